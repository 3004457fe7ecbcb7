"""Equalities that no integers meet, such as 2m − 2k = 1, however wide their boxes are."""

import math
from fractions import Fraction

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.numbers import readings_of
from popsparse.certificate.lattice import RoundedRows, whole_valued
from popsparse.certificate.steps import Step, WeightedSum, nonnegative_rows
from popsparse.model.problem import Kind, Problem

_MOST_ENTRIES = 10_000


def rounding_steps(problem: Problem) -> tuple[Step, ...]:
    """After these, a sum of the rows shows such a contradiction."""
    if (weights := _indivisible_sum(problem)) is None:
        return (RoundedRows(),)
    # The rows end with the equalities, and then the equalities negated.
    others = np.zeros(len(nonnegative_rows(problem)) - 2 * len(weights))
    plus, minus = np.maximum(weights, 0.0), np.maximum(np.negative(weights), 0.0)
    first = WeightedSum(np.concatenate([others, plus, minus]))
    # The first sum is then the last inequality.
    return first, WeightedSum(np.concatenate([others, [0], minus, plus])), RoundedRows()


def _indivisible_sum(problem: Problem) -> list[int] | None:
    """Weights for the equalities that cancel the continuous terms, and leave whole-valued ones
    whose common factor does not divide the constant. Hermite's normal form finds them."""
    import flint

    families = [family for family in problem.constraints if family.kind == Kind.ZERO]
    rows = [row for family in families for row in exact.from_polynomials(family.polynomials)]
    whole, monomials = whole_valued(problem.variables), {m for row in rows for m in row if m}
    real = sorted(m for m in monomials if not all(whole[x >> 2] for x in m))
    columns, count = [*real, *sorted(monomials - {*real}), ()], len(rows)
    if len(real) == len(monomials) or count * (count + len(columns)) > _MOST_ENTRIES:
        return None
    table = []
    for k, row in enumerate(rows):
        values = (Fraction(readings_of(row.get(m, 0))[-1].real) for m in columns)
        table.append([flint.fmpq(*value.as_integer_ratio()) for value in values] + [0] * count)
        table[-1][len(columns) + k] = 1
    first, last = len(real), len(monomials)
    reduced = flint.fmpq_mat(table).rref()[0].tolist()
    own = [row[first:] for row in reduced if not any(row[:first]) and any(row[first:last])]
    if not own:
        return None
    terms, scale = flint.fmpq_mat([row[: last - first] for row in own]).numer_denom()
    basis = flint.fmpq_mat(terms.transpose().hnf().tolist()[: len(own)]).transpose()
    for row in (basis.inv() * flint.fmpq_mat(own) * scale).tolist():
        constant, weights = row[last - first], row[last - first + 1 :]
        # A constant that is nearly whole may be so but for rounding.
        if abs(constant - constant.round()) > flint.fmpq(1, 10**9):
            common = math.lcm(*(int(weight.q) for weight in weights))
            found = [int(weight * common) for weight in weights]
            if max(map(abs, found)) < 2**53:
                return found
    return None
