"""The reductions as transforms: spins are removed or merged, and the rest falls into independent blocks."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from exactqubo.bounds.flow import submodular_form
from exactqubo.kernels.control import Control
from exactqubo.problem.contraction import checked_literals, expand
from exactqubo.problem.graph import Graph
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record, parsed, stated
from exactqubo.reductions.blocks import join, label_blocks, split
from exactqubo.reductions.local import Rule, reduce_locally, restore
from exactqubo.transform.interface import Image, Preserves, Transform
from exactqubo.transform.stack import Stack


@dataclass(frozen=True, eq=False)
class Reduction(Transform):
    """One round of the local rules on n spins without rows, and a split into blocks."""

    n: int
    rules: list[Rule]
    members: list[np.ndarray]  # Each block's spins in the problem.
    name, preserves, splits = "reduction", Preserves.OPTIMUM, True

    @classmethod
    def of(cls, problem: Problem, control: Control, small: int) -> Image | None:
        """Maximum flow is quicker than any reduction, and so is enumeration up to `small` spins."""
        graph = problem.graph
        if problem.constrained or graph.n <= small or control.stopped() or submodular_form(graph) is not None:
            return None
        reduced = reduce_locally(graph, control)
        # Thousands of blocks take time to set up, which a stopped run does not have.
        labels = np.zeros(reduced.graph.m, np.int64) if control.stopped() else label_blocks(reduced.graph)
        if not reduced.steps and graph.m and not labels.any() and np.diff(graph.adjacency.starts).all():
            return None
        blocks = split(reduced.graph, labels)
        reduction = cls(graph.n, reduced.rules, [spins for _, spins in blocks])
        record = {"type": "reduce", "steps": reduced.steps, "parts": labels}
        return Image(reduction, [Problem.of(block) for block, _ in blocks], reduced.constant, [record])

    def forward(self, spins: np.ndarray) -> list[np.ndarray]:
        return [spins[members] for members in self.members]

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        return restore(join(self.n, list(zip(self.members, states, strict=True))), self.rules)

    def saved(self) -> Record:
        return {"rules": _converted(self.rules, stated), "members": self.members}

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        members = [np.array(spins, dtype=np.int64) for spins in saved["members"]]
        reduction = cls(problem.graph.n, _converted(saved["rules"], parsed), members)
        return Image(reduction, [Problem.of(Graph.empty(len(spins))) for spins in members])


@dataclass(frozen=True, eq=False)
class Contraction(Transform):
    """Merges spins that are known to be equal or opposite in the optimal states. The tree proves that."""

    literals: np.ndarray
    name, preserves = "contraction", Preserves.OPTIMUM

    @classmethod
    def of(cls, problem: Problem, literals: np.ndarray) -> Image:
        part, constant = problem.contracted(literals)
        return Image(cls(literals), [part], constant)

    def forward(self, spins: np.ndarray) -> list[np.ndarray]:
        return [spins[np.unique(self.literals >> 1, return_index=True)[1]]]

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        return expand(states[0], self.literals)

    def saved(self) -> Record:
        return {"literals": self.literals}

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        return cls.of(problem, checked_literals(saved["literals"], problem.graph.n))


def reduce_fully(stack: Stack, control: Control, small: int) -> None:
    """Reduce the stack's problems and then their parts, until nothing applies or the run stops."""
    pending = deque(stack.problems if stack.allows(Reduction) else ())
    while pending:
        source = pending.popleft()
        pending += stack.push(source, Reduction.of(stack.problems[source], control, small))


def _converted(rules: list[Any], convert: Callable[[Any], Any]) -> list[Any]:
    return [(spin, [(other, convert(weight)) for other, weight in row]) for spin, row in rules]
