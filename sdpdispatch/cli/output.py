"""What commands print. Results go to standard output; progress and warnings to standard error."""

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from sdpdispatch.errors import InputError
from sdpdispatch.files import reserve_output
from sdpdispatch.report.figures import check_figure_path, check_page_path
from sdpdispatch.report.tables import check_table_path, printable
from sdpdispatch.settings import LOCAL_METHODS, Progress, Settings

if TYPE_CHECKING:
    from sdpdispatch.proof import Certificate

_QUIET_SECONDS = 2.0  # between progress lines where standard error is not a terminal


def _printable(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _abandon(stream: TextIO) -> None:
    """Send the stream nowhere, or Python would try its buffer again at exit and fail with a message of its own."""
    with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def output_failed(error: OSError) -> InputError:
    _abandon(sys.stdout)
    return InputError(f"standard output cannot be written ({error.strerror})")


def _print(line: str) -> None:
    try:
        print(line, flush=True)
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        _abandon(sys.stdout)
    except OSError as error:
        raise output_failed(error) from None


def say(text: str = "") -> None:
    _print(_printable(text))


def warn(text: str) -> None:
    try:
        print(_printable(text), file=sys.stderr, flush=True)
    except OSError:  # there is nowhere left to report it
        _abandon(sys.stderr)


def note(text: str) -> None:
    warn(f"note: {text}")


def check_outputs(
    *files: Path | None, table: Path | None = None, plot: Path | None = None, report: Path | None = None
) -> None:
    """Refuse before the work any path that could not be written after it."""
    if table is not None:
        check_table_path(table)
    if plot is not None:
        check_figure_path(plot)
    if report is not None:
        check_page_path(report)
    for path in filter(None, (*files, table, plot, report)):
        reserve_output(path)


def require_proving(settings: Settings, certificate: Path | None) -> None:
    if certificate and settings.method in LOCAL_METHODS:
        raise InputError(f"--method {settings.method} proves nothing, so it has no --certificate to save")


def save_certificate(certificate: "Certificate | None", path: Path | None) -> None:
    if path is not None and certificate is not None:
        certificate.save(path)
    elif path is not None:
        note(f"nothing was proved, so {path} was not written")


def save_page(result: Any, path: Path | None, certificate: Path | None, rival: Any = None) -> None:
    if path is not None:
        from sdpdispatch.pages import save_report

        save_report(result, path, certificate=certificate, rival=rival)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, Decimal):
        return _finite(float(value))
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(report: Mapping[str, Any]) -> None:
    _print(json.dumps(_finite(report), allow_nan=False))


def _describe(state: Progress) -> str:
    parts = [state.stage]
    if state.incumbent is not None and math.isfinite(state.incumbent):
        parts.append(f"incumbent {state.incumbent:.10g}")
    if state.bound is not None and math.isfinite(state.bound):
        parts.append(f"bound {state.bound:.10g} (not yet checked)")
        if state.incumbent and math.isfinite(state.incumbent):
            parts.append(f"gap {max(state.incumbent - state.bound, 0) / abs(state.incumbent):.1e}")
    return _printable(", ".join(parts))


@contextmanager
def progress() -> Iterator[Callable[[Progress], None]]:
    """A callback for `Settings.progress`: a live line on a terminal, and elsewhere a line every few seconds."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("working") as status:
            yield lambda state: status.update(Text(_describe(state)))
        return
    last = time.monotonic()

    def log(state: Progress) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS:
            last = time.monotonic()
            warn(_describe(state))

    yield log
