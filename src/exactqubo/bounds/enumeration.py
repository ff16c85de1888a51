"""Exhaustive search: the exact minimum of a small graph.

The spins are split in two halves. Each half's own energies are tabulated, and the energy of a pair of
half-states is their sum plus a term that is linear in the first half. Up to PLAIN_SPINS this is one
NumPy table, so that small models never wait for the compiler.

Wide weights are taken some bits at a time, from the top. The bits not yet seen move an energy by less than
one unit for each edge, so only the states that close to the last one wanted go on to the next bits.
"""

from functools import cache

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Method, Outcome, Request
from exactqubo.problem.graph import Graph
from exactqubo.problem.records import Bound
from exactqubo.work import ENUMERATED

# Enumerating this many spins takes about as long as one semidefinite bound.
LEAF_SPINS = 24
PLAIN_SPINS = 21
# A table of this many spins' states, and the changes to it, stay in the processor's cache.
_TABLE_SPINS = 10
# The bits of a wide graph's total weight that are taken first, and those of each weight after that.
_FIRST_BITS, _NEXT_BITS = 58, 48


def minimise(graph: Graph) -> tuple[int, np.ndarray]:
    """The least energy and spins that attain it. The time doubles with each spin."""
    if graph.wide:
        state = least_states(graph)
    elif graph.n <= PLAIN_SPINS:
        state = energies(graph).argmin(axis=0, keepdims=True)
    else:
        outer = _floors(graph).argmin(axis=0, keepdims=True)
        state = (outer << _TABLE_SPINS) + _table(graph, _TABLE_SPINS, outer).argmin()
    spins = spins_of(state, graph.n)[0]
    return graph.energy(spins), spins


def least_states(graph: Graph, count: int = 1, cutoff: int | None = None) -> np.ndarray:
    """The `count` states of least energy whose last spin is +1, in any order, numbered as for `spins_of`.

    With a cutoff, the states that the leading bits show to reach it are left out.
    """
    shift = max(0, graph.total_weight.bit_length() - _FIRST_BITS) if graph.wide else 0
    part = _reweighted(graph, graph.weights >> shift)
    inner = _TABLE_SPINS if graph.n > PLAIN_SPINS else graph.n // 2
    outer, doubt = np.arange(2 ** (graph.n - inner - 1)), 2 * graph.m if shift else 0
    ceiling = part.total_weight if cutoff is None else (cutoff - 1 >> shift) + doubt
    if graph.n > PLAIN_SPINS:
        floors = _floors(part)
        floors += _table(part, inner, outer[:1]).min() - floors[0]
        outer = _contenders(floors, count, doubt, ceiling)
    excess = _table(part, inner, outer).ravel()
    places = _contenders(excess, count, doubt, ceiling)
    states, excess, certain = (outer[places >> inner] << inner) + places % 2**inner, excess[places], []
    while shift and len(states) > count:
        excess = excess - np.partition(excess, count - 1)[count - 1]
        certain.append(states[excess < -doubt])
        close, count = np.abs(excess) <= doubt, count - len(certain[-1])
        states, bits = states[close], min(shift, _NEXT_BITS)
        shift -= bits
        outer, rows = np.unique(states >> inner, return_inverse=True)
        table = _table(_reweighted(graph, (graph.weights >> shift) % 2**bits), inner, outer)
        excess = (excess[close] << bits) + table[rows, states % 2**inner]
    return np.concatenate([*certain, states[np.argsort(excess, kind="stable")[:count]]])


def _contenders(values: np.ndarray, count: int, doubt: int, ceiling: int) -> np.ndarray:
    """The places of the values up to the ceiling that are among the `count` least, give or take `doubt`."""
    if count == 1:
        return np.flatnonzero(values <= min(ceiling, int(values.min(initial=2**62)) + doubt))
    places = np.flatnonzero(values <= ceiling)
    if len(places) <= count:
        return places
    return places[values[places] <= np.partition(values[places], count - 1)[count - 1] + doubt]


def energies(graph: Graph) -> np.ndarray:
    """The energy of every state whose last spin is +1, in the order of `spins_of`."""
    if graph.n < 2:
        return np.zeros(1, dtype=np.int64)
    half = graph.n // 2
    return _table(graph, half, np.arange(2 ** (graph.n - half - 1))).ravel()


def _table(graph: Graph, inner: int, outer: np.ndarray) -> np.ndarray:
    """A row of energies for each given state of the last spins, over all states of the `inner` first."""
    couplings, states = graph.dense(), spins_of(outer, graph.n - inner).astype(np.int64)
    low, high = slice(0, inner), slice(inner, graph.n)
    fields = states @ couplings[high, low]
    table = np.empty((len(outer), 2**inner), dtype=np.int64)
    table[:, 0] = _own_energies(couplings[high, high], states) + fields.sum(axis=1)
    for spin in range(inner):
        np.subtract(table[:, : 2**spin], 2 * fields[:, spin, None], out=table[:, 2**spin : 2 ** (spin + 1)])
    table += _own_energies(couplings[low, low], _states(inner))
    return table


def _floors(graph: Graph) -> np.ndarray:
    """The least entry of each row of `_table` with _TABLE_SPINS inner spins, less a constant."""
    from exactqubo.bounds.gray_code import scan_outer_states

    couplings, states = graph.dense(), _states(_TABLE_SPINS)
    low, high = slice(0, _TABLE_SPINS), slice(_TABLE_SPINS, graph.n)
    fields = states @ couplings[low, high]
    table = _own_energies(couplings[low, low], states) + fields.sum(axis=1)
    # Half the width doubles the number of states that one instruction handles.
    width = np.int32 if graph.total_weight < 2**29 else np.int64
    changes = np.ascontiguousarray(2 * fields.T, dtype=width)
    spins = np.ones(graph.n - _TABLE_SPINS, dtype=np.int64)
    floors = np.empty(2 ** (len(spins) - 1), dtype=np.int64)
    scan_outer_states(table.astype(width), changes, couplings[high, high].copy(), spins, floors)
    return floors


def _reweighted(graph: Graph, weights: np.ndarray) -> Graph:
    return Graph(graph.n, graph.heads, graph.tails, weights.astype(np.int64))


def spins_of(states: np.ndarray, n: int) -> np.ndarray:
    """A row of spins for each state. Bit i of a state is set where spin i is −1."""
    return (1 - 2 * ((states[:, None] >> np.arange(n)) & 1)).astype(np.int8)


@cache
def _states(n: int) -> np.ndarray:
    return spins_of(np.arange(2**n), n).astype(np.int64)


def _own_energies(couplings: np.ndarray, states: np.ndarray) -> np.ndarray:
    return ((states @ couplings) * states).sum(axis=1) // 2


def _evaluate(request: Request, *_start: object) -> Evaluation:
    work = ENUMERATED(states=2**request.graph.n)
    if request.target.listed:
        graph, cutoff = request.exact()
        spins = spins_of(least_states(graph, request.target.listed, cutoff), graph.n)
        return Evaluation(spins=spins, work=work, outcome=Outcome.LISTED)
    # Most leaves are far from the cutoff, and the rounded weights are enough to show it.
    if not request.margin or not request.root:
        energy, spins = minimise(request.graph)
        if not request.margin or energy >= request.cutoff:
            return Evaluation(Bound(energy, {"rule": "enumeration"}), spins=spins, work=work)
    energy, spins = minimise(request.exact()[0])
    return Evaluation(Bound(energy, {"rule": "enumeration"}, exact=True), spins=spins, work=work)


ENUMERATION = Method("enumeration", lambda request: request.graph.n <= LEAF_SPINS, _evaluate)
