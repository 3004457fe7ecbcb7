"""The functions that a variable t may be defined by. Their arguments are real polynomials.

Each returns its domain and its facts. At a point of the domain, some real t meets all the facts.
"""

from collections.abc import Callable

from .limits import MAX_DEGREE, require
from .polynomials import ONE, Polynomial
from .syntax import Relation

Meaning = tuple[list[Relation], list[Relation]]


def _ratio(t: Polynomial, top: Polynomial, bottom: Polynomial) -> Meaning:
    return [Relation(bottom * bottom, ">")], [Relation(t * bottom - top, "=")]


def _root(t: Polynomial, radicand: Polynomial, index: Polynomial) -> Meaning:
    is_usable = not any(index.terms) and index.coefficient() in range(1, MAX_DEGREE + 1)
    require(is_usable, f"a root's index is not a whole number from 1 to {MAX_DEGREE}")
    power = t ** int(index.coefficient())
    return [Relation(radicand, ">=")], [Relation(power - radicand, "="), Relation(t, ">=")]


def _max(t: Polynomial, a: Polynomial, b: Polynomial) -> Meaning:
    return [], [Relation((t - a) * (t - b), "="), Relation(t - a, ">="), Relation(t - b, ">=")]


def _floor(t: Polynomial, value: Polynomial) -> Meaning:
    """Its t is an integer."""
    return [], [Relation(value - t, ">="), Relation(t + ONE - value, ">")]


FUNCTIONS: dict[str, tuple[int, Callable[..., Meaning]]] = {
    "ratio": (2, _ratio),
    "root": (2, _root),
    "max": (2, _max),
    "floor": (1, _floor),
}
"""With the number of their arguments."""
