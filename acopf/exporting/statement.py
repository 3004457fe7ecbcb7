"""The power flow as an exact proof states it. Each double stands for its shortest decimal."""

from collections.abc import Iterable

import numpy as np
from flint import acb, arb, ctx

from acopf.formulation.angles import is_wide
from acopf.formulation.costs import add_costs
from acopf.formulation.power_flow import PowerFlowModel, has_convex_angle_range
from acopf.network.topology import anchors, branch_ends
from popsparse import Problem

_DIGITS = 32
"""Of a sine or a cosine."""


def number(value: float | complex) -> str:
    """As an operand."""
    real, imag = (repr(float(abs(part))).removesuffix(".0") for part in (value.real, value.imag))
    if value.imag:
        return f"({'-' * int(value.real < 0)}{real} {'-' if value.imag < 0 else '+'} {imag}j)"
    return f"(-{real})" if value.real < 0 else real


def total(addends: Iterable[str]) -> str:
    return " + ".join(addends) or "0"


class PowerFlow:
    """Its lines, and the names in them. Branches and generators are counted from 1."""

    def __init__(self, model: PowerFlowModel, *, is_real: bool) -> None:
        self.model, self.network = model, (network := model.network)
        self.near, self.far = (side.tolist() for side in branch_ends(network))
        self.buses = network.buses.number.tolist()
        self.v = [f"v{bus}" for bus in self.buses]
        self.ends = [f"{side}{k + 1}" for side in "ft" for k in range(len(network.branches))]
        self.outputs = [f"{part}{k + 1}" for part in "pq" for k in range(len(network.generators))]
        self.power_limits = network.branches.power_limits
        self.current_limits = network.branches.current_limits
        self.has_angles, self.is_wide = has_convex_angle_range(network), is_wide(network)
        self.ends_at: list[list[int]] = [[] for _ in self.buses]
        self.units_at: list[list[int]] = [[] for _ in self.buses]
        for end, bus in enumerate(self.near):
            self.ends_at[bus].append(end)
        for unit, bus in enumerate(network.generators.bus.tolist()):
            self.units_at[bus].append(unit + 1)
        self.lines = [f"# The AC power flow of {network.name!a}, in per unit and radians."]
        self._turns: dict[float, str] = {}
        self.segments: dict[str, list[str]] = {}
        """For each piecewise-linear cost, its lines."""
        self._state_voltages(is_real)
        self._state_outputs()
        for k in range(len(network.branches)):
            self._state_branch(k)
        self.lines.append("# At each bus: flows + load + shunt = generation.")
        for k, bus in enumerate(self.buses):
            self.lines.append(f"given @balance{bus}: {self.needed(k)} = {self.generated(k)}")

    def turn(self, angle: float) -> str:
        """A variable for e^{j·angle}, which lies within a stated distance of a stated number."""
        if angle and angle not in self._turns:
            self._turns[angle] = name = f"turn{len(self._turns) + 1}"
            with ctx.workprec(200):
                value = acb(0, arb(repr(float(angle)))).exp()
                cos, sin = (x.str(_DIGITS, radius=False) for x in (value.real, value.imag))
            self.lines += [
                f"complex {name}_error",
                f"given |{name}_error| <= 1e-{_DIGITS - 2}",
                f"define {name} = {cos} + {sin}j + {name}_error  # exp({float(angle)!r}j)",
            ]
        return self._turns.get(angle, "1")

    def turns(self, *angles: float) -> str:
        """The stage that puts in their numbers."""
        names = sorted({self._turns[angle] for angle in angles if angle})
        return f" with {'; '.join(names)}" * bool(names)

    def needed(self, bus: int) -> str:
        table, addends = self.network.buses, [f"S{self.ends[end]}" for end in self.ends_at[bus]]
        addends += [number(table.load[bus])] * bool(table.load[bus])
        addends += [f"conj({number(table.shunt[bus])})*|{self.v[bus]}|^2"] * bool(table.shunt[bus])
        return total(addends)

    def generated(self, bus: int) -> str:
        return total(f"p{unit} + 1j*q{unit}" for unit in self.units_at[bus])

    def _state_voltages(self, is_real: bool) -> None:
        buses, anchor = self.network.buses, anchors(self.network)
        for k, (bus, v) in enumerate(zip(self.buses, self.v, strict=True)):
            self.lines += [
                f"complex {v}",
                f"given @v_min{bus}: |{v}|^2 >= {number(max(buses.v_min[k], -buses.v_min[k]))}^2",
                f"given |{v}| <= {number(buses.v_max[k])}",
            ]
        self.lines.append(
            "# Each island is turned so that its first reference bus has the angle 0."
        )
        for k in np.flatnonzero(~np.isnan(buses.reference_angle)).tolist():
            aligned, first = self.v[k], int(anchor[k])
            if k != first:
                own, other = (self.turn(buses.reference_angle[own]) for own in (k, first))
                aligned += f"*conj({own})*{other}" + f"*conj({self.v[first]})" * (not is_real)
            self.lines += [
                f"given @reference{self.buses[k]}: im({aligned}) = 0",
                f"given @direction{self.buses[k]}: re({aligned}) >= 0",
            ]

    def _state_outputs(self) -> None:
        units, pairs, costs = self.network.generators, self.network.couplings, self.network.costs
        limits = np.append(units.p_min, units.q_min), np.append(units.p_max, units.q_max)
        for name, low, high in zip(self.outputs, *limits, strict=True):
            self.lines.append(f"real {name}")
            self._between(name, name, low, high)
        for k, (outputs, weights) in enumerate(zip(pairs.outputs, pairs.weights, strict=True)):
            addends = (
                f"{number(w)}*{self.outputs[x]}" for x, w in zip(outputs, weights, strict=True)
            )
            self._between(f"coupling{k + 1}", total(addends), pairs.lower[k], pairs.upper[k])
        for x, a, b in zip(
            costs.segment_output, costs.segment_slope, costs.segment_intercept, strict=True
        ):
            line = f"{number(a)}*{self.outputs[x]} + {number(b)}"
            self.segments.setdefault(f"cost{x + 1}", []).append(line)
        for name, lines in self.segments.items():
            for k, (larger, before) in enumerate(self.maxima(name)):
                self.lines.append(f"define {larger} = max({before}, {lines[k]})")

    def maxima(self, cost: str) -> list[tuple[str, str]]:
        """For each of its lines: the largest so far, and that before."""
        names = [*(f"{cost}_{k}" for k in range(1, len(self.segments[cost]))), cost]
        return list(zip(names, [self.segments[cost][0], *names], strict=False))

    def _between(self, name: str, value: str, low: float, high: float) -> None:
        if low == high:
            self.lines.append(f"given @{name}_fixed: {value} = {number(low)}")
        for end, side, sense in ((low, "min", ">="), (high, "max", "<=")):
            if np.isfinite(end) and low != high:
                self.lines.append(f"given @{name}_{side}: {value} {sense} {number(end)}")

    def _state_branch(self, k: int) -> None:
        lines, f, t = self.network.branches, self.v[self.near[k]], self.v[self.far[k]]
        z, tap, turn = number(lines.impedance[k]), number(lines.tap[k]), self.turn(lines.shift[k])
        shunted = f"(1/{z} + 0.5j*{number(lines.charging[k])})"
        self.lines += [
            f"define If{k + 1} = ({shunted}*{f}/{tap} - {turn}*{t}/{z})/{tap}",
            f"define It{k + 1} = {shunted}*{t} - conj({turn})*{f}/{tap}/{z}",
            f"define Sf{k + 1} = {f}*conj(If{k + 1})",
            f"define St{k + 1} = {t}*conj(It{k + 1})",
        ]
        for end in (k, k + len(lines)):
            for name, limits in (("S", self.power_limits), ("I", self.current_limits)):
                if np.isfinite(limits[end]):
                    self.lines.append(f"given |{name}{self.ends[end]}| <= {number(limits[end])}")
        if self.has_angles[k]:
            for side, plane in zip(("min", "max"), self.half_planes(k), strict=True):
                self.lines.append(f"given @angle_{side}{k + 1}: {plane} >= 0")
        elif self.is_wide[k]:
            planes = ", ".join(self.half_planes(k))
            self.lines += [f"define arc{k + 1} = max({planes})", f"given arc{k + 1} >= 0"]

    def half_planes(self, k: int) -> tuple[str, str]:
        """Each is at least 0 within 180° of one of a branch's angle limits, on the allowed side."""
        lines, product = (
            self.network.branches,
            f"{self.v[self.near[k]]}*conj({self.v[self.far[k]]})",
        )
        low, high = self.turn(lines.angle_min[k]), self.turn(lines.angle_max[k])
        return f"im({product}*conj({low}))", f"-im({product}*conj({high}))"

    def rest(self) -> Problem:
        """The objective, and the rows that others have added to the network."""
        problem, network = Problem(), self.network
        voltage, output = problem.add_complex(self.v), problem.add_real(self.outputs)
        add_costs(problem, network, self.model.limits, output, 1)
        if network.side_rows:
            network.side_rows(problem, voltage, output)
        return problem
