"""Rules about the project as a whole."""

import ast
import re
import tomllib
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
# From low to high. A package's own modules stand above all that are listed for it.
LAYERS = {
    "": ["jwp_core", "jwp_formats", "jwp_daemon", "jwp"],
    "jwp_core": ["model", "flow", "paper", "recognise", "presolve", "counts", "exact", "search"],
    "jwp_daemon": ["settings", "system", "solving", "service", "batch", "commands"],
}
ALWAYS_LOADED = {"os", "sys", "re", "time", "math", "typing", "collections", "contextlib", "functools", "itertools"}
MODULES = {
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]).removesuffix(".__init__"): path
    for package, folder in SETUP["package-dir"].items()
    for path in sorted((ROOT / folder).rglob("*"))
    if path.suffix in (".py", ".pyx", ".pxd")
}


@cache
def imports_of(module):
    """Each module that it names, with "top", "typing" or "function" for where it does."""
    path, found = MODULES[module], set()
    package, text = module if path.stem == "__init__" else module.rpartition(".")[0], path.read_text()
    if path.suffix != ".py":
        statements = re.findall(r"(?m)^(?:from [\w.]+ c?import \w+|c?import [\w.]+)", text)
        text = "\n".join(statements).replace("cimport", "import")

    def visit(node, place):
        if isinstance(node, ast.Import):
            found.update((alias.name, place) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            found.update((name if (name := f"{base}.{alias.name}") in MODULES else base, place) for alias in node.names)
        elif isinstance(node, ast.FunctionDef):
            place = "function"
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            place = "typing"
        for child in ast.iter_child_nodes(node):
            visit(child, place)

    visit(ast.parse(text), "top")
    return found


def edges_within(package):
    """Between its modules and subpackages, however and wherever one imports the other."""
    depth, prefix = package.count(".") + bool(package), package + "." * bool(package)
    for module in MODULES:
        for other, _ in imports_of(module):
            if other in MODULES and f"{module}.".startswith(prefix) and f"{other}.".startswith(prefix):
                source, target = ([*name.split("."), "__init__"][depth] for name in (module, other))
                if source != target:
                    yield source, target, module


def loaded_with(module, seen):
    for other, place in imports_of(module):
        if place == "top" and other not in seen:
            seen.add(other)
            if other in MODULES:
                loaded_with(other, seen)
    return seen


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way(package):
    rank = {name: index for index, name in enumerate(LAYERS[package])}
    edges = [edge for edge in edges_within(package) if edge[1] != "__init__"]
    assert edges and not [edge for edge in edges if rank.get(edge[0], len(rank)) < rank.get(edge[1], len(rank))]


@pytest.mark.parametrize("package", ["", *SETUP["packages"]])
def test_no_import_ring(package):
    order = TopologicalSorter()
    for source, target, _ in edges_within(package):
        order.add(source, target)
    order.prepare()  # raises CycleError, which names the ring


def test_an_import_inside_a_function_puts_a_load_off():
    deferred = [(module, other) for module in MODULES for other, place in imports_of(module) if place == "function"]
    assert deferred and not [pair for pair in deferred if pair[1] in loaded_with(pair[0], set(ALWAYS_LOADED))]


def test_every_package_is_installed_and_has_its_layer():
    packages = {module for module, path in MODULES.items() if path.stem == "__init__"}
    assert packages == set(SETUP["packages"])
    for parent, _, name in (package.rpartition(".") for package in packages):
        assert name in LAYERS.get(parent, [name])
