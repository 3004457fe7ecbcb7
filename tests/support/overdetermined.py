"""Problems with more equalities than variables, whose data are computed from a point."""

import numpy as np

import popsparse

KINDS = ("linear", "ranges", "quadratic", "fixed", "integer", "trajectory", "free")


def planted(seed, *, noise=0.0, empty_by=0.0):
    """The problem, and the cost of its point. Each right side is off by up to `noise`. With
    `empty_by`, the last row is a sum of the others, and its right side is off by that much."""
    random, problem = np.random.default_rng(seed), popsparse.Problem()
    kind, count = KINDS[seed % len(KINDS)], int(random.integers(2, 5))
    size = 10.0 ** random.integers(-1, 3)
    point, names = random.uniform(-size, size, count), [f"x{k}" for k in range(count)]
    if kind == "integer":
        point, size = random.integers(-5, 6, count).astype(float), 5.0
        x = problem.add_integer(names, -size, size)
    else:
        x = problem.add_real(names, *((-np.inf, np.inf) if kind == "free" else (-size, size)))
    rows = [_row(kind, k, count, size, random) for k in range(count + int(random.integers(1, 4)))]
    sides = [row(point) + noise * random.uniform(-1, 1) for row in rows]
    for row, side in zip(rows, sides, strict=True):
        problem.require_zero(row(x) - side)
    if empty_by:
        shares = random.dirichlet(np.ones(len(rows))).tolist()
        total = sum(row(x) * share for row, share in zip(rows, shares, strict=True))
        problem.require_zero(total - (np.dot(shares, sides) + empty_by))
    slopes, bend = random.normal(size=count), random.normal() * (kind != "free")
    problem.set_objective((x * slopes).sum() + x[0] * x[1] * bend)
    return problem, float(point @ slopes + point[0] * point[1] * bend)


def _row(kind, k, count, size, random):
    """A function of the variables, or of a point."""
    a, b = random.normal(size=(2, count))
    if kind == "ranges" or (kind == "free" and k % 2):
        return lambda x: ((x - a * size) ** 2).sum()
    if kind == "quadratic" or (kind in ("fixed", "trajectory") and k >= count):
        return lambda x: (x * a).sum() * (x * b).sum() + x[0]
    if kind == "fixed" or (kind == "trajectory" and k == 0):
        return lambda x: x[k]
    if kind == "trajectory":
        return lambda x: x[k] - x[k - 1] * a[0] - x[k - 1] ** 2 * (b[0] / size)
    return lambda x: (x * a).sum()
