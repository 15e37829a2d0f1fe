"""Loading a case from a built-in's name, a units table, a case file, or a file of MATPOWER or of PGLib-UC."""

import difflib
import os
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from sdpdispatch.cases.case_file import LABELS, read_case_file
from sdpdispatch.cases.catalogue import DATA, NAMES, copied
from sdpdispatch.cases.copies import copies
from sdpdispatch.cases.making import assemble, committed, require_periods_or_demand, units_alone, units_from
from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.files import StrPath
from sdpdispatch.io.pglib_uc import read_pglib_uc
from sdpdispatch.io.tables.units.columns import Columns
from sdpdispatch.model import Case, Problem
from sdpdispatch.model.bulk import collecting_rarely
from sdpdispatch.model.decimals import Number, exact
from sdpdispatch.model.goal import GOAL_KEYWORDS


def _locate(source: StrPath) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load takes a name or a path, not {type(source).__name__}; for data in memory use make_case")
    name = os.fspath(source)
    if source in NAMES or (name.lower() in NAMES and not os.path.isfile(name)):
        return DATA / f"{name.lower()}.toml"
    if not os.path.lexists(name) and not any(mark in name for mark in "./\\"):
        close = difflib.get_close_matches(name.lower(), NAMES, 1)
        advice = f"is {close[0]} meant?" if close else "`sdpdispatch cases` lists them"
        raise InputError(f"{name}: no such file, and no built-in case of that name; {advice}")
    return Path(name)


def _on_network(path: Path, entries: dict[str, Any]) -> Case:
    from sdpdispatch.io.matpower.case import read_matpower

    if "losses" in entries or "loss_base" in entries:
        raise InputError(f"{path}: a network has its own losses, so it takes neither --losses nor --loss-base")
    if stated := [key for key in ("areas", "ties", "heat_demand") if key in entries]:
        raise InputError(f"{path}: a MATPOWER file does not take --{stated[0].replace('_', '-')}")
    if not isinstance(entries.get("units", ""), str | os.PathLike):
        raise InputError(f"{path}: on a network, the units must be given as a file")
    case = read_matpower(
        entries["matpower"],
        power_flow=entries.get("network", "ac"),
        demand=entries.get("demand"),
        units=entries.get("units"),
        columns=entries.get("columns"),
        is_day="periods" in entries,
        commit=bool(entries.get("commit")),
    )
    return replace(case, name=path.stem, **{key: entries[key] for key in LABELS if key in entries})


def _with_sheets(entries: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """Without a demand, a workbook of units may hold the periods and the storage too."""
    if "demand" in entries or "matpower" in entries or not isinstance(entries["units"], str | os.PathLike):
        return entries
    from sdpdispatch.io.tables.day.sheets import day_sheets

    return entries | day_sheets(entries["units"], entries.keys() & {"periods", "storage"}, notes.append)


def _case_of(source: StrPath, path: Path, entries: dict[str, Any]) -> Case:
    periods = entries.get("periods")
    storage = entries.get("storage")
    require_periods_or_demand(periods, storage, entries.get("demand"), f"{source}: ")
    where = f"{path}, " if path.suffix.lower() == ".toml" else ""
    if periods is not None:
        from sdpdispatch.cases.days import day_from
    if "matpower" in entries:
        system = _on_network(path, entries)
        if periods is None:
            return system
        return day_from(system, periods, storage, where, lambda peak: replace(system, demand=peak))
    table = units_from(entries["units"], entries.get("columns"), f"{path}, units", periods is not None)
    labels = {"name": path.stem} | {key: entries[key] for key in ("name", *LABELS) if key in entries}

    def at(demand: Decimal | None) -> Case:
        return assemble(table, demand, entries, where, labels)

    if periods is not None:
        return day_from(units_alone(table, labels), periods, storage, where, at)
    if "demand" not in entries and "areas" not in entries:
        cause = "the case file has no demand" if where else "a units table holds no demand"
        raise InputError(f"{source}: {cause}; give it with --demand, or for a day with --periods")
    return at(entries.get("demand"))


def _of_copies(original: Case, count: int, entries: dict[str, Any]) -> dict[str, Any]:
    """A case file's entries for several copies of its system. Flags then speak of the whole."""
    case = copies(original, count)
    parts = {key: getattr(case, key) for key in ("name", "title", "units", "losses", "areas", "ties", "heat_demand")}
    parts |= {"periods": case.periods, "storage": case.storage, "demand": None if case.periods else case.demand}
    kept = {key: value for key, value in entries.items() if key not in (*parts, "loss_base")}
    return kept | {key: value for key, value in parts.items() if value not in (None, ())}


def _with_goal(case: Case, path: Path, entries: dict[str, Any]) -> Case:
    keywords = {key: entries[key] for key in GOAL_KEYWORDS if key in entries}
    if not keywords:
        return case
    with blamed_on(f"{path}: its goal is not valid"):
        Problem.of(case, **keywords)
    return replace(case, goal_keywords=keywords)


def load(
    source: StrPath,
    *,
    demand: Number | None = None,
    losses: StrPath | None = None,
    loss_base: Number | None = None,
    columns: Columns | None = None,
    network: str | None = None,
    units: StrPath | None = None,
    periods: Any = None,
    storage: Any = None,
    areas: Any = None,
    ties: Any = None,
    heat_demand: Number | None = None,
    commit: bool | None = None,
) -> Case:
    """Read a case. The keywords are the flags of the same names, and replace a case file's entries.

    What was left out of a table, or converted, is in the case's `notes`.

    Args:
        source: A built-in's name, or NAMExK for K copies of it. Or the path of a units table, a workbook, a TOML case
            file, a MATPOWER file or a PGLib-UC file.
        demand: The demand. A units table needs it, or `periods`, or `areas`.
        losses: A table of Kron's loss coefficients.
        loss_base: The base in MVA of a loss table in per unit.
        columns: What the columns of the units table are, in order.
        network: "ac", the default, or "dc": the model of a MATPOWER file.
        units: A table of curves for a MATPOWER file's generators, by bus.
        periods: The periods of a day: a file, or a table as for `make_case`.
        storage: The stores, likewise.
        areas: The areas, likewise.
        ties: The ties between the areas, likewise.
        heat_demand: The demand for heat.
        commit: Whether units may be off.

    Raises:
        InputError: A file cannot be read, or is ambiguous. The message names the place and the cause.
    """
    name, count = copied(source)
    path = _locate(name)
    kind = path.suffix.lower()
    entries: dict[str, Any] = {"matpower" if kind in (".m", ".mat") else "units": os.fspath(source)}
    if kind == ".toml":
        entries = read_case_file(path)
    if count > 1:
        entries = _of_copies(load(path), count, entries)
    if "matpower" not in entries and (units is not None or network is not None or "network" in entries):
        flag = "--units" if units is not None else "--network"
        raise InputError(f"{source}: {flag} needs a MATPOWER case file, and this case has no network")
    if network not in (None, "dc", "ac"):
        raise InputError(f"--network takes dc or ac, not {network!r}")
    if losses is not None:
        entries.pop("loss_base", None)  # It described the table that is being replaced.
    if periods is not None or areas is not None:
        entries.pop("demand", None)
    flags: dict[str, Any] = {"demand": None if demand is None else exact(demand, "--demand"), "units": units}
    flags |= {"losses": losses, "loss_base": loss_base, "columns": columns, "network": network}
    flags |= {"periods": periods, "storage": storage}
    flags |= {"areas": areas, "ties": ties, "heat_demand": heat_demand, "commit": commit}
    entries |= {key: value for key, value in flags.items() if value is not None}
    if kind == ".json" and (case := read_pglib_uc(path)):
        if given := [key for key, value in flags.items() if value is not None and key != "commit"]:
            raise InputError(f"{source}: a PGLib-UC file is a whole case, and takes no --{given[0].replace('_', '-')}")
        return case.with_commitment(commit)
    notes: list[str] = []
    with collecting_rarely():
        case = committed(_case_of(source, path, _with_sheets(entries, notes)), entries.get("commit"))
    return _with_goal(replace(case, notes=(*notes, *case.notes)), path, entries)
