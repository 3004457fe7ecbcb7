"""The moment relaxation of a problem on the groups of a sparsity strategy."""

import copy
import os
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from popsparse.certificate.identity_arrays import MAX_DEGREE
from popsparse.model.problem import Problem
from popsparse.relaxation.build import Assembly, BlockStructure, build, plan_blocks
from popsparse.relaxation.contents import Block, describe_blocks
from popsparse.relaxation.costs import choose_method, has_other_methods, with_costs
from popsparse.relaxation.cover import Cover
from popsparse.relaxation.overlaps import plan_overlaps
from popsparse.relaxation.placement import has_phase_symmetry, least_order
from popsparse.relaxation.point_moments import checked_start, moments_at
from popsparse.relaxation.reductions import Reductions, TermSparsity
from popsparse.relaxation.size import measure
from popsparse.relaxation.solution import Solution
from popsparse.relaxation.symmetry.planning import Symmetry, may_split, plan_symmetry
from popsparse.relaxation.symmetry.program import SymmetricProgram
from popsparse.runtime import clock
from popsparse.runtime.arrays import Complexes, Ints
from popsparse.runtime.errors import InputError, TooLargeError
from popsparse.runtime.machine import blas_threads, require_memory
from popsparse.runtime.threads import on_threads
from popsparse.sdp.settings import Settings
from popsparse.sdp.size import Size
from popsparse.sdp.solvers import solve_sdp
from popsparse.sdp.solvers.registry import find_backend
from popsparse.sparsity.chordal import has_running_intersection
from popsparse.sparsity.minimal import MinimalPattern
from popsparse.sparsity.patterns import Group, Pattern
from popsparse.sparsity.strategies import Sparsity, as_strategy

if TYPE_CHECKING:
    import cvxpy

_ADVICE = "use a lower order or smaller groups"
_HIGHEST_ORDER = MAX_DEGREE // 2
"""That a certificate can hold."""
_LARGEST_REDUCED_BLOCK = 6000
_MOST_REDUCED_LINK_ROWS = 5_000_000
"""Past these, finding the reductions would itself take too long."""


class Relaxation:
    """A problem's moment relaxation. Making one only plans it; it is built when first needed.

    Parameters
    ----------
    problem : Problem
        It is copied, so later changes to it do not count.
    sparsity : str, list of groups, or Strategy
        "chordal", "minimal", "dense", lists of variables, or an object with the method `apply`.
    order : int, optional
        Of each group that has none of its own. The moments have up to twice this degree. By default
        it is the least that fits the problem, and with minimal sparsity at least 2.
    sign_symmetry, newton_polytope : bool
        Reductions that make blocks smaller at no loss.
    permutation_symmetry : bool
        Another, for a relaxation of one group: it looks for permutations of the variables that
        change nothing. `size` is then that of the small program, and `blocks` stay whole.
    term_sparsity : {"block", "chordal"}, optional
        A reduction that makes them smaller still, and may weaken the bound.
    term_steps : int
        More steps of term sparsity give larger blocks, and lose less.

    Examples
    --------
    >>> import popsparse
    >>> problem = popsparse.Problem()
    >>> x = problem.add_real(["a", "b", "c"], -1, 1)
    >>> problem.set_objective(x[:2] * x[1:])
    >>> relaxation = popsparse.Relaxation(problem)
    >>> [group.variables for group in relaxation.groups], relaxation.order
    ([(0, 1), (1, 2)], 1)
    """

    def __init__(
        self,
        problem: Problem,
        sparsity: Sparsity = "chordal",
        order: int | None = None,
        *,
        sign_symmetry: bool = False,
        newton_polytope: bool = False,
        permutation_symmetry: bool = False,
        term_sparsity: TermSparsity = None,
        term_steps: int = 1,
    ) -> None:
        self._permutations: list[Ints] | None = [] if permutation_symmetry else None
        """Those that were given, or none, to look for some."""
        self._reductions = Reductions(sign_symmetry, newton_polytope, term_sparsity, term_steps)
        if order is not None and (not isinstance(order, Integral) or order < 1):
            raise InputError(f"The order must be a whole number of at least 1, not {order!r}.")
        self.pattern = as_strategy(sparsity).apply(problem)
        if not isinstance(self.pattern, Pattern):
            raise InputError(f"A strategy must return a Pattern, not {self.pattern!r}.")
        self._given, self.problem = problem.copy(), self.pattern.problem.copy()
        self.order = order or max(least_order(self.problem), self.pattern._least_order)
        self._cover = Cover(self.pattern.groups, self.order, len(self.problem.variables))
        highest = self._cover.orders[0]
        if highest > _HIGHEST_ORDER and highest > 2 * least_order(self.problem):
            raise TooLargeError(f"The order is too high; use one of at most {_HIGHEST_ORDER}.")
        self._symmetric = has_phase_symmetry(self.problem)
        self._overlaps = plan_overlaps(self._cover)

    @cached_property
    def groups(self) -> list[Group]:
        """The groups as built: by falling order and size, less those that another contains."""
        return list(map(Group, self._cover.variables, self._cover.orders))

    @cached_property
    def running_intersection(self) -> bool:
        """Whether the groups have the property that makes the bounds converge with the order."""
        return has_running_intersection(self._cover.variables)

    @cached_property
    def size(self) -> Size:
        return self._symmetry.size if self._symmetry else self._whole_size

    @cached_property
    def _symmetry(self) -> Symmetry | None:
        given, size = self._permutations, self._unreduced_size
        if given is None or self._reductions.term_sparsity:
            return None
        if not may_split(self.problem, self._cover, size, is_given=bool(given)):
            return None
        return plan_symmetry(self._structure, self._whole_size, given)

    def _unsplit(self) -> "Relaxation":
        """Without its permutation symmetry, which cuts would break."""
        if not self._symmetry:
            return self
        other = copy.copy(self)
        vars(other).pop("_assembly", None)
        other._symmetry, other.size = None, self._whole_size
        return other

    @cached_property
    def _whole_size(self) -> Size:
        layout = (self.problem.variables, self._cover, self._overlaps, self._symmetric)
        size, structure = self._unreduced_size, None
        can_plan = (
            size.largest_block <= _LARGEST_REDUCED_BLOCK
            and size.link_rows <= _MOST_REDUCED_LINK_ROWS
        )
        if can_plan and self._reductions:
            size = measure(*layout, self._structure.plans)
        if can_plan and has_other_methods(self.problem, self._unreduced_size):
            structure = self._structure
        return with_costs(size, len(self._cover), structure)

    def check(self, solver: str = "native", advice: str = _ADVICE) -> None:
        """Find out, without building anything, whether a solver can take this relaxation.

        Parameters
        ----------
        solver : str
            "native", "clarabel", "scs", "sdpa", "mosek", or another SDP solver that CVXPY has.
        advice : str
            What the message of a `TooLargeError` ends with.

        Raises
        ------
        InputError
            If the solver is unknown, missing or unlicensed.
        TooLargeError
            If memory is short.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> relaxation = popsparse.Relaxation(problem)
        >>> relaxation.check("native")
        """
        require_memory(find_backend(solver).memory(self.size), advice)

    def build(self, threads: int | None = 1) -> None:
        """Build the semidefinite program now, and not when it is first needed.

        Parameters
        ----------
        threads : int, optional
            None gives one for each core, as in `Settings`.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> relaxation = popsparse.Relaxation(problem)
        >>> relaxation.build()
        """
        with on_threads(Settings(threads=threads).threads):
            _ = self._assembly

    def blocks(self, group: int) -> list[Block]:
        """Describe the semidefinite blocks of a group.

        Parameters
        ----------
        group : int
            A position in `Relaxation.groups`.

        Returns
        -------
        list of Block
            Its moment matrices, and the localizing matrices of its constraints.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> relaxation = popsparse.Relaxation(problem)
        >>> len(relaxation.blocks(0))
        3
        """
        return describe_blocks(self._assembly, group)

    def solve(
        self,
        solver: str = "native",
        settings: Settings | None = None,
        *,
        start: ArrayLike | None = None,
    ) -> Solution:
        """Solve it. A time limit, or Ctrl-C in an iteration, gives a weaker bound, not an error.

        Parameters
        ----------
        solver : str
            "native", "clarabel", "scs", "sdpa", "mosek", or another SDP solver that CVXPY has.
        settings : Settings, optional
            The tolerance, the limits and the threads.
        start : array_like, optional
            A good feasible point: a value for each variable of `Relaxation.problem`. The native
            solver's method "moments" starts beside it, if every variable has bounds. That saves
            iterations on a long solve, and can double those of a short one.

        Returns
        -------
        Solution
            The bound, the moments and the multipliers.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> relaxation = popsparse.Relaxation(problem)
        >>> round(relaxation.solve().bound, 4)
        -2.0
        """
        settings, began = settings or Settings(), clock.now()
        point = None if start is None else self._whole_start(start)
        self.check(solver)
        if is_native := solver.lower() == "native":
            settings = replace(settings, method=choose_method(self.size, settings))
        takes_start = is_native and settings.method == "moments"
        takes_start = takes_start and self.problem.variables.are_bounded()
        self.build(settings.threads)
        assembly = self._assembly
        with blas_threads(1):
            split = self._symmetry and SymmetricProgram(self._symmetry.action, assembly.groups[0])
            if point is not None and takes_start and not split:
                settings = replace(settings, _moments=moments_at(assembly, point))
        left = max(0.0, settings.time_limit - (clock.now() - began))
        solved = solve_sdp((split or assembly).sdp, solver, replace(settings, time_limit=left))
        with blas_threads(1):
            return Solution(assembly, split.expanded(solved) if split else solved, settings.threads)

    def to_cvxpy(self, form: str = "moment") -> "cvxpy.Problem":
        """State the semidefinite program in CVXPY.

        Parameters
        ----------
        form : {"moment", "sos"}
            Minimize over the moments, or maximize the bound over the Gram matrices.

        Returns
        -------
        cvxpy.Problem
            Its value is the relaxation's. What a solver reports for it is not a proved bound.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> relaxation = popsparse.Relaxation(problem)
        >>> round(float(relaxation.to_cvxpy().solve("CLARABEL")), 4)
        -2.0
        """
        from popsparse.sdp.export import to_cvxpy

        return to_cvxpy(self._assembly.sdp, form)

    def write_sdpa(self, path: str | os.PathLike[str]) -> None:
        """Write the semidefinite program in SDPA's sparse format.

        Parameters
        ----------
        path : str or path-like
            By custom it ends in .dat-s.

        Examples
        --------
        >>> import popsparse
        >>> problem = popsparse.Problem()
        >>> x = problem.add_real(["a", "b", "c"], -1, 1)
        >>> problem.set_objective(x[:2] * x[1:])
        >>> relaxation = popsparse.Relaxation(problem)
        >>> relaxation.write_sdpa("chain.dat-s")
        """
        from popsparse.sdp.export import write_sdpa

        write_sdpa(self._assembly.sdp, path)

    def _whole_start(self, start: ArrayLike) -> Complexes:
        """With the values of any partial sums that minimal sparsity has added."""
        split = self.pattern.restated if isinstance(self.pattern, MinimalPattern) else None
        if split and np.shape(start) == (len(self._given.variables),):
            return split.from_user(checked_start(self._given, start))
        return checked_start(self.problem, start)

    def _extended(self, assembly: Assembly) -> "Relaxation":
        """The same groups, with this assembly, which has further scalar constraints."""
        other = copy.copy(self)
        other.problem, other._assembly = assembly.problem, assembly
        return other

    @cached_property
    def _unreduced_size(self) -> Size:
        return measure(self.problem.variables, self._cover, self._overlaps, self._symmetric)

    @cached_property
    def _structure(self) -> BlockStructure:
        pattern = replace(self.pattern, problem=self.problem)
        return plan_blocks(pattern, self._cover, self._symmetric, self._reductions)

    @cached_property
    def _assembly(self) -> Assembly:
        self.check()
        return build(self._structure, self._overlaps, keeps_rows=bool(self._symmetry))
