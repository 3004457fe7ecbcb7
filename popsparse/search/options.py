"""Everything that steers `minimize`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypedDict

from popsparse.model.statement import UserProblem
from popsparse.relaxation.reductions import Reductions, TermSparsity
from popsparse.runtime.errors import InputError
from popsparse.sdp.settings import Settings
from popsparse.sdp.solvers.registry import find_backend
from popsparse.sparsity.strategies import Group, Sparsity, Strategy


class Keywords(TypedDict, total=False):
    order: int | None
    sparsity: str | Strategy | Sequence[Any]
    term_sparsity: TermSparsity
    term_steps: int
    solver: str
    gap: float
    time_limit: float | None
    threads: int | None
    on_progress: Callable[[str], None] | None


@dataclass(frozen=True, kw_only=True)
class Options:
    order: int | None = None
    sparsity: str | Strategy | Sequence[Any] = "chordal"
    term_sparsity: TermSparsity = None
    term_steps: int = 1
    solver: str = "native"
    gap: float = 1e-3
    time_limit: float | None = None
    threads: int | None = None
    on_progress: Callable[[str], None] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.gap, Real) or not 0 <= self.gap < float("inf"):
            raise InputError(f"gap must be a percentage of at least 0, not {self.gap!r}.")
        if not isinstance(self.time_limit, Real | None):
            raise InputError(f"time_limit must be a number of seconds, not {self.time_limit!r}.")
        Settings(time_limit=self.time_limit or 0, threads=self.threads)
        Reductions(term_sparsity=self.term_sparsity, term_steps=self.term_steps)
        find_backend(self.solver)

    def numbered_sparsity(self, model: UserProblem) -> Sparsity:
        """Groups of symbols or names become groups of numbers."""
        if isinstance(self.sparsity, str | Strategy) or not isinstance(self.sparsity, Iterable):
            return self.sparsity
        numbers: dict[Any, int] = {k: k for k in range(len(model.keys))}
        numbers |= {name: k for k, key in enumerate(model.keys) for name in (str(key), key)}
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
