"""Imports follow the flow of docs/architecture.md."""

import ast
from pathlib import Path

import hots_fenicsx

LAYERS = [
    "arrays errors files parallel progress launchers launch examples linear",
    *[
        "media",
        "case",
        "mesh",
        "tables",
        "storage",
        "geometry",
        "offline",
        "online",
        "reconstruct",
        "verify",
        "results",
    ],
    "prepare sizes finished stages comparison pipeline",
    "commands cli __main__ __init__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def test_no_module_imports_from_a_later_stage():
    root = Path(hots_fenicsx.__file__).parent
    for path in root.rglob("*.py"):
        level = LEVEL[path.relative_to(root).parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("hots_fenicsx."):
                assert LEVEL[node.module.split(".")[1]] <= level, (path, node.module)


def test_every_public_name_exists_and_is_documented():
    manual = (Path(__file__).parents[1] / "docs/python.md").read_text(encoding="utf-8")
    for name in hots_fenicsx.__all__:
        assert getattr(hots_fenicsx, name).__doc__ and f"`{name}" in manual, name
