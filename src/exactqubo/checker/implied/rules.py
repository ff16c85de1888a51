"""The steps of a presolve. Each keeps what `State` promises, so a bound on its result holds for the model.

A step may lose a row or an integrality. That only weakens the bound, and the result's point is checked
against the stated model.
"""

import math
from collections.abc import Callable
from typing import Any

from exactqubo.checker.implied.state import OBJECTIVE, Constraint, State, Terms, combined, plain, rounded
from exactqubo.checker.records import integer, rational, require

_DIGITS = 2000


def bounds(state: State, first: Any, second: Any, *claims: Any) -> None:
    """A row implies each bound, or else two indicator rows do, of which one always holds."""
    rows = [_row(state, k) for k in ([first] if second is None else [first, second])]
    conditions = sorted(row.condition for row in rows if row.condition)
    covered = not conditions or conditions == [(conditions[0][0], 0), (conditions[0][0], 1)]
    require(covered, "an indicator row need not hold")
    implied = [_implied(state, row) for row in rows]
    require(len(claims) % 3 == 0, "a bound is a variable, an end and a value")
    for claim in zip(claims[::3], claims[1::3], claims[2::3], strict=True):
        _claim(state, implied, *claim)


def summed(state: State, j: Any, end: Any, text: Any, *sides: Any) -> None:
    """A sum of sides with positive multipliers implies the bound."""
    require(len(sides) % 3 == 0, "a sum has a row, a side and a multiplier for each part")
    parts = []
    for k, side, multiplier in zip(sides[::3], sides[1::3], map(_number, sides[2::3]), strict=True):
        row = _row(state, k)
        require(row.condition is None, "an indicator row need not hold")
        require(_way(side) in row.sides and multiplier > 0, "a sum takes positive multiples of rows' sides")
        parts.append((multiplier, row.excess(side)))
    _claim(state, [_implied(state, Constraint(combined(*parts), {1: (0, 0)}))], j, end, text)


def _claim(state: State, implied: list[dict[tuple[int, int], Any]], j: Any, end: Any, text: Any) -> None:
    j, end, value = _variable(state, j), _way(end), _number(text)
    follows = all(end * value >= each.get((j, end), math.inf) for each in implied)
    require(follows, "the rows do not imply that bound")
    _narrow(state, j, end, value)


def _implied(state: State, row: Constraint) -> dict[tuple[int, int], Any]:
    """By variable and end, a number that end·variable cannot exceed."""
    found = {}
    for side in row.sides:
        parts = state.lowest_parts(excess := row.excess(side))
        unbounded = {key for key, part in parts.items() if type(part) is float}
        least = sum(part for key, part in parts.items() if key not in unbounded)
        for key in parts:
            if len(key) == 1 and key[0] in state.open and len(unbounded) == (key in unbounded):
                room = (0 if unbounded else parts[key]) - least
                end = 1 if excess[key] > 0 else -1
                found[key[0], end] = rounded(plain(room, abs(excess[key])), state.grid[key[0]], -1)
    return found


def probe(state: State, k: Any, j: Any, end: Any, text: Any) -> None:
    """Every multiple of the grid past the value breaks the row."""
    row, j, end, value = _row(state, k), _variable(state, j), _way(end), _number(text)
    require(row.condition is None, "an indicator row need not hold")
    require(state.grid[j] and value % state.grid[j] == 0, "a probe needs a value on the variable's grid")
    box, state.box[j] = state.box[j], {-end: value + end * state.grid[j], end: end * math.inf}
    require(any(state.lowest(row.excess(side)) > 0 for side in row.sides), "the row may hold past that bound")
    state.box[j] = box
    _narrow(state, j, end, value)


def define(state: State, k: Any, j: Any) -> None:
    """An equality gives the variable its value."""
    row, j = _row(state, k), _variable(state, j)
    equality = row.condition is None and len(row.sides) == 2 and row.sides[1][0] == row.sides[-1][0]
    require(equality, "only an equality that always holds defines a variable")
    _eliminate(state, j, k, 1)


def meet(state: State, j: Any, way: Any) -> None:
    """The variable can move until it meets the one side that blocks it."""
    j, way = _variable(state, j), _way(way)
    sides = _blocking(state, j, way)
    require(len(sides) == 1 and not state.rows[sides[0][0]].condition, "not just one plain side blocks it")
    reach = -state.lowest(_sum(state, j, *sides[0]), -way)
    state.box[j][way] = way * max(reach, way * state.box[j][way])
    require(_blocking(state, j, way) == sides, "other sides block it on the way")
    _eliminate(state, j, *sides[0])


def grid(state: State, j: Any, way: Any, text: Any) -> None:
    """Rounding to the grid passes no sum that blocks the variable, since all those lie on it."""
    j, way, spacing = _variable(state, j), _way(way), _number(text)
    require(spacing > 0 and not state.grid[j], "a grid is a positive number, for a continuous variable")
    state.box[j][way] = rounded(state.box[j][way], spacing, way)
    for k, side in _blocking(state, j, way):
        for key, c in _sum(state, j, k, side).items():
            step = c * math.prod(state.grid[i] for i in key)
            require(step and step % spacing == 0, "a sum that blocks the variable need not lie on the grid")
        state.rows[k].sides[side] = (state.rows[k].sides[side][0],) * 2
    state.grid[j], state.box[j][-way] = spacing, -way * math.inf


def cap(state: State, j: Any, way: Any, text: Any) -> None:
    """From beyond the value, the variable can move to it: nothing blocks it any sooner."""
    j, way, value = _variable(state, j), _way(way), _number(text)
    require(value == rounded(value, state.grid[j], 1), "a cap needs a value on the variable's grid")
    require(way * value <= way * state.box[j][way], "the variable may be needed past that cap")
    for k, side in _blocking(state, j, way):
        excess = state.rows[k].excess(side)
        at_cap = excess.pop((j,)) * value
        require(at_cap <= state.lowest(excess, -1), "the variable may be needed past that cap")
    _narrow(state, j, -way, value)


def drop(state: State, k: Any, side: Any) -> None:
    require(_row(state, k).sides.pop(_way(side), None), "the row has no such side")
    state.forget_if_free(k)


def slacks(state: State, k: Any, *listed: Any) -> None:
    """The first slack becomes the cost of all, which is at least each bound of the Lagrangian relaxation."""
    row, members = _row(state, k), [_variable(state, j) for j in listed]
    require(row.condition is None, "an indicator row need not hold")
    require(0 < len(members) == len(set(members)), "the slacks must be distinct, and at least one")
    weights, costs = Terms(), Terms()
    for j in members:
        weights[j,], costs[j,] = _take_slack(state, k, j)
    if costly := any(costs.values()):
        state.add(OBJECTIVE, {(members[0],): state.sense})
        for multiplier in sorted({0, *(plain(costs[key], weights[key]) for key in weights)}):
            least, side = (
                state.lowest(combined((1, costs), (-multiplier, weights))),
                -1 if multiplier > 0 else 1,
            )
            if least > -math.inf and (side in row.sides or not multiplier):
                excess = row.excess(side) if multiplier else {}
                terms = combined((abs(multiplier), excess), (1, {(): least, (members[0],): -1}))
                state.append(Constraint(terms, {1: (0, 0)}))
    for side, (exact, wide) in list(row.sides.items()):
        del row.sides[side]
        if (least := state.lowest(weights, side)) > -math.inf:
            row.sides[side] = exact - side * least, (exact if costly else wide) - side * least
    state.forget_if_free(k)
    for j in members[costly:]:
        del state.open[j]
    state.grid[members[0]], state.box[members[0]] = 0, {-1: -math.inf, 1: math.inf}


def _take_slack(state: State, k: int, j: int) -> tuple[Any, Any]:
    """Takes the variable out, and leaves its bounds in the box. Returns its coefficient and its cost."""
    places, box = state.places(j), {-1: -math.inf, 1: math.inf}
    linear = k in places and all(own.keys() == {(j,)} for own in places.values())
    require(linear, "a slack must stand in its row, and in no product")
    for other in places.keys() - {k, OBJECTIVE}:
        bound = state.rows.pop(other)
        require(bound.terms.keys() <= {(), (j,)} and not bound.condition, "a slack stands in another row")
        for side in bound.sides:
            end = side if bound.terms[j,] > 0 else -side
            value = plain(bound.sides[side][0] - bound.terms.get((), 0), bound.terms[j,])
            box[end] = end * min(end * box[end], end * value)
    state.box[j] = box
    state.substitute(j, {})
    return places[k][j,], state.sense * places.get(OBJECTIVE, {}).get((j,), 0)


def _blocking(state: State, j: int, way: int) -> list[tuple[int, int]]:
    """The sides that a move of the variable within the box may break. It must not worsen the objective."""
    found = []
    for k, own in sorted(state.places(j).items()):
        derivative = {}
        for key, c in own.items():
            (others := list(key)).remove(j)
            derivative[tuple(others)] = c * key.count(j)
        found += [(k, side) for side in state.rows[k].sides if state.lowest(derivative, -side * way) < 0]
        if found and found[-1][0] == k:
            require(k != OBJECTIVE, "the objective does not push the variable that way")
            require(own.keys() == {(j,)}, "the variable stands in a product of a row that blocks it")
    return found


def _sum(state: State, j: int, k: int, side: int) -> Terms:
    """The variable's value where the side is met."""
    excess = state.rows[k].excess(side)
    c = excess.pop((j,), 0)
    require(c and not any(j in key for key in excess), "the row is not linear in the variable")
    return {key: plain(-a, c) for key, a in excess.items()}


def _eliminate(state: State, j: int, k: int, side: int) -> None:
    value = _sum(state, j, k, side)
    del state.rows[k]
    state.substitute(j, value)
    del state.open[j]


def _narrow(state: State, j: int, end: int, value: Any) -> None:
    state.box[j][end] = end * min(end * state.box[j][end], end * rounded(value, state.grid[j], -end))


def _row(state: State, k: Any) -> Constraint:
    require(integer(k, "a row", 0) in state.rows, "a step names a row that does not exist")
    return state.rows[k]


def _variable(state: State, j: Any) -> int:
    require(integer(j, "a variable", 0) in state.open, "a step names a variable that is not open")
    return int(j)


def _way(value: Any) -> int:
    require(type(value) is int and value in (-1, 1), "a direction must be 1 or -1")
    return int(value)


def _number(text: Any) -> Any:
    return plain(rational(text, "a step's number", _DIGITS))


# Each rule, with the fewest and the most items that follow its name.
RULES: dict[str, tuple[Callable[..., None], int, float]] = {
    "bounds": (bounds, 2, math.inf),
    "sum": (summed, 6, math.inf),
    "probe": (probe, 4, 4),
    "define": (define, 2, 2),
    "meet": (meet, 2, 2),
    "grid": (grid, 3, 3),
    "cap": (cap, 3, 3),
    "drop": (drop, 2, 2),
    "slacks": (slacks, 1, math.inf),
}
