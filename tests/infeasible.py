"""Seeded models that are mostly infeasible, with a test of their rows that does not use the solver."""

import itertools
import math
import operator
import random
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from implied import read_lp

from exactqubo import Model


class Case(NamedTuple):
    model: Model
    feasible: Callable  # Whether the rows with some names can hold together.


def _enumerated(model, domains, checks):
    points = [dict(zip(domains, x, strict=True)) for x in itertools.product(*domains.values())]
    kept = [{name for name, check in checks.items() if check(x)} for x in points]
    return Case(model, lambda names: any(each.issuperset(names) for each in kept))


def _with_rows(rng, model, domains, term, make=lambda terms: terms):
    """Each row holds at a random point of its own."""

    def at(terms, x):
        return sum(c * term.value(key, x) for key, c in terms.items())

    checks, unit = {}, rng.choice([1, 1, Fraction(1, 3), 10**30 + 1])
    for k in range(rng.randint(3, 14)):
        terms = {term.key(): unit * rng.choice([-3, -1, 1, 1, 2]) for _ in range(rng.randint(1, 4))}
        middle = at(terms, {label: rng.choice(values) for label, values in domains.items()})
        sides = [
            (middle, middle),
            (None, middle),
            (middle, None),
            (middle - unit, middle + Fraction(unit, 2)),
        ]
        lower, upper = rng.choice(sides)
        model = model.subject_to(make(terms), lower, upper, name=(name := rng.choice([f"r{k}", k])))
        checks[name] = lambda x, t=terms, a=lower, b=upper: (
            (a is None or at(t, x) >= a) and (b is None or at(t, x) <= b)
        )
    return _enumerated(model, domains, checks)


class _Term(NamedTuple):
    key: Callable
    value: Callable


def _variables(rng):
    labels = ["a", 1, (2, "b"), "c", 4, "unused"]
    if rng.random() < 0.3:
        return dict.fromkeys(labels, (-1, 1)), {"variables": "spin"}
    ranges = {
        label: (low := rng.randint(-2, 1), low + rng.randint(0, 3)) for label in labels[: rng.randint(0, 2)]
    }
    domains = dict.fromkeys(labels, (0, 1)) | {label: range(a, b + 1) for label, (a, b) in ranges.items()}
    return domains, {"integers": ranges}


def products(seed, _folder, degree=3):
    rng = random.Random(seed)
    domains, kind = _variables(rng)
    labels = list(domains)
    costs = {(label,): rng.randint(-3, 3) for label in labels}
    model = Model.from_polynomial(costs | {("a", "c"): 2, (): 5}, sense=rng.choice(["min", "max"]), **kind)
    term = _Term(
        lambda: tuple(rng.choices(labels[:-1], k=rng.randint(1, degree))),
        lambda key, x: math.prod(x[label] for label in key),
    )
    zero = {(label,): 0 for label in labels}
    return _with_rows(rng, model, domains, term, lambda terms: Model.from_polynomial(zero | terms, **kind))


def linear(seed, folder):
    return products(seed, folder, degree=1)


def cuts(seed, _folder):
    rng = random.Random(seed)
    model = Model.from_maxcut({(j, j + 1): 1 for j in range(5)})
    term = _Term(lambda: rng.randrange(6), lambda key, x: x[key])
    return _with_rows(rng, model, dict.fromkeys(range(6), (0, 1)), term)


def categories(seed, _folder):
    rng = random.Random(seed)
    domains = {"u": ["red", "blue", None], "v": [5, -1, 3], "w": [0, 1], "z": [2.5, "x"]}
    keys = [*((label, value) for label, values in domains.items() for value in values), "v", "w"]
    term = _Term(lambda: rng.choice(keys), lambda key, x: x[key] if key in x else x[key[0]] == key[1])
    return _with_rows(rng, Model.from_tables(domains, {("u",): [1, 2, 3]}), domains, term)


def tables(seed, _folder):
    """The r-th line of table k that forbids anything is the row table[k][r]."""
    rng, domains, listed, checks = random.Random(seed), dict.fromkeys("stuv", range(3)), [], {}
    for k in range(rng.randint(3, 8)):
        u, v = rng.sample(list(domains), 2)
        table = [[rng.choice([math.inf, 1]) for _ in range(3)] for _ in range(3)]
        listed.append(((u, v), table))
        for r, (value, line) in enumerate(each for each in enumerate(table) if math.inf in each[1]):
            checks[f"table[{k}][{r}]"] = lambda x, u=u, v=v, a=value, line=line: x[u] != a or line[x[v]] == 1
    return _enumerated(Model.from_tables(domains, listed), domains, checks)


def clauses(seed, _folder):
    rng, numbers = random.Random(seed), range(1, 8)
    lists = [[j * rng.choice([-1, 1]) for j in rng.sample(numbers, rng.randint(2, 3))] for _ in range(36)]
    weights = rng.choices([math.inf, 2], [5, 1], k=len(lists))
    checks = {
        f"clause[{k}]": lambda x, clause=clause: any(x[abs(each)] == (each > 0) for each in clause)
        for k, clause in enumerate(lists)
        if weights[k] == math.inf
    }
    return _enumerated(Model.from_clauses(lists, weights), dict.fromkeys(numbers, (0, 1)), checks)


_HOLDS = {"<=": operator.le, ">=": operator.ge, "=": operator.eq}


def implied(seed, folder):
    """Bits a and b, an integer k that only rows bound, a continuous t, and some indicator rows."""
    rng, none = random.Random(seed), dict.fromkeys("abkt", 0)
    rows = {
        "most": (none | {"k": 1, "a": 1}, "<=", 3, None),
        "least": (none | {"k": 1, "b": 1}, ">=", -2, None),
        "defined": ({"a": 1, "b": -2, "k": 1, "t": 3}, "=", 1, None),
    }
    for r in range(rng.randint(2, 6)):
        terms = none | {name: rng.choice([-2, -1, 1, 2]) for name in rng.sample("abkt", rng.randint(2, 3))}
        condition = rng.choice([None, None, ("a", 0), ("b", 1)])
        rows[f"r{r}"] = terms, rng.choice(["<=", ">=", "<=", ">=", "="]), rng.randint(-3, 3), condition
    lines = [
        f" {name}: {'{} = {} -> '.format(*condition) if condition else ''}"
        f"{' '.join(f'{c:+} {label}' for label, c in terms.items() if c)} {relation} {side}"
        for name, (terms, relation, side, condition) in rows.items()
    ]
    ending = ["Bounds", " k free", " t free", "Binaries", " a b", "Generals", " k", "End"]
    model = read_lp(folder, "\n".join(["Minimize", " a - b + k + t", "Subject To", *lines, *ending]))

    def leaves_t_a_value(names, x):
        low, high = -math.inf, math.inf
        for terms, relation, side, condition in map(rows.get, names):
            if condition is None or x[condition[0]] == condition[1]:
                rest, c = side - sum(terms[name] * x[name] for name in x), terms["t"]
                if not (c or _HOLDS[relation](0, rest)):
                    return False
                if c and relation != ("<=" if c > 0 else ">="):
                    low = max(low, Fraction(rest, c))
                if c and relation != (">=" if c > 0 else "<="):
                    high = min(high, Fraction(rest, c))
        return low <= high

    points = [
        {"a": a, "b": b, "k": k} for k in sorted(range(-40, 41), key=abs) for a in (0, 1) for b in (0, 1)
    ]
    return Case(model, lambda names: any(leaves_t_a_value(names, x) for x in points))


FAMILIES = [linear, products, cuts, categories, tables, clauses, implied]


def pigeons(holes):
    """One more than there are holes. Every row is needed, and no LP shows that they conflict."""
    n = holes + 1
    lists = [[p * holes + h + 1 for h in range(holes)] for p in range(n)]
    pairs = itertools.product(range(holes), itertools.combinations(range(n), 2))
    lists += [[-(p * holes + h + 1), -(q * holes + h + 1)] for h, (p, q) in pairs]
    return Model.from_clauses(lists, math.inf)


def assert_explained(case, found):
    """Whatever ended the search, all that it claims is true."""
    names = list(case.model.constraints.names)
    if found.status == "feasible":
        assert case.feasible(names)
        assert not case.model.violations(found.x)
    if not found.rows:
        assert (found.minimal, found.model, found.status == "infeasible") == (False, None, False)
        return
    assert (
        list(found.rows) == [name for name in names if name in found.rows] == [*found.model.constraints.names]
    )
    assert not case.feasible(found.rows)
    assert found.minimal == (not found.undecided)
    for name in set(found.rows) - set(found.undecided):
        assert case.feasible(set(found.rows) - {name})
