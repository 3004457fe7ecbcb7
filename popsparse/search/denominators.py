"""Before the search: no denominator may be 0, and a bound on each gives its ratio a box.

The same goes for an argument at which a function has no value, such as 0 for a logarithm.
"""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.polynomials import Polynomials
from popsparse.certificate.defined_bounds import (
    SQUARE,
    DefinedBounds,
    DefinedBoxes,
    Margin,
    used_by,
)
from popsparse.certificate.propagation import row_ranges
from popsparse.model.problem import Kind, Problem
from popsparse.model.user_problem import UserProblem
from popsparse.presolve.propagation import implied_bounds
from popsparse.runtime.errors import InputError
from popsparse.search.loop import Search
from popsparse.search.result import Result

_STRICTLY = 2.0**-10
"""A zero counts only if it meets each strict inequality with so much to spare."""
_CLAIMED = 0.999
"""Of a proved bound, so that another machine's rounding proves it too."""
_SECONDS, _ALL_SECONDS = 3.0, 30.0
"""For one bound on a denominator, and for all."""
_FAR = 1e4
"""Past the first pole of a periodic function, no other is looked for further out."""
_SHOWN, _DEEPEST = 6, 4
"""Of a message: its variables or terms, and their nesting."""


def with_defined_bounds(
    user: UserProblem,
    search: Search,
    solve_auxiliary: Callable[[Problem, int | None, float], Result | None],
) -> tuple[DefinedBounds, Problem]:
    """The step and its result.

    A denominator that is neither proved apart from 0 nor found to be 0 is let pass: the bound
    holds wherever the expressions have values, and no other point is accepted.
    """

    def seconds_left() -> float:
        return min(search.time_limit / 2, _ALL_SECONDS) - search.seconds()

    def solve(problem: Problem) -> Result | None:
        left = seconds_left()
        return solve_auxiliary(problem, None, min(_SECONDS, left / 2)) if left > 0 else None

    new_boxes = partial(DefinedBoxes, propagate=implied_bounds)
    boxes, margins = new_boxes(user.problem), []
    strict = new_boxes(_strictly(user.problem, user.positive)) if user.positive else boxes
    waiting = [v for v in sorted(boxes.denominators) if not strict.is_clear(v)]
    waiting.sort(key=lambda v: max(map(len, boxes.definitions[v].operands[-1])))
    zeros: dict[int, str | None] = {}
    # A constraint that divides may be what keeps another denominator from 0.
    while seconds_left() > 0 and (waiting := [v for v in waiting if not boxes.is_clear(v)]):
        tried = []
        for variable in takewhile(lambda _: seconds_left() > 0, waiting):
            without = _dependents(boxes, [v for v in waiting if not boxes.is_clear(v)])
            if boxes.is_clear(variable) or used_by(boxes.definitions[variable]) & {*without}:
                continue
            tried.append(variable)
            low, high = boxes.denominators[variable]
            prove = partial(_margin, boxes, variable, without, solve)
            find_zero = partial(_zero, user, boxes, variable, without, solve)
            # One that was found in an earlier pass is likely to be found again.
            zero = find_zero() if zeros.get(variable) else None
            is_at_zero = not boxes.poles.get(variable)
            signs = [1] * (high > 0) + [-1] * (low < 0)
            margin = prove(signs) if is_at_zero and not zero else None
            zeros[variable] = zero = None if margin else zero or find_zero()
            may_cross = is_at_zero and low < 0 < high
            if margin := margin or (prove([SQUARE]) if may_cross and not zero else None):
                margins.append(margin)
                boxes.accept(margin)
        if not any(map(boxes.is_clear, waiting)):
            for message in filter(None, map(zeros.get, tried)):
                raise InputError(message)
            waiting = [v for v in waiting if v not in tried]
    return DefinedBounds(tuple(margins), tuple(boxes.propagations)), boxes.problem


def _dependents(boxes: DefinedBoxes, variables: list[int]) -> list[int]:
    found = set(variables)
    for variable, own in boxes.definitions.items():
        if not found.isdisjoint(used_by(own)):
            found.add(variable)
    return sorted(found)


def _margin(
    boxes: DefinedBoxes,
    variable: int,
    without: list[int],
    solve: Callable[[Problem], Result | None],
    signs: list[int],
) -> Margin | None:
    gone = np.array(without, np.int64)
    for sign in signs:
        result = solve(boxes.for_denominator(variable, sign, gone))
        certificate = result.certificate if result else None
        if certificate and certificate._proof and certificate.bound > 1e-300:
            least = 1.0 if certificate.bound == math.inf else _CLAIMED * certificate.bound
            return Margin(variable, sign, least, gone, certificate._proof)
        if result and result.upper_bound == 0:
            break
    return None


def _zero(
    user: UserProblem,
    boxes: DefinedBoxes,
    variable: int,
    without: list[int],
    solve: Callable[[Problem], Result | None],
) -> str | None:
    """The message for a point at which the denominator is 0, if one is found."""
    if _is_barrier(boxes, variable):
        return None
    problem = boxes.for_denominator(variable, 1, np.array(without, np.int64))
    own, gone = boxes.definitions[variable], set(without)
    rows = tuple(p for p in user.positive if gone.isdisjoint(x >> 2 for m in p for x in m))
    problem = _strictly(problem, rows)
    for choice, row in user.strict:
        if gone.isdisjoint(x >> 2 for m in row for x in m):
            factor, room = exact.to_polynomials([choice, row])
            problem.require_nonnegative(factor * (room - _STRICTLY))
    pole, period = boxes.poles.get(variable, 0.0), own.function.period if own.function else 0
    turns = max(min(boxes.arguments[variable][1] - pole, _FAR) // period, 0) if period else 0
    later = period * problem.add_integer("_turns", 0, turns) if turns else 0
    problem.require_zero(problem.objective - pole - later)
    problem.objective = Polynomials.constants(0)
    if (result := solve(problem)) and result.minimizers:
        values = list(result.minimizers[0].values())
        pole += period * values[-1] if turns else 0
        used = [i for i in _stated_in(boxes, own.operands[-1]) if i < user.stated_count]
        point = [f"{user.keys[i]} = {np.round(values[i], 9) + 0:.6g}" for i in used[:_SHOWN]]
        written = own.denominator
        written = _spelled(user, boxes, own.operands[-1]) if written is None else written
        name = " ".join(str(written).split())[:200]
        what = f"argument {name} of {own.name}" if own.function else f"denominator {name}"
        return (
            f"The {what} can be {pole:.6g}, as at "
            f"{', '.join(point + ['...'] * (len(used) > _SHOWN))}. "
            f"Add a bound or a constraint that keeps it away from {pole:.6g}."
        )
    return None


def _is_barrier(boxes: DefinedBoxes, variable: int) -> bool:
    """Whether it is a function that the objective or a constraint keeps from its domain's end."""
    function, problem = boxes.definitions[variable].function, boxes.problem
    if not (function and function.is_open):
        return False
    letter, limit, leads = 4 * variable + REAL, -function.sign(1), []
    users = {v for v, own in boxes.definitions.items() if variable in used_by(own)}
    families = [(own.kind, own.polynomials) for own in problem.constraints]
    for kind, rows in [(Kind.NONNEGATIVE, -problem.objective), *families]:
        places = [k for k, own in enumerate(rows.variables()) if variable in own]
        for row in exact.from_polynomials(rows[places]) if places else ():
            if kind == Kind.ZERO and users.isdisjoint(x >> 2 for m in row for x in m):
                return True
            if kind == Kind.NONNEGATIVE:
                degree = max(monomial.count(letter) for monomial in row)
                top = {m: value for m, value in row.items() if m.count(letter) == degree}
                leads.append(exact.substitute(top, {letter: {(): limit}}))
    return bool(leads) and row_ranges(exact.to_polynomials(leads), problem.variables)[1].min() <= 0


def _stated_in(boxes: DefinedBoxes, polynomial: Exact) -> list[int]:
    """The user's variables that it depends on."""
    found = {letter >> 2 for monomial in polynomial for letter in monomial}
    for variable, own in reversed(boxes.definitions.items()):
        found |= used_by(own) if variable in found else set()
    return sorted(found - boxes.definitions.keys())


def _spelled(user: UserProblem, boxes: DefinedBoxes, polynomial: Exact, depth: int = 0) -> str:
    """In the user's variables, and where its case is chosen."""

    def factor(letter: int, power: int) -> str:
        if (own := boxes.definitions.get(letter >> 2)) is None:
            return user.problem.variables.describe((letter,) * power)
        parts = [_spelled(user, boxes, part, depth + 1) for part in own.operands]
        exponent = own.function.rough_constant if own.name == "power" and own.function else None
        if own.operation == "root" or exponent:
            text = f"({parts[0]})^{exponent or 1 / own.index:g}"
        elif own.operation == "ratio":
            text = f"({parts[0]})/({parts[1]})"
        else:
            text = parts[0] if own.operation == "argument" else f"{own.name}({', '.join(parts)})"
        return text if power == 1 else f"({text})^{power}"

    if depth > _DEEPEST:
        return "..."
    choices = range(user.stated_count, len(user.keys) - len(boxes.definitions))
    polynomial = exact.substitute(polynomial, {4 * k + REAL: {(): 1} for k in choices})
    terms = list[str]()
    for monomial in sorted(polynomial, reverse=True)[: _SHOWN + 1]:
        factors = [factor(*own) for own in sorted(Counter(monomial).items())]
        term = "*".join([f"{float(polynomial[monomial].real):g}", *factors])
        terms.append(re.sub(r"^(-?)1\*", r"\1", term) if len(terms) < _SHOWN else "...")
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _strictly(problem: Problem, positive: tuple[Exact, ...]) -> Problem:
    """With room in each strict inequality. As a bound, intervals see it on an open side too."""
    result = problem.copy()
    result._definitions = problem._definitions
    lower, upper, rows = problem.variables.lower.copy(), problem.variables.upper.copy(), []
    for row in positive:
        (monomial, *others), slope = [m for m in row if m] or [()], 0.0
        if not others and len(monomial) == 1 and monomial[0] & 3 == REAL:
            i, slope = monomial[0] >> 2, float(row[monomial].real)
        if slope and not problem.variables.discrete[i]:
            end, room = -float(row.get((), 0).real) / slope, min(1, upper[i] - lower[i]) * _STRICTLY
            if slope > 0:
                lower[i] = min(max(lower[i], end + room), upper[i])
            else:
                upper[i] = max(min(upper[i], end - room), lower[i])
        else:
            rows.append(row)
    result.variables = replace(problem.variables, lower=lower, upper=upper)
    if rows:
        result.require_nonnegative(exact.to_polynomials(rows) - _STRICTLY)
    return result
