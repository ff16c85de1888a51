"""Variables that are integer in all but name, and indicator rows, against enumeration."""

import itertools
import json
import pickle
import random
from fractions import Fraction

import pytest
from implied import FEATURES, Case, exact, extreme, mixed, read_lp
from typer.testing import CliRunner

import exactqubo as eq
from exactqubo.cli.app import app

THIRD = 1 / 3


def lp(goal, rows, bounds="", generals=""):
    return f"{goal}\nst\n{rows}\nbounds\n{bounds}\nbinaries\n a b c\ngenerals\n {generals}\nend"


def proven(model, folder, **options):
    result = eq.solve(model, threads=1, certificate=folder / "proof", **options)
    verified = eq.verify(model, folder / "proof")
    assert (verified.value, verified.bound) == (result.value, result.bound)
    assert verified.infeasible or (verified.optimal and verified.x.tolist() == result.x.tolist())
    return result


def assert_agrees(case, folder):
    model = read_lp(folder, case.text)
    solutions, result = case.solutions(model.labels), proven(model, folder)
    ranked = sorted(solutions.values(), reverse=case.sign < 0)
    if not solutions:
        assert result.status == "infeasible"
        return
    assert solutions[exact(result.x)] == model.exact_value(result.assignment) == ranked[0]
    optima = eq.optima(model, threads=1).solutions
    assert sorted(map(exact, optima)) == sorted(x for x in solutions if solutions[x] == ranked[0])
    best = list(dict.fromkeys(map(exact, eq.best(model, 5, threads=1).solutions)))
    assert [solutions[x] for x in best] == ranked[:5]


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("seed", range(3))
def test_each_kind_agrees_with_enumeration(tmp_path, feature, seed):
    assert_agrees(Case(seed, [feature] * (1 + seed % 2)), tmp_path)


@pytest.mark.parametrize("seed", range(12))
def test_mixtures_agree_with_enumeration(tmp_path, seed):
    assert_agrees(mixed(seed), tmp_path)


@pytest.mark.parametrize("feature", FEATURES)
def test_every_solution_keeps_its_value_in_bits_and_comes_back(tmp_path, feature):
    for seed in range(3, 9):
        case = Case(seed, [feature])
        model = read_lp(tmp_path, case.text)
        expansion = model.expansion
        for x, value in itertools.islice(case.solutions(model.labels).items(), seed % 3, None, 3):
            bits = expansion.bits(model.point(x))
            assert not model.violations(x)
            assert not expansion.model.violations(bits)
            assert (expansion.model.exact_value(bits), exact(expansion.point(bits))) == (value, x)


def test_values_are_exact_and_as_plain_as_can_be(tmp_path):
    model = read_lp(tmp_path, lp("max t + u + v", "3 t - a = 0\n 10 u - b = 0\n v - 2 c = 0"))
    result = pickle.loads(pickle.dumps(proven(model, tmp_path)))
    assert repr(result.assignment) == "{'t': Fraction(1, 3), 'u': 0.1, 'v': 2, 'a': 1, 'b': 1, 'c': 1}"
    assert model.violations(result.assignment | {"t": 0.5}) == {"c1": 0.5}
    with pytest.raises(eq.InputError, match="'t' is outside its bounds"):
        model.evaluate(result.assignment | {"t": -1})


def test_commands_show_fractions(tmp_path):
    read_lp(tmp_path, lp("max t - b - c", "3 t - a = 0"))
    file, proof, output = (str(tmp_path / name) for name in ("model.lp", "proof", "x.csv"))

    def run(*arguments):
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    assert "1/3 0 0 1" in run("solve", file, "--output", output, "--certificate", proof)
    assert f"t,{THIRD}" in (tmp_path / "x.csv").read_text()
    assert json.loads(run("solve", file, "--json"))["assignment"]["t"] == THIRD
    assert json.loads(run("verify", file, proof, "--json"))["x"] == [THIRD, 0, 0, 1]
    assert json.loads(run("optima", file, "--json"))["solutions"] == [[THIRD, 0, 0, 1]]


def test_the_search_gets_linear_rows_with_the_least_m(tmp_path):
    text = lp("min t - a - b - c", "c = 0 -> 0.5 a + 1.5 b <= 1\n t - 0.25 a >= 0\n t - 0.75 b >= 0")
    model = read_lp(tmp_path, text)
    assert [(each.lower, each.upper) for each in model.reduced.integers] == [(0, 3)]
    assert next(model.reduced.constraints.spelled()) == "row * 2 1 1 2 3 3 -2"
    assert [(first, weights.tolist()) for first, weights in model.expansion.digits] == [(0, [1, 2])]


def test_an_objective_that_was_written_as_a_row_becomes_the_objective(tmp_path):
    model = read_lp(tmp_path, lp("max q + c", "- q + [ -6 a * b + b * c ] >= 0", "q free"))
    expected = eq.Model.from_qubo({("c", "c"): 1, ("a", "b"): -6, ("b", "c"): 1}, sense="max")
    assert model.reduced.fingerprint() == expected.fingerprint()


def test_long_decimals_give_the_exact_makespan(tmp_path):
    rng = random.Random(0)
    times = [[rng.uniform(1, 50) for _ in range(3)] for _ in range(2)]
    rows = "\n".join(f"{a} a + {b} b - {c} c - t <= -{c}" for a, b, c in times)
    model = read_lp(tmp_path, lp("min t", f"{rows}\n a + b - c >= 0.5"))
    points = [(1, 0, 0), (0, 1, 0), (1, 1, 0), (1, 1, 1)]
    spans = [max(p * a + q * b + r * (1 - c) for p, q, r in map(exact, times)) for a, b, c in points]
    assert len(model.reduced.integers) == 2
    assert exact(proven(model, tmp_path).x)[0] == min(spans)
    assert [exact(x)[0] for x in eq.best(model, 9, threads=1).solutions] == sorted(spans)


@pytest.mark.parametrize(
    ("cost", "rows", "bounds"),
    [
        ("", "{} - t = 1", ""),
        ("+ t", "{} - t = 0", "t >= 1"),
        ("+ t", "{} - t = 0\n t >= 1", ""),
        ("+ t", "{} - t = 0\n u - 2 t = 0\n u + a >= 3", ""),
        ("- 0.1 t", "{} - t >= 0\n t - a <= 5", "t >= 1"),
    ],
)
def test_a_continuous_variable_passes_a_tolerance_on(tmp_path, cost, rows, bounds):
    text = lp(f"min a + b + c {cost}", rows.format(f"{THIRD} a + {THIRD} b + {THIRD} c"), bounds)
    model = read_lp(tmp_path, text)
    result = proven(model, tmp_path)
    assert (result.x[:3].tolist(), result.tolerance, model.violations(result.x)) == ([1, 1, 1], 1e-9, {})
    assert result.assignment["t"] == (0.9999999999999999 if cost else 0)
    assert proven(model.with_tolerance(0), tmp_path).status == "infeasible"


def test_a_big_m_beside_a_free_variable_does_not_widen_its_row(tmp_path):
    text = lp("max t - b", f"t - {THIRD} a = 0\n t - 1e9 b <= 0", "t free")
    assert proven(read_lp(tmp_path, text), tmp_path).value == 0


def test_rows_that_leave_no_value_are_proven_infeasible(tmp_path):
    assert proven(read_lp(tmp_path, lp("max k", "2 k + a <= -1\n k + b >= 0", "", "k")), tmp_path).x is None


def test_a_list_has_only_the_covers_that_cannot_shrink(tmp_path):
    model = read_lp(tmp_path, "min 2 i + 3 k\nst\n i + 2 k >= 3\ngenerals\n i k\nend")
    assert sorted(eq.best(model, 9, threads=1).solutions.tolist()) == [[0, 2], [1, 1], [3, 0]]


@pytest.mark.parametrize("upper", ["inf", "0.5"])
@pytest.mark.parametrize("cost", [0, 2])
def test_the_cost_of_slacks_limits_an_integer(tmp_path, cost, upper):
    goal = f"min i + 0.5 k + 3 over + {cost} under"
    model = read_lp(tmp_path, lp(goal, "4 i + 7 k - over + under = 17.25", f"under <= {upper}", "i k"))
    gaps = ((i + k / 2, 4 * i + 7 * k - 17.25) for i in range(9) for k in range(9))
    best = min(own + max(3 * gap, -cost * gap) for own, gap in gaps if -gap <= float(upper))
    assert proven(model, tmp_path).value == best
    start = {"i": 20, "k": 0, "over": 63, "under": 0.25, "a": 0, "b": 0, "c": 0}
    assert eq.solve(model, initial=start, time_limit=0).value < model.evaluate(start)


def test_later_rows_and_senses_count(tmp_path):
    model = read_lp(tmp_path, lp("min t", "t - 2 a - b >= 0\n t + a + c >= 2"))
    assert proven(model.subject_to({"c": 1, "t": -1}, upper=Fraction(-1, 3)), tmp_path).value == 4 / 3
    assert proven(model.with_sense("max").subject_to({"t": 2, "a": 1}, upper=7), tmp_path).value == 3.5
    with pytest.raises(eq.InputError, match="'t' is continuous, and no upper bound"):
        eq.solve(model.with_sense("max"))
    with pytest.raises(eq.InputError, match="state it in the variables"):
        model.subject_to({("a", 0): 1}, upper=0)


def test_a_run_starts_from_a_point_with_room_and_resumes(tmp_path):
    case = Case(1, [extreme, extreme])
    model = read_lp(tmp_path, case.text)
    start, value = proven(model, tmp_path).assignment, eq.solve(model).value
    name, way = case.pushed[-1]
    options = {"checkpoint": tmp_path / "state", "certificate": tmp_path / "proof"}
    first = eq.solve(model, initial=start | {name: start[name] + way / 64}, time_limit=0, **options)
    assert first.value == eq.verify(model, tmp_path / "proof").value == value
    assert proven(model, tmp_path, checkpoint=tmp_path / "state").value == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lp("max x + y", "x + 2 y - a <= 4\n 3 x + y <= 5"), "'x' is continuous, and no equality defines it"),
        (lp("min [ 2 x ^ 2 ] / 2 - x", "x - a <= 1"), "'x' is continuous, and no equality defines it"),
        (lp("max t", "t - a >= 0"), "'t' is continuous, and no upper bound"),
        (lp("min t", "a = 1 -> t >= 0", "t free"), "'t' is continuous, and no lower bound"),
        (lp("max k", "k - i <= 3", "", "k i"), "'k' is unbounded, and no upper bound"),
        (lp("max k", "k - 1e16 a <= 0", "", "k"), "'k' is unbounded, and no upper bound"),
    ],
    ids=range(6),
)
def test_the_rest_is_refused_by_name(tmp_path, text, cause):
    with pytest.raises(eq.InputError, match=f"{cause}.*A MIP solver such as HiGHS or SCIP"):
        read_lp(tmp_path, text)


def test_a_checkpoint_of_another_reduced_model_is_refused(tmp_path, monkeypatch):
    model = read_lp(tmp_path, lp("min t", "2 a + 3 b - t <= 0\n a + b + c >= 2"))
    eq.solve(model, threads=1, checkpoint=tmp_path / "state")
    assert eq.solve(model, threads=1, checkpoint=tmp_path / "state").value == 2
    monkeypatch.setattr("exactqubo.job.checkpoint._reduced", lambda _encoding: "another")
    with pytest.raises(eq.InputError, match="in another way"):
        eq.solve(model, threads=1, checkpoint=tmp_path / "state")
