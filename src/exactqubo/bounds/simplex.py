"""A node's linear relaxation in HiGHS, which only proposes multipliers, rays and branches."""

from typing import Any, NamedTuple

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.kernels.highs import iterations, new_highs, run_until
from exactqubo.problem.system import System
from exactqubo.work import LP_PIVOT, LP_SETUP, LP_SOLVE

# How many fractional variables are tried as branches, and with how many pivots on each side.
_TRIED, _TRIAL_PIVOTS = 4, 25
_INTEGRAL = 1e-6
# HiGHS numbers its statuses: at the lower bound, basic, at the upper bound.
_BASIC = 1
# An LP of fewer entries is over before Ctrl-C is missed, and asking would only slow it.
_BRIEF = 5000
# One ratio test on a longer row can take seconds, and nothing stops it. Such an LP goes to the interior point
# method, which leaves no basis.
LONGEST_ROW = 20_000
_INTERIOR = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-10}


class Basis(NamedTuple):
    columns: np.ndarray
    rows: np.ndarray
    ids: np.ndarray

    @property
    def nbytes(self) -> int:
        return self.columns.nbytes + self.rows.nbytes + self.ids.nbytes


class Simplex:
    """The LP with its largest cost and each row's largest coefficient near 1."""

    def __init__(self, rows: System, costs: np.ndarray, control: Control) -> None:
        # Late, because it can clash with other packages' copies of HiGHS and most models never need it.
        import highspy

        self._api: Any = highspy
        self.rows, self._control, values = rows, control, rows.coefficients.astype(np.float64)
        self.unit, self.sizes = float(np.abs(costs).max(initial=1)), np.ones(rows.m)
        np.maximum.at(self.sizes, rows.owners, np.abs(values))
        self.highs, self.work = new_highs(), LP_SETUP()
        self.interior = rows.lengths.max(initial=0) > LONGEST_ROW
        options = {"presolve": "off", "time_limit": control.remaining()}
        for option, value in (options | (_INTERIOR if self.interior else {})).items():
            self.highs.setOptionValue(option, value)
        none = np.zeros(0, np.int32)
        self.highs.addCols(rows.n, costs / self.unit, np.zeros(rows.n), np.ones(rows.n), 0, none, none, none)
        lower = np.where(rows.lower > rows.least, rows.lower.astype(np.float64) / self.sizes, -np.inf)
        upper = np.where(rows.upper < rows.most, rows.upper.astype(np.float64) / self.sizes, np.inf)
        starts, columns = rows.starts[:-1].astype(np.int32), rows.columns.astype(np.int32)
        self.highs.addRows(
            rows.m, lower, upper, len(columns), starts, columns, values / self.sizes[rows.owners]
        )

    def start(self, warm: Basis, images: np.ndarray) -> None:
        columns, basis = np.zeros(self.rows.n + 1, np.int8), self._api.HighsBasis()
        statuses = [self._api.HighsBasisStatus(code) for code in range(3)]
        columns[images[1:] >> 1] = warm.columns
        places = np.minimum(np.searchsorted(warm.ids, self.rows.ids), len(warm.ids) - 1)
        rows = np.where(warm.ids[places] == self.rows.ids, warm.rows[places], _BASIC)
        basis.col_status = [statuses[code] for code in columns[1:].tolist()]
        basis.row_status = [statuses[code] for code in rows.tolist()]
        # HiGHS then repairs a basis that has lost or gained members.
        basis.alien = True
        self.highs.setBasis(basis)

    def basis(self) -> Basis | None:
        if self.interior:
            return None
        basis = self.highs.getBasis()
        columns, rows = (
            np.fromiter((status.value % 3 for status in part), np.int8)
            for part in (basis.col_status, basis.row_status)
        )
        return Basis(columns, rows, self.rows.ids)

    @property
    def paused(self) -> bool:
        return bool(self.highs.getModelStatus() == self._api.HighsModelStatus.kIterationLimit)

    def run(self, budget: int | None = None) -> bool:
        """False if the rows cannot hold. The simplex method pauses after so much work."""
        kind, size = "ipm" if self.interior else "simplex", self.rows.m + self.rows.n
        if budget is not None:
            self.highs.setOptionValue(
                "simplex_iteration_limit", min(1 + budget // LP_PIVOT(size=size), 2**30)
            )
        if len(self.rows.columns) < _BRIEF:
            self.highs.run()
        elif self._control.stopped():
            return True
        else:
            run_until(self.highs, self._control.stopped)
        pivots = iterations(self.highs, kind)
        self.work += LP_SOLVE(entries=len(self.rows.columns), size=size) + pivots * LP_PIVOT(size=size)
        return self.highs.getModelStatus() != self._api.HighsModelStatus.kInfeasible

    def branch(self, x: np.ndarray, gap: float) -> int:
        """The variable whose two sides raise the LP's value most, as far as the gap."""
        rows, doubt = self.rows, np.minimum(x, 1 - x)
        weights = np.bincount(rows.columns, np.abs(rows.coefficients) / self.sizes[rows.owners])
        doubt[: len(weights)] *= weights + 1
        tried = [j for j in np.argsort(-doubt)[:_TRIED].tolist() if doubt[j] > _INTEGRAL]
        if len(tried) < 2 or self.interior or self._control.stopped():
            return int(doubt.argmax())
        value, gap = self.highs.getObjectiveValue(), gap / self.unit
        self.highs.setOptionValue("simplex_iteration_limit", _TRIAL_PIVOTS)
        scores = []
        for variable in tried:
            score = 1.0
            for side in (0.0, 1.0):
                self.highs.changeColBounds(variable, side, side)
                gain = self.highs.getObjectiveValue() - value if self.run() else gap
                score *= min(max(gain, 1e-4 * gap), gap)
            self.highs.changeColBounds(variable, 0.0, 1.0)
            scores.append(score)
        return tried[int(np.argmax(scores))]
