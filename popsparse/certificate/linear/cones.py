"""Tangent planes of second-order cones: rows that read c·u·v − Σ d·s² + e ≥ 0.

With L = p·u + q·v and κ = 4pq/c, L² ≥ κ·(Σ d·s² − e). So by Cauchy and Schwarz, L + Σ g·s + h ≥ 0
wherever L ≥ 0, if Σ g²/d ≤ κ and h = −√((Σ g²/d − κ)·e) for e ≤ 0, or h = √(κ·e) for e > 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from popsparse.algebra.intervals import (
    add_down,
    add_up,
    divide_up,
    highest_product,
    multiply_down,
    multiply_up,
    root_down,
    root_up,
)
from popsparse.certificate.linear.model import Model, Recipes
from popsparse.certificate.linear.root import Event, Root
from popsparse.certificate.linear.sparse import Vectors, checked, expect
from popsparse.runtime.arrays import Floats, Ints, offsets, ranges
from popsparse.runtime.kernels import strict_kernel


@dataclass(frozen=True, eq=False)
class ConeCuts(Event):
    """Their constants are worked out here. They join the model's rows, in this order."""

    products: Ints
    """For each cut, the entry of u·v among all the model's. If it is negative there, the row must
    be an equality, and is negated."""
    weights: Floats
    """Two for each cut: p and q."""
    slopes: Floats
    """For each cut, one for each entry of its row: g for a square, and 0 for any other."""

    @classmethod
    def joined(cls, events: Sequence["ConeCuts"]) -> "ConeCuts":
        return cls(*(np.concatenate([getattr(own, f.name) for own in events]) for f in fields(cls)))

    def apply(self, root: Root, recipes: Recipes) -> None:
        _, constants, slacks = self.constants(root)
        # The sum is rounded up.
        root.add_rows(self.planes(root.model), np.nextafter(constants + slacks, np.inf))

    def constants(self, root: Root) -> Floats:
        """For each cut e, and h in two parts: one at most 0, and one at least 0."""
        model = root.model
        products = checked(self.products, np.int64, within=(0, model.starts[model.propagated]))
        rows = np.searchsorted(model.starts, products, "right") - 1
        expect(np.all(model.left[model.columns[products]] >= 0), "a cone with no product")
        weights = checked(self.weights, np.float64, 2 * len(rows))
        slopes = checked(self.slopes, np.float64, np.diff(model.starts)[rows].sum())
        expect(np.all((weights > 1e-50) & (weights < 1e50)), "a cut's weight")
        found = np.empty((3, len(rows)))
        _constants(model, root.box, rows, products, weights, slopes, found)
        return found

    def planes(self, model: Model) -> Vectors:
        """Without their constants. It must have passed `constants`."""
        rows = np.searchsorted(model.starts, self.products, "right") - 1
        lengths, product = np.diff(model.starts)[rows], model.columns[self.products]
        u, v, weights = model.left[product], model.right[product], self.weights.reshape(-1, 2)
        expect(np.all((u != v) | (weights[:, 0] == weights[:, 1])), "a cut's weight")
        own, cuts = self.slopes != 0, np.arange(len(rows))
        bases = model.left[model.columns[ranges(model.starts[rows], lengths)[own]]]
        cut = np.concatenate([cuts, cuts[u != v], np.repeat(cuts, lengths)[own]])
        columns = np.concatenate([u, v[u != v], bases])
        values = np.concatenate([weights[:, 0] * (1 + (u == v)), weights[u != v, 1]])
        values, order = np.append(values, self.slopes[own]), np.argsort(cut, kind="stable")
        return Vectors(offsets(np.bincount(cut)), columns[order].astype(np.int32), values[order])


@strict_kernel
def _constants(
    model: Model,
    box: Floats,
    rows: Ints,
    products: Ints,
    weights: Floats,
    slopes: Floats,
    found: Floats,
) -> None:
    """Where a cut does not follow, its constant is inf."""
    place = 0
    for k in range(len(rows)):
        is_negated = model.high[products[k]] < 0 and model.is_equality[rows[k]]
        c = rest = spent = 0.0
        for entry in range(model.starts[rows[k]], model.starts[rows[k] + 1]):
            column, low, high, g = (
                model.columns[entry],
                model.low[entry],
                model.high[entry],
                slopes[place],
            )
            place += 1
            if is_negated:
                low, high = -high, -low
            if entry == products[k]:
                # What the coefficient may fall short of c counts with the rest.
                c, low, high = high, add_down(low, -high), 0.0
            if g == 0:
                rest = add_up(rest, highest_product(low, high, box[0, column], box[1, column]))
            elif high < 0 <= model.left[column] and model.left[column] == model.right[column]:
                spent = add_up(spent, divide_up(multiply_up(g, g), -high))
            else:
                spent = math.inf
        product, p, q = model.columns[products[k]], weights[2 * k], weights[2 * k + 1]
        u, v = model.left[product], model.right[product]
        found[0, k], found[1, k], found[2, k] = rest, 0.0, math.inf
        least = -divide_up(-multiply_down(4 * p, q), c) if 0 < c < math.inf else -1.0
        if spent <= least and rest < math.inf:
            # Where L is as low as −δ, the cut fails by at most 2δ.
            under = add_up(multiply_up(p, -box[0, u]), multiply_up(q, -box[0, v]))
            slack = 2 * under if not under <= 0 else 0.0
            if rest > 0:
                most = divide_up(multiply_up(4 * p, q), c)
                slack = add_up(slack, root_up(multiply_up(most, rest)))
            else:
                found[1, k] = -root_down(multiply_down(add_down(least, -spent), -rest))
            found[2, k] = slack
