"""The work that users wait for most, against release 1.0.0 in the same run."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import sdpdispatch as sd
from benchmarks import fronts, moment, releases, scale
from benchmarks.harness import ROOT, Answer, Section, Target, measure
from sdpdispatch.cases import units_table
from testbed.systems import varied, with_dense_losses

VALVE_LOSSES = ROOT / "testbed" / "valve-13-loss.csv"
DENSE = "moment, 140 smooth units with a dense B"
DENSE_SECONDS = 30


class Work(NamedTuple):
    label: str
    function: Callable[..., Answer]
    arguments: tuple[object, ...]
    warm_up: Callable[[], object] | None
    speed_up: float  # that is wanted
    repeats: int


def _by_moments() -> Answer:
    return Answer.of(sd.solve(scale.CASES[scale.SMOOTH_1000](), minimize="emission", method="moment"))


def _dense_by_moments() -> Answer:
    case = with_dense_losses(varied("eed-40", 140, valves=False))
    return Answer.of(sd.solve(case, minimize="emission", method="moment", time_limit=DENSE_SECONDS))


def _warm_moment() -> None:
    sd.solve(sd.load("ieee30"), minimize="emission", method="moment")


def _valve_points_with_losses() -> Answer:
    return Answer.of(sd.solve(sd.load("valve-13", losses=str(VALVE_LOSSES))))


def _works(folder: Path) -> list[Work]:
    large = scale.CASES[scale.SMOOTH_10000]()
    table = folder / "units.csv"
    units_table(large).save(table)
    from_table = ("solve", str(table), "--demand", str(large.demand), "--minimize", "emission")
    first_command = ("solve", "ieee30", "--minimize", "emission", "--method", "moment")
    return [
        Work("moment, 1,000 units, least emission", _by_moments, (), _warm_moment, 6, 1),
        Work("10,000 smooth units", scale.solved, (scale.SMOOTH_10000,), scale.warm_up, 3, 2),
        Work("10,000 smooth units, the whole command", moment.command, from_table, None, 3, 2),
        Work("valve-13 with losses", _valve_points_with_losses, (), scale.warm_up, 8, 1),
        Work("a 50-point front of ieee30", fronts.traced, ("ieee30", fronts.POINTS), fronts.warm_up, 3, 3),
        Work("the README's first command", moment.command, first_command, None, 2, 5),
    ]


def run(full: bool) -> list[Section]:
    measurements = []
    targets = []
    with tempfile.TemporaryDirectory() as folder, releases.checked_out(releases.FIRST) as release:
        for label, function, arguments, warm_up, speed_up, repeats in _works(Path(folder))[0 if full else -2 :]:
            options = {"repeats": repeats, "warm_up": warm_up, "is_workload": False}
            now = measure(label, "sdpdispatch", function, *arguments, **options)
            before = measure(label, "release 1.0.0", function, *arguments, checkout=release, **options)
            measurements += [now, before]
            targets.append(Target(f"{label}: times as fast", before.seconds / now.seconds, at_least=speed_up))
    if full:
        options = {"repeats": 1, "warm_up": _warm_moment, "is_workload": False}
        dense = measure(DENSE, "sdpdispatch", _dense_by_moments, **options)
        measurements.append(dense)
        targets.append(Target(f"{DENSE}: seconds", dense.seconds, at_most=DENSE_SECONDS))
    unproved = sum(each.answer.status not in ("optimal", "") for each in measurements if not each.by_peer)
    targets.append(Target("runs that did not end optimal", unproved, at_most=0))
    method = (
        f"The release is commit {releases.FIRST}, and both sides include the check. A command is timed from the start "
        "of Python to its exit, with its text output. The release does not finish the dense B in 100 s, and is not "
        "run on it. The cases are those of the section on scale."
    )
    return [Section("Against release 1.0.0", method, measurements, targets)]
