"""Ties a certificate to the user's problem, and checks it against that problem alone."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from popsparse.algebra.polynomials import terms_of
from popsparse.certificate.certificate import Certificate, Verdict
from popsparse.certificate.propagation import implied_below, implied_bounds
from popsparse.model.statement import UserProblem
from popsparse.presolve.contradiction import contradicts
from popsparse.presolve.scaling import Chart, replayed


@dataclass(frozen=True)
class MaximumVerdict(Verdict):
    upper_bound: float | None = None
    """The checker's own bound on a maximum."""


def fingerprint(model: UserProblem) -> str:
    """A digest of the numbers that define the problem. Names are not among them."""
    problem, variables = model.problem, model.problem.variables
    arrays: list[Any] = [[model.maximize], model.offset, *terms_of(problem.objective)]
    arrays += [variables.is_complex, variables.lower, variables.upper, variables.discrete]
    for family in (problem.ranges, *problem.constraints):
        arrays += [[family.kind, family.size], family.limits, *terms_of(family.polynomials)]
    digest = hashlib.sha256()
    for array in arrays:
        values = np.asarray(array, np.complex128) + 0  # −0 becomes 0
        digest.update(str(values.shape).encode() + values.astype("<c16").tobytes())
    return f"popsparse:{digest.hexdigest()}"


def details(model: UserProblem, chart: Chart | None = None) -> dict[str, Any]:
    if chart is None:
        return {"maximize": model.maximize}
    return {"maximize": model.maximize, "cutoff": chart.cutoff, "moves": chart.moves()}


def interval_certificate(model: UserProblem, weights: list[float] | None = None) -> Certificate:
    """Infeasibility by implied bounds, after adding the sum of the constraints with any weights."""
    return Certificate(math.inf, fingerprint(model), details(model) | {"weights": weights}, None)


def check(model: UserProblem, certificate: Certificate) -> Verdict:
    if certificate.subject != fingerprint(model):
        return Verdict(False, reason="the certificate is for another problem")
    boxed, weights = implied_bounds(model.problem), certificate.details.get("weights")
    if boxed is None or (weights is not None and contradicts(model.problem, weights)):
        return Verdict(True, infeasible=True)
    cutoff = certificate.details.get("cutoff")
    if cutoff is not None:
        verdict = _check_below(model, certificate, cutoff)
    elif moved := replayed(boxed, certificate.details.get("moves", [])):
        verdict = certificate.check(moved)
    else:
        verdict = Verdict(False, reason="the certificate's change of variables is not exact")
    if model.maximize and verdict.lower_bound is not None:
        return MaximumVerdict(True, upper_bound=0.0 - verdict.lower_bound)
    return verdict


def _check_below(model: UserProblem, certificate: Certificate, cutoff: object) -> Verdict:
    """The identity covers the points that cost at most the cutoff, and the cutoff the others."""
    if not isinstance(cutoff, float) or not certificate.bound <= cutoff < math.inf:
        return Verdict(False, reason="the certificate claims more than its cutoff")
    narrowed = implied_below(model.problem, cutoff)
    if narrowed is None:
        return Verdict(True, cutoff)
    verdict = certificate.check(narrowed)
    if not verdict.valid:
        return verdict
    return Verdict(
        True, cutoff if verdict.lower_bound is None else min(verdict.lower_bound, cutoff)
    )
