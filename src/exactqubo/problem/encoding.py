"""A model as a spin graph, and the way back."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np

from exactqubo.model import Model
from exactqubo.model.exact import Rationals, common_factor, fits, joined
from exactqubo.model.termwise import least_of
from exactqubo.problem.graph import WEIGHT_BUDGET, Graph


@dataclass(frozen=True, eq=False)
class Encoding:
    """A model as a graph and gates. Spin 0 is the reference, and variable i is spin i + 1.

    The numerators, negated for a maximum, are divided by `divisor`. `error` is the total that rounding moved
    them by: zero, unless the divisor is that of a version 1 checkpoint.
    """

    model: Model
    graph: Graph
    constant: int
    divisor: int
    error: int
    gate_weights: list[int]  # One for each higher term of `bits`.
    # Whether the search began in a release without tolerances, and so goes on with exact rows.
    predates_tolerances: bool = False

    @classmethod
    def of(cls, model: Model, divisor: int | None = None) -> Self:
        bits = model.expansion.model
        scaled, count = bits.numerators, len(bits.numerators)
        if bits.higher.terms:
            higher = Rationals(np.array(list(bits.higher.terms.values()), object), bits.higher.denominator)
            scaled = joined(Rationals(scaled, bits.denominator), higher).numerators
        scaled = scaled if model.sense == "min" else -scaled
        common, error = common_factor(scaled) or 1, 0
        if divisor is not None and common % divisor:
            exact = scaled.astype(object)
            scaled = (2 * exact + divisor) // (2 * divisor)
            error = int(np.abs(exact - divisor * scaled).sum())
        elif (divisor := divisor or common) > 1:
            scaled = scaled // divisor
        scaled = scaled.astype(np.int64 if fits(scaled, WEIGHT_BUDGET // 4 - 2**10) else object, copy=False)
        graph, constant = _spin_form(bits, scaled[:count])
        # A product of spins is 1 less twice its gate. A gate costs nothing at its best.
        terms, spins = scaled[count:].tolist(), bits.kind == "ising"
        weights = [-8 * c if spins else 4 * c for c in terms]
        constant += 4 * sum(terms) * spins + sum(min(weight, 0) for weight in weights)
        return cls(model, graph, constant, divisor, error, weights)

    @property
    def bits(self) -> Model:
        """The model with its integer variables in bits."""
        return self.model.expansion.model

    @property
    def denominator(self) -> int:
        """That of all the terms of `bits`."""
        return math.lcm(self.bits.denominator, self.bits.higher.denominator)

    @property
    def tolerances(self) -> dict[str, list[int]] | None:
        """As proofs and checkpoints state them."""
        return None if self.predates_tolerances else self.model.constraints.by_tolerance

    def spins(self, x: np.ndarray) -> np.ndarray:
        """The spins of a point of the model."""
        x = self.model.expansion.bits(x)
        return np.concatenate([[1], x if self.bits.kind == "ising" else 1 - 2 * x]).astype(np.int8)

    def point(self, spins: np.ndarray) -> np.ndarray:
        """The model's point for the spins, or one for each row of them."""
        products = (spins[..., 1:] * spins[..., :1]).astype(np.int64)
        return self.model.expansion.point(products if self.bits.kind == "ising" else (1 - products) // 2)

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
        if not (model := self.model.reduced).pairwise:
            sign = 1 if model.sense == "min" else -1
            return sign * least_of(model.polynomial, model.domains, sign) + model.offset
        terms = self.bits.numerators if self.model.sense == "min" else -self.bits.numerators
        least = -int(np.abs(terms).sum()) if self.bits.kind == "ising" else int(terms[terms < 0].sum())
        return self._in_model_units(Fraction(least))

    @property
    def floor(self) -> int:
        """The least energy that `termwise` allows."""
        unit = self.objective(1) - self.objective(0)
        return math.ceil((self.termwise - self.objective(0)) / unit)

    def _in_model_units(self, numerator: Fraction) -> Fraction:
        signed = numerator if self.model.sense == "min" else -numerator
        return signed / self.denominator + self.bits.offset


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
