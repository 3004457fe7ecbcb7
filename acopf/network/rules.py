"""Linear limits that a case adds to its network, such as those of interfaces and reserves."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from acopf.network.dispatch import Dispatch
from acopf.network.network import Floats, Ints, Network, Quantities
from popsparse import Polynomials, Problem


@dataclass(frozen=True, eq=False)
class LinearRules:
    """lower ≤ matrix·x ≤ upper in per unit, where x has each bus's |v|, each p, each q, each
    branch's active flow at its from end, and then the rules' own variables."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    labels: tuple[str, ...]
    """Of the rows."""
    generators: int
    names: tuple[str, ...]
    least: Floats
    most: Floats
    cost: Floats
    """These four are of the own variables."""

    def without_cost(self) -> Self:
        return replace(self, cost=0 * self.cost)

    def values(self, network: Network, dispatch: Dispatch, own: ArrayLike) -> Floats:
        """Of the rows, with these values of the own variables."""
        powers = np.concatenate([dispatch.p_mw, dispatch.q_mvar, dispatch.p_from_mw])
        x = np.concatenate([dispatch.voltage_pu, powers / network.base_mva, np.asarray(own, float)])
        return np.asarray(self.matrix @ x)

    def add_to(self, problem: Problem, quantities: Quantities) -> None:
        network, voltage, p, q, flows = quantities
        entries, count, weight = self.matrix.tocoo(), self.generators, weight_of_power(problem)
        used, place = np.unique(entries.col.astype(np.int64), return_inverse=True)
        first_flow = len(voltage) + 2 * count
        bus = used[used < len(voltage)]
        branch = used[(used >= first_flow) & (used < first_flow + len(network.branches))]
        branch = branch - first_flow
        names, limits = (
            network.buses.number[bus],
            (network.buses.v_min[bus], network.buses.v_max[bus]),
        )
        size = problem.add_real([f"~v{name}" for name in names], *limits, weight=weight)
        problem.require_zero(size * size - voltage[bus] * voltage[bus].conj(), "magnitude")
        own = problem.add_real(self.names, self.least, self.most, weight=weight)
        known = [size, p[:count], q[:count], flows(branch)[: len(branch)].real, own]
        columns: list[Ints] = [bus, np.arange(len(voltage), first_flow), branch + first_flow]
        columns.append(first_flow + len(network.branches) + np.arange(len(own)))
        x = Polynomials.concatenate(known)[np.concatenate(columns).searchsorted(used)]
        sums = (x[place] * entries.data).sum_by(entries.row, len(self.lower))
        require_between(problem, sums, self.lower, self.upper, "rule")
        problem.set_objective(problem.objective + (own * self.cost).sum())


def weight_of_power(problem: Problem) -> int:
    """Beside complex voltages, a variable that stands for a power counts as two degrees."""
    return 1 + bool(problem.variables.is_complex.any())


def require_between(
    problem: Problem, values: Polynomials, lower: Floats, upper: Floats, name: str
) -> None:
    fixed = lower == upper
    above, below = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
    problem.require_zero(values[fixed] - lower[fixed], f"{name} fixed")
    problem.require_nonnegative(values[above] - lower[above], f"{name} min")
    problem.require_nonnegative(upper[below] - values[below], f"{name} max")
