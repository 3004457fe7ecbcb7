"""The problems whose certificates the releases stored. They must stay exactly as they are."""

from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import sympy as sp

import popsparse

FILES = Path(__file__).parent / "ac316a9" / "problems"
x, y, z = sp.symbols("x y z")


class Stated(NamedTuple):
    optimum: Any
    """Worked out by hand, or by trying every point. None if there is no feasible point."""
    problem: Any
    constraints: Any = ()
    domains: Any = None
    is_maximum: bool = False


def divided():
    problem = popsparse.Problem()
    v = problem.add_real(["a", "b"], [-0.3, 0.1], [1.1, 2.7])
    problem.set_objective((v[0] - 0.1) * (v[0] - 0.1) / 3 + v[1] / 0.7)
    problem.require_nonnegative(v[0] + 0.1 * v[1] - 0.01)
    return problem


def on_a_circle():
    problem = popsparse.Problem()
    w = problem.add_complex(["u", "v"], 1.1)
    problem.set_objective((w[0] * w[1].conj()).real * 0.1)
    problem.require_zero(w[0] * w[0].conj() - 1)
    return problem


PROBLEMS = {
    "boxed": Stated(-1, x * y + z**2, [x + y <= 1], {"bounds": (-1, 1)}),
    "floats": Stated(
        0.1 * 0.3**2 + 0.7 * 0.1,
        0.1 * x**2 + 0.7 * y,
        [x + 0.2 * y <= 1.3],
        {"bounds": {x: (0.3, 1.1), y: (0.1, 2.7)}},
    ),
    "fractions": Stated(Fraction(1, 9), x / 3, [], {"bounds": (Fraction(1, 3), Fraction(5, 7))}),
    "implied_box": Stated(-2, x + y, [x**2 + y**2 <= 2]),
    "moves": Stated(-(100**4), x**4 - 2 * 100**2 * x**2 + (y - 300) ** 2),
    "far_quartic": Stated(0, (x - 1000) ** 4 + (x - 1000) ** 2 + (y - x) ** 2),
    "cutoff": Stated(1, (x**2 - 1) ** 2 + y**2 + 1, [], {"bounds": (-1e6, 1e6)}),
    "far": Stated(1, (x - 10**6) ** 2 + (y + 3000.5) ** 2 + 1),
    "far_box": Stated(
        -1, (x - 1000) * (y - 2000), [], {"bounds": {x: (999, 1001), y: (1999, 2001)}}
    ),
    "maximum": Stated(1.5, x * y + 0.5, [x**2 + y**2 <= 2], is_maximum=True),
    "binary": Stated(-3, x * y - 2 * x - y + 3 * y * z - z, [], {"binary": [x, y, z]}),
    "spin": Stated(-1, x * y + y * z + x * z, [], {"spin": [x, y, z]}),
    "matrix": Stated(-1, x, [sp.Matrix([[1, x], [x, 1]]), sp.Eq(y, x**2)], {"bounds": (-2, 2)}),
    "empty_by_intervals": Stated(None, x, [x + y >= 2.5], {"bounds": (0, 1)}),
    "empty_by_weights": Stated(None, x, [x + y >= 1, x + y <= 0]),
    "empty_by_an_identity": Stated(
        None, x, [x * y >= 0.1, y * z >= 0.1, x * z <= -0.1, x**2 + y**2 + z**2 <= 0.5]
    ),
    "divided": Stated(0.1 / 0.7, divided()),
    "complex": Stated(-0.11, on_a_circle()),
    "poema": Stated(-0.2, FILES / "disc.json"),
    "poema_float64": Stated(-0.2, FILES / "disc_float64.json"),
}


def market_split(count):
    """Two rows of weights, each to be halved. Its tree is too large to close at once."""
    problem = popsparse.Problem()
    taken = problem.add_integer([f"n{k}" for k in range(count)], 0, 1)
    miss = problem.add_real(["miss"], 0, 1000)
    for seed in (37, 59):
        weights = [(seed * (k + 3) ** 3) % 97 + 2 for k in range(count)]
        excess = (taken * weights).sum() - sum(weights) / 2 - 0.25
        problem.require_nonnegative(excess * [1, -1] + miss)
    problem.set_objective(miss)
    return problem


def ring(count):
    """A cycle of spins, of which an odd number cannot all differ from their neighbours."""
    problem = popsparse.Problem()
    s = problem.add_real([f"s{k}" for k in range(count)], -1, 1, discrete=True)
    problem.set_objective(s * s[[*range(1, count), 0]])
    return problem


LATER_PROBLEMS = {
    "ratio": Stated(
        8**0.5, "n/x + x", [], {"bounds": {"n": (2, 5), "x": (1, 4)}, "integer": ["n"]}
    ),
    "root_and_modulus": Stated(0.5, "x/(1 + x^2) + |y - 2|", ["sqrt(y) <= 1"]),
    "substituted": Stated(0.5, x**2 + y**2 + z, [sp.Eq(x + y, 1), sp.Eq(z, 0)]),
    "knapsack": Stated(
        -8, "-x*y - x", ["3x + 5y <= 17.5"], {"bounds": (0, 9), "integer": ["x", "y"]}
    ),
    "market_split": Stated(5.25, market_split(9)),
    "ring": Stated(-5, ring(7)),
    "rosenbrock": Stated(0, 100 * (y - x**2) ** 2 + (1 - x) ** 2),
    "expanded_squares": Stated(0, sp.expand((x * y - 1) ** 2 + (x - y) ** 4)),
    "free_quadratic": Stated(0, sp.expand((x + y - 1) ** 2)),
    "motzkin": Stated(0, x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1),
    "camel": Stated(-2, x**4 + y**4 - 4 * x * y),
    "empty_for_integers": Stated(
        None, "m", ["3m + 5k = 7"], {"bounds": (0, 9), "integer": ["m", "k"]}
    ),
    "empty_by_rounding": Stated(
        None, x**2 + y**2 + z**2, [sp.Eq(x + y + z, 1)], {"bounds": (0, 1 / 3)}
    ),
}
"""Those that 1c5a2f1 stored besides."""
UNFINISHED = Stated(1.75, market_split(24))
"""Its checkpoint was written at a time limit, with leaves still open."""
