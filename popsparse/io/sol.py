"""AMPL's .sol format, as text (Gay, Hooking Your Solver to AMPL, 1997)."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from popsparse.io.text import decimal, read_bytes
from popsparse.runtime.errors import InputError
from popsparse.runtime.files import write_atomically

_USUAL_OPTIONS = (1, 1, 0)
"""Readers want 3 to 9 options, even if the .nl file had fewer."""
_OBJECTIVE_REAL = 2 + 4
"""The kind of a suffix."""
_COUNT = r"[ \t]*([0-9]{1,18})\b"
_HEADER = re.compile(rf"\s*[gGbB]([^#\r\n]*)[^\r\n]*\s+{_COUNT}{_COUNT}{_COUNT}")


class Header(NamedTuple):
    """What a .sol file repeats of its .nl file."""

    options: tuple[int, ...]
    bound_tolerance: str | None
    """AMPL's vbtol, which follows the options if the second is 3."""
    variables: int
    constraints: int
    objectives: int


def read_header(path: str) -> Header:
    """From the first two lines, which are text in a binary file too."""
    try:
        found = _HEADER.match(read_bytes(path, 50)[:4096].decode("latin-1"))
        if not found or not re.fullmatch(r"(\s*-?[0-9]{1,18}\b)*(\s+\S+)?\s*", found[1]):
            raise InputError("it does not begin as an .nl file does")
        words, tolerance = found[1].split(), None
        count = int(words[0]) if words and words[0].isdigit() else 0
        given = [word for word in words[1 : count + 1] if word.lstrip("-").isdigit()]
        options = tuple(map(int, given)) if 3 <= len(given) == count <= 9 else _USUAL_OPTIONS
        if options[1] == 3:
            tolerance = repr(float(decimal(words[count + 1]))) if words[count + 1 :] else "0"
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
    return Header(options, tolerance, int(found[2]), int(found[3]), int(found[4]))


def write_solution(
    path: str,
    header: Header,
    message: Sequence[str],
    code: int,
    values: Sequence[float] = (),
    bound: float | None = None,
    duals: Sequence[float] = (),
) -> None:
    """`values` and `duals` are in the .nl file's order, or none."""
    tolerance = [header.bound_tolerance] if header.bound_tolerance else []
    # An empty line ends the message, so a name from the model must not bring one.
    # JuMP joins the lines with nothing between them.
    lines: list[object] = [";\n".join(" ".join(line.split()) for line in message if line.strip())]
    lines += ["", "Options", len(header.options) + 2 * len(tolerance), *header.options]
    lines += [header.constraints, len(duals), header.variables, len(values), *tolerance]
    lines += [*(float(value) + 0.0 for value in (*duals, *values)), f"objno 0 {code}"]
    if bound is not None and header.objectives:
        name = "bestbound"
        lines += [f"suffix {_OBJECTIVE_REAL} 1 {len(name) + 1} 0 0", name, f"0 {float(bound)}"]
    text = "".join(f"{line}\n" for line in lines)
    write_atomically(path, text.encode("ascii", "backslashreplace"))
