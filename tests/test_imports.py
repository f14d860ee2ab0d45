"""No file may import itself by way of others, even inside a function, and no two classes may share a name."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def sources():
    for package, folder in {"stepp_flow": ROOT / "stepp_flow", "stepp_flow.flows": ROOT / "flows"}.items():
        for path in folder.rglob("*.py"):
            name = ".".join([package, *path.relative_to(folder).with_suffix("").parts])
            yield name.removesuffix(".__init__"), path.read_bytes()


def imported(module, modules):
    for node in ast.walk(ast.parse(modules[module])):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (name if (name := f"{home}.{alias.name}") in modules else home for alias in node.names)


def refuse_cycles(modules):
    # The package's own file imports nothing until a name is used.
    graph = {name: set(imported(name, modules)) for name in modules if name != "stepp_flow"}
    TopologicalSorter(graph).prepare()


def test_no_files_import_each_other():
    refuse_cycles(dict(sources()))


def test_a_planted_cycle_is_found():
    with pytest.raises(CycleError):
        refuse_cycles({"p.a": "from p import b", "p.b": "import p.c", "p.c": "def f():\n from p.a import g"})


def repeated_classes(modules):
    nodes = (node for source in modules.values() for node in ast.walk(ast.parse(source)))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    return [name for name, count in counts.items() if count > 1]


def test_no_class_name_is_used_twice():
    assert repeated_classes(dict(sources())) == []


def test_a_planted_namesake_is_found():
    assert repeated_classes({"a": "class A: ...\nclass B: ...", "b": "def f():\n class A: ..."}) == ["A"]
