"""Takes squares out of the pairs' weights, one clique at a time.

All of this is guesswork in floats. A wrong guess costs time, and never truth.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.penalties.cliques import take_cliques
from exactqubo.penalties.pairs import Block, Pairs
from exactqubo.penalties.simplicial import Twins, classify, measure, take_spelled
from exactqubo.penalties.spelling import Spelling
from exactqubo.penalties.squares import Batch, Squares

# After a round that changed less than this share of the variables, only those are tested again. Rows that
# come free one after another would otherwise cost a pass over all edges each.
_FEW = 1 / 64


class Peeling:
    """`weights` is what the squares found so far leave of each edge's weight."""

    def __init__(self, pairs: Pairs, control: Control) -> None:
        self.pairs, self._control = pairs._replace(weights=pairs.weights.copy()), control
        self.weights, self._n = self.pairs.weights[:-1], len(pairs.starts) - 1
        self._block = Block.of(pairs)
        self._batch = Batch.of(self._block)

    def by_variables(self, threshold: float) -> Squares:
        """Rows that have a variable to themselves, or come to have one as others are taken out."""
        pairs, block, twins, spelling = self.pairs, self._block, Twins.of(self._n), Spelling.of(self._block)
        candidates = everything = np.arange(self._n)
        rounds = []
        while not self._control.stopped():
            measure(pairs, threshold, candidates, twins)
            self._run(partial(classify, pairs, threshold, candidates, twins, block), len(candidates))
            readers = twins.readers(candidates)
            step = partial(take_spelled, pairs, threshold, readers, twins, block, spelling, self._batch)
            rounds.append(self._run(step, len(readers)))
            changed = rounds[-1].columns
            if not len(changed) and candidates is everything:
                break
            candidates = np.unique(changed) if 0 < len(changed) < _FEW * self._n else everything
        return Squares.joined(rounds)

    def by_pairs(self, threshold: float) -> Squares:
        """Rows with coefficients of 1 and −1 that overlap."""
        spent, degrees = np.zeros(len(self.pairs.weights), bool), np.empty_like(self._block.columns)
        step = partial(take_cliques, self.pairs, threshold, spent, degrees, self._block, self._batch)
        return self._run(step, self._n)

    def _run(self, step: Callable[[int], int], end: int) -> Squares:
        """Call a kernel from the position that it last reached, and collect its squares."""
        self._batch.forgive()
        position, batches = 0, []
        while position < end and not self._control.stopped():
            position = step(position)
            batches.append(self._batch.emptied())
        return Squares.joined(batches)
