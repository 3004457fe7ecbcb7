"""The ways to write `bounds`, each turned into a pair for every variable."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from popsparse.model.expressions import shown
from popsparse.runtime.errors import InputError


def pairs_by_variable(bounds: Any, variables: list[Any]) -> Mapping[Any, Any]:
    """`variables` are the real ones, in their order."""
    if isinstance(bounds, Mapping):
        return bounds
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        sides = [np.squeeze(bounds.lb)[()], np.squeeze(bounds.ub)[()]]
        return dict(zip(variables, _from_sides(sides, len(variables)), strict=True))
    if not _is_vector(bounds):
        return dict.fromkeys(variables, bounds)
    items = list(bounds)
    if len(items) == 2 and not _are_pairs(bounds, items, len(variables)):
        items = _from_sides(items, len(variables))
    elif len(items) != len(variables):
        raise InputError(
            f"bounds must be one pair, or a pair for each of the {len(variables)} real variables, "
            f"not {shown(bounds)}."
        )
    return dict(zip(variables, items, strict=True))


def _is_vector(thing: Any) -> bool:
    if isinstance(thing, np.ndarray):
        return thing.ndim > 0
    return isinstance(thing, Iterable | sp.MatrixBase) and not isinstance(thing, str)


def _from_sides(sides: list[Any], count: int) -> list[Any]:
    vectors = [list(side) if _is_vector(side) else [side] * count for side in sides]
    for vector, name in zip(vectors, ("lower", "upper"), strict=True):
        if len(vector) != count:
            raise InputError(f"bounds has {len(vector)} {name} bounds for {count} real variables.")
    return list(zip(*vectors, strict=True))


def _are_pairs(bounds: Any, items: list[Any], count: int) -> bool:
    """With two variables, two pairs and two vectors have one shape, and their types decide."""
    if count != 2 or not all(_is_vector(item) and len(item) == 2 for item in items):
        return False
    are_pairs = all(isinstance(item, tuple) for item in items) or (
        isinstance(bounds, np.ndarray)
        or (isinstance(bounds, list) and all(isinstance(item, list) for item in items))
    )
    rows, columns = items, list(zip(*items, strict=True))
    chosen, other = (rows, columns) if are_pairs else (columns, rows)
    if not any(map(_has_room, chosen)) and all(map(_has_room, other)):
        raise InputError(
            f"bounds={shown(bounds)} can be read as two pairs or as two vectors; "
            "write it as {symbol: (lower, upper)}."
        )
    return are_pairs


def _has_room(pair: Any) -> bool:
    try:
        return bool(float(pair[0]) < float(pair[1]))
    except (TypeError, ValueError, OverflowError):
        return True
