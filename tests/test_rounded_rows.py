"""Rows with rounded numbers hold to a tolerance, which results, files, proofs and checkpoints all state."""

import gzip
import itertools
import json
import pickle
import zipfile
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from checker.proofs import parsed, write
from typer.testing import CliRunner

import exactqubo as eq
from exactqubo.cli.app import app

TESTS = Path(__file__).parent
PAIR = eq.Model.from_qubo({}, [1, 1])
SEVENTHS = eq.Model.from_qubo({}, np.arange(8)).subject_to(np.ones(8) / 7, 1, 1, name="mean")


@pytest.mark.parametrize(
    ("row", "side", "tolerance"),
    [
        ([0.1, 0.2], 0.3, 0),
        ([0.123456789, 1e-30], 1e22, 0),
        ([12345678901234.0, 1], 2, 0),
        ([Fraction(1, 3), Decimal("0.33333333333333")], Fraction(2, 7), 0),
        (np.array([0.5, 3], np.float32), 2, 0),
        ([0.1234567891, 1], 1, 1e-9),
        ([1, 1], 0.1 + 0.2, 1e-9),
        ([1, 1], 1.15 * 100000, 1e-9),
        ([Fraction(1, 7), 1 / 3], 1, 1e-9),
        (np.array([0.1, 3], np.float32), 0.3, 1e-6),
        ([1, 1], np.float32(0.1), 1e-6),
        (np.array([0.1, 3], np.float32), 1 / 3, 1e-9),
    ],
)
def test_which_rows_look_rounded(row, side, tolerance):
    assert PAIR.subject_to(row, upper=side).constraints.tolerance == tolerance
    assert PAIR.subject_to(row, lower=side, tolerance=0).constraints.tolerances == ()
    assert PAIR.subject_to(row, side, side, tolerance=0.01).constraints.tolerance == 0.01


def test_each_row_keeps_its_own_tolerance():
    model = PAIR.subject_to([1, 2], upper=2).subject_to([[1 / 3, 1], [1, 0.5]], upper=[1, 1])
    model = model.subject_to([1, 1], upper=1, tolerance=0.25)
    assert model.constraints.by_tolerance == {"1/1000000000": [1], "1/4": [3]}
    assert model.fingerprint() == model.with_tolerance(0).fingerprint()


@pytest.mark.parametrize("tolerance", [-1e-9, 1, float("nan"), "1e-6", True])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(eq.InputError, match="tolerance"):
        PAIR.subject_to([1, 1], upper=1, tolerance=tolerance)


@pytest.mark.parametrize("kind", [np.float64, np.float32, "%.12g", "%.17g"])
def test_rounded_rows_have_the_solutions_of_the_fractions_that_were_meant(kind, tmp_path):
    rng, ranges = np.random.default_rng(0), [(0, 1), (0, 1), (-3, 4), (0, 20)]
    points = np.array(list(itertools.product(*(range(low, high + 1) for low, high in ranges))))
    for _ in range(25):
        row, costs, unit = rng.integers(-9, 10, 4), rng.integers(-9, 10, 4), rng.choice([3, 7, 10, 1001, 0.3])
        side, equal = row @ points[rng.integers(len(points))], rng.random() < 0.5
        model = eq.Model.from_qubo({}, costs, integers=dict(enumerate(ranges)))
        if isinstance(kind, str):
            terms = " ".join(f"{kind.replace('%', '%+') % (a / unit)} x{k}" for k, a in enumerate(row))
            objective = " ".join(f"{cost:+} x{k}" for k, cost in enumerate(costs))
            (path := tmp_path / "m.lp").write_text(
                f"min\n {objective}\nst\n r: {terms} {'=' if equal else '<='} {kind % (side / unit)}\n"
                "bounds\n -3 <= x2 <= 4\n x3 <= 20\nbinary\n x0 x1\ngeneral\n x2 x3\nend\n"
            )
            model = eq.read(path)
        else:
            model = model.subject_to(
                (row / unit).astype(kind), kind(side / unit) if equal else None, kind(side / unit)
            )
        kept = points[(points @ row == side) if equal else (points @ row <= side)]
        assert sorted(eq.best(model, 999).solutions.tolist()) == kept.tolist()
        result = eq.solve(model, certificate=tmp_path / "proof")
        assert result.value == eq.verify(model, tmp_path / "proof").value == (kept @ costs).min()


def test_a_side_moves_by_the_tolerance_times_its_size():
    def sides(row, lower, upper, **integers):
        model = eq.Model.from_qubo({}, [0, 0], **integers).subject_to(row, lower, upper, tolerance=0.01)
        return tuple(float(side[0]) for side in (model.widened.lower, model.widened.upper))

    assert sides([3, 5], 4, 200) == (3.96, 202)
    assert sides([3, 5], 0, 1) == (-0.03, 1.03)
    assert sides([2, -(10**9)], 0, 0) == (-0.02, 0.02)
    assert sides([1, -2], 0, 0, integers=(0, 50)) == (-0.5, 0.5)
    assert sides([1, -2], 0, 0, integers=(0, 10**9)) == (-20, 20)
    assert sides([0, 0], 0, 0) == (-0.01, 0.01)


def test_the_result_and_violations_say_that_a_tolerance_was_used():
    result = eq.solve(SEVENTHS)
    assert (result.status, result.value, result.tolerance) == ("optimal", 21, 1e-9)
    assert all(
        "tolerance" in text for text in (result.verdict, repr(result), str(SEVENTHS), *result.warnings)
    )
    assert "'mean'" in result.warnings[0]
    kept, broken = pickle.loads(pickle.dumps(SEVENTHS.violations(result.x))), SEVENTHS.violations([0] * 8)
    assert (kept, kept.tolerated, broken, broken.tolerated) == ({}, {"mean": 5e-17}, {"mean": 1}, {})
    assert eq.optima(SEVENTHS).tolerance == eq.best(SEVENTHS, 2).tolerance == 1e-9
    exact = eq.solve(SEVENTHS, tolerance=0)
    assert (exact.status, exact.tolerance, "tolerance" in exact.verdict) == ("infeasible", 0, False)


def test_a_bound_that_just_misses_an_integer_is_warned_of():
    with pytest.warns(eq.InputWarning, match="just leaves out 3"):
        eq.Model.from_qubo({}, [1], integers=(0, 0.3 / 0.1))


@pytest.mark.parametrize("name", ["m.lp", "m.mps", "m.qplib", "m.opb"])
@pytest.mark.parametrize("tolerance", [None, 0, 0.2])
@pytest.mark.parametrize("spins", [False, True])
def test_a_written_model_has_the_same_solutions(name, tolerance, spins, tmp_path):
    model = eq.Model.from_ising([1, 2, 4, 8], {}) if spins else eq.Model.from_qubo({}, [1, 2, 4, 8])
    model = model.subject_to([1 / 3, 1 / 3, 1 / 3, 2 / 3], lower=1).subject_to([1, 1, 1, 1], 0.1 + 0.2, 3)
    eq.write(model := model.with_tolerance(tolerance), tmp_path / name)
    assert eq.best(eq.read(tmp_path / name), 16).values.tolist() == eq.best(model, 16).values.tolist()


def test_a_proof_holds_only_for_its_own_tolerances(tmp_path):
    proof = tmp_path / "proof"
    for solved, checked in itertools.permutations([None, 0, 0.2], 2):
        eq.solve(SEVENTHS, tolerance=solved, certificate=proof)
        assert eq.verify(SEVENTHS, proof, tolerance=solved).tolerance == (1e-9 if solved is None else solved)
        with pytest.raises(eq.CertificateError, match=r"other tolerances.*--tolerance"):
            eq.verify(SEVENTHS, proof, tolerance=checked)


def test_a_forged_header_gains_nothing(tmp_path):
    proof = tmp_path / "proof"
    for solved, checked, reason in [(0, None, "may lie between|modulus"), (None, 0, "breaks the row")]:
        eq.solve(SEVENTHS, tolerance=solved, certificate=proof)
        head, *body = parsed(gzip.decompress(proof.read_bytes()))
        head["tolerances"] = SEVENTHS.with_tolerance(checked).constraints.by_tolerance
        with pytest.raises(eq.CertificateError, match=reason):
            eq.verify(SEVENTHS, write(proof, [head, *body]), tolerance=checked)


def test_a_checkpoint_holds_only_for_its_own_tolerances(tmp_path):
    eq.solve(SEVENTHS, checkpoint=tmp_path / "state", time_limit=0)
    with pytest.raises(eq.InputError, match="another tolerance"):
        eq.solve(SEVENTHS, checkpoint=tmp_path / "state", tolerance=0)
    assert eq.solve(SEVENTHS, checkpoint=tmp_path / "state").value == 21


def stored_run(name, folder):
    with zipfile.ZipFile(TESTS / "stored" / name) as archive:
        archive.extractall(folder)
    return eq.read(folder / "thirds.lp"), {
        "certificate": folder / "thirds.json.gz",
        "checkpoint": folder / "thirds.zip",
    }


def test_version_2_keeps_the_exact_rows_that_it_was_made_for(tmp_path):
    model, files = stored_run("rounded-0.2.0.zip", tmp_path)
    # The stored proof, that of the resumed run, and that of a run resumed from the upgraded checkpoint.
    for _ in range(3):
        with pytest.warns(eq.InputWarning, match="holds the rounded rows exactly"):
            verified = eq.verify(model, files["certificate"])
        assert (verified.optimal, verified.value, verified.tolerance) == (True, 410, 0)
        result = eq.solve(model, **files)
        assert (result.value, result.tolerance, "hold exactly" in result.warnings[0]) == (410, 0, True)


def test_version_3_sample_verifies_and_resumes(tmp_path):
    model, files = stored_run("rounded-v3.zip", tmp_path)
    for _ in range(2):
        verified = eq.verify(model, files["certificate"])
        assert (verified.optimal, verified.value, verified.tolerance) == (True, 450, 1e-9)
        assert eq.solve(model, **files).value == 450


def test_the_commands_say_so_and_take_a_tolerance(tmp_path):
    file, proof = str(TESTS / "formats/saved/rounded_row.lp"), str(tmp_path / "proof")

    def output(*arguments):
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    assert "rows hold to a tolerance of 1e-09)\nvalue     9\n" in output(
        "solve", file, "--certificate", proof
    )
    assert output("verify", file, proof) == "verified: 9 is optimal, with rows held to a tolerance of 1e-09\n"
    for command in ("solve", "optima"):
        exact, loose = (json.loads(output(command, file, "--json", "--tolerance", t)) for t in ("0", "0.4"))
        assert (exact["value"], exact["tolerance"], loose["value"], loose["tolerance"]) == (16, 0, 5, 0.4)
    assert eq.solve(eq.read(file, tolerance=0)).value == 16
