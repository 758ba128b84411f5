"""A matcher's scores become probabilities, which are then the weights of the edges."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.tally import Tally

# The columns that hold each kind, in order of preference.
SCORE_NAMES = {
    "probability": ["matchprobability", "probability", "prob", "p", "score"],
    "log-odds": ["matchweight", "logodds", "logit", "score"],
}
_LEAST = 2.0**-30  # A weight of 0 would be no edge, and so no evidence against its pair.


def base_of(name: str) -> float:
    """Return the base of a column of log-odds. Splink's are in bits."""
    return 2.0 if name.casefold() == "match_weight" else math.e


def as_probabilities(scores: pa.Array, kind: str, name: str, tally: Tally) -> pa.Array:
    values = np.asarray(pc.fill_null(scores, np.nan))
    if kind == "log-odds":
        with np.errstate(over="ignore"):  # Rounded, since a power's last digit varies by machine.
            odds_against = base_of(name) ** -values
        values = (1 / (1 + odds_against)).astype(np.float32).astype(np.float64)
    if len(blanks := values[np.isnan(values)]):
        problem = f"Column {name!r} has rows without a score"
        tally.fault(problem, len(blanks), "a null", "Score them, or filter them out.")
    if len(bad := values[(values < 0) | (values > 1)]):
        remedy = "If these are log-odds, give --scores log-odds. If percentages, divide by 100."
        problem = f"Column {name!r} has values that are no probabilities"
        tally.fault(problem, len(bad), bad[0], remedy)
    return pa.array(np.clip(np.nan_to_num(values), _LEAST, 1))
