"""Brings the state of a checkpoint of version 1, 2 or 3 into the present form."""

from exactqubo.bounds.dnn.bound import DNN
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record
from exactqubo.transform.rows_to_penalties import RowsToPenalties


def migrated(document: Record, stated: Problem) -> Record:
    """Those versions have a field for each transform, and of a strategy only its relaxation."""
    blocks, stack = document["blocks"], list[Record]()
    with_rows = any("prices" in block for block in blocks)
    if document.get("penalties"):
        stack.append({"transform": "penalties_to_rows", **document["penalties"]})
    elif "slacks" in document:
        stack.append({"transform": "slack", "rows": document["slacks"]})
    elif stated.constrained and not with_rows and (image := RowsToPenalties.of(stated)):
        stack.append({"transform": "rows_to_penalties", **image.transform.saved()})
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
