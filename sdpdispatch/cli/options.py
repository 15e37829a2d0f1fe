"""Flags that several commands share.

A command under `@with_flags` names the parameters `case`, `goal`, `goal_keywords` or `settings`, and gets each one's
flags in its place.
"""

import functools
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sdpdispatch.cli.output import note
from sdpdispatch.errors import InputError
from sdpdispatch.model import Case, Problem
from sdpdispatch.settings import DEFAULT_GAP, KINDS, METHODS, Settings

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Demand = Annotated[str | None, Option(metavar="D", help="The demand; a units table needs it.")]
LossTable = Annotated[str | None, Option(metavar="FILE", help="A table of Kron's loss coefficients.")]
LossBase = Annotated[str | None, Option(metavar="MVA", help="The base of a loss table in per unit.")]
Columns = Annotated[str | None, Option(metavar="NAME,...", help="What the table's columns are, in order.")]
NetworkModel = Annotated[str | None, Option(metavar="dc|ac", help="The model of a MATPOWER file; ac by default.")]
UnitsTable = Annotated[str | None, Option(metavar="TABLE", help="Curves for a MATPOWER file's generators, by bus.")]
PeriodsTable = Annotated[str | None, Option(metavar="FILE", help="A table of periods, each with its demand.")]
StorageTable = Annotated[str | None, Option(metavar="FILE", help="A table of stores, such as batteries.")]
AreasTable = Annotated[str | None, Option(metavar="FILE", help="A table of areas, each with its demand.")]
TiesTable = Annotated[str | None, Option(metavar="FILE", help="A table of the ties between the areas.")]
HeatDemand = Annotated[str | None, Option(metavar="H", help="The demand for heat.")]
Commit = Annotated[bool, Option("--commit", help="Let units be off, and choose which of them run.")]
Minimize = Annotated[str | None, Option(metavar="cost|emission|NAME", help="What to minimise; cost by default.")]
Weight = Annotated[str | None, Option(metavar="W", help="Minimise W cost + (1 - W) emission.")]
EmissionPrice = Annotated[
    list[str] | None, Option(metavar="[NAME=]R", help="Minimise cost + R emission; repeat it for each pollutant.")
]
MaxEmission = Annotated[
    list[str] | None, Option(metavar="[NAME=]E", help="Cap the total emission; repeat it for each pollutant.")
]
PenaltyFactor = Annotated[
    str | None, Option(metavar="RULE", help="Minimise cost + h emission; h by max-max, min-max, max-min or min-min.")
]
Pollutant = Annotated[str | None, Option(metavar="NAME", help="Which of several pollutants is meant by emission.")]
MaxCost = Annotated[str | None, Option(metavar="C", help="Cap the total cost.")]
Gap = Annotated[float, Option(metavar="G", help="The relative gap to prove.")]
TimeLimit = Annotated[
    float | None, Option(metavar="S", help="Stop searching after S seconds, and report what is proved.")
]
Order = Annotated[int | None, Option(metavar="K", help="The order of the moment relaxation.")]
Kind = Annotated[str | None, Option(metavar="NAME", help=f"The approximant: {', '.join(KINDS)}; the first by default.")]
Dense = Annotated[bool, Option("--dense", help="Use the textbook relaxation, with all variables in one clique.")]
Solver = Annotated[str | None, Option(metavar="scs|clarabel", help="The SDP solver.")]
Regularizer = Annotated[float, Option(metavar="W", help="Add Jubril's term W |r|^2 for the lifting variables.")]
Epigraph = Annotated[bool, Option("--epigraph", help="Lift each ratio by r q - p >= 0, as Jubril does, not by = 0.")]
CertificateFile = Annotated[Path | None, Option(metavar="FILE", help="Save the certificate.")]
TableFile = Annotated[Path | None, Option(metavar="FILE", help="Save the table as .csv, .xlsx, .md, .tex or .html.")]
ReportFile = Annotated[Path | None, Option(metavar="FILE.html", help="Save a report as one self-contained page.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Solve in N processes on this machine.")]
JournalFile = Annotated[
    Path | None, Option(metavar="FILE", help="Append each result to this file, and resume from what is in it.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Solve on this Dask scheduler.")]

CaseOrDay = Annotated[Case, "with the flags of a day"]
CaseOrProblemFile = Annotated[Case | Path, "a file of `pop` comes as its path, and then the goal is None"]
CaseIfNamed = Annotated[Case | None, "with the flags of a day, and named by --case"]
_CASE_OPTION = Annotated[str | None, Option("--case", metavar="CASE", help="Also check that it is about this case.")]
_DAY_FLAGS = ("periods", "storage")


def case_flags(
    source: Annotated[
        str, Argument(metavar="CASE", help="A built-in name, a units table, a TOML case file or a MATPOWER file.")
    ],
    demand: Demand = None,
    losses: LossTable = None,
    loss_base: LossBase = None,
    columns: Columns = None,
    network: NetworkModel = None,
    units: UnitsTable = None,
    periods: PeriodsTable = None,
    storage: StorageTable = None,
    areas: AreasTable = None,
    ties: TiesTable = None,
    heat_demand: HeatDemand = None,
    commit: Commit = False,
) -> Case:
    from sdpdispatch.cases import load

    case = load(
        source,
        demand=demand,
        losses=losses,
        loss_base=loss_base,
        columns=columns,
        network=network,
        units=units,
        periods=periods,
        storage=storage,
        areas=areas,
        ties=ties,
        heat_demand=heat_demand,
        commit=commit or None,
    )
    for text in case.notes:
        note(text)
    return case


def goal_flags(
    minimize: Minimize = None,
    weight: Weight = None,
    emission_price: EmissionPrice = None,
    max_emission: MaxEmission = None,
    max_cost: MaxCost = None,
    penalty_factor: PenaltyFactor = None,
    pollutant: Pollutant = None,
) -> dict[str, Any]:
    """They make a goal only with the case, which knows its pollutants and whose file may state a goal."""
    return {
        "minimize": minimize,
        "weight": weight,
        "emission_price": emission_price,
        "max_emission": max_emission,
        "max_cost": max_cost,
        "penalty_factor": penalty_factor,
        "pollutant": pollutant,
    }


def settings_flags(
    method: Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")] = "auto",
    gap: Gap = DEFAULT_GAP,
    time_limit: TimeLimit = None,
    start: Annotated[str | None, Option(metavar="P1,P2,...", help="The outputs to start from.")] = None,
    starts: Annotated[int | None, Option(metavar="N", help="Run a local method from N starts; keep the best.")] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the random starts.")] = 0,
    approximant: Annotated[
        str | None, Option(metavar="M,N", help="The degrees of the approximant of the exponential.")
    ] = None,
    kind: Kind = None,
    order: Order = None,
    dense: Dense = False,
    solver: Solver = None,
    regularizer: Regularizer = 0.0,
    epigraph: Epigraph = False,
) -> Settings:
    return Settings(
        method=method,
        gap=gap,
        time_limit=time_limit,
        start=None if start is None else _outputs(start),
        starts=starts,
        seed=seed,
        approximant=None if approximant is None else degrees(approximant),
        kind=kind,
        order=order,
        dense=dense,
        solver=solver,
        regularizer=regularizer,
        epigraph=epigraph,
    )


def degrees(text: str) -> tuple[int, int]:
    try:
        numerator, denominator = map(int, text.strip("[]").split(","))
    except ValueError:
        raise InputError(f"--approximant takes two whole degrees such as 2,2, not {text!r}") from None
    return numerator, denominator


def _outputs(text: str) -> tuple[float, ...]:
    try:
        outputs = tuple(map(float, text.split(",")))
    except ValueError:
        outputs = (math.nan,)
    if not all(map(math.isfinite, outputs)):
        raise InputError(f"--start takes numbers with commas between them, not {text[:80]!r}")
    return outputs


def _demand_to_load_with(source: str, demand_file: str) -> str | None:
    """A file may hold no demand of its own. This one serves only to judge the scale of a loss table."""
    from sdpdispatch.io.tables.cells.grid import split_sheet
    from sdpdispatch.io.tables.lists import read_demands

    is_file = Path(split_sheet(source)[0]).is_file()
    return str(max(read_demands(demand_file, None, lambda text: None))) if is_file else None


def _is_problem_file(source: str) -> bool:
    from sdpdispatch.pop.reading import holds_problem

    return holds_problem(source)


_GROUPS: dict[str, Callable[..., Any]] = {
    "case": case_flags,
    "goal": goal_flags,
    "goal_keywords": goal_flags,
    "settings": settings_flags,
}


def _flags_of(group: str, case_kind: Any) -> dict[str, inspect.Parameter]:
    flags = dict(inspect.signature(_GROUPS[group]).parameters)
    if group != "case" or case_kind is CaseOrDay:
        return flags
    if case_kind is CaseIfNamed:
        return flags | {"source": flags["source"].replace(annotation=_CASE_OPTION, default=None)}
    return {name: flag for name, flag in flags.items() if name not in _DAY_FLAGS}


def _case(given: dict[str, Any], case_kind: Any) -> Case | None:
    if given["source"] is None:
        if any(value not in (None, False) for value in given.values()):
            raise InputError("the flags that describe a case need --case")
        return None
    case = case_flags(**given)
    if case.periods and case_kind is not CaseOrDay and case_kind is not CaseIfNamed:
        raise InputError(f"{case.name} is a day of several periods; use schedule")
    return case


def _problem_file(given: dict[str, Any]) -> Path:
    path = Path(given["source"])
    for flag, value in given.items():
        if value and flag != "source":
            raise InputError(f"--{flag.replace('_', '-')} is for a case, and {path} is a problem of pop")
    return path


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    own = inspect.signature(command).parameters
    case_kind = own["case"].annotation
    groups = {name: _flags_of(name, case_kind) for name in own if name in _GROUPS}

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        if flags.get("demand_file") and flags["demand"] is None:
            flags["demand"] = _demand_to_load_with(flags["source"], flags["demand_file"])
        given = {name: {flag: flags.pop(flag) for flag in group} for name, group in groups.items()}
        if case_kind is CaseOrProblemFile and _is_problem_file(given["case"]["source"]):
            return command(case=_problem_file(given["case"] | given["goal"]), goal=None, **flags)
        case = _case(given.pop("case"), case_kind)
        built = {name: _GROUPS[name](**values) for name, values in given.items()}
        if case is not None and "goal" in built:
            built["goal"] = Problem.of(case, **built["goal"]).goal
        command(case=case, **built, **flags)

    flags = [flag for name in own for flag in (groups[name].values() if name in groups else [own[name]])]
    run.__signature__ = inspect.Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags])  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run
