"""A smooth nonlinear program, and what a method reports about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from sdpdispatch.numeric.arrays import Floats

# A numpy array or any scipy sparse matrix. A Hessian may also be a vector, which stands for its diagonal.
Matrix = Any


@dataclass(frozen=True)
class Constraints:
    """Functions of x, one to a row. `hessian(x, weights)` is the weighted sum of their Hessians; None if linear."""

    values: Callable[[Floats], ArrayLike]
    jacobian: Callable[[Floats], Matrix]
    hessian: Callable[[Floats, Floats], Matrix] | None = None


@dataclass(frozen=True)
class NonlinearProgram:
    """Minimise objective(x) subject to equalities(x) = 0, inequalities(x) <= 0 and lower <= x <= upper.

    Bounds may be infinite, and equal bounds fix a variable. `scale` is the size of a large move in each variable;
    by default it is taken from the bounds and the start.
    """

    objective: Callable[[Floats], float]
    gradient: Callable[[Floats], ArrayLike]
    hessian: Callable[[Floats], Matrix]
    equalities: Constraints | None = None
    inequalities: Constraints | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    scale: ArrayLike | None = None
    # Whether `ipm` may exceed each inequality only by about 1 in its own units, or by what the start does.
    # The objective and the equalities are then scaled as a large power network needs.
    has_steep_rows: bool = False


@dataclass(frozen=True)
class Multipliers:
    """At a solution, gradient + J_eq' equalities + J_in' inequalities - lower + upper = 0; the last three are >= 0."""

    equalities: Floats
    inequalities: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Solution:
    """Where a method stopped. Unless `converged`, x may be infeasible, and `reason` says what went wrong."""

    x: Floats
    objective: float
    converged: bool
    reason: str
    violation: float  # the largest, in the constraints' own units
    kkt_residual: float  # of the scaled program
    multipliers: Multipliers
    history: tuple[Mapping[str, float], ...] = field(repr=False)  # the start, then a row for each iteration

    @property
    def iterations(self) -> int:
        return len(self.history) - 1
