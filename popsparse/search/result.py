"""What `minimize` returns."""

import html
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from popsparse.algebra.polynomials import Polynomials
from popsparse.certificate.certificate import Certificate
from popsparse.local.duals import duals_at
from popsparse.model.from_arrays import values_at
from popsparse.model.problem import Problem
from popsparse.model.user_problem import UserProblem
from popsparse.relaxation.relaxation import Relaxation
from popsparse.relaxation.solution import Solution
from popsparse.runtime.arrays import Complexes
from popsparse.runtime.errors import InputError
from popsparse.runtime.printing import outward
from popsparse.search.attempt import Attempt
from popsparse.search.history import Snapshot
from popsparse.search.loop import TIME_LIMIT

Status = Literal["optimal", "bound", "infeasible", "no_bound"]
_SHOWN_POINTS, _SHOWN_VALUES, _SHOWN_NAMES = 8, 6, 20
_UNREAD = f"The problem was still being read when {TIME_LIMIT}."


class Conflict(NamedTuple):
    labels: list[str | int]
    is_minimal: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What is not known is None.

    The relaxation gives `lower_bound` for a minimum, and `upper_bound` for a maximum. The other
    bound is the value at the best checked point.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> result = popsparse.minimize((x - 1) ** 2, bounds=(2, 3))
    >>> result.status, result.certified, round(result.minimizers[0][x], 6)
    ('optimal', True, 2.0)
    """

    status: Status
    reason: str | None
    """Why the status is not "optimal"."""
    lower_bound: float | None
    upper_bound: float | None
    gap_percent: float | None
    minimizers: list[dict[Any, Any]]
    """The best checked points, of a maximum too. They are global if the status is "optimal"."""
    certificate: Certificate | None
    seconds: float
    history: tuple[Snapshot, ...] = ()
    """Both bounds each time that one of them moved, and at the end of the search."""
    widening: float = 0.0
    """The most by which a constraint was loosened, for rounding or as no point meets it exactly."""
    _find_conflict: Callable[[], Conflict] | None = field(default=None, repr=False)
    _points: tuple[Complexes, ...] = field(default=(), repr=False)
    """The minimizers, with the added variables."""
    _user: UserProblem = field(repr=False)
    _attempt: Attempt | None = field(repr=False)
    _stated: Callable[[], Attempt | None] | None = field(default=None, repr=False)
    """Solves the root's relaxation, if the search solved none, or only after substitutions."""

    def __getitem__(self, variable: Any) -> Any:
        """Its value at the best point. That of an array of a `Problem` has the array's shape."""
        if not self.minimizers:
            raise InputError(f"A result with no point has no values. {self.reason}")
        point = self.minimizers[0]
        if isinstance(variable, Polynomials):
            return values_at(variable, [*point], np.array([*point.values()], np.complex128))[()]
        if not isinstance(variable, Hashable) or variable not in point:
            raise InputError(f"The problem has no variable {variable!r:.60}.")
        return point[variable]

    __iter__ = None

    @property
    def certified(self) -> bool:
        """Whether the relaxation's bound, or infeasibility, is proved and not only numerical."""
        return self.certificate is not None

    @property
    def nodes(self) -> int:
        """Of the branch-and-bound tree. 0 if there was none."""
        return self.history[-1].nodes if self.history else 0

    @cached_property
    def duals(self) -> list[float] | None:
        """For each constraint as written, how the best point's value moves as its right side rises.

        Discrete variables are held. None if there is no point.
        """
        return duals_at(self._user, self._points[0]) if self._points else None

    @property
    def conflict(self) -> list[str | int] | None:
        """If infeasible, constraints that cannot hold together within the variables' bounds.

        They are given by their names, or else by their positions from 0. They are looked for when
        first asked for, in the time that the search had left.
        """
        return list(self._conflict.labels) if self._conflict else None

    @cached_property
    def _conflict(self) -> Conflict | None:
        return self._find_conflict() if self._find_conflict else None

    @property
    def relaxation(self) -> Relaxation | None:
        """The one that gave the bound, or a tree's root's. Its variables may be shifted and scaled.

        If the search needed none, or had replaced variables, it is solved when first asked for.
        """
        return self._shown.relaxation if self._shown else None

    @property
    def solution(self) -> Solution | None:
        return self._shown.solution if self._shown else None

    @property
    def order(self) -> int | None:
        return self._attempt.relaxation.order if self._attempt else None

    @cached_property
    def _shown(self) -> Attempt | None:
        return self._stated() if self._stated else self._attempt

    def multipliers(self) -> dict[Any, Any]:
        """The multiplier of each constraint polynomial or matrix, in sympy.

        That of 1, and of each inequality g ≥ 0, is a sum of squares.
        """
        from popsparse.search.decomposition import multipliers

        return multipliers(self._user, self._bounding())

    def sos_decomposition(self) -> Any:
        """Σ multiplier·constraint, in sympy: about objective − bound, or bound − objective."""
        from popsparse.search.decomposition import weighted_sum

        return weighted_sum(self.multipliers())

    def _bounding(self) -> Attempt:
        if self.status not in ("optimal", "bound") or self._shown is None:
            raise InputError(f"A result with the status {self.status!r} has no decomposition.")
        return self._shown

    def to_dict(self) -> dict[str, Any]:
        """JSON values. A complex number is [real part, imaginary part]."""
        own = self._user.stated_count
        total = len((self._attempt.relaxation if self._attempt else self._user).problem.variables)
        sizes, is_read = self._group_sizes(), self.reason != _UNREAD
        sense = "maximize" if self._user.maximize else "minimize"
        return {
            "format_version": 1,
            "status": self.status,
            "reason": self.reason,
            "sense": sense if is_read else None,
            "lower_bound": self.lower_bound,
            "upper_bound": self.upper_bound,
            "gap_percent": self.gap_percent,
            "certified": self.certified,
            "widening": self.widening,
            "conflict": self.conflict,
            "seconds": self.seconds,
            "nodes": self.nodes,
            "order": self.order,
            "groups": {"count": len(sizes) or None, "max_size": max(sizes, default=None)},
            "variables": {"total": total, "added": total - own} if is_read else None,
            "minimizers": [
                {str(k): [v.real, v.imag] if isinstance(v, complex) else v for k, v in p.items()}
                for p in self.minimizers
            ],
        }

    def __repr__(self) -> str:
        return "\n".join(f"{label:<12} {text}" for label, text in self._rows())

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = (cell("th", label) + cell("td", html.escape(text)) for label, text in self._rows())
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"

    def _group_sizes(self) -> list[int]:
        groups = self._attempt.relaxation.groups if self._attempt else ()
        return [len(group.variables) for group in groups]

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("status", self.status), *([("reason", self.reason)] if self.reason else [])]
        if self._conflict and (labels := self._conflict.labels):
            text = ", ".join(map(str, labels[:_SHOWN_NAMES]))
            text += f" and {len(labels) - _SHOWN_NAMES} more" * (len(labels) > _SHOWN_NAMES)
            text += " (some may be needless)" * (not self._conflict.is_minimal)
            rows.append(("conflict", f"constraint{'s' * (len(labels) > 1)} {text}"))
        if self.widening:
            rows.append(("widened", f"constraints by at most {outward(self.widening, 1, 2)}"))
        notes = ["certified" if self.certified else "numerical", "checked point"]
        bounds = {"lower bound": self.lower_bound, "upper bound": self.upper_bound}
        for (label, value), note, side in zip(
            bounds.items(), notes[:: -1 if self._user.maximize else 1], (-1, 1), strict=True
        ):
            if value is not None:
                rows.append((label, f"{outward(value, side, 12)} ({note})"))
        if self.gap_percent is not None:
            rows.append(("gap", f"{outward(self.gap_percent, 1, 2)} %"))
        label = "maximizer" if self._user.maximize else "minimizer"
        for point in self.minimizers[:_SHOWN_POINTS]:
            values = [f"{key} = {value:.7g}" for key, value in [*point.items()][:_SHOWN_VALUES]]
            values += [f"and {len(point) - len(values)} more"] * (len(point) > len(values))
            rows.append((label if self.status == "optimal" else "best point", ", ".join(values)))
        if len(self.minimizers) > _SHOWN_POINTS:
            rows.append(("", f"and {len(self.minimizers) - _SHOWN_POINTS} more points"))
        if sizes := self._group_sizes():
            rows.append(
                ("relaxation", f"order {self.order}, groups {len(sizes)}, largest {max(sizes)}")
            )
        return [*rows, ("time", f"{self.seconds:.2f} s")]


def unread(seconds: float) -> Result:
    nothing = Problem()
    return Result(
        status="no_bound", reason=_UNREAD, lower_bound=None, upper_bound=None, gap_percent=None,
        minimizers=[], certificate=None, seconds=seconds, _attempt=None,
        _user=UserProblem(nothing, (), False, nothing.variables),
    )  # fmt: skip
