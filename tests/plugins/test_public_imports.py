"""The shipped plugins use only what anyone's plugin may use."""

import ast
from importlib import import_module

import pytest
from cases import ROOT

PUBLIC_MODULES = {"pddp_toolkit", "pddp_toolkit.astro", "pddp_toolkit.plugin_tools"}
PLUGINS = {
    str(path.relative_to(ROOT)): list(ast.walk(ast.parse(path.read_text("utf-8"))))
    for path in sorted((ROOT / "plugins").rglob("*.py"))
}


def private_members(nodes):
    """The private names that the code's classes define, and its attributes that it assigns."""
    names = {n.attr for n in nodes if isinstance(n, ast.Attribute) and type(n.ctx) is ast.Store}
    for cls in (node for node in nodes if isinstance(node, ast.ClassDef)):
        names |= {node.name for node in cls.body if isinstance(node, ast.FunctionDef)}
    return {name for name in names if is_private(name)}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


@pytest.mark.parametrize("file", PLUGINS)
def test_a_plugin_imports_only_public_names(file):
    for node in PLUGINS[file]:
        if isinstance(node, ast.Import):
            names = {alias.name for alias in node.names if alias.name.startswith("pddp_toolkit")}
            assert names <= PUBLIC_MODULES
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("pddp_toolkit"):
            assert node.module in PUBLIC_MODULES
            assert {alias.name for alias in node.names} <= set(import_module(node.module).__all__)


@pytest.mark.parametrize("file", PLUGINS)
def test_a_plugin_reads_only_the_private_attributes_of_plugins(file):
    own = set().union(*map(private_members, PLUGINS.values()))
    for node in PLUGINS[file]:
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            assert ast.unparse(node.value) in ("self", "super()") and node.attr in own, node.attr


def test_no_plugin_overrides_a_private_member_of_its_base():
    bases = [
        member
        for module in map(import_module, PUBLIC_MODULES)
        for name in module.__all__
        if isinstance(member := getattr(module, name), type)
    ]
    for file, nodes in PLUGINS.items():
        used = {ast.unparse(base) for n in nodes if isinstance(n, ast.ClassDef) for base in n.bases}
        inherited = {name for base in bases if base.__name__ in used for name in dir(base)}
        assert private_members(nodes) & inherited == set(), file
