"""Constraints made looser. No point is lost, so a bound for the result is one for the problem."""

from dataclasses import dataclass, replace

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.numbers import ball, rational
from popsparse.certificate.coordinates import require
from popsparse.certificate.steps import Step
from popsparse.model.problem import Constraints, Kind, Problem
from popsparse.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Widening(Step):
    """Each constraint may be missed by its amount, and the box takes in `lower` and `upper`."""

    amounts: Floats
    """One for each constraint, through the families in their order."""
    lower: Floats
    upper: Floats
    as_radii: bool
    """Whether a row's amount becomes the radius of its constant, which a solver does not see and
    a proof must allow for. Otherwise the constant moves, and an equality becomes two rows."""

    def apply(self, problem: Problem) -> Problem:
        own, counts = problem.variables, [len(family) for family in problem.constraints]
        fits = self.lower.shape == self.upper.shape == (len(own),)
        require(fits and self.amounts.shape == (sum(counts),), "it widens another problem")
        require(np.all((self.amounts >= 0) & (self.amounts < 1e100)), "a widening is out of range")
        lower, upper = np.fmin(own.lower, self.lower), np.fmax(own.upper, self.upper)
        result = problem.copy()
        result._definitions = problem._definitions
        result.variables = replace(
            own,
            lower=np.where(own.discrete, own.lower, np.where(own.is_complex, -upper, lower)),
            upper=np.where(own.discrete, own.upper, upper),
        )
        parts = np.split(self.amounts, np.cumsum(counts, dtype=np.int64)[:-1])
        result.constraints = tuple(
            widened
            for family, amounts in zip(problem.constraints, parts, strict=False)
            for widened in (self._widened(family, amounts) if amounts.any() else [family])
            if len(widened)
        )
        return result

    def _widened(self, family: Constraints, amounts: Floats) -> list[Constraints]:
        if family.kind == Kind.MODULUS:
            limits = np.nextafter(family.limits + amounts, np.inf)
            return [replace(family, limits=np.where(amounts > 0, limits, family.limits))]
        rows = exact.from_polynomials(family.polynomials)
        if family.kind == Kind.SEMIDEFINITE:
            amounts = (np.eye(family.size) * amounts).ravel()
        elif family.kind == Kind.ZERO and not self.as_radii:
            kept = [rows[k] for k in np.flatnonzero(amounts == 0)]
            both = [exact.scale(rows[k], s) for k in np.flatnonzero(amounts) for s in (1, -1)]
            sides = _family(family.name, Kind.NONNEGATIVE, both)
            twice = np.repeat(amounts[amounts > 0], 2)
            return [_family(family.name, Kind.ZERO, kept), *self._widened(sides, twice)]
        is_radius = self.as_radii and family.kind != Kind.SEMIDEFINITE
        for k in np.flatnonzero(amounts).tolist():
            amount = rational(float(amounts[k]))
            rows[k] = exact.add([rows[k], {(): ball(0, 0, amount) if is_radius else amount}])
        return [replace(family, polynomials=exact.to_polynomials(rows))]


def _family(name: str, kind: Kind, rows: list[exact.Exact]) -> Constraints:
    return Constraints(name, kind, exact.to_polynomials(rows), np.ones(len(rows)))
