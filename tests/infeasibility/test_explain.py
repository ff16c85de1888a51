import math
import os
import signal
from dataclasses import replace
from fractions import Fraction

import pytest
from implied import read_lp
from infeasible import FAMILIES, assert_explained, clauses, pigeons

import exactqubo as eq
from exactqubo.infeasibility import deletion, oracle, walk
from exactqubo.infeasibility.oracle import Answer, Oracle, Verdict
from exactqubo.job.clock import Clock

families = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
BITS = eq.Model.from_qubo({}, dict.fromkeys("abc", 1))


@pytest.fixture(autouse=True)
def brief_walks(monkeypatch):
    monkeypatch.setattr(deletion, "_LEAST_PATIENCE", 500_000)


@pytest.fixture
def no_walk(monkeypatch):
    """Leaves every question to the solver."""
    monkeypatch.setattr(walk.Walk, "_repairs", lambda *_: iter(()))


@pytest.fixture
def asked(monkeypatch):
    """The rows of each question that the solver gets."""
    questions, ask = [], Oracle.ask
    monkeypatch.setattr(Oracle, "ask", lambda self, rows: questions.append(rows) or ask(self, rows))
    return questions


def explain(model):
    return eq.explain(model, 60, threads=1)


def lp(folder, rows, rest, objective="0 a"):
    return read_lp(folder, "\n".join([f"min\n {objective}\nst", *rows, rest, "end"]))


@families
def test_conflicts_are_minimal_and_have_proofs(family, tmp_path):
    statuses = set()
    for seed in range(10):
        found = explain((case := family(seed, tmp_path)).model)
        assert_explained(case, found)
        assert found.minimal or found.status == "feasible"
        if found.rows and found.status not in statuses:
            eq.solve(found.model, certificate=tmp_path / "proof", time_limit=60, threads=1)
            assert eq.verify(found.model, tmp_path / "proof").infeasible
        statuses.add(found.status)
    assert "infeasible" in statuses


@families
def test_the_solver_alone_suffices(family, tmp_path, no_walk):
    for seed in range(20, 23):
        found = explain((case := family(seed, tmp_path)).model)
        assert_explained(case, found)
        assert found.minimal or found.status == "feasible"


def test_the_answer_is_true_wherever_the_time_runs_out(monkeypatch, asked, no_walk):
    case, sizes = clauses(0, None), set()
    for questions in range(1, 16, 2):
        asked.clear()
        monkeypatch.setattr(Clock, "stopped", lambda _self, most=questions: len(asked) > most)
        assert_explained(case, found := explain(case.model))
        assert found.status == ("infeasible" if found.minimal else "time_limit")
        sizes.add((len(found.rows), len(found.undecided)))
    assert len(sizes) > 2


def test_no_time_gives_no_rows():
    found = eq.explain(pigeons(7), 0)
    assert (found.rows, found.minimal, found.status, found.x) == ((), False, "time_limit", None)
    assert "not proven: the time ran out" in found.verdict


def test_ctrl_c_keeps_a_proven_set(monkeypatch):
    def interrupt(step):
        if step.value is not None and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    monkeypatch.setattr(deletion, "REPORT_INTERVAL", 0)
    case, sent = clauses(0, None), []
    assert_explained(case, found := eq.explain(case.model, 60, progress=interrupt))
    assert (found.status, found.minimal, bool(found.rows)) == ("interrupted", False, True)


def test_ctrl_c_reaches_the_solve_under_way(monkeypatch):
    def observe(run):
        os.kill(os.getpid(), signal.SIGINT)
        seen.append(run.control.interrupted)

    seen = []
    monkeypatch.setattr(oracle.Run, "_observe", observe)
    assert (explain(pigeons(12)).status, seen) == ("interrupted", [True])


def test_progress_closes_in_on_the_conflict(monkeypatch):
    monkeypatch.setattr(deletion, "REPORT_INTERVAL", 0)
    steps = []
    found = eq.explain(clauses(0, None).model, 60, progress=steps.append)
    proven = [step for step in steps if step.value is not None]
    assert proven
    assert all(step.bound <= len(found.rows) <= step.value for step in proven)


def test_budgets_grow_until_every_row_is_decided(monkeypatch, no_walk):
    def ask(self, rows):
        """Questions without the first row are hard."""
        return answer(self, rows) if 0 in rows or self.budget > 50 else Answer(Verdict.UNKNOWN)

    answer = Oracle.ask
    monkeypatch.setattr(oracle, "FIRST_BUDGET", 1)
    monkeypatch.setattr(Oracle, "ask", ask)
    assert_explained(case := clauses(0, None), found := explain(case.model))
    assert found.minimal


def test_a_solve_ends_with_its_budget(monkeypatch):
    model = clauses(0, None).model
    asker = Oracle(model, oracle.Options(60, 1), 0)
    asker.budget = -1
    assert asker.ask(range(len(model.constraints))).verdict is Verdict.UNKNOWN


def test_hard_questions_get_the_threads(monkeypatch):
    def finish(run):
        threads.append(run.options.threads)
        return optimise(run)

    threads, optimise = [], oracle.Run.optimise
    monkeypatch.setattr(oracle.Run, "optimise", finish)
    asker = Oracle(pigeons(3), oracle.Options(60, 2), 0)
    for _ in range(2):
        assert asker.ask(range(22)).verdict is Verdict.INFEASIBLE
        asker.budget *= 2
    assert threads == [1, 2]


def test_a_long_chain_takes_one_solve(asked):
    n = 400
    model = eq.Model.from_clauses([[1], *([-j, j + 1] for j in range(1, n)), [-n]], math.inf)
    found = explain(model)
    assert (len(found.rows), found.minimal, len(asked)) == (n + 1, True, 1)


@pytest.mark.parametrize(
    "conflict", [[[1], [-1, 2], [-2]], [[1, 2], [1, -2], [-1, 2], [-1, -2]]], ids=["by the LP", "by weight"]
)
def test_a_small_conflict_among_many_rows_takes_few_solves(conflict, asked):
    harmless = [[j, -(j + 1), j + 2] for j in range(1, 1000)]
    found = explain(eq.Model.from_clauses(harmless[:500] + conflict + harmless[500:], math.inf))
    assert (found.rows, found.minimal) == (tuple(f"clause[{500 + k}]" for k in range(len(conflict))), True)
    assert len(asked) <= 8


@pytest.mark.parametrize("model", [BITS, eq.Model.from_qubo({}), eq.Model.from_ising([1], {})], ids=str)
def test_a_model_without_rows_is_feasible(model):
    found = eq.explain(model, 0)
    assert (found.rows, found.minimal, found.status, len(found.x)) == ((), False, "feasible", model.n)


@pytest.mark.parametrize(
    ("row", "lower", "upper"),
    [
        ({}, 1, None),
        ({"a": 2, "b": 2}, 1, 1),
        ({"a": 1}, Fraction(1, 3), Fraction(2, 3)),
        ({"a": 1}, 10**200, None),
    ],
    ids=["constant", "parity", "no integer between", "huge"],
)
def test_a_row_that_fails_alone(row, lower, upper):
    found = explain(BITS.subject_to({"a": 1, "c": 1}, 1).subject_to(row, lower, upper, name="bad"))
    assert (found.rows, found.minimal, found.verdict) == (
        ("bad",),
        True,
        "1 row cannot hold (proven, and minimal)",
    )


def test_crossed_sides():
    crossed = BITS.subject_to({"a": 1, "c": 1}, 1).subject_to([1, 1, 1], 1, 1)
    model = replace(crossed, constraints=replace(crossed.constraints, lower=(Fraction(1), Fraction(2))))
    assert (explain(model).rows, explain(replace(model, indicators={1: (0, 1)})).status) == (
        ("c2",),
        "feasible",
    )


def test_rows_keep_their_tolerances():
    thirds = BITS.subject_to([1 / 3] * 3, lower=1, name="all")
    model = thirds.subject_to({"a": 1}, upper=0, name="not a")
    found = explain(model)
    assert (found.rows, found.minimal, found.model.constraints.tolerance) == (("all", "not a"), True, 1e-9)
    assert explain(model.with_tolerance(0)).rows == ("all",)
    assert explain(thirds).verdict.endswith("rows hold to a tolerance of 1e-09")


def test_a_row_keeps_the_tolerance_that_it_has_from_another(tmp_path):
    rows = ["third: t - 0.3333333333 a = 0", "low: t + a >= 5", "high: t + a <= 4"]
    model = lp(tmp_path, rows, "bounds\n t <= 9\nbinary\n a")
    part = Oracle(model, oracle.Options(), 0).ask([1, 2]).model
    assert part.widened.lower[0] == model.widened.lower[1] < 5


def test_rows_that_the_solver_refuses_can_still_hold(tmp_path, no_walk):
    """Without the first row, neither integer has a bound."""
    rows = ["cap: x + y <= 9", "first: 2 x - y >= 8", "second: 2 y - x >= 8"]
    found = explain(lp(tmp_path, rows, "general\n x y", "x"))
    assert (found.rows, found.minimal) == (("cap", "first", "second"), True)


def test_continuous_variables_are_tried_on_a_grid(tmp_path):
    rows = [
        "s: s - a = 0",
        "t: t - b = 0",
        "sum: 3 s + 3 t >= 1",
        "first: 5 s - t <= 1",
        "second: 5 t - s <= 1",
    ]
    rows += ["over: 5 s - t >= 0", "under: 5 t - s >= 0"]
    model = lp(tmp_path, rows, "binary\n a b")
    answer = Oracle(model, oracle.Options(60, 1), 0).ask(range(2, 7))
    assert answer.verdict is Verdict.FEASIBLE
    point = {"a": 0, "b": 0} | {model.labels[j]: value for j, value in answer.values.items()}
    assert set(model.violations(point)) == {"s", "t"}


def test_a_row_that_only_the_solver_needs_is_undecided(tmp_path):
    rows = ["cap: x + y <= 9", "odd: 2 x - 2 y = 1"]
    found = explain(lp(tmp_path, rows, "general\n x y", "x"))
    assert (found.rows, found.undecided, found.minimal) == (("cap", "odd"), ("cap",), False)
    assert found.status == "infeasible"
    assert "1 may not be needed" in found.verdict


def test_rows_that_can_only_go_together(tmp_path, monkeypatch):
    monkeypatch.setattr(deletion.DeletionFilter, "_seed", lambda self: self._ask(self.core))
    rows = ["one: c + d <= 2", "two: c - d <= 1", "three: d - c <= 1", "low: a + b >= 2", "high: a - b >= 1"]
    ask, together, refused = Oracle.ask, {0, 1, 2}, Answer(Verdict.REFUSED)
    monkeypatch.setattr(Oracle, "ask", lambda o, r: refused if 0 < len(together & {*r}) < 3 else ask(o, r))
    found = explain(lp(tmp_path, rows, "binary\n a b c d"))
    assert found.minimal
    assert set(found.rows) == {"low", "high"}


def test_a_model_that_is_taken_only_with_its_objective(monkeypatch):
    def solved(self, model):
        if not len(model.numerators):
            raise eq.InputError("refused")
        return solve(self, model)

    solve = Oracle._solved
    monkeypatch.setattr(Oracle, "_solved", solved)
    found = explain(BITS.subject_to([[1, 1, 0], [1, 1, 0]], [2, 0], [2, 1]))
    assert (found.rows, found.minimal) == (("c1", "c2"), True)


def test_a_model_that_solve_refuses_is_refused(tmp_path):
    model = lp(tmp_path, ["x + y >= 1"], "general\n x y", "x + y").subject_to({"x": 2, "y": -2}, 1, 1)
    with pytest.raises(eq.InputError, match="unbounded"):
        explain(model)


def test_a_toolkit_model():
    dimod = pytest.importorskip("dimod")
    (a, b), k, cqm = dimod.Binaries("ab"), dimod.Integer("k", upper_bound=5), dimod.CQM()
    for label, row in {"product": a * k >= 2, "spare": a + b <= 2, ("cap", 1): k + 2 * a <= 3}.items():
        cqm.add_constraint(row, label=label)
    assert explain(cqm).rows == ("product", ("cap", 1))


@pytest.mark.parametrize("option", [{"time_limit": -1}, {"threads": 0}, {"progress": "yes"}], ids=str)
def test_bad_options(option):
    with pytest.raises(eq.InputError, match=next(iter(option))):
        eq.explain(BITS, **option)


def test_the_public_roster(instances):
    """Its shifts ask for 336 duties, and its 20 nurses may do 16 each."""
    found = eq.explain(eq.read(instances / "models" / "roster-infeasible.lp.xz"), 120, threads=1)
    rows = found.model.constraints
    demands = [side for name, side in zip(rows.names, rows.lower, strict=True) if name.startswith("cover")]
    assert found.minimal
    assert sum(name.startswith("load") for name in found.rows) == len(found.rows) - len(demands) == 20
    assert sum(demands) - min(demands) <= 320 < sum(demands)
