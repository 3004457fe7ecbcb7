"""The derivations of `formulation/limits.py`: limits on currents, flows and outputs.

A line with "?" gets its best constant when it is written. The doubles here only choose the lines.
"""

import cmath
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import count, product

import numpy as np

from acopf.exporting.statement import PowerFlow, number, total
from acopf.formulation.limits import admittances, injection_disc, through_couplings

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
        self._coupled = through_couplings(self.network, *self._given)
        self.solved = {name: name for name in flow.outputs}
        """What stands for each output in the relaxation."""
        self._rests: dict[str, str] = {}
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
            outputs = total(self.solved[f"{part}{unit}"] for unit in units)
            value = f"{outputs} - {number(a)} - {number(b)}"
            self.lines += [
                f"define {name}{part} = {value}",
                f"combine |{name}{part}| <= ? by @{name}{part}",
            ]
        self.lines += [
            f"define {name} = {name}p + 1j*{name}q",
            f"combine |{name}|^2 <= ? with {name}",
            f"combine @{name}.off: G{own} = {name} + {number(centre)}"
            f" with G{own}; {name} with {name}p; {name}q"
            + self._as_stated(f"{part}{unit}" for part in "pq" for unit in units),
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
                label = (
                    f"({sign})*@coupling{k + 1}_fixed" if is_fixed else f"@coupling{k + 1}_{side}"
                )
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
        known, low, high = min(plain, known), lines.angle_min[k], lines.angle_max[k]
        if buses[0] == buses[1] or not (flow.has_angles[k] or flow.is_wide[k]):
            return known
        stages = f" with {name}{flow.turns(lines.shift[k], low, high)}"
        if flow.has_angles[k]:
            found, reason = self._on_arc(
                k, a, b, (low, high), (f"@angle_min{k + 1}", f"@angle_max{k + 1}")
            )
            if found < known:
                terms, last = reason()
                self.lines.append(f"combine |{name}|^2 <= ? by {terms}{stages}{last}")
            return min(found, known)
        # A wide range is two half-planes, and so two cases.
        beyond, first, second = (self.label() for _ in range(3))
        cases = [
            self._on_arc(k, a, b, (low, low + math.pi), (first, first)),
            self._on_arc(k, a, b, (high - math.pi, high), (second, second)),
        ]
        if (found := max(cases[0][0], cases[1][0]) * (1 + 1e-11)) < known:
            reasons = [
                f"{beyond}; {terms}{stages}{last}" for terms, last in (c[1]() for c in cases)
            ]
            (above, below), t = flow.half_planes(k), f"arc{k + 1}"
            self.lines += [
                f"suppose {beyond}: |{name}|^2 > {number(found)}^2",
                f"suppose {first}: {above} >= 0",
                f"contradiction by {reasons[0]}",
                f"suppose {second}: {below} < 0",
                f"contradiction by {t}^2; {t}*{first}; {t}*{second}; {first}*{second}; -@{t}",
                f"contradiction by {reasons[1]}",
            ]
        return min(found, known)

    def _on_arc(
        self, k: int, a: complex, b: complex, arc: tuple[float, float], limits: tuple[str, str]
    ) -> tuple[float, Callable[[], tuple[str, str]]]:
        """The most that |a·v_from + b·v_to| is while their angle keeps to an arc of at most 180°,
        and what gives the terms and the last stages that show it. `limits` are the arc's labels."""
        buses, middle, half = (
            (self.flow.near[k], self.flow.far[k]),
            sum(arc) / 2,
            (arc[1] - arc[0]) / 2,
        )
        # The square is least where v_from·conj(v_to) has this angle, and most at the far end.
        best = (cmath.phase(-a.conjugate() * b) - middle + math.pi) % math.tau - math.pi
        far, angle, size = int(best < 0), abs(best) + half, 2 * abs(a * b)
        corners = self._corners(buses, abs(a) ** 2, abs(b) ** 2, -size * math.cos(angle))
        is_obtuse = angle > math.pi / 2 - 1e-9

        def reason() -> tuple[str, str]:
            m, n = map(self.modulus, buses)
            if is_obtuse:
                f, t = map(self.phase, buses)
                square = f"|{f} - {number(cmath.exp(1j * arc[far]))}*{t}|^2"
                terms = [f"{number(size * abs(math.cos(angle)) / 2)}*{m}*{n}*{square}"]
                across = math.sin(angle)
            else:
                weight = math.cos(angle) / math.cos(half)
                terms = [f"{number(size * weight)}*{self.chord(k)}"]
                across = max(math.sin(angle) - weight * math.sin(half), 0)
            terms.append(f"{number(size * across)}*{limits[far]}")
            terms += self._under_corners(buses, abs(a) ** 2, abs(b) ** 2, corners)
            return "; ".join(terms), self.in_moduli(*buses, with_phases=is_obtuse)

        is_usable = angle < math.pi and (not is_obtuse or all(self.low[bus] for bus in buses))
        return math.sqrt(max(Fraction(0), *corners.values())) if is_usable else math.inf, reason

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

    def chord(self, k: int) -> str:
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
        centre, radius = injection_disc(self.network, *self._coupled)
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
        flow, count = self.flow, len(self.network.generators)
        derived = self.limits.output_min, self.limits.output_max
        for (bus, units), part in product(enumerate(flow.units_at), (0, 1)):
            places = [unit - 1 + part * count for unit in units]
            balance = f"{'-1j*' * part}@balance{flow.buses[bus]}"
            terms = [balance, *self._traded(places, balance)]
            for sense, sign, old, new in zip((">=", "<="), "-+", self._given, derived, strict=True):
                for name in (self.solved[flow.outputs[k]] for k in places if old[k] != new[k]):
                    reason = "; ".join(sign + term for term in terms)
                    self.lines.append(f"combine {name} {sense} ? by {reason}")

    def _traded(self, places: list[int], balance: str) -> list[str]:
        """Where outputs can trade without end at no cost, the relaxation gets others with the same
        sum: each is at its one limit or at 0, and one or two take the rest, R. Returns the label of
        the equation between the two sums."""
        lower, upper = self._coupled
        low, high = self.limits.output_min, self.limits.output_max
        rising, falling = ([k for k in places if np.isinf(side[k])] for side in (upper, lower))
        free = sorted({*rising, *falling})
        if len(free) < 2 or not (rising and falling) or np.isinf(high - low)[free].any():
            return []
        names = {k: self.flow.outputs[k] for k in free}
        base = {k: next((x for x in (lower[k], upper[k]) if np.isfinite(x)), 0.0) for k in free}
        rest, values = f"R{names[free[0]]}", {k: number(base[k]) for k in free}
        self.lines += [
            f"define {rest} = {total(f'{names[k]} - {values[k]}' for k in free)}",
            f"combine {rest} >= ? by @{rest}; -{balance}",
            f"combine {rest} <= ? by -@{rest}; {balance}",
        ]
        both = [k for k in rising if k in falling]
        up, down, gain = rising[0], falling[0], f"{rest}.gain"
        if both:
            values[both[0]] = rest
        else:
            values[up], values[down] = f"{values[up]} + {gain}", f"{values[down]} + {rest} - {gain}"
            self.lines.append(f"define {gain} = max({rest}, 0)")
            # The box has twice the room that R needs.
            rise, fall = (number(0.999 * x) for x in (high[up] - base[up], base[down] - low[down]))
            self.refute(f"{gain} > {rise}", f"({gain} - {rest})*{gain}; -@{gain}")
            self.lines += [
                f"suppose {(far := self.label())}: {gain} - {rest} > {fall}",
                f"narrow {gain} <= 0 by {far}*{gain}; -@{gain}",
                f"contradiction by {far}",
            ]
        for k in free:
            self.solved[names[k]] = name = f"{names[k]}.solved"
            more = (f"; {far}", f"; @{gain}.1") if k == down and not both else ("", "")
            self.lines += [
                f"define {name} = {values[k]}",
                f"combine {name} >= ? by @{name}{more[0]}",
                f"combine {name} <= ? by -@{name}{more[1]}",
            ]
        self._rests.update(dict.fromkeys(names.values(), rest))
        same = f"{total(names.values())} = {total(self.solved[own] for own in names.values())}"
        self.lines.append(f"combine @{rest}.same: {same}{self._as_stated(names.values())}")
        return [f"@{rest}.same"]

    def _as_stated(self, outputs: Iterable[str]) -> str:
        """The stages that turn the relaxation's outputs into the stated ones."""
        traded = [name for name in outputs if name in self._rests]
        stages = [self.solved[name] for name in traded], {self._rests[name] for name in traded}
        return "".join(f" with {'; '.join(sorted(stage))}" for stage in stages if stage)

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
