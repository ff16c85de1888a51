"""The semidefinite relaxation of a node with the sides of its rows, and the bounds that it gives."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exactqubo import work
from exactqubo.bounds.evaluation import Request
from exactqubo.bounds.lagrangian.forms import Inequalities
from exactqubo.bounds.semidefinite.certificate import Dual
from exactqubo.bounds.semidefinite.cuts import Packed
from exactqubo.bounds.semidefinite.iterate import Iterate
from exactqubo.bounds.semidefinite.rank import FIRST_RANK
from exactqubo.bounds.semidefinite.sides import Sides
from exactqubo.bounds.semidefinite.warm import History, Warm
from exactqubo.kernels.control import Control
from exactqubo.problem.records import Bound

# The penalties of a plain side and of a form's products. Larger ones move multipliers faster than vectors.
_PLAIN, _PRODUCTS = 2, 4
# What the plain sides' penalties add up to at least, shared by their lengths. A lone dense row needs it all.
_ALL_PLAIN = 1000
# The least norm of a spin's row, since sides load the spins that the objective leaves alone.
_LEAST_NORM = 1
# The bits that a folded graph's weights may add up to.
_FOLDED_BITS = 54


class Start(NamedTuple):
    """Multipliers are in energies for each unit of a side."""

    inner: Warm
    plain: np.ndarray
    products: np.ndarray

    @property
    def nbytes(self) -> int:
        return self.inner.nbytes + self.plain.nbytes + self.products.nbytes

    @classmethod
    def cold(cls, rows: Inequalities) -> "Start":
        cuts = Packed(np.zeros(0, np.uint16), np.zeros(0, np.uint8), np.zeros(0, np.float32))
        vectors, forces = np.zeros((0, FIRST_RANK), np.int8), np.zeros((0, FIRST_RANK))
        inner = Warm(vectors, cuts, np.zeros((0, 0)), forces, 1, 0.5, history=History(cold=True))
        return cls(inner, np.zeros(len(rows.names), np.float32), np.zeros((rows.products, 2, 0), np.float32))


class RowIterate(Iterate):
    """Values are energies of the node's rounded graph."""

    def __init__(self, request: Request, start: Start | None, images: np.ndarray | None) -> None:
        view, n = request.view, request.graph.n
        self.rows, self.request = Inequalities.of(view.whole).contracted(view.literals, n), request
        if start is None or images is None:
            start, images = Start.cold(self.rows), np.zeros(0, np.int32)
        super().__init__(request.graph.rounded.graph, request.rng, start.inner, images)
        np.maximum(self.costs.norms, _LEAST_NORM, out=self.costs.norms)
        self.costs.norms[0] = max(self.costs.norms[0], n**0.5)
        self.sides = self._sides()
        products = np.zeros((self.rows.products, 2 * n))
        for negated in (0, 1):
            np.add.at(products.T, (images >> 1) + n * (images & 1 ^ negated), start.products[:, negated].T)
        products[:, n] = 0
        inherited = start.plain[self._plain], products[self._forms].ravel()
        self.sides.multipliers[:] = np.append(*inherited) / self._units
        self.work += work.SIDES_SETUP(entries=len(Inequalities.of(view.whole).entries.values))

    def _sides(self) -> Sides:
        """Each is scaled to the norm 1."""
        (sides, first, second, values), n, softness = self.rows.entries, self.graph.n, 1 / self.costs.norms
        form, width = sides < self.rows.products, self.state.triangles.costs.shape[1]
        names, owners = np.unique(sides, return_inverse=True)
        count, pair = np.searchsorted(names, self.rows.products), first > 0
        self._forms, self._plain = names[:count], names[count:]
        norms = np.sqrt(np.bincount(owners, values**2.0 * pair)) + 1
        scaled = values / norms[owners]
        gives = np.bincount(owners, scaled**2 * pair * (softness[first] + softness[second] * ~form)) + 1e-3
        lengths = np.bincount(owners)[count:]
        firmness = np.maximum(_PLAIN, _ALL_PLAIN * lengths / max(lengths.sum(), 1))
        penalties = np.append(firmness / gives[count:], _PRODUCTS / n / gives[:count])
        # The function is twice the energy over the scale, and a literal is half of s₀ ± sⱼ.
        self._units = self.scale / 2 / np.append(norms[count:], np.repeat(norms[:count] / 2, 2 * n))
        plain, multipliers = pair & ~form, np.zeros((2, len(self._units)), np.float32)
        forms = np.zeros((count, n), np.float32)
        forms[owners[form], first[form]] = scaled[form]
        return Sides(
            np.searchsorted(owners[plain], np.arange(count, len(names) + 1)).astype(np.uint32),
            (first * width + second)[plain].astype(np.uint32),
            scaled[plain].astype(np.float32),
            np.bincount(owners, scaled * ~pair)[count:].astype(np.float32),
            forms,
            penalties.astype(np.float32),
            multipliers[0],
            multipliers[1],
            self.state.triangles.costs.copy(),
            np.empty((2, n), np.float32),
        )

    def descend(self, steps: int, firmness: float = 1) -> float:
        value, sides, n = super().descend(steps, firmness), self._held, self.graph.n
        sides.multipliers[:] = sides.proposed
        cells = n * sides.forms.size
        self.work += (steps + 1) * work.SIDES_STEP(
            entries=len(sides.values) + len(sides.proposed), cells=cells
        )
        return value

    def exchange_cuts(self) -> int:
        """The sides that have a multiplier count towards the rank too."""
        return super().exchange_cuts() + min(int(np.count_nonzero(self._held.multipliers)), 2 * self.graph.n)

    @property
    def _held(self) -> Sides:
        assert self.sides is not None
        return self.sides

    def start(self, history: History) -> Start:
        plain, products = self._multipliers()
        return Start(self.warm(history), plain.astype(np.float32), products.astype(np.float32))

    def _multipliers(self) -> tuple[np.ndarray, np.ndarray]:
        values = np.nan_to_num(self._held.multipliers * self._units, posinf=0)
        plain, products = np.zeros(len(self.rows.names)), np.zeros((self.rows.products, 2, self.graph.n))
        plain[self._plain] = values[: len(self._plain)]
        products[self._forms] = values[len(self._plain) :].reshape(-1, 2, self.graph.n)
        return plain, products

    def dual(self) -> "Folded":
        self.work += 2 * self.dual_work
        return Folded(self, *self._multipliers())


class Folded:
    """The multipliers of the sides in integers, and the cuts' dual on the graph that they make."""

    def __init__(self, iterate: RowIterate, plain: np.ndarray, products: np.ndarray) -> None:
        self._request, rows = iterate.request, iterate.rows
        problem, divisor = self._request.problem, self._request.graph.rounded.divisor
        loads = plain.copy()
        loads[: rows.products] += products.sum(axis=(1, 2))
        size = 4 * float(loads @ rows.sizes) + 1
        most = _FOLDED_BITS - 2 - math.frexp(size)[1] - divisor.bit_length()
        self._shift = shift = min(problem.shift(self._request.cutoff), most)
        factor = 4 * float(divisor * Fraction(2) ** shift)
        plain, products = (np.rint(factor * each).astype(np.int64) for each in (plain, products))
        graph, self._constant = rows.folded(problem.objective.scaled(shift), plain, products)
        self._dual = Dual(
            graph, iterate.cuts, factor * iterate.scale, iterate.state.radial, iterate.costs.norms
        )
        alone, (sides, negated, spins) = np.flatnonzero(plain), np.nonzero(products)
        self._fields = {
            "rule": "lagrangian",
            "scale": shift,
            "sides": rows.names[np.append(alone, sides)],
            "factors": np.append(np.ones_like(alone), 2 * spins + 1 - negated),
            "loads": np.append(plain[alone], products[sides, negated, spins]),
        }

    def reach(self, _cutoff: int) -> Bound | None:
        """A bound that closes the node. The cutoff is the request's, since the one given may be rounded."""
        most = self._request.problem.most(self._request.cutoff, self._shift)
        return self._lifted(self._dual.reach(4 * most + 1 - self._constant))

    def best(self, control: Control) -> Bound | None:
        return self._lifted(self._dual.best(control))

    def _lifted(self, bound: Bound | None) -> Bound | None:
        if bound is None or self._shift < -self._request.problem.ceiling.bit_length() - 32:
            return None
        scaled = -(-(bound.value + self._constant) // 4)
        return Bound(self._request.problem.bound(scaled, self._shift), bound.reason | self._fields)
