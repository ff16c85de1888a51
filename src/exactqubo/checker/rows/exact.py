"""The rules that work on a node's exact rows, in Python's integers."""

import numpy as np

from exactqubo.checker.records import Record, fields, integer, integers, require, wide_integer, wide_integers
from exactqubo.checker.rows.node import ConstrainedNode, Finding

# The most remainders that one row's sums may take to work out.
MAX_STEPS = 2**20
# The bits that a multiplier or a shift may have, beyond those of the weights and of the rows.
MAX_EXTRA_BITS = 256


def divisibility(node: ConstrainedNode, reason: Record) -> None:
    """No sum of the row, less its lower side, leaves a remainder of at most upper − lower."""
    number, modulus = fields(reason, "row", "modulus")
    row = node.row(integer(number, "the row", 0, len(node.stated) - 1))
    modulus = wide_integer(modulus, "the modulus", 1, 1 + sum(map(abs, row.values)))
    remainders, steps = {-row.lower % modulus}, 0
    for value in (value for value in row.values if value % modulus):
        require((steps := steps + len(remainders)) <= MAX_STEPS, "the row leaves too many remainders")
        remainders |= {(each + value) % modulus for each in remainders}
    require(min(remainders) > row.upper - row.lower, "a sum of the row may lie between its sides")


def wide_linear(node: ConstrainedNode, reason: Record) -> Finding:
    """The rule `linear`, with nothing rounded."""
    shift, numbers, multipliers = fields(reason, "shift", "rows", "multipliers")
    numbers = integers(numbers, "the rows", 0, len(node.stated) - 1).tolist()
    require(len(set(numbers)) == len(numbers), "the rows must be distinct")
    rows = [node.row(number) for number in numbers]
    bits = MAX_EXTRA_BITS + max((sum(map(abs, row.values)).bit_length() for row in rows), default=0)
    integer(shift, "the shift", 0, bits)
    multipliers = wide_integers(multipliers, "multipliers", 1 << bits + node.bits, len(rows))
    linear, first, second, pairs = node.terms
    costs, constant = linear.astype(object) << shift, 0
    for ends in (first, second):
        np.add.at(costs, ends, np.minimum(pairs.astype(object) // 2, 0) << shift)
    for row, y in zip(rows, multipliers.tolist(), strict=True):
        costs[row.columns] -= y * np.array(row.values, object)
        constant += y * (row.lower if y > 0 else row.upper)
    return Finding.of(costs, constant, shift)
