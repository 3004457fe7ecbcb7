"""Problems with functions, from their file to their exact proof."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from random_functions import as_nl, check

import popsparse
from popsparse.certificate.linear.lines import are_lines, from_stored, stored_numbers
from popsparse.certificate.linear.model import SCALED
from popsparse.certificate.linear.tree import Tree
from popsparse.functions import lines
from popsparse.interfaces.arguments import source_of
from popsparse.local.judge import Judge
from popsparse.model.user_problem import user_problem
from popsparse.search.tree.search import TreeSearch

x, y = ("x", 0), ("x", 1)


def written(folder, objective, low, high, constraints=(), name="problem.nl"):
    box = np.array([low, high], float)
    text = as_nl(objective, constraints, *box, np.zeros(len(low), bool))
    (path := folder / name).write_text(text.replace("0 -inf inf", "3"))
    return path


@pytest.mark.parametrize("seed", range(20))
def test_seeded_problems_agree_with_an_interval_search(seed, tmp_path):
    assert check(seed, tmp_path).status == "optimal"


@pytest.mark.parametrize(
    ("objective", "box", "least"),
    [
        (("xlogx", x), ([0], [1]), -1 / np.e),
        (("xlogx", x), ([-1], [1]), -1 / np.e),
        (("power", x, 0.83), ([-1], [1]), 0),
        (("+", ("exp", x), ("*", -2, x)), ([-np.inf], [np.inf]), 2 - 2 * np.log(2)),
        (("+", ("sin", x), ("cos", x)), ([-100], [100]), -np.sqrt(2)),
        (("*", ("exp", x), ("exp", ("*", -2, y))), ([0, 0], [1, 1]), np.exp(-2)),
        (("power", x, y), ([0.5, 1], [2, 3]), 0.125),
        (("+", ("log", 3), ("tanh", x)), ([0.3], [0.3]), np.log(3) + np.tanh(0.3)),
    ],
)
def test_known_minima(objective, box, least, tmp_path):
    result = popsparse.solve_file(path := written(tmp_path, objective, *box), threads=1)
    assert result.status == "optimal"
    assert result.lower_bound <= least + 1e-15
    assert result.upper_bound == pytest.approx(least, abs=1e-6)
    assert popsparse.export(result.certificate, path).valid


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (("log", x), "argument v0 of log can be 0, as at v0 = 0"),
        (("*", -1, ("power", ("+", x, -1), -0.37)), "v0 - 1 of power can be 0, as at v0 = 1"),
        (("sin", ("*", 2, ("log", x))), "argument v0 of log can be 0"),
        (("log", ("+", ("exp", x), -1)), r"argument exp\(v0\) - 1 of log can be 0, as at v0 = 0"),
        (("tan", x), "argument v0 of tan can be 1.5708, as at v0 = 1.5708"),
        (("+", x, ("log", -1)), "log has no finite value"),
    ],
)
def test_a_point_with_no_value_is_named(objective, message, tmp_path):
    with pytest.raises(popsparse.InputError, match=message):
        popsparse.solve_file(written(tmp_path, objective, [0], [2]), threads=1)


def test_an_argument_that_reaches_far_is_split():
    result = popsparse.minimize("log(1 + exp(x)) - x/2", bounds=(-100, 100), threads=1)
    assert result.status == "optimal"
    assert result.lower_bound <= np.log(2) <= result.upper_bound + 1e-15


def test_powers_of_one_shape_keep_their_own_exponents():
    """Each term x^a − a·x is least at 1 if it is convex, and at 3 if it is concave."""
    exponents = [0.31, 0.83, 1.37, 2.37, -0.37, -1.21]
    objective = " + ".join(f"x{k}^({a}) - ({a})*x{k}" for k, a in enumerate(exponents))
    least = sum(min(t**a - a * t for t in (0.5, 1, 3)) for a in exponents)
    problem = objective, ["x0 + x1 + x2 + x3 + x4 + x5 <= 11"]
    result = popsparse.minimize(*problem, bounds=(0.5, 3), threads=1)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(least, abs=1e-4))
    assert popsparse.export(result.certificate, *problem, bounds=(0.5, 3)).valid


def test_a_later_pole_is_named():
    with pytest.raises(popsparse.InputError, match=r"x of tan can be 4\.71239, as at x = 4\.71"):
        popsparse.minimize("tan(x)", ["(x - 1.57)^2 >= 0.01"], bounds=(0, 6), threads=1)


@pytest.mark.parametrize(
    ("objective", "constraints", "least"),
    [
        ("x - log(x)", [], 1),
        ("x - log(x) + y - 2*log(y)", ["y >= 0"], 3 - 2 * np.log(2)),
        ("x + x^-0.31", [], 0.31 ** (1 / 1.31) + 0.31 ** (-0.31 / 1.31)),
        ("x", ["log(x) >= -3"], np.exp(-3)),
        ("t", ["t = x - log(x)"], 1),
    ],
)
def test_a_barrier_keeps_its_own_argument_positive(objective, constraints, least):
    result = popsparse.minimize(objective, ["x >= 0", *constraints], threads=1)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(least, abs=1e-6))
    assert popsparse.export(result.certificate, objective, ["x >= 0", *constraints]).valid


def test_an_entropy_in_a_case_has_a_value_at_0():
    t = sp.Symbol("t")
    objective = sp.Piecewise((t * sp.log(t), t >= 0), (0, True))
    result = popsparse.minimize(objective, bounds=(-5, 5), threads=1)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(-1 / np.e))
    result = popsparse.minimize(t, [sp.Or(t * sp.log(t) <= 0, t >= 2)], bounds=(-5, 5), threads=1)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(0, abs=1e-6))


def test_a_message_names_no_choice():
    t = sp.Symbol("t")
    objective = sp.Piecewise((sp.log(t - 1), t >= 1), (0, True))
    with pytest.raises(popsparse.InputError, match=r"t - 1 of log can be 0, as at t = 1\. Add"):
        popsparse.minimize(objective, bounds=(-5, 5), threads=1)


@pytest.mark.parametrize("is_in_the_root", [False, True])
def test_the_search_goes_on_without_lines_that_the_checker_rejects(monkeypatch, is_in_the_root):
    highest_at, tangent, drops = lines.highest_at, lines.tangent, []

    def too_high(line):
        return line[0], line[1] + 1e-3 * (np.abs(line[0]) < 0.5 + 9 * is_in_the_root)

    def drop_lines(*arguments, old=TreeSearch.drop_lines):
        drops.append(old(*arguments))

    monkeypatch.setattr(TreeSearch, "drop_lines", drop_lines)
    if is_in_the_root:
        monkeypatch.setattr(lines, "tangent", lambda *own: too_high(tangent(*own)))
    else:
        monkeypatch.setattr(lines, "highest_at", lambda *own: too_high(highest_at(*own)))
    problem = "exp(x) - 2x + sin(3y) + y/10", ["-5 <= x <= 5", "0 <= y <= 20", "x <= y"]
    result = popsparse.minimize(*problem, threads=1, gap=1)
    least = 2 - 2 * np.log(2) - np.sqrt(899) / 30 + (np.pi + np.arccos(1 / 30)) / 30
    assert (result.status, len(drops)) == ("optimal", 1)
    assert result.lower_bound <= least <= result.upper_bound + 1e-12
    assert popsparse.export(result.certificate, *problem).valid


def test_constraints_may_keep_an_argument_positive(tmp_path):
    objective, apart = ("log", ("+", x, y)), [("+", 1, ("*", -1, ("*", x, y)))]
    apart.append(("*", -1, ("+", x, y)))
    path = written(tmp_path, objective, [-3, -3], [3, 3], apart)
    result = popsparse.solve_file(path, threads=1)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(np.log(2)))
    assert popsparse.export(result.certificate, path).valid


def test_a_function_alone_can_leave_no_point(tmp_path):
    path = written(tmp_path, x, [-5], [5], [("+", ("exp", x), ("*", -2, x))])
    result = popsparse.solve_file(path, threads=1)
    assert (result.status, result.certified) == ("infeasible", True)
    assert popsparse.export(result.certificate, path).valid


def test_a_free_value_is_no_ray(tmp_path):
    """Without its link, the variable for the logarithm could fall alone."""
    objective = "+", x, ("*", -1, ("log", ("+", 1, ("*", x, x))))
    path = written(tmp_path, ("+", objective, ("*", x, x)), [-np.inf], [np.inf])
    result = popsparse.solve_file(path, threads=1, time_limit=1)
    assert "is unbounded" not in (result.reason or "")
    assert result.upper_bound == pytest.approx(-0.6931, abs=0.1)


def test_a_certificate_is_for_its_own_function(tmp_path):
    paths = [written(tmp_path, ("power", x, a), [1], [2], name=f"{a}.nl") for a in (0.83, 0.84)]
    certificate = popsparse.solve_file(paths[0], threads=1).certificate
    assert (
        popsparse.verify(certificate, paths[1]).reason == "the certificate is for another problem"
    )


@pytest.mark.parametrize("forgery", ["higher", "wider", "other columns", "other side"])
def test_a_forged_line_is_refused(forgery, tmp_path):
    path = written(tmp_path, ("+", ("sin", x), ("*", 0.1, x)), [0], [20])
    certificate = popsparse.solve_file(path, threads=1).certificate
    tree = certificate._proof.conclusion
    assert isinstance(tree, Tree)
    codes, numbers = recipes = from_stored(tree.root.codes.reshape(-1, 4).copy(), tree.root.points)
    is_line = are_lines(codes)
    if forgery == "higher":
        numbers[is_line, 1] += 1e-6
    elif forgery == "wider":
        numbers[is_line, 2:] += [-2, 2]
    elif forgery == "other columns":
        codes[is_line, 1:3] = codes[is_line, 2:0:-1]
    else:
        codes[is_line, 3] ^= 1
    root = replace(tree.root, codes=codes.ravel(), points=stored_numbers(recipes))
    proof = replace(certificate._proof, conclusion=replace(tree, root=root))
    assert "a line" in popsparse.verify(replace(certificate, _proof=proof), path).reason


def test_a_high_root_is_a_power_but_its_old_certificate_verifies():
    problem, least = ("x^0.6 + y^0.6", ["x + 2y >= 3"]), 0.5**0.6 + 1.25**0.6
    result = popsparse.minimize(*problem, bounds=(0.5, 2), threads=1)
    assert (result.status, len(result._user.problem._links)) == ("optimal", 2)
    for certificate in (
        result.certificate,
        Path(__file__).parent / "high_root_1c5a2f1.certificate",
    ):
        verdict = popsparse.export(certificate, *problem, bounds=(0.5, 2))
        assert least - 1e-4 < verdict.lower_bound <= least


def test_an_old_checkpoint_with_a_high_root_goes_on(tmp_path, monkeypatch):
    problem = "x^0.7 + y^0.7 + z^0.7 + n/3", ["x + 2y + z*n >= 7", "x*y + z >= 3"]
    domains, resumed = {"bounds": (0.5, 4), "integer": ["n"]}, []
    file = shutil.copy(Path(__file__).parent / "high_root_1c5a2f1.checkpoint", tmp_path)
    resume = TreeSearch.resume
    monkeypatch.setattr(TreeSearch, "resume", lambda *own: resumed.append(resume(*own)))
    result = popsparse.minimize(*problem, threads=1, checkpoint=file, **domains)
    assert (result.status, len(resumed)) == ("optimal", 1)
    assert result.upper_bound == pytest.approx(2 * 0.5**0.7 + 2.75**0.7 + 2 / 3)
    assert popsparse.export(result.certificate, *problem, **domains).valid


@pytest.mark.parametrize(
    ("objective", "names"),
    [
        ("x*log(x) + y*(x + y)*log(x + y)", ["xlogx", "argument", "xlogx"]),
        ("x*log(x) - log(x)", ["log", "xlogx"]),
        ("(2*x + 3)*(x + 0.52)*log(x + 0.52)", ["argument", "xlogx"]),
        ("x*log(x + y)", ["argument", "log"]),
        ("exp(x)*exp(y)", ["argument", "exp"]),
        ("x^-0.31*y^-0.25", ["log", "log", "argument", "exp"]),
        ("(exp(x) + exp(y) - 3)^2", ["exp", "exp"]),
        ("sin(x - y) + sin(y - x)*x", ["argument", "sin"]),
        ("x^1.5 + sqrt(y) + exp(x)", ["root", "exp", "power"]),
        ("x^1.5", ["root"]),
    ],
)
def test_products_that_are_one_function(objective, names):
    user = user_problem(source_of(objective, [], False, {"bounds": (0.5, 2)}))
    assert sorted(own.name for own in user.problem._definitions) == sorted(names)
    x, y = sp.symbols("x y")
    point = np.zeros(len(user.keys), complex)
    point[: user.stated_count] = [0.7, 1.9][: user.stated_count]
    expected = sp.sympify(objective).subs({x: 0.7, y: 1.9})
    assert Judge(user).cost(point) == pytest.approx(float(expected), rel=1e-14)


def test_a_dual_follows_a_function():
    result = popsparse.minimize("exp(x) + exp(2y)", ["x + y >= 1"], bounds=(-3, 3), threads=1)
    assert result.duals == pytest.approx([np.exp(result.minimizers[0]["x"])], rel=1e-4)


def test_a_stored_tree_with_lines_goes_on(tmp_path):
    problem = "sin(3x + y) + cos(x*y) + exp(x/4) + sin(5z - y) + z^2/9"
    options = {"bounds": (-4, 4), "threads": 1, "checkpoint": tmp_path / "tree"}
    rough = popsparse.minimize(problem, gap=0.5, **options)
    assert rough.nodes > 1
    result = popsparse.minimize(problem, **options)
    assert result.status == "optimal"
    assert rough.lower_bound < result.lower_bound
    assert popsparse.export(result.certificate, problem, bounds=(-4, 4)).valid


def test_a_perspective_is_bounded_as_a_convex_function():
    """With b = 1 the best x is 2, which gains 3·log 3 − 2. A part of b gains that part."""
    objective, rows = "x + b - 3z", ["z <= (b + 0.001)*log(1 + x/(b + 0.001))", "x <= 40b"]
    domains = {"bounds": {"x": (0, 40), "z": (0, 9), "b": (0, 1)}}
    result = popsparse.minimize(objective, rows, threads=1, **domains)
    assert (result.status, result.upper_bound) == (
        "optimal",
        pytest.approx(1 + 1.001 * (2 - 3 * np.log(3))),
    )
    assert np.any(result.certificate._proof.conclusion.root.codes[::4] == SCALED)
    assert popsparse.export(result.certificate, objective, rows, **domains).valid
