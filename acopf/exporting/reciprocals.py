"""The derivations of `formulation/reciprocals`. V_b is v_b over its centre, and U_b its reciprocal.

Each cut is a sum of products of known signs, once u_b is written by the phase and the modulus.
"""

import math
from itertools import product

from acopf.exporting.limits import Derivations
from acopf.exporting.statement import number
from acopf.formulation.reciprocals.choice import Choice
from acopf.formulation.reciprocals.powers import Powers, injections, rated_flows
from acopf.formulation.reciprocals.voltages import angle_limits_of, pairs_of


class Lifted:
    """The names of the buses that have reciprocals."""

    def __init__(self, own: Derivations, choice: Choice) -> None:
        self.own, self.choice, self.names = own, choice, own.flow.buses
        for bus in choice.buses.tolist():
            b, label, back, size = self.names[bus], own.label(), self.back(bus), self.size(bus)
            own.lines += [
                f"define u{b} = {own.phase(bus)}*n{b}",
                f"combine |u{b}| <= ? by @u{b}",
                f"combine {own.label()}: v{b}*conj(u{b}) = 1{self.in_moduli(bus)}",
                f"define Z{b} = u{b} - v{b}/{number(own.low[bus])}/{number(own.high[bus])}",
                f"combine {label}: Z{b} = w{b}*g{b} with Z{b}; g{b}{self.in_moduli(bus)}",
                f"combine |Z{b}| <= ? by {label}",
                f"define V{b} = v{b}*{back}/{size}",
                f"define U{b} = u{b}*{back}*{size}",
            ]

    def back(self, bus: int) -> str:
        """The conjugate of its centre's phase."""
        tangent = self.choice.tangent[bus]
        return f"({number(complex(1, -tangent))}/{number(complex(1, tangent))})"

    def size(self, bus: int) -> str:
        return number(self.choice.modulus[bus])

    def sides(self, bus: int) -> tuple[str, str]:
        """Each is at least 0, by one of its voltage limits."""
        low, high, n = number(self.own.low[bus]), number(self.own.high[bus]), f"n{self.names[bus]}"
        return f"(1 - {low}^2*{n}^2)", f"({high}^2*{n}^2 - 1)"

    def in_moduli(self, *buses: int) -> str:
        return self._stage("u{0}", buses) + self.own.in_moduli(*buses)

    def unscaled(self, *buses: int) -> str:
        return self._stage("V{0}; U{0}", buses) + self.in_moduli(*buses)

    def _stage(self, form: str, buses: tuple[int, ...]) -> str:
        return f" with {'; '.join(form.format(self.names[bus]) for bus in buses)}"


def neighbours(lifted: Lifted) -> None:
    own = lifted.own
    pairs = pairs_of(own.flow.model, lifted.choice.buses)
    for first, second in zip(pairs.first.tolist(), pairs.second.tolist(), strict=True):
        i, j = lifted.names[first], lifted.names[second]
        low = f"{number(own.low[first])}*{number(own.low[second])}"
        least = f"({low}/{lifted.size(first)}/{lifted.size(second)})"
        own.lines.append(
            f"combine {own.label()}: |V{i} - V{j}|^2 >= {least}^2*|U{i} - U{j}|^2"
            f" by |V{i} - V{j}|^2*(1 - ({low}*n{i}*n{j})^2){lifted.unscaled(first, second)}"
        )


def powers(lifted: Lifted) -> None:
    own, flow = lifted.own, lifted.own.flow
    offset, varied = injections(flow.model, lifted.choice)
    middles = {
        bus: x for own in (offset, varied) for bus, x in zip(own.bus, own.middle, strict=True)
    }
    for bus in sorted(middles):
        b, middle = lifted.names[bus], number(middles[bus])
        label = own.label()
        own.lines += [
            f"combine @B{b}.power: B{b} = v{b}*conj(N{b}) - {middle} by -@power{b}; -@B{b}.off",
            f"define K{b} = N{b} - conj({middle})*u{b}",
            f"combine {label}: conj(K{b}) = conj(u{b})*B{b} with K{b}; B{b} from @B{b}.power"
            + lifted.in_moduli(bus),
            f"combine |conj(K{b})| <= ? by {label}",
        ]
    for k, bus in enumerate(varied.bus.tolist()):
        b = lifted.names[bus]
        _power(lifted, varied, k, (f"B{b}", f"N{b}", f"@B{b}.power"), f" with B{b}")
    flows = rated_flows(flow.model, lifted.choice)
    for k, end in enumerate(flow.ends[own] for own in lifted.choice.ratings.tolist()):
        radius, normal = number(flows.radius[k]), number(flows.normals[0, k])
        reason = f" by 0.5/{radius}*|S{end} - {radius}*{normal}|^2"
        _power(lifted, flows, k, (f"S{end}", f"I{end}", f"@S{end}"), reason)


def _power(lifted: Lifted, own: Powers, k: int, names: tuple[str, str, str], reason: str) -> None:
    """The names are of the power less its middle, of the current, and of their equation. The
    reason shows a half-plane."""
    (power, current, equation), bus, derived = names, int(own.bus[k]), lifted.own
    b, middle, usual = lifted.names[bus], number(own.middle[k]), number(own.usual[k])
    spelled, rest = f"(v{b}*conj({current}) - {middle})", f"({current} - conj({middle})*u{b})"
    low, high = (f"{number(side[bus])}^2" for side in (derived.low, derived.high))
    stages, sides = f" with {power} from {equation}{lifted.in_moduli(bus)}", lifted.sides(bus)
    radius = f"{number(own.radius[k])}^2"
    derived.lines.append(
        f"combine {derived.label()}: {radius} + |{usual}|^2 - 2*re({spelled}*conj({usual}))"
        f" >= {low}*|{rest} - conj({usual})*u{b}|^2"
        f" by ({radius} - |{power}|^2); |{power} - {usual}|^2*{sides[0]}{stages}"
    )
    for normal, reach in zip(
        *(map(number, x[:, k]) for x in (own.normals, own.reaches)), strict=True
    ):
        label, spare = derived.label(), f"({reach} - re({spelled}*conj({normal})))"
        divided = f"(|u{b}|^2*{reach} - re(u{b}*conj({rest}*{normal})))"
        rows = f"{spare} >= {low}*{divided}", f"{high}*{divided} >= {spare}"
        derived.lines.append(f"combine {label}: re({power}*conj({normal})) <= {reach}{reason}")
        derived.lines += [
            f"combine {derived.label()}: {row} by {label}*{side}{stages}"
            for row, side in zip(rows, sides, strict=True)
        ]


def angle_limits(lifted: Lifted) -> None:
    own, flow, lines = lifted.own, lifted.own.flow, lifted.own.network.branches
    for k, angle, sign, slope in zip(*angle_limits_of(flow.model, lifted.choice), strict=True):
        ends = flow.near[k], flow.far[k]
        (i, j), (size_i, size_j) = (lifted.names[bus] for bus in ends), map(lifted.size, ends)
        back, sizes = f"conj({flow.turn(angle)})", f"({size_i}*{size_j})"
        limit = f"@angle_{'min' if sign > 0 else 'max'}{k + 1}/{sizes}"
        v_i, u_i = f"(v{i}*{back}/{size_i})", f"(u{i}*{back}*{size_i})"
        v_j, u_j = f"(v{j}/{size_j})", f"(u{j}*{size_j})"
        stages = flow.turns(angle) + lifted.in_moduli(*ends)
        sides = (
            zip(lifted.sides(bus), _scaled_sides(lifted, bus, v, u), strict=True)
            for bus, v, u in ((ends[0], v_i, u_i), (ends[1], v_j, u_j))
        )
        own.lines += [
            f"combine {own.label()}: {number(sign)}*im({a}*conj({b})) >= 0"
            f" by {limit}*{first}*{second}{lifted.in_moduli(*ends)}"
            for (first, a), (second, b) in product(*sides)
        ]

        # With k the product of the scaled moduli, |a| = k·|b|.
        a, b, moduli = f"({v_i} - {v_j})", f"({u_j} - {u_i})", f"m{i}*m{j}/{sizes}"
        low, high = (
            f"({number(side[ends[0]])}*{number(side[ends[1]])}/{sizes})"
            for side in (own.low, own.high)
        )
        sine = f"{number(sign)}*im({v_i}*conj({u_j}) + {u_i}*conj({v_j}))"
        both, n_i, n_j = f"({low} + {high})", f"{size_i}*n{i}", f"{size_j}*n{j}"
        cosine = number(math.cos((lines.angle_max[k] - lines.angle_min[k]) / 2))
        terms = [
            f"|{b}|^2*({moduli} - {low})*({high} - {moduli})",
            f"{both}/{cosine}/{sizes}*{own.chord(k)}*({n_i} + {n_j})^2",
            f"{both}*{number(slope)}*{limit}*({n_i} - {n_j})^2",
        ]
        own.lines.append(
            f"combine {both}*(2*{number(slope)}*{sine} + re({a}*conj({b})))"
            f" - |{a}|^2 - {low}*{high}*|{b}|^2 >= ? by {'; '.join(terms)}{stages}"
        )


def _scaled_sides(lifted: Lifted, bus: int, v: str, u: str) -> tuple[str, str]:
    """The bus's two sides, each times its scaled voltage v, whose reciprocal is u."""
    low, high = (
        f"({number(x[bus])}/{lifted.size(bus)})" for x in (lifted.own.low, lifted.own.high)
    )
    return f"({v} - {low}^2*{u})", f"({high}^2*{u} - {v})"
