"""The lower bound that a sum-of-squares identity proves. docs/proof-sos.md gives the argument and the format.

A proof lists terms that cannot be negative at a feasible point. The objective is at least what remains when they
are subtracted from it, and that remainder is bounded on the box.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from flint import fmpq, fmpz, fmpz_mat

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import read_fraction, read_index, require, require_known_keys
from sdpdispatch.exact.polynomial import (
    MAX_DEGREE,
    Interval,
    Monomial,
    Polynomial,
    System,
    add_terms,
    degree_of,
    spend_on_terms,
    times,
)

IDENTITY_KEYS = ("squares", "equalities", "norms", "coordinates", "infeasible")
_SQUARE_KEYS = ("weight", "monomials", "factor", "inequalities", "lower", "upper")
_ROWS_PER_STEP = 200  # of a factor, in one entry of its Gram matrix
_STEPS_PER_VARIABLE = 3  # to scale it


def read_monomial(factors: Any, size: int) -> Monomial:
    monomial = tuple((read_index(v, size, "a variable"), read_index(p, MAX_DEGREE + 1, "a power")) for v, p in factors)
    require(degree_of(monomial) <= MAX_DEGREE, f"a monomial's degree exceeds the limit of {MAX_DEGREE}")
    require(monomial == tuple(sorted((v, p) for v, p in dict(monomial).items() if p)), "a monomial is out of order")
    return monomial


def read_polynomial(terms: Any, size: int) -> Polynomial:
    polynomial = Polynomial({read_monomial(monomial, size): read_fraction(value) for monomial, value in terms})
    require(len(polynomial.terms) == len(terms), "a polynomial has a repeated or a zero term")
    return polynomial


def box_coordinates(box: Sequence[Interval]) -> dict[int, Polynomial]:
    """For each variable with two ends, its value in terms of a namesake that runs over [-1, 1]."""
    return {
        variable: Polynomial({(): (low + high) / 2, ((variable, 1),): (high - low) / 2})
        for variable, (low, high) in enumerate(box)
        if low is not None and high is not None
    }


@cache
def _power_in_chebyshev(power: int) -> list[tuple[int, fmpq]]:
    """cos^n is the mean of cos((n - 2k) angle) over a binomial k."""
    return [
        (power - 2 * k, fmpq(math.comb(power, k) * (1 if 2 * k == power else 2), 2**power))
        for k in range(power // 2 + 1)
    ]


def in_chebyshev(polynomial: Polynomial, variables: Collection[int]) -> dict[Monomial, fmpq]:
    """Its coefficients when (v, n) stands for the Chebyshev polynomial T_n of each v in `variables`."""
    result: dict[Monomial, fmpq] = {}
    for monomial, value in polynomial.terms.items():
        if not any(power > 1 and variable in variables for variable, power in monomial):
            spend_on_terms(1, len(monomial), value.height_bits())
            add_terms(result, [(monomial, value)])
            continue
        count = math.prod(power // 2 + 1 for _, power in monomial)
        spend_on_terms(count, len(monomial), value.height_bits())
        parts: list[tuple[Monomial, fmpq]] = [((), value)]
        for variable, power in monomial:
            if power > 1 and variable in variables:
                series = _power_in_chebyshev(power)
                parts = [((*m, (variable, n)) if n else m, c * share) for m, c in parts for n, share in series]
            else:
                parts = [((*m, (variable, power)), c) for m, c in parts]
        add_terms(result, parts)
    return result


def _sum_of_squares(square: Any, size: int) -> Polynomial:
    """The weight times the sum, over the factor's rows, of (row . monomials)^2."""
    require_known_keys(square, _SQUARE_KEYS, "a square")
    weight, rows = read_fraction(square["weight"]), square["factor"]
    monomials = [read_monomial(monomial, size) for monomial in square["monomials"]]
    require(weight >= 0, "a square has a negative weight")
    require(all(len(row) == len(monomials) for row in rows), "a factor does not match its monomials")
    require(all(type(entry) is int for row in rows for entry in row), "a factor must hold whole numbers")
    if not rows:
        return Polynomial()
    bits = 2 * max((entry.bit_length() for row in rows for entry in row), default=0) + weight.height_bits()
    entries = len(monomials) ** 2
    work.spend(entries * len(rows) // _ROWS_PER_STEP, bits)
    spend_on_terms(entries, 2 * max(map(len, monomials), default=0), bits)
    factor = fmpz_mat(rows)
    sums: dict[Monomial, fmpz] = {}
    for i, row in enumerate((factor.transpose() * factor).tolist()):
        for j in range(i + 1):
            monomial = times(monomials[j], monomials[i])
            sums[monomial] = sums.get(monomial, 0) + (row[j] if i == j else 2 * row[j])
    return Polynomial({monomial: weight * value for monomial, value in sums.items()})


def _terms(system: System, proof: Any, images: Mapping[int, Polynomial]) -> Iterator[Polynomial]:
    """Polynomials in the proof's coordinates that are at least zero wherever the system is satisfied."""
    size = len(system.box)

    @cache
    def scaled(constraint: Polynomial) -> Polynomial:
        result = constraint.substitute(images)
        work.hold(result.bytes)
        return result

    def side(variable: Any, end: int) -> Polynomial:
        limit = system.box[read_index(variable, size, "a variable")][end]
        require(limit is not None, "the proof uses a limit that the variable does not have")
        return (Polynomial.variable(variable) - limit) * (-1 if end else 1)

    def chosen(constraints: Sequence[Any], index: Any) -> Any:
        return constraints[read_index(index, len(constraints), "a constraint")]

    for square in proof["squares"]:
        term = _sum_of_squares(square, size)
        constraints = [chosen(system.inequalities, index) for index in square.get("inequalities", ())]
        constraints += [side(v, end) for end, key in enumerate(("lower", "upper")) for v in square.get(key, ())]
        require(len(constraints) <= 2, "a square may multiply at most two constraints")
        if constraints:
            first, *others = map(scaled, constraints)
            term = term * (first * others[0] if others else first)
        yield term
    for index, multiplier in proof.get("equalities", ()):
        yield read_polynomial(multiplier, size) * scaled(chosen(system.equalities, index))
    for index, entries in proof.get("norms", ()):
        vector = [read_fraction(entry) for entry in entries]
        inside = vector[0] >= 0 and vector[0] ** 2 >= sum(entry**2 for entry in vector[1:])
        require(inside, "a norm's multiplier is outside its cone")  # then Cauchy-Schwarz applies
        pairs = zip(chosen(system.norms, index), vector, strict=True)
        yield Polynomial.total(scaled(part) * entry for part, entry in pairs)


def remainder(system: System, proof: Any) -> tuple[Polynomial, set[int]]:
    """What the proof's terms leave of the objective, and the variables in it that run over [-1, 1]."""
    images = box_coordinates(system.box)
    boxed = set(images)
    for variable, centre, scale in proof.get("coordinates", ()):
        boxed.discard(read_index(variable, len(system.box), "a variable"))
        require(read_fraction(scale) != 0, "a coordinate has no scale")
        images[variable] = Polynomial.variable(variable) * read_fraction(scale) + read_fraction(centre)
    images = {variable: image for variable, image in images.items() if image != Polynomial.variable(variable)}
    excess: dict[Monomial, fmpq] = {}  # of the terms over the objective
    if not proof.get("infeasible"):
        add_terms(excess, (-system.objective).substitute(images).terms.items())
    for term in _terms(system, proof, images):
        add_terms(excess, term.terms.items())
    return -Polynomial(excess), boxed


def proved_bound(system: System, proof: Any) -> fmpq | None:
    """A number that the objective is at least at every feasible point, or None if there is no such point."""
    require_known_keys(proof, IDENTITY_KEYS, "an identity")
    work.spend(_STEPS_PER_VARIABLE * len(system.box))
    if any(low is not None and high is not None and low > high for low, high in system.box):
        return None
    with work.releasing():
        left, boxed = remainder(system, proof)
        require(boxed.issuperset(left.variables), "the identity leaves a term in a variable without bounds")
        series = in_chebyshev(left, boxed)
    bound = series.pop((), fmpq(0))
    for value in series.values():  # no product of Chebyshev polynomials exceeds 1 in size
        bound -= abs(value)
        work.spend(1, bound.height_bits())
    if proof.get("infeasible"):
        require(bound > 0, "the identity does not show that the problem is infeasible")
        return None
    return bound
