"""Names in formulas that can be read in two ways, which shows only when all have been read."""

import re
import unicodedata
from collections.abc import Set

from popsparse.model.calls import CALLS
from popsparse.runtime.errors import InputError

MAX_NAME = 100
_NO_NUMBERS = ("inf", "infinity", "nan", "oo")
RESERVED = ("sin", "cos", "tan", "exp", "log", "ln")
"""Any other function's name may be a variable's, where no bracket follows it."""


class Names:
    def __init__(self) -> None:
        # Each has the text in which it was first seen.
        self._plain: dict[str, str] = {}
        self._before_bracket: dict[str, str] = {}
        self._functions: dict[str, str] = {}
        self._numbers: dict[str, tuple[str, str]] = {}

    def note(self, name: str, source: str, *, is_before_bracket: bool) -> None:
        """Its errors are clauses."""
        if len(name) > MAX_NAME:
            raise InputError(f"a name is longer than {MAX_NAME} characters")
        if name.lower() in _NO_NUMBERS:
            raise InputError(f"{name} is not a finite number")
        if re.fullmatch("sqrt([0-9]+|.)", name):
            raise InputError(f"{name} is ambiguous; write sqrt({name[4:]}), or another name")
        if name in ("and", "or", "not"):
            raise InputError(f"{name!r} has no meaning here; give each constraint on its own")
        (self._before_bracket if is_before_bracket else self._plain).setdefault(name, source)

    def note_function(self, name: str, source: str) -> None:
        self._functions.setdefault(name, source)

    def note_number(self, name: str, number: str, source: str) -> None:
        """For a number that holds what may be a name, as 2e-1 holds e."""
        self._numbers.setdefault(name, (number, source))

    def check(self, variables: Set[str]) -> None:
        """`variables` are all those of the problem."""
        for name, source in self._before_bracket.items():
            if name not in self._plain and sum(map(str.isalpha, name)) > 1:
                raise InputError(
                    f"{source} has {name}(...), which is ambiguous: the functions are "
                    f"{', '.join(CALLS)}, and a product is written {name}*(...)."
                )
        for name in self._functions.keys() & self._plain.keys():
            raise InputError(
                f"{self._functions[name]} has {name}(...), which is ambiguous, as {name} is a "
                "variable too; give the variable another name."
            )
        for name, (number, source) in self._numbers.items():
            if name in variables:
                raise InputError(
                    f"{source} has {number}, which is ambiguous, as {name} is a variable; "
                    "write the number in full, or give the variable another name."
                )
        spellings: dict[str, list[str]] = {}
        for name in sorted(variables):
            spellings.setdefault(_plain_spelling(name), []).append(name)
        for name, source in (self._before_bracket | self._plain).items():
            if others := [own for own in spellings.get(_plain_spelling(name), ()) if own != name]:
                raise InputError(
                    f"{source} has {name}, which is ambiguous: it may be the variable {others[0]} "
                    "or another. Spell one variable in one way."
                )
            if factors := _as_product(name, variables):
                raise InputError(
                    f"{source} has {name}, which is ambiguous: it may be one variable or the "
                    f"product {'*'.join(factors)}. Write that, or give the variable another name."
                )


def _plain_spelling(name: str) -> str:
    """The same for x[1,2] and x[1, 02], for x₁ and x1, and for both of Unicode's letters mu."""
    return re.sub(r" |(?<=[\[, ])0+(?=[0-9])", "", unicodedata.normalize("NFKC", name))


def _as_product(name: str, variables: Set[str]) -> list[str] | None:
    """Two or more other names that spell this one."""
    spelled: dict[int, list[str]] = {0: []}
    for end in range(1, len(name) + 1):
        for start in list(spelled):
            part = name[start:end]
            if part != name and (part in variables or part == "pi"):
                spelled[end] = [*spelled[start], part]
    return spelled.get(len(name))
