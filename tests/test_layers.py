"""Who may import whom."""

import ast
from pathlib import Path

import acopf
import popsparse

ROOT = Path(__file__).parents[1]


def imports(*patterns):
    """Each (module, name) that these files import."""
    files = [file for pattern in patterns for file in ROOT.glob(pattern)]
    assert files
    found = set()
    for node in (n for file in files for n in ast.walk(ast.parse(file.read_bytes()))):
        if isinstance(node, ast.Import):
            found |= {(alias.name, None) for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {(node.module, alias.name) for alias in node.names}
    return found


def test_the_core_never_imports_acopf():
    assert not [module for module, _ in imports("popsparse/**/*.py") if module.startswith("acopf")]


def test_acopf_uses_only_public_names_of_the_core():
    used = {pair for pair in imports("acopf/**/*.py") if pair[0].startswith("popsparse")}
    assert used <= {("popsparse", name) for name in [*popsparse.__all__, None]}


def test_the_checker_shares_nothing_with_the_builder_or_the_solver():
    files = [
        f"popsparse/certificate/{name}.py"
        for name in ("checker", "coordinates", "domination", "identity")
    ]
    used = {module.split(".")[1] for module, _ in imports(*files) if module.startswith("popsparse")}
    assert used == {"algebra", "runtime", "model", "certificate"}


def test_every_public_name_loads():
    for package in (acopf, popsparse):
        assert all(getattr(package, name).__doc__ for name in package.__all__)
