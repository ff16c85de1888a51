import json
import math
import os
import signal
import subprocess
import sys
from fractions import Fraction

import implied
import networkx as nx
import numpy as np
import pytest
from cases import FAMILIES, best_levels, cases
from samples import spin_glass

import exactqubo as eq
from exactqubo.job import counting


def pairs(found):
    assert (found.complete, found.proven) == (True, len(found.values))
    return list(zip(found.values, found.counts, strict=True))


def rounded(model, levels):
    return [(value if model.integral else float(value), count) for value, count in levels]


def glass(sides, periodic, seed=0):
    """±1 couplings, with the spins in a random order."""
    rng, graph = np.random.default_rng(seed), nx.grid_graph(sides, periodic)
    places = dict(zip(graph, rng.permutation(len(graph)).tolist(), strict=True))
    couplings = {(places[u], places[v]): int(rng.choice([-1, 1])) for u, v in graph.edges}
    return eq.Model.from_ising([0] * len(graph), couplings)


@pytest.mark.parametrize("family", FAMILIES)
def test_levels_match_enumeration(family):
    for k, (model, values) in enumerate(cases(family, 7, seed=1), start=1):
        assert pairs(eq.levels(model, k)) == rounded(model, best_levels(model, values.values(), k))


@pytest.mark.parametrize("k", [1, 4])
def test_implied_variables_and_their_marks_never_count(k, tmp_path):
    for seed in range(12):
        case = implied.mixed(seed)
        model = implied.read_lp(tmp_path, case.text)
        expected = best_levels(model, case.solutions(model.labels).values(), k)
        assert pairs(eq.levels(model, k)) == rounded(model, expected)


def test_counts_of_any_length():
    triangles = [(3 * i + a, 3 * i + b) for i in range(100) for a, b in ((0, 1), (1, 2), (0, 2))]
    assert pairs(eq.levels(eq.Model.from_maxcut(triangles), 2)) == [(200, 6**100), (198, 200 * 6**99)]
    path = eq.Model.from_independent_set(nx.path_graph(200), [0] * 200)
    fibonacci = np.linalg.matrix_power(np.array([[1, 1], [1, 0]], object), 201)[0, 0]
    assert pairs(eq.levels(path, 5)) == [(0, fibonacci)]


def test_long_rows_and_dense_squares():
    half = eq.Model.from_qubo({}, [1] * 50 + [0] * 100).subject_to([1] * 150, 60, 60)
    assert pairs(eq.levels(half, 3)) == [(j, math.comb(50, j) * math.comb(100, 60 - j)) for j in range(3)]
    complete = eq.Model.from_maxcut(nx.complete_graph(70))
    assert pairs(eq.levels(complete, 2)) == [(35 * 35, math.comb(70, 35)), (34 * 36, 2 * math.comb(70, 34))]
    shares = eq.Model.from_qubo({}, [0] * 4, integers=(0, 100)).subject_to([1] * 4, 100, 100)
    assert pairs(eq.levels(shares)) == [(0, math.comb(103, 3))]


def test_colourings_of_a_cycle():
    tables = {(i, (i + 1) % 60): np.where(np.eye(4), np.inf, 0) for i in range(60)}
    assert pairs(eq.levels(eq.Model.from_tables(dict.fromkeys(range(60), 4), tables))) == [(0, 3**60 + 3)]


def test_the_density_of_states_adds_up():
    model = glass((7, 7), False)
    found = eq.levels(model, 10**30)
    assert sum(found.counts) == 2**49
    assert sum(value**2 * count for value, count in pairs(found)) == len(model.rows) * 2**49


def test_the_tree_agrees_with_elimination_past_enumeration(monkeypatch):
    model = glass((6, 6), True)
    expected = pairs(eq.levels(model, 2))
    monkeypatch.setattr(counting, "MOST_ENTRIES", 0)
    monkeypatch.setattr("exactqubo.counting.node._ENTRIES", 2**11)
    assert pairs(eq.levels(model, 2, threads=2)) == expected


def test_dense_parts_are_searched_apart():
    part = spin_glass(34)
    best = eq.best(part, 200).values
    (first, m), (second, n) = best_levels(part, best.tolist(), 2)
    ends = (np.append(each, each + 34) for each in (part.rows, part.cols))
    both = eq.Model.from_terms("maxcut", range(69), *ends, np.tile(part.numerators, 2), sense="max")
    assert pairs(eq.levels(both, 2)) == [(2 * first, 2 * m * m), (first + second, 4 * m * n)]


def test_values_that_round_alike_stay_apart():
    found = eq.levels(eq.Model.from_qubo({}, [Fraction(1, 10**30), 0], offset=1), 3)
    assert pairs(found) == [(1.0, 2), (1.0, 2)]


def test_infeasible_part():
    found = eq.levels(eq.Model.from_qubo({}, [1, 2, 3]).subject_to([0, 2, 2], 1, 1), 2)
    assert (found.values, found.counts, found.complete, found.status) == ([], [], True, "infeasible")


def test_a_count_without_time_claims_nothing():
    model = glass((10, 10), False)
    cut, whole = eq.levels(model, 3, time_limit=0), eq.levels(model, 40)
    assert (cut.complete, cut.proven, cut.status) == (False, 0, "time_limit")
    assert cut.bound <= whole.values[0] <= cut.values[0]
    assert 1 <= cut.counts[0] <= dict(pairs(whole))[cut.values[0]]


@pytest.mark.parametrize("share", [0, 0.3, 0.95])
def test_an_interrupted_count_is_true_as_far_as_it_goes(share, every_step):
    model, seen, reports = glass((9, 9), False), [], []
    eq.levels(model, 3, progress=reports.append)

    def interrupt(progress):
        seen.append(progress)
        if len(seen) == 1 + int(share * len(reports)):
            os.kill(os.getpid(), signal.SIGINT)

    cut, whole = eq.levels(model, 3, progress=interrupt), eq.levels(model, 40)
    assert (cut.complete, cut.status, cut.proven) == (False, "interrupted", int(share > 0.9))
    assert cut.counts[: cut.proven] == whole.counts[: cut.proven]
    assert all(
        count <= dict(pairs(whole))[value] for value, count in zip(cut.values, cut.counts, strict=True)
    )
    assert all(each.bound <= whole.values[0] for each in seen)


@pytest.mark.parametrize("k", [0, 1.5, "2", True])
def test_bad_k(k):
    with pytest.raises(eq.InputError, match="k must be an integer"):
        eq.levels([[1]], k)


def test_the_command_prints_a_count_past_pythons_limit(tmp_path):
    model = eq.Model.from_qubo({}, [0] * 300 + [2], integers=dict.fromkeys(range(300), (1, 10**15)))
    assert "counts=[1.000000e+4500]" in repr(eq.levels(model))
    eq.write(model, path := tmp_path / "free.lp")
    command, count = [sys.executable, "-m", "exactqubo", "levels", path, "-k", "3"], "1" + "0" * 4500
    table = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert table == [
        "levels: 2 (proven; there are no more)",
        "value  solutions",
        f"    0  {count}",
        f"    2  {count}",
    ]
    printed = subprocess.run([*command, "--json"], capture_output=True, check=True).stdout
    assert json.loads(printed, parse_int=str)["counts"] == [count, count]
