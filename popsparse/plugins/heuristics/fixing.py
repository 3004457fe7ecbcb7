"""Which columns to fix at a point, so that what is left is a small or a linear problem."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from popsparse.certificate.linear.model import COST, NONE
from popsparse.relaxation.linear.prover import Prover
from popsparse.relaxation.linear.whole_box import nonconvex_factors
from popsparse.runtime.arrays import Floats, Ints, owners

_BATCHES = 8


class Fixing:
    """An order is a number for each column, and the lowest are fixed first."""

    def __init__(self, prover: Prover, random: np.random.Generator) -> None:
        self._prover, self._random, model = prover, random, prover.root.model
        own = np.arange(prover.root.width)[prover.variables]
        self.integers: Ints = own[(model.integer | model.two_valued)[own]]
        self._pairs = nonconvex_factors(prover)
        self.is_convex = not self._pairs.size
        """But for the integers."""

    def at_random(self, point: Floats) -> Floats:
        """Zeros go last: to fix all of an assignment's zeros would leave it no choice."""
        is_zero = point == self._prover.root.box[0]
        return np.asarray(self._random.random(len(point)) + is_zero * self._random.random())

    def by_agreement(self, point: Floats, relaxed: Floats) -> Floats:
        """Those on which a relaxed solution agrees (Danna, Rothberg and Le Pape, 2005)."""
        return np.asarray(np.abs(point - relaxed).clip(max=1) + 1e-2 * self.at_random(point))

    def by_distance(self, point: Floats) -> Floats:
        """Those that are the most rows away from a random column. Long rows count as far."""
        model, width, random = self._prover.root.model, len(point), self._random
        row = owners(model.starts[: model.propagated + 1])
        own, products = model.columns[: len(row)] > COST, np.flatnonzero(model.left != NONE)
        lengths = np.diff(model.starts)[row[own]] ** 0.5 * random.uniform(0.5, 1, own.sum())
        ends = (
            np.concatenate([model.columns[: len(row)][own], products, products]),
            np.concatenate([width + row[own], model.left[products], model.right[products]]),
        )
        size, lengths = width + model.propagated, np.append(lengths, np.ones(2 * len(products)))
        graph = sparse.csr_array((lengths, ends), (size, size))
        origins = self.integers if len(self.integers) else self._pairs.ravel()
        return np.asarray(-dijkstra(graph, False, random.choice(origins))[:width].clip(max=1e9))

    def with_integers_fixed(
        self, point: Floats, order: Floats, share: float, box: Floats
    ) -> Floats:
        """A part of the box in which about this share of its free integers is still free.

        What propagation refuses is left free.
        """
        prover, own = self._prover, self.integers[np.argsort(order[self.integers])]
        box, whole = box.copy(), prover.root.model.integer
        values = np.where(
            whole, np.rint(point), np.where(point - box[0] > box[1] - point, box[1], box[0])
        )
        wanted, batch = share * (box[0, own] < box[1, own]).sum(), np.inf
        for _ in range(3 * _BATCHES):
            own = own[(box[0, own] < box[1, own]) & (values[own].clip(*box[:, own]) == values[own])]
            excess = (box[0, self.integers] < box[1, self.integers]).sum() - wanted
            if excess < 1 or not len(own):
                break
            count = int(np.ceil(min(excess / 3, batch)))
            chosen = own[:count]
            if (trial := prover.probe(box, chosen, values[chosen], values[chosen])) is not None:
                box, batch = trial, 2 * count
            elif (batch := count // 4) == 0:
                own, batch = own[count:], 1
        return box

    def cover(self) -> Ints:
        """Few columns with which all curved products are linear (Berthold and Gleixner, 2014).

        They are drawn so that either side of a bilinear term has its turn.
        """
        x, y = self._pairs
        counts = np.bincount(self._pairs.ravel(), minlength=self._prover.root.width)
        claims = counts.clip(min=1) ** self._random.choice([-1.0, 1.0, 1.0])
        claims = claims * self._random.uniform(1, 1.5, len(counts))
        is_fixed = np.zeros(len(counts), bool)
        is_fixed[x[x == y]] = True
        is_open = ~is_fixed[x] & ~is_fixed[y]
        is_first = claims[x] > claims[y]
        is_fixed[x[is_open & is_first]] = is_fixed[y[is_open & ~is_first]] = True
        return np.flatnonzero(is_fixed)
