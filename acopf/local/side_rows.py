"""The polar model with a network's side rows, which are polynomials."""

from dataclasses import replace

import numpy as np

from acopf.formulation.circuit import IMPLIED
from acopf.local.model import PolarModel
from acopf.network.dispatch import Dispatch
from acopf.network.network import Floats, Ints, Network
from popsparse import InputError, Polynomials, Problem


class SideRowModel(PolarModel):
    """Their variables and rows follow the others.

    They are polynomials in each angle's cosine and sine, and in the other variables themselves.
    So are all their derivatives.
    """

    def __init__(self, network: Network, leeway: float = 0.0) -> None:
        super().__init__(network, leeway)
        assert network.side_rows
        n, self._count = len(network.buses), len(self.bounds[0])
        self._first_row, problem = len(self.constraint_bounds[0]), Problem()
        # The cosines stand in the angles' places. The sines come after this model's variables.
        x = problem.add_real([""] * (self._count + n))
        cosine, sine = x[:n], x[self._count :]
        network.side_rows(problem, x[n : 2 * n] * (cosine + 1j * sine), x[self.outputs])
        own, first = problem.variables, len(x)
        self._names = own.names[first:]
        self._columns = np.concatenate(
            [np.arange(self._count), np.arange(n), self._count + np.arange(len(self._names))]
        )
        ones = Polynomials.constants(np.ones(len(own)))
        self._chain = Polynomials.concatenate([-sine, ones[n : self._count], cosine, ones[first:]])

        rows, upper = _rows(problem)
        self._values = Polynomials.concatenate([rows, problem.objective])
        self._slopes, entry, column = self._derivatives(self._values)
        self._of_cost, self._slope_columns = entry == len(rows), column
        curvature, slope, second = self._derivatives(self._slopes)
        once = column[slope] >= second
        self._curvature, self._curved_rows = curvature[once], entry[slope[once]]

        self.bounds = _joined(self.bounds, own.lower[first:], own.upper[first:])
        # Ipopt would count a constant row as an equation. `miss` decides on those.
        moves = np.isin(np.arange(len(rows)), entry[np.less(*self.bounds)[column]])
        self._upper = upper
        sides = np.where(moves, -leeway, -np.inf), np.where(moves, upper + leeway, np.inf)
        self.constraint_bounds = _joined(self.constraint_bounds, *sides)
        of_rows = self._first_row + entry[~self._of_cost], column[~self._of_cost]
        self.jacobian_pattern = _joined(self.jacobian_pattern, *of_rows)
        self.hessian_pattern = _joined(self.hessian_pattern, column[slope[once]], second[once])

    def _derivatives(self, values: Polynomials) -> tuple[Polynomials, Ints, Ints]:
        slopes, entry, variable = values.derivatives()
        return slopes * self._chain[variable], entry, self._columns[variable]

    def _at(self, values: Polynomials, x: Floats) -> Floats:
        angle = x[: len(self.network.buses)]
        parts = np.cos(angle), x[len(angle) : self._count], np.sin(angle), x[self._count :]
        return values.evaluate(np.concatenate(parts)).real

    def miss(self, x: Floats) -> float:
        """The most by which a side row is missed, over its steepest slope if that is above 1."""
        values, size = self._at(self._values, x)[:-1], np.ones(len(self._upper))
        rows = self.jacobian_pattern[0][self.jacobian_pattern[0] >= self._first_row]
        slopes = np.abs(self._at(self._slopes, x)[~self._of_cost])
        np.maximum.at(size, rows - self._first_row, slopes)
        return float((np.maximum(-values, values - self._upper) / size).max(initial=0))

    def dispatch(self, x: Floats, multipliers: Floats) -> Dispatch:
        values = dict(zip(self._names, x[self._count :].tolist(), strict=True))
        return replace(super().dispatch(x, multipliers), variables=values)

    def objective(self, x: Floats) -> float:
        return super().objective(x) + float(self._at(self._values, x)[-1])

    def gradient(self, x: Floats) -> Floats:
        gradient = np.pad(super().gradient(x), (0, len(self._names)))
        slopes = self._at(self._slopes, x)
        np.add.at(gradient, self._slope_columns[self._of_cost], slopes[self._of_cost])
        return gradient

    def constraints(self, x: Floats) -> Floats:
        return np.append(super().constraints(x), self._at(self._values, x)[:-1])

    def jacobian(self, x: Floats) -> Floats:
        return np.append(super().jacobian(x), self._at(self._slopes, x)[~self._of_cost])

    def hessian(self, x: Floats, objective_weight: float, multipliers: Floats) -> Floats:
        weights = np.append(multipliers[self._first_row :], objective_weight)[self._curved_rows]
        own = weights * self._at(self._curvature, x)
        return np.append(super().hessian(x, objective_weight, multipliers), own)


def _joined(
    pair: tuple[np.ndarray, ...], first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return np.append(pair[0], first), np.append(pair[1], second)


def _rows(problem: Problem) -> tuple[Polynomials, Floats]:
    """Each lies between 0 and its upper end."""
    rows, upper = [], [np.zeros(0)]
    for family in (own for own in problem.constraints if own.name != IMPLIED):
        own, kind = family.polynomials, family.kind.name
        if kind == "SEMIDEFINITE":
            raise InputError("A grid's model cannot have a matrix inequality.")
        rows.append(family.limits**2 - own * own.conj() if kind == "MODULUS" else own)
        upper.append(np.full(len(own), 0 if kind == "ZERO" else np.inf))
    return Polynomials.concatenate(rows), np.concatenate(upper)
