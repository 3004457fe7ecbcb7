"""What a solve found."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

from acopf.formulation.conflicts import Limit
from acopf.network.dispatch import Dispatch
from acopf.network.network import Complexes
from acopf.network.objective import Objective
from acopf.search.looseness import LooseBus, LooseLine
from acopf.sparsity.relaxation import Sizes
from popsparse import Certificate, InputError, Polynomials

Status = Literal["optimal", "bound", "infeasible", "no_bound"]


@dataclass(frozen=True)
class Round:
    """One relaxation that was solved."""

    formulation: str
    order: int
    anchored_buses: int
    """Those in the regions that `auto` chose."""
    lower_bound: float | None
    upper_bound: float | None
    """The best that was known when the round ended."""
    gap_percent: float | None
    outcome: str
    """Why its solver stopped."""
    iterations: int
    seconds: float
    ended_at: float
    """In seconds from the start of the solve."""
    infeasible: bool = False
    """Whether it proved that there is no dispatch."""
    rank: int | None = None
    """Of a low-rank round."""
    cut_buses: int = 0
    """Those at which a low-rank round had cuts."""


class Progress(NamedTuple):
    """What a solve is doing, and the best that it has so far.

    Examples
    --------
    >>> import acopf
    >>> seen = []
    >>> _ = acopf.solve(acopf.read("case5_pjm"), order=1, on_progress=seen.append)
    >>> seen[-1].ended.order
    1
    """

    stage: str
    iteration: int | None
    lower_bound: float | None
    """While a solver runs this is its estimate, which is proved only when it stops."""
    upper_bound: float | None
    """The best dispatch's. For loadability the two change places, as in `Result`."""
    ended: Round | None
    """The round that has just ended, if one has."""


OnProgress = Callable[[Progress], None] | None


@dataclass(frozen=True)
class ShedLoad:
    bus: int
    """Its number in the file."""
    p_mw: float
    q_mvar: float


@dataclass(frozen=True, eq=False)
class Result:
    """What `solve` found. Costs are in the case's unit, usually $/h. What is unknown is None.

    The optimum always lies between `lower_bound` and `upper_bound`. Loadability is a maximum, so
    there the dispatch reaches the lower bound, and the upper one is proved: see `proved_side`.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> result = acopf.solve(network, order=1)
    >>> result.status, round(result.lower_bound), round(result.upper_bound)
    ('bound', 17523, 17552)
    """

    case: str
    status: Status
    """`optimal`: the gap target is met. `bound`: there is a bound, but it is not.
    `infeasible`: that is proved. `no_bound`: see `reason`, which also says if something that is
    not modelled stands in the way of `optimal` or `infeasible`."""
    reason: str | None
    lower_bound: float | None
    """No feasible dispatch costs less. For loadability, the factor that `dispatch` serves."""
    upper_bound: float | None
    """The cost of `dispatch`. For loadability, no dispatch serves a larger factor."""
    gap_percent: float | None
    seconds: float
    solver: str
    sizes: Sizes
    """Of the relaxation that gave the bound."""
    rounds: tuple[Round, ...]
    loose_buses: tuple[LooseBus, ...]
    loose_lines: tuple[LooseLine, ...]
    """Where an open gap lives: the relaxation is furthest from a true dispatch there."""
    warnings: tuple[str, ...]
    dispatch: Dispatch | None = field(repr=False)
    """It has passed a separate check against the network equations."""
    certificate: Certificate | None = field(repr=False)
    objective: Objective = "cost"

    conflict: tuple[Limit, ...] = ()
    """If it is infeasible: limits that cannot hold together, with any voltages up to 10 p.u."""
    conflict_buses: tuple[int, ...] = ()
    """The numbers of the buses outside which that proof uses no power balance."""
    conflict_certificate: Certificate | None = field(default=None, repr=False)
    shortfall_mw: float | None = None
    """The least load to shed that was found, at constant power factors. It was checked."""
    shortfall_lower_bound_mw: float | None = None
    """It is proved that shedding less does not suffice."""
    shortfall_buses: tuple[ShedLoad, ...] = ()
    """Where `shortfall_mw` is shed, from the most down."""
    shortfall_certificate: Certificate | None = field(default=None, repr=False)
    widening: float = 0.0
    """By how much each limit was loosened, in per unit, if no dispatch meets them exactly."""
    dispatches: tuple[Dispatch, ...] = field(default=(), repr=False)
    """Of a model: one for each of its networks. `dispatch` is the first."""
    _point: Complexes | None = field(default=None, repr=False)

    def __getitem__(self, polynomials: Polynomials) -> Any:
        """Of a model: the values of its variables, or of any polynomials in them."""
        if not isinstance(polynomials, Polynomials):
            raise TypeError(f"A result takes polynomials, not {type(polynomials).__name__}.")
        if self._point is None:
            raise InputError("Only the result of a model that has a dispatch has values.")
        values = polynomials.evaluate(self._point)
        return values if polynomials.imag.evaluate(self._point).any() else values.real

    @property
    def proved_side(self) -> Literal["lower_bound", "upper_bound"]:
        """The bound that comes from the relaxation. The other is the value of `dispatch`."""
        return "upper_bound" if self.objective == "loadability" else "lower_bound"

    @property
    def certified(self) -> bool:
        """Whether that bound, or the infeasibility, is the checker's and not just numerical."""
        return self.certificate is not None

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values.

        Returns
        -------
        dict
            What `acopf solve --json` prints: all but the certificates.

        Examples
        --------
        >>> import acopf
        >>> network = acopf.read("case5_pjm")
        >>> result = acopf.solve(network, order=1)
        >>> round(result.to_dict()["gap_percent"], 1)
        0.2
        """
        names = ("case", "status", "reason", "lower_bound", "upper_bound", "gap_percent")
        return {
            **{name: getattr(self, name) for name in (*names, "certified", "seconds", "solver")},
            "objective": self.objective,
            "proved_side": self.proved_side,
            **self.sizes.to_dict(),
            "rounds": [asdict(solved) for solved in self.rounds],
            "loose_buses": [asdict(bus) for bus in self.loose_buses],
            "loose_lines": [asdict(line) for line in self.loose_lines],
            "conflict": [asdict(limit) | {"buses": list(limit.buses)} for limit in self.conflict],
            "conflict_buses": list(self.conflict_buses),
            "shortfall_mw": self.shortfall_mw,
            "shortfall_lower_bound_mw": self.shortfall_lower_bound_mw,
            "shortfall_buses": [asdict(shed) for shed in self.shortfall_buses],
            "widening": self.widening,
            "warnings": list(self.warnings),
            "dispatch": self.dispatch and self.dispatch.to_dict(),
        } | ({"dispatches": [own.to_dict() for own in self.dispatches]} if self.dispatches else {})


def gap_percent(lower: float | None, upper: float | None) -> float | None:
    """Equation (15). It is negative if the bounds contradict each other."""
    if lower is None or upper is None:
        return None
    # No share of 0 is meaningful, but a bound within the solver's noise closes the gap.
    if abs(upper) <= 1e-6 and 0 <= upper - lower <= 1e-6:
        return 0.0
    return None if upper == 0 else 100 * (upper - lower) / abs(upper)
