"""Anderson's acceleration of a fixed-point iteration z ← g(z)."""

import numpy as np

from popsparse.runtime.arrays import Floats

_MEMORY = 10
_REGULARIZATION = 1e-10
_WORSE = 2.0
"""A guess is taken back when it moves this many times further than the point before it did."""


class Anderson:
    def __init__(self, length: int) -> None:
        self._images, self._moves = np.empty((2, _MEMORY, length))
        self._products = np.empty((_MEMORY, _MEMORY))
        self._count = 0

    def forget(self) -> None:
        self._count = 0

    def next_point(self, point: Floats, image: Floats) -> Floats:
        """The affine combination of the last images whose combined move is shortest."""
        move, last = image - point, (self._count - 1) % _MEMORY
        if self._count > 1 and not move @ move <= _WORSE**2 * self._products[last, last]:
            self.forget()
            return np.array(self._images[last])
        slot, self._count = self._count % _MEMORY, self._count + 1
        held = min(self._count, _MEMORY)
        self._images[slot], self._moves[slot] = image, move
        self._products[slot, :held] = self._products[:held, slot] = self._moves[:held] @ move
        products = self._products[:held, :held]
        shift = _REGULARIZATION * products.trace() + 1e-200
        weights = np.linalg.solve(products + shift * np.eye(held), np.ones(held))
        return np.asarray(weights / weights.sum() @ self._images[:held], np.float64)
