"""Points from local solutions of the problem without integrality.

A dive fixes the integers that are nearest to whole values, and solves again. It serves where most
rows are curved, so that the linear relaxation says little of them.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from popsparse.local.descent import Descent
from popsparse.plugins.heuristics.fixing import Fixing
from popsparse.plugins.relaxations.linear_tree import LinearRoot, is_for_a_tree
from popsparse.relaxation.linear.prover import Prover
from popsparse.runtime.arrays import Floats
from popsparse.search.context import Context
from popsparse.search.features import is_mixed_integer
from popsparse.search.plugin import WAIT, Plugin, Slices

_DIVES, _ITERATIONS, _SECONDS = 20, 30, 2.0
_SHARE_LEFT = 0.6
"""Of the fractional integers, after each step."""
_WHOLE, _SLIGHT = 1e-3, 0.05
_FEW_VARIABLES = 50


class Continuous:
    """The root's problem with real variables for its integers."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.latest: Floats | None = None
        """The last local solution with no variable held."""

    @cached_property
    def _descent(self) -> Descent:
        problem = self._context.root.problem.copy()
        none = np.zeros(len(problem.variables), bool)
        problem.variables = replace(problem.variables, discrete=none, integer=none)
        return Descent(problem, np.zeros(len(none)))

    def solution(self, start: Floats, held: list[int], *, warm: bool) -> Floats:
        context, descent = self._context, self._descent
        seconds = min(max(_SECONDS, context.search.seconds() / 2), context.seconds_left() / 2)
        context.primal.iterations -= descent.iterations
        end = descent(start.astype(np.complex128), seconds, warm=warm, held=held).real
        context.primal.iterations += descent.iterations
        end = end if np.all(np.abs(end) < 1e20) else start
        self.latest = self.latest if held else end
        return end


class Diving(Plugin):
    name, follows_root = "diving", True

    def applies(self) -> bool:
        own = self.features
        is_large = own.variables > _FEW_VARIABLES and own.constraints > 0 and own.degree > 1
        return (
            self.options.order is None and is_for_a_tree(own) and is_mixed_integer(own) and is_large
        )

    def slices(self) -> Slices:
        context, random = self.context, np.random.default_rng(0)
        while (prover := context.shared(LinearRoot).prover) is None:
            yield WAIT
        self.head_start = 0.0 if context.primal.descents.is_mostly_linear else 1.0
        for turn in range(_DIVES):
            if context.primal.best and (turn > 1 or context.primal.descents.is_mostly_linear):
                break
            self.weight = (0.2 if context.primal.descents.is_mostly_linear else 2) / (1 + turn)
            yield from self._dive(prover, random, min(turn, 3) / 10)
        return None

    def _dive(self, prover: Prover, random: np.random.Generator, noise: float) -> Slices:
        context, fixing, box = self.context, Fixing(prover, random), prover.root.box
        yield (seconds := _ITERATIONS * context.iteration_seconds)
        continuous, own, first = context.shared(Continuous), fixing.integers, prover.variables.start
        if (start := continuous.latest) is None or noise:
            start = generic_start(context, random, noise)
            start = continuous.solution(start, [], warm=False)
        point = box[0].copy()
        point[prover.variables] = start
        while free := int(np.sum(box[0, own] < box[1, own])):
            width = np.where(prover.root.model.integer, 1, np.ptp(prover.root.box, axis=0))[own]
            steps = (point[own] - np.nan_to_num(box[0, own], neginf=0)) / width.clip(min=1e-300)
            is_fractional = np.abs(steps - np.rint(steps)) > _WHOLE
            # A choice that is made rules out its rivals, while one that is refused settles little.
            order = np.zeros(len(point))
            order[own] = np.ceil(steps - _SLIGHT) - steps + (steps < _SLIGHT)
            order[own] += noise * random.random(len(own))
            target = point.copy()
            target[own] += (np.ceil(steps - _SLIGHT) - steps) * width
            share = _SHARE_LEFT if is_fractional.sum() > 2 else 0
            box = fixing.with_integers_fixed(target, order, share, box)
            if np.sum(box[0, own] < box[1, own]) in (0, free):
                break
            yield seconds
            held = own[box[0, own] == box[1, own]] - first
            start = continuous.solution(
                start.clip(*box[:, prover.variables]), held.tolist(), warm=True
            )
            point[prover.variables] = start
        yield seconds
        end = point[prover.variables].clip(*box[:, prover.variables]).astype(np.complex128)
        context.primal.descend(context.root.to_user(end), warm=True, is_one_of_many=True)
        return None


def generic_start(context: Context, random: np.random.Generator, noise: float) -> Floats:
    """The middle of the box, but away from 0, where a product has no slope."""
    own = context.root.problem.variables
    is_narrow = (own.upper - own.lower < 100) & ((own.lower >= 0) | (own.upper <= 0))
    near = np.where(own.upper > 0, np.maximum(own.lower, 0) + 1, own.upper - 1)
    start = np.where(is_narrow, own.box()[0].real, np.minimum(near, 0.7 * own.upper.clip(min=0)))
    start *= 1 + noise * random.normal(size=len(own))
    return np.asarray(start.clip(own.lower, own.upper))
