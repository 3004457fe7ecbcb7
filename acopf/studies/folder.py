"""A batch's output folder. A case is done once its JSON file is there, so that is written last."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from acopf.io import write
from acopf.network.network import Network
from acopf.report.page import write_report
from acopf.search.result import Result
from acopf.sparsity.relaxation import FORMAT_VERSION
from acopf.studies.inputs import Case
from popsparse import InputError, write_atomically

Record = dict[str, Any]
"""A result's JSON object. In memory it has no dispatch, which is most of its size."""

FAILED = "failed"
_ANSWERS = ("optimal", "bound", "infeasible")
_NUMBERS = ("lower_bound", "upper_bound", "gap_percent", "seconds", "buses")


@dataclass(frozen=True)
class Folder:
    path: Path
    options: Mapping[str, Any]
    reports: bool
    solved_cases: bool

    def create(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self.path}: it cannot be made a folder: {error.strerror}."
            ) from None
        if not os.access(self.path, os.W_OK):
            raise InputError(f"{self.path}: it cannot be written.")

    def finished(self, case: Case) -> Record | None:
        """The stored answer, if it is whole and has all its files."""
        record = self._stored(case)
        with suppress(LookupError, TypeError):
            wanted = {
                ".certificate": record["certified"],
                ".html": self.reports,
                ".m": self.solved_cases and record["dispatch"],
            }
            has_files = all(self._file(case, end).is_file() for end in wanted if wanted[end])
            is_whole = all(isinstance(record[key], float | int | None) for key in _NUMBERS)
            is_whole &= all(isinstance(text, str) for text in [record["case"], *record["warnings"]])
            if record["status"] in _ANSWERS and has_files and is_whole:
                return dict(
                    record, input=case.label, dispatch=None, reason=None, file=f"{case.name}.json"
                )
        return None

    def _stored(self, case: Case) -> Record:
        file = self._file(case, ".json")
        try:
            record = dict(json.loads(file.read_bytes()))
        except (OSError, ValueError, TypeError, RecursionError):
            return {}
        if record.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError(f"{file}: a later release of popsparse wrote it.")
        return record

    def store(self, case: Case, network: Network, result: Result) -> Record:
        if result.certificate:
            result.certificate.save(self._file(case, ".certificate"))
        if self.solved_cases and result.dispatch:
            write(network, result.dispatch, self._file(case, ".m"))
        if self.reports:
            write_report(network, result, self._file(case, ".html"))
        return self._record(case, result.to_dict() | {"buses": len(network.buses)})

    def store_failure(self, case: Case, reason: str) -> Record:
        values = {"format_version": FORMAT_VERSION, "case": Path(case.label).stem, "status": FAILED}
        unknown = dict.fromkeys(_NUMBERS) | {"certified": False, "warnings": []}
        return self._record(case, values | {"reason": reason} | unknown)

    def _record(self, case: Case, values: Record) -> Record:
        file = self._file(case, ".json")
        record = values | {"input": case.label, "file": file.name, "options": dict(self.options)}
        write_atomically(file, json.dumps(record, allow_nan=False).encode())
        return record | {"dispatch": None}

    def _file(self, case: Case, ending: str) -> Path:
        return self.path / (case.name + ending)
