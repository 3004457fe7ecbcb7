"""Definitions whose coefficients are exact, for where a large weight would magnify rounding."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

import numpy as np

from popsparse.algebra.exact import Exact, constant
from popsparse.algebra.numbers import ball, radius_of, read_as, readings_of, rounded
from popsparse.certificate.coordinates import require
from popsparse.certificate.definitions import Definitions
from popsparse.certificate.words import from_words, in_words
from popsparse.runtime.arrays import Ints, SmallInts

_PARTS = 8
_MOST_WORDS = 2000


@dataclass(frozen=True, eq=False)
class ExactDefinitions(Definitions):
    """A coefficient that is the nearest double to one of its own real numbers stands for that."""

    lengths: Ints
    words: SmallInts
    """For each number, in its binary and its decimal reading, the numerator and the denominator of
    its value and of its radius."""

    @staticmethod
    def from_plain(plain: Definitions, polynomials: Sequence[Exact]) -> "ExactDefinitions":
        numbers = dict.fromkeys(chain.from_iterable(own.values() for own in polynomials))
        readings = (readings_of(own)[k] for own in numbers if rounded(own)[1] for k in (0, -1))
        parts = (part.as_integer_ratio() for own in readings for part in (own.real, radius_of(own)))
        lengths, words = in_words(list(chain.from_iterable(parts)))
        return ExactDefinitions(**vars(plain), lengths=lengths, words=words)

    def _polynomials(self, changed: Iterable[Exact]) -> list[Exact]:
        wholes = from_words(self.lengths, self.words)
        is_short = np.all(self.lengths <= _MOST_WORDS)
        require(len(self.lengths) % _PARTS == 0 and is_short, "its numbers are miscounted")
        pairs = list(zip(wholes, wholes, strict=True))
        require(all(bottom > 0 for _, bottom in pairs), "a denominator is not positive")
        parts = (Fraction(top, bottom) for top, bottom in pairs)
        readings = (ball(value, 0, abs(radius)) for value, radius in zip(parts, parts, strict=True))
        own = [constant(read_as(*pair)) for pair in zip(readings, readings, strict=True)]
        return super()._polynomials([*own, *changed])
