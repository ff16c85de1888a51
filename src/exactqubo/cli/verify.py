"""`exactqubo verify`: checks a proof against the model in the user's own file."""

import json
import sys
import time
import warnings
from contextlib import closing
from typing import Annotated, Any, NoReturn

import typer

from exactqubo import checker
from exactqubo.cli.common import File, Format, Json, Maximize, Tolerance, load_model, option
from exactqubo.errors import CertificateError, InputWarning
from exactqubo.job.display import say
from exactqubo.model.exact import spell

Proof = Annotated[str, typer.Argument(metavar="PROOF", help="The proof that solve --certificate wrote.")]
TimeLimit = Annotated[float | None, option("S", "Give up after this many seconds.")]
RequireOptimal = Annotated[
    bool,
    typer.Option("--require-optimal", help="Exit with 1 unless the proof shows that a solution is optimal."),
]

# Where standard error is no terminal, lines start this often, in seconds, and then thin out.
_LINE_INTERVAL = 2.0


def verify(
    file: File,
    proof: Proof,
    format: Format = None,
    maximize: Maximize = False,
    as_json: Json = False,
    time_limit: TimeLimit = None,
    tolerance: Tolerance = None,
    require_optimal: RequireOptimal = False,
) -> None:
    """Check a proof without trusting the solver. Exits with 1 if it is rejected, and 3 if unfinished."""
    model, reading = load_model(file, format, maximize, tolerance)
    say(reading)
    start = time.perf_counter()
    try:
        with closing(_Line()) as line, warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", InputWarning)
            verified = checker.verify(model, proof, time_limit=time_limit, progress=line.show)
    except CertificateError as error:
        _end(1, str(error), as_json)
    except checker.UnfinishedCheckError as error:
        _end(3, str(error), as_json)
    except KeyboardInterrupt:
        _end(130, "interrupted", as_json)
    for doubt in doubts:
        say(f"warning: {doubt.message}")
    if as_json:
        print(json.dumps(_facts(verified) | {"seconds": time.perf_counter() - start}, default=float))
    else:
        held = f", with rows held to a tolerance of {verified.tolerance:g}" * (verified.tolerance > 0)
        print(f"verified: {_claim(verified)}{held}")
    if require_optimal and not verified.optimal:
        say("the proof is sound, but shows no solution to be optimal, as --require-optimal asks")
        raise typer.Exit(1)


def _facts(verified: checker.Verified) -> dict[str, Any]:
    exact = {"exact_value": verified.exact_value, "exact_bound": verified.exact_bound}
    return {
        "verified": True,
        "optimal": verified.optimal,
        "infeasible": verified.infeasible,
        "value": verified.value,
        "bound": None if verified.infeasible else verified.bound,
        **{name: None if number is None else spell(number) for name, number in exact.items()},
        "tolerance": verified.tolerance,
        "x": None if verified.x is None else verified.x.tolist(),
    }


def _claim(verified: checker.Verified) -> str:
    if verified.infeasible:
        return "the model is infeasible"
    if verified.x is None:
        return f"no solution is better than {verified.bound}; the proof holds no feasible point"
    if verified.optimal:
        return f"{verified.value} is optimal"
    return f"a solution has value {verified.value}, and none is better than {verified.bound}"


def _end(code: int, reason: str, as_json: bool) -> NoReturn:
    say(f"{'proof rejected' if code == 1 else 'check unfinished'}: {reason}")
    if as_json:
        print(json.dumps({"verified": False if code == 1 else None, "reason": reason}))
    raise typer.Exit(code)


class _Line:
    """The progress of a check: rewritten in place on a terminal, and now and then elsewhere."""

    def __init__(self) -> None:
        self._width, self._next = 0, _LINE_INTERVAL

    def show(self, checking: checker.Checking) -> None:
        share = "" if checking.share is None else f"  read {checking.share:.0%}"
        text = f"checking line {checking.line:,}{share}  time {checking.seconds:.1f} s"
        if sys.stderr.isatty():
            self._width = len(text)
            print(f"\r{text}", end="", file=sys.stderr, flush=True)
        elif checking.seconds >= self._next:
            self._next = max(checking.seconds + _LINE_INTERVAL, 1.1 * checking.seconds)
            say(text)

    def close(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
