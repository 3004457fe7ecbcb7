"""An array of polynomials that computes like a NumPy array."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral, Number
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from popsparse.algebra import shapes
from popsparse.algebra import terms as kernels
from popsparse.algebra.doubles import as_given, nearest_doubles, outer_doubles
from popsparse.algebra.monomials import NONE, REAL, conjugate_letters, values_at
from popsparse.algebra.shapes import Shape
from popsparse.algebra.terms import Terms
from popsparse.runtime.arrays import Bools, Complexes, Floats, Ints, Numbers, offsets, owners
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
        """`==` is true of one and the same array, so that lists and dictionaries find it."""
        if self.sign:
            raise InputError("A comparison is neither true nor false; write a <= x <= b as two.")
        return self.left is self.right


class Polynomials:
    """An array of polynomials in real and complex variables. It never changes.

    Variables come from a `Problem`. Operators, indexing and broadcasting are those of NumPy, and
    so are the functions that take it, such as `np.sum`. Each coefficient carries a bound on its
    rounding error, so that a bound can be proved for the exact polynomials. Ratios and functions
    give an array that is no longer polynomial, which `minimize` and `maximize` still take.

    Examples
    --------
    >>> x = popsparse.Problem().add_real(["a", "b"])
    >>> ((x - 1) ** 2).sum().evaluate([3, 4]).real.tolist()
    [13.0]
    """

    __slots__ = ("_held", "_names", "_recipe", "_shape")
    __pandas_priority__ = 5000  # makes `series * polynomials` call `__rmul__`

    def __init__(
        self, terms: Terms | None, _recipe: Recipe | None = None, _shape: Shape | None = None
    ) -> None:
        """The terms and the recipe are those of its entries as one flat vector."""
        self._held, self._recipe = terms, _recipe
        self._shape: Shape = (len(self._terms.starts) - 1,) if _shape is None else _shape
        self._names: Names = ()

    @property
    def _terms(self) -> Terms:
        if self._held is None:
            raise InputError(
                "Only polynomials can be used here, and this has a ratio, a root or a function."
            )
        return self._held

    def __reduce__(self) -> tuple[Any, ...]:
        """A recipe can be deeper than `pickle` and `deepcopy` can recurse."""
        return _rebuilt, (self._held, self._recipe and in_turn(self._recipe), self._shape)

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
        given, shape = _flat(values)
        errors = outer_doubles(error, 1, "error")
        if len(shape) > 1 and errors.size > 1:
            errors = np.broadcast_to(errors, shapes.common_shape(shape, errors.shape)).ravel()
        if np.any(errors < 0):
            raise InputError("error must be at least 0.")
        numbers, radii = nearest_doubles(given)
        radii = np.where(radii > 0, (radii + errors) * (1 + 2.0**-51), errors)
        rows = np.full((len(numbers), 1), NONE, np.int32)
        terms = Terms(np.arange(len(numbers) + 1), rows, numbers, radii)
        return Polynomials(terms, Recipe("constants", (), (given, errors)), shape)

    @staticmethod
    def concatenate(parts: Sequence["Polynomials"]) -> "Polynomials":
        """One vector of the entries of all these."""
        shape = (sum(part.size for part in parts),)
        return _made("concatenate", parts, shape, None, lambda *terms: kernels.concatenate(terms))

    @property
    def shape(self) -> Shape:
        """() for a single polynomial, which also acts as a vector of length 1."""
        return self._shape

    @property
    def ndim(self) -> int:
        return len(self._shape)

    @property
    def size(self) -> int:
        return math.prod(self._shape)

    @property
    def T(self) -> "Polynomials":
        return self.transpose()

    @property
    def mT(self) -> "Polynomials":
        """With each matrix of a stack transposed."""
        if self.ndim < 2:
            raise InputError(f"mT is for matrices, not for the shape {self._shape}.")
        return self.transpose(*range(self.ndim - 2), -1, -2)

    def transpose(self, *axes: Any) -> "Polynomials":
        """With its axes in this order, or else reversed."""
        given = axes[0] if len(axes) == 1 else axes or None
        order = shapes.axes_in(self._shape, given)[:: 1 if given is not None else -1]
        if len(order) < self.ndim:
            raise InputError(f"transpose needs all {self.ndim} axes, not {given!r}.")
        return rearranged(self, shapes.positions(self._shape).transpose(order))

    def reshape(self, *shape: Any, order: str = "C") -> "Polynomials":
        """As in NumPy."""
        places = shapes.reshaped(self._shape, shape[0] if len(shape) == 1 else shape, order)
        return _in_shape(self, places.shape) if order == "C" else rearranged(self, places)

    def ravel(self, order: str = "C") -> "Polynomials":
        """Its entries as a vector: row by row, or with "F" column by column."""
        return _in_shape(self, (self.size,)) if order == "C" else self.reshape(-1, order=order)

    flatten = ravel

    def __len__(self) -> int:
        return self._shape[0] if self._shape else 1

    def __iter__(self) -> Iterator["Polynomials"]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        count = "×".join(map(str, self._shape or (1,)))
        if self._held is None:
            return f"<{count} expressions>"
        return f"<{count} polynomials with {len(self._held.radii)} terms>"

    def __getitem__(self, index: Any) -> "Polynomials":
        if self._held is None or self.ndim > 1 or not isinstance(index, _OF_A_VECTOR):
            is_new_axis = index is None or index is ... or type(index) is tuple
            shape = self._shape if is_new_axis else self._shape or (1,)
            return rearranged(self, shapes.indexed(shape, index))
        # Without the positions of all entries, one entry of a long vector is quick to take.
        if not isinstance(index, slice | Integral) and np.shape(index) == (0,):
            index = slice(0)
        try:
            shape, taken = np.shape(self._held.starts[1:][index]), kernels.take(self._held, index)
        except (IndexError, TypeError, ValueError):
            raise shapes.indexing_error(self._shape, index) from None
        place = index if isinstance(index, slice) else np.array(index).ravel()
        return _made("take", [self], shape, place, lambda _: taken)

    def __setitem__(self, index: Any, value: Any) -> None:
        raise InputError("An array of polynomials never changes. To fix x[0], require x[0] == 1.")

    def __add__(self, other: Operand) -> "Polynomials":
        left, right = _broadcast(self, other)
        entry = np.arange(size := left.size)
        both, data = Polynomials.concatenate([left, right]), (np.concatenate([entry, entry]), size)
        return _made("sum", [both], left._shape, data, lambda own: kernels.sum_by(own, *data))

    def __neg__(self) -> "Polynomials":
        return _alike("negate", [self], lambda own: own._replace(coefficients=-own.coefficients))

    def __pos__(self) -> "Polynomials":
        return self

    def __abs__(self) -> "Polynomials":
        return applied("abs", self)

    def __sub__(self, other: Operand) -> "Polynomials":
        return self + -as_array(other)

    def __rsub__(self, other: Operand) -> "Polynomials":
        return -self + other

    def __mul__(self, other: Operand) -> "Polynomials":
        if _is_sparse(other) and "matrix" in type(other).__name__:
            raise InputError("For a SciPy sparse matrix * is ambiguous; write @ for its product.")
        return _alike("multiply", _broadcast(self, other), kernels.multiply)

    __radd__ = __add__
    __rmul__ = __mul__

    def __matmul__(self, other: Operand) -> "Polynomials":
        if _is_sparse(other):
            shapes.require_product(self._shape, np.shape(other))
            return _sparse_product(other.T, self.T).T  # type: ignore[union-attr]
        right = as_array(other)
        first, second, place, shape = shapes.matrix_product(self._shape, right._shape)
        used = _may_be_nonzero(self)[first] & _may_be_nonzero(right)[second]
        products = rearranged(self, first[used]) * rearranged(right, second[used])
        return _in_shape(products.sum_by(place[used], math.prod(shape)), shape)

    def __rmatmul__(self, other: Operand) -> "Polynomials":
        return _sparse_product(other, self) if _is_sparse(other) else as_array(other) @ self

    def __truediv__(self, divisor: Operand) -> "Polynomials":
        if holds_polynomials(divisor):
            return _alike("divide", _broadcast(self, divisor))
        divisors = as_array(divisor)
        _, _, values, radii = divisors._terms
        if np.any(np.abs(values) <= 4 * radii):
            raise InputError("A polynomial cannot be divided by 0.")
        inverse = 1 / (values if np.any(values.imag) else values.real)
        # The inverse of a power of two is exact; a complex one is within 8 ulps.
        exact = np.isreal(values) & (np.frexp(np.abs(values))[0] == 0.5) & (radii == 0)
        share = np.where(exact, 0, 2.0**-49 + 2 * radii / np.abs(values))
        # A complex quotient near the least double may come out as 0.
        factors = Polynomials.constants(inverse, np.abs(inverse) * share + ~exact * 1e-300)
        return self * _alike("invert", [divisors], lambda _: factors._terms)

    def __rtruediv__(self, other: Operand) -> "Polynomials":
        return as_array(other) / self

    def __pow__(self, exponent: Operand) -> "Polynomials":
        is_whole = isinstance(exponent, Integral | float) and exponent >= 0 == exponent % 1
        if not is_whole:
            return _alike("raise", _broadcast(self, exponent))

        def power(base: Terms) -> Terms:
            result = Polynomials.constants(np.ones(self.size))._terms
            for _ in range(whole):
                result = kernels.multiply(result, base)
            return result

        return _made("power", [self], self._shape, whole := int(cast(float, exponent)), power)

    def __rpow__(self, base: Operand) -> "Polynomials":
        return as_array(base) ** self

    if not TYPE_CHECKING:  # It would take `array * polynomials` for an array of numbers.

        def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
            """As one object, so that SciPy's sparse matrices leave their products to it."""
            if dtype is not None and np.dtype(dtype) != object:
                raise InputError("Polynomials are not numbers. Their values are result[x].")
            holder = np.empty((), object)
            holder[()] = self
            return holder

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **keywords: Any) -> Any:
        from popsparse.algebra.numpy_functions import of_ufunc

        return of_ufunc(ufunc, method, operands, keywords)

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        from popsparse.algebra.numpy_functions import of_function

        return of_function(function, arguments, keywords)

    def __lt__(self, other: Operand) -> Comparison:
        raise InputError("A constraint cannot be strict; write <= or >=.")

    __gt__ = __lt__

    def __le__(self, other: Operand) -> Comparison:
        return Comparison(self, other, -1)

    def __ge__(self, other: Operand) -> Comparison:
        return Comparison(self, other, 1)

    def __eq__(self, other: Any) -> Comparison:  # type: ignore[override]
        is_array = isinstance(other, list | tuple | range) or hasattr(other, "shape")
        if not (is_array or isinstance(other, Number)):
            return NotImplemented
        return Comparison(self, cast(Operand, other), 0)

    __hash__ = object.__hash__

    def conj(self) -> "Polynomials":
        def conjugate(own: Terms) -> Terms:
            letters, values = conjugate_letters(own.monomials), own.coefficients.conj()
            return kernels.collect(own._replace(monomials=letters, coefficients=values))

        return _alike("conjugate", [self], conjugate)

    @property
    def real(self) -> "Polynomials":
        return _alike("real", [self], lambda _: ((self + self.conj()) * 0.5)._terms)

    @property
    def imag(self) -> "Polynomials":
        return _alike("imaginary", [self], lambda _: ((self - self.conj()) * -0.5j)._terms)

    def sum(self, axis: Any = None, *, keepdims: bool = False) -> "Polynomials":
        """The sum of all entries, or along one axis or several."""
        if axis is None and not keepdims:
            return _in_shape(self.sum_by(np.zeros(self.size, np.int64), 1), ())
        place, shape = shapes.summed(self._shape, axis, keepdims)
        return _in_shape(self.sum_by(place, math.prod(shape)), shape)

    def mean(self, axis: Any = None, *, keepdims: bool = False) -> "Polynomials":
        """The mean of all entries, or along one axis or several."""
        total = self.sum(axis, keepdims=keepdims)
        return total / (self.size // total.size) if total.size else total

    def dot(self, other: Operand) -> "Polynomials":
        """As in NumPy."""
        if (right := as_array(other)).ndim > 2:
            raise InputError("dot takes no stack of matrices on its right; use @.")
        return self @ right if self.ndim and right.ndim else self * right

    def sum_by(self, index: ArrayLike, count: int) -> "Polynomials":
        """A vector of length `count` whose entry k sums the entries with `index` equal to k."""
        entry = np.array(index, np.int64).ravel()
        if len(entry) != self.size or np.any((entry < 0) | (entry >= count)):
            raise InputError(f"index must hold {self.size} numbers from 0 to {count - 1}.")
        data = entry, count
        return _made("sum", [self], (int(count),), data, lambda own: kernels.sum_by(own, *data))

    def substitute(self, images: "Polynomials") -> "Polynomials":
        """Replace each variable i by `images[i]`."""
        highest = self._terms.monomials.max(initial=NONE) >> 2
        if highest >= len(images._terms.starts) - 1:
            raise InputError(f"There is no image for variable {highest}.")
        return _alike("substitute", [self, images], kernels.substitute)

    def evaluate(self, point: ArrayLike) -> Complexes:
        """The values where variable i is `point[i]`."""
        starts, monomials, coefficients, _ = self._terms
        terms = coefficients * values_at(monomials, np.asarray(point, np.complex128))
        values = np.zeros(len(starts) - 1, np.complex128)
        np.add.at(values, owners(starts), terms)
        return values.reshape(self._shape or 1)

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
        degrees = np.zeros(self.size, np.int64)
        np.maximum.at(degrees, owners(starts), of_terms)
        return degrees

    def variables(self) -> list[tuple[int, ...]]:
        """The variables of each entry, in rising order."""
        starts, monomials, _, _ = self._terms
        keys = np.unique(((owners(starts)[:, None] << 32) + (monomials >> 2))[monomials != NONE])
        cuts = np.searchsorted(keys >> 32, np.arange(self.size + 1)).tolist()
        flat = (keys & 0xFFFFFFFF).tolist()
        return [tuple(flat[cuts[k] : cuts[k + 1]]) for k in range(self.size)]

    def terms(self) -> "Polynomials":
        """Every term of every entry, each as an entry of its own."""
        return Polynomials(self._terms._replace(starts=np.arange(len(self._terms.radii) + 1)))


_OF_A_VECTOR = int, slice, np.integer, np.ndarray, list, range


def is_polynomial(array: Polynomials) -> bool:
    return array._held is not None


def holds_polynomials(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        return any(holds_polynomials(own) for own in value if not isinstance(own, Number))
    return isinstance(value, Polynomials)


def as_array(value: Any) -> Polynomials:
    """Of numbers, or of nested lists of polynomials and numbers."""
    if isinstance(value, Polynomials):
        return value
    if isinstance(value, Comparison):
        raise InputError("A comparison has no value; put brackets around each of its sides.")
    if not holds_polynomials(value):
        return Polynomials.constants(value.toarray() if _is_sparse(value) else value)
    if isinstance(value, np.ndarray):
        return as_array(value.tolist())
    parts = [as_array(own) for own in value]
    found = sorted({own._shape for own in parts})
    if len(found) > 1 and found != [(), (1,)]:
        raise InputError(f"A list has entries of the shapes {found[0]} and {found[-1]}.")
    return _in_shape(Polynomials.concatenate(parts), (len(parts), *found[0]))


def rearranged(array: Polynomials, places: Ints) -> Polynomials:
    """In the shape of these positions in its flat vector."""
    flat = np.ravel(places)
    return _made("take", [array], np.shape(places), flat, lambda own: kernels.take(own, flat))


def applied(name: str, *operands: Any) -> Polynomials:
    """A function of the graph, entry by entry."""
    parts = _broadcast(*operands)
    return _made("call", parts, parts[0]._shape, name, None)


def _flat(values: Any) -> tuple[Numbers, Shape]:
    if isinstance(values, list | tuple) and any(isinstance(v, list | tuple) for v in values):
        nested = np.array(values, object)
        if any(isinstance(own, list | tuple | np.ndarray) for own in nested.flat):
            raise InputError("The rows of an array must have one length.")
        return as_given(nested.ravel().tolist()), nested.shape
    given = as_given(values)
    is_single = given.shape == (1,) and np.ndim(values) == 0
    return given.ravel(), () if is_single else given.shape


def _is_sparse(value: Any) -> bool:
    return hasattr(value, "tocoo")


def _sparse_product(matrix: Any, array: Polynomials) -> Polynomials:
    shapes.require_product(matrix.shape, array._shape)
    if array.ndim > 2 or matrix.ndim != 2:
        return as_array(matrix) @ array
    own, shape = matrix.tocoo(), (matrix.shape[0], *array._shape[1:])
    products = array[own.col] * own.data.reshape(-1, *[1] * (array.ndim - 1))
    return _in_shape(products.sum_by(shapes.positions(shape)[own.row], math.prod(shape)), shape)


def _may_be_nonzero(array: Polynomials) -> Bools:
    if (own := array._held) is None:
        return np.ones(array.size, bool)
    counts = np.bincount(owners(own.starts), (own.coefficients != 0) | (own.radii != 0), array.size)
    # With no radius left, a sum may have been 0 in doubles and not in its decimals.
    is_given = array._recipe is not None and array._recipe.operation == "constants"
    return np.asarray((counts > 0) | (not is_given))


def _broadcast(*operands: Any) -> list[Polynomials]:
    parts = [own if type(own) is Polynomials else as_array(own) for own in operands]
    if len(found := {own._shape for own in parts}) == 1:
        return parts
    shape = max(found) if len(found - {()}) < 2 else shapes.common_shape(*(p.shape for p in parts))
    size = math.prod(shape)
    return [
        _in_shape(own, shape)
        if own.size == size
        else rearranged(own, np.broadcast_to(shapes.positions(own._shape), shape))
        for own in parts
    ]


def _in_shape(array: Polynomials, shape: Shape) -> Polynomials:
    if shape == array._shape:
        return array
    result = Polynomials(array._held, array._recipe, shape)
    result._names = array._names
    return result


def _alike(
    operation: str, operands: Sequence[Polynomials], terms: Callable[..., Terms] | None = None
) -> Polynomials:
    return _made(operation, operands, operands[0]._shape, None, terms)


def _made(
    operation: str,
    operands: Sequence[Polynomials],
    shape: Shape,
    data: Any,
    terms: Callable[..., Terms] | None,
) -> Polynomials:
    """`terms` takes those of the operands. What is not polynomial has only its recipe."""
    held = [operand._held for operand in operands]
    if terms is None or not all(held):
        recipes = tuple(own._recipe or Recipe("terms", (), own._held) for own in operands)
        made = Polynomials(None, Recipe(operation, recipes, data), shape)
    else:
        recipes = tuple([operand._recipe for operand in operands if operand._recipe])
        recipe = Recipe(operation, recipes, data) if len(recipes) == len(operands) else None
        made = Polynomials(terms(*held), recipe, shape)
    for operand in operands[-1:] if operation == "substitute" else operands:
        if operand._names is not made._names:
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


def _rebuilt(
    terms: Terms | None,
    operations: list[tuple[str, list[int], Any]] | None,
    shape: Shape | None = None,
) -> Polynomials:
    recipes: list[Recipe] = []
    for operation, places, data in operations or ():
        recipes.append(Recipe(operation, tuple(recipes[k] for k in places), data))
    return Polynomials(terms, recipes[-1] if recipes else None, shape)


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
    result = np.zeros(polynomials.size)
    np.maximum.at(result, owners(terms_of(polynomials).starts), of_terms)
    return result
