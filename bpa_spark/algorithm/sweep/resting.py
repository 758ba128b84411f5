"""Let a clear lead rest.

In the balanced phase, a vertex moves when the balancers happen to favour a rival label. If its own
label leads by several of their standard deviations, that is so unlikely that it skips some turns:
the more, the wider the lead.
"""

import numpy as np

from bpa_spark.algorithm.tuning import CLEAR_LEAD, LONGEST_REST
from bpa_spark.graph.compiled import Unsigned, inlined


@inlined
def rest_after(for_own: float, rival: float, received: float, squares: float, lot: Unsigned) -> int:
    """Return how many iterations a vertex sits out. `squares` is the sum of its votes' squares."""
    # A uniform balancer's variance is a quarter of its mean square.
    variance = squares / 4 * ((for_own + rival) / received)
    squared_lead = (for_own - rival) ** 2
    if for_own <= rival or squared_lead <= CLEAR_LEAD**2 * variance:
        return 0
    longest = min(squared_lead / variance / 2, LONGEST_REST) if variance else LONGEST_REST
    return 1 + int(lot % np.uint64(longest))
