"""Rows keep their ids whatever is dropped, added or contracted."""

import pickle

import numpy as np
import pytest
from searching import problem_of

from exactqubo import Model
from exactqubo.problem.contraction import setting
from exactqubo.problem.objective import spins_of
from exactqubo.problem.system import Row


def row(columns, upper, scale=1):
    return Row(np.array(columns), np.full(len(columns), scale, dtype=object), 0, upper * scale)


@pytest.mark.parametrize("scale", [1, 10**30])
def test_an_added_row_gets_an_id_that_no_row_has_had(scale):
    # The second row always holds, and the last one does once x₃ is 0.
    rows = [[1, 1, 1, 0, 0], [0, 1, 1, 0, 0], [0, 0, 0, 1, 1]]
    whole = problem_of(Model.from_qubo({}, [1, 2, 3, 4, 5]).subject_to(rows, upper=[2, 2, 1]))
    assert whole.rows.ids.tolist() == [0, 2]
    assert whole.with_rows([row([0, 4], 1, scale)]).rows.ids.tolist() == [0, 2, 3]
    node = whole.contracted(setting(6, np.array([3]), 0))[0].with_rows([row([0, 3], 1, scale)])
    assert node.rows.ids.tolist() == [0, 3]
    below = node.contracted(setting(5, np.array([1]), 0))[0].contracted(setting(4, np.array([1]), 1))[0]
    assert below.rows.ids.tolist() == [3]
    energies = [below.energy(spins_of(np.array(x))) for x in ([0, 1], [1, 0], [1, 1])]
    assert max(energies[:2]) < energies[2] == below.ceiling


def test_a_problem_without_rows_has_no_infeasible_state():
    problem = problem_of(Model.from_qubo([[1, -3], [0, 1]]))
    assert (problem.constrained, problem.rows.m, problem.with_rows([]).constrained) == (False, 0, False)
    assert problem.energy(state := np.array([1, -1, -1])) == problem.graph.energy(state) < problem.ceiling


def test_a_problem_travels_without_its_cached_parts():
    problem = problem_of(Model.from_qubo(np.ones((30, 30))).subject_to(np.ones(30), upper=3))
    before = len(pickle.dumps(problem))
    assert len(problem.objective.quadratic) == 435
    assert len(pickle.dumps(problem)) == before
