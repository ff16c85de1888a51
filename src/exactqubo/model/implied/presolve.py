"""Applies the rules until every variable is eliminated or has finitely many values, or refuses the model.

Slacks, definitions and bounds come first, so that an integer which the rows bound keeps all its values. Each
further rule is tried only when those before it do nothing.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any

from exactqubo.errors import InputError
from exactqubo.model.exact import MAX_MAGNITUDE
from exactqubo.model.implied.definitions import Definition, define_continuous, define_integers
from exactqubo.model.implied.program import DOWN, OBJECTIVE, UP, Program, Row, TooLargeError, is_finite
from exactqubo.model.implied.propagation import Propagator
from exactqubo.model.implied.pushes import Push, Side, blocking, cap, meet, put_on_grid
from exactqubo.model.implied.redundancy import drop_if_redundant
from exactqubo.model.implied.slacks import Slacks, take_slacks
from exactqubo.model.integers import MAX_INTEGER, MIP_ADVICE

# How many sides in a row may prove necessary before the search for redundant ones ends. It keeps the refusal
# of a large continuous model quick.
_MOST_NECESSARY = 100
# The effort to show a side redundant: a variable's own bound, which is tried for each, and any other side.
# More finds longer chains of rows.
_BOUND_EFFORT, _SIDE_EFFORT = 30, 1000


class Presolve:
    """`eliminations` restore the variables that `program` has lost, from the last to the first."""

    def __init__(self, model: Any) -> None:
        self.program, self._labels = Program(model), model.labels
        self.eliminations: list[Definition | Slacks] = []
        self._whole = {each.position for each in model.implied if not each.continuous}
        self._directions: dict[int, int] = {}
        self._propagator = Propagator(self.program, self._whole)
        try:
            self._run()
        except TooLargeError as error:
            raise self._refusal(error.args[0], "and too many terms or digits would take its place") from None
        self._require_settled()

    def pushes(self) -> list[Push]:
        """The pushed variables that stay, in the order in which they were pushed."""
        program = self.program
        kept = ((j, way) for j, way in self._directions.items() if j in program.uses)
        blocked = ((j, way, blocking(program, j, way)) for j, way in kept)
        return [Push.of(program, j, way, sides) for j, way, sides in blocked if sides is not None]

    def _run(self) -> None:
        program = self.program
        rules = (
            lambda: self._push(either_way=False),
            lambda: self._eliminated(define_integers(program)),
            self._drop_redundant,
            lambda: self._eliminated(take_slacks(program, True, lambda _, count: count > 1)),
            lambda: self._push(either_way=True),
        )
        while True:
            while self._eliminated(
                take_slacks(program, False, lambda _row, _count: True)
                or take_slacks(program, True, self._hides_a_push)
                or define_continuous(program)
            ):
                pass
            self._propagator.run()
            if not any(rule() for rule in rules):
                return

    def _hides_a_push(self, row: Row, count: int) -> bool:
        """Whether slacks let an unbounded integer pass a row both ways. Only their cost then limits it."""
        unbounded = (j in self._whole and not self.program.is_bounded(j) for key in row.terms for j in key)
        return len(row.exact) == 2 and (count > 1 or not row.equality) and any(unbounded)

    def _eliminated(self, found: Iterable[Definition | Slacks]) -> bool:
        before = len(self.eliminations)
        self.eliminations += found
        return len(self.eliminations) > before

    def _push(self, either_way: bool) -> bool:
        """A variable without a cost goes down, if it has a lower bound, unless `either_way` is allowed."""
        program, before = self.program, len(self.program.steps)
        queue, revisited = deque(program.uses), set[int]()
        while queue:
            if (j := queue.popleft()) not in program.uses or program.is_settled(j):
                continue
            ways, own = (DOWN, UP) if is_finite(program.ends[DOWN][j]) else (UP, DOWN), set(program.uses[j])
            if any(self._push_one(j, way) for way in (ways if either_way or OBJECTIVE in own else ways[:1])):
                # The next link of a chain may now move.
                for k in sorted(k for k in own - revisited if k in program.rows):
                    queue.extend(i for key in program.rows[k].terms for i in key)
                revisited |= own
        return len(program.steps) > before

    def _push_one(self, j: int, way: int) -> bool:
        program, moved = self.program, False
        if not program.grid[j]:
            if (sides := blocking(program, j, way)) is None:
                return False
            sides = self._without_redundant_bound(j, sides)
            if (definition := meet(program, j, way, sides)) is not None:
                return self._eliminated([definition])
            if not (moved := put_on_grid(program, j, way, sides)):
                return False
        if not is_finite(program.ends[-way][j]):
            moved |= cap(program, j, way, MAX_INTEGER if j in self._whole else MAX_MAGNITUDE)
        if moved:
            self._directions.setdefault(j, way)
        return moved

    def _without_redundant_bound(self, j: int, sides: list[Side]) -> list[Side]:
        """A variable that one sum and its own bound block may yet be that sum."""
        program = self.program
        for k, side in sides if len(sides) == 2 else ():
            if program.rows[k].is_bound_on(j) and drop_if_redundant(program, k, side, _BOUND_EFFORT):
                return [each for each in sides if each != (k, side)]
        return sides

    def _drop_redundant(self) -> bool:
        program, before, necessary = self.program, len(self.program.steps), 0
        places = {k for j, own in program.uses.items() if not program.grid[j] for k in own} - {OBJECTIVE}
        for k in sorted(places, reverse=True):
            if len(program.continuous_in(program.rows[k].terms)) > 1:
                for side in list(program.rows[k].exact):
                    necessary = 0 if drop_if_redundant(program, k, side, _SIDE_EFFORT) else necessary + 1
                if necessary > _MOST_NECESSARY:
                    break
        return len(program.steps) > before

    def _require_settled(self) -> None:
        program = self.program
        for j in (j for j in program.uses if not program.grid[j]):
            raise self._refusal(
                j, "and no equality defines it, nor is it a slack or the greatest or least of some sums"
            )
        for j in sorted(program.uses, key=lambda j: j not in self._whole):
            for side, name in ((DOWN, "lower"), (UP, "upper")):
                if not is_finite(program.ends[side][j]):
                    within = f" within ±{MAX_INTEGER:g}" * (j in self._whole)
                    raise self._refusal(j, f"and no {name} bound{within} follows from the rows; state one")
        for each in reversed(self.eliminations):
            if isinstance(each, Definition) and each.position in self._whole:
                ends = program.least(each.form), program.most(each.form)
                program.ends[DOWN][each.position], program.ends[UP][each.position] = ends
                if max(map(abs, ends)) > MAX_INTEGER:
                    raise self._refusal(each.position, f"and the rows let it pass ±{MAX_INTEGER:g}")

    def _refusal(self, j: int, reason: str) -> InputError:
        label = f"{self._labels[j]!r:.42}"
        kind = "integer variable {} is unbounded" if j in self._whole else "variable {} is continuous"
        return InputError(f"{kind.format(label)}, {reason}. {MIP_ADVICE}")
