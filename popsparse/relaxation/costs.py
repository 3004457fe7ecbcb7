"""The time and memory that each method of the native solver would take, and the choice of one.

The constants were fitted on one core. They rank candidates, and the solvers watch the clock.
"""

import math
from dataclasses import replace

import numpy as np

from popsparse.algebra.polynomials import terms_of
from popsparse.model.problem import Kind, Problem
from popsparse.relaxation.assembly import MOMENT_MATRIX
from popsparse.relaxation.build import BlockStructure
from popsparse.relaxation.size import BASE_BYTES
from popsparse.runtime.errors import InputError
from popsparse.runtime.machine import memory_bytes, require_memory
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import MOST_FACTORED_EQUALITIES, STEPS_IN_AN_ITERATION, Cost, Method, Size

_LARGE_BLOCK = 12
"""Under this, a Schur row for each moment is always the best."""
_QUICK_SECONDS = 0.2
_ADMM_ADVANTAGE = 2
"""It is less accurate, so it must be this many times faster."""


def has_other_methods(problem: Problem, size: Size) -> bool:
    """The methods for large blocks need real blocks, and a limit on every moment."""
    variables = problem.variables
    return (
        size.largest_block >= _LARGE_BLOCK
        and not variables.is_complex.any()
        and bool(np.isfinite(variables.upper - variables.lower).all())
        and not any(
            family.kind == Kind.MODULUS or terms_of(family.polynomials).coefficients.imag.any()
            for family in problem.constraints
        )
    )


def with_costs(size: Size, groups: int, structure: BlockStructure | None) -> Size:
    """`structure` is given where the methods for large blocks apply."""
    entries = math.sqrt(size.block_entries_squared * groups)
    build = 1e-3 + 2e-4 * groups + 3e-6 * size.moments + 2e-6 * size.link_rows
    free = size._free_moments or size.moments
    iteration = 5e-4 + 4e-5 * groups + 3e-6 * free + 5e-11 * size.operations
    proof = 5e-3 + 1e-4 * groups + 3e-6 * entries
    costs: dict[Method, Cost] = {"moments": Cost(size.bytes, build, iteration, proof)}
    if structure:
        costs |= _large_block_costs(size, structure)
    size = replace(size, costs=costs)
    return replace(size, bytes=costs[_default_method(size, math.inf)].bytes)


def choose_method(size: Size, settings: Settings) -> Method:
    if settings.method is None:
        return _default_method(size, settings.time_limit)
    if settings.method not in size.costs:
        raise InputError(
            f"The method {settings.method!r} cannot solve this relaxation; "
            f"use {' or '.join(map(repr, size.costs))}."
        )
    require_memory(size.costs[settings.method].bytes, "leave the method to the solver")
    return settings.method


def _default_method(size: Size, seconds: float) -> Method:
    """An interior-point method, unless none fits the memory, or the time where ADMM does better."""
    costs = size.costs
    if len(costs) == 1 or costs["moments"].seconds < _QUICK_SECONDS:
        return "moments"
    memory = memory_bytes()
    fitting = [method for method, cost in costs.items() if cost.bytes <= memory]
    if not fitting:
        return min(costs, key=lambda method: costs[method].bytes)
    best = min(fitting, key=lambda method: (method == "admm", costs[method].seconds))
    is_late = costs[best].seconds > max(seconds, _ADMM_ADVANTAGE * costs["admm"].seconds)
    return "admm" if is_late and "admm" in fitting else best


def _large_block_costs(size: Size, structure: BlockStructure) -> dict[Method, Cost]:
    local, plans = structure.local, structure.plans
    starts = terms_of(local.polynomials).starts
    terms = np.append(starts[local.first + local.size**2] - starts[local.first], 1)
    placed = np.array([block.constraint for plan in plans for block in plan.blocks])
    members = np.array([len(block.members) for plan in plans for block in plan.blocks], float)
    n = members * np.append(local.size, 1)[placed]
    entries, nonzeros = (n * (n + 1) / 2).sum(), terms[placed] @ (members * (members + 1) / 2)
    equations = np.array([sum(len(e.members) for e in plan.equalities) for plan in plans], float)
    nonzeros += sum(terms[e.constraint] * len(e.members) for p in plans for e in p.equalities)
    # The fill of the equalities' factor is a guess: a tenth of each group's square.
    factor = 0.1 * equations @ equations + 10 * size.link_rows
    factor *= equations.max() <= MOST_FACTORED_EQUALITIES

    shared = BASE_BYTES + 500 * entries + 200 * nonzeros
    build = 3e-3 + 3e-4 * len(plans) + 1e-5 * len(n) + 5e-7 * (nonzeros + size.link_rows)
    proof = 1e-2 + 1e-4 * len(plans) + 2e-6 * entries + 2e-7 * nonzeros + 1e-10 * (n**3).sum()
    eigenvalues = ((2e-6 + 8e-8 * n**2 + 2e-10 * n**3) * (n > 1)).sum()
    step = 1e-4 + eigenvalues + 1e-8 * nonzeros + 2e-9 * factor
    costs: dict[Method, Cost] = {
        "admm": Cost(
            float(shared + 30 * factor),
            float(build + 1e-7 * factor),
            float(STEPS_IN_AN_ITERATION * step),
            float(proof),
        )
    }
    is_moment = placed == MOMENT_MATRIX
    # A linear equality takes a row from the moment matrix, whose moments X then lacks.
    is_whole = not np.any(local.is_equality & (local.degree < 2))
    if structure.cover.orders == [1] and is_whole and np.all(is_moment | (n == 1)):
        width, repeats = n[is_moment].sum(), (n * (n + 1) / 2)[is_moment].sum() - size.moments
        rows = (~is_moment).sum() + equations.sum() + max(repeats, 0) + 1
        used = min(nonzeros - entries + rows, width**2 / 2)
        schur = min(2e-8 * used**2, rows * (1e-4 + 1e-10 * width**3)) + 1e-11 * rows**3
        iteration = 1e-3 + 1.5e-7 * width**2 + 2e-10 * width**3 + schur
        memory = shared + 100 * width**2 + 32 * rows**2
        costs["rows"] = Cost(float(memory), float(build), float(iteration), float(proof))
    return costs
