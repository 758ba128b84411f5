"""Read a page without a browser."""

import json
import re


def without_plotly(page):
    """Its megabytes of code hold most words and numbers."""
    return page.rpartition("<script>")[0]


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page, re.DOTALL)[1])


def text_of(page):
    body = page.partition("<main>")[2].partition("</main>")[0]
    return " ".join(re.sub(r"<[^>]*>", " ", body).split())
