"""The choices that define a relaxation of a network."""

from dataclasses import dataclass
from numbers import Integral
from typing import Literal, TypedDict, get_args

from popsparse import InputError

Formulation = Literal["auto", "invariant", "anchored", "real"]
StrategyName = Literal["minimal", "clique", "dense"]

SMALLEST_CAP = 6
HIGHEST_ORDER = 10


class ModellingOptions(TypedDict, total=False):
    """The keywords of `solve`, `relax` and `inspect`. `Modelling` has their defaults."""

    formulation: Formulation
    strategy: StrategyName
    order: int | None
    max_group_size: int | None
    voltage_only: bool
    line_limits: bool


@dataclass(frozen=True, kw_only=True)
class Modelling:
    formulation: Formulation = "auto"
    strategy: StrategyName = "minimal"
    order: int | None = None
    max_group_size: int | None = 12
    voltage_only: bool = False
    line_limits: bool = True

    def __post_init__(self) -> None:
        for name, choices in (("formulation", Formulation), ("strategy", StrategyName)):
            if getattr(self, name) not in get_args(choices):
                listed = ", ".join(get_args(choices))
                raise InputError(
                    f"The {name} must be one of {listed}, not {getattr(self, name)!r}."
                )
        order, cap = self.order, self.max_group_size
        if order is not None and not (isinstance(order, Integral) and 1 <= order <= HIGHEST_ORDER):
            raise InputError(f"The order must be from 1 to {HIGHEST_ORDER}, not {order!r}.")
        if cap is not None and not (isinstance(cap, Integral) and cap >= SMALLEST_CAP):
            raise InputError(
                f"The maximum group size must be at least {SMALLEST_CAP}, not {cap!r}: "
                "the smallest split group holds two complex voltages and one complex flow."
            )
        # Plain types, as these go into a certificate.
        for name, value in (("order", order), ("max_group_size", cap)):
            object.__setattr__(self, name, None if value is None else int(value))
        for name in ("voltage_only", "line_limits"):
            object.__setattr__(self, name, bool(getattr(self, name)))
