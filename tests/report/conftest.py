import shutil

import pytest

DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs chromium or google-chrome on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-gpu"]
        yield playwright.chromium.launch(executable_path=path, args=offline)


@pytest.fixture
def show(browser, tmp_path):
    """Open a page as a file. The test fails if it logs an error, or asks for anything else."""
    context, faults = browser.new_context(permissions=["clipboard-read", "clipboard-write"]), []
    context.set_default_timeout(15_000)

    def open_page(html, is_phone=False):
        (path := tmp_path / f"{len(context.pages)}.html").write_text(html, encoding="utf-8")
        tab, own = context.new_page(), (path.as_uri(), "data:")
        tab.set_viewport_size(PHONE if is_phone else DESKTOP)
        tab.on("pageerror", faults.append)
        tab.on("dialog", faults.append)
        tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
        tab.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        tab.goto(path.as_uri())
        return tab

    yield open_page
    context.close()
    assert not faults
