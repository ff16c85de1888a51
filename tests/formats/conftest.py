from fractions import Fraction

import pytest

import exactqubo as eq
from exactqubo.formats import load


@pytest.fixture
def reading(tmp_path):
    """Saves text or bytes under a name and loads them."""

    def reading(name, content, format=None, **options):
        path = tmp_path / name.partition("#")[0]
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(tmp_path / name, format, **options)

    return reading


@pytest.fixture
def read(tmp_path):
    """Saves text under a name and reads it, with its warnings."""

    def read(name, content, format=None):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return eq.read(tmp_path / name, format)

    return read


@pytest.fixture
def terms():
    """A model's exact coefficients by pair of labels."""

    return lambda model: {
        (model.labels[i], model.labels[j]): Fraction(value, model.denominator)
        for i, j, value in zip(model.rows, model.cols, model.numerators.tolist(), strict=True)
    }
