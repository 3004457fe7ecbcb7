"""Groups of variables, and what a sparsity strategy returns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from popsparse.model.problem import Problem
from popsparse.runtime.errors import InputError


@dataclass(frozen=True, init=False)
class Group:
    """Variables that share one moment matrix.

    Parameters
    ----------
    variables : iterable of int
        Their numbers, from 0. They are kept sorted, and each once.
    order : int, optional
        The group's own order. By default it takes that of the relaxation.

    Examples
    --------
    >>> import popsparse
    >>> popsparse.Group([2, 0], order=2)
    Group(variables=(0, 2), order=2)
    """

    variables: tuple[int, ...]
    order: int | None

    def __init__(self, variables: Iterable[int], order: int | None = None) -> None:
        members = listed(variables, "A group must be a list of variables")
        for member in members:
            if not isinstance(member, int | Integral) or member < 0:
                raise InputError(f"A group holds the numbers of variables, not {member!r}.")
        if order is not None and (not isinstance(order, Integral) or order < 1):
            raise InputError(f"The order of a group must be at least 1, not {order!r}.")
        object.__setattr__(self, "variables", tuple(sorted(set(map(int, members)))))
        object.__setattr__(self, "order", order)


@dataclass(frozen=True, eq=False)
class Pattern:
    """What a strategy returns: the groups, and the problem that they belong to.

    Parameters
    ----------
    problem : Problem
        The strategy's input, or a rewritten problem. That must keep the original's variables as
        its first ones, and every feasible point of the original must extend to one of it that
        costs no more.
    groups : iterable
        Each is a `Group`, or a list or set of variables, by number, name or sympy symbol. They are
        kept as a list of `Group`.
    share_constraints : bool
        Put a constraint in each group that can multiply it by more than a constant. This is
        tighter than putting it in just one.
    matrix_moduli : mapping of str to sequence of int
        Moduli, by family name and entry, to impose both squared and as 2×2 matrices wherever a
        matrix can take a multiplier of higher degree. That is tighter and dearer.

    Examples
    --------
    >>> import popsparse
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real(["a", "b", "c"], -1, 1)
    >>> [group.variables for group in popsparse.Pattern(problem, [[0, 1], ["b", "c"]]).groups]
    [(0, 1), (1, 2)]
    """

    problem: Problem
    groups: Sequence[Group]
    share_constraints: bool = True
    matrix_moduli: Mapping[str, Sequence[int]] = field(default_factory=dict)
    _least_order = 1
    """Of a relaxation that is given none."""

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError(f"A Pattern takes a Problem first, not {type(self.problem).__name__}.")
        groups = listed(self.groups, "The groups must be a list of lists of variables")
        if not all(isinstance(group, Group) for group in groups):
            numbers = numbers_by_name(self.problem)
            for k, group in enumerate(groups):
                if not isinstance(group, Group):
                    members = listed(group, f"Group {k} must be a list of variables")
                    groups[k] = Group(numbered(members, numbers, f"Group {k}"))
        object.__setattr__(self, "groups", groups)


def listed(items: Any, demand: str) -> list[Any]:
    if isinstance(items, str | bytes) or not isinstance(items, Iterable):
        raise InputError(f"{demand}, not {items!r}.")
    return list(items)


def numbers_by_name(problem: Problem) -> dict[str, int]:
    return {name: k for k, name in enumerate(problem.variables.names)}


def numbered(variables: Iterable[Any], numbers: Mapping[str, int], owner: str) -> Iterator[int]:
    for variable in variables:
        if isinstance(variable, Integral):
            yield int(variable)
        elif str(variable) in numbers:
            yield numbers[str(variable)]
        else:
            raise InputError(f"{owner} holds {variable!r}, which is not a variable of the problem.")
