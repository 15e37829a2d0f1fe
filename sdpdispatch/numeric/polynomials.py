"""Polynomials evaluated in floating point, many at a time."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdpdispatch.exact.polynomial import Polynomial, System
from sdpdispatch.numeric.arrays import Floats, Indices, to_float

if TYPE_CHECKING:
    from scipy import sparse


_FEW_TERMS = 64  # below this, finding the distinct factors costs more than it saves


class _Terms(NamedTuple):
    """Every term of every polynomial. A monomial with fewer variables than the widest is padded with powers of 0."""

    owners: Indices  # the polynomial that each belongs to
    coefficients: Floats
    variables: Indices  # a line for each place in a monomial
    powers: Indices


_NO_TERMS = _Terms(np.zeros(0, np.intp), np.zeros(0), np.zeros((0, 0), np.intp), np.zeros((0, 0), np.intp))


class _Partials(NamedTuple):
    """The first derivatives that are not zero, by rising row and then column of the Jacobian."""

    polynomials: "Polynomials"
    rows: Indices
    columns: Indices


class Polynomials:
    """A vector of polynomials in `size` variables, with its derivatives."""

    def __init__(self, terms: _Terms, count: int, size: int) -> None:
        self._terms = terms
        self._count = count
        self.size = size

    @classmethod
    def of(cls, polynomials: Sequence[Polynomial], size: int) -> "Polynomials":
        monomials = [monomial for polynomial in polynomials for monomial in polynomial.terms]
        if not monomials:  # as in most objectives
            return cls(_NO_TERMS, len(polynomials), size)
        coefficients = [to_float(value) for polynomial in polynomials for value in polynomial.terms.values()]
        owners = np.repeat(np.arange(len(polynomials)), [len(polynomial.terms) for polynomial in polynomials])
        lengths = np.fromiter(map(len, monomials), np.intp, len(monomials))
        numbers = np.fromiter(chain.from_iterable(chain.from_iterable(monomials)), np.intp)
        factors = np.zeros((len(monomials), lengths.max(initial=0), 2), dtype=np.intp)
        factors[np.arange(factors.shape[1]) < lengths[:, None]] = numbers.reshape(-1, 2)
        variables, powers = factors.transpose(2, 1, 0)
        return cls(_Terms(owners, np.array(coefficients, dtype=float), variables, powers), len(polynomials), size)

    def __len__(self) -> int:
        return self._count

    @cached_property
    def _factors(self) -> tuple[Indices, Indices, Indices]:
        """The distinct variables and powers, which are raised only once, and which of them each term takes."""
        keys = self._terms.powers * self.size + self._terms.variables
        distinct, places = np.unique(keys, return_inverse=True)
        powers, variables = np.divmod(distinct, max(self.size, 1))
        return variables, powers, places.reshape(keys.shape)

    def _values(self, x: Floats) -> Floats:
        if len(self._terms.owners) < _FEW_TERMS:
            return self._terms.coefficients * (x[self._terms.variables] ** self._terms.powers).prod(axis=0)
        variables, powers, places = self._factors
        return self._terms.coefficients * (x[variables] ** powers)[places].prod(axis=0)

    def _summed(self, values: Floats) -> Floats:
        return np.bincount(self._terms.owners, values, self._count).astype(float, copy=False)

    def __call__(self, x: Floats) -> Floats:
        return self._summed(self._values(x))

    def magnitudes(self, x: Floats) -> Floats:
        """The summed sizes of each one's terms, to which its rounding error is proportional."""
        return self._summed(abs(self._values(x)))

    @cached_property
    def degrees(self) -> Indices:
        degrees = np.zeros(self._count, dtype=np.intp)
        np.maximum.at(degrees, self._terms.owners, self._terms.powers.sum(axis=0))
        return degrees

    @property
    def term_count(self) -> int:
        return len(self._terms.owners)

    def take(self, rows: Indices, least_degree: int = 0) -> "Polynomials":
        """Those polynomials, which must be distinct, with their terms of at least that degree."""
        owners, coefficients, variables, powers = self._terms
        places = np.full(self._count, -1)
        places[rows] = np.arange(len(rows))
        kept = (places[owners] >= 0) & (powers.sum(axis=0) >= least_degree)
        terms = _Terms(places[owners[kept]], coefficients[kept], variables[:, kept], powers[:, kept])
        return Polynomials(terms, len(rows), self.size)

    def affine_part(self) -> tuple[Floats, Floats]:
        """The values and the dense Jacobian at the origin."""
        owners, coefficients, variables, powers = self._terms
        degrees = powers.sum(axis=0)
        slopes = np.zeros((self._count, self.size))
        linear = degrees == 1
        slopes[owners[linear], (variables * powers).sum(axis=0)[linear]] = coefficients[linear]
        return self._summed(coefficients * (degrees == 0)), slopes

    def quadratic_form(self, row: int) -> tuple[Indices, Floats]:
        """The variables in one polynomial's terms of degree two, and the symmetric matrix of those terms."""
        owners, coefficients, variables, powers = self._terms
        chosen = (owners == row) & (powers.sum(axis=0) == 2)
        pairs = np.repeat(variables[:, chosen].T.ravel(), powers[:, chosen].T.ravel())
        support, places = np.unique(pairs, return_inverse=True)
        matrix = np.zeros((len(support), len(support)))
        matrix[places[::2], places[1::2]] = coefficients[chosen]
        return support, (matrix + matrix.T) / 2

    @cached_property
    def _partials(self) -> _Partials:
        owners, coefficients, variables, powers = self._terms
        terms, places = np.nonzero(powers.T)  # one new term for each variable of each term
        lowered = powers[:, terms]
        lowered[places, np.arange(len(terms))] -= 1
        entries, new_owners = np.unique(owners[terms] * self.size + variables[places, terms], return_inverse=True)
        derived = _Terms(new_owners, coefficients[terms] * powers[places, terms], variables[:, terms], lowered)
        rows, columns = np.divmod(entries, max(self.size, 1))
        return _Partials(Polynomials(derived, len(entries), self.size), rows, columns)

    def jacobian_entries(self, x: Floats) -> tuple[Indices, Indices, Floats]:
        """Rows, columns and values."""
        partials, rows, columns = self._partials
        return rows, columns, partials(x)

    def jacobian(self, x: Floats) -> "sparse.csr_array":
        from scipy import sparse  # slow to load, and small problems never need it

        partials, rows, columns = self._partials
        starts = rows.searchsorted(np.arange(self._count + 1))
        return sparse.csr_array((partials(x), columns.copy(), starts), shape=(self._count, self.size))

    def dense_jacobian(self, x: Floats) -> Floats:
        partials, rows, columns = self._partials
        matrix = np.zeros((self._count, self.size))
        matrix[rows, columns] = partials(x)
        return matrix

    def weighted_gradient(self, x: Floats, weights: Floats) -> Floats:
        partials, rows, columns = self._partials
        return np.bincount(columns, partials(x) * weights[rows], self.size).astype(float, copy=False)

    def _second_derivatives(self, x: Floats, weights: Floats) -> tuple[Floats, Indices, Indices]:
        partials, rows, columns = self._partials
        seconds, entries, others = partials._partials
        return seconds(x) * weights[rows[entries]], columns[entries], others

    def hessian(self, x: Floats, weights: Floats) -> "sparse.csr_array":
        """Of the weighted sum."""
        from scipy import sparse

        values, rows, columns = self._second_derivatives(x, weights)
        return sparse.csr_array((values, (rows, columns)), shape=(self.size, self.size))

    def dense_hessian(self, x: Floats, weights: Floats) -> Floats:
        values, rows, columns = self._second_derivatives(x, weights)
        entries = np.bincount(rows * self.size + columns, values, self.size**2)
        return entries.astype(float, copy=False).reshape(self.size, self.size)


def box_arrays(system: System) -> tuple[Floats, Floats]:
    """The least and the greatest value of each variable; infinite where it has none."""
    low = np.array([-np.inf if end is None else to_float(end) for end, _ in system.box])
    high = np.array([np.inf if end is None else to_float(end) for _, end in system.box])
    return low, high
