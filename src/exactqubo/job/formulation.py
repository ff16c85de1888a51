"""Turns an encoded model into the blocks to search: by reductions, or as one block with rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from exactqubo.bounds.evaluation import SECOND, Bound
from exactqubo.constraints.block import Constrained
from exactqubo.constraints.conflicts import Conflicts
from exactqubo.constraints.multipliers import Multipliers
from exactqubo.constraints.prices import prices_for
from exactqubo.constraints.program import point_of, spins_of
from exactqubo.constraints.system import Row
from exactqubo.constraints.wide import WideSystem
from exactqubo.heuristics.chains import anneal_rows, chain_work
from exactqubo.heuristics.descent import local_optimum
from exactqubo.heuristics.greedy import greedy
from exactqubo.kernels.control import Control
from exactqubo.penalties.recognition import recognise
from exactqubo.penalties.softening import Softened
from exactqubo.reductions.presolve import Presolved, presolve
from exactqubo.search.node import Node, Record
from exactqubo.search.tree import Tree
from exactqubo.spins.encoding import Encoding
from exactqubo.spins.graph import Graph

# The search for the solution that sets the reaches, in sweeps for each try and at most.
_SWEEPS, _MOST_WORK = (150, 600, 2400), SECOND // 4
# A run needs its model's block at the start and at the end, when it has no time left to build it again.
_stated = WeakKeyDictionary[Encoding, Constrained]()


@dataclass
class Restated(Presolved):
    """One block with the rows of a graph's penalties."""

    softened: Softened = field(kw_only=True)

    @classmethod
    def of(cls, softened: Softened) -> "Restated":
        block, constant = softened.block()
        return cls({0: block}, constant=constant, softened=softened)

    def restrict(self, spins: np.ndarray) -> dict[int, np.ndarray]:
        return {0: self.softened.extended(spins)}

    def assemble(self, states: dict[int, np.ndarray]) -> np.ndarray:
        return self.softened.shortened(states[0])


@dataclass
class Slacked(Presolved):
    """A model's block with a variable for "none" in some rows that allow at most one 1, to branch on."""

    rows: WideSystem = field(kw_only=True)
    numbers: list[int] = field(kw_only=True)

    @classmethod
    def of(cls, encoding: Encoding, numbers: list[int]) -> "Slacked":
        graph, stated = encoding.graph, WideSystem.stated(encoding.bits)
        rows = stated.with_slacks(numbers)
        block = Constrained.of(Graph(graph.n + len(numbers), graph.heads, graph.tails, graph.weights), rows)
        return cls({0: block}, rows=stated, numbers=numbers)

    def restrict(self, spins: np.ndarray) -> dict[int, np.ndarray]:
        x = point_of(spins)
        return {0: spins_of(np.append(x, self.rows.totals(x[self.rows.columns])[self.numbers] == 0))}

    def assemble(self, states: dict[int, np.ndarray]) -> np.ndarray:
        return states[0][: len(states[0]) - len(self.numbers)]


def penalties_in(encoding: Encoding, control: Control, small: int) -> Softened | None:
    """The rows that seem to be squared into a model that has none, unless enumeration is quicker."""
    model, graph = encoding.model, encoding.graph
    if model.constraints or model.kind == "maxcut" or graph.n <= small:
        return None
    return Softened.of(graph, found) if (found := recognise(graph, control)) else None


def formulate(
    encoding: Encoding,
    softened: Softened | None,
    spins: np.ndarray,
    control: Control,
    record: Callable[[Record], None],
    small: int,
) -> tuple[Presolved, np.ndarray]:
    """The blocks, and a state of the graph that is no worse than the given one.

    Graphs of up to `small` spins are not reduced. `record` gets the proof's records.
    """
    if encoding.model.constraints:
        stated = Presolved({0: (block := stated_block(encoding))})
        spins = first_state(block, spins, control, small)
        if (conflicts := Conflicts.of(block)) is not None:
            graph, constant = priced(block, record, conflicts.prices).priced
            record({"type": "absorb", "problem": 0})
            plain = presolve(graph, control, record, small)
            return replace(plain, constant=plain.constant + constant), spins
        if numbers := _wanting_slack(block):
            record({"type": "slacks", "problem": 0, "rows": numbers})
            stated = Slacked.of(encoding, numbers)
        return with_prices(stated, record), spins
    if softened is not None and not control.stopped():
        spins = _good_state(softened, spins, control)
        if (reaching := softened.within(encoding.graph.energy(spins))) is not None and reaching.worthwhile:
            record({"type": "penalties", "problem": 0} | reaching.stated())
            return with_prices(Restated.of(reaching), record), spins
    return presolve(encoding.graph, control, record, small), spins


def first_state(block: Constrained, given: np.ndarray, control: Control, small: int) -> np.ndarray:
    """A greedy state unless the given one is better. The search of a small block needs none."""
    if block.n <= small or control.interrupted:
        return given
    return min(spins_of(greedy(block.program, control)), given, key=block.energy)


def assembled(encoding: Encoding, presolved: Presolved, states: dict[int, np.ndarray]) -> np.ndarray:
    """The graph's state for those of the blocks. Where prices stood in for the rows, it is mended."""
    spins = presolved.assemble(states)
    if not encoding.model.constraints or isinstance(presolved.blocks.get(0), Constrained):
        return spins
    conflicts = Conflicts.of(stated_block(encoding))
    assert conflicts is not None
    return conflicts.mended(spins)


def listed_block(encoding: Encoding) -> Constrained | None:
    """A block with one feasible state for each feasible point, unless the graph has that as it is."""
    rows = WideSystem.stated(encoding.bits)
    spellings = [Row(*row, 0, int(row[1][:-1].sum())) for row in encoding.model.expansion.spelling_rows()]
    if spellings:
        rows = WideSystem.of(rows.n, [*map(rows.row, range(rows.m)), *spellings])
    return priced(Constrained.of(encoding.graph, rows)) if rows.m else None


def stated_block(encoding: Encoding) -> Constrained:
    if encoding not in _stated:
        _stated[encoding] = Constrained.of(encoding.graph, WideSystem.stated(encoding.bits))
    return _stated[encoding]


def planted(presolved: Presolved, spins: np.ndarray) -> list[Tree]:
    """A tree for each block, with only its root."""
    states = presolved.restrict(spins)
    return [Tree(key, block, states[key], [root_of(key, block)]) for key, block in presolved.blocks.items()]


def root_of(problem: int, block: Graph) -> Node:
    root = Node.root(problem, block)
    if not isinstance(block, Constrained):
        return root
    found = Multipliers.none(block.program, block.ceiling)
    return root.tightened(Bound(block.program.bound(found.floor, found.shift), found.reason("linear")), True)


def _good_state(softened: Softened, spins: np.ndarray, control: Control) -> np.ndarray:
    program, graph = softened.hard.program, softened.graph
    for sweeps in _SWEEPS:
        work = min(sweeps * chain_work(program), _MOST_WORK)
        x = anneal_rows(program, work, np.random.default_rng(sweeps), control)
        if x is not None or work == _MOST_WORK:
            break
    states = [spins] if x is None else [spins, softened.shortened(spins_of(x))]
    return min((local_optimum(graph, state) for state in states), key=graph.energy)


def _wanting_slack(block: Constrained) -> list[int]:
    """Where the LP can spread a 1 over a row at no cost, as in packing, it matters whether there is one."""
    rows = block.rows
    optional = rows.choices & (rows.lower == 0)
    disjoint = np.bincount(rows.columns[optional[rows.owners]], minlength=1).max() == 1
    return rows.numbers[optional].tolist() if disjoint and block.program.linear and not block.fine else []


def with_prices(presolved: Presolved, record: Callable[[Record], None] = lambda _: None) -> Presolved:
    return replace(presolved, blocks={0: priced(presolved.blocks[0], record)})


def priced(
    block: Graph, record: Callable[[Record], None] = lambda _: None, prices: np.ndarray | None = None
) -> Constrained:
    assert isinstance(block, Constrained)
    if prices is not None or (prices := prices_for(block.program)) is not None:
        kept = prices != 0
        record({"type": "prices", "problem": 0, "rows": block.rows.numbers[kept], "prices": prices[kept]})
    return replace(block, prices=prices)
