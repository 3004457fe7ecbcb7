"""Small random problems, at plain and at extreme scales, whose minimum is known exactly."""

from fractions import Fraction
from itertools import product
from typing import NamedTuple

import sympy as sp

TWO = sp.Integer(2)
X = sp.symbols("x:3", real=True)


class Known(NamedTuple):
    objective: sp.Expr
    constraints: list
    domains: dict
    minimum: Fraction


def known_problem(random):
    """Each family gives a minimizer. Constraints that hold there leave the minimum as it is."""
    family = random.choice([_monomials, _linear, _kinked] * 3 + [_squares, _whole, _disc])
    objective, point, units, domains = family(random)
    objective *= _unit(random, 400)
    constraints = domains.pop("constraints", [])
    for _ in range(random.choice([0, 0, 1, 2, 3]) if units else 0):
        row = _polynomial(random, [x / unit for x, unit in units.items()])
        row = sp.expand((row - row.xreplace(point)) * _unit(random, 300))
        slack = random.choice([0, 0, _unit(random, 1000)])
        constraints.append(sp.Eq(row, 0) if random.random() < 0.3 else sp.Ge(row + slack, 0))
    minimum = objective.xreplace(point).doit()
    return Known(objective, constraints, domains, Fraction(minimum.p, minimum.q))


def _unit(random, reach):
    return TWO ** random.choice([0, 0, random.randint(-8, 8), random.randint(-reach, reach)])


def _number(random):
    return sp.Rational(random.choice([-1, 1]) * random.randint(1, 9), random.choice([1, 1, 2, 3]))


def _polynomial(random, letters):
    terms = (random.choices(letters, k=random.choice([1, 1, 2, 2, 3])) for _ in range(3))
    return sum(_number(random) * sp.Mul(*term) for term in list(terms)[: random.randint(1, 3)])


def _least(objective, values):
    points = (dict(zip(values, map(sp.S, own), strict=True)) for own in product(*values.values()))
    return min(points, key=objective.xreplace)


def _on_a_box(random, exponents):
    """A monomial is least where each variable is at an end or at 0, and so is a sum of some that
    share no variable."""
    units = {x: _unit(random, 150) for x in X[: random.randint(1, 3)]}
    bounds, is_lopsided = {}, random.random() < (0.5 if exponents == [1] else 0.1)
    for x, unit in units.items():
        low = random.choice([0, 0, -1, -3, sp.S.Half, -_unit(random, 900)])
        ends = low * unit, random.choice([1, 1, 2, 5]) * unit
        if is_lopsided:  # One end is a hair from 0, and the other is far away.
            ends = -(TWO ** -random.randint(800, 1000)), TWO ** random.randint(100, 330)
        bounds[x] = ends if random.random() < 0.6 else (-ends[1], -ends[0])
    powers = [(x / unit) ** random.choice(exponents) for x, unit in units.items()]
    cut = random.choice([1, 2, 3, 3])
    terms = powers if exponents == [1] else [sp.Mul(*powers[:cut]), *powers[cut:]]
    objective = sum(_number(random) * term for term in terms) + random.choice([0, 0, 1])
    values = {x: [low, high, min(max(low, 0), high)] for x, (low, high) in bounds.items()}
    return objective, _least(objective, values), units, {"bounds": bounds}


def _monomials(random):
    return _on_a_box(random, [1, 2, random.randint(1, 16), random.randint(9, 16)])


def _linear(random):
    return _on_a_box(random, [1])


def _squares(random):
    """With no box."""
    units = {x: _unit(random, 100) for x in X[: random.randint(1, 2)]}
    point = {x: random.choice([0, _number(random)]) * unit for x, unit in units.items()}
    offsets = [(x - point[x]) / unit for x, unit in units.items()]
    powers = (own ** random.choice([2, 2, 4]) for own in [*offsets, sum(offsets)])
    return sum(powers) + random.choice([0, _number(random)]), point, units, {}


def _whole(random, objective=None):
    units = dict.fromkeys(X[: random.randint(1, 2)], sp.S.One)
    objective = (objective or _polynomial)(random, list(units))
    binary = [x for x in units if random.random() < 0.3]
    bounds = {x: (random.randint(-3, 0), random.randint(1, 3)) for x in units if x not in binary}
    values = {x: range(bounds[x][0], bounds[x][1] + 1) if x in bounds else (0, 1) for x in units}
    domains = {"bounds": bounds, "integer": list(bounds), "binary": binary}
    return objective, _least(objective, values), units, domains


def _kinked(random):
    """It is lifted to more variables."""

    def objective(random, letters):
        first, second = (_polynomial(random, letters) + _number(random) for _ in range(2))
        kind = random.randrange(5)
        if kind == 0:
            return first / (second**2 + 1)
        if kind == 1:
            return sp.Abs(first, evaluate=False) + random.choice([0, second])
        return sp.Max(first, sp.S(random.choice([0, _number(random), second])), evaluate=False)

    return _whole(random, objective)


def _disc(random):
    z, radius = sp.Symbol("z", complex=True), _unit(random, 150)
    objective = -sp.re(z) / radius - random.choice([0, 1]) * sp.Abs(z) ** 2 / radius**2
    return objective, {z: radius}, {}, {"constraints": [sp.Abs(z) <= radius]}
