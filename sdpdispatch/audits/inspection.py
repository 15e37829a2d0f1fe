"""What a dispatch shows by itself, in ball arithmetic over every dispatch that rounds to it.

A comparison of balls is true only when it is certain, so each finding here holds however the digits are read.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from flint import arb, fmpq

from sdpdispatch.audits.enclosures import Box
from sdpdispatch.audits.findings import Detail, Finding, infeasible
from sdpdispatch.audits.regions import distance_to, is_outside
from sdpdispatch.audits.tolerance import allowance
from sdpdispatch.exact.arithmetic import Range, ball, lower_end, rational, round_down, round_up, upper_end
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.areas import AREAS, tie_directions
from sdpdispatch.formulation.balance import BALANCE
from sdpdispatch.formulation.dispatch import LOSS, state
from sdpdispatch.formulation.heat import heat_variables
from sdpdispatch.formulation.networks.dc import LINES, line_limits
from sdpdispatch.formulation.networks.monitored import always_monitored, is_large, lightened, monitoring
from sdpdispatch.formulation.program import Expression, Mode, Program, Row, Variable
from sdpdispatch.formulation.units import COST, EMISSION
from sdpdispatch.fronts.reading import Reading
from sdpdispatch.model import Case, Commitment, Curve, Heat, Problem, Unit
from sdpdispatch.model.decimals import EXACT, ZERO

OBJECTIVE = "objective"

_NEARLY = 0.02  # of a miscalculation: what may remain once a term is left out, for that to be worth saying


class Total(NamedTuple):
    typed: arb  # at the outputs exactly as typed
    possible: arb  # over all that round to them

    def rounds_to(self, claimed: Decimal) -> bool:
        return bool(self.typed.overlaps(span(Reading.of(claimed))))

    def ends(self) -> Reading:
        return Reading(round_down(lower_end(self.possible)), round_up(upper_end(self.possible)))


def _exactly(typed: Decimal) -> Reading:
    return Reading(typed, typed)


def span(reading: Reading) -> arb:
    return ball(reading.low).union(ball(reading.high))


def miscalculation(noun: str, figure: str, claimed: Decimal, total: Total, plain: float) -> Detail | None:
    """`plain` is the total without valve and exponential terms, which authors are known to leave out."""
    if total.possible.overlaps(span(Reading.of(claimed))):
        return None
    typed = float(total.typed)
    error = float(claimed) - typed
    message = f"the {noun}'s {figure} is {typed:.10g}, not {claimed}: a difference of {error:.4g}"
    if figure != OBJECTIVE and abs(float(claimed) - plain) < _NEARLY * abs(error):
        message += f"; without the {'valve' if figure == COST else 'exponential'} term it is {plain:.10g}"
    return Detail(Finding.MISCALCULATED, figure, error, message)


def _has_off_mode(unit: Unit, variable: Variable) -> bool:
    return len(variable.modes) > len(unit.curves)


def _modes(unit: Unit, variable: Variable, reading: Reading) -> list[Mode]:
    """Those that the unit may be running in, or else the nearest. Its ramps and zones do not count."""
    gaps = [max(curve.p_min - reading.high, reading.low - curve.p_max, ZERO) for curve in unit.curves]
    if _has_off_mode(unit, variable):
        gaps.append(max(-reading.high, reading.low, ZERO))
    return [mode for mode, gap in zip(variable.modes, gaps, strict=True) if gap == min(gaps)]


def _allowed_part(unit: Unit, variable: Variable, reading: Reading) -> Reading | None:
    parts = [(max(reading.low, piece.low), min(reading.high, piece.high)) for piece in unit.pieces()]
    if _has_off_mode(unit, variable):
        parts.append((max(reading.low, ZERO), min(reading.high, ZERO)))
    ends = [end for part in parts if part[0] <= part[1] for end in part]
    return Reading(min(ends), max(ends)) if ends else None


def _broken_cap(mode: Mode, output: arb) -> tuple[float, str] | None:
    """The largest certain excess of a function over its cap, and the function's name."""
    excesses = {name: mode.functions[name].enclose(output) - cap for name, cap in mode.caps.items()}
    return max(((float(excess), name) for name, excess in excesses.items() if excess > 0), default=None)


def _subject(row: Row) -> str:
    """A short name: "branch 3" for "the limit of branch 3"."""
    return row.label.removeprefix("the limit of ").removeprefix("the ")


def _all_areas(program: Program) -> Row:
    """The sum of their balances, in which the flows cancel."""
    parts = (row.expression.polynomial for row in program.rows if row.name.family == AREAS)
    return Row(BALANCE, "the balance", Expression(Polynomial.total(parts)), is_equality=True)


def _only_loses(case: Case) -> bool:
    """Whether an AC network can only consume real power."""
    assert case.network is not None
    resistances = (line.resistance for _, line in case.network.live_branches())
    return min(resistances, default=0) >= 0 and all(bus.shunt_g >= 0 for bus in case.network.live_buses())


def _with_lines_in_doubt(problem: Problem, outputs: Sequence[Reading]) -> Problem:
    """A limit that all these outputs break is broken in their middle. Only the worst such branches are monitored."""
    from sdpdispatch.network.dc import room_at, tightest
    from sdpdispatch.network.grid import Grid

    grid = Grid.of_case(problem.case)
    room = room_at(grid, [float(low + high) / 2 for low, high in outputs])
    return monitoring(problem, always_monitored(problem.case) | tightest(grid, room))


class Inspection:
    """One claimed dispatch, held against the problem's Program. A variable that is not claimed may have any value."""

    def __init__(
        self,
        problem: Problem,
        dispatch: Sequence[Decimal],
        heat: Sequence[Decimal] | None = None,
        tie_flows: Sequence[Decimal] | None = None,
        tolerance: Decimal = ZERO,
    ) -> None:
        self._case = problem.case
        self._readings = [Reading.of(output) for output in dispatch]
        self._allowed = list(map(_allowed_part, self._case.units, state(lightened(problem)).variables, self._readings))
        self.narrowed = [allowed or reading for allowed, reading in zip(self._allowed, self._readings, strict=True)]
        self._stated = _with_lines_in_doubt(problem, self.narrowed) if is_large(self._case) else problem
        self._program = state(self._stated)
        self._quantities = {**self._program.quantities, OBJECTIVE: self._program.objective}
        self._tolerance = tolerance
        self._dispatch = dispatch
        self._heat = dict(zip(heat_variables(self._case), heat or (), strict=False))  # by unit
        self._tie_flows = tie_flows or ()
        self.is_open = len(self._heat) < len(heat_variables(self._case)) or len(self._tie_flows) < len(self._case.ties)

    def _further(self, read: Callable[[Decimal], Reading]) -> dict[int, Reading]:
        """The claimed variables after the outputs."""
        variables = heat_variables(self._case)
        claimed = {variables[unit]: read(heat) for unit, heat in self._heat.items()}
        for directions, flow in zip(tie_directions(self._case), self._tie_flows, strict=False):
            for variable, sign in directions.items():
                ends = sorted(EXACT.multiply(end, sign) for end in read(flow))
                claimed[variable] = Reading(*(ends if len(directions) == 1 else (max(end, ZERO) for end in ends)))
        return claimed

    def _box(self, readings: Sequence[Reading], read: Callable[[Decimal], Reading] = Reading.of) -> Box:
        variables = self._program.variables
        others = variables[len(readings) :]
        balls = [*map(span, readings), *(each.span.ball() if each.pieces else arb(0) for each in others)]
        for variable, reading in self._further(read).items():
            balls[variable] = span(reading)
        modes = [*map(_modes, self._case.units, variables, readings), *(each.modes for each in others)]
        for unit, switch in self._program.switches.items():  # of those that give heat
            running = [mode for mode in modes[unit] if mode is not variables[unit].modes[-1]]
            if running and self._heat.get(unit):
                modes[unit] = running
            balls[switch] = arb(int(len(running) == len(modes[unit]))).union(arb(int(bool(running))))
        return Box(balls, modes)

    @cached_property
    def _typed(self) -> Box:
        return self._box(list(map(_exactly, self._dispatch)), _exactly)

    @cached_property
    def _possible(self) -> Box:
        return self._box(self._readings)

    @cached_property
    def _feasible(self) -> Box:
        """Those of the possible outputs at which the units may run."""
        return self._box(self.narrowed)

    def total(self, figure: str) -> Total:
        """One of the Program's quantities, such as the cost, or its objective."""
        quantity = self._quantities[figure]
        return Total(self._typed.enclose(quantity), self._possible.enclose(quantity))

    def is_balanced(self) -> bool:
        """Whether the outputs meet the demand exactly as typed, and so need no rounding to explain them."""
        typed = dict(enumerate(self._dispatch)) | {key: each.low for key, each in self._further(_exactly).items()}
        values = {variable: rational(value) for variable, value in typed.items()}
        is_whole = len(typed) == len(self._program.variables) and not self._heat  # a region may be missed too
        return is_whole and not any(row.expression.polynomial(values) for row in self._program.equalities)

    @property
    def settles_cost(self) -> bool:
        """Whether all that is paid for is claimed."""
        lacks_heat = self._case.has_heat and not self._heat
        return not lacks_heat and (bool(self._tie_flows) or not any(tie.price for tie in self._case.ties))

    def rounding_of_cost(self) -> float:
        """About how much the rounding of the outputs can change the cost."""
        size = len(self._dispatch)
        balls = [*self._possible.balls[:size], *(each.mid() for each in self._possible.balls[size:])]
        return 2 * float(self._possible._replace(balls=balls).enclose(self._program.quantities[COST]).rad())

    def periods(self) -> list[tuple[str, float, "Inspection"]]:
        """Each with words that name it, and its hours."""
        return [("", 1.0, self)]

    def is_allowed(self, unit: int) -> bool:
        """Whether the unit may run at some output that rounds to its own."""
        return self._allowed[unit] is not None

    def state_of(self, unit: int) -> Range:
        """Whether it runs: 1, 0, or from 0 to 1 where its output leaves that open."""
        variable = self._program.variables[unit]
        modes = self._possible.modes[unit]
        may_be_off = _has_off_mode(self._case.units[unit], variable) and modes[-1] is variable.modes[-1]
        return Range(fmpq(int(not may_be_off)), fmpq(int(len(modes) > may_be_off)))

    def without_terms(self, figure: str) -> float:
        """The total of the curves' polynomials alone."""
        return float(self._typed.enclose(self._quantities[figure], with_terms=False))

    def miscalculation(self, figure: str, claimed: Decimal) -> Detail | None:
        return miscalculation("dispatch", figure, claimed, self.total(figure), self.without_terms(figure))

    def violations(self) -> list[Detail]:
        """The inequalities come last, and alone: flows mean nothing without the balance."""
        found = [*self._unit_violations(), *self._row_violations(self._program.equalities), *self._ac_shortage()]
        found += [*self._limit_violations(), *self._region_violations()]
        if self._case.areas and not found:
            found += self._row_violations([_all_areas(self._program)])
        return found or list(self._row_violations([row for row in self._program.rows if not row.is_equality]))

    def _unit_violations(self) -> Iterator[Detail]:
        for number, (unit, output) in enumerate(zip(self._case.units, self._dispatch, strict=True)):
            label = self._program.variables[number].label
            if self._allowed[number] is None:
                constraint, amount, how = _breach(unit, output)
                yield infeasible(
                    f"{constraint} of {label}", amount, f"{label} at {output} is {float(amount):.6g} {how}"
                )
                continue
            low, high = map(rational, self._readings[number])
            if not any(first <= high and low <= last for _, first, last in self._program.variables[number].pieces):
                message = f"{label} at {output} breaks its initial state, its start_ramp, its stop_ramp or must_run"
                yield Detail(Finding.INFEASIBLE, f"commitment of {label}", None, message)
                continue
            breaches = [_broken_cap(mode, self._feasible.balls[number]) for mode in self._feasible.modes[number]]
            if all(breaches):
                excess, name = min(filter(None, breaches))
                cap = f"{'emis' if name == EMISSION else name}_max"
                yield infeasible(
                    f"{cap} of {label}", excess, f"{label} at {output} emits {excess:.6g} more than its {cap}"
                )

    def _limit_violations(self) -> Iterator[Detail]:
        """Of the heats and the flows."""
        limited = [
            (f"tie {number}", flow, -tie.limit, tie.limit)
            for number, (tie, flow) in enumerate(zip(self._case.ties, self._tie_flows, strict=False), 1)
            if tie.limit is not None
        ]
        for number, claimed in self._heat.items():
            if (heat := (unit := self._case.units[number]).heat) and (claimed or self.state_of(number).low):
                limited.append((f"the heat of unit {unit.name}", claimed, *heat.limits()))
        for label, typed, least, most in limited:
            low, high = Reading.of(typed)
            if high < least or low > most:
                limit = least if typed < least else most
                message = f"{label} at {typed} is {float(abs(typed - limit)):.6g} beyond its limit of {limit}"
                yield infeasible(f"limit of {label}", abs(typed - limit), message)

    def _region_violations(self) -> Iterator[Detail]:
        for number, heat in self._heat.items():
            unit = self._case.units[number]
            output = self._dispatch[number]
            polygon = unit.heat.polygon() if unit.heat and (heat or self.state_of(number).low) else []
            if polygon and is_outside(polygon, self._possible.balls[number], span(Reading.of(heat))):
                distance = distance_to(polygon, float(output), float(heat))
                message = f"unit {unit.name} at {output} with a heat of {heat} is {distance:.6g} outside its region"
                yield infeasible(f"region of unit {unit.name}", distance, message)

    def _row_violations(self, rows: Sequence[Row]) -> Iterator[Detail]:
        for row in rows:
            excess = self._feasible.enclose(row.expression) - row.error
            allowed = ball(allowance(self._case, row.name, self._tolerance))
            if not (excess > allowed or (row.is_equality and excess < -allowed)):
                continue
            if row.name == BALANCE:
                yield self._imbalance(float(self._typed.enclose(row.expression)), is_short=excess > 0)
            elif row.name.family == LINES:
                yield self._overload(row, float(excess))
            else:
                amount = abs(float(excess))
                yield infeasible(_subject(row), amount, f"the dispatch breaks {row.label} by {amount:.6g}")

    def _overload(self, row: Row, excess: float) -> Detail:
        assert self._case.network is not None and row.name.number is not None
        line = self._case.network.branches[line_limits(self._stated.case)[row.name.number].branch]
        where = f"{_subject(row)}, from bus {line.from_bus} to bus {line.to_bus},"
        return infeasible(_subject(row), excess, f"{where} carries {excess:.6g} more than its limit")

    def _ac_shortage(self) -> Iterator[Detail]:
        """What an AC network loses is not known from the real outputs, but it is rarely negative."""
        lost = self._program.quantities[LOSS]
        if self._case.power_flow == "ac" and self._feasible.enclose(lost) < 0 and _only_loses(self._case):
            yield self._imbalance(-float(self._typed.enclose(lost)), is_short=True)

    def _imbalance(self, shortfall: float, is_short: bool) -> Detail:
        generated = float(sum(self._dispatch))
        lost = float(self.total(LOSS).typed) if self._case.has_losses else 0.0
        need = f"the demand of {generated + shortfall - lost:.10g}"
        if self._case.has_losses:
            need += f" and losses of {lost:.6g}"
        side = "short of" if is_short else "above"
        message = f"the outputs add up to {generated:.10g}, {abs(shortfall):.6g} {side} {need}"
        return infeasible("balance", abs(shortfall), message)

    def confined(self, margin: Decimal = ZERO) -> Case:
        """The case with each unit held, by its ramp window, to the outputs that round to the claimed one.

        `margin` widens each window by that share of the unit's range.
        """
        units = []
        for number, (unit, (low, high)) in enumerate(zip(self._case.units, self.narrowed, strict=True)):
            if not self.state_of(number).low:
                off = Unit(unit.name, (Curve(ZERO, ZERO),), area=unit.area, heat=unit.heat and Heat(ZERO, ZERO))
                units.append(unit if self.state_of(number).high else off)
                continue
            least, most = unit.window()
            extra = margin * (unit.p_max - unit.p_min)
            low = max(least, EXACT.subtract(low, extra))
            high = min(most, EXACT.add(high, extra))
            held = replace(unit, p_prev=low, ramp_down=ZERO, ramp_up=EXACT.subtract(high, low))
            units.append(replace(held, commitment=Commitment(must_run=True)))  # without a start's cost: still a bound
        for number, claimed in self._heat.items():
            low, high = Reading.of(claimed)
            if heat := units[number].heat:
                least, most = heat.limits()
                heat = replace(heat, heat_min=min(max(least, low), most), heat_max=max(min(most, high), least))
                units[number] = replace(units[number], heat=heat)
        return replace(self._case, units=tuple(units))


def _breach(unit: Unit, output: Decimal) -> tuple[str, Decimal, str]:
    """Which constraint keeps a unit from an output, by how much, and how to say so."""
    low, high = unit.window()
    for constraint, amount, how in (
        ("p_min", unit.p_min - output, f"below its p_min of {unit.p_min}"),
        ("p_max", output - unit.p_max, f"above its p_max of {unit.p_max}"),
        ("ramp_down", low - output, f"below the {low} that it can ramp down to"),
        ("ramp_up", output - high, f"above the {high} that it can ramp up to"),
        *(("zone", min(output - a, b - output), f"inside its prohibited zone {a}-{b}") for a, b in unit.zones),
    ):
        if amount > 0:
            return constraint, amount, how
    nearest = min(max(curve.p_min - output, output - curve.p_max) for curve in unit.curves)
    return "fuel ranges", nearest, "away from its nearest fuel range"
