"""The point that the search was given."""

from popsparse.search.plugin import Plugin, Slices


class GivenStart(Plugin):
    name, head_start = "start", 1.0

    def applies(self) -> bool:
        return self.options.first_point is not None

    def slices(self) -> Slices:
        assert self.options.first_point is not None
        # Before any slice, so that it counts even with no time left.
        self.context.primal.offer(self.options.first_point)
        yield from ()
        return None
