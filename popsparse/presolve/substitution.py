"""Which variables to replace by their definitions, and which rows say nothing."""

from fractions import Fraction

import numpy as np

from popsparse.algebra import enclosures, exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import NONE, REAL
from popsparse.algebra.numbers import rational, real_range, size_of
from popsparse.algebra.polynomials import largest, terms_of
from popsparse.certificate.elimination import FIXED, OBJECTIVE, Elimination, Rows
from popsparse.certificate.propagation import row_ranges
from popsparse.model.problem import Problem, Variables
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.clock import in_time
from popsparse.runtime.errors import InputError

_BLUR = Fraction(1, 10**6)
"""A row whose uncertain constant leaves its variable more open than this does not define it."""
_PASSES = 4
_WORK = 300_000
"""Terms that are looked at or written. Stopping early only leaves more variables."""


def substituted(problem: Problem) -> Transformed:
    """The new problem has the same minimum, and its variables keep their numbers and units."""
    try:
        rows = Rows(problem)
        chosen = _eliminate(rows)
        dropped = _redundant(rows)
        if not chosen and not dropped:
            return Transformed(problem)
        variables, defining = np.array(chosen, np.int64).reshape(-1, 2).T
        step = Elimination(variables, defining, np.array(dropped, np.int64), rows.definitions)
        for row in dropped:
            rows.put(row, None)
        reduced = rows.problem()
        return Transformed(reduced, (step,), reduced)
    except InputError:  # A substitution passed the limits on coefficients or terms.
        return Transformed(problem)


def _eliminate(rows: Rows) -> list[tuple[int, int]]:
    own, chosen, work = rows.variables, [], 0
    is_real = ~(own.is_complex | own.discrete | own.integer)
    is_fixed = (own.lower == own.upper) & (is_real | (own.lower == np.round(own.lower)))

    def eliminate(variable: int, row: int) -> int:
        letter, length = 4 * variable + REAL, 1 if row == FIXED else len(rows.polynomials[row])
        work = length * sum(len(rows.terms_with(letter, other)) for other in rows.holders[letter])
        rows.eliminate(variable, row)
        chosen.append((variable, row))
        return work

    for variable in np.flatnonzero(is_fixed).tolist():
        if work < _WORK and rows.definition(variable, FIXED) is not None:
            work += eliminate(variable, FIXED)
    # An unbounded variable is the best to be rid of.
    rank = np.isfinite(own.lower).astype(int) + np.isfinite(own.upper)
    for _ in range(_PASSES):
        before = len(chosen)
        for row in in_time(rows.numbers()):
            linear = [m[0] >> 2 for m in rows.in_order(row) if len(m) == 1 and is_real[m[0] >> 2]]
            for variable in sorted(linear, key=rank.__getitem__):
                if work < _WORK and _may_pay(rows, variable, row):
                    work += len(rows.polynomials[row]) // 8 + 1
                    if _pays(rows, variable, row) and rows.definition(variable, row) is not None:
                        work += eliminate(variable, row)
                        break
        if len(chosen) == before:
            break
    return chosen


def _is_short(polynomial: Exact) -> bool:
    """a·x + b·y + c, which changes neither degrees nor sparsity."""
    return (
        len(polynomial) <= 3
        and sum(map(len, polynomial)) <= 2
        and all(len(m) < 2 for m in polynomial)
    )


def _may_pay(rows: Rows, variable: int, row: int) -> bool:
    holders = rows.holders[4 * variable + REAL]
    if rows.is_equality(row):
        return len(holders) <= 3 or _is_short(rows.polynomials[row])
    return holders == {row, OBJECTIVE}


def _pays(rows: Rows, variable: int, row: int) -> bool:
    letter, own = 4 * variable + REAL, rows.variables
    low, high = real_range(rows.polynomials[row].get((), 0))
    if high - low > _BLUR * size_of(rows.polynomials[row][letter,]):
        return False
    others = rows.holders[letter] - {row}
    if not rows.is_equality(row):
        # With a bound on that side too, the variable would be the larger of two things.
        side = own.lower if rows.linear_sign(letter, row) > 0 else own.upper
        return bool(np.isinf(side[variable]))
    if _is_short(rows.polynomials[row]):
        return True
    if not all(rows.linear_sign(letter, other) for other in others):
        return False
    is_free = np.isinf(own.lower[variable]) and np.isinf(own.upper[variable])
    is_linear = all(len(monomial) < 2 for monomial in rows.polynomials[row])
    is_boxed = np.isfinite(own.lower[variable]) and np.isfinite(own.upper[variable])
    in_rows = len(others - {OBJECTIVE})
    if in_rows:
        return bool(is_free and in_rows == 1)
    return bool(others) or not (is_linear and is_boxed)


def _least_if_linear(row: Exact, variables: Variables) -> float:
    if not exact.is_real(row) or any(len(monomial) > 1 for monomial in row):
        return -np.inf
    terms = []
    for monomial, value in row.items():
        ends = (
            [side[monomial[0] >> 2] for side in (variables.lower, variables.upper)]
            if monomial
            else [1.0] * 2
        )
        low, high = (rational(float(end)) if np.isfinite(end) else float(end) for end in ends)
        terms.append(enclosures.product(enclosures.of_number(value), (low, high)))
    return enclosures.floor_of(enclosures.total(terms))


def _redundant(rows: Rows) -> list[int]:
    """Rows that hold on the whole box, or that repeat an earlier one."""
    numbers, seen, dropped = rows.numbers(), set(), []
    parts = [rows.in_order(row) for row in numbers]
    lows, highs = row_ranges(polynomials := exact.to_polynomials(parts), rows.variables)
    # A row whose terms stay within its constant's radius is all that rounding left of a repeat.
    terms = terms_of(polynomials)
    radii = 2 * largest(polynomials, terms.radii * (terms.monomials[:, 0] == NONE))
    is_noise = (radii > 0) & (lows >= -radii) & (highs <= radii)
    # The intervals round outward, so a row that just touches 0 is worked out exactly.
    for k in np.flatnonzero((lows < 0) & (lows > -1e-11 * np.nan_to_num(highs, posinf=0))):
        lows[k] = _least_if_linear(parts[k], rows.variables)
    for row, polynomial, low, is_void in zip(numbers, parts, lows, is_noise, strict=True):
        key = rows.is_equality(row), frozenset(polynomial.items())
        if key in seen or is_void or not polynomial or (low >= 0 and not rows.is_equality(row)):
            dropped.append(row)
        seen.add(key)
    return dropped
