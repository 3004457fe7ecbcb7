"""The plug-ins of every search. Their order breaks ties, and is that of their reviews."""

from typing import TypeVar

from popsparse.plugins.branching.independent_parts import IndependentParts
from popsparse.plugins.branching.moment_boxes import MomentBoxes
from popsparse.plugins.heuristics.annealing import Annealing
from popsparse.plugins.heuristics.convex import ConvexDescent
from popsparse.plugins.heuristics.corners import Corners
from popsparse.plugins.heuristics.diving import Diving
from popsparse.plugins.heuristics.equalities_in_turn import EqualitiesInTurn
from popsparse.plugins.heuristics.far_starts import FarStarts
from popsparse.plugins.heuristics.given_start import GivenStart
from popsparse.plugins.heuristics.last_point import LastPoint
from popsparse.plugins.heuristics.moment_points import MomentPoints
from popsparse.plugins.heuristics.multistart import Multistart
from popsparse.plugins.heuristics.neighbourhoods import Neighbourhoods
from popsparse.plugins.heuristics.repair import Repair
from popsparse.plugins.heuristics.valleys import Valleys
from popsparse.plugins.presolvers.centring import centring
from popsparse.plugins.presolvers.substitution import substitution
from popsparse.plugins.propagators.homogenization import WithinARadius
from popsparse.plugins.propagators.level_box import LevelBox
from popsparse.plugins.relaxations.cleared_denominators import ClearedDenominators
from popsparse.plugins.relaxations.contradiction import Contradiction
from popsparse.plugins.relaxations.exact_squares import RationalSquares
from popsparse.plugins.relaxations.large_squares import LargeSquares
from popsparse.plugins.relaxations.linear_program import LinearProgram
from popsparse.plugins.relaxations.linear_tree import LinearTree
from popsparse.plugins.relaxations.low_rank import LowRank
from popsparse.plugins.relaxations.manifold import OnAManifold
from popsparse.plugins.relaxations.moment_hierarchy import MomentHierarchy
from popsparse.plugins.relaxations.multiplier import Multiplier
from popsparse.plugins.relaxations.term_ranges import TermRanges
from popsparse.plugins.relaxations.written_squares import WrittenSquares
from popsparse.plugins.separators.moment_cuts import MomentCuts
from popsparse.runtime.errors import InputError
from popsparse.search.options import Methods
from popsparse.search.plugin import Heuristic, Plugin, as_plugin

Own = TypeVar("Own", bound=type[Heuristic])

_PRESOLVERS = (substitution, centring)
_PLUGINS: tuple[type[Plugin], ...] = (
    GivenStart,
    Annealing,
    ConvexDescent,
    Multistart,
    EqualitiesInTurn,
    Corners,
    LastPoint,
    MomentPoints,
    FarStarts,
    WrittenSquares,
    ClearedDenominators,
    LevelBox,
    OnAManifold,
    LowRank,
    RationalSquares,
    Contradiction,
    WithinARadius,
    Multiplier,
    MomentHierarchy,
    MomentCuts,
    MomentBoxes,
    LargeSquares,
    LinearProgram,
    IndependentParts,
    LinearTree,
    Diving,
    Neighbourhoods,
    Valleys,
    Repair,
    TermRanges,
)
_USERS: dict[str, type[Plugin]] = {}


def methods() -> Methods:
    return Methods(_PRESOLVERS, (*_USERS.values(), *_PLUGINS))


def register(heuristic: Own) -> Own:
    """Add a heuristic to every later search of this process. It can be used as a decorator.

    Parameters
    ----------
    heuristic : subclass of Heuristic
        It replaces any that was registered with the same module and name.

    Returns
    -------
    type
        That class.

    Examples
    --------
    >>> @popsparse.register
    ... class Never(popsparse.Heuristic):
    ...     def applies(self):
    ...         return False
    """
    if not (isinstance(heuristic, type) and issubclass(heuristic, Heuristic)):
        raise InputError(f"register takes a subclass of Heuristic, not {heuristic!r}.")
    _USERS[f"{heuristic.__module__}.{heuristic.__qualname__}"] = as_plugin(heuristic)
    return heuristic
