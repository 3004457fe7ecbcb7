"""The groups that a relaxation is built on, and which of them hold a set of variables."""

from collections.abc import Iterable, Sequence

from popsparse.runtime.errors import InputError
from popsparse.sparsity.patterns import Group


class Cover:
    """Groups by falling order and then size, less any that an earlier one contains.

    A variable that no group holds gets one of its own.
    """

    def __init__(self, groups: Sequence[Group], order: int, variable_count: int) -> None:
        self.variables: list[tuple[int, ...]] = []
        self.orders: list[int] = []
        self.holders: list[set[int]] = [set() for _ in range(variable_count)]
        for group in sorted(groups, key=lambda g: (-(g.order or order), -len(g.variables))):
            if group.variables and group.variables[-1] >= variable_count:
                raise InputError(
                    f"A group holds variable {group.variables[-1]}, "
                    f"but the problem has only {variable_count} variables."
                )
            if group.variables and not self.homes(group.variables):
                self._add(group.variables, group.order or order)
        for variable, holders in enumerate(self.holders):
            if not holders:
                self._add((variable,), order)
        if not self.variables:
            self._add((), order)

    def __len__(self) -> int:
        return len(self.variables)

    def _add(self, variables: tuple[int, ...], order: int) -> None:
        for variable in variables:
            self.holders[variable].add(len(self))
        self.variables.append(variables)
        self.orders.append(order)

    def homes(self, variables: Iterable[int]) -> list[int]:
        """The groups that hold all of these, in order. Constants live in the first group."""
        holders = sorted((self.holders[variable] for variable in variables), key=len)
        return sorted(holders[0].intersection(*holders[1:])) if holders else [0]
