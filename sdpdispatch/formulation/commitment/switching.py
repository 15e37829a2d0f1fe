"""Starts and stops: their logic, the minimum times and the cost of a start.

The minimum up and down rows are Rajan and Takriti's (2005), which are the convex hull of one unit's on and off.
"""

from flint import fmpq

from sdpdispatch.errors import InputError
from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import rational
from sdpdispatch.formulation.commitment.timeline import ONE, Form, Timeline, add_at_most_zero, of
from sdpdispatch.formulation.day.layout import Builder
from sdpdispatch.formulation.program import Mode, Piece, Variable
from sdpdispatch.formulation.terms import Function
from sdpdispatch.formulation.units import COST
from sdpdispatch.model.commitment import Start

START = "start"
MIN_UP = "min_up"
MIN_DOWN = "min_down"
HOT_START = "hot_start"

_ZERO = fmpq(0)
_ONE = fmpq(1)


def _costing(cost: fmpq) -> Mode:
    return Mode({COST: Function.of((_ZERO, cost))}) if cost else Mode()


def add_switch(builder: Builder, line: Timeline, t: int, output: int) -> tuple[int, int]:
    """Whether the unit runs, and whether it starts. A start pays for the coldest category."""
    starts = line.unit.commitment.starts
    if (on := builder.switches.get(output)) is None:  # a unit that gives heat has one already
        on = builder.switches[output] = builder.add_variable(Variable.binary(line.label("the commitment", t)))
    coldest = rational(starts[-1].cost) if starts else _ZERO
    return on, builder.add_variable(Variable.binary(line.label("the start", t), _costing(coldest)))


def add_minimum_times(builder: Builder, line: Timeline, t: int) -> None:
    """The three rows also make start(t) equal to 1 at a start, and to 0 otherwise."""
    commitment = line.unit.commitment
    add_at_most_zero(builder, START, line.label("the start", t), (-1, line.stop(t)))
    starts = [(1, line.start(earlier)) for earlier in line.since(t, rational(commitment.min_up))]
    add_at_most_zero(builder, MIN_UP, line.label("the minimum up time", t), *starts, (-1, line.on(t)))
    stops = [(1, line.stop(earlier)) for earlier in line.since(t, rational(commitment.min_down))]
    add_at_most_zero(builder, MIN_DOWN, line.label("the minimum down time", t), *stops, (1, line.on(t)), (-1, ONE))


def _occasions(line: Timeline, t: int, start: Start) -> list[Form]:
    """The stops after which a start in this period is of that category, the one before the day among them."""
    commitment = line.unit.commitment
    assert start.most_hours is not None
    least = rational(start.least_hours)
    most = rational(start.most_hours)
    now = line.times[t]
    before = None if commitment.initial_hours is None else rational(commitment.initial_hours)
    if line.is_pglib and now < most:  # its equation STIInit asks only about the time before the day
        return [ONE] if commitment.initially_on or (before is not None and before + now <= most) else []
    occasions = []
    if not (commitment.initially_on or line.is_pglib) and before is not None and least <= before + now <= most:
        occasions.append(ONE)
    least = max(least, rational(commitment.min_down))
    for earlier in range(t - 1, -1, -1):
        work.spend(1)
        if (hours := now - line.times[earlier]) > most:
            break
        if hours >= least:
            occasions.append(line.stop(earlier))
    return occasions


def require_starts_without_gaps(line: Timeline) -> None:
    """Or else a shorter time off could cost more, and an earlier stop than the last would give too great a rebate."""
    commitment = line.unit.commitment
    covered = commitment.min_down
    for start in commitment.starts:
        if start.least_hours > covered:
            raise InputError(
                f"unit {line.unit.name} has no hot start between {covered} and {start.least_hours} hours off, "
                "but one after that; lower that start's least_hours"
            )
        covered = max(covered, start.most_hours or covered)


def add_hot_starts(builder: Builder, line: Timeline, t: int) -> tuple[int, ...]:
    """Each hotter category is a rebate, which a start may claim after a stop of the right age.

    An earlier stop than the last only gives a colder category, and so a smaller rebate.
    """
    starts = line.unit.commitment.starts
    label = line.label("the time off before a hot start", t)
    rebates = []
    for start in starts[:-1]:
        if start.cost < starts[-1].cost and (occasions := _occasions(line, t, start)):
            saving = rational(start.cost) - rational(starts[-1].cost)
            rebates.append(builder.add_variable(Variable(label, (Piece(0, _ZERO, _ONE),), (_costing(saving),))))
            add_at_most_zero(builder, HOT_START, label, (1, of(rebates[-1])), *((-1, stop) for stop in occasions))
    if rebates:
        claimed = [(1, of(rebate)) for rebate in rebates]
        add_at_most_zero(builder, HOT_START, line.label("the start", t), *claimed, (-1, line.start(t)))
    return tuple(rebates)
