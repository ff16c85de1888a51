"""What a batch reports while it runs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tally:
    """How many models have `finished`, of which some `failed`. `total` is None for a generator."""

    finished: int
    failed: int
    total: int | None
    seconds: float

    @property
    def done(self) -> float | None:
        """The share of the models that have finished, from 0 to 1."""
        return self.finished / self.total if self.total else None
