"""Sparsity strategies: which groups of variables the relaxation is written on."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Protocol, cast, runtime_checkable

from popsparse.model.problem import Problem, joined_variables
from popsparse.runtime.errors import InputError
from popsparse.sparsity.chordal import chordal_cliques
from popsparse.sparsity.elimination import Heuristic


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
        members = _listed(variables, "A group must be a list of variables")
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

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError(f"A Pattern takes a Problem first, not {type(self.problem).__name__}.")
        groups = _listed(self.groups, "The groups must be a list of lists of variables")
        if not all(isinstance(group, Group) for group in groups):
            numbers = _numbers_by_name(self.problem)
            for k, group in enumerate(groups):
                if not isinstance(group, Group):
                    members = _listed(group, f"Group {k} must be a list of variables")
                    groups[k] = Group(_numbered(members, numbers, f"Group {k}"))
        object.__setattr__(self, "groups", groups)


@runtime_checkable
class Strategy(Protocol):
    """Any object with the method `apply` can be given as `sparsity`.

    Examples
    --------
    >>> import popsparse
    >>> class Edges:
    ...     def apply(self, problem):
    ...         return popsparse.Pattern(problem, problem.graph().edges)
    >>> isinstance(Edges(), popsparse.Strategy)
    True
    """

    def apply(self, problem: Problem) -> Pattern:
        """Choose the groups.

        Parameters
        ----------
        problem : Problem
            It must not be changed; rewrite a `problem.copy()`.

        Returns
        -------
        Pattern
            Some group must hold each term of the objective, and each whole constraint.
        """
        ...


@dataclass(frozen=True)
class UserGroups:
    """These groups, as they are."""

    groups: Sequence[Group | Iterable[int]]

    def apply(self, problem: Problem) -> Pattern:
        return Pattern(problem, cast(Sequence[Group], self.groups))


@dataclass(frozen=True)
class Dense:
    """One group of all the variables: Lasserre's hierarchy.

    Examples
    --------
    >>> import popsparse
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real(["a", "b", "c"], -1, 1)
    >>> popsparse.Dense().apply(problem).groups
    [Group(variables=(0, 1, 2), order=None)]
    """

    def apply(self, problem: Problem) -> Pattern:
        """Put all the variables in one group.

        Parameters
        ----------
        problem : Problem
            It is left as it is.

        Returns
        -------
        Pattern
            The same problem, with that group.
        """
        return Pattern(problem, [Group(range(len(problem.variables)))])


@dataclass(frozen=True)
class Chordal:
    """Correlative sparsity: the maximal cliques of a chordal extension of `Problem.graph`.

    Parameters
    ----------
    heuristic : {"fill_in", "min_degree"}
        How `chordal_cliques` chooses the next variable to eliminate.
    merge : callable, optional
        The cost of a group of a given size. With it, cliques merge while that lowers the total.
    elimination_order : iterable, optional
        Variables, by number, name or sympy symbol, to eliminate first and in this order. The
        heuristic takes any that are left.

    Examples
    --------
    >>> import popsparse
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real(["a", "b", "c", "d"], -1, 1)
    >>> problem.set_objective(x * x[[1, 2, 3, 0]])
    >>> pattern = popsparse.Chordal(elimination_order=["b", "d", "a", "c"]).apply(problem)
    >>> [group.variables for group in pattern.groups]
    [(0, 1, 2), (0, 2, 3)]
    """

    heuristic: Heuristic = "fill_in"
    merge: Callable[[int], float] | None = None
    elimination_order: Iterable[Any] | None = None

    def __post_init__(self) -> None:
        if self.elimination_order is not None:
            order = _listed(self.elimination_order, "The elimination order must be a list")
            object.__setattr__(self, "elimination_order", tuple(order))

    def apply(self, problem: Problem) -> Pattern:
        """Make a group of each maximal clique.

        Parameters
        ----------
        problem : Problem
            It is left as it is.

        Returns
        -------
        Pattern
            The same problem, with groups that have the running intersection property.
        """
        order = self.elimination_order
        cliques = chordal_cliques(
            len(problem.variables),
            joined_variables(problem),
            heuristic=self.heuristic,
            merge=self.merge,
            elimination_order=order
            and _numbered(order, _numbers_by_name(problem), "The elimination order"),
        )
        return Pattern(problem, [Group(clique) for clique in cliques])


def _listed(items: Any, demand: str) -> list[Any]:
    if isinstance(items, str | bytes) or not isinstance(items, Iterable):
        raise InputError(f"{demand}, not {items!r}.")
    return list(items)


def _numbers_by_name(problem: Problem) -> dict[str, int]:
    return {name: k for k, name in enumerate(problem.variables.names)}


def _numbered(variables: Iterable[Any], numbers: Mapping[str, int], owner: str) -> Iterator[int]:
    for variable in variables:
        if isinstance(variable, Integral):
            yield int(variable)
        elif str(variable) in numbers:
            yield numbers[str(variable)]
        else:
            raise InputError(f"{owner} holds {variable!r}, which is not a variable of the problem.")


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
