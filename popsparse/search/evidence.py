"""When a numerical bound may be believed.

Its identity holds up to residuals, which grow without limit in unbounded variables. A far point
can beat it only if some detail of the problem is as fine as those residuals, so that the solver
could not tell the problem from one without that detail.
"""

from fractions import Fraction

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.numbers import readings_of, size_of
from popsparse.algebra.polynomials import Polynomials, largest, terms_of
from popsparse.certificate.quadratic import free_minimum, is_small_quadratic
from popsparse.model.problem import Problem, is_unconstrained
from popsparse.presolve.scaling import in_unit_box
from popsparse.runtime.arrays import Floats, owners

_FINEST = 1e-7
"""Of a polynomial's largest coefficient: the largest residual that a numerical bound may have."""
_ROUND_DIGITS = 3
_CHANCE = 1e-3
"""A coefficient is a round number plus a detail, if random ones would be so near this seldom."""


def doubt_about(written: Problem, centred: Problem, units: Floats) -> str | None:
    """Why no numerical bound can be believed, as a clause. `units` belong to `centred`."""
    if written._links:
        return "it is no evidence about a function"
    if is_small_quadratic(written) and is_unconstrained(written) and not free_minimum(written):
        return "the objective is a quadratic with no minimum"
    is_open = np.append(centred.variables.box()[1] == np.inf, False)
    for name, polynomials in _named(centred):
        scaled = in_unit_box(polynomials, centred.variables, units)
        starts, monomials, coefficients, radii = terms_of(scaled)
        sizes = np.where(monomials[:, 0] >= 0, np.abs(coefficients) + radii, 0)
        is_fine = sizes < _FINEST * largest(scaled, sizes)[owners(starts)]
        for monomial in monomials[is_fine & is_open[monomials >> 2].any(1)][:1]:
            term = centred.variables.describe(monomial)
            return f"the term {term} of {name} is too small for the solver to see"
    for name, polynomials in _named(written):
        if monomial := _with_fine_detail(polynomials, is_open.tolist()):
            term = written.variables.describe(monomial)
            return (
                f"the last digits of the term {term} of {name} are too fine for the solver to see"
            )
    return None


def _named(problem: Problem) -> list[tuple[str, Polynomials]]:
    families = [(f"a constraint '{f.name}'", f.polynomials) for f in problem.constraints]
    return [("the objective", problem.objective), *families]


def _with_fine_detail(polynomials: Polynomials, is_open: list[bool]) -> tuple[int, ...] | None:
    """A term whose coefficient is like 1 + 1e-12, as when a tiny term joined a large one."""
    distinct = {
        size_of(readings_of(value)[-1]): monomial
        for part in exact.from_polynomials(polynomials)
        for monomial, value in part.items()
        if any(is_open[letter >> 2] for letter in monomial)
    }
    near = min(_FINEST, _CHANCE / 10**_ROUND_DIGITS / max(len(distinct), 1))
    for size, monomial in distinct.items():
        detail = size_of(size - Fraction(f"{float(size):.{_ROUND_DIGITS}g}"))
        if 0 < detail < near * size:
            return monomial
    return None
