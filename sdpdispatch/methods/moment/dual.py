"""The dual of a relaxation, from a local minimum and its multipliers. docs/moment.md derives it.

If the relaxation is exact, the moments of that point solve it, and complementarity leaves little choice for the dual:
the Lagrangian less its least value must be a sum of squares that vanish at the point. Those are found by factoring.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.methods.moment.squares import least_values, nodes, squares_above, values_at, whole_rows
from sdpdispatch.numeric.arrays import Floats, Indices, to_float, to_rational
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.proof.sos.lifting import Lifting
from sdpdispatch.solvers.local.smooth import Duals

_NEAR = 0.02  # to the point, where the local method's errors would drown a quotient of differences


class Multipliers(NamedTuple):
    """Constants, by the numbers of a system's constraints. None is zero, since a proof may hold no zero term."""

    equalities: dict[int, float]
    inequalities: dict[int, float]

    @classmethod
    def of(cls, twin: Twin, lifting: Lifting, duals: Duals) -> "Multipliers":
        equalities: dict[int, float] = {}
        inequalities: dict[int, float] = {}
        for place, is_equality, price in zip(lifting.places, twin.is_equality, duals.rows.tolist(), strict=True):
            (equalities if is_equality else inequalities)[place] = price
        if duals.caps is not None:
            for (variable, name), place in lifting.caps.items():
                inequalities[place] = duals.caps[twin.sums.index(name), variable]
        signed = {place: price for place, price in inequalities.items() if price > 0}
        return cls({place: price for place, price in equalities.items() if price}, signed)

    def identity(self, squares: list[dict[str, Any]]) -> dict[str, Any]:
        """With these further terms."""
        constants = [
            {"inequalities": [place], "weight": str(to_rational(price)), "monomials": [[]], "factor": [[1]]}
            for place, price in self.inequalities.items()
        ]
        equalities = [[place, [[[], str(to_rational(price))]]] for place, price in self.equalities.items()]
        return {"squares": squares + constants, "equalities": equalities}


class Dual(NamedTuple):
    identity: dict[str, Any]
    value: float  # about the bound that it proves
    shortfall: float  # of that below the Lagrangian at the point; about zero if both solve the relaxation


class _Lagrangian(NamedTuple):
    """The constant, plus a Chebyshev series in each variable, plus a quadratic form in the coupled ones."""

    constant: float
    series: Floats
    coupled: Indices
    form: Floats  # its diagonal is zero


def _weighted(lifting: Lifting, multipliers: Multipliers) -> Iterator[tuple[float, Polynomial]]:
    yield 1.0, lifting.objective
    for constraints, prices in zip((lifting.equalities, lifting.inequalities), multipliers, strict=True):
        for place, price in prices.items():
            yield -price, constraints[place]


def _in_chebyshev(powers: Floats) -> Floats:
    size = powers.shape[1]
    change = np.zeros((size, size))
    for power, monomial in enumerate(np.eye(size)):
        change[power, : power + 1] = chebyshev.poly2cheb(monomial)
    return powers @ change


def _lagrangian(lifting: Lifting, multipliers: Multipliers, order: int) -> _Lagrangian:
    """A mixed term beyond the second degree is left out. The checker then subtracts its size from the bound."""
    constant = 0.0
    powers = np.zeros((len(lifting.box), 2 * order + 1))
    pairs = []
    products = []
    for weight, polynomial in _weighted(lifting, multipliers):
        for monomial, value in polynomial.terms.items():
            match monomial:
                case ():
                    constant += weight * to_float(value)
                case (variable_and_power,):
                    powers[variable_and_power] += weight * to_float(value)
                case ((first, 1), (second, 1)):
                    pairs.append((first, second))
                    products.append(weight * to_float(value))
    coupled, places = np.unique(np.array(pairs, dtype=int).ravel(), return_inverse=True)
    upper = np.zeros((len(coupled), len(coupled)))
    np.add.at(upper, (places[::2], places[1::2]), products)
    return _Lagrangian(constant, _in_chebyshev(powers), coupled, (upper + upper.T) / 2)


def _spare_curvatures(series: Floats, point: Floats) -> Floats:
    """For each polynomial, about the greatest d for which it is still least at the point less d (t - point)²."""
    points, values = nodes(series)
    distances = abs(points - point[:, None])
    quotients = (values - values_at(series, point)[:, None]) / np.maximum(distances, _NEAR) ** 2
    return quotients.min(axis=1, where=distances >= _NEAR, initial=np.inf)


def _diagonal(form: Floats, spare: Floats) -> Floats:
    """One that makes the form semidefinite. It stays below the spare curvatures if any such diagonal does."""
    sizes = abs(form).sum(axis=1) + abs(spare) + np.finfo(float).tiny
    roots = np.sqrt(sizes)
    room = np.linalg.eigvalsh((form + np.diag(spare)) / roots / roots[:, None])[0]
    return spare - min(room, room / 2) * sizes


def _joint_square(coupled: Indices, form: Floats, point: Floats) -> dict[str, Any]:
    """(t - point)' form (t - point), as a term of a proof."""
    values, vectors = np.linalg.eigh(form)
    factor = (vectors * np.sqrt(np.maximum(values, 0))).T
    rows, weight = whole_rows(np.column_stack([-factor @ point, factor]))
    monomials = [[], *([[variable, 1]] for variable in coupled.tolist())]
    return {"weight": str(weight), "monomials": monomials, "factor": rows}


def _scaled(lifting: Lifting, x: Floats) -> Floats:
    """A point of the Program in the system's variables."""
    centres = np.array([to_float(original.constant) for original in lifting.originals])
    radii = np.array([to_float(each.terms.get(((number, 1),), 1)) for number, each in enumerate(lifting.originals)])
    return np.clip((x - centres) / radii, -1, 1)


def dual_at(lifting: Lifting, multipliers: Multipliers, x: Floats, order: int) -> Dual:
    """For cliques of one variable at that order, and one of all at the first. The system has no lifting variables."""
    point = _scaled(lifting, x)
    constant, series, coupled, form = _lagrangian(lifting, multipliers, order)
    squares = []
    if len(coupled):
        # About the point p, t' C t = (t - p)' (C + D) (t - p) + 2 p' C t - p' C p - sum D_i (t_i - p_i)².
        p = point[coupled]
        constant -= float(p @ form @ p)
        series[coupled, 1] += 2 * form @ p
        diagonal = _diagonal(form, _spare_curvatures(series[coupled], p))
        series[coupled, :3] -= diagonal[:, None] * np.column_stack([p**2 + 0.5, -2 * p, np.full(len(p), 0.5)])
        squares.append(_joint_square(coupled, form + np.diag(diagonal), p))
    constant += series[:, 0].sum()
    series[:, 0] = 0  # or it could drown what is left of a nearly flat series
    least = least_values(series, point)
    squares += squares_above(series, least)
    shortfall = (values_at(series, point) - least).sum()
    return Dual(multipliers.identity(squares), float(constant + least.sum()), float(shortfall))
