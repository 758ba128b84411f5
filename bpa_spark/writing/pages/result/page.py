"""Make report.html of a report and an excerpt of the result."""

from typing import NamedTuple

from bpa_spark.detection.findings import WithoutIds
from bpa_spark.detection.report import Report, iterations_in_words
from bpa_spark.measures.excerpt import Excerpt
from bpa_spark.measures.quality import SizeBin
from bpa_spark.writing.pages.document import render_document
from bpa_spark.writing.pages.result.communities import communities_of
from bpa_spark.writing.pages.result.solver import solver_of

_SCRIPTS = (
    "model", "queries", "described", "placing", "drawing", "card", "parts", "map", "search",
    "changes", "figures", "start",
)  # fmt: skip
# Any other text among the options is the user's own, such as a path or the name of a column.
_CHOICES = ("algorithm", "exchange", "objective", "scores", "self_loops")


class Tables(NamedTuple):
    """Where the page's queries find the result."""

    folder: str = "."
    format: str = "parquet"


def render_page(
    report: Report,
    excerpt: Excerpt,
    hides_ids: bool = False,
    tables: Tables | None = None,
) -> str:
    data = {
        **communities_of(excerpt, hides_ids),
        "vertices": report.vertices,
        "levels": report.levels,
        "sizes": report.overview["sizes"],
        "solver": (solver := solver_of(report)),
        "isAuto": report.has_structure is not None,
        "isBipartite": bool(report.options.get("bipartite")),
        "idColumns": [] if hides_ids else report.options.get("id_columns", []),
        "tables": None if hides_ids else (tables or Tables())._asdict(),
    }
    options = {
        name: value
        for name, value in report.options.items()
        if not (hides_ids and isinstance(value, str | list)) or name in _CHOICES
    }
    return render_document(
        "result/page.html",
        scripts=[f"result/{name}.js" for name in _SCRIPTS],
        styles=["result/page.css"],
        data=data,
        report=report,
        options=options,
        warnings=[w for w in report.warnings if isinstance(w, WithoutIds) or not hides_ids],
        hides_ids=hides_ids,
        sought="an id, a name or a value" if excerpt.labels or excerpt.columns else "an id",
        typical=_typical_size(report.overview["sizes"]),
        iterations=iterations_in_words(report),
        solver=solver,
    )


def _typical_size(bins: list[SizeBin]) -> int:
    """Return a size that at least half of the communities do not exceed."""
    lacking = sum(each["communities"] for each in bins) / 2
    for each in bins:
        if (lacking := lacking - each["communities"]) <= 0:
            return each["to"]
    return 0
