"""`optimal` is exact for every kind of number, by enumeration from the caller's own numbers."""

import gzip
import json
import math
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import dimod
import numpy as np
import pytest
from samples import FAMILIES, lattice, whole

import exactqubo as eq
from exactqubo.job.options import Options
from exactqubo.job.run import TIE_TOLERANCE, Run
from exactqubo.search.visit import Settings

STORED = Path(__file__).parent / "stored"


def meant(number):
    if isinstance(number, np.longdouble):
        return Fraction(np.format_float_scientific(number))
    return Fraction(repr(float(number))) if isinstance(number, float | np.floating) else Fraction(number)


def values_of(Q, b, offset):
    """The objective at every x, in units of 1 / scale. Bit i of the index is xᵢ."""
    Q, b = [list(map(meant, row)) for row in Q], list(map(meant, b))
    scale = math.lcm(*(q.denominator for row in [*Q, b, [meant(offset)]] for q in row))
    values = np.array([int(meant(offset) * scale)], dtype=object)
    for i in range(len(b)):
        gains = np.array([int((Q[i][i] + b[i]) * scale)], dtype=object)
        for j in range(i):
            gains = np.concatenate([gains, gains + int((Q[i][j] + Q[j][i]) * scale)])
        values = np.concatenate([values, values + gains])
    return values, scale


def assert_exact(terms, sense, settings, proof, method="auto"):
    model = eq.Model.from_qubo(*terms, sense)
    result = Run(model, Options(threads=1, certificate=proof, method=method), settings=settings).finish()
    values, scale = values_of(*terms)
    best = values.min() if sense == "min" else values.max()
    assert (result.status, result.gap, result.warnings) == ("optimal", 0, ())
    assert values[result.x @ (1 << np.arange(model.n))] == best
    assert result.value == (Fraction(best, scale) if model.integral else best / scale)
    assert eq.verify(model, proof).optimal


@pytest.mark.parametrize("family", FAMILIES)
def test_default_search(family, tmp_path):
    rng = np.random.default_rng(0)
    for n in (1, 2, 5, 8, 12, 16):
        assert_exact(FAMILIES[family](rng, n), "max" if n == 8 else "min", Settings(), tmp_path / "proof")


@pytest.mark.parametrize("method", ["cycles", "semidefinite"])
@pytest.mark.parametrize("family", FAMILIES)
def test_bounds_with_small_leaves(family, method, tmp_path):
    rng = np.random.default_rng(1)
    for n in (6, 8, 9, 11):
        terms, sense = FAMILIES[family](rng, n), "max" if n == 9 else "min"
        assert_exact(terms, sense, Settings(leaf_spins=3), tmp_path / "proof", f"graph-{method}")


@pytest.mark.parametrize("family", FAMILIES)
def test_proofs_beyond_enumeration(family, tmp_path):
    model = eq.Model.from_qubo(*FAMILIES[family](np.random.default_rng(2), 32))
    assert eq.solve(model, threads=1, certificate=tmp_path / "proof").status == "optimal"
    assert eq.verify(model, tmp_path / "proof").optimal


def test_an_offset_that_cancels_a_huge_weight():
    result = eq.solve(eq.Model.from_qubo([[-1e18, 0], [0, 0.5]], offset=1e18))
    assert (result.status, result.value, result.bound, result.x.tolist()) == ("optimal", 0, 0, [1, 0])


@pytest.mark.parametrize("couplings", [{}, {("a", "b"): 2**53 + 1}])
def test_dimods_python_integers_are_not_rounded(couplings):
    bqm = dimod.BQM({"a": -(2**53 + 1), "b": -(2**53)}, couplings, 0, "BINARY", dtype=object)
    assert eq.solve(bqm).value == -(2**53 + 1) - (0 if couplings else 2**53)


def test_a_denominator_of_thousands_of_digits(tmp_path):
    rng = np.random.default_rng(3)
    Q = np.array([Fraction(int(rng.integers(-9, 10)) * 10**130, 10**130 + k) for k in range(49)]).reshape(
        7, 7
    )
    assert eq.Model.from_qubo(Q).denominator > 10**4300
    for settings in (Settings(), Settings(leaf_spins=3)):
        assert_exact((Q, [0] * 7, Fraction(1, 3**9100)), "min", settings, tmp_path / "proof")


def test_a_partition_of_ten_digit_numbers(tmp_path):
    numbers = np.random.default_rng(4).integers(10**9, 10**10, 26)
    halves = [
        (1 - 2 * ((np.arange(2**13)[:, None] >> np.arange(13)) & 1)) @ part for part in np.split(numbers, 2)
    ]
    closest = min(int(np.abs(halves[0] + total).min()) for total in halves[1])
    model = eq.Model.from_ising(None, np.outer(numbers.astype(object), numbers.astype(object)))
    assert eq.solve(model, certificate=tmp_path / "proof").value == closest**2
    assert eq.verify(model, tmp_path / "proof").optimal


@pytest.mark.parametrize(("unit", "cancelled"), [(Fraction(1, 7), False), (Fraction(1, 7), True), (1, False)])
def test_unsettled_ties_are_optimal_only_within_the_tolerance(unit, cancelled, tmp_path, monkeypatch):
    """Very many cuts of the complete graph tie but for the last of 30 digits."""
    monkeypatch.setattr("exactqubo.job.run._SHORT_PATIENCE", 0)
    monkeypatch.setattr("exactqubo.job.run._LONG_PATIENCE", 0)
    rng, (rows, cols) = np.random.default_rng(5), np.triu_indices(40, 1)
    weights = (10**30 + whole(rng, len(rows), 9)) * unit
    offset = -400 * 10**30 * unit if cancelled else 0
    model = eq.Model.from_terms("maxcut", range(40), rows, cols, weights, offset, "max")
    result = eq.solve(model, threads=1, certificate=tmp_path / "proof")
    assert result.status == ("gap_limit" if cancelled or unit == 1 else "optimal")
    assert (result.gap > TIE_TOLERANCE) == cancelled
    assert "near-ties" in result.warnings[0]
    assert not eq.verify(model, tmp_path / "proof").optimal


@pytest.mark.parametrize("family", ["doubles", "magnitudes", "25 digits"])
@pytest.mark.parametrize("seconds", [0, 0.01])
def test_the_shortest_limit_gives_a_local_optimum(family, seconds):
    model = eq.Model.from_qubo(*FAMILIES[family](np.random.default_rng(6), 70))
    x = eq.solve(model, time_limit=seconds).x
    assert min(map(model.exact_value, x ^ np.eye(model.n, dtype=int))) >= model.exact_value(x)


def test_a_limit_that_conversion_uses_up_still_gives_a_good_solution():
    model = lattice((20, 20))
    assert eq.solve(model, time_limit=0).value < 0.9 * eq.solve(model).value


def test_so_does_the_first_solve_of_a_process():
    script = """
import numpy as np, exactqubo as eq
Q = np.random.default_rng(0).normal(size=(200, 200))
x = eq.solve(Q, time_limit=0.05).x
assert ((1 - 2 * x) * ((Q + Q.T) @ x) + Q.diagonal()).min() >= 0
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_version_1_files_of_a_float_model(tmp_path):
    """That version rounded the model once, so its search can only come within the rounding error."""
    model, proof = eq.read(STORED / "floats-v1.csv"), STORED / "floats-proof-v1.json.gz"
    header = json.loads(gzip.decompress(proof.read_bytes()).splitlines()[0])
    assert (header["version"], header["divisor"] > 1) == (1, True)
    best, verified = eq.solve(model).value, eq.verify(model, proof)
    assert best - 1e-9 < verified.bound < verified.value == best
    assert not verified.optimal
    state = shutil.copy(STORED / "floats-checkpoint-v1.zip", tmp_path)
    assert eq.solve(model, time_limit=0, checkpoint=state).nodes > 0
    result = eq.solve(model, checkpoint=state, certificate=tmp_path / "proof")
    assert (result.status, result.value, 0 < result.gap <= TIE_TOLERANCE) == ("optimal", best, True)
    assert eq.verify(model, tmp_path / "proof").bound == result.bound
