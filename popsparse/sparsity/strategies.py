"""Sparsity strategies: which groups of variables the relaxation is written on."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, cast, runtime_checkable

from popsparse.model.problem import Problem, joined_variables
from popsparse.runtime.errors import InputError
from popsparse.sparsity.chordal import chordal_cliques
from popsparse.sparsity.elimination import Heuristic
from popsparse.sparsity.minimal import Minimal
from popsparse.sparsity.patterns import Group, Pattern, listed, numbered, numbers_by_name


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
            order = listed(self.elimination_order, "The elimination order must be a list")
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
            and numbered(order, numbers_by_name(problem), "The elimination order"),
        )
        return Pattern(problem, [Group(clique) for clique in cliques])


Sparsity = str | Strategy | Sequence[Group | Iterable[int]]
_NAMED: dict[str, Strategy] = {"chordal": Chordal(), "dense": Dense(), "minimal": Minimal()}


def as_strategy(sparsity: Sparsity) -> Strategy:
    if isinstance(sparsity, type):
        raise InputError(f"sparsity takes an object, so write {sparsity.__name__}().")
    if isinstance(sparsity, Strategy):
        return sparsity
    if isinstance(sparsity, str) and sparsity in _NAMED:
        return _NAMED[sparsity]
    is_list = isinstance(sparsity, Sequence) and not isinstance(sparsity, str)
    if is_list and all(isinstance(group, Group | Iterable) for group in sparsity):
        return UserGroups(cast(Sequence[Group | Iterable[int]], sparsity))
    raise InputError(
        "sparsity must be 'chordal', 'minimal', 'dense', a list of groups or a strategy, "
        f"not {sparsity!r}."
    )
