"""`exactqubo verify`: checks a proof against the model in the user's own file."""

import json
import time
from typing import Annotated

import typer

from exactqubo.cli.common import File, Format, Json, Maximize, load_model, say
from exactqubo.errors import CertificateError

Proof = Annotated[str, typer.Argument(metavar="PROOF", help="The proof that solve --certificate wrote.")]


def verify(
    file: File, proof: Proof, format: Format = None, maximize: Maximize = False, as_json: Json = False
) -> None:
    """Check a proof without trusting the solver. Exits with 1 if it is rejected."""
    from exactqubo import checker

    model, reading = load_model(file, format, maximize)
    say(reading)
    start = time.perf_counter()
    try:
        verified = checker.verify(model, proof)
    except CertificateError as error:
        say(f"proof rejected: {error}")
        if as_json:
            print(json.dumps({"verified": False, "reason": str(error)}))
        raise typer.Exit(1) from error
    seconds = time.perf_counter() - start
    if as_json:
        facts = {"optimal": verified.optimal, "value": verified.value, "bound": verified.bound}
        print(json.dumps({"verified": True, **facts, "x": verified.x.tolist(), "seconds": seconds}))
    elif verified.optimal:
        print(f"verified: {verified.value} is optimal")
    else:
        print(f"verified: a solution has value {verified.value}, and none is better than {verified.bound}")
