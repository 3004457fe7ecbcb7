"""Rounds of cuts on the latest moment relaxation, where the next relaxation is dearer."""

import math

from popsparse.plugins.moments.solves import QUICK_SECONDS, MomentPlugin, MomentSolves
from popsparse.search.attempt import Attempt
from popsparse.search.plugin import WAIT, Slices

_USUAL_ROUNDS = 8


class MomentCuts(MomentPlugin):
    name = "cuts"

    def applies(self) -> bool:
        return self.options.order is None and self.options.cuts is not False

    def slices(self) -> Slices:
        solves = self.solves
        while True:
            while (latest := solves.latest) is solves.cut:
                yield WAIT
            if latest and _can_gain(latest) and solves.stretches.may_cut(latest.source):
                seconds = max(QUICK_SECONDS, solves.seconds(latest.relaxation))
                if solves.next_seconds < _USUAL_ROUNDS * seconds:
                    yield WAIT
                    continue
                yield seconds
                yield from self._rounds(solves, latest)
            solves.cut = latest

    def _rounds(self, solves: MomentSolves, latest: Attempt) -> Slices:
        source = solves.best().source
        for relaxation in solves.planner(source).for_cuts(latest.relaxation):
            if solves.latest is latest and not solves.obstacle(relaxation, for_cuts=True):
                for item in solves.with_cuts(source, relaxation):
                    yield item
                    if solves.latest is not latest:
                        break
        return None


def _can_gain(attempt: Attempt) -> bool:
    was_cut = attempt.cuts or (attempt.solution and attempt.solution._solved.restart)
    return not was_cut and attempt.bound > -math.inf
