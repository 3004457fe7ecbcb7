"""A problem as solvers' files give it, with rows and bounded columns, on its way to a statement."""

from dataclasses import dataclass
from decimal import Decimal

from popsparse.algebra import exact
from popsparse.algebra.doubles import whole_inside
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import REAL
from popsparse.algebra.numbers import Number
from popsparse.io.text import INFINITY, MAX_VARIABLES, number, shown
from popsparse.model import conditions
from popsparse.model.definitions import Definer
from popsparse.model.graph import Node, constant, leaf, variable
from popsparse.model.logic import Logic
from popsparse.model.ordered_sets import OrderedSet
from popsparse.model.statement import Label, Labels, Sides, Statement, bounds_label
from popsparse.runtime.clock import in_time
from popsparse.runtime.errors import InputError

SOLVER_INFINITY = Decimal("1e20")
"""SCIP, CPLEX and Gurobi take a bound of this size as no bound."""
_ZERO = Decimal(0)


@dataclass(slots=True)
class Column:
    letter: int
    lower: Decimal = Decimal(0)
    upper: Decimal = INFINITY
    is_integer: bool = False
    is_binary: bool = False
    is_semi: bool = False
    """Whether it may also be 0, outside its bounds."""


class Draft:
    def __init__(self, infinity: Decimal = SOLVER_INFINITY, logic: Logic | None = None) -> None:
        self.logic = logic or Logic(Definer())
        self.infinity, self._minus_infinity = infinity, infinity.copy_negate()
        self.columns: dict[str, Column] = {}
        self.maximize = False
        self.objective: Exact = {}
        self._nonnegative: list[Exact] = []
        self._zero: list[Exact] = []
        self._labels, self._sides = Labels(), Sides()
        self._indicators: dict[str, None] = {}

    def column(self, name: str) -> Column:
        """A new one is at least 0."""
        if name not in self.columns:
            if len(self.columns) == MAX_VARIABLES:
                raise InputError(f"there are more than {MAX_VARIABLES:,} variables")
            self.columns[name] = Column(4 * len(self.columns) + REAL)
        return self.columns[name]

    def require(self, body: Exact, lower: Decimal, upper: Decimal, label: Label) -> None:
        """lower ≤ body ≤ upper."""
        count = len(self._nonnegative)
        self._add_rows(body, lower, upper, label)
        if len(self._nonnegative) > count and upper < self.infinity:
            self._sides.slopes[0, len(self._nonnegative) - 1] = 1
        self._sides.ends.append((len(self._nonnegative), len(self._zero), 0))

    def require_condition(self, condition: Node, label: Label) -> None:
        """As one of its constraints, in their order."""
        self.logic.require(condition, label, f"the constraint {shown(str(label))}")
        self._sides.ends.append((len(self._nonnegative), len(self._zero), 0))

    def indicator(self, name: str, value: Decimal) -> Node:
        """The condition that this binary variable has this value."""
        if value not in (0, 1):
            raise InputError(f"the indicator {shown(name)} must be set to 0 or 1")
        self._indicators[name] = None
        return conditions.compared(variable(self.column(name).letter), "=", constant(int(value)))

    def within(self, body: Exact, lower: Decimal, upper: Decimal) -> Node:
        low, high = self.sides(lower, upper)
        if low and lower == upper:
            return conditions.compared(leaf(body), "=", low)
        return conditions.between(low, leaf(body), high)

    def sides(self, lower: Decimal, upper: Decimal) -> tuple[Node | None, Node | None]:
        """None for one that is infinite."""
        self._require_room(lower, upper)
        low, high = (
            constant(number(side)) if self._minus_infinity < side < self.infinity else None
            for side in (lower, upper)
        )
        return low, high

    def require_ordered_set(self, own: OrderedSet) -> None:
        """Its members are names."""
        members: list[Exact] = [{(self.columns[name].letter,): 1} for name in own.in_order()]
        self.logic.require_ordered_set(members, own.width, own.name)

    def _require_room(self, lower: Decimal, upper: Decimal) -> None:
        if lower >= self.infinity or upper <= self._minus_infinity:
            raise InputError("it asks for an infinite value")

    def _add_rows(self, body: Exact, lower: Decimal, upper: Decimal, label: Label) -> None:
        self._require_room(lower, upper)
        if lower == upper:
            self._zero.append(_less(body, number(lower)))
            self._labels.zero.append(label)
            return
        if lower > self._minus_infinity:
            self._nonnegative.append(_less(body, number(lower)))
            self._labels.nonnegative.append(label)
        if upper < self.infinity:
            self._nonnegative.append(_less({m: -c for m, c in body.items()}, -number(upper)))
            self._labels.nonnegative.append(label)

    def statement(self) -> Statement:
        """Call it once, when all has been read."""
        integer = set()
        for name, column in in_time(self.columns.items()):
            x, (lower, upper) = column.letter, _range(column)
            is_whole, label = column.is_integer or column.is_binary, bounds_label(name)
            if name in self._indicators and not (is_whole and lower >= 0 and upper <= 1):
                raise InputError(f"the indicator {shown(name)} is not a binary variable")
            if column.is_semi and not lower <= 0 <= upper:
                cases = [self.within({(x,): 1}, *ends) for ends in ((lower, upper), (_ZERO, _ZERO))]
                self.logic.require(conditions.any_of(cases), label, f"a bound of {shown(name)}")
                lower, upper = min(lower, _ZERO), max(upper, _ZERO)
            if is_whole and lower == 0 and upper == 1:
                self._zero.append({(x, x): 1, (x,): -1})
                self._labels.zero.append(label)
                continue
            if is_whole and (lower < upper or lower != lower.to_integral_value()):
                integer.add(x >> 2)
            try:
                self._add_rows({(x,): 1}, lower, upper, label)
            except InputError as error:
                raise InputError(f"a bound of {shown(name)}: {error}") from None
        statement = Statement(
            tuple(self.columns),
            (False,) * len(self.columns),
            self.maximize,
            self.objective,
            self._nonnegative,
            self._zero,
            integer=frozenset(integer),
            labels=self._labels,
            sides=self._sides,
        )
        return self.logic.finished(statement)


def _less(body: Exact, side: Number) -> Exact:
    if not side:
        return body
    return exact.subtract(body, {(): side}) if () in body else {**body, (): -side}


def _range(column: Column) -> tuple[Decimal, Decimal]:
    lower, upper = column.lower, column.upper
    if column.is_binary:
        lower, upper = max(lower, Decimal(0)), min(upper, Decimal(1))
    if column.is_integer or column.is_binary:
        lower, upper = Decimal(whole_inside(lower, -1)), Decimal(whole_inside(upper, 1))
    return lower, upper
