"""Integers to bits: the transform from a model to a problem in spins, with which every stack begins.

Some values of an integer have two spellings in bits, as `model.expansion` explains. A row for each such
variable bars the second one where solutions are listed. The proof's record is its header, from which the
checker derives the same problem.
"""

from dataclasses import dataclass, replace

import numpy as np

from exactqubo.problem.encoding import Encoding
from exactqubo.problem.higher import Higher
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
        model, bits = encoding.model, encoding.bits
        rows = WideSystem.stated(bits) if bits.constraints else None
        if bits.pairwise:
            problem = Problem.of(encoding.graph, rows)
        else:
            rows = rows or WideSystem.of(bits.n, [])
            nonlinear = rows.totals((rows.columns >= bits.n).astype(np.int64)) > 0
            higher = Higher.of(bits, encoding.gate_weights, rows.selected(nonlinear))
            problem = replace(
                Problem.of(encoding.graph, rows.selected(~nonlinear)), next_id=rows.m, higher=higher
            )
        if preserves is Preserves.COUNTS:
            spellings = model.expansion.spelling_rows()
            problem = problem.with_rows([Row(j, a, 0, int(a[:-1].sum())) for j, a in spellings])
        return Image(cls(encoding, preserves), [problem])

    def forward(self, spins: np.ndarray) -> list[np.ndarray]:
        return [self.encoding.spins(spins)]

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        return self.encoding.point(states[0])
