"""A search's progress as lines of text: the problem, the plan, and then a table."""

import math
from collections.abc import Callable

from popsparse.runtime.printing import outward
from popsparse.search.features import Features
from popsparse.search.history import Snapshot

_ROW = "{:>8}  {:<30} {:>8} {:>16} {:>16} {:>10}".format


class Log:
    def __init__(self, write: Callable[[str], None] | None, maximize: bool) -> None:
        self._write, self._maximize = write, maximize

    def begin(self, features: Features, names: list[str]) -> None:
        if self._write:
            whole = features.two_valued + features.integers
            self._write(
                f"after presolve: variables {features.variables:,} ({whole:,} discrete), "
                f"constraints {features.constraints:,}, terms {features.terms:,}, "
                f"degree {features.degree}"
            )
            self._write(f"plan: {', '.join(filter(None, names))}")
            self._write(_ROW("seconds", "method", "nodes", "best bound", "best point", "gap"))

    def row(self, method: str, state: Snapshot, gap_percent: float | None) -> None:
        if self._write:
            ends = [_shown(state.lower_bound, -1), _shown(state.upper_bound, 1)]
            gap = "-" if gap_percent is None else f"{outward(gap_percent, 1, 2)} %"
            ends = ends[::-1] if self._maximize else ends
            self._write(_ROW(f"{state.seconds:.1f}", method, state.nodes, *ends, gap))


def _shown(value: float | None, side: int) -> str:
    return "-" if value is None else outward(value, side, 9)


def gap_percent(bound: float, cost: float, absolute_gap: float) -> float | None:
    """If the best value is about 0, the absolute gap reads as 0.001 %."""
    size = abs(cost) if abs(cost) > absolute_gap else 1e5 * absolute_gap
    if cost == bound and math.isfinite(cost):
        return 0.0
    return 100 * (cost - bound) / size if size and math.isfinite(cost - bound) else None
