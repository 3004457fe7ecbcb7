"""The equations that make two groups agree on the moments of their overlap."""

from dataclasses import dataclass, replace

import numpy as np

from popsparse.algebra.polynomials import Polynomials, affine_forms
from popsparse.relaxation.assembly import AssembledGroup
from popsparse.relaxation.bases import Shape, basis
from popsparse.relaxation.frames import Frame, choose_rows, coordinate_rows
from popsparse.relaxation.overlaps import Overlap
from popsparse.runtime.arrays import Complexes, Ints
from popsparse.runtime.clock import in_time
from popsparse.sdp.program import Link

_ONE = Polynomials.constants(1)
_NOISE = 1e-14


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


def assemble_links(
    overlaps: list[Overlap], frames: list[Frame], groups: list[AssembledGroup]
) -> list[AssembledLink]:
    """Links of real variables that sit alike in like groups, as along a chain, share their rows."""
    links: list[AssembledLink] = []
    made: dict[object, AssembledLink] = {}
    for overlap in in_time(overlaps):
        ends, shared = (overlap.first, overlap.second), set(overlap.variables)
        if any(len(frames[g].complex_variables) for g in ends):
            links.append(assemble_link(overlap, frames, groups))
            continue
        places = [tuple(v in shared for v in frames[g].real_variables.tolist()) for g in ends]
        key = (overlap.order, *places, *((frames[g].shape, id(groups[g].moments)) for g in ends))
        if key not in made:
            made[key] = assemble_link(overlap, frames, groups)
        reals = frames[overlap.first].real_variables[np.array(places[0], bool)]
        links.append(replace(made[key], real_variables=reals, sdp=Link(ends, made[key].sdp.rows)))
    return links


def assemble_link(
    overlap: Overlap, frames: list[Frame], groups: list[AssembledGroup]
) -> AssembledLink:
    frame, shared = frames[overlap.first], set(overlap.variables)
    columns = np.array([v in shared for v in frame.complex_variables.tolist()], bool)
    reals = [k for k, v in enumerate(frame.real_variables.tolist()) if v in shared]
    rows = frame.rows.within(columns)
    from_variables = coordinate_rows(rows, choose_rows(rows))
    complexes, real_variables = frame.complex_variables[columns], frame.real_variables[reals]
    shape = Shape(
        len(from_variables),
        tuple(frame.shape.weights[k] for k in reals),
        tuple(frame.shape.is_sign[k] for k in reals),
        frame.shape.symmetric,
    )
    polynomials = basis(shape.capped(2 * overlap.order), 0, 2 * overlap.order).polynomials
    members = np.arange(1, len(polynomials))

    halves, whole = [], np.ones(len(members), bool)
    for group in overlap[:2]:
        images = _images(frames[group], complexes, real_variables, from_variables)
        local = polynomials.substitute(images)
        half, exists = groups[group].moments.forms(local, members, _ONE, 0 * members)
        halves.append(half)
        whole &= exists
    if not whole.all():
        halves, members = [half.take(np.flatnonzero(whole)) for half in halves], members[whole]
    link = Link((overlap.first, overlap.second), (halves[0], halves[1]))
    return AssembledLink(complexes, real_variables, from_variables, polynomials, members, link)


def _images(frame: Frame, complexes: Ints, reals: Ints, from_variables: Complexes) -> Polynomials:
    """The overlap's coordinates in those of a group."""
    count, width = len(from_variables), frame.shape.complex_count
    matrix = np.zeros((count + len(reals), len(frame.limits)), np.complex128)
    if count:
        to_variables = frame.to_variables[frame.complex_variables.searchsorted(complexes)]
        product = from_variables @ to_variables
        noise = _NOISE * np.abs(from_variables) @ np.abs(to_variables)
        matrix[:count, :width] = np.where(np.abs(product) > noise, product, 0)
    matrix[np.arange(count, len(matrix)), width + frame.real_variables.searchsorted(reals)] = 1
    return affine_forms(matrix, frame.shape.letters())
