"""The doubly nonnegative bound where its floats degenerate. The conformance suite covers ordinary nodes."""

import numpy as np
import pytest
from searching import problem_of

from exactqubo import Model
from exactqubo.bounds.dnn.certificate import certify
from exactqubo.bounds.dnn.lifting import Lifting
from exactqubo.bounds.dnn.splitting import Splitting
from exactqubo.problem.contraction import identity

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def splitting_of(costs):
    """The rows leave one point, so no round moves anything."""
    problem = problem_of(Model.from_qubo({}, costs).subject_to(np.eye(3), [1, 0, 1], [1, 0, 1]))
    lifting, shift = Lifting.of(problem), problem.shift(0)
    return problem, Splitting(lifting, lifting.objective(problem, shift), shift)


@pytest.mark.parametrize("costs", [[1, 2, 3], [0, 0, 0]])
def test_the_costs_stay_finite_over_many_visits_where_the_dual_vanishes(costs):
    problem, split = splitting_of(costs)
    for _ in range(6):
        for _ in range(300):
            split.project()
            split.state = split.primal.copy()
            split.advance()
        warm, split = split.warm(), splitting_of(costs)[1]
        split.resume(warm, identity(problem.graph.n), problem.n)
        assert np.isfinite(split.costs).all()


@pytest.mark.parametrize("costs", [[1, 2, 3], [0, 0, 0]])
@pytest.mark.parametrize("change", [-900, -200, 200, 900])
def test_a_start_on_another_scale_leaves_the_bound_true(costs, change):
    problem, split = splitting_of(costs)
    split.project()
    split.advance()
    warm, split = split.warm(), splitting_of(costs)[1]
    split.resume(warm._replace(exponent=warm.exponent + change), identity(problem.graph.n), problem.n)
    for _ in range(5):
        split.project()
        split.advance()
    split.project()
    assert np.isfinite(split.state).all()
    found, least = certify(problem, split), problem.graph.energy(np.array([1, -1, 1, -1], dtype=np.int8))
    assert found is None or problem.bound(found.floor, found.shift) <= least


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("part", ["state", "vectors"])
def test_an_iterate_that_is_not_finite_proves_nothing(part, value):
    problem, split = splitting_of([1, 2, 3])
    split.state[:] = -np.eye(len(split.state))
    split.project()
    assert certify(problem, split) is not None
    getattr(split, part)[1, 0] = value
    with np.errstate(all="ignore"):
        assert certify(problem, split) is None
