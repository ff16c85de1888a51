"""Sums of rows that bound a variable where no single row does, as 2x − y ≤ 4 and 3y − x ≤ 9 do for x, y ≥ 0.

A variable is bounded just if no ray of the rows' recession cone moves it. By Farkas's lemma, a sum of sides
with non-negative multipliers then shows that. The simplex method finds one or the other. Every vertex of a
cone is 0, so it needs no first phase, and Bland's rule keeps it from cycling.
"""

from exactqubo.model.implied.program import DOWN, OBJECTIVE, UP, Exact, Program, is_finite, ratio

# A number that is never negative: (0, j, end) is how far a variable goes towards an infinite end, and
# (1, k, side) is the room that a side leaves.
_Symbol = tuple[int, int, int]
_Sum = dict[_Symbol, Exact]


class Cone:
    """The tableau has each basic symbol as a sum of the others. `effort` is the updates that may be made."""

    def __init__(self, program: Program, effort: int) -> None:
        self._tableau: dict[_Symbol, _Sum] = {}
        ends = {j: [end for end in (DOWN, UP) if not is_finite(program.ends[end][j])] for j in program.uses}
        self._ends = ends = {j: own for j, own in ends.items() if own}
        for k in sorted({k for j in ends for k in program.uses[j]} - {OBJECTIVE}):
            row = program.rows[k]
            keys = [key for key in row.terms if not ends.keys().isdisjoint(key)]
            if (effort := effort - len(keys)) < 0:
                break
            for side in row.wide if row.condition is None and max(map(len, keys)) == 1 else ():
                room = {(0, j, end): -side * end * row.terms[j,] for (j,) in keys for end in ends[j]}
                self._tableau[1, k, side] = room
        self.effort = effort

    def multipliers(self, j: int, end: int) -> list[tuple[int, int, Exact]]:
        """The rows, sides and multipliers of a sum that bounds the variable, if one is found."""
        if self.effort < 0:
            return []
        goal: _Sum = {}
        for way in self._ends[j]:
            _add(goal, self._tableau.get((0, j, way), {(0, j, way): 1}), way * end)
        while (entering := min((symbol for symbol, c in goal.items() if c > 0), default=None)) is not None:
            self.effort -= len(self._tableau)
            leaving = min(
                (each for each, own in self._tableau.items() if own.get(entering, 0) < 0), default=None
            )
            if leaving is None or self.effort < 0:
                return []
            own = self._tableau.pop(leaving)
            pivot = own.pop(entering)
            value = {symbol: ratio(-c, pivot) for symbol, c in own.items()} | {leaving: ratio(1, pivot)}
            for each in (*self._tableau.values(), goal):
                if entering in each and self.effort >= 0:
                    _add(each, value, each.pop(entering))
                    self.effort -= len(value)
            self._tableau[entering] = value
        return [(k, side, -c) for (is_row, k, side), c in sorted(goal.items()) if is_row]


def _add(total: _Sum, more: _Sum, factor: Exact) -> None:
    for symbol, c in more.items():
        if value := total.pop(symbol, 0) + factor * c:
            total[symbol] = value
