"""Proved AC and DC optima against PYPOWER's unproved ones, on the PGLib-OPF networks.

The files are not part of the project. They are looked for in the folder that SDPDISPATCH_NETWORKS names, or else in
shared/networks beside the checkout. Without them there is nothing to report.
"""

import math
import os
import re
import statistics
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.harness import ROOT, Answer, Section, Target, measure
from sdpdispatch import load, solve, verify
from testbed import pypower_peer
from testbed.optima import BEST_KNOWN, COSTS_AND_CONE_GAPS, LARGEST

FOLDER = Path(os.environ.get("SDPDISPATCH_NETWORKS") or ROOT.parent / "shared" / "networks").resolve()

HUGE = "case2869_pegase"
HUGE_DC_COST = 2386235.3295  # PYPOWER's
SEARCH_SHARE = 0.8  # of a goal's seconds, as the time limit; a result may take a fifth longer than that
MANY_BUSES = 300  # from here on, the growth of checking is measured
ABOUT_LINEAR = 1.25


class Goal(NamedTuple):
    name: str
    gap: float
    seconds: float
    network: str = "ac"


GOALS = [
    *(Goal(name, gap, 120 if name == HUGE else 60) for name, (_, gap) in COSTS_AND_CONE_GAPS.items()),
    Goal("case793_goc", 0.008, 300),
    Goal("case1354_pegase", 0.008, 300),
    Goal("case24_ieee_rts__sad", 1e-3, 300),
    Goal(HUGE, 1e-6, 30, "dc"),
]


def network_path(name: str) -> Path:
    return FOLDER / f"pglib_opf_{name}.m"


def _buses(name: str) -> int:
    return int(re.findall(r"\d+", name)[0])


def _ours(name: str) -> Answer:
    """From the file to a certificate that has been checked a second time, as a reader would."""
    started = time.perf_counter()
    result = solve(load(network_path(name)))
    verdict = verify(result.certificate)
    gap = (verdict.upper_bound - verdict.lower_bound) / verdict.upper_bound
    extra = {"proved gap": gap, "raised buses": len(result.certificate.document["proof"].get("raised", ()))}
    return Answer(result.cost, str(result.status), time.perf_counter() - started, result.timings, extra)


def _ours_within(goal: Goal, certificate: Path) -> Answer:
    """From the file to a checked result. The certificate is left for a process that has nothing in its caches."""
    started = time.perf_counter()
    case = load(network_path(goal.name), network=goal.network)
    result = solve(case, gap=goal.gap, time_limit=SEARCH_SHARE * goal.seconds)
    seconds = time.perf_counter() - started
    if result.upper_bound is None or result.lower_bound is None:
        gap = 1.0
    else:
        gap = (result.upper_bound - result.lower_bound) / result.upper_bound
        result.certificate.save(certificate)
    return Answer(result.cost, str(result.status), seconds, result.timings, {"proved gap": gap})


def _pypower(name: str, network: str = "ac", is_tight: bool = True) -> Answer:
    function = "runopf" if network == "ac" else "rundcopf"
    try:
        return Answer(pypower_peer.run(function, pypower_peer.matrices(network_path(name)), is_tight)["f"], "unproved")
    except AssertionError:
        return Answer(None, "did not converge")


def _checking(path: Path) -> Answer:
    verdict = verify(path)
    return Answer(verdict.upper_bound, "valid" if verdict.valid else "not valid")


def _warm_ours() -> None:
    solve(load(ROOT / "examples" / "valley6.m"))


def _warm_pypower() -> None:
    _pypower("case3_lmbd")


def _large_networks(goals: list[Goal]) -> Section:
    rows = []
    targets = []
    peers = {}
    checking = {}  # seconds, by the number of buses
    for goal in goals:
        label = f"{goal.name}, {goal.network.upper()}, {goal.seconds:g} s"
        reference = COSTS_AND_CONE_GAPS[goal.name][0] if goal.network == "ac" else HUGE_DC_COST
        options = {"repeats": 1, "reference": reference, "is_workload": False}
        with TemporaryDirectory() as folder:
            path = Path(folder) / "certificate.json"
            ours = measure(label, "sdpdispatch", _ours_within, goal, path, warm_up=_warm_ours, **options)
            rows.append(ours)
            if path.exists():
                rows.append(measure(label, "sdpdispatch verify", _checking, path, warm_up=_warm_ours, **options))
                targets.append(Target(f"{label}: checking over solving", rows[-1].seconds / ours.seconds, at_most=1))
                targets.append(Target(f"{label}: distance from the best known cost", abs(ours.error), at_most=1e-4))
                if goal.network == "ac" and (buses := _buses(goal.name)) >= MANY_BUSES:
                    checking.setdefault(buses, rows[-1].seconds)
        if (task := (goal.name, goal.network)) not in peers:
            peers[task] = measure(label, "PYPOWER", _pypower, *task, False, warm_up=_warm_pypower, **options)
            rows.append(peers[task])
        targets.append(Target(f"{label}: proved gap", ours.answer.extra["proved gap"], at_most=goal.gap))
        targets.append(Target(f"{label}: seconds", ours.seconds, at_most=goal.seconds))
        targets.append(Target(f"{label}: peak MB", ours.peak_mb, at_most=4096))
        if goal.network == "dc" and peers[task].finished:
            targets.append(Target(f"{label}: PYPOWER's time over ours", peers[task].seconds / ours.seconds, at_least=1))
    if len(checking) > 1:
        power, _ = statistics.linear_regression(list(map(math.log, checking)), list(map(math.log, checking.values())))
        targets.append(Target("the power of the buses with which checking grows", power, at_most=ABOUT_LINEAR))
    method = (
        "Each run asks for a gap within a time: that of PGLib's second-order-cone relaxation in one or two minutes, "
        "and for some cases less in five. Our time runs from the file to a checked result. `verify` then checks the "
        f"saved certificate in a new process, and a power law is fitted to its times from {MANY_BUSES} buses on. "
        "PYPOWER runs at its default tolerances."
    )
    return Section("Large and hard networks", method, rows, targets)


def run(full: bool) -> list[Section]:
    names = list(BEST_KNOWN) if full else [LARGEST]
    if not all(network_path(name).is_file() for name in BEST_KNOWN):
        return []
    ours = {}
    rows = []
    for name in names:
        options = {"repeats": 1, "reference": BEST_KNOWN[name]}
        ours[name] = measure(name, "sdpdispatch", _ours, name, warm_up=_warm_ours, **options)
        rows += [ours[name], measure(name, "PYPOWER", _pypower, name, warm_up=_warm_pypower, **options)]
    largest = ours.pop(LARGEST)
    targets = [
        Target(f"seconds to solve and check {LARGEST}", largest.seconds, at_most=60),
        Target(f"peak MB for {LARGEST}", largest.peak_mb, at_most=2048),
        Target(f"proved gap of {LARGEST}", largest.answer.extra["proved gap"], at_most=1e-3),
        Target("largest distance from a best known cost", max(abs(row.error) for row in rows[::2]), at_most=1e-4),
    ]
    if ours:
        widest = max(row.answer.extra["proved gap"] for row in ours.values())
        targets.append(Target("widest proved gap up to 57 buses", widest, at_most=1e-4))
    method = (
        "AC optimal power flow on PGLib-OPF, at the default gap of 1e-6. Our time runs from the file to a certificate "
        "that has passed the checker twice. PYPOWER's interior point method, at tolerances of 1e-8, finds a local "
        "minimum and proves nothing. The references are PGLib's best known costs, which have five digits."
    )
    goals = [goal for goal in GOALS if full and network_path(goal.name).is_file()]
    return [Section("AC networks", method, rows, targets), *([_large_networks(goals)] if goals else [])]
