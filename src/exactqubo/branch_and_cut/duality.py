"""A safe bound from any multipliers, and reduced-cost fixing.

Multipliers y ≥ 0 add y·(a·x − side) ≤ 0 to the objective, and the sum is least at a corner of the box. They
are rounded to integers, which is what a proof states. The sum is taken in doubles, less a bound on its
rounding error, so the checker's exact one is never weaker. Without the objective, a positive sum shows that
the box has no feasible point.
"""

import math
from typing import NamedTuple

import numpy as np

from exactqubo.branch_and_cut.pool import Pool, Rows
from exactqubo.kernels.jit import int64, kernel
from exactqubo.problem.integer_objective import ROUNDOFF, IntegerObjective, Minorant
from exactqubo.problem.records import Record, stated

# Rounding the multipliers costs the bound so many bits less than a step of the objective, or else less than
# all that they add. More bits lengthen the proof.
_STEP_BITS, _LOAD_BITS = 16, 46
# A multiplier outside this range is taken for noise.
_SMALLEST, _LARGEST = 1e-40, 1e40
# Covers every cost that was too small for a double.
_TINY = 1e-280


class Duals(NamedTuple):
    """Whole multipliers for the rows of a pool, and a minorant times 2**shift. They bound any smaller box."""

    rows: Rows
    multipliers: np.ndarray
    shift: int
    minorant: Minorant | None

    @classmethod
    def of(cls, pool: Pool, proposed: np.ndarray, minorant: Minorant | None, exponent: int) -> "Duals":
        mass, load = _sizes(proposed, pool.masses)
        places = _LOAD_BITS - math.frexp(load)[1]
        shift = math.frexp(mass)[1] + (places if minorant is None else min(places, exponent + _STEP_BITS))
        return cls(pool.rows, np.rint(proposed * 2.0**shift), shift, minorant)

    def bound(
        self, box: np.ndarray, limit: float, tightened: np.ndarray, scratch: np.ndarray | None = None
    ) -> float:
        """A bound on the scaled objective, or infinity. `tightened` loses what cannot stay within a limit.

        `scratch` is as long as a box, and then begins with the reduced costs times 2**shift.
        """
        rows, scratch, scale = self.rows, np.empty(len(box)) if scratch is None else scratch, 2.0**self.shift
        given = rows.starts, rows.columns, rows.values, rows.sides, self.multipliers
        if self.minorant is None:
            floor = _floor(*given, np.zeros(len(box) // 2), 0.0, 0.0, box, math.inf, tightened, scratch)
            return math.inf if floor > 0 else -math.inf
        costs, constant, _ = self.minorant
        return float(_floor(*given, costs, constant, scale, box, limit * scale, tightened, scratch)) / scale

    def stated(self, objective: IntegerObjective) -> Record:
        """The combination, as a proof has it."""
        used = self.multipliers.nonzero()[0]
        values = self.multipliers[used]
        whole = values.astype(np.int64) if values.max(initial=0) < 2**62 else [stated(int(y)) for y in values]
        fields: Record = {
            "rows": self.rows.names[used],
            "multipliers": whole,
        }
        if self.minorant is not None:
            fields["shift"] = self.shift - objective.exponent
            if self.minorant.point is not None:
                fields |= {"point": self.minorant.point, "places": objective.point_bits}
        return fields


@kernel
def _sizes(multipliers: np.ndarray, masses: np.ndarray) -> tuple[float, float]:
    """The mass of the rows that have a multiplier, and the same weighted by those. Noise becomes 0."""
    mass, load = 1.0, 0.0
    for row in range(len(multipliers)):
        if _SMALLEST < multipliers[row] < _LARGEST:
            mass, load = mass + masses[row], load + multipliers[row] * (1 + masses[row])
        else:
            multipliers[row] = 0
    return mass, load


@kernel
def _floor(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    sides: np.ndarray,
    multipliers: np.ndarray,
    costs: np.ndarray,
    constant: float,
    scale: float,
    box: np.ndarray,
    limit: float,
    tightened: np.ndarray,
    scratch: np.ndarray,
) -> float:
    reduced, sizes, n = scratch[: len(costs)], scratch[len(costs) :], len(costs)
    floor, mass, terms = constant * scale, abs(constant * scale), 8
    for j in range(n):
        reduced[j], sizes[j] = costs[j] * scale, abs(costs[j] * scale)
    for row in range(len(sides)):
        if multipliers[row] > 0:
            floor, mass = floor - multipliers[row] * sides[row], mass + multipliers[row] * abs(sides[row])
            terms += 2
            for entry in range(starts[row], starts[row + 1]):
                reduced[columns[entry]] += multipliers[row] * values[entry]
                sizes[columns[entry]] += multipliers[row] * abs(values[entry])
    for j in range(n):
        term = abs(reduced[j]) * box[2 * j + (reduced[j] < 0)]
        floor, mass, terms = floor - term, mass + sizes[j] * box[2 * j + 1], terms + (term != 0)
    floor -= terms * ROUNDOFF * mass + _TINY * scale
    room = (limit - floor) * (1 + 8 * ROUNDOFF) + 2 * ROUNDOFF * abs(limit)
    for j in range(n):
        moved = 2 * j + (reduced[j] > 0)
        if 0 <= room < abs(reduced[j]) * (box[2 * j] + box[2 * j + 1]):
            tightened[moved] = min(tightened[moved], int64(room / abs(reduced[j])) - box[moved ^ 1])
    return floor
