"""From a quadratic problem to a low-rank program, and from its multipliers to a proof."""

import numpy as np
from scipy import sparse

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, largest, term_sizes, terms_of
from popsparse.certificate.lagrangian import (
    Lagrangian,
    hermitian_factors,
    quadratic_constraints,
    real_where_due,
)
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Bools, Complexes, Floats, offsets, owners
from popsparse.runtime.errors import InputError
from popsparse.sdp.solvers.low_rank.program import LowRankProgram

_RESOLUTION = 1e-9
"""Of its largest term: the least that a ball's squared radius is taken as. Less, from the start,
loses the Newton system its digits. The bound has the true radius, which only raises it."""
_LONG = 40
"""An inequality of more terms gets a slack variable, since its square would be a dense block."""


class LowRankBuilder:
    """A real variable is a scalar if it has a box, and is only linear or squared in a convex cost.

    The others are rows of V. If one of those has a linear term, a last row stands for the number 1.
    Raises `InputError` for a problem of another kind.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, variables = problem, problem.variables
        self.constraints = own = quadratic_constraints(problem)
        boxed = np.array([box[0] for box in problem.bounds()[0].variables()], np.int64)
        others = [own.equalities, own.inequalities, own.balls[len(boxed) :], own.discs]
        self.in_form, has_one = _in_form(problem, Polynomials.concatenate(others))
        self._balls = np.append(self.in_form[boxed], np.ones(len(own.balls) - len(boxed), bool))
        self._equalities = own.equalities.degrees() > 0
        self._long = (np.diff(terms_of(own.inequalities).starts) > _LONG) & variables.are_bounded()

        # The number 1 and the slacks are variables of a copy of the problem.
        self._wider = wider = problem.copy()
        long, short = own.inequalities[self._long], own.inequalities[~self._long]
        reach = np.maximum(np.abs(variables.lower), np.abs(variables.upper))
        most = np.bincount(owners(terms_of(long).starts), term_sizes(long, reach), len(long))
        slacks = wider.add_real(["slack"] * len(long), 0, 1 + most)
        one = wider.add_complex(["one"] * has_one, 1)
        lower, upper = wider.variables.lower, wider.variables.upper
        self._is_row = np.append(self.in_form, wider.variables.is_complex[len(variables) :])
        self._is_scalar = ~self._is_row & (lower < upper)

        balls, radii = own.balls[self._balls], own.radii[self._balls] ** 2
        widened = np.maximum(radii, _RESOLUTION * _largest_terms(balls))
        x = wider.identity()[self._is_scalar]
        lower, upper = lower[self._is_scalar], upper[self._is_scalar]
        equalities = [own.equalities[self._equalities], long - slacks, 1 - one * one.conj()]
        inequalities = [short, balls + (widened - radii), x - lower, upper - x]
        parts = [problem.objective, *equalities, *inequalities, own.discs, own.discs * -1j]
        self._cuts = cuts = offsets([*map(len, parts)])
        self._scale, metric = np.ones(cuts[-1]), np.zeros(cuts[-1])
        sizes = [_largest_terms(short), widened, upper - lower, upper - lower]
        self._scale[cuts[4] : cuts[8]] = 1 / np.concatenate(sizes)
        widths = (variables.upper - variables.lower)[variables.discrete]
        two_valued = 1 + np.flatnonzero(widths)
        self._scale[two_valued] = 4 / widths[widths > 0] ** 2
        metric[two_valued] = metric[cuts[5] : cuts[6]] = 1
        widening = np.zeros(cuts[-1])
        widening[cuts[5] : cuts[6]] = 1 - radii / widened
        self.program = self._program(Polynomials.concatenate(parts), metric, widening)

    def _program(self, rows: Polynomials, metric: Floats, widening: Floats) -> LowRankProgram:
        variables, cuts, count = self._wider.variables, self._cuts, len(rows)
        starts, monomials, values, _ = terms_of(rows)
        row, none = owners(starts), len(variables)
        i, j, _ = hermitian_factors(monomials, none)
        values = real_where_due(monomials, values) * self._scale[row]
        is_fixed = np.append(~self._is_row & ~self._is_scalar, False)
        for own in (i, j):
            values[is_fixed[own]] *= variables.lower[own[is_fixed[own]]]
            own[is_fixed[own]] = none
        low, high = np.minimum(i, j), np.maximum(i, j)
        is_entry = np.append(self._is_row, False)[low]
        is_linear, is_square = ~is_entry & (low < high), ~is_entry & (high < none)

        # A missing factor is the last row, the number 1.
        node, scalar = np.cumsum(np.append(self._is_row, 0)) - 1, np.cumsum(self._is_scalar) - 1
        n, scalars = int(self._is_row.sum()), int(self._is_scalar.sum())
        keys = node[high[is_entry]] * n + node[low[is_entry]]
        keys, entry = np.unique(keys, return_inverse=True)
        products = np.where(i >= j, values, values.conj())[is_entry], (row[is_entry], entry)
        slopes = values[is_linear].real, (row[is_linear], scalar[low[is_linear]])
        constant = np.bincount(row[low == none], values[low == none].real, count).astype(float)
        # The square of a form's constant belongs to the number 1; else the metric is indefinite.
        metric[cuts[3] : cuts[4]] = 1 + metric @ (1 - constant)
        return LowRankProgram(
            n,
            *np.divmod(keys, n),
            products=sparse.csr_array(products, (count, len(keys))),
            linear=sparse.csr_array(slopes, (count, scalars)),
            constant=constant,
            curvature=np.bincount(scalar[low[is_square]], values[is_square].real, scalars).astype(
                float
            ),
            lower=variables.lower[self._is_scalar],
            upper=variables.upper[self._is_scalar],
            reach=np.maximum(np.abs(variables.lower), np.abs(variables.upper))[self._is_row],
            equality_count=int(cuts[4] - 1),
            inequality_count=int(cuts[8] - cuts[4]),
            disc_count=int(cuts[9] - cuts[8]),
            metric=metric,
            widening=widening,
        )

    def start(self, point: Complexes) -> tuple[Complexes, Floats]:
        """One column of V, and the scalars."""
        values = np.ones(len(self._is_row), complex)
        slacks = self.constraints.inequalities[self._long].evaluate(point)
        values[: len(point) + len(slacks)] = np.append(point, slacks)
        return values[self._is_row, None], values[self._is_scalar].real

    def vectors(self, factor: Complexes, scalars: Floats) -> Complexes:
        """A row for each variable and then for 1, whose inner products are the moments."""
        count, has_one = len(self.in_form), self._cuts[4] > self._cuts[3]
        factor = factor if has_one else np.pad(factor, ((0, 0), (0, 1)))
        one = factor[-1] if has_one else np.eye(factor.shape[1], dtype=complex)[-1]
        values = np.nan_to_num(self._wider.variables.lower, neginf=0)
        values[self._is_scalar] = scalars
        vectors = np.outer(values, one)
        vectors[self._is_row] = factor
        return np.vstack([vectors[:count], one])

    def inherited(self, other: "LowRankBuilder", multipliers: Floats) -> Floats:
        """The other's multipliers on the rows that both have, and 0 on the rest."""
        count = max(len(own.problem.variables) for own in (self, other))
        point = np.random.default_rng(0).normal(size=2 * count).view(complex)
        theirs = dict(zip(other._values(point), multipliers.tolist(), strict=True))
        return np.array([theirs.get(value, 0.0) for value in self._values(point)])

    def _values(self, point: Complexes) -> list[tuple[int, float]]:
        """Each row's kind, and its value with the problem's variables at a point and others 0."""
        values = np.zeros(len(self._is_row), complex)
        values[: len(self.in_form)] = point[: len(self.in_form)]
        rows = self.program.rows(values[self._is_row, None], values[self._is_scalar].real)
        return list(zip(owners(self._cuts).tolist(), rows.tolist(), strict=True))

    def proof(self, multipliers: Floats, of_zero: bool) -> Lagrangian:
        """From the weight with which each row of the program is subtracted from its cost."""
        _, of_equalities, long, corner, short, of_balls, _, _, real, imaginary = np.split(
            multipliers * self._scale, self._cuts[1:-1]
        )
        equalities, balls = np.zeros(len(self._equalities)), np.zeros(len(self._balls))
        inequalities = np.zeros(len(self._long))
        equalities[self._equalities], balls[self._balls] = of_equalities, of_balls
        inequalities[self._long], inequalities[~self._long] = long.clip(0), short
        discs, in_form = real - 1j * imaginary, self.in_form
        return Lagrangian(equalities, inequalities, balls, discs, in_form, corner.sum(), of_zero)


def _largest_terms(polynomials: Polynomials) -> Floats:
    """The size of the largest coefficient but the constant, or 1."""
    _, monomials, values, _ = terms_of(polynomials)
    sizes = largest(polynomials, np.abs(values) * (monomials[:, 0] != NONE))
    return np.where(sizes > 0, sizes, 1.0)


def _in_form(problem: Problem, constraints: Polynomials) -> tuple[Bools, bool]:
    """The variables that are rows of V, and whether the number 1 is one too."""
    variables = problem.variables
    starts, monomials, values, _ = terms_of(
        Polynomials.concatenate([problem.objective, constraints])
    )
    i, j, is_product = hermitian_factors(monomials, len(variables))
    if not is_product.all():
        raise InputError(
            "A low-rank relaxation needs a quadratic objective, and a conjugate in each product of "
            f"two complex variables, unlike {variables.describe(monomials[~is_product][0])}."
        )
    is_free = np.append(variables.lower < variables.upper, False)
    is_convex_cost = (owners(starts) == 0) & (i == j) & (values.real > 0)
    is_bilinear = is_free[i] & is_free[j] & ~is_convex_cost
    in_form = np.append(variables.is_complex | (variables.box()[1] == np.inf), False) & is_free
    in_form[i[is_bilinear]] = in_form[j[is_bilinear]] = True
    if not in_form.any():
        raise InputError("A low-rank relaxation needs a complex variable or a product of two.")
    is_off_centre = variables.lower != -variables.upper
    has_one = np.any(in_form[i] != in_form[j]) or np.any(in_form[:-1] & is_off_centre)
    return in_form[:-1], bool(has_one or not variables.are_bounded())
