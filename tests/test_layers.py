"""Who may import whom, and what a proof trusts."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

import acopf
import popsparse

ROOT = Path(__file__).parents[1]
PACKAGES = {"acopf": acopf, "popsparse": popsparse}
LAYERS = {
    "popsparse": "standalone runtime algebra functions model io certificate exporting presolve"
    " sparsity sdp relaxation local search plugins sos interfaces cli",
    "acopf": "network io formulation exporting local sparsity search audit report studies cli"
    " __main__",
}
"""Each imports only those before it."""
SEARCHES_AND_BUILDERS = ("presolve", "sparsity", "sdp", "relaxation", "local", "search", "studies")
SOLVERS = ("casadi", "clarabel", "cvxpy", "highspy", "mosek", "scipy.optimize", "scs", "sdpap")
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in PACKAGES
    for file in (ROOT / package).rglob("*.py")
}


@cache
def tree_of(module):
    tree = ast.parse(FILES[module].read_bytes())
    # Only the standalone checker has relative imports, so that a copy of its folder runs.
    for node in ast.walk(tree) if is_within(module, ["popsparse.standalone"]) else ():
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            node.module, node.level = f"popsparse.standalone.{node.module}", 0
    return tree


def imported_names(tree):
    """Each (module, name) that it imports, inside functions too. `acopf.read` counts as one."""
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                yield from ((alias.name, None) for alias in names)
            case ast.ImportFrom(module, names, level):
                assert not level, "imports are absolute"
                yield from ((module, alias.name) for alias in names)
            case ast.Attribute(ast.Name(package), name) if package in PACKAGES:
                yield package, name


def home_of(module, name):
    if module in PACKAGES and name in PACKAGES[module].__all__:
        return getattr(PACKAGES[module], name).__module__
    is_module = f"{module}.{name}" in FILES or f"{module}.{name}" in SOLVERS
    return f"{module}.{name}" if is_module else module


def imports(tree):
    """The two packages themselves are left out, as they load each name on its first use."""
    return {home_of(*pair) for pair in imported_names(tree)} - PACKAGES.keys()


def modules_in(package):
    return [module for module in FILES if module.startswith(f"{package}.")]


def is_within(module, places):
    return any(f"{module}.".startswith(f"{place}.") for place in places)


def closure(modules):
    """With all that they import at any depth, and the `__init__` of each of their folders."""
    found, waiting = set(), list(modules)
    while waiting:
        module = waiting.pop()
        if module not in found and module not in PACKAGES:
            found.add(module)
            if module in FILES:
                waiting += [*imports(tree_of(module)), module.rpartition(".")[0]]
    return found


@cache
def run_by_verify():
    return closure([popsparse.verify.__module__, acopf.verify.__module__, acopf.read.__module__])


def trusted_places():
    """The first column of the manual's table, as names of modules."""
    page = (ROOT / "docs/explanation/certificates.md").read_text("utf-8")
    section = page.split("## What remains trusted\n")[1].split("\n## ")[0]
    cells = " ".join(re.findall(r"^\|(.*?)\|", section, re.M))
    return [path.removesuffix(".py").replace("/", ".") for path in re.findall("`(.*?)`", cells)]


@pytest.mark.parametrize("package", LAYERS)
def test_a_folder_imports_only_those_before_it(package):
    layers = LAYERS[package].split()
    assert {module.split(".")[1] for module in modules_in(package)} == set(layers)
    upward = [
        f"{module} imports {other}"
        for module in modules_in(package)
        for other in imports(tree_of(module))
        if is_within(other, [package])
        and layers.index(other.split(".")[1]) > layers.index(module.split(".")[1])
    ]
    assert not upward


@pytest.mark.parametrize("package", LAYERS)
def test_the_manual_lists_the_folders_in_that_order(package):
    page = (ROOT / "docs/explanation/architecture.md").read_text("utf-8")
    listed = re.findall(rf"^\| `{package}/(\w+)", page, re.M)
    assert listed == [layer for layer in LAYERS[package].split() if layer != "__main__"]


def test_every_way_to_import_is_seen():
    source = """
import acopf
import popsparse.sdp.bound
from popsparse import Search
def later():
    from popsparse.local import judge
    from scipy import optimize
    return acopf.solve
"""
    assert imports(ast.parse(source)) == {
        "acopf.search.solving",
        "popsparse.local.judge",
        "popsparse.sdp.bound",
        "popsparse.search.loop",
        "scipy.optimize",
    }


def test_the_core_never_imports_acopf():
    for module in ["popsparse", *modules_in("popsparse")]:
        used = [other for other, _ in imported_names(tree_of(module))]
        assert not [other for other in used if is_within(other, ["acopf"])], module


def test_acopf_uses_only_public_names_of_the_core():
    public = {("popsparse", name) for name in [*popsparse.__all__, None]}
    for module in ["acopf", *modules_in("acopf")]:
        used = imported_names(tree_of(module))
        assert {pair for pair in used if is_within(pair[0], ["popsparse"])} <= public, module


def test_the_manual_lists_all_the_code_that_verify_runs():
    run, listed = run_by_verify() & FILES.keys(), trusted_places()
    assert {"popsparse.io.nl", "popsparse.model.relations", "acopf.io.matlab.scanner"} <= run
    code = [module for module in run if len(tree_of(module).body) > 1]
    assert not [module for module in code if not is_within(module, listed)]
    assert not [place for place in listed if not any(is_within(own, [place]) for own in run)]


def test_verify_runs_no_search_builder_or_solver():
    folders = [f"{package}.{folder}" for package in PACKAGES for folder in SEARCHES_AND_BUILDERS]
    assert not [module for module in run_by_verify() if is_within(module, [*folders, *SOLVERS])]
    assert "popsparse.sdp.solvers.native.solver" in closure([popsparse.minimize.__module__])


def test_only_the_reader_and_the_export_import_what_earlier_releases_need():
    released = ["popsparse.certificate.released"]
    users = {
        module
        for module in FILES
        if any(is_within(other, released) for other in imports(tree_of(module)))
        and not is_within(module, [*released, "popsparse.exporting"])
    }
    assert users == {"popsparse.certificate.encoding", "popsparse.certificate.verification"}


def test_every_public_name_loads():
    for package in PACKAGES.values():
        assert all(getattr(package, name).__doc__ for name in package.__all__)
