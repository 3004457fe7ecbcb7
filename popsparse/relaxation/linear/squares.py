"""Semidefinite quadratic parts as weighted squares of linear forms, which tangents then bound."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement

import networkx as nx
import numpy as np

from popsparse.certificate.linear.model import ONE
from popsparse.relaxation.linear.columns import Form, Monomial
from popsparse.runtime.arrays import Bools, Floats

Polynomial = dict[Monomial, float]

_SMALL_BLOCK, _LARGEST_BLOCK = 10, 300
_WORTH_A_COLUMN = 0.01
_SMALLEST = 1e-30
_NOISE = 1e-10
"""Of the diagonal. What is left under this is charged on the box."""


@dataclass(frozen=True)
class Block:
    """The terms of degree 2 in some variables, which are sign·xᵀ·matrix·x."""

    variables: list[int]
    sign: float
    matrix: Floats
    rank: int


def semidefinite_blocks(polynomial: Polynomial) -> Iterator[Block]:
    pairs = [monomial for monomial in polynomial if len(monomial) == 2]
    for component in nx.connected_components(nx.Graph(pairs)) if pairs else ():
        variables = sorted(component)
        diagonal = np.array([polynomial.get((v, v), 0.0) for v in variables])
        sign = float(np.sign(diagonal[0]))
        if len(variables) > _LARGEST_BLOCK or not np.all(sign * diagonal > _SMALLEST):
            continue
        upper = np.array([[polynomial.get((v, w), 0.0) for w in variables] for v in variables])
        matrix = sign * (upper + upper.T) / 2
        factors = _factored(matrix)
        if factors is not None:
            yield Block(variables, sign, matrix, len(factors))


def take_squares(
    block: Block, polynomial: Polynomial, is_open: Bools, is_stepped: Bools, complete: bool
) -> list[tuple[float, Form]]:
    """Take the block out of the polynomial, as weighted forms to square.

    To complete the squares is to take in the linear terms. A variable with no box keeps a little
    of its own square, which absorbs the rounding and lets propagation bound it. One that moves in
    steps keeps as much as it can, since secants and perspective cuts bound a plain square better.
    """
    variables, sign = block.variables, block.sign
    shares = [share * np.diag(block.matrix) * is_open for share in (1e-3, 1e-6) if is_open.any()]
    if not shares and is_stepped.any() and block.rank == len(variables) > 1:
        shares = [_largest_diagonal(block.matrix, is_stepped)]
    for kept in (*shares, np.zeros(len(variables))):
        factors = _factored(block.matrix - np.diag(kept))
        if factors is not None:
            break
    for pair in combinations_with_replacement(variables, 2):
        polynomial.pop(pair, None)
    polynomial |= {(v, v): sign * kept[k] for k, v in enumerate(variables) if kept[k] or is_open[k]}
    slopes = sign * np.array([polynomial.pop((v,), 0.0) if complete else 0.0 for v in variables])
    noise, squares = _NOISE * np.abs(slopes).max(), []
    for pivot, weight, direction in factors or ():
        shift = slopes[pivot] / (2 * weight)
        slopes = slopes - slopes[pivot] * direction
        polynomial[()] = polynomial.get((), 0.0) - sign * weight * shift**2
        form = {ONE: shift, **dict(zip(variables, direction.tolist(), strict=True))}
        squares.append((sign * weight, form))
    polynomial |= {(v,): sign * b for v, b in zip(variables, slopes, strict=True) if abs(b) > noise}
    return squares


def _largest_diagonal(matrix: Floats, own: Bools) -> Floats:
    """Nearly all that can be taken off these entries, in proportion to what each alone allows."""
    size = np.sqrt(np.diag(matrix))
    inverse = np.linalg.pinv(matrix / np.outer(size, size), hermitian=True)
    roots = own / np.sqrt(np.diag(inverse))
    share = 0.95 / np.linalg.eigvalsh(inverse * np.outer(roots, roots))[-1]
    return np.asarray(share * (roots * size) ** 2 * (share * roots**2 > _WORTH_A_COLUMN))


def _factored(matrix: Floats) -> list[tuple[int, float, Floats]] | None:
    """LDLᵀ with pivots, or None if the matrix is not positive semidefinite."""
    factor = _remembered if len(matrix) <= _SMALL_BLOCK else _remembered.__wrapped__
    return factor(matrix.tobytes(), len(matrix))


@lru_cache(256)
def _remembered(entries: bytes, count: int) -> list[tuple[int, float, Floats]] | None:
    """A discretized problem has thousands of equal blocks."""
    matrix = np.frombuffer(entries).reshape(count, count)
    size, rest, factors = np.sqrt(np.diag(matrix)), matrix.copy(), []
    while (shares := np.diag(rest) / size**2).max() > _NOISE:
        pivot = int(shares.round(12).argmax())
        weight, direction = float(rest[pivot, pivot]), rest[pivot] / rest[pivot, pivot]
        rest -= weight * np.outer(direction, direction)
        rest[pivot] = rest[:, pivot] = 0
        factors.append((pivot, weight, direction))
    return factors if np.all(np.abs(rest) <= 10 * _NOISE * np.outer(size, size)) else None
