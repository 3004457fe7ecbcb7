"""The linear algebra of an iteration, spread over the threads."""

import weakref
from collections.abc import Callable
from contextlib import nullcontext
from itertools import pairwise

import numpy as np

from popsparse.runtime.arrays import Floats, owners
from popsparse.runtime.machine import blas_threads
from popsparse.sdp.solvers.native import cones, multifrontal, schur
from popsparse.sdp.solvers.native.dense import diagonalize_room
from popsparse.sdp.solvers.native.layout import Layout
from popsparse.sdp.solvers.native.panels import TILE
from popsparse.sdp.solvers.native.scaling import plan_batches, rescale
from popsparse.sdp.solvers.native.schur_matrix import schur_room
from popsparse.sdp.solvers.native.workers import Result, Span, Workers, split_tapering

_WORTH_A_THREAD = 3e4
"""Block entries. Under this, waking a thread takes longer than the work."""
_FINEST = 0.03
"""Of a thread's work: the last ranges, which a thread that is held up leaves to the others."""
_WORTH_THREADED_BLAS = 500
"""Rows of a front."""
_WORTH_SHARED_SOLVES = 5e5
"""Entries of the links' factor."""


class BreakdownError(np.linalg.LinAlgError):
    """A factorization failed, so the method can go no further."""


def scratch_size(layout: Layout) -> int:
    """Floats that one thread needs."""
    groups, fronts, block = layout.groups, layout.fronts, int(layout.cones.size.max(initial=1))
    moments, free = np.diff(groups.moments), np.diff(groups.free)
    front = (np.diff(fronts.pivots) + np.diff(fronts.border_starts)).max(initial=0)
    widths = np.maximum(moments, free + np.diff(groups.ends)) + 2 * TILE
    for_groups = (moments * widths + free * (moments - free)).max()
    for_fronts = front * (front + 2 * TILE) + (np.diff(groups.ends).max() + 1) ** 2
    return int(max(for_groups, for_fronts)) + schur_room(block) + diagonalize_room(block)


def peak_bytes(layout: Layout, threads: int) -> float:
    """Of the factors and the scratch space. Only now are the sizes of the fronts known.

    Scratch pages cost nothing until they are used, and few threads meet the largest sizes.
    """
    groups, fronts = layout.groups, layout.fronts
    kept = groups.factor[-1] + groups.coupling[-1] + fronts.panel[-1] + fronts.update[-1]
    return 8.0 * float(kept + min(threads, 2) * scratch_size(layout))


class Operators:
    """Maps between free moments z and the scaled blocks, and solves the Newton system

    H·dz − Bᵀ·dλ = r,  B·dz = e.
    """

    def __init__(self, layout: Layout, workers: Workers) -> None:
        self.layout, self._workers = layout, workers
        groups, size = layout.groups, layout.cones.size
        self._null_space_t = layout.null_space.T.tocsr()
        self.link_matrix_t = layout.link_matrix.T.tocsr()

        block_cost = (size**3 / 8 + 4 * size**2 + 10) * (1 + 2 * layout.cones.hermitian)
        linear = np.bincount(owners(groups.blocks), block_cost, len(groups.linked)).astype(float)
        threads = workers.count if linear.sum() > 2 * _WORTH_A_THREAD else 1
        finest = max(_FINEST / threads, _WORTH_A_THREAD / 2 / max(linear.sum(), 1))

        def split(costs: Floats, share: float = finest) -> list[Span]:
            return split_tapering(costs, threads, share * costs.sum())

        moments = np.diff(groups.moments).astype(float)
        self._block_spans = self._blocks(split(linear))
        self._solve_spans = split(moments**2 + np.diff(groups.coupling))
        cubic = moments**3 + 200 * moments**2
        spans = split(cubic, _FINEST / threads / 4)
        self._factor_spans = sorted(spans, key=lambda span: -cubic[slice(*span)].sum())
        self._batches = plan_batches(layout.cones)
        self._batch_spans = split(block_cost[self._batches[:, 0]])

        self._spare: list[Floats] = []
        self._shifts = np.zeros(len(groups.linked))
        self._factor, self._coupling = np.empty(groups.factor[-1]), np.empty(groups.coupling[-1])
        self._panels = np.empty(layout.fronts.panel[-1])
        self._updates = np.empty(layout.fronts.update[-1])

    def _buffer(self) -> Floats:
        """Room for all blocks. New memory costs a fault for each page, so it is used again.

        A slice does not hold the room: keep the array itself for as long as it is needed.
        """
        room = self._spare.pop() if self._spare else np.empty(self.layout.cones.offset[-1])
        view = room.view()
        weakref.finalize(view, self._spare.append, room)
        return view

    def _blocks(self, spans: list[Span]) -> list[Span]:
        starts = self.layout.groups.blocks
        return [(int(starts[first]), int(starts[last])) for first, last in spans]

    def to_scaled(self, scaling: Floats, moments: Floats, sign: float, base: Floats) -> Floats:
        """Rᴴ·A(moments)·R + sign·base."""
        out = self._buffer()
        self._on_blocks(cones.to_scaled, scaling, moments, sign, base, out)
        return out

    def from_scaled(self, scaling: Floats, scaled: Floats, less: Floats | None = None) -> Floats:
        """Aᵀ(R·(scaled − less)·Rᴴ), over all moments."""
        out = np.zeros(len(self.layout.cost))
        other = (0.0, scaled) if less is None else (-1.0, less)
        self._on_blocks(cones.from_scaled, scaling, scaled, *other, out)
        return out

    def combine(self, a: float, left: Floats, b: float, right: Floats) -> Floats:
        """a·left + b·right."""
        out = self._buffer()
        self._on_blocks(cones.combine, (a, b), left, right, out)
        return out

    def restrict(self, coefficients: Floats) -> Floats:
        """A linear form in all moments, as one in the free moments."""
        return np.asarray(self._null_space_t @ coefficients, float)

    def longest_step(self, point: Floats, move: Floats, limit: float) -> float:
        index = max(self._on_blocks(cones.step_index, point, move, limit))
        return 0.0 if index == cones.SHORTEST_STEP else limit * cones.STEP_GRID**index

    def corrector_target(
        self, point: Floats, gram: Floats, slack: Floats, centre: float, weight: float
    ) -> Floats:
        out = self._buffer()
        self._on_blocks(cones.corrector_target, point, gram, slack, centre, weight, out)
        return out

    def centring_target(
        self, point: Floats, moves: tuple[Floats, Floats], steps: tuple[float, float], floor: float
    ) -> Floats:
        out = self._buffer()
        self._on_blocks(cones.centring_target, point, moves, steps, floor, out)
        return out

    def rescale(
        self,
        scaling: Floats,
        point: Floats,
        moves: tuple[Floats, Floats],
        steps: tuple[float, float],
    ) -> tuple[Floats, Floats]:
        """The scaling and the point after these steps of X and S. The moves are overwritten."""
        new = self._buffer(), self._buffer()
        args = (self.layout.cones, self._batches, scaling, point, moves, steps, *new)
        if not all(self._workers.run(rescale, self._batch_spans, *args)):
            raise BreakdownError
        return new

    def _on_blocks(self, kernel: Callable[..., Result], *args: object) -> list[Result]:
        return self._workers.run(kernel, self._block_spans, self.layout.cones, *args)

    def factor(self, scaling: Floats) -> None:
        layout, run = self.layout, self._workers.run
        groups, fronts = layout.groups, layout.fronts
        norms = np.zeros(len(groups.link_of_end))
        outputs = (self._shifts, self._factor, self._coupling, norms)
        done = run(schur.factor_groups, self._factor_spans, groups, layout.cones, scaling, *outputs)
        if not all(done):
            raise BreakdownError
        diagonal = self._sum_ends(norms)
        args = (fronts, groups, self._coupling, diagonal, self._panels, self._updates)
        *shares, (first, last) = pairwise(layout.stages.tolist())
        done = run(multifrontal.factor_fronts, shares, *args)
        large = np.diff(fronts.border_starts[first:]).max(initial=0) > _WORTH_THREADED_BLAS
        with blas_threads(self._workers.count) if large else nullcontext():
            done += run(multifrontal.factor_fronts, [(first, last)], *args)
        if not all(done):
            raise BreakdownError

    def solve(self, right: Floats, link_right: Floats) -> tuple[Floats, Floats]:
        groups, run = self.layout.groups, self._workers.run
        factors = (groups, self._factor, self._coupling)
        move, at_ends = right.copy(), np.empty(len(groups.link_of_end))
        run(schur.solve_forward, self._solve_spans, *factors, move, at_ends)
        multipliers = self._solve_links(link_right - self._sum_ends(at_ends))
        run(schur.solve_backward, self._solve_spans, *factors, move, multipliers)
        return move, multipliers

    def _solve_links(self, vector: Floats) -> Floats:
        fronts, run = self.layout.fronts, self._workers.run
        *shares, top = pairwise(self.layout.stages.tolist())
        if len(self._panels) < _WORTH_SHARED_SOLVES:
            shares, top = [], (0, top[1])

        def forward(first: int, last: int, scratch: Floats) -> tuple[int, Floats]:
            # The threads' subtrees meet in the top's rows, so each works on a vector of its own.
            own, rows = np.zeros_like(vector), slice(fronts.pivots[first], fronts.pivots[last])
            own[rows] = vector[rows]
            multifrontal.solve_fronts_forward(first, last, scratch, fronts, self._panels, own)
            return first, own

        parts = sorted(run(forward, shares), key=lambda part: part[0])
        vector[: fronts.pivots[top[0]]] = 0
        for _, part in parts:
            vector += part
        run(multifrontal.solve_fronts_forward, [top], fronts, self._panels, vector)
        for spans in ([top], shares):
            run(multifrontal.solve_fronts_backward, spans, fronts, self._panels, vector)
        return vector

    def _sum_ends(self, at_ends: Floats) -> Floats:
        rows = len(self.layout.link_target)
        return np.bincount(self.layout.groups.link_of_end, at_ends, rows).astype(float, copy=False)
