"""Public docstrings name every parameter, and their examples print what they show."""

import doctest
import inspect
import re
from functools import cached_property

import numpy as np
import pytest
import sympy as sp

import acopf
import popsparse

NAMES = {f"{p.__name__}.{n}": getattr(p, n) for p in (popsparse, acopf) for n in p.__all__}
MEMBERS = {
    f"{path}.{name}": getattr(kind, name)
    for path, kind in NAMES.items()
    if inspect.isclass(kind)
    for name, member in vars(kind).items()
    if not name.startswith("_")
    and (
        inspect.isfunction(member)
        or isinstance(member, staticmethod | classmethod | property | cached_property)
    )
}
PUBLIC = NAMES | MEMBERS
WITH_EXAMPLES = [path for path, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")]


def test_every_public_name_has_an_example():
    assert not NAMES.keys() - WITH_EXAMPLES


@pytest.mark.parametrize("path", WITH_EXAMPLES)
def test_an_example_prints_what_it_shows(path, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    modules = {"acopf": acopf, "popsparse": popsparse, "np": np, "sp": sp}
    example = doctest.DocTestParser().get_doctest(PUBLIC[path].__doc__, modules, path, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    failed, attempted = runner.run(example, out=report.append)
    assert attempted
    assert not failed, "".join(report)


@pytest.mark.parametrize("path", [p for p in WITH_EXAMPLES if inspect.isfunction(PUBLIC[p])])
def test_a_function_describes_its_parameters_and_its_result(path):
    text, signature = inspect.getdoc(PUBLIC[path]), inspect.signature(PUBLIC[path])
    parameters = text.partition("Parameters\n---")[2].partition("\n\n")[0]
    for name in signature.parameters.keys() - {"self"}:
        assert re.search(rf"\b{name}\b", parameters), name
    assert signature.return_annotation is None or "Returns\n---" in text
