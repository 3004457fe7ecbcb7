"""Some rows of a table, with checks whose errors name the table and the row."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from acopf.network.network import Floats, Ints
from popsparse import InputError

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Rows:
    """Indexing by a column gives that column of these rows."""

    table: str
    values: Floats
    row: Ints
    """Position of each row in the whole table, from 0."""

    @classmethod
    def of(cls, table: str, values: Floats) -> Self:
        return cls(table, values, np.arange(len(values), dtype=np.int64))

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, column: int) -> Floats:
        return self.values[:, column]

    def where(self, chosen: Mask | Ints) -> Self:
        return type(self)(self.table, self.values[chosen], self.row[chosen])

    def error(self, position: int, cause: str) -> InputError:
        return InputError(f"{self.table} table, row {self.row[position] + 1}: {cause}.")

    def refuse(self, bad: Mask | np.bool_, cause: str, *shown: int) -> None:
        """Raise for the first bad row. Each {} in `cause` is its value in a `shown` column."""
        if bad.any():
            first = int(np.argmax(bad))
            values = (f"{self.values[first, column]:.15g}" for column in shown)
            raise self.error(first, cause.format(*values))

    def require_finite(self, *columns: IntEnum) -> None:
        for column in columns:
            cause = f"{column.name} must be a finite number, not {{}}"
            self.refuse(~np.isfinite(self[column]), cause, column)

    def require_numbers(self, *columns: IntEnum) -> None:
        for column in columns:
            self.refuse(np.isnan(self[column]), f"{column.name} is NaN")

    def require_range(self, low: IntEnum, high: IntEnum) -> None:
        """Check that some finite value lies between two limits, which may be infinite."""
        self.require_numbers(low, high)
        cause = f"{low.name} ({{}}) is above {high.name} ({{}})"
        self.refuse(self[low] > self[high], cause, low, high)
        self.refuse(self[low] == np.inf, f"{low.name} is Inf")
        self.refuse(self[high] == -np.inf, f"{high.name} is -Inf")
