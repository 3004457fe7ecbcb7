"""Reads the identity off a solved relaxation. An error here can only weaken the proved bound."""

from contextlib import suppress
from typing import Any

import numpy as np

from popsparse.algebra.monomials import NONE, REAL
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.algebra.terms import Terms
from popsparse.certificate.identity import ONE, Identity
from popsparse.relaxation.assembly import MOMENT_MATRIX
from popsparse.relaxation.build import Assembly
from popsparse.runtime.arrays import Floats, Ints, Numbers, joined, offsets
from popsparse.sdp.program import SdpSolution


def extract(assembly: Assembly, solved: SdpSolution) -> Identity:
    problem, placement, local = assembly.problem, assembly.placement, assembly.local
    plans = [group.plan for group in assembly.groups]
    basis, basis_start = _pooled([plan.basis.polynomials for plan in plans])

    # The placed constraints keep their numbers as uses. Each group's 1 ≥ 0 comes after them.
    placed, count = len(placement.group), len(plans)
    blocks = [(g, block) for g, plan in enumerate(plans) for block in plan.blocks]
    block_use = np.array(
        [placed + g if b.constraint == MOMENT_MATRIX else b.constraint for g, b in blocks], np.int64
    )
    block_counts = np.array([len(block.members) for _, block in blocks], np.int64)
    members = joined([block.members for _, block in blocks], np.int64)
    members += basis_start[[g for g, _ in blocks]].repeat(block_counts)
    hermitian = joined([group.blocks.hermitian for group in assembly.sdp.groups], np.int64)
    rows = joined([group.blocks.size for group in assembly.sdp.groups], np.int64)
    divisor = np.append(local.divisor, np.ones(count))[block_use]

    equalities = [(g, equality) for g, plan in enumerate(plans) for equality in plan.equalities]
    equality_use = np.array([equality.constraint for _, equality in equalities], np.int64)
    multipliers = _combinations(
        basis,
        [equality.members + basis_start[g] for g, equality in equalities],
        joined(solved.equality_multipliers, float),
    )
    return Identity(
        problem.variables.lower,
        problem.variables.upper,
        problem.ranges.limits,
        *_slots(assembly),
        objective_group=placement.objective_group,
        use_group=np.append(placement.group, np.arange(count)),
        use_family=np.append(placement.family, np.full(count, ONE)),
        use_entry=np.append(placement.entry, np.zeros(count, np.int64)),
        use_size=np.append(local.size, np.ones(count, np.int64)),
        basis=basis,
        block_use=block_use,
        block_counts=block_counts,
        block_members=members,
        block_is_complex=hermitian,
        factors=_triangular(joined(_with_room(assembly, solved), float), rows, hermitian, divisor),
        equality_use=equality_use,
        equality_multiplier=_exact(multipliers / local.divisor[equality_use]),
        link_first=np.array([link.sdp.groups[0] for link in assembly.links], np.int64),
        link_second=np.array([link.sdp.groups[1] for link in assembly.links], np.int64),
        **_links(assembly, solved),
    )


def _with_room(assembly: Assembly, solved: SdpSolution) -> list[Floats]:
    """The factors, less a multiple of the square of each basis element in unbounded variables.

    Those squares stay in the residual, where they pay for its other unbounded terms.
    """
    result = list(solved.factors)
    for g, (frame, group) in enumerate(zip(assembly.frames, assembly.groups, strict=True)):
        if np.all(frame.limits < np.inf):
            continue
        result[g] = result[g].copy()
        starts, monomials, _, _ = terms_of(group.plan.basis.polynomials)
        letters = monomials[starts[:-1]]
        is_open = (np.append(frame.limits, np.inf)[letters >> 2] == np.inf).all(1)
        is_open &= letters[:, 0] != NONE
        for block, factor in zip(group.plan.blocks, group.sdp.split(result[g]), strict=True):
            if block.constraint == MOMENT_MATRIX and is_open[block.members].any():
                with suppress(np.linalg.LinAlgError):
                    # F·Fᴴ − δ·D = F·(I − δ·K·Kᴴ)·Fᴴ for K = F⁻¹·D. Take half of the largest δ.
                    inverse = np.linalg.inv(factor)[:, is_open[block.members]]
                    inverse /= np.linalg.norm(inverse, 2)
                    inner = np.eye(len(factor)) - inverse @ inverse.conj().T / 2
                    factor[:] = factor @ np.linalg.cholesky(inner)
    return result


def _slots(assembly: Assembly) -> tuple[Ints, Ints, Ints, Polynomials]:
    """A group's slots start with its coordinates, and end with those that are 0."""
    variables, sources, images = [], [], []
    for members, frame in zip(assembly.cover.variables, assembly.frames, strict=True):
        live, reals = frame.shape.complex_count, frame.real_variables.tolist()
        complexes, chosen = (
            frame.complex_variables.tolist(),
            frame.rows.source[frame.chosen].tolist(),
        )
        removed = len(complexes) - live
        fixed = sorted(set(members) - {*complexes, *reals})
        variables.append(complexes[:live] + reals + complexes[live:] + fixed)
        sources.append(chosen[removed:] + [0] * len(reals) + chosen[:removed] + [0] * len(fixed))
        image = np.zeros((len(members), len(members) if complexes else 0), np.complex128)
        if complexes:
            places = np.array(
                [*range(live), *range(live + len(reals), len(complexes) + len(reals))]
            )
            image[places[:, None], places] = np.hstack([frame.to_variables, frame.of_removed])
        images.append((image, 4 * np.arange(image.shape[1])))
    counts = np.array([len(members) for members in variables], np.int64)
    return counts, joined(variables, np.int64), joined(sources, np.int64), _forms(images)


def _links(assembly: Assembly, solved: SdpSolution) -> dict[str, Any]:
    links = assembly.links
    basis, starts = _pooled([link.basis for link in links])
    members = [link.members + start for link, start in zip(links, starts.tolist(), strict=True)]
    pieces: list[tuple[Numbers, Ints]] = []
    for link in links:
        pieces.append((link.from_variables, 4 * link.complex_variables))
        if len(link.real_variables):
            pieces.append((np.eye(len(link.real_variables)), 4 * link.real_variables + REAL))
    counts = [len(link.from_variables) + len(link.real_variables) for link in links]
    return {
        "link_counts": np.array(counts, np.int64),
        "link_forms": _forms(pieces),
        "link_polynomial": _combinations(basis, members, joined(solved.link_multipliers, float)),
    }


def _pooled(bases: list[Polynomials]) -> tuple[Polynomials, Ints]:
    """Each distinct basis once, and where each of the given ones starts in that pool."""
    distinct = {id(basis): basis for basis in bases}
    starts = dict(zip(distinct, offsets([*map(len, distinct.values())]).tolist(), strict=False))
    pool = Polynomials.concatenate(list(distinct.values()))
    return pool, np.array([starts[id(basis)] for basis in bases], np.int64)


def _combinations(basis: Polynomials, members: list[Ints], weights: Floats) -> Polynomials:
    owner = np.arange(len(members)).repeat(np.array([*map(len, members)], np.int64))
    return _exact((basis[joined(members, np.int64)] * weights).sum_by(owner, len(members)))


def _exact(polynomials: Polynomials) -> Polynomials:
    terms = terms_of(polynomials)
    return Polynomials(terms._replace(radii=np.zeros(len(terms.radii))))


def _forms(pieces: list[tuple[Numbers, Ints]]) -> Polynomials:
    """The rows of each matrix, as linear forms in its letters."""
    counts, letters, values = [], [], []
    for matrix, names in pieces:
        row, column = np.nonzero(matrix)
        counts.append(np.bincount(row, minlength=len(matrix)))
        letters.append(names[column])
        values.append(matrix[row, column])
    coefficients = joined(values, np.complex128)
    starts, monomials = offsets(joined(counts, np.int64)), joined(letters, np.int32)[:, None]
    return Polynomials(Terms(starts, monomials, coefficients, np.zeros(len(coefficients))))


def _triangular(square: Floats, rows: Ints, hermitian: Ints, divisor: Floats) -> Floats:
    """Triangular factors of the same Gram matrices, for constraints that are not divided."""
    parts = 1 + hermitian
    source, target = offsets(rows**2 * parts), offsets(rows * (rows + 1) // 2 * parts)
    packed = np.empty(target[-1])
    for n, width in set(zip(rows.tolist(), parts.tolist(), strict=True)):
        alike = np.flatnonzero((rows == n) & (parts == width))
        flat = square[source[alike, None] + np.arange(n * n * width)] / np.sqrt(
            divisor[alike, None]
        )
        factor = flat.view(complex if width == 2 else float).reshape(-1, n, n)
        lower = np.asarray(np.linalg.qr(factor.mT, mode="r")).mT if n > 1 else factor
        triangles = np.ascontiguousarray(lower[:, *np.tril_indices(n)]).view(float)
        packed[target[alike, None] + np.arange(triangles.shape[1])] = triangles
    return packed
