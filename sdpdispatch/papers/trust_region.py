"""The multiplier trust-region paper's Tables 1 to 3 and Figure 1, by its Algorithm 4.1 on the IEEE 30-bus units."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sdpdispatch.cases import editing, load
from sdpdispatch.cases.as_printed import TRUST_REGION_TABLE_1
from sdpdispatch.model import Case
from sdpdispatch.papers.evaluation import UnitCurves
from sdpdispatch.papers.paired import Paired
from sdpdispatch.papers.report import Comparison, Figure, Part, Plot, Supplement
from sdpdispatch.report.figures import COLORS, new_figure, plain, save_figure
from sdpdispatch.report.tables import Table

PAPER = "The active-set multiplier trust-region algorithm for the economic emission load dispatch problem"


class _Column(NamedTuple):
    outputs: tuple[float, ...]
    cost: float
    emission: float


COLUMNS = {
    "cost": {  # Table 2
        "NSGA": _Column((0.1168, 0.3165, 0.5441, 0.9447, 0.5498, 0.3964), 608.245, 0.21664),
        "NPGA": _Column((0.1245, 0.2792, 0.6284, 1.0264, 0.4693, 0.39993), 608.147, 0.22364),
        "SPEA": _Column((0.1086, 0.3056, 0.5818, 0.9846, 0.5288, 0.3584), 607.807, 0.22015),
        "HMEA": _Column((0.1737, 0.3568, 0.5411, 0.9890, 0.4529, 0.3705), 606.012, 0.20080),
        "proposed": _Column((0.1114, 0.3011, 0.5218, 1.0002, 0.5281, 0.3613), 602.55, 0.22202),
    },
    "emission": {  # Table 3
        "NSGA": _Column((0.4113, 0.4591, 0.5117, 0.3724, 0.5810, 0.5304), 647.251, 0.19432),
        "NPGA": _Column((0.3923, 0.4700, 0.5565, 0.3695, 0.5599, 0.5163), 645.984, 0.19424),
        "SPEA": _Column((0.4043, 0.4525, 0.5525, 0.4079, 0.5468, 0.5005), 642.603, 0.19422),
        "HMEA": _Column((0.3675, 0.4904, 0.5177, 0.4512, 0.5215, 0.5304), 644.5346, 0.1880),
        "proposed": _Column((0.4002, 0.4434, 0.5025, 0.4009, 0.5203, 0.5268), 643.0562, 0.2000),
    },
}
_NUMBERS = {"cost": 2, "emission": 3}
_WEIGHTS = tuple(tenths / 10 for tenths in range(11))
# What rounding to four decimals can do to an output, to the sum of six, and to their cost and emission.
_OUTPUT_TOLERANCE = 1e-4
_SUM_TOLERANCE = 3e-4
_TOLERANCES = {"cost": 0.07, "emission": 2e-5}
_SAME_COEFFICIENT = 1e-9  # relative


def _total(curves: UnitCurves, goal: str, column: _Column) -> float:
    return float(getattr(curves, goal)(column.outputs).sum())


def _coefficients(curves: UnitCurves) -> Comparison:
    """The quoted columns of Table 3 tell which of two values their authors computed with."""
    witnesses = {name: COLUMNS["emission"][name] for name in ("NSGA", "NPGA", "SPEA")}

    def miss(trial: UnitCurves) -> float:
        return max(abs(_total(trial, "emission", column) - column.emission) for column in witnesses.values())

    figures = []
    agreeing = 0
    for name, (factor, row) in TRUST_REGION_TABLE_1.items():
        for unit, printed in enumerate(row):
            values = editing.column(curves.case, name)
            figure = Figure(
                f"unit {unit + 1} {name}", printed, float(values[unit]) / factor, _SAME_COEFFICIENT * abs(printed)
            )
            if figure.agrees:
                agreeing += 1
                continue
            values[unit] = Decimal(str(printed)) * Decimal(str(factor))
            with_printed = miss(UnitCurves(editing.with_column(curves.case, name, values)))
            with_ours = miss(curves)
            cause = (
                f"With {figure.ours:.4g} the NSGA, NPGA and SPEA dispatches of Table 3 give their printed emissions "
                f"within {with_ours:.0e} ton/h; with {printed} they miss them by {with_printed:.0e}."
            )
            figures.append(replace(figure, cause=cause if with_ours <= _TOLERANCES["emission"] < with_printed else ""))
    for name, column in witnesses.items():
        emission = _total(curves, "emission", column)
        figures.append(Figure(f"emission of Table 3's {name}", column.emission, emission, _TOLERANCES["emission"]))
    note = f"The other {agreeing} coefficients equal those of ieee30. Both are in the units of Table 1."
    return Comparison("table-1", "Table 1: the coefficients that differ", tuple(figures), (note,))


def _shortfall(case: Case, column: _Column) -> str:
    short = float(case.demand) - sum(column.outputs)
    if short <= _SUM_TOLERANCE:
        return ""
    return (
        f"The printed outputs sum to {sum(column.outputs):.4f} p.u., which is {short:.4f} short of the demand of "
        f"{case.demand} before any loss. They are not a feasible dispatch, so they differ from the optimal one."
    )


def _best(case: Case, curves: UnitCurves, goal: str) -> Comparison:
    """Table 2 or 3. Section 6 says that the system has losses, and gives no formula that could be evaluated."""
    pair = Paired.of(case, "trust-region", minimize=goal)
    lossless = Paired.of(replace(case, losses=None), "trust-region", minimize=goal)
    column = COLUMNS[goal]["proposed"]
    cause = _shortfall(case, column) if pair.agree else ""
    assert pair.local.dispatch is not None and pair.certified.dispatch is not None
    outputs = enumerate(zip(column.outputs, pair.local.dispatch, pair.certified.dispatch, strict=True), 1)
    figures = [Figure(f"P{unit}", paper, ours, _OUTPUT_TOLERANCE, cause, best) for unit, (paper, ours, best) in outputs]
    for name, tolerance in _TOLERANCES.items():
        ours = getattr(pair.local, name)
        best = getattr(pair.certified, name)
        figures.append(Figure(name, getattr(column, name), ours, tolerance, cause, best))

    for name, quoted in COLUMNS[goal].items():
        claim = getattr(quoted, goal)
        if claim + _TOLERANCES[goal] < min(pair.bound, lossless.bound):
            cause = (
                f"{name}'s {goal} of {claim:.4f} is below the proved minimum, which is {lossless.optimum:.6f} without "
                f"losses and {pair.optimum:.6f} with them. Ours is the {goal} of its printed outputs."
            )
            figures.append(
                Figure(f"{name} {goal}", claim, _total(curves, goal, quoted), _TOLERANCES[goal], cause, pair.optimum)
            )
    notes = (
        f"The printed outputs cost {_total(curves, 'cost', column):.3f} $/h and emit "
        f"{_total(curves, 'emission', column):.5f} ton/h.",
        f"The paper prints no data for its losses, so ours use the common B matrix. Without losses the least {goal} "
        f"is {lossless.optimum:.7g}.",
    )
    number = _NUMBERS[goal]
    return Comparison(f"table-{number}", f"Table {number}: least {goal}, the proposed column", tuple(figures), notes)


def _columns(case: Case, curves: UnitCurves) -> Table:
    rows = [
        [
            f"Table {_NUMBERS[goal]} {name}",
            sum(column.outputs) - float(case.demand),
            column.cost,
            _total(curves, "cost", column),
            column.emission,
            _total(curves, "emission", column),
        ]
        for goal, columns in COLUMNS.items()
        for name, column in columns.items()
    ]
    names = [
        "column",
        "outputs less demand",
        "printed cost",
        "its outputs' cost",
        "printed emission",
        "its outputs' emission",
    ]
    formats = {names[1]: "+.4f", names[3]: ".3f", names[5]: ".5f"}
    return Table("Tables 2 and 3: every column, evaluated", names, rows, formats=formats)


def _by_weight(pairs: list[Paired]) -> Table:
    records = [
        {"weight": weight, "cost": pair.local.cost, "emission": pair.local.emission, **pair.record()}
        for weight, pair in zip(_WEIGHTS, pairs, strict=True)
    ]
    note = "The weights are unscaled, as in the paper. Cost is the far larger number, so it decides from 0.1 on."
    return replace(Table.from_records("Figure 1: cost and emission by weight", records, [note]), formats=Paired.FORMATS)


def _plot(case: Case, pairs: list[Paired], path: Path) -> None:
    figure, panels = new_figure(2, 1, size=(6.4, 5.6), sharex=True)
    units = {"cost": case.cost_unit, "emission": case.emission_unit}
    for axes, (goal, unit) in zip(panels, units.items(), strict=True):
        best = [getattr(pair.certified, goal) for pair in pairs]
        ours = [getattr(pair.local, goal) for pair in pairs]
        printed = [getattr(COLUMNS[end]["proposed"], goal) for end in ("emission", "cost")]
        axes.plot(_WEIGHTS, best, ".", label="certified optimum")
        axes.plot(_WEIGHTS, ours, "o", mfc="none", markersize=8, label="trust-region")
        axes.plot([0, 1], printed, "x", color=COLORS[-1], label="the paper's Tables 3 and 2")
        axes.set_ylabel(plain(f"{goal} ({unit})"))
    panels[0].set_title("Figure 1: cost and emission by weight")
    panels[0].legend(frameon=False)
    panels[1].set_xlabel("weight of cost")
    save_figure(figure, path)


def parts() -> Iterator[Part]:
    case = load("ieee30-losses")
    curves = UnitCurves(case)
    yield _coefficients(curves)
    for goal in COLUMNS:
        yield _best(case, curves, goal)
    yield Supplement("columns", _columns(case, curves))

    pairs = [Paired.of(case, "trust-region", weight=weight) for weight in _WEIGHTS]
    yield Supplement("figure-1", _by_weight(pairs))
    yield Plot("figure-1", partial(_plot, case, pairs))
