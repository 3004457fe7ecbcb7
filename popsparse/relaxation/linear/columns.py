"""Columns and rows as they are collected, before they become a `Lifting`."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from popsparse.certificate.linear.lifting import Lifting
from popsparse.certificate.linear.model import FIRST_VARIABLE, NONE, ONE
from popsparse.certificate.linear.sparse import Vectors
from popsparse.runtime.arrays import Bools, Ints, offsets

Monomial = tuple[int, ...]
"""The columns of its variables, in rising order."""
Form = dict[int, float]
"""A coefficient for each of some columns."""

_SEARCHED_DEGREE = 6


class Columns:
    def __init__(self, variables: int, is_binary: Bools) -> None:
        first, self._is_binary = FIRST_VARIABLE + variables, is_binary
        self.of_monomial: dict[Monomial, int] = {(k,): k for k in range(FIRST_VARIABLE, first)}
        self.of_monomial[()] = ONE
        self._factors, self._levels = [(NONE, NONE)] * first, [0] * first
        self._products: dict[tuple[int, int], int] = {}
        self._forms: dict[tuple[tuple[int, float], ...], int] = {}
        self._rows: list[tuple[Form, int, int]] = []

    def __len__(self) -> int:
        return len(self._levels)

    def monomial(self, monomial: Monomial) -> int:
        if monomial not in self.of_monomial:
            left, right = self._halves(monomial)
            self.of_monomial[monomial] = self.product(self.monomial(left), self.monomial(right))
        return self.of_monomial[monomial]

    def is_monomial(self, column: int) -> bool:
        """Of degree 2 at most."""
        return self._levels[column] == 0 or (
            self._levels[column] == 1 and self._factors[column][0] != NONE
        )

    def product(self, left: int, right: int) -> int:
        key = min(left, right), max(left, right)
        if key not in self._products:
            self._products[key] = self._new(key, key)
        return self._products[key]

    def form(self, form: Form) -> int:
        """A column that equals this form, with the row that says so."""
        key = tuple(sorted(item for item in form.items() if item[1]))
        if len(key) == 1 and key[0][1] == 1:
            return key[0][0]
        if key not in self._forms:
            self._forms[key] = self._new((NONE, NONE), dict(key))
            self.add_row({**dict(key), self._forms[key]: -1.0})
        return self._forms[key]

    def add_row(
        self, row: Form, source: int = NONE, factor: int = ONE, first: bool = False
    ) -> None:
        self._rows.insert(0 if first else len(self._rows), ({ONE: 0.0} | row, source, factor))

    def factorings(self, monomial: Monomial) -> list[tuple[Monomial, Monomial]]:
        """Each way to write it as a product, with the larger factor first."""
        degree, found = len(monomial), dict[tuple[Monomial, Monomial], None]()
        for size in range(1, degree // 2 + 1 if degree <= _SEARCHED_DEGREE else 1):
            for taken in combinations(range(degree), size):
                rest = tuple(v for k, v in enumerate(monomial) if k not in taken)
                found[rest, tuple(monomial[k] for k in taken)] = None
        return list(found)

    def lifting(self) -> Lifting:
        """Columns are renumbered so that those of one depth are expanded together."""
        order = np.argsort(self._levels, kind="stable")
        place = np.append(np.argsort(order), NONE)
        left, right = np.sort(place[np.array(self._factors)[order]]).T.copy()
        definitions = {column: dict(key) for key, column in self._forms.items()}
        forms = _vectors([definitions.get(column, {}) for column in order.tolist()], place)
        rows, source, factor = zip(*self._rows, strict=True)
        source_array = np.array(source, np.int64)
        return Lifting(left, right, forms, _vectors(rows, place), source_array, place[list(factor)])

    def _new(self, factors: tuple[int, int], parts: Iterable[int]) -> int:
        self._levels.append(1 + max((self._levels[part] for part in parts), default=0))
        self._factors.append(factors)
        return len(self) - 1

    def _halves(self, monomial: Monomial) -> tuple[Monomial, Monomial]:
        """A square, perhaps times a binary; else factors with columns; else a power and more."""
        if monomial[::2] == monomial[1::2]:
            return monomial[::2], monomial[::2]
        for k, v in enumerate(monomial):
            rest = monomial[:k] + monomial[k + 1 :]
            if self._is_binary[v] and v not in rest and rest[::2] == rest[1::2]:
                return rest, (v,)
        known = self.of_monomial
        for pair in reversed(self.factorings(monomial)):
            if pair[0] in known and pair[1] in known:
                return pair
        cut = monomial.index(monomial[-1]) or len(monomial) - 1
        return monomial[:cut], monomial[cut:]


def _vectors(forms: Iterable[Form], place: Ints) -> Vectors:
    forms = list(forms)
    indices = place[np.array([column for form in forms for column in form], np.int64)]
    values = np.array([value for form in forms for value in form.values()], np.float64)
    return Vectors(offsets(list(map(len, forms))), indices.astype(np.int32), values)
