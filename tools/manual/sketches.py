"""The pictures that explain something, and that no command draws."""

import numpy as np
import sympy
from matplotlib.figure import Figure

import sdpdispatch as sd
from approximations import approximate
from sdpdispatch import pop
from sdpdispatch.report.figures import COLORS, new_figure

BLUE, ORANGE, GREEN = COLORS[:3]
KINDS = {"minimax": BLUE, "taylor-pade": ORANGE}
DEGREE = 6
LEAST_BENEFIT = 1.5


def _objective(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.exp(y / 2) + np.sin(3 * x) + x / 2


def two_valleys() -> Figure:
    """The problem of the tutorial on functions."""
    result = pop.minimize_file("examples/pop/functions.toml")
    figure, (plane, edge) = new_figure(1, 2, size=(9.5, 3.6))
    x, y = np.meshgrid(np.linspace(0, 4, 300), np.linspace(0, 3, 300))
    is_feasible = np.log(1 + x) + np.log(1 + y) >= LEAST_BENEFIT
    levels = plane.contourf(x, y, np.where(is_feasible, _objective(x, y), np.nan), 14, cmap="Blues_r")
    figure.colorbar(levels, label="objective")
    plane.text(0.3, 0.3, "infeasible", color="0.4")
    plane.plot(*result.minimizers[0], "*", color=ORANGE, markersize=15)
    plane.set(title="The objective, where the constraint holds", xlabel="x", ylabel="y")

    x = np.linspace(np.exp(LEAST_BENEFIT) / 4 - 1, 4, 500)
    y = np.maximum(np.exp(LEAST_BENEFIT) / (1 + x) - 1, 0)
    plane.plot(x, y, color="black")
    edge.plot(x, _objective(x, y), color="black")
    edge.axhline(result.lower_bound, color=GREEN, linestyle="--", label="proved lower bound")
    edge.plot(result.minimizers[0][0], result.objective, "*", color=ORANGE, markersize=15, label="minimiser")
    edge.set(title="Along the lower edge of the feasible set", xlabel="x", ylabel="objective", ylim=(1, None))
    edge.legend(frameon=False)
    return figure


def approximants() -> Figure:
    figure, panels = new_figure(1, 3, size=(9.5, 3.2))
    x = np.linspace(0, 4, 500)
    symbol = sympy.Symbol("x")
    curves, *errors = panels
    curves.plot(x, np.sin(3 * x), color="black", label="sin 3x")
    for panel, (kind, color) in zip(errors, KINDS.items(), strict=True):
        approximant = approximate(sympy.sin(3 * symbol), (0, 4), DEGREE, kind)
        curves.plot(x, approximant(x), color=color, linestyle="--", label=kind)
        panel.axhspan(*map(float, approximant.proved_error()), color=color, alpha=0.15)
        panel.plot(x, np.sin(3 * x) - approximant(x), color=color)
        panel.set(title=f"Error of {kind}", xlabel="x")
    curves.set(title=f"Polynomials of degree {DEGREE}", xlabel="x", ylim=(-1.5, 2.5))
    curves.legend(frameon=False, loc="upper center")
    return figure


def bounds() -> Figure:
    """What a certificate claims, on a problem with one degree of freedom: two units of valve-3 share a demand."""
    demand = 550
    case = sd.Case(sd.load("valve-3").units[:2], demand)
    result = sd.solve(case)
    problem = sd.evaluator(case)
    low, high = problem.bounds
    first = np.linspace(max(low[0], demand - high[1]), min(high[0], demand - low[1]), 2000)
    cost = problem.cost(np.column_stack([first, demand - first]))

    figure, panel = new_figure(size=(8, 3.4))
    floor = result.lower_bound - (cost.max() - cost.min()) / 4
    panel.plot(first, cost, color=BLUE, label="cost of each feasible dispatch")
    panel.plot(result.dispatch[0], result.cost, "*", color=ORANGE, markersize=15, label="proved feasible point")
    panel.axhline(result.lower_bound, color=GREEN, linestyle="--", label="proved lower bound")
    panel.axhspan(floor, result.lower_bound, color=GREEN, alpha=0.12, label="no dispatch costs this little")
    panel.set(xlabel=f"output of unit 1 (MW); unit 2 gives the rest of {demand} MW", ylabel="cost ($/h)")
    panel.set_ylim(bottom=floor)
    figure.legend(frameon=False, loc="outside right upper")
    return figure
