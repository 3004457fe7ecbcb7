"""A problem with only some of the user's constraints, and no objective."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, compress
from typing import Any

import numpy as np

from popsparse.algebra.polynomials import Polynomials
from popsparse.model.definitions import FIRST_ADDED, Definition
from popsparse.model.problem import Kind, Problem
from popsparse.model.statement import BoundsLabel, Label, Labels, Statement

OF_DOMAINS = ("two values", "exact bound")
"""The families in which `Problem.add_real` states a variable's own values."""


def labels_of(source: Statement | Problem) -> list[str | int]:
    """Of the constraints, once each. The variables' own bounds and domains are not among them."""
    own = vars(source.labels).values() if isinstance(source, Statement) else row_names(source)
    labels = dict.fromkeys(label for label in chain(*own) if not _is_domain(label))
    positions = sorted(label for label in labels if isinstance(label, int))
    return [*positions, *(label for label in labels if isinstance(label, str))]


def with_only(source: Statement | Problem, labels: Iterable[str | int]) -> Statement | Problem:
    chosen = set(labels)

    def stays(own: list[Label]) -> list[bool]:
        return [_is_domain(label) or label in chosen for label in own]

    if isinstance(source, Statement):
        masks = {kind: stays(own) for kind, own in vars(source.labels).items()}
        rows, kept = (
            {kind: list(compress(getattr(owner, kind), mask)) for kind, mask in masks.items()}
            for owner in (source, source.labels)
        )
        changes: dict[str, Any] = {**rows, "labels": Labels(**kept), "known_cause": None}
        part = replace(source, **changes, as_released=None, strict=())
        part = replace(part, positive=[row for row in part.positive if row in part.nonnegative])
        return replace(_without_unused_definitions(part), objective={}, floor=-math.inf)
    problem = source.copy()
    problem.set_objective(Polynomials.constants(0))
    problem.constraints = tuple(
        family
        if family.kind == Kind.SEMIDEFINITE
        else replace(family, polynomials=family.polynomials[mask], limits=family.limits[mask])
        for family, names in zip(source.constraints, row_names(source), strict=True)
        if (mask := np.array(stays(names), bool)).any()
    )
    return problem


def _is_domain(label: Label) -> bool:
    return label is None or isinstance(label, BoundsLabel)


def row_names(problem: Problem) -> list[list[Label]]:
    """As in "balance[3]". The count goes on through the families of one name."""
    counts, names = Counter[str](), list[list[Label]]()
    for family in problem.constraints:
        places = range(counts[family.name], counts[family.name] + len(family))
        counts[family.name] += len(family)
        is_named = family.name not in OF_DOMAINS
        names.append([f"{family.name}[{k}]" if is_named else None for k in places])
    return names


def _without_unused_definitions(statement: Statement) -> Statement:
    """A root in a dropped constraint must not keep its radicand positive. Letters stay put."""
    entries = [entry for rows in statement.semidefinite for row in rows for entry in row]
    rows = [statement.objective, *statement.nonnegative, *statement.zero, *entries]
    definitions = list(statement.definitions)
    used = {x for row in rows for monomial in row for x in monomial} if definitions else set()
    for k in reversed(range(len(definitions))):
        if FIRST_ADDED + 4 * k in used:
            used.update(x for row in definitions[k].operands for monomial in row for x in monomial)
        else:
            definitions[k] = Definition("ratio", ({}, {(): 1}))
    return replace(statement, definitions=tuple(definitions))
