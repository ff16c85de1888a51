"""Round trips keep every objective value, and other tools agree with what is written."""

from fractions import Fraction

import dimod
import numpy as np
import pytest
from reference import all_values, optimum

import exactqubo as eq
from exactqubo.formats import FORMATS, save
from exactqubo.formats.recast import negated

# Few of these models are clauses. test_higher_terms.py has those.
TARGETS = [(f"m.{name}", name) for name in FORMATS if "cnf" not in name]
TARGETS += [
    (f"m.{suffix}", None) for suffix in ("csv", "tsv", "mtx", "npy", "json", "mc.gz", "qubo.xz", "LP.bz2")
]
LABELS = ["b", 10, ("a", 1), "=1+1", "x y", "10"]


def values(model):
    return {Fraction(int(total), model.denominator) + model.offset for total in all_values(model)[1]}


def random_models():
    rng = np.random.default_rng(0)
    for k in range(72):
        n = int(rng.integers(0, 7))
        rows, cols = rng.integers(0, max(n, 1), (2, 2 * n))
        scale = [1, Fraction(1, 8), Fraction(10**26 + 1, 1000)][rng.integers(3)]
        weights = [int(weight) * scale for weight in rng.integers(-9, 10, 2 * n)]
        labels = [range(n), LABELS[:n], list("wvuqji")[:n]][rng.integers(3)]
        kind, sense = ["qubo", "ising", "maxcut"][k % 3], ["min", "max"][k % 2]
        yield eq.Model.from_terms(kind, labels, rows, cols, weights, -2.5 * (k % 5 == 0), sense)


@pytest.mark.parametrize(("name", "format"), TARGETS)
def test_round_trip_keeps_every_value_or_is_refused(tmp_path, name, format):
    written = 0
    for model in random_models():
        try:
            eq.write(model, tmp_path / name, format)
        except eq.InputError:
            assert format not in ("lp", "mps", "qplib")
            continue
        written += 1
        copy = eq.read(tmp_path / name, format)
        assert (copy.sense, values(copy)) == (model.sense, values(model))
        assert copy.n == model.n + (copy.kind == "maxcut" != model.kind)
    assert written >= 5


@pytest.mark.parametrize(
    ("name", "format"),
    [("m.lp", None), ("m.mps", None), ("m.csv", None), ("m.csv", "edges"), ("m.bqm", None)],
)
def test_names_are_kept(tmp_path, name, format):
    model = eq.Model.from_qubo({("z", "x(0,1)"): 2, ("alone", "alone"): 0, ("a_1", "z"): -1})
    eq.write(model, tmp_path / name, format)
    copy = eq.read(tmp_path / name)
    assert (copy.labels, copy.fingerprint()) == (model.labels, model.fingerprint())


@pytest.mark.parametrize(
    "label", ["=cmd()", "a\nb", "#x", "-1", "a;=1", "end", "NAME", "inf", "1e3", "e1", "[", "c", "weight"]
)
@pytest.mark.parametrize("format", ["lp", "mps", "edges", "matrix"])
def test_awkward_name_is_kept_or_replaced_with_a_note(tmp_path, label, format):
    model = eq.Model.from_qubo({(label, "y"): 2, ("y", "y"): -1})
    description = save(model, tmp_path / "m", format)
    copy = eq.read(tmp_path / "m", format)
    assert copy.fingerprint() == model.fingerprint()
    assert (copy.labels == model.labels) != ("renamed" in description)
    assert "=" not in (tmp_path / "m").read_text()


@pytest.mark.parametrize(
    ("name", "model", "cause"),
    [
        ("m.sparse", eq.Model.from_qubo([[1]], offset=2), "constant 2"),
        ("m.qs", eq.Model.from_qubo([[1]], sense="max"), "always minimised"),
        ("m.ising", eq.Model.from_qubo([[1]]), "only Ising"),
        ("m.lp", eq.Model.from_qubo([[Fraction(1, 3)]]), "no decimal"),
        ("m.bqm", eq.Model.from_qubo([[2**53 + 1]]), "would round"),
        ("m.csv", eq.Model.from_terms("qubo", range(10**6), [], [], []), "limited to 5,000"),
        ("m.lp", [[1]], "only a Model"),
    ],
)
def test_refusal_leaves_no_file(tmp_path, name, model, cause):
    with pytest.raises(eq.InputError, match=cause):
        eq.write(model, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def model():
    rng = np.random.default_rng(1)
    return eq.Model.from_qubo(rng.integers(-9, 10, (6, 6)) / 4, offset=7)


def test_negation_flips_the_optimum(model):
    assert optimum(negated(model)) == -optimum(model)


def test_dimods_lp_file(tmp_path, terms):
    bqm = dimod.BQM({"a": 1.5, "b": -2}, {("a", "b"): 3}, 7, "BINARY")
    (tmp_path / "m.lp").write_text(dimod.lp.dumps(dimod.CQM.from_bqm(bqm)))
    model = eq.read(tmp_path / "m.lp")
    assert (terms(model), model.offset) == (terms(eq.Model.from_dimod(bqm)), 7)
