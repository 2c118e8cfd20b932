"""Extensions replace only the hooks that the interface states, and it states nothing that none uses."""

import ast
from pathlib import Path

import petrigsmp as pg

PACKAGE = Path(pg.__file__).parent
INTERFACE = PACKAGE / "engine" / "interface"


def imported(path, module=""):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith(module)]
    return {name.name for node in imports for name in node.names}


def test_only_hooks_are_overridden():
    overridden = {
        node.args[0].id
        for path in PACKAGE.rglob("*.py")
        if PACKAGE / "engine" not in path.parents
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") == "overrides"
        and node.args[0].id not in imported(path, "petrigsmp.estimate")  # a method's own
    }
    assert overridden == imported(INTERFACE / "hooks.py")


def test_all_that_the_interface_offers_is_used():
    used = set().union(*[imported(path, "petrigsmp.engine.interface") for path in PACKAGE.rglob("*.py")])
    assert set().union(*map(imported, INTERFACE.glob("*.py"))) <= used
