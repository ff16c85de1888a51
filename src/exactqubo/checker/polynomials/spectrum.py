"""A node as a polynomial over spins that is nowhere above a feasible energy. A mask's bits are variables."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from exactqubo.checker.polynomials.circuit import Circuit
from exactqubo.checker.records import integers, require, wide_integer
from exactqubo.checker.rows.node import ConstrainedNode, Row

# AND gates of up to SHORT literals are multiplied out, so every term is whole in units of 1 / SCALE.
SHORT = 8
SCALE = 2**SHORT
MAX_VARIABLES, MAX_TERMS = 4096, 2**24


class Spectrum(NamedTuple):
    """SCALE·E ≥ constant + unit·Σ terms."""

    terms: dict[int, int]
    constant: int
    unit: int

    def energy(self, value: int) -> int:
        return -(-(self.constant + self.unit * value) // SCALE)


def node_terms(circuit: Circuit, node: ConstrainedNode) -> tuple[Counter[int], bool]:
    """SCALE·E, and whether that is all of it: a long AND gate counts as at its best."""
    require(node.n <= MAX_VARIABLES, f"a polynomial is limited to {MAX_VARIABLES:,} variables")
    images, terms, whole = [0, *(2 * node.spins + node.negated).tolist()], Counter[int](), True
    for u, v, w in zip(*(each.tolist() for each in node.graph[1:]), strict=True):
        terms[(1 << u | 1 << v) >> 1] += SCALE * w
    for gate, weight in circuit.terms:
        literals = [images[literal >> 1] ^ literal & 1 for literal in gate]
        left = set(literals) - {1}
        if not circuit.xor and (0 in left or any(literal ^ 1 in left for literal in left)):
            terms[0] -= SCALE * min(weight, 0)
        elif circuit.xor or len(left) <= SHORT:
            terms[0] -= SCALE * min(weight, 0)
            add_gate(terms, literals if circuit.xor else left, weight, circuit.xor)
        else:
            whole = False
    return terms, whole


def spectrum(circuit: Circuit, node: ConstrainedNode, unit: Any, rows: Any, price: Any) -> Spectrum:
    """With a charge on some linear rows that is zero or less where they hold, and rounded to the unit."""
    terms, most = node_terms(circuit, node)[0], (1 + circuit.highest) << 200
    price, unit = wide_integer(price, "the price", 0, most), wide_integer(unit, "the unit", 1, most << 200)
    charged = [node.row(k) for k in integers(rows, "the rows", 0, len(node.stated) - 1).tolist()]
    require(
        sum(SCALE + len(row.columns) ** 2 for row in charged) <= MAX_TERMS * 4, "the rows have too many terms"
    )
    for row in charged:
        _charge(terms, row, price)
    constant = terms.pop(0, 0)
    rounded = {mask: (2 * value + unit) // (2 * unit) for mask, value in terms.items()}
    error = sum(abs(value - unit * rounded[mask]) for mask, value in terms.items())
    return Spectrum({mask: value for mask, value in rounded.items() if value}, constant - error, unit)


def _charge(terms: Counter[int], row: Row, price: int) -> None:
    entries = [(j, a) for j, a in zip(row.columns, row.values, strict=True) if a]
    if row.upper - row.lower <= 1:
        # 4(r − lower)(r − upper) = (2r − lower − upper)² − (upper − lower)², and 2r = Σ a·(1 − s).
        parts = [(0, sum(row.values) - row.lower - row.upper), *((1 << j, -a) for j, a in entries)]
        terms[0] -= SCALE // 4 * price * (row.upper - row.lower) ** 2
        for left, a in parts:
            for right, b in parts:
                terms[left ^ right] += SCALE // 4 * price * a * b
        return
    require(len(entries) <= SHORT, "a charged row is too long")
    # The point of the greatest sum, or of the least, if it breaks the row.
    for negated, broken in enumerate((row.upper < row.ends[1], row.lower > row.ends[0])):
        add_gate(terms, [2 * j + 2 + (a < 0) ^ negated for j, a in entries], price * broken, False)


def add_gate(terms: Counter[int], literals: Iterable[int], weight: int, xor: bool) -> None:
    """A literal is (1 − σ)/2, and an XOR gate is (1 − Πσ)/2. An AND gate must be short."""
    product = [(0, -SCALE * weight // 2 if xor else SCALE * weight)]
    for literal in literals:
        bit, sign = (1 << (literal >> 1)) >> 1, -1 if literal & 1 else 1
        if xor:
            product = [(mask ^ bit, sign * c) for mask, c in product]
        else:
            product = [each for mask, c in product for each in ((mask, c // 2), (mask ^ bit, -sign * c // 2))]
    for mask, c in [*product, (0, SCALE * weight // 2 * xor)]:
        terms[mask] += c
