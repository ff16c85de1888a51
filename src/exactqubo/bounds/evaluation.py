"""What a bounding method is asked, and what it answers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from exactqubo.control import Control
from exactqubo.graph import Graph

# A rule's name and its integers, with the fields that docs/proofs.md gives it.
Reason = dict[str, Any]

# Work is counted in operations, weighted to read as nanoseconds. It steers the search where a clock
# would, so that a run can be repeated exactly.
SECOND = 10**9


class Bound(NamedTuple):
    """No energy of the graph is below `value`, for a reason that a checker can follow."""

    value: int
    reason: Reason


def trivial_bound(graph: Graph) -> Bound:
    return Bound(graph.round_up(-graph.total_weight), {"rule": "trivial"})


@dataclass(frozen=True)
class Request:
    """Try to show that no energy of `graph` is below `cutoff`."""

    graph: Graph
    cutoff: int
    control: Control
    rng: np.random.Generator
    budget: int  # The work after which the method reports back, finished or not.
    root: bool = True  # Whether nothing has been branched on yet.
    wants_bound: bool = True  # Whether a bound that falls short of the cutoff is worth extra work.
    keeps_ties: bool = False  # Whether the cutoff must stay put when a better solution turns up.

    def lowered(self, spins: np.ndarray) -> int:
        """The cutoff once a solution is known."""
        return self.cutoff if self.keeps_ties else min(self.cutoff, self.graph.energy(spins))


class Fixing(NamedTuple):
    """Pairs of spins that are opposite, or equal, in every state below the cutoff."""

    pairs: np.ndarray
    opposite: np.ndarray
    reason: Reason
    reward: int | None = None  # Set where the reason speaks of the graph as a probe changed it.


@dataclass(frozen=True)
class Evaluation:
    """A method's findings. With neither a fixing nor a pair, it has more to do on the same graph."""

    bound: Bound | None
    estimate: float  # Where the method's bound is heading. Never trusted.
    spins: np.ndarray | None
    work: int
    warm: Any = None  # A start for the same method on this graph or a contraction of it.
    fixing: Fixing | None = None
    pair: tuple[int, int] | None = None  # The spins to branch on.
