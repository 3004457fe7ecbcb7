"""From any multipliers to a bound: the least shift that makes their form positive definite."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsparse.certificate.lagrangian import least_of_parabolas
from popsparse.certificate.semidefinite import hermitian, symmetric_lu
from popsparse.runtime.arrays import Complexes, Floats
from popsparse.sdp.bound import rounding_of
from popsparse.sdp.solvers.low_rank.pattern import factor_pattern, is_positive_definite
from popsparse.sdp.solvers.low_rank.program import LowRankProgram

_BRACKET = 1.15
"""The shift is at most so many times the least one."""
_HOPELESS = 1e40
"""Times the smallest shift."""


class DualPoint(NamedTuple):
    multipliers: Floats
    """The Lagrangian is minus the sum of the rows with these weights. That of the cost is −1."""
    shift: float
    """The multiple of the metric that they include."""
    bound: float


class Shifter:
    def __init__(self, program: LowRankProgram) -> None:
        self._program, first, second = program, program.first, program.second
        self._pattern = pattern = factor_pattern(program.nodes, first, second)
        self._places = pattern.places(first, second)
        self._is_upper = pattern.position[first] > pattern.position[second]
        self._constant = program.narrowed(0).constant
        self.metric_form = -program.form(program.metric)
        self._metric = self._lower_triangle(self.metric_form)

    def shifted(self, multipliers: Floats, guess: float, smallest: float) -> DualPoint:
        program = self._program
        shift = self._least_shift(self._lower_triangle(-program.form(multipliers)), guess, smallest)
        if shift == math.inf:
            return DualPoint(multipliers, shift, -math.inf)
        weights = multipliers + shift * program.metric
        # The scalars' bounds are used as they are, which is never worse than by multipliers.
        weights[program.scalar_bounds] = 0
        slope = -np.asarray(weights @ program.linear)
        of_scalars = least_of_parabolas(program.curvature, slope, program.lower, program.upper)
        of_discs = np.hypot(*weights[program.disc_parts].reshape(2, -1))
        bound = of_scalars.sum() - weights @ self._constant - of_discs.sum()
        bound -= rounding_of(np.abs(weights).sum())
        return DualPoint(weights, shift, float(np.nan_to_num(bound, nan=-np.inf, neginf=-np.inf)))

    def soft_directions(self, form: Complexes, count: int, iterations: int) -> Complexes:
        """Columns along which a positive definite form is small, by inverse iteration."""
        program = self._program
        matrix, metric = (
            hermitian(program.second, program.first, own, program.nodes)
            for own in (form, self.metric_form)
        )
        # The metric says nothing of a row with no bound, which the form may not hold either.
        is_blank = matrix.diagonal() == 0
        lu = symmetric_lu(sparse.csr_array(matrix + sparse.diags_array(is_blank.astype(float))))
        columns = np.random.default_rng(count).normal(size=(program.nodes, 2 * count)).view(complex)
        for _ in range(iterations):
            columns = metric @ lu.solve(columns)
            columns /= np.abs(columns).max()
        return np.ascontiguousarray(lu.solve(columns))

    def _lower_triangle(self, form: Complexes) -> Complexes:
        entries = np.zeros(len(self._pattern.rows), complex)
        share = np.where(self._program.first == self._program.second, 1, 0.5)
        entries[self._places] = np.where(self._is_upper, form.conj(), form) * share
        return entries

    def _least_shift(self, entries: Complexes, guess: float, smallest: float) -> float:
        low, high, trial, stride = 0.0, math.inf, max(guess, smallest), 1.5
        while high > max(_BRACKET * low, smallest):
            if trial > _HOPELESS * smallest:
                return math.inf
            shifted = entries + trial * self._metric
            if is_positive_definite(self._pattern.starts, self._pattern.rows, shifted):
                high = trial
            else:
                low = trial
            if high == math.inf or not low:
                trial, stride = max(low * stride or high / stride, smallest), stride**1.5
            else:
                trial = math.sqrt(low * high)
        return high
