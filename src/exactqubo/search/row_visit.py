"""What happens at a node with rows: propagate, relax, search depth first for a while, and then branch.

Dominance and the reductions have no place here, since the solution that they move to may break a row.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exactqubo.bounds.backtrack.bound import BACKTRACK, PROPAGATION
from exactqubo.bounds.divisibility import DIVISIBILITY
from exactqubo.bounds.enumeration import ENUMERATION
from exactqubo.bounds.evaluation import SECOND, Evaluation, Fixing, Method, Request
from exactqubo.bounds.linear import LINEAR
from exactqubo.bounds.semidefinite.bound import SEMIDEFINITE
from exactqubo.bounds.wide_linear import WIDE_LINEAR
from exactqubo.constraints.block import Constrained
from exactqubo.constraints.multipliers import Multipliers
from exactqubo.constraints.program import Program, setting
from exactqubo.constraints.symmetry import Orbit, Symmetries
from exactqubo.search.node import Node
from exactqubo.search.row_choice import ROW_RELAXATIONS, RowChoice
from exactqubo.search.row_views import PricedView, ProgramView
from exactqubo.search.visit import Outcome, Visit
from exactqubo.spins.contraction import compose, expand, identity, relate, size

# The work for a depth-first search of a small node, before any relaxation.
_LEAF_WORK = SECOND // 200
# That for one after a relaxation, for each unit of the relaxation's own. A root counts for more.
_LINEAR_SHARE, _OTHER_SHARE, _ROOT_WORK = 1.5, 0.2, SECOND // 15


@dataclass
class RowVisit(Visit):
    block: Constrained

    def __post_init__(self) -> None:
        self.view = ProgramView(self.block, self.node.literals)
        self.outcome = Outcome(work=300_000 + 20 * self.block.m)

    def run(self) -> Outcome:
        if not self._closed and self.choice.name is None:
            self._apply(DIVISIBILITY)
        if not self._closed and (fixing := self._apply(PROPAGATION).fixing) is not None:
            self.node = self._fix(fixing)[0]
            self.view = ProgramView(self.block, self.node.literals)
        if not self._closed and self.graph.n <= max(self.settings.leaf_spins, 1):
            self._apply(BACKTRACK, _LEAF_WORK)
        if not self._closed and self.block.coarsened_at_nodes and WIDE_LINEAR.suits(self._request(0)):
            self._apply(WIDE_LINEAR)
        if not self._closed:
            self.outcome.open = self._relax()
        return self._ended()

    def _relax(self) -> list[Node]:
        if self.choice.name is None and (smaller := self._open()) is not None:
            return [smaller]
        if self.control.stopped():
            return [self.node]
        method = ROW_RELAXATIONS[str(self.choice.name)]
        found = self._relax_priced() if method is SEMIDEFINITE else self._relax_with(method)
        if self._closed:
            return []
        if found.pair is not None and isinstance(self.choice, RowChoice) and self.choice.undecided:
            unit, least = self.block.rounded.divisor, self.node.bound
            estimate = (least if found.bound is None else self.view.least(found.bound.value)) / unit
            if method is SEMIDEFINITE and not self.block.program.linear:
                # A root that is about to branch gives up much of its value in a quick proof.
                estimate = self.node.estimate
            self.choice, root = self.choice.after(self.node, estimate, self.cutoff / unit)
            if root is not None:
                return [replace(root, estimate=root.bound / unit)]
        if self.block.coarsened_at_nodes:
            found = self._towards_heaviest(found)
        if found.pair is None or found.pair[0]:
            return self._children(found)
        return self._family(
            np.array([found.pair[1] - 1]) if found.family is None else found.family, found.fixing
        )

    def _towards_heaviest(self, found: Evaluation[Any]) -> Evaluation[Any]:
        """A branch in a blurred row goes to its heaviest variable, since only that makes the row sharper."""
        if found.pair is None:
            return found
        spin = 1 + self.block.at(self.node.literals)[0].heaviest_beside(found.pair[1] - 1)
        return found if spin == found.pair[1] else replace(found, pair=(0, spin), family=None)

    def _open(self) -> Node | None:
        """Make the first choice of a relaxation, unless a symmetry lets the root shrink before that."""
        program, forced = self._request(0).rows, self.settings.method
        symmetries = self._symmetries(program)
        if symmetries is not None and (orbit := symmetries.one_hot_orbit()) is not None:
            self._note_orbit(self.node, orbit, needed=True)
            return self.node.contracted(setting(program.graph.n, orbit.members[:1], 1))
        symmetric = symmetries is not None and symmetries.possible
        self.choice = RowChoice.first(self.block, program, symmetric)
        if forced in ROW_RELAXATIONS:
            self.choice = RowChoice(forced, symmetric=symmetric)
        return None

    def _symmetries(self, program: Program) -> Symmetries | None:
        """None where ties are listed, since the images of a solution are then wanted too."""
        if self.settings.tie_margin is not None or program.fine or self.control.stopped():
            return None
        return Symmetries(program, self.control) if Symmetries.affordable(program) else None

    def _note_orbit(self, node: Node, orbit: Orbit, needed: bool) -> None:
        self._note(
            node.record("orbit", variable=int(orbit.members[0]), generators=orbit.generators, needed=needed)
        )

    def _relax_with(self, method: Method[Any]) -> Evaluation[Any]:
        request = self._request(SECOND)
        found = self._resume(method if method.suits(request) else LINEAR, request)
        branching = not self._closed and found.pair is not None
        if branching and self.settings.leaf_spins > 1 and not self.control.stopped():
            share = _LINEAR_SHARE if method is LINEAR else _OTHER_SHARE
            work = int(share * (found.work + _ROOT_WORK * (not self.node.name)))
            self._apply(BACKTRACK, work, found.multipliers)
        return found

    def _family(self, variables: np.ndarray, fixing: Fixing | None) -> list[Node]:
        """A child for each variable, or its orbit, as the first that is 1, and one in which none is."""
        node, literals = self._fix(fixing) if fixing else (self.node, identity(self.graph.n))
        children, symmetric = [], isinstance(self.choice, RowChoice) and self.choice.symmetric
        for variable in variables.tolist():
            if not (spin := int(literals[variable + 1]) >> 1):
                continue
            symmetries = self._symmetries(self.block.at(node.literals)[0]) if symmetric else None
            members, symmetric = np.array([spin - 1]), symmetries is not None and symmetries.possible
            if symmetries is not None and len((orbit := symmetries.orbit(spin - 1)).members) > 1:
                self._note_orbit(node, orbit, needed=False)
                members = orbit.members
            else:
                self._note(node.record("branch", pair=[0, spin]))
            self.outcome.work += 0 if symmetries is None else symmetries.work
            children.append(node.contracted(setting(size(literals), members[:1], 1), "-"))
            zero = setting(size(literals), members, 0)
            node, literals = node.contracted(zero, "+"), compose(literals, zero)
        self.outcome.nodes = len(children)
        return [node, *reversed(children)]

    def _relax_priced(self) -> Evaluation[Any]:
        self.view = PricedView(self.block, self.node.literals)
        request, found = super()._request(SECOND), Evaluation[Any](pair=(0, 1))
        if ENUMERATION.suits(request) and not request.keeps_ties:
            self._learn(ENUMERATION.evaluate(request, None, None))
        elif SEMIDEFINITE.suits(request):
            # A solution that it finds may break a row, and so must not lower its cutoff.
            found = self._resume(SEMIDEFINITE, replace(request, margin=None))
        return found

    def _apply(
        self, method: Method[Any], budget: int = 0, multipliers: Multipliers | None = None
    ) -> Evaluation[Any]:
        found = method.evaluate(replace(self._request(budget), multipliers=multipliers), None, None)
        self._learn(found)
        return found

    def _request(self, budget: int) -> Request:
        assert isinstance(self.view, ProgramView)
        return replace(super()._request(budget), program=self.view.program)

    def _fix(self, fixing: Fixing) -> tuple[Node, np.ndarray]:
        if isinstance(self.view, PricedView):
            return super()._fix(fixing)
        literals = relate(self.graph.n, fixing.pairs[:, 0], fixing.pairs[:, 1], fixing.opposite)[0]
        values = 2 * (fixing.pairs[:, 1] - 1) + fixing.opposite
        self._note(self.node.record("exclude", reason=self.view.reason(fixing.reason), literals=values))
        return self.node.contracted(literals), literals

    def _learn(self, found: Evaluation[Any]) -> None:
        if found.exact and found.bound is not None:
            found = replace(found, bound=found.bound._replace(reason=found.bound.reason | {"priced": True}))
        super()._learn(replace(found, spins=None))
        if found.spins is None:
            return
        state = expand(found.spins, self.node.literals)
        if self.settings.tie_margin is not None:
            self.outcome.states.append(np.atleast_2d(state))
        elif (energy := self.block.energy(state)) < self.cutoff:
            self.cutoff, self.outcome.states = energy, [state]
