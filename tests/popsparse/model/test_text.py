import json
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner

from popsparse import InputError, maximize, minimize, verify, write_pip
from popsparse.cli import main
from popsparse.local.judge import Judge
from popsparse.model.relations import from_sympy
from popsparse.model.user_problem import user_problem

x, y = sp.symbols("x y")


def value_at(text, **point):
    user = user_problem(from_sympy(text, [], False))
    return Judge(user).cost(np.array([point.get(key, 0) for key in user.keys], complex))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x^2 - 2x", 3),
        ("-x^2", -9),
        ("-x² + 2·x×y − y**3", -5),
        ("2x^2y", 36),
        ("x y(x - 1)(y + 1)", 36),
        ("x/2*y", 3),
        ("12/x/y", 2),
        ("x - -y - +1", 4),
        ("x^-1 + y⁻²", 1 / 3 + 1 / 4),
        ("x^1/2", 1.5),
        ("(x + 1)^(1/2) + y^1.5", 2 + 2**1.5),
        ("||y - x| - 4| + 2|x|y", 15),
        ("max(x, y, 1) - Min(x, 2y) + abs(-y)", 2),
        ("√x + sqrt(2) y + √(x + 1)", 3**0.5 + 2 * 2**0.5 + 2),
        ("1.5e1x + .5y + 1E-1", 46.1),
        ("2πx + pi", 7 * math.pi),
        ("2|-x| + |y|x + y*|-x| + |2*|x| - 7|", 19),
        ("x1(y + 1) + x₂ + z[10] + z[1,0] + z[100] + x", 3),
        ("x_1 + θ[2] + x", 3),
    ],
)
def test_a_formula_means_what_it_does_on_paper(text, value):
    assert value_at(text, x=3, y=2) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("objective", "constraints", "message"),
    [
        ("xy + x", ["y <= 1"], r"xy, which is ambiguous.*x\*y"),
        ("x1 + x2", ["x1x2 >= 1"], r"Constraint 0 has x1x2, which is ambiguous"),
        (x + y, ["xy >= 1"], "ambiguous"),
        ("1/2x", [], "character 4.*a/b c is ambiguous"),
        ("x^2^3", [], "ambiguous"),
        ("x 2", [], "ambiguous"),
        ("√2x", [], "ambiguous where the root ends"),
        ("2e-1 + e", [], "2e-1, which is ambiguous"),
        ("2e1 + 3e2", ["e1 >= 0"], "2e1, which is ambiguous, as e1 is a variable"),
        ("2e1x", ["e1x >= 0"], "as e1x is a variable"),
        (sp.Symbol("pi") ** 2, ["pi >= 1"], "pi, which is ambiguous"),
        ("|2|x| - 3|", [], "character 5.*may open or close"),
        ("|x - 2|y + x| + 1|", [], "may open or close"),
        ("log2(x)", [], r"log2\(...\), which is ambiguous"),
        ("log1p(x) + log1p(y)", [], r"log1p\(...\), which is ambiguous"),
        ("sqrt2 x", [], r"write sqrt\(2\)"),
        ("x + sqrtx", [], r"write sqrt\(x\)"),
        ("1_000 x", [], "character 2.*no _ between its digits"),
        ("x½", [], "'½' has no meaning"),
        ("xⁿ", [], "'ⁿ' has no meaning"),
        ("x[1,2]", ["x[1, 2] >= 0"], "Spell one variable in one way"),
        (sp.IndexedBase("x")[1, 2], ["x[1,2] >= 0"], "Spell one variable in one way"),
        ("x[01] + x[1]", [], "Spell one variable in one way"),
        ("x₁", ["x1 >= 0"], "Spell one variable in one way"),
        ("erf(x)", [], r"erf\(...\), which is ambiguous"),
        ("tanh(x + 1)", ["tanh <= 1"], "as tanh is a variable too"),
        ("x", ["0 <= x >= 1"], "both < and >"),
        ("x", ["0 <= x, y <= 1"], "expected the end, not ','"),
        ("x", ["x >= 0 and x <= 1"], "each constraint on its own"),
        ("x", ["x + 1"], "relation with <=, >= or = is missing"),
        ("x", ["x != 1"], "'!=' has no meaning"),
        ("x", ["x <= inf"], "not a finite number"),
        ("x <= 1", [], "expected the end"),
        ("", [], "expected a number, a name or a bracket, not the end"),
        ("(x", [], r"expected '\)'"),
        ("½x", [], "no meaning"),
        ("sin x", [], "expected a bracket after sin"),
        ("e^x", [], r"write exp\(x\)"),
        ("log(0)", [], "no finite value"),
        ("x/(1 - 1)", [], "divides by 0"),
        ("sqrt(-2)", [], "root of a negative number"),
        ("__import__('os').getcwd()", [], "no meaning"),
        ("x^101", [], "exponent is above 100"),
        ("(x^20)^20", [], "degree is above 100"),
        ("((9^99)^99)^99", [], "too many digits"),
        ("(a+b+c+d+f+g+h+i)^60", [], "too many terms"),
        ("1e999999999999", [], "between 1e-300 and 1e150"),
        pytest.param("(" * 51 + "x" + ")" * 51, [], "nested more than 50 deep", id="deep"),
        pytest.param("x" + "+x" * 500_000, [], "longer than 1,000,000", id="long"),
        pytest.param("x" * 101, [], "longer than 100", id="name"),
    ],
)
def test_bad_text_is_named(objective, constraints, message):
    with pytest.raises(InputError, match=message):
        minimize(objective, constraints)


def random_formula(draw, depth):
    """Its text, and its value at x = 3 and y = 2."""
    if not depth:
        return draw.choice([("x", 3), ("y", 2), ("7", 7), ("0.25", Fraction(1, 4))])
    (a, p), (b, q) = (random_formula(draw, draw.randrange(depth)) for _ in range(2))
    forms = [(f"{a} + {b}", p + q), (f"{a} − ({b})", p - q), (f"({a})({b})", p * q)]
    forms += [(f"-({a})²", -(p**2)), (f"|({a})|", abs(p)), (f"min({a}, {b})", min(p, q))]
    return draw.choice(forms + ([(f"({a})/({b})", Fraction(p) / q)] if abs(q) > 1e-3 else []))


def test_random_formulas_have_their_values():
    draw = random.Random(0)
    for _ in range(100):
        text, value = random_formula(draw, 5)
        assert value_at(text, x=3, y=2) == pytest.approx(float(value), rel=1e-12, abs=1e-30), text


def test_random_strings_are_read_or_refused():
    draw, errors = random.Random(1), []
    pieces = [*"xxyy0129..++--**//^^(())||,<=≤²⁻√eπ _[]½٣\0\n", "max(", "sqrt(", "1e", "99", "(x)"]
    for _ in range(4000):
        text = "".join(draw.choices(pieces, k=draw.randint(1, 8)))
        try:
            from_sympy(text, [f"{text} <= 1"], False)
        except InputError as error:
            errors.append(str(error))
    assert 1000 < len(errors) < 3900
    assert all(error.startswith(("The objective", "Constraint 0")) for error in errors)


def test_text_is_solved_and_verified():
    result = minimize("x^2 - 2x", ["0 ≤ x ≤ 3"])
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(-1)
    assert result.minimizers == [{"x": pytest.approx(1)}]
    assert verify(result.certificate, "x^2 - 2x", ["0 ≤ x ≤ 3"]).valid
    assert verify(result.certificate, x**2 - 2 * x, [x >= 0, x <= 3]).valid
    assert not verify(result.certificate, "x^2 - 3x", ["0 ≤ x ≤ 3"]).valid


def test_names_stand_for_symbols_and_domains():
    result = maximize(
        "n + y", ["2n <= 5", y <= 1], integer=["n"], bounds={"y": (0, 2), "n": (0, 9)}
    )
    assert result.minimizers == [{"n": 2, y: pytest.approx(1)}]
    with pytest.raises(InputError, match="binary names 'z', which is no variable"):
        minimize("x", binary=["z"])


def test_a_file_of_polynomials_refuses_a_ratio(tmp_path):
    with pytest.raises(InputError, match="only polynomials"):
        write_pip(tmp_path / "ratio.pip", 1 / x, bounds=(1, 2))


def test_the_command_line_takes_text(tmp_path):
    run, proof = CliRunner().invoke, str(tmp_path / "proof")
    arguments = ["-n^2 + 3.2n", "-9 <= n <= 9", "--integer", "n", "--certificate", proof, "--json"]
    solved = run(main, ["maximize", *arguments])
    assert json.loads(solved.stdout)["minimizers"] == [{"n": 2}]
    checking = ["verify", "-n^2 + 3.2n", proof, "--subject-to", "-9 <= n <= 9"]
    assert "the maximum is at most 2.4" in run(main, [*checking, "--integer", "n"]).stdout
    assert run(main, checking).exit_code == 1
    for bad, word in ((["x", "--tme-limit", "3"], "--tme-limit"), (["1/2x"], "ambiguous")):
        refused = run(main, ["minimize", *bad])
        assert refused.exit_code == 2
        assert word in refused.stderr
