"""Checks a polynomial problem's certificate of format version 1.

It lists no steps. They were fixed: read each float as its binary value, centre the variables
that lie far from 0, and propagate the bounds.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import rational, readings_of
from popsparse.certificate.centres import centred, far_centres
from popsparse.certificate.certificate import Certificate, Verdict
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.released.rounds import SweptBounds, swept
from popsparse.certificate.steps import Step, WeightedSum, apply_all
from popsparse.model.problem import Problem
from popsparse.model.statement import Statement, to_problem
from popsparse.model.user_problem import mapped
from popsparse.runtime.arrays import Floats

implied = partial(swept, patience=math.inf)


def centred_problem(source: Statement | Problem, maximize: bool) -> tuple[Problem, Floats]:
    """And the offset: the user's variables are it plus the problem's."""
    if isinstance(source, Problem):
        problem = source.copy()
        problem.objective = -problem.objective if maximize else problem.objective
        return problem, np.zeros(len(source.variables))
    source = shifted = source.mapped(_binary)
    offset, problem = np.zeros(len(source.keys)), to_problem(source)
    # The first centre comes from rounded coefficients, and the second corrects it.
    for _ in range(2):
        step = far_centres(shifted.objective, (implied(problem)[1] or problem).variables)
        if not step.any():
            break
        offset += step
        by = {4 * i + REAL: rational(c) for i, c in enumerate(offset.tolist()) if c}
        shifted = source.mapped(partial(exact.shift, by=by))
        problem = to_problem(shifted)
    return problem, offset


def _binary(polynomial: Exact) -> Exact:
    return exact.collect((monomial, readings_of(c)[0]) for monomial, c in polynomial.items())


def check(certificate: Certificate, problem: Problem, as_written: Problem) -> Verdict:
    boxed, cutoff = implied(problem)[1], certificate.details.get("cutoff")
    if boxed is None or contradicts(problem, certificate.details.get("weights")):
        if _is_only_rounding(as_written, certificate):
            return Verdict(False, reason="it holds only if the decimals are rounded to doubles")
        return Verdict(True, infeasible=True)
    if cutoff is not None:
        return _check_below(problem, certificate, cutoff)
    if result := moved(boxed, certificate.details.get("moves", [])):
        return certificate.check(result)
    return Verdict(False, reason="the certificate's change of variables is not exact")


def contradicts(problem: Problem, weights: object) -> bool:
    if not isinstance(weights, list):
        return False
    if not all(type(weight) in (int, float) and 0 <= weight <= 2**53 for weight in weights):
        return False
    try:
        steps: list[Step] = [WeightedSum(np.array(weights, float)), SweptBounds()]
        return apply_all(steps, problem) is None
    except MismatchError:
        return False


def _is_only_rounding(as_written: Problem, certificate: Certificate) -> bool:
    """Whether the same argument fails once the floats stand for their decimals too."""
    both = centred(as_written, swept)[1]
    weights = certificate.details.get("weights")
    return both is not None and not (contradicts(both, weights) or contradicts(as_written, weights))


def _check_below(problem: Problem, certificate: Certificate, cutoff: object) -> Verdict:
    """The identity covers the points that cost at most the cutoff, and the cutoff the others."""
    if not isinstance(cutoff, float) or not certificate.bound <= cutoff < math.inf:
        return Verdict(False, reason="the certificate claims more than its cutoff")
    narrowed = implied(problem, cutoff)[1]
    if narrowed is None:
        return Verdict(True, cutoff)
    verdict = certificate.check(narrowed)
    if not verdict.valid:
        return verdict
    proved = cutoff if verdict.lower_bound is None else verdict.lower_bound
    return Verdict(True, min(proved, cutoff))


def moved(problem: Problem, moves: object) -> Problem | None:
    """After each [variable, origin, unit]. None unless that keeps every feasible point."""
    variables = problem.variables
    origin, unit = np.zeros(len(variables)), np.ones(len(variables))
    if not isinstance(moves, list) or (moves and len(problem.ranges)):
        return None
    for move in moves:
        match move:
            case [int(i), float(shift), float(scale)] if 0 <= i < len(variables):
                is_exact = math.frexp(scale)[0] == 0.5 and 2.0**-100 <= scale <= 2.0**100
                is_plain = not (variables.discrete[i] or variables.is_complex[i])
                if is_exact and is_plain and math.isfinite(shift):
                    origin[int(i)], unit[int(i)] = shift, scale
                    continue
        return None
    if not origin.any() and np.all(unit == 1):
        return problem
    images = problem.identity() * unit + origin
    # A bound that cannot follow its variable exactly is dropped, which only adds points.
    with np.errstate(all="ignore"):
        lower, upper = (
            np.where((origin == 0) & (side / unit * unit == side), side / unit, far)
            for side, far in ((variables.lower, -np.inf), (variables.upper, np.inf))
        )
        result = mapped(problem, lambda polynomials: polynomials.substitute(images))
    result.variables = replace(variables, lower=lower, upper=upper)
    return result
