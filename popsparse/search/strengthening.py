"""One relaxation of the whole box solved in stretches: by rounds of cuts, or by ADMM.

Between two stretches the search looks for points, and a better point moves the target.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from popsparse.presolve.transformed import Transformed
from popsparse.relaxation.assembly import UnreachedTermError
from popsparse.relaxation.cuts.pool import CutPool
from popsparse.relaxation.relaxation import Relaxation
from popsparse.runtime.clock import now
from popsparse.sdp.settings import Settings
from popsparse.search.attempt import Attempt, concluded, is_unchanged
from popsparse.search.context import Context
from popsparse.search.cutting import Cutting, can_be_cut, method_for_rounds
from popsparse.search.loop import INTERRUPTED

_FIRST_STRETCH = 0.5
_GROWTH = 2
_PROOF_RESERVE = 3
"""Times the predicted time of the proof, as the points also need some."""


class Strengthening:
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

    def attempts(
        self,
        source: Transformed,
        relaxation: Relaxation,
        settings: Settings,
        seconds: float = math.inf,
    ) -> Iterator[Attempt]:
        """After so many seconds, no new round starts."""
        search, solver, began = self._context.search, self._options.solver, now()
        method = settings.method or method_for_rounds(relaxation, solver)
        pool = self._pool if self.has_cuts(source) else None
        try:
            cutting = Cutting(relaxation, solver, method, pool, adds_cuts=self.may_cut(source))
        except UnreachedTermError:
            yield Attempt(source, relaxation)
            return
        is_own = is_unchanged(relaxation.problem, source.problem)
        end = began + settings.time_limit - _PROOF_RESERVE * relaxation.size.costs[method].proof
        stretch, last = _FIRST_STRETCH * (search.best_cost() < math.inf), None
        while not cutting.is_finished:
            own = replace(self._aimed(settings), time_limit=max(0.0, end - now()))
            best = cutting.run(own, min(stretch, began + seconds - now()))
            stretch = max(_FIRST_STRETCH, _GROWTH * (now() - began))
            self._pool, self._source = best.pool, source
            if best.is_interrupted:
                search.stopped = INTERRUPTED
            if best.solution is not last or best.is_interrupted:
                last, cuts = best.solution, best.cuts if len(best.pool) else None
                shown = best.relaxation if cuts else relaxation
                yield concluded(source, shown, best.solution, is_own, cuts)
            if now() - began >= seconds:
                return

    def _aimed(self, settings: Settings) -> Settings:
        """With the order given, the bound is that of the relaxation, however small the gap is."""
        cost = self._context.search.best_cost()
        if cost == math.inf or self._options.order is not None:
            return settings
        return replace(settings, known_cost=cost, target=self._context.closing_bound())
