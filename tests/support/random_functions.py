"""Seeded problems with every function, and an interval search that shares no code with ours.

`python tests/support/random_functions.py FIRST LAST` solves and exports that range of seeds.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import popsparse

NAMES = ("exp", "log", "log10", "power", "base", "xlogx", "sin", "cos", "tan", "tanh")
_CODES = {"tanh": 37, "tan": 38, "sin": 41, "log10": 42, "log": 43, "exp": 44, "cos": 46}
_CODES |= {"+": 0, "*": 2, "power": 5}


def enclose(node, low, high):
    """Of an expression, on each of many boxes. A node is a number, or a name and its operands."""
    if not isinstance(node, tuple):
        return np.full((2, len(low)), float(node))
    name, *operands = node
    if name == "x":
        return np.array([low[:, operands[0]], high[:, operands[0]]])
    a, b = own = enclose(operands[0], low, high)
    if name in "+*":
        other = enclose(operands[1], low, high)
        values = own + other if name == "+" else (own[:, None] * other).reshape(4, -1)
    elif name in ("sin", "cos"):
        a, b = own + (name == "cos") * np.pi / 2
        extremes = [
            np.ceil((a - top) / 2 / np.pi) * 2 * np.pi + top for top in (np.pi / 2, -np.pi / 2)
        ]
        values = np.sin([a, b, *np.minimum(extremes, b)])
    elif name == "xlogx":
        places = np.array([a, b, np.clip(1 / np.e, a, b)]).clip(min=1e-300)
        values = places * np.log(places)
    elif name == "power":
        values = own.clip(min=0) ** operands[1]
    else:
        values = operands[1] ** own if name == "base" else getattr(np, name)(own)
    return np.array([values.min(0), values.max(0)])


def random_problem(seed):
    """An objective, constraints that must be at most 0, a box, and which variables are whole."""
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 4))

    def number(low, high):
        return round(float(random.uniform(low, high)), 2)

    low = np.array([number(-3, 1) for _ in range(count)])
    high = (low + [number(0.5, 5) for _ in range(count)]).round(2)
    is_whole = (random.random(count) < 0.15) & (high - low > 2)

    def variable():
        return "x", int(random.integers(count))

    def fitted(node, start, end):
        """Moved and stretched so that its range is about that, and no further at the start."""
        (a,), (b,) = enclose(node, low[None], high[None])
        slope = float(f"{0.95 * (end - start) / max(b - a, 1e-3):.2g}")
        return "+", ("*", slope, node), float(np.ceil((start - slope * a) * 1e7 + 0.01) / 1e7)

    def term(name, depth):
        kind = random.integers(4 if depth else 3)
        inner = [variable(), ("+", variable(), variable()), ("*", variable(), variable())]
        inner = term(random.choice(NAMES), 0) if kind == 3 else inner[kind]
        edge = float(random.choice([1e-5, 1e-2, 0.5]))
        if name in ("sin", "cos"):
            start = float(random.choice([-1, 2, 500]))
            return name, fitted(inner, start, start + random.choice([1, 5, 60 / count**2]))
        if name == "tan":
            pole = np.pi * (random.integers(-2, 3) - 0.5)
            return name, fitted(inner, pole + max(edge, 1e-3), pole + number(1, 3))
        if name in ("exp", "tanh", "base"):
            base = [float(random.choice([0.3, 2, 1.05]))] * (name == "base")
            return name, fitted(inner, number(-12, 0), number(0.5, 6)), *base
        exponent = [float(random.choice([0.83, 0.07, 1.852, 2.37, -0.32]))] * (name == "power")
        if (name == "xlogx" or min(exponent, default=0) > 0) and random.random() < 0.5:
            k = variable()[1]
            return name, ("+", ("x", k), float(-low[k])), *exponent
        return name, fitted(inner, edge, number(1, 8)), *exponent

    def expression(first):
        total = "*", number(-1, 1), variable()
        for name in [first, *random.choice(NAMES, random.integers(1, 3))]:
            own = "*", number(-3, 3) or 1.0, term(str(name), 1)
            total = "+", total, ("*", own, variable()) if random.random() < 0.25 else own
        return total

    objective, constraints = expression(NAMES[seed % len(NAMES)]), []
    if random.random() < 0.5:
        point = random.uniform(low, high)
        point = np.where(is_whole, np.ceil(low), point)[None]
        own = expression(str(random.choice(NAMES)))
        constraints.append(("+", own, -round(float(enclose(own, point, point)[0, 0]) + 0.05, 2)))
    return objective, constraints, low, high, is_whole


def interval_search(objective, constraints, low, high, is_whole, most=20_000):
    """Two numbers around the minimum, to rounding."""
    span, best = high - low, np.inf
    low, high = (
        np.where(is_whole, np.ceil(low), low)[None],
        np.where(is_whole, high // 1, high)[None],
    )
    for _ in range(36 * len(span)):
        for points in (low, high, np.where(is_whole, low, (low + high) / 2)):
            costs = enclose(objective, points, points)[0]
            for own in constraints:
                costs[enclose(own, points, points)[0] > 0] = np.inf
            best = min(best, costs.min())
        bounds = enclose(objective, low, high)[0]
        is_open = bounds <= best + 1e-11
        for own in constraints:
            is_open &= enclose(own, low, high)[0] <= 1e-11
        low, high, least = low[is_open], high[is_open], bounds[is_open].min()
        if len(low) > most:
            break
        is_cut = np.arange(len(span)) == ((high - low) / span).argmax(1)[:, None]
        middle, is_room = (low + high) / 2, (high > low).any(1)
        top = np.where(is_cut, np.where(is_whole, np.floor(middle), middle), high)
        bottom = np.where(is_cut, np.where(is_whole, np.floor(middle) + 1, middle), low)
        low, high = np.vstack([low, bottom[is_room]]), np.vstack([top, high[is_room]])
    return least, best


def as_nl(objective, constraints, low, high, is_whole):
    order = np.argsort(is_whole, kind="stable").tolist()

    def lines(node):
        match node:
            case ("x", k):
                return [f"v{order.index(k)}"]
            case ("base", operand, base):
                return lines(("power", base, operand))
            case ("xlogx", operand):
                return lines(("*", operand, ("log", operand)))
            case (name, *operands):
                return [f"o{_CODES[name]}", *(line for own in operands for line in lines(own))]
        return [f"n{node!r}"]

    n, m = len(low), len(constraints)
    header = (
        f"g3 1 1 0|{n} {m} 1 0 0|{m} 1|0 0|{n} {n} {n}|0 0 0 1|0 0 {is_whole.sum()} 0 0|0 0|0 0"
    )
    text = [*header.split("|"), "0 0 0 0 0", "O0 0", *lines(objective)]
    for k, own in enumerate(constraints):
        text += [f"C{k}", *lines(own)]
    text += ["r", *["1 0"] * m] * bool(m) + ["b", *(f"0 {low[k]} {high[k]}" for k in order)]
    return "\n".join([*text, ""])


def check(seed, folder, **options):
    """Returns the result, once it agrees with the interval search and its proof is exact."""
    problem, path = random_problem(seed), Path(folder) / f"{seed}.nl"
    path.write_text(as_nl(*problem))
    least, best = interval_search(*problem)
    result = popsparse.solve_file(path, threads=1, **options)
    slack = 1e-6 * (1 + abs(best))
    assert result.lower_bound <= best + 1e-3 * slack, (result.lower_bound, best)
    assert result.upper_bound >= least - slack, (result.upper_bound, least)
    assert result.certified
    assert popsparse.export(result.certificate, path).valid
    return result


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(*map(int, sys.argv[1:3])):
            began = time.process_time()
            try:
                outcome = check(seed, folder, time_limit=20).status
            except Exception as error:
                outcome = f"FAILED {type(error).__name__}: {error}"
            print(seed, outcome, f"{time.process_time() - began:.1f} s", flush=True)
