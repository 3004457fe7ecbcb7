"""The rows of a model that are second-order cones, and their tangent planes."""

import numpy as np

from popsparse.certificate.linear.cones import ConeCuts
from popsparse.certificate.linear.lifting import Lifting
from popsparse.certificate.linear.model import NONE, ONE, Model
from popsparse.certificate.linear.root import Root
from popsparse.runtime.arrays import Bools, Floats, Ints, offsets, owners, ranges

_ROUNDING = 1e-9
_FLATTEST = 1e-6
"""Of a cut's largest slope. Smaller ones are left out."""


class Cones:
    """Each reads c·u·v ≥ Σ d·s² + a constant. It is convex where u and v are at least 0."""

    def __init__(self, model: Model, lifting: Lifting) -> None:
        row, proposed = owners(lifting.rows.starts), lifting.rows.values
        left, right = (own[lifting.rows.indices] for own in (model.left, model.right))
        is_constant, found = lifting.rows.indices == ONE, []
        for values, may in ((proposed, True), (-proposed, model.is_equality[: model.propagated])):
            is_product = (values > 0) & (left != NONE)
            is_term = (values < 0) & (((left != NONE) & (left == right)) | is_constant)
            products, others, terms = (
                np.bincount(row[own], minlength=model.propagated)
                for own in (is_product, (values != 0) & ~is_product & ~is_term, is_term)
            )
            is_cone = (products == 1) & (others == 0) & (terms > 0) & (lifting.source != NONE) & may
            found.append(np.flatnonzero(is_product & is_cone[row]))
        self._products = np.concatenate(found)
        rows, columns = row[self._products], model.columns[self._products]
        self.rows: Ints = rows
        self.columns: Ints = columns
        """Those of the products."""
        self.factors: Ints = np.array([model.left[columns], model.right[columns]])
        self._lengths = np.diff(model.starts)[rows]
        entries, self._cone = (
            ranges(model.starts[rows], self._lengths),
            owners(offsets(self._lengths)),
        )
        self._weight = np.maximum(model.high, -model.low)[self._products]
        is_negated = (proposed[self._products] < 0)[self._cone]
        high = np.where(is_negated, -model.low[entries], model.high[entries])
        self._bases = np.where(is_constant[entries], ONE, left[entries])
        is_term = (high < 0) & (self._bases != NONE) & (left == right)[entries]
        # HiGHS takes no row with a column twice.
        is_term &= (self._bases != self.factors[:, self._cone]).all(0)
        # Rounding that falls on a variable with no box leaves a row with no constant.
        is_term &= (np.bincount(self._cone, high == np.inf, len(self)) == 0)[self._cone]
        self._depths = np.where(is_term, -high, 0)
        squares = np.bincount(self._cone, is_term & (self._bases != ONE), len(self))
        self.is_hyperbola: Bools = squares == 0

    def __len__(self) -> int:
        return len(self._products)

    def violations(self, box: Floats, scale: Floats, point: Floats) -> Floats:
        """For each, about the distance in columns of unit scale. It is 0 where it is not convex."""
        sizes = np.abs(point[self.factors]) + 0.01 * scale[self.factors]
        needed, (u, v) = self._needed(point), point[self.factors].clip(min=0)
        is_convex = (box[0, self.factors] >= -_ROUNDING * scale[self.factors]).all(0)
        return np.asarray(is_convex * (needed - u * v) / (needed + sizes.prod(0)))

    def cuts(self, root: Root, scale: Floats, point: Floats, chosen: Bools) -> ConeCuts:
        """Each touches its cone where the point does when u and v have risen far enough."""
        needed, own = self._needed(point), point[self.factors].clip(min=0)
        chosen = chosen & (needed > 1e-30)
        # An integer stays as it is, which makes the cut of a perspective the deepest.
        steps = own + 0.05 * scale[self.factors]
        steps *= np.where(root.model.integer[self.factors] & (own > 1e-3), 1e-3, 1)
        short, cross = (needed - own.prod(0)).clip(min=0), (own * steps[::-1]).sum(0)
        with np.errstate(all="ignore"):
            u, v = own + steps * 2 * short / (cross + np.sqrt(cross**2 + 4 * steps.prod(0) * short))
            p = np.sqrt(v / u)
            unit = np.sqrt(scale[self.factors[1]] / scale[self.factors[0]])
            p = np.where(
                np.equal(*self.factors), 1, np.nan_to_num(p / unit, nan=1).clip(1e-4, 1e4) * unit
            )
            slopes = -self._depths * point[self._bases]
            slopes *= ((2 - 1e-12 * (10 + self._lengths)) / (self._weight * np.sqrt(needed)))[
                self._cone
            ]
        is_flat = (
            np.abs(slopes) * scale[self._bases]
            < _FLATTEST * (p * scale[self.factors[0]])[self._cone]
        )
        slopes[is_flat | (self._bases == ONE) | (self._depths == 0)] = 0

        def of(own: Bools) -> ConeCuts:
            weights = np.column_stack([p[own], 1 / p[own]]).ravel()
            return ConeCuts(self._products[own], weights, slopes[own[self._cone]])

        chosen[chosen] = np.isfinite(of(chosen).constants(root)).all(0)
        return of(chosen)

    def _needed(self, point: Floats) -> Floats:
        """Of u·v."""
        terms = self._depths * point[self._bases] ** 2
        return np.asarray(np.bincount(self._cone, terms, len(self)) / self._weight)
