"""Seeded LP files whose variables are integer in all but name, and their solutions by enumeration.

Each feature adds variables and rows, and says in closed form which values those take at a point.
"""

import itertools
import math
import random
from decimal import Decimal
from fractions import Fraction

import exactqubo as eq

DECISIONS = {"a": range(2), "b": range(2), "c": range(2), "k": range(-1, 3)}
_HOLDS = {"<=": lambda gap: gap <= 0, ">=": lambda gap: gap >= 0, "=": lambda gap: gap == 0}


def read_lp(folder, text, **options):
    (path := folder / "model.lp").unlink(missing_ok=True)
    path.write_text(text)
    return eq.read(path, **options)


def exact(values):
    """A float stands for its shortest decimal."""
    return tuple(Fraction(str(value)) for value in values)


def at(form, x):
    return sum(c * math.prod(x[name] for name in key) for key, c in form.items())


def negative(form):
    return {key: -c for key, c in form.items()}


def _word(number, infinite=""):
    return infinite if number is None else f"{Decimal(number.numerator) / number.denominator:+f}"


def _spelled(form, half=False):
    linear = " ".join(f"{_word(c)} {key[0] if key else ''}" for key, c in form.items() if len(key) < 2)
    pairs = " ".join(f"{_word(c * (1 + half))} {' * '.join(key)}" for key, c in form.items() if len(key) > 1)
    return linear + f" + [ {pairs} ]{' / 2' * half}" * bool(pairs)


class Case:
    """`cost` is minimised. The file maximises its negative if `sign` is −1."""

    def __init__(self, seed, features):
        self.rng = random.Random(seed)
        self.sign, self.unit = self.rng.choice([1, -1]), self.rng.choice([1, Fraction(1, 4), Fraction(1, 10)])
        self.known, self.pushed = list(DECISIONS), []
        self.bounds, self.integers, self.rows, self.values = {"k": (-1, 2)}, ["k"], [], {}
        self.cost = self.sum()
        for feature in features:
            feature(self)

    def sum(self, unit=None, names=None):
        keys = [(), *zip(self.rng.sample(names or self.known, 3))]
        return {key: self.rng.choice([-5, -3, -2, -1, 1, 2, 3, 4]) * (unit or self.unit) for key in keys}

    def variable(self, values, lower=None, upper=None, cost=0, whole=False):
        """`values` gives those that the variable may take, from the variables before it."""
        self.values[name := f"v{len(self.values)}"] = values
        self.bounds[name], self.cost[name,] = (lower, upper), cost
        self.integers += [name] * whole
        return name

    def row(self, form, relation, condition=None):
        self.rows.append((form, relation, condition))

    @property
    def text(self):
        rows = [
            f" r{k}: {'{} = {} -> '.format(*condition) if condition else ''}{_spelled(form)} {relation} 0"
            for k, (form, relation, condition) in enumerate(self.rows)
        ]
        bounds = [
            f" {_word(lower, '-inf')} <= {name} <= {_word(upper, 'inf')}"
            for name, (lower, upper) in self.bounds.items()
        ]
        goal = _spelled({key: self.sign * c for key, c in self.cost.items()}, half=True)
        lines = ["Minimize" if self.sign > 0 else "Maximize", f" {goal}", "Subject To", *rows]
        return "\n".join([*lines, "Bounds", *bounds, "Binaries", " a b c", "Generals", *self.integers, "End"])

    def solutions(self, labels):
        """The value of each feasible point in which no pushed variable has room."""
        points = [dict(zip(DECISIONS, x, strict=True)) for x in itertools.product(*DECISIONS.values())]
        for name, values in self.values.items():
            points = [x | {name: value} for x in points for value in values(x)]
        return {tuple(map(x.get, labels)): self.sign * at(self.cost, x) for x in points if self._keeps(x)}

    def _keeps(self, x):
        active = (row for row in self.rows if not row[2] or x[row[2][0]] == row[2][1])
        return all(_HOLDS[relation](at(form, x)) for form, relation, _ in active) and all(
            (lower is None or lower <= x[name]) and (upper is None or x[name] <= upper)
            for name, (lower, upper) in self.bounds.items()
        )


def bounded_by_rows(case):
    """A chain: the first row bounds one integer, and that the next."""
    first = case.variable(lambda x: range(8), 0, None, case.rng.randint(-3, 3), whole=True)
    second = case.variable(lambda x: range(-1, 8), None, None, case.rng.randint(-3, 3), whole=True)
    case.row({(second,): 2, (first,): -1, ("a",): -1}, "<=")
    case.row({(second,): 2, ("b",): 1, (): 1}, ">=")
    case.row({(first,): Fraction(5, 2), ("k",): 1, (): -case.rng.randint(1, 6)}, "<=")


def bounded_by_a_sum(case):
    """Each row has both integers with opposite signs, so none bounds either."""
    lower = case.rng.choice([0, None])
    first = case.variable(lambda x: range(-2, 5), lower, None, case.rng.randint(-3, 3), whole=True)
    second = case.variable(lambda x: range(-2, 5), lower, None, case.rng.randint(-3, 3), whole=True)
    case.row({(first,): 3, (second,): -1, ("k",): 1, (): -case.rng.randint(1, 3)}, "<=")
    case.row({(first,): -1, (second,): 3, ("a",): 1, (): -case.rng.randint(1, 3)}, "<=")
    case.row({(first,): 1, (second,): 1, ("b",): 1}, ">=")


def bounded_by_a_square(case):
    name = case.variable(lambda x: range(-6, 7), None, None, case.rng.randint(-3, 3), whole=True)
    case.row({(name, name): 1, (name,): case.rng.randint(-2, 2), ("k",): 2, (): -3}, "<=")


def defined(case):
    rng, form, weight = case.rng, case.sum(), case.rng.choice([1, -1, 3, Fraction(7, 10)])
    bounds = rng.choice([None, -4 * case.unit]), rng.choice([None, 9 * case.unit])
    name = case.variable(lambda x: [Fraction(at(form, x)) / weight], *bounds, rng.randint(-3, 3))
    case.row(form | {(name,): -weight}, "=")
    case.known.append(name)
    if rng.random() < 0.5:
        case.cost[name, rng.choice(case.known)] = rng.choice([-1, 2])


def defined_together(case):
    """Neither equality defines a variable by itself."""
    total, difference = case.sum(), case.sum()
    first = case.variable(lambda x: [Fraction(at(total, x) + at(difference, x), 2)], cost=1)
    second = case.variable(lambda x: [Fraction(at(total, x) - at(difference, x), 2)], -5, cost=-2)
    case.row(total | {(first,): -1, (second,): -1}, "=")
    case.row(difference | {(first,): -1, (second,): 1}, "=")


def deviations(case, whole=False):
    rng, form = case.rng, case.sum(1, list(DECISIONS)) if whole else case.sum()
    upper = None if whole else rng.choice([None, 5 * case.unit])
    over = case.variable(lambda x: [max(0, at(form, x))], 0, upper, rng.randint(int(whole), 3), whole)
    under = case.variable(lambda x: [max(0, -at(form, x))], 0, None, rng.randint(0, 3), whole)
    case.row(form | {(over,): -1, (under,): 1}, "=")


def whole_deviations(case):
    deviations(case, whole=True)


def tiers(case):
    """Slacks that fill the row from the cheapest on."""
    form, row, free = case.sum(), {}, case.rng.random() < 0.3
    for tier in range(3):
        weight, width = case.rng.choice([1, 2]), case.unit * case.rng.randint(1, 3)

        def filled(x, before=dict(row), weight=weight, width=width):  # noqa: B006
            return [min(width, max(0, Fraction(at(form, x) + at(before, x), weight)))]

        row[case.variable(filled, 0, width, 0 if free else weight * (tier + 1)),] = -weight
    case.row(form | row, "<=")


def extreme(case, whole=False):
    """The greatest of some sums, or the least. A sum may have a condition, or an earlier such variable."""
    rng, way = case.rng, case.rng.choice([1, 1, -1])
    sums = [(case.sum(), None), *((case.sum(), rng.choice([None, ("a", 0), ("b", 1)])) for _ in range(2))]
    for name, theirs in case.pushed[-1:]:
        sums[rng.randrange(3)][0][name,] = way * theirs * rng.choice([1, Fraction(1, 2)])
    weight = rng.choice([1, 1, 3, Fraction(1, 2)])
    near = rng.choice([None, 0, -way * (1 if whole else case.unit)]) if way < 0 else rng.choice([0, -1, -99])
    far = None if whole else rng.choice([None, None, way * 7 * case.unit])

    def values(x):
        active = [Fraction(at(form, x)) / weight for form, when in sums if not when or x[when[0]] == when[1]]
        value = max(way * each for each in (*active, near) if each is not None)
        return [way * (math.ceil(value) if whole else value)]

    cost = way * rng.randint(int(way < 0), 3)
    name = case.variable(values, *(near, far)[::way], cost, whole)
    for form, condition in sums:
        case.row(form | {(name,): -weight}, "<=" if way > 0 else ">=", condition)
    case.pushed.append((name, way))
    if near == 0 and way > 0 and rng.random() < 0.5:
        case.cost[name, rng.choice([name, "a"])] = 1


def whole_extreme(case):
    extreme(case, whole=True)


def spread(case):
    """The default bound 0 of the difference follows from the other rows."""
    sums = [case.sum() for _ in range(3)]
    most = case.variable(lambda x: [max(at(form, x) for form in sums)])
    least = case.variable(lambda x: [min(at(form, x) for form in sums)])
    difference = case.variable(lambda x: [x[most] - x[least]], 0, None, 2)
    case.row({(difference,): 1, (most,): -1, (least,): 1}, "=")
    for form in sums:
        case.row(form | {(most,): -1}, "<=")
        case.row(form | {(least,): -1}, ">=")


def objective_row(case):
    form = case.sum() | {("a", "k"): 3 * case.unit, ("b", "c"): -2, ("k", "k"): case.rng.choice([1, -1])}
    case.row(
        form | {(case.variable(lambda x: [at(form, x)], case.rng.choice([None, -1000]), cost=1),): -1}, "<="
    )


def indicator(case):
    case.row(case.sum(), case.rng.choice(list(_HOLDS)), (case.rng.choice("abc"), case.rng.randrange(2)))


def switched(case):
    """Only the two indicator rows together bound the variable."""
    sums = case.sum(), case.sum()
    name = case.variable(lambda x: [at(sums[x["c"]], x)], cost=case.rng.randint(-2, 2))
    for value, form in enumerate(sums):
        case.row(form | {(name,): -1}, "=", ("c", value))


FEATURES = [
    bounded_by_rows,
    bounded_by_a_sum,
    bounded_by_a_square,
    defined,
    defined_together,
    deviations,
    whole_deviations,
    tiers,
    extreme,
    whole_extreme,
    spread,
    objective_row,
    indicator,
    switched,
]


def mixed(seed):
    rng = random.Random(seed)
    return Case(seed, rng.choices([*FEATURES, defined, extreme], k=3))
