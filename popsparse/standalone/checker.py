"""The rules. A `Checker` takes the lines of a proof in turn, and raises `ProofError` at a bad one.

What every rule keeps true: take any feasible point. Then the variables that the proof has defined
have values there with which all facts in force hold, or else one of the open suppositions fails.
"""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

from .box import INFINITY, Box, as_bound, is_whole
from .curves import CURVES, WITH_A_CONSTANT, Curve
from .functions import FUNCTIONS
from .limits import ProofError, require
from .polynomials import (
    COMPLEX,
    IMAGINARY_UNIT,
    INTEGER,
    ONE,
    REAL,
    J,
    Monomial,
    Polynomial,
    Rational,
    conjugate_monomial,
    is_real_letter,
    sum_of_squares,
    total,
)
from .series import is_infinite
from .syntax import LABEL, NAME, NUMBER, RESERVED, Parser, Product, Relation, number, whole_number
from .under import MAX_DEGREE, lies_under

FIRST_LINE = "popsparse proof 1"
FALSE = Relation(Polynomial({}), ">")
Matrix = list[list[Polynomial]]
_LABELLED = re.compile(rf"({LABEL}) *:(.*)")
_WEIGHTED = re.compile(rf" *(-?)({NUMBER})\*(?![ +-])(.*)")
_CALL = re.compile(rf" *({'|'.join([*FUNCTIONS, *CURVES, *WITH_A_CONSTANT])})\((.*)\)")


class Sum(NamedTuple):
    """Of the terms after "by". Its real part is at least 0."""

    polynomial: Polynomial
    is_positive: bool
    is_zero: bool


class Graph(NamedTuple):
    """The fact that a variable is a function of another, which only two rules can use."""

    curve: Curve
    argument: int


class Conditional(NamedTuple):
    """A fact that holds where a variable is between two ends."""

    fact: Relation
    letter: int
    low: Any
    high: Any


Fact = Relation | Matrix | Graph | Conditional


class Supposition(NamedTuple):
    label: str | None
    negation: Relation
    fact_count: int
    mark: tuple[int, bool]


class Checker:
    def __init__(self) -> None:
        self.letters: dict[str, int] = {}
        """A name is never declared twice, so a text always reads the same."""
        self.facts: dict[str, Fact] = {}
        """Those in force that have labels, oldest first. None has the sense "|"."""
        self._graphs: dict[int, str] = {}
        """The label of each variable that was defined on a curve."""
        self.box, self.suppositions = Box(), list[Supposition]()
        self.objective: Polynomial | None = None
        """To be minimized. That of a maximum is negated."""
        self.is_maximum = False
        self.bound: Fraction | None = None
        """On that objective, once the proof has ended. None if the problem is infeasible."""
        self.section = "start"
        self.relation = lru_cache(2**16)(self._relation)
        self._product = lru_cache(2**16)(self._product_of)
        self._rules: dict[str, dict[str, Callable[[str], None]]] = {
            "start": {"popsparse": self._start},
            "problem": {
                "real": partial(self._declare_all, REAL),
                "integer": partial(self._declare_all, INTEGER),
                "complex": partial(self._declare_all, COMPLEX),
                "define": self._define,
                "given": self._given,
                "semidefinite": self._semidefinite,
                "minimize": partial(self._set_objective, False),
                "maximize": partial(self._set_objective, True),
                "proof": self._begin_proof,
            },
            "proof": {
                "define": self._define,
                "squares": self._squares,
                "combine": self._combine,
                "narrow": self._narrow,
                "under": self._under,
                "angles": self._angles,
                "phase": self._phase,
                "suppose": self._suppose,
                "contradiction": self._contradiction,
                "bound": self._conclude_bound,
                "infeasible": self._conclude_infeasible,
            },
            "end": {},
        }

    def read(self, line: str) -> None:
        keyword, _, rest = line.partition("#")[0].strip().partition(" ")
        if keyword:
            rules = self._rules[self.section]
            if keyword not in rules:
                raise ProofError(f"expected {' or '.join(rules) or 'the end of the file'}")
            rules[keyword](rest.strip())

    # The problem.

    def _start(self, text: str) -> None:
        require(f"popsparse {text}" == FIRST_LINE, f"this checker reads only {FIRST_LINE!r}")
        self.section = "problem"

    def _declare_all(self, kind: int, text: str) -> None:
        for name in text.split():
            self._declare(name, kind)

    def _declare(self, name: str, kind: int) -> Polynomial:
        require(re.fullmatch(NAME, name) and name not in RESERVED, f"{name[:40]!r} is no name")
        require(name not in self.letters, f"{name[:40]} is declared twice")
        self.letters[name] = 4 * len(self.letters) + kind
        return Polynomial.term(1, (self.letters[name],))

    def _given(self, text: str) -> None:
        label, text = _labelled(text)
        self.admit(label, self.relation(text))

    def _semidefinite(self, text: str) -> None:
        label, text = _labelled(text)
        rows = [self._entries(row) for row in text.split(";")]
        require(label and all(len(row) == len(rows) for row in rows), "expected @label: a square")
        for i, row in enumerate(rows):
            for j in range(i + 1):
                require(not (row[j] - rows[j][i].conjugate()).terms, "a matrix is not Hermitian")
        self._name(label, rows)

    def _set_objective(self, is_maximum: bool, text: str) -> None:
        objective = self.polynomial(text)
        require(self.objective is None, "the problem has two objectives")
        require(objective.is_real(), "the objective is not real")
        self.objective, self.is_maximum = -objective if is_maximum else objective, is_maximum

    def _begin_proof(self, text: str) -> None:
        require(not text, "expected nothing after proof")
        require(self.objective is not None, "the problem has no objective")
        self.section = "proof"

    # The rules, and the two ways to end.

    def _define(self, text: str) -> None:
        """The variable is new, so no fact holds it yet, and it is free to take the value."""
        name, _, value = (part.strip() for part in text.partition("="))
        if (call := _CALL.fullmatch(value)) and call[1] not in FUNCTIONS:
            self._define_on_curve(name, call[1], self._entries(call[2]))
            return
        if call:
            (count, meaning), arguments = FUNCTIONS[call[1]], self._entries(call[2])
            require(len(arguments) == count, f"{call[1]} takes {count} arguments")
            require(all(own.is_real() for own in arguments), "an argument is not real")
            variable = self._declare(name, INTEGER if call[1] == "floor" else REAL)
            domain, facts = meaning(variable, *arguments)
        else:
            image = self.polynomial(value)
            kind = INTEGER if image.is_whole() else REAL if image.is_real() else COMPLEX
            domain, facts = [], [Relation(self._declare(name, kind) - image, "=")]
        for condition in domain:
            # In the problem, a function's domain is one of the constraints.
            if self.section == "proof":
                self._require_least(condition.polynomial, condition.sense == ">")
        for k, fact in enumerate(facts + domain):
            self.admit(f"@{name}.{k}" if k else f"@{name}", fact)

    def _define_on_curve(self, name: str, function: str, arguments: list[Polynomial]) -> None:
        count, letter = 1 + (function in WITH_A_CONSTANT), _letter_of(arguments[0])
        require(len(arguments) == count, f"{function} takes {count} arguments")
        require(count == 1 or not any(arguments[1].terms), "expected a real number")
        curve = CURVES.get(function) or WITH_A_CONSTANT[function](arguments[1].coefficient())
        self._declare(name, REAL)
        if self.section == "proof":
            require(function != "tan", "only the problem may define a tangent")
            if curve.domain:
                self._require_least(arguments[0], curve.domain == ">")
        self._name(f"@{name}", Graph(curve, letter))
        self._graphs[self.letters[name]] = f"@{name}"
        if curve.domain:
            self.admit(f"@{name}.1", Relation(arguments[0], curve.domain))

    def _graph(self, letter: int) -> Graph:
        """A label that a closed case has freed may have gone to another fact, but to no graph."""
        graph = self.facts.get(self._graphs.get(letter, ""))
        if not isinstance(graph, Graph):
            raise ProofError("a variable is no function that is in force")
        return graph

    def _under(self, text: str) -> None:
        label, text = _labelled(text)
        text, reason = _split_reason(text)
        polynomial, sense, _ = claim = self.relation(text)
        require(label and sense == ">=", "expected @label: an inequality with <= or >=")
        curve, x = self._graph(value := max(polynomial.letters(), default=J))
        weight, rest = polynomial.coefficient((value,)), polynomial.terms.keys() - {(value,)}
        require(all(set(own) <= {x} for own in rest), "expected a function and its argument")
        degree = max(map(len, rest), default=0)
        require(degree <= MAX_DEGREE, "a degree is too high")
        q = [-polynomial.coefficient((x,) * j) / abs(weight) for j in range(degree + 1)]
        cuts = [self._end(word.strip()) for word in reason.split(",")]
        require(len(cuts) > 1 and (cuts[0] >= 0 or not curve.domain), "expected ends in the domain")
        for a, b in pairwise(cuts):
            require(a <= b and a < INFINITY and b > -INFINITY, "expected rising ends")
            is_under = lies_under(curve.derivative, 1 if weight > 0 else -1, q, a, b)
            is_under = is_under or (curve.domain == ">" and b == 0)
            require(is_under, "the polynomial is not shown to lie under the function")
        self._name(label, Conditional(claim, x, cuts[0], cuts[-1]))

    def _end(self, text: str) -> Any:
        if text in ("inf", "-inf"):
            return INFINITY if text == "inf" else -INFINITY
        parser = Parser(text, self.letters)
        return parser.whole(parser.constant())

    def _angles(self, text: str) -> None:
        """If two sums of angles are equal, so are the products of their points on the circle."""
        label, text = _labelled(text)
        text, reason = _split_reason(text)
        require(text.count("=") == 1, "expected two sums of angles, with = between")
        sums, points = [Polynomial({})] * 2, [ONE] * 2
        for k, side in enumerate(text.split("=")):
            for entry in side.split(";") if side.strip() else ():
                pair = self._entries(entry.strip().removeprefix("-"))
                graphs = [self._graph(_letter_of(own)) for own in pair]
                is_point = [own.curve.quarters for own in graphs] == [1, 0]
                require(is_point and graphs[0].argument == graphs[1].argument, "expected cos, sin")
                direction = Polynomial.term(-1 if entry.strip().startswith("-") else 1)
                sums[k] += direction * Polynomial.term(1, (graphs[0].argument,))
                points[k] *= pair[0] + direction * IMAGINARY_UNIT * pair[1]
        self._require_follows(Relation(sums[0] - sums[1], "="), reason)
        self.admit(label, Relation(points[0] - points[1], "="))

    def _phase(self, text: str) -> None:
        """A number of modulus 1 has an angle between −π and π."""
        text, reason = _split_reason(text)
        name, _, value = (part.strip() for part in text.partition("="))
        point = self.polynomial(value)
        self._require_follows(Relation(point * point.conjugate() - ONE, "="), reason)
        angle = self._declare(name, REAL)
        for sign in (1, -1):
            self.admit(None, Relation(total([(Fraction(22, 7), ONE), (sign, angle)]), ">="))
        for k, (curve, part) in enumerate((("cos", point), ("sin", -IMAGINARY_UNIT * point)), 1):
            self._define_on_curve(f"{name}.{curve}", curve, [angle])
            own = Polynomial.term(1, (self.letters[f"{name}.{curve}"],))
            self.admit(f"@{name}.{k}", Relation(own - part.real(), "="))

    def _squares(self, text: str) -> None:
        label, text = _labelled(text)
        basis, rows = [], []
        for entry in text.split(";"):
            member, _, row = entry.partition(":")
            require(re.fullmatch(r"(?: +-?[0-9]+)* *", row), "expected whole numbers")
            basis.append(self.polynomial(member))
            rows.append([whole_number(word) for word in row.split()])
        self.admit(label, Relation(sum_of_squares(basis, rows), ">="))

    def _combine(self, text: str) -> None:
        label, text = _labelled(text)
        claim, reason = _split_reason(text)
        self._require_follows(self.relation(claim), reason)
        self.admit(label, self.relation(claim))

    def _narrow(self, text: str) -> None:
        """Each bound holds, as the sum would be negative on the rest of the box."""
        text, reason = _split_reason(text)
        claims = [self.relation(own) for own in text.split(";")]
        used = self._sum(reason)
        row = self._rewritten(used.polynomial, reason).real()
        highest, unbounded = self.box.highest_terms(row)
        for claim in claims:
            bound = as_bound(claim.polynomial) if claim.sense == ">=" else None
            if not bound:
                raise ProofError("expected bounds with <= or >=, each on one monomial")
            monomial, sign, limit = bound
            own = Polynomial({monomial: row.terms.get(monomial, 0)}, row.denominator)
            slope, rest = sign * own.coefficient(monomial), highest - self.box.highest_terms(own)[0]
            # The row falls as the monomial passes its limit, so the nearest value is the test.
            if is_whole(monomial):
                fails_beyond = slope * (math.floor(limit) + 1) + rest < 0
            else:
                fails_beyond = slope * limit + rest <= 0
            follows = slope < 0 and fails_beyond and unbounded in ([], [monomial])
            if not follows and (unbounded or highest >= 0):
                self._require_least(claim.polynomial, False, own - row)
        for claim in claims:
            self.admit(None, claim)

    def _suppose(self, text: str) -> None:
        label, text = _labelled(text)
        polynomial, sense, _ = supposed = self.relation(text)
        require(sense in (">", ">="), "only an inequality may be supposed")
        negation = Relation(-polynomial, ">=" if sense == ">" else ">")
        self.suppositions.append(Supposition(label, negation, len(self.facts), self.box.mark()))
        self.admit(label, supposed)

    def _contradiction(self, text: str) -> None:
        require(self.suppositions, "no supposition is open")
        self._require_follows(FALSE, _only_reason(text))
        self.admit(*self.withdraw())

    def withdraw(self) -> tuple[str | None, Relation]:
        """Forget the last supposition, and all that came after it. Returns its negation."""
        label, negation, fact_count, mark = self.suppositions.pop()
        while len(self.facts) > fact_count:
            self.facts.popitem()
        self.box.restore(mark)
        return label, negation

    def _conclude_bound(self, text: str) -> None:
        text, reason = _split_reason(text)
        value = self.polynomial(text)
        require(not any(value.terms), "expected a real number")
        value = -value if self.is_maximum else value
        assert self.objective is not None
        self._conclude(Relation(self.objective - value, ">="), reason)
        self.bound = value.coefficient()

    def _conclude_infeasible(self, text: str) -> None:
        self._conclude(FALSE, _only_reason(text))

    def _conclude(self, claim: Relation, reason: str) -> None:
        require(not self.suppositions, "a supposition is still open")
        self._require_follows(claim, reason)
        self.section = "end"

    # What the rules share.

    def admit(self, label: str | None, fact: Relation) -> None:
        polynomial, sense, limit = fact
        if sense == "|":
            square = polynomial * polynomial.conjugate()
            fact = Relation(Polynomial.term(limit * limit) - square, ">=")
        if fact.sense != "=":
            self.box.note(fact.polynomial, fact.sense == ">")
        elif len(polynomial.terms) <= 2 and polynomial.is_real():
            self.box.note(polynomial)
            self.box.note(-polynomial)
        self._name(label, fact)

    def _name(self, label: str | None, fact: Fact) -> None:
        if label:
            require(label not in self.facts, f"the label {label[:40]} is taken")
            self.facts[label] = fact

    def _require_follows(self, claim: Relation, reason: str) -> None:
        leftover, used = self.leftover(claim.polynomial, reason)
        if claim.sense in (">", ">="):
            self._require_least(leftover.real(), claim.sense == ">" and not used.is_positive)
            return
        require(used.is_zero, "an equation or a modulus follows only from equations")
        limit = Polynomial.term(claim.limit)
        if claim.polynomial.is_real():
            self._require_least(limit - leftover.real(), False)
            self._require_least(limit + leftover.real(), False)
        else:
            largest, unbounded = self.box.largest_terms(leftover)
            is_small = largest <= claim.limit and not unbounded
            require(is_small or self.box.is_empty, "what is left over is too large")

    def _require_least(
        self, polynomial: Polynomial, is_strict: bool, blamed: Polynomial | None = None
    ) -> None:
        sign = self.box.least_sign(polynomial)
        if not (sign > 0 if is_strict else sign >= 0):
            worst = self.box.worst_term(blamed or polynomial, list(self.letters))
            raise ProofError(f"it does not follow on the box{worst}")

    def leftover(self, claim: Polynomial, reason: str) -> tuple[Polynomial, Sum]:
        """The claim less the terms after "by", rewritten by the equations after each "with"."""
        used = self._sum(reason)
        return self._rewritten(claim - used.polynomial, reason), used

    def _rewritten(self, polynomial: Polynomial, reason: str) -> Polynomial:
        for stage in f" {reason}".split(" with ")[1:]:
            polynomial = polynomial.replaced(self._replacements(stage))
        return polynomial

    def _sum(self, reason: str) -> Sum:
        text = f" {reason}".partition(" with ")[0]
        parts: list[tuple[Rational, Polynomial]] = []
        is_positive, is_zero = False, True
        for term in text.split(";") if text.strip() else ():
            weight: Rational = 1
            # Long proofs repeat their products with other weights.
            if weighted := _WEIGHTED.fullmatch(term):
                (top, bottom), term = number(weighted[2]), weighted[3]
                weight = Fraction(-top if weighted[1] else top, bottom)
            product = self._product(term)
            weight = weight if product.weight == 1 else weight * product.weight
            polynomial, senses = product.polynomial, set()
            for label, vector in product.facts:
                factor, sense, _ = self._fact(label, vector)
                polynomial = factor if polynomial is ONE else polynomial * factor
                senses.add(sense)
            if "=" not in senses:
                are_positive = [self._is_positive(factor) for factor in product.unsigned]
                require(weight >= 0, "a weight is negative")
                is_zero = False
                if ">=" not in senses and not product.has_square:
                    is_positive = is_positive or (all(are_positive) and weight > 0)
            parts.append((weight, polynomial))
        return Sum(total(parts), is_positive, is_zero)

    def _is_positive(self, factor: Polynomial) -> bool:
        """For a factor that must be at least 0."""
        require(factor.is_real(), "a factor is not real")
        sign = self.box.least_sign(factor)
        require(sign >= 0, "a factor is not known to be at least 0")
        return bool(sign > 0)

    def _fact(self, label: str, vector: list[Polynomial]) -> Relation:
        if label not in self.facts:
            raise ProofError(f"no fact {label[:40]} is in force")
        fact = self.facts[label]
        if isinstance(fact, Graph):
            raise ProofError("a function is used only by under and angles")
        if isinstance(fact, Conditional):
            x = Polynomial.term(1, (fact.letter,))
            for end, sign in ((fact.low, 1), (fact.high, -1)):
                if not is_infinite(end):
                    room = total([(sign, x), (-sign * end, ONE)])
                    require(self.box.least_sign(room) >= 0, "the box is not within an interval")
            fact = fact.fact
        if isinstance(fact, Relation):
            require(not vector, "only a matrix is applied to a vector")
            return fact
        require(len(vector) == len(fact), "a matrix is not applied to a vector of its size")
        entries = (
            vector[i].conjugate() * entry * vector[j]
            for i, row in enumerate(fact)
            for j, entry in enumerate(row)
        )
        return Relation(total((1, entry) for entry in entries), ">=")

    def _replacements(self, text: str) -> dict[int, tuple[Monomial, Polynomial]]:
        """Each equation is solved for its monomial. The conjugate of that equation counts too."""
        replacements, taken = {}, set[int]()
        for entry in text.split(";"):
            name, _, label = entry.strip().partition(" from ")
            equation, sense, _ = self._fact(label.strip() or f"@{name}", [])
            written = self.polynomial(name)
            monomial = max(written.terms, default=())
            is_monomial = not (written - Polynomial.term(1, monomial)).terms
            require(is_monomial and monomial and J not in monomial, "expected a monomial")
            slope = equation.coefficient(monomial)
            require(sense == "=" and slope, "a fact is no equation that holds that monomial")
            image = total([(1, written), (-1 / slope, equation)])
            pairs = {conjugate_monomial(monomial): image.conjugate(), monomial: image}
            for own in pairs:
                require(taken.isdisjoint(own), "two monomials to replace share a variable")
                taken.update(own)
                replacements[own[0]] = own, pairs[own]
        return replacements

    def polynomial(self, text: str) -> Polynomial:
        entries = self._entries(text)
        require(len(entries) == 1, "expected one polynomial")
        return entries[0]

    def _entries(self, text: str) -> list[Polynomial]:
        parser = Parser(text, self.letters)
        return parser.whole(parser.entries())

    def _relation(self, text: str) -> Relation:
        parser = Parser(text, self.letters)
        return parser.whole(parser.relation())

    def _product_of(self, text: str) -> Product:
        parser = Parser(text, self.letters)
        return parser.whole(parser.product())


def _letter_of(polynomial: Polynomial) -> int:
    letter = max(polynomial.letters(), default=J)
    is_variable = is_real_letter(letter) and not (polynomial - Polynomial.term(1, (letter,))).terms
    require(is_variable, "expected one real variable")
    return letter


def _labelled(text: str) -> tuple[str | None, str]:
    found = _LABELLED.fullmatch(text) if text.startswith("@") else None
    return (found[1], found[2]) if found else (None, text)


def _split_reason(text: str) -> tuple[str, str]:
    """What is claimed, and what follows "by". A reason may also begin with "with", or be empty."""
    found = re.search(r" (by |(?=with ))", text)
    return (text[: found.start()], text[found.end() :]) if found else (text, "")


def _only_reason(text: str) -> str:
    before, reason = _split_reason(f" {text}")
    require(not before.strip(), "expected by or with")
    return reason
