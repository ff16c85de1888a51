import implied
import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, cases
from samples import spin_glass

import exactqubo as eq
from exactqubo.model.restriction import independent_parts


def some_of(rng, model, point):
    return {label: value for label, value in zip(model.labels, point, strict=True) if rng.random() < 0.4}


def any_point(rng, model):
    return [values[rng.integers(len(values))] for values in map(model.domains.values, range(model.n))]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fixed_model_has_the_values_and_the_broken_rows_of_the_whole(family):
    rng = np.random.default_rng(0)
    for model, _ in cases(family, 7):
        given = some_of(rng, model, any_point(rng, model))
        left = model.fixed(given)
        assert list(left.labels) == [label for label in model.labels if label not in given]
        for _ in range(12):
            x = dict(zip(model.labels, any_point(rng, model), strict=True)) | given
            assert left.exact_value(x) == model.exact_value(x)
            assert left.violations(x).keys() == model.violations(x).keys()


def test_fixing_beside_implied_variables_and_indicators(tmp_path):
    rng = np.random.default_rng(0)
    for seed in range(15):
        case = implied.mixed(seed)
        model = implied.read_lp(tmp_path, case.text)
        solutions = case.solutions(model.labels)
        given = {name: int(rng.choice(implied.DECISIONS[name])) for name in ("a", "k")}
        values = [
            v
            for x, v in solutions.items()
            if given.items() <= dict(zip(model.labels, x, strict=True)).items()
        ]
        best = (min if model.sense == "min" else max)(values, default=None)
        result = eq.solve(model.fixed(given), threads=1)
        assert best == (None if result.x is None else model.exact_value(result.assignment | given))
        for x, value in list(solutions.items())[:2]:
            empty = model.fixed(dict(zip(model.labels, x, strict=True)))
            assert (empty.n, empty.offset, len(empty.constraints)) == (0, value, 0)


def test_fixing_keeps_the_kind_and_a_rows_tolerance():
    spins = eq.Model.from_ising({"a": 1}, {("a", "b"): 2, ("b", "c"): -1}).fixed({"b": -1})
    assert (spins.kind, spins.evaluate({"a": 1, "c": -1})) == ("ising", -2)
    shares = eq.Model.from_qubo({}, [1, 1, 1]).subject_to([3000 + 1 / 3, 1 / 3, 1 / 3], lower=3001)
    assert eq.solve(shares.fixed({0: 1})).value == eq.solve(shares).value == 3


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"z": 1}, "no variable 'z'"),
        ({"a": 1, "z": 1}, "no variable 'z'"),
        ({"a": 2}, "must be 0 or 1"),
        ({"a": None}, "'a' is to be fixed, but has no value"),
        ([1, 0], "must be {label: value}"),
    ],
)
def test_bad_values_to_fix(values, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Model.from_qubo({("a", "b"): 1}).fixed(values)


@pytest.mark.parametrize("family", ["sparse", "tables", "clauses", "plain"])
def test_independent_parts_add_up_to_the_whole(family):
    rng = np.random.default_rng(0)
    for model, _ in cases(family, 7):
        parts = list(independent_parts(model))
        x = dict(zip(model.labels, any_point(rng, model), strict=True))
        assert sum(part.n for part in parts) == model.n
        assert sum(part.exact_value(x) for part in parts) == model.exact_value(x)
        assert {name for part in parts for name in part.violations(x)} == set(model.violations(x))


@pytest.mark.parametrize("family", FAMILIES)
def test_any_start_leads_to_the_optimum(family):
    rng = np.random.default_rng(0)
    for number, case in enumerate(cases(family, 4)):
        model, x = case.model, any_point(rng, case.model)
        result = eq.solve(model, initial=x if number % 2 else some_of(rng, model, x), threads=1)
        best = (min if model.sense == "min" else max)(case.values.values(), default=None)
        assert best == (None if result.x is None else model.exact_value(result.x))
        assert any("not used" in warning for warning in result.warnings) == (best is None)


def permutations(side):
    """They all cost the same, so the search has no reason to leave its start."""
    model = eq.Model.from_qubo({}, {(i, j): 0 for i in range(side) for j in range(side)})
    lines = [{(i, j)[::way]: 1 for j in range(side)} for i in range(side) for way in (1, -1)]
    return model.subject_to(lines, 1, 1)


def chosen(result):
    return {label for label, value in result.assignment.items() if value}


def test_a_partial_start_is_completed():
    result = eq.solve(permutations(7), initial={(0, 4): 1, (5, 2): 1, (6, 6): 0}, threads=1)
    assert {(0, 4), (5, 2)} <= chosen(result) - {(6, 6)}
    assert result.warnings == ()


def test_a_broken_start_is_repaired_by_the_fewest_changes():
    model, wanted = permutations(7), {(i, (3 * i + 2) % 7) for i in range(7)}
    result = eq.solve(model, initial={label: int(label in wanted | {(0, 0)}) for label in model.labels})
    assert chosen(result) == wanted
    assert result.warnings == (
        "the initial solution breaks the row 'c1', and was repaired by changing 1 of its values",
    )
    partial = eq.solve(model, initial={(0, 4): 1, (1, 4): 1, (3, 1): 1})
    assert len(chosen(partial) & {(0, 4), (1, 4), (3, 1)}) == 2
    assert "could not be completed as it stands, and was repaired" in partial.warnings[0]


def test_starts_beside_implied_variables(tmp_path):
    for seed in range(8):
        model = implied.read_lp(tmp_path, implied.mixed(seed).text)
        assert eq.solve(model, initial={"a": 1, "b": 0, "k": 2}).value == eq.solve(model).value


@pytest.mark.parametrize(
    "blanks", [[None, 1, None], np.array([np.nan, 1, np.nan]), pd.Series({1: 1})], ids=type
)
def test_ways_to_leave_a_value_out(blanks):
    assert eq.solve(np.zeros((3, 3)), initial=blanks).x[1] == 1


def test_a_partial_start_without_time_still_gives_a_point():
    result = eq.solve(spin_glass(60), initial={0: 1}, time_limit=0)
    assert (result.status, len(result.x)) == ("time_limit", 60)


def test_unknown_labels_in_a_start_are_named():
    model = eq.Model.from_qubo({("a", "b"): 1})
    with pytest.raises(eq.InputError, match="no variable 'A'; its first is 'a'"):
        eq.solve(model, initial={"A": 1})
    assert "names 'B', which is no variable" in eq.solve(model, initial={"a": 1, "B": 1}).warnings[0]
    assert eq.solve(model, initial={"a": 1, "b": 0, "c": 1}).warnings == ()
