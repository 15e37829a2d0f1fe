"""A local method runs with each variable on one of its pieces. This chooses them."""

from functools import cached_property

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.solvers.local.rows import Rows
from sdpdispatch.solvers.local.smooth import Duals, Restriction

Choice = Indices  # a piece for each variable

SAMPLES = 9  # of a piece
TOUCH = 1e-6  # how near to a piece's end counts as on it, as a share of the variable's span
PROBE = 1e-4  # how far into a piece its slope is measured, likewise
_LOYALTY = 1e-12  # a variable stays on its piece unless another is better by this share


class PieceChooser:
    """Arrays here have an entry for each piece of each variable. Every variable must have one."""

    def __init__(self, twin: Twin) -> None:
        self.twin = twin
        self.rows = Rows.of(twin)
        self.pieces = twin.pieces
        self.functions = twin.functions.take(self.pieces.mode)
        self.caps = twin.caps[:, self.pieces.mode]
        self.has_alternatives = len(self.pieces.owner) > twin.size

    def restriction(self, choice: Choice) -> Restriction:
        low = self.pieces.low[choice]
        high = self.pieces.high[choice]
        return Restriction(self.rows, self.functions.take(choice), self.caps[:, choice], low, high)

    @cached_property
    def _samples(self) -> Floats:
        return np.linspace(self.pieces.low, self.pieces.high, SAMPLES)

    @cached_property
    def outline(self) -> Restriction:
        """A smooth stand-in over the whole spans, for making starts: no kinks, and one quadratic for many modes."""
        pieces = self.pieces
        smooth = self.functions.without_ripples()
        values = smooth(self._samples)  # by sample, function and piece
        functions = smooth.take(pieces.starts)
        caps = self.caps[:, pieces.starts]
        ends = np.append(pieces.starts[1:], len(pieces.owner))
        for variable in sorted(set(pieces.owner[pieces.mode != pieces.mode[pieces.starts][pieces.owner]])):
            own = slice(pieces.starts[variable], ends[variable])
            powers = np.vander(self._samples[:, own].ravel(), 3, increasing=True)
            targets = values[:, :, own].transpose(0, 2, 1).reshape(len(powers), -1)
            functions.coefficients[:, :, variable] = 0
            functions.coefficients[:3, :, variable] = np.linalg.lstsq(powers, targets)[0]
            for _, term in functions.terms:
                term.amplitude[variable] = 0
            caps[:, variable] = np.inf
        return Restriction(self.rows, functions, caps, *self.twin.spans)

    @cached_property
    def _is_over_cap(self) -> Mask:
        """At every sample."""
        return np.asarray((self.functions(self._samples) > self.caps).any(axis=1).all(axis=0))

    def nearest(self, x: Floats) -> Choice:
        """The pieces nearest to `x`, changed where they could not meet an equality together."""
        pieces = self.pieces
        if not self.has_alternatives:
            return pieces.starts
        wanted = x[pieces.owner]
        at = np.clip(wanted, pieces.low, pieces.high)
        distance = abs(at - wanted)
        choice = pieces.first_by(self._is_over_cap, distance, self.rows.objective.weights[0] @ self.functions(at))
        is_untried = ~self._is_over_cap
        is_untried[choice] = False
        for row in range(len(self.rows.equalities)):
            while (helps := self._towards_equality(row, choice) & is_untried).any():
                piece = np.argmin(np.where(helps, distance, np.inf))
                choice[pieces.owner[piece]] = piece
                is_untried[piece] = False
        return choice

    def _towards_equality(self, row: int, choice: Choice) -> Mask:
        """If the equality has one sign on all of the chosen pieces, those that reach further towards its zero."""
        pieces = self.pieces
        equalities = self.rows.equalities
        low = pieces.low[choice]
        high = pieces.high[choice]
        for sign in (1, -1):
            slopes = sign * equalities.slopes_of(row)
            if sign * equalities.values(np.where(slopes < 0, high, low))[row] > 0:
                reaches_higher = (slopes < 0)[pieces.owner] & (pieces.high > high[pieces.owner])
                reaches_lower = (slopes > 0)[pieces.owner] & (pieces.low < low[pieces.owner])
                return reaches_higher | reaches_lower
        return np.zeros(len(pieces.owner), dtype=bool)

    def downhill(self, choice: Choice, x: Floats, duals: Duals) -> Choice:
        """Move each variable to another piece that holds its value, if its share of the Lagrangian falls there."""
        pieces = self.pieces
        objective, *constraints = self.rows
        weights = objective.weights[0] + duals.rows @ self.twin.rows.weights
        slopes = objective.gradient(x, np.ones(1))
        slopes = sum((block.gradient(x, duals.rows[block.positions]) for block in constraints), slopes)[pieces.owner]

        low, high = self.twin.spans
        span = (high - low)[pieces.owner]
        at = x[pieces.owner]
        probes = np.clip(at + np.array([[-PROBE], [0], [PROBE]]) * span, pieces.low, pieces.high)
        values = self.functions(probes)
        shares = weights @ values + slopes * (probes - at)
        here = shares[1]

        is_reached = (abs(probes[1] - at) <= TOUCH * span) & (values <= self.caps).all(axis=1)
        # A piece that starts with a jump upwards is not reached by going downhill.
        is_reached &= here <= (here + TOUCH * abs(slopes) * span)[choice][pieces.owner]
        least = np.where(is_reached, shares, np.inf).min(axis=0)
        least[choice] = (here - _LOYALTY * abs(here))[choice]
        return pieces.first_by(least)
