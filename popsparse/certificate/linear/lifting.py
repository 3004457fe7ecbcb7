"""From a problem to a model in columns, by way of rows that are proposed and not trusted.

Each proposed row is expanded and subtracted from the constraint that it restates. What is left
widens the row's coefficients, so that the row holds whatever was proposed.
"""

from dataclasses import dataclass

import numpy as np

from popsparse.algebra.intervals import up
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.linear.model import COST, FIRST_VARIABLE, NONE, ONE, Model
from popsparse.certificate.linear.sparse import Vectors, checked, checked_vectors, expect
from popsparse.model.problem import Kind, Problem
from popsparse.runtime.arrays import Bools, Floats, Ints, SmallInts, joined, offsets, owners

MAX_TERMS = 2 * 10**7
"""Of all columns, and of all rows, when they are expanded."""
MAX_DEGREE = 256


@dataclass(frozen=True, eq=False)
class Lifting:
    """A column after the variables is a product of two earlier ones, or a linear form in them."""

    left: Ints
    right: Ints
    forms: Vectors
    rows: Vectors
    source: Ints
    """For each row, the entry of `sources` that it restates, or NONE if it is an identity."""
    factor: Ints
    """For each row, the column that multiplies its source. Only an equality may have one."""


def sources(problem: Problem) -> tuple[Polynomials, Bools]:
    """Real polynomials that are ≥ 0, or else 0, at each feasible point. Matrices are left out."""
    parts, flags = [], []
    for family in problem.constraints:
        own = family.polynomials.real
        if family.kind == Kind.MODULUS:
            own = Polynomials.concatenate([own + family.limits, -own + family.limits])
        if family.kind != Kind.SEMIDEFINITE:
            parts.append(own)
            flags.append(np.full(len(own), family.kind == Kind.ZERO))
    return Polynomials.concatenate(parts), joined(flags, bool)


def lifted(problem: Problem, lifting: Lifting) -> tuple[Model, Floats]:
    """The model, and the box of its columns."""
    variables = problem.variables
    expect(not variables.is_complex.any(), "a complex variable")
    constraints, is_equality = sources(problem)
    lifting = _checked(lifting, FIRST_VARIABLE + len(variables), np.append(is_equality, True))
    columns, integer = _expanded(problem, lifting)

    rows, count = lifting.rows, len(lifting.rows)
    stated = Polynomials.concatenate([constraints, Polynomials.constants(0)])[lifting.source]
    sizes = np.diff(terms_of(columns).starts).astype(float)
    needed = np.diff(terms_of(stated).starts) @ sizes[lifting.factor] + sizes[rows.indices].sum()
    expect(needed <= MAX_TERMS, "too many terms")
    terms = columns[rows.indices.astype(np.int64)] * rows.values
    proposed = terms.sum_by(owners(rows.starts), count)
    reach = np.maximum(np.abs(variables.lower), np.abs(variables.upper))
    with np.errstate(all="ignore"):
        radii = _radii(stated * columns[lifting.factor] - proposed, rows, columns, reach)
        low = np.where(radii > 0, np.nextafter(rows.values - radii, -np.inf), rows.values)
        high = np.where(radii > 0, np.nextafter(rows.values + radii, np.inf), rows.values)

    box, own = np.outer([-np.inf, np.inf], np.ones(len(integer))), variable_columns(problem)
    box[:, ONE], box[:, own] = 1, (variables.lower, variables.upper)
    two_valued = np.zeros(len(integer), bool)
    two_valued[own] = variables.discrete
    box[:, integer] = np.ceil(box[0, integer]), np.floor(box[1, integer])
    is_equality = np.append(is_equality, True)[lifting.source]
    entries = rows.starts, rows.indices.astype(np.int64), low, high
    return Model(
        *entries, is_equality, count, lifting.left, lifting.right, integer, two_valued
    ), box


def variable_columns(problem: Problem) -> slice:
    return slice(FIRST_VARIABLE, FIRST_VARIABLE + len(problem.variables))


def _checked(lifting: Lifting, defined: int, is_equality: Bools) -> Lifting:
    left = checked(lifting.left, np.int64)
    width = len(left)
    right, place = checked(lifting.right, np.int64, width), np.arange(width)
    forms, rows = checked_vectors(lifting.forms, width, width), checked_vectors(lifting.rows, width)
    source = checked(lifting.source, np.int64, len(rows), (NONE, len(is_equality) - 1))
    factor = checked(lifting.factor, np.int64, len(rows), (0, width))
    is_plain = (left == NONE) & (right == NONE)
    earlier = (np.minimum(left, right) >= 0) & (np.maximum(left, right) < place)
    expect(width >= defined and np.all(is_plain | (earlier & (place >= defined))), "a product")
    of_form = owners(forms.starts)
    expect(np.all((forms.indices < of_form) & (of_form >= defined) & is_plain[of_form]), "a form")
    expect(np.all(is_equality[source] | (factor == ONE)), "a multiple of an inequality")
    expect(np.all(np.diff(rows.starts) > 0), "a row's length")
    # Propagation takes a term back out of its row's sum, so its box must not have moved meanwhile.
    entries = np.sort(owners(rows.starts) * width + rows.indices)
    expect(np.all(np.diff(entries) > 0), "a row with a column twice")
    expect(np.all(rows.indices[rows.starts[:-1]] == ONE), "a row with no constant")
    return Lifting(left, right, forms, rows, source, factor)


def _expanded(problem: Problem, lifting: Lifting) -> tuple[Polynomials, Bools]:
    """The polynomial of each column, and whether it takes only whole values."""
    variables, forms, left, right = problem.variables, lifting.forms, lifting.left, lifting.right
    columns = Polynomials.concatenate(
        [Polynomials.constants(1), problem.objective.real, problem.identity()]
    )
    ends = np.array([variables.lower, variables.upper])
    whole = variables.integer | (variables.discrete & np.all(ends == np.floor(ends), axis=0))
    integer = np.concatenate([np.arange(FIRST_VARIABLE) != COST, whole])
    latest, of_form = np.maximum(left, right), owners(forms.starts)
    np.maximum.at(latest, of_form, forms.indices)
    # Each pass expands the run of columns that depend only on those already done.
    for _ in range(MAX_DEGREE):
        first = len(columns)
        if first == len(left):
            break
        last = first + int(np.argmax(np.append(latest[first:] >= first, True)))
        products = np.flatnonzero(left[first:last] >= 0)
        x, y = left[first + products], right[first + products]
        own = slice(forms.starts[first], forms.starts[last])
        members, weights = forms.indices[own].astype(np.int64), forms.values[own]
        sizes, degrees = np.diff(terms_of(columns).starts).astype(float), columns.degrees()
        expect(sizes.sum() + sizes[x] @ sizes[y] + sizes[members].sum() <= MAX_TERMS, "its size")
        expect(np.all(degrees[x] + degrees[y] <= MAX_DEGREE), "a column's degree")
        parts = Polynomials.concatenate([columns[x] * columns[y], columns[members] * weights])
        target = np.append(products, of_form[own] - first)
        columns = Polynomials.concatenate([columns, parts.sum_by(target, last - first)])
        whole = np.append(integer[x] & integer[y], integer[members] & (weights % 1 == 0))
        integer = np.append(integer, np.bincount(target, ~whole, last - first) == 0)
    expect(len(columns) == len(left), "columns that are nested too deeply")
    return columns, integer


def _radii(residual: Polynomials, rows: Vectors, columns: Polynomials, reach: Floats) -> Floats:
    """For each entry of the rows, how far it must be free to move to absorb the residual.

    A term goes to the entry of its own monomial, or is charged on the box to the constant. If it
    has no box and a degree of 1 or 2, it goes to the squares, by |x·y| ≤ (x² + y²)/2.
    """
    starts, monomials, coefficients, radii = terms_of(residual)
    size, row = up(np.abs(coefficients) + radii), owners(starts)
    factors = np.pad(monomials, ((0, 0), (0, 1)), constant_values=NONE)
    reaches = np.append(reach, 1)[factors >> 2]
    squares = [np.repeat(factors[:, k, None], 2, axis=1) for k in (0, 1)]
    own, *on_squares = _entries([monomials, *squares], row, rows, columns)

    charge = size
    for column in reaches.T:
        charge = np.where(column == 0, 0, up(charge * column))
    constant = rows.starts[row]
    is_split = (own < 0) & ~(charge < np.inf) & ((factors != NONE).sum(1) <= 2)
    places = [np.where(own < 0, constant, own)[~is_split]]
    amounts = [np.where(own < 0, charge, size)[~is_split]]
    for k, square in enumerate(on_squares):
        on_box = (square < 0) | (reaches[:, k] < np.inf)
        places.append(np.where(on_box, constant, square)[is_split])
        amounts.append(np.where(on_box, up(size * up(reaches[:, k] ** 2)), size)[is_split])
    place, amount = np.concatenate(places), np.concatenate(amounts)
    total = np.bincount(place, amount, len(rows.values)) * (1 + (len(place) + 2) * 2.0**-51)
    return np.where(np.isnan(total), np.inf, total)


def _entries(wanted: list[SmallInts], row: Ints, rows: Vectors, columns: Polynomials) -> list[Ints]:
    """For each list of monomials, the entries of their rows that are just those, or NONE."""
    starts, monomials, coefficients, radii = terms_of(columns)
    single = np.flatnonzero(np.diff(starts) == 1)
    single = single[(coefficients[starts[single]] == 1) & (radii[starts[single]] == 0)]
    lists = [monomials[starts[single]], *wanted]
    width = max(own.shape[1] for own in lists)
    padded = [np.pad(a, ((0, 0), (0, width - a.shape[1])), constant_values=NONE) for a in lists]
    names = np.zeros(sum(map(len, lists)), np.int64)
    for letters in np.concatenate(padded).T:
        names = np.unique((names << 32) + letters + 1, return_inverse=True)[1]
    of_columns, *of_wanted = np.split(names + 1, offsets(list(map(len, lists)))[1:-1])
    name = np.zeros(len(columns), np.int64)
    name[single] = of_columns
    keys = (owners(rows.starts) << 32) + name[rows.indices]
    order = np.argsort(keys, kind="stable")
    found = []
    for key in ((row << 32) + own for own in of_wanted):
        entry = order[np.searchsorted(keys, key, sorter=order).clip(max=len(keys) - 1)]
        found.append(np.where(keys[entry] == key, entry, NONE))
    return found
