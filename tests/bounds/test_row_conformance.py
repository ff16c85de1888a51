"""One suite for every bound that uses rows: nothing that it reports may be false of a feasible state."""

import pickle

import numpy as np
import pytest
from constrained import random_case, with_rows
from samples import all_states
from searching import problem_of, row_request

from exactqubo import Model
from exactqubo.bounds.backtrack.bound import BACKTRACK, PROPAGATION
from exactqubo.bounds.divisibility import DIVISIBILITY
from exactqubo.bounds.dnn.bound import DNN
from exactqubo.bounds.linear import LINEAR
from exactqubo.bounds.wide_linear import WIDE_LINEAR
from exactqubo.problem.contraction import compose, identity, relate, size
from exactqubo.problem.objective import point_of


def assert_true(found, request):
    states, energies = all_states(request.graph)
    feasible = np.array([request.problem.feasible(x) for x in point_of(states)])
    states, energies, cutoff = states[feasible], energies[feasible], request.cutoff
    if found.spins is not None:
        assert request.problem.feasible(point_of(found.spins))
        cutoff = request.lowered(found.spins)
    if found.bound is not None:
        assert min(found.bound.value, cutoff) <= energies.min(initial=cutoff)
    if found.fixing is not None:
        (first, second), below = found.fixing.pairs.T, states[energies < cutoff]
        assert ((below[:, first] != below[:, second]) == found.fixing.opposite).all()


@pytest.mark.parametrize("weights", ["integer", "ties", "irrational"])
@pytest.mark.parametrize(
    "method", [PROPAGATION, BACKTRACK, LINEAR, WIDE_LINEAR, DNN], ids=lambda method: method.name
)
def test_findings_hold_down_a_branch(method, weights):
    rng, findings = np.random.default_rng(0), 0
    for _ in range(12):
        whole = problem_of(with_rows(*random_case(rng, 9, weights)))
        literals, warm, images = identity(whole.graph.n), None, None
        while size(literals) > 6:
            problem = whole.contracted(literals)[0]
            cutoff = int(np.sort(all_states(problem.graph)[1])[rng.choice([0, 2, 20, 100])]) + 1
            request, start = (
                row_request(problem, cutoff, rng),
                (None, None) if warm is None else (warm, images),
            )
            if method is BACKTRACK and rng.random() < 0.5:
                start = LINEAR.evaluate(request, None, None).multipliers, None
            found = method.evaluate(request, *start)
            assert_true(found, request)
            findings += found.bound is not None or found.fixing is not None
            warm = pickle.loads(pickle.dumps(found.warm))
            images = relate(
                size(literals), np.zeros(1, int), rng.integers(1, size(literals), 1), rng.random(1) < 0.3
            )[0]
            literals = compose(literals, images)
    assert findings > 12


def test_divisibility_closes_just_the_rows_that_it_should():
    """It may miss a gap between a row's sums, but none that a common divisor of all but one entry leaves."""
    rng, closed = np.random.default_rng(0), 0
    for _ in range(300):
        divisor = int(rng.choice([2, 3, 6, 11, 10**12]))
        row = np.append(divisor * rng.integers(-9, 10, 6), rng.integers(-1, 2))
        side = int(row @ rng.integers(0, 2, 7) + rng.integers(-3, 4))
        model = Model.from_qubo({}, [1] * 7).subject_to(row, side, side + int(rng.random() < 0.2))
        problem = problem_of(model)
        request = row_request(problem, problem.ceiling, rng)
        assert_true(found := DIVISIBILITY.evaluate(request, None, None), request)
        if min((s - side) % divisor for s in (0, int(row[-1]))) > 1 and row[:-1].any():
            assert found.bound is not None
        closed += found.bound is not None
    assert 50 < closed < 250
