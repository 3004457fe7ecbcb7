"""Turns a bound that is only numerical into a proof, by finding its squares in rationals."""

import math
from contextlib import suppress

from flint import fmpq

from popsparse.certificate.exact_squares import ExactSquares, RationalIdentity, Reading, readings
from popsparse.certificate.proof import Proof
from popsparse.relaxation.gram import ladder
from popsparse.relaxation.gram.bases import Sparsity
from popsparse.relaxation.gram.requirement import KNOWN, Requirement
from popsparse.runtime import clock
from popsparse.runtime.errors import TooLargeError
from popsparse.sdp.gram.prepared import Solver
from popsparse.sdp.gram.rationals import rationals
from popsparse.search.attempt import Attempt
from popsparse.search.context import Context
from popsparse.search.loop import Bound
from popsparse.search.plugin import Plugin

_LEAST_SECONDS, _MOST_SECONDS = 3.0, 30.0
_TIMES_THE_SEARCH = 3
_LARGEST = fmpq(10) ** 100


class RationalSquares(Plugin):
    def finish(self) -> list[Bound]:
        return _exactly_rounded(self.context)


def _exactly_rounded(context: Context) -> list[Bound]:
    """Nothing if a proof is already as good as any guess, or if none is found in time."""
    attempt = _worth_proving(context)
    if attempt is None:
        return []
    seconds = min(max(_LEAST_SECONDS, _TIMES_THE_SEARCH * context.search.seconds()), _MOST_SECONDS)
    deadline = clock.now() + min(seconds, context.seconds_left())
    solver, identities = Solver(context.options.solver, context.options.threads, deadline), []
    with suppress(TooLargeError):
        for reading in readings(attempt.source.problem):
            identities.append(_identity(reading, attempt, solver))
            if identities[-1] is None:
                return []
        if found := tuple(filter(None, identities)):
            return [context.proved(Proof(attempt.steps, ExactSquares(found)), source=attempt)]
    return []


def _worth_proving(context: Context) -> Attempt | None:
    """The first relaxation whose guess is about the best."""
    search, options, cost = context.search, context.options, context.search.best_cost()
    if context.is_proved():
        return None
    # With its order given, the bound must stay that of the user's own relaxation.
    is_plain = options.sparsity in ("chordal", "dense") and not options.term_sparsity
    if not context.seconds_left() or not (options.order is None or is_plain):
        return None
    proved = max((bound.value for bound in search.bounds if bound.certificate), default=-math.inf)
    slack = search.allowed_gap(cost)
    guesses = [own for own in context.attempts if proved < own.guess <= cost + slack]
    guesses = [own for own in guesses if own.restated is own.source and math.isfinite(own.guess)]
    best = max((own.guess for own in guesses), default=math.inf)
    return next((own for own in guesses if own.guess >= min(best, max(best, cost) - slack)), None)


def _identity(reading: Reading, attempt: Attempt, solver: Solver) -> RationalIdentity | None:
    """For the greatest t such that objective − t has Putinar's form."""
    objective, inequalities, equalities = reading
    values = (c for own in (objective, *inequalities, *equalities) for c in own.values())
    if not all(1 / _LARGEST < abs(value) < _LARGEST for value in values):
        return None
    polynomial = {(m, KNOWN): c for m, c in objective.items() if m} | {((), 0): fmpq(-1)}
    groups = attempt.relaxation.groups
    degree = 2 * max(group.order or attempt.relaxation.order for group in groups)
    requirement = Requirement(polynomial, [[[g]] for g in inequalities[1:]], equalities, degree)
    sparsity = Sparsity(by_cliques=len(groups) > 1)
    formulation, answer = ladder.solve([requirement], rationals([fmpq(-1)]), solver, sparsity)
    if not (formulation and answer.point and answer.is_exact):
        return None
    squares = formulation.squares(0, answer.point, True)
    parts = [(inequality + 1, weight, own) for inequality, weight, (own,) in squares]
    multipliers = formulation.multipliers(0, answer.point.unknowns())
    parts += [(k, fmpq(1), own) for k, own in enumerate(multipliers, len(inequalities)) if own]
    return RationalIdentity.of(parts, len(inequalities))
