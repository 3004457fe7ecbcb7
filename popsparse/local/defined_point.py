"""A point whose added variables have the values that their definitions give them."""

from collections.abc import Sequence

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.evaluation import ExactPoint
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import real_range, rounded
from popsparse.model.definitions import Definition, variable_of
from popsparse.runtime.arrays import Complexes, Floats

_SLIGHT = 1e-6


class DefinedPoint(ExactPoint):
    """It ignores what the point holds for them. Raises `NumberError` where one has no value."""

    def __init__(self, point: Complexes, definitions: Sequence[Definition]) -> None:
        self._first, self.point = len(point) - len(definitions), point.copy()
        self.point[self._first :] = 0
        super().__init__(self.point)
        self._outside: Exact | None = None
        """A radicand, or the argument of a power, that is just under 0."""
        self.denominators: list[float] = []
        arguments: dict[int | None, Exact] = {}
        for variable, own in enumerate(definitions, self._first):
            operands = [self.value_of(operand) for operand in own.operands]
            has_end = own.function.least == 0 if own.function else own.operation == "root"
            if has_end and -_SLIGHT < real_range(operands[0])[0] < 0:
                inner = arguments.get(variable_of(own.operands[0]), own.operands[0])
                self._outside = self._outside or inner
            if own.operation == "ratio" or (own.function and own.function.is_open):
                self.denominators.append(rounded(operands[-1])[0].real)
            if own.operation == "argument":
                arguments[4 * variable + REAL] = own.operands[0]
            value = own.value(operands)
            self._whole[variable] = value * self._unit
            self.point[variable] = rounded(value)[0]

    def step_inside(self) -> Floats | None:
        """One of the user's variables that makes such a radicand positive, to first order."""
        return None if self._outside is None else self.step_to_zero(self._outside)

    def step_to_zero(self, polynomial: Exact) -> Floats | None:
        """Newton's, in the user's real variables, and one last place further uphill."""
        slope = np.zeros(len(self.point))
        for letter, derivative in exact.derivatives(polynomial).items():
            if letter & 3 == REAL and letter >> 2 < self._first:
                slope[letter >> 2] = rounded(self.value_of(derivative))[0].real
        if not 1e-100 < np.abs(slope).max() < 1e100:
            return None
        step = -float(real_range(self.value_of(polynomial))[0]) * slope / (slope @ slope)
        return np.asarray(step + np.sign(slope) * np.spacing(np.abs(self.point)))
