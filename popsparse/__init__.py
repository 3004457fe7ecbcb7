"""Global polynomial optimization by sparse moment-SOS relaxations."""

from typing import TYPE_CHECKING

import lazy_loader

from popsparse.errors import InputError, TooLargeError

if TYPE_CHECKING:
    from popsparse.algebra.polynomials import Polynomials
    from popsparse.chordal import chordal_cliques, elimination_order, has_running_intersection
    from popsparse.extras import require_extra
    from popsparse.files import write_atomically
    from popsparse.front.api import maximize, minimize, solve_file, verify, write_poema
    from popsparse.front.result import Result
    from popsparse.nlp import solve_nonlinear
    from popsparse.nlp_types import NonlinearProgram, NonlinearSolution
    from popsparse.picture import plot_sparsity
    from popsparse.problem import Problem
    from popsparse.proof.certificate import Certificate, Verdict
    from popsparse.relaxation.relaxation import Relaxation
    from popsparse.relaxation.solution import Solution
    from popsparse.sdp.settings import Progress, Settings
    from popsparse.sparsity import Chordal, Dense, Group, Pattern, Strategy
else:
    # Names load on first use, so that a command line starts at once.
    _MODULES = {
        "algebra.polynomials": ["Polynomials"],
        "chordal": ["chordal_cliques", "elimination_order", "has_running_intersection"],
        "files": ["write_atomically"],
        "front.api": ["maximize", "minimize", "solve_file", "verify", "write_poema"],
        "front.result": ["Result"],
        "nlp": ["solve_nonlinear"],
        "nlp_types": ["NonlinearProgram", "NonlinearSolution"],
        "problem": ["Problem"],
        "proof.certificate": ["Certificate", "Verdict"],
        "relaxation.relaxation": ["Relaxation"],
        "relaxation.solution": ["Solution"],
        "sdp.settings": ["Progress", "Settings"],
        "sparsity": ["Chordal", "Dense", "Group", "Pattern", "Strategy"],
        "extras": ["require_extra"],
        "picture": ["plot_sparsity"],
    }
    __getattr__, __dir__, _ = lazy_loader.attach(__name__, submod_attrs=_MODULES)

__all__ = [
    "Certificate",
    "Chordal",
    "Dense",
    "Group",
    "InputError",
    "NonlinearProgram",
    "NonlinearSolution",
    "Pattern",
    "Polynomials",
    "Problem",
    "Progress",
    "Relaxation",
    "Result",
    "Settings",
    "Solution",
    "Strategy",
    "TooLargeError",
    "Verdict",
    "chordal_cliques",
    "elimination_order",
    "has_running_intersection",
    "maximize",
    "minimize",
    "plot_sparsity",
    "require_extra",
    "solve_file",
    "solve_nonlinear",
    "verify",
    "write_atomically",
    "write_poema",
]
