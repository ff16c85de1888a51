"""Reasons about rounded weights: the error always comes off, whatever divisor a proof names."""

import gzip
import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from checker.proofs import leaf, parsed, proven, random_model, record, write
from reference import optimum
from searching import solved

from exactqubo import CertificateError, Model
from exactqubo.checker import verify


def rounded(weights, divisor):
    coarse = {pair: (weight // divisor or 1) * divisor for pair, weight in weights.items() if weight}
    return coarse, sum(abs(weights[pair] - weight) for pair, weight in coarse.items())


def joined(weights, sign):
    """The weights with s₁ = sign·s₀, and the constant."""
    rest = {(u, v): weight for (u, v), weight in weights.items() if 1 not in (u, v)}
    for v in range(2, 5):
        rest[0, v] = rest.get((0, v), 0) + sign * weights.get((1, v), 0)
    return rest, sign * weights.get((0, 1), 0)


def least(weights):
    points = itertools.product([1, -1], repeat=5)
    return min(sum(weight * s[u] * s[v] for (u, v), weight in weights.items()) for s in points)


@pytest.mark.parametrize("where", ["problem", "node"])
@pytest.mark.parametrize("size", [9, 10**17, 10**40])
def test_the_bound_is_that_of_the_definition(size, where, tmp_path):
    rng = random.Random(size)
    for _ in range(20):
        J = {pair: rng.randint(-size, size) for pair in itertools.combinations(range(5), 2)}
        model = Model.from_ising([J[0, v] for v in range(1, 5)], {(u - 1, v - 1): J[u, v] for u, v in J if u})
        weights, divisor, bounds = {pair: 4 * J[pair] for pair in J}, rng.randint(1, 4 * size), []
        for sign in (1, -1):
            if where == "problem":
                coarse, error = rounded(weights, divisor)
                coarse, constant = joined(coarse, sign)
            else:
                exact, constant = joined(weights, sign)
                coarse, error = rounded(exact, divisor)
            bounds.append(constant + least(coarse) - error)
        leaves = [leaf("enumeration", node, 1, divisor=hex(divisor), rounded=where) for node in "+-"]
        bound = proven(tmp_path / "proof", model, [record("branch", pair=[0, 1]), *leaves])
        assert bound == math.ceil(Fraction(min(bounds), 4)) <= optimum(model)


@pytest.mark.parametrize("rule", ["cycles", "semidefinite"])
def test_no_other_rounding_proves_a_false_bound(rule, tmp_path):
    rng, path, forged = random.Random(0), tmp_path / "proof", 0
    for _ in range(4):
        model = random_model(rng, 10, 0.9, 10**25)
        solved(model, path, f"graph-{rule}", leaf_spins=3)
        text, false = gzip.decompress(path.read_bytes()), optimum(model) + (1 if model.sense == "min" else -1)
        for _ in range(15):
            *body, result = parsed(text)
            for reason in (line["reason"] for line in body if "divisor" in line.get("reason", ())):
                old = int(str(reason["divisor"]), 0)
                reason["divisor"] = hex(rng.choice([old, old, old + 1, 2 * old, old // 2 + 1, 1]))
                reason["rounded"] = rng.choice(["problem", "node"])
                forged += 1
            with pytest.raises(CertificateError):
                verify(model, write(path, [*body, result | {"bound": str(false)}]))
    assert forged >= 60


@pytest.mark.parametrize("rule", ["cycles", "semidefinite"])
def test_wide_weights_must_be_rounded_for_a_rule_in_int64(rule, tmp_path):
    model = Model.from_ising(np.array([2**70 + 1, 2**70]), {(0, 1): 3})
    for rounding in ({}, {"divisor": 2, "rounded": "node"}):
        with pytest.raises(CertificateError, match="needs them rounded"):
            proven(tmp_path / "proof", model, [leaf(rule, **rounding)])
