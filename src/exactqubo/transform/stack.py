"""The transforms that led from a model's problem to those under search, and the way through them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record
from exactqubo.transform.interface import Image, Preserves, Transform


class Layer(NamedTuple):
    """A transform, with the ids of the problem that it replaced and of its parts."""

    transform: Transform
    source: int
    parts: list[int]


@dataclass
class Stack:
    """The least energy is `constant` plus the least energies of `problems`, whose ids are the proof's."""

    problems: dict[int, Problem]
    needs: Preserves = Preserves.OPTIMUM  # What the goal asks of each transform.
    layers: list[Layer] = field(default_factory=list)
    constant: int = 0
    # A bound on the least energy from before a problem fell apart, which its parts may not have reached.
    floor: int | None = None
    records: list[Record] = field(default_factory=list)  # Those that the proof does not have yet.
    next_id: int = 1
    # The ceiling of a polynomial once it is transformed, and its own. They differ, and mean the same.
    ceilings: tuple[int, int] | None = None

    def copy(self) -> Self:
        return replace(self, problems=dict(self.problems), layers=[*self.layers], records=[*self.records])

    def allows(self, transform: Transform | type[Transform]) -> bool:
        return transform.preserves >= self.needs

    def push(self, source: int, image: Image | None) -> list[int]:
        """Put the parts of an image, if there is one, in a problem's place. Returns their ids."""
        if image is None:
            return []
        assert self.allows(image.transform)
        parts = [source]
        if image.transform.splits:
            parts = list(range(self.next_id, self.next_id + len(image.parts)))
            self.next_id += len(parts)
        if (problem := self.problems.pop(source)).higher is not None:
            self.ceilings = image.constant + image.parts[0].ceiling, problem.ceiling
        self.problems.update(zip(parts, image.parts, strict=True))
        self.layers.append(Layer(image.transform, source, parts))
        self.constant += image.constant
        self.records += [{"type": record["type"], "problem": source} | record for record in image.records]
        return parts

    def graft(self, source: int, inner: "Stack") -> dict[int, int]:
        """Go on from a problem as another stack did from its problem 0. Returns the new ids of its own."""
        ids = dict(enumerate([source, *range(self.next_id, self.next_id + inner.next_id - 1)]))
        del self.problems[source]
        self.problems |= {ids[key]: problem for key, problem in inner.problems.items()}
        self.layers += [Layer(each, ids[key], [ids[k] for k in parts]) for each, key, parts in inner.layers]
        self.records += [record | {"problem": ids[record["problem"]]} for record in inner.records]
        self.constant, self.next_id = self.constant + inner.constant, self.next_id + inner.next_id - 1
        return ids

    def lifted(self, energy: int) -> int:
        """The energy of the first problem that the sum of its parts' energies stands for."""
        energy += self.constant
        return energy if self.ceilings is None or energy < self.ceilings[0] else max(energy, self.ceilings[1])

    def take_records(self) -> list[Record]:
        records, self.records = self.records, []
        return records

    def forward(self, spins: np.ndarray) -> dict[int, np.ndarray]:
        """A state for each problem, from one of the first problem 0."""
        states = {0: spins}
        for transform, source, parts in self.layers:
            states.update(zip(parts, transform.forward(states.pop(source)), strict=True))
        return states

    def backward(self, states: dict[int, np.ndarray]) -> np.ndarray:
        """A state of the first problem 0, no worse than the problems' states together."""
        states = dict(states)
        for transform, source, parts in reversed(self.layers):
            states[source] = transform.backward([states.pop(part) for part in parts])
        return states.popitem()[1]
