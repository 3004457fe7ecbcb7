"""The recipes of arrays of polynomials as nodes of the graph, to compute them again exactly."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.enclosures import floor_of
from popsparse.algebra.monomials import CONJUGATE
from popsparse.algebra.numbers import ball, exact_number, inverse, rational
from popsparse.algebra.polynomials import Polynomials, in_turn, recipe_of, terms_of
from popsparse.model.calls import call
from popsparse.model.definitions import Definer
from popsparse.model.graph import Node, Operation, constant, leaf, variable
from popsparse.model.lowering import Lowering
from popsparse.runtime.arrays import Floats, Ints, Numbers
from popsparse.runtime.errors import InputError

Vector = list[Node]
_variable = lru_cache(maxsize=2**14)(variable)


def as_written(polynomials: Polynomials, lowering: Lowering | None = None) -> Polynomials:
    """The same vector with each coefficient rounded only once, and its exact form kept."""
    return _lowered(polynomials, lowering or Lowering(Definer()))[0]


def with_floor(polynomial: Polynomials, lowering: Lowering) -> tuple[Polynomials, float]:
    """One polynomial as written, and a value that it is never under by that. Often −inf."""
    result, nodes = _lowered(polynomial, lowering)
    return result, floor_of(lowering.range(nodes[0])) if nodes else -math.inf


def _lowered(polynomials: Polynomials, lowering: Lowering) -> tuple[Polynomials, Vector]:
    recipe = recipe_of(polynomials)
    terms = terms_of(polynomials)
    if recipe is None or recipe.operation == "exact":
        return polynomials, []
    try:
        nodes = nodes_of(polynomials)
        return exact.to_polynomials(list(map(lowering, nodes))), nodes
    except InputError:
        # It is past the limits of exact arithmetic, and the balls still hold the binary reading.
        return Polynomials(terms), []


def nodes_of(polynomials: Polynomials, variables: float = math.inf) -> Vector:
    """One for each entry. It may use only so many variables. Its errors are clauses."""
    if (recipe := recipe_of(polynomials)) is None:
        return list(map(leaf, exact.from_polynomials(polynomials)))
    # Variables stay as their letters until they are used, as most rows take few of many.
    vectors: list[Vector | Ints] = []
    for operation, places, data in in_turn(recipe):
        if operation == "letters":
            if variables < math.inf and data.max(initial=0) >> 2 >= variables:
                raise InputError("it uses a variable of another problem")
            vectors.append(data)
        elif operation == "take" and not isinstance(letters := vectors[places[0]], list):
            vectors.append(letters[data])
        else:
            vectors.append(_MEANINGS[operation](data, *(_nodes(vectors[k]) for k in places)))
    return _nodes(vectors[-1])


def _nodes(vector: Vector | Ints) -> Vector:
    return vector if isinstance(vector, list) else list(map(_variable, vector.tolist()))


def _constants(data: tuple[Numbers, Floats]) -> Vector:
    given, errors = data
    if given.dtype.char in "dl" and not errors.any():
        values = given.tolist()
        nodes = {value: constant(exact_number(value)) for value in set(values)}
        return [nodes.get(value) or constant(exact_number(value)) for value in values]
    numbers = map(exact_number, given.tolist() if given.dtype.char in "dl" else given)
    if errors.any():
        radii = np.broadcast_to(errors, given.shape).tolist()
        numbers = map(lambda n, r: n + ball(0, 0, rational(r)), numbers, radii)
    return list(map(constant, numbers))


def _take(index: slice | Numbers, vector: Vector) -> Vector:
    if isinstance(index, slice):
        return vector[index]
    return [vector[k] for k in (np.flatnonzero(index) if index.dtype == bool else index).tolist()]


def _sums(data: tuple[Ints, int], vector: Vector) -> Vector:
    parts: list[Vector] = [[] for _ in range(data[1])]
    for k, entry in zip(data[0].tolist(), vector, strict=True):
        parts[k].append(entry)
    return [own[0] if len(own) == 1 else Node("sum", own) for own in parts]


def _each(operation: Operation) -> Callable[..., Vector]:
    return lambda _, *vectors: [Node(operation, own) for own in zip(*vectors, strict=True)]


def _real(_: None, vector: Vector) -> Vector:
    """A problem takes the real part of each of a file's rows."""
    return [x if x.value and exact.is_real(x.value) else Node("real", [x]) for x in vector]


def _powers(exponent: int, vector: Vector) -> Vector:
    own = constant(exponent)
    return [Node("power", (base, own)) for base in vector]


def _inverses(_: None, vector: Vector) -> Vector:
    return [constant(inverse(own[()])) for own in map(Lowering(Definer()), vector)]


def _substitute(_: None, vector: Vector, nodes: Vector) -> Vector:
    lowering = Lowering(Definer())
    polynomials, images = list(map(lowering, vector)), list(map(lowering, nodes))
    letters = {letter for polynomial in polynomials for letter in chain.from_iterable(polynomial)}
    of_letters = {
        x: exact.conjugate(images[x >> 2]) if x & 3 == CONJUGATE else images[x >> 2]
        for x in letters
    }
    return [leaf(exact.substitute(polynomial, of_letters)) for polynomial in polynomials]


_MEANINGS: dict[str, Callable[..., Any]] = {
    "exact": lambda parts: list(map(leaf, parts)),
    "terms": lambda terms: nodes_of(Polynomials(terms)),
    "constants": _constants,
    "concatenate": lambda _, *vectors: list(chain(*vectors)),
    "take": _take,
    "negate": _each("negative"),
    "multiply": _each("product"),
    "invert": _inverses,
    "divide": _each("ratio"),
    "raise": _each("power"),
    "call": lambda name, *vectors: [call(name, [*own]) for own in zip(*vectors, strict=True)],
    "conjugate": _each("conjugate"),
    "real": _real,
    "imaginary": _each("imaginary"),
    "power": _powers,
    "sum": _sums,
    "substitute": _substitute,
}
