"""exp, log and the other functions of the entries of an array of polynomials."""

from collections.abc import Callable
from typing import Any

import numpy as np

from popsparse.algebra.polynomials import Polynomials, applied, holds_polynomials
from popsparse.runtime.errors import InputError

_DOCSTRING = """{summary}

    Parameters
    ----------
    x : Polynomials or array_like
        Real-valued. Plain numbers give what `np.{name}` gives.

    Returns
    -------
    Polynomials
        It can stand in the objective and the constraints of a `Problem`.

    Examples
    --------
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real("x", 0.5, 1)
    >>> problem.set_objective(popsparse.{name}(x))
    >>> round(popsparse.minimize(problem).upper_bound, 4)
    {least}
    """


def _function(name: str, summary: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Polynomials | Any:
        if holds_polynomials(x):
            return applied(name, x)
        if np.asarray(x).dtype.kind not in "biufc":
            raise InputError(
                f"popsparse.{name} takes the variables of a Problem, not {type(x).__name__}. "
                "sympy and Pyomo have their own."
            )
        return getattr(np, name)(x)

    least = round(float(getattr(np, name)([0.5, 1]).min()), 4)
    function.__name__ = function.__qualname__ = name
    function.__doc__ = _DOCSTRING.format(name=name, summary=summary, least=least)
    return function


exp = _function("exp", "e to the power of each entry.")
log = _function("log", "The natural logarithm of each entry, which must be positive.")
log10 = _function("log10", "The logarithm to base 10 of each entry, which must be positive.")
sqrt = _function("sqrt", "The square root of each entry, which must be at least 0.")
sin = _function("sin", "The sine of each entry, in radians.")
cos = _function("cos", "The cosine of each entry, in radians.")
tan = _function("tan", "The tangent of each entry, in radians.")
tanh = _function("tanh", "The hyperbolic tangent of each entry.")
