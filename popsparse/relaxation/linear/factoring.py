"""A quadratic as a product of two affine forms less squares, which is how a cone is written.

The ratio t = x/(1 + x) gives (1 − t)·(1 + x) − 1, and the root t = √(x² + 1) gives t·t − x² − 1.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

from popsparse.certificate.linear.model import ONE
from popsparse.relaxation.linear.columns import Form
from popsparse.relaxation.linear.squares import Polynomial
from popsparse.runtime.arrays import Floats

_MOST_PAIRS = 2000
_CANCELLED = 1e-13
"""Of the terms that a coefficient is the sum of."""


class Factored(NamedTuple):
    """weight·left·right + rest. In the rest, each variable has a negative square."""

    weight: float
    left: Form
    right: Form
    rest: Polynomial


def factored(polynomial: Polynomial, box: Floats) -> Factored | None:
    """At least one factor is nowhere negative on the box, whose column ONE is 1."""
    degrees = Counter(v for monomial in polynomial if len(monomial) == 2 for v in monomial)
    if not degrees or max(map(len, polynomial)) > 2:
        return None
    x = max(degrees, key=lambda v: (polynomial.get((v, v), 0) >= 0, degrees[v]))
    square, slope, rest = _in_powers_of(x, polynomial)
    if square > 0:
        left = right = {x: 1.0} | _scaled(slope, 0.5 / square)
        weight, products = square, [(slope, _scaled(slope, -0.25 / square))]
    elif square == 0:
        # With y as x's slope makes it 0, what is left is the rest.
        y = min(slope.keys() - {ONE}, key=lambda v: (degrees[v], v))
        weight, right = slope[y], _scaled(slope, 1 / slope[y])
        root = {v: -c for v, c in right.items() if v != y}
        square, slope, rest = _in_powers_of(y, rest)
        mean = _sum([slope, _scaled(root, square)])
        left = _sum([{x: 1.0}, _scaled(_sum([mean, {y: square}]), 1 / weight)])
        products = [(root, mean)]
    else:
        return None
    if len(products[0][0]) * len(products[0][1]) > _MOST_PAIRS:
        return None
    rest = _with_product(rest, *products[0])
    is_concave = all(rest.get((v, v), 0) < 0 for monomial in rest for v in monomial)
    if not (rest and is_concave and rest.get((), 0) <= 0):
        return None
    if weight < 0:
        weight, left = -weight, _scaled(left, -1)
    for sign in (1, -1):
        factors = _scaled(left, sign), _scaled(right, sign)
        if any(sum(c * box[int(c < 0), v] for v, c in own.items()) >= 0 for own in factors):
            return Factored(weight, *factors, rest)
    return None


def _in_powers_of(x: int, polynomial: Polynomial) -> tuple[float, Form, Polynomial]:
    """The coefficients of x², x and 1."""
    slope = {sum(m) - x: c for m, c in polynomial.items() if m.count(x) == 1}  # ONE is column 0.
    return polynomial.get((x, x), 0.0), slope, {m: c for m, c in polynomial.items() if x not in m}


def _scaled(form: Form, factor: float) -> Form:
    return {v: c * factor for v, c in form.items()}


def _sum(forms: list[Form]) -> Form:
    total = {v: sum(own.get(v, 0.0) for own in forms) for form in forms for v in form}
    return {v: c for v, c in total.items() if c}


def _with_product(polynomial: Polynomial, left: Form, right: Form) -> Polynomial:
    parts = defaultdict(list, {monomial: [c] for monomial, c in polynomial.items()})
    for v, a in left.items():
        for w, b in right.items():
            parts[tuple(u for u in sorted((v, w)) if u != ONE)].append(a * b)
    return {
        m: sum(own) for m, own in parts.items() if abs(sum(own)) > _CANCELLED * max(map(abs, own))
    }
