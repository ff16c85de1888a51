"""Building and running a HiGHS model."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import highspy
import numpy as np
from scipy import sparse

# A variable this close to an end of its range is at that end. It is HiGHS's feasibility tolerance.
AT_BOUND = 1e-7
# HiGHS's code for Devex pricing, which restarts after new rows more cheaply than steepest edge.
_DEVEX = 1


def new_program(lower: np.ndarray, upper: np.ndarray) -> highspy.Highs:
    """A silent model with these ranges for its variables, and no rows."""
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(len(lower), lower, upper)
    # Python acts on Ctrl-C only while it runs, which a callback lets it do.
    highs.cbSimplexInterrupt.subscribe(lambda event: None)
    highs.cbIpmInterrupt.subscribe(lambda event: None)
    return highs


def new_cutting_program(width: int) -> highspy.Highs:
    """A model of variables in [−1, 1], set up to be solved again after each batch of rows."""
    highs = new_program(-np.ones(width), np.ones(width))
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
    return highs


def add_rows(highs: highspy.Highs, rows: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
    highs.addRows(rows.shape[0], lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)


def optimal_vertex(highs: highspy.Highs) -> np.ndarray:
    """Solve the LP and return its variables. Later runs start from this vertex."""
    run(highs)
    highs.setOptionValue("solver", "simplex")
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        highs.clearSolver()
        run(highs)
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS did not solve the LP: {highs.modelStatusToString(status)}")
    return np.array(highs.getSolution().col_value)


def run(highs: highspy.Highs) -> None:
    with interruptible():
        highs.run()


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C reach the caller. Raised in a callback it stops HiGHS, which then swallows it."""
    raises = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not raises or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
