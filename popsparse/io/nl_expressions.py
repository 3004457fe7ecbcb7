"""The expression trees of an AMPL .nl file, multiplied out."""

import math

from popsparse.algebra import exact
from popsparse.algebra.exact import MAX_DEGREE, Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import Number, inverse, readings_of
from popsparse.io.nl_stream import Stream
from popsparse.io.text import shown
from popsparse.runtime.errors import InputError

_PLUS, _MINUS, _TIMES, _DIVIDE, _POWER, _NEGATE, _SUM = 0, 1, 2, 3, 5, 16, 54
_CONSTANT_EXPONENT, _SQUARE, _CONSTANT_BASE = 76, 77, 78
_ARITIES = {_NEGATE: 1, _SQUARE: 1} | dict.fromkeys(
    (_PLUS, _MINUS, _TIMES, _DIVIDE, _POWER, _CONSTANT_EXPONENT, _CONSTANT_BASE), 2
)
_OTHER_OPERATORS = {
    first + k: name
    for first, names in {
        4: "mod",
        6: "less",
        11: "min max floor ceil abs",
        20: "or and < <= =",
        28: ">= > !=",
        34: "not if",
        37: "tanh tan sqrt sinh sin log10 log exp cosh cos atanh atan2 atan asinh asin acosh acos",
        55: "div precision round trunc count numberof",
        64: "piecewise-linear",
    }.items()
    for k, name in enumerate(names.split())
}
_FREE_WORK = 3_000_000
"""Operations on terms that any file may ask for. It gets one more for each of its bytes."""
_MAX_BITS = 50_000
_TOO_MANY = "multiplying out its expressions gives too many terms"


class ExpressionReader:
    def __init__(self, stream: Stream, count: int, defined_count: int, size: int) -> None:
        self.stream, self.count, self.total = stream, count, count + defined_count
        self.defined: dict[int, Exact] = {}
        self._work = _FREE_WORK + size

    def variable(self) -> Exact:
        index = self.stream.whole(self.total - 1, "a variable's number")
        if index < self.count:
            return {(4 * index + REAL,): 1}
        if index not in self.defined:
            raise InputError(f"the defined variable {index} is used before its definition")
        self._spend(len(self.defined[index]))
        return dict(self.defined[index])

    def linear(self, count: int) -> Exact:
        total: Exact = {}
        for _ in range(count):
            self.stream.record()
            variable, value = self.variable(), self.stream.coefficient()
            if value:
                total = self.sum(total, self._product(variable, {(): value}))
        return total

    def expression(self) -> Exact:
        """Operators come before their operands. Sums nest too deeply for recursion."""
        pending: list[tuple[int, int, list[Exact]]] = []
        while True:
            letter = self.stream.letter().lower()
            if letter == "o":
                pending.append((*self._operator(), []))
            elif pending:
                pending[-1][2].append(self._leaf(letter))
            else:
                return self._leaf(letter)
            while len(pending[-1][2]) == pending[-1][1]:
                code, _, operands = pending.pop()
                if not pending:
                    return self._apply(code, operands)
                pending[-1][2].append(self._apply(code, operands))

    def _operator(self) -> tuple[int, int]:
        code = self.stream.whole(999, "an operator's number")
        if code == _SUM:
            self.stream.record()
            return code, self.stream.whole(10**9, "the length of a sum")
        if code not in _ARITIES:
            name = _OTHER_OPERATORS.get(code, f"o{code}")
            raise InputError(f'the operator "{name}" is not polynomial')
        return code, _ARITIES[code]

    def _leaf(self, letter: str) -> Exact:
        if letter == "v":
            return self.variable()
        if letter in ("n", "l", "s"):
            return exact.constant(self.stream.coefficient(letter))
        if not letter:
            raise InputError("the file stops inside an expression, so it may be cut short")
        raise InputError(f"{shown(letter)} begins no operator, variable or number")

    def _apply(self, code: int, operands: list[Exact]) -> Exact:
        if code in (_MINUS, _NEGATE):
            operands[-1] = self._product(operands[-1], {(): -1})
        if code in (_PLUS, _MINUS, _NEGATE, _SUM):
            total: Exact = {}
            for operand in operands:
                total = self.sum(total, operand)
            return total
        if code == _TIMES:
            return self._product(*operands)
        if code == _DIVIDE:
            return self._product(operands[0], _reciprocal(operands[1]))
        return self._power(operands[0], {(): 2} if code == _SQUARE else operands[1])

    def sum(self, left: Exact, right: Exact) -> Exact:
        """It uses up both: adding the shorter into the longer keeps a long chain of sums quick."""
        if len(left) < len(right):
            left, right = right, left
        for monomial, value in right.items():
            if monomial not in left:
                left[monomial] = value
            elif total := left[monomial] + value:
                self._spend(_weight(_bits(total)))
                left[monomial] = total
            else:
                del left[monomial]
        return left

    def _product(self, left: Exact, right: Exact) -> Exact:
        if len(left) == 1 == len(right):
            # Most products are of two terms, and one of them has the coefficient 1.
            (first, a), (second, b) = *left.items(), *right.items()
            if (a == 1 or b == 1) and len(first + second) <= MAX_DEGREE:
                return {tuple(sorted(first + second, reverse=True)): b if a == 1 else a}
        bits = sum(max(map(_bits, factor.values()), default=0) for factor in (left, right))
        self._spend((len(left) * len(right) or len(left) + len(right)) * _weight(bits))
        return exact.multiply(left, right)

    def _power(self, base: Exact, exponent: Exact) -> Exact:
        if exponent.keys() - {()}:
            raise InputError("a power with a variable in its exponent is not polynomial")
        value = exponent.get((), 0)
        whole = int(value.real)
        if value != whole or (whole < 0 and base.keys() - {()}):
            text = f"{float(value.real):g}" if abs(whole) < 1e300 else "given"
            raise InputError(f"a power with the exponent {text} is not polynomial")
        if abs(whole) > MAX_DEGREE:
            raise InputError(f"an exponent is above {MAX_DEGREE}")
        base, result = _reciprocal(base) if whole < 0 else base, exact.constant(1)
        if whole > 2 and len(base) * _most_terms(base, whole - 1) > self._work:
            raise InputError(_TOO_MANY)
        for _ in range(abs(whole)):
            result = self._product(result, base)
        return result

    def _spend(self, work: int) -> None:
        self._work -= work
        if self._work < 0:
            raise InputError(_TOO_MANY)


def _most_terms(base: Exact, exponent: int) -> int:
    """Of that power: by choices of terms, and by its variables and degree."""
    variables = len({letter for monomial in base for letter in monomial})
    degree = min(exponent * max(map(len, base), default=0), MAX_DEGREE)
    return min(math.comb(len(base) + exponent - 1, exponent), math.comb(variables + degree, degree))


def _bits(value: Number) -> int:
    ratios = (reading.real.as_integer_ratio() for reading in readings_of(value))
    return sum(a.bit_length() + b.bit_length() for a, b in ratios)


def _weight(bits: int) -> int:
    """The cost of arithmetic on numbers this long."""
    if bits > _MAX_BITS:
        raise InputError("multiplying out its expressions gives a number with too many digits")
    return 1 + bits // 250 + (bits // 1000) ** 2


def _reciprocal(divisor: Exact) -> Exact:
    if divisor.keys() - {()}:
        raise InputError("a division by a variable is not polynomial")
    value = divisor.get((), 0)
    if not all(readings_of(value)):
        raise InputError("it divides by 0")
    return {(): inverse(value)}
