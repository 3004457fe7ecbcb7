"""Random problems whose minimum is known by construction, and an exact judge of their results.

The objective is its minimum, plus squares that vanish at the planted point, plus multiples of
constraints that are active there. `python planted.py 2000` tries so many.
"""

import operator
import random
import sys
import tempfile
import traceback
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from math import ulp
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import sympy as sp

import popsparse

TYPES = [Fraction, Decimal, float, np.float64, np.float32, np.longdouble, sp.Rational, sp.Float]
PLAIN = SimpleNamespace(add=operator.add, times=operator.mul, square=lambda a: a**2)
UNEVALUATED = SimpleNamespace(
    add=lambda a, b: sp.Add(a, b, evaluate=False),
    times=lambda a, b: sp.Mul(a, b, evaluate=False),
    square=lambda a: sp.Pow(a, 2, evaluate=False),
)


def typed(kind, text):
    whole = Decimal(text) == int(Decimal(text))
    if whole and kind in (Fraction, np.float64):
        return int(Decimal(text)) if kind is Fraction else np.int64(Decimal(text))
    return sp.Float(float(text)) if kind is sp.Float else kind(text)


def binary(number):
    if isinstance(number, sp.Basic):
        return Fraction(*map(int, sp.Rational(number).as_numer_denom()))
    return Fraction(
        *(number.item() if isinstance(number, np.integer) else number).as_integer_ratio()
    )


def decimal(number):
    if isinstance(number, float | sp.Float):
        return Fraction(repr(float(number)))
    return Fraction(str(number)) if isinstance(number, np.floating) else binary(number)


class Planted:
    def __init__(self, seed):
        rng = random.Random(seed)
        kind, self.in_sympy, self.count = (
            TYPES[seed % len(TYPES)],
            rng.random() < 0.5,
            rng.randint(1, 3),
        )

        def number(low, high, power=0):
            return typed(kind, f"{rng.uniform(low, high):.2f}e{power}")

        def vector(low, high):
            return [number(low, high) for _ in range(self.count)]

        far, scale = rng.choice([0, 0, 3, 6]), rng.choice([-9, -3, 0, 0, 3, 9])
        centre = [round(rng.uniform(-1, 1) * 10**far, 1) for _ in range(self.count)]
        self.point = [typed(kind, str(c)) for c in centre]
        self.minimum = number(-5, 5, scale) if rng.random() < 0.7 else typed(kind, "0")
        self.scale, self.penalty = number(1, 2, scale), number(1, 2, rng.choice([0, 0, 4, 8]))
        self.wells, self.tilts, self.valley = vector(-3, 3), vector(0.01, 0.5), vector(-1, 1)
        self.rows = [
            (
                sense,
                vector(0.2, 1),
                number(-1, 1),
                number(1, 2, rng.choice([-9, 0, 0, 9])),
                number(0, 2),
            )
            for sense in (">=", "=")[: self.count]
            if rng.random() < 0.4
        ]
        width = rng.choice([None, 4, 4, 100, 10_000])
        self.bounds = [
            tuple(typed(kind, f"{c + side * width * rng.uniform(0.3, 1):.1f}") for side in (-1, 1))
            if width
            else (None, None)
            for c in centre
        ]

    def build(self, x, ops, read):
        """The objective, and each constraint with its sense."""
        add, times, square = ops.add, ops.times, ops.square
        t = [add(own, read(-c)) for own, c in zip(x, self.point, strict=True)]

        def dot(weights):
            return reduce(add, (times(own, read(w)) for own, w in zip(t, weights, strict=True)))

        parts = [
            times(square(own), add(square(add(own, read(well))), read(tilt)))
            for own, well, tilt in zip(t, self.wells, self.tilts, strict=True)
        ]
        parts.append(times(square(dot(self.valley)), read(self.penalty)))
        constraints = []
        for sense, slopes, curvature, size, price in self.rows:
            row = add(dot(slopes), times(square(t[0]), read(curvature)))
            parts.append(times(row, read(price)))
            constraints.append((sense, times(row, read(size))))
        return add(times(reduce(add, parts), read(self.scale)), read(self.minimum)), constraints

    def arguments(self):
        names = [f"x{k}" for k in range(self.count)]
        if self.in_sympy:
            x = sp.symbols(names)
            objective, rows = self.build(x, UNEVALUATED, sp.sympify)
            relations = [(sp.Ge if s == ">=" else sp.Eq)(row, 0, evaluate=False) for s, row in rows]
            return (objective, relations), {"bounds": self.bounds}
        problem = popsparse.Problem()
        sides = [] if self.bounds[0][0] is None else map(list, zip(*self.bounds, strict=True))
        x = problem.add_real(names, *sides)
        objective, rows = self.build([x[k] for k in range(self.count)], PLAIN, lambda n: n)
        problem.set_objective(objective)
        for sense, row in rows:
            (problem.require_nonnegative if sense == ">=" else problem.require_zero)(row)
        return (problem,), {}

    def miss(self, point, read):
        """The largest violation, less what four units in the last place can change."""
        rows, worst = self.build(point, PLAIN, read)[1], 0
        for k, (sense, value) in enumerate(rows):
            play = 0
            for i, own in enumerate(point):
                moved = [*point[:i], own + 4 * Fraction(ulp(own)), *point[i + 1 :]]
                play += abs(self.build(moved, PLAIN, read)[1][k][1] - value)
            miss = abs(value) if sense == "=" else -value
            worst = max(worst, 0 if miss <= play else miss)
        return worst

    def check(self, folder, time_limit):
        """Asserts all that must hold of any result, and returns it."""
        positional, domains = self.arguments()
        result = popsparse.minimize(*positional, **domains, time_limit=time_limit, threads=1)
        # sympy itself turns these into doubles, so that only their decimals reach us.
        readings = (
            [decimal]
            if self.in_sympy and isinstance(self.scale, np.longdouble)
            else [binary, decimal]
        )
        assert result.status != "infeasible"
        assert "is unbounded" not in (result.reason or "")
        minima = [read(self.minimum) for read in readings]
        if result.lower_bound is not None:
            assert result.lower_bound <= min(minima)
        allowed = max(1e-5 * abs(result.upper_bound or 0), 1e-6)
        for k, named in enumerate(result.minimizers):
            point = [Fraction(value) for value in named.values()]
            assert min(self.miss(point, read) for read in readings) <= 1e-6
            for own, (low, high) in zip(point, self.bounds, strict=True):
                if low is not None:
                    assert min(binary(low), decimal(low)) - Fraction(ulp(own)) <= own
                    assert own <= max(binary(high), decimal(high)) + Fraction(ulp(own))
            value = max(self.build(point, PLAIN, read)[0] for read in readings)
            assert value <= result.upper_bound + (allowed if k else 0)
        if result.status == "optimal":
            assert 0 <= result.upper_bound - result.lower_bound <= allowed
            assert result.upper_bound - max(minima) <= allowed
        if result.certified:
            result.certificate.save(Path(folder, "proof"))
            verdict = popsparse.verify(Path(folder, "proof"), *positional, **domains)
            assert verdict.lower_bound == result.lower_bound
        return result


if __name__ == "__main__":
    statuses = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(*map(int, sys.argv[1:])):
            try:
                result = Planted(seed).check(scratch, 2)
                statuses[result.status] += 1
                print(seed, result.status, result.certified, f"{result.seconds:.1f} s", flush=True)
            except Exception as error:
                statuses["FAILED"] += 1
                print(seed, "FAILED", repr(error), flush=True)
                traceback.print_exc(-2)
    print(dict(statuses))
