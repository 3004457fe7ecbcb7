"""What a user added to a model's problem, as a rule that any case of its network can take."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from acopf.formulation.circuit import IMPLIED
from acopf.formulation.power_flow import turn
from acopf.network.dispatch import Dispatch
from acopf.network.equipment import Control, steps
from acopf.network.network import Complexes, Ints, Network, Quantities
from acopf.network.rules import weight_of_power
from acopf.network.topology import anchors
from popsparse import InputError, Polynomials, Problem

_MOST_VALUES = 1e6


class Layout(NamedTuple):
    """A model's problem before anything was added."""

    network: Network
    known: Ints
    """The variables of the voltages, each p, each q, and the active and reactive `moved` flows."""
    moved: Ints
    lines: Ints
    """The branches that may be switched. Their variables are the first added ones."""
    first: int
    constraints: tuple[Any, ...]


def fix_references(problem: Problem, network: Network, voltage: Polynomials) -> None:
    """The local search fixes these angles itself."""
    first = np.unique(anchors(network))
    aligned = voltage[first] * turn(-network.buses.reference_angle[first])
    problem.require_zero(aligned.imag, IMPLIED)
    problem.require_nonnegative(aligned.real, IMPLIED)


@dataclass(frozen=True, eq=False)
class Additions:
    layout: Layout
    problem: Problem

    @property
    def network(self) -> Network:
        layout, variables = self.layout, self.problem.variables
        if self.problem.constraints[: len(layout.constraints)] != layout.constraints:
            raise InputError(
                "A model's own constraints must stay. To drop a limit, change the network."
            )
        if any(own.kind.name == "SEMIDEFINITE" for own in self._families):
            raise InputError("A grid's model cannot have a matrix inequality.")
        used = {k for own in self._rows.variables() for k in own if k < layout.first}
        for k in used - set(layout.known.tolist()):
            raise InputError(f"The variable {variables.names[k]} is internal to the model.")
        controls = list(layout.network.controls)
        for k in range(layout.first + len(layout.lines), len(variables)):
            low, high = variables.lower[k], variables.upper[k]
            if variables.discrete[k]:
                controls.append(Control("integer", k, steps([low, high])))
            elif variables.integer[k]:
                if not 0 <= np.floor(high) - np.ceil(low) <= _MOST_VALUES:
                    raise InputError(
                        f"The integer {variables.names[k]} needs bounds that leave it from 1 to "
                        f"{_MOST_VALUES:,.0f} values."
                    )
                controls.append(
                    Control("integer", k, steps(np.arange(np.ceil(low), np.floor(high) + 1)))
                )
        return replace(layout.network, controls=tuple(controls), rules=(self,))

    @property
    def _families(self) -> tuple[Any, ...]:
        return self.problem.constraints[len(self.layout.constraints) :]

    @property
    def _rows(self) -> Polynomials:
        return Polynomials.concatenate(
            [self.problem.objective, *(own.polynomials for own in self._families)]
        )

    def without_cost(self) -> Self:
        problem = self.problem.copy()
        problem.set_objective(Polynomials.constants(0))
        return replace(self, problem=problem)

    def add_to(self, problem: Problem, quantities: Quantities) -> None:
        (network, voltage, p, q, flows), layout = quantities, self.layout
        flow = flows(layout.moved)
        known = [voltage, p, q, flow.real, flow.imag, self._own_variables(problem, network)]
        places = np.zeros(len(self.problem.variables), np.int64)
        stated = np.append(layout.known, np.arange(layout.first, len(places)))
        places[stated] = np.arange(len(stated))
        images = Polynomials.concatenate(known)[places]
        for family in self._families:
            rows, name = family.polynomials.substitute(images), f"added {family.name}"
            if family.kind.name == "MODULUS":
                problem.require_modulus(rows, family.limits, name)
            elif family.kind.name == "ZERO":
                problem.require_zero(rows.real, name)
            else:
                problem.require_nonnegative(rows.real, name)
        problem.set_objective(problem.objective + self.problem.objective.substitute(images).real)
        if self._sees_angles():
            fix_references(problem, network, voltage)

    def _own_variables(self, problem: Problem, network: Network) -> Polynomials:
        """Real ones, named by their numbers. One that is fixed becomes a constant."""
        first, variables = self.layout.first, self.problem.variables
        lower, upper = variables.lower[first:].copy(), variables.upper[first:].copy()
        for own in (own for own in network.controls if own.kind in ("integer", "switch")):
            k = (
                own.element - first
                if own.kind == "integer"
                else self.layout.lines.searchsorted(own.element)
            )
            lower[k], upper[k] = own.lower, own.upper
        weight, plane = weight_of_power(problem), np.flatnonzero(variables.is_complex[first:])
        real = problem.add_real(
            [f"x{first + k}" for k in range(len(lower))], lower, upper, weight=weight
        )
        imaginary = problem.add_real(
            [f"y{first + k}" for k in plane], lower[plane], upper[plane], weight=weight
        )
        is_fixed = lower == upper
        images: Polynomials = (
            real * (1.0 - is_fixed)
            + np.where(is_fixed, lower, 0)
            + 1j * imaginary.sum_by(plane, len(real))
        )
        problem.require_modulus(images[plane], upper[plane], "added modulus")
        return images

    def names(self) -> dict[str, str]:
        """The user's name for each added variable, by what `_own_variables` makes of it."""
        variables = self.problem.variables
        return {
            f"x{k}" + f" + 1j*y{k}" * bool(variables.is_complex[k]): variables.names[k]
            for k in range(self.layout.first, len(variables))
        }

    def _sees_angles(self) -> bool:
        """Whether turning an island changes a row. A wrong answer would only cost tightness."""
        random, island = np.random.default_rng(0), anchors(self.layout.network)
        point = random.uniform(0.5, 1, len(self.problem.variables)).astype(complex)
        before = self._rows.evaluate(point)
        point[: len(island)] *= np.exp(1j * random.uniform(1, 2, len(island)))[island]
        return not np.allclose(self._rows.evaluate(point), before)

    def point(self, dispatch: Dispatch) -> Complexes:
        """The problem's variables at a dispatch of `network`."""
        layout, base = self.layout, self.layout.network.base_mva
        flows = dispatch.p_from_mw, dispatch.p_to_mw, dispatch.q_from_mvar, dispatch.q_to_mvar
        powers = np.concatenate(
            [dispatch.p_mw, dispatch.q_mvar, *(own[layout.moved] for own in flows)]
        )
        point = np.full(len(self.problem.variables), np.nan, complex)
        voltage = dispatch.voltage_pu * np.exp(1j * np.radians(dispatch.angle_deg))
        point[layout.known] = np.append(voltage, powers / base)
        for k in range(layout.first, len(point)):
            point[k] = complex(dispatch.variables[f"x{k}"], dispatch.variables.get(f"y{k}", 0))
        is_whole = self.problem.variables.integer
        point[is_whole] = point[is_whole].round()
        return point
