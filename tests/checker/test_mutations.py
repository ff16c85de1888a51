"""However a proof is altered, what the checker accepts is true."""

import gzip
import json
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from checker.proofs import K5, SAMPLE, mutate, parsed, random_model, stored, write
from constrained import SHAPES, best_of, feasible_values, penalised, random_case, with_rows
from searching import solved

from exactqubo import CertificateError, InputError
from exactqubo.checker import verify


def survivors(rng, path, model, proof, rounds, rows=()):
    """Check mutants of a proof against enumeration, and count those that are accepted."""
    best, sense = best_of(model, feasible_values(model, rows)), 1 if model.sense == "min" else -1
    model = with_rows(model, rows)
    # The weakest false claim, and a true one that is weak enough for most mutants to prove.
    false = best + Fraction(sense, 2 * model.denominator)
    true = best - sense * 10 * math.ceil(abs(model.coefficients).sum())
    accepted, text = 0, json.dumps(proof)
    for _ in range(rounds):
        *body, result = json.loads(text)
        for _ in range(rng.randint(1, 2)):
            mutate(rng, body) if rng.random() < 0.95 else mutate(rng, result)
        for bound in (true, false):
            try:
                verified = verify(model, write(path, [*body, result | {"bound": str(bound)}]))
            except CertificateError:
                break
            assert bound == true, body
            assert model.exact_value(verified.x) == Fraction(result["value"])
            accepted += 1
    return accepted


def test_mutants_of_stored_proofs(tmp_path):
    rng = random.Random(0)
    for name, model, rounds in [
        ("every_rule", SAMPLE, 700),
        ("triangles", K5, 150),
        ("pentagonal_cut", K5, 150),
        ("parity_cut", K5, 150),
        ("square", K5, 150),
    ]:
        proof = stored(f"correct/{name}.jsonl")
        assert survivors(rng, tmp_path / "proof", model, proof, rounds) > rounds / 20


@pytest.mark.parametrize(("density", "rule"), [(0.7, "cycles"), (1, "semidefinite")])
def test_mutants_of_the_solvers_proofs(density, rule, tmp_path):
    rng, path, rules, accepted = random.Random(1), tmp_path / "proof", set(), 0
    for size, denominator in [(1, 1), (9, 1), (100, 10), (10**9, 1), (10**25, 1)] * 2:
        model = random_model(rng, 14, density, size, denominator)
        # Small leaves make the solver use its bounds on a model that can still be enumerated.
        result = solved(model, path, f"graph-{rule}", leaf_spins=3)
        verified = verify(model, path)
        assert (verified.value, verified.bound) == (result.value, result.bound)
        proof = parsed(gzip.decompress(path.read_bytes()))
        rules |= {line["reason"]["rule"] for line in proof if "reason" in line}
        accepted += survivors(rng, path, model, proof, rounds=30)
    assert rule in rules
    assert accepted > 15


@pytest.mark.parametrize(
    ("method", "leaf_spins", "wanted"),
    [
        ("linear", 1, "linear"),
        ("linear", 6, "backtrack"),
        ("dnn", 1, "products"),
        ("semidefinite", 1, "prices"),
    ],
)
def test_mutants_of_proofs_with_rows(method, leaf_spins, wanted, tmp_path):
    rng, draws, path, used, accepted = (
        random.Random(2),
        np.random.default_rng(2),
        tmp_path / "proof",
        set(),
        0,
    )
    cases = [random_case(draws, 11) for _ in range(10)] + [
        (penalised(draws, 9, shape, 40), []) for shape in SHAPES[:4]
    ]
    for model, rows in cases:
        try:
            result = solved(with_rows(model, rows), path, f"rows-{method}", leaf_spins=leaf_spins)
        except InputError:  # No penalty was recognised.
            continue
        if result.x is not None:
            proof = parsed(gzip.decompress(path.read_bytes()))
            used |= {
                name for line in proof[1:] for name in (line["type"], line.get("reason", {}).get("rule"))
            }
            accepted += survivors(rng, path, model, proof, 20, rows)
    assert {wanted, "penalties"} <= used
    assert accepted > 15
