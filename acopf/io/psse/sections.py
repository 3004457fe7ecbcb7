"""From the text of a RAW file to its records, section by section."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from acopf.io.psse.layouts import REVISIONS, layout, sections
from acopf.io.psse.records import Record, split
from popsparse import InputError

_START = re.compile(r"(?:[ \t]*+(?:@![^\n]*+)?\n)*+[ \t]*+[01](?=[ \t,/])[ \t,]*+[0-9./]")
_REVISION_IN_COMMENT = re.compile(r"PSS(?:/|\(TM\)|\(R\)|®)E[- ]*+([0-9]{2})", re.IGNORECASE)
_LABEL = re.compile(r"\b(END OF|BEGIN(?:NING OF)?) ([A-Z -]{1,50}?) DATA", re.IGNORECASE)
_OTHER_NAMES = {"voltage source converter": "vsc dc", "non-transformer branch": "branch"}
_LIKELIEST = (33, 35, 34, 31, 30, 29, 27, 26, 23)
_RECORD = re.compile(
    r"""\s*(\d+[\s,]+('[^']*'|"[^"]*"|[1-4])([\s,]+[-+.\d]+){6}|GENERAL,|0\s*/\s*END OF SYSTEM)"""
)
"""That of a bus, or the first of the solver's settings."""


@dataclass(frozen=True)
class Raw:
    header: Record
    revision: int
    records: dict[str, list[list[Record]]]
    """By section. Each is the list of its lines."""

    def first_lines(self, section: str) -> list[Record]:
        return [lines[0] for lines in self.records.get(section, [])]


def looks_like_raw(text: str) -> bool:
    return bool(_START.match(text))


def parse(text: str) -> Raw:
    """As the revision that it states. If it states none, as the likeliest that its records fit."""
    parser = _Parser(text, REVISIONS[-1])
    header, comment = parser.header()
    if revision := header.whole("REV"):
        if revision not in REVISIONS:
            known = f"revisions {REVISIONS[0]} to {REVISIONS[-1]} of PSS/E's RAW format are read"
            raise header.error(f"it is of revision {revision}, and only {known}")
        return _Parser(text, revision).raw()
    hinted = [int(own) for own in _REVISION_IN_COMMENT.findall(comment) if int(own) in REVISIONS]
    failures: list[tuple[int, int, str]] = []
    for revision in dict.fromkeys([*hinted, *_LIKELIEST]):
        parser = _Parser(text, revision)
        try:
            return parser.raw()
        except InputError as error:
            failures.append((-parser.line, len(failures), f"as revision {revision}, {error}"))
    raise InputError(f"it states no revision, and fits none; {min(failures)[2]}")


class _Parser:
    def __init__(self, text: str, revision: int) -> None:
        numbered = enumerate(text.split("\n"), start=1)
        self._lines: Iterator[tuple[int, str]] = (
            (n, line) for n, line in numbered if not line.lstrip().startswith("@!")
        )
        self._revision, self.line = revision, 0
        self._layouts: dict[str, tuple[dict[str, int], bool]] = {}

    def raw(self) -> Raw:
        header, _ = self.header()
        self._skip_titles()
        records: dict[str, list[list[Record]]] = defaultdict(list)
        remaining = sections(self._revision)
        for line, source, fields, comment in self._body():
            if fields[0].upper() == "Q" or not remaining:
                break
            section = remaining[0]
            if fields == ["0"]:
                remaining = _after(remaining, comment, line, bool(records[section]))
                continue
            first = self._record(section, line, source, fields)
            records[section].append([first, *self._other_lines(first)])
            if section == "GNE":
                break  # A line of such a record can look like the end of the section.
        else:
            needed = ("FACTS", "switched shunt") if self._revision >= 29 else ("branch",)
            if any(section in remaining for section in needed):
                raise InputError(
                    f"it ends in its {remaining[0]} data with no closing Q, so it is cut short."
                )
        _refuse_decimal_commas(records)
        return Raw(header, self._revision, dict(records))

    def header(self) -> tuple[Record, str]:
        line, source, fields, comment = next(self._filled(), (1, "", [], ""))
        header = self._record("case", line, source, fields)
        if header.whole("IC"):
            raise header.error("IC is not 0, so it holds changes to another case, and not a case")
        return header, comment

    def _skip_titles(self) -> None:
        """Two lines, unless the records begin sooner."""
        for entry in islice(self._lines, 2):
            if _RECORD.match(entry[1]):
                self._lines = chain([entry], self._lines)
                return

    def _filled(self) -> Iterator[tuple[int, str, list[str], str]]:
        for line, source in self._lines:
            self.line = line
            fields, comment = split(source, line)
            if fields:
                yield line, source, fields, comment

    def _body(self) -> Iterator[tuple[int, str, list[str], str]]:
        """From revision 34 the solver's settings may come first. Each starts with a word."""
        lines = self._filled()
        for entry in lines if self._revision >= 34 else ():
            first = entry[2][0]
            if first == "0":
                break
            if not first[:1].isalpha() or first.upper() == "Q":
                yield entry
                break
        yield from lines

    def _record(self, kind: str, line: int, source: str, fields: list[str]) -> Record:
        if kind not in self._layouts:
            self._layouts[kind] = layout(kind, self._revision)
        places, is_whole = self._layouts[kind]
        record = Record(kind, line, source, fields, places)
        if is_whole:
            record.check_shape(self._revision)
        return record

    def _other_lines(self, first: Record) -> Iterator[Record]:
        if first.kind == "substation":
            for kind in ("node", "substation switch", "terminal"):
                for line, source, fields, _ in self._filled():
                    if fields == ["0"]:
                        break
                    yield self._record(kind, line, source, fields)
                else:
                    raise first.error(f"it ends in its {kind} data, so it is cut short")
            return
        if first.kind == "impedance correction":
            # A table of complex factors goes on until three zeros.
            last = first
            while self._revision >= 34 and _goes_on(last.fields[last is first :]):
                line, source, fields, _ = next(self._filled(), (0, "", ["0"], ""))
                if fields == ["0"]:
                    self._lines = chain([(line, source)], self._lines)
                    return
                yield (last := self._record(first.kind, line, source, fields))
            return
        if first.kind == "transformer":
            kinds = ["impedances", *["winding"] * (3 if first.whole("K") else 2)]
        elif first.kind == "multi-terminal DC":
            counts = (first.code(name, range(1000), 0) for name in ("NCONV", "NDCBS", "NDCLN"))
            kinds = ["converter"] * sum(counts)
        else:
            kinds = {"two-terminal DC": ["converter"], "VSC DC": ["VSC converter"]}.get(
                first.kind, []
            ) * 2
        for kind in kinds:
            line, source, fields, comment = next(self._filled(), (0, "", [], ""))
            if not fields or (fields == ["0"] and _LABEL.search(comment)):
                raise first.error(f"it needs {len(kinds) + 1} lines, and is cut short")
            yield self._record(kind, line, source, fields)


def _goes_on(fields: list[str]) -> bool:
    return len(fields) == 18 and any(field.strip("+-.0") for field in fields[-3:])


def _after(remaining: list[str], comment: str, line: int, had_records: bool) -> list[str]:
    """The sections to come. The usual comment on a section's last line must agree with them."""
    labels = {mark[0].upper(): _section(name) for mark, name in _LABEL.findall(comment)}
    if had_records and labels.get("E") not in (None, remaining[0]):
        raise InputError(
            f"line {line}: it says that the {labels['E']} data end here, but the records above "
            f"stand where the {remaining[0]} data must; is a line with 0 missing, or REV wrong?"
        )
    if (begun := labels.get("B")) in remaining[had_records:]:
        return remaining[remaining.index(begun or "") :]
    return remaining[1:]


def _section(label: str) -> str | None:
    label = " ".join(label.lower().split())
    label = _OTHER_NAMES.get(label, label)
    names = ["transformer adjustment", *sections(REVISIONS[-1])]
    return next((name for name in names if label.startswith(name.lower())), None)


def _refuse_decimal_commas(records: dict[str, list[list[Record]]]) -> None:
    for section in records.values():
        for place in range(3):
            alike = [lines[place] for lines in section if place < len(lines)]
            shortest = min((len(record.fields) for record in alike), default=0)
            for record in alike:
                if len(record.fields) > shortest:
                    record.refuse_decimal_comma()
