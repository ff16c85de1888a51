"""Slack and exchanges, on rows that are given rather than recognised, in the solver and in the checker."""

import json

import numpy as np
import pytest
from constrained import feasible_values, random_rows, with_rows
from searching import problem_of, solved

import exactqubo as eq
from exactqubo.checker.graph import Graph
from exactqubo.checker.rows.node import Row as CheckedRow
from exactqubo.checker.rows.penalties import softened
from exactqubo.job.journal import encode
from exactqubo.penalties.recognition import Penalty
from exactqubo.problem.system import Row
from exactqubo.transform.penalties_to_rows import PenaltiesToRows
from exactqubo.transform.squared import Squared

OWN = 5


def case(rng):
    """Small costs and weights, so that flips often tie. The model without its stated rows comes first."""
    rows, n = [], OWN
    for _ in range(rng.integers(1, 4)):
        columns = np.sort(rng.choice(OWN, rng.integers(2, 5), replace=False))
        slack = [[], [], [1], [-1, 2]][rng.integers(4)] if n < 8 else []
        values = np.append(rng.choice([1, 1, 1, 1, -1, 2], len(columns)), slack).astype(int)
        lower, most = int(values @ rng.integers(0, 2, len(values))), values[values > 0].sum()
        upper = lower + int(lower < most and rng.random() < 0.3)
        rows.append(Row(np.append(columns, n + np.arange(len(slack))).astype(int), values, lower, upper))
        n += len(slack)
    costs, weights = np.zeros((n, n), int), rng.integers(1, 6, len(rows)).tolist()
    costs[:OWN, :OWN] = np.triu(rng.integers(-2, 4, (OWN, OWN)) * (rng.random((OWN, OWN)) < 0.5))
    for (columns, values, lower, upper), weight in zip(rows, weights, strict=True):
        costs[np.ix_(columns, columns)] += weight * (
            np.outer(values, values) - (lower + upper) * np.diag(values)
        )
    model = eq.Model.from_qubo(costs)
    stated = random_rows(rng, model, int(rng.random() < 0.3), "signs")
    unit = np.gcd.reduce(model.numerators) or 1
    return (
        model,
        stated,
        [Penalty(row, max(1, 2 * each // int(unit))) for row, each in zip(rows, weights, strict=True)],
    )


@pytest.mark.parametrize("method", ["rows-linear", "graph"])
def test_the_optimum_survives(method, tmp_path, monkeypatch):
    rng, exchanged = np.random.default_rng(0), 0
    for _ in range(120):
        model, stated, penalties = case(rng)
        monkeypatch.setattr("exactqubo.transform.stacks.recognise", lambda *_, found=penalties: found)
        try:
            result = solved(whole := with_rows(model, stated), tmp_path / "proof", method, leaf_spins=2)
        except eq.InputError:
            continue
        assert result.value == min(feasible_values(model, stated).values(), default=None)
        assert eq.verify(whole, tmp_path / "proof").bound == result.bound
        exchanged += (Squared.of(problem_of(whole), penalties).exchanged >= 0).any()
    assert exchanged > 50


def least(graph, rows):
    """By enumeration."""
    x = np.arange(2 ** (graph.n - 1))[:, None] >> np.arange(graph.n - 1) & 1
    for row in rows:
        sums = x[:, row.columns] @ np.array(row.values, int)
        x = x[(row.lower <= sums) & (sums <= row.upper)]
    spins = np.insert(1 - 2 * x, 0, 1, axis=1)
    return min(((spins[:, graph.u] * spins[:, graph.v]) @ graph.w).tolist(), default=np.inf)


def test_no_claim_that_the_checker_accepts_raises_the_minimum():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(600):
        model, stated, penalties = case(rng)
        problem = problem_of(with_rows(model, stated))
        claims = rng.choice([-1, 0, 0, 1], (2, len(penalties))) | -(
            rng.random((2, len(penalties))) < 0.4
        ).astype(int)
        forged = PenaltiesToRows(Squared.of(problem, penalties), np.full(len(penalties), 2), claims)
        graph = Graph(problem.graph.n, problem.graph.heads, problem.graph.tails, problem.graph.weights)
        rows = map(problem.rows.row, range(problem.rows.m))
        rows = [CheckedRow(j.tolist(), a.tolist(), lower, upper) for j, a, lower, upper in rows]
        try:
            new, kept, counted, constant = softened(graph, rows, json.loads(encode(forged.saved())))
        except eq.CertificateError:
            verdicts.append(False)
            continue
        if new.n <= 15 and (claims >= 0).any():
            assert constant + min([least(new, kept), *counted]) <= least(graph, rows)
            verdicts.append(True)
    assert 100 < sum(verdicts) < len(verdicts) - 100
