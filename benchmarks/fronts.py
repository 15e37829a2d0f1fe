"""A certified front against NSGA-II's."""

import time

import numpy as np

from benchmarks.harness import Answer, Section, Target, measure
from sdpdispatch import front, load

POINTS = 50
GENERATIONS = 500


def traced(name: str, points: int) -> Answer:
    result = front(load(name), points)
    extra = {"points": len(result.points), "front_gap": result.front_gap or 0.0}
    return Answer(result.hypervolume, str(result.status), result.seconds, extra=extra)


def _nsga2(name: str, generations: int = GENERATIONS) -> Answer:
    """The widest unit takes up the balance, so that the search has no equality to meet. Evaluation is vectorised."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    from sdpdispatch.fronts import metrics
    from sdpdispatch.fronts.geometry import objective_vectors
    from testbed.formulas import Curves

    case = load(name)
    curves = Curves.first_of(case)
    slack = int(np.argmax(curves.p_max - curves.p_min))
    low = np.delete(curves.p_min, slack)
    high = np.delete(curves.p_max, slack)

    class Dispatch(Problem):
        def _evaluate(self, x, out, *_, **__):
            rest = float(case.demand) - x.sum(axis=1)
            outputs = np.insert(x, slack, rest, axis=1)
            out["F"] = np.column_stack([curves.cost(outputs).sum(axis=1), curves.emission(outputs).sum(axis=1)])
            out["G"] = np.column_stack([curves.p_min[slack] - rest, rest - curves.p_max[slack]])

    started = time.perf_counter()
    problem = Dispatch(n_var=len(low), n_obj=2, n_ieq_constr=2, xl=low, xu=high)
    found = minimize(problem, NSGA2(pop_size=POINTS), ("n_gen", generations), seed=1).F
    seconds = time.perf_counter() - started
    ends = objective_vectors(front(case, 2).points)
    return Answer(metrics.hypervolume(found, ends), "unproved", seconds, extra={"points": len(found)})


def warm_up() -> None:
    front(load("tifroute-2"), 2)


def _warm_nsga2() -> None:
    _nsga2("ieee30", 2)


def run(full: bool) -> list[Section]:
    repeats = 3 if full else 1
    label = f"ieee30, {POINTS} points"
    ours = measure(label, "sdpdispatch", traced, "ieee30", POINTS, repeats=repeats, warm_up=warm_up)
    peer = measure(label, "NSGA-II", _nsga2, "ieee30", repeats=repeats, warm_up=_warm_nsga2)
    others = [("ieee30-losses", 21), ("eed-10", 21), ("tifroute-2", 70), ("eed-40", 21)] if full else []
    rest = [
        measure(f"{name}, {n} points", "sdpdispatch", traced, name, n, repeats=1, warm_up=warm_up) for name, n in others
    ]
    method = (
        f"pymoo's NSGA-II runs {POINTS} individuals for {GENERATIONS} generations, with the widest unit taking up the "
        "balance and a vectorised evaluation. Our time includes the proof of every point and of the whole front. "
        "The value is the hypervolume up to 1.1 on axes scaled to the payoff table."
    )
    targets = [
        Target("NSGA-II's time over ours", peer.seconds / ours.seconds, at_least=1),
        Target("our hypervolume over NSGA-II's", ours.answer.value / peer.answer.value, at_least=1),
    ]
    return [Section("Fronts", method, [ours, peer, *rest], targets)]
