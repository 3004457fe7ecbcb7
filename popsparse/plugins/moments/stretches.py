"""One relaxation of the whole box solved in stretches: by rounds of cuts, or by ADMM.

Between two stretches the search looks for points, and a better point moves the target.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from popsparse.plugins.moments.cutting import Cutting, can_be_cut, method_for_rounds
from popsparse.presolve.transformed import Transformed
from popsparse.relaxation.assembly import UnreachedTermError
from popsparse.relaxation.cuts.pool import CutPool
from popsparse.relaxation.relaxation import Relaxation
from popsparse.runtime.clock import now
from popsparse.sdp.settings import Settings
from popsparse.search.attempt import Attempt, concluded, restated_by
from popsparse.search.context import Context

_FIRST_STRETCH = 0.5
_PROOF_RESERVE = 3
"""Times the predicted time of the proof, as the points also need some."""


class Stretch(NamedTuple):
    attempt: Attempt | None
    """None if it is no better than the last."""
    seconds: float
    is_interrupted: bool = False


class Stretches:
    """Keeps the cuts from one relaxation for the next, which is then no weaker."""

    def __init__(self, context: Context) -> None:
        self._context, self._options = context, context.options
        self._pool, self._source = CutPool.of(), context.root

    def may_cut(self, source: Transformed) -> bool:
        """A user who names the order gets the textbook's relaxation, unless they ask for cuts."""
        options = self._options
        is_wanted = options.order is None if options.cuts is None else options.cuts
        return is_wanted and can_be_cut(source.problem)

    def has_cuts(self, source: Transformed) -> bool:
        return source is self._source and len(self._pool) > 0

    def pool_of(self, attempt: Attempt) -> CutPool | None:
        return self._pool if attempt.cuts and self.has_cuts(attempt.source) else None

    def of(
        self,
        source: Transformed,
        relaxation: Relaxation,
        settings: Settings,
        seconds: float = math.inf,
    ) -> Iterator[Stretch]:
        """After so many seconds, no new round starts."""
        search, solver, began = self._context.search, self._options.solver, now()
        method = settings.method or method_for_rounds(relaxation, solver)
        pool = self._pool if self.has_cuts(source) else None
        try:
            cutting = Cutting(relaxation, solver, method, pool, adds_cuts=self.may_cut(source))
        except UnreachedTermError:
            yield Stretch(Attempt(source, relaxation), 0.0)
            return
        restated = restated_by(source, relaxation)
        end = began + settings.time_limit - _PROOF_RESERVE * relaxation.size.costs[method].proof
        pause, spent, last = _FIRST_STRETCH * (search.best_cost() < math.inf), 0.0, None
        while not cutting.is_finished and spent < seconds:
            own, began = replace(self._aimed(settings), time_limit=max(0.0, end - now())), now()
            best, attempt = cutting.run(own, min(pause, seconds - spent)), None
            self._pool, self._source = best.pool, source
            if best.solution is not last or best.is_interrupted:
                last, cuts = best.solution, best.cuts if len(best.pool) else None
                shown = best.relaxation if cuts else relaxation
                attempt = concluded(source, shown, best.solution, restated, cuts)
            spent += (taken := now() - began)
            pause = max(_FIRST_STRETCH, spent)
            yield Stretch(attempt, taken, best.is_interrupted)

    def _aimed(self, settings: Settings) -> Settings:
        """With the order given, the bound is that of the relaxation, however small the gap is."""
        cost = self._context.search.best_cost()
        if cost == math.inf or self._options.order is not None:
            return settings
        return replace(settings, known_cost=cost, target=self._context.closing_bound())
