"""The network in a MATPOWER struct. What the model has no place for is refused by name."""

from dataclasses import replace

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.io.matpower.records import COLUMNS, Fields, Record, read_cell, records_of
from sdpdispatch.io.matpower.units import read_cost
from sdpdispatch.model import Network
from sdpdispatch.model.decimals import ONE, ZERO
from sdpdispatch.model.network import Branch, Bus, Capability, Cost, Generator, HvdcLine, Reference

_KNOWN = {"version", "baseMVA", *COLUMNS, "areas"}
# What a solve adds to the struct that it returns.
_RESULTS = {"f", "et", "success", "iterations", "order", "om", "x", "mu", "var", "nle", "nli", "lin", "raw"}
_RESULTS |= {"qdc", "nlc"}
_FEATURES = {
    "reserves": "reserve requirements",
    "if": "interface flow limits",
    "softlims": "soft limits",
    **dict.fromkeys(("A", "l", "u"), "extra linear constraints"),
    **dict.fromkeys(("N", "fparm", "H", "Cw"), "extra costs"),
}
_CAPABILITY_COLUMNS = ("Pc1", "Pc2", "Qc1min", "Qc1max", "Qc2min", "Qc2max")
_LOAD_BUS = 1
_REFERENCE = 3
_ISOLATED = 4


def _check_fields(fields: Fields) -> None:
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields or not (fields[name] or name == "branch"):
            raise InputError(f"mpc.{name} is missing; is the file truncated, or not a MATPOWER case?")
    for row in fields.get("version", ()):
        if (version := row.cells[0].strip("'\"")) != "2":
            raise InputError(f"{row.prefix}this is version {version[:20]} of the format; only version 2 is read")
    for name, rows in fields.items():
        part = name.partition(".")[0]
        is_labels = all(cell[0] in "'\"" for row in rows for cell in row.cells) and part != "userfcn"
        if rows and name not in _KNOWN and part not in _RESULTS and not is_labels:
            feature = _FEATURES.get(part, "data of an extension")
            raise InputError(f"{rows[0].prefix}mpc.{name[:60]} holds {feature}, which are not modelled")


def _bus(record: Record) -> Bus:
    if not 1 <= (kind := record.whole("type")) <= 4:
        raise InputError(f"a bus's type must be 1, 2, 3 or 4, not {kind}")
    numbers = map(record.number, ("Pd", "Qd", "Gs", "Bs", "Vmin", "Vmax"))
    return Bus(record.whole("bus_i"), *numbers, in_service=kind != _ISOLATED)  # type: ignore[misc, arg-type]


def _kind(kinds: dict[int, int], number: int) -> int:
    if number not in kinds:
        raise InputError(f"bus {number} is unknown: it is not in mpc.bus")
    return kinds[number]


def _branch(record: Record, kinds: dict[int, int]) -> Branch:
    start = record.whole("fbus")
    end = record.whole("tbus")
    isolated = _ISOLATED in (_kind(kinds, start), _kind(kinds, end))
    low = record.limit("angmin", "-")
    high = record.limit("angmax")
    if low == high == 0:
        low = high = None
    return Branch(
        start,
        end,
        record.number("r"),
        record.number("x"),
        record.number("b"),
        rating=record.limit("rateA") or None,
        tap=record.number("ratio") or ONE,
        shift=record.number("angle"),
        angle_min=None if low is None or low <= -360 else low,
        angle_max=None if high is None or high >= 360 else high,
        in_service=record.number("status") > 0 and not isolated,
    )


def _generator(record: Record, kinds: dict[int, int]) -> Generator:
    bus = record.whole("bus")
    if _kind(kinds, bus) == _ISOLATED or record.number("status") <= 0:
        return Generator(bus, ZERO, ZERO, in_service=False)
    low = record.limit("Qmin", "-")
    high = record.limit("Qmax")
    held = None if kinds[bus] == _LOAD_BUS else record.number("Vg")
    return Generator(bus, low, high, p_set=record.number("Pg"), q_set=record.number("Qg"), v_set=held)


def _hvdc_line(record: Record, kinds: dict[int, int]) -> HvdcLine:
    start = record.whole("fbus")
    end = record.whole("tbus")
    if record.number("status") <= 0:
        return HvdcLine(start, end, in_service=False)
    if _ISOLATED in (_kind(kinds, start), _kind(kinds, end)):
        raise InputError("the HVDC line is in service at a bus that is not")
    record.require("loss1", "an HVDC line")
    reactive = (record.limit("QminF", "-"), record.limit("QmaxF"), record.limit("QminT", "-"), record.limit("QmaxT"))
    real = map(record.number, ("Pmin", "Pmax", "loss0", "loss1"))
    return HvdcLine(start, end, *real, *reactive)  # type: ignore[arg-type, call-arg]


def _cost(record: Record) -> Cost | None:
    with blamed_on(record.place):
        cost = read_cost(record)
    return None if cost.is_zero else cost


def _hvdc_lines(fields: Fields, kinds: dict[int, int]) -> tuple[HvdcLine, ...]:
    """All of them, or none if none is in service."""
    lines = []
    for record in records_of(fields, "dcline"):
        with blamed_on(record.place):
            lines.append(_hvdc_line(record, kinds))
    if not any(line.in_service for line in lines):
        return ()
    costs = records_of(fields, "dclinecost")
    if costs and len(costs) != len(lines):
        raise InputError(f"{costs[-1].place}: mpc.dclinecost has {len(costs)} rows, but mpc.dcline has {len(lines)}")
    for index, record in enumerate(costs):
        if lines[index].in_service:
            lines[index] = replace(lines[index], cost=_cost(record))
    return tuple(lines)


def network_of(fields: Fields) -> Network:
    """With a plain range for each generator's reactive power."""
    _check_fields(fields)
    buses = []
    kinds = {}
    references = []
    branches = []
    generators = []
    for record in records_of(fields, "bus"):
        with blamed_on(record.place):
            buses.append(bus := _bus(record))
            if bus.number in kinds:
                raise InputError(f"bus {bus.number} is listed twice")
            kinds[bus.number] = record.whole("type")
            if kinds[bus.number] == _REFERENCE:
                references.append(Reference(bus.number, record.number("Va")))
    for record in records_of(fields, "branch"):
        with blamed_on(record.place):
            branches.append(_branch(record, kinds))
    for record in records_of(fields, "gen"):
        with blamed_on(record.place):
            generators.append(_generator(record, kinds))
    if not references:
        raise InputError("mpc.bus has no reference bus; give one bus type 3")
    base = read_cell(" ".join(cell for row in fields["baseMVA"] for cell in row.cells), "mpc.baseMVA")
    first, *others = references
    parts = (tuple(buses), tuple(branches), tuple(generators))
    return Network(base, *parts, first.bus, first.angle, tuple(others), _hvdc_lines(fields, kinds))


def is_load(record: Record) -> bool:
    """MATPOWER's test for a dispatchable load."""
    least = record.limit("Pmin", "-")
    return record.limit("Pmax") == 0 and (least is None or least < 0)


def with_power_factor(generator: Generator, record: Record) -> Generator:
    """A dispatchable load, with the power factor that its limits give, if they give one."""
    least = record.limit("Pmin", "-")
    low = generator.q_min
    high = generator.q_max
    if least is None or low is None or high is None or (low and high):
        return generator
    return replace(generator, q_min=None, q_max=None, full_load=(least, low or high))


def with_reactive_model(generator: Generator, record: Record, cost: Record | None) -> Generator:
    """With the capability curve and the cost of reactive power, which only the AC model uses."""
    capability = None
    with blamed_on(record.place):
        if record.number("Pc1") != record.number("Pc2"):
            record.require("Qc2max", "a capability curve")
            capability = Capability(*map(record.number, _CAPABILITY_COLUMNS))
    return replace(generator, capability=capability, reactive_cost=cost and _cost(cost))
