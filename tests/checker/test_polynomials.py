"""The stored proofs about polynomials, whose layout docs/proofs-of-polynomials.md describes, and mutants."""

import json
import random
import re
from fractions import Fraction

import pytest
from checker.proofs import FIXTURES, mutate, stored, write
from polynomials import words_of

from exactqubo import CertificateError, Model, verify
from exactqubo.checker.polynomials.tree import GATE_RULES
from exactqubo.checker.proof import _ONLY_WITH_GATES

MODELS, CORRECT, INCORRECT = (
    json.loads((FIXTURES / f"polynomials/{name}.json").read_bytes())
    for name in ("models", "correct", "incorrect")
)


def built(data):
    if "clauses" in data:
        return Model.from_clauses(data["clauses"], data["weights"])
    if "tables" in data:
        return Model.from_tables(dict(enumerate(data["sizes"])), data["tables"])

    def polynomial(terms):
        keyed = {(j,): 0 for j in range(data["n"])} | {tuple(key): c for key, c in terms}
        return Model.from_polynomial(
            keyed, data["variables"], integers={j: ends for j, *ends in data["integers"]} or None
        )

    model = polynomial(data["terms"])
    for row in data["rows"]:
        model = model.subject_to(polynomial(row["terms"]), row["lower"], row["upper"])
    return model


@pytest.mark.parametrize("name", CORRECT)
def test_correct_proof_is_accepted_and_no_mutant_proves_more(name, tmp_path):
    model, (*body, result) = (
        built(MODELS[CORRECT[name]["model"]]),
        stored(f"polynomials/correct/{name}.jsonl"),
    )
    verified = verify(model, write(tmp_path / "proof", [*body, result]))
    assert (verified.optimal, verified.x.tolist()) == (True, CORRECT[name]["x"])
    result["bound"] = str(Fraction(result["bound"]) + Fraction(1, 1000))
    for seed in range(60):
        mutate(random.Random(seed), mutant := json.loads(json.dumps(body)))
        with pytest.raises(CertificateError):
            verify(model, write(tmp_path / "proof", [*(mutant if seed else body), result]))


@pytest.mark.parametrize("name", INCORRECT)
def test_forgery_is_refused_with_the_reason(name, tmp_path):
    case, proof = INCORRECT[name], stored(f"polynomials/incorrect/{name}.jsonl")
    with pytest.raises(CertificateError, match=rf"^line {case['line']}: .*{re.escape(case['reason'])}"):
        verify(built(MODELS[case["model"]]), write(tmp_path / "proof", proof))


@pytest.mark.parametrize(("folder", "cases"), [("correct", CORRECT), ("incorrect", INCORRECT)])
def test_every_record_and_rule_has_a_fixture(folder, cases):
    assert {path.stem for path in (FIXTURES / "polynomials" / folder).iterdir()} == set(cases)
    for name, case in cases.items():
        assert case["about"] in words_of(stored(f"polynomials/{folder}/{name}.jsonl")), name
    assert {*GATE_RULES, *_ONLY_WITH_GATES, "defined", "termwise"} <= {
        case["about"] for case in cases.values()
    }
