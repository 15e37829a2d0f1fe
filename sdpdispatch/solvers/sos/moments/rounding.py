"""A floating-point dual as a proof: Gram factors and multipliers rounded to whole numbers times a power of two."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.solvers.sos.moments.basis import Series
from sdpdispatch.solvers.sos.moments.layout import Layout
from sdpdispatch.solvers.sos.sdp.program import Answer, Outcome

BITS = 52
NEGLIGIBLE = 1e-15  # an eigenvalue below this share of the largest, or of the cost's size, is noise

Identity = Mapping[str, Any]  # JSON for `proof.sos`
NO_TERMS: Identity = {"squares": ()}


def times_one(inequality: int) -> dict[str, Any]:
    """The term of a proof that is an inequality as it stands."""
    return {"inequalities": [inequality], "weight": "1", "monomials": [[]], "factor": [[1]]}


def write_polynomial(polynomial: Polynomial) -> list[Any]:
    return [[monomial, str(value)] for monomial, value in polynomial.terms.items()]


def write_square(root: Polynomial, weight: fmpq) -> dict[str, Any]:
    denominator = math.lcm(*(int(value.q) for value in root.terms.values()))
    row = [int((value * denominator).p) for value in root.terms.values()]
    return {"weight": str(weight / denominator**2), "monomials": list(root.terms), "factor": [row]}


def _read_polynomial(terms: list[Any]) -> Polynomial:
    return Polynomial({monomial: fmpq(value) for monomial, value in terms})


def _substituted_square(square: Mapping[str, Any], images: Mapping[int, Polynomial]) -> dict[str, Any]:
    """The same sum of squares, exactly, in other coordinates."""
    expansions = [Polynomial({monomial: fmpq(1)}).substitute(images).terms for monomial in square["monomials"]]
    monomials = list(dict.fromkeys(monomial for terms in expansions for monomial in terms))
    change, denominator = fmpq_mat([[terms.get(each, 0) for each in monomials] for terms in expansions]).numer_denom()
    factor = [list(map(int, row)) for row in (fmpz_mat(square["factor"]) * change).tolist()]
    return {**square, "weight": str(fmpq(square["weight"]) / denominator**2), "monomials": monomials, "factor": factor}


def write_identity(layout: Layout, terms: Mapping[str, Any], infeasible: bool) -> dict[str, Any]:
    """The terms, with what the checker must know about their coordinates and their claim."""
    identity = dict(terms)
    if images := layout.coordinates.uncentred:
        identity["squares"] = [_substituted_square(square, images) for square in terms["squares"]]
        identity["equalities"] = [
            [index, write_polynomial(_read_polynomial(multiplier).substitute(images))]
            for index, multiplier in terms.get("equalities", ())
        ]
    if placed := layout.coordinates.placed:
        identity["coordinates"] = [[variable, str(centre), str(scale)] for variable, (centre, scale) in placed.items()]
    if infeasible:
        identity["infeasible"] = True
    return identity


def rounded_identity(layout: Layout, answer: Answer) -> dict[str, Any]:
    infeasible = answer.outcome is Outcome.INFEASIBLE
    exponent = 0 if infeasible else layout.objective.exponent  # a ray has no scale
    terms = {"squares": list(_squares(layout, answer, exponent))}
    if layout.equations:
        terms["equalities"] = list(_equality_multipliers(layout, answer, exponent))
    if layout.norms:
        terms["norms"] = list(_norm_multipliers(layout, answer, exponent))
    return write_identity(layout, terms, infeasible)


def _whole(values: np.ndarray) -> tuple[list[Any], int]:
    """Whole numbers, and the power of two by which they give the values."""
    exponent = math.frexp(np.abs(values).max(initial=0.0))[1] - BITS
    return np.rint(np.ldexp(values, -exponent)).astype(np.int64).tolist(), exponent


def _squares(layout: Layout, answer: Answer, cost_exponent: int) -> Iterator[Any]:
    cost_size = abs(answer.bound) if answer.outcome is Outcome.INFEASIBLE else 1.0
    for block, block_gram in zip(layout.blocks, answer.grams, strict=True):
        if not block_gram.any():
            continue
        elements, gram = layout.basis.as_squares(block.elements, block_gram)
        values, vectors = np.linalg.eigh(gram)
        kept = values > NEGLIGIBLE * max(values[-1], cost_size)
        if kept.any():
            rows, exponent = _whole((vectors[:, kept] * np.sqrt(values[kept])).T)
            monomials, factor = layout.basis.in_powers(elements, rows)
            weight = fmpq(2) ** (2 * exponent + cost_exponent - block.weight.exponent)
            yield {**block.source, "weight": str(weight), "monomials": monomials, "factor": factor}


def multipliers_by_equality(layout: Layout, answer: Answer) -> dict[int, Series]:
    """Each equality's multiplier, in the units of the program."""
    assert answer.multipliers is not None
    multipliers: dict[int, Series] = defaultdict(dict)
    for (equality, element), value in zip(layout.equations, answer.multipliers, strict=True):
        multipliers[equality][element] = value
    return multipliers


def _equality_multipliers(layout: Layout, answer: Answer, cost_exponent: int) -> Iterator[Any]:
    for index, series in multipliers_by_equality(layout, answer).items():
        row, exponent = _whole(np.array(list(series.values())))
        monomials, (coefficients,) = layout.basis.in_powers(tuple(series), [row])
        weight = fmpq(2) ** (exponent + cost_exponent - layout.equalities[index].exponent)
        terms = {monomial: value * weight for monomial, value in zip(monomials, coefficients, strict=True)}
        yield [index, write_polynomial(Polynomial(terms))]


def _norm_multipliers(layout: Layout, answer: Answer, cost_exponent: int) -> Iterator[Any]:
    for (index, norm), vector in zip(layout.norms.items(), answer.vectors, strict=True):
        if not vector.any():
            continue
        (radius, *others), exponent = _whole(vector)
        radius = max(radius, math.isqrt(sum(entry**2 for entry in others)) + 1)  # rounding must not leave the cone
        weight = fmpq(2) ** (exponent + cost_exponent - norm[0].exponent)
        yield [index, [str(entry * weight) for entry in (radius, *others)]]
