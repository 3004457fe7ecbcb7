"""A proof whose start a front end has written, and the way from there to the problem it solved.

The solved problem's rows have rounded coefficients. Each is found among the facts by its values at
a few random points, and then derived from that fact, less what the rounding costs on the box.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from itertools import takewhile
from typing import Any

import numpy as np

from popsparse.algebra import exact
from popsparse.certificate.certificate import Certificate
from popsparse.exporting.counterpart import Counterpart, Disc, Row
from popsparse.exporting.lemmas import ends_of, named_disc, nearly_zero, reach_of
from popsparse.exporting.numbers import DECIMAL, constant, from_doubles, scaled, variable
from popsparse.exporting.statement import Stated
from popsparse.exporting.writer import (
    ExportError,
    Fact,
    UnboundedError,
    Writer,
    because,
    plain_name,
)
from popsparse.model.as_written import as_written
from popsparse.model.problem import Constraints, Kind, Problem
from popsparse.runtime.arrays import Complexes
from popsparse.standalone.polynomials import CONJUGATE, J, Polynomial
from popsparse.standalone.syntax import Relation

_OPEN = re.compile(r"combine (.*) ([<>])= \?(?: by)?(.*)")
_POINTS = 3
_NEAR = 1e-9
"""Of a row's size: how far a fact's values may be from its own."""
_OVERSHOOT = 1e-6
"""Of a variable's size: how far its derived bounds may pass those of the solved problem."""


@dataclass(frozen=True)
class Premises:
    """The start of an exact proof, for a front end whose `Problem` is derived from another model.

    Attributes
    ----------
    statement : list of str
        Lines of the proof's problem, in the proof format.
    problem : Problem
        The rest of that problem: its objective, constraints and further variables. Those that
        the lines declare come first in it, under the same names.
    derivations : list of str
        Lines that define the solved problem's other variables, under their names, and derive their
        bounds and its rows, each with a label. A limit on a modulus is one on a defined variable.
        In ``combine p <= ?``, ``combine p >= ?`` and ``combine |p| <= ?`` the best constant is put
        in, and a line that gives none is left out. An equation with the label ``@x.as`` gives a
        stated variable x that the solved problem lacks. A variable ``x.solved`` stands for the
        solved problem's x, in place of the stated one.
    maximize : bool
        Whether to state the negated objective, as a maximum.
    other_cases : list of (Certificate, Problem, Premises)
        The proof then states that one of all the cases holds, and bounds the best of them.

    Examples
    --------
    >>> solved = popsparse.Problem()
    >>> solved.set_objective(solved.add_real(["x"], -1, 1))
    >>> certificate = popsparse.Relaxation(solved, order=1).solve().certificate()
    >>> start = popsparse.Premises(["real x", "given x^2 <= 1"], solved, [])
    >>> round(popsparse.export(certificate, solved, premises=start).lower_bound, 5)
    -1.0
    """

    statement: Sequence[str]
    problem: Problem
    derivations: Sequence[str]
    maximize: bool = False
    other_cases: Sequence[tuple[Certificate, Problem, "Premises"]] = ()


def start_of(premises: Premises, writer: Writer) -> Stated:
    stated, own = Stated(writer, DECIMAL), premises.problem
    for line in premises.statement:
        writer.write(line)
    stated.keys, known = own.variables.names, writer.checker.letters
    stated.letters += [known[name] for name in takewhile(known.__contains__, own.variables.names)]
    for i in range(len(stated.letters), len(own.variables)):
        stated.give_variable(own.variables, i)
    rows = [row for family in own.constraints for row in stated.give_family(family)]
    (objective,) = exact.from_polynomials(as_written(own.objective))
    stated.finish(exact.scale(objective, -1) if premises.maximize else objective, premises.maximize)
    for disc in (row for row in rows if isinstance(row, Disc)):
        named_disc(writer, disc)
    for line in premises.derivations:
        if found := _OPEN.fullmatch(line):
            _close(writer, *found.groups())
        else:
            writer.write(line)
    return stated


def _close(writer: Writer, side: str, sense: str, reason: str) -> None:
    reason = reason if reason.startswith(" with ") else reason.strip()
    try:
        if side.startswith("|") and side.endswith("|"):
            writer.within(writer.checker.polynomial(side[1:-1]), reason)
        else:
            writer.at_least(
                scaled(writer.checker.polynomial(side), 1 if sense == ">" else -1), reason
            )
    except UnboundedError:
        pass


class _Lazy(Sequence[Row]):
    """Rows that are derived on first use."""

    def __init__(self, derive: Callable[[int], Row], count: int) -> None:
        self._derive, self._count = cache(derive), count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._derive(range(self._count)[index])


def continued(stated: Stated, problem: Problem, bound: float) -> Counterpart:
    """That of the solved problem, with its goal."""
    writer = stated.writer
    letters = tuple(
        _within_bounds(writer, problem, i, letter)
        for i, letter in enumerate(_letters_of(problem.variables.names, stated))
    )
    bridge = _Bridge(writer, letters)
    matrices = (row for kind, row in stated.rows if kind == Kind.SEMIDEFINITE)
    ranges, *rows = (
        (next(matrices),)
        if family.kind == Kind.SEMIDEFINITE
        else _Lazy(partial(bridge.row, family), len(family))
        for family in (problem.ranges, *problem.constraints)
    )
    two_valued = {}
    for i in np.flatnonzero(problem.variables.discrete).tolist():
        low, high = (
            constant(side[i]) for side in (problem.variables.lower, problem.variables.upper)
        )
        product = (variable(letters[i]) - low) * (variable(letters[i]) - high)
        two_valued[i] = writer.combine(product, bridge.reason(product, Kind.ZERO), "=")
    own = Counterpart(
        writer, problem, DECIMAL, letters, stated.objective, tuple(rows), ranges, two_valued, stated
    ).aiming_at(bound)
    excess = variable(own.goal.letter) - from_doubles(problem.objective, 0, letters).real()
    return own.with_cost(writer.at_least(excess, because((), bridge.stages(excess))))


def _letters_of(names: Sequence[str], stated: Stated) -> Iterator[int]:
    """Stated variables of one name are taken in their order. The others must have been defined."""
    waiting: dict[object, list[int]] = defaultdict(list)
    for key, letter in zip(stated.keys, stated.letters, strict=True):
        waiting[key].append(letter)
    for name in names:
        if f"{name}.solved" in stated.writer.checker.letters:
            yield stated.writer.checker.letters[f"{name}.solved"]
        elif waiting[name]:
            yield waiting[name].pop(0)
        elif plain_name(name) in stated.writer.checker.letters:
            yield stated.writer.checker.letters[plain_name(name)]
        else:
            raise ExportError(f"nothing defines its variable {name}")


def _within_bounds(writer: Writer, problem: Problem, i: int, letter: int) -> int:
    """A variable's letter. If its box passes the problem's by a hair, that of a squeezed copy."""
    own, name = problem.variables, writer.name_of(letter)
    lower, upper = float(own.lower[i]), float(own.upper[i])
    low, high = ends_of(writer, (letter,))
    ends: tuple[Any, Any] = -np.inf if low is None else low, np.inf if high is None else high
    room = _OVERSHOOT * max(1, *(abs(end) for end in ends if abs(end) < np.inf), 0)
    if ends[0] < lower - room or ends[1] > upper + room:
        raise ExportError(f"its bounds on {name} are not derived")
    if own.is_complex[i] or (lower <= ends[0] and ends[1] <= upper):
        return letter
    x, a, b = variable(letter), max(ends[0], lower), min(ends[1], upper)
    if low is not None and high is not None and a < b and high - low > upper - lower - room:
        image = constant(a) + scaled(x - constant(low), (Fraction(b) - Fraction(a)) / (high - low))
    elif low is not None and low < lower:
        image = x + constant(Fraction(lower) - low)
    else:
        image = x + constant(Fraction(upper) - (high or 0))
    letter = writer.define(image, name)
    for end, sign in ((lower, 1), (upper, -1)):
        if abs(end) < np.inf:
            bound = scaled(variable(letter) - constant(end), sign)
            writer.narrow([bound], writer.definition(letter).times(sign))
    return letter


class _Bridge:
    def __init__(self, writer: Writer, letters: Sequence[int]) -> None:
        self._writer, self._letters = writer, letters
        self._random = np.random.default_rng(0)
        self._equation, self._value = cache(self._equation_of), cache(self._value_of)
        self._depth = cache(self._depth_of)
        terms: dict[Kind, list[tuple[str, Any]]] = {kind: [] for kind in Kind}
        for label, fact in writer.checker.facts.items():
            if isinstance(fact, Relation):
                value = self._values(fact.polynomial)
                if fact.sense != "=":
                    terms[Kind.NONNEGATIVE].append((label, value))
                for unit, text in ((1, ""), (-1, "-"), (1j, "1j*"), (-1j, "-1j*")):
                    if fact.sense == "=":
                        for kind in (Kind.ZERO, Kind.NONNEGATIVE):
                            terms[kind].append((text + label, (unit * value).real))
        for name, letter in writer.checker.letters.items():
            if reach_of(writer, (letter,)) is not None:
                terms[Kind.MODULUS] += [
                    (name, self._value(letter)),
                    (f"-{name}", -self._value(letter)),
                ]
        self._known: dict[Kind, tuple[list[str], Any, Any]] = {}
        for kind, own in terms.items():
            own = sorted([("", np.zeros(_POINTS)), *own], key=lambda term: _slopes(term[1])[0].real)
            values = np.array([value for _, value in own], complex)
            self._known[kind] = [text for text, _ in own], values, _slopes(values.T)[0].real

    def _equation_of(self, letter: int) -> Fact | None:
        """One that gives this variable as a polynomial in earlier ones."""
        name, facts = self._writer.name_of(letter), self._writer.checker.facts
        for label in (f"@{name}.as", f"@{name}"):
            if not isinstance(fact := facts.get(label), Relation) or fact.sense != "=":
                continue
            if [m for m in fact.polynomial.terms if letter in m] == [(letter,)]:
                return Fact(label, fact.polynomial)
        return None

    def _value_of(self, letter: int) -> Complexes:
        if letter == J:
            return np.full(_POINTS, 1j)
        if letter & 3 == CONJUGATE:
            return self._value(letter - 1).conj()
        if equation := self._equation(letter):
            slope = equation.polynomial.coefficient((letter,))
            return self._values(variable(letter) - scaled(equation.polynomial, 1 / slope))
        reach = reach_of(self._writer, (letter,))
        if letter in self._writer.parameters or (reach is not None and 0 < reach < 1e-20):
            return np.zeros(_POINTS, complex)
        real, imag = self._random.uniform(0.5, 1, (2, _POINTS))
        return np.asarray(real + 1j * imag * (letter & 3 == 0))

    def _values(self, polynomial: Polynomial) -> Complexes:
        total = np.zeros(_POINTS, complex)
        for monomial, value in polynomial.terms.items():
            product: Any = value / polynomial.denominator
            for letter in monomial:
                product = product * self._value(letter)
            total += product
        return total

    def _used_by(self, polynomial: Polynomial) -> set[int]:
        letters = {x - (x & 3 == CONJUGATE) for x in polynomial.letters() - {J}}
        return {x for x in letters if self._equation(x)}

    def _depth_of(self, letter: int) -> int:
        equation = self._equation(letter)
        assert equation
        return 1 + max(map(self._depth, self._used_by(equation.polynomial) - {letter}), default=0)

    def stages(self, *polynomials: Polynomial) -> list[str]:
        """They leave only variables that no equation gives."""
        waiting, stages = set[int]().union(*map(self._used_by, polynomials)), []
        while waiting:
            deepest = max(map(self._depth, waiting))
            own = {x: self._equation(x) for x in sorted(waiting) if self._depth(x) == deepest}
            texts = ((self._writer.name_of(x), fact.label) for x, fact in own.items() if fact)
            stages.append(
                "; ".join(n if label == f"@{n}" else f"{n} from {label}" for n, label in texts)
            )
            waiting.update(*(self._used_by(fact.polynomial) for fact in own.values() if fact))
            waiting -= own.keys()
        return stages

    def _match(self, row: Polynomial, kind: Kind) -> str:
        """The term, or for a modulus the variable, that is nearest to it. Empty if that is 0."""
        texts, values, keys = self._known[kind]
        value = self._values(row)
        near = _NEAR * sum(abs(c / row.denominator) for m, c in row.terms.items() if m)
        key = _slopes(value)[0].real
        first, last = keys.searchsorted([key - near, key + near + 1e-300])
        misses = values[first:last] - value
        same = np.abs(_slopes(misses.T) if kind == Kind.NONNEGATIVE else misses.T).max(0) <= near
        places: list[int] = (first + np.flatnonzero(same)).tolist()
        if not places:
            raise ExportError(f"no fact gives its row {self._writer.text(row)[:80]}")
        if kind == Kind.MODULUS:
            letters = self._writer.checker.letters
            reaches = [
                reach_of(self._writer, (letters[texts[k].lstrip("-")],)) if texts[k] else 0
                for k in places
            ]
            return texts[places[min(range(len(places)), key=lambda k: reaches[k] or 0)]]
        if kind == Kind.ZERO:
            return min((texts[k] for k in places), key=len)
        return texts[min(places, key=lambda k: values[k, 0].real)]

    def reason(self, row: Polynomial, kind: Kind) -> str:
        if not (term := self._match(row, kind)):
            return because((), self.stages(row))
        fact = self._writer.fact(term[term.index("@") :])
        return because([term], self.stages(row, fact.polynomial))

    def row(self, family: Constraints, entry: int) -> Row:
        writer, row = self._writer, from_doubles(family.polynomials, entry, self._letters)
        if family.kind == Kind.NONNEGATIVE:
            return writer.at_least(row.real(), self.reason(row.real(), family.kind))
        if family.kind == Kind.ZERO:
            return nearly_zero(writer, row.real(), self.reason(row.real(), family.kind))
        near = writer.checker.polynomial(self._match(row, family.kind) or "0")
        tie = nearly_zero(writer, row - near, because((), self.stages(row, near)))
        fact, limit = writer.within(row, tie.label)
        return Disc(fact, row, limit)


def _slopes(values: Any) -> Complexes:
    """What a polynomial's constant has no part in."""
    return np.asarray(values[1:] - values[0])
