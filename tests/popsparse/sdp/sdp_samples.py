"""Small semidefinite programs and relaxations whose values are known."""

import numpy as np

from popsparse import Problem, Relaxation
from popsparse.sdp.program import Blocks, Link, Rows, Sdp, SdpGroup

ONE = np.eye(2)
FLIP = np.array([[0.0, 1], [1, 0]])
TURN = np.array([[0, -1j], [1j, 0]])
SIGN = np.diag([1.0, -1])
DISC = [ONE, FLIP, SIGN]
"""y₁² + y₂² ≤ 1"""
BALL = [ONE, FLIP, TURN, SIGN]


def group(cost, blocks, equalities=(), limit=1.0):
    """A block lists the matrix that each moment multiplies. Numbers make a 1×1 block."""
    sizes, kinds, starts, entries = [], [], [0], []
    for block in map(np.array, blocks):
        stack = block.reshape(-1, 1, 1) if block.ndim == 1 else block
        packed = np.tril(stack.real) + np.tril(stack.imag, -1).transpose(0, 2, 1)
        entries += [(i, j, m, packed[m, i, j]) for m, i, j in zip(*packed.nonzero(), strict=True)]
        sizes.append(stack.shape[1])
        kinds.append(np.iscomplexobj(stack))
        starts.append(len(entries))
    *places, values = np.array(entries).reshape(-1, 4).T.copy()
    blocks = Blocks(
        np.array(sizes, np.int64),
        np.array(kinds, bool),
        np.array(starts, np.int64),
        *(place.astype(np.int32) for place in places),
        values,
    )
    rows = Rows.of(np.array(equalities, float).reshape(-1, len(cost)))
    return SdpGroup(np.array(cost, float), blocks, rows, np.r_[1.0, [limit] * (len(cost) - 1)])


def link(first, second, first_rows, second_rows=None):
    both = (first_rows, first_rows if second_rows is None else second_rows)
    return Link((first, second), tuple(Rows.of(np.array(rows, float)) for rows in both))


def discs(costs, links):
    return Sdp([group(cost, [DISC]) for cost in costs], links)


FIRST, BOTH = [[0, 1, 0]], [[0, 1, 0], [0, 0, 1]]
CYCLE = [(0, 1), (1, 2), (2, 0)]

SOLVABLE = {
    "interval": (Sdp([group([2, 1], [[1, 1], [1, -1]], limit=2)], []), 1),
    "disc": (discs([[7, 3, 4]], []), 2),
    "large cost": (discs([[-1e3, 3e3, 4e3]], []), -6e3),
    "no cost": (discs([[3, 0, 0]], []), 3),
    "hermitian": (Sdp([group([0, 1, 2, 2], [BALL])], []), -3),
    "imaginary part": (Sdp([group([0, 0, 1, 0], [BALL, [0.5, 0, 1, 0]])], []), -0.5),
    "equality": (Sdp([group([0, 0, 1], [DISC], [[-0.6, 1, 0]])], []), -0.8),
    "redundant equalities": (
        Sdp([group([0, 0, 1], [DISC], [[-0.6, 1, 0], [0, 0, 0], [-3, 5, 0]])], []),
        -0.8,
    ),
    "all fixed": (Sdp([group([1, 1, 1], [DISC], [[-0.5, 1, 0], [0, 1, -1]])], []), 2),
    "unlinked": (discs([[0, 3, 4], [1, 0, 1]], []), -5),
    "link": (discs([[0, 3, 1], [0, 0, 3]], [link(0, 1, FIRST)]), -5),
    "affine link": (
        discs([[0, 1, 0], [0, 0, 0]], [link(0, 1, [[0, 2, 0]], [[0.5, 0, 1]])]),
        -0.25,
    ),
    "redundant links": (
        discs(
            [[0, 3, 1], [0, 0, 3]],
            [link(0, 1, [[0, 1, 0], [0, -2, 0], [1, 0, 0]]), link(1, 0, FIRST)],
        ),
        -5,
    ),
    "link that the equalities imply": (
        Sdp([group([0, 0, 1], [DISC], [[-0.6, 1, 0]]) for _ in range(2)], [link(0, 1, BOTH)]),
        -1.6,
    ),
    "link cycle": (
        discs([[0, 3, 0], [0, 0, 5], [0, 0, -1]], [link(*pair, BOTH) for pair in CYCLE]),
        -5,
    ),
    "real linked to hermitian": (
        Sdp(
            [group([0, 0, 1], [DISC]), group([0, 0, 3, 3], [BALL])],
            [link(0, 1, FIRST, [[0, 0, 1, 0]])],
        ),
        -5,
    ),
    "no limits": (Sdp([group([0, 3, 4], [DISC], limit=np.inf)], []), -5),
}

INFEASIBLE = {
    "blocks": Sdp([group([0, 1, 1], [DISC, [-1.5, 1, 0]])], []),
    "hermitian": Sdp([group([0, 1, 0, 0], [BALL, [-2, 0, 1, 1]])], []),
    "equalities": Sdp([group([0, 1, 1], [DISC], [[-0.5, 1, 0], [0.5, 1, 0]])], []),
    "equality and block": Sdp([group([0, 1, 1], [DISC], [[-2, 1, 1]])], []),
    "link and blocks": discs([[0, 1, 0], [0, 0, 1]], [link(0, 1, FIRST, [[3, 1, 0]])]),
    "link and equalities": Sdp(
        [group([0, 0, 1], [DISC], [[at, 1, 0]]) for at in (0.5, -0.5)], [link(0, 1, FIRST)]
    ),
    "link cycle": discs([[0, 1, 1]] * 3, [link(*pair, FIRST, [[0.2, 1, 0]]) for pair in CYCLE]),
}

UNBOUNDED = Sdp([group([0, -1], [[0, 1]], limit=np.inf)], [])


def random_sdp(seed):
    """A ring of groups in unit boxes, built around a point inside every block."""
    rng = np.random.default_rng(seed)
    points = [np.r_[1, rng.uniform(-0.5, 0.5, rng.integers(6, 11))] for _ in range(4)]
    groups, links = [], []
    for y in points:
        unit = np.eye(len(y))
        blocks = [unit[0] + sign * row for row in unit[1:] for sign in (1, -1)]
        for imaginary in (0, 1j, 0):
            n = rng.integers(2, 6)
            stack = rng.normal(size=(len(y), n, n)) + imaginary * rng.normal(size=(len(y), n, n))
            stack = stack + stack.conj().transpose(0, 2, 1)
            stack[0] = np.eye(n) - np.tensordot(y[1:], stack[1:], 1)
            blocks.append(stack)
        equalities = rng.normal(size=(rng.integers(3), len(y)))
        equalities[:, 0] -= equalities @ y
        groups.append(group(rng.normal(size=len(y)), blocks, equalities))
    for a, b in zip(range(4), (1, 2, 3, 0), strict=True):
        first, second = (rng.normal(size=(2, len(points[g]))) for g in (a, b))
        first[:, 0] += second @ points[b] - first @ points[a]
        links.append(link(a, b, first, second))
    return Sdp(groups, links)


def _chain():
    problem = Problem()
    x = problem.add_real(["x", "y", "z"], -1, 1)
    problem.set_objective(x[[0, 1]] * x[[1, 2]])
    problem.require_zero((x[[0, 1]] * x[[0, 1]]).sum() - 1)
    return Relaxation(problem, [[0, 1], [1, 2]], 2)


def _phases():
    problem = Problem()
    z = problem.add_complex(["a", "b", "c"], 1)
    problem.set_objective((z * z[[1, 2, 0]].conj()).real)
    return Relaxation(problem, "dense", 2)


def _double_well():
    problem = Problem()
    x = problem.add_real(["x"])
    problem.set_objective(x * x * x * x - x * x * 2)
    return Relaxation(problem, "dense", 2)


RELAXATIONS = {
    "chain": (_chain, -0.75 * 3**0.5),
    "phases": (_phases, -1.5),
    "double well": (_double_well, -1),
}
