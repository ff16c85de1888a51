"""What quadratisation and linearisation share: they trade gates for new spins, and choose nothing."""

from dataclasses import dataclass

import numpy as np

from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record
from exactqubo.transform.interface import Image


@dataclass(frozen=True, eq=False)
class Extension:
    """A mixin for a transform whose new spins follow the source's, and which the problem alone determines."""

    n: int  # The source's spins.

    @classmethod
    def of(cls, problem: Problem) -> Image | None:
        raise NotImplementedError

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        return states[0][..., : self.n]

    def saved(self) -> Record:
        return {}

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        if (image := cls.of(problem)) is None:
            raise ValueError("its gates are not those of the model")
        return image
