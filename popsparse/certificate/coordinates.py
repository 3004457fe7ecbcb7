"""The checker's half that rewrites polynomials in a group's coordinates u.

All have |u| ≤ 1, but for those of real variables with no bounds, which are called open.

Coefficients are balls. A ball polynomial encloses a function of the feasible point if, at each
such point, some choice of coefficients from the balls gives the function's value.
"""

import numpy as np

from popsparse.algebra.monomials import COMPLEX, NONE, REAL, SIGN
from popsparse.algebra.polynomials import Polynomials, from_monomials, keep_terms, terms_of
from popsparse.certificate.identity import Identity
from popsparse.model.problem import Problem
from popsparse.runtime.arrays import Bools, Floats, Ints, offsets, owners


def outward(count: int) -> float:
    """A factor that covers the rounding of a sum of so many products of non-negative numbers."""
    return 1 + (count + 16) * 2.0**-51


class MismatchError(ValueError):
    """The identity does not fit the problem."""


def require(condition: np.bool_ | bool, what: str) -> None:
    if not condition:
        raise MismatchError(what)


def require_below(indices: Ints, limits: Ints | int, what: str) -> None:
    require(np.all((indices >= 0) & (indices < limits)), f"it refers to {what} that does not exist")


class Coordinates:
    def __init__(self, problem: Problem, identity: Identity) -> None:
        variables, variable = problem.variables, identity.slot_variable
        require_below(variable, len(variables), "a variable")
        self._starts, self._stride = offsets(identity.slot_counts), len(variables)
        group = owners(self._starts)
        place = np.arange(len(group)) - self._starts[group]
        self._order = np.argsort(group * self._stride + variable)
        self._keys = np.append((group * self._stride + variable)[self._order], 2**62)

        centre, half = variables.box()
        require(np.all(half[variables.is_complex] < np.inf), "a complex variable has no limit")
        self._is_open = np.append(half[variable] == np.inf, False)
        half = np.where(half < np.inf, half, 1)
        is_complex, discrete = variables.is_complex[variable], variables.discrete[variable]
        letters = 4 * place + np.where(is_complex, COMPLEX, np.where(discrete, SIGN, REAL))
        own = from_monomials(letters[:, None])
        self.scaled = own * ~is_complex + self._complex_images(problem, identity, own, half)
        """For each slot, its complex variable, or its real variable scaled to [−1, 1]."""
        # The two values of a discrete variable are centre ± half only up to rounding.
        error = np.where(discrete, 2.0**-50 * (np.abs(centre) + half)[variable] + 1e-300, 0)
        shift = Polynomials.constants(centre[variable], error)
        self.plain = self.scaled * np.where(is_complex, 1, half[variable]) + shift
        """For each slot, its variable."""

    def _complex_images(
        self, problem: Problem, identity: Identity, own: Polynomials, half: Floats
    ) -> Polynomials:
        """The certificate's images, widened by their distance from the variables."""
        x, count = problem.identity(), len(problem.variables)
        is_complex = problem.variables.is_complex[identity.slot_variable]
        source = np.where(is_complex, identity.slot_range, -1 - identity.slot_variable)
        require_below(source + count, count + len(problem.ranges), "a range")
        require(
            np.all(problem.variables.is_complex[-1 - source[is_complex & (source < 0)]]),
            "a range is real",
        )
        source = np.where(source < 0, -1 - source, count + source)
        limit = np.append(half, problem.ranges.limits)[source]
        forms = Polynomials.concatenate([x, problem.ranges.polynomials])[source]

        group = owners(self._starts)
        images = shifted(
            identity.slot_image * is_complex, self._starts[group], self._starts[group + 1]
        )
        letters = terms_of(images).monomials
        is_linear = np.all(letters[:, 0] & 3 == COMPLEX) and np.all(letters[:, 1:] == NONE)
        require(is_linear and np.all(is_complex[letters[:, 0] >> 2]), "a frame is not linear")
        distance = images.substitute(forms / np.where(limit > 0, limit, 1))
        starts, monomials, coefficients, radii = terms_of(
            distance - x[identity.slot_variable] * is_complex
        )
        sizes = (np.abs(coefficients) + radii) * half[monomials[:, 0] >> 2]
        error = np.bincount(owners(starts), sizes + 1e-300, len(group)) * outward(len(sizes))
        return images.substitute(own * (limit > 0)) + Polynomials.constants(0 * error, error)

    def local(self, polynomials: Polynomials, groups: Ints, images: Polynomials) -> Polynomials:
        """Each polynomial in the coordinates of its group, by `plain` or `scaled` images."""
        terms = terms_of(polynomials)
        letters, used = terms.monomials.copy(), terms.monomials != NONE
        require_below(letters[used] >> 2, self._stride, "a variable")
        keys = (groups[owners(terms.starts), None] * self._stride + (letters >> 2))[used]
        found = self._keys.searchsorted(keys)
        require(np.all(self._keys[found] == keys), "a group lacks a variable that it needs")
        letters[used] = 4 * self._order[found] + (letters[used] & 3)
        return self.folded(Polynomials(terms._replace(monomials=letters)).substitute(images))

    def folded(self, polynomials: Polynomials) -> Polynomials:
        """With all radii moved to the constant term, where no monomial passes 1."""
        if self._is_open.any():
            return polynomials
        terms = terms_of(polynomials)
        radius = np.bincount(owners(terms.starts), terms.radii, len(polynomials))
        constants = Polynomials.constants(0 * radius, radius * outward(len(terms.radii)))
        centres = Polynomials(terms._replace(radii=np.zeros(len(terms.radii))))
        return keep_terms(centres, terms.coefficients != 0) + constants

    def by_slot(self, of_groups: Polynomials) -> tuple[Polynomials, Bools]:
        """Each group's polynomial with slots for letters, and which letters have no bound."""
        renamed = shifted(of_groups, self._starts[:-1], self._starts[1:])
        letters = terms_of(renamed).monomials
        return renamed, self._is_open[letters >> 2] & (letters & 3 == REAL)


def shifted(polynomials: Polynomials, first: Ints, end: Ints) -> Polynomials:
    """Renumber variable j of polynomial k as first[k] + j, which must stay under end[k]."""
    terms = terms_of(polynomials)
    owner, used = owners(terms.starts)[:, None], terms.monomials != NONE
    letters = np.where(used, terms.monomials + 4 * first[owner], NONE)
    require(np.all(letters < 4 * end[owner]), "it refers to a coordinate that does not exist")
    return Polynomials(terms._replace(monomials=letters.astype(np.int32)))
