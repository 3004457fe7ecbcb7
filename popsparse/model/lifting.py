"""The polynomial constraints that tie added variables to their definitions.

They all hold where each added variable has its defined value. So a bound for the lifted problem
holds at every feasible point at which the user's expressions have values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from popsparse.algebra import exact
from popsparse.algebra.exact import Exact
from popsparse.algebra.numbers import real_range
from popsparse.model.definitions import FIRST_ADDED, Definition


@dataclass
class Ties:
    definitions: dict[int, Definition] = field(default_factory=dict)
    """By their letters, each after those that it uses."""
    nonnegative: list[Exact] = field(default_factory=list)
    zero: list[Exact] = field(default_factory=list)


def ties_of(
    definitions: Sequence[Definition], gain: Exact, nonnegative: list[Exact], others: list[Exact]
) -> Ties:
    """`gain` is to be maximized. Of the `others`, neither a higher nor a lower value is safe.

    A maximum that nothing wants high need only be at least its operands, which is convex.
    """
    given = dict(zip(count(FIRST_ADDED, 4), definitions, strict=False))
    signed = {letter for letter, own in given.items() if own.is_nonnegative}
    signed.update(filter(None, map(_kept_nonnegative, nonnegative)))
    ties, unused, pushed_up = Ties(), count(FIRST_ADDED + 4 * len(given), 4), set[int]()
    domains: dict[object, Exact] = {}

    def note(rows: Sequence[Exact], *, is_wanted_high: bool) -> None:
        for monomial, value in (term for row in rows for term in row.items()):
            is_monotone = len(monomial) == 1 or signed.issuperset(monomial)
            if not (is_wanted_high and is_monotone and real_range(value)[1] < 0):
                pushed_up.update(monomial)

    def tie(letter: int, own: Definition) -> None:
        t: Exact = {(letter,): 1}
        is_equal = own.operation != "max" or letter in pushed_up
        halves: dict[int, Definition] = {}
        if is_equal and (size := len(own.operands)) > 2:
            # Maxima of two keep the equation's degree at 2.
            sides: list[Exact] = []
            for part in (own.operands[: size // 2], own.operands[size // 2 :]):
                if len(part) > 1:
                    halves[inner := next(unused)] = Definition("max", part)
                sides.append({(inner,): 1} if len(part) > 1 else part[0])
            own = replace(own, operands=tuple(sides))
        slacks = [exact.subtract(t, operand) for operand in own.operands]
        if own.operation == "max":
            ties.nonnegative += slacks
            ties.zero += [exact.multiply(*slacks)] if is_equal else []
        elif own.operation == "root":
            ties.zero.append(exact.subtract(exact.power(t, own.index), own.operands[0]))
        elif own.operation == "argument":
            ties.zero += slacks
        elif own.function:
            # Its link says the rest.
            if own.function.least == 0:
                domains[frozenset(own.operands[0].items())] = own.operands[0]
        else:
            ties.zero.append(exact.subtract(exact.multiply(t, own.operands[1]), own.operands[0]))
        note(slacks, is_wanted_high=not is_equal)
        ties.definitions[letter] = own
        for half in halves.items():
            tie(*half)

    note([gain, *nonnegative], is_wanted_high=True)
    note(others, is_wanted_high=False)
    for entry in reversed(given.items()):
        tie(*entry)
    ties.nonnegative += domains.values()
    ties.definitions = dict(reversed(ties.definitions.items()))
    return ties


def _kept_nonnegative(row: Exact) -> int | None:
    """The user's letter x, if the row is a·x − b for a > 0 and b ≥ 0."""
    varying = [monomial for monomial in row if monomial]
    if len(varying) != 1 or len(varying[0]) != 1 or varying[0][0] >= FIRST_ADDED:
        return None
    is_bound = real_range(row[varying[0]])[0] > 0 >= real_range(row.get((), 0))[1]
    return varying[0][0] if is_bound else None
