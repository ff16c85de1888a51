"""`exactqubo convert`: writes a model in another format, or as a plain QUBO with penalties."""

import time
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import Annotated

import typer

from exactqubo.cli.common import (
    File,
    Format,
    Maximize,
    Threads,
    Tolerance,
    load_model,
    option,
    time_left,
)
from exactqubo.errors import InputError
from exactqubo.job.display import Display, announcing_compiles, say
from exactqubo.model import Model
from exactqubo.penalised import Penalised, to_qubo

Penalty = Annotated[
    str | None,
    option("auto|P", "Write a plain QUBO, with a penalty weight that is proven sufficient, or with P."),
]
SearchLimit = Annotated[float | None, option("S", "Stop the search for the weight after this many seconds.")]
MapFile = Annotated[
    str | None,
    option("FILE", "Where to write the way back from the QUBO. Default: TARGET.map.json.", "--map"),
]


def convert(
    file: File,
    target: Annotated[
        str, typer.Argument(metavar="TARGET", help="The file to write, or - for standard output.")
    ],
    format: Format = None,
    to: Annotated[
        str | None, option("NAME", "The target's format, where its name does not tell.", "--to")
    ] = None,
    maximize: Maximize = False,
    negate: Annotated[
        bool, typer.Option("--negate", help="Flip the objective's sign and sense. The best solutions stay.")
    ] = False,
    tolerance: Tolerance = None,
    penalty: Penalty = None,
    time_limit: SearchLimit = None,
    threads: Threads = None,
    map_file: MapFile = None,
) -> None:
    """Write a model in another format, with exactly the same optimum."""
    from exactqubo.formats import save, target_format
    from exactqubo.formats.recast import negated
    from exactqubo.formats.text.numerals import spell_one
    from exactqubo.penalised.map_file import write_map

    began, name = time.monotonic(), target_format(target, to)
    if penalty is None and (time_limit, threads, map_file) != (None, None, None):
        raise InputError("--time-limit, --threads and --map go with --penalty")
    weight = None if penalty is None else _weight(penalty)
    map_file = None if penalty is None else _map_path(file, target, map_file)
    model, reading = load_model(file, format, maximize, tolerance)
    say(f"read {reading}")
    qubo, has_constant = None, True
    if penalty is not None:
        has_constant = _holds_constant(target, name, maximise=(model.sense == "max") != negate)
        qubo = _penalised(model, weight, time_left(time_limit, began), threads)
        model = qubo.model
    model = negated(model) if negate else model
    written = model if has_constant else replace(model, offset=Fraction(0))
    description = save(written, target, name)
    say(f"wrote {target} as {description}{'; the optimum has the opposite sign' if negate else ''}")
    if written.offset != model.offset:
        say(
            f"warning: {name} has no place for a constant; add {spell_one(model.offset)} to the file's values"
        )
    if qubo is not None and map_file is not None:
        write_map(qubo, written, map_file)
        say(f"wrote the way back to {map_file}")
    if qubo is not None and qubo.status == "interrupted":
        raise typer.Exit(130)


def _weight(text: str) -> Fraction | None:
    """None stands for auto."""
    from exactqubo.formats.text.numerals import is_number, number

    if text.lower() == "auto":
        return None
    if not is_number(text) or (weight := number(text, "--penalty")) <= 0:
        raise InputError(f"--penalty must be auto or a positive number, not {text!r}")
    return weight


def _map_path(file: str, target: str, given: str | None) -> str | None:
    """Refuses one that could not be written. The model stays too, since decoding needs it."""
    from exactqubo.formats.files import check_distinct, check_writable

    if given == "-":
        raise InputError("--map needs the name of a file")
    path = f"{target}.map.json" if given is None and target != "-" else given
    if path is not None:
        check_writable(path, "the map")
    paths = {"the model": file, "the QUBO": target, "the map": path}
    check_distinct({what: each for what, each in paths.items() if each != "-"})
    return path


def _holds_constant(target: str, name: str, maximise: bool) -> bool:
    """Tries the format on a tiny QUBO, so that one which cannot hold the real one fails before the search."""
    from exactqubo.formats.registry import REGISTRY
    from exactqubo.formats.text.source import suffixes
    from exactqubo.formats.writing import NoConstantError, Target

    for offset in (0, 1):
        tiny = Model.from_qubo([[1, -2], [0, 1]], offset=offset, sense="max" if maximise else "min")
        try:
            REGISTRY[name].write(tiny, Target(suffixes(target)[0]))
        except NoConstantError:
            return False
        except InputError as error:
            raise type(error)(f"cannot write {target} as {name}: {error}") from error
    return True


def _penalised(model: Model, weight: Fraction | None, limit: float | None, threads: int | None) -> Penalised:
    if limit != 0:
        aim = "searching for the least penalty weight" if weight is None else "judging the penalty weight"
        say(f"{aim}; Ctrl-C or --time-limit ends that early, and the QUBO is still written")
    with closing(Display()) as display, announcing_compiles():
        qubo = to_qubo(model, limit, penalty=weight, threads=threads, progress=display)
    say(f"made {qubo.model}")
    say("warning: " * (not qubo.sufficient) + qubo.verdict)
    return qubo
