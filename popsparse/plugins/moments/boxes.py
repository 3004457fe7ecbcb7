"""One box bounded by a moment relaxation, in the search's own process or in a worker."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popsparse.certificate.proof import Proof, TermByTerm, limited
from popsparse.certificate.steps import Step
from popsparse.model.problem import Problem
from popsparse.plugins.moments.cutting import Cutting, method_for_rounds
from popsparse.plugins.moments.planning import Planner, best_method
from popsparse.presolve.narrowing import narrowed
from popsparse.presolve.scaling import size_on_box
from popsparse.presolve.transformed import EmptyError, Transformed
from popsparse.relaxation.cuts.pool import CutPool
from popsparse.runtime.arrays import Complexes, Floats
from popsparse.runtime.clock import now
from popsparse.sdp.settings import Settings
from popsparse.search.attempt import Attempt, attempt, concluded, restated_by
from popsparse.search.options import Options
from popsparse.sparsity.strategies import Sparsity

TOLERANCE, ADMM_TOLERANCE = 1e-9, 1e-7
_WITH_CUTS, _ROUNDS, _LEAST_GAIN = 1e-7, 2, 0.5


class Accuracy(NamedTuple):
    error: float
    """That a bound may have, in the objective's units."""
    cost: float
    """The size of the best point's, or 0."""

    def tolerance(self, problem: Problem) -> float:
        """On a wide box, the values that matter are small beside the objective's coefficients."""
        size = max(size_on_box(problem, np.ones(len(problem.variables))), self.cost)
        return float(np.clip(self.error / size, 1e-15, TOLERANCE))


class BoxMethod(NamedTuple):
    order: int
    sparsity: Sparsity
    options: Options
    settings: Settings
    accuracy: Accuracy


class Task(NamedTuple):
    problem: Problem
    cutoff: float
    """A cost that the minimizers do not pass."""
    enough: float
    """A bound that closes the box."""
    method: BoxMethod
    pool: CutPool | None = None
    """The parent's cuts, if it had any. They are made anew for this box."""


class Moments(NamedTuple):
    """The mean and the variance of each variable of a problem, with its box as [−1, 1]."""

    problem: Problem
    steps: tuple[Step, ...]
    """Those that led to it."""
    mean: Complexes
    variance: Floats
    pool: CutPool | None = None


class Bounded(NamedTuple):
    proof: Proof
    bound: float
    moments: Moments | None = None
    is_interrupted: bool = False


def bounded(task: Task) -> Bounded:
    try:
        source = narrowed(Transformed(task.problem), task.cutoff)
    except EmptyError as empty:
        return Bounded(Proof(empty.steps, TermByTerm()), limited(math.inf, empty.steps))
    proof = Proof(source.steps, TermByTerm())
    bound = limited(proof.conclusion.proved_bound(source.problem), source.steps)
    if bound >= task.enough:
        return Bounded(proof, bound)
    own, pool = _with_cuts(source, task) if task.pool else (_solved(source, task.method), None)
    if own.proof and own.proved > bound:
        proof, bound = own.proof, own.proved
    is_interrupted = own.solution is not None and own.solution.outcome == "interrupted"
    return Bounded(proof, bound, moments_of(own)._replace(pool=pool), is_interrupted)


def moments_of(own: Attempt) -> Moments:
    problem, count = own.source.problem, len(own.source.problem.variables)
    if own.solution is None:
        return Moments(problem, own.steps, np.zeros(count, np.complex128), np.ones(count))
    centre, half = problem.variables.box()
    x = (problem.identity() - centre) / np.where((half > 0) & (half < np.inf), half, 1)
    mean = np.nan_to_num(own.solution.expectation(x))
    variance = np.nan_to_num(own.solution.expectation(x * x.conj()).real) - np.abs(mean) ** 2
    return Moments(problem, own.steps, mean / np.maximum(np.abs(mean), 1), variance.clip(0, 1))


def load_kernels(_: None) -> None:
    """By bounding a small problem."""
    problem = Problem()
    x = problem.add_real(["x", "y"], 0, 1)
    problem.set_objective(x * x * x[[1, 0]] - x)
    problem.require_nonnegative(1 - (x * x).sum())
    method = BoxMethod(2, "chordal", Options(), Settings(threads=1), Accuracy(TOLERANCE, 0.0))
    bounded(Task(problem, 1.0, math.inf, method))


def _solved(source: Transformed, how: BoxMethod) -> Attempt:
    relaxation = Planner(source.problem, how.sparsity, how.options).cheapest(how.order)
    method = best_method(relaxation, how.options.solver, how.settings.time_limit)[0]
    tolerance = ADMM_TOLERANCE if method == "admm" else how.accuracy.tolerance(source.problem)
    settings = replace(how.settings, method=method, tolerance=tolerance)
    return attempt(source, relaxation, how.options.solver, settings)


def _with_cuts(source: Transformed, task: Task) -> tuple[Attempt, CutPool]:
    how, (solver, problem) = task.method, (task.method.options.solver, source.problem)
    planner = Planner(problem, how.sparsity, how.options)
    relaxation = planner.for_cuts(planner.cheapest(how.order))[-1]
    method = method_for_rounds(relaxation, solver)
    cutting = Cutting(relaxation, solver, method, task.pool, _LEAST_GAIN)
    settings, end = replace(how.settings, tolerance=_WITH_CUTS), now() + how.settings.time_limit
    # Interior points pause after each round. ADMM's rounds are short, and go on until they stall.
    pause = 0.0 if method == "moments" else math.inf
    for _ in range(_ROUNDS):
        best = cutting.run(
            replace(settings, time_limit=max(end - now(), 0)),
            pause,
        )
        if cutting.is_finished:
            break
    cuts = best.cuts if len(best.pool) else None
    shown, restated = best.relaxation if cuts else relaxation, restated_by(source, relaxation)
    return concluded(source, shown, best.solution, restated, cuts), cutting.next_pool
