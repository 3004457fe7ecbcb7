"""A tree's cuts. Each is written only if a later line uses it."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial

import numpy as np

from popsparse.certificate.linear.cones import ConeCuts
from popsparse.certificate.linear.model import Recipes
from popsparse.certificate.linear.root import SplitCuts
from popsparse.certificate.linear.rows import combine
from popsparse.exporting.numbers import spelled
from popsparse.exporting.trail import Entry, Trail
from popsparse.exporting.writer import because
from popsparse.runtime.arrays import Floats, offsets


def cut_entries(event: SplitCuts | ConeCuts, trail: Trail, recipes: Recipes) -> list[Entry]:
    """Applies it to the trail's root."""
    root, first = trail.root, len(trail.root.model.is_equality)
    reasons: Callable[[int, str], list[str]]
    if isinstance(event, SplitCuts):
        reasons = partial(_by_a_split, event, trail, recipes, root.box.copy())
    else:
        reasons = _ByACone(event, trail)
    event.apply(root, recipes)

    def lines(row: int) -> list[str]:
        if row not in trail.used_rows:
            return []
        model, label = root.model, trail.lifted.rows[row][0]
        own = slice(model.starts[row], model.starts[row + 1])
        cut = _text(trail, model.columns[own].tolist(), model.low[own].tolist())
        _need(trail, model.columns[own].tolist())
        return [f"suppose {label}: {cut} < 0", *reasons(row - first, label)]

    rows = range(first, len(root.model.is_equality))
    trail.lifted.rows += [(trail.writer.new_label(), None) for _ in rows]
    return [partial(lines, row) for row in rows]


def _text(trail: Trail, columns: Iterable[int], values: Iterable[float | Fraction]) -> str:
    terms = zip(columns, values, strict=True)
    return " + ".join(f"{spelled(value)}*{trail.names[k]}" for k, value in terms) or "0"


def _need(trail: Trail, columns: Iterable[int]) -> None:
    trail.need(2 * column + side for column in columns for side in (0, 1))


def _by_a_split(
    event: SplitCuts, trail: Trail, recipes: Recipes, box: Floats, k: int, label: str
) -> list[str]:
    root, split = trail.root, trail.writer.new_name(f"split_{label[1:]}")
    columns, values = (own.tolist() for own in event.splits[k])
    _need(trail, columns)
    lines = [f"define {split} = {_text(trail, columns, values)}", f"suppose {split} <= 0"]
    for case, (side, sign) in enumerate(((f"(-{split})", 1), (f"({split}-1)", -1)), 2 * k):
        combine(root.model, recipes, *event.sums[case], box, root.row, root.total)
        _need(trail, np.flatnonzero((root.total.low != 0) | (root.total.high != 0)).tolist())
        terms, pull = trail.terms(*event.sums[case]), float(event.pulls[case])
        terms += [label, f"{spelled(pull)}*{side}", f"{spelled(sign * pull)}*@{split}"]
        lines.append(f"contradiction by {because(terms)}")
    return lines


class _ByACone:
    """In the letters of `ConeCuts`. With r = −Σ g·s, a point beyond the cut would have r² > L²."""

    def __init__(self, event: ConeCuts, trail: Trail) -> None:
        self._event, self._trail, starts = event, trail, trail.root.model.starts
        self._constants = event.constants(trail.root).T
        self._rows = np.searchsorted(starts, event.products, "right") - 1
        self._places = offsets(np.diff(starts)[self._rows])

    def __call__(self, k: int, label: str) -> list[str]:
        event, trail, row = self._event, self._trail, int(self._rows[k])
        model, writer, entry = trail.root.model, trail.writer, int(event.products[k])
        own, is_negated = slice(model.starts[row], model.starts[row + 1]), model.high[entry] < 0
        columns, high = model.columns[own], -model.low[own] if is_negated else model.high[own]
        product, c = int(model.columns[entry]), float(high[entry - own.start])
        factors, (p, q) = (trail.left[product], trail.right[product]), event.weights[2 * k :][:2]
        _need(trail, columns.tolist())
        slopes = event.slopes[self._places[k] : self._places[k + 1]]
        squares, g, d = (own[slopes != 0].tolist() for own in (columns, slopes, -high))
        (e, h, slack), bases = self._constants[k].tolist(), [trail.left[s] for s in squares]
        cone = _text(trail, [product, 0, *squares], [c, e, *(-own for own in d)])
        if e < 0:
            bases, g, d = [*bases, 0], [*g, h], [*d, -e]
        kappa, r = 4 * Fraction(p) * Fraction(q) / Fraction(c), writer.new_name(f"r_{label[1:]}")
        plane = f"({_text(trail, [*factors, 0], [p, q, slack])})"
        fact, beyond, positive = (writer.new_label() for _ in range(3))
        terms = [f"{beyond}*{positive}", f"({_text(trail, factors, [p, -q])})^2"]
        terms += [f"{spelled(kappa)}*{fact}", f"-2*{r}*@{r}"]
        for base, slope, depth in zip(bases, g, d, strict=True):
            weight = kappa * Fraction(depth)
            square = f"({_text(trail, [base], [weight])} + {spelled(slope)}*{r})^2"
            terms.append(f"{square}/({spelled(weight)})")
        return [
            f"define {r} = -({_text(trail, bases, g)})",
            f"combine {fact}: {cone} >= 0 by {trail.given(row, -1 if is_negated else 1)}",
            f"combine {beyond}: {r} > {plane} by {label}; @{r}",
            f"combine {positive}: {r} > -{plane} by {beyond}",
            f"contradiction by {because(terms)}",
        ]
