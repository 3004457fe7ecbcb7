"""Ties a certificate to the user's problem, and checks it against that problem alone."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from popsparse.algebra.doubles import past_decimals
from popsparse.algebra.numbers import readings_of
from popsparse.algebra.polynomials import terms_of
from popsparse.certificate.certificate import Certificate, Verdict, judge
from popsparse.certificate.proof import Proof
from popsparse.certificate.released import version1
from popsparse.functions.function import Function
from popsparse.model.problem import Problem
from popsparse.model.statement import Statement, has_a_high_root
from popsparse.model.user_problem import UserProblem, user_problem

_OTHER_PROBLEM = Verdict(False, reason="the certificate is for another problem")


@dataclass(frozen=True)
class MaximumVerdict(Verdict):
    upper_bound: float | None = None
    """The checker's own bound on a maximum."""


class Certifier:
    def __init__(self, user: UserProblem) -> None:
        self._subject, self._details = _subject(user), {"maximize": user.maximize}

    def __call__(self, proof: Proof, bound: float) -> Certificate:
        """`bound` is what the checker made of this proof."""
        return Certificate(bound, self._subject, self._details, None, proof)


def as_certified(source: Statement | Problem, certificate: Certificate) -> Statement | Problem:
    """The same problem, lifted as it was for this certificate."""
    if isinstance(source, Statement) and has_a_high_root(source):
        earlier = replace(source, keeps_high_roots=True)
        if source.as_released:
            earlier = replace(
                earlier, as_released=replace(source.as_released, keeps_high_roots=True)
            )
        if is_about(certificate, user_problem(earlier)):
            return earlier
    return source


def check(source: Statement | Problem, maximize: bool, certificate: Certificate) -> Verdict:
    user = user_problem(as_certified(source, certificate), maximize)
    if certificate._proof:
        if not is_about(certificate, user):
            return _OTHER_PROBLEM
        verdict = judge(certificate.bound, certificate._proof, user.problem)
    elif user.problem._definitions:
        return _OTHER_PROBLEM
    else:
        problem, offset = version1.centred_problem(source, maximize)
        if certificate.subject != _digest(problem, user.maximize, offset):
            return _OTHER_PROBLEM
        verdict = version1.check(certificate, problem, user.problem)
    if user.maximize and verdict.lower_bound is not None:
        return MaximumVerdict(True, upper_bound=0.0 - verdict.lower_bound)
    return verdict


def is_about(certificate: Certificate, user: UserProblem) -> bool:
    """For format version 2."""
    if certificate.subject == _subject(user):
        return True
    earlier = user.source.as_released if isinstance(user.source, Statement) else None
    return earlier is not None and is_about(certificate, user_problem(earlier))


def _subject(user: UserProblem) -> str:
    problem, own, given = user.problem.copy(), user.problem.variables, user.given
    # Stored digests have an integer's bounds moved past their decimals, like any other's.
    is_moved = own.integer & (given.lower != given.upper)
    problem.variables = replace(
        own,
        lower=np.where(is_moved, past_decimals(given.lower, -1), own.lower),
        upper=np.where(is_moved, past_decimals(given.upper, 1), own.upper),
    )
    functions = (
        ((k, sorted(definition.operands[0])), definition.function)
        for k, definition in enumerate(user.problem._definitions)
        if definition.function
    )
    return _digest(problem, user.maximize, own.integer, functions)


def _digest(
    problem: Problem,
    maximize: bool,
    of_variables: Any,
    functions: Iterable[tuple[Any, Function]] = (),
) -> str:
    """Of the numbers that define the problem. Names are not among them."""
    variables = problem.variables
    arrays: list[Any] = [[maximize], of_variables, *terms_of(problem.objective)]
    arrays += [variables.is_complex, variables.lower, variables.upper, variables.discrete]
    for family in (problem.ranges, *problem.constraints):
        arrays += [[family.kind, family.size], family.limits, *terms_of(family.polynomials)]
    digest = hashlib.sha256()
    for place, function in functions:
        readings = readings_of(function.parameter or 0)
        digest.update(f"{place} {function.name} {' '.join(map(str, readings))}".encode())
    for array in arrays:
        values = np.asarray(array, np.complex128) + 0  # −0 becomes 0
        digest.update(str(values.shape).encode() + values.astype("<c16").tobytes())
    return f"popsparse:{digest.hexdigest()}"
