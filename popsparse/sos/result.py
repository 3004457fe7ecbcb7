"""The solution of an `SosProgram`, in sympy's terms."""

import math
import os
from collections import defaultdict
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq

from popsparse.algebra.rational import Polynomial, combination
from popsparse.certificate.certificate import Verdict
from popsparse.exporting.sums import Sum
from popsparse.model.expressions import shown
from popsparse.relaxation.gram.bases import ONE
from popsparse.relaxation.gram.formulation import Formulation, Square
from popsparse.relaxation.gram.requirement import KNOWN, Affine, Requirement
from popsparse.runtime.errors import InputError
from popsparse.sdp.gram.optimization import Answer, Status
from popsparse.sos.reading import Reader, Unknown, number


class SosResult:
    """What an `SosProgram` found. ``result[expression]`` puts in the unknowns' values, as floats.

    Attributes
    ----------
    status : str
        "optimal": a solution, which by the solver's duality gap is the best to a share of 1e-5.
        "feasible": a solution that may not be the best. Or "infeasible", "unbounded", "unknown".
    certified : bool
        Whether exact arithmetic confirmed that the solution meets every constraint, or that the
        program is infeasible or unbounded.
    value : float or None
        The objective's, at the solution.
    reason : str or None
        Why the status is not "optimal".

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> program = popsparse.SosProgram()
    >>> t = program.scalar("t")
    >>> floor = program.require_nonnegative(x - t, on=[x**2 <= 4])
    >>> result = program.maximize(t)
    >>> round(result.value, 5), round(result.moments(floor)[x], 5)
    (-2.0, -2.0)
    >>> sp.expand(sum(w * q**2 for w, q in result.squares(floor)) - result.exact(x - t))
    0
    """

    def __init__(
        self,
        reader: Reader,
        formulation: Formulation | None,
        answer: Answer,
        objective: Affine,
        is_rational: bool,
    ) -> None:
        self._reader, self._formulation, self._answer = reader, formulation, answer
        self._known = len(reader.unknowns)
        self._values = answer.point.unknowns() if answer.point else None
        self.status: Status = answer.status
        self.certified: bool = answer.is_exact and is_rational
        self.reason: str | None = answer.reason
        self.value: float | None = None
        if self._values is not None:
            terms = (c if j == KNOWN else c * self._values[j] for (_, j), c in objective.items())
            self.value = float(sum(terms, fmpq(0)))

    def __repr__(self) -> str:
        return f"SosResult(status={self.status!r}, value={self.value}, certified={self.certified})"

    def __getitem__(self, expression: Any) -> Any:
        if isinstance(expression, list | tuple):
            return [self[own] for own in expression]
        found = self._substituted(expression, False)
        is_number = not found.is_Matrix and expression.free_symbols <= self._reader.unknowns.keys()
        return float(found) if is_number and found.is_number else found

    def exact(self, expression: Any) -> Any:
        """The expression with the rational values that the exact check confirmed.

        Parameters
        ----------
        expression : sympy expression or matrix

        Returns
        -------
        sympy expression or matrix
        """
        if self._values is not None and not self.certified:
            raise InputError("No exact solution was confirmed; result[...] gives a numerical one.")
        return self._substituted(expression, True)

    def _substituted(self, expression: Any, is_exact: bool) -> Any:
        if self._values is None:
            raise self._nothing("solution")
        if not isinstance(expression, sp.Expr | sp.MatrixBase):
            raise InputError(f"A result takes a sympy expression, not {shown(expression)}.")
        values = {}
        for unknown in expression.atoms(Unknown):
            j = self._reader.unknowns.get(unknown, self._known)
            if j >= self._known:
                raise InputError(f"{unknown} is no unknown of the program that was solved.")
            values[unknown] = number(self._values[j], is_exact)
        return expression.xreplace(values)

    def squares(self, constraint: int) -> list[tuple[Any, Any]]:
        """Pairs (w, q) with Σ w·q² equal to a constraint's polynomial, or Σ w·q·qᵀ to its matrix.

        They are exact if the result is certified. Each w is a positive number. On a set it may
        also be a positive multiple of an inequality, or any multiple of an equality.

        Parameters
        ----------
        constraint : int
            What the ``require`` method returned.

        Returns
        -------
        list of tuple
        """
        point, formulation = self._answer.point, self._formulation
        if point is None or formulation is None or self._values is None:
            raise self._nothing("solution")
        requirement = self._requirement(formulation, constraint)
        writer = _Writer(requirement, lambda own: self._reader.expression(own, self.certified))
        squares = formulation.squares(constraint, point, self._answer.is_exact)
        multipliers = formulation.multipliers(constraint, self._values)
        pairs = zip(multipliers, requirement.equalities, strict=True)
        return [*map(writer.square, squares), *(writer.product(q, h) for q, h in pairs if q)]

    def export(self, constraint: int, out: str | os.PathLike[str] | None = None) -> Verdict:
        """Make an exact proof that the solution meets a constraint, and check it standalone.

        Its problem is to minimize the constraint's polynomial on its set, and its bound is 0. A
        matrix P stands there as zᵀ·P·z.

        Parameters
        ----------
        constraint : int
            What the ``require`` method returned.
        out : str or path-like, optional
            Where to write the proof.

        Returns
        -------
        Verdict
        """
        point, formulation, values = self._answer.point, self._formulation, self._values
        if point is None or formulation is None or values is None:
            raise self._nothing("solution")
        if not self.certified:
            raise InputError("No exact solution was confirmed, so there is no proof to export.")
        own = self._requirement(formulation, constraint)
        polynomial = combination(
            (1 if j == KNOWN else values[j], {monomial: value})
            for (monomial, j), value in own.polynomial.items()
        )
        squares, names = formulation.squares(constraint, point, True), self._reader.names()
        multiples = list(
            zip(formulation.multipliers(constraint, values), own.equalities, strict=True)
        )
        return Sum(polynomial, squares, names, own.inequalities, multiples).export(out)

    def moments(self, constraint: int) -> dict[Any, Any]:
        """A constraint's dual: a linear functional L with L(q²) ≥ 0, by its values on monomials.

        Adding p to the constraint improves the objective at the rate L(p). For an infeasible
        program these are the functionals that show it.

        Parameters
        ----------
        constraint : int
            What the ``require`` method returned.

        Returns
        -------
        dict
            A float for each monomial that the reductions left, or an array for a matrix.
        """
        values, formulation = self._answer.moments, self._formulation
        if values is None or formulation is None:
            raise self._nothing("dual solution")
        size, found = self._requirement(formulation, constraint).size, dict[Any, Any]()
        for letters, row in formulation.rows[constraint].items():
            if math.isnan(values[row]):
                continue
            if size:
                own = found.setdefault(self._reader.monomial(letters[:-2]), np.zeros((size, size)))
                i, j = -1 - letters[-1], -1 - letters[-2]
                own[i, j] = own[j, i] = values[row]
            else:
                found[self._reader.monomial(letters)] = float(values[row])
        return found

    def _requirement(self, formulation: Formulation, constraint: Any) -> Requirement:
        count = len(formulation.requirements)
        if not isinstance(constraint, Integral) or not 0 <= int(constraint) < count:
            raise InputError(
                f"A constraint is the number that its require method returned, and there are "
                f"{count}; {shown(constraint)} is none."
            )
        return formulation.requirements[int(constraint)]

    def _nothing(self, what: str) -> InputError:
        return InputError(f"There is no {what}: the status is {self.status!r}. {self.reason or ''}")


class _Writer:
    def __init__(self, requirement: Requirement, write: Callable[[Polynomial], Any]) -> None:
        self._requirement, self._size, self._write = requirement, requirement.size, write
        self._one = sp.eye(self._size) if self._size else sp.Integer(1)

    def _row(self, polynomial: Polynomial) -> list[Any]:
        """A matrix's square is linear in z, and this gives the factor of each z_i."""
        if not self._size:
            return [self._write(polynomial)]
        parts: list[Polynomial] = [{} for _ in range(self._size)]
        for letters, value in polynomial.items():
            parts[-1 - letters[-1]][letters[:-1]] = value
        return list(map(self._write, parts))

    def square(self, square: Square) -> tuple[Any, Any]:
        weight, rows = self._write({(): square.weight}), list(map(self._row, square.vector))
        if square.inequality != ONE:
            inequality = self._requirement.inequalities[square.inequality]
            entries = [list(map(self._write, row)) for row in inequality]
            if len(entries) > 1:
                form = weight * sp.Matrix(rows).T * sp.Matrix(entries) * sp.Matrix(rows)
                return (form if self._size else form[0, 0]), self._one
            weight *= entries[0][0]
        return weight, sp.Matrix(rows[0]) if self._size else rows[0][0]

    def product(self, multiplier: Polynomial, equality: Polynomial) -> tuple[Any, Any]:
        if not self._size:
            return self._write(multiplier) * self._write(equality), self._one
        parts: dict[tuple[int, int], Polynomial] = defaultdict(dict)
        for letters, value in multiplier.items():
            parts[-1 - letters[-1], -1 - letters[-2]][letters[:-2]] = value / 2
        half = sp.Matrix(self._size, self._size, lambda i, j: self._write(parts[i, j]))
        return (half + half.T) * self._write(equality), self._one
