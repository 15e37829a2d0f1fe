"""The JSON files of PGLib-UC, the IEEE PES library of unit commitment cases, by that library's model."""

import json
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.io.text import read_text, without_repeated_keys
from sdpdispatch.model import Case, Commitment, Curve, Period, Start, Unit
from sdpdispatch.model.commitment import PGLIB_UC
from sdpdispatch.model.day import MAX_PERIODS
from sdpdispatch.model.decimals import EXACT, ZERO, exact

_Point = tuple[Decimal, Decimal]  # an output and its cost

_KEYS = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
_LIMITS = ("power_output_minimum", "power_output_maximum")
_THERMAL_KEYS = (
    *("name", "must_run", *_LIMITS, "piecewise_production", "startup"),
    *("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
    *("time_up_minimum", "time_down_minimum", "power_output_t0", "unit_on_t0", "time_up_t0", "time_down_t0"),
)
_ROUNDING = 1e-9  # the library's files give 0.44999999999999996 for the last point of a unit whose maximum is 0.45


class _Record:
    """A JSON object. A key that the library's model lacks would be ignored, and so is refused."""

    def __init__(self, data: Any, keys: tuple[str, ...]) -> None:
        if not isinstance(data, dict):
            raise InputError(f"this must be an object with the keys {', '.join(keys)}")
        if unknown := [key for key in data if key not in keys]:
            raise InputError(f"the model of PGLib-UC has no {unknown[0][:60]!r}")
        self._data = data

    def part(self, key: str, kind: type = object) -> Any:
        if key not in self._data:
            raise InputError(f"{key} is missing")
        if not isinstance(self._data[key], kind):
            raise InputError(f"{key} must be {'a list' if kind is list else 'an object'}")
        return self._data[key]

    def number(self, key: str) -> Decimal:
        return exact(self.part(key), key)

    def size(self, key: str) -> Decimal:
        if (value := self.number(key)) < 0:
            raise InputError(f"{key} ({value}) is negative")
        return value

    def count(self, key: str) -> int:
        if (value := self.size(key)) != int(value):
            raise InputError(f"{key} ({value}) must be a whole number")
        return int(value)

    def flag(self, key: str) -> bool:
        if self.part(key) not in (0, 1):
            raise InputError(f"{key} must be 0 or 1")
        return bool(self.part(key))

    def series(self, key: str, length: int) -> list[Decimal]:
        if len(values := self.part(key, list)) != length:
            raise InputError(f"{key} has {len(values)} entries, but time_periods is {length}")
        return [exact(value, f"entry {number} of {key}") for number, value in enumerate(values, 1)]

    def records(self, key: str, keys: tuple[str, ...]) -> list["_Record"]:
        if not (entries := self.part(key, list)):
            raise InputError(f"{key} is empty")
        with blamed_on(key):
            return [_Record(entry, keys) for entry in entries]


def _slope(left: _Point, right: _Point) -> Fraction:
    return (Fraction(right[1]) - Fraction(left[1])) / (Fraction(right[0]) - Fraction(left[0]))


def _lower_hull(points: list[_Point]) -> list[_Point]:
    """The model mixes the points freely, so one above the others' hull is never paid for."""
    hull: list[_Point] = []
    for point in sorted(points):
        if hull and hull[-1][0] == point[0]:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _curves(unit: _Record) -> tuple[Curve, ...]:
    low, high = map(unit.size, _LIMITS)
    if low > high:
        raise InputError(f"power_output_minimum ({low}) is above power_output_maximum ({high})")
    points = [
        (point.number("mw"), point.number("cost")) for point in unit.records("piecewise_production", ("mw", "cost"))
    ]
    for end, limit in ((0, low), (-1, high)):
        if abs(float(points[end][0]) - float(limit)) > _ROUNDING * float(high):
            raise InputError(f"piecewise_production must run from {low} to {high}, but has an end at {points[end][0]}")
        points[end] = (limit, points[end][1])
    if not all(low <= output <= high for output, _ in points):
        raise InputError(f"piecewise_production has a point outside {low} to {high}")
    hull = _lower_hull(points)
    segments = list(pairwise(hull)) or [(hull[0], hull[0])]
    return tuple(
        Curve(first, last, cost_const=cost, cost_rise=EXACT.subtract(last_cost, cost))
        for (first, cost), (last, last_cost) in segments
    )


def _starts(unit: _Record) -> tuple[Start, ...]:
    categories = [(each.count("lag"), each.size("cost")) for each in unit.records("startup", ("lag", "cost"))]
    if any(lag >= later for (lag, _), (later, _) in pairwise(categories)):
        raise InputError("the lags of startup must rise")
    hotter = [Start(cost, Decimal(later - 1), Decimal(lag)) for (lag, cost), (later, _) in pairwise(categories)]
    return (*hotter, Start(categories[-1][1]))


def _thermal(name: str, data: Any) -> Unit:
    unit = _Record(data, _THERMAL_KEYS)
    curves = _curves(unit)
    is_on = unit.flag("unit_on_t0")
    own, other = ("time_up_t0", "time_down_t0") if is_on else ("time_down_t0", "time_up_t0")
    previous = unit.size("power_output_t0")
    rise = unit.size("ramp_up_limit")
    contradiction = f"the initial state is contradictory: unit_on_t0 is {int(is_on)}, but"
    if unit.count(other):
        raise InputError(f"{contradiction} {other} is {unit.count(other)}")
    is_in_reach = curves[0].p_min <= EXACT.add(previous, rise) and previous <= curves[-1].p_max
    if not is_in_reach if is_on else previous:
        raise InputError(f"{contradiction} power_output_t0 is {previous}")
    commitment = Commitment(
        min_up=Decimal(unit.count("time_up_minimum")),
        min_down=Decimal(unit.count("time_down_minimum")),
        initially_on=is_on,
        initial_hours=Decimal(unit.count(own)),
        must_run=unit.flag("must_run"),
        start_ramp=unit.size("ramp_startup_limit"),
        stop_ramp=unit.size("ramp_shutdown_limit"),
        starts=_starts(unit),
    )
    return Unit(
        name, curves, (), rise, unit.size("ramp_down_limit"), previous if is_on else None, commitment=commitment
    )


def _renewable(name: str, data: Any, length: int) -> tuple[Unit, list[Decimal], list[Decimal]]:
    """With its least and its greatest output in each period. It costs nothing, and gives no reserve."""
    unit = _Record(data, ("name", *_LIMITS))
    lows, highs = (unit.series(key, length) for key in _LIMITS)
    for number, (low, high) in enumerate(zip(lows, highs, strict=True), 1):
        if not 0 <= low <= high:
            raise InputError(f"in period {number} its output is to lie from {low} to {high}")
    commitment = Commitment(must_run=True, gives_reserve=False)
    return Unit(name, (Curve(ZERO, max(highs)),), commitment=commitment), lows, highs


def _case(record: _Record, name: str) -> Case:
    length = record.count("time_periods")
    if not 1 <= length <= MAX_PERIODS:
        raise InputError(f"time_periods must be from 1 to {MAX_PERIODS:,}")
    units = []
    for key, data in record.part("thermal_generators", dict).items():
        with blamed_on(f"thermal generator {key[:60]}"):
            units.append(_thermal(key, data))
    lows: list[dict[str, Decimal]] = [{} for _ in range(length)]
    highs: list[dict[str, Decimal]] = [{} for _ in range(length)]
    for key, data in record.part("renewable_generators", dict).items():
        with blamed_on(f"renewable generator {key[:60]}"):
            unit, own_lows, own_highs = _renewable(key, data, length)
        units.append(unit)
        for number in range(length):
            lows[number][key] = own_lows[number]
            highs[number][key] = own_highs[number]
    periods = []
    demands = record.series("demand", length)
    for number, reserve in enumerate(record.series("reserves", length)):
        with blamed_on(f"period {number + 1}"):
            least = tuple((key, low) for key, low in lows[number].items() if low)
            most = tuple(highs[number].items())
            periods.append(Period(demands[number], reserve=reserve, max_outputs=most, min_outputs=least))
    labels: dict[str, Any] = {"name": name, "power_unit": "MW", "cost_unit": "$"}
    return Case(tuple(units), max(demands), periods=tuple(periods), commit=PGLIB_UC, **labels)


def read_pglib_uc(path: Path) -> Case | None:
    """None if the file does not look like one of the library's."""
    text = read_text(path)
    if not any(f'"{key}"' in text for key in ("time_periods", "thermal_generators")):
        return None
    with blamed_on(path):
        try:
            data = json.loads(text, parse_float=Decimal, parse_int=Decimal, object_pairs_hook=without_repeated_keys)
        except json.JSONDecodeError as error:
            is_cut = error.pos >= len(text.rstrip()) or (error.pos > 0 and not text.rstrip().endswith("}"))
            cause = "the JSON is cut short" if is_cut else f"this is not valid JSON ({error.msg})"
            raise InputError(f"line {error.lineno}, column {error.colno}: {cause}") from None
        except (RecursionError, ArithmeticError):
            raise InputError("the JSON is nested too deeply, or holds a number that is too large") from None
        return _case(_Record(data, _KEYS), path.stem)
