"""The bound that the checker will find for some multipliers, in floating point, and how a proof spells them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdpdispatch.formulation.program import RowName
from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.proof.tree.lagrangian import key_for
from sdpdispatch.proof.tree.lemmas import LEMMA
from sdpdispatch.solvers.mixed.layout import Layout

_DIGITS = 12  # of a multiplier in a proof


class Lemma(NamedTuple):
    """constant + the sum of slopes times variables <= 0"""

    variables: Indices
    slopes: Floats
    constant: float
    written: Callable[[], dict[str, Any]]


class Multipliers(NamedTuple):
    prices: Floats  # of the Program's rows
    tangents: dict[int, Floats]
    lemmas: Indices = np.zeros(0, dtype=np.intp)  # those with a price
    lemma_prices: Floats = np.zeros(0)


def short(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def lowest_points(terms: Floats) -> tuple[Floats, Floats]:
    """Where each underestimator (first, rise, sag) is least, from 0 to 1, and its value there."""
    first, rise, sag = terms
    vertex = np.divide(sag - rise, 2 * sag, out=(rise < 0).astype(float), where=sag > 0)
    t = np.clip(vertex, 0, 1)
    return t, first + t * rise - sag * t * (1 - t)


class Lagrangian:
    """Of the Program's rows, and of all lemmas found so far."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.lemmas: list[Lemma] = []
        self.lemma_slopes = sparse.csr_array((0, layout.twin.size))
        self.lemma_constants = np.zeros(0)
        self._columns = layout.slopes.T

    def add_lemmas(self, lemmas: Sequence[Lemma]) -> Indices:
        """Returns their numbers."""
        variables, slopes, constants, _ = zip(*lemmas, strict=True)
        rows = (np.concatenate(slopes), np.concatenate(variables), np.cumsum([0, *map(len, variables)]))
        matrix = sparse.csr_array(rows, shape=(len(lemmas), self.layout.twin.size))
        self.lemma_slopes = sparse.vstack([self.lemma_slopes, matrix], format="csr")
        self.lemma_constants = np.append(self.lemma_constants, constants)
        self.lemmas += lemmas
        return np.arange(len(self.lemmas) - len(lemmas), len(self.lemmas))

    def multipliers(self, prices: Floats, lemmas: Indices, centre: Floats) -> Multipliers:
        """From prices of the rows and then of these lemmas. The quadratic rows get their tangents at the centre."""
        own, further = np.split(prices, [len(self.layout.constants)])
        own = np.where(self.layout.twin.is_equality, own, np.maximum(own, 0))
        signs = np.append(np.sign(own), 1).astype(int)  # the objective's is last
        tangents = {row: form.tangent_at(signs[row], centre) for row, form in self.layout.forms.items() if signs[row]}
        return Multipliers(own, tangents, lemmas[further > 0], further[further > 0])

    def bound(self, allowed: Mask, multipliers: Multipliers, with_objective: bool = True) -> float:
        layout = self.layout
        cells = layout.cells
        prices = multipliers.prices
        constant = prices @ layout.constants + with_objective * layout.objective_constant
        slopes = self._columns @ prices + with_objective * layout.objective_slopes
        if len(multipliers.lemmas):
            constant += multipliers.lemma_prices @ self.lemma_constants[multipliers.lemmas]
            slopes += multipliers.lemma_prices @ self.lemma_slopes[multipliers.lemmas]
        weights = prices @ layout.twin.rows.weights + with_objective * layout.twin.objective.weights[0]
        squares = np.zeros(len(slopes))
        prices = np.append(prices, with_objective)
        for row, tangent in multipliers.tangents.items():
            form = layout.forms[row]
            factor, diagonal = form.splitting(-1 if prices[row] < 0 else 1)
            constant -= abs(prices[row]) * tangent @ tangent
            slopes[form.support] += 2 * abs(prices[row]) * tangent @ factor
            squares[form.support] += abs(prices[row]) * diagonal
        of_switches = layout.is_switched_on * slopes[layout.switch_of[cells.variable]]
        slopes[layout.switches] = 0
        terms = (
            cells.of_functions(weights)
            + slopes[cells.variable] * cells.of_x
            + squares[cells.variable] * cells.of_square
        )
        values = np.where(allowed, lowest_points(terms)[1] + of_switches, np.inf)
        total = float(constant + cells.least(values).sum())
        return -np.inf if np.isnan(total) else total

    def written(self, multipliers: Multipliers, lemma_numbers: Mapping[int, int]) -> dict[str, Any]:
        """`lemma_numbers` are those that the lemmas have in the proof."""
        rows = self.layout.twin.program.rows
        data: dict[str, Any] = {}
        priced = np.flatnonzero(multipliers.prices)
        names = [rows[position].name for position in priced.tolist()]
        names += [RowName(LEMMA, lemma_numbers[number]) for number in multipliers.lemmas.tolist()]
        prices = np.append(multipliers.prices[priced], multipliers.lemma_prices).tolist()
        for (family, number), price in zip(names, prices, strict=True):
            if number is None:
                data[family] = short(price)
            else:
                data.setdefault(family, []).append([number, short(price)])
        return data | {key_for("tangent", row): tangent.tolist() for row, tangent in multipliers.tangents.items()}
