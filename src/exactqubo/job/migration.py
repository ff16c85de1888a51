"""Brings the state of a checkpoint of version 1 to 4 into the present form."""

from exactqubo.bounds.dnn.bound import DNN
from exactqubo.bounds.linear import LINEAR
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record
from exactqubo.search.strategies import GRAPH


def migrated(document: Record, stated: Problem) -> Record:
    """Those versions have one formulation. With rows, it may not have selected its relaxation yet."""
    document = document if document["version"] == 4 else _with_stack(document, stated)
    strategies = [
        block["strategy"] for block in document["blocks"] if block["strategy"]["name"] == "constrained"
    ]
    name = f"rows-{strategies[0]['method'] or LINEAR.name}" if strategies else GRAPH.name
    return document | {"formulations": [document | {"name": name, "work": [0, 0]}]}


def _with_stack(document: Record, stated: Problem) -> Record:
    """Versions 1 to 3 have a field for each transform, and of a strategy only its relaxation."""
    blocks, stack = document["blocks"], list[Record]()
    with_rows = any("prices" in block for block in blocks)
    if document.get("penalties"):
        stack.append({"transform": "penalties_to_rows", **document["penalties"]})
    elif "slacks" in document:
        stack.append({"transform": "slack", "rows": document["slacks"]})
    elif stated.constrained and not with_rows:
        stack.append({"transform": "rows_to_penalties"})
    if with_rows and blocks[0]["prices"] is not None:
        stack.append({"transform": "penalty_weights", "weights": blocks[0]["prices"]})
    stack = [layer | {"problem": 0} for layer in stack]
    for stage in document["stages"]:
        stack.append(stage | {"transform": "reduction", "members": [spins for _, spins in stage["parts"]]})
    name = "constrained" if with_rows else "unconstrained"
    for block in blocks:
        # Version 1 has the method on each node.
        method = (block if "method" in block or not block["open"] else block["open"][0]).get("method")
        method = DNN.name if method == "products" else method
        block["strategy"] = {"name": name, "method": method, "symmetric": None}
    return document | {"stack": stack}
