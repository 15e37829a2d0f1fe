"""What ranges of an AC network's voltages imply, as inequalities that a relaxation of the first order can use.

docs/proof-networks.md derives each. Below, a branch runs from bus a to bus b, v is a magnitude, and w is its square.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from flint import fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import Range, rational, read_index, require
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.networks.circuit import Circuit
from sdpdispatch.formulation.networks.rotation import cosine_below, turn_error, turned, turned_imaginary

MAGNITUDE = "magnitude"  # of a bus's voltage
RATIO = "ratio"  # v_a / v_b
ANGLE = "angle"  # the argument of V_a conj(V_b), from -180 to 180 degrees
PRODUCT = "product"
CURRENT = "current"

HALF_TURN = fmpq(180)
CHOICES = {MAGNITUDE: 2, RATIO: 2, ANGLE: 2, PRODUCT: 3, CURRENT: 2}  # how many cuts a bus or a branch has of a kind
_STEPS_PER_CUT = 60


class Quantity(NamedTuple):
    kind: str
    number: int  # of a bus or a branch in service


class Cut(NamedTuple):
    kind: str
    number: int
    choice: int  # the lower or the upper limit, one of three planes, or the first or the second end


@dataclass(frozen=True)
class VoltageRanges:
    """The points of a network at which each quantity lies in its range."""

    circuit: Circuit
    narrowed: Mapping[Quantity, Range] = field(default_factory=dict)

    def __getitem__(self, quantity: Quantity) -> Range:
        return self.narrowed.get(quantity) or self._stated(*quantity)

    def _stated(self, kind: str, number: int) -> Range:
        if kind == MAGNITUDE:
            bus = self.circuit.buses[number]
            require(bus.v_min > 0, f"the voltage of bus {bus.number} may be zero")
            return Range(rational(bus.v_min), rational(bus.v_max))
        link = self.circuit.links[number]
        start, end = (self._stated(MAGNITUDE, bus) for bus in link.buses)  # positive, so the angle is defined
        if kind == RATIO:
            return Range(start.low / end.high, start.high / end.low)
        low = -HALF_TURN if link.line.angle_min is None else max(rational(link.line.angle_min), -HALF_TURN)
        high = HALF_TURN if link.line.angle_max is None else min(rational(link.line.angle_max), HALF_TURN)
        return Range(low, high)

    def sides(self, quantity: Quantity, value: fmpq) -> tuple["VoltageRanges", "VoltageRanges"]:
        """The lower and the upper, which share the value."""
        low, high = self[quantity]
        require(low <= value <= high, "a step's value is outside the quantity's range")
        work.spend(len(self.narrowed), value.height_bits())
        lower = replace(self, narrowed={**self.narrowed, quantity: Range(low, value)})
        upper = replace(self, narrowed={**self.narrowed, quantity: Range(value, high)})
        return lower, upper

    def read_quantity(self, data: Any) -> Quantity:
        kind, number = data
        require(kind in (MAGNITUDE, RATIO, ANGLE), "a quantity must be a magnitude, a ratio or an angle")
        return Quantity(kind, self._read_number(kind, number))

    def read_cut(self, data: Any) -> Cut:
        kind, number, choice = data
        require(kind in CHOICES, "a cut is of an unknown kind")
        return Cut(kind, self._read_number(kind, number), read_index(choice, CHOICES[kind], "a cut's choice"))

    def _read_number(self, kind: str, number: Any) -> int:
        if kind == MAGNITUDE:
            return read_index(number, len(self.circuit.buses), "a bus")
        return read_index(number, len(self.circuit.links), "a branch")

    def inequality(self, cut: Cut) -> Polynomial:
        """A polynomial that is at least zero at each of these points."""
        work.spend(_STEPS_PER_CUT)
        if cut.kind == PRODUCT:
            return self._product_cut(cut.number, cut.choice)
        if cut.kind == CURRENT:
            return self._current_cut(cut.number, cut.choice)
        return self._limit(*cut)

    def _angles(self, branch: int) -> Range:
        angles = self[Quantity(ANGLE, branch)]
        require(0 <= angles.high - angles.low <= HALF_TURN, "a cut needs angles within a half turn")
        return angles

    def _limit(self, kind: str, number: int, end: int) -> Polynomial:
        sign = -1 if end else 1
        squares = self.circuit.squares
        if kind == MAGNITUDE:
            return (squares[number] - self[Quantity(kind, number)][end] ** 2) * sign
        link = self.circuit.links[number]
        if kind == RATIO:
            a, b = link.buses
            return (squares[a] - squares[b] * self[Quantity(kind, number)][end] ** 2) * sign
        return turned_imaginary(link.product, self._angles(number)[end]) * sign + turn_error(link.modulus)

    def _product_cut(self, branch: int, plane: int) -> Polynomial:
        """Re(V_a conj(V_b) turned back by the middle angle) >= cos(half the angles' range) v_a v_b."""
        link = self.circuit.links[branch]
        low, high = self._angles(branch)
        along, _ = turned(link.product, (low + high) / 2)
        below = self._below_product(branch, plane)
        return along + turn_error(link.modulus) - below * cosine_below((high - low) / 2)

    def _below_product(self, branch: int, plane: int) -> Polynomial:
        """At most v_a v_b. The first two planes give the lifted nonlinear cuts (Coffrin, Hijazi and Van Hentenryck)."""
        a, b = self.circuit.links[branch].buses
        if plane == 2:  # from (v_a - low v_b) (high v_b - v_a) >= 0
            low, high = self[Quantity(RATIO, branch)]
            return (self.circuit.squares[a] + self.circuit.squares[b] * (low * high)) / (low + high)
        corner_a = self[Quantity(MAGNITUDE, a)][plane]
        corner_b = self[Quantity(MAGNITUDE, b)][plane]
        sloping = Polynomial.combination((corner_b, self._below_magnitude(a)), (corner_a, self._below_magnitude(b)))
        return sloping - corner_a * corner_b  # McCormick

    def _below_magnitude(self, bus: int) -> Polynomial:
        """The chord of the square root of w."""
        low, high = self[Quantity(MAGNITUDE, bus)]
        return (self.circuit.squares[bus] + low * high) / (low + high)

    def _current_cut(self, branch: int, end: int) -> Polynomial:
        """|I|^2 = |S|^2 / w is at most the chord of rating^2 / w. At the first end, w is behind the transformer."""
        link = self.circuit.links[branch]
        line = link.line
        require(line.rating is not None, "a cut on a current needs a rating")
        assert line.rating is not None
        scales = (1 / rational(line.tap) ** 2, fmpq(1))
        squares = [self.circuit.squares[bus] * scale for bus, scale in zip(link.buses, scales, strict=True)]
        r = rational(line.resistance)
        x = rational(line.reactance)
        charging = rational(line.charging) / 2
        (p_start, q_start), (p_end, q_end) = link.flows
        reactive_loss = q_start + q_end + (squares[0] + squares[1]) * charging
        series = ((p_start + p_end) * r + reactive_loss * x) / (r * r + x * x)  # |I|^2 in the impedance
        current = series - link.flows[end][1] * (2 * charging) - squares[end] * charging**2
        low, high = (limit**2 * scales[end] for limit in self[Quantity(MAGNITUDE, link.buses[end])])
        rating = rational(line.rating) / self.circuit.base
        return (low + high - squares[end]) * (rating**2 / (low * high)) - current
