"""Bits to integers: groups the bits of each integer again, for the search that takes it by value.

The problem stays as it is, with its states and energies, and gains its `Digits`. A quadratic objective must
be convex in the integers, or nearly. A bit is its own square, so single bits can always make up what they
lack. Where the integers of several bits are not convex among themselves, all bits stay single.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from exactqubo.problem.digits import Digits
from exactqubo.problem.integer_objective import ROUNDOFF, hessian
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record, all_parsed, all_stated
from exactqubo.problem.system import Lists
from exactqubo.transform.interface import Image, Preserves, Transform

# For each integer of several bits, its first bit and the weights of all.
Spellings = Sequence[tuple[int, np.ndarray]]

# The most variables under a quadratic objective, and of those and rows together. Their matrices are dense.
MAX_QUADRATIC, _MOST_WITH_ROWS = 300, 1500
# A negative eigenvalue is taken for rounding up to this share of the largest entry.
_FLAT = 1e-9
# The bits in an entry of the factor that shows convexity.
_FACTOR_BITS = 48


@dataclass(frozen=True, eq=False)
class ByValue(Transform):
    digits: Digits
    name, preserves = "by_value", Preserves.COUNTS

    @classmethod
    def of(cls, problem: Problem, spellings: Spellings) -> Image | None:
        digits, evidence = _grouped(problem.n, spellings), Record()
        if len(problem.objective.quadratic):
            if (convex := _convex(problem, digits) or _convex(problem, _grouped(problem.n, ()))) is None:
                return None
            digits, evidence = convex
        record = {"type": "integers", "lengths": digits.lengths, "weights": digits.weights} | evidence
        return cls(digits)._image(problem)._replace(records=[record])

    def _image(self, problem: Problem) -> Image:
        return Image(self, [replace(problem, digits=self.digits)])

    def saved(self) -> Record:
        digits = self.digits
        diagonal = None if digits.diagonal is None else all_stated(digits.diagonal)
        saved = {"lengths": digits.lengths, "weights": digits.weights}
        return saved | {"diagonal": diagonal, "deficit": digits.deficit}

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        lengths, weights = (np.array(saved[name], np.int64) for name in ("lengths", "weights"))
        diagonal = None if saved["diagonal"] is None else all_parsed(saved["diagonal"]).astype(object)
        fits = lengths.sum() == len(weights) == problem.n and (lengths > 0).all() and (weights > 0).all()
        if not fits or (diagonal is not None and diagonal.shape != lengths.shape):
            raise ValueError("the integers are malformed")
        return cls(Digits(lengths, weights, diagonal, float(saved["deficit"])))._image(problem)


def is_convex(problem: Problem, spellings: Spellings) -> bool:
    """Whether the objective is convex as it stands in some integers of several bits."""
    digits = _grouped(problem.n, spellings)
    if not _fits(problem, digits):
        return False
    block = _unit(hessian(problem, digits))[0][np.ix_(*[digits.lengths > 1] * 2)]
    return bool(block.any()) and _least_eigenvalue(block) > -_FLAT


def of_low_degree(problem: Problem, spellings: Spellings) -> Spellings:
    """The integers in which a polynomial's rows are linear, and its objective is at most quadratic.

    The bits' degree does not tell: every function of an integer in two bits is quadratic in those.
    """
    if not spellings:
        return ()
    rows, pairs, linear = (
        problem.exact_rows.by_column,
        problem.objective.neighbours(),
        problem.objective.linear,
    )

    def per_unit(lists: Lists, bit: int, weight: int) -> dict[int, Fraction]:
        span = slice(lists.starts[bit], lists.starts[bit + 1])
        entries = zip(lists.items[span].tolist(), lists.values[span].tolist(), strict=True)
        return {item: Fraction(value, weight) for item, value in entries}

    def acts_as_one(weights: dict[int, int]) -> bool:
        """Whether all bits act alike for their weights, once the integer's square is taken off."""
        first, second, *_ = weights
        curvature, actions = per_unit(pairs, first, weights[second]).get(second, Fraction()), []
        for bit, weight in weights.items():
            others = per_unit(pairs, bit, weight)
            if any(others.pop(own, 0) != curvature * weights[own] for own in weights if own != bit):
                return False
            slope = Fraction(int(linear[bit]), weight) - curvature * weight / 2
            actions.append((slope, others, per_unit(rows, bit, weight)))
        return all(action == actions[0] for action in actions)

    return [(first, own) for first, own in spellings if acts_as_one(dict(enumerate(own.tolist(), first)))]


def _grouped(n: int, spellings: Spellings) -> Digits:
    weights, leading = np.ones(n, np.int64), np.ones(n + 1, bool)
    for first, own in spellings:
        weights[first : first + len(own)], leading[first + 1 : first + len(own)] = own, False
    return Digits(np.diff(np.flatnonzero(leading)), weights)


def _fits(problem: Problem, digits: Digits) -> bool:
    return len(digits.lengths) <= min(MAX_QUADRATIC, _MOST_WITH_ROWS - problem.rows.m)


def _convex(problem: Problem, digits: Digits) -> tuple[Digits, Record] | None:
    """The digits with a diagonal and a deficit, and the fields of the record that show them."""
    if not _fits(problem, digits):
        return None
    exact = hessian(problem, digits)
    matrix, largest = _unit(exact)
    several, single = digits.lengths > 1, (digits.lengths == 1) & matrix.any(axis=0)
    block, across = matrix[np.ix_(several, several)], matrix[np.ix_(several, single)]
    if _least_eigenvalue(block) <= -_FLAT:
        return None
    taken = across.T @ np.linalg.solve(block + 2 * _FLAT * np.eye(len(block)), across)
    up, down = (-_least_eigenvalue(matrix[np.ix_(single, single)] - taken)).as_integer_ratio()
    exact[single, single] = 2 * -(-up * largest // (2 * down))
    matrix, largest = _unit(exact)
    values, vectors = np.linalg.eigh(matrix)
    factor = np.rint(np.ldexp(vectors[:, values > 0] * np.sqrt(values[values > 0]), _FACTOR_BITS))
    root = np.ldexp(factor, -_FACTOR_BITS)
    # Gershgorin's bound on what the factor leaves, with the error of working that out.
    error = (len(matrix) + 4) * ROUNDOFF * (np.abs(root) @ np.abs(root).T + np.abs(matrix))
    deficit = math.ceil(2 * 4**_FACTOR_BITS * (np.abs(matrix - root @ root.T) + error).sum(axis=1).max())
    diagonal = exact.diagonal().copy()
    evidence = {"diagonal": diagonal, "factor": factor.astype(np.int64).ravel(), "shift": _FACTOR_BITS}
    convex = replace(digits, diagonal=diagonal, deficit=deficit / 4**_FACTOR_BITS)
    return convex, evidence | {"deficit": hex(deficit)}


def _unit(exact: np.ndarray) -> tuple[np.ndarray, int]:
    """The matrix in floats over its largest entry, and that entry."""
    largest = int(np.abs(exact).max(initial=1))
    return (exact / largest).astype(float), largest


def _least_eigenvalue(matrix: np.ndarray) -> float:
    return float(np.linalg.eigvalsh(matrix)[0]) if len(matrix) else 0.0
