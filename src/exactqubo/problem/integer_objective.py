"""A problem's objective in its integers: exactly, and in floats with a bound on their error."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from exactqubo.problem.digits import Digits
from exactqubo.problem.problem import Problem

# Twice the relative error of one operation on doubles.
ROUNDOFF = 2.0**-52
# The most bits of the largest cost in floats. Up to there, one step of the objective is at least 1.
_COST_BITS = 20
# The most bits after the point in a tangent's point.
_POINT_BITS = 30


class Minorant(NamedTuple):
    """In a box, the scaled objective is at least costs·x + constant, whatever the rounding errors."""

    costs: np.ndarray
    constant: float
    point: np.ndarray | None = None  # Where it touches a quadratic objective, times 2**point_bits.


def hessian(problem: Problem, digits: Digits) -> np.ndarray:
    """In exact integers, with 0 on the diagonal for a single bit."""
    objective, n = problem.objective, len(digits.lengths)
    matrix, owners = np.zeros((n, n), object), digits.owners
    i, j, values = objective.firsts, objective.seconds, objective.quadratic.astype(object)
    apart = digits.leading[i] & digits.leading[j]
    matrix[owners[i[apart]], owners[j[apart]]] = matrix[owners[j[apart]], owners[i[apart]]] = values[apart]
    within = digits.leading[i] & ~digits.leading[j] & (j == i + 1)
    matrix[owners[i[within]], owners[i[within]]] = values[within] // digits.weights[j[within]].astype(object)
    return matrix


class IntegerObjective:
    """The energy is `offset` + linear·x + x·Hx/2. Floats hold it without the offset, and over 2**exponent."""

    def __init__(self, problem: Problem) -> None:
        digits, graph, self._problem = problem.digits, problem.graph, problem
        assert digits is not None
        self.offset, self.hessian = graph.aligned_energy, None
        self.linear = problem.objective.linear[digits.firsts].astype(object)
        largest = int(np.abs(self.linear).max(initial=0))
        self.involved = self.linear != 0  # The variables that the objective depends on.
        if digits.diagonal is not None:
            self.hessian = hessian(problem, digits)
            np.fill_diagonal(self.hessian, digits.diagonal)
            self.linear = self.linear - digits.diagonal // 2
            self.involved |= (self.hessian != 0).any(axis=0)
            largest = max(largest, int(np.abs(self.hessian).max()))
        self.exponent = max(graph.step.bit_length() - 1, largest.bit_length() - _COST_BITS)
        self.costs = (self.linear / (1 << self.exponent)).astype(float)
        self.point_bits = max(0, min(_POINT_BITS, 52 - int(digits.upper.max(initial=0)).bit_length()))
        if self.hessian is not None:
            self.curvature = (self.hessian / (1 << self.exponent)).astype(float)
            self._sizes = np.abs(self.curvature)
            self._deficit = digits.deficit * self._sizes.max() * (1 + 4 * ROUNDOFF)

    def most(self, cutoff: int) -> int:
        """The greatest objective of a point whose energy is below the cutoff."""
        return self._problem.most(cutoff, 0)

    def scaled(self, value: int) -> float:
        return value / (1 << self.exponent)

    def energy_above(self, scaled: float) -> int:
        """The least energy of a point whose scaled objective is at least this."""
        numerator, denominator = scaled.as_integer_ratio()
        return self._problem.bound(numerator, denominator.bit_length() - 1 - self.exponent)

    def under(self, near: Callable[[], np.ndarray], box: np.ndarray) -> Minorant:
        """The objective itself, or its tangent near a point of the box, less what the deficit can cost."""
        if self.hessian is None:
            return Minorant(self.costs, 0.0)
        lower, upper = -box[::2], box[1::2]
        point = np.rint(np.ldexp(near(), self.point_bits))
        z = np.ldexp(point, -self.point_bits)
        slopes, reach = self.curvature @ z, np.maximum(z - lower, upper - z)
        loss = self._deficit * float(reach @ reach) / 2
        error = (len(z) + 4) * ROUNDOFF * (float((np.abs(self.costs) + 2 * self._sizes @ z) @ upper) + loss)
        constant = -float(slopes @ z) / 2 - loss - error
        return Minorant(self.costs + slopes, math.nextafter(constant, -math.inf), point.astype(np.int64))
