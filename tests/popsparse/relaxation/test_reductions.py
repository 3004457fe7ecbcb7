import re

import numpy as np
import pytest
import sympy as sp

import popsparse
from popsparse import Problem, Relaxation

x, y, z = sp.symbols("x y z")


def sizes(relaxation):
    return sorted(b.size for b in relaxation.blocks(0) if b.name == "moment matrix")


def test_sign_symmetry_and_the_newton_polytope_give_lofberg_s_blocks():
    # Example 4 of Löfberg, Pre- and post-processing sum-of-squares programs in practice.
    result = popsparse.minimize(1 + x**4 + x * y + y**4 + z**2, sparsity="dense", order=2)
    assert sizes(result.relaxation) == [1, 2, 4]
    assert result.lower_bound == pytest.approx(7 / 8)


def test_a_symmetry_that_needs_elimination():
    result = popsparse.minimize(x * y * z, bounds=(-1, 1), order=2)
    assert sizes(result.relaxation) == [2, 2, 2, 4]
    assert (result.upper_bound, len(result.minimizers)) == (pytest.approx(-1), 4)


def test_an_odd_equality_keeps_the_symmetry_and_shrinks_the_odd_block():
    result = popsparse.minimize(x * y, [sp.Eq(x + 2 * y, 0)], bounds=(-1, 1), order=1)
    assert sizes(result.relaxation) == [1, 1]
    assert result.lower_bound == pytest.approx(-0.5)


def test_reductions_are_off_unless_asked_for():
    problem = Problem()
    t = problem.add_real(["a", "b"])
    problem.set_objective((t[0] * t[1]) ** 2)
    assert sizes(Relaxation(problem)) == [6]
    assert sizes(Relaxation(problem, newton_polytope=True)) == [2]


def test_chordal_term_sparsity_on_the_example_of_wang_magron_and_lasserre():
    f = x**2 - 2 * x * y + 3 * y**2 - 2 * x**2 * y + 2 * x**2 * y**2 - 2 * y * z + 6 * z**2
    f += 18 * y**2 * z - 54 * y * z**2 + 142 * y**2 * z**2
    whole, split = (
        popsparse.minimize(f, sparsity="dense", term_sparsity=kind) for kind in (None, "chordal")
    )
    assert sizes(whole.relaxation) == [6]
    assert max(sizes(split.relaxation)) < 6
    assert whole.lower_bound == pytest.approx(0, abs=1e-6)
    assert split.lower_bound <= whole.lower_bound + 1e-6


@pytest.mark.parametrize("kind", ["block", "chordal"])
def test_term_sparsity_alone_makes_one_large_group_cheap(kind):
    t = sp.symbols("t:24")
    ring = sum(t[i] ** 4 - t[i] * t[i - 1] for i in range(24))
    result = popsparse.minimize(ring, sparsity="dense", term_sparsity=kind)
    assert max(sizes(result.relaxation)) < 50
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(-6)
    assert sorted(p[t[7]] for p in result.minimizers) == pytest.approx(np.array([-1, 1]) / 2**0.5)


def test_term_sparsity_with_complex_variables():
    u, v = sp.symbols("u v", complex=True)
    f = abs(u) ** 4 + abs(v) ** 4 + sp.re(u * sp.conjugate(v))
    result = popsparse.minimize(f, [abs(u) <= 1, abs(v) <= 1], term_sparsity="block")
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(-1 / 8))


def test_only_the_loose_groups_get_a_higher_order(monkeypatch):
    # Three signs that cannot all differ cost -1, where order 1 gives -1.5. The chain is convex.
    problem = popsparse.Problem()
    s = problem.add_real(["a", "b", "c"], -1, 1, discrete=True)
    x = problem.add_real([f"x{i}" for i in range(40)], -1, 1)
    chain = ((x[1:] - x[:-1]) ** 2).sum() + ((x - 0.5) ** 2).sum()
    problem.set_objective((s * s[[1, 2, 0]]).sum() + chain)
    lines = []
    monkeypatch.setattr("popsparse.plugins.relaxations.linear_tree.is_for_a_tree", lambda _: False)
    monkeypatch.setattr("popsparse.plugins.moments.planning.Planner.is_in_reach", lambda *_: False)
    result = popsparse.minimize(problem, cuts=False, on_progress=lines.append)
    assert (result.status, result.certified) == ("optimal", True)
    rows = [re.split(r"\s\s+", line.strip()) for line in lines[3:5]]
    assert [row[1] for row in rows] == ["order 1", "order 1 and 2"]
    bounds = [float(row[3]) for row in rows]
    assert bounds == pytest.approx([-1.5, -1], abs=1e-6)
