"""Minimal sparsity, as a plug-in strategy that any user of popsparse could have written."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from acopf.formulation.options import Modelling
from acopf.formulation.power_flow import PowerFlowModel
from acopf.formulation.ranges import declare_ranges
from acopf.formulation.splitting import SplitProblem, split_problem
from acopf.network.network import Complexes, Network
from acopf.network.topology import anchors
from acopf.sparsity.elimination import eliminated
from popsparse import Chordal, Dense, Group, Pattern, Polynomials, Problem

_SETTLED = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class GridPattern(Pattern):
    clique_count: int
    """The last so many groups are the order-1 blocks on cliques of the network."""
    definitions: Polynomials
    """For each variable of the splitting, what it stands for less the variable itself."""
    anchors: Sequence[int] = ()
    """The buses whose phases are the last variables."""

    def extended(self, point: Complexes) -> Complexes:
        """A point of the network's own problem, with the values of the added variables."""
        phases = np.exp(1j * np.angle(point[list(self.anchors)]))
        whole = np.concatenate([point, np.zeros(len(self.definitions)), phases]).astype(complex)
        added = whole[len(point) : len(point) + len(self.definitions)]
        # Each pass settles one more level of sums of sums.
        for _ in added:
            change = self.definitions.evaluate(whole)
            added += change
            if np.abs(change).max() <= _SETTLED * np.abs(added).max():
                break
        return whole


@dataclass(frozen=True, eq=False)
class GridSparsity:
    """The groups that `modelling` asks for. In complex variables, variable i is bus i's voltage."""

    model: PowerFlowModel
    modelling: Modelling
    order: int

    def apply(self, problem: Problem) -> GridPattern:
        split = split_problem(problem, self.model, self.modelling)
        problem, is_real, cliques = split.problem, self.modelling.formulation == "real", []
        if self.modelling.strategy == "minimal":
            groups = [Group(members) for members, _ in balance_groups(self.model, split)]
            cliques = [] if is_real else clique_blocks(self.model.network)
        else:
            strategy = Chordal() if self.modelling.strategy == "clique" else Dense()
            groups = list(strategy.apply(problem).groups)
        if self.modelling.formulation == "anchored" and self.order > 1:
            groups = self._anchored(groups)
        if not self.modelling.voltage_only:
            groups += cost_groups(self.model, self.order)
        groups += cliques
        declare_ranges(split, self.model, (group.variables for group in groups), {})
        return GridPattern(
            problem, groups, not is_real, clique_count=len(cliques), definitions=split.definitions
        )

    def _anchored(self, groups: list[Group]) -> list[Group]:
        anchor = anchors(self.model.network).tolist()
        return [
            Group([*group.variables, *(anchor[v] for v in group.variables if v < len(anchor))])
            for group in groups
        ]


def balance_groups(model: PowerFlowModel, split: SplitProblem) -> list[tuple[set[int], int]]:
    """(9a), and (12) where a bus is split: a group for each equation, with its bus or −1."""
    of_voltage = model.voltage.variables()
    members = [
        {*variables, *(of_voltage[bus] if bus >= 0 else ())}
        for variables, bus in zip(split.equations.variables(), split.centres, strict=True)
    ]
    others = [(variables, -1) for variables in _uncovered(split.problem, members)]
    return [*zip(members, split.centres, strict=True), *others]


def clique_blocks(network: Network) -> list[Group]:
    """Without them, the phase symmetry would hide the network's cycles."""
    return [Group(clique, order=1) for clique in eliminated(network).cliques]


def cost_groups(model: PowerFlowModel, order: int) -> list[Group]:
    """A cost or side row above degree 2 gets a group of its own, if it needs a higher order."""
    problem, needed = model.problem, dict[tuple[int, ...], int]()
    rows = [own.polynomials for own in problem.constraints if model.network.side_rows]
    terms = Polynomials.concatenate([problem.objective.terms(), *rows])
    for variables, degree in zip(terms.variables(), terms.degrees().tolist(), strict=True):
        own = int(problem.variables.weight[list(variables)].max(initial=1)) * ((degree + 1) // 2)
        if degree > 2 and own > order:
            needed[variables] = max(needed.get(variables, 0), own)
    return [Group(variables, own) for variables, own in needed.items()]


def _uncovered(problem: Problem, members: list[set[int]]) -> list[set[int]]:
    """A group for each constraint or term of the cost that none of these holds."""
    holding: dict[int, list[set[int]]] = {}
    for group in members:
        for variable in group:
            holding.setdefault(variable, []).append(group)
    rows = (family.variables() for family in problem.constraints)
    extra = {
        variables
        for variables in chain(problem.objective.terms().variables(), *rows)
        if variables and not any(g.issuperset(variables) for g in holding.get(variables[-1], ()))
    }
    return [set(variables) for variables in sorted(extra)]
