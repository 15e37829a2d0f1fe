"""Tifroute et al.'s Table 1 and Figures 2 to 7: their smoothing and the interior point method, under 70 caps."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdpdispatch.cases import load
from sdpdispatch.cases.as_printed import with_tifroutes_signs
from sdpdispatch.cases.editing import without_valves
from sdpdispatch.fronts.geometry import COST, objective_vectors
from sdpdispatch.fronts.plot import draw_vectors, label_axes
from sdpdispatch.methods.local.search import solve_smoothed
from sdpdispatch.model import Case, Goal, Problem
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.papers.evaluation import UnitCurves
from sdpdispatch.papers.paired import GAP, Paired, totals
from sdpdispatch.papers.report import Comparison, Figure, Part, Plot, Supplement
from sdpdispatch.papers.running import solve
from sdpdispatch.report.figures import COLORS, new_figure, save_figure
from sdpdispatch.report.tables import Table
from sdpdispatch.solvers.nlp.smoothing import smooth_abs

PAPER = "Tifroute, Lahmdani and Bouzahir: nonsmooth environmental and economic dispatch with smoothing functions"


class _Row(NamedTuple):
    outputs: tuple[float, float]
    cost: float
    emission: float
    rival_cost: float  # of the PBC-HS-MLBIC method
    rival_emission: float


_TABLE_1 = {
    1: _Row((259.0835, 390.7781), 6390.6884, 1735.0267, 6698.45, 1737.14),
    2: _Row((274.8133, 375.1867), 6382.8279, 1740.72, 6724.26, 1747.20),
    3: _Row((282.1196, 367.8804), 6379.16, 1746.44, 6681.07, 1752.92),
    35: _Row((350.0203, 299.9797), 6362.9941, 1903.0076, 6848.11, 1936.07),
    36: _Row((350.0236, 299.9764), 6362.9941, 1903.0198, 6845.91, 1941.79),
    37: _Row((350.0243, 299.9757), 6362.9941, 1903.0223, 6842.53, 1947.51),
    68: _Row((350.0243, 299.9757), 6362.9941, 1903.0225, 6407.48, 2124.93),
    69: _Row((350.0243, 299.9757), 6362.9941, 1903.0223, 6389.74, 2130.66),
    70: _Row((350.0242, 299.9758), 6362.9941, 1903.0222, 6383.05, 2135.34),
}
_FIGURES = {1.0: 7, 0.5: 6, 0.1: 5, 0.01: 4, 1e-4: 3, 1e-6: 2}  # the number of each mu's figure
_POINTS = 70
_TOLERANCE = 0.01  # the last digit of the shortest entries
_REMAINDER = 1.0  # $/h that leaving out the valve terms does not account for
_CAP_SCALE = 1e6  # the caps have six decimals
_ERROR_SAMPLES = 10_001
_ROUNDING = 1e-12

Fronts = dict[float, list[Paired]]


def _caps(case: Case) -> list[float]:
    """Step 4 of section 5.4. The first is rounded up, as the least emission itself leaves no interior."""
    _, least = totals(solve(case, minimize="emission", gap=GAP))
    _, most = totals(solve(case, minimize="cost", gap=GAP))
    caps = [least + step * (most - least) / _POINTS for step in range(_POINTS)]
    return [math.ceil(_CAP_SCALE * cap) / _CAP_SCALE for cap in caps]


def _fronts(case: Case, curves: UnitCurves) -> Fronts:
    """Each cap is started from both ends and from the last cap's answer. The best at the first mu is followed on."""
    ends = [np.array([output, float(case.demand) - output]) for output in (curves.low[0], curves.high[0])]
    fronts: Fronts = {mu: [] for mu in _FIGURES}
    starts = ends
    for cap in _caps(case):
        certified = solve(case, max_emission=cap, gap=GAP)
        problem = Problem(case, Goal.of(max_emission=cap))
        descents = [solve_smoothed(problem, start, list(fronts)) for start in starts]
        firsts = [next(descent) for descent in descents]
        best = int(np.argmin([first.cost or math.inf for first in firsts]))
        for pairs, result in zip(fronts.values(), [firsts[best], *descents[best]], strict=True):
            pairs.append(Paired(result, certified))
        starts = [*ends, np.array(firsts[best].dispatch)]
    return fronts


def _without_valves(curves: UnitCurves, row: _Row) -> str:
    if abs(curves.smooth_cost(np.array(row.outputs)).sum() - row.cost) > _REMAINDER:
        return ""
    return f"The printed cost is, within {_REMAINDER:g} $/h, the cost of the printed outputs without the valve terms."


def _evaluated(case: Case, curves: UnitCurves) -> Comparison:
    figures = []
    for number, row in _TABLE_1.items():
        outputs = np.array(row.outputs)
        cost = float(curves.cost(outputs).sum())
        emission = float(curves.emission(outputs).sum())
        figures.append(Figure(f"row {number} cost", row.cost, cost, _TOLERANCE, _without_valves(curves, row)))
        figures.append(Figure(f"row {number} emission", row.emission, emission, _TOLERANCE))
    notes = [
        f"The outputs of row {number} sum to {sum(row.outputs):.2f} MW, where the demand is {case.demand}."
        for number, row in _TABLE_1.items()
        if abs(sum(row.outputs) - float(case.demand)) > _TOLERANCE
    ]
    as_printed = UnitCurves(with_tifroutes_signs(case)).emission(_TABLE_1[70].outputs).sum()
    notes.append(
        "Our linear emission terms are negative. "
        f"With the plus signs of section 5.4, row 70 would emit {as_printed:.2f} kg/h."
    )
    return Comparison("table-1-evaluated", "Table 1: the printed outputs, evaluated", tuple(figures), tuple(notes))


def _least_cost(case: Case) -> list[Figure]:
    """The lowest printed cost, against the minimum with the valve terms and without them."""
    lowest = min(row.cost for row in _TABLE_1.values())
    least = Paired.of(case, "smoothing")
    plain = Paired.of(without_valves(case), "ipm")
    cause = ""
    if least.agree and lowest < least.bound and abs(plain.optimum - lowest) <= _REMAINDER:
        cause = (
            f"The lowest printed cost is {least.bound - lowest:.2f} $/h below the proved bound, and within "
            f"{abs(plain.optimum - lowest):.2f} $/h of the least cost without the valve terms."
        )
    return [
        Figure("least cost", lowest, totals(least.local)[COST], _TOLERANCE, cause, least.optimum),
        Figure("the same without valve terms", lowest, totals(plain.local)[COST], _REMAINDER, "", plain.optimum),
    ]


def _solved(case: Case, curves: UnitCurves, pairs: list[Paired]) -> Comparison:
    figures = []
    for number, row in _TABLE_1.items():
        pair = pairs[number - 1]
        cause = _without_valves(curves, row) if pair.agree else ""
        ours = totals(pair.local)[COST]
        figures.append(Figure(f"row {number} cost", row.cost, ours, _TOLERANCE, cause, pair.optimum))
    figures += _least_cost(case)
    note = f"Row n is solved under the n-th cap of section 5.4, with μ = {min(_FIGURES):g}. Costs are the true ones."
    return Comparison("table-1", "Table 1: least cost under each cap", tuple(figures), (note,))


def _equations(curves: UnitCurves) -> Comparison:
    """At the outputs of row 70, where the two valve terms are far apart."""
    outputs = np.array(_TABLE_1[70].outputs)
    valves = smooth_abs(curves.valve(outputs), min(_FIGURES))
    printed = curves.smooth_cost(outputs) + valves[::-1]
    true = curves.cost(outputs)
    cause = ""
    if abs(printed.sum() - true.sum()) <= _TOLERANCE:
        cause = "Each of the two equations holds the other unit's valve term, which leaves their sum unchanged."
    figures = [Figure(f"(5.{i + 1}) at row 70", float(printed[i]), float(true[i]), _TOLERANCE, cause) for i in (0, 1)]
    figures.append(Figure("their sum", float(printed.sum()), float(true.sum()), _TOLERANCE))
    return Comparison("equations-5.1-5.2", "Equations 5.1 and 5.2 against the units' costs", tuple(figures))


def _smoothing_errors(curves: UnitCurves) -> Comparison:
    """The bound is reached wherever a valve term is far from zero, so the largest error should equal it."""
    valves: Floats = curves.valve(np.linspace(curves.low, curves.high, _ERROR_SAMPLES))
    figures = []
    for mu in _FIGURES:
        error = float(abs(abs(valves) - smooth_abs(valves, mu)).max())
        figures.append(Figure(f"μ = {mu:g}", math.sin(mu) * math.log(2), error, _ROUNDING))
    return Comparison("proposition-3.4", "Proposition 3.4: the largest error in one valve term", tuple(figures))


def _excesses(fronts: Fronts) -> Table:
    rows = []
    for mu, number in reversed(_FIGURES.items()):
        excess = max(totals(pair.local)[COST] - pair.bound for pair in fronts[mu])
        allowed = 2 * math.sin(mu) * math.log(2)  # for the two units
        rows.append([number, mu, len(fronts[mu]), excess, allowed])
    columns = ["figure", "μ", "caps", "largest cost above the proved bound", "Proposition 3.4 allows"]
    note = "The solver's tolerance and the proof's gap, each 1e-9 of the cost, add to the smoothing's error."
    return Table("Figures 2 to 7: the smoothed fronts", columns, rows, [note], dict.fromkeys(columns[3:], ".2e"))


def _rival(case: Case) -> Table:
    rows = [
        [number, row.rival_emission, row.rival_cost, solve(case, max_emission=row.rival_emission, gap=GAP).cost]
        for number, row in _TABLE_1.items()
    ]
    columns = ["row", "emission", "cost", "certified least cost at that emission"]
    return Table("Table 1: the PBC-HS-MLBIC columns", columns, rows)


def _plot(case: Case, fronts: Fronts, path: Path) -> None:
    figure, panels = new_figure(3, 2, size=(10, 9), sharex=True, sharey=True)
    printed = np.array([(row.cost, row.emission) for row in _TABLE_1.values()])
    rival = np.array([(row.rival_cost, row.rival_emission) for row in _TABLE_1.values()])
    for axes, (mu, number) in zip(panels.flat, reversed(_FIGURES.items()), strict=True):
        draw_vectors(axes, objective_vectors(pair.certified for pair in fronts[mu]), ".", label="certified optimum")
        draw_vectors(axes, objective_vectors(pair.local for pair in fronts[mu]), "o", mfc="none", label="smoothing")
        draw_vectors(axes, printed, "x", color=COLORS[-1], label="the paper's Table 1")
        draw_vectors(axes, rival, "+", color=COLORS[2], label="PBC-HS-MLBIC")
        label_axes(axes, case)
        axes.label_outer()
        axes.set_title(f"Figure {number}: μ = {mu:g}")
    panels.flat[0].legend(frameon=False)
    save_figure(figure, path)


def parts() -> Iterator[Part]:
    case = load("tifroute-2")
    curves = UnitCurves(case)
    yield _evaluated(case, curves)

    fronts = _fronts(case, curves)
    yield _solved(case, curves, fronts[min(_FIGURES)])
    yield _equations(curves)
    yield _smoothing_errors(curves)
    yield Supplement("figures-2-to-7", _excesses(fronts))
    yield Plot("figures-2-to-7", partial(_plot, case, fronts))
    yield Supplement("table-1-rival", _rival(case))
