"""Monomials of different groups, named in a way that lets them be compared and multiplied."""

import numpy as np
from numpy.typing import NDArray

from popsparse.algebra.monomials import NONE, SIGN
from popsparse.algebra.polynomials import terms_of
from popsparse.model.problem import Variables
from popsparse.relaxation.assembly import MOMENT_MATRIX, GroupPlan
from popsparse.relaxation.frames import Frame
from popsparse.relaxation.local_problem import LocalProblem
from popsparse.runtime.arrays import Bools, Ints, SmallInts, joined, offsets, owners

Keys = NDArray[np.uint64]
"""Hashes of monomials. Two that collide only keep an entry that could have gone."""

_SIGN_BITS = np.uint64((1 << 28) - 1)
"""The low bits of a key, in which ±1 variables cancel by XOR. Other variables add in the rest."""


def random_keys(count: int) -> Keys:
    return np.random.default_rng(0).integers(0, 2**64, count, np.uint64)


def times(left: Keys, right: Keys) -> Keys:
    """The keys of the products."""
    sums = (left & ~_SIGN_BITS) + (right & ~_SIGN_BITS)
    return np.asarray(sums | ((left ^ right) & _SIGN_BITS), np.uint64)


def letter_keys(monomials: SmallInts) -> Keys:
    """The keys of real monomials in one group's own letters."""
    factors = np.append(random_keys(int(monomials.max()) + 1), np.uint64(0))[monomials]
    return _product(factors & np.where(monomials & 3 == SIGN, _SIGN_BITS, ~_SIGN_BITS))


def _product(factors: Keys) -> Keys:
    signs = np.bitwise_xor.reduce(factors & _SIGN_BITS, axis=-1)
    return np.asarray((factors & ~_SIGN_BITS).sum(-1, dtype=np.uint64) | signs)


def contains(rising: Keys, keys: Keys) -> Bools:
    return np.asarray(rising[rising.searchsorted(keys).clip(max=len(rising) - 1)] == keys)


class Support:
    """The terms of the objective and the placed constraints, over the problem's variables.

    Each variable stands for its centred coordinate, and also for that coordinate's conjugate.
    """

    def __init__(self, variables: Variables, frames: list[Frame], local: LocalProblem) -> None:
        self.variable_count, self.local = len(variables), local
        is_free = variables.upper > 0
        held = [
            np.concatenate(
                [f.complex_variables[is_free[f.complex_variables]], f.real_variables, [NONE]]
            )
            for f in frames
        ]
        self._held, self._starts = joined(held, np.int64), offsets([len(h) for h in held])
        mask = np.where(variables.discrete, _SIGN_BITS, ~_SIGN_BITS)
        self._variable_keys = np.append(random_keys(len(variables)) & mask, np.uint64(0))

        terms = terms_of(local.polynomials)
        of_constraints = owners(local.starts).repeat(local.size**2)
        group = np.concatenate([[0], np.arange(len(frames)), of_constraints])
        self.term_starts = terms.starts
        self.term_variables = self._rename(terms.monomials, group[owners(terms.starts), None])
        """One row for each term of `local.polynomials`, padded with NONE."""
        self.term_keys = self.keys(self.term_variables)
        self.objective_keys = self.term_keys[: terms.starts[1 + len(frames)]]
        """With the constant."""

    def _rename(self, monomials: SmallInts, group: Ints) -> Ints:
        # Each group's list ends in NONE, so the place before a group's first holds NONE too.
        return np.asarray(self._held[self._starts[group] + (monomials >> 2)])

    def basis_variables(self, plan: GroupPlan, groups: Ints) -> Ints:
        """The plan's basis in each of these groups, which have one shape."""
        terms = terms_of(plan.basis.polynomials)
        return self._rename(terms.monomials[terms.starts[:-1]], groups[:, None, None])

    def keys(self, variables: Ints) -> Keys:
        return _product(self._variable_keys[variables])

    def constraint_keys(self, constraint: int) -> Keys:
        if constraint == MOMENT_MATRIX:
            return self.term_keys[:1]
        first = self.local.first[constraint]
        last = first + self.local.size[constraint] ** 2
        return self.term_keys[self.term_starts[first] : self.term_starts[last]]


def by_basis(plans: list[GroupPlan]) -> list[Ints]:
    """The numbers of the groups that share each basis."""
    found: dict[int, list[int]] = {}
    for group, plan in enumerate(plans):
        found.setdefault(id(plan.basis), []).append(group)
    return [np.array(groups) for groups in found.values()]
