"""Writing the PIP format, so that both SCIP and this package read it."""

import gzip
import json
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Context, Inexact
from fractions import Fraction

from popsparse.algebra.exact import Exact
from popsparse.algebra.numbers import Number, readings_of, size_of
from popsparse.io.draft import SOLVER_INFINITY
from popsparse.io.lp_tokens import KEYWORDS
from popsparse.model.statement import Statement
from popsparse.runtime.errors import InputError
from popsparse.runtime.files import write_atomically

_SAFE = re.compile(r"[A-Za-z_](?:[\w#.,()]|\[[\w#.,()]*\])*+", re.ASCII)
_RESERVED = {words[0] for words in KEYWORDS} | {"free", "inf", "infinity", "nan"}
_LONGEST_NAME, _WIDTH = 200, 100


def write_statement(path: str | os.PathLike[str], statement: Statement) -> None:
    """A coefficient that no short decimal holds is rounded to a double."""
    if statement.definitions:
        raise InputError(
            "The PIP format has only polynomials: no ratios, roots, functions or logic."
        )
    if any(statement.is_complex) or statement.semidefinite:
        raise InputError("The PIP format has no complex variables and no matrix inequalities.")
    given = [str(key) for key in statement.keys]
    names = _safe_names(given)
    lines = [
        f"\\ {b} is {json.dumps(a[:999])}" for a, b in zip(given, names, strict=True) if a != b
    ]
    lines.append("Maximize" if statement.maximize else "Minimize")
    lines += _wrapped(["obj:", *_terms(statement.objective, names)])
    domains = _Domains(statement)
    lines.append("Subject To")
    for k, (polynomial, sense) in enumerate(domains.rows, 1):
        side = polynomial.get((), 0) * -1
        if _is_finite(side):
            polynomial = {monomial: value for monomial, value in polynomial.items() if monomial}
        else:
            side = 0
        lines += _wrapped([f"c{k}:", *_terms(polynomial, names), f"{sense} {_decimal(side)}"])
    lines.append("Bounds")
    lines += [f" {domains.lower(i)} <= {x} <= {domains.upper(i)}" for i, x in enumerate(names)]
    generals = statement.integer - domains.binary
    for section, members in (("Binaries", domains.binary), ("Generals", generals)):
        if members:
            lines += [section, *_wrapped(names[i] for i in sorted(members))]
    data = "\n".join([*lines, "End", ""]).encode()
    is_packed = os.fspath(path).lower().endswith(".gz")
    write_atomically(path, gzip.compress(data, mtime=0) if is_packed else data)


class _Domains:
    """Sorts the constraints into binaries, bounds and the other rows."""

    def __init__(self, statement: Statement) -> None:
        self.binary = {max(p)[0] >> 2 for p in statement.zero if _is_binary(p)}
        self._lower: dict[int, Number] = dict.fromkeys(self.binary, 0)
        self._upper: dict[int, Number] = dict.fromkeys(self.binary, 1)
        self._integer = statement.integer
        rows = [(p, "=") for p in statement.zero if not _is_binary(p)]
        rows += [(p, ">=") for p in statement.nonnegative]
        self.rows = [(p, sense) for p, sense in rows if not self._absorb(p, sense)]

    def lower(self, i: int) -> str:
        return _decimal(self._lower[i]) if i in self._lower else "-inf"

    def upper(self, i: int) -> str:
        return _decimal(self._upper[i]) if i in self._upper else "+inf"

    def _absorb(self, polynomial: Exact, sense: str) -> bool:
        """Whether it has become a bound. Only the first on each side does, if they do not cross."""
        monomial = max(polynomial, default=())
        if len(monomial) != 1 or polynomial.keys() - {monomial, ()}:
            return False
        i, slope = monomial[0] >> 2, polynomial[monomial]
        root = polynomial.get((), 0) * slope * -1
        if slope not in (1, -1) or not _is_finite(root):
            return False
        sides = [self._lower] * (sense == "=" or slope == 1)
        sides += [self._upper] * (sense == "=" or slope == -1)
        fits = self._lower.get(i, root).real <= root.real <= self._upper.get(i, root).real
        if any(i in side for side in sides) or not fits or (i in self._integer and root.real % 1):
            return False
        for side in sides:
            side[i] = root
        return True


def _is_binary(equality: Exact) -> bool:
    x = max(equality, default=())[:1]
    return len(x) == 1 and equality in ({x + x: 1, x: -1}, {x + x: -1, x: 1})


def _is_finite(side: Number) -> bool:
    return not side.imag and size_of(side) < 0.99 * float(SOLVER_INFINITY)


def _safe_names(given: Sequence[str]) -> list[str]:
    """A safe name stays with its first owner. The others are changed to names that are free."""
    owners: dict[str, int] = {}
    for i, name in enumerate(given):
        if len(name) <= _LONGEST_NAME and _SAFE.fullmatch(name) and name.lower() not in _RESERVED:
            owners.setdefault(name, i)
    names, tries = list(given), Counter[str]()
    for i, name in enumerate(given):
        if owners.get(name) != i:
            stem = re.sub(r"\W", "_", name[: _LONGEST_NAME - 10], flags=re.ASCII)
            if not stem[:1].isalpha() or stem.lower() in _RESERVED:
                stem = "x_" + stem
            names[i] = stem
            while owners.setdefault(names[i], i) != i:
                tries[stem] += 1
                names[i] = f"{stem}_{tries[stem] + 1}"
    return names


def _terms(polynomial: Exact, names: Sequence[str]) -> list[str]:
    terms = []
    for monomial, value in polynomial.items():
        powers = Counter(letter >> 2 for letter in reversed(monomial))
        factors = [names[i] + f"^{power}" * (power > 1) for i, power in powers.items()]
        text = _decimal(value)
        terms.append(" ".join([text if text[0] == "-" else "+" + text, *factors]))
    return terms


def _decimal(number: Number) -> str:
    if number.imag or size_of(number) > 1e150:
        raise InputError("The PIP format needs real coefficients of at most 1e150.")
    value = Fraction(readings_of(number)[-1].real)
    text = repr(float(value)).removesuffix(".0")
    if value in (float(value), Fraction(text)):
        return text
    try:
        return str(Context(prec=40, traps=[Inexact]).divide(value.numerator, value.denominator))
    except Inexact:
        return text


def _wrapped(words: Iterable[str]) -> list[str]:
    lines = [""]
    for word in words:
        if lines[-1] and len(lines[-1]) + len(word) >= _WIDTH:
            lines.append(" ")
        lines[-1] += " " + word
    return lines
