"""The relaxed I-SHOT paper: RIAT and IAT on the IEEE 30-bus units, beside the certified front.

The paper's prose does not give the decision maker's answers, so a scripted one behaves as section 6 describes. What is
checked is each comparison that this section states in words, and not the figures in the paper's tables.
"""

from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdpdispatch.cases import load
from sdpdispatch.fronts import Front
from sdpdispatch.fronts.geometry import COST, EMISSION, objective_vectors
from sdpdispatch.fronts.interactive import (
    Accept,
    DispatchAnalyst,
    Narrow,
    Outcome,
    Preferences,
    Relax,
    Round,
    ishot,
    relaxed_ishot,
)
from sdpdispatch.fronts.interactive.decisions import Decision
from sdpdispatch.fronts.plot import draw_band, draw_vectors, label_axes
from sdpdispatch.fronts.reading import Reading
from sdpdispatch.papers.report import Comparison, Figure, Part, Plot, Supplement
from sdpdispatch.papers.running import front, solve
from sdpdispatch.papers.trust_region import COLUMNS
from sdpdispatch.report.figures import COLORS, new_figure, save_figure
from sdpdispatch.report.tables import Table
from sdpdispatch.result import Result
from sdpdispatch.solvers.run import Run
from sdpdispatch.summary import shown_bound

PAPER = "Relaxed I-SHOT trust-region algorithm for solving multi-objective economic emission load dispatch problem"

_NAMES = ("cost", "emission")
_RIVALS = ("NSGA", "NPGA", "SPEA")  # Abido's best solutions, as the trust-region paper quotes them

_SOLUTIONS = 20
_CAP = 0.5  # the first emission cap, as a share of the payoff table's range
_FACTOR = 10.0  # of the narrowing, in (4)
_FRONT_POINTS = 41
_HOLDS = "The paper's statements are tested, not the figures in its table: 1 means that a statement holds."

Sets = dict[str, list[Round]]


def _explore(analyst: DispatchAnalyst) -> Sets:
    """Both start from the same set. IAT can then only narrow every range; RIAT lifts the emission cap for less cost."""
    most, least = (row.values[EMISSION] for row in analyst.payoff)
    preferences = Preferences(_SOLUTIONS, caps={"emission": least + _CAP * (most - least)})

    def rounds(method: Callable[..., Outcome], step: Decision) -> list[Round]:
        outcome = method(analyst, lambda offer: step if offer.number == 1 else Accept(), preferences)
        return list(outcome.rounds)

    relax = Relax({"emission": (1 - _CAP) * (most - least)}, _FACTOR)
    return {"RIAT": rounds(relaxed_ishot, relax), "IAT": rounds(ishot, Narrow(_FACTOR))}


def _highlights(offer: Round) -> dict[str, Result]:
    options = offer.alternatives
    chosen = {"best cost": options[0], "best emission": options[-1], "best compromise": options[offer.compromise]}
    return {name: option.solution for name, option in chosen.items()}


def _statement(label: str, holds: bool, cause: str = "") -> Figure:
    return Figure(label, paper=1, ours=float(holds), tolerance=0, cause=cause)


def _against_rival(analyst: DispatchAnalyst, rival: str, name: str, other: str) -> Figure:
    """RIAT is said to beat the rival in one objective and to match it in the other: problem (2) with that cap."""
    column = COLUMNS[name][rival]
    printed = {"cost": Decimal(str(column.cost)), "emission": Decimal(str(column.emission))}
    is_minimised = np.array([each == name for each in _NAMES])
    found = analyst.minimize(is_minimised.astype(float), np.where(is_minimised, np.inf, float(printed[other])))
    ours = np.inf if found is None else found.values[_NAMES.index(name)]

    goal: dict[str, Any] = {"minimize": name, f"max_{other}": Reading.of(printed[other]).high}
    bound = solve(analyst.case, **goal).lower_bound
    cause = ""
    if bound is not None and bound > Reading.of(printed[name]).high:
        cause = (
            f"with the common B matrix the {name} at {rival}'s {other} is proved to be at least "
            f"{shown_bound(bound, 7)}, so no method can beat {rival}'s figure; its losses come from a power flow"
        )
    label = f"at {rival}'s {other}, RIAT's {name} ({ours:.7g}) is below {printed[name]}"
    return _statement(label, ours < float(printed[name]), cause)


def _against_rivals(analyst: DispatchAnalyst, table: str, name: str, other: str) -> Comparison:
    figures = [_against_rival(analyst, rival, name, other) for rival in _RIVALS]
    notes = (_HOLDS, "The losses here come from the common B matrix, so a lower figure does not rank the methods.")
    title = f"{table}: what section 6 says of the best {name}"
    return Comparison(table.lower().replace(" ", "-"), title, tuple(figures), notes)


def _against_ishot(sets: Sets) -> Comparison:
    riat = _highlights(sets["RIAT"][-1])
    iat = _highlights(sets["IAT"][-1])
    claims = [
        ("RIAT's best cost", "IAT's", riat["best cost"], iat["best cost"], COST),
        ("IAT's best emission", "RIAT's", iat["best emission"], riat["best emission"], EMISSION),
        ("the cost of RIAT's compromise", "IAT's", riat["best compromise"], iat["best compromise"], COST),
    ]
    figures = []
    for first, second, winner, loser, axis in claims:
        low, high = objective_vectors([winner, loser])[:, axis]
        figures.append(_statement(f"{first} ({low:.6g}) is below {second} ({high:.6g})", low < high))
    answers = (
        "The paper does not give the decision maker's answers. Ours first caps the emission at the middle of its "
        "range; then RIAT relaxes that cap, and IAT, which cannot, narrows both ranges."
    )
    return Comparison("table-5", "Table 5: what section 6 says of RIAT and IAT", tuple(figures), (_HOLDS, answers))


def _beside_certified(sets: Sets) -> Table:
    rows = []
    for algorithm, rounds in sets.items():
        for name, result in _highlights(rounds[-1]).items():
            best = solve(result.problem.case, max_emission=result.emission)
            excess = None if result.cost is None or best.cost is None else result.cost - best.cost
            rows.append([algorithm, name, result.cost, result.emission, shown_bound(best.lower_bound, 9), excess])
    columns = ["algorithm", "solution", "cost", "emission", "proved least cost at that emission", "excess"]
    return Table("Table 5's solutions, beside the certified optimum", columns, rows, formats={"excess": ".1e"})


def _plot(sets: Sets, certified: Front, path: Path) -> None:
    figure, axes = new_figure()
    draw_band(axes, certified.band())
    for (name, rounds), marker, color in zip(sets.items(), "o+", COLORS[1:], strict=False):
        draw_vectors(axes, rounds[-1].values, marker, color=color, mfc="none", label=name)
    label_axes(axes, certified.problem.case)
    axes.legend(frameon=False)
    save_figure(figure, path)


def parts() -> Iterator[Part]:
    case = load("ieee30-losses")
    progress = Run.current().part(case.name)
    analyst = DispatchAnalyst(case, method="trust-region-penalty", progress=progress)  # Algorithm 4
    yield _against_rivals(analyst, "Table 2", "cost", "emission")
    yield _against_rivals(analyst, "Table 3", "emission", "cost")

    sets = _explore(analyst)
    yield _against_ishot(sets)
    yield Supplement("table-5-solutions", _beside_certified(sets))
    yield Plot("figure-4", partial(_plot, sets, front(case, _FRONT_POINTS)))
