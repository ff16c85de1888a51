"""A model as a spin graph, and the way back."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np

from exactqubo.model import Model
from exactqubo.model.exact import common_factor, fits
from exactqubo.problem.graph import WEIGHT_BUDGET, Graph


@dataclass(frozen=True, eq=False)
class Encoding:
    """A model as a graph. Spin 0 is the reference for the linear terms, and variable i is spin i + 1.

    The numerators, negated for a maximum, are divided by `divisor`. `error` is the total that rounding moved
    them by: zero, unless the divisor is that of a version 1 checkpoint.
    """

    model: Model
    graph: Graph
    constant: int
    divisor: int
    error: int
    # Whether the search began in a release without tolerances, and so goes on with exact rows.
    predates_tolerances: bool = False

    @classmethod
    def of(cls, model: Model, divisor: int | None = None) -> Self:
        bits = model.expansion.model
        scaled = bits.numerators if model.sense == "min" else -bits.numerators
        common, error = common_factor(scaled) or 1, 0
        if divisor is not None and common % divisor:
            exact = scaled.astype(object)
            scaled = (2 * exact + divisor) // (2 * divisor)
            error = int(np.abs(exact - divisor * scaled).sum())
        elif (divisor := divisor or common) > 1:
            scaled = scaled // divisor
        scaled = scaled.astype(np.int64 if fits(scaled, WEIGHT_BUDGET // 4 - 2**10) else object, copy=False)
        return cls(model, *_spin_form(bits, scaled), divisor, error)

    @property
    def bits(self) -> Model:
        """The model with its integer variables in bits."""
        return self.model.expansion.model

    @property
    def tolerances(self) -> dict[str, list[int]] | None:
        """As proofs and checkpoints state them."""
        return None if self.predates_tolerances else self.model.constraints.by_tolerance

    def spins(self, x: np.ndarray) -> np.ndarray:
        """The spins of a point of the model."""
        x = self.model.expansion.bits(x)
        return np.concatenate([[1], x if self.model.kind == "ising" else 1 - 2 * x]).astype(np.int8)

    def point(self, spins: np.ndarray) -> np.ndarray:
        """The model's point for the spins, or one for each row of them."""
        products = (spins[..., 1:] * spins[..., :1]).astype(np.int64)
        return self.model.expansion.point(products if self.model.kind == "ising" else (1 - products) // 2)

    def objective(self, energy: int | Fraction) -> Fraction:
        """The model's objective at an energy of the graph, leaving the rounding error aside."""
        return self._in_model_units(Fraction((self.constant + energy) * self.divisor, 4))

    def bound(self, energy: int) -> Fraction:
        """The bound on the model's optimum that follows from a lower bound on the graph's energy."""
        least = -(-(self.constant + energy) * self.divisor // 4) - self.error
        stronger = max if self.model.sense == "min" else min
        return stronger(self._in_model_units(Fraction(least)), self.termwise)

    @cached_property
    def termwise(self) -> Fraction:
        """The bound that takes every term of the model at its best."""
        terms = self.bits.numerators if self.model.sense == "min" else -self.bits.numerators
        least = -int(np.abs(terms).sum()) if self.model.kind == "ising" else int(terms[terms < 0].sum())
        return self._in_model_units(Fraction(least))

    def _in_model_units(self, numerator: Fraction) -> Fraction:
        signed = numerator if self.model.sense == "min" else -numerator
        return signed / self.bits.denominator + self.bits.offset


def _spin_form(model: Model, coefficients: np.ndarray) -> tuple[Graph, int]:
    """The graph and constant that add up to four times the terms."""
    if model.kind == "maxcut":
        graph = Graph.fitted(model.n + 1, model.rows + 1, model.cols + 1, -2 * coefficients)
        return graph, 2 * int(coefficients.sum())
    linear = model.rows == model.cols
    fields = np.zeros(model.n, dtype=coefficients.dtype)
    if model.kind == "ising":
        coefficients, constant = 4 * coefficients, 0
        fields[model.rows[linear]] = coefficients[linear]
    else:
        # 4xᵢxⱼ = 1 − s₀sᵢ − s₀sⱼ + sᵢsⱼ, where the last term is the constant 1 for i = j.
        np.subtract.at(fields, model.rows, coefficients)
        constant = int(coefficients[linear].sum()) - int(fields.sum())
        np.subtract.at(fields, model.cols, coefficients)
    held = np.flatnonzero(fields)
    heads = np.concatenate([np.zeros_like(held), model.rows[~linear] + 1])
    tails = np.concatenate([held + 1, model.cols[~linear] + 1])
    weights = np.concatenate([fields[held], coefficients[~linear]])
    return Graph.fitted(model.n + 1, heads, tails, weights), constant
