"""Global polynomial optimization by sparse moment-SOS relaxations."""

from typing import TYPE_CHECKING

import lazy_loader

from popsparse.interfaces.pyomo.registration import register_with_pyomo as _register_with_pyomo
from popsparse.runtime.errors import InputError, TooLargeError

if TYPE_CHECKING:
    from popsparse.algebra.polynomials import Polynomials
    from popsparse.certificate.certificate import Certificate, Verdict
    from popsparse.exporting.premises import Premises
    from popsparse.interfaces.api import maximize, minimize, solve_file
    from popsparse.interfaces.bounds_plot import plot_bounds
    from popsparse.interfaces.exporting import export
    from popsparse.interfaces.plots import plot_sparsity
    from popsparse.interfaces.verifying import verify
    from popsparse.interfaces.writing import write_pip, write_poema
    from popsparse.local.nlp import solve_nonlinear
    from popsparse.local.nlp_types import NonlinearProgram, NonlinearSolution
    from popsparse.model.entrywise import cos, exp, log, log10, sin, sqrt, tan, tanh
    from popsparse.model.problem import Problem
    from popsparse.plugins.registry import register
    from popsparse.relaxation.low_rank.relaxation import LowRankRelaxation, LowRankSolution
    from popsparse.relaxation.relaxation import Relaxation
    from popsparse.relaxation.solution import Solution
    from popsparse.runtime.extras import require_extra
    from popsparse.runtime.files import write_atomically
    from popsparse.runtime.machine import machine_limits
    from popsparse.runtime.signals import sigterm_as_ctrl_c
    from popsparse.sdp.settings import Progress, Settings
    from popsparse.search.conflict import shrink_conflict
    from popsparse.search.features import Features
    from popsparse.search.history import Snapshot
    from popsparse.search.loop import Bound, FrontEnd, Search
    from popsparse.search.plugin import Heuristic
    from popsparse.search.result import Result
    from popsparse.sos.decomposition import Decomposition, sum_of_squares
    from popsparse.sos.program import SosProgram
    from popsparse.sos.result import SosResult
    from popsparse.sparsity.chordal import (
        chordal_cliques,
        elimination_order,
        has_running_intersection,
    )
    from popsparse.sparsity.minimal import Minimal
    from popsparse.sparsity.patterns import Group, Pattern
    from popsparse.sparsity.strategies import Chordal, Dense, Strategy
else:
    # Names load on first use, so that a command line starts at once.
    _MODULES = {
        "algebra.polynomials": ["Polynomials"],
        "sparsity.chordal": ["chordal_cliques", "elimination_order", "has_running_intersection"],
        "runtime.files": ["write_atomically"],
        "runtime.machine": ["machine_limits"],
        "runtime.signals": ["sigterm_as_ctrl_c"],
        "search.conflict": ["shrink_conflict"],
        "plugins.registry": ["register"],
        "search.features": ["Features"],
        "search.plugin": ["Heuristic"],
        "search.history": ["Snapshot"],
        "interfaces.api": ["maximize", "minimize", "solve_file"],
        "exporting.premises": ["Premises"],
        "interfaces.exporting": ["export"],
        "interfaces.verifying": ["verify"],
        "interfaces.writing": ["write_pip", "write_poema"],
        "search.loop": ["Bound", "FrontEnd", "Search"],
        "search.result": ["Result"],
        "local.nlp": ["solve_nonlinear"],
        "local.nlp_types": ["NonlinearProgram", "NonlinearSolution"],
        "model.entrywise": ["cos", "exp", "log", "log10", "sin", "sqrt", "tan", "tanh"],
        "model.problem": ["Problem"],
        "certificate.certificate": ["Certificate", "Verdict"],
        "relaxation.low_rank.relaxation": ["LowRankRelaxation", "LowRankSolution"],
        "relaxation.relaxation": ["Relaxation"],
        "relaxation.solution": ["Solution"],
        "sdp.settings": ["Progress", "Settings"],
        "sparsity.strategies": ["Chordal", "Dense", "Strategy"],
        "sparsity.patterns": ["Group", "Pattern"],
        "sparsity.minimal": ["Minimal"],
        "sos.decomposition": ["Decomposition", "sum_of_squares"],
        "sos.program": ["SosProgram"],
        "sos.result": ["SosResult"],
        "runtime.extras": ["require_extra"],
        "interfaces.bounds_plot": ["plot_bounds"],
        "interfaces.plots": ["plot_sparsity"],
    }
    __getattr__, __dir__, _ = lazy_loader.attach(__name__, submod_attrs=_MODULES)

_register_with_pyomo()

__all__ = [
    "Bound",
    "Certificate",
    "Chordal",
    "Decomposition",
    "Dense",
    "Features",
    "FrontEnd",
    "Group",
    "Heuristic",
    "InputError",
    "LowRankRelaxation",
    "LowRankSolution",
    "Minimal",
    "NonlinearProgram",
    "NonlinearSolution",
    "Pattern",
    "Polynomials",
    "Premises",
    "Problem",
    "Progress",
    "Relaxation",
    "Result",
    "Search",
    "Settings",
    "Snapshot",
    "Solution",
    "SosProgram",
    "SosResult",
    "Strategy",
    "TooLargeError",
    "Verdict",
    "chordal_cliques",
    "cos",
    "elimination_order",
    "exp",
    "export",
    "has_running_intersection",
    "log",
    "log10",
    "machine_limits",
    "maximize",
    "minimize",
    "plot_bounds",
    "plot_sparsity",
    "register",
    "require_extra",
    "shrink_conflict",
    "sigterm_as_ctrl_c",
    "sin",
    "solve_file",
    "solve_nonlinear",
    "sqrt",
    "sum_of_squares",
    "tan",
    "tanh",
    "verify",
    "write_atomically",
    "write_pip",
    "write_poema",
]
