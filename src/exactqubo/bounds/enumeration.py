"""Exhaustive search: the exact minimum of a small graph.

The spins are split in two halves. Each half's own energies are tabulated, and the energy of a pair of
half-states is their sum plus a term that is linear in the first half. Up to PLAIN_SPINS this is one
NumPy table, so that small models never wait for the compiler.
"""

import numpy as np

from exactqubo.graph import Graph

PLAIN_SPINS = 21
# A table of this many spins' states, and the changes to it, stay in the processor's cache.
_TABLE_SPINS = 10


def minimise(graph: Graph) -> tuple[int, np.ndarray]:
    """The least energy and spins that attain it. The time doubles with each spin."""
    if graph.n <= PLAIN_SPINS:
        table = energies(graph)
        state = int(table.argmin())
        return int(table[state]), spins_of(np.array([state]), graph.n)[0]
    from exactqubo.bounds.gray_code import best_state

    couplings = graph.dense()
    low, high = slice(0, _TABLE_SPINS), slice(_TABLE_SPINS, graph.n)
    fields = _states(_TABLE_SPINS) @ couplings[low, high]
    table = _own_energies(couplings[low, low]) + fields.sum(axis=1)
    # Half the width doubles the number of states that one instruction handles.
    width = np.int32 if graph.total_weight < 2**29 else np.int64
    changes = np.ascontiguousarray(2 * fields.T, dtype=width)
    spins = np.ones(graph.n, dtype=np.int64)
    code = best_state(table.astype(width), changes, couplings[high, high].copy(), spins[high].copy())
    spins[high] = spins_of(np.array([code]), graph.n - _TABLE_SPINS)[0]
    spins[low] = _states(_TABLE_SPINS)[(_own_energies(couplings[low, low]) + fields @ spins[high]).argmin()]
    return graph.energy(spins), spins.astype(np.int8)


def energies(graph: Graph) -> np.ndarray:
    """The energy of every state whose last spin is +1, in the order of `spins_of`."""
    if graph.n < 2:
        return np.zeros(1, dtype=np.int64)
    couplings = graph.dense()
    half = graph.n // 2
    low, high = slice(0, half), slice(half, graph.n)
    count = 2 ** (graph.n - half - 1)
    fields = _states(graph.n - half)[:count] @ couplings[high, low]
    table = np.empty((count, 2**half), dtype=np.int64)
    table[:, 0] = _own_energies(couplings[high, high])[:count] + fields.sum(axis=1)
    for spin in range(half):
        np.subtract(table[:, : 2**spin], 2 * fields[:, spin, None], out=table[:, 2**spin : 2 ** (spin + 1)])
    table += _own_energies(couplings[low, low])
    return table.ravel()


def spins_of(states: np.ndarray, n: int) -> np.ndarray:
    """A row of spins for each state. Bit i of a state is set where spin i is −1."""
    return (1 - 2 * ((states[:, None] >> np.arange(n)) & 1)).astype(np.int8)


def _states(n: int) -> np.ndarray:
    return spins_of(np.arange(2**n), n).astype(np.int64)


def _own_energies(couplings: np.ndarray) -> np.ndarray:
    states = _states(len(couplings))
    return ((states @ couplings) * states).sum(axis=1) // 2
