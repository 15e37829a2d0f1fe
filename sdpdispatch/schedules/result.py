"""The answer for a day, made from a method's answer for its Program."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from sdpdispatch.files import StrPath
from sdpdispatch.formulation.day.layout import Day, PeriodLayout
from sdpdispatch.formulation.dispatch import day_of
from sdpdispatch.formulation.networks.monitored import monitoring, with_limits_of
from sdpdispatch.formulation.program import RowName
from sdpdispatch.formulation.units import COST
from sdpdispatch.methods.multipliers import by_family
from sdpdispatch.model import Problem
from sdpdispatch.numeric.arrays import to_float
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.report.figures import save_figure
from sdpdispatch.report.tables import Table
from sdpdispatch.result import Result, prices, unproved
from sdpdispatch.schedules import summary
from sdpdispatch.schedules.plot import schedule_figure
from sdpdispatch.summary import verdict_note

ByPeriod = tuple[tuple[Any, ...], ...]

_FOR_EACH_PERIOD = (
    "fuels",
    "flows",
    "angle",
    "binding_lines",
    "bus_prices",
    "hvdc_flows",
    "tie_flows",
    "area_prices",
    "heat",
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Schedule(Result):
    """What `schedule` returns: a `Result` whose cost, emission and loss are totals over the horizon.

    Its attributes are the keys of `schedule --json`. `fuels` and a network's keys hold a list for each period.

    Attributes:
        dispatch: For each period, the units' outputs.
        commitment: For each period, 1 for each unit that runs.
        storage: For each period, the stores' outputs. Discharge is positive.
        storage_levels: For each period, the stores' levels at its end.
        prices: For each period, the price of more demand for one hour. They are not part of the proof.
        start_cost: With commitment, the part of `cost` that starts make.
    """

    dispatch: ByPeriod | None = None  # type: ignore[assignment]
    commitment: ByPeriod | None = None  # type: ignore[assignment]
    # With commitment. `cost` includes them, and `prices` are those with the commitment fixed.
    start_costs: ByPeriod | None = field(default=None, metadata={"always_for": ()})
    start_cost: float | None = field(default=None, metadata={"always_for": ()})
    storage: ByPeriod | None = None  # discharge is positive
    storage_levels: ByPeriod | None = None  # at the end of each period
    prices: tuple[float | None, ...] | None = None  # of more demand in each period, for one hour
    heat_price: tuple[float | None, ...] | None = field(default=None, metadata={"always_for": ()})  # type: ignore[assignment]
    # Each period's own result: the rates for one hour, with each store's discharge and charge after the units.
    periods: tuple[Result, ...] = field(default=(), metadata={"json": False})
    # The method's own result, whose `values` and `modes` are those of all the Program's variables.
    flat: Result = field(metadata={"json": False})

    @property
    def values(self) -> tuple[float, ...]:
        return self.flat.values

    @property
    def modes(self) -> tuple[int, ...]:
        return self.flat.modes

    def to_json(self) -> dict[str, Any]:
        """What `schedule --json` prints, as a dictionary."""
        report = super().to_json()
        for key, value in report.items():
            if isinstance(value, list):
                report[key] = [list(item) if isinstance(item, tuple) else item for item in value]
        return report

    def records(self) -> list[dict[str, Any]]:
        """A dictionary for each period, ready for `pandas.DataFrame`. Empty if there is no schedule."""
        return summary.period_records(self)

    def table(self) -> Table:
        """A row for each period, with the verdict in its notes."""
        table = summary.periods_table(self, [verdict_note(self)])
        return (
            table
            if self.dispatch is None
            else replace(table, sheets=[summary.units_table(self), *summary.further_tables(self)])
        )

    def plot(self, path: StrPath) -> None:
        """Save the outputs stacked against the demand, with storage and prices, as .png, .pdf or .svg."""
        save_figure(schedule_figure(self), path)

    def __str__(self) -> str:
        return summary.as_text(self)

    def __repr__(self) -> str:
        return f"<Schedule {self.status} by {self.method}: objective {self.objective}, lower_bound {self.lower_bound}>"


def _period_multipliers(day: Day, period: PeriodLayout, multipliers: Mapping[str, Any]) -> dict[RowName, float]:
    """By the names in the one-period Program, and for one hour."""
    found = {}
    for row in period.program.rows:
        family, number = day.program.rows[period.position(row.name)].name
        found[row.name] = multipliers[family][number] / to_float(period.hours)
    return found


def _period_result(
    flat: Result, values: Sequence[float], modes: Sequence[int], day: Day, period: PeriodLayout
) -> Result:
    details: dict[str, Any] = {}
    if flat.multipliers:
        multipliers = _period_multipliers(day, period, flat.multipliers)
        details = prices(period.problem, multipliers) | {"multipliers": by_family(period.program, multipliers)}
    result = unproved(period.problem, flat.method, flat.status, values[period.own], modes[period.own], **details)
    if period.problem.case.power_flow == "dc":
        from sdpdispatch.network.dc import with_flows

        whole = replace(period.problem, case=with_limits_of(flat.problem.case, period.problem.case))
        return with_flows(replace(result, problem=whole), period.problem.case)
    return result


def _by_period(results: Sequence[Result], key: str, count: int | None = None) -> ByPeriod | None:
    lists = [getattr(result, key) for result in results]
    return None if None in lists else tuple(own[:count] for own in lists)


def _start_costs(day: Day, values: Sequence[float], modes: Sequence[int]) -> ByPeriod:
    twin = twin_of(day.program)
    costs = twin.shares_at(*twin.padded(values, modes))[COST].tolist()
    return tuple(
        tuple(
            0.0 if unit.start is None else costs[unit.start] + sum(costs[r] for r in unit.rebates)
            for unit in period.units
        )
        for period in day.periods
    )


def _as_proved(flat: Result) -> Problem:
    proof = {} if flat.certificate is None else flat.certificate.document["proof"]
    return monitoring(flat.problem, proof["monitored"]) if "monitored" in proof else flat.problem


def as_schedule(flat: Result, stated: Problem | None = None) -> Schedule:
    """`stated` is the problem whose rows the multipliers belong to, by default that of the proof."""
    shared: dict[str, Any] = {key.name: getattr(flat, key.name) for key in fields(flat)} | {"flat": flat}
    if flat.dispatch is None:
        return Schedule(**shared)
    values = flat.values
    modes = flat.modes
    day = day_of(stated or _as_proved(flat))
    units = len(flat.problem.case.units)
    results = tuple(_period_result(flat, values, modes, day, period) for period in day.periods)
    shared |= {key: _by_period(results, key, units if key == "fuels" else None) for key in _FOR_EACH_PERIOD}
    if flat.problem.case.commit:
        costs = _start_costs(day, values, modes)
        shared |= {"start_costs": costs, "start_cost": sum(map(sum, costs))}
    return replace(
        Schedule(**shared),
        dispatch=_by_period(results, "dispatch", units),
        commitment=_by_period(results, "commitment", units) or ((1,) * units,) * len(results),
        storage=tuple(tuple(values[s.discharge] + values[s.charge] for s in period.stores) for period in day.periods),
        storage_levels=tuple(tuple(values[store.level] for store in period.stores) for period in day.periods),
        prices=tuple(result.marginal_price for result in results) if flat.multipliers else None,
        heat_price=tuple(result.heat_price for result in results) if results[0].heat_price is not None else None,
        periods=results,
    )
