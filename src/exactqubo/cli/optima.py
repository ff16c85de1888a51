"""`exactqubo optima`: lists the optimal solutions."""

import json
from typing import Annotated

import typer

from exactqubo import ground_states
from exactqubo.cli.common import File, Format, Json, Maximize, load_model, say
from exactqubo.cli.progress import announcing_compiles

Limit = Annotated[int, typer.Option(metavar="N", help="The most solutions to list.")]


def optima(
    file: File, format: Format = None, maximize: Maximize = False, limit: Limit = 1000, as_json: Json = False
) -> None:
    """List all optimal solutions, one on each line."""
    model, reading = load_model(file, format, maximize)
    say(f"read {reading}")
    with announcing_compiles():
        found = ground_states.optima(model, limit)
    solutions = found.solutions.tolist()
    if as_json:
        labels = [str(label) for label in found.labels]
        print(
            json.dumps(
                {"value": found.value, "complete": found.complete, "labels": labels, "solutions": solutions}
            )
        )
        return
    extent = "complete" if found.complete else "there are more; raise --limit to see them"
    print(f"value {found.value}, optimal solutions: {len(solutions):,} ({extent})")
    for solution in solutions:
        print(*solution)
