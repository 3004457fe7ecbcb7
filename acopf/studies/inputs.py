"""From the arguments of a batch to its cases, each with a name of its own."""

import hashlib
import json
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from acopf.formulation.circuit import is_plain
from acopf.formulation.verification import fingerprint
from acopf.io import reader
from acopf.io.case_file import holds_a_case, loaded_files
from acopf.io.files import read_bytes
from acopf.network.controls import released
from acopf.network.equipment import Equipment, Study
from acopf.network.network import Network
from popsparse import InputError

_LONGEST_STEM = 60


@dataclass(frozen=True)
class Case:
    label: str
    """As the user gave it, or as found in a folder."""
    name: str
    """Of its files in the output folder. It changes with the content and the options."""
    given: Network | InputError | None = field(default=None, compare=False)
    """What came of a case in memory. It is read at once, as its owner may go on to change it."""

    def network(self, options: Mapping[str, Any]) -> Network:
        if isinstance(self.given, InputError):
            raise self.given
        return self.given or _read(self.label, options)


def list_cases(
    arguments: reader.Case | Iterable[reader.Case], options: Mapping[str, Any], out: Path
) -> list[Case]:
    """A file that is named twice counts once. One that cannot be read fails later, by itself."""
    if isinstance(arguments, str | os.PathLike | Mapping) or not isinstance(arguments, Iterable):
        arguments = [arguments]
    cases, seen, names = [], set(), Counter[str]()

    def add(label: str, stem: str, content: bytes, given: Network | InputError | None) -> None:
        digest = hashlib.sha256(json.dumps(options, sort_keys=True).encode() + content).hexdigest()
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", stem).strip("-")[:_LONGEST_STEM] or "case"
        name = f"{stem}-{digest[:12]}"
        # Some file systems do not tell capitals apart.
        names[name.lower()] += 1
        copy = names[name.lower()]
        cases.append(Case(label, name if copy == 1 else f"{name}-{copy}", given))

    for position, argument in enumerate(arguments, start=1):
        kind = reader.label_of(argument)
        if not isinstance(argument, str | os.PathLike):
            add(f"{kind} {position}", *_in_memory(argument, options))
            continue
        for label in _expanded(os.fspath(argument), out):
            path, content = _file(label)
            if os.path.realpath(path) not in seen:
                seen.add(os.path.realpath(path))
                add(label, path.stem, content, None)
    return cases


def _read(case: reader.Case, options: Mapping[str, Any]) -> Network:
    names = ("dc_lines", "objective", *(own.name for own in fields(Study)))
    return reader.read(case, **{name: options[name] for name in names if name in options})


def digest_of(path: str | os.PathLike[str]) -> str:
    try:
        return _digest(read_bytes(Path(path).expanduser())).hex()
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _in_memory(
    case: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[str, bytes, Network | InputError]:
    try:
        network = _read(case, options)
    except InputError as error:
        return "case", ascii(error).encode(), error
    content = [network.name, network.warnings]
    for table in vars(network.tables).values():
        if isinstance(table, Equipment | Study):
            continue
        is_array = isinstance(table, np.ndarray)
        content.append([table.shape, _digest(table.tobytes()).hex()] if is_array else table)
    # The digests of plain networks are those of the stored batches.
    if not is_plain(network) or network.held_controls or network.branches.measure.any():
        content.append(fingerprint(released(network)))
    return network.name, json.dumps(content).encode(), network


def _file(label: str) -> tuple[Path, bytes]:
    """The content takes in that of the cases that it loads."""
    path, content = Path(label), os.fsencode(label)
    with suppress(InputError):
        path = reader.locate(label)
        content = read_bytes(path)
        for loaded in loaded_files(path, content):
            content += _digest(read_bytes(loaded))
    return path, content


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _expanded(argument: str, out: Path) -> Iterator[str]:
    """A folder stands for the case files under it, less hidden ones and the batch's own."""
    folder, own = Path(argument), out.resolve()
    if not argument or not os.path.isdir(argument):
        yield argument
        return
    files = [
        file
        for file in sorted(folder.rglob("*"))
        if not file.is_dir()
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
        and not (file.parent.resolve() == own and _is_solved_case(file))
        and holds_a_case(file)
    ]
    if not files:
        raise InputError(f"{argument}: this folder holds no .m or .mat file, and no other case.")
    yield from map(str, files)


def _is_solved_case(file: Path) -> bool:
    return file.suffix == ".m" and file.with_suffix(".json").exists()
