"""The derivations of `formulation/limits.py`: limits on currents, flows and outputs.

A line with "?" gets its best constant when it is written. The doubles here only choose the lines.
"""

import cmath
import math
from fractions import Fraction
from itertools import count, product

import numpy as np

from acopf.exporting.statement import PowerFlow, number, total
from acopf.formulation.limits import admittances, injection_disc

_SWEEPS = 200
_SLACK = 1e-14
"""Covers the rounding of a direction and of a cosine."""


class Derivations:
    """For bus b, m_b is |v_b|, n_b its inverse, w_b the phase, N_b the net current, and G_b the
    generation less the load. D_k is the voltage drop along branch k."""

    def __init__(self, flow: PowerFlow) -> None:
        self.flow, self.network, self.limits = flow, flow.network, flow.model.limits
        self.lines: list[str] = []
        self.low, self.high = np.abs(self.network.buses.v_min), self.network.buses.v_max
        self._numbers, self._done = count(1), set[str]()
        self._own, self._other = admittances(self.network)
        units = self.network.generators
        self._given = np.append(units.p_min, units.q_min), np.append(units.p_max, units.q_max)
        for bus in range(len(flow.buses)):
            self._net_current(bus)
        self._couplings()
        self._currents()
        self.lines += [f"combine |S{end}| <= ? by @S{end}" for end in flow.ends]
        self._outputs()
        self._costs()

    def label(self) -> str:
        return f"@step{next(self._numbers)}"

    def is_new(self, name: str) -> bool:
        is_new = name not in self._done
        self._done.add(name)
        return is_new

    def refute(self, claim: str, reason: str) -> str:
        """Returns the label of its negation. In the reason, @ stands for the claim."""
        label = self.label()
        self.lines += [
            f"suppose {label}: {claim}",
            f"contradiction by {reason.replace('@*', label + '*')}",
        ]
        return label

    def modulus(self, bus: int) -> str:
        own, v, low = self.flow.buses[bus], self.flow.v[bus], number(self.low[bus])
        if self.is_new(m := f"m{own}"):
            self.lines += [
                f"define {m} = root(|{v}|^2, 2)",
                f"combine {m}^2 <= {number(self.high[bus])}^2 by -@{m}",
            ]
            if self.low[bus]:
                self.refute(f"{m} < {low}", f"@*({low} + {m}); @v_min{own}; @{m}")
        return m

    def phase(self, bus: int) -> str:
        """For a voltage that cannot be 0."""
        own, m = self.flow.buses[bus], self.modulus(bus)
        if self.is_new(w := f"w{own}"):
            self.lines.append(f"define n{own} = ratio(1, {m})")
            self.refute(f"n{own} > 1/{number(self.low[bus])}", f"@*{m}; -@n{own}")
            self.refute(f"n{own} < 1/{number(self.high[bus])}", f"@*{m}; @n{own}")
            self.lines.append(f"define {w} = {self.flow.v[bus]}*n{own}")
            self.lines.append(f"combine @{w}.unit: |{w}|^2 = 1{self.in_moduli(bus)}")
        return w

    def in_moduli(self, *buses: int, with_phases: bool = True) -> str:
        """The stages that leave only moduli of a polynomial that has no phase."""
        own = [self.flow.buses[bus] for bus in sorted(set(buses))]
        stages = ["w{0}", "v{0}*conj(v{0}) from @m{0}", "m{0}*n{0} from @n{0}"]
        return "".join(
            f" with {'; '.join(map(stage.format, own))}"
            for stage in (stages if with_phases else stages[1:2])
        )

    def disc(self, bus: int, centre: complex, name: str) -> None:
        """Bounds this variable, which is G less the centre, by the outputs' bounds so far."""
        own, units = self.flow.buses[bus], self.flow.units_at[bus]
        load = self.network.buses.load[bus]
        for part, a, b in (("p", load.real, centre.real), ("q", load.imag, centre.imag)):
            value = f"{total(f'{part}{unit}' for unit in units)} - {number(a)} - {number(b)}"
            self.lines += [
                f"define {name}{part} = {value}",
                f"combine |{name}{part}| <= ? by @{name}{part}",
            ]
        self.lines += [
            f"define {name} = {name}p + 1j*{name}q",
            f"combine |{name}|^2 <= ? with {name}",
            f"combine @{name}.off: G{own} = {name} + {number(centre)}"
            f" with G{own}; {name} with {name}p; {name}q",
        ]

    def _net_current(self, bus: int) -> None:
        flow, own, table = self.flow, self.flow.buses[bus], self.network.buses
        ends = [flow.ends[end] for end in flow.ends_at[bus]]
        currents = total([*(f"I{end}" for end in ends), f"{number(table.shunt[bus])}*v{own}"])
        stage = "; ".join([f"N{own}", f"G{own}", *(f"S{end}" for end in ends)])
        self.lines += [
            f"define N{own} = {currents}",
            f"define G{own} = {flow.generated(bus)} - {number(table.load[bus])}",
            f"combine @power{own}: v{own}*conj(N{own}) = G{own} by @balance{own} with {stage}",
        ]

    def _divide(self, current: str, bus: int, equation: str) -> None:
        """A current is at most its power over the least voltage."""
        if self.low[bus]:
            own = self.flow.buses[bus]
            term = f"1/{number(self.low[bus])}^2*|{current}|^2*@v_min{own}"
            self.lines.append(
                f"combine |{current}|^2 <= ? by {term} with v{own}*conj({current}) from {equation}"
            )

    def _couplings(self) -> None:
        """An output with no limit of its own may have one through another's."""
        pairs, is_open = self.network.couplings, ~np.isfinite(self._given[1] - self._given[0])
        for k, place in zip(
            *np.nonzero(is_open[pairs.outputs] & (pairs.weights != 0)), strict=True
        ):
            weight, name = pairs.weights[k, place], self.flow.outputs[pairs.outputs[k, place]]
            for end, side, sign in ((pairs.lower[k], "min", 1), (pairs.upper[k], "max", -1)):
                is_fixed = pairs.lower[k] == pairs.upper[k]
                label = f"{sign}*@coupling{k + 1}_fixed" if is_fixed else f"@coupling{k + 1}_{side}"
                if np.isfinite(end):
                    sense = ">=" if sign * weight > 0 else "<="
                    self.lines.append(
                        f"combine {name} {sense} ? by 1/{number(abs(weight))}*{label}"
                    )

    def _currents(self) -> None:
        flow, wanted = self.flow, self.limits.current
        with np.errstate(divide="ignore", invalid="ignore"):
            known = np.fmin(flow.power_limits / self.low[flow.near], flow.current_limits).tolist()
        for end, name in enumerate(flow.ends):
            if np.isfinite(flow.power_limits[end]):
                self._divide(f"I{name}", flow.near[end], f"@S{name}")
            if known[end] > wanted[end]:
                own, other = self._own[end], self._other[end]
                known[end] = self.by_voltages(f"I{name}", end, own, other, known[end])
        if any(np.array(known) > wanted):
            self._by_kirchhoff(known)

    def by_voltages(self, name: str, end: int, own: complex, other: complex, known: float) -> float:
        """Bounds a variable that is own·v_near + other·v_far, if that improves on what is known."""
        flow, lines = self.flow, self.network.branches
        k, is_from = end % len(lines), end < len(lines)
        a, b = (own, other) if is_from else (other, own)
        buses, turns = (flow.near[k], flow.far[k]), flow.turns(lines.shift[k])
        plain = abs(a) * self.high[buses[0]] + abs(b) * self.high[buses[1]]
        if plain < known:
            self.lines.append(f"combine |{name}| <= ? by @{name}{turns}")
        if not flow.has_angles[k] or buses[0] == buses[1]:
            return min(plain, known)
        # The square is least where v_from·conj(v_to) has this angle, and most at the far limit.
        low, high, best = lines.angle_min[k], lines.angle_max[k], cmath.phase(-a.conjugate() * b)
        best = (best - (low + high) / 2 + math.pi) % math.tau - math.pi + (low + high) / 2
        limit, side, sign = (low, "min", 1) if best >= (low + high) / 2 else (high, "max", -1)
        angle, size = sign * (best - limit), 2 * abs(a * b)
        corners = self._corners(buses, abs(a) ** 2, abs(b) ** 2, -size * math.cos(angle))
        found = math.sqrt(max(Fraction(0), *corners.values()))
        has_phases = all(self.low[bus] for bus in buses)
        if (
            angle >= math.pi
            or found >= min(plain, known)
            or (angle > math.pi / 2 and not has_phases)
        ):
            return min(plain, known)
        m, half = [self.modulus(bus) for bus in buses], (high - low) / 2
        if angle <= math.pi / 2:
            weight = math.cos(angle) / math.cos(half)
            terms = [f"{number(size * weight)}*{self._chord(k)}"]
            across = max(math.sin(angle) - weight * math.sin(half), 0)
        else:
            f, t = map(self.phase, buses)
            square = f"|{f} - {number(cmath.exp(1j * limit))}*{t}|^2"
            terms = [f"{number(-size * math.cos(angle) / 2)}*{m[0]}*{m[1]}*{square}"]
            across = math.sin(angle)
        terms.append(f"{number(size * across)}*@angle_{side}{k + 1}")
        terms += self._under_corners(buses, abs(a) ** 2, abs(b) ** 2, corners)
        stages = f" with {name}{flow.turns(lines.shift[k], limit)}"
        stages += self.in_moduli(*buses, with_phases=angle > math.pi / 2)
        self.lines.append(f"combine |{name}|^2 <= ? by {'; '.join(terms)}{stages}")
        return found

    def _ends(self, bus: int) -> tuple[Fraction, Fraction]:
        """Of its modulus, kept apart."""
        low, high = (Fraction(repr(float(side[bus]))) for side in (self.low, self.high))
        return low - Fraction(int(low == high), 10**12), high

    def _corners(
        self, buses: tuple[int, int], a: float, b: float, c: float
    ) -> dict[tuple[Fraction, Fraction], Fraction]:
        """The values of a·m² + b·n² + c·m·n."""
        p, q, r = (Fraction(repr(float(own))) for own in (a, b, c))
        return {
            (m, n): p * m * m + q * n * n + r * m * n for m, n in product(*map(self._ends, buses))
        }

    def _under_corners(
        self,
        buses: tuple[int, int],
        a: float,
        b: float,
        corners: dict[tuple[Fraction, Fraction], Fraction],
    ) -> list[str]:
        """Secants make that function bilinear, and so a mean of its values at the corners."""
        sides, area = [], Fraction(1)
        for bus in buses:
            (low, high), m = self._ends(bus), self.modulus(bus)
            sides.append({high: f"({m} - {low})", low: f"({high} - {m})"})
            area *= high - low
        terms = ["*".join([number(w), *own.values()]) for w, own in zip((a, b), sides, strict=True)]
        most = max(corners.values())
        return terms + [
            f"{(most - v) / area}*{sides[0][m]}*{sides[1][n]}" for (m, n), v in corners.items()
        ]

    def _chord(self, k: int) -> str:
        """Along the middle of its angle range, v_from·conj(v_to) is at least its modulus times the
        cosine of half that range. The product of the two limits says so of their squares."""
        flow, lines, label = self.flow, self.network.branches, f"@chord{k + 1}"
        if not self.is_new(label):
            return label
        buses, low, high = (flow.near[k], flow.far[k]), lines.angle_min[k], lines.angle_max[k]
        (f, t), half, y = (flow.v[bus] for bus in buses), (high - low) / 2, f"Y{k + 1}"
        moduli = "*".join([number(math.cos(half)), *map(self.modulus, buses)])
        stages = f" with {y}{flow.turns(low, high)}"
        first, second, squares = f"@angle_min{k + 1}", f"@angle_max{k + 1}", self.label()
        slack = _SLACK * float(np.prod(self.high[list(buses)])) ** 2
        least = math.cos(half) * float(np.prod(self.low[list(buses)]))
        along = f"re({f}*conj({t})*{number(cmath.exp(-0.5j * (low + high)))})"
        weight = number(0.5 / max(math.sin(half), 1e-9))
        self.lines += [
            f"define {y} = {along}",
            f"combine {y} >= ? by @{y}; {weight}*{first}; {weight}*{second}{flow.turns(low, high)}",
            f"combine {squares}: {y}^2 - ({moduli})^2 >= -{number(slack)}"
            f" by {first}*{second}{stages}{self.in_moduli(*buses, with_phases=False)}",
        ]
        room, more = (2 * slack / least, "0") if least > 1e-3 else (2 * math.sqrt(slack), None)
        factor = f"({y} + {moduli} + {more or number(room)})"
        negation = self.refute(f"{y} < {moduli} - {number(room)}", f"@*{factor}; {squares}")
        self.lines.append(
            f"combine {label}: {along} >= {moduli} - {number(room)} by {negation} with {y}"
        )
        return label

    def _by_kirchhoff(self, known: list[float]) -> None:
        flow, lines, table, wanted = (
            self.flow,
            self.network.branches,
            self.network.buses,
            self.limits.current,
        )
        centre, radius = injection_disc(self.network, *self._given)
        with np.errstate(divide="ignore", invalid="ignore"):
            outside = np.nan_to_num((np.abs(centre) + radius) / self.low, nan=np.inf, posinf=np.inf)
        outside += np.abs(table.shunt) * self.high
        for _ in range(_SWEEPS):
            before = known.copy()
            for end in np.flatnonzero(np.array(known) > wanted).tolist():
                k, bus, name = end % len(lines), flow.near[end], flow.ends[end]
                own, tap, turn = flow.buses[bus], abs(lines.tap[k]), flow.turn(lines.shift[k])
                others = outside[bus] + sum(known[e] for e in flow.ends_at[bus] if e != end)
                if others < known[end]:
                    if self.is_new(f"A{own}"):
                        self.disc(bus, centre[bus], f"A{own}")
                        self.lines.append(f"combine |G{own}| <= ? by @A{own}.off")
                        self._divide(f"N{own}", bus, f"@power{own}")
                    self.lines.append(f"combine |I{name}| <= ? by -@N{own}")
                    known[end] = others
                lost = (
                    abs(lines.charging[k])
                    / 2
                    * (self.high[flow.near[k]] / tap + self.high[flow.far[k]])
                )
                across = (known[k + len(lines)] + lost) / tap if end == k else known[k] * tap + lost
                if across < known[end]:
                    ratio = number(lines.tap[k])
                    term = (
                        f"{turn}/{ratio}*@It{k + 1}"
                        if end == k
                        else f"conj({turn})*{ratio}*@If{k + 1}"
                    )
                    self.lines.append(
                        f"combine |I{name}| <= ? by @I{name}; {term}{flow.turns(lines.shift[k])}"
                    )
                    known[end] = across
            if known == before:
                break

    def drop(self, k: int) -> str:
        flow, count = self.flow, len(self.network.branches)
        if self.is_new(name := f"D{k + 1}"):
            self.lines.append(f"define {name} = {flow.v[flow.near[k]]} - {flow.v[flow.far[k]]}")
            turns = flow.turns(self.network.branches.shift[k])
            for end, sign in ((k, 1), (k + count, -1)):
                term = f"{number(sign / self._other[end])}*@I{flow.ends[end]}"
                self.lines.append(f"combine |{name}| <= ? by @{name}; {term}{turns}")
            self.by_voltages(name, k, 1, -1, self.limits.drop[k])
        return name

    def _outputs(self) -> None:
        units, limits = self.network.generators, self.limits
        derived = limits.output_min, limits.output_max
        for sense, sign, old, new in zip((">=", "<="), "-+", self._given, derived, strict=True):
            for k in np.flatnonzero(old != new).tolist():
                unit = "-1j*" * (k >= len(units))
                term = f"{sign}{unit}@balance{self.flow.buses[units.bus[k % len(units)]]}"
                self.lines.append(f"combine {self.flow.outputs[k]} {sense} ? by {term}")

    def _costs(self) -> None:
        variables = self.flow.model.problem.variables
        for cost, lines in self.flow.segments.items():
            most = variables.upper[variables.names.index(cost)]
            for (larger, before), line in zip(self.flow.maxima(cost), lines, strict=True):
                self.lines += [f"combine {larger} >= ? by @{larger}.{k}" for k in (1, 2)]
                if most < np.inf:
                    most += 1e-12 * (1 + abs(most))
                    product = f"({larger} - ({before}))*({larger} - ({line}))"
                    self.refute(f"{larger} > {number(most)}", f"{product}; -@{larger}")
