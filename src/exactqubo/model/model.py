"""The problem as its owner states it: exact coefficients, labels, an offset, a sense and rows."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model import dimod_models
from exactqubo.model.builder import Sense, assemble, domains_of, tidied_rows
from exactqubo.model.clauses import from_clauses
from exactqubo.model.conflicts import from_graph
from exactqubo.model.containers import holds_spins, is_instance, is_labelled, is_mapping, is_sparse
from exactqubo.model.evaluation import evaluate_many
from exactqubo.model.exact import (
    MAX_MAGNITUDE,
    Rationals,
    common_factor,
    flat,
    fraction,
    joined,
    narrow,
    rationals,
    report,
    sums,
)
from exactqubo.model.expansion import Expansion, expand
from exactqubo.model.fingerprint import digest_of
from exactqubo.model.implied.reduction import ReducedExpansion, Reduction
from exactqubo.model.implied.tolerances import spread, widened_bounds
from exactqubo.model.integers import Implied, Integer, declared_integers
from exactqubo.model.monomials import NO_TERMS, VALUE, Domains, Monomial, Polynomial, product_of
from exactqubo.model.point_tables import holds_many
from exactqubo.model.points import checked_point
from exactqubo.model.polynomial_expansion import expand_polynomial
from exactqubo.model.rounded import checked_tolerance, widened
from exactqubo.model.row_input import with_rows
from exactqubo.model.rows import NO_ROWS, ONE, Rows, Side, Violations
from exactqubo.model.tables import from_tables
from exactqubo.model.terms import Terms, require_size

Kind = Literal["qubo", "ising", "maxcut"]

_KIND_NAMES = {"qubo": "QUBO", "ising": "Ising model", "maxcut": "Max-Cut"}


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A QUBO, Ising, Max-Cut or polynomial problem. Build one with a `from_` method or `exactqubo.read`.

    The objective is `offset` plus, for each term k with i = rows[k] ≤ j = cols[k], the coefficient
    numerators[k] / denominator times

    - "qubo", x in {0, 1}: xᵢxⱼ;
    - "ising", x in {−1, +1}: xᵢxⱼ, or xᵢ where i = j;
    - "maxcut", x in {0, 1}: 1 if xᵢ ≠ xⱼ.

    Terms are sorted, distinct and non-zero. In a "qubo", the variables in `integers` have ranges of their
    own. Their term with i = j is xᵢ, and the coefficient of xᵢ² stands beside the range. A solution must
    satisfy the rows in `constraints`.

    The objective also has the terms in `higher`, and column n + k of a row is `monomials[k]`. The variables
    at the positions in `categories` take the values listed there. A `pairwise` model has none of these.

    The variables in `implied` are continuous, or integers that lack a bound. A row k in `indicators` holds
    only where a binary variable has a value: indicators[k] is that position and that value.

    >>> Model.from_qubo([[-1, 3], [0, -1]]).evaluate([1, 0])
    -1
    """

    kind: Kind
    labels: Sequence[Hashable]
    rows: np.ndarray
    cols: np.ndarray
    numerators: np.ndarray
    denominator: int
    offset: Fraction
    sense: Sense
    constraints: Rows = NO_ROWS
    integers: tuple[Integer, ...] = ()
    higher: Polynomial = NO_TERMS
    monomials: tuple[Monomial, ...] = ()
    categories: Mapping[int, tuple[Hashable, ...]] = field(default_factory=dict)
    implied: tuple[Implied, ...] = ()
    indicators: Mapping[int, tuple[int, int]] = field(default_factory=dict)

    @classmethod
    def from_qubo(
        cls, Q: Any, b: Any = None, offset: Any = 0, sense: Sense = "min", *, integers: Any = None
    ) -> Self:
        """xᵀQx + bᵀx + offset over x in {0, 1}ⁿ.

        Q is an array, nested list, SciPy sparse matrix, labelled data frame or {(i, j): q}, taken as
        written, symmetric or not. b is a vector or {i: b}. `integers` gives variables other ranges than
        0 to 1, as {i: (lower, upper)} or as one (lower, upper) for all.

        >>> Model.from_qubo([[1]], [-6], integers={0: (-5, 5)}).evaluate([3])
        -9
        """
        return cls._from_parts("qubo", Q, b, offset, sense, integers)

    @classmethod
    def from_ising(cls, h: Any, J: Any, offset: Any = 0, sense: Sense = "min") -> Self:
        """Σ hᵢsᵢ + Σ Jᵢⱼsᵢsⱼ + offset over s in {−1, +1}ⁿ. Every entry of J counts, as written."""
        return cls._from_parts("ising", J, h, offset, sense)

    @classmethod
    def from_maxcut(cls, edges: Any, *, adjacency: bool | None = None) -> Self:
        """The heaviest cut of a NetworkX graph, of {(u, v): weight}, of rows or of an adjacency matrix.

        A row is (u, v) or (u, v, weight). `adjacency` says whether a 2 × 2 or 3 × 3 table is a matrix.
        """
        terms = Terms()
        terms.add_edges(edges, adjacency)
        return cls.from_terms("maxcut", terms.labels, *terms.arrays(), sense="max")

    @classmethod
    def from_clique(cls, graph: Any, weights: Any = None, *, adjacency: bool | None = None) -> Self:
        """The heaviest set of nodes that are all joined, with a row xᵤ + xᵥ ≤ 1 for each missing edge.

        `graph` and `adjacency` are those of `from_maxcut`, and {node: neighbours} will do too. Direction,
        loops and edge weights play no part. Each node weighs 1, unless `weights` is {node: weight}, a vector
        in the order of `labels`, or the name of a NetworkX node attribute.

        >>> Model.from_clique([("a", "b"), ("b", "c")], {"a": 2, "b": 1, "c": 4}).evaluate([0, 1, 1])
        5
        """
        return from_graph(cls, graph, weights, adjacency, clique=True)

    @classmethod
    def from_independent_set(cls, graph: Any, weights: Any = None, *, adjacency: bool | None = None) -> Self:
        """The heaviest set of nodes with no edge inside, with a row for each edge. See `from_clique`."""
        return from_graph(cls, graph, weights, adjacency, clique=False)

    @classmethod
    def from_polynomial(
        cls, terms: Any, variables: str | None = None, sense: Sense = "min", *, integers: Any = None
    ) -> Self:
        """The sum of {(u, v, …): coefficient}, with keys of any length, over "binary" or "spin" variables.

        They are binary unless `variables`, or a polynomial of dimod or qubovert, says otherwise. `integers`
        is that of `from_qubo`. A variable that a key repeats is raised to that power.

        >>> Model.from_polynomial({("a", "b", "c"): 3, ("a",): -1, (): 2}, "spin").evaluate([1, 1, -1])
        -2
        """
        if variables not in (None, "binary", "spin"):
            raise InputError(f'variables must be "binary" or "spin", not {variables!r}')
        if not is_mapping(terms):
            raise InputError(
                f"a polynomial maps tuples of variables to numbers; this is a {type(terms).__name__}"
            )
        spins = holds_spins(terms) if variables is None else variables == "spin"
        if spins and integers is not None:
            raise InputError('integers go with variables="binary"')
        return cls._from_parts(
            "ising" if spins else "qubo", terms, None, 0, sense, integers, "the polynomial"
        )

    @classmethod
    def from_clauses(cls, clauses: Any, weights: Any = None, *, n: int | None = None) -> Self:
        """The least weight of false clauses. A clause lists variables' numbers, negative where negated.

        Each weighs 1 unless `weights` says otherwise, and one of infinite weight must hold. The variables
        are those that occur, or with `n` all from 1 to n. The value 1 is true.

        >>> Model.from_clauses([[1, -2, 3], [2, 4]], weights=[5, 2]).evaluate({1: 0, 2: 1, 3: 0, 4: 0})
        5
        """
        return from_clauses(cls, clauses, weights, n)

    @classmethod
    def from_tables(cls, variables: Any, tables: Any, sense: Sense = "min") -> Self:
        """The sum of tables of costs, each with an axis for every variable of its key.

        `variables` maps each label to its values, or to how many it has, which are then 0, 1 and so on.
        `tables` is a mapping, or a list of pairs. An infinite cost forbids its entry.

        >>> colours = Model.from_tables({"u": ["red", "blue"], "v": 3}, {("u", "v"): [[0, 1, 4], [2, 0, 1]]})
        >>> colours.evaluate({"u": "red", "v": 2})
        4
        """
        return from_tables(cls, variables, tables, sense)

    @classmethod
    def from_dimod(cls, bqm: Any) -> Self:
        """Any quadratic model of dimod, with its variables in its order, or a BinaryPolynomial."""
        if is_instance(bqm, "dimod", "BinaryPolynomial"):
            return cls.from_polynomial(bqm)
        if is_instance(bqm, "dimod", "DiscreteQuadraticModel"):
            return dimod_models.from_discrete(cls, bqm)
        if any(is_instance(bqm, "dimod", name) for name in ("QuadraticModel", "ConstrainedQuadraticModel")):
            return dimod_models.from_general(cls, bqm).accepted()
        if not hasattr(bqm, "to_numpy_vectors"):
            raise InputError(f"expected a quadratic model or a polynomial of dimod, not {type(bqm).__name__}")
        return dimod_models.from_binary(cls, bqm)

    @classmethod
    def from_terms(
        cls,
        kind: Kind,
        labels: Sequence[Hashable],
        rows: Any,
        cols: Any,
        values: Any,
        offset: Any = 0,
        sense: Sense = "min",
        *,
        integers: Iterable[Integer] = (),
    ) -> Self:
        """A model from terms in any order, given by positions in `labels`. Repeated terms add up."""
        if kind not in _KIND_NAMES:
            raise InputError(f'kind must be "qubo", "ising" or "maxcut", not {kind!r}')
        if sense not in ("min", "max"):
            raise InputError(f'sense must be "min" or "max", not {sense!r}')
        n = len(labels)
        require_size(n)
        rows, cols = np.asarray(rows, dtype=np.int64), np.asarray(cols, dtype=np.int64)
        values = flat(values)
        if not rows.shape == cols.shape == (values[0] if isinstance(values, Rationals) else values).shape:
            raise InputError("rows, cols and values must have the same length")
        if len(rows) and (min(rows.min(), cols.min()) < 0 or max(rows.max(), cols.max()) >= n):
            raise InputError(f"a term names a variable outside 0 to {n - 1}")
        integers = sorted(integers)
        if integers and kind != "qubo":
            raise InputError(f'integer variables need the kind "qubo", not {kind!r}')
        if bits := [integer for integer in integers if integer.binary]:
            # x² = x from 0 to 1.
            rows, cols = (np.append(ends, [bit.position for bit in bits]) for ends in (rows, cols))
            values = joined(rationals(values), rationals([bit.square for bit in bits]))
        keys, groups = _distinct_pairs(n, rows, cols)
        numerators, denominator = sums(values, groups, len(keys))
        del groups
        low, high = np.divmod(keys, max(n, 1))
        keep = (numerators != 0) & ((low != high) | (kind != "maxcut"))
        if not keep.all():
            low, high, numerators = low[keep], high[keep], numerators[keep]
        common = common_factor(numerators, denominator)
        arrays = low, high, narrow(numerators // common if common > 1 and len(low) else numerators)
        for array in arrays:
            array.flags.writeable = False
        labels = labels if isinstance(labels, range) else tuple(labels)
        model = cls(kind, labels, *arrays, denominator // common, fraction(offset, "the offset"), sense)
        return model._with_integers(tuple(integer for integer in integers if not integer.binary))

    def _with_integers(self, integers: tuple[Integer, ...]) -> Self:
        if not integers:
            return self
        reach = max(max(-integer.lower, integer.upper) for integer in integers)
        largest = Fraction(int(np.abs(self.numerators).max(initial=0)), self.denominator)
        if max(largest, *(abs(integer.square) for integer in integers)) * reach**2 > MAX_MAGNITUDE:
            raise InputError("a coefficient times the integers' ranges is too large; the limit is 1e290")
        return replace(self, integers=integers)

    @classmethod
    def _from_parts(
        cls,
        kind: Kind,
        quadratic: Any,
        linear: Any,
        offset: Any,
        sense: Sense,
        ranges: Any = None,
        name: str = "",
    ) -> Self:
        spins = kind == "ising"
        matrix_name, vector_name = (name or "J", "h") if spins else (name or "Q", "b")
        if holds_spins(quadratic) == (not spins):
            held = "0 or 1" if spins else "spins"
            raise InputError(
                f"the variables of this {type(quadratic).__name__} are {held}; give it to solve as it is"
            )
        terms = Terms()
        absent = linear is None or (isinstance(linear, list | tuple) and not linear)
        by_pairs = isinstance(quadratic, Mapping) and not is_sparse(quadratic)
        # A matrix fixes the order of the variables. Beside a mapping of pairs, a plain vector does.
        early = not absent and by_pairs and (spins or not is_labelled(linear))
        if early:
            terms.add_linear(linear, vector_name)
        size = terms.add_quadratic(quadratic, matrix_name)
        if not absent and not early:
            terms.add_linear(linear, vector_name, size or None)
        rows, cols, values = terms.arrays()
        offset = fraction(offset, "the offset") + terms.constant
        labels, products, higher = terms.labels, terms.products, terms.higher
        integers = [] if ranges is None else declared_integers(labels, ranges)
        if not (spins or integers or higher):
            # From 0 to 1 a square is linear, so a large matrix needs no copy that tells the two apart.
            return cls.from_terms(kind, labels, rows, cols, values, offset, sense)
        factors = np.full(len(cols), ONE)
        factors[products] = cols[products]
        del terms, cols
        return assemble(
            cls, labels, (rows, factors, values), sense, integers, offset=offset, spins=spins, higher=higher
        )

    @property
    def n(self) -> int:
        """The number of variables."""
        return len(self.labels)

    @property
    def domain(self) -> tuple[int, int]:
        """The two values of a variable that is not among `integers`, lower first."""
        return (-1, 1) if self.kind == "ising" else (0, 1)

    @cached_property
    def domains(self) -> Domains:
        """The values of every variable."""
        return domains_of(self.kind == "ising", self.squared, self.categories)

    @property
    def squared(self) -> tuple[Integer | Implied, ...]:
        """The variables that keep the coefficients of their squares."""
        return *self.integers, *self.implied

    @property
    def explicit(self) -> bool:
        """Whether it has no implied variable and no indicator row."""
        return not (self.implied or self.indicators)

    @cached_property
    def reduction(self) -> "Reduction[Model]":
        """The way to a model that is `explicit`. Raises InputError if there is none."""
        return Reduction(self)

    @property
    def reduced(self) -> "Model":
        """The explicit model that is searched, which is this one if it can be."""
        return self if self.explicit else self.reduction.model

    def accepted(self) -> Self:
        """The model itself. Raises InputError if a variable is truly continuous or unbounded."""
        _ = self.reduced
        return self

    @property
    def pairwise(self) -> bool:
        """Whether it has no higher term, no monomial in a row and no categorical variable."""
        return not (self.higher.terms or self.monomials or self.categories)

    @cached_property
    def polynomial(self) -> Polynomial:
        """The whole objective but the offset."""
        squares = [(product_of([each.position] * 2), each.square) for each in self.squared]
        denominator = math.lcm(
            self.denominator, self.higher.denominator, *(c.denominator for _, c in squares)
        )
        terms = [*self.higher.over(denominator), *((key, int(c * denominator)) for key, c in squares)]
        values = (self.numerators.astype(object) * (denominator // self.denominator)).tolist()
        for i, j, c in zip(self.rows.tolist(), self.cols.tolist(), values, strict=True):
            if self.kind == "maxcut":
                terms += (product_of([i]), c), (product_of([j]), c), (product_of([i, j]), -2 * c)
            else:
                terms.append((product_of([i] if i == j else [i, j]), c))
        return Polynomial.of(terms, denominator)

    @property
    def integral(self) -> bool:
        """Whether every coefficient and the offset are integers, once the model is `reduced`."""
        if not self.explicit:
            return self.reduced.integral
        squares = all(integer.square.denominator == 1 for integer in self.integers)
        return squares and self.denominator == self.offset.denominator == self.higher.denominator == 1

    @property
    def coefficients(self) -> np.ndarray:
        """The terms' coefficients, rounded to floats."""
        if self.denominator < 2**53 and self.numerators.dtype != object:
            return self.numerators / self.denominator
        return np.array([value / self.denominator for value in self.numerators.tolist()], dtype=np.float64)

    @property
    def expansion(self) -> "Expansion[Model]":
        """The same problem in two-valued variables, and the way between the points of the two."""
        # Caching a model's own identity would tie it in a cycle, and so delay freeing its arrays.
        two_valued = self.explicit and not self.integers and (self.pairwise or self.kind == "ising")
        return Expansion(self) if two_valued else self._expansion

    @cached_property
    def _expansion(self) -> "Expansion[Model]":
        if not self.explicit:
            inner = self.reduced.expansion
            parts = inner.model, inner.integers, inner.starts
            return ReducedExpansion(*parts, reduction=self.reduction, inner=inner)
        if not self.pairwise:
            return expand_polynomial(self)
        values = Rationals(self.numerators, self.denominator)
        terms = self.rows, np.where(self.rows == self.cols, ONE, self.cols), values
        starts, terms, rows = expand(self.n, self.integers, terms, self.widened)
        bits = assemble(type(self), range(starts[-1]), terms, self.sense, (), rows, self.offset)
        return Expansion(bits, self.integers, starts)

    def subject_to(
        self, A: Any, lower: Any = None, upper: Any = None, name: Any = None, *, tolerance: Any = None
    ) -> Self:
        """A model that also has the rows lower ≤ Ax ≤ upper. None, or an infinity, leaves a side open.

        One row is a vector or {label: coefficient}. Several are a dense or sparse matrix, a list of such
        mappings or a data frame with labels on its columns. A side is one number, or one for each row.
        Several rows take a list of names, or become name[0], name[1] and so on.

        A may also be a model on the same variables, whose objective is then the row. The key (label, value)
        counts 1 where a categorical variable has that value.

        A row in which a float has ten digits or more, such as 1 / 3, holds to 1e-9 of its size, or to 1e-6
        for float32. Other rows are exact. `tolerance` sets a number for all the new rows, and 0 is exact.

        >>> model = Model.from_qubo({}, {"a": -4, "b": -6})
        >>> model.subject_to({"a": 3, "b": 5}, upper=7, name="weight").violations([1, 1])
        {'weight': 1}
        """
        rows, monomials = tidied_rows(
            self.n, *with_rows(self, A, lower, upper, name, tolerance), self.domains
        )
        if not self.explicit and any(code != VALUE for each in monomials for _, code in each):
            raise InputError(
                "beside continuous or unbounded variables or indicator rows, a row takes no clause and no "
                "key (label, value); state it in the variables themselves"
            )
        return replace(self, constraints=rows, monomials=monomials)

    def with_tolerance(self, tolerance: Any) -> Self:
        """The same model with every row held to this share of its size. 0 is exact; None changes nothing."""
        if tolerance is None:
            return self
        tolerances = [checked_tolerance(tolerance)] * len(self.constraints)
        return replace(self, constraints=self.constraints.tolerating(tolerances))

    @cached_property
    def widened(self) -> Rows:
        """The exact rows that a solution must keep: `constraints`, with their tolerances in their sides."""
        return widened(spread(self), self.n, self.domains, self.monomials)

    @cached_property
    def widened_bounds(self) -> list[tuple[Side, Side]]:
        """The bounds that a solution must keep, for each variable in `implied`."""
        return widened_bounds(self)

    def columns_at(self, x: np.ndarray) -> np.ndarray:
        """The value of each column of the rows, at a checked point."""
        if not self.monomials:
            return x
        values = x.tolist()
        return np.fromiter([*values, *(self.domains.at(each, values) for each in self.monomials)], object)

    def violations(self, x: Any) -> Violations:
        """The rows that x breaks, by name, and by how much. Empty if x is feasible.

        >>> thirds = Model.from_qubo({}, [1, 1, 1]).subject_to([1 / 3] * 3, lower=1)
        >>> thirds.violations([1, 1, 1])
        {} (within tolerance: {'c1': 1e-16})
        """
        passed = self.constraints.violations(x := self.columns_at(self.point(x)))
        for k, (position, value) in self.indicators.items():
            if x[position] != value:
                passed.pop(self.constraints.names[k], None)
        broken = self.widened.violations(x) if passed and self.constraints.tolerances else passed
        excess = {name: report(amount, amount, True)[0] for name, amount in passed.items()}
        found = Violations({name: excess.pop(name) for name in broken if name in passed})
        found.tolerated = excess
        return found

    def with_sense(self, sense: Sense) -> Self:
        """The same objective, minimised or maximised."""
        if sense not in ("min", "max"):
            raise InputError(f'sense must be "min" or "max", not {sense!r}')
        return replace(self, sense=sense)

    def evaluate(self, x: Any) -> Any:
        """The objective at x, a vector in the order of `labels` or {label: value}.

        A matrix with a point in each row, a list of points or a data frame gives an array.
        """
        if holds_many(self, x):
            return evaluate_many(self, x)
        value = self.exact_value(x)
        return report(value, value, self.integral)[0]

    def exact_value(self, x: Any) -> Fraction:
        """The objective at x, without rounding."""
        x = self.point(x)
        values = x.tolist() if self.higher.terms else []
        total = sum(c * self.domains.at(monomial, values) for monomial, c in self.higher.terms.items())
        return Fraction(total, self.higher.denominator) + self._pairs_at(x)

    def _pairs_at(self, x: np.ndarray) -> Fraction:
        if self.squared or self.categories:
            x = x.astype(object)
            products = x[self.rows] * np.where(self.rows == self.cols, 1, x[self.cols])
            terms = Fraction((self.numerators.astype(object) * products).sum(), self.denominator)
            return terms + self.offset + sum(each.square * x[each.position] ** 2 for each in self.squared)
        first, second = x.astype(np.int8)[self.rows], x.astype(np.int8)[self.cols]
        if self.kind == "maxcut":
            factors = first ^ second
        else:
            factors = np.where(self.rows == self.cols, first, first * second)
        total = int(self.numerators[factors > 0].sum()) - int(self.numerators[factors < 0].sum())
        return Fraction(total, self.denominator) + self.offset

    def point(self, x: Any) -> np.ndarray:
        """x as a checked vector in the order of `labels`."""
        return checked_point(self, x)

    def fingerprint(self) -> str:
        """A SHA-256 digest of all but labels, names and tolerances. Proofs and checkpoints store it."""
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        return digest_of(self)

    def __str__(self) -> str:
        aim = "minimise" if self.sense == "min" else "maximise"
        real = sum(each.continuous for each in self.implied)
        counts = {
            "integer": len(self.squared) - real,
            "continuous": real,
            "categorical": len(self.categories),
        }
        whole = "".join(f" ({count:,} {name})" for name, count in counts.items() if count)
        terms = len(self.rows) + len(self.higher.terms) + sum(each.square != 0 for each in self.squared)
        count = len(self.constraints)
        loose = sum(map(len, self.constraints.by_tolerance.values()))
        held = f" ({loose:,} to a tolerance of {self.constraints.tolerance:g})" if loose else ""
        curved = len(set(self.constraints.owners[self.constraints.columns >= self.n].tolist()))
        held += f" ({curved:,} nonlinear)" * bool(curved and not self.categories)
        held += f" ({len(self.indicators):,} indicator)" * bool(self.indicators)
        rows = f"{count:,} constraint{'s' * (count > 1)}{held}, " if count else ""
        kind = _KIND_NAMES[self.kind]
        if self.higher.terms:
            name = "Spin polynomial" if self.kind == "ising" else "Polynomial"
            kind = f"{name} of degree {max(map(len, self.higher.terms))}"
        return f"{kind}, {self.n:,} variables{whole}, {terms:,} terms, {rows}{aim}"

    def __repr__(self) -> str:
        return f"<Model: {self}>"


def _distinct_pairs(n: int, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted keys i·n + j of the pairs i ≤ j that occur, and each term's place among them."""
    keys = np.minimum(rows, cols)
    keys *= n - 1
    keys += rows
    keys += cols
    if n * n > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    # A slot for every pair is quicker than sorting.
    present = np.zeros(n * n, dtype=bool)
    present[keys] = True
    places: np.ndarray = np.cumsum(present, dtype=np.int32 if len(keys) < 2**31 else np.int64)
    places -= 1
    return np.flatnonzero(present), places[keys]
