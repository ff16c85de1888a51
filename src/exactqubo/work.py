"""What each operation counts as, in units of work that are weighted to read as nanoseconds.

Work steers the search where a clock would, so that a run can be repeated exactly. A rate that is too low
gives its technique more than its share of the time. Only kernels that stop on a budget count their own steps.
"""

from fractions import Fraction

SECOND = 10**9


class Cost:
    """A fixed amount, which is mostly Python's, and a rate for each thing that an operation counts."""

    def __init__(self, fixed: int = 0, **rates: int | Fraction) -> None:
        self._fixed, self._rates = fixed, {name: rate.as_integer_ratio() for name, rate in rates.items()}

    def __call__(self, **counts: int) -> int:
        work = self._fixed
        for name, (up, down) in self._rates.items():
            work += counts[name] * up // down
        return work


# The search. A formulation's entry covers its transforms and the least that its root takes.
ENTRY = Cost(50_000_000, edges=500)
VISIT = Cost(200_000, edges=20)
VISIT_WITH_ROWS = Cost(300_000, edges=20)
SYMMETRY_SETUP = Cost(300_000)
COLOUR_REFINEMENT = Cost(50_000, ends=8)
EDGE_SORT = Cost(edges=40)

# Heuristics. A sweep of ejection chains does about as much under rows as one of annealing does without them.
ANNEALING_SWEEP = Cost(spins=8, edges=Fraction(1, 2))
REPLICA_SWEEP = Cost(50, spins=Fraction(5, 2), edges=Fraction(4, 3))
EJECTION_SWEEP = Cost(variables=300, edges=4, entries=10)
TABU_MOVE = Cost(50, spins=2, updates=1)
GATE_SWEEP = Cost(5_000, entries=3)
TOURNAMENT_STEP = Cost(400_000, edges=60)

# Exact methods. A table of wide weights holds Python's integers.
ENUMERATED = Cost(states=Fraction(1, 4))
TABLE = Cost(30_000, entries=4)
WIDE_TABLE = Cost(30_000, entries=150)
ORDER_SETUP = Cost(50_000, edges=250)
ORDER_STEP = Cost(3_000, neighbours=1_500, pairs=300)
ELLIPSOID = Cost(spins=50_000, steps=20)
REMAINDERS = Cost(steps=100)
BACKTRACK_SETUP = Cost(200_000, entries=60)
BACKTRACK_POINT = Cost(50_000)

# Counting by elimination
COUNTING_PLAN = Cost(500_000, entries=15_000)
COUNTING = Cost(variables=300_000, entries=10)

# Polynomials. A bucket's entries are those of the table that it leaves.
PLANNING = Cost(300_000, terms=4_000, variables=20_000)
PARTITION = Cost(terms=15_000, buckets=250_000)
BUCKET = Cost(150_000, entries=Fraction(3, 4), terms=2_000)
WALSH_SCAN = Cost(100_000, states=Fraction(1, 6), tables=Fraction(1, 8))
LOOKUP = Cost(lookups=20)
VALUED = Cost(100_000, entries=3)

# The cycle LP
CYCLE_ROUND = Cost(150_000)
CYCLE_ROUNDING = Cost(edges=60)
CYCLE_SWEEP = Cost(entries=2, rows=6, edges=1)
CYCLE_SEPARATION = Cost(scans=20, edges=20)
CLIQUE_SEPARATION = Cost(lookups=15)
PENTAGON_SEPARATION = Cost(lanes=Fraction(3, 50), starts=12)
CYCLE_CERTIFICATE = Cost(150_000, entries=30)

# The semidefinite bound. A step multiplies by a dense or by a sparse matrix, and then updates the vectors.
SDP_SETUP = Cost(400_000, entries=20)
SDP_DESCENT = Cost(25_000, members=6)
SDP_DENSE_PRODUCT = Cost(flops=Fraction(1, 28), pairs=1)
SDP_SPARSE_PRODUCT = Cost(flops=Fraction(1, 20))
SDP_UPDATE = Cost(flops=Fraction(1, 3))
SDP_SEPARATION = Cost(50_000, entries=1, moves=45, scanned=Fraction(1, 4))
SDP_CERTIFICATE = Cost(150_000, entries=25, flops=Fraction(1, 60), cuts=60)
SIDES_SETUP = Cost(500_000, entries=80)
SIDES_STEP = Cost(entries=2, cells=Fraction(1, 8))
SDP_TIGHT_CUTS = Cost(members=20)

# The LP with rows. Its size is the number of rows and variables.
LP_SETUP = Cost(500_000)
LP_SOLVE = Cost(100_000, entries=40, size=200)
LP_PIVOT = Cost(5_000, size=40)

# Branch and cut. Its size is the number of variables, and in a pool that of the rows too.
INTEGER_NODE = Cost(90_000, size=20)
PROPAGATION = Cost(6_000, steps=3)
SAFE_BOUND = Cost(20_000, entries=1, size=20)
NODE_LP = Cost(35_000, entries=25, rows=60, columns=60)
NODE_PIVOT = Cost(8_000, entries=3, rows=20, columns=5)
NODE_QP = Cost(25_000, entries=1)
QP_STEP = Cost(500, entries=Fraction(1, 2))
ELLIPSOID_SETUP = Cost(300_000, size=25_000, entries=500)
ELLIPSOID_STEP = Cost(30, size=Fraction(1, 4))
POOL_SETUP = Cost(300_000, entries=60, size=100)
SEPARATION = Cost(700_000, tries=30_000, entries=200)
ROUNDING = Cost(50_000, size=100)
EXACT_ROW = Cost(25_000, entries=300)
DERIVATION = Cost(20_000)
CANDIDATE = Cost(100_000, entries=15)

# The doubly non-negative bound
DNN_SETUP = Cost(500_000, entries=100, flops=Fraction(1, 3))
DNN_PROJECTION = Cost(60_000, entries=10, reduced=35, flops=Fraction(1, 5))
DNN_STEP = Cost(20_000, entries=5, flops=Fraction(1, 10))
DNN_CERTIFICATE = Cost(300_000, entries=80)

# Independent sets. The search counts its own steps.
SET_MOVE = Cost(60, vertices=1)
SET_SETUP = Cost(8_000_000, pairs=30)
SET_PARTITION = Cost(8_000_000, pairs=150)
CLIQUE_MERGING = Cost(wedges=1_200)
SET_SLICE = Cost(300_000, edges=0)
