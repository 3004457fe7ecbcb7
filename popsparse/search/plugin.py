"""What the scheduler knows of a method: whether it applies, and what its next slice will cost."""

import math
from collections.abc import Generator, Iterable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Complexes
from popsparse.runtime.errors import InputError
from popsparse.search.context import Context
from popsparse.search.features import Features
from popsparse.search.loop import Bound

Slices = Generator[float | Bound, None, str | None]
"""Before each slice of work, its predicted seconds. After one, any bound that it found. At the
end, perhaps a clause that says why it can do no more."""
WAIT = math.inf
"""In place of the seconds: it has nothing to do yet. It is asked again after each other slice."""


class OvertakenError(Exception):
    """This plug-in has closed the gap, and should have the next slice to show it."""

    def __init__(self, plugin: "Plugin") -> None:
        self.plugin = plugin


class Plugin:
    """One method of the search. It overrides `slices`, or just the moments that concern it."""

    name: ClassVar[str] = ""
    follows_root: ClassVar[bool] = False
    """Whether it is made anew when the search moves to a smaller box."""
    weight, head_start = 1.0, 0.0
    """Its claim on the time before anything is known of its progress, and its free seconds."""
    is_owed = False
    """Whether it goes on after the default time, when the user gave no limit."""
    is_exhaustive = False
    """Whether it can bound the problem alone, so that too large a relaxation is no error."""

    def __init__(self, context: Context) -> None:
        self.context, self.search, self.options = context, context.search, context.options
        self.features = context.features

    def applies(self) -> bool:
        return True

    def slices(self) -> Slices:
        yield from ()
        return None

    def stand_by(self, seconds: float) -> None:
        """Another plug-in is about to work for so long."""

    def review(self, bound: Bound) -> Iterable[Bound]:
        """After each bound, and before the search may stop on it."""
        return ()

    def finish(self) -> Iterable[Bound]:
        """When the search has stopped with time to spare."""
        return ()

    def hand_in(self) -> Iterable[Bound]:
        """However it has stopped, even by Ctrl-C. It must be quick."""
        return ()


class Heuristic:
    """The base of your own way to find feasible points. `register` adds it to every search.

    Points are arrays with one value for each variable of `problem`. The search checks each one,
    so a heuristic cannot make an answer wrong.

    Examples
    --------
    >>> class Corner(popsparse.Heuristic):
    ...     def applies(self):
    ...         return self.features.is_boxed
    ...     def slices(self):
    ...         yield 0.001
    ...         self.offer(self.problem.variables.upper)
    """

    def __init__(self, context: Context) -> None:
        self._context = context

    @property
    def problem(self) -> Problem:
        """The one to minimize. Variables that stand for ratios, roots and maxima come last."""
        return self._context.user.problem.copy()

    @property
    def features(self) -> Features:
        """Its size and kind, after presolve."""
        return self._context.features

    @property
    def best_point(self) -> Complexes | None:
        """The best that any method has found so far."""
        best = self._context.primal.best
        return best.values.copy() if best else None

    def applies(self) -> bool:
        """Whether it suits this problem."""
        return True

    def slices(self) -> Iterable[float]:
        """Yield the seconds that a piece of work should take, and then do it.

        The search resumes it when its turn has come, or never if the gap closes first.
        """
        raise NotImplementedError

    def offer(self, point: ArrayLike) -> bool:
        """Hand in a point, which is first moved into the box. Returns whether it is feasible."""
        return self._context.primal.offer(self._checked(point))

    def descend(self, point: ArrayLike) -> None:
        """Hand in the end of a local descent from a point, which need not be feasible."""
        self._context.primal.descend(self._checked(point), warm=True)

    def _checked(self, point: ArrayLike) -> Complexes:
        values, count = np.array(point, np.complex128), len(self._context.user.keys)
        if values.shape != (count,) or not np.isfinite(values).all():
            raise InputError(f"{type(self).__name__} must give {count} finite values for a point.")
        return values


def as_plugin(kind: type[Heuristic]) -> type[Plugin]:
    class Adapter(Plugin):
        name, head_start = kind.__name__, 0.5  # A quick one goes before all else.

        def __init__(self, context: Context) -> None:
            super().__init__(context)
            self._own = kind(context)

        def applies(self) -> bool:
            return self.context.is_whole and self._own.applies()

        def slices(self) -> Slices:
            for seconds in self._own.slices():
                if not (isinstance(seconds, int | float) and seconds >= 0):
                    raise InputError(f"{self.name} must yield seconds, not {seconds!r}.")
                yield float(seconds)
            return None

    return Adapter
