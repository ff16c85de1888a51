"""The relaxation of one node: its vectors and cuts, and the operations on them."""

import numpy as np

from exactqubo import work
from exactqubo.bounds.semidefinite.arena import Arena
from exactqubo.bounds.semidefinite.certificate import Certifier, Dual
from exactqubo.bounds.semidefinite.cuts import SIGNS, Cuts, contract_cuts
from exactqubo.bounds.semidefinite.growth import Growing
from exactqubo.bounds.semidefinite.lagrangian import MEMORY, Costs, Position, Scratch, descend
from exactqubo.bounds.semidefinite.low_rank import LowRank, contract_factors, find_factors, remainder
from exactqubo.bounds.semidefinite.parity import Constraint, Cut
from exactqubo.bounds.semidefinite.products import TILE, fill_costs
from exactqubo.bounds.semidefinite.rank import FIRST_RANK, turning
from exactqubo.bounds.semidefinite.separation import Quota, Separator, renew_cuts
from exactqubo.bounds.semidefinite.sides import Sides
from exactqubo.bounds.semidefinite.vectors import normalise
from exactqubo.bounds.semidefinite.warm import BYTE, History, Warm
from exactqubo.kernels.jit import float32, kernel, random_bits
from exactqubo.kernels.teams import ONE_CORE, Cores
from exactqubo.problem.adjacency import Adjacency
from exactqubo.problem.contraction import identity
from exactqubo.problem.graph import Graph

# Room in the pool, in cuts for each spin.
CAPACITY = 100
# The least scale of the costs against the low-rank penalties, for models that are nothing but a penalty.
_LEAST_SCALE = 1e-7
# The cuts' penalty. A larger one moves the multipliers faster, and the vectors more slowly.
_PENALTY = 0.42
# The same beside a low-rank penalty, whose longer rounds give the vectors time to follow.
_FIRM_PENALTY = Growing(0.6, -0.1)
# The noise on inherited vectors, which revives the directions that the parent had dropped.
_SHAKE = 0.012
# The same where the rank changes, which seeds the new directions.
_GROWTH = 0.03
# The share of a merged pair's difference that all vectors lose. More leaves a direction that must grow anew.
_DRAW = 0.4
# The value overstates the bound by what further steps would take off it: about this many times the last.
_LAG = Growing(2.8, 0.95)
# Pairs that L-BFGS uses between two rounds of cuts, where the function changes too soon for more to pay.
_SHORT_MEMORY = 2
# Up to this many spins the products through X are the faster way, and beyond it while this dense.
_PRODUCT_SPINS, _PRODUCT_DENSITY = 800, 0.15
# A team has a member for this much work in a step, and at most so many. More would mostly pass data around.
_STEP_PER_MEMBER, _LARGEST_TEAM = 200_000, 16


class Iterate:
    """Lives in the thread's arena, so a thread works on one at a time. Values are energies of the graph."""

    def __init__(
        self,
        graph: Graph,
        rng: np.random.Generator,
        warm: Warm | None,
        images: np.ndarray | None,
        shake: float | None = None,
        cores: Cores = ONE_CORE,
    ) -> None:
        """Start afresh, or from the warm start of a graph whose spins became the literals `images`."""
        n, arena, self._cores = graph.n, Arena(), cores
        self._arena, self.cuts = arena, Cuts.carve(arena, CAPACITY * n)
        self.separator = Separator.carve(arena, n, CAPACITY * n, rng)
        if warm is None or images is None:
            self.factors, images = find_factors(graph), np.zeros(0, dtype=np.int32)
            self.constraint = Constraint.find(self.factors)
            if self.constraint is not None:
                self.factors[-1] = self.constraint.factor()
            vectors, forces = np.zeros((0, FIRST_RANK), np.int8), np.zeros((len(self.factors), FIRST_RANK))
            warm = Warm(vectors, self.cuts.packed(), self.factors, forces, scale=1, length=0.5)
        else:
            self.factors = contract_factors(warm.factors, images, n)
            self.constraint = warm.constraint and warm.constraint.contracted(images, graph)
        self.graph, self.length, self.step_work = graph, warm.length, 0
        self.parity: Cut | None = None
        self.sides: Sides | None = None
        # What UUᵀ adds to the diagonal, which W does not have.
        self.surplus = (self.factors**2).sum(axis=0)
        links = remainder(graph, self.factors)
        values, norms = arena.take(links.weights.shape, np.float32), arena.take((n,), np.float32)
        self.scale = _scale_costs(links, _LEAST_SCALE * float(self.surplus.mean()) + 1e-3, values, norms)
        low_rank = LowRank.of(self.factors, warm.forces, self.scale)
        self.costs = Costs(links.starts, links.neighbours, values, norms, low_rank)
        self._arena_mark = arena.used
        self._place(_drawn_together(warm, images, n), images, 1 / BYTE, shake or _SHAKE)
        contract_cuts(warm.cuts, images, warm.scale / self.scale, self.cuts)
        self.work = work.SDP_SETUP(entries=len(values) + len(warm.cuts.literals))

    def _place(self, vectors: np.ndarray, images: np.ndarray, unit: float, shake: float) -> None:
        """Make room for vectors of this rank, in place of any others, and take them over."""
        n, costs = self.graph.n, self.costs
        products = n >= TILE and (n <= _PRODUCT_SPINS or len(costs.values) > _PRODUCT_DENSITY * n * n)
        self._arena.used = self._arena_mark
        self.state = Position.carve(self._arena, n, vectors.shape[1], CAPACITY * n, products)
        self._scratch = Scratch.of(1, n, vectors.shape[1])
        fill_costs(costs.starts, costs.columns, costs.values, self.state.triangles.costs)
        _inherit_vectors(vectors * np.float32(unit), images, shake, self.separator.random, self.vectors)

    def shake(self, amount: float) -> None:
        vectors = self.vectors
        _inherit_vectors(vectors.copy(), identity(self.graph.n), amount, self.separator.random, vectors)

    @property
    def weight(self) -> float:
        """Half the sum of the rows' norms: the scale of the energy, against which margins are set."""
        return self.scale * self.graph.n / 2

    @property
    def vectors(self) -> np.ndarray:
        return self.state.vectors

    @property
    def rank(self) -> int:
        return self.vectors.shape[1]

    @property
    def members(self) -> int:
        """Those of the team that took the last steps."""
        return len(self._scratch.sums)

    @property
    def _team_size(self) -> int:
        """Before the first step, its work is taken to be that of cuts on five spins."""
        step = self.step_work or work.SDP_SPARSE_PRODUCT(flops=self.rank * 15 * int(self.cuts.used[0]))
        return min(step // _STEP_PER_MEMBER, _LARGEST_TEAM)

    def descend(self, steps: int, firmness: float = 1) -> float:
        """Move the vectors and then the multipliers, with the penalties times `firmness`.

        Returns a guess at the bound.
        """
        penalty = firmness * (_FIRM_PENALTY.at(self.graph.n) if len(self.factors) else _PENALTY)
        memory = _SHORT_MEMORY if firmness == 1 else MEMORY
        if self.constraint is not None:
            self._balance(self.constraint)
        (n, rank), alone = (
            self.vectors.shape,
            self.sides is not None or len(self.costs.low_rank.preconditioner),
        )
        with self._cores.team(1 if alone else self._team_size) as team:
            if self.members != team.size:
                self._scratch = Scratch.of(team.size, n, rank)
            given = (
                self.costs,
                self.cuts,
                self.sides,
                self.state,
                self._scratch,
                penalty,
                steps,
                memory,
                self.length,
            )
            value, fall, self.length, members, pairs = team.run(lambda member: descend(member, *given))[0]
        if len(self.state.triangles.costs):
            step = work.SDP_DENSE_PRODUCT(flops=n * n * rank, pairs=pairs)
        else:
            step = work.SDP_SPARSE_PRODUCT(flops=rank * (len(self.costs.values) + 3 * members))
        self.step_work = step + work.SDP_UPDATE(flops=n * rank * (8 + len(self.factors)))
        self.work += work.SDP_DESCENT(members=members) + (steps + 1) * self.step_work
        value -= _LAG.at(n) * fall * (firmness == 1)
        return (value * self.scale - float(self.surplus.sum())) / 2 - (self.parity.cost if self.parity else 0)

    def _balance(self, old: Constraint) -> None:
        """Renew the parity cut's multiplier, and with it the low-rank penalty, under the same force."""
        low_rank, root = self.costs.low_rank, self.scale**0.5
        force = old.softness * root * float(low_rank.forces[-1] @ (old.anchor @ self.vectors))
        self.constraint = new = old.balanced(force, self.graph)
        low_rank.forces[-1] *= old.softness / new.softness
        factor = new.factor()
        low_rank.factors[-1], self.surplus = factor / root, (self.factors[:-1] ** 2).sum(axis=0) + factor**2
        self.parity = new.cut() if new.multiplier else None

    def exchange_cuts(self) -> int:
        """Exchange the idle cuts for violated ones. Returns how many were kept."""
        n, quota = self.graph.n, Quota.of(self.graph.n)
        given = self.vectors @ self.vectors.T, self.cuts, self.separator
        with self._cores.team(self._team_size) as team:
            counts = team.run(lambda member: renew_cuts(member, *given, self.separator.part(member), quota))
        kept, moves = counts[0][0], sum(own for _, own in counts)
        entries = n * n * (4 + (self.rank + quota.rows) // 40)
        self.work += work.SDP_SEPARATION(entries=entries, moves=moves, scanned=moves * n)
        return kept

    def renew_cuts(self) -> None:
        """Exchange the cuts, and fit the rank to those that were kept."""
        kept = self.exchange_cuts()
        if (turn := turning(self.vectors, kept)) is not None:
            low_rank = self.costs.low_rank
            self.costs = self.costs._replace(low_rank=LowRank.of(low_rank.factors, low_rank.forces @ turn, 1))
            self._place(self.vectors @ turn, identity(self.graph.n), 1, _GROWTH)

    @property
    def dual_work(self) -> int:
        n = self.graph.n
        return work.SDP_CERTIFICATE(entries=n**2, flops=n**3, cuts=int(self.cuts.used[0]))

    def dual(self) -> Certifier:
        self.work += self.dual_work
        radial = self.state.radial - self.surplus / self.scale
        return Dual(self.graph, self.cuts, self.scale, radial, self.costs.norms, self.parity)

    def concentration(self) -> float:
        """The root mean square of X, which is 1 where the vectors stand for a single state."""
        return float(np.linalg.norm(self.vectors.T @ self.vectors)) / self.graph.n

    def rounded(self, rng: np.random.Generator) -> np.ndarray:
        """The sides of a random hyperplane, drawn with a lean to the vectors' main directions."""
        normal = (self.vectors @ rng.standard_normal(self.rank, dtype=np.float32)) @ self.vectors
        return np.where(self.vectors @ normal < 0, -1, 1).astype(np.int8)

    def warm(self, history: History) -> Warm:
        vectors, cuts = np.rint(self.vectors * BYTE).astype(np.int8), self.cuts.packed()
        forces = self.costs.low_rank.forces * self.scale**0.5
        return Warm(vectors, cuts, self.factors, forces, self.scale, self.length, self.constraint, history)


def _drawn_together(warm: Warm, images: np.ndarray, n: int) -> np.ndarray:
    """The stored vectors, made ready for those of merged spins to be averaged."""
    vectors = warm.vectors.astype(np.float32)
    if len(warm.factors) and len(vectors):
        # Of two spins that merge, the one with less part in the low-rank penalties should move.
        parts = np.linalg.norm(warm.factors, axis=0)
        vectors *= np.maximum(parts / (np.median(parts) + 1e-3 * parts.max() + 1e-30), 1)[:, None]
    elif len(vectors) == n + 1:
        # Shrinking the pair's difference in all vectors takes along the spins that are tied to either.
        pair = np.flatnonzero(images >> 1 == np.bincount(images >> 1).argmax())
        first, second = vectors[pair] * SIGNS[images[pair] & 1, None]
        apart = first - second
        vectors -= np.outer(vectors @ apart, apart * (_DRAW / (apart @ apart + BYTE)))
    return vectors


@kernel
def _scale_costs(links: Adjacency, least: float, values: np.ndarray, norms: np.ndarray) -> float:
    """Fill in the costs and their rows' norms, divided by the mean norm, and return that."""
    scale = 0.0
    for row in range(len(norms)):
        squares = 0.0
        for slot in range(links.starts[row], links.starts[row + 1]):
            squares += links.weights[slot] ** 2
        norms[row] = max(least, np.sqrt(squares))
        scale += norms[row] / len(norms)
    for row in range(len(norms)):
        # The floor keeps a spin without edges from freezing its cuts.
        norms[row] = max(norms[row] / scale, 1e-4)
    for slot in range(len(values)):
        values[slot] = links.weights[slot] / scale
    return scale


@kernel
def _inherit_vectors(
    old_vectors: np.ndarray, images: np.ndarray, shake: float, random: np.ndarray, vectors: np.ndarray
) -> None:
    """Average the vectors of merged spins, with some noise."""
    for row in range(len(vectors)):
        for lane in range(vectors.shape[1]):
            vectors[row, lane] = shake * (random_bits(random) / 2**31 - 0.5)
    for old in range(len(old_vectors)):
        row, sign = images[old] >> 1, float32(1 - 2 * (images[old] & 1))
        for lane in range(vectors.shape[1]):
            vectors[row, lane] += sign * old_vectors[old, lane]
    normalise(vectors)
