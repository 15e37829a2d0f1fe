"""A quadratic form as a sum of squares plus a diagonal, which lets the Lagrangian separate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.solvers.branch.cells import Region

_LEAST_SCALE = 1e-3  # of the largest
_SMALL_BLOCK = 15  # a larger one gets a triangular factor, which halves its share of the certificate
_WORTH_OF_A_GAIN = 1e-6  # a positive entry of the diagonal only decides between otherwise equal splittings


class Splitting(NamedTuple):
    """factor'factor + diag(diagonal). A negative entry of the diagonal weakens the bound."""

    factor: Floats
    diagonal: Floats


class QuadraticForm:
    """x'Qx in the `support` of a row or of the objective.

    `widths` are those of the variables in the support, and `squares` their coefficients of x^2 in the same line's sums.
    Where those make the whole convex, the splitting keeps it so.
    """

    def __init__(self, support: Indices, matrix: Floats, widths: Floats, squares: Floats | None = None) -> None:
        self.support = support
        self.matrix = matrix
        self.splittings: dict[int, Splitting] = {}  # those that the search has used
        self._widths = widths
        self._squares = np.zeros(len(support)) if squares is None else squares

    def splitting(self, side: int) -> Splitting:
        """Of the form times `side`, which is 1 or -1."""
        if side not in self.splittings:
            factor, diagonal = _split(side * self.matrix + np.diag(self._squares), self._widths)
            self.splittings[side] = Splitting(factor, diagonal - self._squares)
        return self.splittings[side]

    def tangent_at(self, side: int, x: Floats) -> Floats:
        return self.splitting(side).factor @ x[self.support]

    def __call__(self, x: Floats) -> float:
        own = x[self.support]
        return float(own @ self.matrix @ own)

    def gradient(self, x: Floats) -> Floats:
        return 2 * self.matrix @ x[self.support]


def own_squares(root: Region, weights: Floats) -> Floats:
    """For each variable, a coefficient of x^2 that its functions have at the least, with these weights."""
    curvatures = weights @ root.functions.without_ripples()(np.array([root.low, root.high]), 2)
    return np.maximum(root.least(curvatures.min(axis=0)) / 2, 0)


def connected_groups(linked: Mask) -> Iterator[Indices]:
    """Of the indices that are linked to any, by a symmetric matrix."""
    waiting = linked.any(axis=1)
    while waiting.any():
        group = np.arange(len(linked)) == waiting.argmax()
        while ((grown := group | linked[group].any(axis=0)) != group).any():
            group = grown
        waiting &= ~group
        yield np.flatnonzero(group)


def _split(matrix: Floats, widths: Floats) -> Splitting:
    diagonal = matrix.diagonal().copy()
    factors = []
    for block in connected_groups((matrix != 0) & ~np.eye(len(matrix), dtype=bool)):
        part = _split_block(matrix[block][:, block], widths[block])
        diagonal[block] = part.diagonal
        factors.append(np.zeros((len(part.factor), len(matrix))))
        factors[-1][:, block] = np.linalg.qr(part.factor, mode="r") if len(block) > _SMALL_BLOCK else part.factor
    return Splitting(np.vstack(factors or [np.zeros((1, len(matrix)))]), diagonal)


def _split_block(matrix: Floats, widths: Floats) -> Splitting:
    """Of two ways, the one that loses less over the variables' widths."""
    widths = np.maximum(widths, _LEAST_SCALE * widths.max() or 1.0)
    own = matrix.diagonal()
    sizes = np.sqrt(np.maximum(abs(own), _LEAST_SCALE * abs(matrix).max()))
    ways = (_shifted(matrix, np.zeros(len(own)), sizes), _shifted(matrix, own, 1 / widths))
    return max(ways, key=lambda way: (np.minimum(way.diagonal, 0) + _WORTH_OF_A_GAIN * way.diagonal) @ widths**2)


def _shifted(matrix: Floats, base: Floats, scales: Floats) -> Splitting:
    """The diagonal is `base` plus the largest multiple of the squared scales that leaves a semidefinite rest."""
    values, vectors = np.linalg.eigh((matrix - np.diag(base)) / np.outer(scales, scales))
    factor = (vectors * np.sqrt(values - values[0])).T * scales
    return Splitting(factor[1:], base + values[0] * scales**2)
