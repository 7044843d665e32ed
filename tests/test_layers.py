"""Imports point one way, and no two files import each other, inside functions or by way of others."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
#: Each may import only itself and those before it.
LAYERS = [
    ("fastmix_kernels.runtime",),
    ("fastmix_kernels.maths",),
    ("fastmix_kernels.likelihood",),
    ("fastmix_kernels",),
    ("fastmix.data", "fastmix.families"),
    ("fastmix.models", "fastmix.readers"),
    ("fastmix.inference",),
    ("fastmix.study",),
    ("fastmix.plots",),
    ("fastmix.cli",),
]


def imports(sources):
    """Return the modules that each module imports anywhere in its text."""
    graph = {module: set() for module in sources}
    for module, text in sources.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {member if member in sources else node.module for member in members}
    return {module: (named & sources.keys()) - {module} for module, named in graph.items()}


GRAPH = imports(
    {
        ".".join(path.relative_to(top.parent).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
        for top in (ROOT / "fastmix", ROOT / "kernels/fastmix_kernels")
        for path in top.rglob("*.py")
    }
)


def layer(module):
    return next((i for i, names in enumerate(LAYERS) if any(f"{module}.".startswith(f"{n}.") for n in names)), None)


def test_no_layer_imports_a_higher_one():
    layered = [(module, other) for module in GRAPH for other in GRAPH[module] if layer(module) is not None]
    assert len(layered) > 500
    assert [pair for pair in layered if (layer(pair[1]) or 0) > layer(pair[0])] == []
    assert [pair for pair in layered if pair[0].startswith("fastmix_kernels") and layer(pair[1]) is None] == []


def test_there_is_no_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(GRAPH) > 100


def test_a_circle_through_a_function_is_found():
    graph = imports({"p.a": "from p import b", "p.b": "import p.c", "p.c": "def f():\n    from p.a import g"})
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()
