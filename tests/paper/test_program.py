import signal

import highspy
import numpy as np
import pytest

from exactqubo import paper
from exactqubo.paper import program


def test_ctrl_c_during_a_solve_stops_it_and_reaches_the_caller():
    matrix, right_side = paper.constraints(8)
    width = matrix.shape[1]
    highs = program.new_program(np.zeros(width), np.full(width, 2.0))
    program.add_rows(highs, matrix, right_side, right_side)
    highs.changeColsCost(width, np.arange(width), np.random.default_rng(0).normal(size=width))
    highs.cbSimplexInterrupt.subscribe(lambda event: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            program.optimal_vertex(highs)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert highs.getModelStatus() != highspy.HighsModelStatus.kOptimal
