"""A traced front, and what a planner asks of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sdpdispatch.exact.arithmetic import float_down, rational, round_down
from sdpdispatch.files import StrPath
from sdpdispatch.fronts import metrics
from sdpdispatch.fronts.bundle import bounds_of
from sdpdispatch.fronts.geometry import Band, Cuts, objective_vectors
from sdpdispatch.fronts.plot import Picture, front_figure
from sdpdispatch.fronts.rival import Rival, Rivals
from sdpdispatch.io.tables.further import in_each_period
from sdpdispatch.model import Case, Problem
from sdpdispatch.model.decimals import Number, exact
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.proof import Certificate
from sdpdispatch.proof.front import Cut
from sdpdispatch.report.figures import save_figure
from sdpdispatch.report.tables import Table
from sdpdispatch.result import Result, Status
from sdpdispatch.schedules import Schedule
from sdpdispatch.summary import further_figures, further_headings, total_unit, with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = {"emission": ".10g", "cost": ".10g", "loss": ".6g", "abatement_cost": ".5g", "gap": ".1e"}


def _output_headings(case: Case) -> list[str]:
    names = [*(unit.name for unit in case.units), *(store.name for store in case.storage)]
    headings = [*(f"P_{name}" for name in names), *further_headings(case)]
    return in_each_period(case, headings)


def _outputs(point: Result) -> list[float]:
    """Of a schedule, period after period."""
    if not isinstance(point, Schedule):
        return [*(point.dispatch or ()), *further_figures(point)]
    periods = zip(point.dispatch or (), point.storage or (), map(further_figures, point.periods), strict=True)
    return [output for units, stores, others in periods for output in (*units, *stores, *others)]


@dataclass(frozen=True, kw_only=True, repr=False)
class Front:
    """What `front` returns: the trade-off between cost and emission.

    Attributes:
        points: The results, by rising emission.
        front_gap: Every dispatch is matched by a point to within this share of each range. None without a proof.
        certificate: The proof of the whole front.
        interrupted: Whether Ctrl-C cut the search short.
    """

    problem: Problem
    scheme: str
    points: tuple[Result, ...]
    front_gap: float | None
    certificate: Certificate | None
    solves: tuple[Result, ...]  # the two ends first; also those that gave only a bound, or a point that was dropped
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    seconds: float = 0.0

    @property
    def status(self) -> Status:
        """That of the weakest point, or unknown if an end is missing."""
        ends_found = sum(end.dispatch is not None for end in self.solves[:2])
        if self.points and ends_found == 2:
            return max((point.status for point in self.points), key=list(Status).index)
        if any(result.status is Status.INFEASIBLE for result in self.solves):
            return Status.INFEASIBLE
        return Status.UNKNOWN

    @cached_property
    def _vectors(self) -> Floats:
        return objective_vectors(self.points)

    @property
    def _ends(self) -> dict[str, Result]:
        if not self.points:
            return {}
        return {"least emission": self.points[0], "least cost": self.points[-1]}

    @property
    def compromise(self) -> int | None:
        """The index of the point with the largest fuzzy membership."""
        return int(metrics.memberships(self._vectors).argmax()) if self.points else None

    @property
    def hypervolume(self) -> float | None:
        """The area that the points dominate, with each objective scaled by its range. Larger is better."""
        return metrics.hypervolume(self._vectors, self._vectors) if self.points else None

    @property
    def spacing(self) -> float | None:
        """How unevenly the points are spread. It is 0 if they are even."""
        return metrics.spacing(self._vectors, self._vectors)

    @property
    def abatement_costs(self) -> list[float | None]:
        """For each point, the cost of a unit of emission avoided by moving to it from its cheaper neighbour."""
        return metrics.abatement_costs(self._vectors) if self.points else []

    @cached_property
    def _cuts(self) -> list[Cut]:
        bounds = [(goal, bound) for goal, bound in bounds_of(self.solves) if goal.max_cost is None]
        return [Cut(goal, None if bound == math.inf else rational(exact(bound, "a bound"))) for goal, bound in bounds]

    def least_cost(self, emission: Number) -> float:
        """The proved curve: a cost below which no dispatch emits at most `emission`. It is infinite if none does."""
        cap = exact(emission, "the emission")
        cost_bounds = []
        for goal, bound in self._cuts:
            if goal.max_emission is not None and goal.max_emission < cap:
                continue
            if bound is None:  # nothing lies under this cut's cap
                return math.inf
            # From  a cost + b emission >= bound  follows  a cost >= bound - b cap.
            weighted_cost = bound - rational(goal.emission_weight) * rational(cap)
            if goal.cost_weight:
                cost_bounds.append(weighted_cost / rational(goal.cost_weight))
            elif weighted_cost > 0:
                return math.inf
        return float_down(round_down(max(cost_bounds))) if cost_bounds else -math.inf

    def band(self) -> Band | None:
        """The region that the true front is proved to lie in, for drawing."""
        if self.front_gap is None or len(self.points) < 2:
            return None
        return Band.of(self._vectors, Cuts.of(bounds_of(self.solves), self.problem.goal), self.front_gap)

    def against(self, name: str, pairs: Sequence[tuple[Decimal, Decimal]]) -> Rival:
        """Measure another front's (cost, emission) pairs against this one, which must have a point."""
        return Rival.measure(name, pairs, self._vectors, self.least_cost)

    def payoff_table(self) -> Table:
        """The two ends. Its ranges are the scale of `front_gap` and of the metrics."""
        case = self.problem.labelled_case()
        columns = [
            "",
            with_unit(self.problem.goal.pollutant or "emission", total_unit(case, "emission")),
            with_unit("cost", total_unit(case, "cost")),
        ]
        rows = [[name, point.emission, point.cost] for name, point in self._ends.items()]
        return Table("Payoff table", columns, rows, formats=dict.fromkeys(columns, ".10g"))

    def table(self, dispatch: bool = True) -> Table:
        """A row for each point: in full, or for reading, without the outputs and a loss that is always zero."""
        case = self.problem.case
        traded = self.problem.goal.pollutant
        title = f"Front of {case.name or 'the case'}" + (f", whose emission is {traded}" if traded else "")
        others = [name for name in case.pollutants if traded and name != traded]
        if not self.points:
            return Table(title, [], [], formats=_FORMATS)
        loss = ["loss"] if dispatch or case.has_losses or case.power_flow == "ac" else []
        outputs = _output_headings(case) if dispatch else []
        columns = [
            "point",
            "emission",
            "cost",
            *others,
            *loss,
            "abatement_cost",
            "status",
            "gap",
            "compromise",
            *outputs,
        ]

        compromise = self.compromise
        unmarked = False if dispatch else None
        rows = []
        for index, (point, price) in enumerate(zip(self.points, self.abatement_costs, strict=True)):
            row: list[Any] = [index, point.emission, point.cost]
            row += [(point.emissions or {})[name] for name in others]
            if loss:
                row.append(point.loss)
            row += [price, str(point.status), point.gap, True if index == compromise else unmarked]
            if dispatch:
                row += _outputs(point)
            rows.append(row)
        return Table(title, columns, rows, formats=dict.fromkeys(others, _FORMATS["emission"]) | _FORMATS)

    def figure(self, rival: Rivals = None) -> "Figure":
        picture = Picture(self.problem.labelled_case(), self.status, self._vectors, self.compromise, self.band())
        return front_figure(picture, rival)

    def plot(self, path: StrPath, rival: Rivals = None) -> None:
        """Save the points, the proved band and the compromise as .png, .pdf or .svg, with any `rival` fronts."""
        save_figure(self.figure(rival), path)

    def to_json(self) -> dict[str, Any]:
        """What `front --json` prints, as a dictionary."""
        points = [
            point.to_json() | {"goal": point.problem.goal.summary(), "abatement_cost": price}
            for point, price in zip(self.points, self.abatement_costs, strict=True)
        ]
        payoff = {
            name.replace(" ", "_"): {"cost": point.cost, "emission": point.emission}
            for name, point in self._ends.items()
        }
        keys = ("compromise", "front_gap", "hypervolume", "spacing", "scheme", "notes", "interrupted", "seconds")
        measures = {key: getattr(self, key) for key in keys}
        return {"status": str(self.status), "points": points, "payoff": payoff} | measures

    def _repr_html_(self) -> str:
        return self.table(dispatch=False).to_html()

    def __repr__(self) -> str:
        return f"<Front of {len(self.points)} points, {self.status}, front_gap {self.front_gap}>"
