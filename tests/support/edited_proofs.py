"""Looks for an edit of a small proof that the standalone checker accepts with a false bound.

    python tests/support/edited_proofs.py [EDITS [SEED]]

Each problem's minimum is known, and each proof reaches it or nearly so. An edit changes the lines
after "proof", and mostly claims a little more than that minimum too.
"""

import re
import sys
from collections import Counter
from fractions import Fraction
from random import Random

from popsparse.standalone.command import check

PROOFS = [
    (
        -2,
        """integer x
real y
given @sum: x + y <= 3
given x >= 0
minimize -x*y
proof
suppose @more: x*y > 2
combine @gap: x^2 - 3*x + 2 < 0 by @more; x*@sum
suppose x <= 1
contradiction by @gap; (1 - x)*(2 - x)
contradiction by @gap; (x - 1)*(x - 2)
bound -2 by @more""",
    ),
    (
        -2,
        """real x y
minimize x^4 + y^4 - 4*x*y
proof
squares @a: x^2: 1; y^2: -1
squares @b: x*y: 1; 1: -1
bound -2 by @a; 2*@b""",
    ),
    (
        3,
        """integer m n
given @row: 2*m + 2*n >= 5
given m >= 0
given n >= 0
minimize m + n
proof
define t = m + n
narrow t >= 3 by @row; 2*@t
bound 3 by -@t""",
    ),
    (
        2,
        """real x
given @low: x > 0
define t = ratio(1, x)
minimize x + t
proof
suppose @less: x + t < 2
contradiction by @less*@low; (x - 1)^2; @t
bound 2 by @less""",
    ),
    (
        -5,
        """complex z w
given |z| <= 1
given @tie: w = (3 + 4j)*z
minimize re(w)
proof
combine |w| <= 5 by @tie
define u = w + 5
combine @half: re(u) >= 0 with u
bound -5 by @half with u""",
    ),
    (
        -2,
        """real x y
semidefinite @M: 1, x; x, y
given y <= 4
minimize x
proof
combine @side: 4 + 4*x + y >= 0 by @M(2, 1)
narrow x >= -2 by @side
bound -2""",
    ),
    (
        1,
        """real x
define a = max(x - 1, 1 - x)
define r = root(x, 2)
given @far: x >= 1
minimize a + r
proof
suppose @small: r < 1
contradiction by @small*(1 + r); @far; @r
narrow a >= 0 by @a.1; @a.2
define k = floor(x/2)
combine k > -1 by @k.1
combine k >= 0
bound 1""",
    ),
    (
        -1,
        """real a b c
given @a: a^2 = 1
given @b: b^2 = 1
given @c: c^2 = 1
minimize a*b + b*c + a*c
proof
combine @cut: a*b + b*c + a*c >= -1 by (1 + a)*(1 + b)*(1 + c)/2; 1/2*(1 - a)*(1 - b)*(1 - c)
bound -1 by @cut""",
    ),
]
_WORD = re.compile(r"@?[\w.]+|[<>]=|\S| ")
_WORDS = [
    *_WORD.findall("0 1 2 3 0.5 1j + - * / ^ ( ) | ; < <= = >= > conj re"),
    *(" by ", " with ", " from ", "combine", "narrow", "suppose", "contradiction", "infeasible"),
]
_SENSES = ["<", "<=", "=", ">=", ">"]


def _edit(random, lines, vocabulary):
    k, choice = random.randrange(len(lines)), random.random()
    words = _WORD.findall(lines[k])
    place = random.randrange(len(words))
    numbers = [i for i, word in enumerate(words) if word[0].isdigit()]
    senses = [i for i, word in enumerate(words) if word in _SENSES]
    if choice < 0.1 and len(lines) > 1:
        del lines[k]
    elif choice < 0.2:
        lines.insert(random.randrange(len(lines)), lines.pop(k) if choice < 0.15 else lines[k])
    else:
        if choice < 0.5 and numbers:
            i = random.choice(numbers)
            words[i] = random.choice(
                ["({} + 1e-9)", "({} - 1e-9)", "(-{})", "2*{}", "0", "1"]
            ).format(words[i])
        elif choice < 0.6 and senses:
            words[random.choice(senses)] = random.choice(_SENSES)
        else:
            new = [random.choice(random.choice([_WORDS, vocabulary]))] * (choice < 0.9)
            words[place : place + (choice > 0.7)] = new
        lines[k] = "".join(words).strip() or "#"


def edit(count, seed=0):
    """How many edits were refused, accepted, and accepted though false."""
    random, outcomes = Random(seed), Counter()
    for _ in range(count):
        minimum, text = random.choice(PROOFS)
        problem, proof = text.split("\nproof\n")
        if random.random() < 0.7:
            # The claim rises in the conclusion, or wherever its number stands.
            size = rf"(?<![\w.^]){abs(minimum)}(?![\w.])"
            more = random.choice(["1e-9", "0.5", "1"])
            raised = f"({abs(minimum)} {'+' if minimum > 0 else '-'} {more})"
            start = random.choice([0, proof.rindex("bound")])
            proof = proof[:start] + re.sub(size, raised, proof[start:], count=random.choice([0, 1]))
        lines = proof.splitlines()
        if random.random() < 0.1:
            wish = f"suppose @wish: {problem.rpartition('minimize ')[2]} >= {minimum + 1}"
            lines.insert(random.randrange(len(lines)), wish)
            lines[-1] = f"bound {minimum + 1} by @wish"
        for _ in range(random.choice([1, 1, 2, 3])):
            _edit(random, lines, _WORD.findall(text))
        verdict = check(["popsparse proof 1", *problem.splitlines(), "proof", *lines])
        if not verdict["valid"]:
            outcomes["refused"] += 1
        else:
            is_false = verdict["infeasible"] or Fraction(verdict["exact"]) > minimum
            outcomes["false" if is_false else "accepted"] += 1
    return outcomes


if __name__ == "__main__":
    found = edit(*map(int, sys.argv[1:] or [100_000]))
    print(dict(found))
    sys.exit(bool(found["false"]))
