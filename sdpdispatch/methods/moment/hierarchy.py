"""Solve ever stronger relaxations until the checker accepts a gap that is small enough."""

import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sdpdispatch.exact.arithmetic import rational
from sdpdispatch.exact.polynomial import Polynomial, System
from sdpdispatch.formulation.balance import BALANCE
from sdpdispatch.methods.moment.infeasibility import NO_DISPATCH, UnmetEquality, unmet_cap, unmet_equality
from sdpdispatch.methods.moment.plan import Plan
from sdpdispatch.methods.moment.polish import best_of
from sdpdispatch.methods.moment.record import AT_NOISE, Record, is_at_noise
from sdpdispatch.numeric.arrays import to_float, to_rational
from sdpdispatch.numeric.repair import repair
from sdpdispatch.proof.sos.lifting import Lifting
from sdpdispatch.result import Result, Status
from sdpdispatch.solvers.run import Run
from sdpdispatch.solvers.sos import Clique, Outcome, Relaxation, Solution

CHECK_PER_LIFTING = 2.0  # issuing a certificate lifts the Program twice
_SOLVERS_BLAME = 0.5  # the share of the gap from which the SDP solver is blamed for it
_USE_BRANCH = "--method branch can close the gap"


class _Attempt(NamedTuple):
    """One solved relaxation."""

    plan: Plan
    approximants: list[Any]
    lifting: Lifting
    for_bound: Solution
    for_point: Solution  # the same, unless there is a regulariser

    @property
    def stop_reason(self) -> str:
        return self.for_bound.stop_reason or self.for_point.stop_reason


def _relaxation(plan: Plan, lifting: Lifting, system: System, dense: bool) -> Relaxation:
    originals = range(len(lifting.originals))
    if dense:
        return Relaxation.textbook(system, plan.order, sides=originals)
    cliques = [Clique((variable, *lifting.lifted.get(variable, ())), plan.order) for variable in originals]
    if plan.joint:
        cliques.append(Clique(originals, plan.joint))
    return Relaxation(system, cliques)


class Hierarchy:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._settings = record.settings
        self._run = record.run
        self._program = record.program

    def search(self) -> str:
        """Why it ended, unless the gap is closed."""
        record = self._record
        if empty := next((variable for variable in self._program.variables if not variable.pieces), None):
            return self._certify_infeasible({}, f"{empty.label}'s limits, ramp window and zones leave it no output")
        if (unmet := self._unmet_equality()) is not None:
            return self._certify_infeasible(unmet.identity, self._why_unmet(unmet))

        step: Plan | str = record.planner.first()
        while isinstance(step, Plan):
            attempt = self._solve(step)
            self._polish(attempt)
            if record.incumbent is None and not self._stop_reason(attempt):
                cap = unmet_cap(self._program, attempt.lifting, partial(self._relax, step, attempt.lifting))
                if cap is not None:
                    return self._certify_infeasible(cap.identity, cap.reason, attempt.approximants)
            step = self._next(attempt, self._certify(attempt))
        if not self._stop_reason(attempt):  # the stopgaps, which have no order, are no longer needed
            record.results[:] = [result for result in record.results if result.order is not None]
        return step

    def _unmet_equality(self) -> UnmetEquality | None:
        """If there is no point, perhaps an equality is to blame."""
        record = self._record
        if record.results or repair(record.twin, np.mean(record.twin.spans, axis=0)) is not None:
            return None
        return unmet_equality(self._program, record.lifting())

    def _stop_reason(self, attempt: _Attempt) -> str:
        return attempt.stop_reason or self._run.stop_reason

    # One relaxation.

    def _solve(self, plan: Plan) -> _Attempt:
        approximants = self._record.approximants(plan)
        started = time.monotonic()
        lifting = self._record.lifting(approximants)
        with Run() as solving:
            solving.reserve(CHECK_PER_LIFTING * (time.monotonic() - started))
            solution = self._relax(plan, lifting, lifting.system())
            return _Attempt(plan, approximants, lifting, solution, self._regularised(plan, lifting, solution))

    def _relax(self, plan: Plan, lifting: Lifting, system: System) -> Solution:
        self._record.report(f"building the relaxation of order {plan.highest_order}")
        with self._run.stage("build"):
            relaxation = _relaxation(plan, lifting, system, self._settings.dense)
        self._record.report(f"solving an SDP in {relaxation.moments} moments")
        with self._run.stage("solve"):
            return relaxation.solve(self._settings.solver, plan.tolerance)

    def _regularised(self, plan: Plan, lifting: Lifting, solution: Solution) -> Solution:
        """Under equation 6.8's term. That raises the minimum, so this solution gives the point but never the bound."""
        settings = self._settings
        squares = [Polynomial.variable(variable) ** 2 for own in lifting.lifted.values() for variable in own]
        if not (settings.regularizer and squares) or solution.point is None:
            return solution
        self._record.report("solving with the regulariser")
        with self._run.stage("solve"):
            objective = lifting.objective + Polynomial.total(squares) * to_rational(settings.regularizer)
            relaxation = solution.relaxation.with_objective(objective)
            return relaxation.solve(settings.solver, plan.tolerance, start=solution)

    def _is_approximated(self, plan: Plan) -> bool:
        """Whether the user asked for the minimiser under given approximants, and not for the true one."""
        return bool(plan.degrees and self._settings.approximant)

    def _polish(self, attempt: _Attempt) -> None:
        record = self._record
        record.report("polishing the dispatch")
        with self._run.stage("solve"):
            candidate = record.polisher.polish(attempt.lifting, attempt.for_point, self._is_approximated(attempt.plan))
        record.incumbent = best_of(candidate, record.incumbent)

    # Results.

    def _certify(self, attempt: _Attempt) -> Result:
        plan, approximants, lifting, for_bound, for_point = attempt
        with self._run.stage("proof"):
            identity = for_bound.proof()
        details = self._record.details(plan, lifting, for_point.value, for_bound.relaxation.moments)
        return self._record.check(approximants, identity, self._record.incumbent, **details)

    def _certify_infeasible(self, identity: Any, reason: str, approximants: Any = None) -> str:
        self._record.check(approximants, identity, None)
        return reason

    def _why_unmet(self, unmet: UnmetEquality) -> str:
        if unmet.row.name != BALANCE:
            return f"{unmet.row.label} cannot be met within the limits"
        case = self._record.problem.case
        least, most = (to_float(rational(case.demand) + surplus) for surplus in unmet.surplus)
        supply = f"from {least:.9g} to {most:.9g} {case.power_unit}".strip()
        return f"the demand of {case.demand:f} cannot be met: the units can supply {supply}"

    # What to strengthen.

    def _next(self, attempt: _Attempt, result: Result) -> Plan | str:
        """Strengthen whatever accounts for the gap: the approximants, the solver's accuracy or the relaxation."""
        if result.status is Status.INFEASIBLE:
            return NO_DISPATCH
        if result.status is Status.OPTIMAL:
            return ""
        if reason := self._stop_reason(attempt):
            return reason
        planner = self._record.planner
        higher_order = planner.with_higher_order(attempt.plan, attempt.lifting)
        higher_degree = planner.with_higher_degree(attempt.plan)
        value = attempt.for_bound.value
        if result.objective is None or result.lower_bound is None or value is None:
            return higher_degree or higher_order or f"no feasible dispatch was found; {_USE_BRANCH}"

        gap = result.objective - result.lower_bound
        if is_at_noise(result.objective, gap):
            return AT_NOISE
        if self._record.blames_approximants(attempt.lifting, result.objective, gap):
            if higher_degree:
                return higher_degree
            if not self._settings.approximant or self._is_tight(attempt.for_point.value or value, result.objective):
                return "the approximants' error accounts for the gap; higher degrees narrow it"
        if value - result.lower_bound > _SOLVERS_BLAME * gap:
            finer = planner.with_finer_tolerance(attempt.plan) if attempt.for_bound.outcome is Outcome.SOLVED else None
            return finer or f"the SDP solver's accuracy accounts for the gap; {_USE_BRANCH}"
        return higher_order or f"no stronger relaxation is within the order or the size allowed; {_USE_BRANCH}"

    def _is_tight(self, relaxation_value: float, objective: float) -> bool:
        """Whether the relaxation has found the minimum of the approximated problem."""
        incumbent = self._record.incumbent
        assert incumbent is not None
        return incumbent.value - relaxation_value <= self._settings.gap * abs(objective) / 2
