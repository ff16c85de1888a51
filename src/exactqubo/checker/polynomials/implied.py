"""Confirms by enumeration that linear rows hold wherever some short rows do."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from exactqubo.checker.polynomials.circuit import Circuit
from exactqubo.checker.polynomials.spectrum import SCALE, SHORT, add_gate
from exactqubo.checker.polynomials.walsh import blocks_of
from exactqubo.checker.records import Record, fields, integers, require
from exactqubo.checker.rows.node import MAX_ROW, Row
from exactqubo.checker.watch import pulse

MAX_VARIABLES = 24


def implied_rows(circuit: Circuit, record: Record) -> list[Row]:
    numbers, lengths, variables, values, uppers = fields(
        record, "rows", "lengths", "variables", "coefficients", "uppers"
    )
    numbers = integers(numbers, "the rows", 0, len(circuit.rows) - 1).tolist()
    ends = np.cumsum([0, *integers(lengths, "the lengths", 1, MAX_VARIABLES, count=len(numbers))]).tolist()
    variables = integers(variables, "the variables", 0, circuit.graph.n - 2, count=ends[-1]).tolist()
    values = integers(values, "the coefficients", -MAX_ROW, MAX_ROW, count=ends[-1]).tolist()
    uppers, found = (
        integers(
            uppers, "the uppers", -(MAX_ROW**2) // SCALE, MAX_ROW**2 // SCALE, count=len(numbers)
        ).tolist(),
        [],
    )
    for k, (start, end), upper in zip(numbers, pairwise(ends), uppers, strict=True):
        columns, a, source = variables[start:end], values[start:end], circuit.rows[k].coarse()
        require(columns == sorted(set(columns)), "the variables of a row must rise")
        new = Row(
            [j for j, c in zip(columns, a, strict=True) if c],
            [c for c in a if c],
            sum(min(c, 0) for c in a),
            upper,
        )
        for old, sums in zip(_sums(circuit, source, columns), _sums(circuit, new, columns), strict=True):
            pulse()
            holds = (SCALE * source.lower <= old) & (old <= SCALE * source.upper)
            require(
                (sums[holds] <= SCALE * upper).all(),
                "a point keeps a row, and breaks the one that it should imply",
            )
        found.append(new)
    return found


def _sums(circuit: Circuit, row: Row, variables: list[int]) -> Iterator[np.ndarray]:
    """SCALE times the row's sum at every point of the variables."""
    places, terms = {j + 1: 2 * place + 2 for place, j in enumerate(variables)}, Counter[int]()
    for column, a in zip(row.columns, row.values, strict=True):
        gate = circuit.gates[column]
        require(
            len(gate) <= SHORT and all(each >> 1 in places for each in gate),
            "a row has a gate beyond its variables",
        )
        add_gate(terms, [places[each >> 1] | each & 1 for each in gate], a, circuit.xor)
    return blocks_of(
        np.array([0, *terms], np.int64), np.array([0, *terms.values()], np.int64), len(variables)
    )
