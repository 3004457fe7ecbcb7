"""A `Problem` that is not polynomial as a statement, and the values of its arrays at a point."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from popsparse.algebra import exact
from popsparse.algebra.enclosures import floor_of, product
from popsparse.algebra.exact import Exact
from popsparse.algebra.monomials import COMPLEX, REAL
from popsparse.algebra.numbers import NumberError, exact_number, rounded
from popsparse.algebra.polynomials import Polynomials, common_names, is_polynomial
from popsparse.model.as_written import nodes_of
from popsparse.model.definitions import FIRST_ADDED, Definer
from popsparse.model.graph import Node
from popsparse.model.lowering import Lowering
from popsparse.model.problem import Constraints, Kind, Problem, Variables, is_nonzero
from popsparse.model.selection import OF_DOMAINS, row_names
from popsparse.model.statement import Statement, bounds_label, is_real_valued
from popsparse.runtime.arrays import Complexes, Numbers
from popsparse.runtime.errors import InputError


def with_functions_stated(problem: Problem, maximize: bool) -> Statement | Problem:
    """A polynomial one stays as it is. Any other loses its weights and ranges, which are hints."""
    parts = [problem.objective, *(family.polynomials for family in problem.constraints)]
    return problem if all(map(is_polynomial, parts)) else _Reader(problem, maximize).statement


class _Reader:
    def __init__(self, problem: Problem, maximize: bool) -> None:
        self._lowering, self._variables = Lowering(Definer()), problem.variables
        (node,) = self._lowered(problem.objective, "The objective", is_real=True)
        own, sign = problem.variables, -1 if maximize else 1
        self.statement = Statement(
            own.keys(),
            tuple(own.is_complex.tolist()),
            maximize,
            self._lowering(node),
            integer=frozenset(np.flatnonzero(own.integer).tolist()),
            floor=floor_of(product(self._lowering.range(node), (sign, sign))),
        )
        families = zip(problem.constraints, row_names(problem), strict=True)
        for family, names in sorted(families, key=lambda own: own[0].name in OF_DOMAINS):
            self._add_family(family, [name or bounds_label("a variable") for name in names])
        for k, letter in enumerate(own.letters().tolist()):
            self._add_bounds(own, k, {(letter,): 1})
            self.statement.label_new_rows(bounds_label(own.names[k]))
        definitions, squares = self._lowering.definer.definitions, self._lowering.squares
        self.statement = replace(
            self.statement, definitions=tuple(definitions), squares=tuple(squares)
        )

    def _lowered(self, array: Polynomials, source: str, *, is_real: bool) -> list[Node]:
        k, nodes = 0, list[Node]()
        try:
            for k, node in enumerate(nodes := nodes_of(array, len(self._variables))):  # noqa: B007
                if not is_real_valued(self._lowering(node)) and is_real:
                    raise InputError("it is not real-valued; take its real part")
        except NumberError as error:
            raise InputError(f"{source} has a coefficient that is {error}.") from None
        except InputError as error:
            raise InputError(f"{source}{f', in entry {k}' * bool(nodes)}: {error}.") from None
        return nodes

    def _add_family(self, family: Constraints, labels: list[str | int]) -> None:
        statement, kind, size = self.statement, family.kind, family.size
        nodes = self._lowered(family.polynomials, family.name, is_real=kind == Kind.NONNEGATIVE)
        rows = list(map(self._lowering, nodes))
        for row, limit, label in zip(rows, family.limits.tolist(), labels, strict=False):
            if kind == Kind.SEMIDEFINITE:
                statement.semidefinite.append([rows[k : k + size] for k in range(0, size**2, size)])
            elif kind == Kind.MODULUS:
                statement.sides.slopes[0, len(statement.nonnegative)] = 2 * limit
                statement.nonnegative.append(_within(row, limit))
            elif kind == Kind.ZERO:
                statement.zero.append(row)
            else:
                statement.sides.slopes[0, len(statement.nonnegative)] = family.slope
                statement.nonnegative.append(row)
            statement.label_new_rows(label)

    def _add_bounds(self, own: Variables, k: int, x: Exact) -> None:
        ends = {sign: float(side[k]) for sign, side in ((1, own.lower), (-1, own.upper))}
        slacks = [
            exact.scale(exact.subtract(x, exact.constant(exact_number(end))), sign)
            for sign, end in ends.items()
            if np.isfinite(end)
        ]
        if own.is_complex[k]:
            slacks = [_within(x, ends[-1])] if slacks else []
        elif own.discrete[k]:
            self.statement.zero.append(exact.scale(exact.multiply(*slacks), -1))
        self.statement.nonnegative.extend(slacks)


def _within(polynomial: Exact, limit: float) -> Exact:
    square = exact.power(exact.constant(exact_number(limit)), 2)
    return exact.subtract(square, exact.multiply(polynomial, exact.conjugate(polynomial)))


def values_at(array: Polynomials, keys: Sequence[Hashable], point: Complexes) -> Numbers:
    """In its shape, and real if it is real-valued. NaN where a function has no value."""
    names = array._names[: len(keys)]
    is_named = all(isinstance(key, str) for key in keys)
    try:
        if is_named and common_names(names, tuple(map(str, keys))) == (None,):
            raise InputError("it uses a variable of another problem")
        if not is_polynomial(array):
            values, is_real = _of_functions(array, point)
        elif max(map(max, filter(None, array.variables())), default=-1) >= len(point):
            raise InputError("it uses a variable of another problem")
        else:
            values, is_real = array.evaluate(point), not is_nonzero(array.ravel().imag).any()
    except InputError as error:
        raise InputError(f"This array has no value in this result: {error}.") from None
    return (values.real if is_real else values).reshape(array.shape)


def _of_functions(array: Polynomials, point: Complexes) -> tuple[Complexes, bool]:
    lowering, images = Lowering(Definer()), dict[int, Exact]()
    rows = list(map(lowering, nodes_of(array, len(point))))
    for k, value in enumerate(point.tolist()):
        images[4 * k + REAL] = images[4 * k + COMPLEX] = exact.constant(exact_number(value))
        images[4 * k + COMPLEX + 1] = exact.conjugate(images[4 * k + COMPLEX])

    def value_of(polynomial: Exact) -> Exact:
        if any(found := exact.substitute(polynomial, images)):
            raise NumberError
        return found

    for letter, own in zip(count(FIRST_ADDED, 4), lowering.definer.definitions):
        with suppress(NumberError):
            images[letter] = exact.constant(
                own.value([value_of(p).get((), 0) for p in own.operands])
            )
    found = (exact.substitute(row, images) for row in rows)
    values = [np.nan if any(own) else rounded(own.get((), 0))[0] for own in found]
    return np.array(values, np.complex128), all(map(is_real_valued, rows))
