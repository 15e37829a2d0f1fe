"""The certified optima of the built-in test systems."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sdpdispatch.api import solve_problem
from sdpdispatch.cases import NAMES, demands, load
from sdpdispatch.cases.catalogue import copied, heat_demands
from sdpdispatch.errors import InputError
from sdpdispatch.model import Goal, Problem
from sdpdispatch.report.tables import Table
from sdpdispatch.result import Result
from sdpdispatch.schedules.running import schedule_problem
from sdpdispatch.settings import DAY_SECONDS, DEFAULT_GAP, Settings
from sdpdispatch.solvers.run import Run, Stopped
from sdpdispatch.summary import objective_unit, shown_bound, shown_upper_bound

_DIGITS = 11
_EMISSION_CAPS = {"eed-40": (180_000, 200_000, 250_000, 320_000)}
_COPIES = {"valve-40": (2, 4), "chp-48": (2,)}

_PAGE = """\
# Certified optima

The minimum of each problem below lies between the two bounds. The lower one is proved by a [tree](proof-tree.md), and
the upper one by a dispatch that meets every constraint exactly. Both passed the checker and are rounded outwards.

To prove a row again, put `sdpdispatch` before its command. With `--certificate FILE` that saves a proof, which
`sdpdispatch verify FILE` checks without any solver. [Cases](cases.md) describes the systems; `valve-40x2` is two copies
of `valve-40`.

{table}
A day's bounds are on its total, and its demand is its peak. Where a time limit ends the search the status is `bounded`,
and a faster machine gives a narrower gap.

A published value below a lower bound belongs to other data, or to a dispatch that breaks a constraint. Public copies of
these tables differ: `sdpdispatch show NAME` says how, and `sdpdispatch audit` examines a claim.

## Proving them again

`sdpdispatch optima --page docs/optima.md` writes this page. Names choose some of the cases:

```sh
sdpdispatch optima valve-13 zones-6 --certificates proofs
sdpdispatch verify proofs/valve-13_1800_cost.json --case valve-13
```

| flag | meaning |
|:--|:--|
| `--gap G` | the relative gap to prove; 1e-8 by default |
| `--time-limit S` | the limit for each row; for a day, 60 by default |
| `--certificates FOLDER` | save each row's certificate |
| `--table FILE` | save the table as `.csv`, `.md`, `.tex` or `.html` |
| `--page FILE` | write this page |
| `--json` | print `interrupted` and `rows` |

A row has `case`, `demand`, `heat_demand`, `minimize`, `max_emission`, `command` and the keys of `solve`.
"""


def standard_problems(names: Sequence[str] = ()) -> list[Problem]:
    """The problems that the literature solves on these built-ins, or on all of them."""
    problems = []
    for name in names or NAMES:
        if copied(name)[0] not in NAMES:
            raise InputError(f"{name!r} is not a built-in case; they are {', '.join(NAMES)}")
        case = load(name)
        cases = [case]
        if name in NAMES and not case.periods:
            loads = zip(demands(name), heat_demands(name), strict=True)
            cases = [replace(case, demand=demand, heat_demand=heat) for demand, heat in loads]
        goals = [Goal.of("cost"), Goal.of("emission")] if case.has_emission else [Goal.of("cost")]
        problems += [Problem(each, goal) for each in cases for goal in goals]
        problems += [Problem(case, Goal.of(max_emission=cap)) for cap in _EMISSION_CAPS.get(name, ())]
        problems += [Problem(load(f"{name}x{count}")) for count in _COPIES.get(name, ())]
    return problems


def _description(problem: Problem) -> dict[str, Any]:
    case = problem.case
    goal = problem.goal
    return {
        "case": case.name,
        "demand": case.demand,
        "heat_demand": case.heat_demand,
        "minimize": "cost" if goal.cost_weight else "emission",
        "max_emission": goal.max_emission,
    }


def _settings_for(problem: Problem, settings: Settings) -> Settings:
    lacks_limit = problem.case.periods and settings.time_limit is None
    return replace(settings, time_limit=DAY_SECONDS) if lacks_limit else settings


def command(problem: Problem, settings: Settings) -> str:
    """The arguments with which the command line proves the same. Those that repeat a default are left out."""
    usual = _description(Problem(load(problem.case.name)))
    flags = {key: value for key, value in _description(problem).items() if value != usual[key]}
    if settings.gap != DEFAULT_GAP:
        flags["gap"] = repr(settings.gap).replace("e-0", "e-")
    if (seconds := _settings_for(problem, settings).time_limit) is not None:
        flags["time_limit"] = f"{seconds:g}"
    words = ["schedule" if problem.case.periods else "solve", problem.case.name]
    return " ".join(words + [f"--{key.replace('_', '-')} {value}" for key, value in flags.items()])


def label(problem: Problem) -> str:
    """A file name's stem, such as valve-13_1800_cost."""
    return "_".join(str(part) for part in _description(problem).values() if part is not None)


def prove(problems: Sequence[Problem], settings: Settings, run: Run) -> Iterator[Result]:
    """Each problem's result, until the run is interrupted. The time limit of `settings` holds for each."""
    for number, problem in enumerate(problems, 1):
        stage = f"{label(problem)}, {number} of {len(problems)}"
        run.report(f"solving {stage}")
        try:
            run.checkpoint()
            solve = schedule_problem if problem.case.periods else solve_problem
            result = solve(problem, replace(_settings_for(problem, settings), progress=run.part(stage)))
        except Stopped:
            return
        yield result


def record(result: Result, settings: Settings) -> dict[str, Any]:
    return _description(result.problem) | {"command": command(result.problem, settings)} | result.to_json()


def _row(result: Result) -> dict[str, Any]:
    case, demand, heat_demand, least, cap = _description(result.problem).values()
    return {
        **{"case": case, "demand": demand, "heat demand": heat_demand, "least": least, "emission cap": cap},
        "lower bound": shown_bound(result.lower_bound, _DIGITS),
        "upper bound": shown_upper_bound(result.upper_bound, _DIGITS),
        "unit": objective_unit(result.problem),
        "status": str(result.status),
    }


def table(results: Sequence[Result], title: str = "Certified optima", settings: Settings | None = None) -> Table:
    """With the `settings` of the solves, each row has its command."""
    rows = list(map(_row, results))
    if settings is not None:
        for row, result in zip(rows, results, strict=True):
            row["command"] = command(result.problem, settings)
    return Table.from_records(title, rows)


def page(results: Sequence[Result], settings: Settings) -> str:
    return _PAGE.format(table=table(results, "", settings).to_markdown())
