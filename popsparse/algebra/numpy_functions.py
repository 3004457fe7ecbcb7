"""NumPy's functions, where an operand is an array of polynomials."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from popsparse.algebra import shapes
from popsparse.algebra.polynomials import Polynomials, applied, as_array, rearranged
from popsparse.runtime.errors import InputError

_OPERATORS = {
    "add": "add radd",
    "subtract": "sub rsub",
    "multiply": "mul rmul",
    "divide": "truediv rtruediv",
    "power": "pow rpow",
    "matmul": "matmul rmatmul",
    "less_equal": "le ge",
    "greater_equal": "ge le",
    "less": "lt gt",
    "greater": "gt lt",
    "equal": "eq eq",
}
"""The method of the first operand, and that of the second."""
_CALLED = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_ENTRYWISE: dict[str, Callable[..., Polynomials]] = {
    "negative": operator.neg,
    "positive": operator.pos,
    "square": lambda own: own**2,
    "conjugate": Polynomials.conj,
    "absolute": abs,
    "maximum": partial(applied, "max"),
    "minimum": partial(applied, "min"),
    **{name: partial(applied, name) for name in _CALLED},
}
_MOVING = {
    *("reshape", "ravel", "transpose", "matrix_transpose", "swapaxes", "moveaxis", "squeeze"),
    *("expand_dims", "broadcast_to", "tile", "repeat", "roll", "flip", "take", "delete"),
    *("diagonal", "diag", "triu", "tril"),
}
_JOINING = {"concatenate", "stack", "hstack", "vstack", "column_stack"}


def of_ufunc(ufunc: np.ufunc, method: str, operands: Sequence[Any], keywords: Any) -> Any:
    name = ufunc.__name__
    if "out" in keywords:
        raise InputError("A NumPy array cannot hold polynomials; write a = a + x for a += x.")
    if method != "__call__" or keywords or not (name in _OPERATORS or name in _ENTRYWISE):
        raise _unknown(name if method == "__call__" else f"{name}.{method}", keywords)
    if name in _ENTRYWISE:
        return _ENTRYWISE[name](*operands)
    side = int(not isinstance(operands[0], Polynomials))
    return getattr(operands[side], f"__{_OPERATORS[name].split()[side]}__")(operands[1 - side])


def of_function(function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    name = function.__name__
    written = f"{function.__module__}.{name}".removeprefix("numpy.")
    if not (name in _MOVING or name in _JOINING or name in _COMPUTING) or not arguments:
        raise _unknown(written, ())
    first, *others = arguments
    parts = [*map(as_array, first)] if name in _JOINING else [as_array(first)]
    try:
        if name in _COMPUTING:
            return _COMPUTING[name](*parts, *others, **keywords)
        return _moved(function, parts, others, keywords)
    except InputError:
        raise
    except (IndexError, TypeError, ValueError):
        given = [f"shape {own.shape}" for own in parts[:5]] + [f"{own!r:.40}" for own in others]
        given += [f"{key}={own!r:.40}" for key, own in keywords.items()]
        raise InputError(f"The arguments of np.{written} do not fit: {', '.join(given)}.") from None


def _unknown(name: str, keywords: Any) -> InputError:
    with_keywords = f" with {', '.join(keywords)}=" if keywords else ""
    return InputError(f"np.{name}{with_keywords} does not take polynomials.")


def _moved(function: Any, parts: list[Polynomials], others: Any, keywords: Any) -> Polynomials:
    """NumPy moves the positions of the entries. They count from 1, as it fills in with 0."""
    firsts = np.cumsum([1, *(own.size for own in parts)])
    places = [
        first + shapes.positions(own.shape) for first, own in zip(firsts, parts, strict=False)
    ]
    if function.__name__ == "concatenate":
        places = [np.atleast_1d(own) for own in places]
    found = function(places if function.__name__ in _JOINING else places[0], *others, **keywords)
    return rearranged(Polynomials.concatenate([as_array(0), *parts]), np.array(found, np.int64))


def _along(own: Polynomials, axis: Any) -> list[Polynomials]:
    """The slices along these axes, each with the shape of the other axes."""
    axes = shapes.axes_in(own.shape, axis)
    places = np.moveaxis(shapes.positions(own.shape), axes, range(len(axes)))
    return [rearranged(own, row) for row in places.reshape(-1, *places.shape[len(axes) :])]


def _extreme(name: str, own: Polynomials, axis: Any = None) -> Polynomials:
    if not own.size:
        raise InputError(f"An empty array has no {name}imum.")
    return applied(name, *_along(own, axis))


def _cross(left: Polynomials, other: Any) -> Polynomials:
    if not left.shape[-1:] == (right := as_array(other)).shape[-1:] == (3,):
        raise InputError(
            f"np.cross takes vectors of 3 entries, not {left.shape} and {right.shape}."
        )
    after, before = (..., [1, 2, 0]), (..., [2, 0, 1])
    return left[after] * right[before] - left[before] * right[after]


def _differences(own: Polynomials, n: int = 1, axis: int = -1) -> Polynomials:
    whole = (slice(None),) * shapes.axes_in(own.shape, axis)[0]
    for _ in range(n):
        own = own[(*whole, slice(1, None))] - own[(*whole, slice(-1))]
    return own


def _running_sums(own: Polynomials, axis: int | None = None) -> Polynomials:
    own = own.ravel() if axis is None else own
    (k,) = shapes.axes_in(own.shape, axis)
    order = [*range(own.ndim)]
    order[k], order[-1] = order[-1], k
    return (own.transpose(order) @ np.tri(own.shape[k], dtype=int).T).transpose(order)


def _norm(own: Polynomials, ord: Any = None, axis: Any = None) -> Polynomials:
    is_vector = len(shapes.axes_in(own.shape, axis)) < 2
    if ord is None or ord == (2 if is_vector else "fro"):
        return applied("sqrt", (own * own.conj()).real.sum(axis))
    if not (is_vector and ord in (1, np.inf)):
        raise InputError("np.linalg.norm takes ord=1, 2 or inf for vectors, and none for matrices.")
    return abs(own).sum(axis) if ord == 1 else _extreme("max", abs(own), axis)


_COMPUTING: dict[str, Callable[..., Any]] = {
    "sum": Polynomials.sum,
    "mean": Polynomials.mean,
    "prod": lambda own, axis=None: reduce(operator.mul, _along(own, axis), as_array(1)),
    "max": partial(_extreme, "max"),
    "min": partial(_extreme, "min"),
    "trace": lambda own, *more, **named: _moved(np.diagonal, [own], more, named).sum(-1),
    "dot": Polynomials.dot,
    "outer": lambda left, right: left.reshape(-1, 1) * as_array(right).ravel(),
    "cross": _cross,
    "diff": _differences,
    "cumsum": _running_sums,
    "norm": _norm,
    **{name: operator.attrgetter(name) for name in ("real", "imag", "shape", "ndim", "size")},
}
