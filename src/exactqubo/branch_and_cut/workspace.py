"""What one thread keeps from node to node: a pool with its domain and relaxation, and a task's findings."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from exactqubo.bounds.evaluation import Target
from exactqubo.branch_and_cut.duality import Duals
from exactqubo.branch_and_cut.exact import Exact
from exactqubo.branch_and_cut.lp import LinearRelaxation
from exactqubo.branch_and_cut.pool import MASS_BITS, Inequality, Pool, Rows
from exactqubo.branch_and_cut.probing import Implications
from exactqubo.branch_and_cut.propagation import Domain
from exactqubo.branch_and_cut.qp import QuadraticRelaxation
from exactqubo.branch_and_cut.relaxation import Relaxation, Status
from exactqubo.kernels.control import Control
from exactqubo.problem.integer_objective import IntegerObjective
from exactqubo.problem.objective import point_of, spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record, stated
from exactqubo.work import CANDIDATE, DERIVATION, POOL_SETUP, PROPAGATION, SAFE_BOUND, SECOND

# The work of a relaxation between two looks at the clock.
_STRETCH = SECOND // 10
# The relaxation stops this far past the greatest objective that is sought: in its units, and as a share.
_MARGIN, _RELATIVE_MARGIN = 1e-3, 1e-9
# The factor on the size of a relaxation past which its pivots are taken to go in circles.
_MOST_PIVOTS = 100


@dataclass
class Harvest:
    """What one task has found, and its cost."""

    records: list[Record] = field(default_factory=list)
    states: list[np.ndarray] = field(default_factory=list)
    nodes: int = 0
    work: int = 0


class Workspace:
    """`box` lies within the pool's, and holds every point below the cutoff. It is None once none is left."""

    def __init__(self, problem: Problem, pool: Pool) -> None:
        assert problem.digits is not None
        self.problem, self.digits, self.objective = problem, problem.digits, IntegerObjective(problem)
        self.pool, self.next_name, self.found = pool, pool.next_name, Harvest()
        self.box: np.ndarray | None = pool.box
        self.exact = Exact(problem, self.objective)
        self.incumbent: np.ndarray | None = None
        self.implications: Implications | None = None
        self._learnt: np.ndarray | None = None
        self._relaxation: Relaxation | None = None
        # Propagation gets a linear objective as a row, which is made coarser if it has to be.
        linear = self.objective.linear * (self.objective.hessian is None)
        mass = int(np.abs(linear) @ self.digits.upper.astype(object))
        self._coarser = max(0, mass.bit_length() + 1 - MASS_BITS)
        costs = (linear >> self._coarser).astype(np.int64)
        self._objective_row = Inequality(costs.nonzero()[0], costs[costs != 0], 0)
        self.most, self._earlier_work, self.solves = mass, 0, 0
        self._use(pool)

    def begin(self, target: Target, control: Control, proving: bool) -> Harvest:
        self._earlier_work = self.work
        self.listed, self.control, self.proving, self.found = target.listed, control, proving, Harvest()
        self._aim(target.cutoff)
        return self.found

    @property
    def work(self) -> int:
        """That of all its tasks."""
        return self._earlier_work + self.found.work

    def _aim(self, cutoff: int) -> None:
        self.cutoff, self.most = cutoff, self.objective.most(cutoff)
        self.limit = self.objective.scaled(self.most)
        self.domain.aim(self._objective_side())

    def _objective_side(self) -> int:
        side = self.most >> self._coarser if self.objective.hessian is None else 0
        return max(-(1 << MASS_BITS), min(side, 1 << MASS_BITS))

    def _use(self, pool: Pool) -> None:
        self.pool = pool
        self.domain = Domain(pool, self._objective_row._replace(side=self._objective_side()))
        self.found.work += POOL_SETUP(entries=len(pool.rows.columns), size=pool.n + pool.rows.m)

    def rebuild(self, rows: Rows) -> None:
        """Go on with what the box leaves of some rows, and with a new relaxation."""
        assert self.box is not None
        self._use(Pool(rows.within(self.box), self.box, self.next_name))
        self._relaxation = None

    def exchange(self, dropped: np.ndarray, added: Rows) -> None:
        """Take some cuts out of the pool and the LP, and put others in."""
        lp = self.relaxation
        assert isinstance(lp, LinearRelaxation)
        lp.drop(dropped)
        lp.add(added)
        self._use(Pool(self.pool.rows.selected(~dropped).joined(added), self.pool.box, self.next_name))

    def snapshot(self) -> Pool:
        return replace(self.pool, next_name=self.next_name)

    @property
    def relaxation(self) -> Relaxation:
        if self._relaxation is None:
            if self.objective.hessian is None:
                self._relaxation = LinearRelaxation(self.pool, self.objective.costs)
            else:
                self._relaxation = QuadraticRelaxation(self.pool, self.objective)
            self.found.work += 4 * self._relaxation.solve_work
        return self._relaxation

    def enter(self, box: np.ndarray) -> bool:
        """Move the domain to a box, and propagate. False if no point below the cutoff is left in it."""
        alive = self.domain.move(box)
        self.count_propagation()
        return alive

    def count_propagation(self) -> None:
        """Add what the domain has done since the last call to the work."""
        self.found.work += PROPAGATION(steps=self.domain.take_steps())

    def solve(self, pivots: int | None = None, limited: bool = True) -> Status:
        """The relaxation of the domain: for so many pivots, or else to its end unless the run is stopped.

        If it is `limited`, it also ends once its value has passed the cutoff.
        """
        relaxation, status, self.solves = self.relaxation, Status.PAUSED, self.solves + 1
        limit = self.limit + _MARGIN + _RELATIVE_MARGIN * abs(self.limit) if limited else math.inf
        stretch, left = self.pivots_in(_STRETCH), _MOST_PIVOTS * (10 + self.pool.n + self.pool.rows.m)
        while status is Status.PAUSED:
            status = relaxation.solve(self.domain.box, limit, pivots or stretch)
            self.found.work += relaxation.solve_work + relaxation.pivots * relaxation.pivot_work
            if pivots or (status is Status.PAUSED and self.control.stopped()):
                return status
            status = Status.FAILED if (left := left - stretch) < 0 and status is Status.PAUSED else status
        return status

    def pivots_in(self, work: int) -> int:
        return 100 + work // self.relaxation.pivot_work

    def point(self) -> np.ndarray:
        """That of the last solve, drawn into the domain. Fine integers count as whole."""
        x, fine = self.relaxation.point(), self.exact.fine
        if len(fine):
            x[fine] = np.rint(x[fine])
        return np.asarray(np.fmin(np.fmax(x, -self.domain.box[::2]), self.domain.box[1::2]))

    def duals(self, status: Status) -> Duals:
        """Those of the last solve."""
        relaxation, objective, minorant = self.relaxation, self.objective, None
        if status is not Status.INFEASIBLE:
            minorant = objective.under(self.point, self.domain.box)
        self.found.work += SAFE_BOUND(entries=len(self.pool.rows.columns), size=self.pool.n)
        return Duals.of(self.pool, relaxation.multipliers(status), minorant, objective.exponent)

    def energy_above(self, scaled: float) -> int:
        """The energy for a bound on the scaled objective, from the least of all up to the cutoff."""
        if not math.isfinite(scaled):
            return self.cutoff if scaled == math.inf else -self.problem.ceiling
        return min(self.cutoff, self.objective.energy_above(scaled))

    def offer(self, x: np.ndarray, repair: bool = True) -> None:
        """Take in a point of whole numbers, if it is feasible and below the cutoff, or can be repaired."""
        self.found.work += CANDIDATE(entries=self.problem.row_entries)
        spins = spins_of(self.digits.bits(x))
        if (energy := self.problem.energy(spins)) < self.cutoff:
            self.found.states.append(spins)
            if not self.listed:
                self.incumbent = x
                self._aim(energy)
        elif repair and energy == self.problem.ceiling and len(self.exact.fine) and self.box is not None:
            repaired = self.exact.repaired(x, self.box, self.most)
            self.found.work += self.exact.take_work()
            if repaired is not None:
                self.offer(repaired, repair=False)

    def learn_of(self, spins: np.ndarray) -> None:
        """Take the tree's incumbent as a guide for the heuristics, if it is feasible."""
        if spins is not self._learnt and self.cutoff < self.problem.ceiling:
            self._learnt, self.incumbent = spins, self.digits.values(point_of(spins))

    def note(self, kind: str, **fields: Any) -> None:
        """Add a line to the proof, about the points below the cutoff."""
        if self.proving:
            self.found.records.append({"type": kind, "most": stated(self.most), **fields})

    def derive(self, row: Inequality, reason: Record) -> int:
        """Enter a row in the proof. Returns its name."""
        name, self.next_name = self.next_name, self.next_name + 2
        self.note("derive", row=name, columns=row.columns, values=row.values, side=row.side, **reason)
        self.found.work += DERIVATION()
        return name

    def tighten(self, duals: Duals | None = None) -> bool:
        """Shrink the box by reduced costs and propagation, and move the domain there. False if empty."""
        if self.box is not None and duals is not None:
            box = self.box.copy()
            closed = self.energy_above(duals.bound(self.box, self.limit, box)) >= self.cutoff
            if closed or (box != self.box).any():
                self.note("tighten", node=None, propagated=[], **duals.stated(self.objective))
                self.box = None if closed else box
        if self.box is not None:
            alive = self.enter(self.box)
            if len(propagated := self.domain.propagated()):
                self.note("tighten", node=None, propagated=propagated)
            self.box = self.domain.box.copy() if alive else None
        return self.box is not None
