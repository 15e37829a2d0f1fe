"""A day's commitment. Its variables and rows follow those of all periods, unit by unit, and the reserves come last."""

from collections.abc import Sequence
from itertools import accumulate

from flint import fmpq

from sdpdispatch.exact.arithmetic import rational
from sdpdispatch.formulation.commitment.limits import Limits
from sdpdispatch.formulation.commitment.outputs import require_commitment_stated
from sdpdispatch.formulation.commitment.switching import (
    add_hot_starts,
    add_minimum_times,
    add_switch,
    require_starts_without_gaps,
)
from sdpdispatch.formulation.commitment.timeline import ONE, Part, Timeline, add_at_most_zero
from sdpdispatch.formulation.day.layout import Builder, PeriodLayout, UnitVariables
from sdpdispatch.formulation.day.reserve import RESERVE
from sdpdispatch.model import Case
from sdpdispatch.model.commitment import PGLIB_UC


def _restrict_modes(builder: Builder, line: Timeline, t: int, may_be_off: bool) -> None:
    """By must_run, the initial state and a given pattern."""
    commitment = line.unit.commitment
    is_held = line.keeps_initial_state(t)
    may_run = commitment.initially_on or not is_held
    may_be_off = may_be_off and not commitment.must_run and not (is_held and commitment.initially_on)
    if commitment.pattern:
        may_run &= commitment.pattern[t]
        may_be_off &= not commitment.pattern[t]
    if not (may_run and may_be_off):
        output = line.variables[t].output
        variable = builder.variables[output]
        off_mode = len(variable.modes) - 1
        pieces = tuple(piece for piece in variable.pieces if (may_be_off if piece.mode == off_mode else may_run))
        builder.variables[output] = variable._replace(pieces=pieces)


def _add_switching(builder: Builder, line: Timeline, limits: Limits, t: int) -> None:
    on, start = add_switch(builder, line, t, line.variables[t].output)
    line.variables[t] = line.variables[t]._replace(on=on, start=start)
    _restrict_modes(builder, line, t, limits.may_be_off(t))
    add_minimum_times(builder, line, t)
    line.variables[t] = line.variables[t]._replace(rebates=add_hot_starts(builder, line, t))


def add_commitment(builder: Builder, case: Case, periods: list[PeriodLayout], limits: Sequence[list[fmpq]]) -> None:
    """`limits` has the units' highest outputs for each period."""
    times = list(accumulate((period.hours for period in periods[:-1]), initial=fmpq(0)))
    reserves: list[list[Part]] = [[] for _ in periods]
    for number, unit in enumerate(case.units):
        require_commitment_stated(unit.commitment)
        line = Timeline(unit, periods, times, [own[number] for own in limits], case.commit == PGLIB_UC)
        line.variables = [UnitVariables(period.outputs[number]) for period in periods]
        if not line.is_pglib:  # whose own model lets any stop count
            require_starts_without_gaps(line)
        own_limits = Limits(builder, line)
        for t in range(0 if unit.commitment.is_always_on else len(periods)):
            _add_switching(builder, line, own_limits, t)
        for t, period in enumerate(periods):
            reserves[t] += own_limits.add_rows(t, bool(case.periods[t].reserve) and unit.commitment.gives_reserve)
            period.units.append(line.variables[t])
    for period, stated, parts in zip(periods, case.periods, reserves, strict=True):
        if stated.reserve:
            given = ((-factor, form) for factor, form in parts)
            add_at_most_zero(builder, RESERVE, f"the reserve in {period.name}", (rational(stated.reserve), ONE), *given)
