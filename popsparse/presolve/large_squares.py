"""A variable for the base of each square that dwarfs the rest of its expression.

Multiplied out, the terms of such a penalty cancel in all the digits that a relaxation has.
"""

from typing import NamedTuple

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact, Monomial
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import inverse, rounded
from popsparse.certificate.definitions import NO_SOURCE, Definitions, Restated, flat
from popsparse.certificate.exact_definitions import ExactDefinitions
from popsparse.model.lowering import Square
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.clock import in_time

_DWARFS = 1e4
"""The ratio of its largest coefficient to that of the rest, or of another square."""
_MOST_SQUARES = 2000
_OBJECTIVE = -1


class _Term(NamedTuple):
    square: Square
    expanded: Exact


def keeping_squares(problem: Problem) -> Definitions | None:
    """None if no square is large."""
    if not 0 < sum(map(len, problem._squares)) <= _MOST_SQUARES:
        return None
    rows = {k: row[1][0] for k, row in enumerate(flat(problem)) if row[0].kind <= Kind.ZERO}
    rows[_OBJECTIVE] = exact.from_polynomials(problem.objective)[0]
    holders: dict[Monomial, list[int]] = {}
    for k, row in rows.items():
        for monomial in (monomial for monomial in row if len(monomial) > 1):
            holders.setdefault(monomial, []).append(k)
    letters, changed = dict[frozenset[object], int](), dict[int, Exact]()
    bases: list[Exact] = []
    for written in in_time(problem._squares):
        squares = [s for s in written if exact.is_real(s.base) and exact.is_real({(): s.weight})]
        terms = [_Term(s, exact.scale(exact.power(s.base, s.exponent), s.weight)) for s in squares]
        total = exact.add(own.expanded for own in terms)
        for k in holders.get(max(total, key=lambda m: (len(m), m), default=()), ()):
            row = changed.get(k, rows[k])
            for (weight, base, exponent), expanded in _large(row, terms, total, k == _OBJECTIVE):
                letter = 4 * (len(problem.variables) + len(bases)) + REAL
                if letters.setdefault(key := frozenset(base.items()), letter) == letter:
                    bases.append(base)
                kept = {(letters[key],) * exponent: weight}
                row = changed[k] = exact.add([row, exact.scale(expanded, -1), kept])
    return _step(problem, bases, changed) if changed else None


def _large(row: Exact, terms: list[_Term], total: Exact, is_objective: bool) -> list[_Term]:
    """As the row holds them: it may have their sum with any factor, or not at all."""
    shared = [monomial for monomial in total if monomial in row]
    if not shared:
        return []
    top = max(shared, key=lambda m: (len(m), abs(rounded(total[m])[0])))
    ratio = row[top] * inverse(total[top])
    rests = {own: exact.subtract(row, exact.scale(total, own)) for own in (1, -1, ratio)}
    factor, rest = min(rests.items(), key=lambda own: (len(own[1]), _size(own[1])))
    if len(rest) >= len(row):
        return []
    sizes = [_size(own.expanded) * abs(rounded(factor)[0]) for own in terms]
    others = {m: value for m, value in rest.items() if m or not is_objective}
    least = min(own for own in (*sizes, _size(others)) if own)
    return [
        _Term(square._replace(weight=square.weight * factor), exact.scale(expanded, factor))
        for (square, expanded), size in zip(terms, sizes, strict=True)
        if size >= _DWARFS * least and not _is_shifted_variable(square.base)
    ]


def _size(polynomial: Exact) -> float:
    return max((abs(rounded(value)[0]) for value in polynomial.values()), default=0.0)


def _is_shifted_variable(base: Exact) -> bool:
    """Centring serves such a square."""
    return sum(map(len, base)) <= 1


def _step(problem: Problem, bases: list[Exact], changed: dict[int, Exact]) -> Definitions:
    families, first = [], 0
    for family in problem.constraints:
        own = range(first, first := first + len(family))
        families.append((family.kind, [Restated(k, changed.get(k)) for k in own]))
    letters = range(4 * len(problem.variables) + REAL, 2**31, 4)
    ties = [exact.subtract(base, {(x,): 1}) for x, base in zip(letters, bases, strict=False)]
    families.append((Kind.ZERO, [Restated(NO_SOURCE, tie) for tie in ties]))
    plain = Definitions.of(bases, [False] * len(bases), families, changed.get(_OBJECTIVE))
    return ExactDefinitions.from_plain(plain, [*bases, *changed.values()])
