"""Interval propagation as derivations: one for each bound that its final box rests on."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial

import numpy as np

from popsparse.certificate.implied_bounds import ImpliedBounds
from popsparse.certificate.propagation import Round, separated_rows
from popsparse.exporting.counterpart import Change, Counterpart, Matrix
from popsparse.exporting.lemmas import by_means, by_squares, modulus_above, parabolas, reach_of
from popsparse.exporting.numbers import added, constant, items, scaled, spelled, variable
from popsparse.exporting.writer import Fact, NoPointError, Writer, because
from popsparse.model.problem import Kind, Problem
from popsparse.standalone.polynomials import J, Polynomial, conjugate_monomial, is_real_letter

Slot = tuple[int, int]
"""A variable, and 1 for its lower bound or −1 for its upper one."""
Finding = tuple[int, float]
"""A row, and the bound that it gives."""


def propagated(own: Counterpart, step: ImpliedBounds) -> Problem:
    """The problem with its implied bounds, which the box then has."""
    log: list[Round] = []
    result = step.replayed(own.problem, log)
    rows, findings = _Rows(own, step.cutoff), _findings(own.problem, log)
    failed = log[-1].failed[:1].tolist() if log else []
    if failed:
        wanted = rows.slots(failed[0])
    elif result is None:
        wanted = {(i, sign) for i, _ in findings[-1] for sign in (1, -1)}
    else:
        old, new = own.problem.variables, result.variables
        wanted = {
            (i, 1) for i in np.flatnonzero((new.lower > old.lower) & ~old.is_complex).tolist()
        }
        wanted |= {(i, -1) for i in np.flatnonzero(new.upper < old.upper).tolist()}
    for needed in _needed(findings, wanted, rows):
        for row, bounds in needed.items():
            rows.derive(row, bounds)
            if own.writer.box.is_empty:
                raise NoPointError
    if failed:
        fact = rows.fact(failed[0])
        raise own.writer.no_point(because([fact.label, *parabolas(own.writer, -fact.polynomial)]))
    assert result is not None
    rows.bound_complex_variables(result)
    return result


def _findings(problem: Problem, log: Sequence[Round]) -> list[dict[Slot, Finding]]:
    """For each round, the bounds that it improved."""
    own = problem.variables
    best = {1: np.where(own.is_complex, 0, own.lower), -1: -own.upper}
    findings: list[dict[Slot, Finding]] = []
    for rows, variables, low, high, failed in log:
        findings.append({})
        for sign, values in () if len(failed) else ((1, low), (-1, -high)):
            better = np.flatnonzero(values > best[sign][variables])
            np.fmax.at(best[sign], variables, values)
            for k in better[values[better] == best[sign][variables[better]]].tolist():
                findings[-1][int(variables[k]), sign] = int(rows[k]), sign * float(values[k])
    return findings


def _needed(
    findings: list[dict[Slot, Finding]], wanted: set[Slot], rows: "_Rows"
) -> list[dict[int, dict[Slot, float]]]:
    """For each round and row, those of its bounds that the wanted ones rest on."""
    needed: list[dict[int, dict[Slot, float]]] = []
    for found in reversed(findings):
        needed.append(defaultdict(dict))
        for slot in sorted(wanted & found.keys()):
            needed[-1][found[slot][0]][slot] = found[slot][1]
        wanted = (wanted - found.keys()).union(*map(rows.slots, needed[-1]))
    return needed[::-1]


class _Rows:
    """The facts behind the rows of `propagation.inequalities`, each derived on first use."""

    def __init__(self, own: Counterpart, cutoff: float) -> None:
        self._own, self._writer, self._cutoff = own, own.writer, cutoff
        self._sources: list[Callable[[], Fact]] = []
        for family, rows in zip(own.problem.constraints, own.rows, strict=True):
            if family.kind == Kind.SEMIDEFINITE:
                self._sources += _of_matrix(own.writer, rows[0])
                continue
            facts = [row.fact if family.kind == Kind.MODULUS else row for row in rows]
            for sign in (1, -1) if family.kind == Kind.ZERO else (1,):
                self._sources += [partial(_signed, fact, sign) for fact in facts]
        if cutoff < math.inf:
            self._sources.append(lambda: own.cost)
        self._variables = {letter: i for i, letter in enumerate(own.letters)}
        self._moduli: dict[int, int] = {}
        """The letter of each complex variable's modulus, by its own."""
        self.fact, self.slots = cache(self._fact), cache(self._slots)
        self._separated = cache(lambda: separated_rows(own.problem, cutoff))

    def _letter(self, letter: int) -> int:
        if is_real_letter(letter):
            return letter
        if (letter := letter & ~1) not in self._moduli:
            square = Polynomial.term(1, (letter, letter + 1))
            self._moduli[letter] = own = self._writer.call("root", [square, constant(2)], "modulus")
            if letter in self._variables:
                self._variables[own] = self._variables[letter]
            if (limit := reach_of(self._writer, (letter, letter + 1))) is not None:
                bound = constant(limit) - Polynomial.term(1, (own, own))
                self._writer.narrow([bound], self._writer.definition(own).times(-1))
        return self._moduli[letter]

    def _fact(self, row: int) -> Fact:
        if row < len(self._sources):
            fact = self._sources[row]()
            return fact if fact.polynomial.is_plain() else self._in_moduli(fact)
        fact, writer = self.fact(int(self._separated()[row - len(self._sources)])), self._writer
        parts = [fact]
        for monomial, value in items(fact.polynomial):
            own = [x for x in monomial if x not in writer.parameters]
            if len(set(own)) > 1 and len(own) % 2 == 0:
                degrees, scales = dict.fromkeys(own, len(own)), dict.fromkeys(own, Fraction(1))
                parts.append(by_means(writer, Polynomial.term(-value, monomial), degrees, scales))
        total = added(part.polynomial for part in parts)
        return writer.combine(total, because(part.label for part in parts))

    def _in_moduli(self, fact: Fact) -> Fact:
        """Each term with a phase gives way to its modulus."""
        writer, polynomial, parts = self._writer, fact.polynomial, [fact]
        letters = sorted({x & ~1 for x in polynomial.letters() - {J} if not is_real_letter(x)})
        change = Change(writer, {(z, z + 1): writer.definition(self._letter(z)) for z in letters})
        for monomial in sorted({m[J in m :] for m in polynomial.terms}):
            if conjugate_monomial(monomial) < monomial:
                a, b = (2 * polynomial.coefficient(m) for m in (monomial, (J, *monomial)))
                own = tuple(x for x in monomial if not is_real_letter(x))
                rest = Polynomial.term(1, tuple(filter(is_real_letter, monomial)))
                term = Polynomial.term(a, own) + Polynomial.term(b, (J, *own))
                size = Polynomial.term(modulus_above(a, b), tuple(sorted(map(self._letter, own))))
                stages = [change.stage(letters)]
                if any(rest.terms):
                    absolute = writer.call("root", [rest * rest, constant(2)], "modulus")
                    size, term = size * variable(absolute), term * rest
                    back = f"{writer.name_of(absolute)}^2 from {writer.definition(absolute).label}"
                    stages.append(back)
                across = [f"im({writer.text(term)})^2"]
                parts.append(by_squares(writer, size, term.real(), across, stages))
        total = change.of(added(part.polynomial for part in parts))
        return writer.combine(total, because([p.label for p in parts], [change.stage(letters)]))

    def _slots(self, row: int) -> set[Slot]:
        """The bounds that this row's highest value may depend on."""
        slots = set()
        for monomial, value in self.fact(row).polynomial.terms.items():
            signs = (1, -1) if len(monomial) > 1 else (-1 if value > 0 else 1,)
            own = (self._variables[x] for x in monomial if x in self._variables)
            slots |= {(i, sign) for i in own for sign in signs}
        return slots

    def derive(self, row: int, bounds: dict[Slot, float]) -> None:
        writer, fact = self._writer, self.fact(row)
        powers: dict[int, list[tuple[int, Fraction]]] = defaultdict(list)
        for monomial, value in items(fact.polynomial):
            if monomial and monomial[0] == monomial[-1]:
                powers[monomial[0]].append((len(monomial), value))
        is_exact, linear = writer.parameters.isdisjoint(fact.polynomial.letters()), []
        for (i, sign), limit in bounds.items():
            letter = self._letter(self._own.letters[i])
            bound = scaled(variable(letter) - constant(limit), sign)
            if is_exact and [degree for degree, _ in powers[letter]] == [1]:
                linear.append(bound)
            elif not writer.knows(bound):
                beyond = writer.suppose(-bound).label
                terms = [fact.label, *parabolas(writer, -fact.polynomial)]
                # Only a bound of 0 has not been rounded outward, so only it needs strictness.
                for degree, value in powers[letter] if limit == 0 else ():
                    if value * (-sign) ** degree < 0 and len(terms) == 1:
                        terms.append("*".join([spelled(abs(value)), *[beyond] * degree]))
                writer.contradiction(because(terms))
        if linear:
            writer.narrow(linear, because([fact.label, *parabolas(writer, -fact.polynomial)]))

    def bound_complex_variables(self, result: Problem) -> None:
        for letter, modulus in self._moduli.items():
            i = self._variables.get(letter)
            if i is not None and (limit := float(result.variables.upper[i])) < math.inf:
                bound = constant(Fraction(limit) ** 2) - Polynomial.term(1, (letter, letter + 1))
                self._writer.narrow([bound], self._writer.definition(modulus).label)


def _signed(fact: Fact, sign: int) -> Fact:
    return fact if sign > 0 else Fact(f"-{fact.label}", -fact.polynomial)


def _of_matrix(writer: Writer, matrix: Matrix) -> list[Callable[[], Fact]]:
    """Its diagonal, and then each pair of rows with either sign."""
    units = np.eye(len(matrix.rows))
    first, second = (units[own] for own in np.triu_indices(len(units), 1))
    vectors = np.concatenate([units, first + second, first - second]).tolist()
    return [partial(matrix.applied, writer, [[*map(constant, own)]]) for own in vectors]
