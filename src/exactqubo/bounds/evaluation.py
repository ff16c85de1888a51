"""The one interface of all bounds: a method, what it is asked, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.problem.graph import Graph
from exactqubo.problem.records import Bound, Reason, Record

if TYPE_CHECKING:
    # These load Numba, which enumeration in plain NumPy does without.
    from exactqubo.bounds.multipliers import Multipliers
    from exactqubo.problem.problem import Problem
    from exactqubo.problem.view import View


class Target(NamedTuple):
    """What a goal wants of a node: its best state below `cutoff`, or else its `listed` best.

    With `levels`, it wants a count of the states at each of so many lowest energies. Fewer than `listed`
    states will do for that, if they are all that there are.
    """

    cutoff: int
    listed: int = 0
    width: int = 0  # How far a wanted state may be above the least energy.
    levels: int = 0


@dataclass(frozen=True)
class Request:
    """Try to show that no energy of `problem` is below `cutoff`."""

    view: "View"
    target: Target
    control: Control
    seed: Any
    budget: int = 0  # The work after which the method reports back, finished or not.
    root: bool = True  # Whether nothing has been branched on yet.
    wants_bound: bool = True  # Whether a bound short of the cutoff is wanted whatever it costs.
    turn: int | None = None  # A longer `budget` for a method that loses by a pause, if others are waiting.

    @property
    def problem(self) -> "Problem":
        return self.view.problem

    @property
    def graph(self) -> Graph:
        return self.view.graph

    @cached_property
    def cutoff(self) -> int:
        return self.view.cutoff(self.target.cutoff)

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @property
    def margin(self) -> int:
        """How far above a known energy the cutoff has to stay, for rounding."""
        return 2 * self.view.error

    def exact(self) -> tuple[Graph, int]:
        """The graph, which may be wide, and the cutoff for a bound that calls itself exact."""
        graph, constant = self.view.exact
        return graph, self.target.cutoff - constant

    def lowered(self, spins: np.ndarray) -> int:
        """The cutoff once a solution is known. It stays for a list, and where a row may be broken."""
        if self.target.listed or self.view.penalised:
            return self.cutoff
        return min(self.cutoff, self.graph.energy(spins) + self.margin)


class Fixing(NamedTuple):
    """Pairs of spins that are opposite, or equal, in every state below the cutoff."""

    pairs: np.ndarray
    opposite: np.ndarray
    reason: Reason
    kind: str = "fix"  # The type of its record.
    reward: int = 0  # For a "probe", whose reason speaks of the graph as the probe changed it.

    @classmethod
    def of_variables(cls, variables: np.ndarray, ones: np.ndarray, reason: Reason) -> "Fixing | None":
        """Values for variables, by a rule that uses rows, if there are any."""
        pairs = np.stack([np.zeros_like(variables), variables + 1], axis=1)
        return cls(pairs, ones, reason, "exclude") if len(variables) else None

    def fields(self, joined: np.ndarray) -> Record:
        """Those of its record, given the pairs that do not follow from earlier ones."""
        if self.kind == "exclude":
            return {"literals": 2 * (self.pairs[:, 1] - 1) + self.opposite}
        probe = {"signs": np.where(self.opposite, -1, 1), "reward": self.reward}
        return {"pairs": self.pairs[joined], **(probe if self.kind == "probe" else {})}


class Branch(NamedTuple):
    """Two spins to make equal and opposite, or else the variables for GUB branching."""

    first: int = 0
    second: int = 1
    members: np.ndarray | None = None


class Outcome(Enum):
    BOUNDED = auto()  # If the bound and the fixing leave the node open, a relaxation has more to do on it.
    STALLED = auto()  # More work would not pay, and `branch` says how to go on.
    LISTED = auto()  # `spins` holds every state that the target wants, which ends the node.
    COUNTED = auto()  # `tally` has the levels that the target wants, which ends it too.


class WarmStart(Protocol):
    """What a method hands on to itself. It travels with a node, and so must pickle."""

    @property
    def nbytes(self) -> int: ...


@dataclass(frozen=True)
class Evaluation:
    """A method's findings, as far as it has them."""

    bound: Bound | None = None
    estimate: float | None = None  # Where a relaxation's bound is heading. Never trusted.
    spins: np.ndarray | None = None  # A solution, or for a list a row for each of many.
    work: int = 0
    warm: WarmStart | None = None  # A start for the same method on this problem or a contraction of it.
    fixing: Fixing | None = None
    outcome: Outcome = Outcome.BOUNDED
    branch: Branch = Branch()  # noqa: RUF009
    multipliers: "Multipliers | None" = None  # A start for backtracking on the same problem.
    elsewhere: np.ndarray | None = None  # A state of the whole problem, which need not lie in the node.
    tally: Mapping[int, int] | None = None  # How many states have each energy of the whole problem.

    def stalled(self, branch: Branch) -> "Evaluation":
        return replace(self, outcome=Outcome.STALLED, branch=branch)


@dataclass(frozen=True)
class Method:
    """A way to bound a node. `search.strategies` says when each gets its turn."""

    name: str
    suits: Callable[[Request], bool]  # Quick, and true wherever `evaluate` can be called.
    # Takes the request, its own warm start or None, and the literals from the start's spins to the request's.
    evaluate: Callable[[Request, Any, np.ndarray | None], Evaluation]
