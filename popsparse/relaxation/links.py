"""The equations that make two groups agree on the moments of their overlap."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from popsparse.algebra.polynomials import Polynomials, affine_forms
from popsparse.certificate.coordinates import shifted
from popsparse.relaxation.assembly import AssembledGroup
from popsparse.relaxation.bases import Shape, basis
from popsparse.relaxation.frames import Frame, choose_rows, coordinate_rows
from popsparse.relaxation.moments import Moments
from popsparse.relaxation.overlaps import Overlap
from popsparse.runtime.arrays import Bools, Complexes, Ints, offsets, owners
from popsparse.runtime.clock import in_time
from popsparse.sdp.program import Link, Rows

_ONE = Polynomials.constants(1)
_NOISE = 1e-14
_MEMBERS_AT_ONCE = 3000
"""Enough to spend the time in kernels, and few enough to stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class AssembledLink:
    """Row k equates the moments of basis[members[k]], a polynomial in the overlap's coordinates.

    Those are from_variables·z, then the real variables' coordinates.
    """

    complex_variables: Ints
    real_variables: Ints
    from_variables: Complexes
    basis: Polynomials
    members: Ints
    sdp: Link


class _Shared(NamedTuple):
    """The coordinates of an overlap, and its basis in them."""

    complex_variables: Ints
    real_variables: Ints
    from_variables: Complexes
    basis: Polynomials


class LinkBuilder:
    """An end is an overlap's basis in the coordinates of one group. Like ends are expanded once."""

    def __init__(self, overlaps: list[Overlap], frames: list[Frame]) -> None:
        self._overlaps, self._frames = overlaps, frames
        self._shared: dict[object, _Shared] = {}
        self._numbers: dict[object, int] = {}
        self._ends: list[tuple[Polynomials, Complexes, Shape]] = []
        self._expanded: dict[int, tuple[Polynomials, int]] = {}
        self._links = [self._plan(overlap) for overlap in in_time(overlaps)]

    def expansions(self) -> list[Callable[[], None]]:
        """Independent pieces of work, which come before `links` and need no assembled group."""
        batch = np.cumsum([len(basis) for basis, _, _ in self._ends]) // _MEMBERS_AT_ONCE
        cuts = [*np.unique(batch, return_index=True)[1].tolist(), len(batch)]
        return [partial(self._expand, *span) for span in pairwise(cuts)]

    def links(self, groups: list[AssembledGroup]) -> list[AssembledLink]:
        @cache
        def half(end: int, moments: Moments) -> tuple[Rows, Bools]:
            polynomials, first = self._expanded[end]
            members = np.arange(first + 1, first + len(self._ends[end][0]))
            return moments.forms(polynomials, members, _ONE, 0 * members)

        @cache
        def both(*ends: tuple[int, Moments]) -> tuple[Ints, tuple[Rows, Rows]]:
            (first, in_first), (second, in_second) = (half(*end) for end in ends)
            whole = np.flatnonzero(in_first & in_second)
            if len(whole) < len(in_first):
                first, second = first.take(whole), second.take(whole)
            return whole + 1, (first, second)

        links = []
        for (a, b, _, _), (shared, ends) in in_time(zip(self._overlaps, self._links, strict=True)):
            members, rows = both((ends[0], groups[a].moments), (ends[1], groups[b].moments))
            links.append(AssembledLink(*shared, members, Link((a, b), rows)))
        return links

    def _plan(self, overlap: Overlap) -> tuple[_Shared, list[int]]:
        if overlap[2:] not in self._shared:
            self._shared[overlap[2:]] = _shared(overlap, self._frames[overlap.first])
        shared = self._shared[overlap[2:]]
        return shared, [self._end(shared, self._frames[group]) for group in overlap[:2]]

    def _end(self, shared: _Shared, frame: Frame) -> int:
        complexes, reals, from_variables, polynomials = shared
        count, width = len(from_variables), frame.shape.complex_count
        images = np.zeros((count + len(reals), len(frame.limits)), np.complex128)
        if count:
            to_variables = frame.to_variables[frame.complex_variables.searchsorted(complexes)]
            product = from_variables @ to_variables
            noise = _NOISE * np.abs(from_variables) @ np.abs(to_variables)
            images[:count, :width] = np.where(np.abs(product) > noise, product, 0)
        if len(reals):
            images[range(count, len(images)), width + frame.real_variables.searchsorted(reals)] = 1
        key = (id(polynomials), frame.shape, images.tobytes())
        if (number := self._numbers.setdefault(key, len(self._ends))) == len(self._ends):
            self._ends.append((polynomials, images, frame.shape))
        return number

    def _expand(self, first: int, last: int) -> None:
        bases, images, shapes = zip(*self._ends[first:last], strict=True)
        starts, coordinates = offsets([*map(len, bases)]), offsets([*map(len, images)])
        letters = {shape: shape.letters() for shape in set(shapes)}
        columns = {letter: k for k, letter in enumerate(sorted(set().union(*letters.values())))}
        matrix = np.zeros((coordinates[-1], len(columns)), np.complex128)
        for top, own, shape in zip(coordinates.tolist(), images, shapes, strict=False):
            matrix[top : top + len(own), [columns[letter] for letter in letters[shape]]] = own
        end = owners(starts)
        apart = shifted(Polynomials.concatenate(bases), coordinates[end], coordinates[end + 1])
        expanded = apart.substitute(affine_forms(matrix, [*columns]))
        self._expanded |= {first + k: (expanded, at) for k, at in enumerate(starts[:-1].tolist())}


def _shared(overlap: Overlap, frame: Frame) -> _Shared:
    """It is the same for every frame that holds the overlap."""
    held = set(overlap.variables)
    columns = np.array([v in held for v in frame.complex_variables.tolist()], bool)
    reals = [k for k, v in enumerate(frame.real_variables.tolist()) if v in held]
    from_variables = np.zeros((0, 0), np.complex128)
    if columns.any():
        rows = frame.rows.within(columns)
        from_variables = coordinate_rows(rows, choose_rows(rows))
    shape = Shape(
        len(from_variables),
        tuple(frame.shape.weights[k] for k in reals),
        tuple(frame.shape.is_sign[k] for k in reals),
        frame.shape.symmetric,
    )
    polynomials = basis(shape.capped(2 * overlap.order), 0, 2 * overlap.order).polynomials
    complexes, real_variables = frame.complex_variables[columns], frame.real_variables[reals]
    return _Shared(complexes, real_variables, from_variables, polynomials)
