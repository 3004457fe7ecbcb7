"""Is a polynomial a sum of squares? Each yes and each no comes with an exact proof."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import fmpq

from popsparse.algebra.exact import Monomial
from popsparse.algebra.rational import Polynomial, Squares, expanded, primitive, product, times
from popsparse.certificate.certificate import Verdict
from popsparse.exporting.sums import Sum
from popsparse.model.expressions import shown
from popsparse.relaxation.gram import ladder
from popsparse.relaxation.gram.bases import monomials
from popsparse.relaxation.gram.formulation import Formulation, Square
from popsparse.relaxation.gram.requirement import KNOWN, Affine, Requirement
from popsparse.runtime import clock
from popsparse.runtime.errors import InputError, TooLargeError
from popsparse.sdp.gram.optimization import OUT_OF_TIME, Answer
from popsparse.sdp.gram.prepared import Solver
from popsparse.sdp.gram.rationals import zeros
from popsparse.sos.reading import Reader, number, solver_for
from popsparse.sos.refutation import Landscape, separating_functional

_MOST_MULTIPLIER_DEGREE = 8
_MOST_MEMBERS = 130
"""Of the product's squares, past which no higher multiplier is tried."""
_NOT_ROUNDED = (
    "It is a sum of squares to the solver's accuracy, but no rational one was found. It may lie "
    "just outside the sums of squares, or need irrational coefficients."
)
_NO_MULTIPLIER = "No multiplier was found, nor a point where the polynomial is negative."


@dataclass(frozen=True)
class Decomposition:
    """The answer of `sum_of_squares`. All its numbers are rational, and were checked exactly.

    Attributes
    ----------
    is_sos : bool or None
        Whether ``multiplier * p`` is a sum of squares. None if neither could be proved.
    squares : list of tuple
        Positive weights and polynomials, with ``sum(w * q**2 for w, q in squares)`` equal to
        ``multiplier * p``.
    multiplier : sympy expression
        1, unless one was asked for and needed.
    multiplier_squares : list of tuple
        The same for the multiplier, which is itself a sum of squares.
    point : dict or None
        A value for each variable, at which p is negative.
    functional : dict or None
        The values on monomials of a linear L with L(p) < 0, and L(q²) ≥ 0 for each q in the span
        of `basis`. It is 0 on any other monomial.
    basis : list or None
        Monomials that include all that the squares of p could have.
    reason : str or None
        Why `is_sos` is not True.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> found = popsparse.sum_of_squares(x**2 - 1)
    >>> found.is_sos, found.point
    (False, {x: 0})
    """

    is_sos: bool | None
    squares: list[tuple[Any, Any]] = field(default_factory=list)
    multiplier: Any = field(default_factory=lambda: number(fmpq(1)))
    multiplier_squares: list[tuple[Any, Any]] = field(default_factory=list)
    point: dict[Any, Any] | None = None
    functional: dict[Any, Any] | None = None
    basis: list[Any] | None = None
    reason: str | None = None
    _sum: Sum | None = field(default=None, repr=False, compare=False)

    def __bool__(self) -> bool:
        return self.is_sos is True

    def export(self, out: str | os.PathLike[str] | None = None) -> Verdict:
        """Make an exact proof that p is nowhere negative, and run the standalone checker on it.

        If the multiplier has no constant among its squares, the proof is of ``multiplier * p``.

        Parameters
        ----------
        out : str or path-like, optional
            Where to write the proof.

        Returns
        -------
        Verdict
        """
        if self._sum is None:
            raise InputError(f"There are no squares to export. {self.reason or ''}".strip())
        return self._sum.export(out)


def sum_of_squares(
    p: Any,
    multiplier: bool = False,
    *,
    solver: str = "native",
    time_limit: float | None = None,
    threads: int | None = None,
) -> Decomposition:
    """Write a polynomial as a weighted sum of squares in rationals, or prove that it is none.

    Parameters
    ----------
    p : sympy expression or str
        With rational coefficients. A float stands for the decimal that it prints as.
    multiplier : bool
        Whether to look for a sum of squares q such that q·p is one, which also proves p ≥ 0.
    solver : str
        The name of the semidefinite solver.
    time_limit : float, optional
        Seconds.
    threads : int, optional
        By default every core.

    Returns
    -------
    Decomposition

    Examples
    --------
    >>> x, y = sp.symbols("x y")
    >>> popsparse.sum_of_squares(x**4 - 4 * x**2 + 4).squares
    [(1, x**2 - 2)]
    >>> motzkin = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
    >>> popsparse.sum_of_squares(motzkin).is_sos
    False
    >>> popsparse.sum_of_squares(motzkin, multiplier=True).multiplier
    x**2 + y**2 + 1
    """
    if not isinstance(multiplier, bool | np.bool_):
        raise InputError(f"multiplier must be True or False, not {shown(multiplier)}.")
    reader, options = Reader(), solver_for(solver, time_limit, threads)
    read, source = reader.text if isinstance(p, str) else reader.affine, "The polynomial"
    polynomial = reader.known(read(p, source), source)
    if not reader.is_rational:
        raise InputError(
            "The polynomial has an irrational coefficient, so it has no rational squares. "
            "SosProgram gives numerical ones."
        )
    return _Question(reader, polynomial, options).answer(bool(multiplier))


class _Question:
    def __init__(self, reader: Reader, polynomial: Polynomial, solver: Solver) -> None:
        self._reader, self._polynomial, self._solver = reader, polynomial, solver

    def answer(self, may_multiply: bool) -> Decomposition:
        one: Squares = [(fmpq(1), {(): fmpq(1)})]
        if not self._polynomial:
            return self._yes([], one)
        landscape = Landscape(self._polynomial)
        if (point := landscape.by_sampling()) is not None:
            return self._negative(point)
        formulation, answer = self._solve([Requirement(_affine(self._polynomial))], 0)
        if formulation and answer.point and answer.is_exact:
            return self._yes(_plain(formulation.squares(0, answer.point, True)), one)
        if point := landscape.by_descent(self._solver.deadline):
            return self._negative(point)
        no = self._separated(formulation, answer)
        if not may_multiply:
            return no
        for squares, multiplier in self._with_multipliers(landscape.letters):
            return self._yes(squares, multiplier)
        reason = OUT_OF_TIME.reason if clock.now() > self._solver.deadline else _NO_MULTIPLIER
        return Decomposition(None, functional=no.functional, basis=no.basis, reason=reason)

    def _solve(self, own: list[Requirement], unknowns: int) -> tuple[Formulation | None, Answer]:
        return ladder.solve(own, zeros(unknowns), self._solver)

    def _with_multipliers(self, letters: list[int]) -> Iterator[tuple[Squares, Squares]]:
        """For each degree, Reznick's power of 1 + Σ x² (Σ x² for a form), and then any other."""
        polynomial, degrees = self._polynomial, {len(m) for m in self._polynomial}
        is_form = len(degrees) == 1
        sphere: Polynomial = {(x, x): fmpq(1) for x in letters} | ({} if is_form else {(): fmpq(1)})
        power: Polynomial = {(): fmpq(1)}
        for degree in range(2, _MOST_MULTIPLIER_DEGREE + 1, 2):
            half, power = (max(degrees) + degree) // 2, product(power, sphere)
            try:
                if degree > 2:
                    monomials(letters, half * is_form, half, _MOST_MEMBERS)
                formulation, found = self._solve(
                    [Requirement(_affine(product(power, polynomial)))], 0
                )
                if formulation and found.point and found.is_exact:
                    own: Squares = [(value, {m[::2]: fmpq(1)}) for m, value in power.items()]
                    yield _plain(formulation.squares(0, found.point, True)), own
                terms = monomials(letters, degree * is_form, degree, 10 * _MOST_MEMBERS)
                formulation, found = self._solve(_free_multiplier(polynomial, terms), len(terms))
            except TooLargeError:
                return
            if formulation and found.point and found.is_exact:
                first, second = (_plain(formulation.squares(k, found.point, True)) for k in (0, 1))
                yield first, second

    def _yes(self, squares: Squares, multiplier_squares: Squares) -> Decomposition:
        multiplier, write = expanded(multiplier_squares), self._reader.expression
        is_positive = multiplier and all(w > 0 for w, _ in squares + multiplier_squares)
        if not is_positive or expanded(squares) != product(multiplier, self._polynomial):
            return Decomposition(None, reason="The squares failed their last check. It is a bug.")
        first, second = (
            [(number(w), write(q)) for w, q in own] for own in (squares, multiplier_squares)
        )
        parts = [(-1, weight, [own]) for weight, own in squares]
        exact = Sum(self._polynomial, parts, self._reader.names(), multiplier=multiplier_squares)
        return Decomposition(True, first, write(multiplier), second, _sum=exact)

    def _negative(self, point: dict[int, Any]) -> Decomposition:
        named = {self._reader.symbol(letter): number(value) for letter, value in point.items()}
        return Decomposition(False, point=named, reason="It is negative at a point.")

    def _separated(self, formulation: Formulation | None, answer: Answer) -> Decomposition:
        proof = None
        if formulation and answer.separating:
            basis = list({m: 0 for block in formulation.plans[0].blocks for _, m in block.members})
            rows, moments = formulation.rows[0], answer.separating
            found = {m: moments[row] for m, row in rows.items() if moments.get(row)}
            proof = separating_functional(self._polynomial, basis, found)
        if proof is None:
            unproved = "It seems to be no sum of squares, but that could not be proved exactly."
            reasons = {"optimal": _NOT_ROUNDED, "infeasible": unproved}
            is_late = clock.now() > self._solver.deadline
            reason = OUT_OF_TIME.reason if is_late else reasons.get(answer.status, answer.reason)
            return Decomposition(None, reason=reason)
        basis, values, name = *proof, self._reader.monomial
        used = [*(times(a, b) for a in basis for b in basis), *self._polynomial]
        functional = {name(m): number(fmpq(values.get(m, 0))) for m in dict.fromkeys(used)}
        reason = "A linear functional is negative on it, and on no square."
        return Decomposition(False, functional=functional, basis=[*map(name, basis)], reason=reason)


def _affine(polynomial: Polynomial) -> Affine:
    return {(monomial, KNOWN): value for monomial, value in polynomial.items()}


def _free_multiplier(polynomial: Polynomial, terms: list[Monomial]) -> list[Requirement]:
    """q·p and q are sums of squares, and the coefficients of q's squared monomials add up to 1."""
    multiple = {(times(t, m), j): c for j, t in enumerate(terms) for m, c in polynomial.items()}
    total: Affine = {((), j): fmpq(1) for j, t in enumerate(terms) if t[::2] == t[1::2]}
    own = Requirement({(term, j): fmpq(1) for j, term in enumerate(terms)})
    return [Requirement(multiple), own, Requirement(total | {((), KNOWN): fmpq(-1)}, is_zero=True)]


def _plain(squares: list[Square]) -> Squares:
    parts = ((weight, *primitive(own)) for _, weight, (own,) in squares)
    return [(weight * factor**2, whole) for weight, factor, whole in parts]
