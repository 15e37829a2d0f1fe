"""From a nearly feasible point of a Program, in floating point, to one that the checker accepts."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from heapq import heapify, heappop, heappush
from typing import Any

import numpy as np
from flint import arb, fmpq
from numpy.typing import ArrayLike

from sdpdispatch.exact.arithmetic import Range, Rejected, checking, lower_end, rational, round_down, round_up
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.program import Piece
from sdpdispatch.numeric.arrays import Floats, Indices, Mask, to_float, to_rational
from sdpdispatch.numeric.newton import ROUNDING, Linearised, clearing_step, move_inside
from sdpdispatch.numeric.terms import FunctionTable
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.proof.point.sign_change import Bracket, Point, prove_feasible

# How far inside each inequality to aim, relative to its size. Zero comes first: some leave no room at all.
_MARGINS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)
_CAP_STEPS = 30
_MOST_DENSE_EQUALITIES = 8
_MANY_ROWS = 1000  # and variables: among them rounding breaks one unless it has a wide margin; and each try is slow
_WIDE_MARGINS_FIRST = (1e-12, 1e-10, 0.0, 1e-8)
_LEAST_VALUE = 0.01  # of the mean: what a variable counts for in the size of a row, even at zero
_NEGLIGIBLE = 1e-18  # a share of the sum of the values' sizes that is written as zero
_FROM_A_BOUND = 1e-9  # how much the room ahead of a variable counts, beside room on both sides
_BRACKET_SHARE = fmpq(1, 1000)  # of Newton's last step: far more than its error
_DIGITS = 40
_MANY_PRODUCTS = 100
_RESIDUAL_BITS = 30
_VERTEX_MARGIN = 1e-10  # as a share of the largest value
_PLACES_BELOW_MARGIN = 2
_CLEARING_STEPS = 8


def repair(twin: Twin, start: ArrayLike, modes: Indices | None = None, is_checked: bool = True) -> Point | None:
    """The nearby point, or None. Each variable stays on its nearest piece (of its entry in `modes`, if given).

    Without `is_checked` it is the first try, which the checker may yet refuse.
    """
    x = np.array(start, dtype=float)
    if twin.program.has_empty_variable or not np.isfinite(x).all():
        return None
    chosen = nearest_pieces(twin, x, modes)
    if modes is not None and (twin.pieces.mode[chosen] != modes).any():
        return None
    restorer = _Restorer(twin, chosen)
    for margin in _WIDE_MARGINS_FIRST if min(len(twin.is_equality), twin.size) > _MANY_ROWS else _MARGINS:
        if (point := restorer.point_near(x, margin)) is not None and (not is_checked or _is_feasible(twin, point)):
            return point
    return None


def repair_vertex(twin: Twin, x: Floats, modes: Indices, fixed: Mask, is_checked: bool = True) -> Point | None:
    """`repair` for a vertex of a linear program, at which many inequalities may be tight and leave no room.

    Such rows hold exactly once the point is rounded to short decimals, if the data are short. The others get a margin,
    unless rounding will do for them too. Without `is_checked`, the point always has margins, and is not yet checked.
    """
    restorer = _Restorer(twin, nearest_pieces(twin, x, modes))
    for with_margins in (False, True) if is_checked else (True,):
        point = restorer.rounded_point(x, fixed, with_margins)
        if point is not None and (not is_checked or _is_feasible(twin, point)):
            return point
    return repair(twin, x, modes) if is_checked else None


def _is_feasible(twin: Twin, point: Point) -> bool:
    try:
        with checking():
            prove_feasible(twin.program, point)
    except Rejected:
        return False
    return True


def as_arrays(twin: Twin, point: Point) -> tuple[Floats, Indices]:
    """A point's values, and its modes as the twin numbers them."""
    return np.array([to_float(value) for value in point.values]), twin.first_mode + point.modes


def nearest_pieces(twin: Twin, x: Floats, modes: Indices | None = None) -> Indices:
    """Where two are equally near, one that keeps its caps comes first, and then the one with the lower objective."""
    pieces = twin.pieces
    if len(pieces.owner) == twin.size:
        return pieces.starts
    wanted = x[pieces.owner]
    at = np.clip(wanted, pieces.low, pieces.high)
    values = twin.functions.take(pieces.mode)(at)
    other_mode = np.zeros(len(at), dtype=bool) if modes is None else pieces.mode != modes[pieces.owner]
    over_cap = (values > twin.caps[:, pieces.mode]).sum(axis=0) > 0
    return pieces.first_by(other_mode, abs(at - wanted), over_cap, twin.objective.weights[0] @ values)


class _Restorer:
    """A Program with each variable on one of its pieces."""

    def __init__(self, twin: Twin, chosen: Indices) -> None:
        self.twin = twin
        self.low = twin.pieces.low[chosen]
        self.high = twin.pieces.high[chosen]
        self.functions = twin.functions.take(twin.pieces.mode[chosen])
        self.caps = twin.caps[:, twin.pieces.mode[chosen]]
        places = (chosen - twin.pieces.starts).tolist()
        self.pieces = [variable.pieces[place] for variable, place in zip(twin.program.variables, places, strict=True)]
        self._is_limit = np.zeros(len(twin.is_equality), dtype=bool)
        if (self.low == self.high).any():
            self._take_rows_as_limits()

    def _take_rows_as_limits(self) -> None:
        """A linear inequality in which only one variable can move is a limit of that one, and may leave it no room."""
        twin = self.twin
        rows, columns, _ = twin.rows.polynomials.jacobian_entries(self.low)
        movable = np.bincount(rows, (self.low < self.high)[columns], len(twin.is_equality))
        is_linear = (twin.rows.polynomials.degrees <= 1) & ~twin.rows.weights.any(axis=1)
        self._is_limit = is_linear & ~twin.is_equality & (movable <= 1)
        fixed = {number: low for number, (_, low, high) in enumerate(self.pieces) if low == high}
        for position in np.flatnonzero(self._is_limit & (movable == 1)).tolist():
            row = twin.program.rows[position]
            rest = row.expression.polynomial.with_values(fixed)
            for ((variable, _),), slope in (term for term in rest.terms.items() if term[0]):
                mode, low, high = self.pieces[variable]
                limit = min(max(-(rest.constant + row.error) / slope, low), high)
                self.pieces[variable] = Piece(mode, low, limit) if slope > 0 else Piece(mode, limit, high)
                self.low[variable], self.high[variable] = map(to_float, self.pieces[variable][1:])

    def _jacobian(self, x: Floats) -> Any:
        rows = self.twin.rows
        slopes = self.functions(x, 1)
        if len(self.twin.program.equalities) <= _MOST_DENSE_EQUALITIES:
            return rows.dense_jacobian(x, slopes)
        from scipy import sparse

        return rows.polynomials.jacobian(x) + sparse.csr_array(rows.weights) @ sparse.csr_array(slopes)

    def _linearise(self, x: Floats) -> Linearised:
        twin = self.twin
        values = self.functions(x)
        excess = twin.rows.at(x, values) + twin.errors
        sizes = twin.rows.magnitudes(x, values) / 2
        if len(twin.program.equalities) > _MOST_DENSE_EQUALITIES:  # a linear program divides by the sizes
            sizes += twin.rows.polynomials.magnitudes(np.full(len(x), _LEAST_VALUE * abs(x).mean()))
        sizes[self._is_limit] = 1
        excess[self._is_limit] = -1
        return Linearised(excess, sizes, twin.is_equality, lambda: self._jacobian(x))

    def rounded_point(self, start: Floats, fixed: Mask, with_margins: bool) -> Point | None:
        from scipy import sparse

        x = np.clip(start, self.low, self.high)
        low = np.where(fixed, x, self.low)
        high = np.where(fixed, x, self.high)
        x = within_caps(self.functions, self.caps, x, low, high, _VERTEX_MARGIN)
        margin = _VERTEX_MARGIN * (abs(x).max() or 1.0)
        for _ in range(_CLEARING_STEPS * with_margins):
            linearised = self._linearise(x)._replace(jacobian=partial(sparse.csr_array, self._jacobian(x)))
            if (found := clearing_step(linearised, low - x, high - x, margin)) is None:
                return None
            x = np.clip(x + found[0], low, high)
            if found[1] <= margin:
                break
        places = _PLACES_BELOW_MARGIN - int(np.floor(np.log10(margin)))
        grain = 10.0**-places
        x = np.where(x - low <= grain, low, np.where(high - x <= grain, high, x.round(places)))
        return _exact_point(self.twin, self.pieces, x, low, high)

    def point_near(self, start: Floats, margin: float) -> Point | None:
        low = self.low.copy()
        high = self.high.copy()
        x = np.clip(start, low, high)
        near = np.minimum(max(margin, ROUNDING) * abs(x).sum(), (high - low) / 2)
        x = np.where(x - low <= near, low, np.where(high - x <= near, high, x))
        x = within_caps(self.functions, self.caps, x, low, high, margin)
        for _ in range(_CAP_STEPS):
            if (inside := move_inside(self._linearise, x, low, high, margin)) is None:
                return None
            x = within_caps(self.functions, self.caps, inside, low, high, margin)
            if (x == inside).all():
                break
        return _exact_point(self.twin, self.pieces, x, low, high)


def within_caps(functions: FunctionTable, caps: Floats, x: Floats, low: Floats, high: Floats, margin: float) -> Floats:
    """Move each variable that is above one of its caps down that function's slope. `low` or `high` closes behind it."""
    capped = np.isfinite(caps)
    if not capped.any():
        return x
    caps = np.where(capped, caps, 0)
    room = margin * (abs(caps) + abs(functions.coefficients[0]))
    for _ in range(_CAP_STEPS):
        excess = functions(x) - caps + room
        slopes = functions(x, 1)
        over = capped & (excess > room / 2) & (slopes != 0)
        steps = np.divide(-excess, slopes, out=np.zeros_like(excess), where=over)
        moved = np.clip(x + steps[abs(steps).argmax(axis=0), np.arange(len(x))], low, high)
        if (moved == x).all():
            break
        high[moved < x] = moved[moved < x]
        low[moved > x] = moved[moved > x]
        x = moved
    return x


def _written(piece: Piece, value: float) -> fmpq:
    """The float's shortest decimal, or the end of the piece that it stands for."""
    if value == to_float(piece.low):
        return piece.low
    return piece.high if value == to_float(piece.high) else rational(Decimal(repr(value)))


def _exact_point(twin: Twin, pieces: list[Piece], x: Floats, low: Floats, high: Floats) -> Point:
    """Write `x` exactly, and let one variable of each equality take up its last rounding error."""
    x = np.where(abs(x) < _NEGLIGIBLE * abs(x).sum(), np.clip(0.0, low, high), x)
    values = [_written(piece, value) for piece, value in zip(pieces, x.tolist(), strict=True)]
    equations = [row.expression.polynomial for row in twin.program.equalities]
    residuals = [_residual(equation, values) for equation in equations]
    slopes = _equality_slopes(twin, x)
    rooms = [_rooms(row, residual, x, low, high) for row, residual in zip(slopes, residuals, strict=True)]

    brackets: dict[int, Bracket] = {}
    radii: dict[int, fmpq] = {}  # of the variables that were solved for
    is_linear = twin.rows.polynomials.degrees[twin.is_equality] == 1
    for number, variable in _solving_order(rooms):
        own = slopes[number]
        moved = [other for other in radii if other in own] if len(radii) < len(own) else radii.keys() & own.keys()
        residual = equations[number](values) if moved else residuals[number]
        slope = equations[number].terms[((variable, 1),)] if is_linear[number] else to_rational(own[variable])
        step = -residual / slope
        radius = 2 * sum((radii[other] * to_rational(abs(own[other] / own[variable])) for other in moved), fmpq(0))
        if not is_linear[number]:
            radius += abs(step) * _BRACKET_SHARE
        root = values[variable] + step
        ends = _bracket(root, radius, pieces[variable])
        values[variable] = min(max(rational(round_down(root, _DIGITS)), ends.low), ends.high)
        radii[variable] = ends.high - ends.low
        brackets[number] = Bracket(variable, *ends)
    return Point(tuple(values), tuple(piece.mode for piece in pieces), brackets)


def _residual(equation: Polynomial, values: list[fmpq]) -> fmpq:
    """Exact, unless the equation is a long quadratic one. Its bracket forgives a small error, and balls are quicker."""
    if len(equation.terms) > len(values) + _MANY_PRODUCTS:
        with checking():
            ball = equation([arb(value) for value in values])
            if ball.rel_accuracy_bits() > _RESIDUAL_BITS:
                return lower_end(ball)
    return equation(values)


def _bracket(root: fmpq, radius: fmpq, piece: Piece) -> Range:
    if not radius:
        return Range(root, root)
    low = rational(round_down(root - radius, _DIGITS))
    high = rational(round_up(root + radius, _DIGITS))
    return Range(max(low, piece.low), min(high, piece.high))


def _equality_slopes(twin: Twin, x: Floats) -> list[dict[int, float]]:
    """For each equality, its derivative in each of its variables."""
    if (twin.rows.polynomials.degrees[twin.is_equality] == 1).all():
        equations = (row.expression.polynomial.terms for row in twin.program.equalities)
        return [{term[0][0]: to_float(terms[term]) for term in sorted(terms) if term} for terms in equations]
    slopes: dict[int, dict[int, float]] = {int(row): {} for row in twin.is_equality.nonzero()[0]}
    rows, columns, values = twin.rows.polynomials.jacobian_entries(x)
    wanted = twin.is_equality[rows]
    for row, column, value in zip(*(part[wanted].tolist() for part in (rows, columns, values)), strict=True):
        slopes[row][column] = value
    return list(slopes.values())


def _rooms(slopes: dict[int, float], residual: fmpq, x: Floats, low: Floats, high: Floats) -> dict[int, float]:
    """How much of an equality's error each of its variables could take up."""
    variables = list(slopes)
    rates = np.array(list(slopes.values()))
    above = (high - x)[variables]
    below = (x - low)[variables]
    ahead = np.where(rates * to_float(residual) < 0, above, below) if residual else 0
    rooms = abs(rates) * (np.minimum(above, below) + _FROM_A_BOUND * ahead)
    return dict(zip(variables, rooms.tolist(), strict=True))


def _solving_order(rooms: list[dict[int, float]]) -> Iterator[tuple[int, int]]:
    """Equalities, each with a variable that is in none before it, so that solving one spoils no earlier one.

    They are found from the last to the first. An equality that gets no variable has to hold as it stands.
    """
    if len(rooms) == 1:
        best = max(rooms[0], key=rooms[0].__getitem__, default=None)
        return iter([] if best is None or not rooms[0][best] else [(0, best)])
    homes: dict[int, set[int]] = {}
    for number, room in enumerate(rooms):
        for variable in room:
            homes.setdefault(variable, set()).add(number)

    def candidate(variable: int) -> tuple[float, int, int]:
        (number,) = homes[variable]
        return -rooms[number][variable], number, variable

    queue = [candidate(variable) for variable, numbers in homes.items() if len(numbers) == 1]
    heapify(queue)
    waiting = dict.fromkeys(range(len(rooms)))
    order = []
    while waiting:
        has_room, number, variable = heappop(queue) if queue else (0.0, next(iter(waiting)), 0)
        if number not in waiting:
            continue
        del waiting[number]
        if has_room:
            order.append((number, variable))
        for other in rooms[number]:
            homes[other].discard(number)
            if len(homes[other]) == 1:
                heappush(queue, candidate(other))
    return reversed(order)
