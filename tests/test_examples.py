import itertools
import runpy
import sys
from pathlib import Path

import dimod
import networkx as nx
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__"), capsys.readouterr().out

    return run


def test_maxcut_of_the_petersen_graph(run):
    _, output = run("maxcut_networkx.py")
    assert "optimal: 12 of 15 edges are cut" in output
    assert "NetworkX counts 12" in output


def test_portfolio_is_the_best_of_its_size(run):
    names, output = run("portfolio.py")
    risk, gain = names["risk"], names["gain"]
    costs = {
        picks: risk.loc[list(picks), list(picks)].to_numpy().sum() - gain[list(picks)].sum()
        for picks in itertools.combinations(gain.index, names["PICKS"])
    }
    best = min(costs, key=costs.get)
    assert output == f"optimal: risk less return is {costs[best]:.4f}\nhold: {', '.join(best)}\n"


def test_portfolio_reads_the_users_file(run, tmp_path):
    path = tmp_path / "returns.csv"
    path.write_text("month,a,b,c,d,e\n1,1,1,-9,1,1\n2,2,1,-8,1,2\n")
    assert "hold: a, b, d, e" in run("portfolio.py", path)[1]


def test_knapsack_is_the_best_that_fits(run):
    names, output = run("knapsack.py")
    model = names["model"]
    best = max(model.evaluate(x) for x in itertools.product((0, 1), repeat=8) if not model.violations(x))
    assert output.startswith(f"optimal: worth {best}\n")


def test_tour_is_the_shortest_and_drawn(run, tmp_path):
    names, output = run("tour.py", 7, tmp_path / "tour.png")
    lengths = {
        tour: names["distances"][tour, tour[1:] + tour[:1]].sum() for tour in itertools.permutations(range(7))
    }
    assert lengths[tuple(names["tour"])] == min(lengths.values())
    assert output.startswith(f"optimal: length {min(lengths.values())},")
    assert (tmp_path / "tour.png").read_bytes().startswith(b"\x89PNG")


def test_annealer_is_measured_against_the_ground_state(run):
    names, output = run("check_annealer.py")
    ground = dimod.ExactSolver().sample(names["bqm"]).record.energy.min()
    assert f"exact: {ground:g} (optimal)" in output
    assert names["excess"] == names["annealed"].energy - ground >= 0


def test_qaoa_report_agrees_with_networkx(run, tmp_path):
    pytest.importorskip("qiskit")
    names, output = run("qaoa_report.py", tmp_path / "cuts.png")
    graph, counts, graded = names["graph"], names["counts"], names["graded"]
    cuts = {key: nx.cut_size(graph, [k for k in graph if key[-1 - k] == "1"]) for key in counts}
    shots = sum(counts.values())
    assert "optimum   12 (proven)" in output
    assert graded.success_rate == sum(counts[key] for key in counts if cuts[key] == 12) / shots
    assert graded.approximation_ratio == sum(counts[key] * cuts[key] for key in counts) / (12 * shots) > 0.8
    assert (tmp_path / "cuts.png").read_bytes().startswith(b"\x89PNG")


def test_denoising_is_proved_and_drawn(run, tmp_path):
    names, output = run("denoise.py", 128, tmp_path / "picture.png")
    assert output.startswith("optimal")
    assert (names["restored"] != names["clean"]).mean() < names["NOISE"] / 4
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "package", "lines"),
    [
        ("dimod_constraints.py", "dimod", ["optimal: -14", "{'fuel': 2, 'stove': 1, 'tent': 1}"]),
        ("qiskit_problem.py", "qiskit_addon_opt_mapper", ["fuel=2.0", "bound=-14", "qubits: -14 (optimal)"]),
        ("ommx_instance.py", "ommx", ["value 14, proven: True"]),
    ],
)
def test_each_toolkit_packs_the_same_knapsack(run, name, package, lines):
    pytest.importorskip(package)
    output = run(name)[1]
    assert [line for line in lines if line not in output] == []
