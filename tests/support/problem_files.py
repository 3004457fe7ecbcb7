"""One problem in each format, and a way to compare statements whatever their order."""

import sympy as sp

from popsparse.io.reading import read_statement

x, y, b, n = sp.symbols("x y b n")
OBJECTIVE = 3 * x**2 - 5 * x * y + 2 * b + n + 7
NONNEGATIVE = [4 - x**2 - 3 * x * y - b, x + n - 1, 5 - x - n, x + 1, 2.5 - x, 0.1 - y, n, 7 - n]
ZERO = [y + 2 * b - 0.3, b**2 - b]

PIP = """\\ a remark
Maximize
 obj: 3 x^2 - 5 x y + 2b
   + n + 7
Subject To
 q: x^2 + 3 x * y + b <= 4
 1 <= x + n <= 5
 e: y + 2 b = 0.3
Bounds
 -1 <= x <= 2.5
 -inf <= y <= 1e-1
 n <= 7.5
Binaries
 b
Generals
 n
End
"""
LP = PIP.replace("3 x^2 - 5 x y", "[ 6 x ^2 - 10 x * y ] / 2").replace(
    "x^2 + 3 x * y", "[ x ^ 2 + 3 x * y ]"
)
MPS = """* a remark
NAME          sample
OBJSENSE
    MAX
ROWS
 N  obj
 L  q
 G  r
 E  e
COLUMNS
    x         r         1
    y         e         1
    M1        'MARKER'                 'INTORG'
    b         obj       2              q         1
    b         e         2
    n         obj       1              r         1
    M2        'MARKER'                 'INTEND'
RHS
    rhs       obj       -7             q         4
    rhs       r         1              e         0.3
RANGES
    rng       r         4
BOUNDS
 LO bnd       x         -1
 UP bnd       x         2.5
 MI bnd       y
 UP bnd       y         0.1
 UP bnd       n         7
QUADOBJ
    x         x         6
    x         y         -5
QCMATRIX   q
    x         x         1
    x         y         1.5
    y         x         1.5
ENDATA
"""
QPLIB = """! a remark
sample
QGQ
maximize
4 # variables
3 # constraints
2 # quadratic terms of the objective
1 1 6
2 1 -10
0 # its linear terms
2
3 2
4 1
7 # its constant
2 # quadratic terms of the constraints
1 1 1 2
1 2 1 6
5 # their linear terms
1 3 1
2 1 1
2 4 1
3 2 1
3 3 2
1.79769313486232E+308 # infinity
-1.79769313486232E+308 # left sides
2
2 1
3 0.3
4 # right sides
2
2 5
3 0.3
0 # lower bounds
2
1 -1
2 -1.79769313486232E+308
7 # upper bounds
2
1 2.5
2 0.1
0 # types
2
3 2
4 1
0 # starting values
0
0
0
0
0
4 # names
1 x
2 y
3 b
4 n
0
"""
NL = """g3 1 1 0 # a remark
 4 3 1 1 1
 1 1
 0 0
 2 2 2
 0 0 0 1
 1 1 0 0 0
 7 4
 0 0
 1 0 0 0 0
""" + (
    "V4 0 0;o2;v0;v1;C0;o0;o77;v0;o3;o2;n6;v4;n2;C1;n0;C2;n0;"
    "O0 1;o54;3;o2;n3;o5;v0;n2;o16;o2;n5;v4;o1;n8;n1;x1;0 0.5;"
    "r;1 4;0 1 5;4 0.3;b;0 -1 2.5;1 0.1;0 0 1;0 0 7;k3;2;4;6;"
    "J0 3;0 0;1 0;2 1;J1 2;0 1;3 1;J2 2;1 1;2 2;G0 4;0 0;1 0;2 2;3 1;"
).replace(";", "\n")
SAMPLES = {".pip": PIP, ".lp": LP, ".mps": MPS, ".qplib": QPLIB, ".nl": NL}


def read(folder, suffix, contents):
    path = folder / f"problem{suffix}"
    path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
    (folder / "problem.col").write_text("x\ny\nb\nn\n")
    return read_statement(path)


def meaning(statement):
    def terms(polynomial):
        return {
            tuple(sorted(statement.keys[letter >> 2] for letter in monomial)): value.real
            for monomial, value in polynomial.items()
        }

    return _meaning(
        statement.maximize,
        terms(statement.objective),
        map(terms, statement.nonnegative),
        map(terms, statement.zero),
        [statement.keys[i] for i in statement.integer],
    )


def expected(objective, nonnegative=(), zero=(), integer=(), maximize=False):
    def terms(expression):
        found = {}
        for term, value in sp.expand(expression).as_coefficients_dict().items():
            powers = term.as_powers_dict().items()
            found[tuple(sorted(s.name for s, k in powers if s.is_Symbol for _ in range(k)))] = value
        return found

    sides = map(terms, nonnegative), map(terms, zero)
    return _meaning(maximize, terms(objective), *sides, map(str, integer))


def _meaning(maximize, objective, nonnegative, zero, integer):
    def listed(terms, sign=1):
        return sorted((names, round(sign * float(c), 12)) for names, c in terms.items() if c)

    return {
        "maximize": maximize,
        "objective": listed(objective),
        "nonnegative": sorted(map(listed, nonnegative)),
        "zero": sorted(min(listed(terms), listed(terms, -1)) for terms in zero),
        "integer": sorted(integer),
    }


MEANING = expected(OBJECTIVE, NONNEGATIVE, ZERO, [n], maximize=True)
