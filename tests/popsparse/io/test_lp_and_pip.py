from fractions import Fraction

import pytest
import sympy as sp
from problem_files import b, expected, meaning, n, read, x, y

from popsparse import InputError
from popsparse.algebra.numbers import readings_of


def text(objective="x", rows="", rest=""):
    return f"Minimize\n obj: {objective}\nSubject To\n {rows}\n{rest}\nEnd\n"


@pytest.mark.parametrize(
    ("rest", "nonnegative", "zero", "integer"),
    [
        ("", [x], [], []),
        ("Bounds\n x Free", [], [], []),
        ("Bounds\n -1e30 <= x <= 1e+20", [], [], []),
        ("Bounds\n 3 >= x >= -Infinity", [3 - x], [], []),
        ("Bounds\n x <= -2", [x, -2 - x], [], []),
        ("Bounds\n x = 2", [], [x - 2], []),
        ("Bounds\n x >= 1\nBinary\n x", [], [x - 1], []),
        ("Binary\n x\nBounds\n x = 0", [], [x], []),
        ("Bounds\n x <= 1.5\nGeneral\n x", [], [x**2 - x], []),
        ("General\n x\nSemi-Continuous\nSOS", [x], [], [x]),
        ("Lazy Constraints\n 2x =< 3\n none: >= -1\n 0 <= 2", [x, 3 - 2 * x, 1, 2], [], []),
    ],
)
def test_domains(tmp_path, rest, nonnegative, zero, integer):
    assert meaning(read(tmp_path, ".lp", text(rest=rest))) == expected(
        x, nonnegative, zero, integer
    )


def test_names_of_the_solvers(tmp_path):
    names = ["x[1,-2]", "x(1,m2)#0", "bin", "exp(1)", "a/b", "débit", "e1"]
    rest = "Bounds\n" + "".join(f" {name} free\n" for name in names) + "Generals\n bin\n e1"
    statement = read(tmp_path, ".lp", text(" + 2 ".join(names), "end: e1 >= 1", rest))
    assert (statement.keys, statement.integer) == (tuple(names), {2, 6})


def test_a_variable_may_have_the_name_of_a_keyword(tmp_path):
    contents = "  max - x\n  st\n  gen + x <= 2\n  binary\n    gen\n  end"
    gen = sp.Symbol("gen")
    found = meaning(read(tmp_path, ".lp", contents))
    assert found == expected(-x, [2 - gen - x, x], [gen**2 - gen], maximize=True)
    with pytest.raises(InputError, match='line 5: "gen" is both a keyword and a variable'):
        read(tmp_path, ".lp", contents.replace("    gen", "  gen"))


def test_spaces_multiply_only_in_pip(tmp_path):
    contents = text("-2.5 x y^3 x - - b*n**2.0")
    objective = -2.5 * x**2 * y**3 + b * n**2
    assert meaning(read(tmp_path, ".pip", contents)) == expected(objective, [x, y, b, n])
    with pytest.raises(InputError, match=r"line 2: a sign or a \* is missing"):
        read(tmp_path, ".lp", contents)


def test_a_decimal_stands_for_itself_and_for_its_double(tmp_path):
    (value,) = read(tmp_path, ".pip", text("0.1 x")).objective.values()
    assert readings_of(value) == (Fraction(0.1), Fraction(1, 10))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (text("x^0.5"), 'line 2: the term "x ^ 0.5" is not polynomial'),
        (text("3 x^-1"), '"3 x ^ - 1" is not polynomial'),
        (text("x^y"), "is not polynomial"),
        (text("x^101"), "degree above 100"),
        (text(rows="x + 1/y <= 2"), 'line 4: the term "1 / y" divides'),
        (text(rows="x/y <= 2"), 'line 4: "x/y" is not a polynomial term'),
        (text(rows="2 sin(x) <= 2"), 'line 4: "sin(x)" is not a polynomial term'),
        (text(rows="2 sin (x) <= 2"), '"sin" is not a polynomial term'),
        (text("(x + 1)^2"), "line 2"),
        (text("x² − y"), '"x²" is not a polynomial term'),
        (text("1,5 x"), "line 2"),
        (text("1e200 x"), "not between"),
        (text("[ x^2 ]"), 'must be followed by "/ 2"'),
        (text("x\n second: y"), "several objectives"),
        ("Minimize multi-objectives\n a: Priority=1\n x\nEnd", "line 2: several objectives"),
        (text(rows="x >= 2 y\n + b <= 1"), "line 4: expected only a number on the right"),
        (text(rows="1 <= x >= 0"), "the two signs of a range"),
        (text(rows="x >= inf"), "infinite value"),
        (text(rest="General Constraints\n g: x = MAX ( y , b )"), "line 6: general constraints"),
        (text(rest="PWLObj\n x: (0, 1) (1, 2)"), "piecewise-linear objectives"),
        (text() + text(), 'stands after "End"'),
        ("max: 3x + 2y;", 'must begin with "Minimize"'),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals(tmp_path, contents, message):
    with pytest.raises(InputError) as caught:
        read(tmp_path, ".pip", contents)
    assert message in str(caught.value)
