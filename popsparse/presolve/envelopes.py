"""Which polynomials stand for a problem's functions in a moment relaxation.

An angle that serves only its sine and cosine is left out, for a point on a circle. Any other
argument is tied to its function by Taylor polynomials, each with the best last coefficient.
"""

import math
from collections import defaultdict, deque

import numpy as np

from popsparse.certificate.definitions import flat
from popsparse.certificate.envelopes import AngleSum, Envelopes, angle_sum, points_of, with_partners
from popsparse.functions import lines
from popsparse.functions.function import Function
from popsparse.functions.trigonometric import COS, SIN
from popsparse.functions.under import MAX_DEGREE, Claims, prove_under
from popsparse.model.links import families_of
from popsparse.model.problem import Kind, Problem, Variables
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Complexes, Floats, Ints

_NARROW = 1e-6
"""On a box of no more width, the function's own box says as much."""
_CENTRES, _FEW_LINKS, _MOST_LINKS = (0.5, 0.15, 0.85), 30, 1000
_SAMPLES = np.linspace(0, 1, 129)[:, None]


def enveloped(start: Transformed, order: int, near: Complexes | None) -> Transformed:
    """For a relaxation of this order. The polynomials touch at that point, if one is given."""
    problem = start.problem
    points, own, sums = points_of(problem), problem.variables, {}
    needed = {link.argument for link in problem._links if link.function not in (COS, SIN)}
    needed.update(problem.objective.variables()[0], (link.value for link in problem._links))
    supports = (support for family in problem.constraints for support in family.variables())
    for k, ((family, rows, _), support) in enumerate(zip(flat(problem), supports, strict=True)):
        found = angle_sum(rows[0], points) if family.kind == Kind.ZERO else None
        if found and max(len(found.left), len(found.right)) <= 2 * order:
            sums[k] = found
        else:
            needed.update(support)
    gone = [k for k in points if k not in needed and not (own.integer[k] or own.discrete[k])]
    circles = [k for k in points if own.upper[k] - own.lower[k] > _NARROW]
    bounded, coefficients = _polynomials(problem, gone, min(2 * order, MAX_DEGREE), near)
    circle_array, sum_array, gone_array = (np.array([*a], np.int64) for a in (circles, sums, gone))
    way_back = with_partners(problem)._links, len(own), _turns(own, gone, [*sums.values()])
    return start.then(
        Envelopes(circle_array, sum_array, bounded, coefficients, gone_array, *way_back)
    )


def _polynomials(
    problem: Problem, gone: list[int], degree: int, near: Complexes | None
) -> tuple[Ints, Floats]:
    """As `Envelopes` has them. Those that cannot be proved are left out."""
    own, links = problem.variables, problem._links
    bounded, numbers = [np.zeros((0, 3), np.int64)], [np.zeros((0, MAX_DEGREE + 2))]
    shares = _CENTRES if len(links) <= _FEW_LINKS else _CENTRES[: near is None]
    for function, arguments, _, places in families_of(links) if len(links) <= _MOST_LINKS else ():
        low, high = own.lower[arguments].clip(min=function.least), own.upper[arguments]
        with np.errstate(all="ignore"):
            inside = np.clip(0, low + 1, high - 1)
            centres = [
                np.where(high - low < np.inf, low + s * (high - low), inside) for s in shares
            ]
            centres += [] if near is None else [near.real[arguments].clip(low, high)]
            sign = np.repeat([1.0, -1.0], len(centres) * len(low))
            link = np.tile(np.arange(len(low)), 2 * len(centres))
            spans = Claims(sign, low[link], high[link], np.tile(np.ravel(centres), 2), sign)
            is_due = (high - low > _NARROW)[link] & ~np.isin(arguments, gone)[link]
            is_boxed = (high - low < np.inf)[link]
            has_tangent = ~is_boxed & (sign * function.curvature > 0)
            for chosen, make in ((is_due & is_boxed, _taylor), (is_due & has_tangent, _tangent)):
                claims = make(function, spans.take(chosen), degree)
                is_kept = np.abs(claims.coefficients).max(1) < 1e30
                is_kept[is_kept] = prove_under(function, claims.take(is_kept)).is_proved
                claims, width = claims.take(is_kept), claims.coefficients.shape[1]
                columns = places[link[chosen][is_kept]], claims.sign, 0 * claims.sign + width - 1
                bounded.append(np.column_stack(columns).astype(np.int64))
                row = np.column_stack([claims.centre, claims.coefficients])
                numbers.append(np.pad(row, ((0, 0), (0, MAX_DEGREE + 1 - width))))
    return np.vstack(bounded), np.vstack(numbers)


def _tangent(function: Function, claims: Claims, _: int) -> Claims:
    slope, intercept = lines.tangent(function, claims.sign, claims.centre)
    return claims._replace(centre=0 * slope, coefficients=np.column_stack([intercept, slope]))


def _taylor(function: Function, claims: Claims, degree: int) -> Claims:
    """Of an even degree. Its last coefficient is the least that some samples ask for."""
    sign, low, high, centre, _ = claims
    derivatives = (np.mean(function.enclosure(centre, centre, k), 0) for k in range(degree + 1))
    terms = np.array([sign * own / math.factorial(k) for k, own in enumerate(derivatives)])
    offsets = (x := low + _SAMPLES * (high - low)) - centre
    rests = sign * function(x) - sum(terms[k] * offsets**k for k in range(degree))
    is_apart = np.abs(offsets) > 0.1 * (high - low)
    ratios = np.vstack([np.where(is_apart, rests / offsets**degree, terms[-1]), terms[-1]])
    terms[-1] = ratios.min(0) - 1e-2 * np.abs(ratios).mean(0)
    terms[0] -= 1e-11 * sum(np.abs(own) * (high - low) ** k for k, own in enumerate(terms))
    return claims._replace(coefficients=terms.T)


def _turns(
    own: Variables, gone: list[int], sums: list[AngleSum]
) -> list[tuple[int, dict[int, float], float]]:
    """A sum settles its last angle. Where none does, the angle with the narrowest box is next."""
    holding, unknown, turns = defaultdict(list), set(gone), []
    for found in sums:
        weights = {k: found.left.count(k) - found.right.count(k) for k in found.left + found.right}
        for k in weights:
            holding[k].append(weights)
    centres, halves = own.box()
    narrowest, waiting = iter(sorted(gone, key=halves.__getitem__)), deque[dict[int, int]]()
    while unknown:
        weights = waiting.popleft() if waiting else {next(narrowest): 0}
        if len(open_angles := unknown.intersection(weights)) == 1:
            unknown.remove(angle := open_angles.pop())
            others = {k: -weight / weights[angle] for k, weight in weights.items() if k != angle}
            is_settled = others and halves[angle] > np.pi
            turns.append((angle, others, 0.0) if is_settled else (angle, {}, float(centres[angle])))
            waiting += holding[angle]
    return turns
