"""Enters the solver in Pyomo's factory, whichever of the two packages is imported first.

Pyomo has no entry point for solvers, and importing it takes about a second. So this waits for the
import of the module that holds the factory, and leaves every other import alone.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FACTORY_MODULE = "pyomo.opt.base.solvers"


def register_with_pyomo() -> None:
    """Now if Pyomo is loaded, and else when it is."""
    if hasattr(module := sys.modules.get(_FACTORY_MODULE), "SolverFactory"):
        _register(module)
    else:
        sys.meta_path.insert(0, _Finder())


def _register(module: Any) -> None:
    description = "Global polynomial optimization, with proved bounds"
    module.SolverFactory.register("popsparse", doc=description)(_new_solver)


def _new_solver(**keywords: Any) -> Any:
    from popsparse.interfaces.pyomo.solver import PopsparseSolver

    return PopsparseSolver(**keywords)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != _FACTORY_MODULE:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                spec.loader = _Loader(spec)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    """The module's own loader, with one more step at the end."""

    def __init__(self, spec: ModuleSpec) -> None:
        self._spec = spec
        self._own: Any = spec.loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self._spec.loader = self._own
        self._own.exec_module(module)
        _register(module)
