"""Bounds that cost nothing: the objective as it was written, and a quadratic's free minimum."""

from collections.abc import Iterable

from popsparse.certificate.proof import AsWritten, Proof
from popsparse.certificate.quadratic import CompletedSquares
from popsparse.search.loop import Bound
from popsparse.search.plugin import Plugin


class WrittenSquares(Plugin):
    """It follows the first relaxation, which alone finds every minimizer."""

    _is_done = False

    def applies(self) -> bool:
        return self.options.order is None

    def review(self, bound: Bound) -> Iterable[Bound]:
        return self.hand_in()

    def hand_in(self) -> Iterable[Bound]:
        if self._is_done or self.context.is_proved():
            return ()
        self._is_done = True
        proofs = (Proof((), conclusion) for conclusion in (AsWritten(), CompletedSquares()))
        return [self.context.proved(proof, source="squares") for proof in proofs]
