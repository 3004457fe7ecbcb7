"""Back ends by name. CVXPY and its solvers are imported only when one of them is asked for."""

from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

from popsparse.runtime.errors import InputError
from popsparse.runtime.extras import require_extra
from popsparse.sdp.presolve import Presolved
from popsparse.sdp.program import SdpSolution
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Size
from popsparse.sdp.solvers.native import solver as native

if TYPE_CHECKING:
    from popsparse.sdp.solvers.external.adapter import Adapter

_INSTALL = {
    "clarabel": '`pip install ".[cvxpy]"` in a clone of popsparse',
    "scs": '`pip install ".[cvxpy]"` in a clone of popsparse',
    "mosek": '`pip install ".[mosek]"` in a clone of popsparse',
    "sdpa": "`pip install sdpa-python`",
}
"""The solvers that have an adapter of their own."""


class Backend(NamedTuple):
    solve: Callable[[Presolved, Settings], SdpSolution]
    memory: Callable[[Size], float]
    """An estimate of the peak bytes of a solve."""


def find_backend(name: str) -> Backend:
    """Raises `InputError` for a solver that is unknown or cannot run."""
    if not isinstance(name, str):
        raise InputError(f"The solver must be a name such as 'native', not {name!r}.")
    if name.lower() == "native":
        return Backend(native.solve, lambda size: size.bytes)
    adapter = find_adapter(name)
    from popsparse.sdp.solvers.external import driver

    return Backend(partial(driver.solve, adapter), adapter.memory)


def find_adapter(name: str) -> "Adapter":
    key = name.lower()
    if key == "mosek":
        require_extra("mosek", "mosek", "The solver 'mosek'")
        from popsparse.sdp.solvers.external import mosek

        mosek.require_licence()
        return mosek.ADAPTER
    if key in _INSTALL:
        require_extra("cvxpy", "cvxpy", f"The solver {key!r}")
    installed = _cvxpy_sdp_solvers()
    if key not in _INSTALL and key not in installed:
        usable = ["native", *_INSTALL]
        usable += [
            other for other, is_there in installed.items() if is_there and other not in usable
        ]
        near = get_close_matches(key, usable, n=2)
        advice = "did you mean {}?" if near else "choose {}."
        choices = " or ".join(map(repr, near)) or "from " + ", ".join(usable)
        raise InputError(f"There is no SDP solver {name!r}; {advice.format(choices)}")
    if not installed.get(key):
        advice = f"run {_INSTALL[key]}" if key in _INSTALL else "install it for CVXPY"
        raise InputError(f"The solver {key!r} is not installed; {advice}.")
    from popsparse.sdp.solvers.external import clarabel, generic, scs, sdpa

    own = {"clarabel": clarabel, "scs": scs, "sdpa": sdpa}
    adapter: Adapter = own[key].ADAPTER if key in own else generic.adapter(key.upper())
    return adapter


def _cvxpy_sdp_solvers() -> dict[str, bool]:
    """Whether each is installed."""
    if find_spec("cvxpy") is None:
        return {}
    from cvxpy.constraints.psd import PSD, SvecPSD
    from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS, SOLVER_MAP_CONIC

    return {
        name.lower(): name in INSTALLED_SOLVERS
        for name, solver in SOLVER_MAP_CONIC.items()
        if {PSD, SvecPSD} & set(solver.SUPPORTED_CONSTRAINTS)
    }
