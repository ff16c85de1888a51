"""Where branch and cut enters the race, and what it then proves."""

import numpy as np
import pytest
from searching import problem_of

import exactqubo as eq
from exactqubo.job.clock import Clock
from exactqubo.search.formulations import Formulator

METHOD = "branch-and-cut"


def covering(n, count, top=1):
    rng = np.random.default_rng(0)
    model = eq.Model.from_qubo({}, rng.integers(1, 1000, n), integers=(0, top))
    return model.subject_to(rng.integers(1, 9, (count, n)) * (rng.random((count, n)) < 0.2), lower=9)


def bins(items=12, count=8):
    rows = (
        np.kron(np.eye(items, dtype=int), [1] * count),
        np.kron(np.arange(items) + 9, np.eye(count, dtype=int)),
    )
    return eq.Model.from_qubo({}, [1] * items * count).subject_to(rows[0], 1, 1).subject_to(rows[1], upper=30)


def squares(sign):
    return eq.Model.from_qubo(sign * (np.eye(12, dtype=int) + 1), np.arange(12), integers=(-4, 4))


@pytest.mark.parametrize(
    ("model", "place"),
    [
        (lambda: covering(500, 30), 0),
        (lambda: covering(10, 3, top=100), 0),
        (lambda: squares(1), 0),
        (lambda: covering(40, 30), 1),
        (lambda: covering(500, 3), 1),
        (bins, 1),
        (lambda: squares(-1), None),
        (
            lambda: eq.Model.from_qubo(np.random.default_rng(0).integers(-9, 9, (30, 30))).subject_to(
                [1] * 30, 9, 9
            ),
            None,
        ),
    ],
    ids=["many bits", "integers", "convex", "few bits", "few rows", "symmetric", "concave", "pairs of bits"],
)
def test_its_place_follows_the_model(model, place):
    formulator = Formulator(problem_of(model := model()), Clock(), 16, spellings=model.expansion.digits)
    names = [each.name for each in formulator.entries("auto")]
    assert (names.index(METHOD) if METHOD in names else None) == place


def test_big_m_rows_close_at_once(tmp_path):
    """Forty sites that do not interact, so that each has its own best choice."""
    rng = np.random.default_rng(0)
    gains, charges = rng.integers(5, 40, (40, 4)), rng.integers(30, 120, 40)
    model = eq.Model.from_qubo({}, np.column_stack([-gains, charges]).ravel())
    model = model.subject_to(np.kron(np.eye(40, dtype=int), [1, 1, 1, 1, -(10**9)]), upper=0)
    result = eq.solve(model, threads=1, method=METHOD, certificate=tmp_path / "proof")
    assert (result.value, result.nodes) == (np.minimum(charges - gains.sum(axis=1), 0).sum(), 1)
    assert eq.verify(model, tmp_path / "proof").optimal


@pytest.mark.parametrize(
    ("file", "value"),
    [
        ("p0548.mps.gz", 8691),
        ("gt2.mps.gz", 21166),
        ("job-shop.lp.xz", 93),
        ("facilities-15x50.lp.xz", 4202),
        ("integer-lots.lp.xz", 0.007095679329908308),
        ("roster-infeasible.lp.xz", None),
    ],
)
def test_public_instances_are_proven(file, value, instances, tmp_path):
    model = eq.read(instances / "models" / file)
    result = eq.solve(model, threads=1, certificate=tmp_path / "proof")
    verified = eq.verify(model, tmp_path / "proof")
    assert (result.method, result.value) == (METHOD, value and pytest.approx(value, rel=1e-9))
    assert verified.infeasible if value is None else verified.optimal
