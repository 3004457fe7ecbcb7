"""Enters the solver in Pyomo's two factories, whichever of the two packages is imported first.

Pyomo has no entry point for solvers, and importing it takes about a second. So this waits for the
import of the modules that hold the factories, and leaves every other import alone.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_SOLVERS = {
    "pyomo.opt.base.solvers": ("solver", "PopsparseSolver"),
    "pyomo.contrib.solver.common.factory": ("newer_solver", "NewerSolver"),
}
"""By the module of each factory, our module and its class."""


def register_with_pyomo() -> None:
    """Now if a factory is loaded, and else when it is."""
    loaded = [own for own in map(sys.modules.get, _SOLVERS) if hasattr(own, "SolverFactory")]
    for module in loaded:
        _register(module)
    if len(loaded) < len(_SOLVERS):
        sys.meta_path.insert(0, _Finder())


def _register(module: Any) -> None:
    from pyomo.common.factory import Factory

    def new_solver(**keywords: Any) -> Any:
        ours, name = _SOLVERS[module.__name__]
        return getattr(import_module(f"popsparse.interfaces.pyomo.{ours}"), name)(**keywords)

    # The newer factory's own `register` would replace the solver in the older one.
    description = "Global polynomial optimization, with proved bounds"
    Factory.register(module.SolverFactory, "popsparse", doc=description)(new_solver)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _SOLVERS:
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
