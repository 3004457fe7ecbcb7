"""Seeded problems with integers and equalities, whose minima enumeration gives."""

import itertools
import math
from fractions import Fraction

import numpy as np

import popsparse


def random_problem(seed):
    """A problem, and its exact minimum or None.

    Whole and two-valued variables are enumerated. Equalities define the real ones, some of
    which have no bounds, so the minimum is exact although the solver sees a mixed problem.
    """
    random, problem = np.random.default_rng(seed), popsparse.Problem()
    domains, variables = [], []
    for k in range(random.integers(2, 6)):
        low, span = int(random.integers(-4, 3)), int(random.integers(1, 7))
        if random.random() < 0.3:
            variables.append(problem.add_real([f"b{k}"], low, low + span, discrete=True))
            domains.append([low, low + span])
        else:
            variables.append(problem.add_integer([f"n{k}"], low, low + span))
            domains.append(range(low, low + span + 1))
    points = [list(map(Fraction, point)) for point in itertools.product(*domains)]

    def polynomial(count, degree):
        terms = [
            (Fraction(int(random.integers(-20, 21)), 4), random.integers(len(variables), size=size))
            for size in random.integers(1, degree + 1, count)
        ]
        stated = sum(float(c) * math.prod(variables[k] for k in own) for c, own in terms)
        return stated, lambda x: sum(c * math.prod(x[k] for k in own) for c, own in terms)

    for k in range(random.integers(0, 3)):
        stated, value = polynomial(3, 2)
        limit = np.inf if random.random() < 0.5 else 40
        variables.append(problem.add_real([f"x{k}"], -limit, limit))
        problem.require_zero(stated - 8 * variables[-1])
        points = [[*x, value(x) / 8] for x in points if abs(value(x) / 8) <= limit]
    for _ in range(random.integers(0, 4)):
        stated, value = polynomial(4, int(random.integers(1, 3)))
        level = value(points[random.integers(len(points))]) if points else 0
        level = Fraction(round(level * 2**20), 2**20) + (random.random() < 0.15)
        if random.random() < 0.4:
            problem.require_zero(stated - float(level))
            points = [x for x in points if value(x) == level]
        else:
            problem.require_nonnegative(stated - float(level))
            points = [x for x in points if value(x) >= level]
    stated, value = polynomial(7, int(random.integers(2, 5)))
    problem.set_objective(stated)
    return problem, min(map(value, points), default=None)


def disagreement(seed, **options):
    """None, or how the result differs from enumeration."""
    problem, least = random_problem(seed)
    result = popsparse.minimize(problem, threads=1, **options)
    if not (result.certified and popsparse.verify(result.certificate, problem).valid):
        return f"no valid certificate: {result}"
    if least is None:
        return None if result.status == "infeasible" else f"it is infeasible: {result}"
    is_near = result.status == "optimal" and abs(result.upper_bound - least) <= 2e-5 * (
        1 + abs(least)
    )
    return None if is_near and result.lower_bound <= least else f"it is {float(least)}: {result}"
