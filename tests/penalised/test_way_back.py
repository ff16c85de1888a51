"""Samples, labels, the command with its map, and the example."""

import itertools
import json
import runpy
import signal
from pathlib import Path

import dimod
import numpy as np
import pandas as pd
import pytest
from reference import all_optima
from typer.testing import CliRunner

import exactqubo as eq
from exactqubo.cli.app import app
from exactqubo.penalised.map_file import write_map

ROOT = Path(__file__).parents[2]
KNAPSACK = ROOT / "examples" / "knapsack.lp"


@pytest.fixture(scope="module")
def qubo():
    return eq.to_qubo(eq.read(KNAPSACK), 0)


def convert(*arguments):
    return CliRunner().invoke(app, ["convert", *map(str, arguments)], catch_exceptions=False)


def by_map(content, bits):
    """The variables that are not derived, by the rule in the manual."""
    found = {}
    for each in content["variables"]:
        own = [bits[k] for k in each.get("bits", [])]
        if "values" in each:
            found[each["label"]] = each["values"][own.index(1) if len(own) > 1 else sum(own)]
        elif "weights" in each:
            found[each["label"]] = each["constant"] + np.dot(each["weights"], own)
    return found


def test_every_container_decodes_alike(qubo):
    labels, bits = list(qubo.model.labels), np.random.default_rng(0).integers(2, size=(3, qubo.model.n))
    points = [qubo.decode(row).tolist() for row in bits]
    mappings = [dict(zip(labels[::-1], row[::-1], strict=True)) for row in bits.tolist()]
    for samples in bits, bits.tolist(), bits > 0, mappings, iter(mappings), pd.DataFrame(mappings):
        assert qubo.decode(samples).tolist() == points
    assert qubo.decode(mappings[1]).tolist() == qubo.decode(pd.Series(mappings[1])).tolist() == points[1]
    samples = dimod.SampleSet.from_samples(mappings, "BINARY", 0, num_occurrences=[2, 1, 1])
    for each in samples, samples.change_vartype("SPIN", inplace=False):
        assert qubo.decode(each).tolist() == [points[0], *points]
    assert qubo.decode([]).shape == (0, qubo.source.n)


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        (lambda n: [0] * (n - 1), "with those for slack"),
        (lambda n: [[0] * n, [0]], "differ in length"),
        (lambda n: [-1] * n, "a spin s is the bit"),
        (lambda n: [np.nan] * n, "a sample has nan"),
        (lambda n: ["0"] * n, "not text"),
        (lambda n: {"tent": 1}, "no value for the QUBO's variable 'stove'"),
    ],
)
def test_bad_sample_names_the_cause(qubo, sample, cause):
    with pytest.raises(eq.InputError, match=cause):
        qubo.decode(sample(qubo.model.n))


def test_broken_one_hot_group_takes_its_first_value():
    qubo = eq.to_qubo(eq.Model.from_tables({"wall": ["red", "green", "blue"]}, {("wall",): [3, 2, 1]}), 0)
    assert qubo.model.labels == ("wall_is_red", "wall_is_green", "wall_is_blue")
    assert qubo.decode([[0, 0, 0], [0, 1, 1], [0, 0, 1]]).tolist() == [["red"], ["green"], ["blue"]]


def test_new_labels_collide_with_none_and_are_written_as_they_are(tmp_path):
    model = eq.Model.from_polynomial(
        {("n_bit0", "product0", "x"): 1, ("n",): 1, ("=1+n",): 1, ("1 n",): 1},
        integers=dict.fromkeys(["n", "=1+n", "1 n"], (0, 3)),
    )
    qubo = eq.to_qubo(model.subject_to({"n": 1, "1 n": 1}, upper=3, name=("e", 1)), 0).model
    assert qubo.labels[:3] == ("n_bit0", "product0", "x")
    assert len(set(qubo.labels)) == qubo.n
    for name in "q.lp", "q.mps", "q.bqm":
        eq.write(qubo, tmp_path / name)
        assert tuple(eq.read(tmp_path / name).labels) == qubo.labels


def test_bqm_minimises(qubo):
    bits = qubo.encode(best := eq.solve(qubo.source).x)
    assert qubo.to_bqm().energy((bits, list(qubo.model.labels))) == -qubo.source.evaluate(best)


def test_toolkit_model_with_a_spin_among_integers():
    cqm, spin, count = dimod.ConstrainedQuadraticModel(), dimod.Spin("s"), dimod.Integer("n", upper_bound=5)
    cqm.set_objective(-3 * spin - 2 * count)
    cqm.add_constraint(2 * spin + count <= 4)
    qubo = eq.to_qubo(cqm, 60)
    value, optima = all_optima(qubo.model)
    assert (value, {tuple(qubo.decode(bits)) for bits in optima}) == (-7, {(1, 2), (-1, 5)})
    assert qubo.tight


@pytest.mark.parametrize(
    ("name", "flags"),
    [("q.lp", []), ("q.bqm", ["--negate"]), ("q.qubo", ["--negate"]), ("q.csv", ["--negate"])],
)
def test_command_writes_the_qubo_and_the_way_back(tmp_path, name, flags):
    said = convert(KNAPSACK, tmp_path / name, "--penalty", "auto", *flags).stderr
    assert "proven sufficient, and within 10%" in said
    model, content = eq.read(KNAPSACK), json.loads((tmp_path / f"{name}.map.json").read_text())
    value, optima = all_optima(eq.read(tmp_path / name))
    assert content["sign"] * value + content["constant"] == eq.solve(model).value
    assert ("no place for a constant" in said) == (content["constant"] != 0)
    for x in (by_map(content, bits) for bits in optima):
        assert (model.evaluate(x), model.violations(x)) == (eq.solve(model).value, {})


def test_map_is_that_of_version_1(tmp_path):
    convert(KNAPSACK, tmp_path / "q.lp", "--penalty", "50", "--map", tmp_path / "m.json")
    assert (tmp_path / "m.json").read_text() == (ROOT / "tests/stored/map-v1.json").read_text()


@pytest.mark.parametrize(
    "model",
    [
        eq.Model.from_tables({"u": ["a", "b", "c"], "v": [4, 2], "w": [7]}, {("u", "v"): np.eye(3, 2)}),
        eq.Model.from_polynomial({("a", "b", "c"): 1}, "spin"),
    ],
    ids=["tables", "spins"],
)
def test_map_agrees_with_encode(model, tmp_path):
    qubo = eq.to_qubo(model, 0)
    write_map(qubo, qubo.model, tmp_path / "m.json")
    content = json.loads((tmp_path / "m.json").read_text())
    for x in itertools.product(*map(model.domains.values, range(model.n))):
        assert tuple(by_map(content, qubo.encode(x).tolist()).values()) == x


def test_command_warns_of_a_weight_that_is_too_small():
    result = convert(KNAPSACK, "-", "--to", "lp", "--penalty", "0.01")
    assert "warning: the penalty 0.01 is proven too small" in result.stderr
    assert result.stdout.startswith("Maximize")


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("q.bqm", [], "--penalty auto"),
        ("q.mc", [], "--penalty auto"),
        ("q.bqm", ["--penalty", "auto"], "--negate"),
        ("q.lp", ["--penalty", "big"], "auto or a positive number"),
        ("q.lp", ["--penalty", "0"], "auto or a positive number"),
        ("q.lp", ["--time-limit", "1"], "go with --penalty"),
        ("q.lp", ["--penalty", "1", "--map", "-"], "the name of a file"),
    ],
)
def test_command_refuses_and_writes_nothing(tmp_path, name, flags, cause):
    with pytest.raises(eq.InputError, match=cause):
        convert(KNAPSACK, tmp_path / name, *flags)
    assert not list(tmp_path.iterdir())


def test_ctrl_c_still_writes_the_qubo(tmp_path, monkeypatch):
    signals = [signal.SIGINT]
    monkeypatch.setattr(
        "exactqubo.job.display.Display.__call__", lambda *_: signals and signal.raise_signal(signals.pop())
    )
    result = convert(KNAPSACK, tmp_path / "q.lp", "--penalty", "auto")
    assert result.exit_code == 130
    assert all_optima(eq.read(tmp_path / "q.lp"))[0] == eq.solve(eq.read(KNAPSACK)).value


def test_example_grades_the_annealer(capsys):
    names = runpy.run_path(str(ROOT / "examples" / "anneal_constrained.py"), run_name="__main__")
    model, output = names["model"], capsys.readouterr().out
    best = min(model.evaluate(x) for x in itertools.product((0, 1), repeat=8) if not model.violations(x))
    points = names["qubo"].decode(names["samples"])
    hits = np.mean([not model.violations(x) and model.evaluate(x) == best for x in points])
    assert "within 10% of the least weight" in output
    assert output.endswith(f" {hits:.0%} optimal\nthe optimum is {best} (optimal)\n")


def test_command_keeps_the_model_that_decoding_needs(tmp_path):
    (path := tmp_path / "model.lp").write_text(KNAPSACK.read_text())
    for arguments in [path], [tmp_path / "q.lp", "--map", path]:
        with pytest.raises(eq.InputError, match="the same file"):
            convert(path, *arguments, "--penalty", "auto")
    assert path.read_text() == KNAPSACK.read_text()
