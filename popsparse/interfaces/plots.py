"""A problem's sparsity pattern, with the groups that cover it."""

from typing import TYPE_CHECKING

import numpy as np

from popsparse.model.problem import Problem, joined_variables
from popsparse.relaxation.relaxation import Relaxation
from popsparse.runtime.arrays import Floats, Ints
from popsparse.runtime.errors import InputError
from popsparse.runtime.extras import require_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CELLS = 400
"""Along each side. More variables than this share cells."""
_MOST_LABELS = 40
_SHADES = {
    "in no group": "white",
    "in one group": "#a9c8e8",
    "in one term or constraint": "#17375e",
}


def plot_sparsity(relaxation: Relaxation) -> "Figure":
    """Draw which pairs of variables the problem joins, and which a group holds.

    Parameters
    ----------
    relaxation : Relaxation
        Such as a result's. It need not be built.

    Returns
    -------
    matplotlib.figure.Figure
        It belongs to no window; save it with `savefig`.

    Examples
    --------
    >>> import popsparse
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real(["a", "b", "c"], -1, 1)
    >>> problem.set_objective(x[:2] * x[1:])
    >>> popsparse.plot_sparsity(popsparse.Relaxation(problem)).savefig("pattern.png")
    """
    require_extra("plot", "matplotlib", "Drawing")
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    if not isinstance(relaxation, Relaxation):
        raise InputError(f"Expected a Relaxation, not {type(relaxation).__name__}.")
    problem, groups = relaxation.problem, [group.variables for group in relaxation.groups]
    count = max(1, len(problem.variables))
    figure = Figure(figsize=(6.5, 7), layout="constrained")
    axes, edges = figure.subplots(), (-0.5, count - 0.5)
    colours = ListedColormap(list(_SHADES.values()))
    axes.imshow(_shades(problem, groups), colours, vmin=0, vmax=2, extent=(*edges, *edges[::-1]))
    axes.set_title(f"{len(groups):,} groups of at most {max(map(len, groups))} variables")
    if count <= _MOST_LABELS:
        names = [name[:20] for name in problem.variables.names]
        axes.set_xticks(range(len(names)), names, rotation=90, parse_math=False)
        axes.set_yticks(range(len(names)), names, parse_math=False)
    else:
        axes.set(xlabel="variable", ylabel="variable")
    keys = [Patch(color=colour, label=label) for label, colour in list(_SHADES.items())[:0:-1]]
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _shades(problem: Problem, groups: list[tuple[int, ...]]) -> Floats:
    count = max(1, len(problem.variables))
    side = min(count, _CELLS)
    image = np.zeros((side, side))
    for shade, sets in enumerate((groups, joined_variables(problem)), 1):
        for members in sets:
            cells: Ints = np.unique(np.array(members, np.int64) * side // count)
            image[np.ix_(cells, cells)] = shade
    return image
