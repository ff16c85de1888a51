"""No writer or other entry point for pairs drops a higher term, a product in a row or a category."""

import contextlib
import math
import random
import re
from fractions import Fraction

import pytest
from formats.programs import meaning, random_polynomial

import exactqubo as eq
from exactqubo import paper
from exactqubo.formats import FORMATS
from exactqubo.formats.recast import as_maxcut, as_qubo, negated
from exactqubo.paper.binary import best_point

PROGRAMS = {"lp", "mps", "qplib"}
PLAIN = eq.Model.from_qubo({}, {"a": -1, "b": -2, "c": -4})


def clauses(seed, length, hard):
    rng = random.Random(seed)
    literals = [rng.choices([1, 2, 3, 4, -1, -2, -3, -4], k=rng.randint(0, length)) for _ in range(6)]
    weights = [rng.choice([1, 2, 5, *[math.inf] * (hard and bool(each))]) for each in literals]
    return eq.Model.from_clauses([*literals, [1, -2, 3, -4][:length]], [*weights, 3], n=4)


def tables(seed):
    rng = random.Random(seed)
    costs = [[rng.randrange(9), math.inf], [rng.randrange(9), rng.randrange(9)]]
    return eq.Model.from_tables(dict.fromkeys("abc", 2), {("a", "b"): costs, ("c",): [3, 1]})


def with_rounded_row(seed):
    rng = random.Random(seed)
    row = eq.Model.from_clauses([[1, -2], [3, 4], [-3]], [1 / 3, rng.choice([1 / 3, 2 / 3]), 1 / 3])
    return clauses(seed, 2, False).subject_to(row, lower=rng.choice([2 / 3, 1]))


def cut_with_row(seed):
    graph = eq.Model.from_maxcut({(0, 1): 1 + seed, (1, 2): 2, (0, 2): 3})
    return negated(graph.subject_to(eq.Model.from_maxcut({(0, 1): 1, (2, 0): 1}), upper=1))


# Each family, and formats that must hold all its models.
FAMILIES = {
    "bits": (lambda seed: random_polynomial(seed, 4, rows=0), {"opb", "polynomial"}),
    "decimals": (lambda seed: random_polynomial(seed, 4, unit=Fraction(1, 8), rows=0), {"polynomial"}),
    "spins": (
        lambda seed: random_polynomial(seed, 4, "spin", rows=0),
        {"opb", "polynomial", "spin-polynomial"},
    ),
    "long rows": (lambda seed: random_polynomial(seed, 3), {"opb"}),
    "long rows of spins": (lambda seed: random_polynomial(seed, 3, "spin"), {"opb"}),
    "quadratic rows": (lambda seed: random_polynomial(seed, 2, unit=10**25), {"opb", *PROGRAMS}),
    "quadratic rows of spins": (lambda seed: random_polynomial(seed, 2, "spin"), {"opb", *PROGRAMS}),
    "integers": (lambda seed: random_polynomial(seed, 2, "binary", {"a": (-1, 2)}, Fraction(1, 8)), PROGRAMS),
    "powers": (lambda seed: random_polynomial(seed, 4, integers=(-1, 1)), set()),
    "pairs of literals": (lambda seed: clauses(seed, 2, False), {"cnf", "wcnf", "opb", "qs", *PROGRAMS}),
    "clauses": (lambda seed: clauses(seed, 4, False), {"cnf", "wcnf", "opb", "polynomial"}),
    "hard clauses": (lambda seed: clauses(seed, 4, True), {"wcnf", "opb"}),
    "tables of bits": (tables, {"opb", *PROGRAMS}),
    "rounded rows": (with_rounded_row, {"opb", *PROGRAMS}),
    "cuts": (cut_with_row, {"opb", *PROGRAMS}),
}
BEYOND_PAIRS = {
    "three or more": eq.Model.from_polynomial({("a", "b", "c"): -5, ("a",): 1}),
    "three or more variables": eq.Model.from_clauses([[1, 2, 3]]),
    "products in constraints": PLAIN.subject_to(eq.Model.from_qubo({("a", "b"): 1}), upper=0),
    "categorical": eq.Model.from_tables({"u": 3, "v": ["x", "y"]}, {("u", "v"): [[1, 2], [3, 0], [5, 9]]}),
    "categorical variables": eq.Model.from_tables({"u": 3}, {}),
}


def in_bits(model):
    sense, values = meaning(model)
    return sense, {tuple(max(s, 0) for s in x) if model.kind == "ising" else x: v for x, v in values.items()}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_round_trip_keeps_every_point_and_value_or_is_refused(tmp_path, family):
    make, holders = FAMILIES[family]
    for seed in range(6):
        model, refusals = make(seed), {}
        expected = in_bits(model)
        for format in FORMATS:
            try:
                eq.write(model, tmp_path / "m", format)
            except eq.InputError as error:
                refusals[format] = str(error)
                continue
            assert in_bits(eq.read(tmp_path / "m", format)) == expected, (seed, format)
        assert not holders & refusals.keys(), seed
        for message in refusals.values() if holders and not model.pairwise else ():
            if advice := re.search("choose (.*)", message):
                assert set(re.findall(r"[\w-]+", advice[1])) & set(FORMATS) - refusals.keys(), message


@pytest.mark.parametrize("family", FAMILIES)
def test_restating_keeps_every_point_and_value(family):
    for model in map(FAMILIES[family][0], range(6)):
        assert meaning(negated(model)) == ("max", {x: -value for x, value in meaning(model)[1].items()})
        assert meaning(as_qubo(model)) == in_bits(model)


@pytest.mark.parametrize("cause", BEYOND_PAIRS)
def test_what_takes_only_pairs_refuses_more(tmp_path, cause):
    model = BEYOND_PAIRS[cause]
    entries = [eq.relax, as_maxcut, paper.primary_costs, paper.solve_literal, lambda m: best_point(m, 9)]
    entries.append(lambda m: paper.write_mps(m, tmp_path / "m.mps"))
    for entry in entries:
        with pytest.raises(eq.InputError, match=cause):
            entry(model)
    written = set()
    for format in FORMATS:
        with contextlib.suppress(eq.InputError):
            eq.write(model, tmp_path / "m", format)
            written.add(format)
    assert written == {
        "three or more": {"opb", "polynomial"},
        "three or more variables": {"opb", "polynomial", "cnf", "wcnf"},
        "products in constraints": {"opb", *PROGRAMS},
    }.get(cause, set())


def test_the_relaxation_takes_clauses_of_two_literals():
    for model in (clauses(seed, 2, False) for seed in range(6)):
        found, least = eq.relax(model), min(meaning(model)[1].values())
        assert found.bound <= least
        assert not found.tight or model.evaluate(found.point) == least


def test_a_long_term_is_not_multiplied_out(tmp_path):
    clause = eq.Model.from_clauses([list(range(1, 61))])
    parity = eq.Model.from_polynomial({tuple(range(60)): 1}, "spin")
    for model, format, advice in [(clause, "polynomial", "opb"), (parity, "opb", "spin-polynomial")]:
        with pytest.raises(eq.InputError, match=f"more than the limit.*choose {advice}"):
            eq.write(model, tmp_path / "m", format)
        eq.write(model, tmp_path / "m", advice)
        assert eq.read(tmp_path / "m").higher == model.higher
