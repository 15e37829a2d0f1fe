"""A case (the system and its demand), and the problem that it makes with a goal."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal

from sdpdispatch.errors import InputError
from sdpdispatch.model.area import Area, Tie, check_areas
from sdpdispatch.model.commitment import FREE, PGLIB_UC, STANDARD
from sdpdispatch.model.day import MAX_PERIODS, Period, Store
from sdpdispatch.model.decimals import ZERO, make_exact
from sdpdispatch.model.goal import OBJECTIVE_KEYWORDS, Goal
from sdpdispatch.model.losses import Losses
from sdpdispatch.model.network import Network
from sdpdispatch.model.unit import COST_COLUMNS, EMISSION_COLUMNS, MAX_POLLUTANTS, Unit

PowerFlow = Literal["dc", "ac"]


@dataclass(frozen=True, repr=False)
class Case:
    """Units, the demand on them, and either a loss formula, a network or neither.

    On a network, every bus load is scaled by `demand` over the loads' sum, and `power_flow` names the equations.
    With `areas`, each area's demand is scaled in the same way, and each has its own losses.
    With `periods` it is a day, and `demand` is their peak; `with_periods` makes one.
    With `commit`, which names the rules, units may be off; `with_commitment` sets it.
    The fields from `name` to `goal_keywords` describe the case and take no part in comparisons.
    """

    units: tuple[Unit, ...]
    demand: Decimal
    losses: Losses | None = None
    network: Network | None = None
    power_flow: PowerFlow | None = None
    name: str = field(default="", compare=False)
    title: str = field(default="", compare=False)
    origin: str = field(default="", compare=False)
    power_unit: str = field(default="", compare=False)
    cost_unit: str = field(default="", compare=False)
    emission_unit: str = field(default="", compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    emission_name: str = field(default="", compare=False)  # of the pollutant in the emis_ terms, where it has one
    pollutant_units: Mapping[str, str] = field(default_factory=dict, compare=False)  # in place of emission_unit
    goal_keywords: Mapping[str, Any] = field(default_factory=dict, compare=False)  # the goal that its file states
    periods: tuple[Period, ...] = ()
    storage: tuple[Store, ...] = ()
    areas: tuple[Area, ...] = ()
    ties: tuple[Tie, ...] = ()
    heat_demand: Decimal | None = None  # in a day, that of the periods which state none
    commit: str = ""
    commit_error: str = field(default="", compare=False)  # what is wrong in columns that only commitment reads

    def __post_init__(self) -> None:
        make_exact(self, ["demand"], ["heat_demand"])
        object.__setattr__(self, "units", tuple(self.units))
        if not self.units:
            raise InputError("a case needs at least one unit")
        if self.losses is not None and (size := len(self.losses.b)) != len(self.units):
            raise InputError(f"B is {size} by {size}, but there are {len(self.units)} units")
        self._check_pollutants()
        for name, kind in (("periods", Period), ("storage", Store), ("areas", Area), ("ties", Tie)):
            object.__setattr__(self, name, tuple(getattr(self, name)))
            if not all(isinstance(part, kind) for part in getattr(self, name)):
                raise InputError(f"a case's {name} must be a list of {kind.__name__}")
        self._check_day()
        self._check_areas()
        self._check_heat()
        if self.commit != "":
            self._check_commitment()
        if self.network is None:
            if self.power_flow is not None:
                raise InputError("--network needs a MATPOWER case file, and this case has no network")
        elif self.losses is not None:
            raise InputError("a case takes a loss table or a network, not both")
        elif self.power_flow not in ("dc", "ac"):
            raise InputError(f"the network model must be dc or ac, not {self.power_flow!r}")
        else:
            self.network.check_case(len(self.units), self.demand)

    def _check_areas(self) -> None:
        if self.areas and self.network is not None:
            raise InputError("a case takes areas or a network, not both")
        if self.areas and self.losses is not None:
            raise InputError("each area has its own losses; name their tables in the areas' column losses")
        check_areas(self.areas, self.ties, self.units, self.storage, self.demand)

    def _check_heat(self) -> None:
        demands = [self.heat_demand, *(period.heat_demand for period in self.periods)]
        if not self.has_heat and any(demand is not None for demand in demands):
            raise InputError("there is a heat demand, but no unit gives heat; such a unit has a heat_max or a region")
        if self.has_heat and self.power_flow == "ac":
            raise InputError("heat cannot be dispatched on the AC equations; use --network dc")

    def _check_day(self) -> None:
        if not self.periods:
            if self.storage:
                raise InputError("storage needs periods; give them with --periods")
            return
        if len(self.periods) > MAX_PERIODS:
            raise InputError(f"the case has more than the limit of {MAX_PERIODS:,} periods")
        if self.demand != max(period.demand for period in self.periods):
            raise InputError(f"{self.name or 'the case'} has a demand for each of its periods, so it takes no other")
        for number, period in enumerate(self.periods):
            for end, outputs in (("max", period.max_outputs), ("min", period.min_outputs)):
                for name, _ in outputs:
                    if len(self._units_called.get(name, ())) != 1:
                        cause = "several units are" if name in self._units_called else "no unit is"
                        raise InputError(f"{self.period_name(number)} has {end}:{name}, but {cause} called {name}")

    def _check_commitment(self) -> None:
        if self.commit not in (STANDARD, PGLIB_UC):
            raise InputError(f"the rules of commitment are {STANDARD} or {PGLIB_UC}, not {str(self.commit)[:40]!r}")
        if self.commit_error:
            raise InputError(self.commit_error)
        if self.commit == PGLIB_UC and {period.hours for period in self.periods} != {1}:
            raise InputError("the rules of PGLib-UC need periods of one hour")
        if self.power_flow == "ac":
            raise InputError("units cannot be committed on the AC equations; use --network dc")
        for unit in self.units:
            if contradiction := unit.contradiction():
                raise InputError(contradiction)
            if (pattern := unit.commitment.pattern) and len(pattern) != len(self.periods):
                raise InputError(f"the pattern of unit {unit.name[:60]} needs one entry for each period of a day")

    def with_commitment(self, commit: bool | None = True) -> "Case":
        """The same case in which units may be off, or in which all run. None changes nothing."""
        if commit is None or bool(commit) == bool(self.commit):
            return self
        if self.commit == PGLIB_UC:
            raise InputError(f"{self.name or 'the case'} is a PGLib-UC case, so its units are always committed")
        return replace(self, commit=STANDARD if commit else "")

    def as_stated(self) -> "Case":
        """Without the data of commitment, if it has no use for them."""
        if self.commit or all(unit.commitment is FREE or unit.commitment == FREE for unit in self.units):
            return self
        return replace(self, units=tuple(replace(unit, commitment=FREE) for unit in self.units))

    def may_be_off(self, unit: Unit) -> bool:
        return bool(self.commit) and not unit.commitment.is_always_on

    def output_range(self, unit: Unit) -> tuple[Decimal, Decimal]:
        """One of its units' least and greatest output, running or not."""
        if self.may_be_off(unit):
            return min(unit.p_min, ZERO), max(unit.p_max, ZERO)
        return unit.p_min, unit.p_max

    @cached_property
    def _units_called(self) -> dict[str, list[int]]:
        numbers: dict[str, list[int]] = {}
        for number, unit in enumerate(self.units):
            numbers.setdefault(unit.name, []).append(number)
        return numbers

    def with_periods(self, periods: Iterable[Period], storage: Iterable[Store] | None = None) -> "Case":
        """The same system over these periods. It keeps its stores, unless others are given."""
        periods = tuple(periods)
        if not periods or not all(isinstance(period, Period) for period in periods):
            raise InputError("a day needs a list of at least one Period")
        stores = self.storage if storage is None else tuple(storage)
        return replace(self, demand=max(period.demand for period in periods), periods=periods, storage=stores)

    def max_outputs(self, period: Period) -> dict[int, Decimal]:
        """Those of one of its periods, by the units' numbers."""
        return {self._units_called[name][0]: output for name, output in period.max_outputs}

    def min_outputs(self, period: Period) -> dict[int, Decimal]:
        return {self._units_called[name][0]: output for name, output in period.min_outputs}

    def period_name(self, number: int) -> str:
        """For messages. Periods are counted from 1 there."""
        label = self.periods[number].label
        return f"period {number + 1}" + (f" ({label})" if label not in ("", str(number + 1)) else "")

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(getattr(self, part.name) for part in fields(self) if part.compare))

    def __hash__(self) -> int:
        """Kept, since every statement of the problem looks the case up."""
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        """Another process hashes text differently."""
        return {name: value for name, value in vars(self).items() if name != "_hash"}

    def _check_pollutants(self) -> None:
        if len(self.pollutants) > MAX_POLLUTANTS:
            raise InputError(f"the case has more than the limit of {MAX_POLLUTANTS} pollutants")
        curves = (curve for unit in self.units for curve in unit.curves)
        if self.pollutants and (self._has(EMISSION_COLUMNS) or any(curve.emis_max is not None for curve in curves)):
            raise InputError("a case takes named pollutants or the emis_ terms, not both")

    @cached_property
    def pollutants(self) -> tuple[str, ...]:
        """The names in its curves' `pollutants`, in the order of the alphabet."""
        return tuple(sorted({each.name for unit in self.units for curve in unit.curves for each in curve.pollutants}))

    @property
    def emission_names(self) -> tuple[str, ...]:
        """Those by which a goal may call its emissions."""
        return self.pollutants or ((self.emission_name,) if self.emission_name else ())

    def unit_of(self, total: str) -> str:
        """The unit of measure of the cost, of the emission or of a pollutant."""
        return self.cost_unit if total == "cost" else self.pollutant_units.get(total, self.emission_unit)

    def _has(self, columns: tuple[str, ...]) -> bool:
        return any(getattr(curve, column) for unit in self.units for curve in unit.curves for column in columns)

    @property
    def has_cost(self) -> bool:
        return self._has((*COST_COLUMNS, "cost_rise")) or any(unit.heat and unit.heat.has_cost for unit in self.units)

    @property
    def has_heat(self) -> bool:
        return any(unit.heat for unit in self.units)

    @property
    def has_losses(self) -> bool:
        """By a formula: its own or an area's."""
        return self.losses is not None or any(area.losses for area in self.areas)

    @property
    def has_emission(self) -> bool:
        return bool(self.pollutants) or self._has(EMISSION_COLUMNS)

    def _has_ramp_limit(self, unit: Unit) -> bool:
        if self.periods:
            return unit.ramp_up is not None or unit.ramp_down is not None
        return unit.p_prev is not None and unit.window() != (unit.p_min, unit.p_max)

    def summary(self, labelled: bool = True) -> str:
        """One line that says what kind of system this is. If it is `labelled`, it names the unit of power."""
        curves = [curve for unit in self.units for curve in unit.curves]
        features = {
            "commitment" + " by the rules of PGLib-UC" * (self.commit == PGLIB_UC): bool(self.commit),
            "a given pattern of on and off": bool(self.commit) and any(unit.commitment.pattern for unit in self.units),
            "valve points": any(curve.has_valve for curve in curves),
            "prohibited zones": any(unit.zones for unit in self.units),
            "several curves for a unit": len(curves) > len(self.units),
            "ramp limits": any(map(self._has_ramp_limit, self.units)),
            "exponential emission": any(curve.has_exponential for curve in curves),
            "unit emission caps": any(curve.emis_max is not None for curve in curves),
            f"pollutants {', '.join(self.pollutants)}": bool(self.pollutants),
            "losses": self.has_losses,
            f"{len(self.areas)} area{'s' * (len(self.areas) != 1)}": bool(self.areas),
            f"{len(self.ties)} tie{'s' * (len(self.ties) != 1)}": bool(self.ties),
            "heat" if self.heat_demand is None else f"heat demand {self.heat_demand:f}": self.has_heat,
            "reserve": any(period.reserve for period in self.periods),
            "limits by period": any(period.max_outputs or period.min_outputs for period in self.periods),
            f"{len(self.storage)} store{'s' * (len(self.storage) != 1)}": bool(self.storage),
        }
        demand = f"demand {self.demand:f} {self.power_unit if labelled else ''}"
        parts = [f"{len(self.units)} unit{'s' * (len(self.units) != 1)}", demand]
        if self.periods:
            parts[1:] = [f"{len(self.periods)} period{'s' * (len(self.periods) != 1)}", f"peak {parts[1]}"]
        parts += [feature for feature, present in features.items() if present]
        if self.network is not None:
            parts.append(f"{str(self.power_flow).upper()} network of {len(self.network.live_buses())} buses")
        return ", ".join(part.strip() for part in parts)

    def __repr__(self) -> str:
        return f"<Case {self.name + ': ' if self.name else ''}{self.summary()}>"


@dataclass(frozen=True, slots=True)
class Problem:
    """Everything that a certificate's claim is about. A goal that names a case's only pollutant becomes a plain one."""

    case: Case
    goal: Goal = Goal()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        object.__setattr__(self, "case", self.case.as_stated())
        goal = self.goal
        if not (goal.names or goal.uses_plain_emission):
            return
        known = self.case.emission_names
        for name in goal.names:
            if name not in known:
                has = f"its pollutants are {', '.join(known)}" if known else "it has cost and emission at most"
                raise InputError(f"{self.case.name or 'the case'} has no pollutant called {name}; {has}")
        if len(known) == 1:
            object.__setattr__(self, "goal", replace(replace(goal, pollutant=known[0]), pollutant=""))
        elif goal.uses_plain_emission:
            self.require_one_emission()

    @classmethod
    def of(cls, case: Case, **keywords: Any) -> "Problem":
        """With the keywords of `Goal.of`. Those that are given replace the entries of the case's file."""
        given = {key: value for key, value in keywords.items() if value is not None}
        replaced = () if given.keys().isdisjoint(OBJECTIVE_KEYWORDS) else OBJECTIVE_KEYWORDS
        kept = {key: value for key, value in case.goal_keywords.items() if key not in replaced}
        return cls(case, Goal.of(**kept | given))

    @property
    def has_one_emission(self) -> bool:
        """Whether plain emission has a meaning: the case has one pollutant at most, or the goal picks one."""
        return bool(self.goal.pollutant) or len(self.case.pollutants) <= 1

    def require_one_emission(self) -> None:
        if not self.has_one_emission:
            names = self.case.pollutants
            raise InputError(
                f"{self.case.name or 'the case'} has several pollutants ({', '.join(names)}); "
                f"say which is meant, as in --pollutant {names[0]}"
            )

    def labelled_case(self) -> Case:
        """The case with the name and the unit of measure of the goal's emission, for reading and showing figures."""
        name = self.goal.pollutant or next(iter(self.case.emission_names if self.has_one_emission else ()), "")
        return replace(self.case, emission_name=name, emission_unit=self.case.unit_of(name)) if name else self.case

    def summary(self) -> str:
        return f"{self.goal.summary()}; {self.case.summary()}"
