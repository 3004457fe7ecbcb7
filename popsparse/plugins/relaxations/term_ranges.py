"""The last resort: each term of the objective at its least on the box."""

from collections.abc import Iterable

from popsparse.certificate.proof import Proof, TermByTerm
from popsparse.search.loop import Bound
from popsparse.search.plugin import Plugin


class TermRanges(Plugin):
    def hand_in(self) -> Iterable[Bound]:
        context, search = self.context, self.search
        is_as_asked = self.options.order is not None and context.attempts
        if is_as_asked or context.is_proved():
            return ()
        if not (search.seconds_left() or self.features.is_boxed or context.primal.is_cheap):
            return ()  # It would be late, and seldom finite.
        rough = TermByTerm().proved_bound(context.root.problem)
        search.bounds.append(context.proved(Proof(context.root.steps, TermByTerm()), rough))
        # A guess that leaves the gap open anyway is worth less than a proof.
        proved = [bound for bound in search.bounds if bound.certificate]
        if proved and not search.is_settled() and all(own.is_own for own in context.attempts):
            search.bounds = proved
        return ()
