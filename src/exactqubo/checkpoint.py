"""Saves and restores the state of a search, as docs/long-runs.md describes.

The blocks are stored as they are, so a checkpoint does not depend on the reductions of the release that
reads it. Warm starts are left out: they are most of a node's size, and cost one cold start to replace.
"""

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from exactqubo.bounds.evaluation import Reason
from exactqubo.errors import InputError
from exactqubo.files import PathLike, atomic_write
from exactqubo.graph import Encoding, Graph
from exactqubo.proof.journal import Journal, encode
from exactqubo.reductions.presolve import Presolved, Stage
from exactqubo.search.node import Node
from exactqubo.search.tree import Tree

FORMAT, VERSION = "exactqubo-checkpoint", 1
_STATE, _PROOF = "state.json", "proof.json.gz"
# Stored state shrinks to about a third. Far more than that is no checkpoint, and could fill the memory.
_MAX_INFLATION = 200


class State(NamedTuple):
    presolved: Presolved
    trees: list[Tree]
    nodes: int


def save(path: PathLike, encoding: Encoding, state: State, journal: Journal | None) -> None:
    reasons: dict[int, tuple[int, Reason | None]] = {}

    def stored(node: Node) -> dict[str, Any]:
        # Many nodes share an ancestor's reason.
        place = reasons.setdefault(id(node.reason), (len(reasons), node.reason))[0]
        fields = {
            name: getattr(node, name) for name in ("name", "level", "literals", "bound", "reason_level")
        }
        method = node.method if node.name else None
        return fields | {"reason": place, "estimate": max(node.bound, node.estimate), "method": method}

    document = {
        "format": FORMAT,
        "version": VERSION,
        "model": encoding.model.fingerprint(),
        "divisor": encoding.divisor,
        "proving": journal is not None,
        "nodes": state.nodes,
        "constant": state.presolved.constant,
        "stages": [stage._asdict() for stage in state.presolved.stages],
        "blocks": [
            {
                "problem": tree.problem,
                "n": tree.block.n,
                "edges": [tree.block.heads, tree.block.tails, tree.block.weights],
                "state": tree.state,
                "open": [stored(node) for node in tree.open_nodes()],
            }
            for tree in state.trees
        ],
        "reasons": [reason for _, reason in reasons.values()],
    }
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_STATE, encode(document), zipfile.ZIP_DEFLATED, compresslevel=1)
        if journal is not None:
            with archive.open(_PROOF, "w", force_zip64=True) as member:
                journal.copy_to(member)


def load(path: PathLike, encoding: Encoding, needs_proof: bool) -> tuple[State, Journal | None]:
    """The saved state, and the proof so far if one was being written."""
    with _refusing_damage(path), zipfile.ZipFile(path) as archive:
        entry = archive.getinfo(_STATE)
        if entry.file_size > _MAX_INFLATION * entry.compress_size + 10**8:
            raise ValueError("its state is implausibly large")
        document = json.loads(archive.read(entry))
        if document["format"] != FORMAT:
            raise ValueError("it is of another format")
        if document["version"] != VERSION:
            raise InputError(
                f"the checkpoint {path} has version {document['version']!r}; this release reads {VERSION}"
            )
        if (document["model"], document["divisor"]) != (encoding.model.fingerprint(), encoding.divisor):
            raise InputError(f"the checkpoint {path} belongs to another model; choose another path")
        if needs_proof and not document["proving"]:
            raise InputError(
                f"the checkpoint {path} was saved without a proof, so the finished part cannot be certified; "
                "resume without a certificate, or start again with another checkpoint path"
            )
        state = _restore(document, encoding)
        if not document["proving"]:
            return state, None
        journal = Journal(path)
        try:
            with archive.open(_PROOF) as records:
                journal.resume(records)
        except BaseException:
            journal.close()
            raise
        return state, journal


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
    presolved = Presolved(constant=int(document["constant"]))
    for stage in document["stages"]:
        parts = [(int(part), np.array(spins, dtype=np.int64)) for part, spins in stage["parts"]]
        presolved.stages.append(Stage(stage["problem"], stage["n"], stage["rules"], parts))
    reasons = [
        reason
        and {
            key: np.array(part, dtype=np.int64) if isinstance(part, list) else part
            for key, part in reason.items()
        }
        for reason in document["reasons"]
    ]
    trees = []
    for block in document["blocks"]:
        problem, n, state = block["problem"], block["n"], np.array(block["state"], dtype=np.int8)
        heads, tails, weights = np.array(block["edges"], dtype=np.int64)
        # The kernels check no index, so everything that becomes one is checked here.
        if (
            state.shape != (n,)
            or np.any(np.abs(state) != 1)
            or np.any((heads < 0) | (heads >= tails) | (tails >= n))
        ):
            raise ValueError("a block is malformed")
        presolved.blocks[problem] = graph = Graph.merged(n, heads, tails, weights)
        trees.append(
            Tree(problem, graph, state, [_node(problem, n, node, reasons) for node in block["open"]])
        )
    whole = presolved.assemble({tree.problem: tree.state for tree in trees})
    if encoding.graph.energy(whole) > presolved.constant + sum(tree.energy for tree in trees):
        raise ValueError("its blocks do not add up to the model")
    return State(presolved, trees, int(document["nodes"]))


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
        int(stored["bound"]),
        reasons[stored["reason"]],
        int(stored["reason_level"]),
        float(stored["estimate"]),
        stored["method"],
    )
