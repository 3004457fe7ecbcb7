"""A tree's deductions, replayed with a log, and written backwards so that only those in use take
a line. These lines are many, so they are plain text that the writer does not see.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from popsparse.certificate.linear.lines import factors, unscaled
from popsparse.certificate.linear.model import (
    CORNER,
    COST,
    GIVEN,
    LINE,
    NONE,
    ONE,
    SCALED,
    TANGENT,
    Recipes,
)
from popsparse.certificate.linear.narrowing import (
    BY_CUTOFF,
    BY_LEVEL,
    BY_NEGATED_ROW,
    BY_ROW,
    BY_SUM,
    KINDS_OF_CAUSE,
    narrow,
)
from popsparse.certificate.linear.root import Deduction, Root
from popsparse.certificate.linear.rows import LARGEST_WHOLE
from popsparse.exporting.counterpart import Counterpart
from popsparse.exporting.lifting import Lifted
from popsparse.exporting.lines import TreeLines
from popsparse.exporting.numbers import spelled
from popsparse.runtime.arrays import Floats, Ints, SmallInts

_spelled = lru_cache(2**14)(spelled)
_LEAST_COST = 2 * COST
_OF_ROWS = BY_ROW, BY_NEGATED_ROW


class Event:
    """One bound moves. Slot 2·column has that column's lower bound, and the next its upper one."""

    __slots__ = ("before", "cause", "found", "is_needed", "is_stated", "old", "slot", "value")

    def __init__(self, slot: int, found: float, value: float, cause: Any, trail: "Trail") -> None:
        self.slot, self.found, self.value, self.cause = slot, found, value, cause
        self.old, self.before, self.is_needed = trail.values[slot], trail.events[slot], False
        self.is_stated = False
        """Whether it takes a line even if the box implies it."""


class Sum:
    """A weighted sum of recipes, and its coefficients as the kernel found them."""

    def __init__(self, chosen: SmallInts, weights: Floats, low: Floats, high: Floats) -> None:
        self.chosen, self.weights = chosen, weights
        upper, lower = np.flatnonzero(high > 0), np.flatnonzero(low < 0)
        self.slots: Ints = np.append(2 * upper + 1, 2 * lower)
        """The bounds at which it is highest."""
        self.sizes: Floats = np.append(high[upper], -low[lower])


Entry = Event | Callable[[], list[str]]
"""A function gives lines that are always written."""


class Trail:
    def __init__(self, own: Counterpart, lifted: Lifted, root: Root, recipes: Recipes) -> None:
        self.writer, self.lifted, self.root, self._recipes = own.writer, lifted, root, recipes
        self._codes, self._points = recipes.codes.tolist(), recipes.points[:, 0].tolist()
        self.lines = TreeLines(own, unscaled(root.model, recipes))
        self.names = [own.writer.monomial(monomial) or "1" for monomial in lifted.columns]
        model = root.model
        self.left, self.right = model.left.tolist(), model.right.tolist()
        self._integer, self._is_two_valued = model.integer.tolist(), model.two_valued.tolist()
        self._two_valued = {i + 2: fact.label for i, fact in own.two_valued.items()}
        self.values: list[float] = root.box.T.ravel().tolist()
        self.events: list[Event | None] = [None] * len(self.values)
        self._at_root: tuple[Floats, list[Event | None]] | None = None
        self.lemmas: list[str] = []
        """Lines that hold on any box, to be written before those that use them."""
        self.used_rows: set[int] = set()
        self._secants: dict[tuple[int, float], str] = {}
        self._row_slots = lru_cache(None)(self._slots_of_row)
        self._log = np.zeros((1024, 8))
        self.goal = math.inf if own.goal.value is None else float(own.goal.value)

    # Forwards.

    def leave_root(self) -> None:
        self._at_root = np.array(self.values), self.events.copy()

    def enter_root(self) -> None:
        self._at_root = None

    def deduce(self, deduction: Deduction, box: Floats, log: list[Entry]) -> bool:
        """Whether it leaves no point that is better than the goal."""
        root, (chosen, weights, _, _) = self.root, deduction
        rows = self.logged(
            box, lambda model: narrow(model, self._recipes, *deduction, box, root.row, root.total)
        )
        own = Sum(chosen, weights, root.total.low, root.total.high) if len(chosen) else None
        return self.follow(rows, log, own)

    def logged(self, box: Floats, run: Callable[[Any], int]) -> list[list[float]]:
        before = box.copy()
        while True:
            self._log[0, :2] = BY_CUTOFF, 0
            run(self.root.model._replace(trail=self._log))
            if (count := int(self._log[0, 1])) < len(self._log):
                return self._log[1 : count + 1, :6].tolist()  # type: ignore[no-any-return]
            self._log, box[:] = np.zeros((2 * count, 8)), before

    def follow(self, rows: list[list[float]], log: list[Entry], own: Sum | None = None) -> bool:
        values, events = self.values, self.events
        for code, column, found_low, found_high, low, high in rows:
            cause = own if code == BY_SUM else int(code)
            if column in (NONE, ONE):
                event = Event(2 * ONE, found_low if column == NONE else 0.0, 1.0, cause, self)
                event.is_needed = True
                log.append(event)
                return True
            slot = 2 * int(column)
            for side, found, value in ((slot, found_low, low), (slot + 1, found_high, high)):
                if value != values[side]:
                    log.append(event := Event(side, found, value, cause, self))
                    values[side], events[side] = value, event
            if values[_LEAST_COST] >= self.goal:
                return self.reaches_goal()
            if low > high:
                self.need((slot, slot + 1), is_stated=True)
                return True
        return False

    def reaches_goal(self) -> bool:
        reaches = self.values[_LEAST_COST] >= self.goal
        if reaches and (event := self.events[_LEAST_COST]):
            event.is_needed, event.value = True, self.goal
        return reaches

    # Backwards.

    def need(self, slots: Iterable[int], *, is_stated: bool = False) -> None:
        events = self.events
        for slot in slots:
            if event := events[slot]:
                event.is_needed = True
                event.is_stated |= is_stated

    def undone(self, log: list[Entry]) -> list[str]:
        """The lines of a log, whose events are taken back."""
        lines: list[str] = []
        claims: list[Event] = []
        for entry in reversed(log):
            if claims and (not isinstance(entry, Event) or entry.cause != claims[0].cause):
                lines.append(self._by_row(claims))
                claims = []
            if not isinstance(entry, Event):
                lines += reversed(entry())
                continue
            self.values[entry.slot], self.events[entry.slot] = entry.old, entry.before
            if entry.is_needed:
                lines += self._to_other_value(entry)
                cause = entry.cause
                if isinstance(cause, Sum) or cause % KINDS_OF_CAUSE in _OF_ROWS:
                    claims.append(entry)
                elif cause % KINDS_OF_CAUSE == BY_LEVEL:
                    lines += reversed(self._by_level(entry, cause // KINDS_OF_CAUSE))
                elif cause >= 0:
                    lines += reversed(self._by_product(entry, cause // KINDS_OF_CAUSE))
        lines += [self._by_row(claims)] if claims else []
        return lines[::-1]

    def _claim(self, slot: int, value: float) -> str:
        return f"{self.names[slot >> 1]} {'<=' if slot & 1 else '>='} {_spelled(value)}"

    def side(self, slot: int, value: float | None = None) -> str:
        """The factor x − lower, or upper − x."""
        if value is None:
            value = self.values[slot]
            self.need((slot,))
        name = self.names[slot >> 1]
        if slot & 1:
            return f"({_spelled(value)}-{name})"
        return f"({name}{'-' if value > 0 else '+'}{_spelled(abs(value))})"

    def _to_other_value(self, event: Event) -> list[str]:
        """For a variable of two values. The event keeps the bound that was found at first."""
        slot, column = event.slot, event.slot >> 1
        if not self._is_two_valued[column]:
            return []
        found = event.found
        if self._integer[column]:
            found = float(math.floor(found) if slot & 1 else math.ceil(found))
        if found == event.value:
            return []
        claim, event.value = self._claim(slot, event.value), found
        product = f"{self.side(slot, found)}*{self.side(slot ^ 1)}"
        return [f"narrow {claim} by {product}; {self._two_valued[column]}"]

    def _by_row(self, events: list[Event]) -> str:
        cause = events[0].cause
        own = events[0].slot ^ 1 if len(events) == 1 else NONE
        if isinstance(cause, Sum):
            reason = "; ".join(self.terms(cause.chosen, cause.weights))
            self._need_most(cause, events, own)
        else:
            row, kind = divmod(cause, KINDS_OF_CAUSE)
            sign = -1 if kind == BY_NEGATED_ROW else 1
            reason = self.given(row, sign)
            self.need(slot for slot in self._row_slots(row, sign) if slot != own)
        if events[0].slot == 2 * ONE:
            return f"combine 0 > 0 by {reason}"
        return f"narrow {'; '.join(self._claim(e.slot, e.value) for e in events)} by {reason}"

    def _slots_of_row(self, row: int, sign: int) -> list[int]:
        model = self.root.model
        own = slice(model.starts[row], model.starts[row + 1])
        upper, lower = (model.columns[own][k] for k in (model.high[own] > 0, model.low[own] < 0))
        return [*(2 * upper + (sign > 0)).tolist(), *(2 * lower + (sign < 0)).tolist()]

    def _need_most(self, own: Sum, events: list[Event], skipped: int) -> None:
        """Where a sum has room to spare, the root's bounds do for its smallest terms."""
        slots, sizes = own.slots[own.slots != skipped], own.sizes[own.slots != skipped]
        spare = min(self._spare(own, event) for event in events)
        if self._at_root and spare > 0:
            now = np.array([self.values[slot] for slot in slots.tolist()])
            with np.errstate(all="ignore"):
                losses = sizes * np.abs(now - self._at_root[0][slots])
            order = np.argsort(losses)
            is_spared = np.cumsum(losses[order]) <= spare / 2
            for slot in slots[order[is_spared]].tolist():
                if event := self._at_root[1][slot]:
                    event.is_needed = True
            slots = slots[order[~is_spared]]
        self.need(slots.tolist())

    def _spare(self, own: Sum, event: Event) -> float:
        """By how much the sum could be higher, and still give this bound."""
        if event.slot == 2 * ONE:
            return -event.found
        sizes = own.sizes[own.slots >> 1 == event.slot >> 1]
        room = (event.value - event.found) * (1 if event.slot & 1 else -1)
        room += self._integer[event.slot >> 1] and abs(event.found) < 1e9
        # The size is the largest that the coefficient may have, which a tiny one may not.
        return room * float(sizes[0]) if len(sizes) == 1 and sizes[0] > 1e-9 else 0.0

    def given(self, row: int, weight: float) -> str:
        label, negation = self.lifted.rows[row]
        self.used_rows.add(row)
        if weight < 0 and negation:
            label, weight = negation, -weight
        return label if weight == 1 else f"{spelled(weight)}*{label}"

    def terms(self, chosen: SmallInts, weights: Floats) -> list[str]:
        """As `rows.combine` and `rows.write_row`."""
        terms, is_equality = [], self.root.model.is_equality
        for recipe, weight in zip(chosen.tolist(), weights.tolist(), strict=True):
            kind, a, b, c = self._codes[recipe]
            if kind == GIVEN:
                if a < len(self.lifted.rows) and (weight > 0 or (weight and is_equality[a])):
                    terms.append(self.given(a, weight))
            elif kind >= LINE:
                terms += [f"{spelled(weight)}*{own}" for own in self._line(recipe) if weight > 0]
            elif weight > 0 and a < len(self.left) and self.left[a] >= 0:
                products = self._products(kind, a, b, c, self._points[recipe])
                terms += [f"{spelled(weight)}*{product}" for product in products]
        return terms

    def _line(self, recipe: int) -> list[str]:
        """As `lines.write_line`."""
        kind, x, y, _ = self._codes[recipe]
        b, x, _ = factors(self.root.model, x, y) if kind == SCALED else (ONE, x, y)
        if self.values[2 * b] < 0 or not self.lines.covers(recipe, *self.values[2 * x : 2 * x + 2]):
            return []
        self.need([2 * b, *self.lines.slots(recipe)])
        return [self.lines.label(recipe) + f"*{self.side(2 * b, 0.0)}" * (b != ONE)]

    def _products(self, kind: int, a: int, b: int, c: int, point: float) -> list[str]:
        left, right, values = self.left, self.right, self.values
        x, y = left[a], right[a]
        if kind == CORNER:
            p, q = 2 * x + (b & 1), 2 * y + (b >> 1 & 1)
            is_finite = abs(values[p]) < 1e100 and abs(values[q]) < 1e100
            return [f"{self.side(p)}*{self.side(q)}"] if is_finite else []
        if kind == TANGENT:
            if x != y:
                return []
            if self._is_two_valued[x]:
                if values[2 * x] < values[2 * x + 1]:
                    return [self._two_valued[x]]
                point = values[2 * x]
            elif self._integer[x] and abs(point) < LARGEST_WHOLE:
                return [self._secant(x, float(math.floor(point)))]
            return [f"{self.side(2 * x, point)}^2"]
        if max(b, c) >= len(left):
            return []
        z = right[b]
        if left[b] != x or left[c] != y or right[c] != z or not 0 <= x < y < z:
            return []
        slots = [2 * own + (int(point) >> k & 1) for k, own in enumerate((x, y, z))]
        if not all(abs(values[slot ^ flip]) < 1e50 for slot in slots for flip in (0, 1)):
            return []
        return ["*".join(self.side(slot ^ flip) for slot in slots) for flip in (0, 1)]

    def _secant(self, x: int, low: float) -> str:
        """An integer is not strictly between two neighbours."""
        if (x, low) not in self._secants:
            self._secants[x, low] = label = self.writer.new_label()
            above, below = (
                f"{self.side(k, low)}*{self.side(k, low + 1)}" for k in (2 * x, 2 * x + 1)
            )
            self.lemmas += [
                f"suppose {label}: {above} < 0",
                f"suppose {self._claim(2 * x + 1, low)}",
                f"contradiction by {label}; {below}",
                f"contradiction by {label}; {above}",
            ]
        return self._secants[x, low]

    def beyond(self, slot: int, value: float) -> tuple[str, str]:
        """A label, and the line that supposes this bound to fail."""
        label, sense = self.writer.new_label(), ">" if slot & 1 else "<"
        return label, f"suppose {label}: {self.names[slot >> 1]} {sense} {_spelled(value)}"

    def _by_level(self, event: Event, recipe: int) -> list[str]:
        """As `lines.by_level`."""
        _, _, y, side = self._codes[recipe]
        label, slot = self.lines.label(recipe), event.slot
        if slot >> 1 == y:
            self.need(self.lines.slots(recipe))
            return [f"narrow {self._claim(slot, event.value)} by {label}"]
        self.need((slot, 2 * y + 1 - side))
        return [self.beyond(slot, event.found)[1], f"contradiction by {label}"]

    def _by_product(self, event: Event, column: int) -> list[str]:
        """As `narrowing._by_product`."""
        x, y, slot = self.left[column], self.right[column], event.slot
        if slot >> 1 == column:
            return self._of_product(event, x, y)
        # An integer's bound is rounded by the box.
        value = event.found if self._integer[slot >> 1] else event.value
        if x == y:
            return self._of_square(slot, value, column)
        other = x + y - (slot >> 1)
        near = 2 * other + (self.values[2 * other] < 0)  # its bound that is nearer to 0
        limit = 2 * column + ((slot ^ near) & 1)
        self.need((limit, near))
        label, supposition = self.beyond(slot, value)
        if (-1 if limit & 1 else 1) * self.values[limit] <= 0:
            least = _spelled(abs(self.values[near]))
            return [supposition, f"contradiction by {label}*{self.side(near)}; {least}*{label}"]
        label, supposition = self.beyond(slot, 0.0)
        signed = f"{label}*{self.side(near, 0.0)}"
        lines = [supposition, f"contradiction by {signed}"]
        if math.isinf(self.values[near ^ 1]):
            return lines
        product = f"{self.side(slot, 0.0)}*{self.side(near ^ 1)}"
        return [*lines, f"narrow {self._claim(slot, event.value)} by {product}"]

    def _of_square(self, slot: int, value: float, column: int) -> list[str]:
        """A bound on x from one on x²."""
        label, supposition = self.beyond(slot, value)
        is_outer = value >= 0 if slot & 1 else value <= 0
        if is_outer:
            self.need((2 * column + 1,))
            terms = f"{label}*{label}; {_spelled(2 * abs(value))}*{label}"
        else:
            self.need((2 * column, slot))
            terms = f"{label}*{self.side(slot, -value)}"
        return [supposition, f"contradiction by {terms}"]

    def _of_product(self, event: Event, x: int, y: int) -> list[str]:
        """A bound on x·y from those on x and y. If both are variables, the box has it already."""
        values, columns, is_upper = self.values, self.lifted.columns, event.slot & 1
        self.need((2 * x, 2 * x + 1, 2 * y, 2 * y + 1))
        claim = self._claim(event.slot, event.value)
        if len(columns[x]) <= 1 >= len(columns[y]):
            return [f"combine {claim}"] * event.is_stated
        if x == y and not is_upper:
            nearest = min(max(0.0, values[2 * x]), values[2 * x + 1])
            return [f"narrow {claim} by {self.side(2 * x, nearest)}^2"]
        for a, b in ((x, y), (y, x)):
            low, high = values[2 * a], values[2 * a + 1]
            corners = [(high, 2 * a, 2 * b + is_upper), (-low, 2 * a + 1, 2 * b + 1 - is_upper)]
            if low >= 0 or high <= 0:
                corners = [(1.0, *corners[low < 0][1:])]
            if all(math.isfinite(w + values[p] + values[q]) for w, p, q in corners):
                # Two corners are weighted so that the other factor cancels.
                terms = (f"{_spelled(w)}*{self.side(p)}*{self.side(q)}" for w, p, q in corners)
                return [f"narrow {claim} by {'; '.join(terms)}"]
        return [f"combine {claim}"]
