"""The least cost of a network with controls. Their steps are reached by branch and bound."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from acopf.formulation.angles import narrowed
from acopf.formulation.circuit import Circuit, is_plain
from acopf.formulation.pieces import LARGEST_TEXT, packed
from acopf.formulation.power_flow import limited_as
from acopf.local import Start, solve_local
from acopf.network.controls import halves, setting_of
from acopf.network.dispatch import Dispatch, part_of
from acopf.network.feasibility import find_violations
from acopf.network.network import Floats, Network
from acopf.search.branching import marked, minimize_by_cases
from acopf.search.result import OnProgress, Progress, Result, Round, Status, gap_percent
from acopf.search.solvers import Solvers
from popsparse import Certificate

_ON_A_STEP, _NEARLY = 1e-9, 1e-4
_DIVE_SHARE, _ROOT_SHARE, _NODE_SHARE = 0.3, 0.7, 0.3
"""Of the time that is left."""
_NOISE = 1e-6


def minimize_by_steps(
    solvers: Solvers,
    network: Network,
    seconds: float,
    start: Start | None = None,
    on_progress: OnProgress = None,
) -> Result:
    if is_plain(network):
        return minimize_by_cases(solvers, network, seconds, start, on_progress)
    return _Tree(solvers, network, seconds, on_progress).solve(start)


class _Relaxed(NamedTuple):
    """A local optimum at which each control may lie between its steps."""

    cost: float
    values: Floats
    """NaN for a line that is neither open nor closed."""
    misses: Floats
    """Each one's distance from a step, as a share of the distance between steps."""


@dataclass
class _Node:
    network: Network
    bound: float = -math.inf
    """Its own, or its parent's if that is higher."""
    certificate: Certificate | None = None
    text: str = ""
    relaxed: _Relaxed | None = None
    is_searched: bool = False
    is_exhausted: bool = False
    cut: list[int] = field(default_factory=list)
    children: tuple["_Node", ...] = ()

    def __lt__(self, other: "_Node") -> bool:
        return self.bound < other.bound

    @property
    def own_bound(self) -> float:
        return self.certificate.bound if self.certificate else -math.inf

    def offer(self, certificate: Certificate | None) -> None:
        if certificate and certificate.bound > self.own_bound:
            self.certificate, self.text = certificate, ""
            self.bound = max(self.bound, certificate.bound)

    def proof(self) -> tuple[float, list["_Node"]]:
        """The bound, and the nodes that prove it, each before those under it."""
        below = [child.proof() for child in self.children]
        bound = min((own for own, _ in below), default=-math.inf)
        if bound <= self.own_bound:
            return self.own_bound, [replace(self, cut=[])]
        return bound, [self, *(node for _, nodes in below for node in nodes)]


class _Tree:
    def __init__(
        self, solvers: Solvers, network: Network, seconds: float, on_progress: OnProgress
    ) -> None:
        self._solvers, self._network, self._on_progress = solvers, network, on_progress
        self._ends_at = solvers.clock.seconds() + seconds
        self._best: Dispatch | None = None
        self._size, self._count = 0, 0

    def solve(self, start: Start | None) -> Result:
        solvers, root = self._solvers, _Node(self._network)
        if not _undecided(self._network):
            return self._result(self._minimize(root, 1.0, start, self._on_progress), root)
        try:
            self._dive(self._network)
        except KeyboardInterrupt:
            solvers.is_interrupted = True
        found = self._minimize(root, _ROOT_SHARE, start, self._on_progress and self._report)
        solvers.refute = None  # It speaks of the whole network.
        try:
            self._grow(root)
        except KeyboardInterrupt:
            solvers.is_interrupted = True
        return self._result(found, root)

    @property
    def _cost(self) -> float:
        return self._best.cost if self._best else math.inf

    @property
    def _upper(self) -> float | None:
        return self._best.cost if self._best else None

    @property
    def _cutoff(self) -> float:
        noise = _NOISE * (abs(self._cost) <= _NOISE)
        return self._cost - max(self._solvers.clock.allowed_gap(self._cost), noise)

    def _left(self) -> float:
        return max(
            0, min(self._ends_at - self._solvers.clock.seconds(), self._solvers.seconds_left())
        )

    def _circuit(self, network: Network) -> Circuit:
        return Circuit(network, self._solvers.modelling.line_limits)

    def _report(self, progress: Progress) -> None:
        """The root's own dispatch may lie between steps."""
        assert self._on_progress
        ended = progress.ended and self._against_the_best(progress.ended)
        upper = self._upper
        self._on_progress(progress._replace(upper_bound=upper, ended=ended))

    def _against_the_best(self, solved: Round) -> Round:
        upper = self._upper
        return replace(
            solved, upper_bound=upper, gap_percent=gap_percent(solved.lower_bound, upper)
        )

    def _grow(self, root: _Node) -> None:
        waiting = [root] if root.certificate else []
        while waiting and waiting[0].bound < self._cutoff and self._left():
            node = heapq.heappop(waiting)
            if self._on_progress and self._count:
                stage = f"branching on the steps: {self._count:,} cases"
                self._report(Progress(stage, self._count // 2, node.bound, None, None))
            for own in self._after(node):
                heapq.heappush(waiting, own)

    def _after(self, node: _Node) -> Iterator[_Node]:
        """What takes its place: itself with a better bound, its two halves, or nothing."""
        controls, undecided = node.network.controls, _undecided(node.network)
        if lines := [k for k in undecided if controls[k].kind == "switch"]:
            yield from self._halves(node, lines[0], 1)
            return
        if not node.is_searched:
            node.relaxed, node.is_searched = node.relaxed or self._search(node.network), True
            if node.relaxed and (node.relaxed.misses.max() < _NEARLY or self._count % 16 == 2):
                self._dive(node.network, node.relaxed)
        relaxed = node.relaxed
        is_between = relaxed.misses.any() and relaxed.cost < self._cutoff if relaxed else undecided
        if node.bound >= self._cutoff:
            return
        if not is_between and not node.is_exhausted:
            node.is_exhausted = True
            self._minimize(node, _NODE_SHARE, None, None)
            yield node
        elif relaxed and relaxed.misses.any():
            k = int(relaxed.misses.argmax())
            above = int(np.searchsorted(controls[k].ranges[:, 0], relaxed.values[k]))
            yield from self._halves(node, k, min(max(above, 1), len(controls[k].ranges) - 1))
        elif undecided:
            k = max(undecided, key=lambda k: len(controls[k].ranges))
            yield from self._halves(node, k, len(controls[k].ranges) // 2)

    def _halves(self, node: _Node, control: int, first_above: int) -> Iterator[_Node]:
        children = tuple(
            _Node(own, node.bound) for own in halves(node.network, control, first_above)
        )
        for child in children:
            probe = self._solvers.probe(
                narrowed(self._circuit(child.network).network), self._left()
            )
            child.offer(probe and marked(probe.certify()))
            child.text = packed(child.certificate) if child.certificate else ""
        self._count += 2
        self._size += sum(len(child.text) for child in children) - len(node.text)
        if self._size > LARGEST_TEXT:
            self._ends_at = 0.0
            return
        node.cut, node.children = [control, first_above], children
        yield from children

    def _minimize(
        self, node: _Node, share: float, start: Start | None, on_progress: OnProgress
    ) -> Result:
        solvers, circuit = self._solvers, self._circuit(node.network)

        def is_enough(lower: float, upper: float | None) -> bool:
            """The second: the steps keep more of the gap open than the relaxation does."""
            if lower >= self._cutoff or len(circuit.undecided):
                return True
            is_cheap = upper is not None and upper < self._cutoff and not node.is_exhausted
            return is_cheap and upper is not None and 2 * (upper - lower) <= self._cost - upper

        solvers.is_enough = is_enough if _undecided(self._network) else None
        try:
            begin = start and _extended(circuit, start)
            found = minimize_by_cases(
                solvers, circuit.network, share * self._left(), begin, on_progress
            )
        finally:
            solvers.is_enough = None
        node.offer(found.certificate)
        node.relaxed = self._read(circuit, found.dispatch) if found.dispatch else None
        return found

    def _search(self, network: Network) -> _Relaxed | None:
        circuit = self._circuit(network)
        limited = limited_as(circuit.network, self._solvers.modelling)
        found = solve_local(limited, time_limit=_DIVE_SHARE * self._left())
        return self._read(circuit, found) if found else None

    def _dive(self, network: Network, relaxed: _Relaxed | None = None) -> None:
        """Close the lines. Then round the half of the others that is nearest to a step, in turn."""
        closed = (own.within(-1, None) if own.kind == "switch" else own for own in network.controls)
        network = replace(network, controls=tuple(closed))
        relaxed = relaxed or self._search(network)
        while relaxed and relaxed.misses.any() and relaxed.cost < self._cost:
            controls = list(network.controls)
            undecided = sorted(_undecided(network), key=relaxed.misses.__getitem__)
            settled = np.count_nonzero(relaxed.misses[undecided] == 0)
            for k in undecided[: (len(undecided) + settled + 1) // 2]:
                place, _ = controls[k].nearest(relaxed.values[k])
                controls[k] = controls[k].within(place, place + 1)
            network = replace(network, controls=tuple(controls))
            relaxed = self._search(network)

    def _read(self, circuit: Circuit, found: Dispatch) -> _Relaxed:
        """Keeps the dispatch if it is the best on the steps."""
        network, angle = circuit.original, np.radians(found.angle_deg)
        values = np.array(circuit.values(found.voltage_pu, angle, found.q_mvar / network.base_mva))
        allowed, misses = values.copy(), np.zeros(len(values))
        for k, control in enumerate(network.controls):
            if control.kind == "integer":
                values[k] = found.variables[f"x{control.element}"]
            _, allowed[k] = control.nearest(values[k])
            if (gaps := len(control.ranges) - 1) and not abs(allowed[k] - values[k]) <= _ON_A_STEP:
                misses[k] = np.fmin(abs(allowed[k] - values[k]) * gaps / np.ptp(control.ranges), 1)
        if not misses.any() and found.cost < self._cost:
            own = _own_dispatch(circuit, found, allowed)
            if not find_violations(limited_as(network, self._solvers.modelling), own):
                self._best = own
        return _Relaxed(found.cost, values, misses)

    def _result(self, found: Result, root: _Node) -> Result:
        network, upper = self._network, self._upper
        _, nodes = root.proof()
        proof = _joined(nodes) if len(nodes) > 1 else None
        proof = proof or root.certificate
        lower = found.lower_bound if proof is None else proof.bound
        status: Status = "no_bound" if lower is None else "bound"
        warnings = [own for own in found.warnings if not own.startswith("No feasible dispatch")]
        if lower == math.inf and not self._best:
            status, lower = "infeasible", None
        elif lower is not None and self._cutoff <= lower <= self._cost:
            status, warnings = "optimal", [own for own in warnings if "could be higher" not in own]
        elif lower is not None and not self._best:
            warnings.append("No feasible dispatch was found, so there is no gap.")
        elif lower is not None and lower > self._cost:
            warnings.append("The lower bound is above the cost of the dispatch. Rely on neither.")
        elif lower is not None and self._count:
            warnings.append(f"The bound could be higher: branching ended at {self._count:,} cases.")
        lower = None if lower == math.inf else lower
        is_open, own_buses = status == "bound", set(network.buses.number.tolist())
        lines = (own for own in found.loose_lines if is_open and own.row >= 0)
        from_bus = network.buses.number[network.branches.from_bus]
        outer = dict(zip(network.branches.row.tolist(), from_bus.tolist(), strict=True))
        return replace(
            found,
            status=status,
            lower_bound=lower,
            upper_bound=upper,
            gap_percent=gap_percent(lower, upper),
            rounds=tuple(map(self._against_the_best, found.rounds)),
            loose_buses=tuple(own for own in found.loose_buses if is_open and own.bus in own_buses),
            loose_lines=tuple(replace(own, from_bus=outer[own.row]) for own in lines),
            warnings=tuple(warnings),
            dispatch=self._best,
            certificate=proof,
        )


def _undecided(network: Network) -> list[int]:
    return [k for k, control in enumerate(network.controls) if len(control.ranges) > 1]


def _extended(circuit: Circuit, start: Start) -> Start:
    ratio = circuit.original.branches.tap[circuit.regulated]
    outer = start.voltage[circuit.outer]
    voltage = np.concatenate([start.voltage, outer / ratio, outer])
    return Start(
        voltage, np.pad(start.output, (0, len(circuit.network.generators) - len(start.output)))
    )


def _own_dispatch(circuit: Circuit, found: Dispatch, values: Floats) -> Dispatch:
    network = circuit.original
    buses, units = np.arange(len(network.buses)), np.arange(len(network.generators))
    chosen = zip(network.controls, values.tolist(), strict=True)
    own = part_of(found, network, buses, units, circuit.branch_places)
    own.mu_rating_from[circuit.regulated] = found.mu_rating_from[circuit.feed_places]
    return replace(
        own,
        settings=tuple(setting_of(network, *own) for own in chosen if own[0].kind != "integer"),
        variables={name: value for name, value in found.variables.items() if name[0] != "~"},
    )


def _joined(nodes: list[_Node]) -> Certificate | None:
    """The leaf with the least bound holds the others."""
    leaves = [(node, node.certificate) for node in nodes if node.certificate and not node.cut]
    least, proof = min(leaves, key=lambda leaf: leaf[0].own_bound)
    texts = {id(node): node.text or packed(own) for node, own in leaves if node is not least}
    if sum(map(len, texts.values())) > LARGEST_TEXT:
        return None
    entries = [node.cut or texts.get(id(node)) for node in nodes]
    return replace(proof, details={**proof.details, "steps": entries})
