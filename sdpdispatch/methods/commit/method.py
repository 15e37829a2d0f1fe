"""From a problem with switches to its checked result: a day with commitment, or one such period with heat."""

import math
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from sdpdispatch.exact.arithmetic import Rejected, checking
from sdpdispatch.formulation.day.reserve import RESERVE
from sdpdispatch.formulation.dispatch import day_of, state
from sdpdispatch.formulation.program import Program
from sdpdispatch.methods.commit.hints import hints_for
from sdpdispatch.methods.multipliers import by_family
from sdpdispatch.methods.runs import CHECK_CUT_SHORT, METHOD, in_a_run, left_open, refuted_at_root
from sdpdispatch.model import Problem
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.proof.dispatch import write_point
from sdpdispatch.proof.point.sign_change import prove_feasible
from sdpdispatch.result import Result, Status, certified, prices
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.branch.root import root_of
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.mixed.incumbent import Candidate
from sdpdispatch.solvers.mixed.layout import Layout
from sdpdispatch.solvers.mixed.search import Search
from sdpdispatch.solvers.run import OUT_OF_TIME, Run, Stopped

DEFAULT_SECONDS = 600  # of search, without a time limit: few large days ever close the default gap

# In multiples of the time that stating the day takes.
_CHECK_PER_SETUP = 2.0  # the point and the first leaf
_LEAF_PER_SETUP = 0.12  # each further leaf
_LEMMA_PER_SETUP = 15.0  # each lemma, in multiples of that time for one variable
_STUCK = "no further split of the commitment or of the curves would narrow the gap"
_MOST_NAMED = 4


def solve(problem: Problem, settings: Settings) -> Result:
    """Search in floating point, then let the checker say what the tree and the best schedule prove."""
    return in_a_run(_solve, problem, settings)


def _solve(problem: Problem, settings: Settings, run: Run) -> Result:
    with run.stage("build"), enforced_deadline():
        twin = twin_of(state(problem))
        root = root_of(twin)
        if root.region.is_empty:
            empty = twin.program.variables[int((root.region.starts == root.region.ends).argmax())]
            return refuted_at_root(problem, root, f"{empty.label} has no allowed output")
        layout = Layout(twin, root)
    setup = run.timings["build"]
    hints = hints_for(problem, _LEAF_PER_SETUP * setup, _LEMMA_PER_SETUP * setup / twin.size)
    is_unlimited = run.deadline == math.inf
    with run.stage("solve"), Run(DEFAULT_SECONDS if is_unlimited else settings.time_limit, settings.progress) as own:
        own.reserve(_CHECK_PER_SETUP * setup)
        search = Search(layout, hints, settings.gap, own)
        search.run()
    if is_unlimited and search.stopped == OUT_OF_TIME:
        search.stopped = f"the search ends after {DEFAULT_SECONDS} s, unless --time-limit allows more"
    with run.stage("proof"):
        run.report("checking the proof", search.incumbent.objective if search.incumbent.candidates else None)
        return _best_checked(problem, settings, search)


def _is_feasible(program: Program, candidate: Candidate) -> bool:
    assert candidate.point is not None
    try:
        with checking():
            prove_feasible(program, candidate.point)
    except Rejected:
        return False
    return True


def _best_checked(problem: Problem, settings: Settings, search: Search) -> Result:
    while True:
        best = search.incumbent.best()
        try:
            try:
                # After an interruption, the check is what the user waits for.
                with enforced_deadline(grace=math.inf) if search.tree.root.children else nullcontext():
                    return _checked(problem, settings, search, search.tree.weakest, best)
            except Stopped:
                search.stopped = CHECK_CUT_SHORT
                return _checked(problem, settings, search, -math.inf, best)
        except Rejected:
            if best is None or _is_feasible(search.layout.twin.program, best):
                raise
            search.incumbent.repair_again()


def _conflict(problem: Problem, search: Search) -> str:
    """The constraints of the whole system that the proof of infeasibility rests on."""
    rows = search.layout.twin.program.rows
    own_rows = day_of(problem).periods[-1].rows.stop if problem.case.periods else len(rows)
    used: set[int] = set()
    for node, _ in search.tree.root.walk(search.incumbent.target):
        if node.bound >= search.incumbent.target:
            used.update(np.flatnonzero(node.multipliers.prices).tolist())
            for number in node.multipliers.lemmas.tolist():
                data = search.tree.lagrangian.lemmas[number].written()
                used.update(position for part in data.get("sides", [data]) for position, _ in part["rows"])
    caps = [rows[position].label for position in sorted(used) if rows[position].expression.sums]
    shared = [p for p in sorted(used) if p < own_rows or rows[p].name.family == RESERVE]
    labels = list(dict.fromkeys(rows[position].label for position in shared or ([] if caps else sorted(used))))
    if len(labels) > _MOST_NAMED:
        labels = [f"{len(labels)} constraints from {labels[0]} to {labels[-1]}"]
    missed = " and ".join(dict.fromkeys([*caps, *labels]))
    if any(unit.commitment.pattern for unit in problem.case.units):
        return f"the given commitment cannot meet {missed}"
    return f"no commitment within the units' limits, ramps and minimum times meets {missed}"


def _checked(problem: Problem, settings: Settings, search: Search, bound: float, best: Candidate | None) -> Result:
    twin = search.layout.twin
    details: dict[str, Any] = {"nodes": max(search.tree.nodes, 1)}
    point = None
    if best is not None and best.point is not None:
        multipliers = twin.by_name(best.prices + 0.0)
        details |= prices(problem, multipliers) | {"multipliers": by_family(twin.program, multipliers)}
        point = write_point(best.point)
    result = certified(problem, METHOD, "tree", search.tree.proof(bound), point, settings.gap, **details)
    if result.status is Status.INFEASIBLE:
        return replace(result, reason=_conflict(problem, search))
    if result.status is Status.OPTIMAL:
        return result
    return left_open(result, search.stopped or _STUCK)
