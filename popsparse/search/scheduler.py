"""Shares the time among the plug-ins, and decides when to stop.

Each plug-in has an account of the work that it has done. The next slice goes to the one whose
account, with that slice added, is least for its share. So the cheapest goes first, and a dear
relaxation waits until the others have had about as long. The share grows with the part of the gap
that a plug-in has closed since its work last doubled.

Work is predicted or counted, and timed only if that is far off. So the turns do not depend on the
time limit, though a plug-in may fit a slice to the time that is left.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from popsparse.certificate.proof import Proof, TermByTerm
from popsparse.presolve.transformed import EmptyError
from popsparse.runtime.clock import now
from popsparse.runtime.errors import TooLargeError
from popsparse.search.attempt import Attempt
from popsparse.search.context import Context
from popsparse.search.loop import INTERRUPTED, TIME_LIMIT, Bound, Search
from popsparse.search.plugin import WAIT, OvertakenError, Plugin, Slices

_OF_THE_LEADER = 2.0
"""Times the share of the others, for the plug-in that has the best bound. With more, a relaxation
that would close the gap in t seconds would wait for over 2t."""
_OF_PROGRESS = 3.0
"""Times its share, for a plug-in that halves the gap whenever its work doubles."""
_OVERRUN = 3.0
"""Seconds. Past this error, the clock replaces the predictions."""


@dataclass(eq=False)
class _Account:
    plugin: Plugin
    slices: Slices
    due: float | None = WAIT
    """The seconds of its next slice. None if it has ended."""
    reason: str | None = None
    counted: float = 0.0
    clocked: float = 0.0
    gains: list[tuple[float, float]] = field(default_factory=list)
    """The work so far, and the share of the gap that was then closed."""

    def work(self) -> float:
        return max(self.counted, self.clocked - _OVERRUN)

    def turn(self, *, leads: bool) -> float:
        after = self.work() + (self.due or 0)
        lately = sum(gain for work, gain in self.gains if work > after / 2)
        share = _OF_THE_LEADER if leads else self.plugin.weight
        share *= 1 + (_OF_PROGRESS - 1) * min(2 * lately, 1) ** 2
        beyond = max(0.0, after - self.plugin.head_start)
        return beyond / share


class Scheduler:
    """The front end of `Search` for a polynomial problem."""

    def __init__(self, context: Context, kinds: Iterable[type[Plugin]]) -> None:
        self._context, self._search = context, context.search
        self._accounts: dict[type[Plugin], _Account | None] = dict.fromkeys(kinds)
        self._enlist(self._accounts)
        self._leader: _Account | None = None
        self._last: _Account | None = None
        self.refusal: TooLargeError | None = None
        """Of a relaxation that does not fit in memory."""

    def plugins(self) -> list[Plugin]:
        return [account.plugin for account in self._accounts.values() if account]

    def next_bound(self, search: Search) -> Bound | None:
        urgent = None
        while account := urgent or self._choose():
            try:
                for other in self._running() if urgent is None else ():
                    if other is not account:
                        other.plugin.stand_by(account.due or 0)
                urgent, bound = None, self._work(account)
            except OvertakenError as error:
                urgent = next(own for own in self._running() if own.plugin is error.plugin)
                continue
            if bound or search.is_settled():
                return bound or Bound(-math.inf, source=account.plugin.name)
        return None

    def _choose(self) -> _Account | None:
        """None if the search must stop."""
        context, search = self._context, self._search
        if context.next_root:
            self._move()
        for account in self._running():
            if account.due == WAIT:
                self._resume(account)
        ready = [own for own in self._running() if own.due != WAIT]
        if context.ray is not None or (context.options.wants_any_point and context.primal.best):
            return None
        if not context.seconds_left():
            ready = [own for own in ready if own.plugin.is_owed and search.seconds_left()]
            search.stopped = None if ready else context.lateness()
        elif not ready:
            reasons = [own.reason for own in self._accounts.values() if own and own.reason]
            search.stopped = reasons[-1] if reasons else "no method can add anything"
        return min(ready, key=lambda own: own.turn(leads=own is self._leader), default=None)

    def _running(self) -> list[_Account]:
        return [own for own in self._accounts.values() if own and own.due is not None]

    def _work(self, account: _Account) -> Bound | None:
        predicted, before = account.due or 0.0, self._standing()
        self._last, bound = account, self._resume(account)
        self._charge(account, before, predicted, bound.value if bound else -math.inf)
        return bound

    def _resume(self, account: _Account) -> Bound | None:
        account.due = None
        try:
            item = next(account.slices)
        except StopIteration as end:
            account.reason = end.value
        except EmptyError as empty:
            account.reason = "no point is as good as the best one that was found"
            return self._context.proved(Proof(empty.steps, TermByTerm()))
        except TooLargeError as error:
            self.refusal, account.reason = error, "the first relaxation does not fit in memory"
        else:
            account.due = 0.0 if isinstance(item, Bound) else item
            return item if isinstance(item, Bound) else None
        return None

    def _standing(self) -> tuple[float, float, float, float]:
        context = self._context
        return context.history.bound(), self._search.best_cost(), context.counted_seconds(), now()

    def _charge(
        self, account: _Account, before: tuple[float, ...], predicted: float, found: float
    ) -> None:
        bound, cost, counted, moment = self._standing()
        account.counted += max(predicted, counted - before[2])
        account.clocked += moment - before[3]
        if (bound := max(bound, found)) > before[0]:
            self._leader = account
        if gain := _closed_share(before[0], before[1], bound, cost):
            account.gains.append((account.work(), gain))

    def local_search(self, search: Search, bound: Bound | None) -> None:
        """The reviews are charged to the plug-in whose bound they follow."""
        if bound is None:
            self._context.log.begin(self._context.features, [own.name for own in self.plugins()])
            return
        attempt, before = bound.source, self._standing()
        solution = attempt.solution if isinstance(attempt, Attempt) else None
        outcome = solution.outcome if solution else None
        if outcome == "interrupted":
            search.stopped = INTERRUPTED
        elif outcome == "time_limit" and search.time_limit < math.inf:
            search.stopped = TIME_LIMIT
        for plugin in self.plugins() if search.stopped != INTERRUPTED else ():
            search.bounds += list(plugin.review(bound))
        if self._last:
            self._charge(self._last, before, 0.0, -math.inf)
        self._context.report(
            attempt.name if isinstance(attempt, Attempt) else attempt or "presolve"
        )

    def finish(self, search: Search) -> None:
        is_due = self._context.ray is None and not self._context.options.wants_any_point
        for plugin in self.plugins() if is_due else ():
            for bound in plugin.finish():
                search.bounds.append(bound)
                self.local_search(search, bound)

    def hand_in(self, *, only_of_root: bool = False) -> None:
        for plugin in self.plugins():
            if plugin.follows_root or not only_of_root:
                bounds = list(plugin.hand_in())
                self._search.bounds += bounds

    def _move(self) -> None:
        self.hand_in(only_of_root=True)
        self._context.move()
        self._enlist([kind for kind in self._accounts if kind.follows_root])

    def _enlist(self, kinds: Iterable[type[Plugin]]) -> None:
        for kind in kinds:
            plugin = kind(self._context)
            self._accounts[kind] = _Account(plugin, plugin.slices()) if plugin.applies() else None


def _closed_share(bound: float, cost: float, new_bound: float, new_cost: float) -> float:
    """Of the gap. While one side is unknown, the other's size stands for the gap.

    A first bound or point is no sign of progress, as every method soon has one.
    """
    gained = 0.0
    for old, new in ((bound, new_bound), (-cost, -new_cost)):
        if new > old > -math.inf:
            gap = cost - bound if cost - bound < math.inf else max(abs(old), abs(new))
            gained += (new - old) / gap if gap > 0 else 0.0
    return min(gained, 1.0)
