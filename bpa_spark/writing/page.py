"""report.html: one page that needs no other file. All that it shows is in the report."""

import base64

import jinja2

from bpa_spark.detection.report import Report, iterations_in_words
from bpa_spark.writing import charts

_ITERATIONS = ("Changes by iteration", "How many vertices took a new label.", charts.changes)
_CHARTS = [
    ("Community sizes", "Each bar spans a doubling of the size.", charts.sizes),
    (
        "Community profile",
        "The best-separated community of each size. Lower is better.",
        charts.profile,
    ),
    (
        "How the largest connect",
        "Numbers are ranks in the table below. A thicker line is more weight.",
        charts.links,
    ),
]
_RISE = ("How the modularity rose", "After the moves on each smaller graph.", charts.rise)
_ICICLE = (
    "Levels",
    "The largest of level 0, and their parts. Pale parts are too small to draw.",
    charts.icicle,
)


def render_page(report: Report) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    is_update = bool(report.changes and report.changes["is_update"])
    shown = [_RISE] * bool(report.cycles) + [_ICICLE] * (len(report.levels) > 1)
    shown += [_ITERATIONS] * (not is_update) + _CHARTS
    figures = [
        (title, caption, base64.b64encode(charts.svg(draw, report)).decode())
        for title, caption, draw in (shown if report.vertices else ())
    ]
    page = environment.get_template("page.html")
    return page.render(report=report, iterations=iterations_in_words(report), figures=figures)


def _number(value: float) -> str:
    return f"{value:,.0f}" if value == int(value) or value >= 1000 else f"{value:.4g}"
