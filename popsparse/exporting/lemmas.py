"""Small arguments that several kinds of step share."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

from popsparse.certificate.domination import best_factors
from popsparse.exporting.counterpart import Counterpart, Disc
from popsparse.exporting.numbers import (
    constant,
    items,
    nearest_short,
    polynomial_of,
    scaled,
    short_above,
    spelled,
    variable,
)
from popsparse.exporting.writer import ExportError, Fact, UnboundedError, Writer, because
from popsparse.standalone.box import root_above
from popsparse.standalone.polynomials import (
    J,
    Monomial,
    Polynomial,
    Rational,
    conjugate_monomial,
    is_real_letter,
)

_FEW_PARABOLAS = 20
"""With more, their vertices are rounded, as each brings a denominator of its own."""


def ends_of(writer: Writer, monomial: Monomial) -> tuple[Fraction | None, Fraction | None]:
    *ends, denominator = writer.box.range_of(monomial)
    low, high = (Fraction(end, denominator) if type(end) is int else None for end in ends)
    return low, high


def reach_of(writer: Writer, monomial: Monomial) -> Fraction | None:
    low, high = ends_of(writer, monomial)
    return None if low is None or high is None else max(-low, high)


def modulus_above(real: Fraction, imag: Fraction) -> Fraction:
    return short_above(Fraction(*root_above(*(real**2 + imag**2).as_integer_ratio())))


def parabolas(writer: Writer, leftover: Polynomial, *, secants: bool = False) -> list[str]:
    """Terms to take from it, after which each a·x² + b·x is bounded by its true least value."""
    terms, leftover = _without_parameters(writer, leftover)
    squares = [m for m in leftover.terms if len(m) == 2 and m[0] == m[1] and is_real_letter(m[0])]
    squares = [m for m in squares if m[:1] in leftover.terms]
    for square in squares:
        a, b = leftover.coefficient(square), leftover.coefficient(square[:1])
        x, (low, high) = variable(square[0]), ends_of(writer, square[:1])
        is_boxed = low is not None and high is not None
        if a > 0:
            touch = -b / (2 * a)
            touch = nearest_short(touch) if is_boxed and len(squares) > _FEW_PARABOLAS else touch
            touch = touch if low is None else max(touch, low)
            touch = touch if high is None else min(touch, high)
            terms.append(f"{spelled(a)}*{writer.factor(x - constant(touch))}^2")
        elif secants and low is not None and high is not None:
            sides = writer.factor(x - constant(low)), writer.factor(constant(high) - x)
            terms.append(f"{spelled(-a)}*{sides[0]}*{sides[1]}")
    return terms


def _without_parameters(writer: Writer, leftover: Polynomial) -> tuple[list[str], Polynomial]:
    """An inexact coefficient of an unbounded monomial with a known sign is taken at its worst."""
    terms: list[str] = []
    letters = leftover.letters() - {J}
    is_open = any(reach_of(writer, (x,)) is None for x in letters)
    for monomial, value in items(leftover) if is_open and letters & writer.parameters else ():
        error = tuple(x for x in monomial if x in writer.parameters)
        rest = tuple(x for x in monomial if x not in writer.parameters)
        if error and all(map(is_real_letter, rest)) and reach_of(writer, rest) is None:
            for sign in (1, -1):
                if writer.knows(signed := Polynomial.term(sign, rest)):
                    room = constant(abs(value) * (reach_of(writer, error) or 0))
                    room += Polynomial.term(sign * value, error)
                    terms.append(f"{writer.factor(room)}*{writer.factor(signed)}")
                    leftover -= room * signed
    return terms, leftover


def dominated(writer: Writer, leftover: Polynomial) -> list[str]:
    """Terms that pay for each unbounded term from the squares that it holds, as `domination`."""
    is_open = {x for x in leftover.letters() - {J} if reach_of(writer, (x,)) is None}
    if not is_open:
        return []
    unbounded = set(writer.box.highest_terms(-leftover)[1])
    squares: dict[Monomial, float] = {(): math.inf}
    debts = defaultdict(list)
    for monomial, value in items(leftover):
        free = tuple(x for x in monomial if x in is_open)
        if free and free == monomial and free[::2] == free[1::2] and value > 0:
            squares[free[::2]] = float(min(value, Fraction(10**300)))
        elif monomial[J in monomial :] in unbounded:
            debts[free].append((tuple(x for x in monomial if x not in is_open), value))
    terms = []
    for free, own in debts.items():
        if not (pair := best_factors(free, squares)):
            raise UnboundedError
        terms += paid_by_squares(writer, polynomial_of(own), *pair)
    return terms


def paid_by_squares(writer: Writer, b: Polynomial, m: Monomial, n: Monomial) -> list[str]:
    """Terms whose sum is b·m·n + size·(m² + n²)/2, for a real b with |b| ≤ size on the box."""
    size = short_above(max(-writer.least(b), -writer.least(-b))) if any(b.terms) else None
    first, second = Polynomial.term(1, m), Polynomial.term(1, n)
    if size is None:
        value = b.coefficient()
        return [
            f"{spelled(abs(value) / 2)}*{writer.factor(first + scaled(second, _sign(value)))}^2"
        ]
    return [
        f"0.25*{writer.factor(constant(size) + scaled(b, sign))}*"
        f"{writer.factor(first + scaled(second, sign))}^2"
        for sign in (1, -1)
    ]


def _sign(value: Fraction) -> int:
    return 1 if value > 0 else -1


def bounded_below(
    writer: Writer, polynomial: Polynomial, terms: Sequence[str], stages: Sequence[str] = ()
) -> tuple[Fraction, str]:
    """The best bound that these terms give, with help for the leftover, and the whole reason."""
    leftover = writer.leftover(polynomial, because(terms, stages)).real()
    options: list[tuple[Fraction, str]] = []
    for helper in (dominated, partial(parabolas, secants=True)):
        with suppress(ExportError):
            more = helper(writer, leftover)
            if more or helper is not dominated:
                rest = writer.leftover(leftover, because(more))
                options.append((writer.least(rest), because([*terms, *more], stages)))
    if not options:
        raise UnboundedError
    return max(options)


def conclude(own: Counterpart, terms: Sequence[str], stages: Sequence[str] = ()) -> None:
    """Bound the cost, by terms whose sum is about the objective less a constant."""
    cost = variable(own.goal.letter)
    least, reason = bounded_below(own.writer, cost, [own.cost.label, *terms], stages)
    if own.goal.value is None:
        raise ExportError("a bound stands where there should be no point")
    own.goal.settle_for(least)
    own.writer.combine(cost - constant(own.goal.value), reason)


def conclude_empty(own: Counterpart, terms: Sequence[str], stages: Sequence[str] = ()) -> None:
    """The same for the objective 0, and a positive bound."""
    raise own.writer.no_point(bounded_below(own.writer, constant(0), terms, stages)[1])


def half_plane(writer: Writer, disc: Disc, weight: complex) -> list[str]:
    """Terms whose sum is about |weight|·limit + Re(weight·inner)."""
    size = Fraction(abs(weight)) * disc.limit
    square = writer.text(constant(size) + constant(weight) * disc.inner)
    share = (Fraction(weight.real) ** 2 + Fraction(weight.imag) ** 2) / (2 * size)
    # A rounded weight keeps the denominators of a long sum short, and leaves only a rounding error.
    weights = (
        nearest_short(own) if weight not in (1, -1) else own for own in (1 / (2 * size), share)
    )
    return [f"{spelled(next(weights))}*|{square}|^2", disc.fact.times(next(weights))]


def by_squares(
    writer: Writer, a: Polynomial, b: Polynomial, terms: Sequence[str], stages: Sequence[str] = ()
) -> Fact:
    """a − b ≥ 0, if the box has a ≥ 0 and these terms show a² − b² ≥ 0."""
    excess = writer.suppose(b - a).label
    both = [f"{excess}*{excess}", f"2*{excess}*{writer.factor(a)}"]
    return writer.contradiction(because([*both, *terms], stages))


def other_value(writer: Writer, two_valued: Fact, near: Polynomial, far: Polynomial) -> str:
    """The reason why a variable that is past one of its two values has the other. The box must
    show `near` ≥ 0, and `far` is the bound at the other value."""
    return because([f"{writer.factor(near)}*{writer.factor(far)}", two_valued.label])


def maximum(
    writer: Writer, operands: Sequence[Polynomial], wish: str = "t"
) -> tuple[int, list[Fact]]:
    """A variable that is the largest of two or more, and that it is at least each."""
    half = len(operands) // 2
    parts = [
        maximum(writer, own, f"{wish}_") if len(own) > 1 else None
        for own in (operands[:half], operands[half:])
    ]
    sides = [variable(part[0]) if part else operands[-k] for k, part in enumerate(parts)]
    letter = writer.call("max", sides, wish)
    slacks = []
    for k, part in enumerate(parts, 1):
        slack = writer.definition(letter, k)
        slacks += [
            Fact(f"{slack.label}; {inner.label}", slack.polynomial + inner.polynomial)
            for inner in (part[1] if part else ())
        ] or [slack]
    return letter, slacks


def above_maximum(writer: Writer, letter: int, top: Polynomial, facts: Sequence[Fact]) -> Fact:
    """top − maximum ≥ 0, from that for each operand of `maximum`."""
    if len(facts) == 1:
        return facts[0]
    half, sides = len(facts) // 2, []
    for k, own in enumerate((facts[:half], facts[half:]), 1):
        inner = variable(letter) - writer.definition(letter, k).polynomial
        sides.append(above_maximum(writer, max(inner.letters(), default=0), top, own).label)
    excess, (a, b) = writer.suppose(variable(letter) - top).label, sides
    terms = [f"{excess}*{excess}", f"{excess}*{a}", f"{excess}*{b}", f"{a}*{b}"]
    return writer.contradiction(because([*terms, f"-{writer.definition(letter).label}"]))


def by_means(
    writer: Writer,
    term: Polynomial,
    degrees: Mapping[int, int],
    scales: Mapping[int, Fraction],
) -> Fact:
    """The inequality of the means for one real term, as term + size·(Σ (a/d)·u^d + 1 − Σ a/d) ≥ 0.

    Here u = x/scale for each letter with an even degree d, and a is its power in the term. The size
    is that of the term where each u is 1 and each other letter is at its reach.
    """
    ((monomial, value),) = items(term)
    powers = Counter(x for x in monomial if x in degrees)
    bounded = tuple(x for x in monomial if x not in degrees)
    reach = reach_of(writer, bounded) or Fraction(0)
    size = abs(value) * reach * math.prod(scales[x] ** a for x, a in powers.items())
    shares = {x: Fraction(a, degrees[x]) for x, a in powers.items()}
    tops = [((x,) * degrees[x], size * own / scales[x] ** degrees[x]) for x, own in shares.items()]
    claim = term + polynomial_of([*tops, ((), size * (1 - sum(shares.values())))])
    if not bounded and len(monomial) == 2 and all(degrees[x] == 2 for x in powers):
        u, v = (scaled(variable(own), 1 / scales[own]) for own in monomial)
        return writer.combine(
            claim, f"{spelled(size / 2)}*{writer.factor(u + scaled(v, _sign(value)))}^2"
        )

    # With y^common = u^d it is the inequality for a product of `common` non-negative numbers.
    common, counts, back = math.lcm(*(degrees[x] for x in powers)), dict[Monomial, int](), []
    for x, a in powers.items():
        index, square = 2 * common // degrees[x], Polynomial.term(1 / scales[x] ** 2, (x, x))
        y = writer.call("root", [square, constant(index)], "y")
        counts[y,] = a * common // degrees[x]
        back.append(f"{writer.monomial((y,) * index)} from {writer.definition(y).label}")
    stages = ["; ".join(back)]
    product = Polynomial.term(
        size, tuple(sorted(y for (y,), k in counts.items() for _ in range(k)))
    )
    free = Polynomial.term(value, tuple(sorted(powers.elements())))
    room = writer.factor(constant(reach**2) - Polynomial.term(1, bounded) ** 2)
    modulus = by_squares(writer, product, -term, [f"{room}*{writer.factor(free)}^2"], stages)
    counts[()] = common - sum(counts.values())
    terms = _spread(writer, {y: k for y, k in counts.items() if k}, size)
    return writer.combine(claim, because([modulus.label, *terms], stages))


def _spread(writer: Writer, counts: Mapping[Monomial, int], size: Fraction) -> list[str]:
    """Terms whose sum is size·(Σ (k/n)·yⁿ − Π yᵏ), where n = Σ k. Two factors at a time become
    one: (a·Aⁿ + b·Bⁿ)/n − AᵃBᵇ is (A − B)² times a polynomial with positive coefficients."""
    (first, a), *others = counts.items()
    weights, terms = {first: size}, []
    for place, (second, b) in enumerate(others):
        rest = tuple(x for y, k in others[place + 1 :] for x in y * k)
        n, gained = a + b, Fraction(0)
        for own, weight in weights.items():
            between = polynomial_of(
                (
                    tuple(sorted(own * (k - 1) + second * (n - k - 1) + rest)),
                    min(k, a) * (n - max(k, a)),
                )
                for k in range(1, n)
            )
            difference = writer.factor(Polynomial.term(1, own) - Polynomial.term(1, second))
            terms.append(f"{spelled(weight / n)}*{difference}^2*{writer.factor(between)}")
            weights[own], gained = weight * a / n, gained + weight * b / n
        weights[second], a = gained, n
    return terms


def shortened(writer: Writer, fact: Fact, sign: int = 1) -> Fact:
    """sign·fact ≥ 0 with doubles for coefficients, if its own are long and its variables bounded.
    A sum of many facts would otherwise need the product of all their denominators."""
    polynomial = scaled(fact.polynomial, sign)
    is_long = polynomial.denominator // (polynomial.denominator & -polynomial.denominator) > 10**40
    if is_long and all(reach_of(writer, (x,)) is not None for x in polynomial.letters() - {J}):
        short = polynomial_of((m, nearest_short(c)) for m, c in items(polynomial)).real()
        return writer.at_least(short, fact.times(sign))
    return Fact(fact.label if sign > 0 else f"(-1)*{fact.label}", polynomial)


def named_disc(writer: Writer, disc: Disc, unit: Rational = 1) -> int:
    """A variable for unit·inner, whose modulus the box then bounds."""
    value = variable(letter := writer.define(scaled(disc.inner, unit), "s"))
    room = constant(short_above(disc.limit * unit) ** 2) - value * value.conjugate()
    writer.combine(room, because([disc.fact.times(unit**2)], [writer.name_of(letter)]))
    return letter


def nearly_zero(writer: Writer, polynomial: Polynomial, reason: str) -> Fact:
    """The equation that it is a new parameter, whose range is what these equations leave over."""
    tie = writer.definition(error := writer.define(polynomial, "e"))
    writer.within(variable(error), tie.label + "; " * (reason[:1] not in " ") + reason)
    writer.parameters.update((error, *conjugate_monomial((error,))))
    return Fact(f"(-1)*{tie.label}", -tie.polynomial)
