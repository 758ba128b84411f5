"""The points of the charts of how the search went. A long run's are thinned out."""

from typing import TypedDict

from bpa_spark.detection.report import Report, shown_phase

MOST_POINTS = 600


class Solver(TypedDict):
    iterations: list[tuple[int, str, int]]  # number, phase, and vertices that changed
    cycles: list[tuple[int, int, float]]  # cycle, contractions, and the objective's value
    measure: str  # what that value is called


def solver_of(report: Report) -> Solver:
    is_update = bool(report.changes and report.changes["is_update"])
    # The vertices of a contracted graph, or of a part, do not compare with the graph's own.
    own = [i for i in report.iterations if not i.get("level") and i.get("stage") != "max-size"]
    iterations = [
        (number, shown_phase(each["phase"], report.options["algorithm"]), each["changed"])
        for number, each in enumerate([] if is_update else own, 1)
    ]
    # Of a consensus, the first run stands for all.
    cycles = [each for each in report.cycles if each.get("run", 1) == 1][:MOST_POINTS]
    has_own = report.grain or report.options.get("scores")
    return Solver(
        iterations=iterations[:: max(1, -(-len(iterations) // MOST_POINTS))],
        cycles=[(each["cycle"], each["level"], each["modularity"]) for each in cycles],
        measure="modularity" if report.objective == "modularity" and not has_own else "quality",
    )
