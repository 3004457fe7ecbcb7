"""What the plug-ins of one search share."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from popsparse.certificate.lattice import Lattice, RoundedUp, lattice_of
from popsparse.certificate.proof import Proof, limited
from popsparse.certificate.steps import Step
from popsparse.certificate.verification import Certifier
from popsparse.model.problem import Problem
from popsparse.model.user_problem import UserProblem
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Complexes
from popsparse.runtime.crew import Crew
from popsparse.runtime.machine import available_cores, memory_bytes
from popsparse.runtime.workers import local_worker
from popsparse.search.attempt import Attempt
from popsparse.search.evidence import doubt_about
from popsparse.search.features import features_of
from popsparse.search.history import History
from popsparse.search.log import Log, gap_percent
from popsparse.search.loop import TIME_LIMIT, Bound, Search
from popsparse.search.options import Options
from popsparse.search.primal import Primal
from popsparse.search.result import Result
from popsparse.search.tree.heuristics import iteration_work

Shared = TypeVar("Shared")
WORK_OF_A_SECOND = 1e6
_SECONDS_FOR_A_WORKER, _MOST_WORKERS, _WORKER_BYTES = 0.3, 15, 2**30
_OF_ALLOWED_GAP = 0.9
_PRICE_OF_PROOF = 1e-8
"""Of the objective's size: a proof that loses more than this is kept beside the guess."""


class Context:
    def __init__(
        self,
        user: UserProblem,
        root: Transformed,
        options: Options,
        search: Search,
        solve: Callable[[UserProblem, Options, Search], Result],
        solve_auxiliary: Callable[[Problem, int | None, float], Result | None],
    ) -> None:
        self.user, self.root, self.options, self.search = user, root, options, search
        self.primal, self._certify = Primal(user, root, search), Certifier(user)
        self.stated: tuple[UserProblem, tuple[Step, ...]] = user, ()
        """The problem as it was read, and the steps that make `user` of it."""
        self.history = History(search, user.maximize)
        self.budget = options.budget
        self.attempts: list[Attempt] = []
        """The relaxations of the whole box."""
        self.distrust: str | None = None
        """Why a numerical bound was withheld."""
        self.ray: Complexes | None = None
        """A direction in which the cost falls without limit."""
        self.next_root: Transformed | None = None
        self.solve, self.solve_auxiliary = solve, solve_auxiliary
        """The second bounds a problem roughly: at an order if it is given, in so many seconds."""
        self.is_whole = user.source is not None
        """Whether this is the user's own problem, and not a part of it or one that serves it."""
        self.features, self.log = features_of(root.problem), Log(options.on_progress, user.maximize)
        self.iteration_seconds = iteration_work(root.problem) / WORK_OF_A_SECOND
        """Of Ipopt."""
        self.linear_seconds = 0.0
        """The counted work of linear and integer programs."""
        self._shared: dict[type, Any] = {}
        self.crew = Crew(local_worker)
        self.threads_of_tree = 0
        """The workers that go on with the tree while relaxations are solved."""
        self.look_in: Callable[[object], None] | None = None
        """While they do, after each iteration of our solver. It may end the relaxation."""

    def cores(self) -> int:
        return self.options.threads or available_cores()

    def threads(self) -> int:
        """For a moment relaxation."""
        return max(1, self.cores() - self.threads_of_tree)

    def recruit(self, ahead: float = 0.0) -> int:
        """The number of workers, which grows with the time, so that a short search starts none.

        The search is sure to go on for `ahead` seconds.
        """
        earned = (self.search.seconds() + ahead) / max(_SECONDS_FOR_A_WORKER, 1e-9)
        most = min(earned, _MOST_WORKERS, self.cores() - 1)
        self.crew.grow_to(int(min(most, memory_bytes() / _WORKER_BYTES - 1)))
        return self.crew.size

    def shared(self, kind: type[Shared]) -> Shared:
        """The one `kind(context)` that plug-ins have in common, until the root moves."""
        if kind not in self._shared:
            self._shared[kind] = kind(self)  # type: ignore[call-arg]
        return self._shared[kind]  # type: ignore[no-any-return]

    def propose(self, root: Transformed) -> None:
        """A box with every point as good as the best. A stored or shared tree keeps its own."""
        if not self.options.needs_one_tree:
            self.next_root = root

    def move(self) -> None:
        """Start again in that box. The bounds and the points so far stand."""
        assert self.next_root
        _ = self.doubt  # It is judged in the coordinates of the first root.
        self.root, self.next_root, self.attempts, self._shared = self.next_root, None, [], {}
        self.features = features_of(self.root.problem)
        self.threads_of_tree, self.look_in, self.crew.lenders = 0, None, []
        vars(self).pop("_lattice", None)

    def report(self, method: str) -> None:
        gap = gap_percent(self.history.bound(), self.search.best_cost(), self.search.absolute_gap)
        self.log.row(method, self.history.note(), gap)

    def counted_seconds(self) -> float:
        return self.linear_seconds + self.primal.iterations * self.iteration_seconds

    def descent_seconds(self) -> float:
        """The mean so far."""
        return self.primal.iterations * self.iteration_seconds / max(len(self.primal.ends), 1)

    def is_proved(self) -> bool:
        return self.search.best_bound().certificate is not None and self.search.is_settled()

    def lateness(self) -> str:
        """The clause for a search that has run out of time."""
        is_default = self.options.time_limit is None
        return f"the time limit of {self.budget:g} s was reached" if is_default else TIME_LIMIT

    def seconds_left(self) -> float:
        return max(0.0, self.budget - self.search.seconds())

    def cutoff(self) -> float:
        """A cost that the minimizers do not pass."""
        cost = self.search.best_cost()
        return cost + max(self.search.allowed_gap(cost), 1e-12 * abs(cost))

    def proved(self, proof: Proof, bound: float | None = None, source: object = None) -> Bound:
        """`bound` may be given if the checker has just worked it out."""
        steps = self.root.steps
        if bound is None and proof.steps[: len(steps)] == steps:
            # The checker's own code has already applied the root's steps.
            rest = Proof(proof.steps[len(steps) :], proof.conclusion)
            bound = limited(rest.proved_bound(self.root.problem), steps)
        bound = proof.proved_bound(self.user.problem) if bound is None else bound
        proof, bound = self._rounded_up(proof, bound)
        return Bound(bound, self._certify(proof, bound) if bound > -math.inf else None, source)

    def closing_bound(self) -> float:
        """A bound that closes the gap, with a little to spare for the proof's rounding."""
        cost = self.search.best_cost()
        bound = cost - _OF_ALLOWED_GAP * self.search.allowed_gap(cost)
        if self._lattice is None or cost == math.inf:
            return bound
        return min(bound, self._lattice.rounded_up(bound) - 0.999 * float(self._lattice.spacing))

    def _rounded_up(self, proof: Proof, bound: float) -> tuple[Proof, float]:
        """A bound that already closes the gap stays that of its relaxation."""
        steps, cost = self.root.steps, self.search.best_cost()
        is_open = bound < cost - self.search.allowed_gap(cost)
        if not (is_open and self._lattice and proof.steps[: len(steps)] == steps):
            return proof, bound
        rounded = limited(self._lattice.rounded_up(bound), steps)
        inner = Proof(proof.steps[len(steps) :], proof.conclusion)
        return (Proof(steps, RoundedUp(inner)), rounded) if rounded > bound else (proof, bound)

    @cached_property
    def _lattice(self) -> Lattice | None:
        return lattice_of(self.root.problem) if self.options.order is None else None

    def bound_of(self, attempt: Attempt) -> Bound:
        """Keeps the attempt, and withholds a guess that cannot be believed."""
        self.attempts.append(attempt)
        proved = Bound(-math.inf, None, attempt)
        if attempt.proof:
            proved = self.proved(attempt.proof, attempt.proved, attempt)
        if not attempt.guess > attempt.proved + _PRICE_OF_PROOF * self.primal.size():
            return proved
        if not attempt.relaxation.problem.variables.are_bounded() and self.doubt:
            self.distrust = self.doubt
            return proved
        self.search.bounds += [proved] if attempt.proof else []
        return Bound(attempt.guess, None, attempt)

    @cached_property
    def doubt(self) -> str | None:
        return doubt_about(self.user.problem, self.root.problem, self.primal.units)
