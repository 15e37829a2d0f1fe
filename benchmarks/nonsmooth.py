"""The non-smooth standard systems against SCIP."""

import statistics
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sdpdispatch as sd
from benchmarks.harness import Answer, Measurement, Section, Target, measure
from sdpdispatch import Curve, Losses, Unit
from testbed.optima import NON_SMOOTH

SCIP_SECONDS = 20.0
QUICK_SCIP_SECONDS = 1.0
RUNS = [known for known in NON_SMOOTH if known.case not in ("tifroute-2", "eed-40")]


def _ours(name: str, demand: str) -> Answer:
    result = sd.solve(sd.load(name, demand=demand))
    with tempfile.TemporaryDirectory() as folder:
        result.certificate.save(path := Path(folder) / "proof.json")
        started = time.perf_counter()
        assert sd.verify(path).valid
        checking = time.perf_counter() - started
        size = path.stat().st_size
    return Answer.of(result, nodes=result.nodes, verify_seconds=checking, certificate_mb=size / 2**20)


def _scip_cost(model: Any, curve: Curve, output: Any, used: Any) -> Any:
    """The cost on a curve, where `output` is zero unless it is `used`. Only the quadratic's epigraph is nonlinear."""
    from pyscipopt import sin

    square = model.addVar(lb=None)
    curved = float(curve.cost_quad) * output * output
    model.addCons(square >= (curved + float(curve.cost_cubic) * output**3 if curve.cost_cubic else curved))
    cost = float(curve.cost_const) * used + float(curve.cost_lin) * output + square
    if not curve.has_valve:
        return cost
    ripple = model.addVar(ub=1)
    wave = sin(float(curve.valve_freq) * (output - float(curve.p_min) * used))
    model.addCons(ripple >= wave)
    model.addCons(ripple >= -wave)
    return cost + abs(float(curve.valve_amp)) * ripple


def scip_unit(model: Any, unit: Unit) -> tuple[Any, Any]:
    """A unit's output and cost. Zones and fuels take a binary for each allowed piece, in the convex-hull form."""
    pieces = unit.pieces()
    output = model.addVar(lb=float(min(piece.low for piece in pieces)), ub=float(max(piece.high for piece in pieces)))
    if len(pieces) == 1:
        return output, _scip_cost(model, unit.curves[pieces[0].curve], output, 1)
    choices = [model.addVar(vtype="B") for _ in pieces]
    parts = [model.addVar(ub=float(piece.high)) for piece in pieces]
    model.addCons(sum(choices) == 1)
    model.addCons(sum(parts) == output)
    for piece, choice, part in zip(pieces, choices, parts, strict=True):
        model.addCons(part >= float(piece.low) * choice)
        model.addCons(part <= float(piece.high) * choice)
    if len(unit.curves) == 1:
        return output, _scip_cost(model, unit.curves[0], output, 1)
    costs = zip(pieces, parts, choices, strict=True)
    return output, sum(_scip_cost(model, unit.curves[piece.curve], part, choice) for piece, part, choice in costs)


def scip_model(limit: float) -> Any:
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": 1e-6, "limits/time": limit})
    return model


def scip_delivered(outputs: Sequence[Any], losses: Losses | None) -> Any:
    from pyscipopt import quicksum

    delivered = quicksum(outputs)
    if losses is not None:
        for row, linear, output in zip(losses.b, losses.b0, outputs, strict=True):
            delivered -= output * (float(linear) + quicksum(float(b) * p for b, p in zip(row, outputs, strict=True)))
        delivered -= float(losses.b00)
    return delivered


def _scip(name: str, demand: str, limit: float) -> Answer:
    from pyscipopt import quicksum

    case = sd.load(name, demand=demand)
    model = scip_model(limit)
    outputs, costs = zip(*(scip_unit(model, unit) for unit in case.units), strict=True)
    model.addCons(scip_delivered(outputs, case.losses) == float(case.demand))
    model.setObjective(quicksum(costs))
    return scip_answer(model, limit)


def scip_answer(model: Any, limit: float) -> Answer:
    started = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - started
    closed = model.getStatus() in ("optimal", "gaplimit")
    value = model.getObjVal() if model.getNSols() else None
    status = "unproved" if closed else f"open, gap {model.getGap():.1e}"
    return Answer(value, status, min(seconds, limit), extra={"nodes": model.getNTotalNodes()})


def _warm_ours() -> None:
    sd.solve(sd.load("tifroute-2"))


def _warm_scip() -> None:
    _scip("tifroute-2", "650", QUICK_SCIP_SECONDS)


def run(full: bool) -> list[Section]:
    repeats, limit = (3, SCIP_SECONDS) if full else (1, QUICK_SCIP_SECONDS)
    pairs: dict[str, tuple[Measurement, Measurement]] = {}
    for name, demand, _, optimum, _ in RUNS:
        label = f"{name} at {demand}"
        scip_repeats = 1 if name == "valve-40" else repeats
        pairs[label] = (
            measure(label, "sdpdispatch", _ours, name, demand, repeats=repeats, reference=optimum, warm_up=_warm_ours),
            measure(
                label, "SCIP", _scip, name, demand, limit, repeats=scip_repeats, reference=optimum, warm_up=_warm_scip
            ),
        )
    ours = [pair[0] for pair in pairs.values()]
    forty = pairs["valve-40 at 10500"][0]
    ratios = [peer.seconds / own.seconds for own, peer in pairs.values()]
    targets = [
        Target("runs proved optimal", sum(own.answer.status == "optimal" for own in ours), at_least=len(RUNS)),
        Target("SCIP's time over ours, geometric mean", statistics.geometric_mean(ratios), at_least=40),
        Target("SCIP's time over ours, least", min(ratios), at_least=5),
        Target("valve-40 solved and checked, seconds", forty.seconds, at_most=5),
        Target("valve-40 peak memory, MB", forty.peak_mb, at_most=500),
        Target("valve-40 certificate, MB", forty.answer.extra["certificate_mb"], at_most=2),
        Target(
            "longest check of a saved file, seconds", max(m.answer.extra["verify_seconds"] for m in ours), at_most=3
        ),
    ]
    method = (
        "Both solvers close a relative gap of 1e-6. Our time runs from the loaded case to the checked certificate. "
        f"SCIP's is that of `optimize` alone, counted as at most {limit:g} s, and its answer is not proved. Its model "
        "has a linear objective, an epigraph for each quadratic, two smooth inequalities for each |sin|, ramp windows "
        "as bounds, and for zones and fuels a binary and an output for each allowed piece (the convex-hull form)."
    )
    return [Section("Non-smooth systems", method, [m for pair in pairs.values() for m in pair], targets)]
