"""`solve_many`: the entry point for a batch in Python."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sized
from typing import Any

from exactqubo.batch.tally import Tally
from exactqubo.errors import InputError
from exactqubo.formats.files import PathLike
from exactqubo.job.display import require_progress
from exactqubo.job.options import CHECKPOINT_INTERVAL, MEMORY_LIMIT, Options


def solve_many(
    models: Iterable[Any],
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    gap: float = 0,
    seed: int = 0,
    initial: None = None,
    certificate: PathLike | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_interval: float = CHECKPOINT_INTERVAL,
    memory_limit: int = MEMORY_LIMIT,
    executor: Any = None,
    progress: Callable[[Tally], None] | bool | None = None,
    tolerance: float | None = None,
    method: str = "auto",
    format: str | None = None,
    threads_per_model: int = 1,
    return_exceptions: bool = False,
) -> Generator[Any, None, None]:
    """Solve models side by side, and yield the `Result` of each, in order.

    `models` holds anything that `solve` takes, or paths. It is read as needed, and may be endless. Each
    result is that of `solve(model, threads=1)`, and the limits apply to each model by itself.

    Args:
        threads: The cores for the whole batch. Defaults to those available.
        certificate: A folder for the proofs, which are named by position: 0.proof.gz and so on.
        checkpoint: A folder for the checkpoints: 0.checkpoint.zip and so on.
        executor: A `concurrent.futures` executor or a Dask client. Files are read here and sent as models.
        progress: True for a bar in a terminal or a notebook, or a function to call with a `Tally`.
        format: That of the files, as in `read`.
        threads_per_model: More than one suits a few hard models, and gives up repeatable results.
        return_exceptions: Yield a model's error in place of its result. Otherwise it is raised in its turn.

    The other options are those of `solve`, except that `initial` is refused. Ctrl-C yields what is finished
    and the "interrupted" results of the models under way, and then ends the iteration with a warning.

    >>> [result.value for result in solve_many([[[-1, 3], [0, -2]], {("a", "a"): -5}])]
    [-2, -5]
    """
    # Late, so that programs without a batch never load what starts processes.
    from exactqubo.batch.options import check_reading, made_folder, places
    from exactqubo.batch.results import Entries, results
    from exactqubo.batch.schedule import Batch
    from exactqubo.batch.task import Task

    _require_collection(models)
    if initial is not None:
        raise InputError("initial is a solution of one model, so a batch takes none; pass it to solve")
    require_progress(progress)
    count = places(threads, threads_per_model)
    check_reading(format, tolerance)
    options = Options(
        time_limit, threads_per_model, gap, seed, memory_limit, None, None, checkpoint_interval, method
    )
    folders = made_folder(certificate, "the proofs"), made_folder(checkpoint, "the checkpoints")
    entries = Entries(Task("", options, format, tolerance=tolerance), *folders)
    total = len(models) if isinstance(models, Sized) else None
    batch = Batch(entries.tasks(models), total, entries.restored, count, executor, checkpoint is not None)
    return results(batch, progress, return_exceptions)


def _require_collection(models: Any) -> None:
    if isinstance(models, str | bytes) or hasattr(models, "__fspath__"):
        raise InputError("models must be a list or an iterator; for a folder, pass sorted(path.iterdir())")
    if isinstance(models, Mapping):
        raise InputError("models must be a list or an iterator; for a mapping of models, pass its values()")
    if not (isinstance(models, Iterable) or hasattr(models, "__getitem__")):
        raise InputError(f"models must be a list or an iterator, not {type(models).__name__}; see solve")
