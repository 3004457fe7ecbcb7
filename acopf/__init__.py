"""How far an AC optimal power flow dispatch is from the global optimum."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from acopf.audit.checking import check
    from acopf.audit.findings import Check
    from acopf.exporting.proofs import export
    from acopf.formulation.model import Model, model
    from acopf.formulation.verification import verify
    from acopf.io import read, write
    from acopf.network.dispatch import Dispatch
    from acopf.network.network import Network
    from acopf.report.page import write_report
    from acopf.report.pictures import plot_bounds, plot_group_sizes, plot_network
    from acopf.search.result import Progress, Result
    from acopf.search.solving import solve
    from acopf.sparsity.relaxation import Sizes, inspect, relax
    from acopf.studies.batch import solve_batch
    from acopf.studies.scenarios import Scenario, scenarios
else:
    # Names load on first use, so that the command line starts at once.
    _MODULES = {
        "network.dispatch": ["Dispatch"],
        "io": ["read", "write"],
        "network.network": ["Network"],
        "sparsity.relaxation": ["Sizes", "inspect", "relax"],
        "search.result": ["Progress", "Result"],
        "search.solving": ["solve"],
        "formulation.model": ["Model", "model"],
        "exporting.proofs": ["export"],
        "formulation.verification": ["verify"],
        "report.pictures": ["plot_bounds", "plot_group_sizes", "plot_network"],
        "report.page": ["write_report"],
        "studies.batch": ["solve_batch"],
        "studies.scenarios": ["Scenario", "scenarios"],
        "audit.checking": ["check"],
        "audit.findings": ["Check"],
    }
    __getattr__, __dir__, _ = lazy_loader.attach(__name__, submod_attrs=_MODULES)

__all__ = [
    "Check",
    "Dispatch",
    "Model",
    "Network",
    "Progress",
    "Result",
    "Scenario",
    "Sizes",
    "check",
    "export",
    "inspect",
    "model",
    "plot_bounds",
    "plot_group_sizes",
    "plot_network",
    "read",
    "relax",
    "scenarios",
    "solve",
    "solve_batch",
    "verify",
    "write",
    "write_report",
]
