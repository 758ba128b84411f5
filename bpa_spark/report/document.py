"""Make one offline page of a template, scripts and data."""

import base64
import hashlib
import json
import logging
import re
from collections.abc import Sequence
from importlib import resources, util
from pathlib import Path

import jinja2

log = logging.getLogger(__name__)

NO_CHARTS = "The page has no charts. For them, run `pip install plotly --upgrade` on the driver."
_OLDEST_PLOTLY_JS = (2, 9)  # of plotly 5.6. Older ones need `eval`, which the policy forbids.


def render_document(
    template: str,
    *,
    scripts: Sequence[str],
    data: object,
    styles: Sequence[str] = (),
    **values: object,
) -> str:
    """Return the page. Files are named from `web/`, as in "result.html".

    The template extends "base.html", and sees `values` and the filters `number` and
    `counted`. The scripts run in order and in one scope, after shared.js. They see
    `data` as DATA, where an id must be a string: JavaScript rounds integers above 2^53.
    """
    sources = "\n".join(map(_read, ("shared.js", *scripts)))
    own, plotly = f'(() => {{\n"use strict";\n{sources}}})();', _plotly()
    if plotly is None:
        log.warning(NO_CHARTS)
    # Ours is first, so that the text need not wait for megabytes of plotly.
    code = [each.replace("</script", r"<\/script") for each in (own, plotly) if each]
    as_json = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    document = {
        "policy": _policy(code),
        "style": "\n".join(map(_read, ("base.css", *styles))),
        "data": as_json.replace("<", r"\u003c"),
        "scripts": code,
        "has_charts": plotly is not None,
    }
    return _environment().get_template(template).render(document=document, **values)


def _read(name: str) -> str:
    # As a resource, because the package may be in a zip.
    return (resources.files(__package__) / "web" / name).read_text(encoding="utf-8")


def _plotly() -> str | None:
    """Return the library's JavaScript, without importing its Python."""
    spec = util.find_spec("plotly")
    if spec is None or spec.origin is None:
        return None
    path = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    code = path.read_text(encoding="utf-8") if path.is_file() else None
    version = re.search(r"plotly\.js v(\d+)\.(\d+)", code[:200]) if code else None
    return None if version and tuple(map(int, version.groups())) < _OLDEST_PLOTLY_JS else code


def _policy(scripts: list[str]) -> str:
    """Let only these scripts run, and nothing be fetched. Plotly writes styles of its own."""
    digests = (hashlib.sha256(script.encode()).digest() for script in scripts)
    allowed = " ".join(f"'sha256-{base64.b64encode(each).decode()}'" for each in digests)
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "counted": _counted}
    return environment


def _number(value: float) -> str:
    return f"{value:,.0f}" if value == int(value) or abs(value) >= 1000 else f"{value:.4g}"


def _counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
