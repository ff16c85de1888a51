"""Keeps the vectors from breaking a cardinality constraint by a fraction.

Such a constraint is a low-rank penalty P(aᵀs + δ·eᵀs)², where the integers a have an even sum and e picks
the spin of the linear terms. A state breaks it by 2 or not at all, while vectors gain by breaking it a
little. But b = a ∓ e has an odd sum, so (bᵀs)² ≥ 1, and taking λ((bᵀs)² − 1) off the costs leaves

    (P − λ)(aᵀs + eᵀs·(Pδ ± λ) / (P − λ))² + a constant.

That is a low-rank penalty again, which pulls along e with the force Pδ ± λ where the constraint holds. The
best λ makes that force equal to the one that the rest of the model exerts.
"""

from typing import NamedTuple, Self

import numpy as np

from exactqubo.bounds.semidefinite.low_rank import contract_factors
from exactqubo.problem.graph import WEIGHT_BUDGET, Graph

# How far from an integer a fitted coefficient may be, and how large. Doubles must add them exactly.
_TOLERANCE, _LARGEST = 0.2, 2**20
# The largest λ, as a share of P. The rest keeps the penalty in the other directions.
_MOST = 0.9


class Constraint(NamedTuple):
    coefficients: np.ndarray  # a
    anchor: np.ndarray  # e
    penalty: float  # P
    shift: float  # δ
    multiplier: int = 0  # ±λ

    @classmethod
    def find(cls, factors: np.ndarray) -> Self | None:
        """The constraint that the last and heaviest term stands for, if it has one."""
        unit = float(np.median(np.abs(factors[-1]))) if len(factors) else 0
        if not (unit and np.abs(factors[-1]).max() < _LARGEST * unit):
            return None
        ratios = factors[-1] / unit
        anchor = np.arange(len(ratios)) == np.abs(np.abs(ratios) - 1).argmax()
        rounded = np.where(anchor, 0, np.rint(ratios))
        if np.abs(ratios - rounded)[~anchor].max() > _TOLERANCE:
            return None
        odd = rounded.sum() % 2
        rounded[anchor] = 2 * np.rint((ratios[anchor] - odd) / 2) + odd
        return cls(rounded, anchor.astype(np.float64), unit**2, float((ratios - rounded) @ anchor))

    def contracted(self, images: np.ndarray, graph: Graph) -> Self:
        coefficients, anchor = contract_factors(np.stack([self.coefficients, self.anchor]), images, graph.n)
        smaller = self._replace(coefficients=coefficients, anchor=anchor)
        return smaller if smaller._fits(graph) else smaller._replace(multiplier=0)

    @property
    def softness(self) -> float:
        """√(P − λ), which turns the term's force into the force on aᵀV."""
        return (self.penalty - abs(self.multiplier)) ** 0.5

    def factor(self) -> np.ndarray:
        """The low-rank penalty that the cut leaves."""
        pull = self.penalty * self.shift + self.multiplier
        return self.softness * self.coefficients + pull / self.softness * self.anchor

    def balanced(self, force: float, graph: Graph) -> Self:
        """The constraint whose multiplier answers a force on aᵀV along e."""
        most, wanted = _MOST * self.penalty, force - self.penalty * self.shift
        changed = self._replace(multiplier=int(max(-most, min(wanted, most))) if np.isfinite(wanted) else 0)
        return changed if changed._fits(graph) else self

    def cut(self) -> "Cut":
        vector = self.coefficients - (1 if self.multiplier > 0 else -1) * self.anchor
        return Cut(vector.astype(np.int64), abs(self.multiplier))

    def _fits(self, graph: Graph) -> bool:
        size = int(np.abs(self.coefficients).sum()) + 1
        return graph.total_weight + max(1, abs(self.multiplier)) * size**2 <= WEIGHT_BUDGET


class Cut(NamedTuple):
    """(bᵀs)² ≥ 1 with its multiplier. Every energy is at least that of the changed graph, less `cost`."""

    vector: np.ndarray
    weight: int

    @property
    def cost(self) -> int:
        return self.weight * (int(self.vector @ self.vector) - 1) // 2

    def applied(self, graph: Graph) -> Graph:
        heads, tails = np.triu_indices(graph.n, 1)
        weights = graph.dense()[heads, tails] - self.weight * self.vector[heads] * self.vector[tails]
        return Graph(graph.n, heads, tails, weights)
