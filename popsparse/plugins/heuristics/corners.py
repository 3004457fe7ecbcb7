"""The corners of a box in few variables, which no descent reaches if the box is badly scaled."""

from itertools import product

import numpy as np

from popsparse.runtime.clock import in_time
from popsparse.search.plugin import Plugin, Slices

_MOST_WORK = 20_000
"""Corners times terms."""


class Corners(Plugin):
    name = "corners"

    def applies(self) -> bool:
        own = self.features
        is_plain = self.options.order is None and not (own.constraints or own.is_complex)
        is_plain &= not self.context.user.problem._definitions
        return (
            is_plain and own.is_boxed and max(own.terms, 1) << min(own.variables, 60) <= _MOST_WORK
        )

    def slices(self) -> Slices:
        yield 1.0  # Only if the others have not closed the gap by then.
        primal, own = self.context.primal, self.context.user.given
        corners = np.array([*product(*zip(own.lower, own.upper, strict=True))], np.complex128)
        if len(corners := corners[np.all(np.abs(corners) < 1e150, axis=1)]):
            primal.offer(min(in_time(corners), key=primal.judge.cost))
        return None
