"""Stating a problem consumes every field of the model, or refuses. The classes and fields are found, not listed."""

import pkgutil
from contextlib import suppress
from dataclasses import field, fields, is_dataclass, make_dataclass, replace
from decimal import Decimal
from importlib import import_module

import pytest

from sdpdispatch import model
from sdpdispatch.errors import InputError
from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.model import (
    Area,
    Case,
    Commitment,
    Curve,
    Goal,
    Heat,
    Losses,
    Network,
    Period,
    Pollutant,
    Problem,
    Start,
    Store,
    Tie,
    Unit,
)
from sdpdispatch.model.network import Branch, Bus, Capability, Cost, Generator, HvdcLine, Reference

CURVE = Curve(1, 70, 1, 2, 3, 4, 5, 6, 7, 8, 9, "0.01")
UNITS = (Unit("G", (CURVE, Curve(70, 90)), ((20, 30),), 40, 40, 45), Unit("H", (Curve(0, 90),)))
LINE = Branch(1, 2, "0.1", "0.2", "0.1", 9, 1, 1, -1, "0.5")
NETWORK = Network(
    100,
    (Bus(1, 20, 5, v_min="0.9", v_max="1.1"), Bus(2, 30), Bus(3, 10)),
    (LINE, Branch(1, 3, 0, "0.3"), Branch(2, 3, 0, "0.4")),
    (Generator(3), Generator(2, -9, 9)),
    reference=1,
)
POLLUTED = Curve(1, 70, 1, 2, 3, 4, 5, pollutants=(Pollutant("nox", 1, 2, 3, 4, 5, "0.01"), Pollutant("so2", 6)))
CAPABILITY = Capability(1, 80, -9, 9, -5, 5)
HVDC_LINE = HvdcLine(1, 4, -5, 5, "0.1", "0.02", -1, 1, -2, 2, Cost(points=((0, 0), (1, 2))))
ISLANDS = replace(
    NETWORK,
    buses=(*NETWORK.buses, Bus(4), Bus(5)),
    branches=(*NETWORK.branches, Branch(4, 5, 0, "0.1")),
    generators=(Generator(3, -9, 9, capability=CAPABILITY, reactive_cost=Cost((1, 2))), Generator(2, -9, 9)),
    other_references=(Reference(4),),
    hvdc_lines=(HVDC_LINE,),
)
PERIODS = (Period(50, 1, 5, {"H": 80}), Period(60))
AREAS = (Area("A", 40, Losses([[1]], [2], 3)), Area("B", 20))
IN_AREAS = [replace(unit, area=area.name) for unit, area in zip(UNITS, AREAS, strict=True)]
WITH_HEAT = (replace(UNITS[0], heat=Heat(1, 30, ((9, 0), (60, 0), (50, 10), (60, 40)), 1, 2, 3)), UNITS[1])
SWITCHING = Commitment(1, 1, True, "0.99", False, 30, 50, (Start(1, "1.99", 1), Start(2)))
COMMITTED = (replace(UNITS[0], commitment=SWITCHING), UNITS[1])
PROBLEMS = {
    "commitment": Problem(Case(COMMITTED, 60, periods=PERIODS * 2, commit="standard"), Goal(1, 1)),
    "areas": Problem(Case(IN_AREAS, 60, areas=AREAS, ties=[Tie("A", "B", 5, 1)]), Goal(1, 1)),
    "heat": Problem(Case(WITH_HEAT, 60, heat_demand=9), Goal(1, 1)),
    "day with heat": Problem(Case(WITH_HEAT, 60, periods=PERIODS, heat_demand=9), Goal(1, 1)),
    "day": Problem(Case(UNITS, 60, periods=PERIODS, storage=[Store("S", 5, 6, 90, 10, "0.9", "0.8")]), Goal(1, 1)),
    "pollutants": Problem(Case([replace(UNITS[0], curves=(POLLUTED, Curve(70, 90)))], 60), Goal(1, 1, pollutant="nox")),
    "losses": Problem(Case(UNITS, 60, Losses([[1, 2], [3, 4]], [5, 6], 7)), Goal(1, 1)),
    "dc": Problem(Case(UNITS, 60, network=NETWORK, power_flow="dc"), Goal(1, 1)),
    "ac": Problem(Case(UNITS, 60, network=NETWORK, power_flow="ac"), Goal(1, 1)),
    "dc islands": Problem(
        Case(UNITS, 60, network=replace(ISLANDS, generators=NETWORK.generators), power_flow="dc"), Goal(1, 1)
    ),
    "ac islands": Problem(Case(UNITS, 60, network=ISLANDS, power_flow="ac"), Goal(1, 1)),
}

# The only fields that may leave the Program as it is.
LABELS = {
    *("Unit.name", "Curve.fuel", "Period.label", "Store.name"),
    *(f"Case.{name}" for name in ("name", "title", "origin", "power_unit", "cost_unit", "emission_unit", "notes")),
    *("Case.pollutant_units", "Case.commit_error"),
    *("Case.emission_name", "Case.goal_keywords"),  # they serve to make the goal
}
# Turning all voltages together changes nothing, and set points belong to a power flow.
NO_PART_OF_AN_OPTIMUM = {
    *("Network.reference", "Network.reference_angle"),
    *("Reference.bus", "Reference.angle"),
    *("Generator.p_set", "Generator.q_set", "Generator.v_set"),
}
# These ask for a check, which tests/network/test_parts.py sees fail.
CHECKS = {"Generator.no_p_min", "Generator.no_p_max"}
NO_PART_OF_THE_DC_MODEL = {
    *("Bus.q_load", "Bus.shunt_b", "Bus.v_min", "Bus.v_max", "Branch.resistance", "Branch.charging"),
    *("Generator.q_min", "Generator.q_max", "Generator.full_load", "Generator.capability", "Generator.reactive_cost"),
    *(f"HvdcLine.{end}_q_{side}" for end in ("from", "to") for side in ("min", "max")),
}

# For the fields whose type does not suggest another value.
OTHER_VALUES = {
    "Case.periods": (Period(60, 2),),
    "Case.storage": (Store("T", 1, 1, 1, 1),),
    "Store.bus": 2,
    "Period.min_outputs": (("H", 3),),
    "Unit.commitment": Commitment(must_run=True),
    "Commitment.pattern": (True, False, False, True),
    "Case.areas": (Area("A", 30), Area("B", 30)),
    "Case.ties": (Tie("B", "A"),),
    "Unit.heat": Heat(0, 7),
    "Case.losses": Losses([[1, 0], [0, 1]]),
    "Case.network": replace(NETWORK, base_mva=50),
    "Case.power_flow": "dc",
    "Case.notes": ("a note",),
    "Case.pollutant_units": {"nox": "kg/h"},
    "Case.goal_keywords": {"minimize": "emission"},
    "Curve.pollutants": (Pollutant("nox", 9),),
    "Goal.pollutant": "so2",
    "Goal.pollutant_weights": (("so2", 2),),
    "Goal.pollutant_caps": (("so2", 2),),
    "Goal.penalty_factor": "max-max",
    "Branch.from_bus": 3,
    "Branch.to_bus": 3,
    "Generator.full_load": (-3, 1),
    "Generator.capability": replace(CAPABILITY, q2_max=4),
    "Generator.reactive_cost": Cost((0, 3)),
    "Network.hvdc_lines": (HvdcLine(1, 2, 0, 7),),
    "Network.other_references": (Reference(2),),
    "HvdcLine.to_bus": 2,
    "Cost.coefficients": (0, 3),
    "Cost.points": ((0, 0), (1, 3)),
}


def model_classes():
    modules = [import_module(module.name) for module in pkgutil.walk_packages(model.__path__, f"{model.__name__}.")]
    found = (item for module in modules for item in vars(module).values())
    return {item for item in found if isinstance(item, type) and is_dataclass(item)}


def parts(value, rebuild=lambda whole: whole):
    """Each model object in `value`, with the function that puts another in its place. Of a list, only the first."""
    if isinstance(value, tuple) and value:
        yield from parts(value[0], lambda first: rebuild((first, *value[1:])))
    elif is_dataclass(value):
        yield value, rebuild
        for name in (part.name for part in fields(value)):
            yield from parts(getattr(value, name), lambda new, name=name: rebuild(replace(value, **{name: new})))


def other_value(value):
    match value:
        case bool():
            return not value
        case int():
            return value + 1
        case Decimal():
            return value + Decimal("0.01")
        case None:
            return Decimal(50)
        case str():
            return f"{value}ac"
        case (first, *rest):
            return (other_value(first), *rest)
        case _ if is_dataclass(value):
            return changed(value, next(part.name for part in fields(value) if part.name not in ("name", "number")))
    pytest.fail(f"give the new field, whose value is {value!r}, an entry in OTHER_VALUES")


def changed(part, name):
    value = getattr(part, name)
    other = OTHER_VALUES.get(f"{type(part).__name__}.{name}", value)
    return replace(part, **{name: other_value(value) if other == value else other})


def meaning(problem):
    """All of its Program but the labels."""
    program = state(problem)
    variables = [variable[1:] for variable in program.variables]
    rows = [replace(row, label="") for row in program.rows]
    return variables, program.objective, rows, [constraint[1:] for constraint in (*program.norms, *program.angles)]


PARTS = [
    (kind, part, rebuild)
    for kind, problem in PROBLEMS.items()
    for part, rebuild in parts(problem)
    if problem.case.commit or not isinstance(part, Commitment)
]
FIELDS = [
    pytest.param(kind, part, rebuild, name, id=f"{kind}-{type(part).__name__}.{name}")
    for kind, part, rebuild in PARTS
    for name in (entry.name for entry in fields(part))
]


def test_the_problems_hold_every_class_of_the_model():
    assert {type(part) for _, part, _ in PARTS} == model_classes()


@pytest.mark.parametrize(("kind", "part", "rebuild", "name"), FIELDS)
def test_another_value_changes_the_program_or_is_refused(kind, part, rebuild, name):
    key = f"{type(part).__name__}.{name}"
    is_idle = key in LABELS | NO_PART_OF_AN_OPTIMUM or (kind.startswith("dc") and key in NO_PART_OF_THE_DC_MODEL)
    if (key, kind == "commitment") == ("Case.commit_error", True):
        with pytest.raises(InputError):
            rebuild(changed(part, name))
        return
    if is_idle or (key == "Unit.commitment" and kind != "commitment"):
        is_same = meaning(rebuild(changed(part, name))) == meaning(PROBLEMS[kind])
        assert is_same or key == "Network.reference"  # which shifts the DC factors by a multiple of the balance
        return
    with suppress(InputError, Rejected):
        assert meaning(rebuild(changed(part, name))) != meaning(PROBLEMS[kind]) or key in CHECKS, f"{key} is ignored"


@pytest.mark.parametrize(("kind", "part", "rebuild"), PARTS, ids=[f"{k}-{type(p).__name__}" for k, p, _ in PARTS])
def test_a_field_that_is_added_later_is_refused_once_it_has_a_value(kind, part, rebuild):
    extended = make_dataclass("Later", [("novelty", int, field(default=0))], bases=(type(part),), frozen=True)
    values = {entry.name: getattr(part, entry.name) for entry in fields(part)}
    assert meaning(rebuild(extended(**values))) == meaning(PROBLEMS[kind])
    with pytest.raises(InputError, match="novelty is given"):
        state(rebuild(extended(**values, novelty=1)))
