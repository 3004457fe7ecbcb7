"""The first run compiles popsparse's kernels, which no time limit should pay for."""

from functools import cache

from popsparse import Problem, Relaxation, Settings


@cache
def compile_kernels() -> None:
    """Solve the smallest problem that uses all of them."""
    problem = Problem()
    z = problem.add_complex(["a", "b", "c"], 1.0)
    problem.set_objective((z[:2] * z[1:].conj()).real)
    problem.require_zero(z[0] * z[0].conj() - 1)
    problem.declare_ranges(z[:2] - z[1:], 2.0)
    Relaxation(problem, order=1).solve(settings=Settings(max_iterations=1, threads=1))
