"""Decorators for compiled kernels. All are cached on disk and release the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic as numba_intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """For a helper that returns a view, which a kernel can use only if it is inlined."""
    return cast(Function, numba.njit(inline="always")(function))


def strict_kernel(function: Function) -> Function:
    """Strict IEEE arithmetic; allocates nothing, so it needs no reference counts."""
    return cast(Function, numba.njit(_nrt=False, **_OPTIONS)(function))


def fast_kernel(function: Function) -> Function:
    """As `strict_kernel`, and sums may be reordered so that they vectorize.

    Reference counts are atomic, and threads that share arrays would fight over them.
    """
    fast = {"reassoc", "contract", "nsz"}
    return cast(Function, numba.njit(_nrt=False, fastmath=fast, **_OPTIONS)(function))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that generates its own machine code inside a kernel."""
    return cast(Callable[..., Any], numba_intrinsic(prefer_literal=True)(function))
