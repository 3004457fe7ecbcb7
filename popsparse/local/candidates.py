"""Whole points from the groups' moments, glued along the links. None of them is checked yet."""

from collections import deque
from typing import NamedTuple

import numpy as np

from popsparse.local.atoms import GroupMoments, flat_atoms, mean_and_covariance, parts_of
from popsparse.relaxation.build import Assembly
from popsparse.runtime.arrays import Bools, Complexes, Floats, Ints

MOST_POINTS = 64
_SINGLE = 1e-5
"""A group with no more variance than this stands at one point."""
_AGREE = 1e-2
"""Two atoms that differ by no more than this on their overlap can be glued."""


class _Group(NamedTuple):
    columns: Ints
    moments: GroupMoments
    order: int
    mean: Floats
    covariance: Floats


class Candidates:
    """A row holds all real parts and then all imaginary parts, in the relaxation's units."""

    def __init__(self, assembly: Assembly, moments: list[Floats]) -> None:
        variables = assembly.problem.variables
        self._centre, half = variables.box()
        self._sizes = np.where((half < np.inf) & (half > 0), half, 1)
        self._is_discrete = np.tile(variables.discrete, 2)
        self._random = np.random.default_rng(0)
        self._groups = []
        for g in _along_links(assembly):
            frame, table = assembly.frames[g], assembly.groups[g].moments
            complexes = frame.complex_variables
            columns = np.concatenate([complexes, len(variables) + complexes, frame.real_variables])
            own = GroupMoments(frame.shape, parts_of(frame, self._sizes), table, moments[g])
            if len(columns):
                order = assembly.cover.orders[g]
                self._groups.append(_Group(columns, own, order, *mean_and_covariance(own)))

    def extracted(self) -> tuple[Complexes, bool]:
        """The glued atoms, and whether every group was flat. The other groups are sampled."""
        rows, is_set, all_flat = *self._empty(1), True
        for group in self._groups:
            if group.covariance.diagonal().max() < _SINGLE:
                rows[:, group.columns] = group.mean
            elif (atoms := flat_atoms(group.moments, group.order)) is not None:
                rows = self._glue(rows, is_set[group.columns], group.columns, atoms)
            else:
                if len(rows) < MOST_POINTS:
                    rows = rows[np.arange(MOST_POINTS) % len(rows)]
                self._sample(rows, is_set[group.columns], group, _SINGLE)
                all_flat = False
            is_set[group.columns] = True
        return self._points(rows), all_flat

    def sampled(self) -> Complexes:
        """The mean, the leading point, and random points with the same two moments."""
        rows, is_set = self._empty(MOST_POINTS)
        for group in self._groups:
            self._sample(rows[2:], is_set[group.columns], group, 1e-14)
            self._lead(rows[1], is_set[group.columns], group)
            rows[0, group.columns], is_set[group.columns] = group.mean, True
        return self._points(rows)

    def _lead(self, row: Floats, is_set: Bools, group: _Group) -> None:
        """The leading eigenvector of the continuous parts' second moments, with the sign that fits.

        It stays near a minimizer whose mirror image is one too, where the mean is 0.
        """
        point, own = group.mean.copy(), ~self._is_discrete[group.columns]
        if own.any():
            second = group.covariance + np.outer(point, point)
            values, vectors = np.linalg.eigh(second[np.ix_(own, own)])
            leading = vectors[:, -1] * values.clip(0).sum() ** 0.5
            near = np.where(is_set, row[group.columns], point)[own]
            point[own] = leading if leading @ near >= 0 else -leading
        row[group.columns[~is_set]] = point[~is_set]

    def _empty(self, count: int) -> tuple[Floats, Bools]:
        return np.zeros((count, 2 * len(self._sizes))), np.zeros(2 * len(self._sizes), bool)

    def _points(self, rows: Floats) -> Complexes:
        real, imag = np.split(rows, 2, axis=1)
        return np.asarray(self._centre + self._sizes * (real + 1j * imag))

    def _glue(self, rows: Floats, is_set: Bools, columns: Ints, atoms: Floats) -> Floats:
        """Extend each row by every atom that agrees with it, or by one of them once rows abound."""
        apart = np.abs(rows[:, None, columns[is_set]] - atoms[:, is_set]).max(2, initial=0)
        agrees = apart <= apart.min(1, keepdims=True) + _AGREE
        if len(rows) < MOST_POINTS and agrees.sum() > len(rows):
            row, atom = (index[:MOST_POINTS] for index in np.nonzero(agrees))
            rows = rows[row]
        else:
            atom = (agrees + self._random.random(agrees.shape)).argmax(1)
        rows[:, columns[~is_set]] = atoms[atom][:, ~is_set]
        return rows

    def _sample(self, rows: Floats, is_set: Bools, group: _Group, noise: float) -> None:
        """Draw each part in turn, given those before it.

        Half the rows take Gaussian steps, which is Goemans and Williamson's rounding. The others
        step by ±1 standard deviation, which lands on a symmetric pair or circle of minimizers.
        """
        if is_set.all():
            return
        mean, covariance = np.tile(group.mean, (len(rows), 1)), group.covariance.copy()
        floor = max(noise, 1e-7 * covariance.diagonal().max())
        steps = self._random.normal(size=mean.shape)
        steps[::2] = np.sign(steps[::2])
        for k in np.argsort(~is_set, kind="stable").tolist():
            variance, column = covariance[k, k], group.columns[k]
            if not is_set[k]:
                rows[:, column] = mean[:, k] + steps[:, k] * (
                    variance**0.5 if variance > floor else 0
                )
            if variance > floor:
                gain = covariance[k] / variance
                mean += (rows[:, column] - mean[:, k])[:, None] * gain
                covariance -= gain[:, None] * covariance[k]


def _along_links(assembly: Assembly) -> list[int]:
    """The groups, each after one that it is linked to."""
    neighbours: list[list[int]] = [[] for _ in assembly.groups]
    for first, second in (link.groups for link in assembly.sdp.links):
        neighbours[first].append(second)
        neighbours[second].append(first)
    seen: dict[int, None] = {}
    for root in range(len(neighbours)):
        queue = deque([root])
        while queue:
            if (group := queue.popleft()) not in seen:
                seen[group] = None
                queue += neighbours[group]
    return list(seen)
