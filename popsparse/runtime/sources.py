"""A digest of all the source that a module's compiled code can depend on."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_CORE = Path(__file__).parents[1]
# Parsing whole files would slow every start. A false match only adds a file to the digest.
_IMPORT = re.compile(r"^[ \t]*(?:from +(\.*)([\w.]*) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)", re.M)


@cache
def source_digest(file: Path) -> str:
    """Of this file and all that it imports, at any depth, from its own package or popsparse."""
    seen, waiting = {file}, [file]
    while waiting:
        new = _read(waiting.pop())[1] - seen
        seen |= new
        waiting += new
    return hashlib.sha256(b"".join(_read(each)[0] for each in sorted(seen))).hexdigest()[:16]


@cache
def _read(file: Path) -> tuple[bytes, frozenset[Path]]:
    """Its hash and its imports. Read once, since a process keeps the code that it first loaded."""
    data = file.read_bytes()
    modules = _imported(file, data.decode(errors="replace"))
    files = (f for module in modules for f in (module.with_suffix(".py"), module / "__init__.py"))
    return hashlib.sha256(data).digest(), frozenset(filter(Path.is_file, files))


def _imported(file: Path, text: str) -> Iterator[Path]:
    """Where each imported name would lie, without a suffix, if it were a module."""
    packages = {_CORE.name: _CORE}
    packages |= {up.name: up for up in file.parents if (up / "__init__.py").is_file()}
    for dots, origin, listed in _IMPORT.findall(text):
        names = re.findall(r"\w[\w.]*", listed)
        for name in [origin, *(f"{origin}.{name}" for name in names)]:
            parts = [part for part in name.split(".") if part]
            if dots and len(dots) < len(file.parents):
                yield file.parents[len(dots) - 1].joinpath(*parts)
            elif parts and parts[0] in packages:
                yield packages[parts[0]].joinpath(*parts[1:])
