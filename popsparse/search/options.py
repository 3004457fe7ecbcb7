"""Everything that steers `minimize`."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, TypedDict

from popsparse.model.user_problem import UserProblem
from popsparse.presolve.transformed import Transformed
from popsparse.relaxation.reductions import Reductions, TermSparsity
from popsparse.runtime.arrays import Complexes, Ints
from popsparse.runtime.errors import InputError
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.registry import find_backend
from popsparse.search.loop import Search
from popsparse.sparsity.patterns import Group
from popsparse.sparsity.strategies import Sparsity, Strategy

_DEFAULT_SECONDS = 60
_AMOUNTS = {"gap": "a percentage", "absolute_gap": "a number", "time_limit": "a number of seconds"}
_AMOUNTS |= {"feasibility_tolerance": "a number"}


class Methods(NamedTuple):
    presolvers: tuple[Callable[[Transformed, "Options"], Transformed], ...]
    """Each may raise `EmptyError`."""
    plugins: tuple[Any, ...]
    """Subclasses of `Plugin`."""


NO_METHODS = Methods((), ())


class Keywords(TypedDict, total=False):
    start: Any
    order: int | None
    cuts: bool | None
    branching: bool
    sparsity: str | Strategy | Sequence[Any]
    term_sparsity: TermSparsity
    term_steps: int
    symmetry: bool | Sequence[Any]
    solver: str
    gap: float
    absolute_gap: float | None
    feasibility_tolerance: float
    time_limit: float | None
    threads: int | None
    checkpoint: str | os.PathLike[str] | None
    scheduler: str | None
    on_progress: Callable[[str], None] | None


@dataclass(frozen=True, kw_only=True)
class Options:
    start: Any = None
    order: int | None = None
    cuts: bool | None = None
    branching: bool = True
    sparsity: str | Strategy | Sequence[Any] = "chordal"
    term_sparsity: TermSparsity = None
    term_steps: int = 1
    symmetry: bool | Sequence[Any] = True
    solver: str = "native"
    gap: float = 1e-3
    absolute_gap: float | None = None
    feasibility_tolerance: float = 1e-6
    time_limit: float | None = None
    threads: int | None = None
    checkpoint: str | os.PathLike[str] | None = None
    scheduler: str | None = None
    on_progress: Callable[[str], None] | None = None
    methods: Methods = NO_METHODS
    is_auxiliary: bool = False
    """Whether the problem only serves another's search."""
    permutations: tuple[Ints, ...] = ()
    """A given `symmetry`, once it has been checked against the problem."""
    wants_any_point: bool = False
    """Whether the first feasible point ends the search."""
    first_point: Complexes | None = None
    """The start, with a value or NaN for each variable."""

    def __post_init__(self) -> None:
        for name, meaning in _AMOUNTS.items():
            value = getattr(self, name)
            if value is None and name in ("absolute_gap", "time_limit"):
                continue
            is_number = isinstance(value, Real | Decimal) and float(value) >= 0
            if not is_number or (value == math.inf and name != "time_limit"):
                raise InputError(f"{name} must be {meaning} of at least 0, not {value!r}.")
            object.__setattr__(self, name, float(value))
        if (tolerance := self.feasibility_tolerance) >= 0.5:
            raise InputError(f"feasibility_tolerance must be under 0.5, not {tolerance!r}.")
        if not isinstance(self.cuts, bool | None):
            raise InputError(f"cuts must be True, False or None, not {self.cuts!r}.")
        if not isinstance(self.symmetry, bool | list | tuple):
            raise InputError(f"symmetry must be True, False or a list, not {self.symmetry!r}.")
        if not isinstance(self.branching, bool):
            raise InputError(f"branching must be True or False, not {self.branching!r}.")
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise InputError(f"checkpoint must be a path, not {self.checkpoint!r}.")
        if not isinstance(self.scheduler, str | None):
            raise InputError(f"scheduler must be an address, not {self.scheduler!r}.")
        for name in ("checkpoint", "scheduler"):
            if getattr(self, name) is not None and (self.order is not None or not self.branching):
                raise InputError(f"{name} is for a tree, so it needs branching and no order.")
        Settings(threads=self.threads)
        Reductions(term_sparsity=self.term_sparsity, term_steps=self.term_steps)
        find_backend(self.solver)

    @property
    def budget(self) -> float:
        """Seconds. With no time limit, only the first relaxation may take longer."""
        return _DEFAULT_SECONDS if self.time_limit is None else self.time_limit

    @property
    def needs_one_tree(self) -> bool:
        """A tree that is stored or shared must be that of the first root, and of all of it."""
        return self.checkpoint is not None or self.scheduler is not None

    @property
    def may_presolve(self) -> bool:
        """A given order, groups or symmetry are for the problem as it was stated."""
        return self.order is None and isinstance(self.sparsity, str) and not self.permutations

    def new_search(self) -> Search:
        """Its clock starts now."""
        limit = math.inf if self.time_limit is None else self.time_limit
        return Search(gap=self.gap, absolute_gap=self.absolute_gap or 0.0, time_limit=limit)

    def numbered_sparsity(self, user: UserProblem) -> Sparsity:
        """Groups of symbols or names become groups of numbers."""
        if isinstance(self.sparsity, str | Strategy) or not isinstance(self.sparsity, Iterable):
            return self.sparsity
        numbers: dict[Any, int] = {k: k for k in range(len(user.keys))}
        numbers |= {name: k for k, key in enumerate(user.keys) for name in (str(key), key)}
        groups = []
        for group in self.sparsity:
            if isinstance(group, str) or not isinstance(group, Group | Iterable):
                raise InputError(
                    f"sparsity must be a list of lists of variables, but holds {group}."
                )
            try:
                groups.append(
                    group if isinstance(group, Group) else Group(numbers[v] for v in group)
                )
            except (KeyError, TypeError) as error:
                raise InputError(
                    f"sparsity names {error.args[0]}, which is not a variable of the problem."
                ) from None
        return groups
