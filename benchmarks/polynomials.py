"""The polynomial toolkit: growth along a chain, and the catalogue against ncpol2sdpa."""

import signal
import statistics
import time
import warnings
from typing import Any

import numpy as np

from benchmarks.harness import Answer, Measurement, Section, Target, measure
from sdpdispatch import pop
from testbed.optima import POLYNOMIAL_PROBLEMS

# ncpol2sdpa takes no ratios, and these others have no value that a relaxation reaches.
LEFT_OUT = (
    "rational_",
    "motzkin_unconstrained",
    "robinson",
    "report_isolated",
    "report_infeasible",
    "report_unbounded",
)
QUICK = ("six_hump_camel", "three_minimizers")
PEER_SECONDS = 10


def double_wells(count: int) -> tuple[str, list[str]]:
    """An objective and its box. The wells are tilted and coupled at random: about 2 to the `count` local minima."""
    tilts, couplings = np.random.default_rng(0).uniform(-1, 1, (2, count))
    wells = [f"(x{i}^2 - 1)^2 + {tilts[i]:.3f}*x{i}" for i in range(count)]
    links = [f"{couplings[i]:.3f}*x{i}*x{i + 1}" for i in range(count - 1)]
    return " + ".join(wells + links), [f"-2 <= x{i} <= 2" for i in range(count)]


def _chain(count: int) -> Answer:
    result = pop.minimize(*double_wells(count), time_limit=600)
    return Answer.of(result, gap=1.0 if result.gap is None else result.gap)


def _minimized(name: str, **options: Any) -> pop.Result:
    problem = POLYNOMIAL_PROBLEMS[name]
    return pop.minimize(problem["minimize"], problem["subject_to"], problem["variables"], **options)


def _needed_order(name: str) -> int:
    """Naming a solver selects the hierarchy, also where branching would come first."""
    return _minimized(name, solver="clarabel").order


def _ours(name: str, order: int) -> Answer:
    return Answer.of(_minimized(name, order=order))


def _give_up(*_: object) -> None:
    raise TimeoutError


def _peer(name: str, order: int) -> Answer:
    import ncpol2sdpa

    from sdpdispatch.formulation.expressions.statement import Statement
    from sdpdispatch.pop.symbolic import to_sympy

    system = Statement.parse(POLYNOMIAL_PROBLEMS[name]).system
    symbols = ncpol2sdpa.generate_variables("x", len(system.box), commutative=True)

    def convert(polynomials: Any) -> list[Any]:
        return [to_sympy(polynomial, symbols).evalf() for polynomial in polynomials]

    (objective,), inequalities, equalities = map(convert, ([system.objective], system.inequalities, system.equalities))
    started = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        relaxation = ncpol2sdpa.SdpRelaxation(symbols)
        try:
            signal.signal(signal.SIGALRM, _give_up)
            signal.alarm(PEER_SECONDS)
            relaxation.get_relaxation(order, objective=objective, inequalities=inequalities, equalities=equalities)
            relaxation.solve("scs", {"time_limit_secs": PEER_SECONDS})
        except Exception as error:  # its failures are part of the comparison
            return Answer(None, type(error).__name__, min(time.perf_counter() - started, PEER_SECONDS))
        finally:
            signal.alarm(0)
    value = float(relaxation.primal)
    status = "unproved" if relaxation.status == "optimal" else relaxation.status
    return Answer(value if np.isfinite(value) else None, status, time.perf_counter() - started)


def _warm_up_ours() -> None:
    pop.minimize("x^4 - x*y + y", ["x^2 + y^2 <= 1"])


def _warm_up_peer() -> None:
    _peer("report_rounding_beats_bound", 1)


def _growth(full: bool) -> Section:
    counts = (100, 1000) if full else (30, 300)
    small, large = (
        measure(f"{count:,} variables", "sdpdispatch", _chain, count, repeats=3 if full else 1, warm_up=_warm_up_ours)
        for count in counts
    )
    targets = [
        Target(f"proved gap at {counts[1]:,} variables", large.answer.extra["gap"], at_most=1e-6),
        Target(f"seconds at {counts[1]:,} variables", large.seconds, at_most=60),
        Target(f"megabytes at {counts[1]:,} variables", large.peak_mb, at_most=2000),
        Target("growth in time for ten times the variables", large.seconds / small.seconds, at_most=15),
    ]
    method = "A chain of tilted double wells on a box. The time includes the minimiser and checking the certificate."
    return Section("A chained quartic", method, [small, large], targets)


def _catalogue(full: bool) -> Section:
    measurements: list[Measurement] = []
    _warm_up_ours()
    for name in [name for name in POLYNOMIAL_PROBLEMS if not name.startswith(LEFT_OUT)] if full else QUICK:
        order = _needed_order(name)
        optimum = POLYNOMIAL_PROBLEMS[name]["optimum"]
        for solver, function, warm_up in (("sdpdispatch", _ours, _warm_up_ours), ("ncpol2sdpa", _peer, _warm_up_peer)):
            label = f"{name}, order {order}"
            measurements.append(
                measure(label, solver, function, name, order, repeats=1, reference=optimum, warm_up=warm_up)
            )
    ours, theirs = (statistics.geometric_mean(each.seconds for each in measurements[k::2]) for k in (0, 1))
    method = (
        "Both solve the order at which our hierarchy finds its bound. ncpol2sdpa builds the relaxation and solves it "
        f"with SCS through cvxpy, at the default accuracy. It is stopped after {PEER_SECONDS} s, which then count as "
        "its time. Our time also includes the presolve, the minimisers, the proof and its check."
    )
    targets = [Target("ncpol2sdpa's geometric-mean time over ours", theirs / ours, at_least=1)]
    return Section("Polynomial problems", method, measurements, targets)


def run(full: bool) -> list[Section]:
    return [_growth(full), _catalogue(full)]
