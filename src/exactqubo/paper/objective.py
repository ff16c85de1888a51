"""Any model in the paper's terms: a polynomial to minimise over x in {0, 1}ⁿ."""

from fractions import Fraction

import numpy as np

from exactqubo.formats.recast import as_qubo
from exactqubo.model import Model, require_plain
from exactqubo.paper.maps import monomial_index
from exactqubo.problem.encoding import Encoding


class Objective:
    """The model's objective is constant + unit·f(x), where f is a QUBO with coprime integer coefficients.

    `unit` is negative for a model to maximise, and a spin of the model is 2x − 1. In the spins of an
    `Encoding`, 4f is `spin_constant` plus the energy of `graph`.
    """

    def __init__(self, model: Model) -> None:
        self._qubo = qubo = as_qubo(require_plain(model, "the paper's LP"))
        encoding = Encoding.of(qubo)
        self.n, self.graph, self.spin_constant = qubo.n, encoding.graph, encoding.constant
        self._factor = encoding.divisor * (1 if qubo.sense == "min" else -1)
        self.unit, self.constant = Fraction(self._factor, qubo.denominator), qubo.offset

    def monomial_costs(self, n: int) -> np.ndarray:
        """c, with f(x) = cᵀα(x), over n variables: those of the model and then any that cost nothing."""
        costs, qubo = np.zeros(n * (n + 1) // 2, dtype=object), self._qubo
        costs[monomial_index(qubo.rows, qubo.cols, n)] = qubo.numerators.astype(object) // self._factor
        return costs

    def in_model(self, value: Fraction) -> Fraction:
        """A value of f as a value of the model."""
        return self.constant + self.unit * value
