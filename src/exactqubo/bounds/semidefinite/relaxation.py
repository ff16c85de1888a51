"""The relaxation of one node: its vectors and cuts, and the operations on them."""

from typing import NamedTuple

import numpy as np

from exactqubo.bounds.semidefinite.arena import Arena
from exactqubo.bounds.semidefinite.certificate import Dual
from exactqubo.bounds.semidefinite.cuts import Cuts, contract_cuts, set_loads
from exactqubo.bounds.semidefinite.lagrangian import Costs, Iterate, descend
from exactqubo.bounds.semidefinite.separation import Separator, renew_cuts
from exactqubo.graph import Adjacency, Graph
from exactqubo.jit import kernel, random_bits
from exactqubo.simd import LANES, add, dot, load, multiply, splat, store

import json, os

T = dict(
    size=0.075,
    diag=0.16,
    viol=0.09,
    grow=20,
    rho=0.69,
    steps=7,
    rows=0.73,
    searches=2.8,
    wanted=5.8,
    margin=0.0057,
    horizon=3,
    decay=0.34,
    psteps=29,
    p0=0.4,
    bp=1.3,
    noise=0.003,
    rooth=1.0,
    minr=5,
    prounds=5,
    bq=0.95,
    bd=0.85,
    bx=0.47,
    bl=1.1,
    rc=0.0,
    mc=0.0,
    sc=0.0,
    K=9,
    window=3,
    rootr=10,
    tabu=0.5,
    miss=0.4,
    cert=1,
    log=0,
    rn=0.0,
    hn=0.0,
    pgap=0.003,
    pconc=0.62,
    preward=0.005,
    pk=0.35,
    pq=0.5,
    pstiff=3,
    ppin=0.95,
    pmove=0.97,
    pnoise=0.3,
    pr=2.5,
    ptries=4,
    pwait=2,
)
T.update(json.loads(os.environ.get("TUNE", "{}")))

# Room in the pool, in cuts for each spin.
_CAPACITY = 60


class Warm(NamedTuple):
    """What a child inherits."""

    vectors: np.ndarray
    cuts: Cuts
    scale: float
    length: float
    misses: int  # Ancestors in a row that looked good enough to close, but could not be.
    wait: int = 0  # Levels to go before another probe, after one failed.

    @property
    def nbytes(self) -> int:
        return self.vectors.nbytes + sum(array.nbytes for array in self.cuts)


class Relaxation:
    """Lives in the thread's arena, so a thread works on one at a time. Values are energies of the graph."""

    def __init__(
        self,
        graph: Graph,
        rng: np.random.Generator,
        warm: Warm | None,
        images: np.ndarray | None,
        noise: float | None = None,
    ) -> None:
        n, links, arena = graph.n, graph.adjacency, Arena()
        self.graph, self.work, self.length = graph, 0, 0.5 if warm is None else warm.length
        values, norms = arena.take((2 * graph.m,), np.float32), arena.take((n,), np.float32)
        self.costs = Costs(links.starts, links.neighbours, values, norms)
        self.scale = _scale_costs(links, self.costs)
        self.state, self.cuts = Iterate.carve(arena, n, _CAPACITY * n), Cuts.carve(arena, _CAPACITY * n)
        self.separator = Separator.carve(arena, n, _CAPACITY * n, rng)
        self.tune = np.array(
            [T[k] for k in ("size", "diag", "viol", "K", "grow", "noise", "bp", "bq", "bd", "bx", "bl")],
            dtype=float,
        )
        self.tune[5] = noise or T["noise"]
        if warm is None or images is None:
            warm, images = Warm(self.state.origin[:0], self.cuts, 1, 1, 0), np.zeros(0, dtype=np.int32)
        _inherit(
            warm.vectors,
            warm.cuts,
            images,
            warm.scale / self.scale,
            self.state.vectors,
            self.cuts,
            self.separator.random,
            self.tune,
        )

    @property
    def weight(self) -> float:
        """Half the sum of the rows' norms: the scale of the energy, against which margins are set."""
        return self.scale * self.graph.n / 2

    @property
    def vectors(self) -> np.ndarray:
        return self.state.vectors

    def descend(self, stiffness: float, steps: int) -> tuple[float, float]:
        """Move the vectors, and then the multipliers. Returns a cautious and a hopeful guess at the bound."""
        value, dual, self.length = descend(
            self.costs, self.cuts, self.state, stiffness, steps, self.length, self.tune
        )
        self.work += (steps + 1) * (3 * self.graph.m + 15 * int(self.cuts.used[0]) + 100 * self.graph.n)
        return value * self.scale / 2, dual * self.scale / 2

    def renew_cuts(self) -> None:
        n = self.graph.n
        rows, searches = min(int(n * T["rows"]), 1 + 100_000_000 // n**2), int(T["searches"] * n)
        self.work += n * n * (3 + rows // 50) + 3 * searches * (n + 50)
        renew_cuts(self.vectors, self.cuts, self.separator, rows, searches, int(T["wanted"] * n), self.tune)

    def dual(self) -> Dual:
        self.work += 25 * self.graph.n**2 + self.graph.n**3 // 30
        return Dual(self.graph, self.cuts, self.scale, self.state.radial, self.costs.norms)

    def concentration(self) -> float:
        """The root mean square of X, which is 1 where the vectors stand for a single state."""
        return float(np.linalg.norm(self.vectors.T @ self.vectors)) / self.graph.n

    def rounded(self, rng: np.random.Generator) -> np.ndarray:
        """The sides of a random hyperplane, drawn with a lean to the vectors' main directions."""
        normal = (self.vectors @ rng.standard_normal(LANES, dtype=np.float32)) @ self.vectors
        return np.where(self.vectors @ normal < 0, -1, 1).astype(np.int8)

    def branching_pair(self) -> tuple[int, int]:
        return _choose_pair(
            self.vectors @ self.vectors.T,
            self.costs.norms,
            self.state.radial,
            self.cuts,
            np.empty(self.graph.n),
            self.tune,
        )

    def warm(self, misses: int = 0, wait: int = 0) -> Warm:
        return Warm(self.vectors.copy(), self.cuts.copy(), self.scale, self.length, misses, wait)


@kernel
def _scale_costs(links: Adjacency, costs: Costs) -> float:
    """Fill in the costs, divided by the mean norm of a row, and return that norm."""
    n, scale = len(costs.norms), 0.0
    for row in range(n):
        squares = 0.0
        for slot in range(links.starts[row], links.starts[row + 1]):
            squares += float(links.weights[slot]) ** 2
        costs.norms[row] = np.sqrt(squares)
        scale += costs.norms[row] / n
    for row in range(n):
        # The floor keeps a spin without edges from freezing its cuts.
        costs.norms[row] = max(costs.norms[row] / scale, 1e-4)
    for slot in range(len(costs.values)):
        costs.values[slot] = links.weights[slot] / scale
    return scale


@kernel
def _inherit(
    old_vectors: np.ndarray,
    old_cuts: Cuts,
    images: np.ndarray,
    factor: float,
    vectors: np.ndarray,
    cuts: Cuts,
    random: np.ndarray,
    tune: np.ndarray,
) -> None:
    """Average the vectors of merged spins. A little noise revives the directions that the parent had dropped."""
    for row in range(len(vectors)):
        for lane in range(LANES):
            vectors[row, lane] = tune[5] * 0.6 * (random_bits(random) / 2**31 - 0.5)
    for old in range(len(old_vectors)):
        row, sign = images[old] >> 1, np.float32(1 - 2 * (images[old] & 1))
        store(vectors, row, add(load(vectors, row), multiply(splat(sign), load(old_vectors, old))))
    for row in range(len(vectors)):
        vector = load(vectors, row)
        store(vectors, row, multiply(splat(np.float32(1) / np.sqrt(dot(vector, vector))), vector))
    contract_cuts(old_cuts, images, factor, cuts)


@kernel
def _choose_pair(
    gram: np.ndarray, norms: np.ndarray, radial: np.ndarray, cuts: Cuts, stakes: np.ndarray, tune: np.ndarray
) -> tuple[int, int]:
    """The most undecided pair among spins that matter: heavy, tied to many others, and pressed by many cuts."""
    set_loads(cuts, stakes)
    for spin in range(len(gram)):
        ties = np.float32(0)
        for other in range(len(gram)):
            ties += gram[spin, other] ** 2
        stakes[spin] = (
            norms[spin] ** tune[7]
            * (abs(radial[spin]) + 1e-6) ** tune[8]
            * ties ** tune[9]
            * (stakes[spin] + 1e-4) ** tune[10]
        ) ** (1 / tune[6])
    best, pair = 0.0, (0, 1)
    for first in range(len(gram)):
        for second in range(first + 1, len(gram)):
            score = (1.001 - abs(gram[first, second])) * stakes[first] * stakes[second]
            if score > best:
                best, pair = score, (first, second)
    return pair
