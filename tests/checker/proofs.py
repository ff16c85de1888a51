"""Builds, stores and reads proofs for the checker's tests, without the solver."""

import copy
import gzip
import itertools
import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from exactqubo import CertificateError, Model
from exactqubo.checker import verify

FIXTURES = Path(__file__).parent / "fixtures"

K5 = Model.from_maxcut(list(itertools.combinations(range(5), 2)))
# Two complete graphs that share variable 4, with a tail and a field.
SAMPLE = Model.from_ising(
    {**dict.fromkeys(range(10), 0), 9: 0.5},
    {
        **dict.fromkeys(itertools.combinations(range(5), 2), 1),
        **dict.fromkeys(itertools.combinations(range(4, 9), 2), 1),
        (8, 9): -1.5,
    },
    offset=0.25,
)


def parsed(text):
    return [json.loads(line) for line in text.splitlines()]


def stored(name):
    return parsed((FIXTURES / name).read_bytes())


def write(path, records):
    text = records if isinstance(records, bytes) else "".join(json.dumps(r) + "\n" for r in records).encode()
    path.unlink(missing_ok=True)  # Overwriting makes some file systems wait for the disk.
    path.write_bytes(gzip.compress(text, 1))
    return path


def header(model, divisor=1):
    return {"format": "exactqubo-proof", "version": 2, "model": model.fingerprint(), "divisor": divisor}


def record(kind, node="", problem=0, **fields):
    return {"type": kind, "problem": problem, "node": node, **fields}


def leaf(rule, node="", level=0, problem=0, **fields):
    return record("leaf", node, problem, level=level, reason={"rule": rule, **fields})


def reduce(steps, parts, problem=0):
    return {"type": "reduce", "problem": problem, "steps": steps, "parts": parts}


def proven(path, model, body, divisor=1):
    """The bound that some records prove, read from the refusal of an absurd one."""
    value = model.exact_value([1] * model.n)
    absurd = value + (1 if model.sense == "min" else -1)
    result = {"type": "result", "x": "1" * model.n, "value": str(value), "bound": str(absurd)}
    with pytest.raises(CertificateError) as refusal:
        verify(model, write(path, [header(model, divisor), *body, result]))
    if found := re.search(r"than the proven bound (\S+)$", str(refusal.value)):
        return Fraction(found[1])
    raise refusal.value


def feasible_points(model):
    """Each feasible point with its value, by enumeration over the variables' own ranges."""
    ranges = [model.domain] * model.n
    for each in model.integers:
        ranges[each.position] = range(each.lower, each.upper + 1, each.step)
    return {x: model.exact_value(x) for x in itertools.product(*ranges) if not model.violations(x)}


def random_model(rng, n, density=0.7, size=9, denominator=1):
    pairs = [pair for pair in itertools.combinations_with_replacement(range(n), 2) if rng.random() < density]
    return Model.from_terms(
        rng.choice(["qubo", "ising", "maxcut"]),
        range(n),
        *np.array(pairs, dtype=int).reshape(-1, 2).T,
        [Fraction(rng.randint(-size, size), denominator) for _ in pairs],
        offset=Fraction(rng.randint(-3, 3), denominator),
        sense=rng.choice(["min", "max"]),
    )


def random_spins(rng, n, density=0.7, size=9):
    """An Ising model, and the symmetric weight matrix of its problem 0 on n spins."""
    upper = np.zeros((n, n), dtype=np.int64)
    for pair in itertools.combinations(range(n), 2):
        upper[pair] = rng.randint(-size, size) * (rng.random() < density)
    return Model.from_ising(upper[0, 1:], upper[1:, 1:]), 4 * (upper + upper.T)


ODDITIES = [None, True, 1.0, "", "+", [], {}, [[]], 0, -1, 2**31, 2**59, 2**62, -(2**62), -(2**63), 2**64]


def places(value):
    """Every container in a proof with each of its keys. Long lists give only their ends."""
    keys = list(value) if isinstance(value, dict) else list(range(len(value)))
    for key in keys if len(keys) <= 12 else keys[:6] + keys[-6:]:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def mutate(rng, body):
    spots = list(places(body))
    holder, key = rng.choice(spots)
    old, roll = holder[key], rng.random()
    if roll < 0.08:
        holder[key] = copy.deepcopy(rng.choice(ODDITIES))
    elif roll < 0.14:
        del holder[key]
    elif roll < 0.2 and isinstance(holder, list):
        holder.insert(rng.randrange(len(holder)), copy.deepcopy(old))
    elif type(old) is int and roll < 0.85:
        holder[key] = rng.choice([old + 1, old - 1, -old, 2 * old, old // 2, 0, old + old // 8])
    else:
        holder[key] = copy.deepcopy(rng.choice([h[k] for h, k in spots if type(h[k]) is type(old)]))
