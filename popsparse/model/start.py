"""The ways to write `start`, each turned into a value or NaN for every variable."""

import cmath
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from popsparse.algebra.polynomials import Polynomials, is_polynomial, terms_of
from popsparse.model.from_arrays import values_at
from popsparse.model.statement import Statement
from popsparse.model.user_problem import UserProblem
from popsparse.runtime.arrays import Complexes
from popsparse.runtime.errors import InputError


def start_values(start: Any, user: UserProblem) -> Complexes | None:
    """With no `start`, those of the file or the model. None if there are none."""
    keys, values = user.keys[: user.stated_count], np.full(len(user.keys), np.nan, np.complex128)
    if start is None:
        given = dict(user.source.start) if isinstance(user.source, Statement) else {}
    elif isinstance(start, Mapping):
        start = dict(_by_entries(start, keys))
        places = {name: k for k, key in enumerate(keys) for name in (str(key), key)}
        for key in (key for key in start if key not in places and str(key) not in places):
            raise InputError(f"start names {key}, which is not a variable of the problem.")
        given = {places.get(key, places.get(str(key), 0)): value for key, value in start.items()}
    elif isinstance(start, list | tuple | np.ndarray) and np.shape(start)[:1] == (len(keys),):
        given = dict(enumerate(start))
    else:
        raise InputError(f"start must be a dictionary, or a list of {len(keys)} values.")
    for k, value in given.items():
        if value is not None:
            values[k] = _number(value, keys[k], bool(user.given.is_complex[k]))
    return None if np.isnan(values).all() else values


def _by_entries(start: Mapping[Any, Any], keys: Sequence[Hashable]) -> Iterator[tuple[Any, Any]]:
    """An array of a `Problem`'s variables stands for each of them."""
    for key, given in start.items():
        if not isinstance(key, Polynomials):
            yield key, given
            continue
        numbers = (
            values_at(
                key, keys, np.arange(1, len(keys) + 1, dtype=float).astype(np.complex128)
            ).real.ravel()
            - 1
        )
        held = key.variables() if is_polynomial(key) else []
        if held != [(k,) for k in numbers.tolist()] or len(terms_of(key).radii) != key.size:
            raise InputError("start takes arrays of variables, and no expressions in them.")
        try:
            values = np.broadcast_to(given, key.shape).ravel().tolist()
        except ValueError:
            raise InputError(f"A start does not fit the shape {key.shape} of its array.") from None
        yield from zip((keys[k] for (k,) in held), values, strict=True)


def _number(value: Any, key: object, is_complex: bool) -> complex:
    try:
        number = complex(value)
    except (TypeError, ValueError, OverflowError):
        number = cmath.nan
    if isinstance(value, str) or not cmath.isfinite(number) or (number.imag and not is_complex):
        kind = "finite" if is_complex else "finite real"
        raise InputError(f"The start of {key} must be a {kind} number, not {value!r}.")
    return number
