"""sweep.html. It holds no id, and its size follows the count of resolutions alone."""

from bpa_spark.evaluation.ranges import LEAST_SPAN, SAME
from bpa_spark.evaluation.sweeping import Sweep
from bpa_spark.writing.pages.document import render_document
from bpa_spark.writing.pages.sweep.words import HEADER, advice_of, rows_of


def render_sweep(sweep: Sweep) -> str:
    return render_document(
        "sweep/page.html",
        scripts=["sweep/curves.js", "sweep/flow.js"],
        styles=["sweep/page.css"],
        data={
            "steps": sweep.resolutions,
            "flows": sweep.flows,
            "ranges": sweep.ranges,
            "same": SAME,
        },
        sweep=sweep,
        header=HEADER,
        rows=rows_of(sweep),
        advice=advice_of(sweep),
        same=SAME,
        span=LEAST_SPAN,
    )
