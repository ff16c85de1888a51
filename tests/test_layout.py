"""Imports point one way, as docs/architecture.md lists them."""

import ast
from pathlib import Path

import exactqubo

SOURCE = Path(exactqubo.__file__).parent
# Each part imports only from itself and from the rows below its own.
LAYERS = [
    {"__main__"},
    {"cli", "integrations"},
    {"__init__"},
    {"relaxation"},
    {"paper"},
    {"solver", "ground_states"},
    {"job"},
    {"search"},
    {"transform"},
    {"reductions"},
    {"bounds"},
    {"heuristics", "penalties"},
    {"problem", "formats", "checker", "result"},
    {"model", "kernels"},
    {"errors", "work"},
]
LEVELS = {part: level for level, parts in enumerate(LAYERS) for part in parts}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for package, *rest in ((prefix + alias.name).split(".") for alias in node.names):
                if package == "exactqubo":
                    yield rest[0] if rest and rest[0] in LEVELS else "__init__"


def test_imports_point_down():
    upward = {
        (str(path.relative_to(SOURCE)), target)
        for path in SOURCE.rglob("*.py")
        for part in [path.relative_to(SOURCE).parts[0].removesuffix(".py")]
        for target in imported_parts(path)
        if target != part and LEVELS[target] <= LEVELS[part]
    }
    assert not upward
