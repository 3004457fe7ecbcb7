"""Special ordered sets: of their members, only one or two neighbours may be other than 0."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class OrderedSet(NamedTuple):
    name: str
    width: int
    members: list[tuple[Any, Any]]
    """Each is a weight and a variable."""

    def in_order(self) -> list[Any]:
        """Those of equal weight stay as they were listed."""
        return [variable for _, variable in sorted(self.members, key=lambda member: member[0])]


def sets_by_number(members: Iterable[tuple[float, float, Any]]) -> list[OrderedSet]:
    """From each variable's `sosno` and `ref`, as in AMPL. A negative number is for a width of 2."""
    sets: dict[float, OrderedSet] = {}
    for number, weight, variable in members:
        if number:
            own = OrderedSet(f"sosno {number:g}", 1 if number > 0 else 2, [])
            sets.setdefault(number, own).members.append((weight, variable))
    return list(sets.values())
