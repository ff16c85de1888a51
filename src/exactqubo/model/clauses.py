"""Weighted clauses. A soft one costs its weight where it is false, and a hard one is a row."""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import NO_PAIRS, M, assemble
from exactqubo.model.exact import fraction
from exactqubo.model.monomials import require_degree
from exactqubo.model.rows import Rows
from exactqubo.model.terms import require_size


def from_clauses(cls: type[M], clauses: Any, weights: Any, n: int | None) -> M:
    """See `Model.from_clauses`."""
    clauses = [_literals(clause, k) for k, clause in enumerate(_listed(clauses, "the clauses"))]
    one_for_all = weights is None or isinstance(weights, numbers.Number)
    weights = (
        [1 if weights is None else weights] * len(clauses) if one_for_all else _listed(weights, "weights")
    )
    if len(weights) != len(clauses):
        raise InputError(f"there are {len(clauses):,} clauses, but {len(weights):,} weights")
    labels: Any = sorted({abs(literal) for clause in clauses for literal in clause})
    if n is not None:
        if isinstance(n, bool) or not isinstance(n, numbers.Integral) or int(n) < max(labels, default=0):
            raise InputError(f"n must be an integer of at least {max(labels, default=0)}, not {n!r}")
        require_size(int(n))
    places = {label: k if n is None else label - 1 for k, label in enumerate(labels)}
    soft, hard = [], {}
    for k, (clause, weight) in enumerate(zip(clauses, weights, strict=True)):
        if is_infinite(weight, 1):
            hard[f"clause[{k}]"] = clause
        else:
            cost = weight if type(weight) is int else fraction(weight, f"the weight of clause {k}")
            soft.append((tuple((places[abs(literal)], int(literal < 0)) for literal in clause), cost))
    labels = labels if n is None else range(1, n + 1)
    return assemble(cls, labels, NO_PAIRS, "min", constraints=_rows(hard, places), higher=soft)


def is_infinite(value: Any, sign: int) -> bool:
    if isinstance(value, Decimal):
        return value.is_infinite() and value.is_signed() == (sign < 0)
    return isinstance(value, float | np.floating) and value == sign * math.inf


def _rows(clauses: dict[str, list[int]], places: dict[int, int]) -> Rows:
    """At least one literal of each is true."""
    literals = [literal for clause in clauses.values() for literal in clause]
    owners = np.repeat(np.arange(len(clauses)), np.array([*map(len, clauses.values())], np.int64))
    columns, signs = [places[abs(each)] for each in literals], [1 if each > 0 else -1 for each in literals]
    lower = [Fraction(1 - sum(literal < 0 for literal in clause)) for clause in clauses.values()]
    return Rows.from_entries(list(clauses), owners, columns, np.array(signs, int), lower, [None] * len(lower))


def _literals(clause: Any, k: int) -> list[int]:
    literals = _listed(clause, f"clause {k}")
    require_degree(len(literals))
    for literal in literals:
        if isinstance(literal, bool) or not isinstance(literal, int | np.integer) or not literal:
            raise InputError(
                f"clause {k} has the literal {literal!r}; a literal is a variable's number from 1, "
                "with a minus sign if it is negated"
            )
    return list(dict.fromkeys(map(int, literals)))


def _listed(items: Any, name: str) -> list[Any]:
    if isinstance(items, str | bytes | dict) or not np.iterable(items):
        raise InputError(f"{name} must be a list, not {type(items).__name__}")
    return list(items.tolist() if isinstance(items, np.ndarray) else items)
