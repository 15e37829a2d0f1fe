"""The standard days against SCIP, and a large smooth week."""

import time
from dataclasses import replace
from typing import NamedTuple

import sdpdispatch as sd
from benchmarks.harness import Answer, Measurement, Section, Target, measure, peer_limit
from benchmarks.nonsmooth import scip_answer, scip_delivered, scip_model, scip_unit
from testbed.days import smooth_fleet

QUICK_SECONDS = 10.0
MOST_MB = 4000
FLEET = 100
CAP_PER_HOUR = 13_900  # about a twentieth below what the cheapest schedule emits


class Day(NamedTuple):
    name: str
    seconds: float
    gap: float  # that must be proved by then
    aim: float  # that is asked for


DAYS = (
    Day("dynamic-5", 60, 1e-6, 1e-6),
    Day("dynamic-5-losses", 120, 1e-4, 1e-6),
    Day("dynamic-10", 300, 5e-4, 1e-4),
    Day("dynamic-10-losses", 300, 3e-3, 1e-3),
    Day("dynamic-eed-10", 300, 3e-3, 1e-3),
)


def _scheduled(case: sd.Case, **keywords: float) -> Answer:
    started = time.process_time()
    result = sd.schedule(case, **keywords)
    gap = float("inf") if result.gap is None else result.gap
    answer = Answer.of(result, gap=gap, nodes=result.nodes, cpu_seconds=time.process_time() - started)
    return answer if result.status == "optimal" else replace(answer, status=f"{result.status}, gap {gap:.1e}")


def _ours(name: str, gap: float, limit: float) -> Answer:
    return _scheduled(sd.load(name), gap=gap, time_limit=limit)


def _week(hours: int) -> Answer:
    return _scheduled(smooth_fleet(FLEET, hours), max_emission=CAP_PER_HOUR * hours)


def _scip(name: str, gap: float, limit: float) -> Answer:
    from pyscipopt import quicksum

    case = sd.load(name)
    model = scip_model(limit)
    model.setParams({"limits/gap": gap, "limits/memory": MOST_MB})
    costs = []
    before = ()
    for period in case.periods:
        outputs, own_costs = zip(*(scip_unit(model, unit) for unit in case.units), strict=True)
        costs += own_costs
        model.addCons(scip_delivered(outputs, case.losses) == float(period.demand))
        for unit, earlier, later in zip(case.units, before, outputs, strict=False):
            model.addCons(later - earlier <= float(unit.ramp_up))
            model.addCons(earlier - later <= float(unit.ramp_down))
        before = outputs
    model.setObjective(quicksum(costs))
    answer = scip_answer(model, limit)
    left = float("inf") if answer.value is None else 1 - model.getDualbound() / answer.value
    return replace(answer, extra={**answer.extra, "gap": left})


def _warm_ours() -> None:
    sd.schedule(sd.load("dynamic-5"), gap=0.02)


def _days(full: bool) -> Section:
    measurements: list[Measurement] = []
    targets = []
    for name, seconds, gap, aim in DAYS if full else DAYS[:2]:
        limit = seconds if full else QUICK_SECONDS
        once = {"repeats": 1, "is_workload": False}
        ours = measure(name, "sdpdispatch", _ours, name, aim, limit, warm_up=_warm_ours, **once)
        peer = measure(name, "SCIP", _scip, name, aim, peer_limit(ours, limit), **once)
        measurements += [ours, peer]
        proved = ours.answer.extra["gap"]
        targets.append(Target(f"{name}: proved gap", proved, at_most=gap))
        targets.append(Target(f"{name}: our gap over SCIP's", proved / peer.answer.extra["gap"], at_most=1))
    targets.append(Target("peak memory, MB", max(m.peak_mb for m in measurements if not m.by_peer), at_most=MOST_MB))
    method = (
        "Both solvers are asked for the same gap (1e-6 on five units, 1e-4 on `dynamic-10`, else 1e-3). SCIP is "
        "stopped after twice our time, but not before 20 s. Our time includes the check, but not numba's "
        "one compilation. "
        "SCIP has its model of the non-smooth systems for each hour, and a row for each ramp."
    )
    return Section("Days with valve points", method, measurements, targets)


def _smooth(full: bool) -> Section:
    lengths = (42, 168) if full else (12, 48)
    short, long = (
        measure(f"{FLEET} units, {hours} hours", "sdpdispatch", _week, hours, repeats=1, is_workload=False)
        for hours in lengths
    )
    growth = long.answer.extra["cpu_seconds"] / short.answer.extra["cpu_seconds"]
    targets = [
        Target("proved gap", long.answer.extra["gap"], at_most=1e-6),
        Target("seconds, with the check", long.seconds, at_most=60),
        Target("the time for four times the hours, as a multiple", growth, at_most=6),
    ]
    method = (
        "Made-up units with quadratic costs and emissions, ramps that bind, a store with losses, and a binding cap."
    )
    return Section("A smooth week", method, [short, long], targets)


def run(full: bool) -> list[Section]:
    return [_days(full), _smooth(full)]
