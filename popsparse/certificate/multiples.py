"""If m ≥ 0 and m·(objective − level) > 0 at each feasible point, then objective > level."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import chain

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import rational
from popsparse.certificate.coordinates import require
from popsparse.certificate.defined_bounds import without_variables
from popsparse.certificate.proof import Proof
from popsparse.model.problem import Problem


@dataclass(frozen=True, eq=False)
class PositiveMultiple:
    """m is the product of the objective's denominators and (1 + Σ x²)^power, for the real
    variables x that lack a bound. `proof` is for the problem that `multiplied` makes."""

    level: float
    power: int
    proof: Proof

    def proved_bound(self, problem: Problem) -> float:
        require(math.isfinite(self.level) and self.power >= 0, "its multiplier is malformed")
        bound = self.proof.proved_bound(multiplied(problem, self.level, self.power))
        return self.level if bound > 0 else -math.inf


def multiplied(problem: Problem, level: float, power: int) -> Problem:
    """With the objective m·(objective − level), and without the ratios that nothing else uses."""
    (objective,) = exact.from_polynomials(problem.objective)
    ratios, shares = ratios_in(problem), dict[int, Exact]()
    top = exact.constant(rational(-level))
    for monomial, value in objective.items():
        letter = next((x for x in monomial if x in ratios), -1)
        shares.setdefault(letter, {})[tuple(x for x in monomial if x != letter)] = value
    top = exact.add([top, shares.pop(-1, {})])
    fractions: dict[frozenset[object], tuple[Exact, Exact]] = {}
    for letter, share in shares.items():
        above, below = ratios[letter]
        known = fractions.get(key := frozenset(below.items()), ({}, below))[0]
        fractions[key] = exact.add([known, exact.multiply(share, above)]), below
    bottom = exact.constant(1)
    for above, below in fractions.values():
        top = exact.add([exact.multiply(top, below), exact.multiply(above, bottom)])
        bottom = exact.multiply(bottom, below)

    rows = chain.from_iterable(family.variables() for family in problem.constraints)
    uses, needed = Counter(chain.from_iterable(rows)), set(chain.from_iterable(top))
    result = without_variables(
        problem, {x >> 2 for x in ratios.keys() - needed if uses[x >> 2] == 1}
    )
    own = result.variables
    letters = 4 * np.flatnonzero((own.box()[1] == np.inf) & ~own.is_complex) + REAL
    ball = exact.collect([((), 1), *(((x, x), 1) for x in letters.tolist())])
    product = exact.multiply(top, exact.power(ball, power))
    result.objective = exact.to_polynomials([product])
    return result


def ratios_in(problem: Problem) -> dict[int, tuple[Exact, Exact]]:
    """For the letter of each ratio that the objective is linear in: its numerator and denominator,
    written so that the latter is at least 0."""
    first = len(problem.variables) - len(problem._definitions)
    own = {
        4 * variable + REAL: definition
        for variable, definition in enumerate(problem._definitions, first)
        if definition.operation == "ratio"
    }
    terms = [[x for x in m if x in own] for m in exact.from_polynomials(problem.objective)[0]]
    linear = set(chain(*terms)) - {x for term in terms if len(term) > 1 for x in term}
    found = {}
    for letter in sorted(linear):
        (above, below), (low, high) = own[letter].operands, own[letter].written or (-1, 1)
        factor = exact.constant(1) if low >= 0 else exact.constant(-1) if high <= 0 else below
        found[letter] = exact.multiply(above, factor), exact.multiply(below, factor)
    return found
