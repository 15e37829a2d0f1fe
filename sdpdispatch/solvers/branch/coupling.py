"""The objective and the rows that tie the variables together, as dense arrays, and their multipliers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sdpdispatch.formulation.program import Program
from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.proof.tree.lagrangian import OBJECTIVE, key_for, side_of
from sdpdispatch.solvers.branch.cells import Region, Step
from sdpdispatch.solvers.branch.forms import QuadraticForm, own_squares
from sdpdispatch.solvers.branch.selectors import Selectors
from sdpdispatch.solvers.branch.splits.counts import Counts

_REACH = 4  # times the equalities' constants: a bound further away than this stands for "no bound"
FAINT_PRICE = 1e-3  # of the typical price


class Multipliers(NamedTuple):
    prices: Floats  # of each row, and last 1 for the objective
    tangents: Mapping[int, Floats]  # where each quadratic form is linearised, on the side of its price's sign
    counts: Counts = ()  # the rows that splits have added to the region, with their prices

    def side(self, position: int) -> int:
        return -1 if np.signbit(self.prices[position]) else 1


class Coupling:
    """Line k is  mixes[k] . the sums + slopes[k] . x + constants[k] + forms[k](x).

    The lines are the Program's rows, and last the objective, whose position is thus OBJECTIVE.
    """

    def __init__(self, twin: Twin, root: Region) -> None:
        self.twin = twin
        parts = (twin.rows, twin.objective)
        constants, slopes = zip(*(part.polynomials.affine_part() for part in parts), strict=True)
        self.constants = np.concatenate(constants)
        self.slopes = np.vstack(slopes)
        self.mixes = np.vstack([part.weights for part in parts])
        self.is_equality = np.append(twin.is_equality, False)
        self.equalities: list[int] = np.flatnonzero(self.is_equality).tolist()
        self.caps: list[int] = np.flatnonzero(twin.rows.weights.any(axis=1)).tolist()  # the rows that hold sums

        self.low = root.least(root.low)
        self.high = root.greatest(root.high)
        # A bound of 1e9 that stands for "no bound" must not set the scale of anything.
        reach = _REACH * (abs(self.constants[self.equalities]).sum() + abs(self.low).sum()) or np.inf
        self.widths = np.minimum(self.high - self.low, reach)

        self.forms: dict[int, QuadraticForm] = {}
        for position in np.flatnonzero(twin.rows.polynomials.degrees == 2).tolist():
            self._add_form(root, position, *twin.rows.polynomials.quadratic_form(position))
        if twin.objective.polynomials.degrees[0] == 2:
            self._add_form(root, OBJECTIVE, *twin.objective.polynomials.quadratic_form(0))
        # The others are linear inequalities, of which there may be thousands. They are priced once they are broken.
        self.always_priced = sorted({*self.equalities, *self.caps, *self.forms} - {OBJECTIVE})
        self.selectors = self._find_selectors(root)
        self._measure(root, reach)

    def _add_form(self, root: Region, position: int, support: Indices, matrix: Floats) -> None:
        squares = own_squares(root, self.mixes[position])
        self.forms[position] = QuadraticForm(support, matrix, self.widths[support], squares[support])

    def _find_selectors(self, root: Region) -> Selectors:
        is_plain = np.ones(len(self.constants), dtype=bool)
        is_plain[[*self.always_priced, OBJECTIVE]] = False
        is_in_a_form = np.zeros(self.twin.size, dtype=bool)
        for form in self.forms.values():
            is_in_a_form[form.support] = True
        return Selectors(root, self.constants, self.slopes, is_plain, is_in_a_form)

    def _measure(self, root: Region, reach: float) -> None:
        """Find the typical sizes of the objective, the rows and the prices, and a ceiling on the objective."""
        polynomial = self.twin.objective.polynomials
        weights = self.mixes[OBJECTIVE]
        middle = root.low + np.minimum(root.width, reach) / 2
        typical_sums = root.least(abs(root.functions(middle))).sum(axis=1)
        largest_sums = root.greatest(root.functions.largest(root.low, root.high)).sum(axis=1)
        typical = weights @ typical_sums + polynomial.magnitudes(self.low + self.widths / 2)[0]
        largest = weights @ largest_sums + polynomial.magnitudes(np.maximum(-self.low, self.high))[0]
        self.size = float(typical or largest or 1.0)
        self.ceiling = float(2 * largest + self.size)

        magnitudes = np.maximum(-self.low, self.low + self.widths)
        self.sizes = abs(self.constants) + abs(self.slopes) @ magnitudes + self.mixes @ typical_sums
        self.sizes[self.sizes == 0] = 1
        self.sizes[OBJECTIVE] = self.size
        self.extent = float(self.sizes[self.equalities].sum() or magnitudes.sum() or 1.0)  # of all variables together
        self.price = self.size / self.extent

    @property
    def has_plain_sum(self) -> bool:
        """Whether the only equality is the first row and fixes the sum of all variables, and no line is quadratic."""
        return not self.forms and self.equalities == [0] and bool((self.slopes[0] == -1).all())

    def values(self, x: Floats, sums: Floats) -> Floats:
        values = self.constants + self.slopes @ x + self.mixes @ sums
        for position, form in self.forms.items():
            values[position] += form(x)
        return values

    def gradients(self, x: Floats, function_slopes: Floats) -> Floats:
        gradients = self.slopes + self.mixes @ function_slopes
        for position, form in self.forms.items():
            gradients[position, form.support] += form.gradient(x)
        return gradients

    def polynomial_part(self, position: int, x: Floats) -> tuple[float, Floats]:
        """The value and the gradient of one line, without its sums."""
        value = float(self.constants[position] + self.slopes[position] @ x)
        gradient = self.slopes[position].copy()
        if (form := self.forms.get(position)) is not None:
            value += form(x)
            gradient[form.support] += form.gradient(x)
        return value, gradient

    def unpriced(self) -> Floats:
        prices = np.zeros(len(self.constants))
        prices[OBJECTIVE] = 1
        return prices

    def multipliers_at(self, prices: Floats, x: Floats) -> Multipliers:
        """With each form linearised at `x`."""
        side = Multipliers(prices, {}).side
        return Multipliers(prices, {line: form.tangent_at(side(line), x) for line, form in self.forms.items()})

    def first_multipliers(self, root: Region) -> Multipliers:
        """Those of a point that meets each equality with all its variables at the same share of their ranges."""
        x = self.low + self.widths / 2
        for row in self.equalities:
            members = self.slopes[row] != 0
            at_low = self.constants[row] + self.slopes[row] @ self.low
            share = np.clip(-at_low / (self.slopes[row] @ self.widths or 1), 0, 1)
            x[members] = (self.low + share * self.widths)[members]
        nearest = root.clip(x[root.variable])
        cells = root.argmin(abs(nearest - x[root.variable]))
        slopes = (self.mixes[OBJECTIVE] @ root.functions.without_ripples()(nearest, 1))[cells] + self.slopes[OBJECTIVE]
        prices = self.unpriced()
        for row in self.equalities:
            if (members := self.slopes[row] != 0).any():
                ratios = np.sort(-slopes[members] / self.slopes[row, members])
                prices[row] = max(ratios[len(ratios) // 2], FAINT_PRICE * self.price)
        return self.multipliers_at(prices, x)

    def written(self, multipliers: Multipliers) -> dict[str, Any]:
        """As a step of the proof holds them."""
        return written_multipliers(self.twin.program, multipliers)

    def step(self, kind: str, multipliers: Multipliers) -> Step:
        """A leaf or a narrow."""
        of_counts = [count.written() for count in multipliers.counts if count.price]
        return [kind, self.written(multipliers), of_counts] if of_counts else [kind, self.written(multipliers)]

    def written_factors(self) -> dict[str, Any]:
        return written_factors(self.forms)


def written_multipliers(program: Program, multipliers: Multipliers) -> dict[str, Any]:
    prices, tangents, _ = multipliers
    data: dict[str, Any] = {}
    for position in np.flatnonzero(prices[:OBJECTIVE]).tolist():
        family, number = program.rows[position].name
        if number is None:
            data[family] = float(prices[position])
        else:
            data.setdefault(family, []).append([number, float(prices[position])])
    return data | {key_for("tangent", line): tangent.tolist() for line, tangent in tangents.items() if prices[line]}


def written_factors(forms: Mapping[int, QuadraticForm]) -> dict[str, Any]:
    return {
        key_for(side_of(side > 0), position): splitting.factor.tolist()
        for position, form in forms.items()
        for side, splitting in form.splittings.items()
    }
