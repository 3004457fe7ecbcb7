"""Outer approximation: tangents of cones and perspectives, which hold on the whole box.

They are rows of the model, and known by their numbers. So only one prover may make them.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from popsparse.certificate.linear.cones import ConeCuts
from popsparse.certificate.linear.lifting import Lifting
from popsparse.certificate.linear.model import NONE, ONE
from popsparse.certificate.linear.root import Root, SplitCuts
from popsparse.relaxation.linear.cones import Cones
from popsparse.relaxation.linear.functions import FunctionColumns
from popsparse.relaxation.linear.perspective import Switches
from popsparse.relaxation.linear.pool import Pool
from popsparse.relaxation.linear.program import Program
from popsparse.runtime.arrays import Bools, Floats, SmallInts, joined

OUTSIDE, FAR_OUTSIDE = 1e-7, 3e-3
"""How far a point must be outside to get a tangent: the second, if a split will soon move it."""
_LEAST_PERSPECTIVE = 1e-5
_FIRST_TANGENTS, _FEW_CONES = 8, 200


class OuterApproximation:
    def __init__(
        self,
        root: Root,
        pool: Pool,
        program: Program,
        functions: FunctionColumns,
        lifting: Lifting,
        add_rows: Callable[[SplitCuts | ConeCuts], SmallInts],
    ) -> None:
        self._root, self._pool, self._program, self._add_rows = root, pool, program, add_rows
        self.cones, self._functions = Cones(root.model, lifting), functions

    def __bool__(self) -> bool:
        return bool(len(self.cones) or len(self._switches))

    @cached_property
    def _switches(self) -> Switches:
        return Switches(self._root, self._pool)

    def renew(self) -> None:
        """A tighter box may have more switches."""
        vars(self).pop("_switches", None)

    def cuts(self, point: Floats, least: float) -> tuple[SmallInts, Floats]:
        """Their recipes, and the point with the squares raised that now need no plain tangent."""
        scale, switches, point = self._program.scale, self._switches, point.copy()
        rows = [self._of_cones(point, self._outside(point) > least)]
        if len(switches):
            least = max(least, _LEAST_PERSPECTIVE)
            families = (switches.identities, switches.perspectives)
            identities, perspectives = (family(scale, point, least) for family in families)
            rows += [self._kept(identities), self._kept(perspectives)]
            squares = perspectives.rows.indices[perspectives.rows.starts[:-1]]
            point[squares] = point[self._root.model.left[squares]] ** 2
            self._program.work += 300 + len(switches) / 5
        return joined(rows, np.int32), point

    def tangents(self, point: Floats | None, at: Floats) -> SmallInts:
        """To the squares, cones and functions that the point misses, or to all, at the other."""
        model, box, scale, pool = self._root.model, self._root.box, self._program.scale, self._pool
        is_missed = (model.left == model.right) & (model.left != NONE)
        is_outside = self._outside(at) > -1e-3
        if point is not None:
            is_missed &= point < point[model.left] ** 2 - OUTSIDE * scale
            is_outside = self._outside(point) > OUTSIDE
        under = np.where(is_missed, at[model.left] ** 2 - 1e-3 * (scale + np.abs(at)), at)
        rows = pool.violated(model, box, scale, under, pool.standing, len(at))
        lines = pool.extend(self._functions.tangents(box, scale, point, at))
        return np.concatenate([rows, lines, self._of_cones(at, is_outside)])

    def first_tangents(self) -> None:
        """All along each hyperbola, so that any solution is near to it."""
        (low, high), cones = self._root.box[:, self.cones.factors], self.cones
        is_boxed = cones.is_hyperbola & (low.min(0) > 0) & (high.max(0) < np.inf)
        for share in np.linspace(0, 1, _FIRST_TANGENTS * (0 < is_boxed.sum() <= _FEW_CONES)):
            point = np.eye(1, self._root.width, ONE)[0]
            with np.errstate(all="ignore"):
                point[cones.factors] = low ** [[1 - share], [share]] * high ** [
                    [share],
                    [1 - share],
                ]
            self._of_cones(np.nan_to_num(point, posinf=0), is_boxed)

    def can_cut(self, point: Floats) -> bool:
        return bool(np.any(self._outside(point) > 10 * OUTSIDE))

    def _outside(self, point: Floats) -> Floats:
        if not len(self.cones):
            return point[:0]
        return self.cones.violations(self._root.box, self._program.scale, point)

    def _of_cones(self, point: Floats, chosen: Bools) -> SmallInts:
        if not chosen.any():
            return np.zeros(0, np.int32)
        return self._kept(self.cones.cuts(self._root, self._program.scale, point, chosen))

    def _kept(self, cuts: SplitCuts | ConeCuts) -> SmallInts:
        rows = self._add_rows(cuts)
        self._pool.standing = np.append(self._pool.standing, rows)
        self._program.work += (500 + len(rows) * (3 + self._root.width / 500)) * (len(rows) > 0)
        return rows
