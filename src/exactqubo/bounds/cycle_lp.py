"""The value of the paper's LP, computed in cycle form."""

import numpy as np

from exactqubo.bounds.cycles.bound import round_on_tree, separate
from exactqubo.bounds.cycles.certificate import Dual
from exactqubo.bounds.cycles.program import Program
from exactqubo.control import Control
from exactqubo.graph import Graph


def cycle_relaxation(graph: Graph) -> tuple[float, np.ndarray]:
    """The LP's value, from its duals and so a true bound, and its value of sᵤsᵥ on each edge."""
    if graph.m == 0:
        return 0.0, np.zeros(0)
    control = Control()
    program, reached = Program(graph, control), -np.inf
    while True:
        program.solve(2**62)
        value = Dual(graph, program.cycles, program.multipliers).value
        cycles, _ = separate(graph, program.x, round_on_tree(graph, program.x), control)
        if not program.optimal or not len(cycles.lengths):
            return value, program.x
        # Rows are dropped only while the value rises, so the loop cannot go round in circles.
        if value > reached + 1e-6 * abs(value):
            program.drop_idle(1)
        reached = max(reached, value)
        program.add(cycles)
