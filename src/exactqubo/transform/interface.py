"""The one interface of all transforms: what each makes of a problem, its way back, and what it preserves."""

from collections.abc import Sequence
from enum import IntEnum
from typing import ClassVar, NamedTuple

import numpy as np

from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record


class Preserves(IntEnum):
    """What the way back reaches. Each promise includes those before it."""

    OPTIMUM = 1  # An optimal solution from any optimal one.
    OPTIMA = 2  # Every optimal solution.
    COUNTS = 3  # Every feasible solution, from just one, and that has the same energy.


class Image(NamedTuple):
    """A problem's least energy is `constant` plus the least energies of its `parts`."""

    transform: "Transform"
    parts: list[Problem]
    constant: int = 0
    records: Sequence[Record] = ()  # For the proof, without the problem's id.


class Transform:
    """A subclass has a constructor that looks at a problem, and returns an `Image` if it applies."""

    name: ClassVar[str]  # As checkpoints have it.
    preserves: Preserves
    splits = False  # Whether the parts get new ids. Otherwise the one part keeps the problem's.

    def forward(self, spins: np.ndarray) -> list[np.ndarray]:
        """A state for each part. Those for an optimal state are optimal."""
        return [spins]

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        """A feasible state that is no worse than feasible ones of the parts together.

        A transform that preserves all optima also takes a row for each of many states.
        """
        return states[0]

    def saved(self) -> Record:
        """What `restored` needs. The first transform is made anew from the model, and has neither."""
        raise NotImplementedError

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        """The maps and the parts' rows again. Only the last graphs are stored, so a block has no edges."""
        raise NotImplementedError
