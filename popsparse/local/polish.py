"""Local descent from a candidate, in real coordinates of natural size."""

import time
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from popsparse.algebra.monomials import NONE, REAL
from popsparse.algebra.polynomials import (
    Polynomials,
    from_monomials,
    keep_terms,
    largest,
    terms_of,
)
from popsparse.local.linearly import descend_linearly
from popsparse.local.linked import program_of
from popsparse.local.mending import mended
from popsparse.local.nlp import solve_nonlinear
from popsparse.local.nlp_types import IpoptOptions
from popsparse.local.penalty import descend_softly
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import Complexes, Floats, joined
from popsparse.runtime.clock import check_deadline

_TOLERANCE = 1e-13
_OPTIONS = {"acceptable_tol": 1e-9, "max_iter": 200, "diverging_iterates_tol": 1e12}
_ROUGH = {"tol": 1e-8, "max_iter": 25, "diverging_iterates_tol": 1e40}
_SMALL_MULTIPLIERS: IpoptOptions = {"bound_mult_init_val": 1e-4}
_ENDS = ("Search_Direction_Becomes_Too_Small", "User_Requested_Stop", "Diverging_Iterates")
_INFEASIBLE = "Infeasible_Problem_Detected"
_NEARLY_MET = 1e-7


class Polisher:
    """Its variables are the real parts, the imaginary parts, and for each matrix inequality G ⪰ 0
    a triangular L with G = L·Lᵀ."""

    def __init__(self, problem: Problem, units: Floats) -> None:
        variables, count = problem.variables, len(problem.variables)
        self._units, self._complex = units, np.flatnonzero(variables.is_complex)
        self._discrete = np.flatnonzero(variables.discrete)
        self._held = variables.discrete | variables.integer
        imaginary = (_letters(count, len(self._complex)) * 1j).sum_by(self._complex, count)
        images = (_letters(0, count) + imaginary) * units
        self._width = count + len(self._complex)
        self.iterations = 0
        """Ipopt's, in all descents: a measure of work that is the same on every run."""
        self._is_degenerate = False
        """Whether Ipopt failed on the equalities as they stand, and then met them by a penalty."""
        self._matrices: list[tuple[Polynomials, int]] = []

        limited = self._complex[variables.upper[self._complex] < np.inf]
        above, zero = [_inside(images[limited], variables.upper[limited])], []
        for family in problem.constraints:
            own = family.polynomials.substitute(images)
            if family.kind == Kind.SEMIDEFINITE:
                zero.append(self._factored(own, family.size))
            elif family.kind == Kind.MODULUS:
                above.append(_inside(own, family.limits))
            else:
                (zero if family.kind == Kind.ZERO else above).append(own)
        rows = _normalized(Polynomials.concatenate([*zero, *above]).real)
        links = problem._links
        self._is_equality = np.arange(-len(links), len(rows)) < sum(map(len, zero))
        objective = problem.objective.substitute(images).real
        objective = keep_terms(objective, terms_of(objective).monomials[:, 0] != NONE)
        objective = _normalized(objective)
        self._program = program_of(objective, rows, self._width, links, units)
        self._program.constraint_bounds = (
            np.zeros(len(self._is_equality)),
            np.where(self._is_equality, 0, np.inf),
        )
        self._options = _OPTIONS | {"tol": _TOLERANCE * _weakest_pull(objective, self._width)}
        self._has_linear_cost = objective.degrees()[0] == 1
        self._lower, self._upper = np.full(self._width, -np.inf), np.full(self._width, np.inf)
        self._lower[:count], self._upper[:count] = variables.lower / units, variables.upper / units
        for function, argument, _ in links:
            self._lower[argument] = np.clip(
                function.least, self._lower[argument], self._upper[argument]
            )

    def __call__(
        self,
        start: Complexes,
        time_limit: float,
        *,
        warm: bool = True,
        held: Sequence[int] = (),
        linearly: bool = False,
    ) -> Complexes:
        """The result need not be feasible. Whole and two-valued variables must start as such.

        With `held` variables, which keep their values, it is brief and flips none.
        """
        with np.errstate(all="ignore"):
            x = self._coordinates(start)
            x = x if held or linearly else self._flipped(x)
            if self._holding(x, held):
                if linearly:
                    x, work = descend_linearly(self._program, x, time_limit)
                    self.iterations += round(work / (1000 + len(self._program.jacobian_pattern[0])))
                else:
                    x = self._descended(x, time_limit, warm, _ROUGH if held else {})
                x = self._projected(x)
        return self._point(x)

    def projected(self, start: Complexes) -> Complexes:
        """Onto the constraints from close by, with no descent."""
        with np.errstate(all="ignore"):
            x = self._coordinates(start)
            return self._point(mended(self._program, x) if self._holding(x, ()) else x)

    def _holding(self, x: Floats, held: Sequence[int]) -> bool:
        """Sets the program's bounds. Returns whether anything can move."""
        lower, upper = self._lower.copy(), self._upper.copy()
        fixed = np.flatnonzero(self._held | np.isin(np.arange(len(self._units)), held))
        lower[fixed] = upper[fixed] = x[fixed]
        self._program.bounds = lower, upper
        return bool(np.any(lower < upper) and np.isfinite(x).all())

    def _point(self, x: Floats) -> Complexes:
        count = len(self._units)
        point = x[:count].astype(np.complex128)
        point[self._complex] += 1j * x[count : count + len(self._complex)]
        return point * self._units

    def _descended(self, x: Floats, time_limit: float, warm: bool, more: IpoptOptions) -> Floats:
        program, equal = self._program, self._is_equality
        options, began, has_failed = {**self._options, **more}, time.monotonic(), True
        # With as many equalities as variables, Ipopt would ignore the objective.
        if equal.sum() < np.sum(program.bounds[0] < program.bounds[1]) and not self._is_degenerate:
            # Ipopt's first multipliers of 1 on the bounds would take up the whole gradient, and
            # leave the equalities none. With no curvature then, its first step is wild.
            first = _SMALL_MULTIPLIERS if warm and equal.any() and self._has_linear_cost else {}
            found = solve_nonlinear(
                program, x, warm=warm, time_limit=time_limit, options={**first, **options}
            )
            self.iterations += found.iterations
            # With integers held, that there is no point is the usual truth.
            is_hopeless = found.status == _INFEASIBLE and self._held.any()
            if found.converged or found.status in _ENDS or is_hopeless or not equal.any():
                return found.x
            if self._is_nearly_met(found.x):
                x, has_failed = found.x, False
        left = max(0.0, began + time_limit - time.monotonic())
        x, iterations = descend_softly(program, x, left, warm, options)
        self.iterations += iterations
        self._is_degenerate = has_failed and self._is_nearly_met(x)
        return x

    def _is_nearly_met(self, x: Floats) -> bool:
        return bool(np.abs(self._excess(x)).max() < _NEARLY_MET)

    def _projected(self, x: Floats) -> Floats:
        """Gauss-Newton steps that take the last violation down to rounding."""
        program, (lower, upper) = self._program, self._program.bounds
        shape = (len(self._is_equality), len(x))
        for _ in range(30):
            excess = self._excess(x)
            if not 1e-15 < np.abs(excess).max(initial=0) < np.inf:
                break
            check_deadline()
            row, column = program.jacobian_pattern
            held = (self._is_equality | (program.constraints(x) < 1e-9))[row]
            movable = ((lower + 1e-9 < x) & (x < upper - 1e-9))[column]
            matrix = sparse.csr_array((program.jacobian(x) * held * movable, (row, column)), shape)
            step = lsqr(matrix, -excess, atol=1e-10, btol=1e-10, iter_lim=200)[0]
            moved = (x + step).clip(lower, upper)
            if not np.linalg.norm(self._excess(moved)) < 0.7 * np.linalg.norm(excess):
                break
            x = moved
        return x

    def _excess(self, x: Floats) -> Floats:
        values = self._program.constraints(x)
        return np.where(self._is_equality, values, values.clip(max=0))

    def _flipped(self, x: Floats) -> Floats:
        """Change one two-valued variable at a time, while that costs and violates less."""
        own, program = self._discrete, self._program
        for _ in range(min(len(own), 1000)):
            check_deadline()
            other = np.where(x[own] == self._lower[own], self._upper[own], self._lower[own])
            best = np.argmin(program.gradient(x)[own] * (other - x[own]))
            moved = x.copy()
            moved[own[best]] = other[best]
            violates = np.abs(self._excess(moved)).sum() > np.abs(self._excess(x)).sum()
            if violates or program.objective(moved) > program.objective(x) - 1e-12:
                break
            x = moved
        return x

    def _coordinates(self, point: Complexes) -> Floats:
        scaled = point / self._units
        x, factors = np.append(scaled.real, scaled.imag[self._complex]), []
        for entries, size in self._matrices:
            matrix = np.nan_to_num(entries.evaluate(x).real.reshape(size, size), posinf=0, neginf=0)
            values, vectors = np.linalg.eigh(matrix)
            factor = np.linalg.qr((vectors * np.sqrt(values.clip(min=1e-8))).T).R.T
            factors.append(factor[np.tril_indices(size)])
        return joined([x, *factors], float)

    def _factored(self, entries: Polynomials, size: int) -> Polynomials:
        """The lower triangle of G − L·Lᵀ, with a Hermitian G in its real form of twice the size."""
        if np.any(terms_of(entries.imag).coefficients):
            place, area = np.arange(size * size).reshape(size, size), size * size
            parts = Polynomials.concatenate([entries.real, entries.imag, -entries.imag])
            entries = parts[np.block([[place, place + 2 * area], [place + area, place]]).ravel()]
            size *= 2
        entries = entries.real / (np.abs(terms_of(entries).coefficients).max(initial=0) or 1)
        self._matrices.append((entries, size))
        i, j = np.tril_indices(size)
        factor = _letters(self._width, len(i))
        self._width += len(i)
        entry, k = np.nonzero(np.arange(size) <= j[:, None])
        left, right = (factor[side[entry] * (side[entry] + 1) // 2 + k] for side in (i, j))
        return entries[i * size + j] - (left * right).sum_by(entry, len(i))


def _letters(first: int, count: int) -> Polynomials:
    return from_monomials(4 * np.arange(first, first + count)[:, None] + REAL)


def _inside(polynomials: Polynomials, limits: Floats) -> Polynomials:
    return limits**2 - polynomials * polynomials.conj()


def _weakest_pull(objective: Polynomials, count: int) -> float:
    """The least, over the variables, of their largest coefficient. Those must converge too."""
    _, monomials, coefficients, _ = terms_of(objective)
    pulls = np.zeros(count + 1)
    np.maximum.at(pulls, monomials >> 2, np.abs(coefficients)[:, None])
    return max(float(pulls[pulls > 0].min(initial=1)), 1e-20)


def _normalized(polynomials: Polynomials) -> Polynomials:
    sizes = largest(polynomials, np.abs(terms_of(polynomials).coefficients))
    return polynomials / np.where(sizes > 1e-300, sizes, 1)
