"""A network with controls, converters or rules, as a plain one with side rows.

Every row here is quadratic, and none changes when all voltages turn together. A control's steps
are left out, so it may take any value between its ends; a proof by cases brings them in.
"""

from dataclasses import replace

import numpy as np

from acopf.formulation.limits import admittances
from acopf.formulation.power_flow import complex_outputs, currents, turn
from acopf.network.controls import set_to
from acopf.network.editing import referenced, rows_of, stacked, with_injections
from acopf.network.equipment import UNRATED
from acopf.network.network import Branches, Buses, Couplings, Floats, Ints, Network, Quantities
from acopf.network.topology import branch_ends
from popsparse import InputError, Polynomials, Problem

IMPLIED = "implied"
"""The name of rows that only help a relaxation."""
_SPARE = 1.001
"""On a limit that follows from others, so that it never binds."""
_FEED, _TIE = 0.1, 100.0
"""Their reactances, over the impedance of their transformer."""


def is_plain(network: Network) -> bool:
    units = network.generators
    has_converters = units.i_min.any() or np.isfinite(units.i_max).any()
    return not (network.controls or network.rules or has_converters)


def as_plain(network: Network, line_limits: bool = True) -> Network:
    return network if is_plain(network) else Circuit(network, line_limits).network


class Circuit:
    """The original's buses and generators keep their places, and `branch_places` has the others.

    A free ratio or shift is an ideal transformer between its outer bus and a new inner one, at
    which its branch then starts. What it draws flows through a feed line to another new bus, so
    that this current too is linear in the voltages. Generators balance the two new buses, and a
    weak tie keeps them neighbours for all that follows the lines. Only the side rows count.

    A free shunt is a generator. So is each end of a line that may be open or closed.
    """

    def __init__(self, original: Network, line_limits: bool = True) -> None:
        self.original, self._line_limits = original, line_limits
        fixed = [(own, own.lower) for own in original.controls if own.lower == own.upper]
        self._base = base = set_to(original, fixed)
        branches, buses = base.branches, base.buses
        ends = {"tap": branches.tap, "shift": branches.shift, "shunt": buses.shunt.imag}
        ends = {kind: np.array([own, own]) for kind, own in ends.items()}
        ends["switch"], behind = np.ones((2, len(branches))), np.zeros(len(branches), complex)
        for control in (own for own in original.controls if own.kind != "integer"):
            ends[control.kind][:, control.element] = control.lower, control.upper
            if control.behind:
                behind[control.element] = control.behind
        is_free = {kind: own[0] < own[1] for kind, own in ends.items()}
        self.regulated = np.flatnonzero(is_free["tap"] | is_free["shift"])
        self.undecided = np.flatnonzero(is_free["switch"])
        self.banks = np.flatnonzero(is_free["shunt"])
        self._ratio, self._banks = ends["tap"][:, self.regulated], ends["shunt"][:, self.banks]
        self._turns = is_free["shift"][self.regulated]
        self._angle = ends["shift"][:, self.regulated] * self._turns
        self._behind = behind[self.regulated]
        self.outer = branches.from_bus[self.regulated]
        self.inner, self._fed = len(buses) + np.arange(2 * len(self.outer)).reshape(2, -1)
        is_closed = ends["switch"][0] == 1
        self.branch_places = np.where(is_closed, np.cumsum(is_closed) - 1, -1)
        """−1 for a line that is open, or may be."""

        inside = self._with_inner_buses()
        self.flow_limits, reach = self._largest_flows(inside)
        self._feeds, ties = self._new_branches()
        whole = self._with_units(self._with_fed_buses(inside, reach), reach, ties)
        self.feed_places = np.count_nonzero(is_closed) + np.arange(len(self.outer))
        every = stacked(rows_of(whole.branches, is_closed), self._feeds, ties)
        self.network = referenced(
            replace(whole, branches=every, controls=(), rules=(), side_rows=self._add_rows)
        )

    def _with_inner_buses(self) -> Network:
        base, own = self._base, self.regulated
        buses, branches = base.buses, rows_of(base.branches, np.arange(len(base.branches)))
        if np.isfinite([branches.angle_min[own], branches.angle_max[own]])[:, self._turns].any():
            raise InputError("A phase shifter with angle limits cannot be a control.")
        shunt = buses.shunt.copy()
        shunt.imag[self.banks] += self._banks.mean(0) - self.original.buses.shunt.imag[self.banks]
        np.subtract.at(shunt, self.outer, self._behind / branches.tap[own] ** 2)
        branches.from_bus[own], branches.tap[own] = self.inner, 1.0
        branches.shift[own[self._turns]] = 0.0
        branches.measure[own, 0] = UNRATED  # The feed has that rating.
        ends = buses.v_min[self.outer] / self._ratio[1], buses.v_max[self.outer] / self._ratio[0]
        buses = _with_buses(replace(buses, shunt=shunt), ends[0] / _SPARE, ends[1] * _SPARE)
        return replace(base, buses=buses, branches=branches)

    def _largest_flows(self, inside: Network) -> tuple[Floats, Floats]:
        """In a row for the from ends and one for the to ends. Then the feeds' largest currents."""
        (own, other), (near, far) = admittances(inside), branch_ends(inside)
        v_max, stated, buses = inside.buses.v_max, self._base.branches, self._base.buses
        current = np.abs(own) * v_max[near] + np.abs(other) * v_max[far]
        flow, fed = current * v_max[near], current[self.regulated] / self._ratio[0]
        if self._line_limits:
            at, power = branch_ends(self._base)[0], stated.power_limits
            flow = np.minimum(flow, np.minimum(power, stated.current_limits * v_max[at]))
            rated = np.minimum(stated.current_limits, power / buses.v_min[at].clip(1e-9))
            fed = np.minimum(fed, rated[self.regulated])
        return flow.reshape(2, -1) * _SPARE, fed * _SPARE

    def _new_branches(self) -> tuple[Branches, Branches]:
        own, count = rows_of(self._base.branches, self.regulated), len(self.regulated)
        size, none, zero = 1j * np.abs(own.impedance), np.full(count, np.inf), np.zeros(count)
        measure = np.column_stack([own.measure[:, 0], np.full(count, UNRATED)])
        rating = own.rating
        row, ratio, angle = np.full(count, -1), self._ratio.mean(0), self._angle.mean(0)
        return (
            Branches(
                row,
                self.outer,
                self._fed,
                _FEED * size,
                zero,
                zero + 1,
                zero,
                rating,
                -none,
                none,
                measure,
            ),
            Branches(
                row, self._fed, self.inner, _TIE * size, zero, ratio, angle, none, -none, none
            ),
        )

    def _with_fed_buses(self, inside: Network, reach: Floats) -> Network:
        buses, drop = inside.buses, np.abs(self._feeds.impedance) * reach * _SPARE
        ends = (buses.v_min[self.outer] - drop).clip(0), buses.v_max[self.outer] + drop
        return replace(inside, buses=_with_buses(buses, *ends))

    def _with_units(self, inside: Network, reach: Floats, ties: Branches) -> Network:
        branches, v_max, units = inside.branches, inside.buses.v_max, inside.generators
        at_fed, at_inner = v_max[self._fed] / ties.tap, v_max[self.inner]
        tied, has_iron = (at_fed + at_inner) / np.abs(ties.impedance), self._behind != 0
        lines = np.append(branches.from_bus[self.undecided], branches.to_bus[self.undecided])
        sizes = [
            (self._fed, reach * v_max[self._fed] + tied * at_fed),
            (self.inner, self.flow_limits[0, self.regulated] + tied * at_inner),
            (self.outer[has_iron], (np.abs(self._behind) * at_inner**2)[has_iron]),
            (lines, self.flow_limits[:, self.undecided].ravel()),
            (self.banks, np.ptp(self._banks, axis=0) / 2 * v_max[self.banks] ** 2),
        ]
        bus, size = (np.concatenate(own) for own in zip(*sizes, strict=True))
        places = len(units) + np.arange(len(bus))
        _, _, self._irons, self.line_ends, self.bank_units = np.split(
            places, np.cumsum([len(own) for own, _ in sizes[:-1]])
        )
        q = np.outer([-_SPARE, _SPARE], size)
        # A converter's current limits its power too.
        most = units.i_max * v_max[units.bus] * _SPARE
        q_min, q_max = (np.clip(end, units.q_min, units.q_max) for end in (-most, most))
        inside = replace(inside, generators=replace(units, q_min=q_min, q_max=q_max))
        whole = with_injections(inside, bus, q * ~np.isin(places, self.bank_units), q)

        pairs = self.line_ends.reshape(2, -1).T[branches.impedance[self.undecided].real >= 0]
        loses = Couplings(
            pairs, np.ones(pairs.shape), np.full(len(pairs), -np.inf), np.zeros(len(pairs))
        )
        return replace(whole, couplings=stacked(whole.couplings, loses))

    def values(self, magnitude: Floats, angle: Floats, q: Floats) -> list[float]:
        """The setting of each control at a point of the plain network. NaN if it has none."""
        ratio = magnitude[self.outer] / magnitude[self.inner]
        middle = self._angle.mean(0)
        shift = middle + np.angle(np.exp(1j * (angle[self.outer] - angle[self.inner] - middle)))
        shunt = self._banks.mean(0) + q[self.bank_units] / magnitude[self.banks] ** 2
        found = {
            (kind, element): value
            for kind, elements, values in (
                ("tap", self.regulated, ratio),
                ("shift", self.regulated, shift),
                ("shunt", self.banks, shunt),
            )
            for element, value in zip(elements.tolist(), values.tolist(), strict=True)
        }
        return [
            own.lower if own.lower == own.upper else found.get((own.kind, own.element), np.nan)
            for own in self.original.controls
        ]

    def quantities(self, voltage: Polynomials, output: Polynomials) -> Quantities:
        """The original's, from those of the plain network."""
        power, count = complex_outputs(output), len(self.original.generators)

        def flows(branches: Ints) -> Polynomials:
            closed = branches[self.branch_places[branches] >= 0]
            own = _flows(rows_of(self.network.branches, self.branch_places[closed]), voltage)
            known = Polynomials.concatenate([own, -power[self.line_ends], Polynomials.constants(0)])
            places = np.full((2, len(self.branch_places)), len(known) - 1)
            places[:, closed] = np.arange(len(own)).reshape(2, -1)
            places[:, self.undecided] = len(own) + np.arange(len(self.line_ends)).reshape(2, -1)
            return known[places[:, branches].ravel()]

        p, q = output[:count], output[len(power) : len(power) + count]
        return Quantities(self.original, voltage[: len(self.original.buses)], p, q, flows)

    def _add_rows(self, problem: Problem, voltage: Polynomials, output: Polynomials) -> None:
        quantities, power = self.quantities(voltage, output), complex_outputs(output)
        self._add_transformers(problem, voltage)
        iron = _squares(voltage[self.inner]) * self._behind.conj()
        problem.require_zero(power[self._irons] + iron[self._behind != 0], "iron losses")

        square, given = _squares(voltage[self.banks]), power[self.bank_units].imag
        low, high = (Polynomials.constants(end) - self._banks.mean(0) for end in self._banks)
        problem.require_nonnegative(given - low * square, "shunt min")
        problem.require_nonnegative(high * square - given, "shunt max")

        units = self.original.generators
        for limit, sign in ((units.i_max, 1), (units.i_min, -1)):
            own = np.flatnonzero((limit > 0) & (limit < np.inf))
            spare = _squares(voltage[units.bus[own]] * limit[own]) - _squares(power[own])
            problem.require_nonnegative(spare * sign, "converter current")
        for rule in self.original.rules:
            rule.add_to(problem, quantities)

    def _add_transformers(self, problem: Problem, voltage: Polynomials) -> None:
        """For t = ratio·e^{j·angle}: outer = t·inner, and passed = conj(t)·drawn."""
        outer, inner, count = voltage[self.outer], voltage[self.inner], len(self.inner)
        own = rows_of(self.network.branches, self.branch_places[self.regulated])
        passed, drawn = (currents(lines, voltage)[:count] for lines in (own, self._feeds))
        problem.require_zero(outer * drawn.conj() - inner * passed.conj(), "ideal transformer")
        self._limit_ratios(problem, outer, inner, "ratio")
        self._limit_ratios(problem, passed.conj(), drawn.conj(), IMPLIED)
        # A real ratio is also that of any sum of a voltage and a current.
        scale = 1 / self.flow_limits[0, self.regulated]
        for factor in np.outer([1, -1, 1j, -1j], scale):
            secants = self._secants(outer + passed * factor, inner + drawn * factor)
            problem.require_nonnegative(secants[~self._turns], IMPLIED)

    def _limit_ratios(
        self, problem: Problem, outer: Polynomials, inner: Polynomials, name: str
    ) -> None:
        """outer = t·inner."""
        is_fixed, is_convex = (
            np.ptp(self._ratio, axis=0) == 0,
            np.ptp(self._angle, axis=0) < np.pi - 1e-9,
        )
        above, below = (_squares(outer) - _squares(inner * end) for end in self._ratio)
        first, last = ((outer * inner.conj() * turn(-end)).imag for end in self._angle)
        turns = self._turns & is_convex
        sides = [above[~is_fixed], -below[~is_fixed], first[turns], -last[turns]]
        problem.require_zero(Polynomials.concatenate([above[is_fixed], first[~self._turns]]), name)
        problem.require_nonnegative(Polynomials.concatenate(sides), name)
        problem.require_nonnegative(self._secants(outer, inner)[is_convex], IMPLIED)

    def _secants(self, outer: Polynomials, inner: Polynomials) -> Polynomials:
        """(ratio − low)·(high − ratio) ≥ 0, with the angle within half its range of the middle."""
        low, high = (Polynomials.constants(end) for end in self._ratio)
        cosine = np.where(self._turns, np.cos(np.ptp(self._angle, axis=0) / 2) - 1e-12, 1)
        along = (low + high) * (outer * inner.conj() * turn(-self._angle.mean(0))).real
        return along - (_squares(outer) + low * high * _squares(inner)) * cosine


def _with_buses(buses: Buses, v_min: Floats, v_max: Floats) -> Buses:
    count, nothing = len(v_min), np.zeros(len(v_min), complex)
    numbers = buses.number.max() + 1 + np.arange(count)
    return stacked(
        buses,
        Buses(
            numbers, nothing, nothing, v_min, v_max, np.full(count, np.nan), np.ones(count, bool)
        ),
    )


def _squares(values: Polynomials) -> Polynomials:
    return values * values.conj()


def _flows(branches: Branches, voltage: Polynomials) -> Polynomials:
    near = np.append(branches.from_bus, branches.to_bus)
    return voltage[near] * currents(branches, voltage).conj()
