"""Gates: the products of literals that a spin graph cannot hold, as functions from a state to 0 or 1.

A literal 2u is true where spin u differs from spin 0, and 2u + 1 is its negation. So 0 is false and 1 is
true, and a contraction only renames literals. A product of bits is an AND gate. A product of spins is 1 less
twice an XOR gate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Self

import numpy as np

from exactqubo.problem.contraction import compose


@dataclass(frozen=True, eq=False)
class Gates:
    """Gate k has the literals from starts[k] to starts[k + 1], and at least one."""

    starts: np.ndarray
    literals: np.ndarray
    xor: bool

    @classmethod
    def of(cls, gates: Sequence[Sequence[int]], xor: bool) -> Self:
        return cls(np.cumsum([0, *map(len, gates)]), np.fromiter(chain.from_iterable(gates), np.int32), xor)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts)

    def lists(self) -> list[list[int]]:
        literals = self.literals.tolist()
        return [literals[start:end] for start, end in pairwise(self.starts.tolist())]

    def selected(self, kept: np.ndarray) -> Self:
        starts = np.concatenate([[0], np.cumsum(self.lengths[kept])])
        return type(self)(starts, self.literals[np.repeat(kept, self.lengths)], self.xor)

    def contracted(self, literals: np.ndarray) -> Self:
        return replace(self, literals=compose(self.literals, literals))

    def at(self, states: np.ndarray) -> np.ndarray:
        """Each gate's value in a state, or a row of them for each row of states."""
        true = (states != states[..., :1])[..., self.literals >> 1] ^ (self.literals & 1).astype(bool)
        join = np.logical_xor if self.xor else np.logical_and
        return join.reduceat(true, self.starts[:-1], axis=-1) if len(self) else true
