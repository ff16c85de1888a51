import numpy as np
import pytest
from samples import WEIGHTS, least_energy, random_graph

import exactqubo as eq
from exactqubo.bounds.square import square_bound
from exactqubo.problem.graph import Graph


def square(vector, weight):
    heads, tails = np.triu_indices(len(vector), 1)
    return Graph(len(vector), heads, tails, weight * vector[heads] * vector[tails])


@pytest.mark.parametrize("largest", [3, 50, 10**7])
def test_a_square_is_found_and_its_bound_is_true(largest):
    rng = np.random.default_rng(0)
    for n in list(range(3, 13)) * 3:
        vector, weight = rng.integers(1, largest, n) * rng.choice([-1, 1], n), int(rng.integers(1, 9))
        graph = square(vector, weight)
        bound, least = square_bound(graph).value, least_energy(graph)
        assert bound <= least
        if 2 * least + weight * int(vector @ vector) <= weight:
            assert bound == least


def test_other_graphs_get_no_bound():
    rng, vector = np.random.default_rng(1), np.arange(1, 9)
    graphs = [random_graph(rng, 8, weights, density=1) for weights in WEIGHTS if weights != "ties"]
    graphs.append(square(vector, -1))
    for edge in range(28):
        graphs.append(square(vector, 4))
        graphs[-1].weights[edge] += 4
    assert not any(square_bound(graph) for graph in graphs)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", ["partition", "subset sum"])
def test_a_perfect_split_is_proven_at_once(form, seed, tmp_path):
    numbers = np.random.default_rng(seed).integers(1, 1000, 60)
    target = int(numbers[:20].sum())
    if form == "partition":
        model, best = eq.Model.from_ising(None, np.outer(numbers, numbers)), numbers.sum() % 2
    else:
        model, best = (
            eq.Model.from_qubo(np.outer(numbers, numbers), -2 * target * numbers, offset=target**2),
            0,
        )
    result = eq.solve(model, threads=1, certificate=tmp_path / "proof")
    assert (result.status, result.value) == ("optimal", best)
    assert result.nodes < 50
    assert eq.verify(model, tmp_path / "proof").optimal
