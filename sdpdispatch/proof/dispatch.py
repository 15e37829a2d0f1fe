"""Certificates of one dispatch problem: how their parts are spelled, and which rules prove the bound and the point."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

from flint import fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import read_number, read_rational, require, require_known_keys, write_rational
from sdpdispatch.formulation.dispatch import dc_periods, state
from sdpdispatch.formulation.networks.ac import circuit_of_case
from sdpdispatch.formulation.networks.cuts import VoltageRanges
from sdpdispatch.formulation.networks.dc import require_other_limits
from sdpdispatch.formulation.networks.monitored import monitoring
from sdpdispatch.formulation.program import Role
from sdpdispatch.model import Case, Problem
from sdpdispatch.model.codec import encode_goal
from sdpdispatch.proof.point import newton, sign_change
from sdpdispatch.proof.point.enclosure import Enclosure
from sdpdispatch.proof.point.sign_change import Bracket, Point
from sdpdispatch.proof.sos import regions
from sdpdispatch.proof.verdict import Evidence


def _tree_bound(problem: Problem, proof: Any) -> fmpq | None:
    from sdpdispatch.proof.tree import steps

    require(problem.case.power_flow != "ac", "a tree proves nothing about an AC network")
    return steps.proved_bound(state(problem), proof)


def _identity_bound(problem: Problem, part: regions.Part, proof: Any) -> fmpq | None:
    from sdpdispatch.proof.sos import arches, identity, lifting

    is_ac = problem.case.power_flow == "ac"
    of_ac = ("raised", "squared", "arches", "cuts") if is_ac else ()
    require_known_keys(proof, ("approximants", "identity", *of_ac), "the proof")
    program = regions.within(state(problem, proof.get("raised", ())), part.region)
    if program.has_empty_variable:
        return None
    if "arches" in proof:
        require(proof["arches"] is True, "arches must be true, or left out")
        program = arches.under_arches(program)
    lifted = lifting.lift(program, proof["approximants"], scaled=not is_ac, squared=proof.get("squared", ()))
    lifted.inequalities += part.inequalities(proof.get("cuts", ()))
    return identity.proved_bound(lifted.system(), proof["identity"])


def _sos_bound(problem: Problem, proof: Any) -> fmpq | None:
    is_ac = problem.case.power_flow == "ac"
    whole = regions.Part({}, VoltageRanges(circuit_of_case(problem.case)) if is_ac else None)
    if "steps" not in proof:
        return _identity_bound(problem, whole, proof)
    require_known_keys(proof, ("steps",), "the proof")
    return regions.proved_bound(state(problem), whole, proof["steps"], partial(_identity_bound, problem))


KINDS: dict[str, Callable[[Problem, Any], fmpq | None]] = {"sos": _sos_bound, "tree": _tree_bound}


def _without_monitored(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if key != "monitored"}


def proved_bound(problem: Problem, kind: str, proof: Any) -> fmpq | None:
    """A lower bound on the minimum, or None if there is no solution."""
    require(kind in KINDS, f"the kind must be {', '.join(KINDS)} or front")
    if "monitored" in proof:  # without the other lines' limits, the minimum is no higher
        problem = monitoring(problem, proof["monitored"])
        proof = _without_monitored(proof)
    with work.releasing():
        return KINDS[kind](problem, proof)


def read_point(data: Any) -> Point:
    """The bracket of a lone equality is `free_unit` with `free_interval`. Several stand in `brackets`."""
    if "brackets" in data:
        require_known_keys(data, ("dispatch", "curves", "brackets"), "the point")
        entries = data["brackets"]
    else:
        require_known_keys(data, ("dispatch", "curves", "free_unit", "free_interval"), "the point")
        entries = [[0, data["free_unit"], *data["free_interval"]]]
    brackets = {
        equality: Bracket(variable, read_rational(low, "a free interval"), read_rational(high, "a free interval"))
        for equality, variable, low, high in entries
    }
    require(len(brackets) == len(entries), "an equality has two brackets")
    values = tuple(read_rational(value, "an output") for value in data["dispatch"])
    return Point(values, tuple(data["curves"]), brackets)


def write_point(point: Point) -> dict[str, Any]:
    data = {"dispatch": list(map(write_rational, point.values)), "curves": list(point.modes)}
    brackets = point.brackets or {0: Bracket(0, point.values[0], point.values[0])}
    entries = [[equality, variable, *map(write_rational, ends)] for equality, (variable, *ends) in brackets.items()]
    if list(brackets) != [0]:
        return data | {"brackets": entries}
    _, variable, *interval = entries[0]
    return data | {"free_unit": variable, "free_interval": interval}


def _proved_power_flow(problem: Problem, data: Any) -> Enclosure | None:
    require_known_keys(data, ("dispatch", "curves", "voltages", "free", "radius", "sparse"), "the point")
    require(data.get("sparse", True) is True, "sparse must be true, or left out")
    chosen = sum(variable.role is Role.CHOSEN for variable in state(problem).variables)
    require(len(data["dispatch"]) == chosen, "the point needs one output for each unit and each further variable")
    values = [read_number(output, "an output") for output in data["dispatch"]]
    values += [read_number(part, "a voltage") for e, f in data["voltages"] for part in (e, f)]
    if "free" not in data:
        newton.require_nearly_feasible(state(problem), values, data["curves"])
        return None
    radius = read_number(data["radius"], "the radius")
    return newton.prove_feasible(state(problem), values, data["curves"], data["free"], radius, "sparse" in data)


def proved_point(problem: Problem, data: Any) -> Enclosure | None:
    """What holds the exact solution that lies by a point, or None if the point claims none."""
    if problem.case.power_flow == "ac":
        return _proved_power_flow(problem, data)
    if "monitored" not in data:
        return sign_change.prove_feasible(state(problem), read_point(data))
    relaxed = monitoring(problem, data["monitored"])
    enclosure = sign_change.prove_feasible(state(relaxed), read_point(_without_monitored(data)))
    for case, variables in dc_periods(problem, relaxed):
        require_other_limits(case, set(data["monitored"]), enclosure.box[variables])
    return enclosure


def objective_above(problem: Problem, data: Any) -> fmpq | None:
    """An upper bound on the minimum, if the point proves one."""
    enclosure = proved_point(problem, data)
    return None if enclosure is None else enclosure.range(enclosure.program.objective).high


def summary(problem: Problem) -> str:
    """Without the certificate's labels: they are free text, and could describe another problem."""
    return f"{problem.goal.summary()}; {problem.case.summary(labelled=False)}"


def difference(stated: Case, given: Case) -> str:
    """The first way in which two cases differ as problems, or nothing. Names do not count."""
    given = given.as_stated()
    if stated.commit != given.commit:
        return f"its rules of commitment are {stated.commit or 'none'}, not {given.commit or 'none'}"
    if len(stated.units) != len(given.units):
        return f"it has {len(stated.units)} units, not {len(given.units)}"
    if stated.demand != given.demand:
        return f"its demand is {stated.demand}, not {given.demand}"
    for ours, theirs in zip(stated.units, given.units, strict=True):
        if ours.unnamed() != theirs.unnamed():
            return f"the data of unit {theirs.name} differ"
    if stated.power_flow != given.power_flow and stated.network == given.network:
        return f"it is for --network {stated.power_flow}, not {given.power_flow}"
    if len(stated.periods) != len(given.periods):
        return f"it has {len(stated.periods) or 'no'} periods, not {len(given.periods)}"
    for number, (our, their) in enumerate(zip(stated.periods, given.periods, strict=True)):
        same_limits = stated.max_outputs(our) == given.max_outputs(their)
        same_limits = same_limits and stated.min_outputs(our) == given.min_outputs(their)
        unlimited = [replace(period, max_outputs=(), min_outputs=()) for period in (our, their)]
        if not same_limits or unlimited[0] != unlimited[1]:
            return f"the data of {given.period_name(number)} differ"
    for part in fields(given):
        is_left = part.compare and part.name not in ("units", "periods")
        if is_left and getattr(stated, part.name, None) != getattr(given, part.name):
            return f"the {part.name.replace('_', ' ')} differ{'' if part.name.endswith('s') else 's'}"
    return ""


def examine(problem: Problem, kind: str, proof: Any, point: Any) -> Evidence:
    upper = None if point is None else objective_above(problem, point)
    lower = proved_bound(problem, kind, proof)
    # That a cap cannot be met must not read as if the demand could not.
    caps = " and ".join(problem.goal.caps_in_words())
    remark = f" with {caps}" if caps and lower is None else ""
    return Evidence(summary(problem), encode_goal(problem.goal), lower, upper, remark)
