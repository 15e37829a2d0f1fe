"""What it takes to start and to stop a unit. It counts only in a case whose `commit` lets units be off."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from sdpdispatch.errors import InputError
from sdpdispatch.model.decimals import ZERO, make_exact

# The rules of commitment. PGLib-UC's differ in the ramps of starts and stops, and in the costs of early starts.
STANDARD = "standard"
PGLIB_UC = "pglib-uc"

MAX_START_CATEGORIES = 20


def require_not_negative(part: object, *names: str) -> None:
    for name in names:
        if (value := getattr(part, name)) is not None and value < 0:
            raise InputError(f"{name} ({value}) is negative")


@dataclass(frozen=True, slots=True)
class Start:
    """A category of start: its cost is paid after from `least_hours` to `most_hours` off. The coldest has neither."""

    cost: Decimal
    most_hours: Decimal | None = None
    least_hours: Decimal = ZERO

    def __post_init__(self) -> None:
        make_exact(self, ["cost", "least_hours"], ["most_hours"])
        if self.cost < 0:
            raise InputError(f"the cost of a start ({self.cost}) is negative")
        require_not_negative(self, "most_hours", "least_hours")


@dataclass(frozen=True, slots=True)
class Commitment:
    """Times are in hours. Before the first period the unit has been on, or off, for `initial_hours`, or else for long.

    `start_ramp` is its highest output in the period of a start, and `stop_ramp` in the period before a stop.
    """

    min_up: Decimal = ZERO
    min_down: Decimal = ZERO
    initially_on: bool = True
    initial_hours: Decimal | None = None
    must_run: bool = False
    start_ramp: Decimal | None = None
    stop_ramp: Decimal | None = None
    starts: tuple[Start, ...] = ()  # from the hottest to the coldest
    gives_reserve: bool = True
    pattern: tuple[bool, ...] = ()  # whether it runs in each period, where that is given and not chosen

    def __post_init__(self) -> None:
        make_exact(self, ["min_up", "min_down"], ["initial_hours", "start_ramp", "stop_ramp"])
        require_not_negative(self, "min_up", "min_down", "initial_hours", "start_ramp", "stop_ramp")
        for name in ("initially_on", "must_run", "gives_reserve"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false")
        object.__setattr__(self, "starts", tuple(self.starts))
        object.__setattr__(self, "pattern", tuple(self.pattern))
        if not all(isinstance(runs, bool) for runs in self.pattern):
            raise InputError("a pattern must be a list of true and false")
        if self.must_run and not all(self.pattern):
            raise InputError("the unit must run, but its pattern has it off")
        self._check_starts()
        if self.must_run and not self.initially_on and not self.may_change_at_once:
            raise InputError(
                f"the initial state is contradictory: the unit must run, but has been off for {self.initial_hours} "
                f"of its min_down of {self.min_down} hours"
            )

    def _check_starts(self) -> None:
        if len(self.starts) > MAX_START_CATEGORIES or not all(isinstance(start, Start) for start in self.starts):
            raise InputError(f"a unit's starts must be a list of at most {MAX_START_CATEGORIES} Start")
        for hotter, colder in pairwise(self.starts):
            if hotter.cost > colder.cost:
                raise InputError(f"a hot start ({hotter.cost}) costs more than a colder one ({colder.cost})")
            if hotter.most_hours is None:
                raise InputError("each start but the coldest needs its most_hours")
        if self.starts and self.starts[-1] != Start(self.starts[-1].cost):
            raise InputError("the coldest start follows any time off, so it takes no hours")

    @property
    def may_change_at_once(self) -> bool:
        """Whether the initial state has lasted for its minimum time."""
        least = self.min_up if self.initially_on else self.min_down
        return self.initial_hours is None or self.initial_hours >= least

    @property
    def is_always_on(self) -> bool:
        return self.must_run and self.initially_on


FREE = Commitment()  # of a unit without such data
