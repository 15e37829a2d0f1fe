"""Multiplying the use of fuel by its price and by what it emits, exactly and in matching units of measure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from sdpdispatch.errors import InputError
from sdpdispatch.io.tables.cells.layout import Layout
from sdpdispatch.io.tables.cells.numerals import is_dash
from sdpdispatch.io.tables.headings import Quantity
from sdpdispatch.io.tables.measures import MEGAWATTS, Measure, fuel_multiple, power_steps, top_steps
from sdpdispatch.io.tables.reading import Numbers, Reading
from sdpdispatch.io.tables.scaling import Assigned
from sdpdispatch.io.tables.units.fields import TERMS
from sdpdispatch.io.tables.units.heat import CURVE, HEAT_TERMS, PRICE, polynomial_in
from sdpdispatch.model.decimals import EXACT, ZERO, exact

_LARGE_FUEL_UNITS = ("mmbtu", "mbtu", "gj", "gcal", "ton")  # those in which fuel is priced
# In millions of Btu for each MWh, or in GJ: from a perfect engine to one of 5%. A thousand times that is for each kWh.
_PLAUSIBLE_RATES = (3, 75)
_IMPLAUSIBLE_RATE = 1000
_KILO = 3


def is_about_fuel(item: Assigned) -> bool:
    name = item.field.name
    return name in (*HEAT_TERMS, CURVE, PRICE) or name.endswith("_factor")


def own_measure(item: Assigned) -> Measure | None:
    """The money or the mass in which a price or a factor is stated, unless --columns overrules its heading."""
    measure = item.heading.measure
    if measure is None or item.factor is not None or measure.per_fuel not in ("cost", "emis"):
        return None
    return Measure(measure.per_fuel, measure.top)


class Burning:
    """The columns about fuel in one table."""

    def __init__(self, reading: Reading, items: Sequence[Assigned], idle_rows: set[int]) -> None:
        self._reading = reading
        self._layout: Layout = reading.layout
        self._idle_rows = idle_rows
        self.rates = [item for item in items if not item.field.name.startswith("heat_")]  # for each unit of fuel
        self._heat: dict[int, tuple[Assigned, list[Decimal]]] = {}  # by power of the output
        for item in items:
            if item.heading.unread and item.factor is None:
                raise self._refusal(item, f"is in {item.heading.unread[:60]}, which is not understood")
            for power, numbers in self._terms(item).items():
                if power in self._heat:
                    raise self._refusal(item, f"gives the same term as {self._heat[power][0].column.name}")
                self._heat[power] = (item, numbers)

    @property
    def has_no_load(self) -> bool:
        return 0 in self._heat

    def _refusal(self, item: Assigned, finding: str) -> InputError:
        return InputError(f"{self._layout.describe(item.column)} {finding}")

    def _numbers(self, item: Assigned) -> list[Decimal]:
        """As written, times any factor. A dash is 0, and a unit that is out of service needs no figures."""
        cells = ["0" if row in self._idle_rows or is_dash(cell) else cell for row, cell in enumerate(item.column.cells)]
        numbers = self._reading.numbers(replace(item, heading=replace(item.heading, measure=None)), cells)
        for row, number in enumerate(numbers):
            if number is None:
                place = self._layout.place(row, item.column)
                raise InputError(f"{place}: the cell is empty; write 0 if the unit has no such term")
        return [number or ZERO for number in numbers]

    def _terms(self, item: Assigned) -> dict[int, list[Decimal]]:
        if item.field.name != CURVE:
            return {HEAT_TERMS[item.field.name]: self._numbers(item)} if item.field.name in HEAT_TERMS else {}
        rows = []
        for row, cell in enumerate(item.column.cells):
            coefficients = {} if row in self._idle_rows else polynomial_in(cell)
            if coefficients is None:
                place = self._layout.place(row, item.column)
                raise InputError(f"{place}: {cell[:60]!r} is not a polynomial such as 180 + 7.1 P + 0.004 P^2")
            rows.append(coefficients)
        what = self._layout.describe(item.column)
        factor = 1 if item.factor is None else item.factor
        powers = sorted({power for row in rows for power in row})
        return {power: [EXACT.multiply(exact(row.get(power, 0), what), factor) for row in rows] for power in powers}

    def _unstated_steps(self, item: Assigned, numbers: Sequence[Decimal], fuel: str) -> int:
        """A heat rate without a unit of measure: the laws of physics tell one for each kWh from one for each MWh."""
        sizes = [abs(number) for number in numbers if number]
        if max(sizes, default=0) < _IMPLAUSIBLE_RATE:
            return 0
        low, high = (Decimal(rate).scaleb(_KILO) for rate in _PLAUSIBLE_RATES)
        is_in_megawatts = self._reading.measures.get(Quantity.POWER, MEGAWATTS).power == "MW"
        small = {"mmbtu": "Btu/kWh", "gj": "kJ/kWh"}.get(fuel)
        if small and is_in_megawatts and len(self._heat) == 1 and low <= min(sizes) <= max(sizes) <= high:
            self._layout.notes.append(f"{self._layout.describe(item.column)} is, by its size, in {small}")
            return -_KILO
        raise self._refusal(
            item,
            "seems to be for each kWh; state its unit of measure and that of the fuel's price or factor, as in "
            "'heat_rate (Btu/kWh)' and 'fuel_price ($/MMBtu)', "
            f"or a factor in --columns, as in '{item.field.name}*1e-3'",
        )

    def _fuel_steps(self, heat: Assigned, own: str, rate: Assigned, fuel: str) -> int:
        """From the heat rate's unit of fuel to that of the price or the factor."""
        if not fuel:
            if own not in _LARGE_FUEL_UNITS:
                advice = f"state it, as in '{rate.field.name} ({'$' if rate.field.name == PRICE else 'kg'}/MMBtu)'"
                raise self._refusal(rate, f"does not say for how much fuel it is; {advice}")
            self._layout.notes.append(
                f"{self._layout.describe(rate.column)} is taken to be for {heat.column.name}'s unit of fuel"
            )
            return 0
        name, steps = fuel_multiple(own)
        other_name, other_steps = fuel_multiple(fuel)
        if name != other_name:
            raise self._refusal(rate, f"measures fuel otherwise than {heat.column.name} does; convert one of them")
        return steps - other_steps

    def _heat_steps(self, power: int, rate: Assigned) -> int:
        """The power of ten that takes one term of the heat to the rate's unit of fuel and the table's of power."""
        item, numbers = self._heat[power]
        measure = item.heading.measure
        fuel = rate.heading.measure.fuel if rate.heading.measure and rate.factor is None else ""
        if item.factor is not None:
            return 0
        if measure is None:
            stated = [other.heading.measure for other, _ in self._heat.values() if other.heading.measure]
            if any(
                each.power not in ("", "MW") or self._fuel_steps(item, each.fuel_above, rate, fuel) for each in stated
            ):
                raise self._refusal(item, "has no unit of measure, and the heat's other terms have one; state it")
            return self._unstated_steps(item, numbers, fuel) if power == 1 else 0
        degree = 0 if item.field.name == CURVE else power
        if not measure.fuel_above or measure.degree != degree or measure.time not in ("", "h"):
            raise self._refusal(item, f"has no unit of measure of {item.field.name}")
        steps = self._fuel_steps(item, measure.fuel_above, rate, fuel)
        if measure.power not in ("", "MW") and Quantity.POWER not in self._reading.measures:
            self._layout.notes.append(f"{self._layout.grid.source}: the outputs are taken to be in MW")
        try:
            wanted = self._reading.measures.get(Quantity.POWER, MEGAWATTS)
            return steps - power * power_steps(measure, wanted) if measure.power else steps
        except InputError as error:
            raise self._refusal(item, str(error)) from None

    def _top_steps(self, rate: Assigned, wanted: Measure | None) -> int:
        own = own_measure(rate)
        kind = "cost" if rate.field.name == PRICE else "emis"
        if rate.heading.measure and rate.factor is None and (own is None or own.kind != kind):
            raise self._refusal(rate, "is not stated for a unit of fuel, such as a GJ or an MMBtu")
        try:
            return top_steps(own, wanted) if own and wanted else 0
        except InputError as error:
            raise self._refusal(rate, str(error)) from None

    def terms(self, rate: Assigned, wanted: Measure | None, given: Mapping[str, Numbers]) -> dict[str, Numbers]:
        """The terms of the cost or of an emission, in `wanted`, with the fuel's share added to those `given`."""
        family = "cost" if rate.field.name == PRICE else rate.field.name.removesuffix("_factor")
        amounts = self._numbers(rate)
        top = self._top_steps(rate, wanted)
        terms: dict[str, Numbers] = {}
        for power, (_, heats) in self._heat.items():
            name = f"{family}_{TERMS[power]}"
            steps = top + self._heat_steps(power, rate)
            terms[name] = [
                None if other is None else EXACT.fma(EXACT.scaleb(heat, steps), amount, other)
                for heat, amount, other in zip(heats, amounts, given.get(name) or [ZERO] * len(heats), strict=True)
            ]
        added = " is added to" if given.keys() & terms.keys() else " gives"
        self._layout.notes.append(
            f"{self._layout.grid.source}: {rate.column.name} times the heat{added} {', '.join(terms)}"
        )
        return terms
