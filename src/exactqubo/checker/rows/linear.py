"""Bounds from one multiplier for each row."""

from typing import Any

import numpy as np

from exactqubo.checker.records import Record, fields, require
from exactqubo.checker.rows.node import ConstrainedNode, Finding, halves


def reduced_costs(node: ConstrainedNode, shift: Any, rows: Any, multipliers: Any) -> tuple[np.ndarray, int]:
    """A linear function under the scaled objective at the feasible points."""
    linear, pairs = node.scaled(shift)
    costs, constant = node.rows.chosen(rows, "the rows").combined(multipliers)
    return costs + linear + halves(pairs).sum(axis=1), constant


def linear(node: ConstrainedNode, reason: Record) -> Finding:
    shift, *rest = fields(reason, "shift", "rows", "multipliers")
    return Finding.of(*reduced_costs(node, shift, *rest), shift)


def farkas(node: ConstrainedNode, reason: Record) -> None:
    """What is at most zero at each feasible point is positive at every point, so none is feasible."""
    rows, multipliers = fields(reason, "rows", "multipliers")
    costs, constant = node.rows.chosen(rows, "the rows").combined(multipliers)
    require(Finding.of(costs, constant, 0).floor > 0, "the multipliers show no contradiction")
