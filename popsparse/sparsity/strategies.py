"""Sparsity strategies: which groups of variables the relaxation is written on."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Protocol, cast, runtime_checkable

from popsparse.model.problem import Problem
from popsparse.runtime.errors import InputError
from popsparse.sparsity.chordal import Heuristic, chordal_cliques


@dataclass(frozen=True, init=False)
class Group:
    """Variables, by number, that share one moment matrix."""

    variables: tuple[int, ...]
    order: int | None
    """None takes the order of the relaxation."""

    def __init__(self, variables: Iterable[int], order: int | None = None) -> None:
        members = set(variables)
        for member in members:
            if not isinstance(member, int | Integral) or member < 0:
                raise InputError(f"A group holds the numbers of variables, not {member!r}.")
        if order is not None and (not isinstance(order, Integral) or order < 1):
            raise InputError(f"The order of a group must be at least 1, not {order!r}.")
        object.__setattr__(self, "variables", tuple(sorted(map(int, members))))
        object.__setattr__(self, "order", order)


@dataclass(frozen=True, eq=False)
class Pattern:
    """What a strategy returns: the groups, and the problem that they belong to.

    That may be a rewritten problem. It must keep the original's variables as its first ones, and
    every feasible point of the original must extend to one of it that costs no more.
    """

    problem: Problem
    groups: Sequence[Group]
    share_constraints: bool = True
    """Put a constraint in each group that can multiply it by more than a constant. This is
    tighter than putting it in just one."""
    matrix_moduli: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """Moduli, by family name and entry, to impose both squared and as 2×2 matrices wherever a
    matrix can take a multiplier of higher degree. That is tighter and dearer."""


@runtime_checkable
class Strategy(Protocol):
    """Any object with this method can be given as `sparsity`."""

    def apply(self, problem: Problem) -> Pattern: ...


@dataclass(frozen=True)
class UserGroups:
    """These groups, as they are."""

    groups: Sequence[Group | Iterable[int]]

    def apply(self, problem: Problem) -> Pattern:
        return Pattern(problem, [g if isinstance(g, Group) else Group(g) for g in self.groups])


@dataclass(frozen=True)
class Dense:
    """One group of all the variables: Lasserre's hierarchy."""

    def apply(self, problem: Problem) -> Pattern:
        return Pattern(problem, [Group(range(len(problem.variables)))])


@dataclass(frozen=True)
class Chordal:
    """Correlative sparsity: the maximal cliques of a chordal extension of the variable graph.

    The graph joins the variables of each term of the objective, and of each whole constraint.
    """

    heuristic: Heuristic = "fill_in"
    merge: Callable[[int], float] | None = None
    """The cost of a group of a given size. With it, cliques merge while that lowers the total."""

    def apply(self, problem: Problem) -> Pattern:
        cliques = chordal_cliques(
            len(problem.variables),
            joined_variables(problem),
            heuristic=self.heuristic,
            merge=self.merge,
        )
        return Pattern(problem, [Group(clique) for clique in cliques])


def joined_variables(problem: Problem) -> set[tuple[int, ...]]:
    """The variables of each term of the objective, and of each whole constraint."""
    joined = problem.objective.terms().variables()
    for family in problem.constraints:
        joined += family.variables()
    return set(joined)


Sparsity = str | Strategy | Sequence[Group | Iterable[int]]
_NAMED: dict[str, Strategy] = {"chordal": Chordal(), "dense": Dense()}


def as_strategy(sparsity: Sparsity) -> Strategy:
    if isinstance(sparsity, Strategy):
        return sparsity
    if isinstance(sparsity, str) and sparsity in _NAMED:
        return _NAMED[sparsity]
    is_list = isinstance(sparsity, Sequence) and not isinstance(sparsity, str)
    if is_list and all(isinstance(group, Group | Iterable) for group in sparsity):
        return UserGroups(cast(Sequence[Group | Iterable[int]], sparsity))
    raise InputError(
        f"sparsity must be 'chordal', 'dense', a list of groups or a strategy, not {sparsity!r}."
    )
