"""A fault in the solver's expansion or scaling gives a wrong optimum, whose proof must be rejected."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from checker.proofs import feasible_points

from exactqubo import CertificateError, Model, solve, verify
from exactqubo.model import expansion
from exactqubo.model.rows import Rows


def parabola():
    """The optimum is at the upper end of the first range."""
    return Model.from_qubo([[1, 1], [0, 2]], [-14, -9], integers=(0, 5))


def capped():
    return Model.from_qubo({}, [-3, -2], integers=(0, 5)).subject_to([2, 1], upper=7)


def knapsack():
    """In coprime integers the row is 2, 3, 4 ≤ 5.7, and the optimum fills it to 5."""
    return Model.from_qubo({}, [-3, -4, -5]).subject_to([0.2, 0.3, 0.4], upper=0.57)


def cover():
    """In coprime integers the row is 2, 3, 4 ≥ 4.3, and the optimum fills it to 5."""
    return Model.from_qubo({}, [3, 4, 5]).subject_to([0.2, 0.3, 0.4], lower=0.43)


def distort(monkeypatch, owner, name, fault):
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: fault(sound(*arguments)))


def in_weights(fault):
    return lambda monkeypatch: distort(monkeypatch, expansion, "bit_weights", fault)


def in_scaling(fault):
    return lambda monkeypatch: distort(monkeypatch, Rows, "integer_arrays", lambda arrays: fault(*arrays))


def in_bits(fault):
    def plant(monkeypatch):
        sound = Model.expansion.fget
        faulty = property(lambda model: replace(sound(model), model=fault(sound(model).model)))
        monkeypatch.setattr(Model, "expansion", faulty)

    return plant


def short_last_bit(weights):
    return np.append(weights[:-1], weights[-1] - 1)


def dear_last_bit(bits):
    """The first variable's last bit is never worth setting, and all other points keep their values."""
    return replace(bits, numerators=np.where((bits.rows == 2) & (bits.cols == 2), 99, bits.numerators))


def side_drawn_in(bits):
    return replace(bits, constraints=replace(bits.constraints, upper=(Fraction(5),)))


@pytest.mark.parametrize(
    ("build", "plant"),
    [
        pytest.param(parabola, in_weights(short_last_bit), id="the last bit falls short"),
        pytest.param(parabola, in_bits(dear_last_bit), id="a term in bits is wrong"),
        pytest.param(capped, in_bits(side_drawn_in), id="a row in bits is wrong"),
        pytest.param(cover, in_scaling(lambda a, low, high: (a, low + 1, high)), id="a lower side is raised"),
        pytest.param(
            knapsack, in_scaling(lambda a, low, high: (a, low, high - 1)), id="an upper side is lowered"
        ),
        pytest.param(
            knapsack, in_scaling(lambda a, low, high: (a + 1, low, high)), id="the coefficients are off"
        ),
    ],
)
def test_the_proof_of_a_wrong_optimum_is_rejected(build, plant, monkeypatch, tmp_path):
    sound, faulty = tmp_path / "sound", tmp_path / "faulty"
    optimum = min(feasible_points(build()).values())
    assert solve(build(), threads=1, certificate=sound).value == optimum

    plant(monkeypatch)
    model = build()  # A model keeps its expansion.
    result = solve(model, threads=1, certificate=faulty)
    assert result.status == "optimal"
    assert result.bound == result.value > optimum
    with pytest.raises(CertificateError):
        verify(model, faulty)
    verified = verify(model, sound)
    assert (verified.value, verified.optimal) == (optimum, True)
