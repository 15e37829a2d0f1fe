"""A problem as JSON data, with numbers as decimal strings. Unknown keys are refused, never skipped."""

from dataclasses import MISSING, fields, is_dataclass
from decimal import Decimal
from functools import cache
from typing import Any

from sdpdispatch.errors import InputError
from sdpdispatch.model.area import Area, Tie
from sdpdispatch.model.case import Case, Problem
from sdpdispatch.model.commitment import Commitment, Start
from sdpdispatch.model.day import Period, Store
from sdpdispatch.model.goal import Goal
from sdpdispatch.model.heat import Heat
from sdpdispatch.model.losses import Losses
from sdpdispatch.model.network import Network
from sdpdispatch.model.unit import Curve, Pollutant, Unit

_LABELS = ("name", "power_unit", "cost_unit", "emission_unit")
_STATED = tuple(part.name for part in fields(Case) if part.compare and part.name not in ("demand", "units"))
_PARTS = (*_LABELS, "demand", "units", *_STATED)  # in this order, for a journal's keys are hashes of the text
_LIST_DEPTHS = {"units": 1, "curves": 1, "pollutants": 1, "zones": 2, "b": 2, "b0": 1}
_LIST_DEPTHS |= {"buses": 1, "branches": 1, "generators": 1, "full_load": 1}
_LIST_DEPTHS |= {"other_references": 1, "hvdc_lines": 1, "coefficients": 1, "points": 2}
_LIST_DEPTHS |= {"periods": 1, "max_outputs": 2, "min_outputs": 2, "storage": 1, "starts": 1}
_LIST_DEPTHS |= {"areas": 1, "ties": 1, "region": 2}

_last_units: dict[str, tuple[Unit, ...]] = {}


@cache
def _defaults(kind: type) -> list[tuple[str, Any]]:
    return [(part.name, part.default) for part in fields(kind)] if is_dataclass(kind) else []


def _encode(value: Any) -> Any:
    if isinstance(value, Decimal):
        return str(value)
    if isinstance(value, tuple):
        return [str(item) if type(item) is Decimal else _encode(item) for item in value]
    kind: type = type(value)
    if not (defaults := _defaults(kind)):
        return value
    data = {}
    for name, default in defaults:
        # Defaults are left out, so they are part of the format and can never change.
        if (part := getattr(value, name)) is not default and (default is MISSING or part != default):
            data[name] = str(part) if type(part) is Decimal else _encode(part)
    return data


def encode_goal(goal: Goal) -> dict[str, Any]:
    parts = {f.name: value for f in fields(Goal) if (value := getattr(goal, f.name)) not in (None, "", ())}
    return {
        key: {name: str(amount) for name, amount in part} if isinstance(part, tuple) else str(part)
        for key, part in parts.items()
    }


def encode_problem(problem: Problem) -> dict[str, Any]:
    case = problem.case
    parts = {name: getattr(case, name) for name in _PARTS}
    stated = {name: _encode(part) for name, part in parts.items() if part not in (None, "", ())}
    return {"goal": encode_goal(problem.goal)} | stated


def _text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} must be text")
    return value


def _check_lists(value: object, name: str = "", depth: int = 0) -> None:
    """Python would take the text "19" for the list [1, 9], and an object for the list of its keys."""
    if isinstance(value, list | tuple):
        for item in value:
            if depth > 1 or not isinstance(item, str):
                _check_lists(item, name, max(depth - 1, 0))
    elif depth and value is not None:
        raise InputError(f"{name} must be a list{' of lists' * (_LIST_DEPTHS[name] - 1)}")
    elif isinstance(value, dict) and name not in ("pollutant_weights", "pollutant_caps"):  # whose keys are names
        for key, item in value.items():
            if key in _LIST_DEPTHS or not isinstance(item, str):
                _check_lists(item, key, _LIST_DEPTHS.get(key, 0))


def _curve(data: dict[str, Any]) -> Curve:
    if "pollutants" in data:
        data = {**data, "pollutants": tuple(Pollutant(**pollutant) for pollutant in data["pollutants"])}
    _text(data.get("fuel", ""), "fuel")
    return Curve(**data)


def _commitment(data: dict[str, Any]) -> Commitment:
    return Commitment(**{**data, "starts": tuple(Start(**start) for start in data.get("starts", ()))})


def _unit(data: dict[str, Any]) -> Unit:
    curves = tuple(map(_curve, data["curves"]))
    if "commitment" in data:
        data = {**data, "commitment": _commitment(data["commitment"])}
    heat = Heat(**data["heat"]) if "heat" in data else None
    return Unit(**{**data, "name": _text(data["name"], "a unit's name"), "curves": curves, "heat": heat})


def _units(data: list[Any]) -> tuple[Unit, ...]:
    """The last ones are kept under their whole text, since each solve of a front or a sweep states them again."""
    text = repr(data)
    if (units := _last_units.get(text)) is None:
        _check_lists(data, "units", _LIST_DEPTHS["units"])
        units = tuple(map(_unit, data))
        _last_units.clear()
        _last_units[text] = units
    return units


def _area(data: dict[str, Any]) -> Area:
    return Area(**{**data, "losses": Losses(**data["losses"]) if "losses" in data else None})


def decode_problem(data: dict[str, Any]) -> Problem:
    """The inverse of `encode_problem`. Malformed data raises InputError, LookupError, TypeError or AttributeError."""
    if unknown := sorted(data.keys() - {"goal", *_PARTS}):
        raise InputError(f"the problem has an unknown part, {unknown[0][:40]!r}")
    _check_lists({key: part for key, part in data.items() if key != "units"})
    parts = {**data, **{label: _text(data.get(label, ""), label) for label in _LABELS}}
    goal = Goal(**parts.pop("goal"))
    parts["units"] = _units(parts["units"])
    if "losses" in parts:
        parts["losses"] = Losses(**parts["losses"])
    if "network" in parts:
        parts["network"] = Network.from_json(parts["network"])
    parts["periods"] = tuple(Period(**period) for period in parts.get("periods", ()))
    parts["storage"] = tuple(Store(**store) for store in parts.get("storage", ()))
    parts["areas"] = tuple(map(_area, parts.get("areas", ())))
    parts["ties"] = tuple(Tie(**tie) for tie in parts.get("ties", ()))
    case = Case(**parts)
    if case.as_stated() is not case:
        raise InputError("a unit has data of commitment, but the problem does not commit its units")
    return Problem(case, goal)
