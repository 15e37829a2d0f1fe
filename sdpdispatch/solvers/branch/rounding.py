"""From a relaxation's solution to points worth polishing.

A good point has nearly every variable at a local minimum of its term in the Lagrangian, such as a kink, and one
variable making up each equality. Choosing among those minima is a knapsack problem. The equality that is meant here is
always the first; polishing restores any others.
"""

from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.proof.tree.lagrangian import OBJECTIVE
from sdpdispatch.solvers.branch.splits.diagnosis import NEGLIGIBLE, Diagnosis

_FINALISTS = 8
_STATES_PER_FINALIST = 100  # with caps, of which the states know nothing
_MOST_OPTIONS = 4  # for one variable
_IMBALANCE_PRICES = (1.2, 0.3, 0.02)  # guesses at the cost of making up an imbalance, over the equality's multiplier
_LEAST_PRICE = 0.1  # of the typical one
_FAR_PRICE = 1e-3  # for an imbalance that no one change can undo, over the multiplier


class Start(NamedTuple):
    objective: float  # an estimate; infinite if no single variable can make up the equality within the caps
    cells: Indices
    x: Floats


class _Minima(NamedTuple):
    """Local minima of the variables' terms in the Lagrangian."""

    cells: Indices
    x: Floats
    excess: Floats  # over the variable's least


class _Stage(NamedTuple):
    """One variable in the dynamic programme: how each state arose."""

    variable: int
    options: Indices  # among the minima
    choices: Indices  # 0 for no change, or else an option, counted from 1
    parents: Indices


def rounded(diagnosis: Diagnosis) -> Start:
    """Each mixing variable at one of its values, with the error carried on to the next."""
    cells, x = _nearest(diagnosis)
    return _balanced(diagnosis, cells[None], x[None])


def _values_in_use(diagnosis: Diagnosis, variable: int) -> list[tuple[float, int]]:
    """Each with its cell."""
    region = diagnosis.region
    point = diagnosis.relaxed.point
    options = []
    for cell in range(region.starts[variable], region.ends[variable]):
        if point.weights[cell] <= NEGLIGIBLE:
            continue
        if diagnosis.is_convex[cell] or not 0 < point.places[cell] < 1:
            options.append((diagnosis.at[cell], cell))
        else:
            options += [(region.low[cell], cell), (region.high[cell], cell)]
    return options


def _nearest(diagnosis: Diagnosis) -> tuple[Indices, Floats]:
    cells = diagnosis.region.argmin(diagnosis.relaxed.point.values)
    x = diagnosis.at[cells]
    is_spread = diagnosis.variances > (NEGLIGIBLE * diagnosis.coupling.widths) ** 2
    carried = 0.0
    selectors = diagnosis.coupling.selectors.variables
    is_open = is_spread | (diagnosis.mixing > diagnosis.temperature)
    is_open[selectors] = False
    for variable in is_open.nonzero()[0].tolist():
        wanted = diagnosis.relaxed.means[variable] + carried
        if options := _values_in_use(diagnosis, variable):
            x[variable], cells[variable] = min(options, key=lambda option: abs(option[0] - wanted))
        carried = wanted - x[variable]
    if len(selectors):
        cells[selectors] = diagnosis.coupling.selectors.choose(diagnosis.region, x).cells
        x[selectors] = diagnosis.region.low[cells[selectors]]
    return cells, x


def _balanced(diagnosis: Diagnosis, cells: Indices, points: Floats) -> Start:
    """The best of some points, one in each row, once the variable that does so most cheaply makes up the equality."""
    coupling = diagnosis.coupling
    region = diagnosis.region

    def polynomial_parts(line: int) -> tuple[Floats, Floats]:
        values, gradients = zip(*(coupling.polynomial_part(line, x) for x in points), strict=True)
        return np.array(values)[:, None], np.array(gradients)[:, region.variable]

    excess, slopes = polynomial_parts(coupling.equalities[0])
    shifts = -excess / slopes
    before = points[:, region.variable]
    after = before + shifts
    allowed = (region.low <= after) & (after <= region.high)
    functions = region.functions(region.clip(np.array([before, after])))

    def totals(line: int) -> Floats:
        """For each point and each cell, the line's value once that cell's variable has moved into it."""
        old, new = coupling.mixes[line] @ functions
        old = np.take_along_axis(old, cells, axis=1)
        sums = old.sum(axis=1, keepdims=True) + new - old[:, region.variable]
        if line not in coupling.forms and not coupling.slopes[line].any():
            return sums + coupling.constants[line]
        values, gradients = polynomial_parts(line)
        return sums + values + gradients * shifts

    for cap in coupling.caps:
        allowed &= totals(cap) <= 0
    objectives = np.where(allowed, totals(OBJECTIVE), np.inf)
    row, cell = divmod(int(objectives.argmin()), len(region.ids))
    start = Start(float(objectives[row, cell]), cells[row].copy(), points[row].copy())
    if allowed[row, cell]:
        start.x[region.variable[cell]] = after[row, cell]
        start.cells[region.variable[cell]] = cell
    return start


def _local_minima(diagnosis: Diagnosis) -> _Minima:
    region = diagnosis.region
    point = diagnosis.relaxed.point
    first, rise, sag = point.underestimators
    at_low = rise >= sag
    at_high = rise <= -sag
    inside = ~at_low & ~at_high
    is_joined = (region.high[:-1] == region.low[1:]) & (region.mode[:-1] == region.mode[1:])  # to the next cell
    at_low[1:] &= ~is_joined | at_high[:-1]
    at_high[:-1] &= ~is_joined
    kinds, cells = np.nonzero([at_low, at_high, inside])
    places = np.choose(kinds, [0.0, 1.0, (0.5 - 0.5 * rise / sag)[cells]])
    values = first[cells] + places * (rise[cells] + (places - 1) * sag[cells])
    x = np.where(kinds == 1, region.high[cells], region.low[cells] + places * region.width[cells])
    return _Minima(cells, x, values - point.least[region.variable[cells]])


def _undominated(imbalances: Floats, costs: Floats, price: float) -> Indices:
    """The states that no other beats even after paying `price` for each unit of imbalance between the two."""
    order = imbalances.argsort(kind="stable")
    rising = costs[order] - price * imbalances[order]
    falling = costs[order] + price * imbalances[order]
    kept = np.ones(len(order), dtype=bool)
    kept[1:] = rising[1:] < np.minimum.accumulate(rising)[:-1]
    falling = falling[kept]
    return order[kept][falling <= np.minimum.accumulate(falling[::-1])[::-1]]


def packed(diagnosis: Diagnosis, room: float, core: int, max_states: int) -> list[Start]:
    """Dynamic programming over the imbalance, through the `core` variables that change their minimum most cheaply.

    Only choices that add less than `room` to the Lagrangian are followed.
    """
    coupling = diagnosis.coupling
    point = diagnosis.relaxed.point
    equality = coupling.equalities[0]
    base_cells, base = _nearest(diagnosis)
    base_excess = point.values[base_cells] - point.least
    minima = _local_minima(diagnosis)
    owners = diagnosis.region.variable[minima.cells]
    residual, slopes = coupling.polynomial_part(equality, base)
    shifts = (base[owners] - minima.x) * slopes[owners]
    changes = ((minima.excess < room) & (abs(shifts) > NEGLIGIBLE**2 * coupling.widths[owners])).nonzero()[0]
    changes = changes[minima.excess[changes].argsort()]
    price = max(abs(diagnosis.relaxed.multipliers.prices[equality]), _LEAST_PRICE * coupling.price)

    imbalances = np.array([-residual])
    costs = np.zeros(1)
    stages = []
    for variable in list(dict.fromkeys(owners[changes].tolist()))[:core]:
        options = changes[owners[changes] == variable][:_MOST_OPTIONS]
        count = len(costs)
        imbalances = np.append(imbalances, shifts[options, None] + imbalances)
        costs = np.append(costs, (minima.excess[options, None] - base_excess[variable]) + costs)
        kept = _undominated(imbalances, costs, _IMBALANCE_PRICES[0] * price)
        kept = kept[costs[kept] < room]
        if len(kept) > max_states:
            far = np.maximum(abs(imbalances[kept]) - abs(shifts[options]).max(), 0)
            kept = kept[np.argpartition(costs[kept] + _FAR_PRICE * price * far, max_states)[:max_states]]
        if not len(kept):
            return []
        imbalances = imbalances[kept]
        costs = costs[kept]
        stages.append(_Stage(variable, options, *np.divmod(kept, count)))

    finalists = _FINALISTS + (max_states // _STATES_PER_FINALIST if coupling.caps else 0)
    ranked = [(costs + share * price * abs(imbalances)).argsort()[:finalists] for share in _IMBALANCE_PRICES]
    cells, points = _traced_back(np.concatenate(ranked), stages, minima, base_cells, base)
    best = _balanced(diagnosis, cells, points)
    if best.objective < np.inf and not coupling.caps and not diagnosis.is_convex.any():
        return [best]
    cheap = -len(ranked[-1])  # where variables are smooth they share the imbalance, which only polishing shows
    return [best, Start(np.inf, cells[cheap], points[cheap])]


def _traced_back(
    states: Indices, stages: list[_Stage], minima: _Minima, base_cells: Indices, base: Floats
) -> tuple[Indices, Floats]:
    """The cells and the values behind each of some last states."""
    cells = np.tile(base_cells, (len(states), 1))
    points = np.tile(base, (len(states), 1))
    for variable, options, choices, parents in reversed(stages):
        changed = choices[states] > 0
        taken = options[choices[states][changed] - 1]
        cells[changed, variable] = minima.cells[taken]
        points[changed, variable] = minima.x[taken]
        states = parents[states]
    return cells, points
