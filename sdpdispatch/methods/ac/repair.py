"""From a local minimum on an AC network to a point that the checker accepts, as a certificate spells it."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdpdispatch.exact.arithmetic import Rejected, checking, rational, round_down, write_rational
from sdpdispatch.methods.ac.descent import Descent
from sdpdispatch.methods.ac.smooth_program import SmoothProgram
from sdpdispatch.methods.ac.stretches import Stretch
from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.numeric.newton import Linearised, hold_inside, move_inside, refine_root, refine_sparse_root
from sdpdispatch.proof.dispatch import proved_point
from sdpdispatch.proof.point.newton import TOLERANCE

_TOLERANCE = Decimal(write_rational(TOLERANCE))
WITHIN_TOLERANCE = f"the dispatch is feasible only within a tolerance of {_TOLERANCE:.0e} per unit, not proved to be"

# Distances in per unit.
MARGIN = 1e-13  # by which the limits are met
AT_LIMIT = 1e-7  # an output this close to its limit is put exactly on it
REPAIRABLE = 1e-5  # the most by which a descent may miss a constraint

RADIUS = "1e-20"  # of the box in which the checker finds the exact solution
SPARSE_RADIUS = "1e-17"  # the sparse test adds up the misses of all equations
DENSE_EQUATIONS = 200  # beyond so many the sparse test is quicker
DIGITS = 32
NEGLIGIBLE = 1e-40  # a smaller value is written as zero

# Shares of the objective.
WORTH_A_CHANGE = 1e-8
WORTH_A_PROOF = 1e-6


class Feasible(NamedTuple):
    descent: Descent
    point: dict[str, Any]  # as in a certificate

    @property
    def is_proved(self) -> bool:
        return "free" in self.point

    @property
    def objective(self) -> float:
        return self.descent.solution.objective

    @property
    def dispatch(self) -> list[float]:
        return [float(output) for output in self.point["dispatch"]]

    @property
    def x(self) -> Floats:
        voltages = np.array([complex(float(e), float(f)) for e, f in self.point["voltages"]])
        return self.descent.system.point(np.array(self.dispatch), voltages)

    def improves_on(self, other: "Feasible | None") -> bool:
        """Among points of about the same value, a proved one is better."""
        if other is None:
            return True
        if self.is_proved == other.is_proved:
            needed = WORTH_A_CHANGE
        else:
            needed = -WORTH_A_PROOF if self.is_proved else WORTH_A_PROOF
        return other.objective - self.objective > needed * abs(other.objective)


def repair(descent: Descent) -> Feasible | None:
    """A proved point next to the descent's end, or else one within the checker's tolerance, or else None."""
    if descent.is_mixed or not descent.solution.violation <= REPAIRABLE:
        return None
    for point in _candidates(descent.program, descent.x):
        try:
            with checking():
                proved_point(descent.system.problem, point)
        except Rejected:
            continue
        return Feasible(descent, point)
    return None


def _candidates(program: SmoothProgram, x: Floats) -> Iterator[dict[str, Any]]:
    """First with the outputs that are at their limits held there, then with all free to move, and last as it is."""
    lower = program.lower
    upper = program.upper
    reach = AT_LIMIT * program.lengths
    held_upper = np.where(x - lower <= reach, lower, upper)
    held_lower = np.where(held_upper - x <= reach, held_upper, lower)
    for low, high in ((held_lower, held_upper), (lower, upper)):
        inside = _inside(program, x, low, high)
        if inside is not None and (point := _with_root(program, inside, np.flatnonzero(low < high))):
            yield point
    yield _spelled(program, _decimals(program, x))


def _inside(program: SmoothProgram, start: Floats, low: Floats, high: Floats) -> Floats | None:
    parts = (program.equalities, program.inequalities)

    def linearise(x: Floats) -> Linearised:
        equalities = np.asarray(program.equalities.values(x))
        excess = np.append(equalities, program.inequalities.values(x))
        jacobian = sparse.vstack([sparse.csr_array(part.jacobian(x)) for part in parts], format="csr")
        is_equality = np.arange(len(excess)) < len(equalities)
        return Linearised(excess, abs(jacobian) @ program.lengths, is_equality, lambda: jacobian)

    clearance = np.minimum(MARGIN * program.lengths, (high - low) / 4)
    task = (linearise, start, low + clearance, high - clearance, 2 * MARGIN, program.lengths)
    if len(program.system.program.equalities) > DENSE_EQUATIONS and (held := hold_inside(*task)) is not None:
        return held
    return move_inside(*task)


def _with_root(program: SmoothProgram, x: Floats, movable: Indices) -> dict[str, Any] | None:
    """The point for the checker's interval Newton step."""
    equations = [row.expression.polynomial for row in program.system.program.equalities]
    jacobian = sparse.csr_array(program.equalities.jacobian(x))
    decimals = _decimals(program, x)
    start = list(map(rational, decimals))
    lengths = program.lengths
    if len(equations) <= DENSE_EQUATIONS:
        root = refine_root(equations, start, jacobian.toarray(), movable, lengths, abs(jacobian) @ lengths)
        test: dict[str, Any] = {"radius": RADIUS}
    else:
        root = refine_sparse_root(equations, start, jacobian, movable, lengths)
        test = {"radius": SPARSE_RADIUS, "sparse": True}
    if root is None:
        return None
    for variable in root.free:
        decimals[variable] = _flushed(round_down(root.values[variable], DIGITS))
    return _spelled(program, decimals) | {"free": sorted(root.free), **test}


def _flushed(value: Decimal) -> Decimal:
    return value if abs(value) > NEGLIGIBLE else Decimal(0)


def _stretches(program: SmoothProgram) -> list[Stretch]:
    return [stretch for stretch in program.choice if stretch is not None]


def _decimals(program: SmoothProgram, x: Floats) -> list[Decimal]:
    decimals = [_flushed(Decimal(repr(value))) for value in x.tolist()]
    for output, stretch in enumerate(_stretches(program)):
        # A limit may have more digits than a float.
        if rational(decimals[output]) < stretch.piece.low:
            decimals[output] = Decimal(write_rational(stretch.piece.low))
        elif rational(decimals[output]) > stretch.piece.high:
            decimals[output] = Decimal(write_rational(stretch.piece.high))
    return decimals


def _spelled(program: SmoothProgram, decimals: Sequence[Decimal]) -> dict[str, Any]:
    system = program.system
    texts = list(map(str, decimals))
    return {
        "dispatch": texts[: system.output_count],
        "curves": [stretch.piece.mode for stretch in _stretches(program)],
        "voltages": [[texts[part] for part in system.circuit.variables(bus)] for bus in range(system.grid.size)],
    }
