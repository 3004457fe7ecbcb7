"""By how much each constraint may be missed: for its data's rounding, and by the tolerance."""

from collections.abc import Sequence

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.numbers import Readings
from popsparse.algebra.polynomials import largest, term_sizes, terms_of
from popsparse.certificate.widening import Widening
from popsparse.model.problem import Constraints, Kind
from popsparse.model.user_problem import UserProblem
from popsparse.runtime.arrays import Bools, Floats, joined, owners

_ROUNDING = 2.0**-42
"""Of a row's largest term: a thousand units in the last place."""
_OF_WHOLE_NUMBERS = 2.0**-30
"""In place of that, for discrete variables alone: as much as a point may miss by, at no cost."""
_REACH = 2.0**12
"""Times a row's size near 1. On a wider box its largest terms say nothing of its points."""
_OF_TOLERANCE = 1 / 16
"""The most that rounding may take, so that a point which uses it is still well within."""
_TYPED_DIGITS = 11
"""A float with more was computed. One with fewer is exactly its decimal, which is also proved."""


class Allowance:
    def __init__(self, user: UserProblem, tolerance: float) -> None:
        own, families = user.given, user.problem.constraints
        self._user, self._tolerance = user, tolerance
        ends = np.abs([own.lower, own.upper])
        least = np.abs(np.clip(0, own.lower, own.upper))
        near_one = np.clip(1, least, ends.max(0))
        farthest = np.maximum(np.where(ends < 1e100, ends, 0).max(0), near_one)
        sizes, on_box, of_coefficients = (
            joined([_sizes(family, reach) for family in families], np.float64)
            for reach in (near_one, farthest, np.ones(len(own)))
        )
        is_rounded = joined([*map(_is_rounded, families)], bool)
        is_rounded |= _holds(families, np.asarray(_is_computed(ends).any(0)))
        # Terms that are mere noise beside their coefficients, as with x = cos(π/2), give no scale.
        is_noise = is_rounded & (on_box < _ROUNDING * of_coefficients)
        sizes, on_box = (np.where(is_noise, of_coefficients, size) for size in (sizes, on_box))
        # Nor does a row whose variables were replaced by numbers before it came here.
        self._sizes = np.where(_holds(families, np.ones(len(own), bool)), sizes, 1)
        if user.labels:  # The rows that define added variables are not the user's.
            self._sizes *= [label is not None for label in user.labels]
        self._slopes = _steepest(families, near_one)
        share = np.where(
            _holds(families, ~(own.integer | own.discrete)), _ROUNDING, _OF_WHOLE_NUMBERS
        )
        rounding = share * np.minimum(on_box, _REACH * self._sizes)
        rounding = np.minimum(rounding, _OF_TOLERANCE * tolerance) * is_rounded
        # Powers of 2 keep the exact constants short.
        self._rounding = np.ldexp(0.5 * (rounding > 0), np.frexp(rounding)[1])

    def for_rounding(self) -> Widening | None:
        """None if all the data are exact. A real variable's bound is allowed for in its rows."""
        own = self._user.given
        ends = np.abs([own.lower, own.upper])
        moves = np.minimum(_OF_WHOLE_NUMBERS * ends.clip(min=1), self._tolerance) * own.integer
        step = Widening(self._rounding, *self._box(moves), as_radii=True)
        return step if amount_of(step, self._user) else None

    def at(self, share: float, *, as_radii: bool = False) -> Widening:
        """That share of the tolerance. No bound moves so far that a row would gain more."""
        own, tolerance = self._user.given, share * self._tolerance
        ends = np.abs([own.lower, own.upper])
        scales = np.where(_is_computed(ends) & (ends < _ROUNDING), 1, ends.clip(max=1))
        moves = np.where(own.integer, self._tolerance, tolerance * scales / self._slopes)
        amounts = np.maximum(tolerance * self._sizes.clip(max=1), self._rounding)
        return Widening(amounts, *self._box(moves * ~own.discrete), as_radii=as_radii)

    def _box(self, moves: Floats) -> tuple[Floats, Floats]:
        own = self._user.given
        lower, upper = own.lower - moves[0], own.upper + moves[1]
        return (
            np.where(own.integer, np.minimum(np.ceil(lower), own.lower), lower),
            np.where(own.integer, np.maximum(np.floor(upper), own.upper), upper),
        )


def amount_of(step: Widening, user: UserProblem) -> float:
    """The most by which it moves a constraint or a bound."""
    with np.errstate(invalid="ignore"):
        moves = step.amounts, user.given.lower - step.lower, step.upper - user.given.upper
    return float(np.fmax.reduce(np.concatenate(moves), initial=0))


def _sizes(family: Constraints, reach: Floats) -> Floats:
    """Of each constraint's largest term."""
    with np.errstate(over="ignore", invalid="ignore"):
        terms = np.nan_to_num(term_sizes(family.polynomials, reach)).clip(max=1e200)
    sizes = largest(family.polynomials, terms).reshape(len(family), family.size**2).max(1)
    return np.asarray(np.maximum(sizes, family.limits) if family.kind == Kind.MODULUS else sizes)


def _holds(families: Sequence[Constraints], chosen: Bools) -> Bools:
    """For each constraint, whether it has one of these variables."""
    found = []
    for family in families:
        holds = np.append(chosen, False)[terms_of(family.polynomials).monomials >> 2].any(1)
        of_entries = largest(family.polynomials, holds.astype(float))
        found.append(of_entries.reshape(len(family), family.size**2).any(1))
    return joined(found, bool)


def _steepest(families: Sequence[Constraints], reach: Floats) -> Floats:
    """For each variable about the largest slope that a row has in it, and at least 1."""
    slopes, sizes = np.ones(len(reach) + 1), np.append(reach.clip(min=1), 1)
    for family in families:
        variables = terms_of(family.polynomials).monomials >> 2
        with np.errstate(over="ignore"):
            terms = term_sizes(family.polynomials, sizes[:-1])
        np.maximum.at(slopes, variables, terms[:, None] / sizes[variables])
    return slopes[:-1].clip(max=1e200)


def _is_computed(values: Floats) -> Bools:
    is_usual = (values > 1e-200) & (values < 1e200)
    values = np.where(is_usual, values, 1)
    digits = values * 10.0 ** (_TYPED_DIGITS - 1 - np.floor(np.log10(values)))
    is_long = np.abs(digits - np.round(digits)) > 2.0**-51 * digits
    # 0.1 + 0.2 is a unit in the last place from 0.3, which only its printed form shows.
    short, place = np.unique(values[~is_long], return_inverse=True)
    is_off = [float(f"{value:.{_TYPED_DIGITS}g}") != value for value in short.tolist()]
    is_long[~is_long] = np.array(is_off, bool)[place]
    return np.asarray(is_long & ((values % 1 != 0) | (values >= 2**53)))


def _is_rounded(family: Constraints) -> Bools:
    """Whether each constraint holds a computed float."""
    starts, _, coefficients, radii = terms_of(family.polynomials)
    row, found = owners(starts), np.zeros(len(family.polynomials), bool)
    is_long = _is_computed(np.abs([coefficients.real, coefficients.imag])).any(0) & (radii > 0)
    if is_long.any():
        # A fraction or a constant such as √2 is long too, but it was not rounded.
        values = [c for own in exact.from_polynomials(family.polynomials) for c in own.values()]
        if len(values) == len(is_long):
            is_long &= [isinstance(value, Readings) for value in values]
        found[row[is_long]] = True
    of_constraints = found.reshape(len(family), family.size**2).any(1)
    return np.asarray(of_constraints | _is_computed(family.limits))
