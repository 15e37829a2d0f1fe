"""Unit commitment beside HiGHS and SCIP. PGLib-UC's files are in SDPDISPATCH_PGLIB_UC, or in shared/pglib-uc."""

import json
import os
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sdpdispatch as sd
from benchmarks.harness import ROOT, Answer, Measurement, Section, Target, measure, peer_limit
from testbed.commitment import Milp, library_model, random_day, standard_day

FOLDER = Path(os.environ.get("SDPDISPATCH_PGLIB_UC") or ROOT.parent / "shared" / "pglib-uc").resolve()
TANGENTS = 12  # of each quadratic cost, for HiGHS
MOST_MB = 4096
RANDOM_DAYS = {"random day": (random_day, 5), "standard day": (standard_day, 3)}  # how each is made, and how many
RANDOM_GAP = 1e-4
RANDOM_SECONDS = 100


class Row(NamedTuple):
    name: str
    gap: float
    seconds: float
    best_known: float  # from the literature or a third party's runs; only commit-10's is confirmed

    @property
    def source(self) -> str:
        return self.name if self.name.startswith("commit") else str(FOLDER / f"{self.name}.json")


ROWS = (
    Row("commit-10", 1e-6, 30, 563937.6875),
    Row("commit-20", 1e-3, 120, 1123297),
    Row("commit-40", 1e-3, 120, 2242575),
    Row("commit-100", 1e-3, 120, 5597770),
    Row("rts_gmlc-2020-01-27", 1e-2, 300, 1230475.37),
    Row("rts_gmlc-2020-07-06", 1e-2, 300, 3729194.92),
    Row("ca-2014-09-01_reserves_3", 1e-3, 300, 48409.12),
)


def _answer(result: sd.Schedule) -> Answer:
    gap = np.inf if result.gap is None else result.gap
    return Answer.of(result, gap=gap, nodes=result.nodes or 0, cpu_seconds=time.process_time())


def _ours(row: Row) -> Answer:
    return _answer(sd.schedule(sd.load(row.source), gap=row.gap, time_limit=row.seconds))


def _random(kind: str, seed: int) -> Answer:
    """The cap is 3% below the emission of a cheap schedule."""
    case = RANDOM_DAYS[kind][0](seed)
    cap = round(0.97 * sd.schedule(case, gap=1e-2).emission)
    return _answer(sd.schedule(case, max_emission=cap, gap=RANDOM_GAP, time_limit=RANDOM_SECONDS))


def _add_unit(model: Milp, unit: sd.Unit, length: int) -> list[tuple[int, int]]:
    """Three binaries, the convex hull of the minimum times, and a rebate for a hot start. Returns on and the output."""
    (curve,) = unit.curves
    rules = unit.commitment
    hot, cold = rules.starts
    low = float(curve.p_min)
    high = float(curve.p_max)
    on = [model.column(float(curve.cost_const), 1, True) for _ in range(length)]
    start, stop = ([model.column(cost, 1, True) for _ in range(length)] for cost in (float(cold.cost), 0))
    outputs = [model.column(float(curve.cost_lin), high) for _ in range(length)]
    for t, output in enumerate(outputs):
        before = [(on[t - 1], -1)] * (t > 0)
        model.equal([(on[t], 1), (start[t], -1), (stop[t], 1), *before], int(t == 0 and rules.initially_on))
        model.at_most([(on[t], -1), *((each, 1) for each in start[: t + 1][-int(rules.min_up) :])], 0)
        model.at_most([(on[t], 1), *((each, 1) for each in stop[: t + 1][-int(rules.min_down) :])], 1)
        model.at_most([(output, 1), (on[t], -high)], 0)
        model.at_most([(output, -1), (on[t], low)], 0)
        rebate = model.column(float(hot.cost - cold.cost), 1)
        model.at_most([(rebate, 1), (start[t], -1)], 0)
        stops = [(stop[i], -1) for i in range(t) if rules.min_down <= t - i <= hot.most_hours]
        model.at_most([(rebate, 1), *stops], int(not rules.initially_on and rules.initial_hours + t <= hot.most_hours))
        square = model.column(1)
        weight = float(curve.cost_quad)
        model.squares.append((square, output, weight))
        for point in np.linspace(low, high, TANGENTS):  # perspective cuts
            model.at_most([(output, 2 * weight * point), (on[t], -weight * point**2), (square, -1)], 0)
    return list(zip(on, outputs, strict=True))


def _peer_model(row: Row) -> Milp:
    """The built-ins have no ramps, and their initial states hold no unit."""
    if row.source != row.name:
        return library_model(json.loads(Path(row.source).read_text()))
    case = sd.load(row.name)
    model = Milp()
    units = [(float(unit.p_max), _add_unit(model, unit, len(case.periods))) for unit in case.units]
    for t, period in enumerate(case.periods):
        model.equal([(own[t][1], 1) for _, own in units], float(period.demand))
        model.at_most([(own[t][0], -high) for high, own in units], -float(period.demand + period.reserve))
    return model


def _peer_answer(row: Row, found: tuple[float, float] | None, seconds: float) -> Answer:
    if found is None:
        return Answer(None, "no solution", seconds)
    value, bound = found
    gap = (value - bound) / value
    status = "unproved" if gap <= row.gap else f"open, gap {gap:.1e}"
    return Answer(value, status, seconds, extra={"gap": gap, "cpu_seconds": time.process_time()})


def _highs(row: Row) -> Answer:
    model = _peer_model(row)
    started = time.perf_counter()
    found = model.solve_by_highs(row.gap, row.seconds)
    return _peer_answer(row, found, time.perf_counter() - started)


def _scip(row: Row) -> Answer:
    from pyscipopt import Model, quicksum

    stated = _peer_model(row)
    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": row.gap, "limits/time": row.seconds})
    columns = [
        model.addVar(vtype="I" if is_whole else "C", lb=low, ub=None if high == np.inf else high, obj=cost)
        for cost, low, high, is_whole in stated.columns
    ]
    for terms, low, high in stated.rows:
        total = quicksum(slope * columns[column] for column, slope in terms)
        model.addCons(total == high if low == high else total <= high)
    for square, output, weight in stated.squares:
        model.addCons(columns[square] >= weight * columns[output] * columns[output])
    started = time.perf_counter()
    model.optimize()
    found = (model.getPrimalbound(), model.getDualbound()) if model.getNSols() else None
    return _peer_answer(row, found, time.perf_counter() - started)


def _targets(ours: Measurement, gap: float, seconds: float) -> list[Target]:
    return [
        Target(f"{ours.problem}: the proved gap", ours.answer.extra["gap"], at_most=gap),
        Target(f"{ours.problem}: seconds", ours.seconds, at_most=seconds),
        Target(f"{ours.problem}: MB", ours.peak_mb, at_most=MOST_MB),
    ]


def run(full: bool) -> list[Section]:
    measurements = []
    targets = []
    for row in ROWS if full else ROWS[:1]:
        if row.source == row.name or Path(row.source).is_file():
            options = {"repeats": 1, "reference": row.best_known, "is_workload": False}
            ours = measure(row.name, "sdpdispatch", _ours, row, **options)
            measurements.append(ours)
            for solver, function in (("HiGHS", _highs), ("SCIP", _scip)):
                shortened = row._replace(seconds=peer_limit(ours, row.seconds))
                measurements.append(measure(row.name, solver, function, shortened, **options))
            targets += _targets(ours, row.gap, row.seconds)
    for kind, (_, count) in RANDOM_DAYS.items():
        for seed in range(count * full):
            ours = measure(f"{kind} {seed}", "sdpdispatch", _random, kind, seed, repeats=1, is_workload=False)
            measurements.append(ours)
            targets += _targets(ours, RANDOM_GAP, RANDOM_SECONDS)
    method = (
        "All three are asked for the same gap, and our time includes the check. A peer is stopped after twice our "
        "time, but not before 20 s. On the built-ins the peers get "
        f"three binaries, the convex hull of the minimum times, and {TANGENTS} perspective cuts of each cost; SCIP "
        "also gets the true quadratic, and HiGHS's value is that of the cuts. On PGLib-UC's files they get the "
        "library's own model. Their gaps are in floating point. A random day has ten units, ramps, a battery and a "
        "cap. A standard day has the units of commit-10 with random costs and ramps, wind, two stores and a cap."
    )
    return [Section("Unit commitment", method, measurements, targets)]
