"""A network's relaxation, planned but not solved, and its sizes."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from acopf.formulation.circuit import as_plain
from acopf.formulation.currents import with_rated_currents
from acopf.formulation.objectives import as_cost
from acopf.formulation.options import Modelling, ModellingOptions
from acopf.formulation.power_flow import PowerFlowModel, build_model
from acopf.formulation.verification import fingerprint
from acopf.network.network import Complexes, Network, require_network
from acopf.sparsity.anchored import AnchoredSparsity, Anchoring
from acopf.sparsity.minimal import GridPattern, GridSparsity
from popsparse import Certificate, Relaxation, Settings, Solution, Strategy

FORMAT_VERSION = 1
"""Of the JSON forms of `Sizes` and `Result`."""


@dataclass(frozen=True)
class GroupSizes:
    count: int
    max_size: int
    """In real variables, so a complex one counts twice."""


@dataclass(frozen=True)
class Sizes:
    """How large a relaxation is. Get one from `inspect`, or as a result's `sizes`.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> acopf.inspect(network).groups
    GroupSizes(count=5, max_size=12)
    """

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
    """By splitting, by cuts, and as anchors."""
    moments: int
    largest_block: int
    memory_bytes: int
    """An estimate for the native solver."""
    rank: int | None = None
    """The columns of V, where the moment matrix is V·Vᴴ."""
    cut_buses: int = 0
    """Those with cuts from reciprocal voltages."""

    def to_dict(self) -> dict[str, Any]:
        """The sizes as JSON values.

        Returns
        -------
        dict
            What `acopf inspect --json` prints, less the case's name.

        Examples
        --------
        >>> import acopf
        >>> network = acopf.read("case5_pjm")
        >>> acopf.inspect(network).to_dict()["variables"]
        {'total': 20, 'added': 0}
        """
        values = asdict(self)
        values["variables"] = {"total": self.variables, "added": values.pop("added_variables")}
        return values | {"format_version": FORMAT_VERSION}


class GridRelaxation:
    """One relaxation of a network. `modelling` names a formulation and an order."""

    def __init__(
        self, model: PowerFlowModel, modelling: Modelling, anchoring: Anchoring | None = None
    ) -> None:
        assert modelling.order is not None
        self.model, self.modelling, self.anchoring = model, modelling, anchoring
        self.additions: dict[str, Any] = {}
        """What a verifier needs to add the same variables."""
        strategy: Strategy = GridSparsity(model, modelling, modelling.order)
        if anchoring is not None:
            if anchoring.currents:
                model = with_rated_currents(model, anchoring.currents)
                self.additions["rated_currents"] = list(anchoring.currents)
            strategy = AnchoredSparsity(model, anchoring)
            self.additions |= {"bundles": strategy.bundles, "anchors": strategy.anchors}
        self.relaxation = Relaxation(model.problem, strategy, modelling.order)

    @cached_property
    def anchored_buses(self) -> int:
        regions = self.anchoring.regions if self.anchoring else ()
        return len({bus for region in regions for bus in region.buses.tolist()})

    @property
    def name(self) -> str:
        if not self.anchoring or not self.anchoring.regions:
            return f"{self.modelling.formulation} order {self.modelling.order}"
        buses, count = self.anchored_buses, len(self.anchoring.regions)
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

    def solve(self, solver: str, settings: Settings, start: Complexes | None) -> Solution:
        """`start` is a point of the model's problem."""
        pattern = self.relaxation.pattern
        assert isinstance(pattern, GridPattern)
        whole = None if start is None else pattern.extended(start)
        return self.relaxation.solve(solver, settings, start=whole)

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


def certify(network: Network, plan: GridRelaxation, solution: Solution) -> Certificate | None:
    details = asdict(plan.modelling) | {"dc_lines": bool(np.any(network.generators.row < 0))}
    return solution.certificate(fingerprint(network), details | plan.additions)


def relax(network: Network, **modelling: Unpack[ModellingOptions]) -> Relaxation:
    """Plan one relaxation of a network, to look into, to solve or to export.

    Parameters
    ----------
    network : Network
        From `acopf.read`.
    **modelling
        `formulation`, `strategy`, `order`, `max_group_size`, `voltage_only` and `line_limits`, as
        in `solve`.

    Returns
    -------
    popsparse.Relaxation
        Not yet built. By default it is the `invariant` one, of order 2.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> round(acopf.relax(network, order=1).solve().bound)
    17523
    """
    require_network(network)
    return _single_plan(network, modelling).relaxation


def inspect(network: Network, **modelling: Unpack[ModellingOptions]) -> Sizes:
    """Count the sizes of a relaxation. Nothing is built or solved.

    Parameters
    ----------
    network : Network
        From `acopf.read`.
    **modelling
        `formulation`, `strategy`, `order`, `max_group_size`, `voltage_only` and `line_limits`, as
        in `solve`.

    Returns
    -------
    Sizes
        Of the relaxation that `relax` gives with these options.

    Examples
    --------
    >>> import acopf
    >>> network = acopf.read("case5_pjm")
    >>> acopf.inspect(network, formulation="real").variables
    20
    """
    require_network(network)
    return _single_plan(network, modelling).sizes


def _single_plan(network: Network, options: ModellingOptions) -> GridRelaxation:
    modelling = single(Modelling(**options))
    return GridRelaxation(
        build_model(as_plain(as_cost(network), modelling.line_limits), modelling), modelling
    )
