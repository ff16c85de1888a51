"""Saves and restores the state of a search, as docs/long-runs.md describes.

The blocks are stored as they are, so a checkpoint does not depend on the reductions of the release that
reads it. Warm starts are left out: they are most of a node's size, and cost one cold start to replace.
"""

import json
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from exactqubo.bounds.evaluation import Reason, stated
from exactqubo.constraints.block import Constrained
from exactqubo.errors import InputError
from exactqubo.formats.files import PathLike, atomic_write
from exactqubo.job.formulation import Restated, Slacked, stated_block
from exactqubo.job.journal import Journal, encode
from exactqubo.penalties.softening import Softened
from exactqubo.reductions.presolve import Presolved, Stage
from exactqubo.search.choice import RELAXATIONS, Choice
from exactqubo.search.forecast import Forecast
from exactqubo.search.node import Node
from exactqubo.search.row_choice import ROW_RELAXATIONS
from exactqubo.search.tree import Tree
from exactqubo.spins.encoding import Encoding
from exactqubo.spins.graph import Graph

FORMAT, VERSION = "exactqubo-checkpoint", 3
_STATE, _PROOF = "state.json", "proof.json.gz"
# Stored state shrinks to about a third. Far more than that is no checkpoint, and could fill the memory.
_MAX_INFLATION = 200
# Beyond any energy of a rounded block. JSON has no infinity.
_FAR = 2.0**62


class State(NamedTuple):
    presolved: Presolved
    trees: list[Tree]
    nodes: int


def save(path: PathLike, encoding: Encoding, state: State, journal: Journal | None) -> None:
    reasons: dict[int, tuple[int, Reason | None]] = {}

    def stored(node: Node) -> dict[str, Any]:
        # Many nodes share an ancestor's reason.
        place = reasons.setdefault(id(node.reason), (len(reasons), node.reason))[0]
        fields = {name: getattr(node, name) for name in ("name", "level", "literals", "reason_level")}
        fields |= {"bound": stated(node.bound), "reason": place}
        return fields | {"estimate": _finite(node.estimate)}

    document = {
        "format": FORMAT,
        "version": VERSION,
        "model": encoding.model.fingerprint(),
        "divisor": stated(encoding.divisor),
        "tolerances": encoding.tolerances,
        "proving": journal is not None,
        "nodes": state.nodes,
        "constant": stated(state.presolved.constant),
        "floor": state.presolved.floor and stated(state.presolved.floor),
        "stages": [
            stage._asdict() | {"rules": _rules(stage.rules, stated)} for stage in state.presolved.stages
        ],
        "blocks": [
            {
                "problem": tree.problem,
                "n": tree.block.n,
                "edges": [tree.block.heads, tree.block.tails, tree.block.weights],
                "state": tree.state,
                "method": tree.choice.name if any(node.name for node in tree.open_nodes()) else None,
                "forecast": [tree.forecast.nodes, _finite(tree.forecast.root)],
                "open": [stored(node) for node in tree.open_nodes()],
            }
            | ({"prices": tree.block.prices} if isinstance(tree.block, Constrained) else {})
            for tree in state.trees
        ],
        "reasons": [reason for _, reason in reasons.values()],
    }
    if isinstance(state.presolved, Restated):
        document["penalties"] = state.presolved.softened.stated()
    if isinstance(state.presolved, Slacked):
        document["slacks"] = state.presolved.numbers
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_STATE, encode(document), zipfile.ZIP_DEFLATED, compresslevel=1)
        if journal is not None:
            with archive.open(_PROOF, "w", force_zip64=True) as member:
                journal.copy_to(member)


def load(path: PathLike, encoding: Encoding, needs_proof: bool) -> tuple[State, Encoding, Journal | None]:
    """The saved state, the encoding that it was saved under, and the proof so far if there is one."""
    with _refusing_damage(path), zipfile.ZipFile(path) as archive:
        entry = archive.getinfo(_STATE)
        if entry.file_size > _MAX_INFLATION * entry.compress_size + 10**8:
            raise ValueError("its state is implausibly large")
        document = json.loads(archive.read(entry))
        if document["format"] != FORMAT:
            raise ValueError("it is of another format")
        if (version := document["version"]) not in range(1, VERSION + 1):
            raise InputError(
                f"the checkpoint {path} has version {version!r}; this release reads 1 to {VERSION}"
            )
        if document["model"] != encoding.model.fingerprint():
            raise InputError(f"the checkpoint {path} belongs to another model; choose another path")
        if (divisor := _integer(document["divisor"])) != encoding.divisor:
            # Version 1 rounded wide weights before the search, which has to go on as it began.
            encoding = Encoding.of(encoding.model, divisor)
        if (tolerances := document["tolerances"] if version > 2 else None) is None:
            exact = encoding.model.with_tolerance(0)
            if encoding.model.constraints.tolerances:
                encoding = Encoding.of(exact, divisor)
            encoding = replace(encoding, predates_tolerances=True)
        elif tolerances != encoding.tolerances:
            raise InputError(
                f"the checkpoint {path} holds the rows to another tolerance; give the same one as before, "
                "or choose another path"
            )
        if needs_proof and not document["proving"]:
            raise InputError(
                f"the checkpoint {path} was saved without a proof, so the finished part cannot be certified; "
                "resume without a certificate, or start again with another checkpoint path"
            )
        state = _restore(document, encoding)
        if not document["proving"]:
            return state, encoding, None
        journal = Journal(path, encoding.model)
        try:
            with archive.open(_PROOF) as records:
                if version == VERSION:
                    journal.resume(records)
                else:
                    journal.upgrade(records, encoding)
        except BaseException:
            journal.close()
            raise
        return state, encoding, journal


@contextmanager
def _refusing_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RuntimeError,
    ) as error:
        raise InputError(
            f"{path} is damaged or is not a checkpoint ({error}); it was left untouched"
        ) from error


def _restore(document: dict[str, Any], encoding: Encoding) -> State:
    presolved = Presolved(constant=_integer(document["constant"]))
    if penalties := document.get("penalties"):
        prices = list(map(_integer, penalties["prices"]))
        presolved = Restated.of(Softened.restored(encoding.graph, penalties, prices))
    elif "slacks" in document:
        presolved = Slacked.of(encoding, document["slacks"])
    elif any("prices" in block for block in document["blocks"]):
        presolved.blocks[0] = stated_block(encoding)
    with_rows = presolved.blocks.get(0)
    presolved.floor = (floor := document.get("floor")) and _integer(floor)
    for stage in document["stages"]:
        parts = [(int(part), np.array(spins, dtype=np.int64)) for part, spins in stage["parts"]]
        presolved.stages.append(Stage(stage["problem"], stage["n"], _rules(stage["rules"], _integer), parts))
    reasons = [
        reason and {key: _integers(part) if isinstance(part, list) else part for key, part in reason.items()}
        for reason in document["reasons"]
    ]
    trees = []
    for block in document["blocks"]:
        problem, n, state = block["problem"], block["n"], np.array(block["state"], dtype=np.int8)
        heads, tails = np.array(block["edges"][:2], dtype=np.int64)
        weights = _integers(block["edges"][2]).astype(object)
        # The kernels check no index, so everything that becomes one is checked here.
        if (
            state.shape != (n,)
            or np.any(np.abs(state) != 1)
            or np.any((heads < 0) | (heads >= tails) | (tails >= n))
        ):
            raise ValueError("a block is malformed")
        graph, methods = Graph.merged(n, heads, tails, weights), RELAXATIONS
        if isinstance(with_rows, Constrained):
            graph, methods = _with_prices(with_rows, block["prices"], n), ROW_RELAXATIONS
        presolved.blocks[problem] = graph
        trees.append(
            Tree(problem, graph, state, [_node(problem, n, node, reasons) for node in block["open"]])
        )
        if "forecast" in block:
            nodes, root = block["forecast"]
            trees[-1].forecast = Forecast(int(nodes), None if root is None else float(root))
        # Version 1 has the method on each node.
        method = (block if "method" in block or not block["open"] else block["open"][0]).get("method")
        trees[-1].choice = Choice(method and methods[method].name)
    whole = presolved.assemble({tree.problem: tree.state for tree in trees})
    if encoding.graph.energy(whole) > presolved.constant + sum(tree.energy for tree in trees):
        raise ValueError("its blocks do not add up to the model")
    if presolved.floor is not None and presolved.floor > encoding.graph.energy(whole):
        raise ValueError("its bound is past its solution")
    return State(presolved, trees, int(document["nodes"]))


def _with_prices(block: Constrained, prices: list[int | str] | None, n: int) -> Constrained:
    if block.n != n or (prices is not None and len(prices) != block.rows.m):
        raise ValueError("its rows are not those of the model")
    return replace(block, prices=None if prices is None else _integers(prices).astype(object))


def _node(problem: int, n: int, stored: dict[str, Any], reasons: list[Reason | None]) -> Node:
    literals = np.array(stored["literals"], dtype=np.int32)
    fits = literals.shape == (n,) and literals.min() >= 0 and literals.max() < 2 * n
    if not fits or not np.bincount(literals >> 1).all() or stored["name"].strip("+-"):
        raise ValueError("a node is malformed")
    return Node(
        problem,
        stored["name"],
        int(stored["level"]),
        literals,
        _integer(stored["bound"]),
        reasons[stored["reason"]],
        int(stored["reason_level"]),
        float(stored["estimate"]),
    )


def _finite(estimate: float | None) -> float | None:
    return estimate if estimate is None or math.isfinite(estimate) else -_FAR


def _rules(rules: list[Any], convert: Callable[[Any], Any]) -> list[Any]:
    return [(spin, [(other, convert(weight)) for other, weight in row]) for spin, row in rules]


def _integer(stored: int | str) -> int:
    return int(stored, 16) if isinstance(stored, str) else int(stored)


def _integers(stored: list[Any]) -> np.ndarray:
    if str in set(map(type, stored)):
        return np.array(list(map(_integer, stored)), dtype=object)
    return np.array(stored, dtype=np.int64)
