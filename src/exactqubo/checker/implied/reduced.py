"""Replays a header's presolve, and builds the model in bounded integers that the proof is about."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.checker.implied.rules import RULES
from exactqubo.checker.implied.state import OBJECTIVE, Constraint, State, Terms, combined, plain
from exactqubo.checker.records import choice, rational, require
from exactqubo.checker.watch import pulse
from exactqubo.errors import CertificateError, InputError
from exactqubo.model import Builder, Model
from exactqubo.model.exact import exact_array, spell

# A continuous variable's number of steps loses digits in the base until it is below the limit.
MOST_STEPS, BASE = 2**40, 2**24
_DIGITS = 100_000


def presolved(model: Model, steps: Any) -> Model:
    """Its labels are positions in the stated model, and further digits count on from those."""
    require(type(steps) is list, "the presolve must be a list of steps")
    state = State(model)
    try:
        for number, step in enumerate(steps):
            pulse()
            try:
                require(type(step) is list and step, "a step must be a list that starts with its rule")
                rule, fewest, most = choice({"rule": step[0]}, "rule", RULES)
                require(fewest < len(step) <= most + 1, "the step has too few or too many items")
                rule(state, *step[1:])
            except CertificateError as error:
                raise CertificateError(f"step {number} of the presolve: {error}") from None
        return _built(model, state)
    except (InputError, OverflowError) as error:
        raise CertificateError(f"the presolve leaves no model within the limits ({error})") from None


def _built(model: Model, state: State) -> Model:
    for j in state.open:
        settled = state.grid[j] and -math.inf < state.box[j][-1] <= state.box[j][1] < math.inf
        require(settled, f"the presolve leaves variable {model.labels[j]!r} continuous or unbounded")
    for each in model.implied:
        if each.continuous and each.position in state.open:
            _count_steps(state, each.position)
        elif each.position in state.open:
            require(state.grid[each.position] == 1, "an integer variable must keep its grid")
    builder, spins = Builder(model.sense), {each.position for each in model.integers if each.step == 2}
    gone = {each.position for each in model.implied} - state.open.keys()
    for j, ends in enumerate(state.box):
        if j not in gone:
            builder.add_variable(j, "SPIN" if j in spins else "INTEGER", ends[-1], ends[1])
    builder.add_objective(state.rows.pop(OBJECTIVE).terms.items())
    for row in state.rows.values():
        pulse()
        for terms, lower, upper in _plain_rows(state, row):
            builder.add_row(None, terms.items(), lower, upper)
    reduced = builder.build(Model)
    require(reduced.explicit, "the presolve leaves an integer with too wide a range")
    return reduced


def _count_steps(state: State, j: int) -> None:
    """The variable becomes its lower end plus a number of steps, and keeps that number's lowest digit."""
    lower, spacing = state.box[j][-1], state.grid[j]
    count = (state.box[j][1] - lower) // spacing
    number: Terms = {(j,): 1}
    last, state.box[j] = j, {-1: 0, 1: count}
    while (rest := state.box[last][1]) >= MOST_STEPS:
        state.box[last][1], last = BASE - 1, len(state.box)
        number[last,] = BASE ** len(number)
        state.box.append({-1: 0, 1: rest // BASE})
    state.substitute(j, combined((spacing, number), (lower, {(): 1})))
    if len(number) > 1:
        state.append(Constraint(dict(number), {1: (count, count)}))


def _plain_rows(state: State, row: Constraint) -> Iterator[tuple[Terms, Any, Any]]:
    """The row in coprime integers, unless the box keeps it. An indicator row gives a big-M row for a side."""
    constant = row.terms.pop((), 0)
    below = math.lcm(*(c.denominator for c in row.terms.values()))
    unit = Fraction(math.gcd(*(c.numerator for c in row.terms.values())) or 1, below)
    terms = {key: plain(c * below, unit.numerator) for key, c in row.terms.items()}
    sides = {side: side * (side * (wide - constant) // unit) for side, (_, wide) in sorted(row.sides.items())}
    excesses = [combined((side, terms), (-side, {(): value})) for side, value in sides.items()]
    needed = [(excess, most) for excess in excesses if (most := -math.ceil(state.lowest(excess, -1))) > 0]
    if row.condition is not None:
        j, value = row.condition
        off: Terms = {(): 1, (j,): -1} if value else {(j,): 1}
        yield from ((combined((1, excess), (-most, off)), None, 0) for excess, most in needed)
    elif needed:
        yield terms, sides.get(-1), sides.get(1)


def stated_point(model: Model, reduced: Model, point: np.ndarray, values: Any, value: Fraction) -> np.ndarray:
    """The reduced model's point with the given values for the implied variables, if it is a solution."""
    require(type(values) is list and len(values) == len(model.implied), "each implied variable needs a value")
    known: dict[Any, Any] = dict(zip(reduced.labels, point.tolist(), strict=True))
    for each, text in zip(model.implied, values, strict=True):
        known[each.position] = rational(text, "a variable's value", _DIGITS)
    try:
        x = model.point([known[j] for j in range(model.n)])
    except InputError as error:
        raise CertificateError(str(error)) from None
    for name in model.violations(x):
        raise CertificateError(f"the solution breaks the row {name!r}")
    if value != (actual := model.exact_value(x)):
        raise CertificateError(f"the solution's value is {spell(actual)}, not {spell(value)}")
    return exact_array([x.tolist()], x.dtype)[0]
