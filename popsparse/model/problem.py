"""A polynomial optimization problem, held as arrays."""

import copy
import math
from collections.abc import Sequence, Sized
from dataclasses import replace
from itertools import combinations, product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from popsparse.algebra import exact
from popsparse.algebra.doubles import as_given, outer_doubles
from popsparse.algebra.monomials import COMPLEX, NONE
from popsparse.algebra.polynomials import (
    Comparison,
    Polynomials,
    as_array,
    common_names,
    holds_polynomials,
    is_polynomial,
    largest,
    terms_of,
    variables_of,
)
from popsparse.algebra.shapes import Shape, checked_shape
from popsparse.model.defining import with_defined
from popsparse.model.definitions import Definition
from popsparse.model.links import Link
from popsparse.model.lowering import Square
from popsparse.model.parts import Constraints as Constraints
from popsparse.model.parts import Kind as Kind
from popsparse.model.parts import Variables as Variables
from popsparse.runtime.arrays import Bools, Floats, owners
from popsparse.runtime.errors import InputError

if TYPE_CHECKING:
    import networkx


def is_unconstrained(problem: "Problem") -> bool:
    own = problem.variables
    return not problem.constraints and bool(np.all(np.isinf(own.lower) & np.isinf(own.upper)))


class Problem:
    """Minimize a polynomial subject to polynomial constraints.

    Add variables, compute with the `Polynomials` that stand for them, then set the objective and
    add constraints. Variables are numbered from 0, in the order in which they were added.
    Those of another problem are refused, unless the two number the same names alike.

    Examples
    --------
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real("x", 0, 2, shape=2)
    >>> problem.set_objective(-x[0] * x[1])
    >>> problem.require(x.sum() <= 2)
    >>> popsparse.minimize(problem)[x].round(3).tolist()
    [1.0, 1.0]
    """

    def __init__(self) -> None:
        none = np.zeros(0)
        flags = none.astype(bool)
        self.variables = Variables((), flags, none, none, none.astype(np.int64), flags, flags)
        self.objective = Polynomials.constants(0)
        self._definitions: tuple[Definition, ...] = ()
        """Of its last variables. A copy has none, as it may be given other coordinates."""
        self._squares: tuple[tuple[Square, ...], ...] = ()
        """As in `Statement`."""
        self._links: tuple[Link, ...] = ()
        """A copy keeps them, so a change of coordinates must take out those that it touches."""
        self._defined: tuple[tuple[int, Polynomials], ...] = ()
        """What `define` was given, each with the number of its first variable."""
        self.constraints: tuple[Constraints, ...] = ()
        self.ranges = Constraints("range", Kind.MODULUS, Polynomials.constants([]), none)

    @property
    def objective(self) -> Polynomials:
        """One real-valued polynomial."""
        return self._objective

    @objective.setter
    def objective(self, objective: Polynomials) -> None:
        self._objective, self._floor = objective, -np.inf
        """The objective is never under its floor, by the way it was written. A new one has none."""

    def add_real(
        self,
        names: str | Sequence[str],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        shape: int | Shape | None = None,
        weight: int = 1,
        discrete: bool = False,
    ) -> Polynomials:
        """Add an array of real variables.

        Parameters
        ----------
        names : str or list of str
            One name X gives the entries the names X[0,0], X[0,1] and so on. A list has one each.
        lower, upper : array_like
            They are broadcast to the shape.
        shape : int or tuple of int, optional
            By default one name gives a single variable, and a list gives a vector.
        weight : int
            Each counts as so many degrees, which suits one that stands for such a polynomial.
        discrete : bool
            Each takes only the values `lower` and `upper`.

        Returns
        -------
        Polynomials
        """
        if weight < 1:
            raise InputError(f"weight must be at least 1, not {weight}.")
        names, shape = _each_named(names, shape)
        lower, upper = _flat(lower, shape, "lower"), _flat(upper, shape, "upper")
        sides = [_exact_sides(side, len(names)) for side in (lower, upper)]
        is_listed = discrete and not any(sides)
        added = self._add_variables(names, False, lower, upper, weight, is_listed)
        # A bound that is no double is rounded outward, so a constraint says it exactly.
        if discrete and not is_listed:
            self.require_zero((added - lower) * (added - upper), "two values")
        for own, sign in zip(sides, (1, -1), strict=True):
            if own and not discrete:
                self.require_nonnegative(
                    (added[list(own)] - list(own.values())) * sign, "exact bound"
                )
        return added.reshape(shape)

    def add_integer(
        self,
        names: str | Sequence[str],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        shape: int | Shape | None = None,
    ) -> Polynomials:
        """Add an array of variables that take whole values.

        Parameters
        ----------
        names, lower, upper, shape
            As for `add_real`.

        Returns
        -------
        Polynomials

        Examples
        --------
        >>> problem = popsparse.Problem()
        >>> n = problem.add_integer(["n"], 0, 10)
        >>> problem.set_objective((n - 2.75) ** 2)
        >>> popsparse.minimize(problem).minimizers
        [{'n': 3.0}]
        """
        first, added = len(self.variables), self.add_real(names, lower, upper, shape=shape)
        integer = self.variables.integer | (np.arange(len(self.variables)) >= first)
        self.variables = replace(self.variables, integer=integer)
        return added

    def add_complex(
        self,
        names: str | Sequence[str],
        limit: ArrayLike = np.inf,
        *,
        shape: int | Shape | None = None,
    ) -> Polynomials:
        """Add an array of complex variables, each with a modulus of at most `limit`.

        Parameters
        ----------
        names, shape
            As for `add_real`.
        limit : array_like

        Returns
        -------
        Polynomials
        """
        names, shape = _each_named(names, shape)
        limits = _one_each(_flat(limit, shape, "limit"), 1, len(names), "limit")
        return self._add_variables(names, True, -limits, limits, 1, False).reshape(shape)

    def define(
        self, polynomials: Polynomials, names: str | Sequence[str] = "t", *, weight: int = 1
    ) -> Polynomials:
        """Add one variable that equals each polynomial, with the bounds that follow from that.

        It is complex unless the polynomial is real-valued. A sparsity strategy may restate
        constraints in such variables, and its bounds are still certified.

        Parameters
        ----------
        polynomials : Polynomials
        names : str or list of str
            One for each. A single name t gives several variables the names t[0], t[1] and so on.
            A name that is taken gets "#" and the variable's number.
        weight : int
            Each counts as so many degrees. That of its polynomial keeps a relaxation small.

        Returns
        -------
        Polynomials

        Examples
        --------
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b"], 0, 2)
        >>> area = problem.define(x[0] * x[1], "area")
        >>> problem.set_objective(x.sum() - area * area)
        >>> round(popsparse.minimize(problem).minimizers[0]["area"], 6)
        4.0
        """
        if not isinstance(polynomials, Polynomials):
            raise InputError(f"define takes Polynomials, not {type(polynomials).__name__}.")
        shape, polynomials = polynomials.shape, self._checked(polynomials, "A definition")
        first, count = len(self.variables), len(polynomials)
        if isinstance(names, str):
            names = [names] if count == 1 else _each_named(names, shape)[0]
        if not isinstance(names, Sequence | np.ndarray) or len(names) != count:
            raise InputError(f"define needs one name, or a list of {count}, not {names!r:.60}.")
        taken = set(self.variables.names)
        names = [f"{name}#{k}" if name in taken else name for k, name in enumerate(names, first)]
        if not isinstance(weight, int | np.integer) or weight < 1:
            raise InputError(f"weight must be a whole number of at least 1, not {weight!r}.")
        if not is_polynomial(polynomials):
            added = self.add_real(names, weight=weight)
            self.require_zero(polynomials - added, "definition")
            return added.reshape(shape)
        images, is_complex = exact.from_polynomials(polynomials), is_nonzero(polynomials.imag)
        self.variables = with_defined(self.variables, images, names, is_complex.tolist())
        self.variables.weight[first:] = weight
        self._defined += ((first, polynomials),)
        added = variables_of(self.variables.letters()[first:])
        added._names = self.variables.names
        self.require_zero(polynomials - added, "definition")
        return added.reshape(shape)

    def set_objective(self, objective: Polynomials) -> None:
        """Minimize the sum of these real-valued polynomials.

        Parameters
        ----------
        objective : Polynomials
        """
        self.objective = self._real_valued(
            _array(objective, "The objective").sum(), "The objective"
        )

    def require(self, comparison: Comparison, name: str = "constraint") -> None:
        """Require a comparison of polynomials, entry by entry.

        Parameters
        ----------
        comparison
            Made by `<=`, `>=` or `==`, with polynomials, numbers or arrays on the other side.
        name : str
            Of this family of constraints.

        Examples
        --------
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b"], 0, 2)
        >>> problem.set_objective(-x[0] * x[1])
        >>> problem.require(x.sum() <= 2)
        >>> round(popsparse.minimize(problem).upper_bound, 6)
        -1.0
        """
        if not isinstance(comparison, Comparison):
            kind = type(comparison).__name__
            hint = " Call it once for each." * isinstance(comparison, list | tuple)
            raise InputError(
                f"require takes polynomials compared by <=, >= or ==, not {kind}.{hint}"
            )
        excess = comparison.left - comparison.right
        if comparison.sign:
            self.require_nonnegative(excess if comparison.sign > 0 else -excess, name)
            *others, added = self.constraints
            self.constraints = (*others, replace(added, slope=-comparison.sign))
        else:
            self.require_zero(excess, name)

    def require_nonnegative(self, polynomials: Polynomials, name: str = "inequality") -> None:
        """Require p ≥ 0 of each real-valued p.

        Parameters
        ----------
        polynomials : Polynomials
        name : str
            Of this family of constraints.
        """
        self._add_family(name, Kind.NONNEGATIVE, self._real_valued(polynomials, name))

    def require_zero(self, polynomials: Polynomials, name: str = "equality") -> None:
        """Require p = 0 of each p. A complex-valued p counts as two equations.

        Parameters
        ----------
        polynomials : Polynomials
        name : str
            Of this family of constraints.
        """
        rows = self._checked(polynomials, name)
        if is_polynomial(rows):
            imaginary = rows.imag
            rows = Polynomials.concatenate([rows.real, imaginary[is_nonzero(imaginary)]])
        self._add_family(name, Kind.ZERO, rows)

    def require_modulus(
        self, polynomials: Polynomials, limit: ArrayLike, name: str = "modulus"
    ) -> None:
        """Require |p| ≤ limit. Unlike limit² − |p|² ≥ 0, it needs only half the order.

        Parameters
        ----------
        polynomials : Polynomials
        limit : array_like
        name : str
            Of this family of constraints.
        """
        limit = _flat(limit, _array(polynomials, name).shape, "limit")
        polynomials = self._checked(polynomials, name)
        limits = _limits(limit, len(polynomials), name)
        if np.any(limits == 0):
            self.require_zero(polynomials[limits == 0], name)
        active = (limits > 0) & (limits < np.inf)
        self.constraints += (Constraints(name, Kind.MODULUS, polynomials[active], limits[active]),)

    def require_semidefinite(self, rows: Polynomials | Sequence[Any], name: str = "matrix") -> None:
        """Require that the Hermitian matrix with these rows is positive semidefinite.

        Parameters
        ----------
        rows : Polynomials or list
            A matrix, or its rows: vectors, or lists of single polynomials and numbers.
        name : str
            Of this family of constraints.
        """
        rows = [row if isinstance(row, Polynomials) else _joined(row) for row in rows]
        size = len(rows)
        if size == 0 or any(row.size != size or row.ndim > 1 for row in rows):
            raise InputError(f"{name} is not a square matrix.")
        entries = self._checked(Polynomials.concatenate(rows), name)
        adjoint = entries[np.arange(size * size).reshape(size, size).T.ravel()].conj()
        if np.any(is_nonzero(entries - adjoint)):
            raise InputError(f"{name} is not a symmetric or Hermitian matrix.")
        family = Constraints(name, Kind.SEMIDEFINITE, (entries + adjoint) * 0.5, np.ones(1), size)
        self.constraints += (family,)

    def declare_ranges(self, forms: Polynomials, limit: ArrayLike) -> None:
        """State that |form| ≤ limit at every feasible point, for linear forms a·z in complex z.

        Each group takes its tightest forms as coordinates, which cures bad scaling, and a limit
        of 0 removes a coordinate. The bound relies on these statements, so they must be true.

        Parameters
        ----------
        forms : Polynomials
        limit : array_like
        """
        limit, forms = _flat(limit, forms.shape, "limit"), self._checked(forms, "A range")
        monomials = terms_of(forms).monomials
        if np.any(monomials[:, 0] & 3 != COMPLEX) or np.any(monomials[:, 1:] != NONE):
            raise InputError("A range must be linear in complex variables, with no conjugates.")
        limits = _limits(limit, len(forms), "A range")
        useful = (limits < np.inf) & is_nonzero(forms)
        self.ranges = replace(
            self.ranges,
            polynomials=Polynomials.concatenate([self.ranges.polynomials, forms[useful]]),
            limits=np.concatenate([self.ranges.limits, limits[useful]]),
        )

    def identity(self) -> Polynomials:
        """Every variable, as a polynomial."""
        return variables_of(self.variables.letters())

    def bounds(self) -> tuple[Constraints, ...]:
        """The variables' bounds, as constraints."""
        variables, x = self.variables, self.identity()
        centre, half = variables.box()
        boxed = (half > 0) & (half < np.inf) & ~variables.discrete
        above = (half == np.inf) & (variables.lower > -np.inf)
        below = (half == np.inf) & (variables.upper < np.inf)
        sides = Polynomials.concatenate(
            [x[above] - variables.lower[above], variables.upper[below] - x[below]]
        )
        return (
            Constraints("box", Kind.MODULUS, x[boxed] - centre[boxed], half[boxed]),
            Constraints("bound", Kind.NONNEGATIVE, sides, np.ones(len(sides))),
        )

    def graph(self) -> "networkx.Graph":
        """The interaction graph: which variables a sparse relaxation must keep together.

        Returns
        -------
        networkx.Graph
            A node for each variable's number, with its name in the attribute "name". Two are
            joined if they share a term of the objective, or a constraint.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c", "d"], -1, 1)
        >>> problem.set_objective(x[0] * x[1] + x[3])
        >>> problem.require_nonnegative(x[1] + x[2])
        >>> list(problem.graph().edges)
        [(0, 1), (1, 2)]
        """
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from((k, {"name": name}) for k, name in enumerate(self.variables.names))
        for joined in sorted(joined_variables(self)):
            graph.add_edges_from(combinations(joined, 2))
        return graph

    def copy(self, *, without: str | None = None) -> "Problem":
        """A copy to add to, less the constraints of this name."""
        duplicate = copy.copy(self)
        duplicate._definitions = ()
        duplicate.constraints = tuple(c for c in self.constraints if c.name != without)
        return duplicate

    def _add_variables(
        self,
        names: Sequence[str],
        is_complex: bool,
        lower: ArrayLike,
        upper: ArrayLike,
        weight: int,
        discrete: bool,
    ) -> Polynomials:
        old, count = self.variables, len(names)
        outward = 0 if discrete else 1
        low = _one_each(lower, -outward, count, "lower")
        high = _one_each(upper, outward, count, "upper")
        usable = (low <= high) & (low < np.inf) & (high > -np.inf)
        if discrete:
            usable &= np.isfinite(low) & np.isfinite(high)
        for k in np.flatnonzero(~usable)[:1]:
            raise InputError(f"Variable {names[k]} cannot lie between {low[k]} and {high[k]}.")
        self.variables = Variables(
            (*old.names, *names),
            np.append(old.is_complex, np.full(count, is_complex)),
            np.append(old.lower, low),
            np.append(old.upper, high),
            np.append(old.weight, np.full(count, weight)),
            np.append(old.discrete, np.full(count, discrete)),
            np.append(old.integer, np.zeros(count, bool)),
        )
        added = variables_of(self.variables.letters()[len(old) :])
        added._names = self.variables.names
        return added

    def _add_family(self, name: str, kind: Kind, polynomials: Polynomials) -> None:
        self.constraints += (Constraints(name, kind, polynomials, np.ones(len(polynomials))),)

    def _checked(self, array: Polynomials, name: str) -> Polynomials:
        """As a vector. One that is not polynomial is checked in full when it is lowered."""
        polynomials = _array(array, name).ravel()
        is_foreign = common_names(polynomials._names, self.variables.names) == (None,)
        if is_polynomial(polynomials):
            starts, monomials, coefficients, radii = terms_of(polynomials)
            for k in owners(starts)[~np.isfinite(coefficients) | ~np.isfinite(radii)][:1]:
                raise InputError(f"{name} has a coefficient that is NaN or infinite, in entry {k}.")
            letters = monomials[monomials != NONE]
            is_foreign = (
                is_foreign
                or bool(np.any(letters >> 2 >= len(self.variables)))
                or bool(np.any(self.variables.is_complex[letters >> 2] != (letters & 2 == 0)))
            )
        if is_foreign:
            raise InputError(f"{name} uses a variable of another problem.")
        return polynomials

    def _real_valued(self, array: Polynomials, name: str) -> Polynomials:
        if not is_polynomial(polynomials := self._checked(array, name)):
            return polynomials
        for entry in np.flatnonzero(is_nonzero(polynomials.imag))[:1]:
            raise InputError(f"{name} is not real-valued, in entry {entry}; take its real part.")
        return polynomials.real


def joined_variables(problem: Problem) -> set[tuple[int, ...]]:
    """The variables of each term of the objective, and of each whole constraint."""
    joined = problem.objective.terms().variables()
    for family in problem.constraints:
        joined += family.variables()
    return set(joined)


def is_nonzero(polynomials: Polynomials) -> Bools:
    """Whether some coefficient is certainly not 0."""
    terms = terms_of(polynomials)
    return largest(polynomials, np.maximum(np.abs(terms.coefficients) - terms.radii, 0)) > 0


def _array(given: Any, name: str) -> Polynomials:
    try:
        return as_array(given)
    except InputError as error:
        kind = type(given).__name__
        raise InputError(
            f"{name} must be made of a Problem's variables, not {kind}. {error}"
        ) from None


def _joined(entries: Sequence[Any]) -> Polynomials:
    return Polynomials.concatenate([as_array(entry) for entry in entries])


def _each_named(names: str | Sequence[str], given: Any) -> tuple[Sequence[str], Shape]:
    if isinstance(names, str):
        shape = checked_shape(() if given is None else given)
        indices = product(*(map(str, range(size)) for size in shape))
        return [f"{names}[{','.join(index)}]" if shape else names for index in indices], shape
    if not isinstance(names, Sized):
        raise InputError(f"names must be a name or a list of names, not {names!r:.60}.")
    if math.prod(shape := checked_shape(len(names) if given is None else given)) != len(names):
        raise InputError(f"The shape {shape} needs {math.prod(shape)} names, not {len(names)}.")
    return names, shape


def _flat(values: Any, shape: Shape, name: str) -> Any:
    """One value, or one for each entry of that shape."""
    if holds_polynomials(values):
        raise InputError(f"{name} must be numbers. A bound in other variables is a constraint.")
    if len(shape) < 2 or np.isscalar(values):
        return values
    try:
        given = np.array(values, object if isinstance(values, list | tuple) else None)
        return np.broadcast_to(given, shape).ravel()
    except ValueError:
        raise InputError(f"{name} must be one real number, or fit the shape {shape}.") from None


def _one_each(values: ArrayLike, side: int, count: int, name: str) -> Floats:
    try:
        return np.broadcast_to(outer_doubles(values, side, name), count).copy()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one real number, or {count} of them.") from None


def _exact_sides(values: ArrayLike, count: int) -> dict[int, Any]:
    """The bounds that are neither floats nor equal to one, by their place."""
    given = as_given(values)
    if given.dtype.char in "efd" or given.shape not in ((1,), (count,)):
        return {}
    rounded = outer_doubles(given, -1, "A bound") < outer_doubles(given, 1, "A bound")
    places = np.flatnonzero(np.broadcast_to(rounded, count)).tolist()
    own = {k: given[k % len(given)] for k in places}
    return {k: value for k, value in own.items() if not isinstance(value, np.float16 | np.float32)}


def _limits(values: ArrayLike, count: int, name: str) -> Floats:
    limits = _one_each(values, 1, count, "limit")
    for entry in np.flatnonzero(~(limits >= 0))[:1]:
        raise InputError(f"{name} has the limit {limits[entry]}, in entry {entry}.")
    return limits
