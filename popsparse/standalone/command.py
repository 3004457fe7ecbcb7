"""From a file to one JSON object and an exit code."""

import argparse
import decimal
import gzip
import json
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any

from .checker import Checker
from .limits import MAX_EXPANSION, MAX_LINE, ProofError, require

_DIGITS = 20


def lines_of(path: str) -> Iterator[str]:
    """A gzipped file is known by its first two bytes."""
    with open(path, "rb") as raw:
        is_packed = raw.peek(2)[:2] == b"\x1f\x8b"
        file, length = gzip.GzipFile(fileobj=raw) if is_packed else raw, 0
        size = os.fstat(raw.fileno()).st_size
        # The first line is short, so that another kind of file is refused at once.
        while line := file.readline(MAX_LINE if length else 2**16):
            require(len(line) < (MAX_LINE if length else 2**16), "the line is too long")
            length += len(line)
            is_bomb = is_packed and length > MAX_EXPANSION * min(size, raw.tell())
            require(not is_bomb, f"the file unpacks to over {MAX_EXPANSION} times its size")
            yield line.decode("utf-8-sig")


def check(lines: Iterable[str], show: Callable[[str], object] | None = None) -> dict[str, Any]:
    """The verdict. With `show`, it hands that each line of the problem, and checks no more."""
    checker, count, line = Checker(), 1, ""
    try:
        for line in lines:
            line = line.rstrip("\r\n").replace("\t", " ")
            require(line.isprintable(), "it has a character that does not print")
            checker.read(line)
            if show and checker.section == "proof":
                return {}
            if show:
                show(line)
            count, line = count + 1, ""
        require(checker.section == "end", "the file ends before its conclusion")
    except ProofError as error:
        reason = str(error)
    except (UnicodeDecodeError, EOFError, zlib.error, gzip.BadGzipFile):
        reason = "the file is damaged, or is not UTF-8 text"
    except (RecursionError, MemoryError):
        reason = "it is nested too deeply, or needs too much memory"
    else:
        return _accepted(checker.bound, checker.is_maximum)
    return {
        "valid": False,
        "lower_bound": None,
        "line": count,
        "text": line[:200],
        "reason": reason,
    }


def _accepted(bound: Fraction | None, is_maximum: bool) -> dict[str, Any]:
    verdict: dict[str, Any] = {"valid": True, "lower_bound": None, "infeasible": bound is None}
    if bound is not None:
        top, bottom = map(decimal.Decimal, (-bound if is_maximum else bound).as_integer_ratio())
        outward = decimal.ROUND_CEILING if is_maximum else decimal.ROUND_FLOOR
        context = decimal.Context(_DIGITS, outward, decimal.MIN_EMIN, decimal.MAX_EMAX)
        verdict["upper_bound" if is_maximum else "lower_bound"] = context.divide(top, bottom)
        verdict["exact"] = f"{top}/{bottom}"
    return verdict


def as_json(verdict: dict[str, Any]) -> str:
    """`json` would write a decimal only by way of a float."""
    values = (str(v) if isinstance(v, decimal.Decimal) else json.dumps(v) for v in verdict.values())
    return "{" + ", ".join(f'"{k}": {v}' for k, v in zip(verdict, values, strict=True)) + "}"


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "standalone",
        description="Check an exact proof. Exits 0 if it is valid, 1 if it is not, and 2 if the "
        "file cannot be opened.",
    )
    parser.add_argument("file", help="a proof, as text or gzipped")
    parser.add_argument("--problem", action="store_true", help="print its problem; check no more")
    options = parser.parse_args(arguments)
    shown: list[str] = []
    try:
        verdict = check(lines_of(options.file), shown.append if options.problem else None)
    except OSError as error:
        reason = f"the file cannot be read: {error.strerror}"
        print(as_json({"valid": False, "lower_bound": None, "reason": reason}))
        return 2
    if verdict:
        print(as_json(verdict))
    else:
        _show("\n".join(shown))
    return int(verdict.get("valid") is False)


def _show(line: str) -> None:
    try:
        print(line)
    except UnicodeEncodeError:
        print(line.encode("ascii", "backslashreplace").decode())
