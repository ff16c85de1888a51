"""The digest by which proofs and checkpoints know their model. docs/proofs.md spells out its text."""

import hashlib
from typing import Any

from exactqubo.model.exact import spell
from exactqubo.model.monomials import spelled


def digest_of(model: Any) -> str:
    digest = hashlib.sha256(
        f"{model.kind} {model.sense} {model.n} {spell(model.denominator)} {spell(model.offset)}".encode()
    )
    for column in (model.rows, model.cols, model.numerators):
        try:
            text = " ".join(map(str, column.tolist()))
        except ValueError:
            text = " ".join(map(spell, column.tolist()))
        digest.update(f"\n{text}".encode())
    for position, lower, upper, square, step in model.integers:
        digest.update(f"\ninteger {position} {lower} {upper} {step} {spell(square)}".encode())
    for position, *ends, continuous, square in model.implied:
        bounds = " ".join("*" if end is None else spell(end) for end in ends)
        kind = "continuous" if continuous else "unbounded"
        digest.update(f"\n{kind} {position} {bounds} {spell(square)}".encode())
    # A value matters only as a number.
    listed = {j: [each if type(each) is int else "*" for each in own] for j, own in model.categories.items()}
    lines = [" ".join(map(str, ["category", j, *own])) for j, own in listed.items()]
    lines += [*model.higher.spelled(), *(f"monomial {spelled(each)}" for each in model.monomials)]
    lines += [f"indicator {k} {j} {value}" for k, (j, value) in sorted(model.indicators.items())]
    for line in [*model.constraints.spelled(), *lines]:
        digest.update(f"\n{line}".encode())
    return digest.hexdigest()
