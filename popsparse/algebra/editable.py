"""An exact polynomial in which replacing a letter costs only the terms that hold it."""

from collections import defaultdict

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact, Monomial


class Editable:
    def __init__(self, polynomial: Exact) -> None:
        self.terms = dict(polynomial)
        """In no useful order."""
        self.holding: dict[int, set[Monomial]] = defaultdict(set)
        """For each letter, the terms that hold it."""
        self._places: dict[Monomial, tuple[int, ...]] = {}
        for place, monomial in enumerate(polynomial):
            self._enter(monomial, (place,))

    def in_order(self) -> Exact:
        """The order is that of `exact.substitute`. Stored certificates depend on it."""
        return {m: self.terms[m] for m in sorted(self.terms, key=self._places.__getitem__)}

    def replace(self, letter: int, image: Exact) -> set[int]:
        """The image must not hold the letter. Returns the letters that may have come or gone."""
        changed: set[Monomial] = set()
        for monomial in list(self.holding[letter]):
            place, value = self._places[monomial], self.terms[monomial]
            self._remove(monomial)
            changed.add(monomial)
            parts = exact.substitute({monomial: value}, {letter: image})
            for k, (new, part) in enumerate(parts.items()):
                own = (*place, k) if len(parts) > 1 else place
                self.terms[new] = self.terms[new] + part if new in self.terms else part
                self._enter(new, min(own, self._places.get(new, own)))
                changed.add(new)
        for monomial in changed:
            if not self.terms.get(monomial, 1):
                self._remove(monomial)
        return {own for monomial in changed for own in monomial}

    def _enter(self, monomial: Monomial, place: tuple[int, ...]) -> None:
        self._places[monomial] = place
        for letter in monomial:
            self.holding[letter].add(monomial)

    def _remove(self, monomial: Monomial) -> None:
        del self.terms[monomial], self._places[monomial]
        for letter in monomial:
            self.holding[letter].discard(monomial)
