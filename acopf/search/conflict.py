"""A small set of limits that cannot hold together, with its own proof."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from acopf.formulation.angles import is_wide, narrowed
from acopf.formulation.circuit import as_plain
from acopf.formulation.conflicts import Place, Selection, all_limits, with_only
from acopf.local.widening import Blame, find_blame
from acopf.network.network import Bools, Network
from acopf.network.topology import anchors
from acopf.search.branching import marked
from acopf.search.solvers import Solvers
from acopf.search.stepping import minimize_by_steps
from popsparse import Certificate, shrink_conflict

_LEVELS = (3e-2, 1e-3, 1e-5)
"""Of the largest multiplier: what is first tried, and what next."""
_MOST = 0.7
"""Of the buses. Leaving out the rest would save little."""
_OF_UNITS = (30.0, 1.0)
"""Generators' limits are first eased much faster, as conflicts without them are small."""


@dataclass
class ConflictSearch:
    """Call `find`, and then `shrink`. Each keeps only what it has proved."""

    solvers: Solvers
    network: Network
    needs_higher_order: bool = False
    selection: Selection | None = None
    certificate: Certificate | None = None
    _ends_at: float = 0.0

    def find(self, seconds: float, *, is_infeasible: bool) -> None:
        """Try ever more of the limits and buses that the multipliers point to."""
        self._ends_at = self.solvers.clock.seconds() + seconds
        tried = set()
        for selection in self._guesses(is_infeasible) if seconds > 0 else ():
            key = frozenset(selection.limits), len(selection.balanced)
            if key not in tried and self._proves(selection, share=0.5):
                return
            tried.add(key)

    def shrink(self, seconds: float) -> bool:
        """Drop what the proof can do without. False if the time did not suffice to try all."""
        assert self.selection
        self._ends_at = self.solvers.clock.seconds() + seconds
        # The limits run from the least blamed, which can often go in large groups.
        whole = self.selection
        shrink_conflict(
            whole.limits, lambda rest: self._proves(whole._replace(limits=rest)), self._seconds_left
        )
        return self._seconds_left() > 0

    @property
    def is_out_of_time(self) -> bool:
        return self._seconds_left() <= 0

    def _seconds_left(self) -> float:
        return min(self._ends_at - self.solvers.clock.seconds(), self.solvers.seconds_left())

    def _guesses(self, is_infeasible: bool) -> Iterator[Selection]:
        network, everywhere = self.network, list(range(len(self.network.buses)))
        island = anchors(network)
        unsupplied = np.setdiff1d(
            island[network.buses.load.real > 0], island[network.generators.bus]
        )
        if len(unsupplied):
            yield Selection([], np.flatnonzero(island == unsupplied[0]).tolist())
        guesses = []
        for of_units in _OF_UNITS:
            blame = find_blame(narrowed(network), of_units, max(0.0, self._seconds_left() / 4))
            limits = sorted(all_limits(network), key=partial(_share, blame))
            for level in _LEVELS if blame.is_conflict else ():
                least = level * _share(blame, limits[-1])
                blamed = [place for place in limits if _share(blame, place) >= least]
                priced = blame.prices >= level * blame.prices.max()
                priced |= priced.mean() > _MOST
                # The relaxation may need limits that a local optimum does not feel.
                near, is_blamed = _near(network, priced, limits), set(blamed)
                voltages = {place for place in near if place[0] == "voltage"}
                for own in (is_blamed, is_blamed | voltages, is_blamed | near):
                    chosen = [place for place in limits if place in own]
                    guesses.append(Selection(chosen, np.flatnonzero(priced).tolist()))
        yield from sorted(guesses, key=lambda guess: (len(guess.limits), len(guess.balanced)))
        if is_infeasible:
            yield Selection(limits, everywhere)

    def _proves(self, selection: Selection, share: float = 1.0) -> bool:
        seconds, proof = share * self._seconds_left(), None
        if seconds <= 0:
            return False
        part = with_only(self.network, selection)
        plain = narrowed(as_plain(part, self.solvers.modelling.line_limits))
        probe = self.solvers.probe(plain, seconds)
        if probe and probe.solution.outcome == "infeasible":
            proof = marked(probe.certify())
        elif self.needs_higher_order or is_wide(plain).any():
            proof = minimize_by_steps(self.solvers, part, self._seconds_left() / 2).certificate
        if proof is None or proof.bound < math.inf:
            return False
        self.selection, self.certificate = selection, proof
        return True


def _near(network: Network, buses: Bools, limits: list[Place]) -> set[Place]:
    """Those of the limits that are at these buses, their branches or their neighbours."""
    branches, reached = network.branches, buses.copy()
    lines = buses[branches.from_bus] | buses[branches.to_bus]
    reached[branches.from_bus[lines]] = reached[branches.to_bus[lines]] = True
    units = buses[network.generators.bus]
    is_near = {"rating": lines, "angle": lines, "voltage": reached, "generation": units}
    return {place for place in limits if is_near[place[0]][place[1]]}


def _share(blame: Blame, place: Place) -> float:
    return float(blame.shares[place[0]][place[1]])
