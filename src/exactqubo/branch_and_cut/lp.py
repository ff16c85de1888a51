"""The linear relaxation, as one model in HiGHS that lives across nodes. Only its bounds change."""

from typing import Any

import numpy as np

from exactqubo.branch_and_cut.pool import Pool, Rows, ranges
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.kernels.highs import iterations, new_highs
from exactqubo.kernels.jit import kernel
from exactqubo.work import NODE_LP, NODE_PIVOT

# The LP is scaled here, since HiGHS would scale and unscale it at every solve.
_OPTIONS = {"presolve": "off", "simplex_scale_strategy": 0, "small_matrix_value": 1e-12}
_LARGEST_COST, _VERY_WIDE = 2**20, 2**14


class LinearRelaxation:
    """It has a column for each variable that the pool leaves free. Two halves of a stated row share one."""

    def __init__(self, pool: Pool, costs: np.ndarray) -> None:
        # Late, because it can clash with other packages' copies of HiGHS and most models never need it.
        import highspy

        ends = highspy.HighsModelStatus
        self._statuses = {
            ends.kOptimal: Status.OPTIMAL,
            ends.kModelEmpty: Status.OPTIMAL,
            ends.kObjectiveBound: Status.CUT_OFF,
            ends.kInfeasible: Status.INFEASIBLE,
            ends.kIterationLimit: Status.PAUSED,
        }
        self.highs, self.value, self.pivots, self._devex = new_highs(), 0.0, 0, False
        self._solution: Any = None
        for option, value in _OPTIONS.items():
            self.highs.setOptionValue(option, value)
        self.free = free = np.flatnonzero(ranges(pool.box) > 0)
        self._places, self._box = np.cumsum(ranges(pool.box) > 0, dtype=np.int32) - 1, pool.box.copy()
        self._fixed, self._units = np.where(ranges(pool.box) > 0, 0.0, pool.box[1::2]), _units(pool)
        units = self._free_units = self._units[free]
        # What is added to the LP's objective, and what it is multiplied by, to give the scaled one.
        self._constant = float(costs @ self._fixed)
        self._worth = max(
            1.0, float(_power_below(np.abs(costs[free] * units).max(initial=1))) / _LARGEST_COST
        )
        self._limits, self._changes = (np.inf, 0), (np.empty(len(free), np.int32), *np.empty((2, len(free))))
        none, bounds = np.zeros(0, np.int32), (-pool.box[2 * free] / units, pool.box[2 * free + 1] / units)
        self.highs.addCols(len(free), costs[free] * units / self._worth, *bounds, 0, none, none, none)
        # For each row of the pool: its row here, and the factor that takes that row to it.
        self._homes, self._factors = np.zeros(0, np.int64), np.zeros(0)
        self.add(pool.rows)

    def add(self, rows: Rows) -> None:
        """Follow rows that were added to the pool."""
        lower = rows.twinned
        scales = 1 / _power_below(rows.reduced(np.maximum, np.abs(rows.values) * self._units[rows.columns]))
        homes, own = np.cumsum(~lower) - ~lower, rows.selected(~lower)
        lowest = np.full(own.m, -np.inf)
        lowest[homes[lower]] = -(rows.sides * scales)[lower]
        self._homes = np.append(self._homes, self.highs.getNumRow() + homes)
        self._factors = np.append(self._factors, np.where(lower, -scales, scales))
        entries = (
            self._places[own.columns],
            own.values * self._units[own.columns] * np.repeat(scales[~lower], own.lengths),
        )
        sides = lowest, own.sides * scales[~lower]
        self.highs.addRows(own.m, *sides, len(own.columns), own.starts[:-1].astype(np.int32), *entries)
        self._rate()

    def drop(self, dropped: np.ndarray) -> None:
        """Follow cuts that were taken from the pool. The basis stays if none of them binds."""
        homes = self._homes[dropped]
        self.highs.deleteRows(len(homes), homes.astype(np.int32))
        self._homes = (self._homes - np.searchsorted(homes, self._homes))[~dropped]
        self._factors = self._factors[~dropped]
        self._rate()

    def _rate(self) -> None:
        sizes = {"entries": self.highs.getNumNz(), "rows": self.highs.getNumRow(), "columns": len(self.free)}
        self.solve_work, self.pivot_work = NODE_LP(**sizes), NODE_PIVOT(**sizes)

    def solve(self, box: np.ndarray, limit: float, pivots: int) -> Status:
        highs = self.highs
        if count := _list_changes(self._box, box, self.free, self._free_units, *self._changes):
            highs.changeColsBounds(count, *self._changes)
        if (limit, pivots) != self._limits:
            self._limits = limit, pivots
            highs.setOptionValue("objective_bound", (limit - self._constant) / self._worth)
            highs.setOptionValue("simplex_iteration_limit", pivots)
        highs.run()
        self.value, self._solution = highs.getObjectiveValue() * self._worth + self._constant, None
        self.pivots = iterations(highs)
        return self._statuses.get(highs.getModelStatus(), Status.FAILED)

    def _solved(self) -> Any:
        self._solution = self._solution or self.highs.getSolution()
        return self._solution

    def point(self) -> np.ndarray:
        x = self._fixed.copy()
        if len(values := self._solved().col_value) == len(self.free):
            x[self.free] = np.fromiter(values, float, len(values)) * self._free_units
        return x

    def multipliers(self, status: Status) -> np.ndarray:
        found = self.highs.getDualRay()[2] if status is Status.INFEASIBLE else self._solved().row_dual
        duals = np.fromiter(found, float, len(found))
        return -self._worth * duals[self._homes] * self._factors if len(duals) else np.zeros(len(self._homes))

    def basis(self) -> Any:
        return self.highs.getBasis(), self._homes

    def restore(self, basis: Any) -> None:
        """A basis of another model, or from before the rows changed, is passed over."""
        if basis[1] is self._homes:
            self._price_by_devex()
            self.highs.setBasis(basis[0])

    def _price_by_devex(self) -> None:
        """Steepest edge serves a cold start, but its weights cost a solve for each row at every new basis."""
        if not self._devex:
            self._devex = True
            self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def basic_variables(self) -> np.ndarray:
        """For each row of the tableau, its variable, or −1 for a slack."""
        basic = np.array(self.highs.getBasicVariables()[1], np.int64)
        return np.where(basic >= 0, self.free[np.maximum(basic, 0)], -1)

    def tableau_weights(self, place: int, variable: int) -> np.ndarray:
        """For each row of the pool, its weight in a variable's row of the tableau. Twins both have it."""
        return np.asarray(
            self.highs.getBasisInverseRow(place)[1][self._homes] * self._factors * self._units[variable]
        )


def _power_below(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.ldexp(1.0, np.frexp(values)[1] - 1))


def _units(pool: Pool) -> np.ndarray:
    """A very wide integer is counted in units that match the largest coefficient in each of its rows."""
    rows, widths, units = pool.rows, ranges(pool.box), np.ones(pool.n)
    if (widths >= _VERY_WIDE).any():
        sizes = np.abs(rows.values).astype(float)
        np.maximum.at(units, rows.columns, np.repeat(rows.reduced(np.maximum, sizes), rows.lengths) / sizes)
    return _power_below(np.where(widths >= _VERY_WIDE, np.minimum(units, widths), 1))


@kernel
def _list_changes(
    old: np.ndarray,
    new: np.ndarray,
    free: np.ndarray,
    units: np.ndarray,
    columns: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> int:
    """List the columns whose bounds differ between two boxes, and bring the first up to date."""
    count = 0
    for column, j in enumerate(free):
        if old[2 * j] != new[2 * j] or old[2 * j + 1] != new[2 * j + 1]:
            old[2 * j], old[2 * j + 1] = new[2 * j], new[2 * j + 1]
            lower[count], upper[count] = -new[2 * j] / units[column], new[2 * j + 1] / units[column]
            columns[count] = column
            count += 1
    return count
