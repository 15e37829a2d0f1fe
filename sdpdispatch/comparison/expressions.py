"""A problem of `pop` under several approximants, beside the automatic search."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from sdpdispatch.comparison.approximants import FORMATS, INTERRUPTED_NOTE, RELAXATION_NOTE, Choice, Degrees, choices
from sdpdispatch.errors import InputError, SoundnessError
from sdpdispatch.formulation.expressions.document import Document, goal_key, sense
from sdpdispatch.formulation.expressions.statement import Statement
from sdpdispatch.pop.api import solve
from sdpdispatch.pop.reading import parse
from sdpdispatch.pop.result import Result
from sdpdispatch.report.tables import Table
from sdpdispatch.result import Status
from sdpdispatch.settings import DEFAULT_KIND, Settings
from sdpdispatch.solvers.run import Run, Stopped
from sdpdispatch.summary import shown_bound, shown_upper_bound

AUTOMATIC = "auto"
_NO_FUNCTION = "No function is approximated, so the kinds and degrees make no difference."
_DIGITS = 10


class Row(NamedTuple):
    choice: Choice | None  # None for the automatic search
    result: Result

    @property
    def label(self) -> str:
        return str(self.choice or AUTOMATIC)

    @property
    def moments(self) -> int | None:
        return self.result.orders[-1].moments if self.result.orders else None

    def to_json(self) -> dict[str, Any]:
        return self.result.to_json() | {
            "method": AUTOMATIC if self.choice is None else "moment",
            "kind": self.choice and (self.choice.kind or DEFAULT_KIND),
            "approximant": self.choice and list(self.choice.degrees),
            "moments": self.moments,
        }


@dataclass(frozen=True)
class ExpressionComparison:
    document: Document
    rows: tuple[Row, ...]  # one for each approximant, then the automatic search
    notes: tuple[str, ...]
    interrupted: bool  # rows are missing

    @property
    def status(self) -> Status:
        return self.rows[-1].result.status

    @property
    def lower_bound(self) -> float | None:
        return max((result.lower_bound for _, result in self.rows if result.lower_bound is not None), default=None)

    @property
    def upper_bound(self) -> float | None:
        return min((result.upper_bound for _, result in self.rows if result.upper_bound is not None), default=None)

    def to_json(self) -> dict[str, Any]:
        return {
            "rows": [row.to_json() for row in self.rows],
            "lower_bound": self.lower_bound,
            "upper_bound": self.upper_bound,
            "notes": self.notes,
            "interrupted": self.interrupted,
        }

    def tables(self) -> list[Table]:
        side = "lower" if sense(self.document) > 0 else "upper"
        records = [
            {
                "approximant": row.label,
                "proved error": row.result.approximation_error,
                "order": row.result.order,
                "moments": row.moments,
                "seconds": row.result.seconds,
                "relaxation": row.result.relaxation_value,
                "objective": row.result.objective,
                f"{side} bound": self._shown_bound(row.result),
                "proved gap": row.result.gap,
                "status": str(row.result.status),
            }
            for row in self.rows
        ]
        title = f"Approximants, to {goal_key(self.document)} the objective"
        table = Table.from_records(title, records, [RELAXATION_NOTE.format(side), *self.notes])
        return [replace(table, formats=FORMATS | {"objective": f".{_DIGITS}g"})]

    def _shown_bound(self, result: Result) -> Decimal | None:
        """Rounded outward."""
        if sense(self.document) > 0:
            return shown_bound(result.lower_bound, _DIGITS)
        return shown_upper_bound(result.upper_bound, _DIGITS)


class _Rows:
    """Keeps each row as it is finished, so that an interruption loses none."""

    def __init__(self, document: Document, run: Run) -> None:
        self._document = dict(document)
        self._run = run
        self.rows: list[Row] = []
        self.notes: list[str] = []

    def add(self, choice: Choice | None, settings: Settings) -> Result:
        label = str(choice or AUTOMATIC)
        self._run.report(f"running {label}")
        self._run.checkpoint()
        result = solve(self._document, replace(settings, progress=self._run.part(label)))
        if not (self._run.interrupted and result.status is Status.UNKNOWN):
            self.rows.append(Row(choice, result))
        return result

    def add_approximants(self, wanted: Sequence[Choice], settings: Settings) -> None:
        for choice in wanted:
            try:
                result = self.add(choice, choice.applied_to(settings))
            except InputError as error:
                self.notes.append(f"No row for {choice}: {error}.")
                continue
            if result.orders and result.approximation_error is None:
                self.notes.append(_NO_FUNCTION)
                return


def compare_expressions(
    document: Document, settings: Settings, approximants: Sequence[Degrees] = (), kinds: Sequence[str] = ()
) -> ExpressionComparison:
    """`settings` apply to the approximants' rows, and their gap and time limit to each row."""
    wanted = choices(kinds, approximants)
    with Run(progress=settings.progress) as run:
        rows = _Rows(document, run)
        with suppress(Stopped):
            if isinstance(parse(dict(document)), Statement):
                rows.notes.append(_NO_FUNCTION)
                rows.add(None, settings)
            else:
                rows.add_approximants(wanted, settings)
                rows.add(None, Settings(gap=settings.gap, time_limit=settings.time_limit))
        if run.interrupted:
            rows.notes.append(INTERRUPTED_NOTE)
        comparison = ExpressionComparison(document, tuple(rows.rows), tuple(rows.notes), run.interrupted)
    low = comparison.lower_bound
    high = comparison.upper_bound
    if low is not None and high is not None and low > high:
        raise SoundnessError(f"one row proved the lower bound {low!r}, and another the upper bound {high!r}")
    return comparison
