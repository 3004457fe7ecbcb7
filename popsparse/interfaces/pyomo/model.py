"""A Pyomo model as a statement."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from numbers import Real
from typing import Any

from pyomo import core
from pyomo.core.base.block import BlockData
from pyomo.gdp import Disjunct
from pyomo.repn.util import categorize_valid_components

from popsparse.algebra import exact
from popsparse.algebra.doubles import whole_inside
from popsparse.algebra.enclosures import floor_of, product
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import size_of
from popsparse.interfaces.pyomo.expressions import ExpressionReader, number_of, value_of
from popsparse.interfaces.pyomo.logic import (
    CONDITIONAL,
    condition_of,
    logical_components,
    ordered_sets,
)
from popsparse.io.text import shown
from popsparse.model.statement import Labels, Sides, Statement, bounds_label
from popsparse.runtime.errors import InputError

_IN_A_DISJUNCT = {core.Block, core.Suffix, *CONDITIONAL}
_UNDERSTOOD = {core.Objective, core.SOSConstraint, *_IN_A_DISJUNCT}
_UNDISCRETIZED = ("DerivativeVar", "Integral")
"""A discretization makes them variables and expressions, and adds their equations."""
_COMPLEMENTARITY_MARKS = ("_complementarity", "_complementarity_type")
"""What the transformations mpec.nl and mpec.standard_form leave on a plain constraint."""
_LARGEST = 10**150
_MOST_VALUES = 10
"""Of a domain that lists them: their number is the degree of its equation."""
_FIXED_TOLERANCE = 1e-8
"""Fixed values often come from an earlier solve. Pyomo's own writers allow them as much."""


class ModelReader:
    """Reads the active part of a model, as it is now."""

    def __init__(self, model: Any) -> None:
        _require_supported(model)
        self._expressions = ExpressionReader()
        self._nonnegative: list[Exact] = []
        self._zero: list[Exact] = []
        self._positive: list[Exact] = []
        self._labels, self._sides = Labels(), Sides()
        self._integer: set[int] = set()
        self._cause: str | None = None
        self.variables = self._expressions.variables
        """In the order of the statement's."""
        self.objective = _objective_of(model)
        self.constraints = list(model.component_data_objects(core.Constraint, active=True))
        self.statement = self._read(model)

    def _read(self, model: Any) -> Statement:
        maximize = self.objective is not None and self.objective.sense == core.maximize
        with _blaming("objective", self.objective):
            node = self._expressions.node(0 if self.objective is None else self.objective)
            _require_in_range(objective := self._expressions.lowered(node))
        for constraint in self.constraints:
            with _blaming("constraint", constraint):
                if any(hasattr(constraint, mark) for mark in _COMPLEMENTARITY_MARKS):
                    raise InputError(
                        "complementarity is read only as stated; leave out its transformation"
                    )
                lower, body, upper = constraint.to_bounded_expression()
                self._require(constraint, lower, self._expressions.polynomial(body), upper)
                self._sides.ends.append((len(self._nonnegative), len(self._zero), 0))
        self._read_logic(model)
        for variable in model.component_data_objects(core.Var, active=True):
            if _has_no_value(variable):
                self._expressions.node(variable)
        for number, variable in enumerate(self.variables):
            with _blaming("variable", variable):
                self._restrict(variable, number)
        for variable in list(self._expressions.fixed.values()):
            with _blaming("variable", variable):
                value = exact.constant(number_of(variable))
                self._require(variable, variable.lb, value, variable.ub)
        names = [variable.name for variable in self.variables]
        if len(set(names)) < len(names):
            names = [f"{name} #{number}" for number, name in enumerate(names)]
        lowering = self._expressions.lowering
        statement = Statement(
            tuple(names),
            (False,) * len(names),
            maximize,
            objective,
            self._nonnegative,
            self._zero,
            integer=frozenset(self._integer),
            known_cause=self._cause,
            floor=floor_of(product(lowering.range(node), (-1, -1) if maximize else (1, 1))),
            positive=self._positive,
            labels=self._labels,
            sides=self._sides,
            start={k: own.value for k, own in enumerate(self.variables) if _is_finite(own.value)},
        )
        return lowering.finished(statement)

    def _read_logic(self, model: Any) -> None:
        expressions = self._expressions
        for own, outer in logical_components(model):
            with _blaming(kind := own.ctype.__name__, own):
                if own.ctype is Disjunct:
                    _require_known(own, _IN_A_DISJUNCT)
                condition = condition_of(own, outer, expressions)
            expressions.lowering.require(condition, own.name, f"In the {kind} {shown(own.name)}")
        for own in ordered_sets(model):
            members = [expressions.polynomial(variable) for variable in own.in_order()]
            expressions.lowering.require_ordered_set(members, own.width, own.name)

    def _require(self, owner: Any, lower: Any, body: Exact, upper: Any) -> None:
        """lower ≤ body ≤ upper, where a side may be None."""
        low, high = (
            None if side is None or value_of(side) == free else self._expressions.polynomial(side)
            for side, free in ((lower, -math.inf), (upper, math.inf))
        )
        if low is not None and low == high:
            self._add(owner, exact.subtract(body, low), is_equality=True)
            return
        if low is not None:
            self._add(owner, exact.subtract(body, low), is_equality=False)
        if high is not None:
            count = len(self._nonnegative)
            self._add(owner, exact.subtract(high, body), is_equality=False)
            self._sides.slopes.update(((0, k), 1) for k in range(count, len(self._nonnegative)))

    def _add(self, owner: Any, polynomial: Exact, *, is_equality: bool) -> None:
        if not polynomial.keys() - {()}:
            value = polynomial.get((), 0)
            if size_of(value) <= _FIXED_TOLERANCE or (value.real > 0 and not is_equality):
                return
            if size_of(value) > 100 * _FIXED_TOLERANCE:  # Up to here the search may widen it.
                self._cause = (
                    self._cause or f"No values of the variables satisfy {shown(owner.name)}."
                )
        _require_in_range(polynomial)
        (self._zero if is_equality else self._nonnegative).append(polynomial)
        label = bounds_label(owner.name) if owner.is_variable_type() else owner.name
        (self._labels.zero if is_equality else self._labels.nonnegative).append(label)

    def _restrict(self, variable: Any, number: int) -> None:
        """To its bounds and its domain."""
        letter, is_truth = 4 * number + REAL, variable.is_logical_type()
        lower, upper = (0, 1) if is_truth else variable.bounds
        x: Exact = {(letter,): 1}
        if is_truth or variable.is_integer():
            lower, upper = whole_inside(lower, -1), whole_inside(upper, 1)
            if (lower, upper) == (0, 1):
                self._add(variable, {(letter, letter): 1, (letter,): -1}, is_equality=True)
                return
            if lower is None or lower != upper or lower % 1:
                self._integer.add(number)
        elif not variable.is_continuous():
            values = _listed(variable)
            factors = (exact.subtract(x, exact.constant(number_of(own))) for own in values)
            equation = reduce(exact.multiply, factors, exact.constant(1))
            self._add(variable, equation, is_equality=True)
            lower, upper = min(values, default=None), max(values, default=None)
            if len(values) > 1 and all(own == int(own) for own in values):
                self._integer.add(number)
        else:
            for end in _open_ends(variable.domain):
                if end in (lower, upper) and lower != upper:
                    slack = exact.subtract(x, exact.constant(number_of(end)))
                    self._positive.append(exact.scale(slack, 1 if end == lower else -1))
        self._require(variable, lower, x, upper)


def _require_supported(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"Expected a model of pyomo.environ, not {type(model).__name__}.")
    if not model.is_constructed():
        raise InputError("The model is abstract; solve the result of its create_instance().")
    _require_known(model, _UNDERSTOOD)
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ in _UNDISCRETIZED:
            name = shown(next(model.component_objects(kind, active=True)).name)
            raise InputError(f"The {kind.__name__} {name} is not supported; discretize the model.")


def _require_known(block: Any, kinds: set[Any]) -> None:
    _, unknown = categorize_valid_components(block, active=True, valid=set(kinds))
    for kind, components in unknown.items():
        raise InputError(
            f"The {kind.__name__} {shown(components[0].name)} is not supported there; deactivate"
            " it, or transform it into constraints."
        )


def _objective_of(model: Any) -> Any:
    active = list(model.component_data_objects(core.Objective, active=True))
    if len(active) > 1:
        first, second = (shown(own.name) for own in active[:2])
        raise InputError(f"The objectives {first} and {second} are both active; only one may be.")
    return active[0] if active else None


def _require_in_range(polynomial: Exact) -> None:
    """Here the component can still be named."""
    if any(size_of(value) > _LARGEST for value in polynomial.values()):
        raise InputError("a number is above 1e150 in size, which is the largest that can be used")


def _listed(variable: Any) -> list[Any]:
    domain, (lower, upper) = variable.domain, variable.bounds
    if not domain.isfinite() or len(domain) > _MOST_VALUES or None in domain.bounds():
        raise InputError(
            f"the domain must be a range of reals or integers, or at most {_MOST_VALUES} numbers"
        )
    return [own for own in domain if lower <= own <= upper]


def _open_ends(domain: Any) -> list[Any]:
    """Of a range of reals."""
    ends = (zip((own.start, own.end), own.closed, strict=True) for own in domain.ranges())
    return [end for pair in ends for end, is_closed in pair if not is_closed]


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and abs(float(value)) < 1e300


def _has_no_value(variable: Any) -> bool:
    """Then the model has no point, even if nothing uses the variable."""
    try:
        lower, upper = variable.bounds
        low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
        if variable.fixed:
            return variable.value is not None and not low <= variable.value <= high
        if lower is None or upper is None or lower > upper:
            return bool(low > high)
        if variable.is_integer():
            return bool(math.ceil(lower) > upper)
        return not variable.is_continuous() and not _listed(variable)
    except ValueError:  # A bound has no value, or the domain cannot be listed.
        return False


@contextmanager
def _blaming(kind: str, component: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:  # Pyomo's own complaints too.
        cause = str(error).rstrip(".")
        raise InputError(f"In the {kind} {shown(component.name)}: {cause}.") from None
