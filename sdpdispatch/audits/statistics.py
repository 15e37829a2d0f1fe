"""The statistics of many runs of one or several algorithms, measured from the proved optimum."""

import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from sdpdispatch.audits.findings import Audit, Finding, Optimum
from sdpdispatch.audits.inspection import OBJECTIVE
from sdpdispatch.audits.judgement import target_of
from sdpdispatch.errors import InputError
from sdpdispatch.io.tables.claims import Claim
from sdpdispatch.model import Case, Goal, Problem
from sdpdispatch.report.tables import Table
from sdpdispatch.summary import shown_bound, shown_upper_bound, total_unit, with_unit

DEFAULT_WITHIN = 1e-4

_RUN_NUMBER = re.compile(r"(?i)[\s_#,-]*(run|trial|seed)?[\s_#-]*\(?\d+\)?$")
_ALL_RUNS = "all runs"
_DIGITS = 8  # of the optimum; the table's other values get as many decimals


class Trial(NamedTuple):
    """`value` is the true objective at the run's dispatch, or the claimed one if it has no dispatch."""

    value: float | None
    has_dispatch: bool
    counts: bool  # unless it is proved infeasible, or is a bare figure that is proved impossible


@dataclass(frozen=True)
class Sample:
    """The runs of one algorithm at one demand."""

    algorithm: str
    demand: Decimal | None
    runs: Sequence[Trial]
    optimum: Optimum

    @property
    def values(self) -> list[float]:
        return [run.value for run in self.runs if run.counts and run.value is not None]

    @property
    def feasible(self) -> float | None:
        """The share of those runs that can show it."""
        shown = [run.counts for run in self.runs if run.has_dispatch]
        return statistics.fmean(shown) if shown else None

    def share_within(self, gap: float) -> float | None:
        """Of all runs. It is measured from the proved bound, so it is never too high."""
        bound = self.optimum.lower_bound
        if bound is None:
            return None
        return sum(value - bound <= gap * abs(bound) for value in self.values) / len(self.runs)

    def figures(self, gap: float) -> dict[str, Any]:
        values = self.values
        return {
            "algorithm": self.algorithm,
            "demand": self.demand,
            "runs": len(self.runs),
            "left_out": len(self.runs) - len(values),
            "best": min(values, default=None),
            "mean": statistics.fmean(values) if values else None,
            "median": statistics.median(values) if values else None,
            "worst": max(values, default=None),
            "std": statistics.stdev(values) if len(values) > 1 else None,
            "feasible": self.feasible,
            "within": self.share_within(gap),
            **self.optimum._asdict(),
        }


def algorithms(claims: Sequence[Claim]) -> list[str]:
    """Each claim's. Where no name occurs twice, names such as "PSO 1" and "PSO 2" are runs of one algorithm."""
    if any(claim.algorithm for claim in claims):
        names = [claim.algorithm or "unnamed" for claim in claims]
    else:
        names = [claim.name for claim in claims]
    if all(name.isdigit() for name in names) and not any(claim.algorithm for claim in claims):
        return [_ALL_RUNS] * len(names)
    stems = [_RUN_NUMBER.sub("", name) or _ALL_RUNS for name in names]
    return stems if len(set(stems)) < len(set(names)) == len(names) else names


def summary_goal(problem: Problem, claims: Sequence[Claim]) -> Goal:
    """What the runs minimised, where nothing says so: the cost, unless the case or the table has only emission."""
    costless = all(claim.cost is None for claim in claims) and any(claim.emission is not None for claim in claims)
    if problem.goal == problem.goal.varied() and (costless or not problem.case.has_cost):
        return problem.goal.varied(Decimal(0), Decimal(1))
    return problem.goal


def check_summary(claims: Sequence[Claim], gap: float) -> None:
    if len({claim.heat_demand for claim in claims}) > 1:
        raise InputError("a summary is for one heat demand; give the runs of each in a table of their own")
    if not 0 <= gap < math.inf:
        raise InputError(f"--within takes a relative gap such as 1e-4, not {gap:g}")


def _trial(claim: Claim, audit: Audit) -> Trial:
    findings = audit.findings
    has_dispatch = claim.dispatch is not None
    # A dispatch may be good although the figure beside it is wrong, and so impossible.
    is_misreported = has_dispatch and Finding.MISCALCULATED in findings
    is_refuted = Finding.INFEASIBLE in findings or (audit.accused and not is_misreported)
    return Trial(audit.objective, has_dispatch, counts=not is_refuted)


@dataclass(frozen=True)
class Statistics:
    problem: Problem
    samples: Sequence[Sample]
    within: float
    tolerance: Decimal
    miscalculated: int

    @classmethod
    def of(
        cls, problem: Problem, claims: Sequence[Claim], audits: Sequence[Audit], within: float, tolerance: Decimal
    ) -> "Statistics":
        """From the audits of claims about the problem's objective."""
        groups: dict[tuple[str, Decimal | None], list[tuple[Claim, Audit]]] = {}
        for algorithm, claim, audit in zip(algorithms(claims), claims, audits, strict=True):
            groups.setdefault((algorithm, claim.demand), []).append((claim, audit))
        samples = [
            Sample(*key, [_trial(*pair) for pair in pairs], pairs[0][1].optimum or Optimum())
            for key, pairs in groups.items()
        ]
        miscalculated = sum(Finding.MISCALCULATED in audit.findings for audit in audits)
        return cls(problem, samples, within, tolerance, miscalculated)

    @property
    def case(self) -> Case:
        return self.problem.labelled_case()

    @property
    def quantity(self) -> str:
        """What the values are, with the unit of measure."""
        target = target_of(self.problem.goal)
        if target != OBJECTIVE:
            name = self.case.emission_name if target == "emission" else ""
            return with_unit(name or target, total_unit(self.case, target))
        is_money = self.problem.goal.cost_weight == 1
        return with_unit("combined objective", total_unit(self.case, "cost") if is_money else "")

    @property
    def optima(self) -> dict[Decimal | None, Optimum]:
        """By demand."""
        return {sample.demand: sample.optimum for sample in self.samples}

    def _optimum_notes(self, demand: Decimal | None, optimum: Optimum) -> list[str]:
        where = "" if demand is None else f" at a demand of {demand}"
        if optimum.lower_bound is None:
            return [f"No bound on the optimum{where} was proved."]
        low = shown_bound(optimum.lower_bound, 10)
        if optimum.upper_bound is None:
            return [f"The optimum{where} is proved to be at least {low}."]
        high = shown_upper_bound(optimum.upper_bound, 10)
        notes = [f"The optimum{where} is proved to lie between {low} and {high}."]
        if optimum.upper_bound - optimum.lower_bound > self.within * abs(optimum.lower_bound):
            notes.append("Runs are measured from the lower end, so more of them may be near the optimum.")
        if optimum.tolerance_worth is not None:
            notes.append(f"An imbalance of {self.tolerance} is allowed, and buys at most {optimum.tolerance_worth:g}.")
        return notes

    def _notes(self) -> list[str]:
        notes = [note for demand, optimum in self.optima.items() for note in self._optimum_notes(demand, optimum)]
        if target_of(self.problem.goal) == OBJECTIVE or self.problem.goal.caps:
            notes.append(f"The goal is to {self.problem.goal.summary()}.")
        runs = [run for sample in self.samples for run in sample.runs]
        if refuted := sum(not run.counts for run in runs):
            notes.append(f"The statistics leave out the infeasible or impossible runs, {refuted} of {len(runs)}.")
        if unchecked := sum(run.counts and not run.has_dispatch for run in runs):
            notes.append(f"Runs without a dispatch, {unchecked} of {len(runs)}, count at their claimed values.")
        if self.miscalculated:
            notes.append(f"Miscalculated runs, {self.miscalculated} of {len(runs)}, are valued by their dispatches.")
        bounded = [(sample.values, sample.optimum.lower_bound) for sample in self.samples]
        if any(value < bound for values, bound in bounded if bound is not None for value in values):
            cause = "the imbalance or to rounding" if self.tolerance else "the rounding of the printed digits"
            notes.append(f"Values below the optimum are due to {cause}.")
        return notes

    def table(self) -> Table:
        """Its values have one number of decimals, so that they line up in print."""
        within = f"within {100 * self.within:g}%"
        keys = ["algorithm", "demand", "runs", "best", "mean", "worst", "std", "feasible", "within"]
        if len(self.optima) == 1:
            keys.remove("demand")
        records = [sample.figures(self.within) for sample in self.samples]
        size = max((abs(record["best"] or 0) for record in records), default=0) or 1
        decimals = max(0, _DIGITS - 1 - math.floor(math.log10(size)))
        formats = dict.fromkeys(("best", "mean", "worst", "std"), f".{decimals}f")
        formats |= dict.fromkeys(("feasible", within), ".0%")
        title = f"Runs on {self.case.name or 'the case'}: {self.quantity}"
        rows = [[record[key] for key in keys] for record in records]
        return Table(title, [*keys[:-1], within], rows, [" ".join(self._notes())], formats)

    def to_json(self) -> dict[str, Any]:
        return {
            "goal": self.problem.goal.summary(),
            "within": self.within,
            "tolerance": self.tolerance,
            "algorithms": [sample.figures(self.within) for sample in self.samples],
            "notes": self._notes(),
        }
