"""The search loop: bound, look for points, and stop when the two meet."""

import math
from bisect import insort
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from popsparse.certificate.certificate import Certificate
from popsparse.runtime.clock import OutOfTimeError, deadline_at, now

TIME_LIMIT = "the time limit was reached"
INTERRUPTED = "it was interrupted"
_OUT_OF_MEMORY = "the machine ran out of memory"
_GRACE_SHARE, _GRACE_SECONDS = 0.07, 0.6
"""A round that is nearly done may pass the time limit by this much. Then it is given up."""
_NEAR_TIE = 0.01
"""Of the allowed gap: a proof that is so much weaker than a guess is still preferred."""


class Bound(NamedTuple):
    """A lower bound from one round of a `Search`.

    Examples
    --------
    >>> popsparse.Bound(1.5).certificate is None
    True
    """

    value: float
    """inf says that no point is feasible, and −inf that the round gave nothing."""
    certificate: Certificate | None = None
    """With none the bound is a guess, which is withdrawn if a point beats it."""
    source: Any = None
    """Whatever the front end wants to know of the round later."""


class Candidate(NamedTuple):
    cost: float
    point: Any
    is_exact: bool


class FrontEnd(Protocol):
    """What a `Search` needs to know of a kind of problem.

    Examples
    --------
    >>> class Guesses:
    ...     def next_bound(self, search):
    ...         return popsparse.Bound(len(search.bounds))
    ...     def local_search(self, search, bound):
    ...         search.offer(2.0, "a point")
    ...     def finish(self, search):
    ...         pass
    >>> search = popsparse.Search()
    >>> search.run(Guesses())
    >>> len(search.bounds), search.is_closed()
    (3, True)
    """

    def next_bound(self, search: "Search") -> Bound | None:
        """Solve the next relaxation, or set `search.stopped` and return None."""

    def local_search(self, search: "Search", bound: Bound | None) -> None:
        """Offer points to the search: once before the first round, and after each."""

    def finish(self, search: "Search") -> None:
        """Use any time that is left. It is not called after Ctrl-C."""


class Search:
    """Keeps the budget, the best point and the best bound of a minimization.

    Parameters
    ----------
    gap, absolute_gap : float
        The gap is closed if it is within `gap` percent of the best cost, or within `absolute_gap`.
    time_limit : float
        Seconds from now. Compiling does not count.

    Examples
    --------
    >>> search = popsparse.Search(gap=1)
    >>> search.offer(100.0, "a point")
    >>> search.bounds.append(popsparse.Bound(99.5))
    >>> search.is_closed()
    True
    """

    def __init__(
        self, *, gap: float = 1e-3, absolute_gap: float = 1e-6, time_limit: float = math.inf
    ) -> None:
        self.gap, self.absolute_gap, self.time_limit = gap, absolute_gap, time_limit
        self.bounds: list[Bound] = []
        self.stopped: str | None = None
        """Why no further round was tried, as a clause."""
        self._began = now()
        self._candidates: list[Candidate] = []

    def run(self, front_end: FrontEnd) -> None:
        """Ctrl-C, the time limit and a lack of memory all leave the best bounds so far."""
        try:
            with self._deadline():
                self._rounds(front_end)
                if self.stopped != INTERRUPTED:
                    front_end.finish(self)
        except KeyboardInterrupt:
            self.stopped = INTERRUPTED
        except OutOfTimeError:
            self.stopped = TIME_LIMIT
        except MemoryError:
            self.stopped = _OUT_OF_MEMORY

    def _deadline(self) -> AbstractContextManager[None]:
        return deadline_at(self._began + (1 + _GRACE_SHARE) * self.time_limit + _GRACE_SECONDS)

    def _rounds(self, front_end: FrontEnd) -> None:
        front_end.local_search(self, None)
        while bound := front_end.next_bound(self):
            self.bounds.append(bound)
            front_end.local_search(self, bound)
            if self.is_settled() or self.stopped in (INTERRUPTED, TIME_LIMIT):
                return
            if not self.seconds_left():
                self.stopped = TIME_LIMIT
                return

    def seconds(self) -> float:
        """Since the search was made."""
        return now() - self._began

    def seconds_left(self) -> float:
        """Until the time limit, and at least 0."""
        return max(0.0, self.time_limit - self.seconds())

    def offer(self, cost: float, point: Any, *, is_exact: bool = False) -> None:
        """Add a point that meets the constraints to a tolerance, or exactly if `is_exact`."""
        insort(self._candidates, Candidate(cost, point, is_exact), key=lambda own: own.cost)

    def allowed_gap(self, cost: float) -> float:
        """The largest gap that counts as closed, for a best point of this cost."""
        return max(self.gap / 100 * abs(cost), self.absolute_gap) if cost < math.inf else 0.0

    def points(self) -> list[tuple[float, Any]]:
        """Each cost and point, from the best on.

        A point that is cheaper than a proved bound owes that to its tolerance. It is left out if
        the proof refutes it by more than the gap, or if a point above the bound closes the gap.
        An exactly feasible one always stays, since it would show that the proof is wrong.
        """
        proved = max((b.value for b in self.bounds if b.certificate), default=-math.inf)
        is_met = any(0 <= c.cost - proved <= self.allowed_gap(c.cost) for c in self._candidates)
        return [
            (cost, point)
            for cost, point, is_exact in self._candidates
            if is_exact or proved - cost <= (0 if is_met else self.allowed_gap(cost))
        ]

    def best_cost(self) -> float:
        """That of the best point, or inf."""
        return min((cost for cost, _ in self.points()[:1]), default=math.inf)

    def best_bound(self) -> Bound:
        """The highest that stands. A proof that closes the gap, or nearly ties, beats a guess."""
        cost, nothing = self.best_cost(), Bound(-math.inf)
        standing = [b for b in self.bounds if b.certificate or b.value <= cost]
        best, proved = (
            max(own, key=lambda bound: bound.value, default=nothing)
            for own in (standing, [bound for bound in standing if bound.certificate])
        )
        allowed = self.allowed_gap(cost)
        least = min(cost - allowed, best.value - _NEAR_TIE * allowed)
        return proved if proved.certificate and proved.value >= least else best

    def is_closed(self) -> bool:
        """Whether the best point is at or above the best bound, and within the allowed gap."""
        cost = self.best_cost()
        return 0 <= cost - self.best_bound().value <= self.allowed_gap(cost)

    def is_settled(self) -> bool:
        """Whether a higher bound could add nothing."""
        cost, bound = self.best_cost(), self.best_bound()
        return bound.value >= cost - self.allowed_gap(cost) and (
            bound.value < math.inf or bound.certificate is not None
        )
