"""Each rule accepts what the manual says, and refuses it once any one condition is broken."""

import re
from fractions import Fraction
from pathlib import Path

import pytest

from popsparse.standalone.command import check

PROBLEM = """popsparse proof 1
real x y free
integer n k
complex z
given @row: x + y <= 3
given @tie: x = 2*y
given @strict: y > 0
given x <= 2
given x >= 0
given y <= 5
given n >= 0
given @half: 2*n <= 7
given @disc: |z| <= 2
given @phase: z = 1j*conj(z)
semidefinite @M: 1, free; free, 4
minimize x
proof
"""
FIRST = PROBLEM.count("\n") + 1


def verdict_on(lines, problem=PROBLEM, end="bound 0"):
    return check([*problem.splitlines(), *lines.split(" / "), end])


GOOD_AND_BROKEN = {
    # Define
    "a name is new": ("define t = x + 1", "define y = x + 1"),
    "a name is not its own value": ("define t = x + 1", "define t = t + 1"),
    "a name from a closed case is not new": (
        "suppose x > 3 / define t = 1 / contradiction / define s = 2",
        "suppose x > 3 / define t = 1 / contradiction / define t = 2",
    ),
    "an integer needs whole coefficients": (
        "define t = 2*n / combine t <= 6.5 with t / combine t <= 6",
        "define t = n/2 / combine t <= 1.5 with t / combine t <= 1",
    ),
    "an integer needs integers": (
        "define t = n + 1 / combine t <= 4.5 with t / combine t <= 4",
        "define t = y + 1 / combine t <= 2.5 by 1/3*@row; 1/3*@tie with t / combine t <= 2",
    ),
    "a complex value is not real": (
        "define t = re(z) / combine t^2 >= 0",
        "define t = z / combine re(t^2) >= 0",
    ),
    "a divisor is not 0": ("define t = ratio(1, x + 1)", "define t = ratio(1, x)"),
    "a radicand is not negative": ("define t = root(x, 2)", "define t = root(x - 1, 2)"),
    "an index is whole": ("define t = root(x, 3)", "define t = root(x, 1.5)"),
    "an index is positive": ("define t = root(x, 1)", "define t = root(x, 0)"),
    "an index is constant": ("define t = root(x, 2)", "define t = root(x, 2 + x)"),
    "an argument is real": ("define t = max(x, re(z))", "define t = max(x, z)"),
    "arguments are counted": ("define t = floor(x)", "define t = floor(x, y)"),
    "a maximum is not a minimum": (
        "define t = max(x, y) / combine t >= y by @t.2",
        "define t = max(x, y) / combine t <= y by -@t.2",
    ),
    "a floor is above its value less 1": (
        "define t = floor(x) / combine t > x - 1 by @t.1",
        "define t = floor(x) / combine t < x by @t",
    ),
    "a ratio is not an integer": (
        "define t = floor(x/4) / combine t <= 0.5 by @t / combine t <= 0",
        "define t = ratio(x, 4) / combine t <= 0.5 by -1/4*@t / combine t <= 0",
    ),
    # Squares
    "squares are those of the columns": (
        "squares @s: free: 1 2; 1: 1 / combine 5*free^2 + 2*free + 1 >= 0 by @s",
        "squares @s: free: 1 2; 1: 1 / combine 5*free^2 + 6*free + 1 >= 0 by @s",
    ),
    "squares are of moduli": (
        "squares @s: z: 1; 1j: 1 / combine |z + 1j|^2 >= 0 by @s",
        "squares @s: 1j*free: 1 / combine -free^2 >= 0 by @s",
    ),
    "squares are not strict": (
        "squares @s: x: 1 / combine x^2 >= 0 by @s",
        "squares @s: x: 1 / combine x^2 > 0 by @s",
    ),
    "rows are whole": ("squares @s: x: -1", "squares @s: x: 1j"),
    # Combine
    "the leftover is bounded": ("combine y <= 3 by @row", "combine y <= 2.99 by @row"),
    "nothing is left on an open side": (
        "combine free^2 >= 2*free - 1 by (free - 1)^2",
        "combine free^2 >= (2 + 1e-300)*free - 9 by (free - 1)^2",
    ),
    "an odd power keeps its sign": ("combine free^4 >= 0", "combine free^3 >= 0"),
    "a weight is not negative": ("combine x + y <= 3 by @row", "combine x + y >= 3 by -@row"),
    "nor is a written weight": ("combine x + y <= 3 by 1*@row", "combine x + y >= 3 by -1*@row"),
    "nor a second one": ("combine x + y <= 3 by 1/2*2*@row", "combine x + y >= 3 by 1/2*(-2)*@row"),
    "nor a divisor": ("combine x + y <= 3 by 2*@row/2", "combine x + y >= 3 by 2*@row/(-2)"),
    "a factor is not negative": (
        "combine x^2 <= 2*x by x*(2 - x)",
        "combine x^2 <= x by x*(1 - x)",
    ),
    "a factor is real": ("combine |z|^2 >= 0 by |z|^2", "combine -free^2 >= 0 by (1j*free)^2"),
    "a power is even": (
        "combine (free - 1)^2 >= 0 by (free - 1)^2",
        "combine (free - 1)^3 >= 0 by (free - 1)^3",
    ),
    "only an equation takes any factor": (
        "combine free*(x - 2*y) >= 0 by free*@tie",
        "combine free*(3 - x - y) >= 0 by free*@row",
    ),
    "a label is in force": ("combine x + y <= 3 by @row", "combine x + y <= 3 by @other"),
    "a label is not its own reason": ("combine @a: x <= 2", "combine @a: x <= 1 by @a"),
    "a label is free": ("combine @new: x <= 2", "combine @row: x <= 2"),
    "a label is no part of a polynomial": (
        "combine x + y <= 3 by @row",
        "combine x + y >= 3 by (-@row)",
    ),
    "strict needs a strict term": ("combine 2*y > 0 by 2*@strict", "combine x + y < 3 by @row"),
    "strict needs a weight": ("combine x > 0 by @tie; 2*@strict", "combine x > 0 by 0*@strict"),
    "strict needs strict facts": (
        "combine y^2 > 0 by @strict*@strict",
        "combine y*(3 - x - y) > 0 by @strict*@row",
    ),
    "strict needs positive factors": (
        "combine y*(n + 1) > 0 by (n + 1)*@strict",
        "combine y*n > 0 by n*@strict",
    ),
    "strict has no squares": (
        "combine y*free^2 >= 0 by free^2*@strict",
        "combine y*free^2 > 0 by free^2*@strict",
    ),
    "strict has no equation": ("combine y > 0 by @strict", "combine 0 > 0 by 0*@tie*@strict"),
    "an equation needs equations": ("combine 2*x = 4*y by 2*@tie", "combine 3 - x - y = 0 by @row"),
    "an equation holds from above": ("combine x = 2*y by @tie", "combine x = 0"),
    "an equation holds from below": ("combine x = 2*y by @tie", "combine x = 2"),
    "an equation holds in both parts": (
        "combine re(z) = im(z) by @phase",
        "combine x - 2*y + 1j*x = 0 by @tie",
    ),
    "a real modulus has two sides": ("combine |x - 1| <= 1", "combine |x - 1.5| <= 1"),
    "a modulus adds up": ("combine |(3 + 4j)*z + 1| <= 11", "combine |(3 + 4j)*z + 1| <= 10.99"),
    "a modulus has a bound": ("combine |x*z| <= 4", "combine |free*z| <= 1e9"),
    "a limit is not negative": ("combine |x - x| <= 0", "combine |x - x| <= -1"),
    "a phase may be any": ("combine re((3 + 4j)*z) >= -10", "combine re((3 + 4j)*z) >= -9.99"),
    "a square with a phase may be negative": ("combine re(z^2) >= -4", "combine re(z^2) >= -3"),
    "an inequality is real": ("combine re(z) <= 2", "combine z <= 2"),
    "a matrix gives a form": (
        "combine 8 - 4*free >= 0 by @M(2, -1)",
        "combine 7 - 4*free >= 0 by @M(2, -1)",
    ),
    "a vector is conjugated": ("combine 1 >= 0 by @M(1j, 0)", "combine -1 >= 0 by @M(1j, 0)"),
    "a vector has the size": ("combine 1 >= 0 by @M(1, 0)", "combine 1 >= 0 by @M(1)"),
    "only a matrix takes a vector": ("combine x <= 3 by @row", "combine x <= 3 by @row(1)"),
    "only an equation replaces": (
        "combine y <= 1 with y from @tie",
        "combine x + y >= 3 with x from @row",
    ),
    "it holds the monomial": ("combine y <= 1 with y from @tie", "combine n <= 0 with n from @tie"),
    "it is a monomial": ("combine y <= 1 with y from @tie", "combine y <= 0.5 with 2*y from @tie"),
    "monomials share no variable": (
        "combine y <= 1 with y from @tie",
        "combine y <= 1 with y from @tie; y from @tie",
    ),
    "a square root is rounded up": (
        "define t = y / combine t^2 <= 2 with t with y from @tie"
        " / combine t <= 1.4142135623730950490",
        "define t = y / combine t^2 <= 2 with t with y from @tie"
        " / combine t <= 1.4142135623730950488",
    ),
    # The box
    "an integer's bound is rounded": ("combine n <= 3", "combine n <= 2"),
    "a real one's is not": ("combine x < 2.5 / combine x <= 2", "combine y < 5.5 / combine y <= 4"),
    "only a strict one loses a unit": (
        "combine n < 4 / combine n <= 3",
        "combine n <= 3 / combine n <= 2",
    ),
    "a mixed monomial's is not": (
        "combine n^2 <= 9.5 / combine n^2 <= 9",
        "combine n*x <= 6.5 / combine n*x <= 5",
    ),
    # Narrow
    "narrow goes no further": ("narrow y <= 3 by @row", "narrow y <= 2.99 by @row"),
    "narrow keeps to its side": ("narrow y <= 3 by @row", "narrow y >= 3 by @row"),
    "narrow needs the monomial": ("narrow y <= 3 by @row", "narrow free <= 3 by @row"),
    "narrow checks each bound": ("narrow y <= 3; x <= 3 by @row", "narrow y <= 3; x <= 1 by @row"),
    "narrow needs the other bounds": (
        "define t = x / narrow t <= 2 by -@t",
        "define t = x + free / narrow t <= 2 by -@t",
    ),
    "narrow's bounds do not lean on each other": (
        "define t = free / narrow x <= 2 by @t",
        "define t = free / narrow t <= 0; free <= 0 by -@t",
    ),
    "narrow rounds an integer": (
        "define t = n / narrow t <= 3 by -2*@t; @half",
        "define t = n / narrow t <= 2 by -2*@t; @half",
    ),
    "narrow keeps an integer at a tie": (
        "define t = n / narrow t <= 3 by -@t",
        "define t = n / narrow t <= 2.5 by -@t",
    ),
    "narrow is not strict": ("narrow y <= 3 by @row", "narrow y < 3 by @row"),
    "narrow takes one monomial": ("narrow 2*y <= 6 by @row", "narrow x + y <= 3 by @row"),
    # Suppose
    "a contradiction is strict": (
        "suppose @a: y > 3 / contradiction by @a; @row",
        "suppose @a: y >= 3 / contradiction by @a; @row",
    ),
    "a contradiction closes a case": ("suppose x > 3 / contradiction", "contradiction"),
    "a negation is strict only if due": (
        "suppose @a: x >= 3 / contradiction / combine x < 3 by @a",
        "suppose @a: x > 2 / contradiction by @a / combine x < 2 by @a",
    ),
    "a case's labels are forgotten": (
        "suppose @a: x > 3 / combine @b: x >= 3 / contradiction",
        "suppose x > 3 / combine @b: x >= 3 / contradiction / combine x >= 3 by @b",
    ),
    "a case's bounds are forgotten": (
        "suppose @a: y > 3 / contradiction by @a; @row / combine y <= 3",
        "suppose @a: y > 3 / contradiction by @a; @row / combine y >= 3",
    ),
    "a case's empty box is forgotten": (
        "suppose x > 3 / combine 0 >= 1 / contradiction",
        "suppose x > 3 / contradiction / combine 0 >= 1",
    ),
    "a case's definitions are forgotten": (
        "suppose x < -1 / define t = root(-x - 1, 2) / combine t >= 0 / contradiction",
        "suppose x < -1 / define t = root(-x - 1, 2) / contradiction / combine t >= 0",
    ),
    "an inner case closes only itself": (
        "suppose x > 3 / suppose x > 1 / contradiction / contradiction",
        "suppose x > 1 / suppose x > 3 / contradiction / contradiction",
    ),
    "only an inequality is supposed": ("suppose x >= 3 / contradiction", "suppose x = 3"),
    # The sections
    "the problem has ended": ("combine x >= 0", "given x >= 1"),
    "no variable comes later": ("define t = 0", "real t"),
    "no division by 0": ("combine x/2 >= 0", "combine x/(1 - 1) >= 0"),
    "no division by a variable": ("combine x/(2j*1j) <= 0", "combine x/x >= 1"),
}
EXP = "define t = exp(x) / "
TURNS = "define c = cos(x) / define s = sin(x) / define a = cos(y) / define b = sin(y) / "
GOOD_AND_BROKEN |= {
    # Curves
    "a curve's argument is a variable": ("define t = exp(x)", "define t = exp(2*x)"),
    "that variable is real": ("define t = sin(n)", "define t = sin(z)"),
    "a logarithm's argument is positive": ("define t = xlogx(x)", "define t = log(x)"),
    "so is that of a negative power": ("define t = power(x, 0.3)", "define t = power(x, -0.3)"),
    "an exponent is constant": ("define t = power(x, 1.5)", "define t = power(x, 1.5 + y)"),
    "a base is positive": ("define t = exponential(x, 2)", "define t = exponential(x, 0)"),
    "a tangent has poles": ("define t = tanh(x)", "define t = tan(x)"),
    "a curve is no equation": (EXP + "combine x >= 0", EXP + "combine x >= 0 by @t"),
    # Under
    "it lies under": (EXP + "under @u: t >= 2.718 by 1, 2", EXP + "under @u: t >= 2.719 by 1, 2"),
    "it lies over": (
        EXP + "under @u: t <= 1.001 + 1.72*x by 0, 1",
        EXP + "under @u: t <= 1.7*x + 1.001 by 0, 1",
    ),
    "it does so between the ends": (
        EXP + "under @u: t >= 0.7 + 1.72*x by 0, 0.5, 0.6, 1",
        EXP + "under @u: t >= 0.9 + 1.72*x by 0, 1",
    ),
    "it does so at infinity": (
        EXP + "under @u: t >= x by -inf, -0.5, 0.5, inf",
        EXP + "under @u: t >= x^2 by -inf, -0.5, 0.5, inf",
    ),
    "the ends rise": (EXP + "under @u: t >= 2 by 1, 2", EXP + "under @u: t >= 2 by 2, 0"),
    "the ends are in the domain": (
        "define t = xlogx(x) / under @u: t <= 0.1 by 0, 1",
        "define t = xlogx(x) / under @u: t <= 0.1 by -1, 1",
    ),
    "the rest is in the argument": (
        EXP + "under @u: t >= x by 0, 1",
        EXP + "under @u: t >= y by 0, 1",
    ),
    "the curve has degree 1": (
        EXP + "under @u: 2*t >= 1 by 0, 1",
        EXP + "under @u: t - t^2 >= 0 by 0, 1",
    ),
    "it is no equation": (EXP + "under @u: t >= 0 by 0, 1", EXP + "under @u: t = 0 by 0, 1"),
    "its use needs the box": (
        EXP + "under @u: t <= 7.39 by 0, 2 / narrow t <= 7.39 by @u",
        EXP + "under @u: t <= 7.39 by 0, 1.9 / narrow t <= 7.39 by @u",
    ),
    "it leaves the box alone": (
        EXP + "under @u: t >= 2 by 1, 2 / combine x >= 0",
        EXP + "under @u: t >= 2 by 1, 2 / combine t >= 2",
    ),
    "a curve ends with its case": (
        "suppose x > 3 / define t = log(x) / under @u: t <= 0.01 by 0, 1 / contradiction",
        "suppose x > 3 / define t = log(x) / contradiction / under @u: t <= 0.01 by 0, 1",
    ),
    # Angles
    "the angles add up": (
        TURNS + "angles @d: c, s = a, b; a, b by @tie / combine c = a^2 - b^2 by @d",
        TURNS + "angles @d: c, s = a, b by @tie",
    ),
    "a minus turns back": (
        TURNS + "angles @o: c, s; -c, s = / combine c^2 + s^2 = 1 by @o",
        TURNS + "angles @o: c, s; c, s =",
    ),
    "a point is a cosine and a sine": (TURNS + "angles c, s = c, s", TURNS + "angles s, c = s, c"),
    "they have one argument": (TURNS + "angles a, b = a, b", TURNS + "angles c, b = c, s"),
    # Phase
    "a phase is of a number of modulus 1": ("phase t = 0.6 + 0.8j", "phase t = 0.6 + 0.7j"),
    "its reason is an equation": (
        "define m = root(x, 2) / phase t = 1 + m^2 - x with m^2 from @m",
        "define m = root(x, 2) / phase t = 1 + m^2 - x",
    ),
    "its cosine and sine are that number's parts": (
        "phase t = 0.6 - 0.8j / combine t.cos = 0.6 by @t.1 / combine t.sin = -0.8 by @t.2",
        "phase t = 0.6 - 0.8j / combine t.cos = 0.6 by @t.1 / combine t.sin = 0.8 by @t.2",
    ),
    "it may be half a turn": (
        "phase t = -1 / combine |t| <= 3.15",
        "phase t = -1 / combine |t| <= 3.14",
    ),
    "they are its curves": (
        "phase t = 1j / under @u: t.sin <= 0.9 by -4, -3, 1",
        "phase t = 1j / under @u: t.cos <= 0.9 by -4, -3, 1",
    ),
    "their names are new": ("phase t = 1", "define t.sin = 1 / phase t = 1"),
}


@pytest.mark.parametrize(("good", "broken"), GOOD_AND_BROKEN.values(), ids=GOOD_AND_BROKEN)
def test_a_condition_is_needed(good, broken):
    assert verdict_on(good)["valid"], verdict_on(good)
    verdict = verdict_on(broken)
    assert (verdict["valid"], verdict["line"]) == (False, FIRST + broken.count(" / ")), verdict


@pytest.mark.parametrize(
    ("lines", "end"),
    [
        ("", "bound 0.001"),
        ("", "bound x"),
        ("", "bound -1j"),
        ("", "infeasible"),
        ("", "infeasible by 0*@strict"),
        ("suppose x >= 1", "bound 1"),
        ("suppose x >= 3", "infeasible"),
        ("bound 0", "bound 1"),
        ("combine x >= 0", ""),
    ],
)
def test_a_conclusion_must_follow_outside_all_cases_and_come_last(lines, end):
    assert not verdict_on(lines, end=end)["valid"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("proof 1", "proof 2"),
        ("minimize x", ""),
        ("minimize x", "minimize x\nmaximize x"),
        ("minimize x", "minimize z"),
        ("free; free", "free; x"),
        ("1, free; free, 4", "1, z; z, 4"),
        ("1, free; free, 4", "1, free"),
        ("integer n k", "integer n x"),
        ("integer n k", "integer n by"),
        ("given x <= 2", "given x <= 2\x1b[2K"),
        ("given x <= 2", "combine x <= 2"),
    ],
)
def test_a_malformed_problem_is_refused(old, new):
    assert verdict_on("")["valid"]
    assert not verdict_on("", PROBLEM.replace(old, new))["valid"]


def test_a_maximum_has_an_upper_bound_that_is_rounded_up():
    problem = PROBLEM.replace("minimize x", "maximize x/3")
    verdict = verdict_on("", problem, "bound 2/3")
    assert (verdict["lower_bound"], verdict["exact"]) == (None, "2/3")
    assert 0 < Fraction(verdict["upper_bound"]) - Fraction(2, 3) < 1e-19
    assert not verdict_on("", problem, "bound 0.666")["valid"]


def test_the_proofs_in_the_manual_are_valid():
    page = Path(__file__).parents[3] / "docs/reference/proof-format.md"
    proofs = re.findall(r"```proof\n(.*?)```", page.read_text("utf-8"), re.S)
    verdicts = [check(proof.splitlines()) for proof in proofs]
    assert all(verdict["valid"] for verdict in verdicts)
    assert verdicts[0]["upper_bound"] == 2
    assert [verdict["infeasible"] for verdict in verdicts].count(True) == 1


@pytest.mark.parametrize(
    ("line", "ending"),
    [
        ("combine x - 9*x*y >= 0", "that in x*y"),
        ("combine x + free >= 0", "that in free, which has no bound"),
        ("narrow x <= 1 by @loose", "that in free, which has no bound"),
        ("combine -1 >= 0", "on the box"),
    ],
)
def test_a_refusal_names_the_worst_term(line, ending):
    start = "popsparse proof 1 / real x y free / given |x| <= 2 / given |y| <= 1"
    problem = f"{start} / given @loose: x <= free / minimize x / proof".replace(" / ", "\n")
    assert verdict_on(line, problem)["reason"].endswith(ending)
