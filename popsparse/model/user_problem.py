"""The problem that the user wrote, with its coefficients exact."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.doubles import past_decimals
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import from_double, read_as, readings_of
from popsparse.algebra.polynomials import Polynomials
from popsparse.model.as_written import as_written, with_floor
from popsparse.model.definitions import Definer
from popsparse.model.links import apart_from, links_of
from popsparse.model.lowering import Lowering
from popsparse.model.problem import Problem, Variables
from popsparse.model.statement import Label, Statement, labeled_problem, lifted
from popsparse.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class UserProblem:
    """To maximize f is to minimize −f."""

    problem: Problem
    keys: tuple[Hashable, ...]
    """What the user calls each variable. Added variables come last."""
    maximize: bool
    given: Variables
    """With the bounds as given, which points keep to. The problem's cover their decimals too."""
    known_cause: str | None = None
    """Why it is infeasible, where its reader saw that."""
    positive: tuple[Exact, ...] = ()
    """The inequalities that were stated as strict."""
    labels: list[Label] | None = None
    """The user's constraint behind each of `problem`, unless that was given."""
    source: Statement | Problem | None = None
    """What it was made from."""
    strict: tuple[tuple[Exact, Exact], ...] = ()
    """As in `Statement`."""

    @property
    def stated_count(self) -> int:
        """Of the variables that were not added."""
        choices = self.source.choices if isinstance(self.source, Statement) else 0
        return len(self.keys) - len(self.problem._definitions) - choices


def user_problem(source: Statement | Problem, maximize: bool = False) -> UserProblem:
    """The same input always gives the same result. A statement says itself whether to maximize."""
    if isinstance(source, Statement):
        own = lifted(source)
        problem, labels = labeled_problem(own)
        notes = own.known_cause, tuple(own.positive), labels, source, own.strict
        return UserProblem(exactly(problem), own.keys, own.maximize, problem.variables, *notes)
    problem, keys = source.copy(), source.variables.keys()
    problem.objective = -problem.objective if maximize else problem.objective
    return UserProblem(exactly(problem), keys, maximize, problem.variables, source=source.copy())


def exactly(problem: Problem) -> Problem:
    """With exact polynomials, and with each float standing for its decimal too."""
    lowering, result, variables = Lowering(Definer()), problem.copy(), problem.variables
    result.objective, floor = with_floor(problem.objective, lowering)
    result = mapped(result, partial(as_written, lowering=lowering))
    is_listed = (variables.discrete | (variables.lower == variables.upper)) & ~variables.is_complex
    result.variables = replace(
        variables,
        lower=np.where(is_listed, variables.lower, _past(variables.lower, -1, variables)),
        upper=np.where(is_listed, variables.upper, _past(variables.upper, 1, variables)),
    )
    result.constraints = tuple(
        replace(family, limits=past_decimals(family.limits, 1)) for family in result.constraints
    )
    images = {
        4 * i + REAL: image
        for i in np.flatnonzero(is_listed).tolist()
        if (image := _with_decimal_values(i, float(variables.lower[i]), float(variables.upper[i])))
    }
    result, image_of = substituted(result, images), partial(exact.substitute, images=images)
    result._floor = max(problem._floor, floor)
    result._squares = (*problem._squares, *lowering.squares)
    result._definitions = tuple(own.mapped(image_of) for own in problem._definitions)
    result._links = links_of(result._definitions, len(variables))
    return result


def _past(ends: Floats, side: int, variables: Variables) -> Floats:
    """An integer gains no value: no whole number lies between a double and its decimal."""
    moved = past_decimals(ends, side)
    return np.where(
        variables.integer & (moved == np.round(moved)) & (abs(ends) < 2**52), ends, moved
    )


def _with_decimal_values(variable: int, low: float, high: float) -> Exact | None:
    """The image of a variable with only these values, which becomes their decimals if read so."""
    first, second = (readings_of(from_double(value))[-1].real for value in (low, high))
    if (first, second) == (low, high):
        return None
    slope = (second - first) / (Fraction(high) - Fraction(low)) if high > low else 1
    shift = read_as(0, first - slope * Fraction(low))
    return exact.collect([((4 * variable + REAL,), read_as(1, slope)), ((), shift)])


def mapped(problem: Problem, change: Callable[[Polynomials], Polynomials]) -> Problem:
    """With this done to the objective and to each family of constraints."""
    result = problem.copy()
    result.objective = change(problem.objective)
    result.constraints = tuple(
        replace(family, polynomials=change(family.polynomials)) for family in problem.constraints
    )
    return result


def substituted(problem: Problem, images: dict[int, Exact]) -> Problem:
    """With these letters replaced in exact arithmetic. The bounds stay as they are."""

    def change(polynomials: Polynomials) -> Polynomials:
        parts = exact.from_polynomials(polynomials)
        return exact.to_polynomials([exact.substitute(part, images) for part in parts])

    result = mapped(problem, change) if images else problem.copy()
    result._links = apart_from(problem._links, {letter >> 2 for letter in images})
    return result
