"""A first point where flips find one in no time, so that the bounds have a target."""

from popsparse.search.plugin import Plugin, Slices

_MANY = 20
"""Variables. With fewer, the first relaxation is as quick a source of points."""


class Annealing(Plugin):
    name = "annealing"

    def applies(self) -> bool:
        return self.options.order is None and self.features.variables >= _MANY

    def slices(self) -> Slices:
        yield 0.0
        primal = self.context.primal
        if primal.annealer.is_useful:
            primal.offer(primal.annealer(primal.middle()))
        return None
