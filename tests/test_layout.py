"""Imports point one way, as docs/architecture.md lists them."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx

import exactqubo

SOURCE = Path(exactqubo.__file__).parent
# Each part imports only from itself and from the rows below its own.
LAYERS = [
    {"__main__"},
    {"cli", "integrations"},
    {"__init__"},
    {"relaxation", "infeasibility", "batch", "scoring", "penalised"},
    {"paper"},
    {"solver", "ground_states", "energy_levels"},
    {"job"},
    {"search"},
    {"branch_and_cut"},
    {"transform"},
    {"reductions", "counting", "independent_sets"},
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


def module_name(path):
    return ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")


def imported_modules(path, modules):
    """The module that each import names, wherever it stands. A name in a package is its `__init__`'s."""
    package = ".".join(path.parent.relative_to(SOURCE.parent).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{base}.{alias.name}" for alias in node.names)
            yield from (name if name in modules else base for name in names)


def test_no_modules_import_each_other_in_a_circle():
    paths = {module_name(path): path for path in SOURCE.rglob("*.py")}
    imports = nx.DiGraph(
        (name, other) for name, path in paths.items() for other in imported_modules(path, paths)
    )
    circles = [sorted(group) for group in nx.strongly_connected_components(imports) if len(group) > 1]
    assert not circles
