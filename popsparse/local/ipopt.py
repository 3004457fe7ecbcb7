"""The bridge to the Ipopt in casadi's wheel. None of casadi's own differentiation is used."""

import ctypes
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import casadi
import numpy as np
import threadpoolctl
from numpy.typing import ArrayLike

from popsparse.local.nlp_types import (
    Floats,
    IpoptOptions,
    NonlinearProgram,
    NonlinearSolution,
    NonzeroPattern,
)
from popsparse.runtime.machine import require_room, unmapped_bytes
from popsparse.runtime.signals import deferred_stops

_LIBRARY_BYTES, _BLAS_BUFFER_BYTES, _BYTES_FOR_AN_ENTRY = 60e6, 135e6, 300
_SILENT: dict[str, Any] = {
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    # Otherwise Ipopt obeys any ipopt.opt in the working directory.
    "ipopt.option_file_name": "",
}


def run_ipopt(
    program: NonlinearProgram, start: Floats, options: IpoptOptions, deadline: float
) -> NonlinearSolution:
    """Solve until done, or until one more iteration would take `time.monotonic()` too far."""
    blas, entries = _blas(), len(program.jacobian_pattern[0]) + len(program.hessian_pattern[0])
    require_room(_BYTES_FOR_AN_ENTRY * (len(start) + entries))
    with deferred_stops() as errors, blas.limit(limits=1):
        # casadi holds no reference to a callback, so this dictionary must outlive the solver.
        callbacks = _callbacks(program, errors, deadline)
        solver = _solver(len(start), callbacks, options)
        (lbx, ubx), (lbg, ubg) = program.bounds, program.constraint_bounds
        result = solver(x0=start, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
        statistics = solver.stats()
    return NonlinearSolution(
        x=np.array(result["x"].nonzeros()),
        multipliers=np.array(result["lam_g"].nonzeros()),
        converged=statistics["success"],
        status=statistics["return_status"],
        iterations=statistics["iter_count"],
    )


def _solver(n_variables: int, callbacks: dict[str, Any], options: IpoptOptions) -> Any:
    x = casadi.MX.sym("x", n_variables)
    problem: dict[str, Any] = {"x": x, "f": callbacks["f"](x), "g": callbacks["g"](x)}
    settings: dict[str, Any] = {
        **{name: callback for name, callback in callbacks.items() if name not in problem},
        **{f"ipopt.{name}": value for name, value in options.items()},
        **_SILENT,
        # These would need derivatives from casadi.
        "no_nlp_grad": True,
        "calc_lam_p": False,
    }
    return casadi.nlpsol("local", "ipopt", problem, settings)


def _callbacks(
    program: NonlinearProgram, errors: list[BaseException], deadline: float
) -> dict[str, "_Callback"]:
    """The program's functions, with the names and signatures that `casadi.nlpsol` expects."""
    n, m = len(program.bounds[0]), len(program.constraint_bounds[0])
    none, scalar, point, rows = (casadi.Sparsity.dense(size, 1) for size in (0, 1, n, m))
    first, second = program.hessian_pattern
    jacobian = _Compression(program.jacobian_pattern, m, n)
    hessian = _Compression((np.minimum(first, second), np.maximum(first, second)), n, n)
    last = time.monotonic()

    def must_stop(*_: Floats) -> bool:
        nonlocal last
        before, last = last, time.monotonic()
        return bool(errors) or last + (last - before) >= deadline

    signatures: dict[str, tuple[list[Any], list[Any], Callable[..., ArrayLike]]] = {
        "f": ([point], [scalar], program.objective),
        "g": ([point], [rows], program.constraints),
        "grad_f": ([point, none], [scalar, point], lambda x, _: program.gradient(x)),
        "jac_g": (
            [point, none],
            [rows, jacobian.sparsity],
            lambda x, _: jacobian.add_up(program.jacobian(x)),
        ),
        "hess_lag": (
            [point, none, scalar, rows],
            [hessian.sparsity],
            lambda x, _, weight, y: hessian.add_up(program.hessian(x, weight[0], y)),
        ),
        "iteration_callback": ([none] * casadi.nlpsol_n_out(), [scalar], must_stop),
    }
    return {name: _Callback(name, *signature, errors) for name, signature in signatures.items()}


class _Compression:
    """Turns values listed by (row, column), with repeats, into compressed columns."""

    def __init__(self, pattern: NonzeroPattern, n_rows: int, n_columns: int) -> None:
        rows, columns = pattern
        keys, self.slot = np.unique(columns * n_rows + rows, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(n_columns + 1) * n_rows)
        self.sparsity = casadi.Sparsity(
            n_rows, n_columns, starts.tolist(), (keys % max(n_rows, 1)).tolist()
        )

    def add_up(self, values: Floats) -> ArrayLike:
        return np.bincount(self.slot, values)


class _Callback(casadi.Callback):  # type: ignore[misc]
    """A NumPy function for casadi to call. It gives the last output: Ipopt asks for no other."""

    def __init__(
        self,
        name: str,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        function: Callable[..., ArrayLike],
        errors: list[BaseException],
    ) -> None:
        super().__init__()
        self.inputs, self.outputs, self.function, self.errors = inputs, outputs, function, errors
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self.inputs)

    def get_n_out(self) -> int:
        return len(self.outputs)

    def get_sparsity_in(self, index: int) -> Any:
        return self.inputs[index]

    def get_sparsity_out(self, index: int) -> Any:
        return self.outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        try:
            # A trial point may overflow. Ipopt sees that and shortens its step.
            with np.errstate(all="ignore"):
                values = self.function(*(_array(buffer).copy() for buffer in arguments))
            _array(results[-1])[:] = values
        except BaseException as error:
            # casadi would print the error and carry on.
            self.errors.append(error)
            _array(results[-1])[:] = np.nan
        return 0


def _array(buffer: Any) -> Floats:
    return np.frombuffer(buffer) if buffer else np.empty(0)


class _BundledBlas(threadpoolctl.OpenBLASController):  # type: ignore[misc]
    """casadi's own OpenBLAS, whose file name threadpoolctl does not know."""

    filename_prefixes = ("libcasadi-tp-openblas",)

    def reserve_buffer(self) -> None:
        """It keeps a buffer that was freed for its next call."""
        with suppress(AttributeError):
            allocate, free = self.dynlib.blas_memory_alloc, self.dynlib.blas_memory_free
            allocate.restype = ctypes.c_void_p
            free(ctypes.c_void_p(allocate(0)))


@cache
def _blas() -> Any:
    """Loads Ipopt. Its BLAS tries for ever to get a buffer for each thread that it has."""
    threadpoolctl.register(_BundledBlas)
    if unmapped_bytes() == math.inf:
        casadi.has_nlpsol("ipopt")
        return threadpoolctl.ThreadpoolController()
    require_room(_LIBRARY_BYTES + _BLAS_BUFFER_BYTES)
    with _environment("OPENBLAS_NUM_THREADS", "1"):
        casadi.has_nlpsol("ipopt")
    controller = threadpoolctl.ThreadpoolController()
    for own in controller.lib_controllers:
        if isinstance(own, _BundledBlas):
            own.reserve_buffer()
    return controller


@contextmanager
def _environment(name: str, value: str) -> Iterator[None]:
    before, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        del os.environ[name]
        os.environ.update({} if before is None else {name: before})
