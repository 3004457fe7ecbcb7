"""A vector of polynomials that computes like a NumPy vector."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Number
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from popsparse.algebra import terms as kernels
from popsparse.algebra.doubles import as_given, nearest_doubles, outer_doubles
from popsparse.algebra.monomials import NONE, REAL, conjugate_letters, values_at
from popsparse.algebra.terms import Terms
from popsparse.runtime.arrays import Bools, Complexes, Floats, Ints, joined, offsets, owners, ranges
from popsparse.runtime.errors import InputError

Operand: TypeAlias = "Polynomials | ArrayLike"
Names: TypeAlias = tuple[str | None, ...]
"""Of the variables of the problem that a vector came from. None stands first if it mixes two."""


class Recipe:
    """How a vector was computed, so that `as_written` can do it again in exact arithmetic."""

    __slots__ = ("data", "operands", "operation")

    def __init__(self, operation: str, operands: tuple["Recipe", ...], data: Any) -> None:
        self.operation, self.operands, self.data = operation, operands, data


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `<=`, `>=` and `==` make of polynomials, for `Problem.require`."""

    left: "Polynomials"
    right: Operand
    sign: int
    """Of left − right, where that is not 0."""

    def __bool__(self) -> bool:
        """`==` is true of one and the same vector, so that lists and dictionaries find it."""
        if self.sign:
            raise InputError("A comparison is neither true nor false; write a <= x <= b as two.")
        return self.left is self.right


class Polynomials:
    """A vector of polynomials in real and complex variables. It never changes.

    Variables come from a `Problem`. `+`, `-`, `*`, `/` and `**` work entry by entry, with numbers,
    arrays or other polynomials, and a vector of length 1 is broadcast. Each coefficient carries a
    bound on its rounding error, so that a bound can be proved for the exact polynomials.

    Examples
    --------
    >>> x = popsparse.Problem().add_real(["a", "b"])
    >>> ((x - 1) ** 2).sum().evaluate([3, 4]).real.tolist()
    [13.0]
    """

    __slots__ = ("_names", "_recipe", "_terms")
    __array_ufunc__ = None  # makes `array * polynomials` call `__rmul__`

    def __init__(self, terms: Terms, _recipe: Recipe | None = None) -> None:
        self._terms, self._recipe = terms, _recipe
        self._names: Names = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """A recipe can be deeper than `pickle` and `deepcopy` can recurse."""
        return _rebuilt, (self._terms, self._recipe and in_turn(self._recipe))

    @staticmethod
    def constants(values: ArrayLike, error: ArrayLike = 0.0) -> "Polynomials":
        """Constant polynomials.

        Parameters
        ----------
        values : array_like
            Real or complex numbers of any type.
        error : array_like
            The true values lie within this distance. A certificate then holds for all of them.

        Returns
        -------
        Polynomials
        """
        given = as_given(values)
        if given.ndim != 1:
            raise InputError(f"Coefficients must be a vector, not of shape {given.shape}.")
        errors = outer_doubles(error, 1, "error")
        if np.any(errors < 0):
            raise InputError("error must be at least 0.")
        numbers, radii = nearest_doubles(given)
        radii = np.where(radii > 0, (radii + errors) * (1 + 2.0**-51), errors)
        rows = np.full((len(numbers), 1), NONE, np.int32)
        terms = Terms(np.arange(len(numbers) + 1), rows, numbers, radii)
        return Polynomials(terms, Recipe("constants", (), (given, errors)))

    @staticmethod
    def concatenate(parts: Sequence["Polynomials"]) -> "Polynomials":
        """One vector of the entries of all these."""
        terms = [part._terms for part in parts]
        starts = offsets(joined([t.starts[1:] - t.starts[:-1] for t in terms], np.int64))
        width = max((t.monomials.shape[1] for t in terms), default=1)
        monomials = np.full((starts[-1], width), NONE, np.int32)
        first = 0
        for t in terms:
            monomials[first : first + len(t.radii), : t.monomials.shape[1]] = t.monomials
            first += len(t.radii)
        coefficients = joined([t.coefficients for t in terms], np.complex128)
        radii = joined([t.radii for t in terms], np.float64)
        return _made(Terms(starts, monomials, coefficients, radii), "concatenate", parts)

    def __len__(self) -> int:
        return len(self._terms.starts) - 1

    def __repr__(self) -> str:
        return f"<{len(self)} polynomials with {len(self._terms.radii)} terms>"

    def __getitem__(self, index: int | slice | Sequence[int] | Ints | Bools) -> "Polynomials":
        starts, monomials, coefficients, radii = self._terms
        if not isinstance(index, slice | Integral) and len(index) == 0:  # type: ignore[arg-type]
            index = slice(0)
        first = np.atleast_1d(starts[:-1][index])
        lengths = starts[1:][index] - first
        rows = ranges(first, lengths)
        taken = Terms(offsets(lengths), monomials[rows], coefficients[rows], radii[rows])
        place = index if isinstance(index, slice) else np.array(index, ndmin=1)
        return _made(taken, "take", [self], place)

    def __add__(self, other: Operand) -> "Polynomials":
        left, right = self._broadcast(other)
        entry = np.arange(len(left))
        return Polynomials.concatenate([left, right]).sum_by(np.tile(entry, 2), len(left))

    def __neg__(self) -> "Polynomials":
        return _made(self._terms._replace(coefficients=-self._terms.coefficients), "negate", [self])

    def __sub__(self, other: Operand) -> "Polynomials":
        return self + -_as_polynomials(other)

    def __rsub__(self, other: Operand) -> "Polynomials":
        return -self + other

    def __mul__(self, other: Operand) -> "Polynomials":
        left, right = self._broadcast(other)
        return _made(kernels.multiply(left._terms, right._terms), "multiply", [left, right])

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, divisor: ArrayLike) -> "Polynomials":
        if isinstance(divisor, Polynomials):
            raise InputError("A quotient of polynomials is not a polynomial.")
        divisors = Polynomials.constants(divisor)
        _, _, values, radii = divisors._terms
        if np.any(np.abs(values) <= 4 * radii):
            raise InputError("A polynomial cannot be divided by 0.")
        inverse = 1 / (values if np.any(values.imag) else values.real)
        # The inverse of a power of two is exact; a complex one is within 8 ulps.
        exact = np.isreal(values) & (np.frexp(np.abs(values))[0] == 0.5) & (radii == 0)
        share = np.where(exact, 0, 2.0**-49 + 2 * radii / np.abs(values))
        # A complex quotient near the least double may come out as 0.
        factors = Polynomials.constants(inverse, np.abs(inverse) * share + ~exact * 1e-300)
        return self * _made(factors._terms, "invert", [divisors])

    def __pow__(self, exponent: int) -> "Polynomials":
        if not isinstance(exponent, Integral) or exponent < 0:
            raise InputError(f"A power of {exponent} is not a polynomial.")
        result = Polynomials.constants(np.ones(len(self)))
        for _ in range(exponent):
            result = result * self
        return _made(result._terms, "power", [self], int(exponent))

    def __le__(self, other: Operand) -> Comparison:
        return Comparison(self, other, -1)

    def __ge__(self, other: Operand) -> Comparison:
        return Comparison(self, other, 1)

    def __eq__(self, other: Any) -> Comparison:  # type: ignore[override]
        if not isinstance(other, Polynomials | Number | np.ndarray | list | tuple | range):
            return NotImplemented
        return Comparison(self, cast(Operand, other), 0)

    __hash__ = object.__hash__

    def conj(self) -> "Polynomials":
        starts, monomials, coefficients, radii = self._terms
        flipped = Terms(starts, conjugate_letters(monomials), coefficients.conj(), radii)
        return _made(kernels.collect(flipped), "conjugate", [self])

    @property
    def real(self) -> "Polynomials":
        return _made(((self + self.conj()) * 0.5)._terms, "real", [self])

    @property
    def imag(self) -> "Polynomials":
        return _made(((self - self.conj()) * -0.5j)._terms, "imaginary", [self])

    def sum(self) -> "Polynomials":
        """The sum of the entries, as a vector of length 1."""
        return self.sum_by(np.zeros(len(self), np.int64), 1)

    def sum_by(self, index: ArrayLike, count: int) -> "Polynomials":
        """A vector of length `count` whose entry k sums the entries with `index` equal to k."""
        starts, monomials, coefficients, radii = self._terms
        entry = np.array(index, np.int64)
        if entry.shape != (len(self),) or np.any((entry < 0) | (entry >= count)):
            raise InputError(f"index must hold {len(self)} numbers from 0 to {count - 1}.")
        target = entry[owners(starts)]
        order = np.argsort(target, kind="stable")
        starts = offsets(np.bincount(target, minlength=count))
        moved = Terms(starts, monomials[order], coefficients[order], radii[order])
        return _made(kernels.collect(moved), "sum", [self], (entry, count))

    def substitute(self, images: "Polynomials") -> "Polynomials":
        """Replace each variable i by `images[i]`."""
        highest = self._terms.monomials.max(initial=NONE) >> 2
        if highest >= len(images):
            raise InputError(f"There is no image for variable {highest}.")
        return _made(kernels.substitute(self._terms, images._terms), "substitute", [self, images])

    def evaluate(self, point: ArrayLike) -> Complexes:
        """The values where variable i is `point[i]`."""
        starts, monomials, coefficients, _ = self._terms
        terms = coefficients * values_at(monomials, np.asarray(point, np.complex128))
        values = np.zeros(len(self), np.complex128)
        np.add.at(values, owners(starts), terms)
        return values

    def derivatives(self) -> tuple["Polynomials", Ints, Ints]:
        """Those by each real variable of each entry, with that entry and that variable."""
        starts, monomials, coefficients, radii = self._terms
        term, place = np.nonzero(monomials & 3 == REAL)
        rest = np.pad(monomials[term], ((0, 0), (0, 1)), constant_values=NONE)
        rest = rest[np.arange(rest.shape[1]) != place[:, None]].reshape(-1, monomials.shape[1])
        keys = (owners(starts)[term] << 32) + (monomials[term, place] >> 2)
        keys, index = np.unique(keys, return_inverse=True)
        each = Polynomials(Terms(np.arange(len(term) + 1), rest, coefficients[term], radii[term]))
        return each.sum_by(index, len(keys)), keys >> 32, keys & 0xFFFFFFFF

    def degrees(self, weights: ArrayLike | None = None) -> Ints:
        """The degree of each entry, with variable i counted `weights[i]` times."""
        starts, monomials, _, _ = self._terms
        if weights is None:
            of_terms = (monomials != NONE).sum(1)
        else:
            of_terms = np.append(np.asarray(weights, np.int64), 0)[monomials >> 2].sum(1)
        degrees = np.zeros(len(self), np.int64)
        np.maximum.at(degrees, owners(starts), of_terms)
        return degrees

    def variables(self) -> list[tuple[int, ...]]:
        """The variables of each entry, in rising order."""
        starts, monomials, _, _ = self._terms
        keys = np.unique(((owners(starts)[:, None] << 32) + (monomials >> 2))[monomials != NONE])
        cuts = np.searchsorted(keys >> 32, np.arange(len(self) + 1)).tolist()
        flat = (keys & 0xFFFFFFFF).tolist()
        return [tuple(flat[cuts[k] : cuts[k + 1]]) for k in range(len(self))]

    def terms(self) -> "Polynomials":
        """Every term of every entry, each as an entry of its own."""
        return Polynomials(self._terms._replace(starts=np.arange(len(self._terms.radii) + 1)))

    def _broadcast(self, other: Operand) -> tuple["Polynomials", "Polynomials"]:
        right = _as_polynomials(other)
        if len(self) == len(right):
            return self, right
        if len(self) == 1:
            return self[np.zeros(len(right), np.int64)], right
        if len(right) == 1:
            return self, right[np.zeros(len(self), np.int64)]
        raise InputError(f"Cannot combine {len(self)} polynomials with {len(right)}.")


def _as_polynomials(value: Operand) -> Polynomials:
    return value if isinstance(value, Polynomials) else Polynomials.constants(value)


def _made(
    terms: Terms, operation: str, operands: Sequence[Polynomials], data: Any = None
) -> Polynomials:
    recipes = tuple(operand._recipe for operand in operands if operand._recipe)
    is_known = len(recipes) == len(operands)
    made = Polynomials(terms, Recipe(operation, recipes, data) if is_known else None)
    for operand in operands[-1:] if operation == "substitute" else operands:
        made._names = common_names(made._names, operand._names)
    return made


def common_names(first: Names, second: Names) -> Names:
    """The longer, if it begins with the shorter, as those of a problem that has grown do."""
    short, long = (first, second) if len(first) < len(second) else (second, first)
    return long if not short or short is long or long[: len(short)] == short else (None,)


def in_turn(recipe: Recipe) -> list[tuple[str, list[int], Any]]:
    """Each operation once, after its operands, which it names by their places in this list."""
    places: dict[Recipe, int] = {}
    waiting = [recipe]
    while waiting:
        if missing := [operand for operand in waiting[-1].operands if operand not in places]:
            waiting += missing
        else:
            places.setdefault(waiting.pop(), len(places))
    return [(r.operation, [places[operand] for operand in r.operands], r.data) for r in places]


def _rebuilt(terms: Terms, operations: list[tuple[str, list[int], Any]] | None) -> Polynomials:
    recipes: list[Recipe] = []
    for operation, places, data in operations or ():
        recipes.append(Recipe(operation, tuple(recipes[k] for k in places), data))
    return Polynomials(terms, recipes[-1] if recipes else None)


def recipe_of(polynomials: Polynomials) -> Recipe | None:
    return polynomials._recipe


def terms_of(polynomials: Polynomials) -> Terms:
    """The arrays behind a vector. Their layout is private to this package."""
    return polynomials._terms


def from_monomials(monomials: ArrayLike) -> Polynomials:
    """One polynomial for each row of letters."""
    rows = np.array(monomials, np.int32)
    count = len(rows)
    terms = Terms(np.arange(count + 1), rows, np.ones(count, np.complex128), np.zeros(count))
    return Polynomials(kernels.collect(terms))


def variables_of(letters: Ints) -> Polynomials:
    """One polynomial for each letter, with the recipe from which a user's others follow."""
    return Polynomials(from_monomials(letters[:, None])._terms, Recipe("letters", (), letters))


def affine_forms(matrix: Complexes, letters: ArrayLike) -> Polynomials:
    """The forms Σ_j matrix[i, j]·letters[j]. A letter NONE makes its column the constant."""
    row, column = np.nonzero(matrix)
    starts = np.searchsorted(row, np.arange(len(matrix) + 1))
    monomials = np.asarray(letters, np.int32)[column, None]
    return Polynomials(Terms(starts, monomials, matrix[row, column], np.zeros(len(row))))


def keep_terms(polynomials: Polynomials, keep: Bools) -> Polynomials:
    starts, monomials, coefficients, radii = terms_of(polynomials)
    kept = Terms(offsets(keep)[starts], monomials[keep], coefficients[keep], radii[keep])
    return Polynomials(kept)


def without_constant(polynomials: Polynomials) -> Polynomials:
    return keep_terms(polynomials, terms_of(polynomials).monomials[:, 0] != NONE)


def term_sizes(polynomials: Polynomials, reach: Floats) -> Floats:
    """Of each term, where the variables have these sizes."""
    _, monomials, coefficients, _ = terms_of(polynomials)
    return np.asarray(np.abs(coefficients) * np.append(reach, 1)[monomials >> 2].prod(1))


def largest(polynomials: Polynomials, of_terms: Floats) -> Floats:
    """For each polynomial, the largest of a non-negative value given for each term."""
    result = np.zeros(len(polynomials))
    np.maximum.at(result, owners(terms_of(polynomials).starts), of_terms)
    return result
