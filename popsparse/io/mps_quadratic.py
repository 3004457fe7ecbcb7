"""The quadratic sections of an MPS file. Each lists a matrix Q, and each in its own way.

QCMATRIX means xᵀQx, and the others ½xᵀQx. Q is symmetric: QUADOBJ lists one triangle of it,
QMATRIX and QCMATRIX list both, and QSECTION lists either.
"""

from fractions import Fraction

from popsparse.algebra.exact import Monomial
from popsparse.algebra.numbers import Number
from popsparse.io.text import coefficient
from popsparse.runtime.errors import InputError

QUADRATIC_SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_HALF = Fraction(1, 2)


class QuadraticSection:
    def __init__(self, kind: str, line: int) -> None:
        self.kind, self.line = kind, line
        self._entries: dict[tuple[int, int], Number] = {}

    def add(self, first: int, second: int, text: str) -> None:
        if value := coefficient(text):
            key = (first, second)
            self._entries[key] = self._entries[key] + value if key in self._entries else value

    def terms(self) -> list[tuple[Monomial, Number]]:
        diagonal = 1 if self.kind == "QCMATRIX" else _HALF
        others = 1 if self.kind == "QCMATRIX" or self._is_triangle() else _HALF
        terms: list[tuple[Monomial, Number]] = []
        for (i, j), value in self._entries.items():
            factor = diagonal if i == j else others
            terms.append(((max(i, j), min(i, j)), value if factor == 1 else value * factor))
        return terms

    def _is_triangle(self) -> bool:
        """A matrix that breaks its section's rule is refused, since solvers differ on it."""
        entries = self._entries
        if self.kind != "QMATRIX" and not any(i != j and (j, i) in entries for i, j in entries):
            return True
        if self.kind == "QUADOBJ":
            raise InputError("QUADOBJ must list only one triangle; call a whole matrix QMATRIX")
        if any(entries.get((j, i)) != value for (i, j), value in entries.items()):
            raise InputError(f"{self.kind} is not symmetric; call one triangle QUADOBJ")
        return False
