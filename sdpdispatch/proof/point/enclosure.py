"""A small box that is known to hold a solution of a Program's equalities, and what holds on all of it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from flint import acb, arb, fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import Range, Rejected, read_index, require
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.program import Angle, Expression, Program, Role, Row

_ZERO = fmpq(0)
_STEPS_PER_FUNCTION = 5


class Enclosure:
    """`modes` are those of the chosen variables, and `bounds` encloses a polynomial on the box."""

    def __init__(
        self, program: Program, box: Sequence[Range], modes: Sequence[Any], bounds: Callable[[Polynomial], Range]
    ) -> None:
        chosen = [number for number, variable in enumerate(program.variables) if variable.role is Role.CHOSEN]
        require(len(modes) == len(chosen), "the point needs one mode for each variable")
        self.program = program
        self.box = box
        self._bounds = bounds
        self._placed = [
            (program.variables[number], read_index(mode, len(program.variables[number].modes), "a mode"), box[number])
            for number, mode in zip(chosen, modes, strict=True)
        ]
        self._places = dict(zip(chosen, self._placed, strict=True))
        self._sums: dict[str, Range] = {}

    def range(self, expression: Expression) -> Range:
        self._add_up(expression.sums)
        found = self._bounds(expression.polynomial)
        for name, weight in expression.sums.items():
            low, high = self._sums[name]
            found = found.plus(Range(weight * low, weight * high))
        return found

    def _add_up(self, names: Iterable[str]) -> None:
        if not (lows := {name: _ZERO for name in names if name not in self._sums}):
            return
        highs = dict(lows)
        for variable, mode, ends in self._placed:
            for name, function in variable.modes[mode].functions.items():
                if name in lows:
                    low, high = function.range(*ends)
                    lows[name] += low
                    highs[name] += high
                    work.spend(_STEPS_PER_FUNCTION, highs[name].height_bits())
        self._sums |= {name: Range(lows[name], highs[name]) for name in lows}

    def require_feasible(self, tolerance: fmpq | int = 0) -> None:
        """All but the equalities. With a tolerance, those too, and then nothing is proved."""
        self._require_allowed()
        self._require_switched()
        self._add_up(name for row in self.program.rows for name in row.expression.sums)
        for row in self.program.rows:
            if tolerance or not row.is_equality:
                require(self._meets(row, tolerance), f"the point breaks {row.label}")
        for label, radius, parts in self.program.norms:
            square = sum(max(-low, high) ** 2 for low, high in map(self._bounds, parts))
            require(radius >= 0 and square <= (radius + tolerance) ** 2, f"the point breaks {label}")
        for angle in self.program.angles:
            require(self._is_within(angle, tolerance), f"the point breaks {angle.label}")

    def _require_allowed(self) -> None:
        for variable, mode, (low, high) in self._placed:
            for piece in variable.pieces:
                if piece.mode == mode and piece.low <= low and high <= piece.high and (low is high or low <= high):
                    break
            else:
                raise Rejected(f"{variable.label} is outside its allowed ranges")
            functions, caps = variable.modes[mode]
            for name, cap in caps.items():
                require(functions[name].range(low, high).high <= cap, f"{variable.label} exceeds its own {name} cap")

    def _require_switched(self) -> None:
        for number, switch in self.program.switches.items():
            variable, mode, _ = self._places[number]
            own, _, (low, high) = self._places[switch]
            require(low == high == int(mode < len(variable.modes) - 1), f"{own.label} contradicts its output")

    def _meets(self, row: Row, tolerance: fmpq | int) -> bool:
        low, high = self.range(row.expression)
        if row.expression.sums:  # a cap, whose tolerance is a share of it
            tolerance *= abs(row.expression.polynomial.constant)
        return high + row.error <= tolerance and not (row.is_equality and low < -tolerance)

    def _is_within(self, angle: Angle, tolerance: fmpq | int) -> bool:
        real, imaginary = (self._bounds(part).ball() for part in (angle.real, angle.imaginary))
        radians = acb(real, imaginary).arg()
        per_degree = arb.pi() / 180
        above_low = angle.low is None or radians >= per_degree * angle.low - tolerance
        return above_low and (angle.high is None or radians <= per_degree * angle.high + tolerance)
