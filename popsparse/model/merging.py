"""Products that are one function: x·log x, exp a·exp b, and the powers of a root.

A reader sees their factors one by one, and those alone are bounded far more weakly. Only a
statement with a function or a high root is changed, so the others keep their stored certificates.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain, count

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact, Monomial
from popsparse.algebra.numbers import Ball, Number, inverse, readings_of
from popsparse.functions.exponentials import EXP, LOG, XLOGX, Power
from popsparse.model.definitions import FIRST_ADDED, Definer, Definition, variable_of


class Merger:
    """It defines everything anew. `change` gives a polynomial in the new letters."""

    def __init__(
        self, definitions: Iterable[Definition], bases: Iterable[Exact], binaries: set[int]
    ) -> None:
        """The letters in the bases of squares are left alone, so that those stay squares."""
        self._binaries = binaries
        self._definer, self._letters = Definer(), dict[int, int]()
        self._replaced: set[int] = set()
        """Their domains are those of what replaces them, except that x·log x is 0 at 0."""
        squared, self._held = _letters_in(bases), set[int]()
        for letter, old in zip(count(FIRST_ADDED, 4), definitions, strict=False):
            self._letters[letter] = new = self._defined(old.mapped(self.change))
            self._held.update([new] * (letter in squared))

    def change(self, polynomial: Exact) -> Exact:
        if all(not monomial or monomial[0] < FIRST_ADDED for monomial in polynomial):
            return polynomial
        terms = (
            (self._merged([self._letters.get(x, x) for x in monomial]), value)
            for monomial, value in polynomial.items()
        )
        return self._with_entropies(exact.collect(terms))

    def kept(self, rows: Iterable[Exact]) -> dict[int, Definition]:
        """By their letters, less those that were replaced everywhere."""
        used, found = _letters_in(rows) | self._held, {}
        for k, own in reversed(list(enumerate(self._definer.definitions))):
            letter = FIRST_ADDED + 4 * k
            if letter in used or not (letter in self._replaced or own.operation == "argument"):
                used |= _letters_in(own.operands)
                found[letter] = own
        return dict(reversed(found.items()))

    def _defined(self, own: Definition) -> int:
        if own.operation == "ratio" and own.operands[0] == {(): 1}:
            letter = variable_of(own.operands[1]) or 0
            if (exponent := self._exponent(letter)) is not None and exponent.real > 0:
                self._replaced.add(letter)
                return _letter(self._definer.function(Power(-exponent), self._argument(letter)))
        if all(not any(operand) for operand in own.operands):
            # Its terms have cancelled, and it must stay a variable.
            self._definer.definitions.append(own)
            return FIRST_ADDED + 4 * (len(self._definer.definitions) - 1)
        return _letter(self._definer._variable(own))

    def _definition(self, letter: int) -> Definition | None:
        return (
            self._definer.definitions[letter - FIRST_ADDED >> 2] if letter >= FIRST_ADDED else None
        )

    def _argument(self, letter: int) -> Exact:
        own = self._definition(letter)
        assert own
        inner = self._definition(variable_of(own.operands[0]) or 0)
        return (inner if inner and inner.operation == "argument" else own).operands[0]

    def _exponent(self, letter: int) -> Number | None:
        own = self._definition(letter)
        return own.function.parameter if own and isinstance(own.function, Power) else None

    def _merged(self, letters: list[int]) -> Monomial:
        for letter in sorted(set(letters) - self._held):
            own = self._definition(letter)
            if own and own.operation == "root" and any(own.operands[0]):
                base = variable_of(own.operands[0])
                exponent = Fraction(letters.count(letter), own.index) + letters.count(base or -1)
                if exponent.denominator > 1 and exponent != Fraction(1, 2):
                    self._replaced.add(letter)
                    power = self._definer.function(Power(exponent), own.operands[0])
                    letters = [x for x in letters if x not in (letter, base)] + [_letter(power)]
        factors = [x for x in letters if x not in self._held and self._is_log_convex(x)]
        if len(factors) > 1 and any(exponent_sum := exact.add(map(self._logarithm, factors))):
            self._replaced.update(factors)
            letters = [x for x in letters if x not in factors]
            letters.append(_letter(self._definer.function(EXP, exponent_sum)))
        return tuple(sorted(letters, reverse=True))

    def _is_log_convex(self, letter: int) -> bool:
        own, exponent = self._definition(letter), self._exponent(letter)
        is_kind = own and (own.function == EXP or (exponent is not None and exponent.real < 0))
        return bool(is_kind and any(self._argument(letter)))

    def _logarithm(self, letter: int) -> Exact:
        if (exponent := self._exponent(letter)) is None:
            return self._argument(letter)
        return exact.scale(self._definer.function(LOG, self._argument(letter)), exponent)

    def _with_entropies(self, polynomial: Exact) -> Exact:
        """Terms that add up to a polynomial times p·log p become that times one variable."""
        cofactors = defaultdict[int, Exact](dict)
        for monomial, value in polynomial.items():
            for letter in set(monomial) - self._held:
                if (own := self._definition(letter)) and own.function == LOG:
                    cofactors[letter][_quotient(monomial, (letter,)) or ()] = value
        changed: set[Monomial] = set()
        for letter, cofactor in cofactors.items():
            argument = self._argument(letter)
            multiples = ((_multiple(cofactor, own), own) for own in self._stand_ins(argument))
            factor, divisor = next((own for own in multiples if own[0]), (Exact(), argument))
            taken = exact.multiply(exact.multiply(factor, divisor), {(letter,): 1})
            if factor and changed.isdisjoint(taken):
                self._replaced.add(letter)
                changed.update(taken)
                entropy = exact.multiply(factor, self._definer.function(XLOGX, argument))
                polynomial = exact.add([exact.subtract(polynomial, taken), entropy])
        return polynomial

    def _stand_ins(self, argument: Exact) -> Iterator[Exact]:
        """What equals it wherever its logarithm is not 0. In a case it is c·(p − 1) + 1."""
        yield argument
        for choice in sorted(self._binaries & _letters_in([argument])):
            if exact.substitute(argument, {choice: {}}) == {(): 1}:
                yield exact.substitute(argument, {choice: {(): 1}})


def _multiple(polynomial: Exact, divisor: Exact) -> Exact:
    """The quotient, if the remainder is just some of the polynomial's own terms. Otherwise 0."""

    def rank(monomial: Monomial) -> tuple[int, Monomial]:
        return len(monomial), monomial

    lead, quotient, rest = max(divisor, key=rank, default=()), {}, dict(polynomial)
    numbers = (x for own in (polynomial, divisor) for c in own.values() for x in readings_of(c))
    if not lead or any(isinstance(x, Ball) or not x for x in numbers):
        return {}
    while rest:
        top = max(rest, key=rank)
        if (monomial := _quotient(top, lead)) is not None:
            quotient[monomial] = value = rest[top] * inverse(divisor[lead])
            rest = exact.subtract(rest, exact.multiply({monomial: value}, divisor))
        elif polynomial.get(top) != rest.pop(top):
            return {}
    return quotient


def _letters_in(polynomials: Iterable[Exact]) -> set[int]:
    return set(chain.from_iterable(chain.from_iterable(polynomials)))


def _letter(variable: Exact) -> int:
    letter = variable_of(variable)
    assert letter is not None
    return letter


def _quotient(monomial: Monomial, divisor: Monomial) -> Monomial | None:
    rest = list(monomial)
    for letter in divisor:
        if letter not in rest:
            return None
        rest.remove(letter)
    return tuple(rest)
