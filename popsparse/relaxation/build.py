"""The steps from a problem and its groups to a semidefinite program."""

from dataclasses import dataclass

from popsparse.model.problem import Problem
from popsparse.relaxation.assembly import (
    AssembledGroup,
    Expansions,
    GroupPlan,
    assemble,
    plan_group,
)
from popsparse.relaxation.cover import Cover
from popsparse.relaxation.frames import Frame, make_frames
from popsparse.relaxation.links import AssembledLink, LinkBuilder
from popsparse.relaxation.local_problem import LocalProblem, localize
from popsparse.relaxation.localize import Localizer
from popsparse.relaxation.overlaps import Overlap
from popsparse.relaxation.placement import Placement, place
from popsparse.relaxation.reductions import Reductions
from popsparse.runtime.clock import in_time
from popsparse.runtime.machine import blas_threads, no_cycle_collection
from popsparse.runtime.threads import side_by_side
from popsparse.sdp.program import Sdp
from popsparse.sparsity.patterns import Pattern


@dataclass(frozen=True, eq=False)
class Assembly:
    """The program, and what is needed to read its solution in terms of the problem."""

    problem: Problem
    cover: Cover
    frames: list[Frame]
    placement: Placement
    localizer: Localizer
    local: LocalProblem
    groups: list[AssembledGroup]
    links: list[AssembledLink]
    sdp: Sdp


@dataclass(frozen=True, eq=False)
class BlockStructure:
    """Every block that the program will have, before any entry is computed."""

    problem: Problem
    cover: Cover
    frames: list[Frame]
    placement: Placement
    localizer: Localizer
    local: LocalProblem
    plans: list[GroupPlan]


@no_cycle_collection()
def plan_blocks(
    pattern: Pattern, cover: Cover, symmetric: bool, reductions: Reductions
) -> BlockStructure:
    problem = pattern.problem
    with blas_threads(1):
        frames = make_frames(problem, cover, symmetric)
    placement = place(pattern, cover, frames)
    localizer = Localizer(problem.variables, cover, frames)
    local = localize(problem, cover, placement, localizer)
    plans = [
        plan_group(local, g, frame, cover.orders[g]) for g, frame in in_time(enumerate(frames))
    ]
    plans = reductions.apply(problem, frames, local, plans)
    return BlockStructure(problem, cover, frames, placement, localizer, local, plans)


@no_cycle_collection()
def build(
    structure: BlockStructure, overlaps: list[Overlap], *, keeps_rows: bool = False
) -> Assembly:
    cover, frames, local = structure.cover, structure.frames, structure.local
    expanded: Expansions = {}
    groups: list[AssembledGroup] = []

    def assemble_groups() -> None:
        for g, plan in in_time(enumerate(structure.plans)):
            frame, order = frames[g], cover.orders[g]
            groups.append(assemble(local, g, frame, order, plan, expanded, keeps_rows=keeps_rows))

    with blas_threads(1):
        builder = LinkBuilder(overlaps, frames)
        side_by_side([assemble_groups, *builder.expansions()])
        links = builder.links(groups)
    sdp = Sdp([group.sdp for group in groups], [link.sdp for link in links])
    placement, localizer = structure.placement, structure.localizer
    return Assembly(
        structure.problem, cover, frames, placement, localizer, local, groups, links, sdp
    )
