"""Finished results on disk, one JSON line each. Nothing in the file is trusted: a bound goes through the checker."""

import hashlib
import json
import os
import re
from contextlib import AbstractContextManager, suppress
from dataclasses import fields, replace
from typing import Any

from sdpdispatch.errors import InputError
from sdpdispatch.exact.arithmetic import Rejected, checking
from sdpdispatch.files import StrPath, check_writable
from sdpdispatch.formulation.networks.monitored import is_large
from sdpdispatch.model import Problem
from sdpdispatch.model.codec import encode_problem
from sdpdispatch.result import Result, Status, certified, unproved
from sdpdispatch.schedules import Schedule
from sdpdispatch.settings import Settings

_HEADER = b'{"sdpdispatch_journal":1}\n'
_KEY = re.compile(rb'\{"key":"([0-9a-f]{64})"')
_RECOMPUTED = (
    *("cost", "emission", "emissions", "loss", "objective"),
    *("lower_bound", "upper_bound", "gap", "fuels", "penalty_factors"),
)
_STORED = {field.name for field in fields(Result) if field.metadata.get("json", True)}.difference(_RECOMPUTED)


def key_of(problem: Problem, settings: Settings) -> str:
    """Only the settings that differ from their defaults count, so that a new setting leaves the old keys valid."""
    choices = {}
    for field in fields(settings):
        value = getattr(settings, field.name)
        if value != field.default:
            choices[field.name] = value
    text = json.dumps([encode_problem(problem), choices], default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def _key_in(line: bytes) -> str | None:
    """None for a line that is torn, or is no entry."""
    match = _KEY.match(line)
    return match[1].decode() if match and line.endswith(b"\n") else None


def encode(key: str, result: Result) -> bytes | None:
    """The journal's line, or None for a result that a second run should try again."""
    if result.interrupted or result.status is Status.UNKNOWN:
        return None
    if isinstance(result, Schedule):
        if result.certificate is None and is_large(result.problem.case):  # only a proof lists its monitored branches
            return None
        result = replace(result.flat, seconds=result.seconds)
    report = {name: value for name, value in result.to_json().items() if name not in _RECOMPUTED}
    entry: dict[str, Any] = {"key": key, "result": report, "curves": result.curves}
    if result.further:
        entry["further"] = result.further
    if result.certificate is not None:
        entry["certificate"] = {part: result.certificate.document[part] for part in ("kind", "proof", "point")}
    return json.dumps(entry, separators=(",", ":"), default=lambda array: array.tolist()).encode() + b"\n"


def restore(line: bytes, problem: Problem, settings: Settings) -> Result | None:
    """The result in a line, with its totals and bounds computed anew for `problem`; None if it does not hold up."""
    with suppress(Rejected), checking():
        entry = json.loads(line)
        report = entry["result"]
        status = Status(report.pop("status"))
        method = report.pop("method")
        dispatch = report.pop("dispatch")
        details: dict[str, Any] = {key: tuple(item) if isinstance(item, list) else item for key, item in report.items()}
        if not details.keys() <= _STORED:
            return None
        if "certificate" in entry:
            saved = entry["certificate"]
            result = certified(problem, method, saved["kind"], saved["proof"], saved["point"], settings.gap, **details)
            is_as_stored = result.status is status and (result.dispatch is None) == (dispatch is None)
            return result if is_as_stored else None
        if status in (Status.LOCAL, Status.NUMERICAL) and len(dispatch) == len(problem.case.units):
            points = [*zip(dispatch, entry["curves"], strict=True), *entry.get("further", ())]
            values, modes = zip(*points, strict=True)
            return unproved(problem, method, status, values, modes, **details)
    return None


class Journal(AbstractContextManager["Journal"]):
    """An append-only file. Only the place of each line is held in memory; a later line replaces an earlier one."""

    def __init__(self, path: StrPath) -> None:
        check_writable(path)
        self._path = path
        self._offsets: dict[str, int] = {}
        try:
            self._file = open(path, "a+b")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{path}: cannot be used as a journal ({error.strerror})") from None
        self._file.seek(0)
        header = self._file.read(len(_HEADER))
        if header not in (_HEADER, b""):
            self._file.close()
            raise InputError(f"{path}: exists, and is not a journal of this release; it was left as it is")
        if header:
            self._index_lines()
        else:
            self._write(_HEADER)

    def _index_lines(self) -> None:
        offset = len(_HEADER)
        for line in self._file:
            if key := _key_in(line):
                self._offsets[key] = offset
            elif not line.endswith(b"\n"):  # the last run died in the middle of a line
                self._file.truncate(offset)
            offset += len(line)

    def _write(self, line: bytes) -> int:
        try:
            offset = self._file.seek(0, os.SEEK_END)
            self._file.write(line)
            self._file.flush()
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written ({error.strerror})") from None
        return offset

    def find(self, key: str) -> bytes | None:
        if key not in self._offsets:
            return None
        self._file.seek(self._offsets[key])
        line = self._file.readline()
        # Another run that appends to the same file can shift a line from where it was noted.
        return line if _key_in(line) == key else None

    def add(self, key: str, line: bytes) -> None:
        self._offsets[key] = self._write(line)

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # every line was flushed, or its failure reported
            self._file.close()
