"""The checker stands apart from the solver."""

import ast
import subprocess
import sys
from pathlib import Path

from checker.proofs import stored, write

from exactqubo import checker

FOLDER = Path(checker.__file__).parent
SHARED = {"model", "model.exact", "errors"}

# A bare package stands in for exactqubo, so that only what the checker asks for is loaded.
ALONE = """
import itertools, sys, types
package = sys.modules["exactqubo"] = types.ModuleType("exactqubo")
package.__path__ = [sys.argv[1]]
from exactqubo.checker import verify
from exactqubo.model import Model
assert verify(Model.from_maxcut(list(itertools.combinations(range(5), 2))), sys.argv[2]).optimal
print(*sys.modules)
"""


def test_source_imports_only_numpy_scipy_the_standard_library_and_the_model():
    allowed = {
        *sys.stdlib_module_names,
        "collections.abc",
        "numpy",
        "scipy.sparse",
        *(f"exactqubo.{name}" for name in SHARED),
    }
    for path in FOLDER.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert {alias.name for alias in node.names} <= allowed, path
            elif isinstance(node, ast.ImportFrom):
                assert node.module in allowed or node.module.startswith("exactqubo.checker."), path
            elif isinstance(node, ast.Name):
                assert node.id not in {"eval", "exec", "compile", "getattr", "__import__"}, path


def test_source_uses_neither_the_solvers_expansion_nor_its_scaling():
    solvers = {
        "expansion",
        "_expansion",
        "integer_form",
        "integer_arrays",
        "reduction",
        "reduced",
        "accepted",
    }
    for path in FOLDER.rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not solvers & {node.attr for node in nodes if isinstance(node, ast.Attribute)}, path


def test_checking_loads_nothing_of_the_solver(tmp_path):
    proof = write(tmp_path / "proof", stored("correct/pentagonal_cut.jsonl"))
    command = [sys.executable, "-c", ALONE, FOLDER.parent, proof]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    ours = {name.split(".")[1] for name in loaded if name.startswith("exactqubo.")}
    assert ours <= SHARED | {"checker"}
    assert not {"numba", "highspy", "scipy"} & set(loaded)
