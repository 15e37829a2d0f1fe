"""What a decision maker is shown, and what they may answer."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sdpdispatch.errors import InputError
from sdpdispatch.fronts.interactive.analysts import Alternative
from sdpdispatch.fronts.metrics import memberships
from sdpdispatch.numeric.arrays import Floats

MAX_SOLUTIONS = 200
REDUCTION = 4.0  # the default factor of (4)
_LEAST_REDUCTION = 2  # at which the good and the bad value would meet


def by_name(names: Sequence[str], given: Mapping[str, float], defaults: Floats) -> Floats:
    for name, value in given.items():
        if name not in names:
            raise InputError(f"there is no objective {name!r}; choose from {', '.join(names)}")
        if not math.isfinite(value):
            raise InputError(f"the value for {name} must be a finite number, not {value}")
    return np.array([given.get(name, default) for name, default in zip(names, defaults, strict=True)], dtype=float)


@dataclass(frozen=True)
class Preferences:
    """Step 2 of Algorithm 1, by the objectives' names.

    `good` and `bad` default to the payoff table's best and worst values, and `caps` to `bad`.
    """

    solutions: int = 5
    good: Mapping[str, float] = field(default_factory=dict)
    bad: Mapping[str, float] = field(default_factory=dict)
    caps: Mapping[str, float] = field(default_factory=dict)

    def levels(self, names: Sequence[str], payoff: Sequence[Alternative]) -> tuple[Floats, Floats, Floats]:
        """The good values, the bad values and the caps. Raises InputError unless they fit the payoff table."""
        if self.solutions not in range(1, MAX_SOLUTIONS + 1):
            raise InputError(f"the number of solutions must be from 1 to {MAX_SOLUTIONS}, not {self.solutions}")
        table = np.array([row.values for row in payoff])
        best = table.min(axis=0)
        good = by_name(names, self.good, best)
        bad = by_name(names, self.bad, table.max(axis=0))
        caps = by_name(names, self.caps, bad)
        for name, least, low, high, cap in zip(names, best, good, bad, caps, strict=True):
            if cap < least:
                raise InputError(f"{name} of at most {cap:.10g} cannot be reached: the least is {least:.10g}")
            if low >= high and (name in self.good or name in self.bad):
                raise InputError(f"the good {name}, {low:.10g}, must lie below the bad one, {high:.10g}")
        return good, bad, caps


@dataclass(frozen=True)
class Accept:
    """Satisfied: take the alternative with this index, by default the fuzzy best compromise."""

    index: int | None = None


@dataclass(frozen=True)
class Narrow:
    """Satisfied with no objective: move each good and bad value inwards by its range over `factor`, as in (4)."""

    factor: float = REDUCTION


@dataclass(frozen=True)
class Relax:
    """Satisfied with the named objectives: let each rise by its amount, so that the others can fall."""

    amounts: Mapping[str, float]
    factor: float = REDUCTION  # by which relaxed I-SHOT narrows the ranges of the others


@dataclass(frozen=True)
class Stop:
    """End without a choice."""


Decision = Accept | Narrow | Relax | Stop


@dataclass(frozen=True)
class Round:
    """The alternatives on offer, by rising first objective, and the levels under which they were found."""

    number: int
    method: str
    names: tuple[str, ...]
    alternatives: tuple[Alternative, ...]
    good: tuple[float, ...]
    bad: tuple[float, ...]
    caps: tuple[float, ...]
    moves: tuple[type, ...]  # which of Narrow and Relax the method has
    note: str = ""

    @property
    def values(self) -> Floats:
        """A row of objective values for each alternative."""
        return np.array([alternative.values for alternative in self.alternatives])

    @property
    def compromise(self) -> int:
        """The index of the alternative with the largest fuzzy membership."""
        return int(memberships(self.values).argmax())

    def check(self, decision: Decision) -> None:
        """Raise InputError if the method cannot follow this decision."""
        if isinstance(decision, Accept):
            if decision.index not in (None, *range(len(self.alternatives))):
                raise InputError(f"there is no alternative {decision.index}; the last is {len(self.alternatives) - 1}")
        elif isinstance(decision, Narrow | Relax):
            self._check_move(decision)
        elif not isinstance(decision, Stop):
            raise InputError(f"a decision is Accept, Narrow, Relax or Stop, not {type(decision).__name__}")

    def _check_move(self, move: Narrow | Relax) -> None:
        if type(move) not in self.moves:
            raise InputError(f"{self.method} has no step {type(move).__name__.lower()!r}")
        if not _LEAST_REDUCTION < move.factor < math.inf:
            raise InputError(f"the reduction factor must be above {_LEAST_REDUCTION}, not {move.factor:g}")
        if isinstance(move, Relax):
            amounts = by_name(self.names, move.amounts, np.zeros(len(self.names)))
            if amounts.min() < 0:
                raise InputError("an objective cannot be relaxed by a negative amount")
            if not 0 < len(move.amounts) < len(self.names):
                raise InputError("relax at least one objective, and leave at least one to improve")


DecisionMaker = Callable[[Round], Decision]


@dataclass(frozen=True)
class Outcome:
    """How a dialogue ended: the `chosen` alternative, which is None after Stop, and all of its `rounds`."""

    chosen: Alternative | None  # None after Stop
    rounds: tuple[Round, ...]
