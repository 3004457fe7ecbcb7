"""Which lines to bundle. Any choice is sound, but a poor one makes the solver's fronts huge.

Bundles follow the elimination order of the network. Then only one current for each boundary bus
leaves an eliminated region, however many lines do.
"""

from typing import TypeAlias

import numpy as np

from acopf.formulation.bundles import Bundle
from acopf.network.network import Ints, Network
from acopf.network.topology import branch_ends, generator_counts
from acopf.sparsity.elimination import eliminated

Unit: TypeAlias = list[int]
"""Currents that add one coordinate to a group: parallel lines, or a bundle."""
Region: TypeAlias = dict[int, list[Unit]]
"""For each bus on its boundary, the currents that flow from there into it."""


def plan_bundles(network: Network, widths: Ints) -> list[Bundle]:
    """No bundle of a bus, nor its balance, holds more units than its width, which is at least 2."""
    near, far = (side.tolist() for side in branch_ends(network))
    order = eliminated(network).order
    turn = np.argsort(order).tolist()
    lines: dict[tuple[int, int], Region] = {}
    for end, (bus, other) in enumerate(zip(near, far, strict=True)):
        line = lines.setdefault((min(bus, other), max(bus, other)), {bus: [[]], other: [[]]})
        line[bus][0].append(end)
    waiting: list[list[Region]] = [[] for _ in order]
    for line in lines.values():
        waiting[min(line, key=turn.__getitem__)].append(line)

    bundler, is_idle = _Bundler(len(near)), _is_idle(network)
    for bus in order:
        regions = sorted(waiting[bus], key=len)
        whole = regions.pop() if regions else {}
        while regions:
            # First whatever widens the boundary least.
            region = min(regions, key=lambda other: len(other.keys() - whole.keys()))
            regions.remove(region)
            for shared, units in region.items():
                # With no injection, the currents of a balance have one coordinate less.
                spare = shared == bus and not regions and is_idle[bus]
                whole[shared] = bundler.join(whole.get(shared, []), units, widths[shared] + spare)
        whole.pop(bus, None)
        if whole:
            waiting[min(whole, key=turn.__getitem__)].append(whole)
    return bundler.bundles


class _Bundler:
    def __init__(self, ends: int) -> None:
        self._ends = ends
        self.bundles: list[Bundle] = []

    def join(self, first: list[Unit], second: list[Unit], width: int) -> list[Unit]:
        while len(first) + len(second) > width:
            first, second = sorted((first, second), key=len)
            self.bundles.append([member for unit in second for member in unit])
            second = [[self._ends + len(self.bundles) - 1]]
        return first + second


def _is_idle(network: Network) -> list[bool]:
    return list((network.buses.load == 0) & (generator_counts(network) == 0))
