"""The expression trees of an AMPL .nl file, multiplied out."""

from fractions import Fraction

from popsparse.algebra import exact
from popsparse.algebra.exact import MAX_DEGREE, Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import size_of
from popsparse.functions.exponentials import EXP, LOG, LOG10
from popsparse.functions.trigonometric import COS, SIN, TAN, TANH
from popsparse.io.nl_stream import Stream
from popsparse.io.text import shown
from popsparse.model.budget import Budget
from popsparse.model.definitions import Definer, exponent_of, is_simple
from popsparse.runtime.errors import InputError

_PLUS, _MINUS, _TIMES, _DIVIDE, _POWER, _NEGATE, _SUM = 0, 1, 2, 3, 5, 16, 54
_CONSTANT_EXPONENT, _SQUARE, _CONSTANT_BASE = 76, 77, 78
_MIN, _MAX, _ABS, _SQRT = 11, 12, 15, 39
_FUNCTIONS = {37: TANH, 38: TAN, 41: SIN, 42: LOG10, 43: LOG, 44: EXP, 46: COS}
_ARITIES = dict.fromkeys((_NEGATE, _SQUARE, _ABS, _SQRT, *_FUNCTIONS), 1) | dict.fromkeys(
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


class ExpressionReader:
    def __init__(self, stream: Stream, count: int, defined_count: int, size: int) -> None:
        self.stream, self.count, self.total = stream, count, count + defined_count
        self.defined: dict[int, Exact] = {}
        self.definer, self.budget = Definer(), Budget(_FREE_WORK + size)

    def _variable(self, index: int) -> Exact:
        if index < self.count:
            return {(4 * index + REAL,): 1}
        if index not in self.defined:
            raise InputError(f"the defined variable {index} is used before its definition")
        self.budget.spend(len(self.defined[index]))
        return dict(self.defined[index])

    def linear(self, count: int) -> Exact:
        total: Exact = {}
        for _ in range(count):
            self.stream.record()
            index = self.stream.whole(self.total - 1, "a variable's number")
            monomial, value = (4 * index + REAL,), self.stream.coefficient()
            if value and index < self.count and monomial not in total:
                total[monomial] = value
            elif value:
                total = self.budget.sum(
                    total, self.budget.product(self._variable(index), {(): value})
                )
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
        if code in (_SUM, _MIN, _MAX):
            self.stream.record()
            length = self.stream.whole(10**9, "the length of a sum")
            if not length and code != _SUM:
                raise InputError(f'the operator "{_OTHER_OPERATORS[code]}" has no operand')
            return code, length
        if code not in _ARITIES:
            name = _OTHER_OPERATORS.get(code, f"o{code}")
            raise InputError(f'the operator "{name}" is not polynomial')
        return code, _ARITIES[code]

    def _leaf(self, letter: str) -> Exact:
        if letter == "v":
            return self._variable(self.stream.whole(self.total - 1, "a variable's number"))
        if letter in ("n", "l", "s"):
            return exact.constant(self.stream.coefficient(letter))
        if not letter:
            raise InputError("the file stops inside an expression, so it may be cut short")
        raise InputError(f"{shown(letter)} begins no operator, variable or number")

    def _apply(self, code: int, operands: list[Exact]) -> Exact:
        if code in (_MINUS, _NEGATE):
            self.budget.spend(len(operands[-1]))
            operands[-1] = {monomial: -value for monomial, value in operands[-1].items()}
        if code in (_PLUS, _MINUS, _NEGATE, _SUM):
            total: Exact = {}
            for operand in operands:
                total = self.budget.sum(total, operand)
            return total
        if code == _TIMES:
            return self.budget.product(*operands)
        if code == _DIVIDE:
            return self._ratio(*operands)
        if code in (_MIN, _MAX):
            return dict((self.definer.minimum if code == _MIN else self.definer.maximum)(operands))
        if code in _FUNCTIONS:
            return self.definer.function(_FUNCTIONS[code], operands[0])
        if code == _ABS:
            return self.definer.absolute(operands[0])
        if code == _SQRT:
            return self.definer.power(operands[0], Fraction(1, 2))
        return self._power(operands[0], {(): 2} if code == _SQUARE else operands[1])

    def _power(self, base: Exact, exponent: Exact) -> Exact:
        if not is_simple(exponent):
            return self.definer.real_power(base, exponent)
        if size_of(exponent.get((), 0)) > MAX_DEGREE:
            raise InputError(f"an exponent is above {MAX_DEGREE}")
        value = exponent_of(exponent.get((), 0))
        power = self.budget.rational_power(self.definer, base, abs(value))
        return self._ratio({(): 1}, power) if value < 0 else power

    def _ratio(self, top: Exact, bottom: Exact) -> Exact:
        if any(bottom):
            return self.definer.ratio(top, bottom, None)
        return self.budget.product(top, self.definer.ratio({(): 1}, bottom, None))
