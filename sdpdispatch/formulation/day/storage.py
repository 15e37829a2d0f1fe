"""A store enters each period as two further units without cost, and its level links the periods."""

from collections import Counter
from dataclasses import replace

from flint import fmpq

from sdpdispatch.errors import InputError
from sdpdispatch.exact.arithmetic import rational
from sdpdispatch.formulation.day.layout import Builder, PeriodLayout, StoreVariables
from sdpdispatch.formulation.fields import require_stated
from sdpdispatch.formulation.program import Variable
from sdpdispatch.model import Case, Commitment, Curve, Losses, Store, Unit
from sdpdispatch.model.commitment import STANDARD
from sdpdispatch.model.decimals import ZERO
from sdpdispatch.model.network import Generator

LEVEL = "level"
ONE_WAY = "one_way"

_STORE_FIELDS = (
    *("name", "charge_max", "discharge_max", "bus", "area"),
    *("energy_max", "energy_min", "energy_start", "energy_end", "charge_efficiency", "discharge_efficiency"),
)


def _as_units(store: Store) -> tuple[Unit, Unit]:
    require_stated(store, _STORE_FIELDS)
    discharge = Unit(f"{store.name} (discharge)", (Curve(ZERO, store.discharge_max),), area=store.area)
    charge = Unit(f"{store.name} (charge)", (Curve(store.charge_max.copy_negate(), ZERO),), area=store.area)
    return discharge, charge


def padded(losses: Losses, count: int) -> Losses:
    """With further units that have no part in the loss formula, as a store has none."""
    zeros = (ZERO,) * count
    rows = [row + zeros for row in losses.b] + [(ZERO,) * (len(losses.b) + count)] * count
    return replace(losses, b=tuple(rows), b0=losses.b0 + zeros)


def with_stores_as_units(case: Case) -> Case:
    """The system in any one period: no periods, no p_prev, and after the units each store's discharge and charge."""
    units = tuple(unit if unit.p_prev is None else replace(unit, p_prev=None) for unit in case.units)
    added = tuple(unit for store in case.storage for unit in _as_units(store))
    if case.commit:  # all that one period knows is which units may be off
        units = tuple(replace(unit, commitment=Commitment(must_run=unit.commitment.is_always_on)) for unit in units)
        added = tuple(replace(unit, commitment=Commitment(must_run=True)) for unit in added)
        case = replace(case, commit=STANDARD)
    losses = case.losses and padded(case.losses, len(added))
    counts = Counter(unit.area for unit in added)
    areas = tuple(replace(area, losses=area.losses and padded(area.losses, counts[area.name])) for area in case.areas)
    network = case.network
    if network is None and any(store.bus is not None for store in case.storage):
        raise InputError("a store has a bus, but the case has no network")
    if network is not None:
        buses = [network.reference if store.bus is None else store.bus for store in case.storage]
        generators = tuple(Generator(bus) for bus in buses for _ in range(2))
        network = replace(network, generators=network.generators + generators)
    return replace(case, units=units + added, losses=losses, areas=areas, network=network, periods=(), storage=())


def _add_direction(builder: Builder, store: Store, discharge: int, charge: int, period: PeriodLayout) -> int | None:
    """It does not charge and discharge at once. Without losses, doing both is the same as doing their difference."""
    if store.charge_efficiency == store.discharge_efficiency == 1:
        return None
    zero = fmpq(0)
    one = fmpq(1)
    label = f"the direction of store {store.name} in {period.name}"
    direction = builder.add_variable(Variable.binary(label))
    charge_max = rational(store.charge_max)
    builder.add_linear(ONE_WAY, label, {discharge: one, direction: -rational(store.discharge_max)}, zero)
    builder.add_linear(ONE_WAY, label, {charge: -one, direction: charge_max}, charge_max)
    return direction


def add_store(builder: Builder, store: Store, before: PeriodLayout | None, period: PeriodLayout, is_last: bool) -> None:
    """The next of the period's stores."""
    number = len(period.stores)
    discharge = period.outputs.stop + 2 * number
    charge = discharge + 1
    label = f"the level of store {store.name} after {period.name}"
    least = store.least_final_energy if is_last else store.energy_min
    level = builder.add_variable(Variable.between(label, rational(least), rational(store.energy_max)))
    slopes = {
        level: fmpq(1),
        discharge: period.hours / rational(store.discharge_efficiency),
        charge: period.hours * rational(store.charge_efficiency),
    }
    if before is None:
        builder.add_linear(LEVEL, label, slopes, rational(store.energy_start), is_equality=True)
    else:
        builder.add_linear(LEVEL, label, {before.stores[number].level: fmpq(-1), **slopes}, fmpq(0), is_equality=True)
    direction = _add_direction(builder, store, discharge, charge, period)
    period.stores.append(StoreVariables(discharge, charge, level, direction))
