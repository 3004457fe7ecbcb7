"""Recognises a strategy's rewritten problem as its input restated by definitions."""

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact, Monomial
from popsparse.algebra.numbers import rounded
from popsparse.certificate.coordinates import MismatchError, require
from popsparse.certificate.definitions import (
    NO_SOURCE,
    ROUNDING,
    Definitions,
    Restated,
    Substitution,
    flat,
)
from popsparse.model.problem import Kind, Problem, Variables
from popsparse.presolve.propagation import propagated
from popsparse.presolve.transformed import EmptyError, Transformed
from popsparse.runtime.errors import InputError

_Values = dict[Monomial, complex]


def restated_as(source: Transformed, rewritten: Problem) -> Transformed | None:
    """The source after the steps that give this problem. None if there are no such steps."""
    problem, parts = source.problem, ("variables", "objective", "ranges")
    is_same = all(getattr(rewritten, part) is getattr(problem, part) for part in parts)
    if is_same and rewritten.constraints == problem.constraints:
        return source
    try:
        result = source.then(_definitions(problem, rewritten))
        if not _is_within(result.problem.variables, rewritten.variables):
            result = propagated(result)
    except (MismatchError, InputError, EmptyError):
        return None
    return result if _is_within(result.problem.variables, rewritten.variables) else None


def _is_within(proved: Variables, used: Variables) -> bool:
    """To rounding. The checker takes the wider of the two boxes in any case."""
    lower, upper = (
        end + ROUNDING * sign * np.abs(end) for end, sign in ((used.lower, -1), (used.upper, 1))
    )
    is_inside = (lower <= proved.lower) & (proved.upper <= upper)
    is_alike = (used.discrete == proved.discrete) & (used.is_complex == proved.is_complex)
    return bool(np.all(is_inside & is_alike))


def _definitions(problem: Problem, rewritten: Problem) -> Definitions:
    first, variables = len(problem.variables), rewritten.variables
    defined = [exact.from_polynomials(own) for start, own in rewritten._defined if start >= first]
    images = [image for own in defined for image in own]
    require(first + len(images) == len(variables), "a variable has no definition")
    require(rewritten.ranges is problem.ranges, "it declares ranges")
    old, expanded = flat(problem), Substitution(variables, images).expanded
    starts = np.cumsum([0, *map(len, problem.constraints)]).tolist()
    kept = dict(zip(map(id, problem.constraints), starts, strict=False))
    by_terms: dict[frozenset[Monomial], list[tuple[int, _Values]]] = {}
    for number, (_, entries, _) in enumerate(old):
        if len(entries) == 1:
            values = _values(entries[0], entries[0])
            by_terms.setdefault(frozenset(values), []).append((number, values))

    def traced(row: Exact, kind: Kind, limit: float) -> Restated:
        if not (values := _values(expanded(row), row)):
            return Restated(NO_SOURCE, row)
        for number, others in by_terms.get(frozenset(values), ()):
            factor, (family, _, own_limit) = _factor(values, others), old[number]
            is_like = family.kind == kind and factor > 0 and own_limit == limit
            if factor and (is_like or (family.kind == Kind.ZERO and kind != Kind.MODULUS)):
                return Restated(number, row, factor)
        raise MismatchError("a constraint is new")

    families = []
    for family in rewritten.constraints:
        if id(family) in kept:
            rows = [Restated(kept[id(family)] + k) for k in range(len(family))]
        else:
            pairs = zip(exact.from_polynomials(family.polynomials), family.limits, strict=False)
            rows = [traced(row, family.kind, limit) for row, limit in pairs]
        families.append((family.kind, rows))
    is_same = rewritten.objective is problem.objective
    objective = None if is_same else exact.from_polynomials(rewritten.objective)[0]
    return Definitions.of(images, variables.is_complex[first:].tolist(), families, objective)


def _values(polynomial: Exact, written: Exact) -> _Values:
    """Its coefficients, without those that rounding may have left of the written ones."""
    values = {monomial: rounded(number)[0] for monomial, number in polynomial.items()}
    sizes = [abs(rounded(number)[0]) for number in written.values()]
    noise = 1e-3 * ROUNDING * min(max(sizes, default=0), 1e3 * min(sizes, default=0))
    return {monomial: value for monomial, value in values.items() if abs(value) > noise}


def _factor(new: _Values, old: _Values) -> float:
    """The real number that takes the old to the new, or 0."""
    top = max(old, key=lambda monomial: abs(old[monomial]))
    factor = (new[top] / old[top]).real
    factor = (
        float(round(factor)) if abs(factor - round(factor)) < ROUNDING * abs(factor) else factor
    )
    error = max(abs(new[monomial] - factor * value) for monomial, value in old.items())
    return factor if error <= ROUNDING * abs(new[top]) else 0.0
