"""Sides that other rows imply, such as the default bound 0 of a total of absolute values.

Such a side seems to block its variables, and hides that they are the greatest or least of some sums. We add
other rows to it, one for each variable that is not yet settled, until the box shows that the rest holds.
The box of an unsettled variable is no evidence, since it may come from the side itself.
"""

from exactqubo.model.implied.program import Form, Program, added, ratio

# The sums that are tried for one side, beyond one for each of its terms. More find longer chains of rows.
_MOST_TRIES = 200


def drop_if_redundant(program: Program, k: int, side: int) -> bool:
    row = program.rows[k]
    if not _is_implied(program, row.excess(side, exact=True), k):
        return False
    del row.exact[side], row.wide[side]
    program.record("drop", k, side)
    return True


def _is_implied(program: Program, excess: Form, k: int) -> bool:
    """A depth-first search, which tries a variable's bounds before its other rows."""
    stack = [(excess, frozenset([k]))]
    unsettled = {j for key in excess for j in key if not program.is_settled(j)}
    for _ in range(_MOST_TRIES + len(excess)):
        if not stack:
            break
        excess, used = stack.pop()
        key = next((key for key in excess if not unsettled.isdisjoint(key)), None)
        if key is None and program.most(excess) <= 0:
            return True
        if key is None or len(key) > 1:
            continue
        rows = [each for each in program.rows_of(key[0]) if each[0] not in used and not each[1].condition]
        for place, row in sorted(rows, key=lambda each: -len(each[1].terms))[-_MOST_TRIES:]:
            side = 1 if row.terms.get(key, 0) * excess[key] > 0 else -1
            if side in row.exact and program.is_linear(key[0], place):
                other = row.excess(side, exact=True)
                unsettled |= {j for each in other for j in each if not program.is_settled(j)}
                stack.append((added(excess, other, ratio(-excess[key], other[key])), used | {place}))
    return False
