"""What a problem has beyond its graph and its linear rows: gates in the objective, and rows over gates.

A gate costs the size of its weight wherever it is not at its best, and nothing elsewhere. So the graph's
energy is never above the problem's, and every bound on the graph still holds.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from exactqubo.model import Model
from exactqubo.model.exact import narrow
from exactqubo.problem.gates import Gates
from exactqubo.problem.spectrum import SCALE, SHORT, Spectrum
from exactqubo.problem.wide import WideSystem

# The most gates in all rows, and the most rows, that are searched for a row that always holds.
_SEARCHED_GATES, _SEARCHED_ROWS = 50_000, 500


@dataclass(frozen=True, eq=False)
class Higher:
    """The first gates are the model's bits, then come those of its rows, and then the other terms."""

    gates: Gates
    weights: np.ndarray
    rows: WideSystem  # Its columns are gates.
    stated: WideSystem  # The same with those that always hold, as a proof has them.

    @classmethod
    def of(cls, bits: Model, weights: list[int], rows: WideSystem) -> Self:
        """`weights` go with the model's higher terms."""
        places = {monomial: bits.n + k for k, monomial in enumerate(bits.monomials)}
        owned = [places.setdefault(monomial, bits.n + len(places)) for monomial in bits.higher.terms]
        literals = [[2 * j + 2 + (code == 0) for j, code in monomial] for monomial in places]
        gates = Gates.of([[2 * j + 2] for j in range(bits.n)] + literals, bits.kind == "ising")
        all_weights = np.zeros(len(gates), object)
        all_weights[owned] = weights
        stated, rows = (rows := replace(rows, n=len(gates))), rows.tidied()
        return cls(gates, narrow(all_weights), rows.selected(_breakable(gates, rows)), stated)

    def __reduce__(self) -> tuple[type, tuple[Gates, np.ndarray, WideSystem, WideSystem]]:
        return type(self), (self.gates, self.weights, self.rows, self.stated)

    def contracted(self, literals: np.ndarray) -> Self:
        return replace(self, gates=self.gates.contracted(literals))

    @cached_property
    def total_weight(self) -> int:
        return int(np.abs(self.weights).sum())

    @cached_property
    def terms(self) -> tuple[Gates, np.ndarray]:
        """The objective's gates, and their weights."""
        return self.gates.selected(self.weights != 0), self.weights[self.weights != 0]

    def costs(self, states: np.ndarray) -> np.ndarray:
        """What the gates add to the energy of each row of states."""
        gates, weights = self.terms
        return np.asarray((gates.at(states) == (weights > 0)) @ np.abs(weights))

    def flip_costs(self, spins: np.ndarray) -> np.ndarray:
        """What the flip of each spin adds to `costs`. That of spin 0 flips every variable."""
        (gates, weights), costs = self.terms, np.zeros(len(spins), object)
        false = (spins != spins[0])[gates.literals >> 1] == (gates.literals & 1)
        owners, values = np.repeat(np.arange(len(gates)), gates.lengths), gates.at(spins)
        turns = gates.xor | (np.bincount(owners, false, len(gates))[owners] == false)
        np.add.at(costs, gates.literals[turns] >> 1, np.where(values, -weights, weights)[owners[turns]])
        costs[0] = int(self.costs(np.append(spins[0], -spins[1:]))) - int(self.costs(spins))
        return costs

    def holds(self, states: np.ndarray) -> np.ndarray:
        """Whether each row of states keeps the rows."""
        used, gates = self._in_rows
        values = np.zeros((len(states), len(used)), bool)
        values[:, used] = gates.at(states)
        return self.rows.all_hold(values)

    @cached_property
    def _in_rows(self) -> tuple[np.ndarray, Gates]:
        used = np.bincount(self.rows.columns, minlength=len(self.gates)) > 0
        return used, self.gates.selected(used)

    @property
    def quadratic(self) -> bool:
        """Whether it has only rows, and those have no product of three."""
        return not self.total_weight and bool(self._in_rows[1].lengths.max(initial=0) <= 2)

    @cached_property
    def spectrum_size(self) -> int:
        """The terms that `spectrum` has to add up."""
        gates = self.terms[0]
        return int(gates.lengths.sum() if gates.xor else (1 << gates.lengths[gates.lengths <= SHORT]).sum())

    @cached_property
    def spectrum(self) -> tuple[Spectrum, list[tuple[list[int], int]]]:
        """The costs of the gates that can be multiplied out, and the others with their weights."""
        (gates, weights), found, long = self.terms, Spectrum(), []
        for literals, weight in zip(gates.lists(), weights.tolist(), strict=True):
            if gates.xor or len(literals) <= SHORT:
                found.add_gate(literals, weight, gates.xor)
                found.add(0, -SCALE * min(weight, 0))
            else:
                long.append((literals, weight))
        return Spectrum({mask: value for mask, value in found.items() if value}), long


def _breakable(gates: Gates, rows: WideSystem) -> np.ndarray:
    """A row may always hold by its terms over spins, as the range of a substituted correlation does."""
    kept = np.ones(rows.m, bool)
    if gates.xor or not 0 < rows.m <= _SEARCHED_ROWS or len(rows.columns) > _SEARCHED_GATES:
        return kept
    lists = gates.lists()
    for k, (columns, coefficients, lower, upper) in enumerate(map(rows.row, range(rows.m))):
        if gates.lengths[columns].max(initial=0) <= 2:
            spectrum = Spectrum({0: 0})
            for column, coefficient in zip(columns.tolist(), coefficients.tolist(), strict=True):
                spectrum.add_gate(lists[column], coefficient, False)
            spread, (least, most) = sum(map(abs, spectrum.terms.values())), rows.row(k).activities
            low, high = max(spectrum[0] - spread, SCALE * least), min(spectrum[0] + spread, SCALE * most)
            kept[k] = low < SCALE * lower or high > SCALE * upper
    return kept
