"""A network's relaxation, planned but not solved, and its sizes."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from acopf.model.focus import Focus, FocusedSparsity
from acopf.model.options import Modelling, ModellingOptions
from acopf.model.power_flow import Model, build_model
from acopf.model.sparsity import GridPattern, GridSparsity
from acopf.network import Network
from popsparse import InputError, Relaxation, Strategy

FORMAT_VERSION = 1
"""Of the JSON forms of `Sizes` and `Result`."""


@dataclass(frozen=True)
class GroupSizes:
    count: int
    max_size: int
    """In real variables, so a complex one counts twice."""


@dataclass(frozen=True)
class Sizes:
    """How large a relaxation is."""

    formulation: str
    strategy: str
    order: int
    groups: GroupSizes
    clique_blocks: GroupSizes
    """The order-1 blocks that minimal sparsity adds in complex variables."""
    running_intersection: bool
    variables: int
    """Real ones."""
    added_variables: int
    """By splitting, and as anchors."""
    moments: int
    largest_block: int
    memory_bytes: int
    """An estimate for the native solver."""

    def to_dict(self) -> dict[str, Any]:
        values = asdict(self)
        values["variables"] = {"total": self.variables, "added": values.pop("added_variables")}
        return values | {"format_version": FORMAT_VERSION}


class Plan:
    """One relaxation of a network. `modelling` names a formulation and an order."""

    def __init__(self, model: Model, modelling: Modelling, focus: Focus | None = None) -> None:
        assert modelling.order is not None
        self.model, self.modelling, self.focus = model, modelling, focus
        self.additions: dict[str, Any] = {}
        """What a verifier needs to add the same variables."""
        strategy: Strategy = GridSparsity(model, modelling, modelling.order)
        if focus is not None:
            strategy = FocusedSparsity(model, focus)
            self.additions = {"bundles": strategy.bundles, "anchors": strategy.anchors}
        self.relaxation = Relaxation(model.problem, strategy, modelling.order)

    @cached_property
    def anchored_buses(self) -> int:
        regions = self.focus.regions if self.focus else ()
        return len({bus for region in regions for bus in region.buses.tolist()})

    @property
    def name(self) -> str:
        if not self.focus or not self.focus.regions:
            return f"{self.modelling.formulation} order {self.modelling.order}"
        buses, count = self.anchored_buses, len(self.focus.regions)
        return f"{buses:,} bus{'es' * (buses != 1)} with {count} anchor{'s' * (count != 1)}"

    def check(self, solver: str) -> None:
        """Refuse at once what cannot run, naming the option that would shrink it."""
        modelling, options = self.modelling, []
        if modelling.strategy != "minimal":
            options.append("--strategy minimal")
        elif self.sizes.groups.max_size > 8 and not modelling.voltage_only:
            options.append("a smaller --max-group-size")
        if modelling.formulation != "invariant":
            options.append("--formulation invariant")
        if self.sizes.order > 1:
            options.append(f"--order {self.sizes.order - 1}")
        if solver != "native":
            options.append("--solver native")
        advice = f"shrink it with {' or '.join(options)}" if options else "no option shrinks it"
        self.relaxation.check(solver, advice)

    @cached_property
    def sizes(self) -> Sizes:
        relaxation, pattern = self.relaxation, self.relaxation.pattern
        assert isinstance(pattern, GridPattern)
        width = 1 + relaxation.problem.variables.is_complex
        sizes = [int(width[np.array(g.variables, int)].sum()) for g in pattern.groups]
        own, cliques = np.split(np.array(sizes, int), [len(sizes) - pattern.clique_count])
        return Sizes(
            formulation=self.modelling.formulation,
            strategy=self.modelling.strategy,
            order=relaxation.order,
            groups=GroupSizes(len(own), int(own.max(initial=0))),
            clique_blocks=GroupSizes(len(cliques), int(cliques.max(initial=0))),
            running_intersection=relaxation.running_intersection,
            variables=int(width.sum()),
            added_variables=int(width[len(self.model.problem.variables) :].sum()),
            moments=relaxation.size.moments,
            largest_block=relaxation.size.largest_block,
            memory_bytes=round(relaxation.size.bytes),
        )


def single(modelling: Modelling) -> Modelling:
    """The one relaxation that these choices name: by default `invariant` at order 2."""
    formulation = "invariant" if modelling.formulation == "auto" else modelling.formulation
    return replace(modelling, formulation=formulation, order=modelling.order or 2)


def require_network(network: object) -> None:
    if not isinstance(network, Network):
        raise InputError(f"Expected a Network from acopf.read, not {type(network).__name__}.")


def relax(network: Network, **modelling: Unpack[ModellingOptions]) -> Relaxation:
    """The relaxation that `solve` would use with these options, to look into or to export."""
    require_network(network)
    return _single_plan(network, modelling).relaxation


def inspect(network: Network, **modelling: Unpack[ModellingOptions]) -> Sizes:
    """The sizes of that relaxation. Nothing is built or solved."""
    require_network(network)
    return _single_plan(network, modelling).sizes


def _single_plan(network: Network, options: ModellingOptions) -> Plan:
    modelling = single(Modelling(**options))
    return Plan(build_model(network, modelling), modelling)
