"""Any method on a large DC network: solve with a few branches' limits, and add those that the answer breaks."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from sdpdispatch.formulation.dispatch import day_of, dc_periods, state
from sdpdispatch.formulation.networks.hvdc import terminals_of
from sdpdispatch.formulation.networks.monitored import always_monitored, lightened, monitoring
from sdpdispatch.methods.local.search import in_words
from sdpdispatch.model import Problem
from sdpdispatch.model.codec import encode_problem
from sdpdispatch.network.dc import NEAR, room_at, tightest
from sdpdispatch.network.grid import BINDING, Grid
from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.numeric.twin import Twin, twin_of
from sdpdispatch.proof.checker import issue
from sdpdispatch.result import Result, Status, unproved
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.run import Run

SEGMENTS = 4  # of each piece of a curve, in the linear program
ROUND_SHARE = 0.7  # of the time that is left; a day may use all that it gets, and still overload a line


def solve_monitored(
    problem: Problem, settings: Settings, method: Callable[[Problem, Settings], Result]
) -> tuple[Result, Problem]:
    """The result for the whole problem, and the problem that was solved last, whose rows its multipliers belong to."""
    with Run(settings.time_limit, settings.progress) as run:
        light = lightened(problem)
        is_day = bool(problem.case.periods)
        programs = [period.program for period in day_of(light).periods] if is_day else [state(light)]
        periods = dc_periods(problem, light)
        grids = [Grid.of_case(case) for case, _ in periods]
        monitored = always_monitored(problem.case)
        for program, grid in zip(programs, grids, strict=True):
            monitored |= _likely_to_bind(twin_of(program), grid, run)
        while True:
            relaxed = monitoring(problem, monitored)
            if is_day and 0 < run.remaining < math.inf:
                settings = replace(settings, time_limit=ROUND_SHARE * run.remaining)
            result = method(relaxed, settings)
            if result.dispatch is None:
                break
            values = result.values
            room = np.min([room_at(grid, values[own]) for grid, (_, own) in zip(grids, periods, strict=True)], axis=0)
            room[np.isin(grids[0].lines, list(monitored))] = np.inf
            if room.min() > BINDING:
                break
            if run.stop_reason:
                result = _without_dispatch(result, run)
                break
            monitored |= tightest(grids[0], room)
        return _of_whole(problem, result, monitored, settings.gap), relaxed


def _without_dispatch(result: Result, run: Run) -> Result:
    """Its bound holds for the whole network, though its dispatch does not."""
    reason = f"no dispatch within all line limits was found: {in_words(run.stop_reason)}"
    unknown = unproved(result.problem, result.method, Status.UNKNOWN, reason=reason, interrupted=run.interrupted)
    return replace(unknown, lower_bound=result.lower_bound, certificate=result.certificate)


def _of_whole(problem: Problem, result: Result, monitored: set[int], gap: float) -> Result:
    """The checker sees the proof again as one about the whole network, and holds the point to every limit."""
    if result.certificate is None:
        return replace(result, problem=problem)
    document = result.certificate.document
    listed = {"monitored": sorted(monitored)}
    point = None if result.dispatch is None or document["point"] is None else document["point"] | listed
    certificate, _ = issue(document["kind"], encode_problem(problem), document["proof"] | listed, point, gap)
    return replace(result, problem=problem, certificate=certificate)


def _segments(twin: Twin) -> tuple[Indices, Floats, Floats]:
    """The objective as blocks of output: their variables, their lengths and their slopes."""
    pieces = twin.pieces
    lengths = np.repeat((pieces.high - pieces.low) / SEGMENTS, SEGMENTS)
    middles = np.repeat(pieces.low, SEGMENTS) + lengths * np.tile(np.arange(SEGMENTS) + 0.5, len(pieces.low))
    functions = twin.functions.without_ripples().take(np.repeat(pieces.mode, SEGMENTS))
    return np.repeat(pieces.owner, SEGMENTS), lengths, twin.objective.weights[0] @ functions(middles, 1)


def _likely_to_bind(twin: Twin, grid: Grid, run: Run) -> set[int]:
    """By a linear program in the angles, which knows neither caps nor zones. A poor guess only costs rounds."""
    if twin.program.has_empty_variable or run.stop_reason:
        return set()
    gives = sparse.lil_array((grid.size, twin.size))
    gives[grid.unit_buses, np.arange(len(grid.unit_buses))] = 1
    drawn = grid.load.real + grid.shunt.real
    at = grid.network.positions()
    for terminal in terminals_of(grid.network):
        gives[at[terminal.bus], terminal.variable] += float(terminal.slope)
        drawn[at[terminal.bus]] -= float(terminal.constant) / grid.base
    owners, lengths, slopes = _segments(twin)
    carried = sparse.diags_array(grid.susceptance) @ grid.incidence
    shifted = grid.susceptance * grid.shift
    reach = grid.rating / abs(grid.susceptance)
    least = np.maximum(grid.shift - reach, grid.angle_min)
    most = np.minimum(grid.shift + reach, grid.angle_max)
    angle_limits = np.full(grid.size, np.inf)
    angle_limits[grid.references] = 0
    found = milp(
        np.append(slopes, np.zeros(grid.size)),
        bounds=Bounds(np.append(np.zeros(len(owners)), -angle_limits), np.append(lengths / grid.base, angle_limits)),
        constraints=[
            LinearConstraint(
                sparse.hstack([gives.tocsc()[:, owners], -grid.incidence.T @ carried]),
                *[drawn - gives @ twin.spans[0] / grid.base - grid.incidence.T @ shifted] * 2,
            ),
            LinearConstraint(sparse.hstack([sparse.csr_array((len(most), len(owners))), grid.incidence]), least, most),
        ],
        options={"time_limit": run.remaining},
    )
    if found.x is None:
        return set()
    angles = found.x[len(owners) :]
    room = grid.room(abs(carried @ angles - shifted), grid.incidence @ angles)
    return set(grid.lines[room < NEAR].tolist())
