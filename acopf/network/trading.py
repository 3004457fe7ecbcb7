"""Outputs at one bus that can trade power without limit, as two units with Q limits of ±Inf can."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from acopf.network.network import Floats, Ints, Network


def shared_out(total: float, stated: Floats, lowest: Floats, highest: Floats) -> Floats:
    """From the stated outputs, by the room that each has left: none passes a limit needlessly."""
    outputs = np.clip(stated, lowest, highest)
    change = total - outputs.sum()
    room = highest - outputs if change > 0 else outputs - lowest
    if np.isinf(room).any():
        room = np.where(np.isinf(room), abs(change), 0)
    if room.sum() > 0:
        outputs += np.sign(change) * room * min(1, abs(change) / room.sum())
    return np.asarray(outputs + (total - outputs.sum()) / len(outputs))


class Traders:
    """The outputs with an infinite limit, a linear cost and no coupling. They count p, then q.

    A **pool** is those of one balance and one price, if one can rise and another fall without
    end. Only its sum matters, and the free direction would make Ipopt's Newton system singular.
    """

    def __init__(self, network: Network) -> None:
        self._network, units, costs = network, network.generators, network.costs
        self._lower = np.append(units.p_min, units.q_min)
        self._upper = np.append(units.p_max, units.q_max)
        self._balance = np.append(units.bus, len(network.buses) + units.bus)
        self._price = costs.polynomial[:, 1:2].sum(1)
        can_trade = np.isinf(self._upper - self._lower) & ~costs.polynomial[:, 2:].any(1)
        can_trade[costs.segment_output] = can_trade[network.couplings.outputs] = False
        self._outputs = np.flatnonzero(can_trade & (network.side_rows is None))
        alike = defaultdict(list)
        for output in self._outputs.tolist():
            alike[self._balance[output], self._price[output]].append(output)
        self._pools: list[Ints] = [
            np.array(own)
            for own in alike.values()
            if len(own) > 1 and self._lower[own].min() == -np.inf == -self._upper[own].max()
        ]

    def pooled(self) -> Network:
        """The network in which a pool's first output is free, and the others are held at 0."""
        lower, upper = self._lower.copy(), self._upper.copy()
        for pool in self._pools:
            lower[pool] = upper[pool] = 0.0
            lower[pool[0]], upper[pool[0]] = -np.inf, np.inf
        (p_min, q_min), (p_max, q_max) = np.split(lower, 2), np.split(upper, 2)
        units = replace(
            self._network.generators, p_min=p_min, p_max=p_max, q_min=q_min, q_max=q_max
        )
        return replace(self._network, generators=units)

    def unpooled(self, outputs: Floats) -> Floats:
        """Outputs of the pooled network, with each pool's sum shared out within the true limits."""
        outputs = outputs.copy()
        for pool in self._pools:
            limits = self._lower[pool], self._upper[pool]
            outputs[pool] = shared_out(outputs[pool].sum(), np.zeros(len(pool)), *limits)
        return outputs

    def endless_gain(self) -> str | None:
        """In words, a unit that can sell without limit to one that pays more at the same bus."""
        buyers = self._outputs[self._lower[self._outputs] == -np.inf]
        dearest = {self._balance[k]: k for k in buyers[np.argsort(self._price[buyers])].tolist()}
        for seller in self._outputs[self._upper[self._outputs] == np.inf].tolist():
            buyer = dearest.get(self._balance[seller], seller)
            if self._price[buyer] > self._price[seller]:
                return (
                    f"{self._name(seller)} can sell without limit to {self._name(buyer)}, "
                    "which pays more, so the cost of any dispatch can be lowered without end"
                )
        return None

    def _name(self, output: int) -> str:
        row = np.tile(self._network.generators.row, 2)[output]
        return f"generator {row + 1}" if row >= 0 else "a DC line"
