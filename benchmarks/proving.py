"""One solve on one thread with a proof, and the check of that proof."""

import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import exactqubo as eq


class Proved(NamedTuple):
    result: eq.Result
    solving: float  # CPU seconds, as is the next.
    checking: float
    size: int
    fault: str


def solve_with_proof(
    model: eq.Model, time_limit: float, method: str = "auto", check_unfinished: bool = True
) -> Proved:
    with tempfile.TemporaryDirectory() as folder:
        proof, start = Path(folder) / "proof.json.gz", time.process_time()
        result = eq.solve(model, threads=1, time_limit=time_limit, certificate=proof, method=method)
        middle = time.process_time()
        if result.status == "time_limit" and not check_unfinished:
            return Proved(result, middle - start, 0, proof.stat().st_size, "")
        try:
            verified = eq.verify(model, proof)
            stated = verified.value, verified.bound, verified.optimal
            same = stated == (result.value, result.bound, result.status == "optimal")
            fault = "" if same else "the proof states another result"
        except eq.CertificateError as error:
            fault = f"the proof is rejected: {error}"
        return Proved(result, middle - start, time.process_time() - middle, proof.stat().st_size, fault)
