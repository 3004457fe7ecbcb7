"""Polynomials rewritten in the coordinates of groups, for all groups at once."""

import numpy as np

from popsparse.algebra.monomials import NONE, REAL, SIGN
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.algebra.terms import Terms
from popsparse.model.problem import Variables
from popsparse.relaxation.cover import Cover
from popsparse.relaxation.frames import Frame
from popsparse.runtime.arrays import Ints, joined, offsets, owners

_FRAME_ERROR = 2e-15
"""An estimate, which serves only to tell rounding noise from a true coefficient."""


class Localizer:
    """A slot is a variable in a group. Its image is that variable in the group's coordinates."""

    def __init__(self, variables: Variables, cover: Cover, frames: list[Frame]) -> None:
        self._stride = len(variables)
        group = np.arange(len(cover)).repeat([len(members) for members in cover.variables])
        variable = joined(cover.variables, np.int64)
        self._keys = group * self._stride + variable
        centre, half = variables.box()

        moving = ~variables.is_complex[variable] & (half[variable] > 0)
        first = np.array([frame.shape.complex_count for frame in frames])
        first -= offsets([len(frame.real_variables) for frame in frames])[:-1]
        coordinate = first[group[moving]] + np.arange(moving.sum())
        kind = np.where(variables.discrete[variable[moving]], SIGN, REAL)
        shifted = centre[variable] != 0
        slots = [np.flatnonzero(moving), np.flatnonzero(shifted)]
        letters = [4 * coordinate + kind, np.full(shifted.sum(), NONE)]
        values = [np.where(half < np.inf, half, 1)[variable[moving]], centre[variable[shifted]]]
        exact = len(slots[0]) + len(slots[1])
        for g, frame in enumerate(frames):
            if frame.shape.complex_count:
                row, column = np.nonzero(frame.to_variables)
                slots.append(
                    self._keys.searchsorted(g * self._stride + frame.complex_variables[row])
                )
                letters.append(4 * column)
                values.append(frame.to_variables[row, column])
        coefficients = joined(values, np.complex128)
        radii = _FRAME_ERROR * np.abs(coefficients)
        radii[:exact] = 0
        rows = joined(letters, np.int32)[:, None]
        terms = Polynomials(Terms(np.arange(len(rows) + 1), rows, coefficients, radii))
        self._images = terms.sum_by(joined(slots, np.int64), len(self._keys))

    def __call__(self, polynomials: Polynomials, groups: Ints) -> Polynomials:
        """Each polynomial in the coordinates of its group."""
        terms = terms_of(polynomials)
        letters = terms.monomials
        keys = groups[owners(terms.starts), None] * self._stride + (letters >> 2)
        slots = np.where(letters == NONE, NONE, 4 * self._keys.searchsorted(keys) + (letters & 3))
        renamed = Polynomials(terms._replace(monomials=slots.astype(np.int32)))
        return renamed.substitute(self._images)
