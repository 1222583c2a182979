"""A part imports only from the parts below it. CONTRIBUTING.md has the same map."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import flowselect

ROOT = Path(flowselect.__file__).parent
LAYERS = [  # from the top down; the parts of one layer do not import each other
    {"__main__"},
    {"cli", "selector", "bridge"},
    {"__init__", "evaluation"},
    {"api"},
    {"selection", "explanation"},
    {"results"},
    {"signals"},
    {"scans"},
    {"hypotheses", "inference"},
    {"responses", "models"},
    {"samplers", "baselines", "plots"},
    {"running"},
    {"inputs"},
    {"patterns"},
    {"core"},
    {"errors"},
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
STRANGERS = {("inference", "models"), ("hypotheses", "responses")}
MODULES = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in ROOT.rglob("*.py")}


def imported(module):
    """The package's modules that this one imports, also inside functions or for types."""
    package = f"flowselect.{module}".rpartition(".")[0]
    waiting = [ast.parse(MODULES[module].read_text(encoding="utf-8"))]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Import | ast.ImportFrom):
            source = "." * getattr(node, "level", 0) + (getattr(node, "module", "") or "")
            prefix = f"{resolve_name(source, package)}." if source else ""
            for path in ((prefix + alias.name).split(".") for alias in node.names):
                if path[0] == "flowselect":
                    homes = (
                        path[1:],
                        [*path[1:], "__init__"],
                        path[1:-1],
                        [*path[1:-1], "__init__"],
                    )
                    yield next(name for name in map(".".join, homes) if name in MODULES)
        else:
            waiting += ast.iter_child_nodes(node)


def test_a_part_imports_only_from_below():
    edges = {(module, other) for module in MODULES for other in imported(module)}
    assert ("selection", "core.study") in edges
    wrong = []
    for module, other in sorted(edges):
        parts = module.split(".")[0], other.split(".")[0]
        if parts in STRANGERS or (parts[0] != parts[1] and DEPTH[parts[0]] >= DEPTH[parts[1]]):
            wrong.append(f"{module} imports {other}")
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imported(module)) - {module} for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_few_modules_are_loose():
    assert len(list(ROOT.glob("[a-z]*.py"))) <= 6
