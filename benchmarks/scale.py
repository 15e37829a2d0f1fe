"""Thousands of units, dense losses, and near twins."""

from collections.abc import Callable

import sdpdispatch as sd
from benchmarks.harness import Answer, Section, Target, measure
from sdpdispatch import Case
from testbed.systems import varied, with_dense_losses

SMOOTH_1000 = "1,000 smooth units, least emission"
SMOOTH_10000 = "10,000 smooth units, least emission"
VALVES = "1,000 distinct valve-point units"
TWINS = "1,000 valve-point units, in sets of near twins"
DENSE = "korea-140 with a dense B"
INDEFINITE = "korea-140 with a dense, indefinite B"
TWINS_WITH_LOSSES = "52 valve-point units, in sets of near twins, with a dense B"
TWINS_WITH_CAP = "80 valve-point units, in sets of near twins, under an emission cap"
TWO_SETS_WITH_CAP = "60 valve-point units, in two sets of near twins, under an emission cap"
AREAS = "areas-40 at 7544 MW"
DENSE_VALVES = "140 valve-point units with a dense B"

CASES: dict[str, Callable[[], Case]] = {
    SMOOTH_1000: lambda: varied("eed-40", 1000, valves=False),
    SMOOTH_10000: lambda: varied("eed-40", 10_000, valves=False),
    VALVES: lambda: varied("valve-40", 1000),
    TWINS: lambda: varied("valve-40", 1000, spread=0.001, columns=("cost_lin", "cost_quad")),
    DENSE: lambda: with_dense_losses(sd.load("korea-140")),
    DENSE_VALVES: lambda: with_dense_losses(varied("valve-40", 140)),
    INDEFINITE: lambda: with_dense_losses(sd.load("korea-140"), indefinite=True),
    TWINS_WITH_LOSSES: lambda: with_dense_losses(varied("valve-13", 52, spread=0.001)),
    TWINS_WITH_CAP: lambda: varied("eed-40", 80, spread=0.001),
    TWO_SETS_WITH_CAP: lambda: varied("tifroute-2", 60, spread=0.001),
    AREAS: lambda: sd.load("areas-40", demand=7544),
}
EMISSION_CAPS = {TWINS_WITH_CAP: 300_000, TWO_SETS_WITH_CAP: 67_000}
# Without splits on counts these may take minutes, so they are not compared with an earlier release.
NEED_COUNTS = (TWINS_WITH_LOSSES, TWINS_WITH_CAP, TWO_SETS_WITH_CAP, AREAS)


def solved(label: str) -> Answer:
    case = CASES[label]()
    if label in EMISSION_CAPS:
        result = sd.solve(case, max_emission=EMISSION_CAPS[label])
    else:
        result = sd.solve(case, minimize="emission" if label in (SMOOTH_1000, SMOOTH_10000) else "cost")
    return Answer.of(result, nodes=result.nodes, gap=result.gap)


def warm_up() -> None:
    sd.solve(sd.load("tifroute-2"))


def run(full: bool) -> list[Section]:
    labels = list(CASES) if full else [SMOOTH_1000, SMOOTH_10000, VALVES, DENSE]
    repeats = 3 if full else 1
    runs = {
        label: measure(
            label, "sdpdispatch", solved, label, repeats=repeats, warm_up=warm_up, is_workload=label not in NEED_COUNTS
        )
        for label in labels
    }
    large = runs[SMOOTH_10000]
    targets = [
        Target("runs proved optimal", sum(m.answer.status == "optimal" for m in runs.values()), at_least=len(runs)),
        *(Target(f"{label}, seconds", runs[label].seconds, at_most=60) for label in labels[1:]),
        Target("10,000 smooth units, peak memory, MB", large.peak_mb, at_most=2048),
        Target(
            "time for 10,000 smooth units over that for 1,000", large.seconds / runs[SMOOTH_1000].seconds, at_most=15
        ),
    ]
    method = (
        "Each time runs from the loaded case to a checked gap of 1e-6. The large systems repeat the units of eed-40 "
        "(without valve points) or valve-40, with every coefficient moved at random by up to 10%. Near twins differ "
        "by up to 0.1%: in two cost coefficients where there are 1,000 of them, and otherwise in all. "
        "Each B is random, has no zero entry and loses about 3%."
    )
    return [Section("Scale", method, list(runs.values()), targets)]
