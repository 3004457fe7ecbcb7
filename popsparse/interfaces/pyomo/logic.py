"""The components of a Pyomo model that state logic: its disjunctions, conditions and sets."""

from collections.abc import Iterator
from typing import Any

from pyomo import core
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity

from popsparse.interfaces.pyomo.expressions import ExpressionReader, value_of
from popsparse.model import conditions
from popsparse.model.graph import Node, constant
from popsparse.model.ordered_sets import OrderedSet, sets_by_number
from popsparse.runtime.errors import InputError

CONDITIONAL = (core.Constraint, core.LogicalConstraint, Complementarity, Disjunction, Disjunct)
"""What may stand in a disjunct."""


def logical_components(block: Any, outer: Any = None) -> Iterator[tuple[Any, Any]]:
    """Each active one, with the disjunct that it stands in, if any."""
    for kind in CONDITIONAL[outer is None :]:
        for component in block.component_data_objects(kind, active=True):
            yield component, outer
            if kind is Disjunct:
                yield from logical_components(component, component)


def condition_of(component: Any, outer: Any, reader: ExpressionReader) -> Node:
    read, kind = reader.node, component.ctype
    is_chosen = constant(1) if outer is None else read(outer.binary_indicator_var)
    if kind is Disjunct:
        return conditions.implies(read(component.binary_indicator_var), is_chosen)
    if kind is Disjunction:
        count = Node("sum", [read(own.binary_indicator_var) for own in component.disjuncts])
        return conditions.compared(count, "=" if component.xor else ">=", is_chosen)
    if kind is Complementarity:
        return conditions.implies(is_chosen, _complementarity(component, reader))
    if kind is core.Constraint:
        return conditions.implies(is_chosen, _within(component.to_bounded_expression(), reader))
    return conditions.implies(is_chosen, read(component.expr))


def _within(bounded: Any, reader: ExpressionReader) -> Node:
    low, body, high = _nodes(bounded, reader)
    if low and high and low.is_constant and reader.lowered(low) == reader.lowered(high):
        return conditions.compared(body, "=", low)
    return conditions.between(low, body, high)


def _nodes(bounded: Any, reader: ExpressionReader) -> tuple[Node | None, Node, Node | None]:
    lower, body, upper = bounded
    low, high = (
        None if side is None or abs(value_of(side)) == float("inf") else reader.node(side)
        for side in (lower, upper)
    )
    return low, reader.node(body), high


def _complementarity(component: Any, reader: ExpressionReader) -> Node:
    sides = [component._canonical_expression(own) for own in component._args]
    for value, body in (side for side in sides if len(side) == 2):
        return _within((value, body, value), reader)
    first, second = sorted((_nodes(side, reader) for side in sides), key=_free_sides)
    if _free_sides(first) + _free_sides(second) != 2:
        raise InputError("its two parts must have exactly two bounds between them")
    if _free_sides(second) == 2:
        return conditions.complements(*first, second[1])
    slack, other = (
        Node("sum", [high or body, Node("negative", [low or body])])
        for low, body, high in (first, second)
    )
    return conditions.complements(constant(0), slack, None, other)


def _free_sides(bounded: tuple[Node | None, Node, Node | None]) -> int:
    return bounded.count(None)


def ordered_sets(model: Any) -> Iterator[OrderedSet]:
    """Their members are Pyomo's variables."""
    for own in model.component_data_objects(core.SOSConstraint, active=True):
        yield OrderedSet(own.name, own.level, [(value_of(w), x) for x, w in own.get_items()])
    for suffix in model.component_objects(core.Suffix, active=True):
        if suffix.local_name == "sosno":
            weights = suffix.parent_block().component("ref") or {}
            yield from sets_by_number(
                (number, weights.get(x, weights.get(own, 0)), x)
                for own, number in suffix.items()
                for x in (own.values() if own.is_indexed() else [own])
            )
