"""`exactqubo relax`: the paper's LP for a file."""

import json
from typing import Annotated

from exactqubo.cli.common import File, Format, Json, Maximize, load_model, option
from exactqubo.job.display import say

# Longer points are left to --json.
_SHOWN_VARIABLES = 100


def relax(
    file: File,
    formulation: Annotated[
        str, option("auto|literal|compact|cycle", "The LP's form. All have one value.")
    ] = "auto",
    format: Format = None,
    maximize: Maximize = False,
    as_json: Json = False,
) -> None:
    """Solve the paper's LP: a bound on the optimum, and often the optimum itself."""
    from exactqubo import relaxation

    relaxation.check_formulation(formulation)
    model, reading = load_model(file, format, maximize)
    say(f"read {reading}")
    result = relaxation.relax(model, formulation)
    point = None if result.point is None else result.point.tolist()
    if as_json:
        fields = {"bound": result.bound, "tight": result.tight, "formulation": result.formulation}
        print(json.dumps({**fields, "x": result.x.tolist(), "point": point}))
        return
    side, optimum = ("a lower", "minimum") if model.sense == "min" else ("an upper", "maximum")
    shown = " ".join(f"{value:.4g}" for value in result.x[:_SHOWN_VARIABLES].tolist())
    more = f" ... (--json gives all {model.n:,})" if model.n > _SHOWN_VARIABLES else ""
    print(f"bound        {result.bound}")
    print(f"tight        {'yes' if result.tight else 'no'}")
    print(f"formulation  {result.formulation}")
    print(f"x            {shown}{more}")
    if result.tight:
        print(f"This binary point attains the bound, so it is a proven {optimum}.")
    else:
        print(f"This is only {side} bound: no binary point was found to attain it.")
        print(f"`exactqubo solve` gives the {optimum}.")
