"""Which columns and rows stand for a problem. Nothing here is trusted."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations_with_replacement, pairwise

import numpy as np

from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.linear.lifting import MAX_TERMS, Lifting, sources
from popsparse.certificate.linear.model import COST, FIRST_VARIABLE, NONE, ONE
from popsparse.model.problem import Problem
from popsparse.relaxation.linear.columns import Columns, Form
from popsparse.relaxation.linear.factoring import factored
from popsparse.relaxation.linear.squares import Polynomial, semidefinite_blocks, take_squares
from popsparse.runtime.clock import check_deadline, in_time

_TIED_ENTRIES = 20_000
_SPARE_COLUMNS = 300
"""What products of rows may add, beyond as many columns as the problem needs."""


def formulate(problem: Problem) -> Lifting:
    """Row 0 says that the column COST is the objective."""
    return _Formulation(problem).columns.lifting()


class _Formulation:
    def __init__(self, problem: Problem) -> None:
        variables, padding = problem.variables, np.zeros(FIRST_VARIABLE, bool)
        self._is_open = np.append(padding, np.isinf(variables.upper - variables.lower))
        ends = np.array([variables.lower, variables.upper])
        whole = variables.discrete & np.all(ends == np.floor(ends), axis=0)
        self._whole = np.append(padding, variables.integer | whole)
        self._box = np.hstack([np.ones((2, FIRST_VARIABLE)), ends])
        self.columns = columns = Columns(
            len(variables), self._whole & (self._box[1] == 1) & (self._box[0] == 0)
        )
        stated, is_equality = sources(problem)
        cost, *constraints = _as_dictionaries(Polynomials.concatenate([-problem.objective, stated]))
        self._is_stepped = self._whole.copy()
        """Whole, or in a row of two terms with a binary that may switch it off."""
        for pair in ([m[0] for m in p] for p in constraints if [*map(len, p)] == [1, 1]):
            self._is_stepped[pair] |= self._whole[pair].any()
        self._uses = Counter(monomial for p in (cost, *constraints) for monomial in p)
        self._squared: dict[int, Form] = {}
        self._terms_left = MAX_TERMS // 4
        """For the expansions of squared forms."""

        parts, origins = [self._split(cost, False)], list[int]()
        for source, own in enumerate(zip(constraints, is_equality, strict=True)):
            parts += self._restated(*own)
            origins += [source] * (len(parts) - 1 - len(origins))
        monomials = sorted({m for _, rest in parts for m in rest}, key=lambda m: (len(m), m))
        for monomial in in_time(monomials):
            columns.monomial(monomial)
        rows = [{columns.monomial(m): c for m, c in rest.items()} | own for own, rest in parts]
        on_grid = not parts[0][0] and all(self._whole[list(m)].all() for m in cost)
        columns.add_row({**(self._on_grid(rows[0]) if on_grid else rows[0]), COST: 1.0}, first=True)
        for source, row in zip(origins, rows[1:], strict=True):
            columns.add_row(row, source)
        self._room = 2 * len(columns) + _SPARE_COLUMNS
        self._multiply_rows(constraints, is_equality.tolist())
        self._tie_squares()
        self._tie_factorings()

    def _restated(self, polynomial: Polynomial, is_equality: bool) -> list[tuple[Form, Polynomial]]:
        """As a cone if it is one. It stays as it is too, where other rows share its products."""
        for sign in (1, -1)[: 1 + is_equality]:
            cone = factored({m: sign * c for m, c in polynomial.items()}, self._box)
            squares = cone and self._as_squares(cone.rest)
            if cone and squares:
                product = self.columns.product(*map(self.columns.form, (cone.left, cone.right)))
                row = {k: sign * c for k, c in (squares | {product: cone.weight}).items()}
                if all(map(self.columns.is_monomial, row)):
                    break  # It is written as one.
                is_shared = any(self._uses[m] > 1 for m in polynomial if len(m) == 2)
                is_needed = is_shared or self._is_open[[v for m in polynomial for v in m]].any()
                return [(row, {}), *([self._split(polynomial, is_equality)] if is_needed else [])]
        return [self._split(polynomial, is_equality)]

    def _as_squares(self, polynomial: Polynomial) -> Form | None:
        """If it is nowhere positive, its squares and its constant."""
        polynomial, squares = dict(polynomial), list[tuple[float, Form]]()
        size = max(map(abs, polynomial.values()))
        for block in list(semidefinite_blocks(polynomial)):
            none = np.zeros(len(block.variables), bool)
            squares += take_squares(block, polynomial, none, none, True)
        constant = polynomial.pop((), 0.0)
        if polynomial or constant > 1e-13 * size:
            return None
        bases = [(weight, self.columns.form(form)) for weight, form in squares]
        return {ONE: min(constant, 0.0)} | {
            self.columns.product(s, s): weight for weight, s in bases
        }

    def _split(self, polynomial: Polynomial, is_equality: bool) -> tuple[Form, Polynomial]:
        """Of a polynomial that must be ≥ 0: the terms that become squares, and the rest."""
        check_deadline()
        row, polynomial = defaultdict[int, float](float), dict(polynomial)
        for block in list(semidefinite_blocks(polynomial)):
            variables, is_convex = block.variables, block.sign < 0 or is_equality
            is_open = self._is_open[variables]
            complete = is_convex and bool(is_open.any())
            if len(variables) == 1:
                v = variables[0]
                is_private = self._uses[v, v] == 1 and not self._whole[v]
                complete = (complete or (is_convex and is_private)) and (v,) in polynomial
                if not complete:
                    continue
            elif not is_convex and (block.rank > 1 or is_open.any()):
                continue
            if (terms := block.rank * len(variables) ** 2 // 3) > self._terms_left:
                continue
            self._terms_left -= terms
            is_stepped = self._is_stepped[variables] & is_convex
            for weight, form in take_squares(block, polynomial, is_open, is_stepped, complete):
                base = self.columns.form(form)
                square = self.columns.product(base, base)
                if base in variables:
                    polynomial[base, base] = polynomial.get((base, base), 0.0) + weight
                    continue
                self._squared[square] = {v: c for v, c in form.items() if c}
                row[square] += weight
        return dict(row), polynomial

    def _on_grid(self, row: Form) -> Form:
        """A whole multiple of some step, so that propagation rounds the bound up."""
        exact = {k: Fraction(c).limit_denominator(1000) for k, c in row.items() if k != ONE}
        if not exact or any(abs(exact[k] - row[k]) > 1e-14 * abs(row[k]) for k in exact):
            return row
        unit = math.lcm(*(c.denominator for c in exact.values()))
        step = Fraction(math.gcd(*(int(c * unit) for c in exact.values())), unit)
        if not step or max(map(abs, exact.values())) > 1e4 * step:
            return row
        count = self.columns.form({k: float(-c / step) for k, c in exact.items()})
        return {ONE: row.get(ONE, 0.0), count: -float(step)}

    def _multiply_rows(self, constraints: list[Polynomial], is_equality: list[bool]) -> None:
        """Linear rows times variables (RLT), where the products mostly have columns already."""
        columns, partners = self.columns, defaultdict(set)
        for pair in [monomial for monomial in columns.of_monomial if len(monomial) == 2]:
            partners[pair[0]].add(pair[1])
            partners[pair[1]].add(pair[0])
        offers = []
        for source, polynomial in enumerate(constraints):
            own = [monomial[0] for monomial in polynomial if monomial]
            if len(own) > 1 and max(map(len, polynomial)) == 1:
                for v, present in Counter(w for u in own for w in sorted(partners[u])).items():
                    missing = len(own) - present - (v in own and v not in partners[v])
                    if missing <= (present if is_equality[source] else 0):
                        offers.append((not is_equality[source], missing / present, source, v))
        for is_inequality, _, source, v in sorted(offers)[: self._room]:
            if len(columns) > self._room:
                break
            polynomial = constraints[source]
            row = {columns.monomial(tuple(sorted((*m, v)))): c for m, c in polynomial.items()}
            if not is_inequality:
                columns.add_row(row, source, v)
                continue
            # As a product with the row's slack, it follows the variable's bounds down the tree.
            count = len(columns)
            slack = columns.form({columns.monomial(m): c for m, c in polynomial.items()})
            if len(columns) > count:
                columns.add_row({slack: 1.0}, source)
            columns.add_row({**row, columns.product(slack, v): -1.0})

    def _tie_squares(self) -> None:
        """A squared form is a sum of monomials, if those have columns."""
        known, entries = self.columns.of_monomial, 0
        for square, form in self._squared.items():
            row = {square: -1.0}
            for v, w in combinations_with_replacement(sorted(form), 2):
                monomial = tuple(u for u in (v, w) if u != ONE)
                if monomial not in known:
                    break
                row[known[monomial]] = form[v] * form[w] * (1 + (v != w))
            else:
                if (entries := entries + len(row)) > _TIED_ENTRIES:
                    return
                self.columns.add_row(row)

    def _tie_factorings(self) -> None:
        """A monomial is bounded by each pair of its factors that have columns."""
        columns, known = self.columns, self.columns.of_monomial
        for monomial, column in in_time(list(known.items())):
            for left, right in columns.factorings(monomial) if len(monomial) > 2 else ():
                if left in known and right in known and len(columns) < self._room:
                    count = len(columns)
                    other = columns.product(known[left], known[right])
                    if len(columns) > count:
                        columns.add_row({column: 1.0, other: -1.0})


def _as_dictionaries(polynomials: Polynomials) -> list[Polynomial]:
    starts, letters, coefficients, _ = terms_of(polynomials)
    monomials = [
        tuple(FIRST_VARIABLE + (letter >> 2) for letter in reversed(row) if letter != NONE)
        for row in letters.tolist()
    ]
    values = coefficients.real.tolist()
    return [
        dict(zip(monomials[a:b], values[a:b], strict=True)) for a, b in pairwise(starts.tolist())
    ]
