"""A generating unit: its curves and the outputs at which it may run."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from sdpdispatch.errors import InputError
from sdpdispatch.model.commitment import FREE, Commitment
from sdpdispatch.model.decimals import EXACT, MAX_EXPONENT, ZERO, exact, make_exact, total
from sdpdispatch.model.heat import Heat

COST_COLUMNS = ("cost_const", "cost_lin", "cost_quad", "cost_cubic", "valve_amp", "valve_freq")
EMISSION_TERMS = ("const", "lin", "quad", "cubic", "exp_amp", "exp_rate")
EMISSION_COLUMNS = tuple(f"emis_{term}" for term in EMISSION_TERMS)
CURVE_COLUMNS = ("p_min", "p_max", *COST_COLUMNS, *EMISSION_COLUMNS)
RAMP_COLUMNS = ("ramp_up", "ramp_down", "p_prev")

MAX_VALVE_POINTS = 100_000
MAX_CURVES_WITH_ZONES = 100  # each zone may divide each curve, so only one of the two counts may be above this
MAX_POLLUTANTS = 20
POLLUTANT_NAME = re.compile(r"[a-z][a-z0-9]{0,19}")

_CURVE_NUMBERS = (*CURVE_COLUMNS, "cost_rise")
_numbers_of = attrgetter(*_CURVE_NUMBERS)
_OTHER_TOTALS = ("cost", "emis", "emission", "loss")


def check_pollutant_name(name: object) -> str:
    if not isinstance(name, str) or not POLLUTANT_NAME.fullmatch(name) or name in _OTHER_TOTALS:
        raise InputError(f"{str(name)[:40]!r} cannot be a pollutant's name, which is a word such as nox or co2")
    return name


def _check_exponential(amplitude: Decimal, rate: Decimal, curve: "Curve", prefix: str) -> None:
    if not (amplitude and rate):
        return
    output = curve.p_max if rate > 0 else curve.p_min
    exponent = float(rate) * float(output)
    if exponent + max(0.0, math.log(abs(float(amplitude)))) > MAX_EXPONENT * math.log(10):
        raise InputError(
            f"the emission term {amplitude} exp({rate} P) overflows at P = {output}; "
            f"is {prefix}_exp_rate meant for outputs in per unit?"
        )


@dataclass(frozen=True, slots=True)
class Pollutant:
    """One of a curve's several emissions: const + lin P + quad P^2 + cubic P^3 + exp_amp exp(exp_rate P) <= max."""

    name: str
    const: Decimal = ZERO
    lin: Decimal = ZERO
    quad: Decimal = ZERO
    cubic: Decimal = ZERO
    exp_amp: Decimal = ZERO
    exp_rate: Decimal = ZERO
    max: Decimal | None = None

    def __post_init__(self) -> None:
        check_pollutant_name(self.name)
        make_exact(self, EMISSION_TERMS, ["max"])


class _KeepsHash:
    """A place for it that is not a field, and so is neither copied nor pickled."""

    __slots__ = ("_hash",)
    _hash: int


@dataclass(frozen=True, slots=True)
class Curve(_KeepsHash):
    """Cost and emission over one range of output: one row of a units table.

    ```
    cost     = cost_const + cost_lin P + cost_quad P^2 + cost_cubic P^3 + |valve_amp sin(valve_freq (p_min - P))|
    emission = emis_const + emis_lin P + emis_quad P^2 + emis_cubic P^3 + emis_exp_amp exp(emis_exp_rate P) <= emis_max
    ```

    Several emissions stand in `pollutants`, in place of the emis_ terms. `cost_rise` adds a straight line to the cost,
    from 0 at p_min to that much at p_max; its slope need not be a decimal.
    """

    p_min: Decimal
    p_max: Decimal
    cost_const: Decimal = ZERO
    cost_lin: Decimal = ZERO
    cost_quad: Decimal = ZERO
    valve_amp: Decimal = ZERO
    valve_freq: Decimal = ZERO
    emis_const: Decimal = ZERO
    emis_lin: Decimal = ZERO
    emis_quad: Decimal = ZERO
    emis_exp_amp: Decimal = ZERO
    emis_exp_rate: Decimal = ZERO
    emis_max: Decimal | None = None
    fuel: str = ""
    cost_cubic: Decimal = ZERO
    emis_cubic: Decimal = ZERO
    pollutants: tuple[Pollutant, ...] = ()
    cost_rise: Decimal = ZERO

    def __post_init__(self) -> None:
        make_exact(self, _CURVE_NUMBERS, ("emis_max",))
        if self.p_min > self.p_max:
            raise InputError(f"p_min ({self.p_min}) is above p_max ({self.p_max})")
        if self.cost_rise and self.p_min == self.p_max:
            raise InputError("cost_rise needs a p_max above p_min")
        _check_exponential(self.emis_exp_amp, self.emis_exp_rate, self, "emis")
        if self.pollutants != ():
            self._settle_pollutants()
        if self.has_valve and abs(float(self.valve_freq)) * self._width / math.pi > MAX_VALVE_POINTS:
            raise InputError(f"valve_freq {self.valve_freq} gives more than {MAX_VALVE_POINTS:,} valve points")

    def __hash__(self) -> int:
        """Of its numbers' sum, because the hash of a decimal takes as long as ten additions."""
        if not hasattr(self, "_hash"):
            numbers = total(filter(None, _numbers_of(self)))
            object.__setattr__(self, "_hash", hash((numbers, self.emis_max, self.pollutants)))
        return self._hash

    def _settle_pollutants(self) -> None:
        if not all(isinstance(pollutant, Pollutant) for pollutant in self.pollutants):
            raise InputError("a curve's pollutants must be a list of Pollutant")
        by_name = {pollutant.name: pollutant for pollutant in self.pollutants}
        if len(by_name) < len(self.pollutants):
            raise InputError("a curve names a pollutant twice")
        object.__setattr__(self, "pollutants", tuple(by_name[name] for name in sorted(by_name)))
        for pollutant in self.pollutants:
            _check_exponential(pollutant.exp_amp, pollutant.exp_rate, self, pollutant.name)

    @property
    def _width(self) -> float:
        return float(self.p_max) - float(self.p_min)

    @property
    def has_valve(self) -> bool:
        return bool(self.valve_amp and self.valve_freq)

    @property
    def has_exponential(self) -> bool:
        """False also for a rate of zero, where the term is the constant emis_exp_amp."""
        return bool(self.emis_exp_amp and self.emis_exp_rate)


class Piece(NamedTuple):
    """A closed interval of allowed outputs, perhaps a single point, on one of a unit's curves."""

    curve: int
    low: Decimal
    high: Decimal


@dataclass(frozen=True, slots=True)
class Unit:
    """A generator. It has a curve for each fuel range, and may use any curve that covers its output.

    Its output may not lie strictly inside any of the prohibited `zones`. The ramps limit its step from the previous
    output `p_prev`, and from one period to the next.
    """

    name: str
    curves: tuple[Curve, ...]
    zones: tuple[tuple[Decimal, Decimal], ...] = ()
    ramp_up: Decimal | None = None
    ramp_down: Decimal | None = None
    p_prev: Decimal | None = None
    area: str = ""
    heat: Heat | None = None
    commitment: Commitment = FREE

    def __post_init__(self) -> None:
        make_exact(self, optional=RAMP_COLUMNS)
        if type(self.zones) is not tuple or self.zones:
            zones = tuple((exact(low, "a zone's start"), exact(high, "a zone's end")) for low, high in self.zones)
            object.__setattr__(self, "zones", zones)
        object.__setattr__(self, "curves", tuple(self.curves))
        if not isinstance(self.commitment, Commitment):
            raise InputError("a unit's commitment must be a Commitment")
        if not self.curves:
            raise InputError("a unit needs at least one curve")
        if not isinstance(self.area, str) or not (self.heat is None or isinstance(self.heat, Heat)):
            raise InputError("a unit's area must be text, and its heat a Heat")
        if min(len(self.curves), len(self.zones)) > MAX_CURVES_WITH_ZONES:
            raise InputError(f"a unit has more than the limit of {MAX_CURVES_WITH_ZONES} of both curves and zones")
        for low, high in self.zones:
            if low > high:
                raise InputError(f"the zone {low}-{high} starts above its end")
        for name, ramp in (("ramp_up", self.ramp_up), ("ramp_down", self.ramp_down)):
            if ramp is not None and ramp < 0:
                raise InputError(f"{name} ({ramp}) is negative; give the size of the largest step")

    @property
    def p_min(self) -> Decimal:
        return min([curve.p_min for curve in self.curves])

    @property
    def p_max(self) -> Decimal:
        return max([curve.p_max for curve in self.curves])

    def unnamed(self) -> "Unit":
        """The unit without its labels: equal for two units that differ in nothing else."""
        curves = tuple(replace(curve, fuel="") if curve.fuel else curve for curve in self.curves)
        return replace(self, name="", curves=curves)

    def contradiction(self) -> str:
        """Between its initial state and p_prev, or nothing."""
        start = f"the initial state of unit {self.name[:60]} is contradictory:"
        if not self.commitment.initially_on and self.p_prev:
            return f"{start} it has been off, but its previous output is {self.p_prev}"
        if self.commitment.initially_on and self.p_prev == 0 < self.p_min:
            return f"{start} it has been running, but its previous output is 0 (initial_hours is negative if it is off)"
        return ""

    def window(self) -> tuple[Decimal, Decimal]:
        """The limits cut to the ramp window. The low end exceeds the high one if they do not meet."""
        low, high = self.p_min, self.p_max
        if not self.commitment.initially_on:  # ramps hold between periods in which it runs
            return low, high
        if self.p_prev is not None and self.ramp_down is not None:
            low = max(low, EXACT.subtract(self.p_prev, self.ramp_down))
        if self.p_prev is not None and self.ramp_up is not None:
            high = min(high, EXACT.add(self.p_prev, self.ramp_up))
        return low, high

    def pieces(self) -> list[Piece]:
        """Every output that limits, ramps and zones allow (emis_max is not applied). May be empty."""
        if not self.zones and self.p_prev is None:
            return [Piece(index, curve.p_min, curve.p_max) for index, curve in enumerate(self.curves)]
        window_low, window_high = self.window()
        zones = sorted(zone for zone in self.zones if zone[0] < zone[1])
        pieces = []
        for index, curve in enumerate(self.curves):
            low, high = max(curve.p_min, window_low), min(curve.p_max, window_high)
            for start, end in zones:
                if start >= high:
                    break
                if start >= low:
                    pieces.append(Piece(index, low, start))
                low = max(low, end)
            if low <= high:
                pieces.append(Piece(index, low, high))
        return pieces
