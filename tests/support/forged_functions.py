"""Problems with functions, and proofs whose lines are nearly the best, or just too good."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy as sp
from exact_minima import Known, X
from forged_proofs import Forger, ints, vectors

from popsparse.certificate.envelopes import Envelopes
from popsparse.certificate.linear.lines import NUMBERS, stored_numbers
from popsparse.certificate.linear.model import (
    FIRST_VARIABLE,
    GIVEN,
    LEVEL,
    LINE,
    NONE,
    SCALED,
    Recipes,
)
from popsparse.certificate.linear.narrowing import BY_PRODUCT, KINDS_OF_CAUSE
from popsparse.certificate.linear.root import Deductions
from popsparse.certificate.linear.tree import RootProof, Tree
from popsparse.functions import lines
from popsparse.functions.under import MAX_DEGREE
from popsparse.presolve.envelopes import enveloped
from popsparse.presolve.transformed import Transformed

_TINY, _HUGE = 2.0**-200, 2.0**200
_FUNCTIONS = [
    (sp.exp, [-700, -40, -1, 0, 2, 40, 200]),
    (lambda x: 3**x, [-400, -1, 0, 3, 100]),
    (sp.log, [_TINY, 2.0**-10, 1, 3, _HUGE]),
    (lambda x: x * sp.log(x), [_TINY, 0.25, 0.5, 3, 2.0**60]),
    (lambda x: x ** sp.Rational(83, 100), [0, _TINY, 1, 3, _HUGE]),
    (lambda x: x ** sp.Rational(237, 100), [0, _TINY, 1, 3, 2.0**60]),
    (lambda x: x ** sp.Rational(-37, 100), [_TINY, 2.0**-10, 1, 3, _HUGE]),
    (sp.sin, [-9, -2, 0, 1, 2, 5, 500]),
    (sp.cos, [2.0**26 + k for k in (0, 1, 2, 4, 9)]),
    (sp.tan, [-1.5703125, -1, 0, 0.5, 1.5703125]),
    (sp.tanh, [-400, -20, -1, 0, 0.5, 3, _HUGE]),
]
"""Each with some ends for its box."""
_TREES, _SLIPS = 6, 0.08


def curved_problem(random):
    """A sum of terms in separate variables. Its `minimum` is just above the cost of a good point,
    so no bound may pass it."""
    objective, bounds, point = 0, {}, {}
    for x in X[: random.randint(1, 2)]:
        function, ends = random.choice(_FUNCTIONS)
        low, high = sorted(random.sample(ends, 2))
        weight, slope = (random.choice([-2, -1, 1, 3]) for _ in range(2))
        term = weight * function(x) + random.choice([0, slope, slope]) * x
        bounds[x] = sp.Rational(low), sp.Rational(high)
        objective, point[x] = objective + term, _best(sp.lambdify(x, term), low, high)
    if random.random() < 0.3:  # A perspective, or with a negative factor none.
        bounds[X[2]] = random.choice([(0, 2), (1, 2), (-1, 2)])
        point[X[2]] = min(bounds[X[2]], key=lambda b: b * objective.xreplace(point).n(30))
        objective *= X[2]
    cost = sp.Rational(sp.S(objective.xreplace(point)).n(80))
    cost = Fraction(cost.p, cost.q)
    return Known(objective, [], {"bounds": bounds}, cost + abs(cost) / 10**70)


def _best(function, low, high):
    for _ in range(40):
        places = np.linspace(low, high, 1001)
        k = function(places).argmin()
        low, high = places[max(k - 1, 0)], places[min(k + 1, 1000)]
    return sp.Rational(places[k])


class FunctionForger(Forger):
    def step(self):
        is_due = self.problem._links and self.random.random() < 0.2
        return self.envelopes() if is_due else super().step()

    def conclusions(self):
        own = [self.tree_of_lines() for _ in range(_TREES if self.problem._links else 0)]
        return own + super().conclusions()

    def _slip(self, value):
        share = 2.0 ** -self.random.randint(0, 50) * (self.random.random() < _SLIPS)
        return value + share * (abs(value) + self.random.choice([0, 1]))

    def _box(self, link):
        ends = self.variables.lower[link.argument], self.variables.upper[link.argument]
        return [float(end) for end in ends]

    def _line(self, function, sign, low, high, is_level=False):
        """Its slope, its intercept and its interval, which may not be the one that it is for."""
        random, (sign, a, b) = self.random, np.array([[sign], [max(low, function.least)], [high]])
        if random.random() < _SLIPS:
            a, b = random.choice([(a, a / 2 + b / 2), (a / 2 + b / 2, b)])
            low, high = random.choice([(low, high), (a[0], b[0])])
        x = a + random.choice([0, 1, random.random()]) * (b - a)
        if is_level:
            line = [0.0], lines.level(function, sign, a, b)
        elif sign * function.curvature > 0 or random.random() < _SLIPS:
            line = lines.tangent(function, sign, x)
        else:
            line = lines.highest_at(function, sign, x, a, b)
        slope, intercept = np.ravel(line)
        if not abs(slope) + abs(intercept) < 1e80:
            return 0.0, -1e80, 1.0, 1.0
        return slope, self._slip(intercept), low, high

    def envelopes(self):
        random, links = self.random, self.problem._links
        if random.random() < 0.3:
            step = enveloped(Transformed(self.problem), random.randint(1, 2), None).steps[-1]
            numbers = step.coefficients.copy()
            numbers[:, 1] = [*map(self._slip, numbers[:, 1])]
            return replace(step, coefficients=numbers)
        bounded = [(k, sign, 0) for k in range(len(links)) for sign in (1, -1)]
        numbers = np.zeros((len(bounded), MAX_DEGREE + 2))
        for row, (k, sign, _) in zip(numbers, bounded, strict=True):
            row[1] = self._line(links[k].function, sign, *self._box(links[k]), is_level=True)[1]
        circles, gone = (
            ints([random.randrange(self.count)] * (random.random() < 0.1)) for _ in range(2)
        )
        return Envelopes(circles, ints(), ints(bounded), numbers, gone)

    def tree_of_lines(self):
        """One split. On each side, levels narrow the box and lines cancel the functions' terms."""
        random, lifting, first = self.random, self._lifting, self.problem._links[0]
        costs = dict(zip(*(own.tolist() for own in lifting.rows[0]), strict=True))
        pairs = enumerate(zip(lifting.left.tolist(), lifting.right.tolist(), strict=True))
        products = {frozenset(pair): column for column, pair in pairs}
        low, high = np.clip(self._box(first), -1e300, 1e300)
        split = float(low + random.random() * (high - low))
        codes, numbers, sums = [(GIVEN, 0, 0, 0)], [[0.0] * NUMBERS], []
        for side in (0, 1):
            levels, total = {}, {0: -1.0}
            for link in self.problem._links:
                x, y = FIRST_VARIABLE + link.argument, FIRST_VARIABLE + link.value
                box = self._box(link)
                box[1 - side] = split if link.argument == first.argument else box[1 - side]
                for sign in (1, -1)[: random.randint(0, 2)]:
                    levels[len(codes)] = 1.0
                    codes.append((LEVEL, x, y, sign < 0))
                    numbers.append(self._line(link.function, sign, *box, is_level=True))
                scaled = [
                    (SCALED, *(products[frozenset([b, own])] for own in (x, y)))
                    for b in range(len(lifting.left))
                    if products.keys() >= {frozenset([b, x]), frozenset([b, y])}
                ]
                for kind, *columns in [(LINE, x, y), *scaled]:
                    if cost := costs.get(columns[1]):
                        total[len(codes)] = abs(cost)
                        codes.append((kind, *columns, cost < 0))
                        numbers.append(self._line(link.function, math.copysign(1, cost), *box))
            sums += [levels, total]
        recipes = Recipes(np.array(codes, np.int32), np.array(numbers))
        causes = np.tile(KINDS_OF_CAUSE * np.flatnonzero(lifting.left >= 0) + BY_PRODUCT, 4)
        starts = np.arange(5) * len(causes) // 4
        return Tree(
            RootProof(lifting, recipes.codes.ravel(), stored_numbers(recipes), ()),
            Deductions(np.full(4, np.inf), vectors(sums), starts, causes.astype(np.int32)),
            deduction_count=ints([0, 2, 2]),
            first_child=ints([1, NONE, NONE]),
            split_column=ints([FIRST_VARIABLE + first.argument] * 3),
            split_point=np.full(3, split),
            claimed=np.full(3, -np.inf),
        )
