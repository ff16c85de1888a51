"""Restates integer variables in bits, with the same objective values and the same rows.

A variable with S steps from its lower to its upper bound, where S has k binary digits, gets bits of weights
1, 2, … 2ᵏ⁻² and S − (2ᵏ⁻¹ − 1). The first k − 1 reach each of 0 to 2ᵏ⁻¹ − 1, and the last, which weighs no
more than 2ᵏ⁻¹, carries those up to S. So the sums of bits are exactly 0 to S, some of them in two ways.
The bits follow the order of their variables, and a binary variable is its own bit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import M, Triplets
from exactqubo.model.exact import Rationals, joined, rationals
from exactqubo.model.integers import Integer
from exactqubo.model.rows import ONE, Rows

# The most terms that an expansion may make. They take about 2 GB on the way.
MAX_TERMS = 20_000_000


@dataclass(frozen=True, eq=False)
class Expansion(Generic[M]):
    """`model` has only two-valued variables. Its points, called bits, stand for those of the original.

    Each method takes one vector, or a matrix with a vector in each row.
    """

    model: M
    integers: tuple[Integer, ...] = ()
    # The bits of variable i are those from starts[i] to starts[i + 1]. None if nothing was expanded.
    starts: np.ndarray | None = None

    def point(self, bits: Any) -> np.ndarray:
        """The point of the original model that the bits stand for."""
        bits = np.asarray(bits, dtype=np.int64)
        if self.starts is None:
            return bits
        x = np.zeros((*bits.shape[:-1], len(self.starts) - 1), dtype=np.int64)
        filled = np.diff(self.starts) > 0
        x[..., filled] = bits[..., self.starts[:-1][filled]]
        for integer in self.integers:
            own = bits[..., self.starts[integer.position] : self.starts[integer.position + 1]]
            x[..., integer.position] = integer.lower + own @ bit_weights(integer)
        return x

    def bits(self, x: Any) -> np.ndarray:
        """The bits of a point within the ranges. A variable's last bit is set only where it must be."""
        x = np.asarray(x, dtype=np.int64)
        if self.starts is None:
            return x
        bits = np.repeat(x, np.diff(self.starts), axis=-1)
        for integer in self.integers:
            rest, weights = x[..., integer.position] - integer.lower, bit_weights(integer)
            for k in reversed(range(len(weights))):
                needed = rest > weights[:k].sum()
                bits[..., self.starts[integer.position] + k] = needed
                rest = rest - needed * weights[k]
        return bits

    @property
    def defined(self) -> list[int]:
        """A row and then a variable, for each integer that an equality has replaced."""
        return []

    @property
    def digits(self) -> list[tuple[int, np.ndarray]]:
        """For each integer of two or more bits: its first bit in `model`, and its bits' weights in steps."""
        if self.starts is None:
            return []
        spelled = ((self.starts[each.position], bit_weights(each) // each.step) for each in self.integers)
        return [(int(first), weights) for first, weights in spelled if len(weights) > 1]

    def spelling_rows(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Columns and coefficients whose sums are not negative just at the bits that `bits` can give."""
        for first, weights in self.digits:
            *powers, last = weights.tolist()
            if overlap := sum(powers) + 1 - last:
                yield first + np.arange(len(weights)), np.array([*powers, -overlap])


def expand(
    n: int, integers: Sequence[Integer], terms: Triplets, rows: Rows
) -> tuple[np.ndarray, Triplets, Rows]:
    """Put each variable's lower bound plus its weighted bits in its place, in the terms and in the rows.

    Returns where each variable's bits start, and the terms and the rows in bits.
    """
    weights, lowest = [np.ones(1, np.int64)] * n, np.zeros(n, np.int64)
    for integer in integers:
        weights[integer.position], lowest[integer.position] = bit_weights(integer), integer.lower
    starts = np.cumsum([0, *map(len, weights)])
    # Each variable's constant stands before its bits, and the factor 1 comes last.
    forms = _Forms(
        np.append(starts + np.arange(n + 1), starts[-1] + n + 1),
        np.insert(np.arange(starts[-1]), starts, ONE),
        np.insert(np.concatenate(weights), starts, np.append(lowest, 1)),
    ).without_zeros()

    squared = np.array([integer.position for integer in integers])
    values = joined(terms[2], rationals([integer.square for integer in integers]))
    term, first, products = forms.substitute(np.append(terms[0], squared), values.numerators)
    term, second, products = forms.substitute(np.append(terms[1], squared)[term], products)
    terms = first[term], second, Rationals(products, values.denominator)

    entry, columns, products = forms.substitute(rows.columns, rows.numerators)
    entries = rows.owners[entry], columns, Rationals(products, rows.denominator)
    return starts, terms, Rows.from_entries(rows.names, *entries, rows.lower, rows.upper)


class _Forms(NamedTuple):
    """Variable i is the sum of weights·bits from starts[i] to starts[i + 1]."""

    starts: np.ndarray
    bits: np.ndarray
    weights: np.ndarray

    def without_zeros(self) -> "_Forms":
        kept = np.flatnonzero(self.weights)
        return _Forms(np.searchsorted(kept, self.starts), self.bits[kept], self.weights[kept])

    def substitute(self, variables: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """Multiply out each value·variable. Gives every product's source, its bit and its value."""
        counts = np.diff(self.starts)[variables]
        if counts.sum() > MAX_TERMS:
            raise InputError(
                f"in bits, the integer variables make more than the limit of {MAX_TERMS:,} terms; "
                "narrow their ranges"
            )
        source = np.repeat(np.arange(len(variables)), counts)
        places = np.arange(len(source)) + (self.starts[:-1][variables] - np.cumsum(counts) + counts)[source]
        return source, self.bits[places], values.astype(object)[source] * self.weights.astype(object)[places]


def bit_weights(integer: Integer) -> np.ndarray:
    steps = (integer.upper - integer.lower) // integer.step
    powers = [2**k for k in range(steps.bit_length() - 1)]
    return integer.step * np.array([*powers, steps - sum(powers)] if steps else [], dtype=np.int64)
