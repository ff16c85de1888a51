"""The walk inside an ellipsoid loses no state, whatever the floats propose and wherever it gives up."""

import numpy as np
import pytest
from reference import all_values
from samples import WEIGHTS, all_states, random_graph, random_model
from searching import best_points, graph_request

from exactqubo.bounds import fincke_pohst
from exactqubo.bounds.evaluation import Outcome


def listed_and_wanted(rng, weights):
    graph = random_graph(rng, 12, weights, 0.9)
    states, energies = all_states(graph)
    cutoff = int(np.sort(energies)[rng.integers(200)]) + int(rng.integers(2))
    found = fincke_pohst.FINCKE_POHST.evaluate(graph_request(graph, cutoff, rng, listed=1), None, None)
    if found.outcome is not Outcome.LISTED:
        return None, None
    return ({tuple(state * state[0]) for state in each} for each in (found.spins, states[energies < cutoff]))


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("noise", [0, 0.01, 1])
def test_no_state_is_lost_whatever_the_factor(weights, noise, monkeypatch):
    rng, factor = np.random.default_rng(0), fincke_pohst._factor

    def spoiled(matrix):
        order, good = factor(matrix)
        return order, np.rint(good * rng.normal(1, noise, good.shape))

    monkeypatch.setattr(fincke_pohst, "_factor", spoiled)
    for _ in range(10):
        listed, wanted = listed_and_wanted(rng, weights)
        assert listed >= wanted


@pytest.mark.parametrize("scale", [np.nan, -1, 1e12])
def test_a_failure_of_the_floats_ends_no_node(scale, monkeypatch):
    monkeypatch.setattr(fincke_pohst, "_definite", lambda weights, _: scale * 2.0**44 * np.eye(len(weights)))
    assert listed_and_wanted(np.random.default_rng(0), "integer") == (None, None)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("limits", [{}, {"_SPARE": 1}, {"_STEPS": 300, "_OVERRUN": 1, "_PATHS": 1}])
def test_best_agree_with_enumeration_where_the_walk_gives_up(weights, limits, monkeypatch):
    monkeypatch.setattr("exactqubo.search.goals.ListBest.explore", lambda *_: None)
    for name, value in limits.items():
        monkeypatch.setattr(fincke_pohst, name, value)
    model = random_model(np.random.default_rng(1), 14, weights, 0.9)
    totals = np.sort(all_values(model)[1])[:: 1 if model.sense == "min" else -1][:60]
    values = best_points(model, 60, False, leaf_spins=4).values
    assert [(value - model.offset) * model.denominator for value in values] == totals.tolist()
