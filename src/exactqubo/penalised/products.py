"""Gives pairs of factors a bit of their own, until no product is too long (Rosenberg's reduction).

The pair that most products share goes first. A product of k factors takes fewer than k new pairs, and is
never multiplied out. A factor is a literal: 2·bit + the value that makes it true. That of a spin is true
where the spin is +1.

- For bits, ab − 2aw − 2bw + 3w is 0 where w = ab, and at least 1 elsewhere.
- For spins, (a + b + w − 1 − 2t)² is 0 just where w is true for a product of +1, and the carry t is ab.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

# Longer products are first halved in order. Counting all their pairs would share more, in quadratic time.
_LONGEST_COUNTED = 10
# The literal that is always true.
TRUE = -1

Pair = tuple[int, int]


class Products:
    """The new bits follow the first `n`. `pairs` has each pair's literal, after those of its factors."""

    def __init__(self, n: int, spins: bool) -> None:
        self.n, self.spins = n, spins
        self.pairs: dict[Pair, int] = {}

    def shortened(self, products: Sequence[Sequence[int]], lengths: Sequence[int]) -> list[list[int]]:
        """The same products, each in no more factors than its length."""
        factors = [set(self._halved(sorted(each))) for each in products]
        holders = defaultdict[Pair, set[int]](set)
        for k, (own, length) in enumerate(zip(factors, lengths, strict=True)):
            for pair in combinations(sorted(own), 2) if len(own) > length else ():
                holders[pair].add(k)
        queue = sorted((-len(own), pair) for pair, own in holders.items())
        while queue:
            count, pair = heapq.heappop(queue)
            if len(holders[pair]) != -count:
                if holders[pair]:
                    heapq.heappush(queue, (-len(holders[pair]), pair))
                continue
            literal, fresh = self._literal(pair), set[Pair]()
            for k in list(holders[pair]):
                for old in combinations(sorted(factors[k]), 2):
                    holders[old].remove(k)
                factors[k] = factors[k].difference(pair) | {literal}
                for new in combinations(sorted(factors[k]), 2) if len(factors[k]) > lengths[k] else ():
                    holders[new].add(k)
                    fresh.update([new] * (literal in new))
            for new in fresh:
                heapq.heappush(queue, (-len(holders[new]), new))
        return list(map(sorted, factors))

    def _halved(self, factors: list[int]) -> list[int]:
        while len(factors) > _LONGEST_COUNTED:
            whole = len(factors) // 2 * 2
            merged = [self._literal((factors[k], factors[k + 1])) for k in range(0, whole, 2)]
            factors = sorted(merged + factors[whole:])
        return factors

    def _literal(self, pair: Pair) -> int:
        if pair not in self.pairs:
            self.pairs[pair] = 2 * self.n + 1
            self.n += 1 + self.spins
        return self.pairs[pair]

    def penalty(self) -> Iterator[tuple[int, int, int]]:
        """Its terms, as two literals and a coefficient."""
        for (a, b), w in self.pairs.items():
            if self.spins:
                parts = (a, 1), (b, 1), (w, 1), (w + 2, -2), (TRUE, -1)
                yield from ((u, u, c * c) for u, c in parts)
                yield from ((u, v, 2 * c * d) for (u, c), (v, d) in combinations(parts, 2))
            else:
                yield from ((a, b, 1), (a, w, -2), (b, w, -2), (w, w, 3))

    def completed(self, bits: list[int]) -> list[int]:
        """The first bits, and then the new ones that cost nothing."""
        z = list(bits)
        for a, b in self.pairs:
            u, v = z[a >> 1] == a & 1, z[b >> 1] == b & 1
            z += (int(u == v), int(u and v)) if self.spins else (int(u and v),)
        return z
