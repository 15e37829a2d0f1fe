"""Seeded smooth dispatch problems, with the awkward features of real tables mixed in."""

from dataclasses import replace

import numpy as np

from sdpdispatch.model import Case, Curve, Goal, Losses, Problem, Unit
from sdpdispatch.model.decimals import total
from sdpdispatch.papers.evaluation import UnitCurves


def _draw(rng, low, high):
    return float(f"{rng.uniform(low, high):.4g}")


def _curve(rng, power, money, kinds):
    """`power` and `money` are the sizes of a megawatt and of a dollar in the table's own units."""
    kind = rng.choice(kinds)
    low = round(rng.choice([0, rng.uniform(5, 150)], p=[0.2, 0.8]))
    high = low if kind == "fixed" else low + round(10 ** rng.uniform(1, 2.8))
    quad = {"linear": 0, "concave": -_draw(rng, 0, 3 / (high + 1))}.get(kind, 10 ** rng.uniform(-4, -1))
    entries = {
        "p_min": low * power,
        "p_max": high * power,
        "cost_const": rng.uniform(0, 900) * money,
        "cost_lin": (round(rng.uniform(7, 14)) if kind == "linear" else rng.uniform(7, 40)) * money / power,
        "cost_quad": quad * money / power**2,
        "emis_const": rng.uniform(200, 400),
        "emis_lin": rng.uniform(-2, 1) / power,
        "emis_quad": rng.uniform(0.005, 0.05) / power**2,
        "emis_exp_amp": rng.choice([0, rng.uniform(0.01, 1.5)]),
        "emis_exp_rate": rng.uniform(0, 10) / (high + 1) / power,
    }
    return Curve(**{name: float(f"{value:.5g}") for name, value in entries.items()})


def random_problem(seed, convex=True, largest=30):
    """Convex costs unless told otherwise. Some demands lie at the edge of the range, or beyond it."""
    rng = np.random.default_rng(seed)
    size = round(np.exp(rng.uniform(0, np.log(largest))))
    power, money = rng.choice([1, 1, 0.01, 1000]), rng.choice([1, 1, 1e-3, 1e4])
    kinds = [["convex"], ["linear"], ["convex", "convex", "linear", "fixed"]][rng.choice(3, p=[0.4, 0.1, 0.5])]
    curves = [_curve(rng, power, money, kinds if convex else [*kinds, "concave"]) for _ in range(size)]
    if size > 2 and rng.random() < 0.3:
        curves[1] = curves[0]
    arrays = UnitCurves(Case(tuple(Unit("G", (curve,)) for curve in curves), 1))
    low, high = arrays.low, arrays.high
    shares = rng.random(size) ** rng.choice([0.1, 1, 1, 10])
    inside = low + shares * (high - low)  # a feasible dispatch, from which the demand and the caps are made
    if rng.random() < 0.3:
        caps = arrays.emission(inside) * rng.uniform(1.001, 1.3, size)
        curves = [replace(curve, emis_max=round(cap, 3)) for curve, cap in zip(curves, caps.tolist(), strict=True)]
    units = tuple(Unit(f"G{number}", (curve,)) for number, curve in enumerate(curves, 1))

    losses, demand = None, inside.sum()
    if rng.random() < 0.4:
        root = rng.normal(size=(size, size))
        b = root @ root.T / size + (0 if convex else rng.normal(size=(size, size)))
        b = np.vectorize(lambda entry: float(f"{entry:.6g}"))(b * 0.04 / max(high.max(), power))
        losses, demand = Losses(b.tolist()), demand - inside @ b @ inside
    demand = float(f"{demand:.9g}")
    if losses is None and rng.random() < 0.3:
        least, most = (total(getattr(unit, end) for unit in units) for end in ("p_min", "p_max"))
        step = (most - least) / 10 ** int(rng.integers(1, 9))
        demand = [least, most, least + step, most - step, least - step, most + step][rng.integers(6)]

    weights = [(1, 0), (0, 1), (0.3, 0.7)][rng.choice(3, p=[0.5, 0.25, 0.25])]
    cap = round(float(arrays.emission(inside).sum() * rng.uniform(0.9, 1.1)), 2) if rng.random() < 0.3 else None
    return Problem(Case(units, demand, losses), Goal(*weights, max_emission=cap))


def random_start(rng, case):
    """Each output is outside its limits two times in three."""
    low, high = np.array([unit.window() for unit in case.units], dtype=float).T
    return tuple((low + (high - low) * rng.uniform(-1, 2, len(low))).tolist())
