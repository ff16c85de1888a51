"""Stiff terms and parity cuts, on models that are mostly a squared constraint."""

import gzip

import numpy as np
import pytest
from reference import optimum
from samples import WEIGHTS, all_states, penalty_model, random_graph
from searching import graph_request

import exactqubo as eq
from exactqubo.bounds.semidefinite import bound as semidefinite
from exactqubo.bounds.semidefinite.low_rank import find_factors
from exactqubo.bounds.semidefinite.parity import Constraint
from exactqubo.job.options import Options
from exactqubo.job.run import Run
from exactqubo.problem.contraction import contract, relate
from exactqubo.problem.encoding import Encoding
from exactqubo.search.visit import Settings


def choose(k, n):
    weights = np.triu(np.random.default_rng(0).integers(0, 100, (n, n)), 1)
    return eq.Model.from_qubo(100 * k - weights, np.full(n, -200 * k * k))


def test_a_cardinality_constraint_is_recovered():
    constraint = Constraint.find(find_factors(Encoding.of(choose(5, 30)).graph))
    # In spins, 2(Σx − k) is (n − 2k)·s₀ − Σs.
    assert (constraint.coefficients * constraint.coefficients[1]).tolist() == [-20] + [1] * 30
    assert constraint.anchor.tolist() == [1] + [0] * 30


def test_an_ordinary_graph_has_no_stiff_term():
    assert len(find_factors(random_graph(np.random.default_rng(0), 40, density=1))) == 0


def test_bounds_hold_down_a_branch():
    rng, parities = np.random.default_rng(0), 0
    for weights in list(WEIGHTS) * 4:
        graph, warm, images = Encoding.of(penalty_model(rng, 13, weights)).graph.rounded.graph, None, None
        while graph.m and graph.n > 5:
            energies = all_states(graph)[1]
            request = graph_request(graph, int(energies.min()) + int(rng.integers(2)), rng)
            found = semidefinite.evaluate(request, warm, images)
            if found.bound is not None:
                parities += found.bound.reason["rule"] == "parity"
                assert found.bound.value <= energies.min()
            images = relate(graph.n, *rng.choice(graph.n, 2, replace=False)[:, None], rng.random(1) < 0.5)[0]
            graph, warm = contract(graph, images)[0], found.warm
    assert parities > 20


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_solver_agrees_with_enumeration(weights, tmp_path):
    rng, proof = np.random.default_rng(1), tmp_path / "proof"
    for _ in range(4):
        model = penalty_model(rng, 10, weights)
        result = Run(model, Options(threads=1, certificate=proof), settings=Settings(leaf_spins=3)).finish()
        verified = eq.verify(model, proof)
        assert (verified.value, verified.bound) == (result.value, result.bound)
        assert model.exact_value(result.x) == optimum(model)
        assert float(result.bound) <= float(optimum(model))


def test_a_parity_cut_keeps_the_tree_small(tmp_path):
    result = eq.solve(model := choose(25, 50), threads=1, certificate=tmp_path / "proof")
    assert (result.status, result.x.sum()) == ("optimal", 25)
    assert result.nodes < 100
    assert b'"parity"' in gzip.decompress((tmp_path / "proof").read_bytes())
    assert eq.verify(model, tmp_path / "proof").optimal


def test_a_heavy_anchor_does_not_eat_the_room_of_a_bound():
    rng, n, k = np.random.default_rng(0), 60, 10
    exposures, penalty = rng.normal([1, 0, 0], 0.5, (n, 3)), 20 * k
    risk, gain = exposures @ exposures.T + np.diag(rng.uniform(1, 4, n)), rng.normal(5, 3, n)
    result = eq.solve((risk + penalty).round(4), (-gain - 2 * k * penalty).round(4), threads=1)
    assert (result.status, result.x.sum()) == ("optimal", k)
    assert result.nodes < 40
