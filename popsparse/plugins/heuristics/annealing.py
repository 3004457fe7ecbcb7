"""A first point where flips find one in no time, so that the bounds have a target.

Slower runs follow, ever more seldom.
"""

from popsparse.search.plugin import Plugin, Slices

_MANY = 20
"""Variables. With fewer, the first relaxation is as quick a source of points."""
_TOO_MANY_FOR_ONE_RUN = 100
_LENGTHS = (4, 4, 16, 16, 16, *[32] * 10)


class Annealing(Plugin):
    name, weight = "annealing", 0.1

    def applies(self) -> bool:
        return self.options.order is None and self.features.variables >= _MANY

    def slices(self) -> Slices:
        yield 0.0
        primal = self.context.primal
        if primal.annealer.is_useful:
            primal.offer(primal.annealer(primal.middle()))
            for length in _LENGTHS if self.features.variables >= _TOO_MANY_FOR_ONE_RUN else ():
                yield length * primal.annealer.seconds
                primal.offer(primal.annealer(primal.middle(), length))
        return None
