"""A certificate's proof, part by part. Each kind of step and conclusion has its export here."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from popsparse.certificate.cuts import Cuts
from popsparse.certificate.defined_bounds import DefinedBounds
from popsparse.certificate.definitions import Definitions
from popsparse.certificate.elimination import Elimination
from popsparse.certificate.envelopes import Envelopes
from popsparse.certificate.exact_definitions import ExactDefinitions
from popsparse.certificate.exact_squares import ExactSquares
from popsparse.certificate.homogenization import Homogenization
from popsparse.certificate.implied_bounds import ImpliedBounds
from popsparse.certificate.lagrangian import DefiniteLagrangian, Lagrangian
from popsparse.certificate.lattice import RoundedRows, RoundedUp, lattice_of
from popsparse.certificate.level_set import LevelSet
from popsparse.certificate.linear.tree import LinearTightening, Tree
from popsparse.certificate.multiples import PositiveMultiple
from popsparse.certificate.parts import Parts, owning_parts, parts_of
from popsparse.certificate.proof import AsWritten, Proof, Split, SumOfSquares, TermByTerm, halves
from popsparse.certificate.quadratic import CompletedSquares
from popsparse.certificate.released.dropping import LowDegree
from popsparse.certificate.released.partial_sums import PartialSums
from popsparse.certificate.released.rounds import SweptBounds, SweptDefinedBounds
from popsparse.certificate.released.sweeps import SweptTree
from popsparse.certificate.steps import Scaling, WeightedSum
from popsparse.certificate.widening import Widening
from popsparse.exporting import (
    defined_bounds,
    definitions,
    elimination,
    envelopes,
    identity,
    lagrangian,
    lattice,
    squares,
    steps,
    tree,
    unbounded,
)
from popsparse.exporting.counterpart import Counterpart
from popsparse.exporting.lemmas import conclude, other_value
from popsparse.exporting.numbers import constant, items, polynomial_of, scaled, spelled
from popsparse.exporting.writer import ExportError, Fact, NoPointError, because

Argument = Callable[[Counterpart], None]
"""Leaves the box empty, or the cost at its goal."""


def conclude_proof(own: Counterpart, argument: Argument) -> None:
    """The rest of a proof, whose goal is the bound that the fast checker has found."""
    writer, goal = own.writer, own.goal
    _until_no_point(argument, own)
    terms = [goal.proved().label, writer.definition(goal.letter).times(-1)]
    if goal.value is None:
        writer.lines.append("infeasible")
    else:
        value = spelled(-goal.value if writer.checker.is_maximum else goal.value)
        stages = own.stated.changed(own.stated.objective)[1]
        writer.lines.append(f"bound {value} by {because(terms, stages)}")


def _until_no_point(argument: Argument, own: Counterpart) -> None:
    depth = len(own.writer.checker.suppositions)
    with suppress(NoPointError):
        argument(own)
    # An empty box may have shown under further suppositions, whose failure proves nothing yet.
    if len(own.writer.checker.suppositions) > depth:
        raise ExportError("a case of it has no point, where the fast checker found some")


def _prove(proof: Proof, own: Counterpart) -> Fact:
    """objective − bound ≥ 0, for about the proof's bound. If that is inf, the box ends empty."""
    own = own.aiming_at(proof.proved_bound(own.problem))
    _until_no_point(partial(argue, proof), own)
    reason = because([own.goal.proved().label, own.cost.times(-1)])
    return own.writer.combine(own.objective - constant(own.goal.value or 0), reason)


def argue(proof: Proof, own: Counterpart) -> None:
    for kind, run in groupby(proof.steps, type):
        # Partial sums are exported a run at a time, as they are applied.
        for step in [list(run)] if kind is PartialSums else run:
            if own.writer.box.is_empty:
                return
            own = _export_of(kind, _STEPS)(step, own)
    if not own.writer.box.is_empty:
        _export_of(type(proof.conclusion), _CONCLUSIONS)(proof.conclusion, own)


def _export_of(kind: type, known: dict[type, Any]) -> Any:
    if kind not in known:
        raise ExportError(f"it has a part of the kind {kind.__name__}, which has no export yet")
    return known[kind]


def _split(split: Split, own: Counterpart) -> None:
    writer, i, variables = own.writer, split.variable, own.problem.variables
    x, value = own.variable(i), Fraction(split.value)
    if variables.discrete[i]:
        value = (Fraction(variables.lower[i]) + Fraction(variables.upper[i])) / 2
    writer.suppose(constant(value) - x, ">=")
    sides = zip((split.below, split.above), halves(own.problem, i, split.value), strict=True)
    for (proof, problem), sign in zip(sides, (-1, 1), strict=True):
        if variables.discrete[i]:
            far = own.bounds(i)[sign > 0]
            near = scaled(x - constant(value), sign)
            writer.narrow([-far], other_value(writer, own.two_valued[i], near, far))
        _until_no_point(partial(argue, proof), replace(own, problem=problem))
        if sign < 0:
            writer.contradiction(own.goal.label)


def _parts(proof: Parts, own: Counterpart) -> None:
    problem, part_of, labels = own.problem, proof.part_of, []
    homes = [
        owning_parts(family.polynomials, part_of).clip(min=0) for family in problem.constraints
    ]
    part_of_letter = dict(zip(own.letters, part_of.tolist(), strict=True))
    for k, part in enumerate(parts_of(problem, part_of, len(proof.proofs))):
        members = np.flatnonzero(part_of == k).tolist()
        rows = (
            tuple(r[j] for j in np.flatnonzero(h == k).tolist())
            for r, h in zip(own.rows, homes, strict=True)
        )
        terms = [(m, c) for m, c in items(own.objective) if k in map(part_of_letter.get, m)]
        inner = replace(
            own,
            problem=part,
            letters=tuple(own.letters[i] for i in members),
            objective=polynomial_of(terms),
            rows=tuple(filter(None, rows)),
            two_valued={j: own.two_valued[i] for j, i in enumerate(members) if i in own.two_valued},
        )
        labels.append(_prove(proof.proofs[k], inner).label)
        if own.writer.box.is_empty:
            return
    conclude(own, labels)


def _rounded_up(proof: RoundedUp, own: Counterpart) -> None:
    fact = _prove(proof.proof, own)
    if not own.writer.box.is_empty and lattice_of(own.problem):
        fact = lattice.Rounder(own).rounded(fact.polynomial, [fact.label])
    conclude(own, [fact.label])


_STEPS: dict[type, Any] = {
    Cuts: steps.cuts,
    DefinedBounds: partial(defined_bounds.defined_bounds, prove=_prove),
    Definitions: definitions.definitions,
    Elimination: elimination.elimination,
    Envelopes: envelopes.envelopes,
    ExactDefinitions: definitions.definitions,
    Homogenization: partial(unbounded.homogenization, prove=_prove),
    ImpliedBounds: steps.implied_bounds,
    LevelSet: unbounded.level_set,
    LinearTightening: tree.linear_tightening,
    LowDegree: steps.low_degree,
    PartialSums: elimination.partial_sums,
    RoundedRows: lattice.rounded_rows,
    Scaling: steps.scaling,
    SweptBounds: steps.swept_bounds,
    SweptDefinedBounds: partial(defined_bounds.defined_bounds, prove=_prove),
    WeightedSum: steps.weighted_sum,
    Widening: steps.widening,
}
_CONCLUSIONS: dict[type, Any] = {
    AsWritten: squares.as_written,
    CompletedSquares: squares.completed_squares,
    DefiniteLagrangian: lagrangian.lagrangian,
    ExactSquares: squares.exact_squares,
    Lagrangian: lagrangian.lagrangian,
    Parts: _parts,
    PositiveMultiple: partial(unbounded.positive_multiple, prove=_prove),
    Proof: argue,
    RoundedUp: _rounded_up,
    Split: _split,
    SumOfSquares: identity.sum_of_squares,
    SweptTree: tree.tree,
    TermByTerm: squares.term_by_term,
    Tree: tree.tree,
}
