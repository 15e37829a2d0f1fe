"""What the checker found."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flint import fmpq


class Evidence(NamedTuple):
    """What a certificate's proof and point establish about its problem, whatever it claims."""

    summary: str
    goal: dict[str, Any]  # as a certificate states it
    lower: fmpq | None  # None: the problem has no solution
    upper: fmpq | None  # None: no feasible point is proved
    remark: str = ""


@dataclass(frozen=True)
class Verdict:
    """What `verify` returns. It is true if it is `valid`, and `reason` says what was shown or what failed.

    If `valid`, the optimum lies between the bounds that are given, or the problem is `infeasible`.
    With `over_limit` the check was given up, so the claim is neither proved nor refuted.
    """

    valid: bool
    reason: str
    lower_bound: float | None = None
    upper_bound: float | None = None
    infeasible: bool = False
    problem: str = ""
    goal: dict[str, str] | None = field(default=None, hash=False)
    over_limit: bool = False  # the check was given up

    def __bool__(self) -> bool:
        return self.valid

    def to_json(self) -> dict[str, Any]:
        """What `verify --json` prints, as a dictionary."""
        keys = ("valid", "lower_bound", "upper_bound", "reason", "infeasible", "problem", "goal", "over_limit")
        return {key: getattr(self, key) for key in keys}
