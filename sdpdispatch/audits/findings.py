"""What an audit reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, SupportsFloat

from sdpdispatch.proof import Certificate


class Finding(StrEnum):
    INFEASIBLE = "infeasible"
    MISCALCULATED = "miscalculated"
    IMPOSSIBLE = "impossible"
    SUBOPTIMAL = "suboptimal"


class Detail(NamedTuple):
    finding: Finding
    subject: str  # the constraint or the figure
    amount: float | None  # by how much, for the numbers as typed
    message: str


def infeasible(subject: str, amount: SupportsFloat | None, message: str) -> Detail:
    return Detail(Finding.INFEASIBLE, subject, None if amount is None else float(amount), message)


class Optimum(NamedTuple):
    """The proved ends of the least objective, and the most by which an allowed imbalance can lower it."""

    lower_bound: float | None = None
    upper_bound: float | None = None
    tolerance_worth: float | None = None


@dataclass(frozen=True, kw_only=True)
class Audit:
    """What `audit` found out about one claim.

    `cost` and `emission` are the true functions at the claimed dispatch.

    `lower_bound` is the proved bound that the claim was held against, `bound_on` says on what, and `certificate`
    proves it. Unless `conclusive`, a solve fell short, and the claim may have faults that were not found.
    """

    name: str = ""
    details: tuple[Detail, ...] = ()
    notes: tuple[str, ...] = ()
    conclusive: bool = True
    cost: float | None = None
    emission: float | None = None
    lower_bound: float | None = None
    bound_on: str = ""
    certificate: Certificate | None = None
    emissions: Mapping[str, float] | None = None  # of each of several pollutants
    objective: float | None = None  # where one was stated: its value at the dispatch, or else as claimed
    optimum: Optimum | None = None  # of that objective
    tolerance_worth: float | None = None  # the most by which the allowed imbalance can lower what `bound_on` names

    @property
    def findings(self) -> list[str]:
        """Those of "infeasible", "miscalculated", "impossible" and "suboptimal" that are proved of the claim."""
        return [str(finding) for finding in Finding if any(detail.finding is finding for detail in self.details)]

    @property
    def accused(self) -> bool:
        """A suboptimal claim may be true. The other findings say that it is not."""
        return any(detail.finding is not Finding.SUBOPTIMAL for detail in self.details)

    def to_json(self) -> dict[str, Any]:
        """The findings, their details and the bound, as a dictionary."""
        keys = ("name", "findings", "lower_bound", "bound_on", "cost", "emission", "conclusive", "notes")
        named = {} if self.emissions is None else {"emissions": self.emissions}
        optional = {key: getattr(self, key) for key in ("objective", "tolerance_worth")}
        return (
            {key: getattr(self, key) for key in keys}
            | {key: value for key, value in optional.items() if value is not None}
            | named
            | {"details": [detail._asdict() for detail in self.details]}
        )
