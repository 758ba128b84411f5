"""Every constant that decides labels.

Modules read them as `tuning.NAME`, so that a test can make a small graph behave as a large one.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from bpa_spark.graph.hashing import derive_key
from bpa_spark.options import Options

# Seed streams. A draw's key is (seed, phase, iteration, purpose). The paper's rule keeps its labels
# from release to release, and so these purposes keep their numbers.
ORDER, TIES, ROUNDS = 0, 1, 2
# Each part of a run has a seed of its own. These are negative, since phases count up from 0.
CYCLES, RESTARTS, SUBDIVIDING, LIMITING = -1, -2, -3, -4
BROAD, RESCUING, PROPAGATING, BINNING, MERGING = -5, -6, -7, -8, -9
UPDATING, DOUBTING, RELEASING = -10, -11, -12


def reseeded(options: Options, *path: int) -> Options:
    """Return the options for one part of a run, whose draws no other part shares."""
    return replace(options, seed=int(derive_key(options.seed, *path)))


# Shards
ONE_SHARD_EDGES = 4_000_000  # Below this, threads would mostly wait for each other.
ONE_TASK_EDGES = 20_000_000  # Below this, Spark's rounds cost more than further machines gain.
SHARD_EDGES = 4_000_000
# A graph whose shards would be fewer still gets this many partitions, of at least so many edges.
FEW_PARTITIONS, SMALL_PARTITION_EDGES = 8, 1_500_000
DEFAULT_BLOCKS = 4
BATCH_BITS = 10  # A shard that is swept in batches has at most 2 ** this many.

# Rounding
LEAST_MOVE_GAIN = 1e-12  # Totals are sums of floats, so a smaller share of the votes may be noise.
LEAST_ATTEMPT_GAIN = 1e-9  # The same, for the quality of a whole partition.
LEAST_VOLUME = 1e-300  # Dividing by less could overflow.
EXACT_BITS = 52  # Multiples of one unit add up exactly while their sum has no more bits.
KEPT_BITS = 20  # of the least strength, if strengths are to be rounded to such a unit
WEIGHT_BITS = 24  # that are kept of a weight without its unit
WIDEST_RANGE = 2.0**100  # The unit is the least weight, unless the greatest is more times that.

# The paper's rule
PLAIN_CAP = 1000
SETTLE_WINDOW = 3
IN_ROUNDS = 8  # balanced iterations. Later ones move so few that several partitions need no rounds.
# A vertex whose label leads by over so many standard deviations rests for some iterations: at most
# half the square of that lead, and never more than the second figure.
CLEAR_LEAD, LONGEST_REST = 4.0, 32
# Partitions do not see each other's totals, and may all leave a full label at once. So after this
# many plain iterations with a resolution, a vertex that wants to move does so ever more rarely.
EAGER_ITERATIONS = 4
# Each move shifts two totals, and so tips some other vertex, for gains of next to nothing. After
# this many plain iterations, a move must gain a share of the votes that doubles every second one.
TAIL = 30
TAIL_INERTIA, TAIL_MOVE_CHANCE = 2.0**-10, 0.5
PAPER_AGREEMENT = Fraction(1, 2)  # of a consensus's runs, for an edge to be kept

# Cycles
MOST_ITERATIONS = {"balanced": 4, "plain": 8, "refine": 2, "project": 6}
FEW_MOVES = 0.005  # A phase ends once no more than this share of the vertices moves.
# Above this many edges, the smaller coarsening levels make up for a shorter phase at a fraction of
# its cost.
LARGE, FEW_MOVES_IF_LARGE, BALANCED_IF_LARGE = 500_000, 0.03, 2
SMALL = 500_000  # With no more edges or vertices, a cycle takes a fraction of a second.
STARTS_AFRESH = (False, True, True, False)  # of each attempt at a small coarsening level
FINER = 8  # Every other cycle makes smaller sub-communities, which leave its levels more choice.
# Modularity merges along edges that half of the runs chose by chance, so it takes more to agree.
CYCLE_AGREEMENT = Fraction(2, 3)
# Many partitions score nearly alike, and without this a warm start would wander among them.
WARM_INERTIA = 0.03
# If a larger share of the vertices lies in new regions, inertia holds only those with a name. Up to
# this share, holding all of them costs under 0.5% of the modularity.
MOST_NEW = 0.2
# Batches are swept in order of number, so where weights grow with the numbers, labels slide along
# and never meet. A coarsening level is stalled if it keeps this share of its vertices and of its
# edges. Real graphs have up to six such coarsening levels; after this many, sweeps shuffle single
# vertices.
STALLED, MOST_STALLS = 0.85, 10
DEEPEST = 60  # The last coarsening level, whatever else keeps a graph from shrinking.
# More vertices without edges than either of these are set aside. Up to that share, a phase that
# counts them ends no sooner than one on a large graph.
MOST_ISOLATED_SHARE, MOST_ISOLATED = 1 - FEW_MOVES / FEW_MOVES_IF_LARGE, SMALL // 2

# The size limit
RAISE = 1.5  # The factor on the resolution of a community that stayed whole.
HIGHEST = 10  # Past resolution 2, only rounding can keep a community whole.
DENSE = 0.5  # The share of all pairs that are edges, above which a community is dealt by lot.
# In a two-sided block, pairs score as well as halves. So a community is dealt too if it fell into
# over twice the parts needed for next to no modularity, and has the edges to hold random parts
# together: this share of its pairs, and this many for each vertex.
MOST_PARTS, LEAST_MODULARITY = 2, 0.02
DENSE_IF_SHATTERED, LEAST_DEGREE = 0.25, 6


# The default
# Modularity cuts a small graph into more parts than its edges can vouch for. So whole parts are
# also joined at these resolutions, and the evidence chooses.
COARSER = (0.5, 0.25)
INNER_PLAIN_CAP = 30  # Along rising weights, labels slide on for as long as they may.
# A graph that is too large for one bin gets this share of --max-iterations, and one cycle less.
# That nearly halves its time, and leaves somewhat finer communities.
SHARE_IF_LARGE = 0.3
GLIMPSE = 3  # balanced iterations: enough to form small groups, and too few to swallow them
# A group is released if this share of its pairs are edges, which no region of a smooth graph has,
# and its ties to the rest of its community weigh at most this share of its own edges.
TIGHT, MOST_TIED = 1 / 3, 0.6
FAINT_TIE = 0.1  # Even a pair is released if its ties weigh under this share of one of its edges.
# Groups that propagation floods are real if they gain this many times the cost of naming them, and
# over this share of the weight lies between them. With less between them, propagation would have
# kept them apart, unless their border is an arbitrary line through a smooth region.
RESCUE_GAIN, RESCUE_CUT, RESCUES = 2.5, 0.35, 3
# A vertex costs about ln B to name, and an inner edge gains at most that. So a rescue needs:
LEAST_RESCUED_DEGREE = 2 * RESCUE_GAIN / (1 - RESCUE_CUT)
HELD = 1 / 3  # With this share of its weight in its earlier community, no rival has twice as much.
# Chance makes trees of 6 or more vertices on average. So groups of up to this size are left apart,
# and a group counts as a tree unless it has a cycle for every so many vertices.
TINY = 4
MANY_TREES = 10  # A real graph may have a few.
FEW_CYCLES = 0.1  # for each vertex. With fewer, a component is nearly a tree itself.
MOST_UNSPLIT = 0.9  # A community with this share of the vertices is the whole, less a few twigs.
LEAST_RESIDUAL = 1e-9  # of the weights' squares. A smaller sum of residuals may be rounding.
RESOLUTION_BITS = 8
BIN_EDGES = 2_000_000  # unless a community has over half as many
MOST_BINNED = 2  # A community of up to this many times as many is finished in one task.
CACHED_VERTICES = 20_000  # Smaller groups make their iterations together, about so many at a time.
MOST_PADDING = 4  # Bins need at most this many numbers for each vertex.

# --typical-size
FIRST_RATE = 0.5  # over the size. A clique of that size holds together up to a rate of 1.
# The next rate is the last times (size / wanted) ** step. The last two tries give the step, if any.
FIRST_STEP, LEAST_STEP, MOST_STEP = 0.7, 0.5, 2.5
SIZE_TRIES, NEAR_ENOUGH = 6, 1.15
# Small communities leave most edges between them. So a large coarsening level is not contracted
# again for less than this share of its vertices.
LEAST_SHRINK = 0.5

# --scores
# What a pair without a score costs, as a share of what a certain match gains. A low threshold lets
# in more stray matches, and needs more.
UNSCORED_COST = 0.15
GAIN_UNIT = 2.0**-20  # Its multiples add up exactly, and fit in half of a double.

# --apart and --one-per
MOST_REPAIRED_EDGES = 20_000_000  # in one task


# Updates
class Bar(NamedTuple):
    """Two groups join if the weight between them is above both of the first two multiples."""

    of_penalty: float  # the level's objective's. At 1, a join neither gains nor loses
    of_chance: float  # what chance would put between them, if they were the whole graph
    or_of_penalty: float = math.inf  # Above this multiple of a penalty, they join in any case.


class Bars(NamedTuple):
    """Between the last two lies what an update leaves as it was, whether joined or apart."""

    nameless: Bar  # for a group that was no community
    named: Bar  # for a stale community
    parts: Bar  # for the parts that a search finds in one


OBJECTIVE_BARS = Bars(Bar(1, 0), Bar(2, 0), Bar(0.5, 0.02, 1))
SIZE_BARS = OBJECTIVE_BARS._replace(named=Bar(2, 0.3))  # A stray edge joins no two small parts.
PAPER_BARS = Bars(Bar(1, 0.25), Bar(1, 0.6), Bar(0.5, 0.15))  # It may have no penalty.
STALE = 1 / 8
LOOSE = 1 / 4  # A vertex is loose if at least two of its half-edges, and this share, have changed.
# What a vertex must gain to leave its community, in mean edges of its own. Half an edge changes a
# third more communities a day, for 0.4% of the modularity.
MARGIN, MARGIN_BELOW = 1.0, 2.0  # on level 0, and on the others
UPDATE_CAP = 30  # on the iterations of a phase with a penalty
LEAST_PREFERENCE = 1e-30  # stands for 0, at which contraction would drop a vertex's edges
HEIR = 0.5  # the least Jaccard index at which a name passes on
NOTABLE = 0.2  # A community has merged or split if this share of it came or left as a group.

# Overlap
LEAST_TIES = 2  # edges to a further community. One can be a stray edge, whatever it weighs.
LEAST_TIED_SHARE = 0.5  # of that community's mean inner degree
