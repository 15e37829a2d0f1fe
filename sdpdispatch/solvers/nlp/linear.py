"""The linear system behind every Newton step, solved in the way that its structure allows.

    [ W   A' ] [x]   [top   ]
    [ A  -C  ] [y] = [bottom]        with C a positive diagonal

A row of A with a single entry (such as a bound) only adds to the diagonal of W, and is eliminated first.
In a large sparse system, so is a short row that is far from binding.
scipy takes longer to load than a small problem to solve, so it is imported where it is needed.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.solvers.nlp.program import Matrix

REGULARISATION = 1e-10  # an entry of C for a row that is to hold as an equation

_DENSE_SIZE = 200  # up to which LAPACK is faster than SuperLU, however sparse the system
_SPARSE_SHARE = 1 / 20  # of the system's entries, that A may fill
_SCHUR_ROWS = 30  # the most for which the Schur complement is formed
_SHORT_ROW = 4  # entries
_IDLE = 1e-4  # a row with a larger entry of C cannot swamp W
_LEAST_PIVOT = 1e-13  # of a diagonal W, to be divided by
_LAPACK_BLOCK = 32
# Added to the two diagonal blocks, so that any symmetric order of elimination finds its pivots.
_PRIMAL_PIVOT = 1e-10
_DUAL_PIVOT = -1e-12  # a larger one would hide the weaker equations, and show a curvature that they rule out


class _Factors(NamedTuple):
    solve: Callable[[Floats], Floats]
    negative_eigenvalues: int


def is_sparse(matrix: Matrix) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and not isinstance(matrix, np.ndarray) and sparse.issparse(matrix)


def dense(matrix: Matrix) -> Floats:
    return matrix.toarray() if is_sparse(matrix) else matrix


def compressed(entries: Any, shape: tuple[int, int] | None = None) -> Matrix:
    """A sparse matrix by rows, from whatever scipy makes one of."""
    from scipy import sparse

    return sparse.csr_array(entries, shape, dtype=float)


def diagonal(hessian: Matrix) -> Floats:
    return hessian if hessian.ndim == 1 else hessian.diagonal()


def times(hessian: Matrix, vector: Floats) -> Floats:
    return hessian * vector if hessian.ndim == 1 else hessian @ vector


def add(*hessians: Matrix) -> Matrix:
    """A vector stands for a diagonal matrix, and the sum of vectors stays one."""
    vectors = [term for term in hessians if term.ndim == 1]
    matrices = [term for term in hessians if term.ndim == 2]
    if vectors and matrices and is_sparse(matrices[0]):
        from scipy import sparse

        matrices.append(sparse.diags_array(sum(vectors)))
    elif vectors and matrices:
        matrices.append(np.diag(sum(vectors)))
    terms = matrices or vectors
    return sum(terms[1:], terms[0])


def single_rows(rows: Matrix) -> NDArray[np.bool_]:
    """Which rows have one entry at most."""
    entries = np.diff(rows.indptr) if is_sparse(rows) else np.count_nonzero(rows, axis=1)
    return entries <= 1


def rescale(matrix: Matrix, rows: Floats, columns: Floats) -> Matrix:
    if not is_sparse(matrix):
        return rows[:, None] * matrix * columns
    entries = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return compressed((entries, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def _by_pivoting(matrix: Floats) -> _Factors | None:
    """Bunch and Kaufman's factorisation of a dense symmetric matrix. Here and below, None if it is singular."""
    if not len(matrix):
        return _Factors(lambda right: right, 0)
    if len(matrix) == 1:
        pivot = matrix[0, 0]
        return _Factors(lambda right: right * (1 / pivot), int(pivot < 0)) if 0 < abs(pivot) < np.inf else None
    from scipy.linalg import lapack

    factor, pivots, failed = lapack.dsytrf(matrix, lwork=_LAPACK_BLOCK * len(matrix))
    if failed or not np.isfinite(factor.diagonal()).all():
        return None
    negative_singles = np.count_nonzero(factor.diagonal()[pivots > 0] < 0)
    pairs = np.count_nonzero(pivots < 0) // 2  # each two-by-two pivot has one eigenvalue of either sign
    return _Factors(lambda right: lapack.dsytrs(factor, pivots, right)[0], int(negative_singles + pairs))


def _by_schur(w: Floats, a: Floats, c: Floats) -> _Factors | None:
    """Stanzani's equation (15) for a diagonal W: the work is linear in the variables."""
    weighted = a / w
    complement = _by_pivoting(-weighted @ a.T - np.diag(c))
    if complement is None:
        return None

    def solve(right: Floats) -> Floats:
        top = right[: len(w)]
        bottom = right[len(w) :]
        y = complement.solve(bottom - weighted @ top)
        x = (top - y @ a) / w
        return np.concatenate([x, y])

    # The inertia is that of W plus that of its complement (Haynsworth).
    return _Factors(solve, complement.negative_eigenvalues + int(np.count_nonzero(w < 0)))


def _by_sparse_lu(w: Matrix, a: Matrix, c: Floats) -> _Factors | None:
    """It shows the inertia only if it keeps to the diagonal, and is accurate only if it need not: run both."""
    import qdldl
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if w.ndim == 1:
        w = sparse.diags_array(w)
    matrix = sparse.block_array([[w, a.T], [a, sparse.diags_array(-c)]], format="csc")
    pivots = sparse.diags_array(np.repeat([_PRIMAL_PIVOT, _DUAL_PIVOT], [w.shape[0], len(c)]), format="csc")
    try:
        symmetric = qdldl.Solver(sparse.triu(matrix + pivots, format="csc"), upper=True)
        negative = int(np.count_nonzero(symmetric.factors()[1] < 0))
        will_be_used = negative == len(c)
        # Its columns are short, so grouping them costs more than it saves.
        return _Factors(splu(matrix, panel_size=1, relax=1).solve if will_be_used else symmetric.solve, negative)
    except (RuntimeError, ValueError):  # exactly singular
        return None


def _factor(w: Matrix, a: Matrix, c: Floats) -> _Factors | None:
    variables = w.shape[0]
    size = variables + len(c)
    is_diagonal = w.ndim == 1
    if is_diagonal and len(c) <= min(_SCHUR_ROWS, variables) and abs(w).min() > _LEAST_PIVOT:
        return _by_schur(w, dense(a), c)
    has_few = is_sparse(a) and (is_diagonal or is_sparse(w)) and a.nnz < _SPARSE_SHARE * size**2
    if has_few and size > _DENSE_SIZE:
        return _by_sparse_lu(w, a, c)
    matrix = np.zeros((size, size))
    matrix[:variables, :variables] = np.diag(w) if is_diagonal else dense(w)
    matrix[:variables, variables:] = dense(a).T  # LAPACK reads the upper triangle
    matrix[variables:, variables:] = np.diag(-c)
    return _by_pivoting(matrix)


class NewtonSystem:
    """Factor it, perhaps several times with a growing shift of W, then solve for any number of right-hand sides.

    The first `equalities` rows are never eliminated, since their entries of C are nearly zero.
    """

    def __init__(self, w: Matrix, a: Matrix, c: Floats, equalities: int) -> None:
        is_large = is_sparse(w) and is_sparse(a) and w.shape[0] > _DENSE_SIZE
        self._is_eliminated = single_rows(a)
        if is_large:
            self._is_eliminated |= (np.diff(a.indptr) <= _SHORT_ROW) & (c > _IDLE)
        self._is_eliminated[:equalities] = False
        self._a_eliminated = rows = a[self._is_eliminated]
        self._c_eliminated = c[self._is_eliminated]
        self._a = a[~self._is_eliminated]
        self._c = c[~self._is_eliminated]
        weights = 1 / self._c_eliminated
        self._unshifted = add(
            w, rows.T @ rescale(rows, weights, np.ones(w.shape[0])) if is_large else weights @ rows**2
        )

    def factor(self, shift: float = 0.0) -> bool:
        """True if W + shift I + A' C^-1 A is positive definite, so that the step leads to a minimum."""
        self._w = add(self._unshifted, np.full(self._a.shape[1], shift)) if shift else self._unshifted
        factors = _factor(self._w, self._a, self._c)
        if factors is None:
            return False
        self._solve = factors.solve
        return factors.negative_eigenvalues == len(self._c)

    def _times(self, vector: Floats) -> Floats:
        """The product with the system that is left after the elimination."""
        variables = self._a.shape[1]
        x = vector[:variables]
        y = vector[variables:]
        return np.concatenate([times(self._w, x) + y @ self._a, self._a @ x - self._c * y])

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        gone = self._is_eliminated
        right = np.concatenate([top + (bottom[gone] / self._c_eliminated) @ self._a_eliminated, bottom[~gone]])
        solution = self._solve(right)
        solution = solution + self._solve(right - self._times(solution))  # one round of iterative refinement
        x = solution[: len(top)]
        y = np.empty(len(bottom))
        y[~gone] = solution[len(top) :]
        y[gone] = (self._a_eliminated @ x - bottom[gone]) / self._c_eliminated
        return x, y
