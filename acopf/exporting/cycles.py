"""The derivations of `formulation/reciprocals/cycles.py`. F_k is the φ of branch k.

An angle x comes with x.cos and x.sin, and the equations @x.1 and @x.2 give those by the phases.
"""

import cmath
from itertools import pairwise

from acopf.exporting.reciprocals import Lifted
from acopf.exporting.statement import number, total
from acopf.formulation.reciprocals.cycles import CUBIC, arcs_of, potential_of
from acopf.formulation.reciprocals.voltages import pairs_of
from acopf.network.network import Ints

_TINY = "1e-30"
"""More than the checker loses on a sine."""


class Cycles:
    def __init__(self, lifted: Lifted) -> None:
        self._lifted, self._own, model = lifted, lifted.own, lifted.own.flow.model
        self._arcs = arcs = arcs_of(model, lifted.choice, pairs_of(model, lifted.choice.buses))
        self._ends = list(zip(arcs.pairs.first.tolist(), arcs.pairs.second.tolist(), strict=True))
        self._weights = arcs.weights()
        self._reached: set[int] = set()
        self._steps: dict[tuple[int, int], str] = {}
        """For two buses, the term that turns the difference of their T into a line's φ."""

    def derive(self) -> None:
        potential = potential_of(self._arcs, len(self._lifted.names))
        for root in potential.roots.tolist():
            name = f"F.{self._lifted.names[root]}"
            self._own.lines.append(f"phase {name} = {self._phase(root)}{self._own.in_moduli(root)}")
            self._reach(root, [name], (root,))
        for line in potential.tree.tolist():
            self._grow(line)
        for lines, before in potential.closings:
            for line in lines.tolist():
                self._close(line, before)

    def _phase(self, bus: int) -> str:
        return f"(w{self._lifted.names[bus]}*{self._lifted.back(bus)})"

    def _names(self, line: int) -> tuple[str, str, str, str]:
        """Its φ, the T of its two buses, and e^(jφ)."""
        (i, j), names = self._ends[line], self._lifted.names
        point = f"{self._phase(i)}*conj({self._phase(j)})"
        return (
            f"F{self._arcs.pairs.branch[line] + 1}",
            f"turned{names[i]}",
            f"turned{names[j]}",
            point,
        )

    def _point(self, angle: str, addends: list[str], point: str, buses: tuple[int, ...]) -> None:
        """For an angle that is defined as a sum of others, each with a minus or not."""
        own, label, plain = self._own, self._own.label(), [x.lstrip("-") for x in addends]
        points = (f"{x}.cos, {name}.sin" for x, name in zip(addends, plain, strict=True))
        stages = _by_phases(*plain) + own.in_moduli(*buses)
        own.lines += [
            f"define {angle}.cos = cos({angle})",
            f"define {angle}.sin = sin({angle})",
            f"angles {label}: {angle}.cos, {angle}.sin = {'; '.join(points)} by @{angle}",
            f"combine @{angle}.1: {angle}.cos = re({point}) by {label}{stages}",
            f"combine @{angle}.2: {angle}.sin = im({point}) by -1j*{label}{stages}",
        ]

    def _reach(self, bus: int, addends: list[str], buses: tuple[int, ...]) -> str:
        """Defines its T, as this sum."""
        name = f"turned{self._lifted.names[bus]}"
        self._own.lines += [
            f"define {name} = {total(addends)}",
            f"combine |{name}| <= ? by @{name}",
        ]
        self._point(name, addends, self._phase(bus), buses)
        self._reached.add(bus)
        return name

    def _grow(self, line: int) -> None:
        own, ends, (name, first, second, point) = self._own, self._ends[line], self._names(line)
        own.lines.append(f"phase {name} = {point}{own.in_moduli(*ends)}")
        least = self._narrow(line)
        if ends[0] in self._reached:
            self._cut(line, least, f"@{self._reach(ends[1], [first, f'-{name}'], ends)}")
        else:
            self._cut(line, least, f"-@{self._reach(ends[0], [second, name], ends)}")

    def _close(self, line: int, before: Ints) -> None:
        (name, first, second, point), ends = self._names(line), self._ends[line]
        paths = [[bus] for bus in ends]
        for path in paths:
            while before[path[-1]] >= 0:
                path.append(int(before[path[-1]]))
        steps = (self._steps[step] for step in pairwise(paths[0] + paths[1][-2::-1]))
        self._own.lines += [
            f"define {name} = {first} - {second}",
            f"combine |{name}| <= ? by @{name}; {'; '.join(steps)}",
        ]
        self._point(name, [first, f"-{second}"], point, ends)
        self._cut(line, self._narrow(line), f"@{name}")

    def _narrow(self, line: int) -> str:
        """From less than a whole turn to its arc, as its cosine is large. Returns that fact."""
        own, lifted, arcs, (first, second) = self._own, self._lifted, self._arcs, self._ends[line]
        name, k, table = self._names(line)[0], int(arcs.pairs.branch[line]), own.network.branches
        (i, j), stages = (lifted.names[first], lifted.names[second]), own.in_moduli(first, second)
        if arcs.by_angles[line]:
            turn = number(cmath.exp(0.5j * (table.angle_min[k] + table.angle_max[k])))
            reason = f"2*n{i}*n{j}*{own.chord(k)} with W{k + 1}"
        else:
            turn, spare = "1", f"({number(arcs.pairs.drop[line])}^2 - |{own.drop(k)}|^2)"
            reason = f"n{i}*n{j}*{spare}; n{i}*n{j}*(m{i} - m{j})^2 with W{k + 1}; D{k + 1}"
        near, chord, sides, least = f"W{k + 1}", f"X{k + 1}", own.label(), own.label()
        back_i, back_j = lifted.back(first), lifted.back(second)
        square, arc = f"{number(arcs.chord[line])}^2", number(arcs.arc[line])
        own.lines += [
            f"define {near} = w{i} - {turn}*w{j}",
            f"combine |{near}|^2 <= ? by {reason}{stages}",
            f"define {chord} = {self._phase(first)} - {self._phase(second)}",
            f"combine {sides}: {chord} = {back_i}*{near} + ({back_i}*{turn} - {back_j})*w{j}"
            f" with {chord}; {near}",
            f"combine |{chord}| <= ? by {sides}",
            f"combine {least}: {name}.cos >= 1 - {square}/2 by 0.5*({square} - |{chord}|^2)"
            f"{_by_phases(name)} with {chord}{stages}",
        ]
        for beyond, ends in (
            (f"{name} > {arc}", f"{arc}, 6.283 - {arc}"),
            (f"{name} < -{arc}", f"{arc} - 6.283, -{arc}"),
        ):
            own.lines += [
                f"suppose {beyond}",
                f"under @far: {name}.cos <= 1 - {square}/2 - 1e-12 by {ends}",
                "contradiction by @far",
            ]
        return least

    def _cut(self, line: int, least: str, equation: str) -> None:
        """`equation` is φ less the difference of the two T."""
        own, lifted, (first, second) = self._own, self._lifted, self._ends[line]
        self._steps[first, second], self._steps[second, first] = f"-{equation}", equation
        name, t_i, t_j, _ = self._names(line)
        (g, a, b), arc = (number(x[line]) for x in self._weights), number(self._arcs.arc[line])
        i, j = lifted.names[first], lifted.names[second]
        size_i, size_j, drop, rise = (
            *map(lifted.size, (first, second)),
            f"V{i} - V{j}",
            f"U{j} - U{i}",
        )
        inverses, ends = f"{size_i}*{size_j}*n{i}*n{j}", f" by -{arc}, 0, {arc}"
        excess = f"0.5*{inverses}*(m{i}/{size_i} - m{j}/{size_j})^2"  # cosh δ − 1
        most = f"({a} + {b})/4*(|{drop}|^2 + |{rise}|^2) + {b}/2*re(({drop})*conj({rise}))"
        miss = f"({t_i} - {t_j} - im(V{i}*conj(U{j}) + U{i}*conj(V{j}))/2)"
        cosine = own.label()
        own.lines.append(f"under {cosine}: {name}.cos <= 1 - {g}*{name}^2 + {_TINY}{ends}")
        for sign in ("", "-"):
            sine, cubic = own.label(), own.label()
            terms = [
                f"({a} + {b})/4*|{drop}|^2*(1 - {inverses})^2",
                f"{b}*{excess}*{least}; {excess}*{sine}; {a}*{cosine}; {cubic}; -{sign}{equation}",
            ]
            own.lines += [
                f"under {sine}: {sign}{name}.sin <= {arc}{ends}",
                f"under {cubic}: {sign}({name}.sin - {name}) <= {CUBIC}*{arc}*{name}^2 + {_TINY}"
                + ends,
                f"combine {most} + {sign}{miss} >= ? by {'; '.join(terms)}"
                + _by_phases(name)
                + lifted.unscaled(first, second),
            ]


def _by_phases(*angles: str) -> str:
    return " with " + "; ".join(f"{x}.cos from @{x}.1; {x}.sin from @{x}.2" for x in angles)
