"""The sum-of-squares side of a solved relaxation, in sympy."""

from collections import defaultdict
from typing import Any

import numpy as np
import sympy as sp

from popsparse.algebra.monomials import CONJUGATE, NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.steps import Scaling
from popsparse.model.problem import Kind
from popsparse.model.user_problem import UserProblem
from popsparse.relaxation.assembly import MOMENT_MATRIX
from popsparse.runtime.arrays import Numbers
from popsparse.search.attempt import Attempt

_NEGLIGIBLE = 1e-12
"""Of a Gram matrix's largest eigenvalue, or of a square's largest coefficient."""


def multipliers(user: UserProblem, attempt: Attempt) -> dict[Any, Any]:
    solution, relaxation = attempt.solution, attempt.relaxation
    assert solution is not None
    writer, assembly = _Writer(user, attempt), solution._assembly
    placement, divisors = assembly.placement, assembly.local.divisor
    parts: dict[Any, list[Any]] = defaultdict(list)

    def as_stated(placed: int, scaled: Polynomials) -> tuple[Polynomials, float]:
        """The constraint, and how many times as large it is as in the relaxation."""
        if placed != MOMENT_MATRIX:
            family = placement.families[placement.family[placed]]
            if family.kind != Kind.MODULUS:
                first = placement.entry[placed] * len(scaled)
                return family.polynomials[first : first + len(scaled)], divisors[placed]
        return scaled, 1.0

    for g, group in enumerate(assembly.groups):
        for (placed, _), block, gram in zip(
            group.plan.blocks, relaxation.blocks(g), solution.gram_matrices(g), strict=True
        ):
            constraint, factor = as_stated(placed, block.constraint)
            entries, size = writer(constraint), block.size // len(block.basis)
            key = entries[0] if size == 1 else sp.ImmutableMatrix(size, size, entries)
            parts[key] += _squares(writer, block.basis, gram / factor)
        for (placed, _), equality in zip(
            group.plan.equalities, solution.equality_multipliers(g), strict=True
        ):
            constraint, factor = as_stated(placed, equality.constraint)
            parts[writer(constraint)[0]] += writer(equality.multiplier / factor)
    return {
        key: sum(own, sp.zeros(key.rows)) if key.is_Matrix else sp.Add(*own)
        for key, own in parts.items()
    }


def weighted_sum(of_constraints: dict[Any, Any]) -> Any:
    return sp.Add(
        *(
            (own * key).trace() if key.is_Matrix else own * key
            for key, own in of_constraints.items()
        )
    )


def _squares(writer: "_Writer", basis: Polynomials, gram: Numbers) -> list[Any]:
    """One for each eigenvector: a square, or for a matrix constraint an outer product."""
    values, vectors = np.linalg.eigh(gram)
    size, squares = len(gram) // len(basis), []
    component, member = np.divmod(np.arange(len(gram)), len(basis))
    for k in np.flatnonzero(values > _NEGLIGIBLE * max(values[-1], 0))[::-1]:
        vector = np.where(np.abs(vectors[:, k]) > _NEGLIGIBLE, vectors[:, k], 0).conj()
        roots = (basis[member] * (vector * values[k] ** 0.5)).sum_by(component, size)
        own, conjugates = writer(roots), writer(roots.conj())
        product = sp.Matrix(conjugates) * sp.Matrix(own).T
        squares.append(product[0] if size == 1 else product)
    return squares


class _Writer:
    """Polynomials in the relaxation's variables, as expressions in the user's."""

    def __init__(self, user: UserProblem, attempt: Attempt) -> None:
        variables = attempt.relaxation.problem.variables
        self._variables = [
            sp.Symbol(name, complex=True) if is_complex else sp.Symbol(name)
            for name, is_complex in zip(variables.names, variables.is_complex, strict=True)
        ]
        for i, key in enumerate(user.keys):
            self._variables[i] = key if isinstance(key, sp.Basic) else self._variables[i]
        for step in attempt.steps:
            if isinstance(step, Scaling):
                for i in range(len(user.keys)):
                    shifted = self._variables[i] - sp.Rational(step.origin[i])
                    self._variables[i] = shifted / sp.Rational(step.unit[i])

    def __call__(self, polynomials: Polynomials) -> list[Any]:
        starts, monomials, coefficients, _ = terms_of(polynomials)
        terms = [
            sp.Mul(_number(c.real) + sp.I * _number(c.imag), *map(self._factor, letters))
            for c, letters in zip(coefficients.tolist(), monomials.tolist(), strict=True)
        ]
        return [sp.Add(*terms[starts[k] : starts[k + 1]]) for k in range(len(polynomials))]

    def _factor(self, letter: int) -> Any:
        if letter == NONE:
            return 1
        variable = self._variables[letter >> 2]
        return sp.conjugate(variable) if letter & 3 == CONJUGATE else variable


def _number(value: float) -> Any:
    return sp.Integer(int(value)) if value.is_integer() else sp.Float(value)
