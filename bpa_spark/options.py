"""The options of a run, and which of them go together."""

import math
from collections.abc import Container
from dataclasses import dataclass

from bpa_spark.errors import InputError
from bpa_spark.settings import Settings, flag, option


@dataclass(frozen=True, kw_only=True)
class Loops(Settings):
    """Edges from a vertex to itself."""

    self_loops: str | None = option(
        None,
        str,
        "whether self-loops count in strengths and measures (default: drop, with a warning)",
        choices=("drop", "keep"),
    )


@dataclass(frozen=True, kw_only=True)
class Scoring(Loops):
    """What makes a partition good."""

    objective: str | None = option(
        None,
        str,
        "what to maximise: modularity, or the constant Potts model, which needs --resolution",
        choices=("modularity", "cpm"),
    )
    directed: bool = option(
        False, bool, "use the edges' direction; with --bipartite, this is Barber's modularity"
    )

    def require_objective_fits(self, resolution: float | None) -> None:
        if self.objective == "cpm" and not resolution:
            raise InputError(
                "--objective cpm needs a --resolution above 0: the least weight for each pair of "
                "vertices in a community. Try 0.1 for small, tight groups, or 0.01 for loose ones."
            )
        if self.objective == "cpm" and self.directed:
            raise InputError(
                "--objective cpm counts the weight inside a community, whichever way it goes. "
                "Leave out --directed."
            )


# Each with the option that asks for it.
FURTHER_TABLES = {
    "members": "details",
    "links": "details",
    "tree": "details",
    "memberships": "overlap",
}


@dataclass(frozen=True, kw_only=True)
class FurtherTables(Settings):
    """What to say of the communities. None of it changes them."""

    details: bool = option(
        False, bool, "add members/, links/ and tree/: who is central, and what touches what"
    )
    overlap: bool = option(
        False, bool, "add memberships/: every community that a vertex belongs to"
    )

    @property
    def names(self) -> list[str]:
        return [name for name, option in FURTHER_TABLES.items() if getattr(self, option)]


# Each method, by the option that chooses it, with the options that only some methods have.
# The first that is given prevails, and `algorithm` always is.
# `algorithm/search.py` has the search of each.
METHODS = {
    "auto": {"resolution", "directed", "cycles", "preference", "subdivide", "settle"},
    "scores": {"scores", "threshold", "cycles"},
    "typical_size": {"typical_size", "directed", "subdivide", "settle"},
    "multilevel": {
        "objective", "resolution", "directed", "cycles", "preference", "subdivide", "settle",
    },
    "algorithm": {"resolution", "preference", "subdivide", "settle"},
}  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Options(Scoring):
    """How labels propagate, and where."""

    typical_size: int | None = option(
        None, int, "find communities of about this many vertices", metavar="N", within=(2, 2**31)
    )
    scores: str | None = option(
        None,
        str,
        "the weights are a matcher's: find the records that are one entity",
        choices=("probability", "log-odds"),
    )
    threshold: float | None = option(
        None,
        float,
        "the probability from which --scores favours a pair (default: 0.5)",
        metavar="P",
    )
    one_per: str | None = option(
        None, str, "allow a community one vertex of each value of this column", metavar="COL"
    )
    auto: bool = option(
        False, bool, "the default method: broad groups, and balanced propagation inside each"
    )
    multilevel: bool = option(
        None, bool, "maximise modularity as Leiden does, for a few broad groups"
    )
    cycles: int = option(2, int, "of --multilevel; more gain a little", within=(1, 1000))
    subdivide: bool = option(False, bool, "add a level: the paper's rule inside each community")
    max_size: int | None = option(
        None, int, "add levels until no community has more vertices", within=(1, math.inf)
    )
    min_size: int | None = option(
        None, int, "merge each smaller community into a neighbour", within=(1, math.inf)
    )
    algorithm: str = option(
        None,
        str,
        "the paper's rule as published, with linear, logistic or no balancers; beside another "
        "method, only its balancers",
        choices=("bpa", "bpa-l", "lpa"),
    )
    seed: int = option(0, int, "the source of all randomness", within=(-(2**63), 2**64 - 1))
    max_iterations: int = option(100, int, "cap on the balanced phase", within=(1, math.inf))
    partitions: int | None = option(
        None, int, "shards swept at once (default: by the graph's size)", within=(1, 2**16)
    )
    blocks: int | None = option(
        None, int, "rounds in an iteration (default: 4; 1 for one partition)", within=(1, 256)
    )
    exchange: str = option(
        "auto", str, "how labels reach the tasks", choices=("auto", "broadcast", "join")
    )
    work_dir: str | None = option(
        None, str, "folder for checkpoints, from which a run resumes", metavar="DIR"
    )
    settle: float | None = option(
        None,
        float,
        "end the balanced phase once the live labels fall by less than this in three iterations",
        metavar="FRACTION",
        within=(0, 1),
    )
    resolution: float = option(
        None,
        float,
        "penalty on large communities (default: 0.0, and 1 with --multilevel)",
        within=(0, math.inf),
    )
    preference: str | None = option(
        None,
        str,
        "factor on each vertex's vote: its degree, or a column of the vertices",
        metavar="degree|COL",
    )
    alpha: float = option(0.5, float, "midpoint of the logistic balancer", within=(0, 1))
    beta: float = option(5.0, float, "steepness of the logistic balancer", within=(0, 500))
    consensus: int | None = option(
        None, int, "combine this many runs", metavar="RUNS", within=(2, 1000)
    )

    cold: bool = option(
        False, bool, "with --previous: search afresh, and take only the names from it"
    )
    cold_if_options_differ: bool = option(
        False, bool, "with --previous: run --cold, and do not refuse, if it had other options"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._choose_method()
        self._require_options_of_method()
        self._choose_threshold()
        self.require_objective_fits(self.resolution)
        needs_resolution = self.method == "multilevel"
        if self.resolution is None:
            object.__setattr__(self, "resolution", float(needs_resolution))
        if self.objective == "cpm" and self.preference:
            raise InputError(
                "--objective cpm compares weights with a density, and preferences would change "
                "their unit. Leave out --preference."
            )
        if self.min_size and self.min_size > (self.max_size or math.inf):
            raise InputError("--min-size is above --max-size. Lower it, or raise the limit.")
        if needs_resolution and not self.resolution:
            raise InputError(
                "--multilevel with resolution 0 would merge all that is connected. Leave out "
                "--resolution, also in a settings file, to get 1, or give one above 0."
            )
        if self.settle and self.multilevel and not self.subdivide:
            raise InputError(
                "--settle shortens the paper's long balanced phase, which --multilevel does not "
                "have. Leave out --settle."
            )
        if self.blocks == 1 and (self.partitions or 1) > 1:
            raise InputError(
                f"{self.partitions} partitions with one block would update all vertices at once, "
                "which never comes to rest. Use --blocks 2 or more (4 is the default)."
            )
        if self.settle in (0, 1):
            raise InputError(
                f"settle (--settle) must lie between 0 and 1, got {self.settle}. Try 0.01."
            )
        if self.algorithm != "bpa-l" and (self.alpha, self.beta) != (Options.alpha, Options.beta):
            raise InputError(
                "--alpha and --beta shape the logistic balancer. Add --algorithm bpa-l."
            )

    def _choose_method(self) -> None:
        """Settle `auto` and `multilevel`, so that at most one is true."""
        implying = [
            name
            for name in ("typical_size", "scores", "objective", "directed")
            if getattr(self, name) and not self.auto
        ]
        if implying and self.multilevel is False:
            raise InputError(
                f"{flag(implying[0])} works only in a multilevel run, which is turned off. Leave "
                "out --no-multilevel, or multilevel=False."
            )
        is_auto = self.auto or not (self.multilevel or implying or self.algorithm)
        object.__setattr__(self, "auto", is_auto)
        object.__setattr__(self, "multilevel", bool(self.multilevel or implying) and not is_auto)
        object.__setattr__(self, "algorithm", self.algorithm or "bpa")

    def _require_options_of_method(self) -> None:
        for name in sorted(set().union(*METHODS.values()) - METHODS[self.method]):
            # A report gives the resolution 0 for a method that has none.
            value = getattr(self, name)
            if value != getattr(Options, name) and (name, value) != ("resolution", 0):
                ours = "The default method (--auto)" if self.auto else flag(self.method)
                others = " or ".join(flag(each) for each in METHODS if name in METHODS[each])
                remedy = flag(self.method) if name in METHODS else f"choose the method {others}"
                raise InputError(
                    f"{ours} has no option {flag(name)}. Leave out {flag(name)}, or {remedy}."
                )

    def _choose_threshold(self) -> None:
        if self.threshold is None:
            object.__setattr__(self, "threshold", 0.5 if self.scores else None)
        elif not 0 < self.threshold < 1:
            raise InputError(
                f"--threshold is a probability between 0 and 1, also with log-odds, got "
                f"{self.threshold:g}. Try 0.3 for fewer and larger groups, or 0.9 for surer ones."
            )

    def require_fit_for(self, roles: Container[str]) -> None:
        """Refuse what cannot combine with the tables that are given."""
        for name in ("cold", "cold_if_options_differ"):
            if getattr(self, name) and "previous" not in roles:
                raise InputError(
                    f"{flag(name)} takes the names of a previous result, and there is none. Leave "
                    f"out {flag(name)}, or name that result with --previous."
                )
        if "previous" in roles and ("initial" in roles or "pinned" in roles):
            raise InputError(
                "--previous gives the communities their start and their names, and so do --initial "
                "and --pinned. Leave out --previous, or those."
            )
        if "pinned" in roles and (self.subdivide or self.max_size):
            raise InputError(
                "--subdivide and --max-size split communities, and so could part vertices "
                "that --pinned holds together. Leave out one or the other."
            )
        if "pinned" in roles and self.min_size:
            raise InputError(
                "--min-size merges communities, and so could join labels that --pinned holds "
                "apart. Leave out one or the other."
            )

    def of_the_paper(self) -> "Options":
        """Return just those that shape one run of the paper's rule, without a resolution."""
        names = ("algorithm", "seed", "max_iterations", "settle", "alpha", "beta")
        return Options(**{name: getattr(self, name) for name in names})

    @property
    def method(self) -> str:
        """Its key in `METHODS`. The first that is given prevails."""
        return next(name for name in METHODS if getattr(self, name))

    @property
    def has_cycles(self) -> bool:
        """Whether the method contracts the graph, as all but the paper's rule do."""
        return self.auto or self.multilevel

    @property
    def wants_levels(self) -> bool:
        return self.auto or self.subdivide or self.max_size is not None

    @property
    def preference_column(self) -> str | None:
        """The column of the vertices that holds the preferences, if they come from one."""
        return None if self.preference == "degree" else self.preference


@dataclass(frozen=True, kw_only=True)
class Criteria(Scoring):
    """What `quality` measures."""

    objective: str | None = option(
        None,
        str,
        "modularity, or the constant Potts model, which needs --resolution",
        choices=("modularity", "cpm"),
    )
    resolution: float = option(
        None, float, "penalty on large communities (default: 1)", within=(0, math.inf)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_objective_fits(self.resolution)
        if self.resolution is None:
            object.__setattr__(self, "resolution", 1.0)

    @property
    def for_loading(self) -> Options:
        return Options(
            self_loops=self.self_loops,
            directed=self.directed,
            objective=self.objective,
            resolution=self.resolution or 1.0,
        )
