"""Polynomials under functions, as the lines that say so."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from popsparse.certificate.linear.lines import claims_of
from popsparse.certificate.linear.model import FIRST_VARIABLE, Recipes
from popsparse.exporting.counterpart import Counterpart
from popsparse.exporting.numbers import added, constant, reduced, scaled, spelled, variable
from popsparse.exporting.writer import ExportError, Writer
from popsparse.functions.function import Function
from popsparse.functions.under import Claims, prove_under
from popsparse.standalone.polynomials import Polynomial


def claimed(claims: Claims, k: int, argument: int, value: int) -> Polynomial:
    """What claim k says is at least 0, in these letters."""
    offset = variable(argument) - constant(float(claims.centre[k]))
    terms = [scaled(offset**j, -c) for j, c in enumerate(claims.coefficients[k].tolist())]
    return reduced(added([scaled(variable(value), float(claims.sign[k])), *terms]))


def under_lines(
    writer: Writer,
    function: Function,
    claims: Claims,
    letters: Sequence[tuple[int, int]],
    labels: Sequence[str],
) -> list[str]:
    """`letters` has the argument and the value of each claim."""
    pieces = prove_under(function, claims)
    if not pieces.is_proved.all():
        raise ExportError(f"a polynomial is not shown to lie under {function.name}")
    lines = []
    for k, cuts in enumerate(pieces.cuts()):
        ends = (str(x) if math.isinf(x) else spelled(x) for x in cuts * (1 + (len(cuts) == 1)))
        claim = writer.text(claimed(claims, k, *letters[k]))
        lines.append(f"under {labels[k]}: {claim} >= 0 by {', '.join(ends)}")
    return lines


def narrow_value(
    writer: Writer,
    function: Function,
    letters: tuple[int, int],
    span: tuple[float, float],
    sign: int,
    level: float,
) -> None:
    """By sign·value ≥ level, with the argument in the span."""
    claims = Claims._make([*np.array([sign, *span, 0.0])[:, None], np.array([[level]])])
    label = writer.new_label()
    writer.lines += under_lines(writer, function, claims, [letters], [label])
    writer.narrow([claimed(claims, 0, *letters)], label)


class TreeLines:
    """A tree's lines hold on their own intervals, so all are written before it branches."""

    def __init__(self, own: Counterpart, recipes: Recipes) -> None:
        self._own, self._recipes = own, recipes
        self._functions = {
            FIRST_VARIABLE + link.value: link.function for link in own.problem._links
        }
        self._labels: dict[int, str] = {}
        self._waiting: dict[tuple[Function, int], list[int]] = defaultdict(list)

    def covers(self, recipe: int, low: float, high: float) -> bool:
        return bool(
            self._recipes.points[recipe, 2] <= low and high <= self._recipes.points[recipe, 3]
        )

    def slots(self, recipe: int) -> list[int]:
        """Of the bounds that keep its argument in its interval."""
        x, ends = int(self._recipes.codes[recipe, 1]), self._recipes.points[recipe, 2:]
        return [2 * x + side for side in (0, 1) if math.isfinite(ends[side])]

    def label(self, recipe: int) -> str:
        if recipe not in self._labels:
            self._labels[recipe] = self._own.writer.new_label()
            kind, _, y, _ = self._recipes.codes[recipe].tolist()
            self._waiting[self._functions[y], kind].append(recipe)
        return self._labels[recipe]

    def written(self) -> list[str]:
        """Those that have got a label since the last time."""
        lines, known = [], self._own.letters
        while self._waiting:
            (function, _), chosen = self._waiting.popitem()
            columns = (self._recipes.codes[chosen, 1:3] - FIRST_VARIABLE).tolist()
            letters, labels = [(known[x], known[y]) for x, y in columns], map(self.label, chosen)
            claims = claims_of(self._recipes, np.array(chosen))
            lines += under_lines(self._own.writer, function, claims, letters, [*labels])
        return lines
