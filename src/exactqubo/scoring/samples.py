"""Samples as their source gave them, and the conventions by which they become a model's points.

A source either names its columns or has an order, and either says what its bits mean as spins or does not.
What it leaves open the caller can state. `Points.reading` tells every choice that was made.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model import Model
from exactqubo.model.exact import Rationals, fraction, rationals
from exactqubo.model.point_tables import PointTable, arranged, counted, listed, matched
from exactqubo.model.points import checked_points

BIT_ORDERS = "left-to-right", "right-to-left", "qiskit"
# The spin that the bit 0 stands for: a qubit's eigenvalue of Z, and dimod's s = 2x − 1.
QUBIT, DIMOD = 1, -1


@dataclass
class Samples:
    table: PointTable
    kind: str  # What the source was, such as "counts".
    weights: Any = None
    right_to_left: bool = False
    held: str | None = None  # "bits" or "spins", if the source says so.
    zero_spin: int | None = None
    guessed_order: bool = False  # Whether sources of this kind come in either order.
    locate: Callable[[int], str] = "sample {}".format
    # Turns a file's text into values, once the columns are in the model's order.
    respell: Callable[[Model, np.ndarray], np.ndarray] | None = None
    unknown: list[Hashable] = field(default_factory=list)  # Columns beside those of whole samples.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Points(NamedTuple):
    cells: np.ndarray  # The variables' values, in the model's order.
    checked: np.ndarray  # The same as `checked_points`.
    weights: Rationals
    reading: str
    warnings: list[str]


@dataclass(frozen=True)
class Conventions:
    """What the caller states. See `exactqubo.score`."""

    bit_order: str | None = None
    zero_spin: int | None = None
    ignore_unknown: bool = False
    labels: Iterable[Hashable] | None = None

    def __post_init__(self) -> None:
        if self.bit_order not in (None, *BIT_ORDERS):
            raise InputError(f"the bit order must be one of {', '.join(BIT_ORDERS)}, not {self.bit_order!r}")
        if self.zero_spin not in (None, 1, -1):
            raise InputError(f"the spin that a 0 stands for must be 1 or -1, not {self.zero_spin!r}")
        if not isinstance(self.labels, Iterable | None):
            raise InputError(f"labels must be a list of the model's variables, not {self.labels!r}")


def as_points(model: Model, samples: Samples, stated: Conventions) -> Points:
    if not len(samples.table.cells):
        raise InputError("there are no samples")
    if samples.unknown and not stated.ignore_unknown:
        raise InputError(
            f"the samples have unknown columns: {listed(samples.unknown)}; call a column of counts 'count', "
            "and leave others out with ignore_unknown (--ignore-unknown)"
        )
    cells, order = _ordered(model, samples, stated)
    if samples.respell is not None:
        cells = samples.respell(model, cells)
    zero_spin = stated.zero_spin or (QUBIT if stated.bit_order == "qiskit" else samples.zero_spin)
    # Whoever states the convention means it to be used, also on samples that have only ones.
    held = samples.held or (("bits" if model.kind == "ising" else "spins") if stated.zero_spin else None)
    cells, conversion = _converted(model, cells, held, zero_spin)
    checked, weights = checked_points(model, cells, samples.locate), _weights(samples)
    warnings = list(samples.warnings)
    if samples.guessed_order and stated.bit_order is None:
        warnings.append(
            "bit strings with counts were read from right to left, as Qiskit writes them; "
            "bit_order (--bit-order) states the order"
        )
    if (weights.numerators < 0).any():
        warnings.append("some weights are negative, as quasi-probabilities may be, so a rate may pass 0 or 1")
    reading = "; ".join([f"{samples.kind}, {order}", *conversion, *samples.notes])
    return Points(cells, checked, weights, reading, warnings)


def _ordered(model: Model, samples: Samples, stated: Conventions) -> tuple[np.ndarray, str]:
    cells, labels = samples.table
    if labels is not None:
        foreign = len(labels) == model.n > 0 and set(matched(model, labels)) == {None}
        if not (foreign and (stated.bit_order or stated.labels is not None)):
            try:
                ordered = arranged(model, samples.table, "sample", stated.ignore_unknown)
            except InputError as error:
                hint = "; to take the columns by position, state bit_order (--bit-order)" * foreign
                raise InputError(f"{error}{hint}") from None
            extra = len(labels) - model.n
            return ordered, "by label" + f"; {counted(extra, 'unknown label')} left out" * (extra > 0)
    cells = arranged(model, PointTable(cells), "sample")
    backward = samples.right_to_left if stated.bit_order is None else stated.bit_order != "left-to-right"
    cells, labels = cells[:, ::-1] if backward else cells, model.labels
    if stated.labels is not None:
        if len(labels := list(stated.labels)) != model.n:
            raise InputError(f"{counted(len(labels), 'label')} cannot order {counted(model.n, 'variable')}")
        cells = arranged(model, PointTable(cells, labels), "sample")
    elif samples.held == "bits" and _are_shuffled_numbers(labels):
        samples.warnings.append(
            f"the bits were taken in the model's order, {listed(labels)}, which is not that of the "
            "numbers; labels (--labels) states the variable of each bit"
        )
    order = "right to left, as in Qiskit" if backward else "left to right"
    return cells, order + f": variable {listed(labels[:1])} is {order.split()[0]}most" * bool(model.n)


def _are_shuffled_numbers(labels: Sequence[Any]) -> bool:
    """Whether qubit k may well be the variable with the k-th number, and not the k-th variable."""
    return all(isinstance(each, int | np.integer) for each in labels) and list(labels) != sorted(labels)


def _converted(
    model: Model, cells: np.ndarray, held: str | None, zero_spin: int | None
) -> tuple[np.ndarray, list[str]]:
    """Bits where the model has spins become spins, and the other way round, if it is known how."""
    spins, bits = np.full(model.n, model.kind == "ising"), np.full(model.n, model.kind != "ising")
    bits[[*model.categories, *(each.position for each in model.squared)]] = False
    spins[[each.position for each in model.integers if each.step == 2]] = True
    if _holds(cells, spins, 0, held == "bits"):
        if zero_spin is None:
            raise _unconverted("bits, 0 and 1", "spins, -1 and +1")
        changed, converted = spins, np.int8(zero_spin) * (1 - 2 * (cells == 1).view(np.int8))
        note = f"bit 0 as spin {zero_spin:+} and bit 1 as spin {-zero_spin:+}"
    elif _holds(cells, bits, -1, held == "spins"):
        # A cut is the same whichever side is called 0.
        zero_spin = zero_spin or (DIMOD if model.kind == "maxcut" and not model.constraints else None)
        if zero_spin is None:
            raise _unconverted("spins, -1 and +1", "bits, 0 and 1")
        changed, converted = bits, (cells != zero_spin).view(np.int8)
        note = f"spin {zero_spin:+} as bit 0 and spin {-zero_spin:+} as bit 1"
    else:
        return cells, []
    return converted if changed.all() else np.where(changed, converted, cells), [note]


def _holds(cells: np.ndarray, columns: np.ndarray, other: int, declared: bool) -> bool:
    """Whether some columns have only 1 and the other value. Ones alone fit both bits and spins."""
    own = cells if columns.all() else cells[:, columns]
    try:
        others = own == other
        return bool(own.size and (declared or others.any()) and (others | (own == 1)).all())
    except (TypeError, ValueError):
        return False


def _unconverted(given: str, wanted: str) -> InputError:
    return InputError(
        f"the samples hold {given}, but the model's variables are {wanted}; convert them, or state the spin "
        "that the bit 0 stands for with zero_spin (--zero-spin): 1 for qubits, -1 for dimod"
    )


def _weights(samples: Samples) -> Rationals:
    count, given = len(samples.table.cells), samples.weights
    if given is None:
        return Rationals(np.ones(count, np.int64), 1)
    weights = given if isinstance(given, Rationals) else _exact(given, count, samples.locate)
    if weights.denominator == 1 and (negative := weights.numerators < 0).any():
        k = int(negative.argmax())
        raise InputError(f"{samples.locate(k)}: its count is {weights.numerators[k]}, which is negative")
    if weights.numerators.sum() <= 0:
        raise InputError("the samples' counts or probabilities must add up to more than 0")
    return weights


def _exact(given: Any, count: int, locate: Callable[[int], str]) -> Rationals:
    given = np.asarray(given) if hasattr(given, "dtype") else given
    if not isinstance(given, Sequence | np.ndarray) or getattr(given, "ndim", 1) != 1 or len(given) != count:
        raise InputError(f"the weights must be {counted(count, 'number')}, one for each sample")
    try:
        return rationals(given)
    except InputError:
        for k, weight in enumerate(given):
            fraction(weight, f"{locate(k)}: its count or probability")
        raise
