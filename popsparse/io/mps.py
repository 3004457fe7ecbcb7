"""The MPS format, free or fixed, with the quadratic sections of CPLEX, Gurobi and Mosek."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

from popsparse.algebra import exact
from popsparse.algebra.exact import Monomial
from popsparse.algebra.numbers import Number
from popsparse.io.draft import Column, Draft
from popsparse.io.mps_quadratic import QUADRATIC_SECTIONS, QuadraticSection
from popsparse.io.text import INFINITY, UNSIGNED, coefficient, decimal, decoded, number, shown
from popsparse.model.conditions import implies
from popsparse.model.graph import Node
from popsparse.model.ordered_sets import OrderedSet
from popsparse.model.statement import Statement
from popsparse.runtime.clock import in_time
from popsparse.runtime.errors import InputError

_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
_NAMED_SECTIONS = ("OBJSENSE", "OBJSENS", "OBJNAME", *QUADRATIC_SECTIONS)
_DATA_SECTIONS = ("COLUMNS", "RHS", "RANGES", "BOUNDS", "SOS", "SETS", "INDICATORS")
_REFUSED = {
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "PWLNAM": "piecewise-linear constraints",
    "PWLCON": "piecewise-linear constraints",
    "CSECTION": "cones",
    "SCENARIOS": "scenarios",
}
_SECTIONS = {*_ROW_SECTIONS, *_DATA_SECTIONS, *_NAMED_SECTIONS, *_REFUSED, "ENDATA"}
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")


def parse(data: bytes) -> Statement:
    """Fields are split at spaces. Only if that fails are they taken from the fixed columns."""
    lines, failures = decoded(data).split("\n"), []
    for is_fixed in (False, True):
        parser = _Parser()
        try:
            parser.read(lines, is_fixed)
        except InputError as error:
            failures.append((parser.line, f"line {parser.line}: {error}"))
        else:
            return parser.draft.statement()
    raise InputError(max(failures, key=lambda failure: failure[0])[1])


def _fixed_fields(line: str) -> list[str]:
    match = _FIXED_FIELDS.fullmatch(line.ljust(61))
    return [text.strip() for text in match.groups() if text.strip()] if match else line.split()


@dataclass(slots=True)
class _Row:
    kind: str
    line: int
    terms: list[tuple[Monomial, Number]] = field(default_factory=list)
    sides: dict[str, Decimal] = field(default_factory=dict)
    """Its entries under RHS and RANGES."""
    indicator: Node | None = None


class _Parser:
    def __init__(self) -> None:
        self.draft, self.line, self.section = Draft(), 1, "NAME"
        self.rows: dict[str, _Row] = {}
        self.objective_name: str | None = None
        self.quadratic: list[tuple[_Row, QuadraticSection]] = []
        self.set_names: dict[str, str] = {}
        self.is_integer = False
        self.sets: list[OrderedSet] = []
        self.bound_kinds: dict[str, set[str]] = {}
        self.unused: dict[str, int] = {}
        """The line of each column that so far stands only under BOUNDS."""

    def read(self, lines: list[str], is_fixed: bool) -> None:
        for count, line in in_time(enumerate(lines, 1)):
            words = line.split()
            if not words or line[0] == "*" or words[0] == "*":
                if self.section == "NAME" and line.rstrip().upper() == "*SENSE:MAXIMIZE":  # PuLP's
                    self.draft.maximize = True
                continue
            self.line, keyword = count, words[0].upper()
            if keyword in _SECTIONS and self._is_header(keyword, words, line[0].isspace()):
                # Solvers skip what follows the end, but a section there was meant to count.
                if self.section == "ENDATA":
                    raise InputError(f"{shown(line)} stands after ENDATA")
                self._begin(keyword, line.strip()[len(keyword) :].strip())
            elif self.section != "ENDATA" and (self.rows or keyword != "NAME"):
                fields = _fixed_fields(line) if is_fixed else words
                self._record(self._without_remark(fields) if "$" in line else fields)
        if self.section != "ENDATA":
            raise InputError("the file stops before ENDATA, so it may be cut short")
        self._finish()

    def _is_header(self, keyword: str, words: list[str], is_indented: bool) -> bool:
        if keyword in _REFUSED or keyword in _NAMED_SECTIONS:
            return len(words) <= 2 or not is_indented
        has_level = keyword == "LAZYCONS" and len(words) == 2 and words[1].isdigit()  # Gurobi's
        return len(words) == 1 or has_level

    def _without_remark(self, fields: list[str]) -> list[str]:
        for k in range(2, len(fields)):
            name = fields[k]
            if name[0] == "$" and name not in self.rows and name not in self.draft.columns:
                return fields[:k]
        return fields

    def _begin(self, section: str, name: str) -> None:
        self.section = section
        if section in QUADRATIC_SECTIONS:
            if section == "QCMATRIX" and not name:
                raise InputError("QCMATRIX needs the name of its row")
            is_named = name and section in ("QCMATRIX", "QSECTION")
            row = self._row(name) if is_named else self._objective()
            self.quadratic.append((row, QuadraticSection(section, self.line)))
        elif name and section != "LAZYCONS":
            self._record([name])

    def _record(self, fields: list[str]) -> None:
        section = self.section
        if section == "COLUMNS":
            self._column(fields)
        elif section in QUADRATIC_SECTIONS and len(fields) in (3, 5):
            first = self._used(fields[0]).letter
            for k in range(1, len(fields), 2):
                self.quadratic[-1][1].add(first, self._used(fields[k]).letter, fields[k + 1])
        elif section in _ROW_SECTIONS:
            self._declare_row(fields)
        elif section in ("RHS", "RANGES") and 2 <= len(fields) <= 5:
            self._sides(fields)
        elif section == "BOUNDS" and 2 <= len(fields) <= 4:
            self._bound(fields[0].upper(), fields[1:])
        elif section in ("SOS", "SETS"):
            self._of_a_set(fields)
        elif section == "INDICATORS" and len(fields) == 4 and fields[0].upper() == "IF":
            self._indicator(*fields[1:])
        elif section == "OBJNAME" and len(fields) == 1:
            self.objective_name = fields[0]
        elif section.startswith("OBJSENS") and re.fullmatch(
            "M(AX|IN)(IMI[SZ]E)?", " ".join(fields).upper()
        ):
            self.draft.maximize = fields[0].upper().startswith("MAX")
        elif section in _REFUSED:
            raise InputError(f"{_REFUSED[section]} are not supported")
        else:
            raise self._malformed(fields)

    def _malformed(self, fields: list[str]) -> InputError:
        return InputError(f"{shown(' '.join(fields))} is no section or entry of {self.section}")

    def _declare_row(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if kind == "N" and len(fields) == 6:
            raise InputError("several objectives are not supported")
        if len(fields) != 2 or kind not in ("N", "E", "L", "G"):
            raise self._malformed(fields)
        if fields[1] in self.rows:
            raise InputError(f"there are two rows called {shown(fields[1])}")
        self.rows[fields[1]] = _Row(kind, self.line)
        if kind == "N" and self.objective_name is None:
            self.objective_name = fields[1]

    def _row(self, name: str) -> _Row:
        if name not in self.rows:
            raise InputError(f"the row {shown(name)} is not listed under ROWS")
        return self.rows[name]

    def _objective(self) -> _Row:
        if self.objective_name is None:
            self.objective_name, self.rows[""] = "", _Row("N", self.line)
        return self._row(self.objective_name)

    def _used(self, name: str) -> Column:
        if name not in self.draft.columns:
            raise InputError(f"the column {shown(name)} is not listed under COLUMNS")
        self.unused.pop(name, None)
        return self.draft.columns[name]

    def _column(self, fields: list[str]) -> None:
        if len(fields) >= 3 and fields[-2].upper() == "'MARKER'":
            marker = fields[-1].strip("'").upper()
            if marker not in ("INTORG", "INTEND"):
                hint = "; list the sets in a section SOS" * ("SOS" in marker)
                raise InputError(f"markers {shown(marker)} are not supported{hint}")
            self.is_integer = marker == "INTORG"
            return
        if len(fields) not in (3, 5):
            raise self._malformed(fields)
        column = self.draft.column(fields[0])
        column.is_integer |= self.is_integer
        for k in range(1, len(fields), 2):
            self._row(fields[k]).terms.append(((column.letter,), coefficient(fields[k + 1])))

    def _of_a_set(self, fields: list[str]) -> None:
        """Its heading, or a member: perhaps the set's name, then a column, and perhaps a weight."""
        known, kind = self.draft.columns, fields[0].upper()
        is_weighted = len(fields) == 2 and re.fullmatch(rf"[-+]?{UNSIGNED}", fields[1])
        if kind in ("S1", "S2") and not (fields[0] in known and is_weighted):
            names = [name for name in fields[1:3] if name.upper() != "SOS"]
            if not self.sets or self.sets[-1].name != fields[0] or fields[1:2] == ["SOS"]:
                self.sets.append(OrderedSet([*names, kind][0], int(kind[1]), []))
                return
        if len(fields) == 3 or (len(fields) == 2 and not is_weighted and fields[0] not in known):
            if not self.sets or fields[0] not in (self.sets[-1].name, "SOS"):
                raise InputError(f"{shown(fields[0])} is not the name of the set above it")
            fields = fields[1:]
        if len(fields) == 1 and fields[0] not in known:
            fields = fields[0].rsplit(":", 1)
        if not self.sets or len(fields) > 2:
            raise self._malformed(fields)
        self._used(fields[0])
        members = self.sets[-1].members
        members.append((decimal(fields[1]) if fields[1:] else len(members) + 1, fields[0]))

    def _indicator(self, name: str, column: str, value: str) -> None:
        row, _ = self._row(name), self._used(column)
        if row.indicator or row.kind == "N":
            raise InputError(f"the row {shown(name)} is an objective, or has an indicator already")
        row.indicator = self.draft.indicator(column, decimal(value))

    def _one_set(self, name: str) -> None:
        if self.set_names.setdefault(self.section, name) != name:
            raise InputError(f"{shown(name)} is a second set of {self.section}; keep only one")

    def _sides(self, fields: list[str]) -> None:
        if len(fields) % 2:
            self._one_set(fields[0])
        for k in range(len(fields) % 2, len(fields), 2):
            value = decimal(fields[k + 1])
            if self._row(fields[k]).sides.setdefault(self.section, value) != value:
                raise InputError(f"the row {shown(fields[k])} has two values under {self.section}")

    def _bound(self, kind: str, fields: list[str]) -> None:
        known = self.draft.columns
        if kind in ("LO", "UP", "FX", "LI", "UI") and len(fields) > 1:
            names, value = fields[:-1], decimal(fields[-1])
        elif kind in ("SC", "SI"):
            has_value = len(fields) == 3 or (len(fields) == 2 and fields[-1] not in known)
            names, value = (
                fields[: len(fields) - has_value],
                decimal(fields[-1]) if has_value else INFINITY,
            )
            if not value:
                raise InputError(f"to some solvers the bound 0 of {kind} means none; write 1e30")
        elif kind in ("FR", "MI", "PL", "BV"):
            # These need no value, but may have one.
            has_value = len(fields) == 3 or (fields[0] in known and fields[-1] not in known)
            names, value = fields[: len(fields) - has_value], INFINITY
            if has_value:
                decimal(fields[-1])
        else:
            raise self._malformed([kind, *fields])
        name = names[-1]
        if len(names) == 2:
            self._one_set(names[0])
        if name not in known:
            # Pyomo leaves out of COLUMNS those that are only in quadratic terms.
            self.unused[name] = self.line
        column = self.draft.column(name)
        self.bound_kinds.setdefault(name, set()).add(kind)
        if kind in ("LO", "LI", "FX", "MI", "FR"):
            column.lower = -INFINITY if kind in ("MI", "FR") else value
        if kind in ("UP", "UI", "FX", "PL", "FR", "SC", "SI"):
            column.upper = value
        column.is_integer |= kind in ("LI", "UI", "SI")
        column.is_semi |= kind in ("SC", "SI")
        column.is_binary |= kind == "BV"

    def _finish(self) -> None:
        for name, line in self.unused.items():
            self.line = line
            raise InputError(f"the column {shown(name)} is not listed under COLUMNS")
        # Two defaults of CPLEX and Gurobi.
        for name, column in self.draft.columns.items():
            kinds = self.bound_kinds.get(name)
            if kinds is None:
                column.is_binary = column.is_integer
            elif column.upper < 0 and kinds <= {"UP", "UI"}:
                column.lower = -INFINITY
        objective = self._objective()
        for row, section in self.quadratic:
            self.line = section.line
            row.terms += section.terms()
        for name, row in self.rows.items():
            self.line = row.line
            if row is objective:
                constant = number(row.sides.get("RHS", Decimal(0)).copy_negate())
                self.draft.objective = exact.collect([*row.terms, ((), constant)])
            if row.kind != "N":
                self._require(row, name)
        for own in self.sets:
            self.draft.require_ordered_set(own)

    def _require(self, row: _Row, name: str) -> None:
        body, side = exact.collect(row.terms), row.sides.get("RHS", Decimal(0))
        ends = -INFINITY if row.kind == "L" else side, INFINITY if row.kind == "G" else side
        if "RANGES" in row.sides:
            width, zero = row.sides["RANGES"].copy_abs(), Decimal(0)
            goes_up = row.kind == "G" or (row.kind == "E" and row.sides["RANGES"] > 0)
            ends = (zero, width) if goes_up else (width.copy_negate(), zero)
            body = exact.subtract(body, exact.constant(number(side)))
        if row.indicator:
            self.draft.require_condition(
                implies(row.indicator, self.draft.within(body, *ends)), name
            )
        else:
            self.draft.require(body, *ends, name)
