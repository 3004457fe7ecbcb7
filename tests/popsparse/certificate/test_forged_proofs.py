"""No proof passes the minimum, even at scales that no solve would reach."""

import math
from pathlib import Path
from random import Random

import numpy as np
import pytest
from forged_proofs import Forger, ints, vectors
from fuzz_checker import fuzz

import popsparse
from popsparse.algebra.polynomials import Polynomials, terms_of
from popsparse.certificate import propagation
from popsparse.certificate.certificate import judge
from popsparse.certificate.coordinates import Coordinates, MismatchError
from popsparse.certificate.cuts import Cuts
from popsparse.certificate.linear.lifting import Lifting, lifted
from popsparse.certificate.linear.sparse import Vectors
from popsparse.certificate.proof import AsWritten, Proof, Split, TermByTerm
from popsparse.certificate.steps import Scaling
from popsparse.functions import under
from popsparse.model.user_problem import exactly
from popsparse.presolve.propagation import implied_bounds

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
FORGED = Path(__file__).parent / "forged"


@pytest.mark.parametrize(
    ("name", "objective", "constraints", "domains"),
    [
        ("stale_floor", "max(1000 n + 999, 0)", [], {"integer": ["n"], "bounds": {"n": (-3, 3)}}),
        ("underflow_in_propagation", "x", ["x^2 >= x", "0 <= x <= 1"], {}),
        ("underflow_in_lagrangian", "-x^2*y^11", [], {"bounds": (0, 1)}),
    ],
)
@pytest.mark.parametrize("check", [popsparse.verify, popsparse.export])
def test_a_forged_certificate_is_rejected(check, name, objective, constraints, domains):
    verdict = check(FORGED / f"{name}.certificate", objective, constraints, **domains)
    assert not verdict.valid
    assert "another problem" not in verdict.reason


def test_random_proofs_prove_nothing_false():
    found = fuzz(2500)
    assert (found.false, found.crashes) == ([], [])
    assert found.accepted.total() > 800


def test_random_proofs_find_a_fault_that_is_put_in(monkeypatch):
    root = propagation.intervals.root
    monkeypatch.setattr(propagation.intervals, "root", lambda *own: np.divide(root(*own), 2))
    assert fuzz(1000).false


def test_random_proofs_find_a_line_that_is_taken_on_trust(monkeypatch):
    monkeypatch.setattr(under, "_holds", lambda _, pieces: np.ones(len(pieces.sign), bool))
    assert fuzz(600, every=1).false


def test_a_floor_lasts_only_as_long_as_its_objective():
    problem = popsparse.Problem()
    x = problem.add_real(["x"])
    problem.set_objective(x**2 + 3)
    problem = exactly(problem)
    assert AsWritten().proved_bound(problem.copy()) == 3
    problem.objective -= 1
    assert AsWritten().proved_bound(problem) == -math.inf


@pytest.mark.parametrize("sign", [1, -1])
def test_propagation_keeps_a_bound_that_is_a_hair_from_zero(sign):
    problem = popsparse.Problem()
    a = problem.add_real(["a"], *sorted([-sign * 2.0**-1000, sign * 2.0**120]))
    b = problem.add_real(["b"], 0, 2.0**300)
    problem.set_objective(sign * a * b * b * 2.0**400)
    step, _ = implied_bounds(exactly(problem))
    assert -1.001 < Proof((step,), TermByTerm()).proved_bound(exactly(problem)) <= -1


def test_a_square_whose_double_overflows_keeps_its_points():
    """The cut is 1e304·x − 1e308·x² ≥ 0, which holds from 0 to 1e-4."""
    problem = popsparse.Problem()
    x = problem.add_real(["x"], -1, 1)
    problem.require_nonnegative(x * [1e154, -1e154] + [0, 1e150])
    assert (
        implied_bounds(Cuts(ints([2]), ints([2, 3])).apply(problem))[1].variables.upper[0] >= 1e-4
    )


def test_a_cut_that_overflows_says_nothing():
    problem = popsparse.Problem()
    problem.set_objective(problem.add_real(["x"], -1e200, 1e200))
    steps = Cuts(ints([2]), ints([0, 1])), Scaling(np.zeros(1), np.full(1, 2.0))
    verdict = judge(-2e200, Proof(steps, TermByTerm()), exactly(problem))
    assert verdict.lower_bound == pytest.approx(-1e200)


def test_a_radius_that_overflows_is_a_rejection():
    problem = popsparse.Problem()
    x = problem.add_real(["x"], -1, 1)
    problem.set_objective(x**2 * Polynomials.constants(0, 1))
    proof = Proof((Scaling(np.zeros(1), np.full(1, 2.0**1000)),), TermByTerm())
    assert "coefficient" in judge(-1, proof, exactly(problem)).reason


def test_a_split_does_not_drop_a_side_that_is_nan():
    class Overflowed:
        def proved_bound(self, _):
            return math.nan

    problem = popsparse.Problem()
    problem.set_objective(-problem.add_real(["x"], 0, 1))
    split = Split(0, 0.5, Proof((), TermByTerm()), Proof((), Overflowed()))
    assert split.proved_bound(problem) == -math.inf


def test_a_sign_covers_two_values_with_no_double_between_them():
    problem = popsparse.Problem()
    problem.add_real(["x"], 0, 5e-324, discrete=True)
    identity = Forger(Random(0), problem, 0).sum_of_squares().identity
    _, monomials, values, radii = terms_of(Coordinates(problem, identity).plain)
    assert radii[monomials[:, 0] == -1].sum() >= np.abs(values).sum() > 0


def test_a_row_with_a_column_twice_is_rejected():
    problem = popsparse.Problem()
    problem.add_real(["x"], 0, 1)
    row = Vectors(ints([0, 3]), np.array([0, 2, 2], np.int32), np.array([0.0, 1.0, -1.0]))
    lifting = Lifting(*np.full((2, 3), -1), vectors([{}] * 3), row, ints([-1]), ints([0]))
    with pytest.raises(MismatchError, match="twice"):
        lifted(problem, lifting)
