"""Imports point one way."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ABOVE = {
    "fastmix/data": ("inference", "study", "plots", "cli"),
    "fastmix/families": ("inference", "study", "plots", "cli"),
    "fastmix/inference": ("study", "plots", "cli"),
    "fastmix/study": ("plots", "cli"),
    "fastmix/plots": ("cli",),
    "kernels": ("",),
}


@pytest.mark.parametrize("folder", ABOVE)
def test_no_layer_imports_a_higher_one(folder):
    banned = tuple(f"fastmix.{name}" for name in ABOVE[folder])
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '')}.{alias.name}.".lstrip(".") for alias in node.names]
                assert not any(name.startswith(banned) for name in names), path
