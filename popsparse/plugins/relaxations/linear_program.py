"""A linear program, solved whole by HiGHS. Its multipliers are the proof."""

import numpy as np
from scipy import sparse

from popsparse.algebra.monomials import NONE
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate.lagrangian import Lagrangian, quadratic_constraints
from popsparse.certificate.proof import Proof, limited
from popsparse.presolve.transformed import Transformed
from popsparse.runtime.arrays import Floats, owners
from popsparse.runtime.highs import Linear, solve_linear
from popsparse.search.features import Features, features_of, is_linear_program
from popsparse.search.options import Options
from popsparse.search.plugin import Plugin, Slices

_MANY_TERMS = 5000
"""With more, our exact presolve takes far longer than HiGHS, which has its own."""


def is_ready(start: Transformed, options: Options) -> bool:
    features = features_of(start.problem)
    return _suits(features, options) and features.terms > _MANY_TERMS


def _suits(features: Features, options: Options) -> bool:
    is_free = options.order is None and not options.needs_one_tree
    return is_free and is_linear_program(features) and features.is_boxed


class LinearProgram(Plugin):
    name, follows_root, head_start = "linear program", True, 1.0

    def applies(self) -> bool:
        return _suits(self.features, self.options) and self.features.constraints > 0

    def slices(self) -> Slices:
        yield 0.0
        context, root = self.context, self.context.root
        own, rows = root.problem.variables, quadratic_constraints(root.problem)
        count, equal = len(own), len(rows.equalities)
        matrix, constants = _affine(Polynomials.concatenate(rows[:2]), count)
        upper = np.where(np.arange(len(constants)) < equal, -constants, np.inf)
        cost = _affine(root.problem.objective, count)[0].toarray()[0]
        box, sides = (own.lower, own.upper), (-constants, upper)
        found = solve_linear(Linear(cost, matrix, sides, box), context.seconds_left())
        if is_empty := found is None:
            found = _least_misses(matrix, sides, box, context.seconds_left())
        if found is None:
            return None
        point, duals = found
        if not is_empty and not context.primal.offer(start := root.to_user(point.astype(complex))):
            context.primal.descend(start, warm=True)
        none = np.zeros(len(rows.balls)), np.zeros(len(rows.discs), complex), np.zeros(count, bool)
        proof = Lagrangian(duals[:equal], duals[equal:].clip(min=0), *none, 0.0, is_empty)
        bound = limited(proof.bound_given(root.problem, rows), root.steps)
        yield context.proved(Proof(root.steps, proof), bound, self.name)
        return None


def _least_misses(
    matrix: sparse.csr_array,
    sides: tuple[Floats, Floats],
    box: tuple[Floats, Floats],
    seconds: float,
) -> tuple[Floats, Floats] | None:
    """If the rows cannot hold, the multipliers of this program show it (Farkas's lemma)."""
    misses, free = sparse.eye_array(len(sides[0])), np.full(2 * len(sides[0]), np.inf)
    cost = np.append(np.zeros(len(box[0])), np.ones(len(free)))
    wider = np.append(box[0], np.zeros(len(free))), np.append(box[1], free)
    elastic = sparse.csr_array(sparse.hstack([matrix, misses, -misses]))
    return solve_linear(Linear(cost, elastic, sides, wider), seconds)


def _affine(rows: Polynomials, count: int) -> tuple[sparse.csr_array, Floats]:
    starts, monomials, coefficients, _ = terms_of(rows)
    row, varies, values = owners(starts), monomials[:, 0] != NONE, coefficients.real
    places = row[varies], monomials[varies, 0] >> 2
    constants = np.bincount(row[~varies], values[~varies], len(rows)).astype(float)
    return sparse.csr_array((values[varies], places), (len(rows), count)), constants
