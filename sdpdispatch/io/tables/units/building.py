"""The rows of a units table to units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, TypeVar

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.io.tables import scaling
from sdpdispatch.io.tables.cells.layout import Layout
from sdpdispatch.io.tables.cells.numerals import is_dash, is_number, scaled
from sdpdispatch.io.tables.headings import Quantity, Strength
from sdpdispatch.io.tables.measures import PER_UNIT, Measure
from sdpdispatch.io.tables.reading import Numbers, Reading
from sdpdispatch.io.tables.scaling import Assigned, Measures
from sdpdispatch.io.tables.units import offers, pollutants
from sdpdispatch.io.tables.units.burning import Burning, is_about_fuel, own_measure
from sdpdispatch.io.tables.units.cogeneration import COGENERATION, Region, heat_from, read_region
from sdpdispatch.io.tables.units.columns import Columns, assign
from sdpdispatch.io.tables.units.commitment import CommitmentColumns, is_about_commitment, note_on
from sdpdispatch.io.tables.units.fields import PAIRS
from sdpdispatch.io.tables.units.fuels import group_rows
from sdpdispatch.io.tables.units.heat import PRICE
from sdpdispatch.io.tables.units.service import marks_only_running, read_status
from sdpdispatch.io.tables.units.zones import read_zones
from sdpdispatch.model import Curve, Heat, Pollutant, Unit
from sdpdispatch.model.decimals import ZERO
from sdpdispatch.model.heat import HEAT_COSTS, HEAT_LIMITS
from sdpdispatch.model.unit import CURVE_COLUMNS, EMISSION_TERMS, RAMP_COLUMNS

T = TypeVar("T")
Zone = tuple[Decimal, Decimal]

_LABELS: dict[str, str] = {Quantity.COST: "cost_unit", Quantity.EMISSION: "emission_unit"}
_MOST_NAMED = 10
_MINUTES_PER_HOUR = Decimal(60)


@dataclass(frozen=True)
class UnitsTable:
    units: tuple[Unit, ...]
    columns: frozenset[str]  # the fields that the table gives
    buses: tuple[int, ...] | None = None
    measures: Mapping[str, Any] = field(default_factory=dict)  # the case's labels, as far as the header states them
    notes: tuple[str, ...] = ()
    out_of_service: frozenset[str] = frozenset()
    areas: tuple[str, ...] | None = None  # each unit's


def _total(item: Assigned) -> str:
    """The key of its unit of measure: its quantity, or the name of one of several pollutants."""
    family = item.field.name.partition("_")[0]
    if item.field.name == PRICE:
        return Quantity.COST
    return family if family == item.heading.pollutant or item.field.name.endswith("_factor") else item.field.quantity


def _header_measures(layout: Layout, assigned: Sequence[Assigned]) -> Measures:
    """The table's own units of measure: those of p_max, and the plainest among the terms of each curve."""
    stated = [(item, item.heading.measure) for item in assigned if item.heading.measure and item.factor is None]
    stated = [(item, measure) for item, measure in stated if not is_about_fuel(item)]
    outputs = [(item, measure) for item, measure in stated if measure.power and item.field.quantity == Quantity.POWER]
    powers = outputs or [(item, measure) for item, measure in stated if measure.power and item.field.degree]
    measures: Measures = {Quantity.POWER: powers[0][1]} if powers else {}
    if outputs and outputs[0][1].power == PER_UNIT and assigned[0].field.name == "p_max" != outputs[0][0].field.name:
        raise InputError(f"{layout.grid.source}: some outputs are in per unit, but p_max does not say so; use one unit")
    terms: dict[str, list[Measure]] = {}
    for item, measure in stated:
        if item.field.quantity in _LABELS and measure.is_curve:
            terms.setdefault(_total(item), []).append(measure)
    for item in filter(is_about_fuel, assigned):
        if own := own_measure(item):
            terms.setdefault(_total(item), []).append(own)
    for total, found in terms.items():
        measures[total] = min(found, key=lambda measure: (measure.multiple[1], not measure.time))
    return measures


def _take_pollutant(name: str, values: dict[str, Decimal]) -> Pollutant:
    """Its terms are removed from the row's values."""
    terms = [term for term in (*EMISSION_TERMS, "max") if f"{name}_{term}" in values]
    return Pollutant(name, **{term: values.pop(f"{name}_{term}") for term in terms})


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)


class _UnitsReading(Reading):
    """The fields of a units table, row by row."""

    def __init__(self, layout: Layout, assigned: Sequence[Assigned]) -> None:
        super().__init__(layout, assigned)
        self.of_commitment = list(filter(is_about_commitment, assigned))
        assigned = [item for item in assigned if not is_about_commitment(item)]
        inherited = zip(assigned, scaling.with_inherited_measures(layout, assigned), strict=True)
        self.assigned = [new if item.field.quantity == Quantity.POWER else item for item, new in inherited]
        self.measures = _header_measures(layout, self.assigned)
        self.statuses = [read_status(layout, item.column) for item in self.all_of("status")]
        self.idle_rows = {row for marks in self.statuses for row, runs in enumerate(marks) if runs is False}
        names = pollutants.names_in(assigned)
        self.pollutants = names if len(names) > 1 else []
        self.sole_pollutant = names[0] if len(names) == 1 else ""
        self.caps = [f"{name}_max" for name in ("emis", *self.pollutants)]
        self.terms = [*CURVE_COLUMNS, *(f"{name}_{term}" for name in self.pollutants for term in EMISSION_TERMS)]
        pairs = (*PAIRS, *((f"{name}_exp_amp", f"{name}_exp_rate") for name in self.pollutants))
        self.partners = {one: other for pair in pairs for one, other in (pair, pair[::-1])}
        single = [item for item in self.assigned if item.field.quantity != Quantity.TEXT and not item.field.repeats]
        single = [item for item in single if not is_about_fuel(item)]
        self.items = {item.field.name: item for item in single}
        self.values = {name: self._read(item) for name, item in self.items.items()}
        self.regions = self._read_regions()
        self._fill_limits()
        if "ramp" in self.values:
            self.values = dict.fromkeys(("ramp_up", "ramp_down"), self.values.pop("ramp")) | self.values
        self.burning = Burning(self, list(filter(is_about_fuel, self.assigned)), self.idle_rows)
        for rate in self.burning.rates:
            self.values |= self.burning.terms(rate, self.measures.get(_total(rate)), self.values)

    def all_of(self, name: str) -> list[Assigned]:
        return [item for item in self.assigned if item.field.name == name]

    def factor(self, item: Assigned) -> Decimal:
        advice = f"convert it, or give the factor in --columns, as in '{item.field.name}*1e-3'"
        wanted = self.measures
        if item.field.quantity == Quantity.EMISSION and _total(item) in wanted:
            wanted = wanted | {Quantity.EMISSION: wanted[_total(item)]}
        return scaling.factor(self.layout, item, wanted, advice)

    def labels(self) -> dict[str, Any]:
        """The case's units of measure and the name of its emission, as far as the header states them."""
        labels: dict[str, Any] = {"emission_name": self.sole_pollutant} if self.sole_pollutant else {}
        for total, measure in self.measures.items():
            hourly = f"{measure.top}/{measure.time or 'h'}"
            if total == Quantity.POWER:
                labels["power_unit"] = measure.power + (f" on {measure.base} MVA" if measure.base else "")
            elif total in _LABELS:
                labels[_LABELS[total]] = hourly
            elif total in self.pollutants:
                labels.setdefault("pollutant_units", {})[total] = hourly
        return labels

    def _read(self, item: Assigned) -> Numbers:
        """A unit that is out of service needs no figures."""
        name = item.field.name
        if name not in self.terms or name in self.partners:
            return self.numbers(item)
        cells = list(item.column.cells)
        for row in self.idle_rows:
            cells[row] = cells[row] if is_number(cells[row]) else "0"
        if not name.startswith("p_") and any(map(is_dash, cells)):
            self.layout.notes.append(f"{self.layout.grid.source}: a dash in the column {item.column.name} is read as 0")
            cells = ["0" if is_dash(cell) else cell for cell in cells]
        return self.numbers(item, cells)

    def _read_regions(self) -> list[Region | None]:
        regions: list[Region | None] = [None] * len(self.layout.lines)
        for item in self.all_of("region"):
            if self.factor(item) != 1:
                raise InputError(f"{self.layout.describe(item.column)} cannot be scaled; write its figures out")
            for row, cell in enumerate(item.column.cells):
                regions[row] = read_region(cell, self.notation, self.layout.place(row, item.column)) or None
        return regions

    def _fill_limits(self) -> None:
        """A unit with a region needs no limits on its output, and neither does a boiler, which has none."""
        rows = len(self.regions)
        if not any(self.regions) and "heat_max" not in self.values:
            return
        lows = self.values.setdefault("p_min", [None if region else ZERO for region in self.regions])
        highs = self.values.setdefault("p_max", [None] * rows)
        heats = self.values.get("heat_max", [None] * rows)
        for row, region in enumerate(self.regions):
            is_boiler = heats[row] and not lows[row] and highs[row] is None
            if outputs := [output for output, _ in region or ()] or [ZERO] * bool(is_boiler):
                lows[row] = min(outputs) if lows[row] is None else lows[row]
                highs[row] = max(outputs) if highs[row] is None else highs[row]
            elif highs[row] is None:
                raise InputError(f"{self.layout.place(row)}: the unit has no p_max")

    def heat(self, rows: Sequence[int]) -> Heat | None:
        names = [name for name in (*HEAT_LIMITS, *HEAT_COSTS) if name in self.values]
        figures = {name: self.shared(name, self.values[name], rows) for name in names}
        region = self.shared("region", self.regions, rows)
        with blamed_on(self.layout.place(rows[0])):
            return heat_from(figures, region or ())

    def area(self, rows: Sequence[int]) -> str:
        cells = self.all_of("area")[0].column.cells
        return str(self.shared("area", {row: cells[row] or None for row in rows}, rows) or "")

    def curves(self, on_network: bool) -> list[Curve]:
        given = {name: self.values[name] for name in (*self.terms, *self.caps) if name in self.values}
        fuels = next((item.column.cells for item in self.all_of("fuel")), None)
        curves = []
        for row in range(len(self.layout.lines)):
            values = {name: value for name, numbers in given.items() if (value := numbers[row]) is not None}
            for name in given if len(values) < len(given) else ():
                if name not in values and not self._may_be_empty(name, row, values):
                    hint = "" if name.startswith("p_") else "; write 0 if the unit has no such term"
                    raise InputError(f"{self.layout.place(row, self.items[name].column)}: the cell is empty{hint}")
            # A limit that the table lacks is a stand-in on a network, which has its own.
            values.setdefault("p_max", values.get("p_min", ZERO))
            values.setdefault("p_min", values["p_max"] if on_network else ZERO)
            if row in self.idle_rows:
                values["p_min"] = min(values["p_min"], values["p_max"])
            with blamed_on(self.layout.place(row)):
                emitted = tuple(_take_pollutant(name, values) for name in self.pollutants)
                curves.append(Curve(**values, fuel=str(fuels[row]) if fuels else "", pollutants=emitted))
        return curves

    def _may_be_empty(self, name: str, row: int, values: Mapping[str, Decimal]) -> bool:
        """A valve or exponential term may be left out as a whole, and a no-load cost after an offer's first block."""
        if name.endswith("_cubic"):
            return not any(self.values[name])
        if name == "cost_const":
            return self.has_prices and row > 0 and values.get("p_min") == self.values["p_max"][row - 1]
        return name in self.caps or (name in self.partners and not values.get(self.partners[name]))

    @property
    def has_prices(self) -> bool:
        is_price = "cost_lin" in self.items and self.items["cost_lin"].heading.is_price
        return is_price and "p_max" in self.items and not self.all_of(PRICE)

    def zones(self) -> dict[int, list[Zone]]:
        """By row. A zone without width is a filler for one that is not used."""
        found: dict[int, list[Zone]] = {}
        for item in self.all_of("zones"):
            factor = self.factor(item)
            for row, cell in enumerate(item.column.cells):
                for low, high in read_zones(cell, self.notation, self.layout.place(row, item.column)) if cell else ():
                    found.setdefault(row, []).append((scaled(low, factor), scaled(high, factor)))
        sides = (sorted(self.all_of(side), key=lambda item: item.heading.index) for side in ("zone_low", "zone_high"))
        for lows, highs in zip(*sides, strict=True):
            for row, (start, end) in enumerate(zip(self.numbers(lows), self.numbers(highs), strict=True)):
                if start is not None and end is not None:
                    found.setdefault(row, []).append((start, end))
                elif start or end:
                    place = self.layout.place(row, (highs if start else lows).column)
                    raise InputError(f"{place}: the cell is empty, but the zone's other end is given")
        return {row: [zone for zone in zones if zone[0] != zone[1]] for row, zones in found.items()}

    def shared(self, name: str, values: Sequence[T | None] | Mapping[int, T | None], rows: Sequence[int]) -> T | None:
        """What belongs to the unit, and may stand in any or all of its rows."""
        given = [row for row in rows if values[row] is not None]
        for row in given[1:]:
            if values[row] != values[given[0]]:
                raise InputError(f"{self.layout.place(row)}: {name} differs from that in the unit's earlier row")
        return values[given[0]] if given else None

    def is_idle(self, rows: Sequence[int]) -> bool:
        for item, marks in zip(self.all_of("status"), self.statuses, strict=True):
            runs = self.shared("the status", marks, rows)
            if runs is None and marks_only_running(item.column, marks):
                raise InputError(f"{self.layout.place(rows[0], item.column)}: say whether the unit runs")
            if runs is False:
                return True
        return False

    def bus(self, rows: Sequence[int]) -> int:
        bus = self.shared("bus", self.values["bus"], rows)
        if bus is None or bus != bus.to_integral_value():
            raise InputError(f"{self.layout.place(rows[0], self.items['bus'].column)}: a bus is a whole number")
        return int(bus)

    def unit(self, name: str, rows: Sequence[int], curves: Sequence[Curve], zones: Mapping[int, list[Zone]]) -> Unit:
        own = [curves[row] for row in rows]
        own_zones = tuple(dict.fromkeys(zone for row in rows for zone in zones.get(row, ())))
        given = (key for key in RAMP_COLUMNS if key in self.values)
        ramps: dict[str, Any] = {key: self.shared(key, self.values[key], rows) for key in given}
        heat = self.heat(rows)
        with blamed_on(self.layout.place(rows[0])):
            if self.burning.rates and not self.burning.has_no_load and len({each.fuel for each in own}) < len(own):
                raise InputError(
                    f"unit {name[:60]} has several heat rates for one fuel, which may be averages or increments; "
                    "give each row's curve as heat_const and heat_lin"
                )
            if len(own) > 1 and self.has_prices and offers.are_blocks(own):
                own = offers.priced_by_block(own)
                self.layout.notes.append(f"{self.layout.grid.source}: each price is paid on its own block only")
            if len(own) > 1 and (jump := offers.jump(own)):
                self.layout.notes.append(f"{self.layout.place(rows[0])}: unit {name[:60]}'s {jump}")
            return Unit(name, tuple(own), own_zones, **ramps, heat=heat)


def _per_minute(reading: _UnitsReading) -> list[Assigned]:
    ramps = (item for item in reading.assigned if item.field.name.startswith("ramp") and item.factor is None)
    return [item for item in ramps if item.heading.measure and item.heading.measure.time == "min"]


def _make_ramps_hourly(reading: _UnitsReading) -> None:
    """A day's ramps are for each hour."""
    own = {item.field.name for item in reading.assigned}
    for item in _per_minute(reading):
        reading.layout.notes.append(f"{reading.layout.describe(item.column)} is per minute, and was multiplied by 60")
        for key in {"ramp_up", "ramp_down"} - own if item.field.name == "ramp" else {item.field.name}:
            reading.values[key] = [ramp and scaled(ramp, _MINUTES_PER_HOUR) for ramp in reading.values[key]]


def _with_commitment(
    reading: _UnitsReading, units: Sequence[Unit], groups: Mapping[str, Sequence[int]], idle: Sequence[str]
) -> list[Unit]:
    columns = CommitmentColumns(reading, reading.of_commitment)
    committed = []
    for unit, (name, rows) in zip(units, groups.items(), strict=True):
        committed.append(unit if name in idle else replace(unit, commitment=columns.of_unit(rows, reading.shared)))
        if contradiction := committed[-1].contradiction():
            raise InputError(f"{reading.layout.place(rows[0])}: {contradiction}")
    return committed


def _check_ramps(reading: _UnitsReading, units: Sequence[Unit]) -> None:
    """For one period."""
    layout = reading.layout
    ramped = [unit for unit in units if unit.ramp_up is not None or unit.ramp_down is not None]
    if free := [unit.name for unit in ramped if unit.p_prev is None]:
        which = "" if len(free) == len(ramped) else f" to unit {_some(free)}"
        cause = "because there is no previous output (p_prev)"
        layout.notes.append(f"{layout.grid.source}: ramp limits are not applied{which}, {cause}")
    if len(free) < len(ramped) and (per_minute := _per_minute(reading)):
        item = per_minute[0]
        raise InputError(
            f"{layout.describe(item.column)} is per minute, and the length of a period is not known; "
            f"give the largest step, or the minutes in --columns, as in '{item.field.name}*60'"
        )


def build_units(layout: Layout, columns: Columns | None, on_network: bool, is_day: bool = False) -> UnitsTable:
    """On a network the table says where each unit is connected, and any other field may be left out."""
    source = layout.grid.source
    assigned = [
        item for item in assign(layout, columns, on_network) if item.field.name != ("area" if on_network else "bus")
    ]
    if on_network and (of_heat := [item for item in assigned if item.field.name in COGENERATION.fields]):
        raise InputError(f"{layout.describe(of_heat[0].column)} is about heat, which a MATPOWER file does not take")
    assigned = pollutants.with_own_fields(layout, assigned)
    assigned.sort(key=lambda item: item.field.name != "p_max")
    reading = _UnitsReading(layout, assigned)
    labels = reading.labels()
    if on_network and labels.get("power_unit", "MW") != "MW":
        raise InputError(f"{source}: on a network the table must be in MW, not in {labels['power_unit']}")
    if is_day:
        _make_ramps_hourly(reading)
    curves = reading.curves(on_network)
    zones = reading.zones()
    groups = group_rows(layout, reading.all_of("unit"), curves)
    idle = [name for name, rows in groups.items() if reading.is_idle(rows)]
    stopped = {name: Unit(name, (Curve(ZERO, ZERO),)) for name in idle}
    units = [stopped.get(name) or reading.unit(name, rows, curves, zones) for name, rows in groups.items()]
    if not is_day:
        _check_ramps(reading, units)
    if reading.of_commitment:
        layout.notes.append(note_on(source, reading.of_commitment))
        try:
            units = _with_commitment(reading, units, groups, idle)
        except InputError as error:  # it matters only to those who commit the units
            labels["commit_error"] = str(error)
    if idle:
        layout.notes.append(f"{source}: units out of service stay in the dispatch, at 0: {_some(idle)}")
    if "p_min" not in reading.values and not on_network:
        layout.notes.append(f"{source}: no column gives a minimum output, so p_min is 0")
    weak = [item for item in assigned if item.heading.strength == Strength.WEAK]
    if terms := [f"{item.column.name} as {item.field.name}" for item in weak if item.field.name in reading.terms[2:]]:
        layout.notes.append(f"{source}: read {', '.join(terms)}")
    buses = tuple(map(reading.bus, groups.values())) if "bus" in reading.values else None
    fields = frozenset([*reading.values, *["zones"] * bool(zones)])
    areas = tuple(map(reading.area, groups.values())) if reading.all_of("area") else None
    return UnitsTable(tuple(units), fields, buses, labels, reading.notes(), frozenset(idle), areas)
