"""The head of the performance page: one table of headline runs, and one picture of every comparison."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from pathlib import Path
from statistics import geometric_mean

from benchmarks.harness import Measurement, Section
from sdpdispatch.report.figures import COLORS, new_figure, plain, save_figure
from sdpdispatch.report.tables import Table

# A run's label in its section, and what a newcomer would call it.
HEADLINES = {
    "valve-13 at 1800": "13 units with valve points",
    "valve-40 at 10500": "40 units with valve points",
    "10,000 smooth units, least emission": "10,000 smooth units",
    "ieee30, 50 points": "50 points of a front",
    "dynamic-5": "a day of 5 units with valve points",
    "dynamic-10": "a day of 10 units with valve points",
    "commit-10": "unit commitment, 10 units",
    "commit-100": "unit commitment, 100 units",
    "ca-2014-09-01_reserves_3": "unit commitment, 610 units",
    "case118_ieee": "AC power flow, 118 buses",
    "case2869_pegase, AC, 120 s": "AC power flow, 2,869 buses",
    "case2869_pegase, DC, 30 s": "DC power flow, 2,869 buses",
}
DEFAULT_GAP = 1e-6
_UPWARDS = Context(prec=2, rounding=ROUND_CEILING)  # a gap that is rounded down is not proved

Pair = tuple[Measurement, Measurement]


def _pairs(section: Section) -> list[Pair]:
    """Each run of a peer, after the first of ours on the same problem."""
    ours = {run.problem: run for run in reversed(section.measurements) if not run.by_peer}
    return [(ours[run.problem], run) for run in section.measurements if run.by_peer and run.problem in ours]


def _proved_gap(run: Measurement) -> str:
    extra = run.answer.extra
    gap = extra.get("proved gap", extra.get("gap"))
    if run.answer.status == "optimal" and (gap is None or gap <= DEFAULT_GAP):
        return "1e-6"
    return run.answer.status if gap is None else f"{_UPWARDS.create_decimal(gap):.1e}"


def _seconds(run: Measurement) -> str:
    return f"{run.seconds:.0f} s" if run.seconds >= 10 else f"{run.seconds:.2g} s"


def _peer_cell(run: Measurement) -> str:
    cell = f"{run.solver} {_seconds(run)}"
    return cell if run.finished else f"{cell} ({run.answer.status})"


def table(sections: Sequence[Section]) -> Table | None:
    runs = defaultdict(list)
    for section in sections:
        for run in section.measurements:
            runs[run.problem].append(run)
    rows = []
    for label, words in HEADLINES.items():
        if label in runs:
            ours = runs[label][0]
            peers = ", ".join(_peer_cell(run) for run in runs[label] if run.by_peer)
            rows.append([words, _seconds(ours), _proved_gap(ours), peers])
    return Table("", ["problem", "our time", "proved gap", "peers, without a proof"], rows) if rows else None


def plot(sections: Sequence[Section], path: Path) -> bool:
    """A row for each section and peer, with a dot for each problem. Returns whether there was any."""
    rows: dict[str, list[Pair]] = defaultdict(list)
    for section in sections:
        for ours, peer in _pairs(section):
            rows[f"{section.title}: {peer.solver}"].append((ours, peer))
    if not rows:
        return False
    figure, axes = new_figure(size=(8.5, 1.5 + 0.3 * len(rows)))
    for place, pairs in enumerate(rows.values()):
        ratios = [peer.seconds / ours.seconds for ours, peer in pairs]
        for ratio, (_, peer) in zip(ratios, pairs, strict=True):
            color = COLORS[0] if ratio >= 1 else COLORS[1]
            axes.plot(ratio, place, "o" if peer.finished else ">", color=color, alpha=0.6, markeredgewidth=0)
        axes.plot(geometric_mean(ratios), place, "|", color="black", markersize=13)
    for marker, label in (("o", "a problem"), (">", "the peer did not finish"), ("|", "geometric mean")):
        axes.plot([], [], marker, color="0.3", label=label)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(rows)), [plain(title) for title in rows], fontsize=9)
    axes.set(xscale="log", xlabel="the peer's time over ours; we are faster to the right of 1", ylim=(len(rows), -1))
    axes.xaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    save_figure(figure, path)
    return True
