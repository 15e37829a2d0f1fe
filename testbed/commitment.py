"""Days with commitment for tests and benchmarks, and PGLib-UC's model as that library prints it."""

import random
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

import sdpdispatch as sd
from sdpdispatch.model import Case, Commitment, Curve, Period, Store, Unit


def random_units(rng: random.Random, count: int) -> list[dict[str, Any]]:
    """As the records of a table. Any rule of commitment may be absent, and some units have no minimum output."""
    units = []
    for number in range(count):
        p_min = rng.choice([0, 10, 20, 35, 50])
        p_max = p_min + rng.randint(30, 150)
        hours = rng.choice([None, -6, -2, -1, 1, 2, 6])
        hot = rng.randint(0, 300)

        def maybe(value: Any) -> Any:
            return value if rng.random() < 0.6 else None

        units.append({
            "unit": f"G{number}", "p_min": p_min, "p_max": p_max,
            "cost_const": rng.randint(50, 600), "cost_lin": rng.randint(100, 300) / 10,
            "cost_quad": rng.randint(0, 20) / 1000,
            "emis_const": rng.randint(0, 20), "emis_lin": rng.randint(2, 12) / 10,
            "ramp_up": maybe(rng.randint(20, 80)), "ramp_down": maybe(rng.randint(20, 80)),
            "start_ramp": maybe(p_min + rng.choice([0, 20, 60])), "stop_ramp": maybe(p_min + rng.choice([0, 20, 60])),
            "min_up": rng.randint(0, 4), "min_down": rng.randint(0, 3), "initial_hours": hours,
            "p_prev": maybe(rng.randint(p_min, p_max)) if hours is None or hours > 0 else None,
            "must_run": int(rng.random() < 0.1 and hours not in (-1, -2)),
            "hot_start_cost": hot, "cold_start_cost": hot + rng.randint(0, 400), "cold_start_hours": rng.randint(0, 2),
        })  # fmt: skip
    return units


def random_day(seed: int, units: int = 10, hours: int = 24) -> Case:
    """With ramps, reserve and a battery. The demand starts low, and peaks at three quarters of the capacity."""
    rng = random.Random(seed)
    records = random_units(rng, units)
    capacity = sum(record["p_max"] for record in records)
    shares = [0.52 - 0.2 * np.cos(2 * np.pi * hour / 24) + rng.uniform(-0.03, 0.03) for hour in range(hours)]
    periods = [Period(round(share * capacity), reserve=round(0.08 * share * capacity)) for share in shares]
    size = capacity // 15
    battery = Store("battery", size, size, 4 * size, 2 * size, "0.93", "0.95")
    return sd.make_case(records, periods=periods, storage=[battery], commit=True)


def standard_day(seed: int) -> Case:
    """The units of commit-10 with other costs, and with ramps and emissions; two peaks, wind and two stores."""
    rng = random.Random(seed)
    case = sd.load("commit-10")
    units = []
    for unit in case.units:
        (curve,) = unit.curves
        ramp = round(float(unit.p_max) * rng.uniform(0.25, 0.6))
        first = max(ramp, unit.p_min)
        terms = {"cost_lin": rng.uniform(0.9, 1.1) * float(curve.cost_lin), "emis_quad": rng.uniform(1e-4, 5e-4)}
        terms |= {"emis_const": rng.uniform(5, 30), "emis_lin": rng.uniform(0.2, 0.6) + float(unit.p_max) / 1000}
        curve = replace(curve, **{name: f"{value:.4g}" for name, value in terms.items()})
        rules = replace(unit.commitment, start_ramp=first, stop_ramp=first)
        units.append(replace(unit, curves=(curve,), ramp_up=ramp, ramp_down=ramp, commitment=rules))
    units.append(Unit("wind", (Curve(0, 150),), commitment=Commitment(must_run=True, gives_reserve=False)))
    periods = []
    for period in case.periods:
        demand = round(float(period.demand) * rng.uniform(0.85, 0.95))
        periods.append(Period(demand, reserve=demand // 20, max_outputs={"wind": rng.randint(0, 150)}))
    stores = [Store("battery", 60, 60, 120, 60, "0.95", "0.95"), Store("pumped", 50, 70, 500, 200, "0.85", "0.9")]
    return replace(case, units=units).with_periods(periods, stores)


class Milp:
    """Rows and columns by the handful, for any solver."""

    def __init__(self) -> None:
        self.columns: list[tuple[float, float, float, bool]] = []  # cost, least, most, and whether it is whole
        self.rows: list[tuple[list[tuple[int, float]], float, float]] = []
        self.squares: list[tuple[int, int, float]] = []  # a column that is at least a multiple of another's square

    def column(self, cost: float = 0, high: float = np.inf, is_whole: bool = False, low: float = 0) -> int:
        self.columns.append((cost, low, high, is_whole))
        return len(self.columns) - 1

    def at_most(self, terms: list[tuple[int, float]], bound: float) -> None:
        self.rows.append((terms, -np.inf, bound))

    def equal(self, terms: list[tuple[int, float]], value: float) -> None:
        self.rows.append((terms, value, value))

    def solve_by_highs(self, gap: float, seconds: float) -> tuple[float, float] | None:
        """The best value and HiGHS's bound, or None without a solution."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        costs, low, high, is_whole = np.array(self.columns, dtype=float).T
        entries = [(row, *term) for row, (terms, _, _) in enumerate(self.rows) for term in terms]
        rows, columns, values = zip(*entries, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(self.rows), len(costs)))
        limits = LinearConstraint(matrix, [row[1] for row in self.rows], [row[2] for row in self.rows])
        options = {"mip_rel_gap": gap, "time_limit": seconds}
        found = milp(costs, constraints=limits, integrality=is_whole, bounds=Bounds(low, high), options=options)
        return None if found.x is None else (found.fun, found.mip_dual_bound)


def _add_thermal(model: Milp, unit: dict[str, Any], length: int) -> list[tuple[int, int, int]]:
    """Returns the columns u, p and r of each period. The names of the equations are the library's."""
    low = unit["power_output_minimum"]
    high = unit["power_output_maximum"]
    points = unit["piecewise_production"]
    lags = [category["lag"] for category in unit["startup"]]
    was_on = unit["unit_on_t0"]
    before = was_on * (unit["power_output_t0"] - low)
    u = [model.column(points[0]["cost"], 1, True, unit["must_run"]) for _ in range(length)]
    v, w = ([model.column(0, 1, True) for _ in range(length)] for _ in range(2))
    p, r = ([model.column() for _ in range(length)] for _ in range(2))
    held = unit["time_up_minimum"] - unit["time_up_t0"] if was_on else unit["time_down_minimum"] - unit["time_down_t0"]
    for t in range(min(held, length)):  # initialUpRequirement, initialDownRequirement
        model.equal([(u[t], 1)], was_on)
    at_start = max(high - unit["ramp_startup_limit"], 0)
    at_stop = max(high - unit["ramp_shutdown_limit"], 0)
    model.at_most([(w[0], at_stop)], (high - low) * was_on - before)  # MaxOutput2Init
    up = min(unit["time_up_minimum"], length)
    down = min(unit["time_down_minimum"], length)
    for t in range(length):
        model.equal([(u[t], 1), (v[t], -1), (w[t], 1), *[(u[t - 1], -1)] * (t > 0)], 0 if t else was_on)  # Logical
        if t + 1 >= up:  # Startup
            model.at_most([(u[t], -1), *((v[i], 1) for i in range(t - up + 1, t + 1))], 0)
        if t + 1 >= down:  # Shutdown
            model.at_most([(u[t], 1), *((w[i], 1) for i in range(t - down + 1, t + 1))], 1)
        deltas = [model.column(category["cost"], 1, True) for category in unit["startup"]]
        model.equal([(v[t], -1), *((delta, 1) for delta in deltas)], 0)  # STILink
        for delta, lag, next_lag in zip(deltas, lags, lags[1:], strict=False):
            if t + 1 >= next_lag:  # STISelect
                model.at_most([(delta, 1), *((w[t - i], -1) for i in range(lag, next_lag))], 0)
            elif t + 1 >= next_lag - unit["time_down_t0"] + 1:  # STIInit
                model.equal([(delta, 1)], 0)
        headroom = [(p[t], 1), (r[t], 1), (u[t], low - high)]
        model.at_most([*headroom, (v[t], at_start)], 0)  # MaxOutput1
        if t + 1 < length:  # MaxOutput2
            model.at_most([*headroom, (w[t + 1], at_stop)], 0)
        model.at_most([(p[t], 1), (r[t], 1), *[(p[t - 1], -1)] * (t > 0)], unit["ramp_up_limit"] + before * (t == 0))
        model.at_most([(p[t], -1), *[(p[t - 1], 1)] * (t > 0)], unit["ramp_down_limit"] - before * (t == 0))
        shares = [
            (model.column(point["cost"] - points[0]["cost"], 1), point["mw"] - points[0]["mw"]) for point in points
        ]
        model.equal([(p[t], -1), *shares], 0)  # PiecewiseParts
        model.equal([(u[t], -1), *((share, 1) for share, _ in shares)], 0)  # PiecewiseLimits
    return list(zip(u, p, r, strict=True))


def library_model(data: dict[str, Any]) -> Milp:
    """Of a PGLib-UC file, by the library's MODEL.tex."""
    model = Milp()
    length = data["time_periods"]
    thermal = [(unit, _add_thermal(model, unit, length)) for unit in data["thermal_generators"].values()]
    for t in range(length):
        supply = [term for unit, own in thermal for term in ((own[t][0], unit["power_output_minimum"]), (own[t][1], 1))]
        for unit in data["renewable_generators"].values():
            supply.append((model.column(0, unit["power_output_maximum"][t], low=unit["power_output_minimum"][t]), 1))
        model.equal(supply, data["demand"][t])
        model.at_most([(own[t][2], -1) for _, own in thermal], -data["reserves"][t])
    return model


def random_library_file(seed: int, units: int = 4, length: int = 8) -> dict[str, Any]:
    """With costs that may not be convex, and lags that need not start at the minimum down time."""
    rng = random.Random(seed)
    thermal = {}
    for number in range(units):
        low = rng.randint(0, 40)
        outputs = [low, low + rng.randint(10, 40), low + rng.randint(41, 90)]
        costs = np.cumsum([rng.randint(100, 900) for _ in outputs]).tolist()
        lags = np.cumsum([rng.randint(1, 2) for _ in range(rng.randint(1, 3))]).tolist()
        is_on = rng.randint(0, 1) if number else 1
        thermal[f"T{number}"] = {
            "must_run": int(is_on and rng.random() < 0.2),
            "power_output_minimum": low, "power_output_maximum": outputs[-1],
            "ramp_up_limit": rng.randint(15, 90), "ramp_down_limit": rng.randint(15, 90),
            "ramp_startup_limit": low + rng.choice([0, 20, 100]), "ramp_shutdown_limit": low + rng.choice([0, 20, 100]),
            "time_up_minimum": rng.randint(1, 4), "time_down_minimum": rng.randint(1, 3),
            "unit_on_t0": is_on, "power_output_t0": is_on * rng.randint(low, outputs[-1]),
            "time_up_t0": is_on * rng.randint(1, 4), "time_down_t0": (1 - is_on) * rng.randint(1, 6),
            "startup": [{"lag": lag, "cost": 20 + 60 * place} for place, lag in enumerate(lags)],
            "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in zip(outputs, costs, strict=True)],
        }  # fmt: skip
    capacity = sum(unit["power_output_maximum"] for unit in thermal.values())
    wind = {"power_output_minimum": [rng.randint(0, 5) for _ in range(length)]}
    wind["power_output_maximum"] = [least + rng.randint(0, 60) for least in wind["power_output_minimum"]]
    return {
        "time_periods": length,
        "demand": [round(capacity * rng.uniform(0.25, 0.6 if t else 0.35), 1) for t in range(length)],
        "reserves": [rng.randint(0, 15) for _ in range(length)],
        "thermal_generators": thermal,
        "renewable_generators": {"wind": wind},
    }
