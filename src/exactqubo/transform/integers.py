"""Integers to bits: the transform from a model to a problem in spins, with which every stack begins.

Some values of an integer have two spellings in bits, as `model.expansion` explains. A row for each such
variable bars the second one where solutions are listed. The proof's record is its header, from which the
checker derives the same problem.
"""

from dataclasses import dataclass

import numpy as np

from exactqubo.problem.encoding import Encoding
from exactqubo.problem.problem import Problem
from exactqubo.problem.system import Row
from exactqubo.problem.wide import WideSystem
from exactqubo.transform.interface import Image, Preserves, Transform


@dataclass(frozen=True, eq=False)
class IntegersToBits(Transform):
    """Its source is a model, so it maps points of that to spins. Energies are `Encoding.objective`'s."""

    encoding: Encoding
    preserves: Preserves
    name = "integers_to_bits"

    @classmethod
    def of(cls, encoding: Encoding, preserves: Preserves = Preserves.OPTIMA) -> Image:
        model = encoding.model
        problem = Problem.of(encoding.graph, WideSystem.stated(encoding.bits) if model.constraints else None)
        if preserves is Preserves.COUNTS:
            spellings = model.expansion.spelling_rows()
            problem = problem.with_rows([Row(j, a, 0, int(a[:-1].sum())) for j, a in spellings])
        return Image(cls(encoding, preserves), [problem])

    def forward(self, spins: np.ndarray) -> list[np.ndarray]:
        return [self.encoding.spins(spins)]

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        return self.encoding.point(states[0])
