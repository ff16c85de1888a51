"""A proof may use only what its version has, and its result is reported without rounding."""

from fractions import Fraction

import pytest
from checker.proofs import K5, header, leaf, stored, write

from exactqubo import CertificateError, Model, verify

TRIVIAL = [leaf("trivial"), {"type": "result", "x": "00111", "value": "6", "bound": "10"}]
ROW = Model.from_qubo({}, [1]).subject_to([2], 1, 1)
NONE = {"type": "result", "x": None, "value": None, "bound": None}


def check(tmp_path, body, version, model=K5, **more):
    return verify(model, write(tmp_path / "proof", [header(model) | {"version": version} | more, *body]))


@pytest.mark.parametrize("name", ["clique", "rounded", "shared_reason", "split"])
def test_version_1_lacks_what_version_2_added(name, tmp_path):
    body = stored(f"correct/{name}.jsonl")[1:]
    assert check(tmp_path, body, 2).optimal
    assert check(tmp_path, body, 3, tolerances={}).optimal
    with pytest.raises(CertificateError, match="version 1"):
        check(tmp_path, body, 1)


@pytest.mark.parametrize(
    ("version", "more", "ending", "reason"),
    [
        (1, {"divisor": "0x1"}, {}, "no hexadecimal"),
        (1, {}, {"termwise": True}, '"termwise" is from version 2'),
        (1, {}, {"x": None, "value": None}, "no null"),
        (2, {}, {"termwise": False}, "must be true"),
        (2, {}, {"termwise": "anything"}, "must be true"),
        (2, {"tolerances": {}}, {}, '"tolerances" is from version 3'),
        (3, {}, {}, "expected the fields"),
        (3, {"tolerances": []}, {}, "object or null"),
        (3, {"tolerances": {"1/2": [0]}}, {}, "rows of a tolerance"),
    ],
)
def test_fields_are_those_of_the_version(version, more, ending, reason, tmp_path):
    assert check(tmp_path, TRIVIAL, 1).value == 6
    with pytest.raises(CertificateError, match=reason):
        check(tmp_path, [TRIVIAL[0], TRIVIAL[1] | ending], version, **more)


def test_rows_and_their_rules_have_a_first_version(tmp_path):
    body = [leaf("divisibility", row=0, modulus=1), NONE]
    assert check(tmp_path, body, 3, ROW, tolerances={}).infeasible
    for version, reason in [(2, '"divisibility" is from version 3'), (1, "no rows")]:
        with pytest.raises(CertificateError, match=reason):
            check(tmp_path, body, version, ROW)


def test_an_integer_value_stays_exact_beside_a_fractional_bound(tmp_path):
    large = 2**53 + 1
    result = {"type": "result", "x": "0", "value": str(large), "bound": f"{2 * large - 1}/2"}
    verified = check(tmp_path, [leaf("trivial"), result], 2, Model.from_qubo([[1]], offset=large))
    assert (verified.value, verified.bound, verified.optimal) == (large, large - 1, False)
    assert (verified.exact_value, verified.exact_bound) == (large, large - Fraction(1, 2))


def test_fractions_are_given_exactly(tmp_path):
    result = {"type": "result", "x": "1", "value": "-1/3", "bound": "-1/3"}
    verified = check(tmp_path, [leaf("trivial"), result], 2, Model.from_qubo([[Fraction(-1, 3)]]))
    assert (verified.value, verified.exact_value, verified.exact_bound) == (-1 / 3, *[Fraction(-1, 3)] * 2)
