"""A search's two bounds, and the gap between them, against time."""

from typing import TYPE_CHECKING

import numpy as np

from popsparse.runtime.arrays import Floats
from popsparse.runtime.errors import InputError
from popsparse.runtime.extras import require_extra
from popsparse.runtime.printing import outward
from popsparse.search.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BLUE, _RED, _GREY = "#1f5fa8", "#c62828", "#555c66"
_MOST_MARKERS = 40


def plot_bounds(result: Result) -> "Figure":
    """Draw the bound and the best point's value against time, and their distance below them.

    Parameters
    ----------
    result : Result
        Its `history` is drawn.

    Returns
    -------
    matplotlib.figure.Figure
        It belongs to no window; save it with `savefig`.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> result = popsparse.minimize(x**3 - 3 * x, bounds=(0, 2))
    >>> popsparse.plot_bounds(result).savefig("bounds.png")
    """
    require_extra("plot", "matplotlib", "Drawing")
    from matplotlib.figure import Figure

    if not isinstance(result, Result):
        raise InputError(f"Expected a Result of popsparse, not {type(result).__name__}.")
    seconds, lower, upper, _ = np.array(result.history, float).reshape(-1, 4).T
    figure = Figure(figsize=(7, 5), layout="constrained")
    bounds, gaps = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    if result._user.maximize:
        _steps(bounds, seconds, upper, _BLUE, "upper bound")
        _steps(bounds, seconds, lower, _RED, "best point")
    else:
        _steps(bounds, seconds, upper, _RED, "best point")
        _steps(bounds, seconds, lower, _BLUE, "lower bound")
    bounds.set(ylabel="objective", title=_title(result))
    bounds.margins(y=0.1)
    bounds.ticklabel_format(axis="y", useOffset=False)
    _steps(gaps, seconds, upper - lower, _GREY)
    if (upper > lower).any():
        gaps.set_yscale("log")
    gaps.set(xlabel="seconds", ylabel="upper − lower", xlim=(0, None))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _steps(axes: "Axes", seconds: Floats, values: Floats, colour: str, label: str = "") -> None:
    """Among many values only the last has a marker."""
    every = None if len(values) <= _MOST_MARKERS else [-1]
    axes.step(seconds, values, "o-", where="post", color=colour, label=label, ms=4, markevery=every)


def _title(result: Result) -> str:
    parts = [f"status {result.status}"]
    if result.gap_percent is not None:
        parts.append(f"gap {outward(result.gap_percent, 1, 2)} %")
    if result.history and (nodes := result.history[-1].nodes):
        parts.append(f"{nodes:,} node{'s' * (nodes > 1)}")
    return ", ".join(parts)
