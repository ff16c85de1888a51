"""Smaller models from a larger one: with variables fixed, of some rows, or one for each independent part."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from exactqubo.model.builder import assemble
from exactqubo.model.exact import Rationals, narrow, rationals
from exactqubo.model.integers import Implied, Integer
from exactqubo.model.maxcut import without_cuts
from exactqubo.model.monomials import VALUE, Monomial
from exactqubo.model.rows import NO_ROWS, ONE, Rows


class _Selection(NamedTuple):
    """Some of a model's variables, terms and rows. The arrays hold their places."""

    variables: np.ndarray
    pairs: np.ndarray
    rows: np.ndarray
    higher: list[tuple[Monomial, int]]
    ranges: list[Integer | Implied]


def fixed(model: Any, values: Mapping[int, Any]) -> Any:
    """Without the variables at some positions, whose values are checked, and the rows that they settle."""
    model, offset = _restrictable(model), model.offset
    offset += sum(
        each.square * values[each.position] ** 2 for each in model.squared if each.position in values
    )
    conditions = (model.indicators.get(k, (ONE, 1)) for k in range(len(model.constraints)))
    selection = _Selection(
        np.setdiff1d(np.arange(model.n), np.fromiter(values, np.int64)),
        np.arange(len(model.rows)),
        np.flatnonzero([values.get(j, value) == value for j, value in conditions]),
        list(model.higher.terms.items()),
        [each for each in model.squared if each.position not in values],
    )
    found = _Restriction(model, selection, values).built(offset)
    left = found.widened
    ends = zip(np.diff(left.starts).tolist(), left.lower, left.upper, strict=True)
    needed = [length > 0 or (lower or 0) > 0 or (upper or 0) < 0 for length, lower, upper in ends]
    if all(needed):
        return found
    return _Restriction(model, selection._replace(rows=selection.rows[needed]), values).built(offset)


def independent_parts(model: Any) -> Iterator[Any]:
    """Models that share no term and no row, from an explicit one. The first has the offset."""
    of_variables, of_rows = _components(model)
    if (count := int(of_variables.max(initial=0)) + 1) == 1:
        yield model
        return
    model, terms = _restrictable(model), list(model.higher.terms.items())
    firsts = [monomial[0][0] for monomial, _ in terms], [each.position for each in model.integers]
    owners = of_variables, of_variables[model.rows], of_rows, *(of_variables[each] for each in firsts)
    groups = (
        np.split(np.argsort(each, kind="stable"), np.bincount(each, None, count).cumsum()[:-1])
        for each in owners
    )
    for number, (variables, pairs, rows, higher, ranges) in enumerate(zip(*groups, strict=True)):
        selection = _Selection(
            variables, pairs, rows, [terms[k] for k in higher], [model.integers[k] for k in ranges]
        )
        yield _Restriction(model, selection, {}).built(Fraction(0) if number else model.offset)


def only_rows(model: Any, places: Sequence[int]) -> tuple[Any, list[int]]:
    """Some rows, on the variables that they use and without an objective, and those variables' positions."""
    columns, n = np.unique(model.constraints.selected(places).columns), model.n
    products = (model.monomials[j - n] for j in columns[columns >= n].tolist())
    conditions = (model.indicators[k][0] for k in places if k in model.indicators)
    used = {*columns[columns < n].tolist(), *(j for each in products for j, _ in each), *conditions}
    ranges = [each._replace(square=Fraction(0)) for each in model.squared if each.position in used]
    variables, rows = np.array(sorted(used), np.int64), np.array(places, np.int64)
    part = _Restriction(model, _Selection(variables, rows[:0], rows, [], ranges), {}).built(Fraction(0))
    return part.with_sense("min"), variables.tolist()


def _restrictable(model: Any) -> Any:
    """A tolerance is a share of its row's size, which fixing changes. So it moves into the sides.

    It stays beside implied variables, which only a true equality can define.
    """
    return without_cuts(model if model.implied else replace(model, constraints=model.widened))


def _components(model: Any) -> tuple[np.ndarray, np.ndarray]:
    """The part of each variable, and that of each row. A row without entries goes with the first variable."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # The nodes are the variables, then the monomials of the rows, and then the rows.
    n, rows, first_row = model.n, model.constraints, model.n + len(model.monomials)
    links = [(n + k, j) for k, monomial in enumerate(model.monomials) for j, _ in monomial]
    links += ((monomial[0][0], j) for monomial in model.higher.terms for j, _ in monomial)
    links += ((first_row + k, 0) for k in np.flatnonzero(np.diff(rows.starts) == 0).tolist())
    pairs = [model.rows, model.cols], [first_row + rows.owners, rows.columns]
    ends, size = np.hstack([np.array(links, np.int64).reshape(-1, 2).T, *pairs]), first_row + len(rows)
    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), (size, size))
    _, parts = connected_components(graph, directed=False)
    return parts[:n], parts[first_row:]


@dataclass(eq=False)
class _Restriction:
    """The selected terms and rows have no variables but the selected ones, and those with values."""

    model: Any
    selection: _Selection
    values: Mapping[int, Any]

    def __post_init__(self) -> None:
        self._places = {j: place for place, j in enumerate(self.selection.variables.tolist())}

    def built(self, offset: Fraction) -> Any:
        model, selection, places = self.model, self.selection, self._places
        first, second = model.rows[selection.pairs], model.cols[selection.pairs]
        weights = Rationals(model.numerators[selection.pairs], model.denominator)
        second, weights = self._substituted(np.where(first == second, ONE, second), weights)
        first, weights = self._substituted(first, weights)
        higher = [
            (left, factor * Fraction(numerator, model.higher.denominator))
            for monomial, numerator in selection.higher
            for left, factor in [self._split(monomial)]
        ]
        rows, monomials = self._rows() if len(selection.rows) else (NO_ROWS, [])
        found = assemble(
            type(model),
            [model.labels[j] for j in places],
            (first, second, weights),
            model.sense,
            [each._replace(position=places[each.position]) for each in selection.ranges],
            rows,
            offset,
            model.kind == "ising",
            higher=higher,
            monomials=monomials,
            categories={place: model.categories[j] for j, place in places.items() if j in model.categories},
        )
        conditions = enumerate(model.indicators.get(k, (ONE, 1)) for k in selection.rows.tolist())
        return replace(
            found, indicators={k: (places[j], value) for k, (j, value) in conditions if j in places}
        )

    def _rows(self) -> tuple[Rows, list[Monomial]]:
        rows, monomials = self.model.constraints.selected(self.selection.rows.tolist()), list[Monomial]()
        return rows.rewritten(*self._substituted(rows.columns, rows.values, monomials)), monomials

    def _substituted(
        self, columns: np.ndarray, values: Rationals, monomials: list[Monomial] | None = None
    ) -> tuple[np.ndarray, Rationals]:
        """New columns, and the values times what was fixed in them. What is left of a monomial is added."""
        distinct, where = np.unique(columns, return_inverse=True)
        images, factors, n = [], [], self.model.n
        for j in distinct.tolist():
            image, factor = self._places.get(j, ONE), self.values.get(j, 1)
            if monomials is not None and j >= n:
                image, (left, factor) = (
                    len(self._places) + len(monomials),
                    self._split(self.model.monomials[j - n]),
                )
                monomials.append(left)
            images.append(image)
            factors.append(factor)
        if any(factor != 1 for factor in factors):
            numerators, denominator = rationals(factors)
            products = values.numerators.astype(object) * numerators.astype(object)[where]
            values = Rationals(narrow(products), values.denominator * denominator)
        return np.array(images, np.int64)[where], values

    def _split(self, monomial: Monomial) -> tuple[Monomial, Any]:
        """The factors that are left, and the product of the others."""
        places, product = self._places, 1
        for j, code in monomial:
            if j not in places:
                product *= (
                    self.values[j] if code == VALUE else self.values[j] == self.model.domains.values(j)[code]
                )
        return tuple((places[j], code) for j, code in monomial if j in places), product
