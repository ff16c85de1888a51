"""The last step of a visit: make the relaxation's fixings, and branch if it has stalled."""

from dataclasses import replace

import numpy as np

from exactqubo.bounds.evaluation import Branch
from exactqubo.problem.contraction import compose, identity, relate, setting, size
from exactqubo.problem.problem import Problem
from exactqubo.problem.symmetry import Symmetries
from exactqubo.search.visit import Visit


def branch_on_pair(visit: Visit) -> None:
    """Two spins are equal in one child, and opposite in the other."""
    first, second, _ = visit.found.branch
    if visit.found.fixing is not None:
        first, second = (visit.fix(visit.found.fixing)[[first, second]] >> 1).tolist()
    if not visit.stalled or first == second:
        return visit.requeue()
    visit.note("branch", pair=[first, second])
    visit.report.nodes += 1
    n, pair = size(visit.node.literals), np.array([first, second])
    sides = {side: relate(n, pair[:1], pair[1:], np.array([side == "-"]))[0] for side in "+-"}
    visit.open = [visit.node.contracted(literals, side) for side, literals in sides.items()]


def branch_on_variables(visit: Visit) -> None:
    """GUB branching: a child for each of some variables as the first that is 1, and one in which none is.

    With orbital branching, a variable that is 0 takes its whole orbit along.
    """
    if visit.stalled and visit.view.whole.coarsened_at_nodes:
        _turn_to_heaviest(visit)
    (first, second, variables), fixing = visit.found.branch, visit.found.fixing
    if not visit.stalled or first:
        return branch_on_pair(visit)
    literals = identity(visit.view.graph.n) if fixing is None else visit.fix(fixing)
    children, symmetric = [], visit.selection.symmetric
    for variable in [second - 1] if variables is None else variables.tolist():
        if not (spin := int(literals[variable + 1]) >> 1):
            continue
        symmetries = symmetries_of(visit, _problem_at(visit)) if symmetric else None
        members, symmetric = np.array([spin - 1]), symmetries is not None and symmetries.possible
        if symmetries is not None and len((orbit := symmetries.orbit(spin - 1)).members) > 1:
            visit.note("orbit", variable=spin - 1, generators=orbit.generators, needed=False)
            members = orbit.members
        else:
            visit.note("branch", pair=[0, spin])
        visit.report.work += 0 if symmetries is None else symmetries.work
        children.append(visit.node.contracted(setting(size(literals), members[:1], 1), "-"))
        zero = setting(size(literals), members, 0)
        visit.node, literals = visit.node.contracted(zero, "+"), compose(literals, zero)
    visit.report.nodes += len(children)
    visit.open = [visit.node, *reversed(children)]


def fix_orbit(visit: Visit) -> None:
    """Orbital fixing lets a root shrink before its relaxation starts. Its branches then know what to seek."""
    if visit.selection.method is not None or (symmetries := symmetries_of(visit, visit.view.problem)) is None:
        return
    if (orbit := symmetries.one_hot_orbit()) is None:
        visit.selection = replace(visit.selection, symmetric=symmetries.possible)
    else:
        visit.note("orbit", variable=int(orbit.members[0]), generators=orbit.generators, needed=True)
        visit.open = [visit.node.contracted(setting(visit.view.graph.n, orbit.members[:1], 1))]
    visit.report.work += symmetries.work


def symmetries_of(visit: Visit, problem: Problem) -> Symmetries | None:
    """None for a list, which wants the images of a solution too."""
    return None if visit.target.listed else Symmetries.of(problem, visit.control)


def _turn_to_heaviest(visit: Visit) -> None:
    """A branch in a blurred row goes to its heaviest variable, since only that makes the row sharper."""
    second = visit.found.branch.second
    if (heaviest := 1 + _problem_at(visit).heaviest_beside(second - 1)) != second:
        visit.found = visit.found.stalled(Branch(0, heaviest))


def _problem_at(visit: Visit) -> Problem:
    """The node with its rows, which its view may lack."""
    return visit.view.whole.contracted(visit.node.literals)[0]
