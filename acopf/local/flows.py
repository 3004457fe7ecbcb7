"""The power that enters each end of each branch, and its derivatives in polar coordinates."""

import numpy as np

from acopf.network.network import Branches, Complexes, Floats

FIRST, SECOND = np.triu_indices(4)
"""The pairs of an end's four variables, in the order of `BranchEnds.curvature`."""


class BranchEnds:
    """All from ends, then all to ends, as functions of x = (angles, magnitudes, ...).

    With i the end's own bus and j the other one, S = own·vᵢ² + mutual·vᵢ·vⱼ·exp(j(θᵢ − θⱼ)).
    """

    def __init__(self, branches: Branches, n_buses: int) -> None:
        self.bus = np.concatenate([branches.from_bus, branches.to_bus])
        other = np.concatenate([branches.to_bus, branches.from_bus])
        self.variables = np.array([self.bus, other, n_buses + self.bus, n_buses + other])
        """The positions of θᵢ, θⱼ, vᵢ and vⱼ in x."""
        same = self.variables[FIRST] == self.variables[SECOND]
        self.multiplicity = 1 + (same & (FIRST != SECOND)[:, None])
        """2 where a branch from a bus to itself puts a mixed derivative on the diagonal, else 1."""
        series = 1 / branches.impedance
        total = series + 0.5j * branches.charging
        ratio = branches.tap * np.exp(1j * branches.shift)
        self._own = np.concatenate([total / branches.tap**2, total]).conj()
        self._mutual = -np.concatenate([series / ratio.conj(), series / ratio]).conj()

    def power(self, x: Floats) -> Complexes:
        near, far, turned = self._factors(x)
        power: Complexes = near * (self._own * near + turned * far)
        return power

    def slope(self, x: Floats) -> Complexes:
        """First derivatives, a row for each of the four variables."""
        near, far, turned = self._factors(x)
        by_angle = 1j * turned * near * far
        return np.array([by_angle, -by_angle, 2 * self._own * near + turned * far, turned * near])

    def curvature(self, x: Floats) -> Complexes:
        """Second derivatives, a row for each pair of the four variables."""
        near, far, turned = self._factors(x)
        exchange, by_near, by_far = turned * near * far, 1j * turned * far, 1j * turned * near
        return np.array(
            [
                *(-exchange, exchange, by_near, by_far),
                *(-exchange, -by_near, -by_far),
                *(2 * self._own, turned),
                np.zeros_like(turned),
            ]
        )

    def _factors(self, x: Floats) -> tuple[Floats, Floats, Complexes]:
        near_angle, far_angle, near, far = x[self.variables]
        return near, far, self._mutual * np.exp(1j * (near_angle - far_angle))
