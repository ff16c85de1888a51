"""Sides that other rows imply, such as the default bound 0 of a total of absolute values.

Such a side seems to block its variables, and hides that they are the greatest or least of some sums. We add
other rows to it, one for each variable that is not yet settled, until the box shows that the rest holds.
The box of an unsettled variable is no evidence, since it may come from the side itself.
"""

from exactqubo.model.implied.program import DOWN, UP, Form, Program, added, is_finite, ratio


def drop_if_redundant(program: Program, k: int, side: int, effort: int) -> bool:
    """`effort` limits the unsettled variables in all the sums that are tried after the side itself."""
    row = program.rows[k]
    if not _is_implied(program, row.excess(side, exact=True), k, effort):
        return False
    del row.exact[side], row.wide[side]
    if not row.exact:
        program.remove(k)
    program.record("drop", k, side)
    return True


def _is_implied(program: Program, side: Form, k: int, effort: int) -> bool:
    """A depth-first search over the rows that cancel the first unsettled variable."""
    stack = [(side, frozenset([k]))]
    while stack:
        excess, used = stack.pop()
        unsettled = [key for key in excess if not all(map(program.is_settled, key))]
        if (effort := effort - (excess is not side) * (1 + len(unsettled))) < 0:
            return False
        if any(len(key) > 1 for key in unsettled):
            continue
        rest, worst = dict(excess), []
        for key in unsettled:
            c = rest.pop(key)
            worst.append(c * program.row_bounds(key[0], k)[UP if c > 0 else DOWN])
        if all(map(is_finite, worst)) and program.most(rest) + sum(worst) <= 0:
            return True
        for key in unsettled[:1]:
            for place, row in program.rows_of(key[0]):
                usable = place not in used and row.condition is None and program.is_linear(key[0], place)
                if usable and (end := UP if row.terms[key] * excess[key] > 0 else DOWN) in row.exact:
                    other = row.excess(end, exact=True)
                    stack.append((added(excess, other, ratio(-excess[key], other[key])), used | {place}))
    return False
