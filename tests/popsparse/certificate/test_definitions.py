"""Variables that equal polynomials, and the constraints that a strategy restates in them."""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import popsparse
from popsparse.algebra import exact
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.definitions import Definitions
from popsparse.certificate.proof import Proof
from popsparse.model.defining import enclosure
from popsparse.plugins.relaxations import linear_tree

COUNT = 6


def chain():
    problem = popsparse.Problem()
    x = problem.add_real([f"x{k}" for k in range(COUNT)], -1, 1)
    problem.set_objective(x[1:] * x[:-1])
    problem.require((0.1 * x).sum() == 0.3, "total")
    return problem


class Totals:
    def __init__(self, total=0.3, spoil=lambda split, total: None):
        self.total, self.spoil = total, spoil

    def apply(self, problem):
        split, x = problem.copy(without="total"), problem.identity()
        total = 0.1 * x[0]
        for k in range(1, COUNT):
            total = split.define(total + 0.1 * x[k], f"t{k}")
        split.require(total == self.total)
        self.spoil(split, total)
        return popsparse.Chordal().apply(split)


@pytest.fixture(scope="module")
def solved():
    return popsparse.minimize(chain(), sparsity=Totals(), order=2)


def test_a_strategy_that_defines_is_certified(tmp_path, monkeypatch):
    """Order 2 leaves a gap, so the proof also has higher orders or smaller boxes."""
    plain = popsparse.minimize(chain())
    monkeypatch.setattr(linear_tree, "is_for_a_tree", lambda _: False)
    solved = popsparse.minimize(chain(), sparsity=Totals())
    assert (solved.status, solved.certified) == ("optimal", True)
    assert solved.lower_bound == approx(plain.upper_bound, abs=1e-4)
    solved.certificate.save(tmp_path / "proof")
    verdict = popsparse.verify(popsparse.Certificate.load(tmp_path / "proof"), chain())
    assert verdict.valid
    assert verdict.lower_bound <= plain.upper_bound
    assert popsparse.export(solved.certificate, chain()).lower_bound == approx(verdict.lower_bound)


def hide_a_bound(split, total):
    upper = split.variables.upper.copy()
    upper[COUNT] = 0.05
    split.variables = replace(split.variables, upper=upper)


@pytest.mark.parametrize(
    "strategy",
    [
        Totals(total=0.5),
        Totals(spoil=hide_a_bound),
        Totals(spoil=lambda split, total: split.require(split.identity()[COUNT] <= 0.05)),
        Totals(spoil=lambda split, total: split.set_objective(split.objective + total)),
        Totals(spoil=lambda split, total: split.add_real(["free"], 0, 1)),
    ],
    ids=["false", "a hidden bound", "a further constraint", "another objective", "not defined"],
)
def test_any_other_rewriting_is_not_certified(strategy):
    assert not popsparse.minimize(chain(), sparsity=strategy, order=2).certified


def forged(certificate, change):
    steps = [change(s) if isinstance(s, Definitions) else s for s in certificate._proof.steps]
    return replace(certificate, _proof=Proof(tuple(steps), certificate._proof.conclusion))


def edited(step, name, place, value):
    array = getattr(step, name).copy()
    array[place] = value
    return replace(step, **{name: array})


@pytest.mark.parametrize(
    ("name", "place", "value", "reason"),
    [
        ("coefficients", 0, 0.1001, "is false"),
        ("coefficients", -1, 0.5, "is false"),
        ("monomials", (0, 0), 4 * COUNT + 2, "circular"),
        ("monomials", (0, 0), 4 * (COUNT + 2) + 2, "circular"),
        ("monomials", (0, 0), 0, "kind of a variable"),
        ("sources", -1, -1, "is false"),
        ("sources", -1, 7, "a constraint"),
        ("factors", -1, 0, "changes its kind"),
        ("factors", -1, np.nan, "not finite"),
        ("kinds", -1, 2, "changes its kind"),
        ("counts", 0, 2, "malformed"),
    ],
)
def test_a_forged_definition_is_rejected(solved, name, place, value, reason):
    bad = forged(solved.certificate, lambda step: edited(step, name, place, value))
    verdict = popsparse.verify(bad, chain())
    assert not verdict.valid
    assert reason in verdict.reason


def test_a_certificate_cannot_hide_a_bound_of_a_new_variable(solved):
    """The identity is honest for the narrower box, and its bound is above the true minimum."""
    split = Totals().apply(chain()).problem
    split.variables.lower[COUNT : COUNT + 4] = [0.19, 0.29, 0.29, 0.29]
    narrow = popsparse.Relaxation(split, order=2).solve().certificate()
    assert narrow.bound > solved.upper_bound + 0.1
    conclusion = replace(solved.certificate._proof.conclusion, identity=narrow._identity)
    proof = replace(solved.certificate._proof, conclusion=conclusion)
    bad = replace(solved.certificate, bound=narrow.bound, _proof=proof)
    assert not popsparse.verify(bad, chain()).valid


def test_an_inequality_cannot_be_turned_or_made_an_equality():
    problem = popsparse.Problem()
    problem.require(problem.add_real(["x"], -1, 1) >= 0)
    step = Definitions.of([], [], [(0, [])])
    kept = replace(step, counts=np.array([1]), sources=np.array([0]))
    kept = replace(kept, is_restated=np.array([False]), factors=np.array([1.0]))
    assert len(kept.apply(problem).constraints[0]) == 1
    for change in ({"factors": np.array([-1.0])}, {"kinds": np.array([1])}):
        with pytest.raises(MismatchError, match="changes its kind"):
            replace(kept, **change).apply(problem)


def test_complex_definitions_restate_a_modulus_and_the_objective():
    def ring():
        problem = popsparse.Problem()
        z = problem.add_complex(["a", "b", "c"], 1)
        problem.set_objective(-(z.sum() * z.sum().conj()).real)
        problem.require_modulus(z[0] + z[1] * 1j, 0.5, "limit")
        return problem

    class Sums:
        def apply(self, problem):
            split, z = problem.copy(without="limit"), problem.identity()
            both = popsparse.Polynomials.concatenate([z[0] + z[1] * 1j, z.sum()])
            turned, total = (new := split.define(both, "s"))[0], new[1]
            split.require_modulus(turned, 0.5)
            split.set_objective(-(total * total.conj()).real)
            return popsparse.Dense().apply(split)

    result = popsparse.minimize(ring(), sparsity=Sums(), order=1)
    # The two unit vectors are a right angle less 2·asin(1/4) apart.
    least = -((1 + 2 * np.cos(np.pi / 4 - np.arcsin(0.25))) ** 2)
    assert result.lower_bound == approx(least, abs=1e-5)
    assert popsparse.verify(result.certificate, ring()).valid


def test_define_names_its_variables_and_refuses_bad_input():
    problem = popsparse.Problem()
    x = problem.add_real(["a", "b"], [0, -1], [2, np.inf])
    problem.define(x * x, "square")
    assert problem.variables.names[2:] == ("square[0]", "square[1]")
    assert problem.variables.lower[2:].tolist() == [0, 0]
    assert problem.variables.upper[2:].tolist() == [approx(4), np.inf]
    problem.define(x[0], "a")
    assert problem.variables.names[-1] == "a#4"
    other = popsparse.Problem().add_real(["c"])
    for arguments, message in [
        ((x, ["one"]), "one name"),
        ((3, "t"), "int"),
        ((x, None), "None"),
        ((other,), "another"),
    ]:
        with pytest.raises(popsparse.InputError, match=message):
            problem.define(*arguments)


def test_an_enclosure_holds_every_exact_value():
    random = np.random.default_rng(0)
    for _ in range(300):
        scale = 2.0 ** random.choice([0, -520, 300])
        lower, upper = np.sort(random.normal(size=(2, 2)) * scale, axis=0).tolist()
        terms = [tuple(sorted(random.choice([2, 6], k), reverse=True)) for k in range(1, 5)]
        polynomial = exact.collect((t, Fraction(int(random.integers(-9, 9)), 7)) for t in terms)
        low, high = enclosure(polynomial, lower, upper)
        for point in product(
            *((a, b, min(max(0, a), b)) for a, b in zip(lower, upper, strict=True))
        ):
            factors = {2: Fraction(point[0]), 6: Fraction(point[1])}
            value = sum(c * np.prod([factors[k] for k in term]) for term, c in polynomial.items())
            assert low <= value <= high
