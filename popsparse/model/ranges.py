"""The range of a node of the graph, by the way it was written, for any values of its variables."""

import math
from fractions import Fraction
from functools import reduce

from popsparse.algebra import enclosures, exact
from popsparse.algebra.enclosures import ANY_REAL, Range
from popsparse.algebra.exact import MAX_DEGREE
from popsparse.algebra.numbers import above, rational, size_of
from popsparse.model.definitions import NONNEGATIVE, exponent_of, is_simple, reciprocal_range
from popsparse.model.graph import Node
from popsparse.runtime.errors import InputError

_MOST_BITS, _BATCH = 4000, 16


def exponent_in(power: Node) -> int | Fraction | None:
    """Of a power whose operands have been lowered. None unless it is a simple fraction."""
    exponent = power.operands[1].value
    assert exponent is not None
    number = exponent.get((), 0)
    if type(number) is int and abs(number) <= MAX_DEGREE and not any(exponent):
        return number
    if not is_simple(exponent):
        return None
    if size_of(number) > MAX_DEGREE:
        raise InputError(f"an exponent is above {MAX_DEGREE}")
    return exponent_of(number)


def power_range(base: Range, exponent: int | Fraction) -> Range:
    if (base is ANY_REAL and exponent == 2) or exponent.denominator > 1:
        return NONNEGATIVE
    own = _short(enclosures.power(base, abs(exponent.numerator)))
    return reciprocal_range(own) if exponent < 0 else own


def range_of(node: Node, operands: list[Range]) -> Range:
    match node.operation:
        case "leaf":
            assert node.value is not None
            if node.is_constant:
                return enclosures.of_number(node.value.get((), 0))
            return ANY_REAL if exact.is_real(node.value) else None
        case "sum":
            return _total(operands)
        case "negative":
            own = operands[0]
            return own if own is None or own is ANY_REAL else (-own[1], -own[0])
        case "product":
            return reduce(lambda *pair: _short(enclosures.product(*pair)), operands)
        case "ratio":
            return _short(enclosures.product(operands[0], reciprocal_range(operands[1])))
        case "power" if (exponent := exponent_in(node)) is not None:
            return power_range(operands[0], exponent)
        case "max" | "min":
            ends = zip(*(own or (-math.inf, math.inf) for own in operands), strict=True)
            low, high = map(max if node.operation == "max" else min, ends)
            return low, high
        case "abs" | "norm":
            return NONNEGATIVE
        case "conjugate":
            return operands[0]
        case "real":
            return operands[0] or ANY_REAL
    return ANY_REAL


def _total(parts: list[Range]) -> Range:
    if all(parts) and id(ANY_REAL) in map(id, parts):  # Fractions are slow to compare.
        return ANY_REAL
    total: Range = 0, 0
    for first in range(0, len(parts), _BATCH):
        total = _short(enclosures.total([total, *parts[first : first + _BATCH]]))
    return total


def _short(own: Range) -> Range:
    """Ranges are outside a reader's budget, so ends that have grown long are rounded outward."""
    if own is None or own is ANY_REAL or not (_is_long(own[0]) or _is_long(own[1])):
        return own
    low, high = -above(-own[0]), above(own[1])
    return (low if math.isinf(low) else rational(low), high if math.isinf(high) else rational(high))


def _is_long(end: float | Fraction) -> bool:
    return not isinstance(end, float) and (
        end.numerator.bit_length() + end.denominator.bit_length() > _MOST_BITS
    )
