"""What one run of the moment method has found so far."""

from dataclasses import replace
from typing import Any

import numpy as np

from sdpdispatch.formulation.dispatch import state
from sdpdispatch.methods.local.multipliers import dual_details
from sdpdispatch.methods.moment.approximants import error_shift, stored, stored_series, summed_error
from sdpdispatch.methods.moment.plan import Plan, Planner, require_expressible
from sdpdispatch.methods.moment.polish import Candidate, Polisher
from sdpdispatch.methods.multipliers import ABSENT_ROWS
from sdpdispatch.model import Problem
from sdpdispatch.numeric.arrays import to_float
from sdpdispatch.numeric.repair import as_arrays
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.proof.dispatch import write_point
from sdpdispatch.proof.sos.lifting import Lifting, lift
from sdpdispatch.result import Result, certified
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.run import Run

AT_NOISE = "the gap is at the limit of double precision"

_NOISE = 1e-11  # a relative gap that solvers in double precision cannot narrow
_APPROXIMANTS_BLAME = 0.25  # the share of the gap from which they are blamed for it
_OWN_CAP_PRICE = 10  # a guess at the price of a cap on one function, in multiples of the objective over that sum


def is_at_noise(objective: float, gap: float) -> bool:
    return gap <= _NOISE * abs(objective)


class Record:
    """It adds each result to `results` at once, so the run may be stopped anywhere."""

    def __init__(self, problem: Problem, settings: Settings, run: Run, results: list[Result]) -> None:
        self.problem = problem
        self.settings = settings
        self.run = run
        self.results = results
        self.program = state(problem)
        require_expressible(self.program)
        self.twin = twin_of(self.program)
        self.planner = Planner(self.twin, settings)
        self.polisher = Polisher(self.twin)
        self.incumbent: Candidate | None = None

    def report(self, stage: str) -> None:
        if self.results:
            self.run.report(stage, self.results[-1].objective, self.results[-1].lower_bound)
        else:
            self.run.report(stage)

    def approximants(self, plan: Plan) -> list[Any]:
        self.report("approximating the exponentials" if plan.degrees else "stating the polynomial problem")
        with self.run.stage("build"):
            if plan.degrees and not (self.settings.approximant or self.settings.kind):
                return stored_series(self.program, plan.degrees[0])
            return stored(self.program, plan.degrees, self.settings.epigraph, self.settings.kind)

    def lifting(self, approximants: Any = None) -> Lifting:
        with self.run.stage("build"):
            return lift(self.program, approximants or stored(self.program, None))

    def check(self, approximants: Any, identity: Any, candidate: Candidate | None, **details: Any) -> Result:
        self.report("checking the proof")
        proof = {"approximants": approximants or stored(self.program, None), "identity": identity}
        point = None if candidate is None else write_point(candidate.point)
        if candidate is not None and candidate.duals is not None:
            details |= dual_details(self.problem, self.twin, candidate.duals)
        with self.run.stage("proof"):
            result = certified(self.problem, "moment", "sos", proof, point, self.settings.gap, **details)
        if result.multipliers and self.settings.approximant and approximants:
            result = replace(result, multipliers={**ABSENT_ROWS, **result.multipliers})
        self.results.append(result)
        return result

    def details(self, plan: Plan, lifting: Lifting, value: float | None, moments: int) -> dict[str, Any]:
        """What a result says about its relaxation."""
        return {
            "relaxation_value": None if value is None else value - float(error_shift(self.program, lifting)),
            "order": plan.highest_order,
            "approximant": plan.degrees or self.settings.approximant,
            "kind": self.settings.kind,
            "approximation_error": summed_error(lifting),
            "moments": moments,
        }

    def blames_approximants(self, lifting: Lifting, objective: float, gap: float) -> bool:
        """They can move the bound by roughly each error's width, at the price of its sum."""
        assert self.incumbent is not None
        twin = self.twin
        _, point, duals = self.incumbent
        prices = twin.objective.weights[0] + (0 if duals is None else duals.rows @ twin.rows.weights)
        x, modes = as_arrays(twin, point)
        totals = twin.functions.take(modes)(x).sum(axis=1)
        has_own_caps = np.isfinite(twin.caps).any(axis=1)
        prices = prices + has_own_caps * _OWN_CAP_PRICE * abs(objective / np.where(totals, totals, 1))
        effect = sum(prices[twin.sums.index(name)] * to_float(high - low) for name, (low, high) in lifting.errors)
        return bool(effect > _APPROXIMANTS_BLAME * gap)
