"""Boxes for added variables, from their definitions and from proved bounds on denominators."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, islice
from typing import Any

import numpy as np

from popsparse.algebra import enclosures, exact
from popsparse.algebra.enclosures import ANY_REAL
from popsparse.algebra.numbers import above, below, rational
from popsparse.certificate.coordinates import require
from popsparse.certificate.implied_bounds import ImpliedBounds, Propagate, Propagated
from popsparse.certificate.proof import Proof
from popsparse.certificate.propagation import row_ranges
from popsparse.certificate.steps import Step
from popsparse.functions.function import Function
from popsparse.model.definitions import Definition, reciprocal_range, root_range
from popsparse.model.links import apart_from
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import Ints

Interval = tuple[Any, Any]
SQUARE = 0
"""In place of a sign."""
_DIGITS = 24
"""Binary ones. Ends this short are the same on every machine."""
_LARGEST = 1e100
_MOST_PROPAGATIONS = 20


@dataclass(frozen=True, eq=False)
class Margin:
    """The denominator of this variable, times the sign or squared, is at least `least`."""

    variable: int
    sign: int
    least: float
    without: Ints
    """The proof is for the problem less these variables, and less each constraint on them."""
    proof: Proof


@dataclass(frozen=True, eq=False)
class DefinedBounds(Step):
    """It keeps the points at which each added variable has its defined value. Only the problem as
    it was read has definitions, so after any step but a widening this one changes nothing."""

    margins: tuple[Margin, ...]
    propagations: tuple[ImpliedBounds, ...]
    """One before each level of definitions, at the start and again after each margin."""

    def propagator(self) -> Propagate:
        waiting = iter(self.propagations)

        def replay(problem: Problem) -> Propagated:
            step = next(waiting, None)
            require(step is not None and step.cutoff == math.inf, "it lacks a propagation")
            assert step
            return step, step.apply(problem)

        return replay

    def apply(self, problem: Problem) -> Problem:
        boxes = DefinedBoxes(problem, self.propagator())
        for margin in self.margins:
            own = boxes.for_denominator(margin.variable, margin.sign, margin.without)
            is_proved = (
                0 < margin.least < math.inf and margin.proof.proved_bound(own) >= margin.least
            )
            require(is_proved, "its bound on a denominator is not proved")
            boxes.accept(margin)
        return boxes.problem


class DefinedBoxes:
    def __init__(self, problem: Problem, propagate: Propagate) -> None:
        self.problem, self._propagate = problem, propagate
        self.propagations: list[ImpliedBounds] = []
        first = len(problem.variables) - len(problem._definitions)
        self.definitions = dict(enumerate(problem._definitions, first))
        self.denominators: dict[int, Interval] = {}
        """The range of each ratio's, by its variable. So too for an argument that may be a pole."""
        self.poles: dict[int, float] = {}
        """For each of those arguments that is not yet known to avoid them, one of its poles."""
        self.arguments: dict[int, tuple[float, float]] = {}
        """The range of each function's."""
        self._margins: dict[frozenset[Any], Margin] = {}
        inequalities = (f.polynomials for f in problem.constraints if f.kind == Kind.NONNEGATIVE)
        rows = chain.from_iterable(map(exact.from_polynomials, inequalities))
        self._inequalities = {frozenset(row.items()) for row in rows}
        self._levels: dict[int, list[int]] = {}
        depths: dict[int, int] = {}
        for variable, own in self.definitions.items():
            depths[variable] = 1 + max((depths.get(v, 0) for v in used_by(own)), default=0)
            self._levels.setdefault(depths[variable], []).append(variable)
        self._narrow()

    def is_clear(self, variable: int) -> bool:
        """Whether its denominator is known not to be 0, or its argument to be no pole."""
        if self.definitions[variable].function:
            return variable not in self.poles
        low, high = self.denominators[variable]
        return low > 0 or high < 0 or _key(self.definitions[variable]) in self._margins

    def accept(self, margin: Margin) -> None:
        self._margins[_key(self.definitions[margin.variable])] = margin
        self._narrow()

    def for_denominator(self, variable: int, sign: int, without: Ints) -> Problem:
        """The problem of a margin."""
        require(variable in self.denominators and sign in (1, -1, SQUARE), "a margin fits no ratio")
        bottom, gone = self.definitions[variable].operands[-1], set(without.ravel().tolist())
        fits = gone <= self.definitions.keys() - {x >> 2 for m in bottom for x in m}
        require(fits, "a margin leaves out a variable that it needs")
        result = without_variables(self.problem, gone)
        objective = exact.scale(bottom, sign) if sign else exact.power(bottom, 2)
        result.objective = exact.to_polynomials([objective])
        return result

    def _narrow(self) -> None:
        own = known = self.problem.variables
        for depth, level in self._levels.items():
            if depth <= _MOST_PROPAGATIONS:
                known = self._propagated().variables
            operands = [p for variable in level for p in self.definitions[variable].operands]
            ends = (side.tolist() for side in row_ranges(exact.to_polynomials(operands), known))
            ranges = ((_exact(low), _exact(high)) for low, high in zip(*ends, strict=True))
            lower, upper = own.lower.copy(), own.upper.copy()
            for variable in level:
                count = len(self.definitions[variable].operands)
                low, high = self._range(variable, list(islice(ranges, count)))
                lower[variable] = max(lower[variable], -_rounded_up(-low))
                # An empty box means that no point is feasible, so any box will do.
                upper[variable] = max(min(upper[variable], _rounded_up(high)), lower[variable])
            known = own = replace(own, lower=lower, upper=upper)
            self.problem = self.problem.copy()
            self.problem.variables = own
        self.problem._definitions = tuple(
            replace(definition, written=self.denominators.get(variable))
            for variable, definition in self.definitions.items()
        )

    def _propagated(self) -> Problem:
        step, result = self._propagate(self.problem)
        self.propagations.append(step)
        return result or self.problem

    def _range(self, variable: int, operands: list[Interval]) -> Interval:
        own, (low, high) = self.definitions[variable], operands[-1]
        if own.operation == "max":
            return max(low for low, _ in operands), max(high for _, high in operands)
        if own.operation == "root":
            top = high if high == math.inf else root_range(high, own.index)[1]
            return root_range(max(low, 0), own.index)[0], top
        if own.operation == "argument":
            return low, high
        if own.function:
            return self._of_function(variable, own.function, low, high)
        if own.written:
            low, high = max(low, own.written[0]), min(high, own.written[1])
        if _key(own) in self._inequalities:
            low = max(low, 0)
        margin = self._margins.get(_key(own))
        if margin and margin.sign:
            least = rational(margin.least)
            low, high = (max(low, least), high) if margin.sign > 0 else (low, min(high, -least))
        self.denominators[variable] = low, high
        inverse = reciprocal_range((low, high)) if low <= high else (0, 0)
        if margin and margin.sign == SQUARE:
            most = root_range(1 / Fraction(margin.least), 2)[1]
            inverse = -most, most
        found = enclosures.product(operands[0], inverse) or ANY_REAL
        assert found
        return found

    def _of_function(self, variable: int, function: Function, low: Any, high: Any) -> Interval:
        margin = self._margins.get(_key(self.definitions[variable]))
        low = max(below(low), function.least)
        low = max(low, margin.least) if margin and margin.sign > 0 else low
        ends = self.arguments[variable] = low, max(above(high), low)
        self.poles.pop(variable, None)
        if not math.isnan(pole := float(function.poles(*np.array(ends)[:, None])[0])):
            self.denominators[variable], self.poles[variable] = ends, pole
        least, most = function.enclosure(*np.array(ends)[:, None])
        return _exact(float(least[0])), _exact(float(most[0]))


def without_variables(problem: Problem, gone: set[int]) -> Problem:
    """They become 0, and each constraint on them is left out. The objective must not use them."""
    result, families = problem.copy(), []
    for family in result.constraints:
        stays = np.array([gone.isdisjoint(own) for own in family.variables()], bool)
        if stays.all():
            families.append(family)
        elif stays.any():
            rows = exact.from_polynomials(family.polynomials)
            kept = exact.to_polynomials([rows[k] for k in np.flatnonzero(stays)])
            families.append(replace(family, polynomials=kept, limits=family.limits[stays]))
    lower, upper = result.variables.lower.copy(), result.variables.upper.copy()
    lower[list(gone)] = upper[list(gone)] = 0
    result.variables = replace(result.variables, lower=lower, upper=upper)
    result.constraints, result._links = tuple(families), apart_from(problem._links, gone)
    return result


def used_by(definition: Definition) -> set[int]:
    return {x >> 2 for operand in definition.operands for monomial in operand for x in monomial}


def _key(own: Definition) -> frozenset[Any]:
    return frozenset(own.operands[-1].items())


def _exact(end: float) -> Any:
    return rational(end) if math.isfinite(end) else end


def _rounded_up(end: Any) -> float:
    if not end < _LARGEST:
        return math.inf
    mantissa, exponent = math.frexp(above(max(end, rational(-_LARGEST))))
    if exponent < -300:
        return 2.0**-300 if mantissa > 0 else 0.0
    return math.ldexp(math.ceil(mantissa * 2**_DIGITS), exponent - _DIGITS)
