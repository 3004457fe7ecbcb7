"""What a grid has beyond MATPOWER's tables, and what a user chooses to study of it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from popsparse import InputError

POWER, CURRENT, UNRATED = range(3)
"""What a rating limits at one end of its branch."""
ControlKind = Literal["tap", "shift", "shunt", "switch", "integer"]
CHOICES: dict[str, ControlKind] = {"taps": "tap", "shifters": "shift", "shunts": "shunt"}


@dataclass(frozen=True, eq=False)
class Control:
    """A setting that a dispatch may choose: a branch's ratio, its shift or whether it is closed,
    a bus's whole susceptance, or a model's integer."""

    kind: ControlKind
    element: int
    """The position of its branch, bus or variable."""
    ranges: NDArray[np.float64]
    """The two ends of each, in rising order. A step is a range of one value."""
    behind: complex = 0
    """An admittance behind a tap. The bus's shunt holds it over the square of the ratio."""

    @property
    def lower(self) -> float:
        return float(self.ranges[0, 0])

    @property
    def upper(self) -> float:
        return float(self.ranges[-1, 1])

    def nearest(self, value: float) -> tuple[int, float]:
        """The range that is nearest to a value, and the nearest value in it."""
        allowed = np.clip(value, *self.ranges.T)
        best = int(np.abs(allowed - value).argmin())
        return best, float(allowed[best])

    def within(self, first: int, stop: int | None) -> Self:
        return replace(self, ranges=self.ranges[first:stop])


class Doubt(NamedTuple):
    """Something that is not modelled, and the statuses that it could make false."""

    text: str
    statuses: tuple[str, ...] = ("optimal", "infeasible")


class Device(NamedTuple):
    """A control as its file states it."""

    kind: ControlKind
    element: int
    """A row of the branch table from 0, or a bus number."""
    ranges: NDArray[np.float64]
    """Of the ratio, of the shift in degrees, or of the MVAr to add to the bus's shunt."""
    use: Literal["manual", "automatic", "always"] = "manual"
    obstacle: str = ""
    """Why it cannot be modelled, if it cannot."""


def steps(values: Iterable[float]) -> NDArray[np.float64]:
    return np.unique(np.array(list(values), float))[:, None].repeat(2, 1)


@dataclass(frozen=True, eq=False)
class Equipment:
    """In the units of a case file. Rows count from 0."""

    measures: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    """For the two ends of a branch, by its row. Any other is rated on power."""
    transformers: Mapping[int, complex] | None = None
    """By row, each with `Control.behind`. With None, the branches that have a ratio."""
    devices: tuple[Device, ...] = ()
    currents: Mapping[tuple[str, int], tuple[float, float]] = field(default_factory=dict)
    """The least and the most of a converter, in MVA at 1 per unit, by "gen" and its row, or by
    "from" or "to" and that of its DC line."""
    has_dc_links: bool = False
    """Whether the DC lines are part of the case, and not an option."""
    doubts: tuple[Doubt, ...] = ()
    rules: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """MATPOWER's further fields, by names such as "A" and "reserves.req"."""
    unit_names: tuple[tuple[int, str], ...] = ()
    """Each generator's bus in the file, and its identifier there."""


@dataclass(frozen=True)
class Study:
    """The keywords of `read` that change the problem. They are JSON values."""

    controls: tuple[str, ...] | None = None
    tap_range: tuple[float, float] | None = None
    flow_limit: str | None = None
    hold_mw: bool = False
    costs: tuple[tuple[float, ...], ...] | None = None
    """The quadratic, linear and constant term of each generator."""

    def __post_init__(self) -> None:
        try:
            names, ends, costs = self.controls, self.tap_range, self.costs
            if isinstance(names, str):
                names = tuple(name.strip() for name in names.lower().split(","))
            checked = {
                "controls": None if names is None else tuple(sorted(set(names) - {"none"})),
                "tap_range": None if ends is None else tuple(map(float, ends)),
                "hold_mw": bool(self.hold_mw),
                "costs": costs and tuple((float(a), float(b), float(c)) for a, b, c in costs),
            }
        except (TypeError, ValueError):
            raise InputError("The controls must be names, and a tap range two numbers.") from None
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for unknown in set(self.controls or ()) - CHOICES.keys():
            raise InputError(f"The controls are {', '.join(CHOICES)} or none, not {unknown!r}.")
        if (ends := self.tap_range) is not None:
            if len(ends) != 2 or not 0 < ends[0] <= ends[1] < math.inf:
                raise InputError(f"A tap range is two positive ratios in rising order, not {ends}.")
            if "tap" not in self.kinds:
                raise InputError("A tap range needs taps among the controls.")
        if self.flow_limit not in (None, "power", "current"):
            raise InputError(f"The flow limit must be power or current, not {self.flow_limit!r}.")

    @property
    def kinds(self) -> set[ControlKind]:
        names = ("taps",) * bool(self.tap_range) if self.controls is None else self.controls
        return {CHOICES[name] for name in names}

    def chosen(self) -> dict[str, Any]:
        """What differs from the defaults."""
        own = ((item.name, getattr(self, item.name), item.default) for item in fields(self))
        return {name: value for name, value, default in own if value != default}
