"""A polynomial over spins: the Walsh spectrum of a function on the cube.

Spin 0 is +1, and bit j of a term's mask stands for spin j + 1. An AND gate of d literals has 2ᵈ terms, so
only short ones are multiplied out.
"""

from collections.abc import Iterable, Iterator, Sequence

from exactqubo.problem.graph import Graph

# The most literals of an AND gate that is multiplied out. Its terms are whole in units of 1 / SCALE.
SHORT = 8
SCALE = 2**SHORT


class Spectrum(dict[int, int]):
    """SCALE times each term's coefficient, by its mask. The mask 0 has the constant."""

    def add(self, mask: int, value: int) -> None:
        self[mask] = self.get(mask, 0) + value

    def add_graph(self, graph: Graph) -> None:
        for u, v, weight in zip(
            graph.heads.tolist(), graph.tails.tolist(), graph.weights.tolist(), strict=True
        ):
            self.add((1 << u | 1 << v) >> 1, SCALE * weight)

    def add_gate(self, literals: Sequence[int], weight: int, xor: bool) -> None:
        """A literal is (1 − σ)/2 for its signed spin σ."""
        if xor:
            mask, value = 0, -SCALE * weight // 2
            for literal in literals:
                mask, value = mask ^ (1 << (literal >> 1)) >> 1, -value if literal & 1 else value
            terms = [(0, SCALE * weight // 2), (mask, value)]
        else:
            terms = [(0, SCALE * weight >> len(literals))]
            for literal in literals:
                bit, sign = (1 << (literal >> 1)) >> 1, 2 * (literal & 1) - 1
                terms += [(mask ^ bit, sign * value) for mask, value in terms]
        for mask, value in terms:
            self[mask] = self.get(mask, 0) + value

    def contracted(self, literals: Sequence[int]) -> "Spectrum":
        """With spin u as the literal literals[u]."""
        bits, found = [(1 << (literal >> 1)) >> 1 for literal in literals[1:]], Spectrum()
        negated = mask_of(j for j, literal in enumerate(literals[1:]) if literal & 1)
        for mask, value in self.items():
            image = 0
            for j in members(mask):
                image ^= bits[j]
            found.add(image, -value if (mask & negated).bit_count() & 1 else value)
        return found

    @property
    def terms(self) -> dict[int, int]:
        """Those that are neither constant nor zero."""
        return {mask: value for mask, value in self.items() if mask and value}


def members(mask: int) -> Iterator[int]:
    """The bits of a mask, in rising order."""
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def mask_of(bits: Iterable[int]) -> int:
    return sum(1 << bit for bit in bits)
