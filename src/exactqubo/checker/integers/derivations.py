"""The rules by which a claimed row follows from earlier ones, for the whole points of a box."""

from collections.abc import Callable
from typing import Any, Protocol

from exactqubo.checker.integers.boxes import Box, Inequality, added, follows, lowered
from exactqubo.checker.records import MAX_INTEGER, Record, fields, integer, integers, require, wide_integer
from exactqubo.checker.watch import pulse

# The most that the items of a knapsack may be worth.
MAX_PROFIT = 10_000


class Known(Protocol):
    """The rows so far, by name."""

    equations: set[int]
    largest: int  # No sum of a stated row is larger.

    def row(self, name: Any, box: Box) -> Inequality: ...

    def propagated(self, names: Any, box: Box | None) -> Box | None: ...


def probing(known: Known, box: Box, claim: Inequality, record: Record) -> bool:
    """Each case takes a part off the box, and propagates rows in it. The claim must follow in every part."""
    cases, source, factor = fields(record, "cases", "source", "factor")
    source = None if source is None else known.row(source, box)
    factor = wide_integer(factor, "the factor", 1, max(known.largest, MAX_INTEGER))
    require(
        type(cases) is list and all(type(case) is list and len(case) > 1 for case in cases),
        "a case is malformed",
    )
    rest: Box | None = box
    for limit, value, *names in cases:
        limit, value = integer(limit, "a limit", 0, len(box) - 1), integer(value, "a value", -MAX_INTEGER)
        part, rest = (
            known.propagated(names, lowered(rest, limit, value)),
            lowered(rest, limit ^ 1, -value - 1),
        )
        if part is not None and not follows(claim, part, source, factor):
            return False
    return rest is None or follows(claim, rest, source, factor)


def rounding(known: Known, box: Box, claim: Inequality, record: Record) -> bool:
    """Mixed-integer rounding of a sum of rows with their slacks, which are whole and not negative.

    A listed variable is measured from its origin, and any other from its lower bound.
    """
    names, multipliers, limits, origins, divisor, factor = fields(
        record, "rows", "multipliers", "limits", "origins", "divisor", "factor"
    )
    names, limits = (
        integers(names, "the rows", 0).tolist(),
        integers(limits, "the limits", 0, len(box) - 1).tolist(),
    )
    multipliers = integers(multipliers, "the multipliers", count=len(names)).tolist()
    origins = integers(origins, "the origins", count=len(limits)).tolist()
    require(
        all(box[limit] <= origin for limit, origin in zip(limits, origins, strict=True)),
        "an origin is no bound",
    )
    weighted = [(y, known.row(name, box)) for y, name in zip(multipliers, names, strict=True)]
    total, divisor = added(weighted), integer(divisor, "the divisor", 1)
    listed = {
        limit >> 1: (1 - 2 * (limit & 1), origin) for limit, origin in zip(limits, origins, strict=True)
    }
    # Each variable is t = origin + sign·x, which is not negative.
    terms = [(j, a, *listed.get(j, (1, box[2 * j]))) for j, a in total.terms.items()]
    side = total.side + sum(a * sign * origin for _, a, sign, origin in terms)
    rest = side % divisor

    def rounded(a: int) -> int:
        return (divisor - rest) * (a // divisor) + max(0, a % divisor - rest)

    side = rounded(side) - sum(rounded(a * sign) * origin for _, a, sign, origin in terms)
    cut = Inequality.of({j: sign * rounded(a * sign) for j, a, sign, _ in terms}, side)
    slacks = [
        (-rounded(y), row)
        for name, (y, row) in zip(names, weighted, strict=True)
        if name not in known.equations
    ]
    return follows(claim, box, added([(1, cut), *slacks]), integer(factor, "the factor", 1))


def knapsack(known: Known, box: Box, claim: Inequality, record: Record) -> bool:
    """The least that the source must rise by for each rise of the claim, by dynamic programming."""
    source, most = known.row(fields(record, "source")[0], box), claim.slack(box)
    require(most <= MAX_PROFIT, "the knapsack is too large")
    room, weights = source.slack(box), dict(zip(source.limits, source.sizes, strict=True))
    least = [0] + [room + 1] * (most + 1)
    for limit, profit in zip(claim.limits, claim.sizes, strict=True):
        pulse()
        width, weight = box[limit] + box[limit ^ 1], weights.get(limit, 0)
        require(width <= 1, "an item has more than two values")
        if width:
            least = [min(old, least[max(z - profit, 0)] + weight) for z, old in enumerate(least)]
    return least[-1] > room


DERIVATIONS: dict[str, Callable[[Known, Box, Inequality, Record], bool]] = {
    "probing": probing,
    "rounding": rounding,
    "knapsack": knapsack,
}
