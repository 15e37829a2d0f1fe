"""Jubril and Ogunbona's Tables 7.1 to 7.6 and Figure 7.1, by their method with the regulariser's weight at 1."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from sdpdispatch.cases import load
from sdpdispatch.errors import InputError
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.fronts import Front
from sdpdispatch.fronts.geometry import objective_vectors
from sdpdispatch.fronts.plot import draw_band, draw_vectors, label_axes
from sdpdispatch.methods.moment.approximants import Degrees, exponentials, stored
from sdpdispatch.methods.moment.plan import least_order
from sdpdispatch.model import Case, Goal, Problem
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.papers.evaluation import UnitCurves
from sdpdispatch.papers.jubril_tables import DEGREES, DISPATCHES, ELLIPSE_AXIS, EXTREMES, FRONT_POINTS, SIZES, Column
from sdpdispatch.papers.report import Comparison, Figure, Part, Plot, Supplement
from sdpdispatch.papers.running import front, solve
from sdpdispatch.proof.sos.lifting import lift
from sdpdispatch.report.figures import COLORS, new_figure, save_figure
from sdpdispatch.report.tables import Table
from sdpdispatch.result import Result, Status
from sdpdispatch.solvers.run import Run
from sdpdispatch.solvers.sos import Relaxation
from sdpdispatch.summary import shown_bound

PAPER = "Jubril and Ogunbona (2017): economic-emission dispatch with semidefinite programming"

_LAST_DIGITS = 1.5  # the paper cuts digits off
_OUTPUT_TOLERANCE = 1.5e-4
_COLUMN_ROUNDING = 3e-4  # of the sum of six outputs with four decimals
_COLUMN_COST_ROUNDING = 0.1  # the same, at about 230 $/h for each p.u.
_COLUMN_EMISSION_ROUNDING = 5e-5
_FLAT_COST_TOLERANCE = 0.01
_EMISSION_DIGIT = 1e-5  # the last one printed
_OTHER_LOSSES_SHIFT = 0.02  # the most, in p.u., by which another loss matrix can be said to move an output
_OPTIMUM_GAP = 1e-8
_FRONT_DEGREES = (2, 2)
_TOLERANCES = (
    "A figure agrees within 1.5 of its last printed digit, as the paper cuts digits off; the cost at least emission "
    "within 0.01 $/h, as that minimum is flat. As in the paper, emission is the approximated one."
)


def _name(degrees: Degrees) -> str:
    return "[{},{}]".format(*degrees)


def _digit_tolerance(printed: str) -> float:
    return _LAST_DIGITS * 10.0 ** int(Decimal(printed).as_tuple().exponent)


@dataclass(frozen=True)
class _Extreme:
    """One end of one front: a row block of Table 7.1, and one of Tables 7.3 to 7.6."""

    case: Case
    goal: str
    table: str
    matrix: str  # what to call the case's loss matrix

    @property
    def title(self) -> str:
        return f"least {self.goal}{', losses' if self.case.losses else ''}"

    @cached_property
    def curves(self) -> UnitCurves:
        return UnitCurves(self.case)

    @cached_property
    def results(self) -> dict[Degrees, Result]:
        results = {}
        for each in DEGREES:
            results[each] = solve(self.case, minimize=self.goal, approximant=each, regularizer=1)
            if results[each].dispatch is None:
                raise InputError(f"with {self.matrix} no dispatch was found; is it in per unit, as the outputs are?")
        return results

    @cached_property
    def optimum(self) -> float | None:
        result = solve(self.case, minimize=self.goal, kind="chebyshev-pade", gap=_OPTIMUM_GAP)
        return result.objective if result.status is Status.OPTIMAL else None

    def emission(self, outputs: Floats, degrees: Degrees, regularizer: float = 0.0) -> float:
        """With the approximants in place of the exponentials."""
        fitted = [term.approximant(degrees) for term in exponentials(state(Problem(self.case, Goal.of("emission"))))]
        ratios = np.array([each(output) if each else 0 for each, output in zip(fitted, outputs, strict=True)])
        quadratic = self.curves.emission(outputs) - self.curves.exponential(outputs)
        return float((quadratic + ratios + regularizer * ratios**2).sum())

    def column(self, degrees: Degrees) -> Column:
        """The printed dispatch; for the polynomials, which have none, the closest approximant's."""
        return DISPATCHES[self.table].get(_name(degrees), DISPATCHES[self.table]["[2,2]"])

    def other_losses(self) -> tuple[str, float]:
        """The evidence that the paper used another loss matrix, and the cost of the difference in losses."""
        outputs = np.array(self.column((2, 2)).outputs)
        implied = outputs.sum() - float(self.case.demand)
        ours = self.curves.loss(outputs)
        if abs(ours - implied) <= _COLUMN_ROUNDING:
            return "", 0.0
        worth = (ours - implied) * float(self.curves.cost(outputs, order=1).mean())
        return (
            f"The paper does not print its loss matrix. Its dispatch of least {self.goal} implies a loss of "
            f"{implied:.4f} p.u., where {self.matrix} gives {ours:.4f}, a difference worth {worth:+.2f} $/h. "
            "The two sides solve different problems, so neither improves on the other."
        ), worth

    def _cost_figure(self, prefix: str, degrees: Degrees, printed: str) -> Figure:
        ours = self.results[degrees].cost
        assert ours is not None
        tolerance = _digit_tolerance(printed) if self.goal == "cost" else _FLAT_COST_TOLERANCE
        losses, worth = self.other_losses()
        is_due_to_losses = abs(ours - float(printed) - worth) <= _COLUMN_COST_ROUNDING
        return Figure(f"{prefix} cost", float(printed), ours, tolerance, losses if is_due_to_losses else "")

    def _emission_figure(self, prefix: str, degrees: Degrees, printed: str) -> Figure:
        ours = self.emission(np.array(self.results[degrees].dispatch), degrees)
        tolerance = _digit_tolerance(printed)
        at_printed_outputs = self.emission(np.array(self.column(degrees).outputs), degrees)
        inconsistency = abs(at_printed_outputs - float(printed))
        cause = ""
        if abs(at_printed_outputs - ours) <= tolerance < inconsistency:
            cause = (
                f"The paper's {_name(degrees)} dispatch of least {self.goal} emits {at_printed_outputs:.5f}, "
                f"not {printed}."
            )
        elif inconsistency <= max(tolerance, _COLUMN_EMISSION_ROUNDING):
            cause, _ = self.other_losses()
        return Figure(f"{prefix} emission", float(printed), ours, tolerance, cause)

    def totals(self, prefix: str, degrees: Degrees, cost: str, emission: str) -> list[Figure]:
        figures = {
            "cost": self._cost_figure(prefix, degrees, cost),
            "emission": self._emission_figure(prefix, degrees, emission),
        }
        figures[self.goal] = replace(figures[self.goal], optimum=self.optimum)
        return list(figures.values())

    def _outputs_cause(self, degrees: Degrees, printed: Floats, ours: Floats) -> str:
        if self.case.losses is not None:
            return self.other_losses()[0] if np.abs(printed - ours).max() < _OTHER_LOSSES_SHIFT else ""
        excess = self.emission(printed, degrees, 1) - self.emission(ours, degrees, 1)
        if self.goal != "emission" or abs(excess) > _EMISSION_DIGIT:
            return ""
        return (
            f"The minimum is flat: the paper's {_name(degrees)} dispatch is within {abs(excess):.0e} ton/h of ours in "
            "the objective, which is below the printed digits."
        )

    def _column_notes(self) -> list[str]:
        """Columns whose totals do not belong to their outputs."""
        columns = DISPATCHES[self.table]
        notes = []
        for name, column in columns.items():
            cost = self.curves.cost(np.array(column.outputs)).sum()
            if abs(cost - float(column.cost)) > _COLUMN_COST_ROUNDING:
                twins = [other for other in columns if other != name and columns[other][1:] == column[1:]]
                notes.append(
                    f"The {name} outputs sum to {sum(column.outputs):.4f} and cost {cost:.3f}, not {column.cost}"
                    + (f"; the printed totals equal those of {twins[0]}." if twins else ".")
                )
        return notes

    def dispatch_table(self) -> Comparison:
        figures = []
        for degrees in DEGREES[:2]:
            name = _name(degrees)
            column = self.column(degrees)
            printed = np.array(column.outputs)
            ours = np.array(self.results[degrees].dispatch)
            cause = self._outputs_cause(degrees, printed, ours)
            pairs = enumerate(zip(printed.tolist(), ours.tolist(), strict=True), 1)
            figures += [Figure(f"{name} P{unit}", *pair, _OUTPUT_TOLERANCE, cause) for unit, pair in pairs]
            figures += self.totals(name, degrees, column.cost, column.emission)
        title = f"Table {self.table}: {self.title}"
        return Comparison(f"table-{self.table}", title, tuple(figures), tuple(self._column_notes()))


def _sizes(cases: dict[str, Case]) -> tuple[Comparison, Table]:
    figures = []
    rows = []
    for name, case in cases.items():
        stated = state(Problem(case, Goal.of("emission")))
        for degrees, (m, n, nnz) in zip(DEGREES, SIZES[name], strict=True):
            Run.current().checkpoint()
            system = lift(stated, stored(stated, degrees, epigraph=True)).system()
            relaxation = Relaxation.textbook(system, max(least_order(degrees), 2), range(len(case.units)))
            program = relaxation.program
            label = f"{_name(degrees)} {'with' if case.losses else 'no'} losses"
            figures.append(Figure(f"{label} m", m, relaxation.moments, 0))
            rows.append([label, n, sum(program.widths), nnz, program.triangles.nnz + program.equations.nnz])
    note = "The paper's n and nnz count how SeDuMi stores the problem, and are shown without being compared."
    columns = ["relaxation", "paper's n", "our summed matrix widths", "paper's nnz", "our nonzeros"]
    return (
        Comparison("table-7.2", "Table 7.2: moments of the dense relaxation", tuple(figures)),
        Table("Table 7.2: storage", columns, rows, [note]),
    )


def _runs(extremes: list[_Extreme]) -> Table:
    rows = []
    for extreme, block in zip(extremes, EXTREMES.values(), strict=True):
        for (degrees, result), (_, _, their_seconds) in zip(extreme.results.items(), block, strict=True):
            label = f"{extreme.title} {_name(degrees)}"
            bound = shown_bound(result.lower_bound, 8)
            rows.append([label, result.objective, bound, result.moments, result.seconds, their_seconds])
    columns = ["run", "true objective", "proved bound", "moments", "our seconds", "paper's seconds"]
    return Table("Table 7.1: the sixteen runs", columns, rows, formats={"our seconds": ".2f"})


def _draw_fronts(fronts: dict[str, Front], path: Path) -> None:
    figure, axes = new_figure()
    for (name, traced), color in zip(fronts.items(), COLORS, strict=False):
        label = "with losses" if traced.problem.case.losses else "no losses"
        draw_band(axes, traced.band(), color)
        draw_vectors(axes, objective_vectors(traced.points), "o", color=color, markersize=4, label=f"ours, {label}")
        printed = [EXTREMES[name, goal][DEGREES.index(_FRONT_DEGREES)] for goal in ("cost", "emission")]
        ends = np.array([(cost, emission) for cost, emission, _ in printed], dtype=float)
        draw_vectors(axes, ends, "x", color=color, markersize=9, label=f"the paper's ends, {label}")
        label_axes(axes, traced.problem.case)
    axes.set_title("Figure 7.1: fronts with the [2,2] approximant")
    axes.legend(frameon=False)
    save_figure(figure, path)


def _ends_of_the_front(extremes: list[_Extreme]) -> Comparison:
    figures = []
    for extreme, block in zip(extremes, EXTREMES.values(), strict=True):
        for degrees, (cost, emission, _) in zip(DEGREES, block, strict=True):
            figures += extreme.totals(f"{extreme.title} {_name(degrees)}", degrees, cost, emission)
    return Comparison("table-7.1", "Table 7.1: the ends of the front", tuple(figures), (_TOLERANCES,))


def _implied_losses(extremes: list[_Extreme]) -> Table:
    """The test of a matrix that is said to be the paper's."""
    rows = []
    for extreme in extremes:
        for degrees in DEGREES[:2] if extreme.case.losses else ():
            outputs = np.array(extreme.column(degrees).outputs)
            implied = outputs.sum() - float(extreme.case.demand)
            ours = extreme.curves.loss(outputs)
            fits = bool(abs(ours - implied) <= _COLUMN_ROUNDING)
            rows.append([f"Table {extreme.table} {_name(degrees)}", implied, ours, fits])
    columns = ["printed dispatch", "outputs less demand", f"loss by {extremes[0].matrix}", "fits"]
    return Table("The losses that the paper implies (p.u.)", columns, rows, formats=dict.fromkeys(columns, ".4f"))


def parts(with_losses: Case | None = None) -> Iterator[Part]:
    """`with_losses` takes the place of ieee30-losses."""
    cases = {name: load(name) for name in SIZES}
    matrix = "the common matrix"
    if with_losses is not None:
        cases["ieee30-losses"] = with_losses
        matrix = "the given matrix"
    ends = zip(EXTREMES, DISPATCHES, strict=True)
    extremes = [_Extreme(cases[name], goal, table, matrix) for (name, goal), table in ends]
    if with_losses is not None:
        yield Supplement("implied-losses", _implied_losses(extremes))
    yield _ends_of_the_front(extremes)
    yield Supplement("table-7.1-runs", _runs(extremes))

    moments, storage = _sizes(cases)
    yield moments
    yield Supplement("table-7.2-storage", storage)
    for extreme in extremes:
        yield extreme.dispatch_table()

    fronts = {}
    for name, case in cases.items():
        traced = front(case, FRONT_POINTS, scheme="ellipsoidal", raw=True, k1=ELLIPSE_AXIS, approximant=_FRONT_DEGREES)
        fronts[name] = traced
        yield Supplement(f"figure-7.1-{name}", replace(traced.table(), title=f"Figure 7.1: {name}"))
    yield Plot("figure-7.1", partial(_draw_fronts, fronts))
