"""Holding one claim against proved bounds and proved dispatches.

A judgement is a generator: it yields the problems that it needs next and is sent their results. That lets a table of
claims share one sweep.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal
from typing import NamedTuple, TypeVar

from sdpdispatch.audits.commitment import OTHER_START_RULE, patterns_in, with_other_start_rule, with_patterns
from sdpdispatch.audits.days import DayInspection
from sdpdispatch.audits.findings import Audit, Detail, Finding, Optimum
from sdpdispatch.audits.inspection import OBJECTIVE, Inspection
from sdpdispatch.audits.tolerance import with_imbalance
from sdpdispatch.cases.known_variants import variants_of
from sdpdispatch.exact.arithmetic import checking, round_up
from sdpdispatch.fronts.reading import Reading
from sdpdispatch.fronts.schemes import short
from sdpdispatch.io.tables.claims import Claim
from sdpdispatch.model import Case, Goal, Problem
from sdpdispatch.model.decimals import EXACT, ONE, ZERO, exact
from sdpdispatch.proof.front import totals
from sdpdispatch.result import Result, Status
from sdpdispatch.settings import Settings
from sdpdispatch.summary import shown_bound
from sdpdispatch.sweeps import Task

T = TypeVar("T")
Steps = Generator[list[Task], list[Result], T]

FIGURES = ("cost", "emission")

_FINE_GAP = 1e-10  # for a claim that falls between the bound and the best dispatch
_ASIDE_SECONDS = 10.0  # for a solve that can only add a finding, and may be much harder than the case itself
_ROOM = 1e-8  # above the least emission, as a share of it: under a tighter cap no search converges
_TRUNCATION = Decimal("1e-6")  # of a minimum: authors cut digits off, and miss the balance by a little
_AC_MARGIN = Decimal("1e-4")  # an SDP solver needs some room in each unit's window
_WORTH = Context(prec=3, rounding=ROUND_CEILING)  # how the worth of an imbalance is shown


class _Range(NamedTuple):
    """A figure as it is shown, and the least and the most that it can stand for."""

    shown: float
    low: Decimal
    high: Decimal


def least(goal: Goal, figure: str) -> Goal:
    """The least of one figure under the caps of `goal`."""
    return goal.varied() if figure == "cost" else goal.varied(ZERO, ONE)


def target_of(goal: Goal) -> str:
    """The figure that a goal minimises."""
    return next((name for name in FIGURES if goal == least(goal, name)), OBJECTIVE)


def _combined(goal: Goal, figures: dict[str, _Range]) -> _Range | None:
    """The objective that a claimed cost and emission make, if they are all that it needs."""
    weights = {"cost": goal.cost_weight, "emission": goal.emission_weight}
    parts = [(weight, figures.get(name)) for name, weight in weights.items() if weight]
    if goal.penalty_factor or goal.pollutant_weights:
        return None
    total = _Range(0.0, ZERO, ZERO)
    for weight, part in parts:
        if part is None:
            return None
        shown = total.shown + float(weight) * part.shown
        total = _Range(shown, EXACT.fma(weight, part.low, total.low), EXACT.fma(weight, part.high, total.high))
    return total


def _proved_totals(result: Result) -> dict[str, Decimal] | None:
    """What a dispatch that is proved feasible costs and emits at most."""
    if result.certificate is None or result.upper_bound is None:
        return None
    with checking():
        proved = totals(result.problem, result.certificate.document["point"])
    objective = Decimal(result.upper_bound)
    return {"cost": round_up(proved.cost.high), "emission": round_up(proved.emission.high), OBJECTIVE: objective}


def _undecided(result: Result, figure: _Range) -> bool:
    """Whether the figure lies within the gap: below the best dispatch, but not below the bound."""
    low, high = result.lower_bound, result.objective
    return result.status is Status.OPTIMAL and low is not None and high is not None and low <= figure.high < high


class Terms(NamedTuple):
    """What the authors say of all their claims."""

    objective: Goal | None = None  # what they minimised; without it, a claim's own figures decide
    tolerance: Decimal = ZERO  # the imbalance that they allow


class Judgement:
    def __init__(
        self,
        problem: Problem,
        claim: Claim,
        settings: Settings,
        ends: Callable[[Case], tuple[Result, Result]],
        terms: Terms,
    ) -> None:
        self._case = problem.case if claim.demand is None else replace(problem.case, demand=claim.demand)
        if claim.heat_demand is not None:
            self._case = replace(self._case, heat_demand=claim.heat_demand)
        self._goal = problem.goal
        self._least = {name: least(problem.goal, name) for name in FIGURES}
        has_data = {"cost": self._case.has_cost, "emission": self._case.has_emission and problem.has_one_emission}
        self._computable = [name for name in FIGURES if has_data[name]]
        self._claim = claim
        self._settings = settings
        self._ends = ends
        self._claimed = {name: value for name in FIGURES if (value := getattr(claim, name)) is not None}
        self._report = Audit(name=claim.name)
        self._tolerance = terms.tolerance
        self._target = None if terms.objective is None else target_of(terms.objective)
        if terms.objective is not None:
            self._least[OBJECTIVE] = terms.objective
            self._computable.append(OBJECTIVE)
        if claim.objective is not None and terms.objective is None:
            self._note("the claimed objective is not judged, since nothing says what it is")
        elif claim.objective is not None:
            self._claimed[OBJECTIVE] = claim.objective
        if self._target in FIGURES and self._target not in self._claimed and claim.objective is not None:
            self._claimed[self._target] = self._claimed.pop(OBJECTIVE)

    def _find(self, *details: Detail) -> None:
        self._report = replace(self._report, details=self._report.details + details)

    def _note(self, note: str) -> None:
        self._report = replace(self._report, notes=(*self._report.notes, note))

    def _aside(self, problem: Problem, gap: float = math.inf) -> Task:
        settings = self._settings
        return Task(
            problem, replace(settings, gap=min(gap, settings.gap), time_limit=settings.time_limit or _ASIDE_SECONDS)
        )

    def run(self) -> Steps[Audit]:
        figures = {name: _Range(float(value), *Reading.of(value)) for name, value in self._claimed.items()}
        case = self._case
        if patterns := patterns_in(case, self._claim.dispatch):
            self._claim = replace(self._claim, dispatch=None)
            if self._meets_must_run(patterns):
                case = with_patterns(case, patterns)
                figures = yield from self._against_commitment(case, figures)
        elif self._claim.dispatch is not None:
            kind = DayInspection if self._case.periods else Inspection
            claim = self._claim
            problem = Problem(self._case, self._least.get(OBJECTIVE, self._goal))
            inspection = kind(problem, self._claim.dispatch, claim.heat, claim.tie_flows, self._tolerance)
            figures = yield from self._inspect(inspection, figures)
        if self._target is not None:
            yield from self._against_objective(self._target, figures)
        elif len(figures) == 2:
            yield from self._against_front(figures)
        elif figures:
            yield from self._against_minimum(*figures.popitem())
        else:
            name = "cost" if self._case.has_cost else "emission"
            yield from self._bound(name, self._least[name], None)
        if self._claim.dispatch is None and "cost" in self._claimed and Finding.SUBOPTIMAL in self._report.findings:
            yield from self._name_start_rule(case, self._claimed["cost"])
        return self._report

    def _meets_must_run(self, patterns: list[tuple[bool, ...]]) -> bool:
        for unit, pattern in zip(self._case.units, patterns, strict=True):
            if unit.commitment.must_run and not all(pattern):
                message = f"unit {unit.name} must run, but is off in {self._case.period_name(pattern.index(False))}"
                self._find(Detail(Finding.INFEASIBLE, f"commitment of unit {unit.name}", None, message))
        return not self._report.details

    def _against_commitment(self, fixed: Case, figures: dict[str, _Range]) -> Steps[dict[str, _Range]]:
        """Hold each figure against the least that these units on and off allow. That stands in for one not claimed."""
        main = self._target or ("cost" if fixed.has_cost else "emission")
        names = list(dict.fromkeys([*figures, main] if self._target or not figures else figures))
        tolerant = with_imbalance(fixed, self._tolerance)
        results = yield [Task(Problem(tolerant, self._least[name]), self._settings) for name in names]
        for name, result in zip(names, results, strict=True):
            if result.status is Status.INFEASIBLE:
                self._find(Detail(Finding.INFEASIBLE, "commitment", None, result.reason or "no schedule has it"))
                break
            if result.status is not Status.OPTIMAL:
                self._note(f"the least {name} with this commitment was not proved within the gap")
                self._report = replace(self._report, conclusive=False)
            if (bound := result.lower_bound) is None:
                continue
            shown = bound if result.objective is None else result.objective
            low = exact(bound, "a bound")
            self._note(f"the table says only who runs; the {name} is then at least {shown_bound(bound, 10)}")
            if name in FIGURES and result.objective is not None:
                self._report = replace(self._report, **{name: shown})  # type: ignore[arg-type]
            if (claimed := figures.get(name)) is None:
                figures[name] = _Range(shown, low, exact(shown, "a total"))
            elif claimed.high < low:
                message = f"with this commitment the {name} is at least {shown_bound(bound, 10)}"
                message += f", not {self._claimed[name]}"
                self._find(Detail(Finding.MISCALCULATED, name, claimed.shown - shown, message))
        return figures

    def _name_start_rule(self, case: Case, cost: Decimal) -> Steps[None]:
        """Fewer starts are hot under the other rule, so its optimum looks suboptimal under ours."""
        if (other := with_other_start_rule(case)) is None:
            return
        (result,) = yield [Task(Problem(other, self._least["cost"]), self._settings)]
        low, high = Reading.of(cost)
        if result.status is not Status.OPTIMAL or result.lower_bound is None or result.cost is None:
            return
        if result.lower_bound <= high * (1 + _TRUNCATION) and low * (1 - _TRUNCATION) <= result.cost:
            given = "" if case is self._case else " with this commitment"
            self._note(f"the cost {cost} is the least{given}, {result.cost:.10g}, under {OTHER_START_RULE}")

    def _inspect(self, inspection: Inspection | DayInspection, figures: dict[str, _Range]) -> Steps[dict[str, _Range]]:
        """Check the dispatch and the arithmetic, and return the figures as they should now be read."""
        case, loss = self._case, self._claim.loss
        stated = self._claimed | ({"loss": loss} if case.has_losses and loss is not None else {})
        with_cost = [name for name, goal in self._least.items() if goal.cost_weight]
        settled = [name for name in (*self._computable, "loss") if name not in with_cost or inspection.settles_cost]
        stated = {name: figure for name, figure in stated.items() if name in settled}
        with checking():
            self._find(*inspection.violations())
            self._find(*filter(None, (inspection.miscalculation(*figure) for figure in stated.items())))
            computed = {name: inspection.total(name) for name in self._computable if name in settled}
            cost, emission = (float(computed[name].typed) if name in computed else None for name in FIGURES)
            emissions = {name: float(inspection.total(name).typed) for name in case.pollutants}
            self._report = replace(self._report, cost=cost, emission=emission, emissions=emissions or None)
            if OBJECTIVE in computed:
                self._report = replace(self._report, objective=float(computed[OBJECTIVE].typed))
            if Finding.INFEASIBLE in self._report.findings:
                return figures  # Far outside the limits, the exponential may be too large to write out.
            echoes = [
                name for name, claimed in stated.items() if name in computed and computed[name].rounds_to(claimed)
            ]
            ranges = {name: _Range(float(total.typed), *total.ends()) for name, total in computed.items()}
            balanced = inspection.is_balanced()

        judged = [self._target] if self._target else list(figures or ranges)
        ranges = {name: ranges[name] for name in judged if name in ranges}
        if inspection.is_open:
            figures = yield from self._complete(inspection, figures)
            if Finding.INFEASIBLE in self._report.findings:
                return figures
        if isinstance(inspection, Inspection):
            ranges = yield from self._confine(inspection, ranges)
        else:
            self._note("within its digits the schedule meets each constraint by itself")
        for name, own in ranges.items():
            claimed = figures.get(name)
            if claimed is None:
                figures[name] = own
            elif name in echoes:
                # A figure worked out from rounded outputs carries their rounding, not only its own.
                figures[name] = _Range(claimed.shown, max(claimed.low, own.low) if balanced else own.low, own.high)
            else:
                figures[name] = claimed._replace(low=max(claimed.low, own.low))
        return figures

    def _complete(self, inspection: Inspection | DayInspection, figures: dict[str, _Range]) -> Steps[dict[str, _Range]]:
        """Find the cheapest heats and flows that go with the outputs, where the claim leaves them out."""
        periods = inspection.periods()
        goal = Goal() if self._case.has_cost else Goal(ZERO, ONE, pollutant=self._goal.pollutant)
        cases = (with_imbalance(period.confined(), self._tolerance) for _, _, period in periods)
        results = yield [self._aside(Problem(case, goal)) for case in cases]
        for (where, _, _), result in zip(periods, results, strict=True):
            if result.status is Status.INFEASIBLE:
                lacking = " and ".join(["heats"] * self._case.has_heat + ["flows on the ties"] * bool(self._case.ties))
                message = f"{where}no {lacking} go with outputs that round to these"
                self._find(Detail(Finding.INFEASIBLE, "balance", None, message))
            elif result.upper_bound is None:
                self._report = replace(self._report, conclusive=False)
        bounds = [result.lower_bound for result in results if result.lower_bound is not None]
        if inspection.settles_cost or len(bounds) < len(periods) or (figures and "cost" not in figures):
            return figures
        cheapest = math.fsum(hours * bound for (_, hours, _), bound in zip(periods, bounds, strict=True))
        with checking():
            rounding = sum(hours * period.rounding_of_cost() for _, hours, period in periods)
        low = exact(cheapest, "a bound")
        self._note(f"the outputs alone do not settle the cost; it is at least {shown_bound(cheapest, 10)} with them")
        if (claimed := figures.get("cost")) is None:
            return figures | {"cost": _Range(cheapest, low, low + exact(rounding, "a cost"))}
        high = claimed.high + exact(rounding, "a cost")
        if high < low:
            message = f"these outputs cost at least {shown_bound(cheapest, 10)}, not {self._claimed['cost']}"
            self._find(Detail(Finding.MISCALCULATED, "cost", claimed.shown - cheapest, message))
        return figures | {"cost": _Range(claimed.shown, max(claimed.low, low), high)}

    def _confine(self, inspection: Inspection, ranges: dict[str, _Range]) -> Steps[dict[str, _Range]]:
        """Raise each range's low end to the least that a feasible dispatch with these digits can cost or emit."""
        gap, on_ac = self._settings.gap, self._case.power_flow == "ac"
        if on_ac:
            case = inspection.confined(_AC_MARGIN)
            tasks = {name: Task(Problem(case, self._least[name]), self._settings) for name in ranges}
        else:
            coarse = [name for name, own in ranges.items() if float(own.high - own.low) > gap * abs(own.shown)]
            case = with_imbalance(inspection.confined(), self._tolerance)
            tasks = {name: self._aside(Problem(case, self._least[name])) for name in coarse}
        results = yield list(tasks.values())
        if any(result.status is Status.INFEASIBLE for result in results):
            message = "no dispatch that rounds to this one meets all the constraints together"
            self._find(Detail(Finding.INFEASIBLE, "network" if self._case.network else "balance", None, message))
        elif on_ac:
            found = any(result.upper_bound is not None for result in results)
            self._note(
                "the claim has no voltages or reactive outputs; an operating point with real outputs within 0.01% of "
                f"each unit's range from it {'exists' if found else 'was neither found nor ruled out'}"
            )
            self._report = replace(self._report, conclusive=found)
        for name, result in zip(tasks, results, strict=True):
            if result.lower_bound is not None:
                ranges[name] = ranges[name]._replace(low=max(ranges[name].low, exact(result.lower_bound, "a bound")))
        return ranges

    def _bound(self, name: str, goal: Goal, figure: _Range | None) -> Steps[Result]:
        """Solve for the least `name`, hold the figure against the bound, and make that the report's bound.

        The bound allows the imbalance. The result that is returned does not, so its dispatch is truly feasible.
        """
        problem = Problem(with_imbalance(self._case, self._tolerance), goal)
        balanced, result = yield [Task(each, self._settings) for each in (Problem(self._case, goal), problem)]
        worth = self._worth(balanced, result)
        if name == self._target:
            self._report = replace(self._report, optimum=Optimum(balanced.lower_bound, balanced.upper_bound, worth))
        if figure and name in self._claimed and _undecided(result, figure):
            (finer,) = yield [self._aside(problem, _FINE_GAP)]
            if finer.lower_bound is not None and figure.high < finer.lower_bound:
                result = finer
        under = "" if goal.max_emission is None else f" at an emission of at most {float(goal.max_emission):.10g}"
        under += "".join(f", {other} at most {cap}" for other, cap in goal.pollutant_caps)
        if worth is not None:
            self._note(f"an imbalance of {self._tolerance} can lower the least {name}{under} by at most {worth:g}")
        if self._tolerance:
            under += f" with an imbalance of at most {self._tolerance}"
        if self._report.certificate is None or Finding.IMPOSSIBLE not in self._report.findings:
            self._report = replace(
                self._report,
                lower_bound=result.lower_bound,
                bound_on=name + under,
                certificate=result.certificate,
                tolerance_worth=worth,
            )
        if figure and name in self._claimed and result.status is Status.INFEASIBLE:
            self._find(Detail(Finding.IMPOSSIBLE, name, None, f"the case is proved to have no dispatch{under}"))
        elif figure and name in self._claimed and result.lower_bound is not None and figure.high < result.lower_bound:
            shortfall, bound = result.lower_bound - figure.shown, shown_bound(result.lower_bound, 10)
            message = f"the {name} {self._claimed[name]} is {shortfall:.4g} below the proved bound of {bound}{under}"
            self._find(Detail(Finding.IMPOSSIBLE, name, shortfall, message))
            if not goal.caps and name != OBJECTIVE:
                self._name_variant(name, figure)
        elif name in self._claimed and Reading.of(self._claimed[name]).high < (result.lower_bound or -math.inf):
            self._note(
                f"the {name} {self._claimed[name]} is below the proved bound{under}, but it is what the rounded "
                "outputs give: they miss the constraints by no more than their rounding"
            )
        elif result.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            self._note(f"the least {name}{under} was not proved within the gap: its status is {result.status}")
            self._report = replace(self._report, conclusive=False)
        return balanced if self._tolerance else result

    def _worth(self, balanced: Result, tolerant: Result) -> float | None:
        """The most that the allowed imbalance can buy."""
        if not self._tolerance or balanced.upper_bound is None or tolerant.lower_bound is None:
            return None
        return float(_WORTH.subtract(Decimal(balanced.upper_bound), Decimal(tolerant.lower_bound)))

    def _name_variant(self, name: str, figure: _Range) -> None:
        """Of the known copies of the data on which an impossible figure is possible, name the one with least room."""
        fitting = [each for each in variants_of(self._case, name) if each.least * (1 - _TRUNCATION) <= figure.high]
        if variant := max(fitting, key=lambda each: each.least, default=None):
            self._note(
                f"the {name} {self._claimed[name]} fits a known variant of {variant.system}, in which "
                f"{variant.change}: its least {name} is {variant.least}"
            )

    def _beaten(self, name: str, figure: _Range, best: Decimal, margin: float, condition: str = "") -> bool:
        """Find the claim suboptimal if `best` is lower than any reading of it, by more than a relative `margin`."""
        if self._report.details or float(figure.low - best) <= margin * abs(float(best)):
            return False
        excess = max(figure.shown, float(figure.low)) - float(best)  # a dispatch may show more than its figure admits
        share = f" ({excess / abs(float(best)):.3%})" if best else ""
        message = f"a feasible dispatch{condition} has the {name} {float(best):.10g}, which is {excess:.4g} less{share}"
        self._find(Detail(Finding.SUBOPTIMAL, name, excess, message))
        return True

    def _against_minimum(self, name: str, figure: _Range) -> Steps[None]:
        if best := _proved_totals((yield from self._bound(name, self._least[name], figure))):
            self._beaten(name, figure, best[name], self._settings.gap)

    def _against_objective(self, target: str, figures: dict[str, _Range]) -> Steps[None]:
        """The claim's other figures need only be possible."""
        if self._report.objective is None and not self._report.accused:
            self._take_objective(target, figures)
        if self._claim.dispatch is None:
            for name in FIGURES:
                if name != target and name in figures:
                    yield from self._bound(name, self._least[name], figures[name])
        if target in figures:
            yield from self._against_minimum(target, figures[target])
        else:
            yield from self._bound(target, self._least[target], None)

    def _take_objective(self, target: str, figures: dict[str, _Range]) -> None:
        """Without a dispatch that settles it, it is the claimed one, or what the claimed cost and emission make."""
        made = _combined(self._least[OBJECTIVE], figures)
        stated = figures.get(OBJECTIVE)
        if self._claim.dispatch is None and made and stated and (stated.high < made.low or made.high < stated.low):
            message = (
                f"the claim's other figures make an objective of {made.shown:.10g}, not {self._claimed[OBJECTIVE]}"
            )
            self._find(Detail(Finding.MISCALCULATED, OBJECTIVE, stated.shown - made.shown, message))
        if made and target not in figures:
            figures[target] = made
            if self._claim.dispatch is None:
                self._claimed[target] = Decimal(f"{made.shown:.12g}")
        if target in figures:
            self._report = replace(self._report, objective=figures[target].shown)
        else:
            self._note(f"the claim's figures do not give its {target}; add that, or the dispatch")
            self._report = replace(self._report, conclusive=False)

    def _against_front(self, figures: dict[str, _Range]) -> Steps[None]:
        cost, emission = figures["cost"], figures["emission"]
        cleanest = yield from self._bound("emission", self._least["emission"], emission)
        if Finding.IMPOSSIBLE in self._report.findings or cleanest.emission is None:
            if cleanest.status is not Status.INFEASIBLE:
                yield from self._bound("cost", self._least["cost"], cost)
            return
        (cheapest,) = yield [Task(Problem(self._case, self._least["cost"]), self._settings)]
        reachable = short(cleanest.emission + _ROOM * abs(cleanest.emission))
        free = math.inf if cheapest.emission is None else cheapest.emission

        def under(cap: Decimal) -> Goal:
            return self._goal if cap >= free else self._goal.varied(max_emission=max(cap, reachable))

        lenient = yield from self._bound("cost", under(emission.high), cost)
        if self._report.details:
            return
        # A dispatch that is no worse in one objective, however the digits are read, and better in the other.
        ends = self._ends(self._case)
        rivals = [*ends, lenient]
        if emission.low > reachable and lenient.cost is not None and cost.low > lenient.cost:
            rivals += yield [Task(Problem(self._case, under(emission.low)), self._settings)]
        proved = list(filter(None, map(_proved_totals, rivals)))
        for name, other in (("cost", "emission"), ("emission", "cost")):
            if values := [rival[name] for rival in proved if rival[other] <= figures[other].low]:
                self._beaten(name, figures[name], min(values), self._settings.gap, f" with no more {other}")
        # Or one that the digits cannot tell from the claim in an objective that cannot be lower. Near a smooth minimum
        # a gap g in that objective leaves the square root of g in the other, hence the wider margin.
        for result, other, name in (
            (ends[0], "emission", "cost"),
            (ends[1], "cost", "emission"),
            (lenient, "cost", "emission"),
        ):
            if (
                result.status is Status.OPTIMAL
                and (rival := _proved_totals(result))
                and rival[other] <= figures[other].high
            ):
                self._beaten(name, figures[name], rival[name], math.sqrt(self._settings.gap), f" with the same {other}")
