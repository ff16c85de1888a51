"""The entry point of the solver."""

import time
from functools import partial
from typing import Any

from exactqubo.formats.files import PathLike
from exactqubo.job.display import with_progress
from exactqubo.job.options import CHECKPOINT_INTERVAL, MEMORY_LIMIT, Options
from exactqubo.model import as_model
from exactqubo.model.partial_points import partial_point
from exactqubo.result import Observer, Result


def solve(
    Q: Any,
    b: Any = None,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    gap: float = 0,
    seed: int = 0,
    initial: Any = None,
    certificate: PathLike | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_interval: float = CHECKPOINT_INTERVAL,
    memory_limit: int = MEMORY_LIMIT,
    executor: Any = None,
    progress: Observer | bool | None = None,
    tolerance: float | None = None,
    method: str = "auto",
) -> Result:
    """Solve a Model or a toolkit's model, or minimise xᵀQx + bᵀx over x in {0, 1}ⁿ.

    Args:
        time_limit: Seconds for the whole call, apart from compiling and loading the kernels. However short
            it is, the answer is at least a local optimum.
        threads: Defaults to the cores available. One thread and one seed always give the same result.
        gap: Stop once `Result.gap` is no more than this.
        initial: A solution to start from, as a vector or {label: value}. It may leave variables out or break
            rows: a short search completes and repairs it.
        certificate: Where to write a proof for `verify`.
        checkpoint: Where to save the search. If the file exists, the search resumes from it.
        checkpoint_interval: Seconds between saves.
        memory_limit: Bytes that the open nodes may take.
        executor: A `concurrent.futures` executor or a Dask client to search on.
        progress: True for a live line in a terminal or a notebook, or a function to call with a `Progress`.
        tolerance: Holds every row to this share of its size, as `Model.with_tolerance` does.
        method: "auto" races the formulations that suit the model. The name of one runs it alone: "graph",
            "graph-cycles", "graph-semidefinite", "rows-linear", "rows-semidefinite", "rows-dnn",
            "polynomial", "rows-quadratic", "branch-and-cut", "independent-set" or "independent-set-cliques".

    Ctrl-C ends the search with the status "interrupted". Bad input raises InputError.

    >>> result = solve([[-1, 3], [0, -2]])
    >>> result.status, result.value, result.assignment
    ('optimal', -2, {0: 0, 1: 1})
    """
    began = time.monotonic()
    options = Options(
        time_limit, threads, gap, seed, memory_limit, certificate, checkpoint, checkpoint_interval, method
    )
    model = as_model(Q, b).with_tolerance(tolerance)
    start = None if initial is None else partial_point(model, initial)
    spent = time.monotonic() - began
    # Late, so that programs which only read, write or verify never load Numba.
    from exactqubo.job.run import Run

    run = partial(Run, model, options, executor=executor, spent=spent, start=start)
    return with_progress(progress, lambda show: run(progress=show).finish())
