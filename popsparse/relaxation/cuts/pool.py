"""The cuts that a relaxation holds."""

from dataclasses import dataclass

import numpy as np

from popsparse.certificate.cuts import LARGEST_CLIQUE, Cuts
from popsparse.runtime.arrays import Bools, Ints

NO_MEMBER = -1


@dataclass(frozen=True, eq=False)
class CutPool:
    """Members are numbered as in `Cuts`, so a pool also fits the problem on any other box."""

    members: Ints
    """One row for each cut, padded with NO_MEMBER."""

    @staticmethod
    def of(*tables: Ints) -> "CutPool":
        """The rows of tables of any widths."""
        members = np.full((sum(map(len, tables)), LARGEST_CLIQUE), NO_MEMBER)
        at = 0
        for table in tables:
            members[at : at + len(table), : table.shape[1]] = table
            at += len(table)
        return CutPool(members)

    def __len__(self) -> int:
        return len(self.members)

    def take(self, chosen: Ints | Bools) -> "CutPool":
        return CutPool(self.members[chosen])

    def keys(self) -> Ints:
        """Equal for equal cuts. A collision would only lose a cut."""
        weights = np.random.default_rng(0).integers(2**62, size=LARGEST_CLIQUE)
        return np.asarray(self.members @ weights, np.int64)

    def step(self) -> Cuts:
        is_member = self.members != NO_MEMBER
        return Cuts(is_member.sum(1), self.members[is_member])
