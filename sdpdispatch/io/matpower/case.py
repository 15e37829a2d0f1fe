"""A MATPOWER case file, version 2, as a case. Notes say where a choice was made in reading it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.files import StrPath, read_bytes
from sdpdispatch.io.matpower.mat_file import read_mat_file
from sdpdispatch.io.matpower.matlab import read_struct
from sdpdispatch.io.matpower.network import is_load, network_of, with_power_factor, with_reactive_model
from sdpdispatch.io.matpower.records import Fields, Record, records_of
from sdpdispatch.io.matpower.units import (
    Limits,
    generating_units,
    is_convex,
    match_table,
    output_limits,
    read_cost,
    with_stand_ins,
)
from sdpdispatch.io.tables.units.building import UnitsTable
from sdpdispatch.io.tables.units.files import read_units
from sdpdispatch.io.text import MAX_FILE_BYTES, read_text
from sdpdispatch.model import Case, Network, Unit
from sdpdispatch.model.case import PowerFlow
from sdpdispatch.model.decimals import ZERO, Number, exact
from sdpdispatch.model.network import Generator
from sdpdispatch.model.unit import COST_COLUMNS

_PGLIB_NAME = "pglib_opf_"
_PGLIB_BANNER = "IEEE PES Power Grid Library"
_LISTED = 20  # numbers in a note


def _read(path: StrPath) -> tuple[Fields, bool]:
    """The struct's fields, and whether the case is one of PGLib's."""
    if Path(path).suffix.lower() == ".mat":
        content = read_bytes(path, MAX_FILE_BYTES)
        with blamed_on(path):
            return read_mat_file(content), Path(path).name.startswith(_PGLIB_NAME)
    text = read_text(path)
    with blamed_on(path):
        name, fields = read_struct(text)
    return fields, name.startswith(_PGLIB_NAME) or _PGLIB_BANNER in text


def _check_reactances(fields: Fields, network: Network) -> None:
    for record, line in zip(records_of(fields, "branch"), network.branches, strict=True):
        if line.in_service and not line.reactance:
            raise InputError(f"{record.place}: a branch without reactance has no DC model")


def _reactive_costs(fields: Fields, size: int) -> Sequence[Record | None]:
    costs = records_of(fields, "gencost")
    if costs and len(costs) not in (size, 2 * size):
        raise InputError(f"{costs[-1].place}: mpc.gencost has {len(costs)} rows, but mpc.gen has {size}")
    return costs[size:] or [None] * size


def _generators(fields: Fields, network: Network, power_flow: str, is_pglib: bool) -> Iterator[Generator]:
    """The network's generators, with what the model and the library ask of their reactive power."""
    costs = _reactive_costs(fields, len(network.generators))
    is_ac = power_flow == "ac"
    for record, generator, cost in zip(records_of(fields, "gen"), network.generators, costs, strict=True):
        with blamed_on(record.place):
            if generator.in_service and is_load(record) and not (is_pglib and is_ac):
                generator = with_power_factor(generator, record)
                if is_ac and generator.full_load is None:
                    raise InputError(
                        "a dispatchable load takes its power factor from a finite Pmin, and Qmin or Qmax; "
                        "the other must be 0"
                    )
        yield with_reactive_model(generator, record, cost) if generator.in_service and is_ac else generator


def _with_limits(
    fields: Fields, network: Network, table: UnitsTable | None, given: dict[int, Unit]
) -> tuple[Network, list[Limits]]:
    """The outputs' limits, and the network with the table's outages and a mark on each limit that is infinite."""
    generators = []
    limits: list[Limits] = []
    for index, (record, generator) in enumerate(zip(records_of(fields, "gen"), network.generators, strict=True)):
        unit = given.get(index)
        if not generator.in_service or (table and unit and unit.name in table.out_of_service):
            generators.append(Generator(generator.bus, ZERO, ZERO, in_service=False))
            limits.append((ZERO, ZERO))
            continue
        with blamed_on(record.place):
            low, high = output_limits(record, unit, table.columns if table else frozenset())
        generators.append(replace(generator, no_p_min=low is None, no_p_max=high is None))
        limits.append((low, high))
    return replace(network, generators=tuple(generators)), limits


def _note(text: str, numbers: Iterable[int]) -> Iterator[str]:
    if listed := list(map(str, numbers)):
        rest = f" and {len(listed) - _LISTED} more" if listed[_LISTED:] else ""
        yield f"{text}: {', '.join(listed[:_LISTED])}{rest}"


def _model_notes(fields: Fields, network: Network, power_flow: str, is_pglib: bool) -> Iterator[str]:
    generators = list(enumerate(network.generators, 1))
    yield from _note(
        "generators out of service stay in the dispatch, at 0", (k for k, unit in generators if not unit.in_service)
    )
    yield from _note(
        "isolated buses (type 4) are left out, with their loads",
        (bus.number for bus in network.buses if not bus.in_service),
    )
    yield from _note(
        "these generators' infinite limits are shown as finite ones, which the network implies",
        (k for k, unit in generators if unit.no_p_min or unit.no_p_max),
    )
    yield from _note(
        "HVDC lines are dispatched, as MATPOWER does only after toggle_dcline",
        (index + 1 for index, _ in network.live_hvdc_lines()),
    )
    if power_flow == "ac":
        records = records_of(fields, "gen")
        yield from _note(
            "generators with negative output have a plain box of P and Q, as in PGLib's model"
            if is_pglib
            else "generators with negative output are loads of a fixed power factor, as in MATPOWER's model",
            (k for k, unit in generators if unit.in_service and is_load(records[k - 1])),
        )


def _cost_notes(fields: Fields, network: Network, replaced: Iterable[int]) -> Iterator[str]:
    records = records_of(fields, "gencost")
    used = {index for index, unit in enumerate(network.generators) if unit.in_service and records} - set(replaced)
    real = [(index, read_cost(records[index])) for index in used]
    reactive = [(index, unit.reactive_cost) for index, unit in enumerate(network.generators)]
    hvdc = [(index, line.cost) for index, line in network.live_hvdc_lines()]
    for owners, costs in (("generators", real + reactive), ("HVDC lines", hvdc)):
        yield from _note(
            f"these {owners}' piecewise-linear costs are not convex, and are followed as written, where MATPOWER "
            "takes the maximum of their segments",
            sorted({index + 1 for index, cost in costs if cost and not is_convex(cost)}),
        )


def _table_notes(network: Network, units: list[Unit], table: UnitsTable, given: dict[int, Unit]) -> Iterator[str]:
    yield from table.notes
    pairs = enumerate(zip(network.generators, units, strict=True))
    if rest := [str(at.bus) for index, (at, unit) in pairs if index not in given and unit.p_min != unit.p_max]:
        yield f"generators that the table leaves out keep the file's cost and emit nothing: bus {', '.join(rest)}"


def read_network(path: StrPath) -> Network:
    """The network alone, from a file that may have no costs."""
    fields, _ = _read(path)
    with blamed_on(path):
        return network_of(fields)


def read_matpower(
    path: StrPath,
    *,
    power_flow: PowerFlow = "ac",
    demand: Number | None = None,
    units: StrPath | None = None,
    columns: str | Sequence[str] | None = None,
    is_day: bool = False,
    commit: bool = False,
) -> Case:
    """The case in a `.m` or `.mat` file. `units` is a table with a `bus` column whose curves replace the file's."""
    if columns is not None and units is None:
        raise InputError(f"{path}: --columns describes the table of --units, and there is none")
    fields, is_pglib = _read(path)
    with blamed_on(path):
        network = network_of(fields)
        if power_flow == "dc":
            _check_reactances(fields, network)
        network = replace(network, generators=tuple(_generators(fields, network, power_flow, is_pglib)))
    table = None if units is None else read_units(units, columns, on_network=True, is_day=is_day)
    with blamed_on(units):
        given = {} if table is None else match_table(table, network)
    with blamed_on(path):
        load = network.load if demand is None else exact(demand, "--demand")
        network, limits = _with_limits(fields, network, table, given)
        finite = with_stand_ins(network, power_flow, load, limits, commit)
        built = generating_units(fields, network, finite, table, given)
        has_costs = table is not None and not table.columns.isdisjoint(COST_COLUMNS)
        notes = (
            *_model_notes(fields, network, power_flow, is_pglib),
            *_cost_notes(fields, network, given if has_costs else ()),
            *(_table_notes(network, built, table, given) if table else ()),
        )
        return Case(
            tuple(built),
            load,
            network=network,
            power_flow=power_flow,
            name=Path(path).stem,
            power_unit="MW",
            cost_unit=(table.measures.get("cost_unit") if table else None) or "$/h",
            emission_unit=table.measures.get("emission_unit", "") if table else "",
            emission_name=table.measures.get("emission_name", "") if table else "",
            commit_error=table.measures.get("commit_error", "") if table else "",
            pollutant_units=table.measures.get("pollutant_units", {}) if table else {},
            notes=notes,
        )
