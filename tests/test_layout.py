"""The shape of the package: what may import what, and what is private to a module."""

import ast
import importlib.util
from pathlib import Path

import qutip_hodge as qh

ROOT = Path(qh.__file__).parent
#: A part imports only from itself and from those before it.
ORDER = "_base _jobs models pulses dynamics flows control selection analysis io plots report cli"
PARTS = ORDER.split()
TREES = {
    path.relative_to(ROOT): ast.parse(path.read_text("utf-8"))
    for path in sorted(ROOT.rglob("*.py"))
}
#: Names with an underscore that libraries give as their only way to something.
FOREIGN = {"_replace", "_asdict", "_fields", "_make", "_dims", "_data"}


def imports(path, tree):
    """Yield the line and the full name of all that a module imports from the package."""
    package = ".".join((ROOT.name, *path.parts[:-1]))
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        for name in names:
            if name.split(".")[0] == ROOT.name:
                yield node.lineno, name.split(".")[1:]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_the_root_holds_only_the_parts():
    found = {path.parts[0] for path in TREES}
    assert found - set(PARTS) == {"__init__.py", "__main__.py"}


def test_imports_point_only_up_the_list():
    wrong = [
        f"{path}:{line} imports {'.'.join(name)}"
        for path, tree in TREES.items()
        if len(path.parts) > 1
        for line, name in imports(path, tree)
        if not name or name[0] not in PARTS[: PARTS.index(path.parts[0]) + 1]
    ]
    assert not wrong, "\n".join(wrong)


def test_no_module_imports_anothers_private_name():
    wrong = [
        f"{path}:{line} imports {'.'.join(name)}"
        for path, tree in TREES.items()
        for line, name in imports(path, tree)
        # A private module belongs to its own part.
        if any(map(is_private, name[1:]))
        and not (name[0] == path.parts[0] and not is_private(name[-1]))
        and not (name[0] == path.parts[0] and ROOT.joinpath(*name).with_suffix(".py").exists())
    ]
    assert not wrong, "\n".join(wrong)


def test_no_module_uses_anothers_private_attribute():
    def defined(tree):
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                yield node.name
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                yield node.id
            elif isinstance(node, ast.Attribute) and is_own(node):
                yield node.attr

    def is_own(node):
        return is_private(node.attr) and ast.unparse(node.value) in ("self", "cls", "super()")

    own = {path: set(defined(tree)) for path, tree in TREES.items()}
    ours = set().union(*own.values()) - FOREIGN
    wrong = [
        f"{path}:{node.lineno} uses {ast.unparse(node)}"
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and is_private(node.attr)
        if node.attr in ours - own[path]
    ]
    assert not wrong, "\n".join(wrong)


def test_only_models_asks_what_kind_a_model_is():
    wrong = [
        f"{path}:{node.lineno}"
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Name | ast.alias) and path.parts[0] != "models"
        if (node.id if isinstance(node, ast.Name) else node.name) in ("Ensemble", "BathModel")
    ]
    assert not wrong, "\n".join(wrong)
