"""New variables that equal polynomials, and the constraints restated in them.

Each feasible point extends to the new variables. A restated constraint is confirmed by putting the
definitions back in: what then differs from the old constraint may only be rounding, and its
greatest size on the box becomes the radius of the new constraint's constant.
"""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.editable import Editable
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import COMPLEX, CONJUGATE, NONE, REAL
from popsparse.algebra.numbers import Number, ball, rational, rounded
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.algebra.terms import Terms
from popsparse.certificate.coordinates import require, require_below
from popsparse.certificate.steps import Step
from popsparse.model.defining import enclosure, with_defined
from popsparse.model.problem import Constraints, Kind, Problem, Variables
from popsparse.runtime.arrays import Bools, Complexes, Floats, Ints, SmallInts, offsets
from popsparse.runtime.clock import check_deadline

NO_SOURCE = -1
"""In place of an old constraint: with the definitions put in, the new one is 0."""
ROUNDING = 1e-9
"""Of the size of its terms: the most by which a restated constraint may differ."""
_MOST_TERMS = 5_000_000
_DEFINITION = Constraints("definition", Kind.ZERO, Polynomials.constants([0]), np.ones(1))


class Restated(NamedTuple):
    """One constraint of the new problem: `factor` times an old one, by its `flat` number."""

    source: int
    polynomial: Exact | None = None
    """None if it stays as it is."""
    factor: float = 1.0


def flat(problem: Problem) -> list[tuple[Constraints, list[Exact], float]]:
    """Each constraint's family, entries and limit, through the families in their order."""
    found = []
    for family in problem.constraints:
        entries, span = exact.from_polynomials(family.polynomials), family.size**2
        limits = enumerate(family.limits.tolist())
        found += [(family, entries[k * span : (k + 1) * span], limit) for k, limit in limits]
    return found


@dataclass(frozen=True, eq=False)
class Definitions(Step):
    """Its polynomials are the definitions, the restated constraints, and perhaps the objective.

    Where a coefficient is the nearest double to one of a constraint that is restated, or to minus
    one, it stands for that exact number. So a sum can be split with no rounding at all.
    """

    is_complex: Bools
    """For each new variable. A real one equals the real part of its definition."""
    kinds: Ints
    counts: Ints
    """Of each family of the new problem."""
    sources: Ints
    is_restated: Bools
    factors: Floats
    """Of each constraint of the new problem."""
    starts: Ints
    monomials: SmallInts
    coefficients: Complexes

    @staticmethod
    def of(
        images: Sequence[Exact],
        is_complex: Sequence[bool],
        families: Sequence[tuple[Kind, Sequence[Restated]]],
        objective: Exact | None = None,
    ) -> "Definitions":
        rows = [row for _, own in families for row in own]
        parts = [*images, *(row.polynomial for row in rows), objective]
        terms = terms_of(exact.to_polynomials([part for part in parts if part is not None]))
        return Definitions(
            np.array(is_complex, bool),
            np.array([kind for kind, _ in families], np.int64),
            np.array([len(own) for _, own in families], np.int64),
            np.array([row.source for row in rows], np.int64),
            np.array([row.polynomial is not None for row in rows], bool),
            np.array([row.factor for row in rows], float),
            *terms[:3],
        )

    def apply(self, problem: Problem) -> Problem:
        old, first, count = flat(problem), len(problem.variables), len(self.is_complex)
        self._require_shape(problem.variables, len(old))
        old.append((_DEFINITION, [{}], 1.0))
        (cost,) = exact.from_polynomials(problem.objective)
        has_cost = len(self.starts) - 1 > count + self.is_restated.sum()
        changed = [old[source][1][0] for source in self.sources[self.is_restated].tolist()]
        parts = self._polynomials([*changed, *[cost] * int(has_cost)])
        flags = self.is_complex.tolist()
        images = [p if z else _real(p) for p, z in zip(parts, flags, strict=False)]
        result, names = problem.copy(), [f"sum{first + k}" for k in range(count)]
        variables = with_defined(problem.variables, images, names, flags)
        result.variables = replace(variables, weight=_weights(problem.variables, images))
        confirmed, restated = Substitution(variables, images).confirmed, iter(parts[count:])

        families = []
        for kind, (start, stop) in zip(self.kinds, pairwise(offsets(self.counts)), strict=True):
            rows, limits, like = [], [], _DEFINITION
            for k in range(start, stop):
                (like, entries, limit), factor = old[self.sources[k]], float(self.factors[k])
                require(_follows(kind, like, factor, stop - start), "a constraint changes its kind")
                if self.is_restated[k]:
                    require(kind != Kind.SEMIDEFINITE, "it restates a matrix")
                    own = next(restated) if kind == Kind.MODULUS else _real(next(restated))
                    entries = [confirmed(own, exact.scale(entries[0], rational(factor)))]
                rows += entries
                limits.append(limit)
            polynomials = exact.to_polynomials(rows)
            families.append(
                Constraints(like.name, Kind(kind), polynomials, np.array(limits), like.size)
            )
        result.constraints = tuple(families)
        if has_cost:
            result.objective = exact.to_polynomials([confirmed(_real(parts[-1]), cost)])
        return result

    def _require_shape(self, variables: Variables, constraints: int) -> None:
        starts, monomials, count = self.starts, self.monomials, len(self.is_complex)
        vectors = self.is_complex, self.kinds, self.sources, starts, self.coefficients
        malformed = "its definitions are malformed"
        require(all(own.ndim == 1 for own in vectors) and monomials.ndim == 2, malformed)
        require(self.sources.shape == self.factors.shape == self.is_restated.shape, malformed)
        require(self.kinds.shape == self.counts.shape and np.all(self.counts >= 0), malformed)
        require(len(starts) - count - self.is_restated.sum() in (1, 2), malformed)
        require(starts[0] == 0 and np.all(np.diff(starts) >= 0), malformed)
        require(starts[-1] == len(self.coefficients) == len(monomials), malformed)
        fits = self.counts.sum() == len(self.sources) and monomials.shape[1] <= exact.MAX_DEGREE
        require(fits, malformed)
        numbers = np.append(self.coefficients, self.factors)
        require(np.isfinite(numbers).all(), "a definition has a number that is not finite")
        require_below(self.kinds, len(Kind), "a kind of constraint")
        require_below(self.sources - NO_SOURCE, constraints - NO_SOURCE, "a constraint")
        known = len(variables) + np.arange(len(starts) - 1).clip(max=count).repeat(np.diff(starts))
        require(np.all((monomials >= NONE) & (monomials >> 2 < known[:, None])), "it is circular")
        letters = monomials[monomials != NONE]
        is_complex = np.append(variables.is_complex, self.is_complex)[letters >> 2]
        is_fit = np.where(is_complex, letters & 3 <= CONJUGATE, letters & 3 == REAL)
        require(is_fit.all(), "a definition mistakes the kind of a variable")

    def _polynomials(self, changed: Iterable[Exact]) -> list[Exact]:
        table: dict[complex, Number] = {}
        for number in chain.from_iterable(own.values() for own in changed):
            value = rounded(number)[0]
            table.setdefault(value, number)
            table.setdefault(-value, -number)
        table[1], table[-1] = 1, -1
        terms = [
            (
                tuple(sorted((letter for letter in row if letter != NONE), reverse=True)),
                table[c] if c in table else ball(rational(c.real), rational(c.imag), 0),
            )
            for row, c in zip(self.monomials.tolist(), self.coefficients.tolist(), strict=True)
        ]
        return [exact.collect(terms[start:stop]) for start, stop in pairwise(self.starts.tolist())]

    def to_original(self, points: Complexes) -> Complexes:
        return points[..., : points.shape[-1] - len(self.is_complex)]

    def to_new(self, point: Complexes) -> Complexes:
        whole = np.pad(point, (0, len(self.is_complex)))
        radii = np.zeros(len(self.coefficients))
        parts = Polynomials(Terms(self.starts, self.monomials, self.coefficients, radii))
        for k, is_complex in enumerate(self.is_complex):
            value = parts[k].evaluate(whole)[0]
            whole[len(point) + k] = value if is_complex else value.real
        return whole


class Substitution:
    """Puts the definitions of the last variables back in."""

    def __init__(self, variables: Variables, images: Sequence[Exact]) -> None:
        self._box = variables.lower.tolist(), variables.upper.tolist()
        self._images: dict[int, Exact] = {}
        for variable, image in enumerate(images, len(variables) - len(images)):
            if variables.is_complex[variable]:
                self._images[4 * variable + COMPLEX] = image
                self._images[4 * variable + CONJUGATE] = exact.conjugate(image)
            else:
                self._images[4 * variable + REAL] = image
        self._work = 0

    def expanded(self, polynomial: Exact) -> Exact:
        """From the last variable down, so that a chain of sums takes time in proportion."""
        own = Editable(polynomial)
        queue = sorted(-letter for letter in own.holding if letter in self._images)
        while queue:
            if terms := own.holding[letter := -heapq.heappop(queue)]:
                check_deadline()
                image = self._images[letter]
                self._work += sum(len(image) ** term.count(letter) for term in terms)
                require(self._work <= _MOST_TERMS, "its definitions expand to too many terms")
                own.replace(letter, image)
                for other in set(chain.from_iterable(image)) & self._images.keys():
                    heapq.heappush(queue, -other)
        return own.terms

    def confirmed(self, new: Exact, old: Exact) -> Exact:
        if not (difference := exact.subtract(self.expanded(new), old)):
            return new
        error, size = (enclosure(p, *self._box, is_complex=True)[1] for p in (difference, new))
        require(error <= ROUNDING * size and error < np.inf, "a restated constraint is false")
        return exact.add([new, exact.constant(ball(0, 0, rational(error)))])


def _follows(kind: int, old: Constraints, factor: float, count: int) -> bool:
    """Whether a multiple of an old constraint may stand in a family of this kind and length."""
    if kind in (Kind.ZERO, Kind.NONNEGATIVE) and old.kind == Kind.ZERO:
        return factor != 0
    if kind != old.kind or (kind == Kind.SEMIDEFINITE and count > 1):
        return False
    return factor > 0 if kind == Kind.NONNEGATIVE else factor == 1


def _real(polynomial: Exact) -> Exact:
    return polynomial if exact.is_real(polynomial) else exact.real_part(polynomial)


def _weights(old: Variables, images: Sequence[Exact]) -> Ints:
    """A new variable counts as many degrees as its definition has."""
    weights = old.weight.tolist()
    for image in images:
        degree = max((sum(weights[letter >> 2] for letter in term) for term in image), default=1)
        weights.append(min(max(degree, 1), exact.MAX_DEGREE))
    return np.array(weights, np.int64)
