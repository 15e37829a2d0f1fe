"""An AC problem's Program as a smooth nonlinear program, with each output on one stretch.

An output without a stretch is a mixture of its samples, whose weights are further variables.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq
from scipy import sparse

from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.networks.rotation import turned
from sdpdispatch.formulation.program import Angle, Expression, Mode, Norm, Piece, Program, Row, RowName, Variable
from sdpdispatch.formulation.terms import Function
from sdpdispatch.methods.ac.bus_orders import FEW_BUSES
from sdpdispatch.methods.ac.power_system import PowerSystem
from sdpdispatch.methods.ac.stretches import Samples, Stretch, samples_of, stretches_of
from sdpdispatch.numeric.arrays import Floats, to_rational
from sdpdispatch.numeric.polynomials import Polynomials
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.proof.sos.lifting import half_planes
from sdpdispatch.solvers.local.rows import Rows
from sdpdispatch.solvers.local.smooth import Restriction
from sdpdispatch.solvers.nlp import linear
from sdpdispatch.solvers.nlp.program import Constraints, Matrix, Multipliers

Choice = Sequence[Stretch | None]  # for each output

RIGHT_ANGLE = 90
_ADDED = RowName("added for a descent")


class SmoothProgram:
    """The Program's own rows come first, both among the equalities and among the inequalities."""

    def __init__(self, system: PowerSystem, choice: Choice) -> None:
        self.system = system
        self.choice = choice
        twin = system.twin
        mixed = (output for output, stretch in enumerate(choice) if stretch is None)
        self._mixtures = {output: samples_of(twin, stretches_of(twin, output)) for output in mixed}
        extended = Twin(_extended(twin, self._mixtures))
        self._size = extended.size
        self.lower, self.upper = self._bounds()
        self.lengths = np.pad(system.lengths, (0, self._size - twin.size), constant_values=1.0)
        plain = self._restriction(extended).program()
        assert plain.equalities is not None
        self.equalities = plain.equalities
        self.inequalities = _with_norms(plain.inequalities, system.program.norms, self._size)
        self.nonlinear = replace(
            plain,
            inequalities=self.inequalities,
            scale=self.lengths,
            # On a stiff line a small excess is a huge flow, and taking it back jams a large network's steps.
            has_steep_rows=system.grid.size > FEW_BUSES,
        )

    def _restriction(self, twin: Twin) -> Restriction:
        modes = twin.first_mode.copy()
        middles = np.zeros(self._size)
        for output, stretch in enumerate(self.choice):
            if stretch is not None:
                modes[output] += stretch.piece.mode
                middles[output] = (stretch.low + stretch.high) / 2
        return Restriction(
            Rows.of(twin), twin.functions.take(modes), twin.caps[:, modes], self.lower, self.upper, middles
        )

    def start_at(self, x: Floats) -> Floats:
        """A point of the Program, with equal weights in each mixture."""
        counts = [len(samples.places) for samples in self._mixtures.values()]
        return np.concatenate([x, *(np.full(count, 1 / count) for count in counts)])

    def by_name(self, multipliers: Multipliers) -> dict[RowName, float]:
        twin = self.system.twin
        of_rows = np.zeros(len(twin.is_equality))
        of_rows[twin.is_equality] = multipliers.equalities[: twin.is_equality.sum()]
        of_rows[~twin.is_equality] = multipliers.inequalities[: (~twin.is_equality).sum()]
        return twin.by_name(of_rows)

    def _bounds(self) -> tuple[Floats, Floats]:
        """The rows bound the voltages, but would let them all turn together. So each reference's is real."""
        system = self.system
        lower = np.full(self._size, -np.inf)
        upper = np.full(self._size, np.inf)
        for output, stretch in enumerate(self.choice):
            if stretch is not None:
                lower[output] = stretch.low
                upper[output] = stretch.high
        imaginary = [system.circuit.variables(bus)[1] for bus in system.grid.references]
        zeros = [*imaginary, *system.rounding_errors]
        lower[zeros] = upper[zeros] = 0
        lower[system.twin.size :] = 0
        return lower, upper


def _extended(twin: Twin, mixtures: Mapping[int, Samples]) -> Program:
    """With each mixed output's functions moved to its weights, and with rows in place of the angles."""
    program = twin.program
    variables = list(program.variables)
    rows = list(program.rows)
    for output, samples in mixtures.items():
        label = variables[output].label
        variables[output] = Variable.between(label, *variables[output].span)
        weights = range(len(variables), len(variables) + len(samples.places))
        variables += _weights(label, samples, twin.sums)
        total = Polynomial.total(map(Polynomial.variable, weights))
        mean = Polynomial.linear(dict(zip(weights, map(to_rational, samples.places), strict=True)))
        for difference in (total - 1, mean - Polynomial.variable(output)):
            rows.append(Row(_ADDED, label, Expression(difference), is_equality=True))
    rows += [Row(_ADDED, angle.label, Expression(-side)) for angle in program.angles for side in _sides(angle)]
    return Program(tuple(variables), program.objective, tuple(rows))


def _weights(label: str, samples: Samples, sums: Sequence[str]) -> Iterator[Variable]:
    """Each adds its share of its sample's value to each sum."""
    for values in samples.values.T:
        functions = {name: Function.of([fmpq(0), to_rational(value)]) for name, value in zip(sums, values, strict=True)}
        yield Variable(label, (Piece(0, fmpq(0), fmpq(1)),), (Mode(functions),))


def _sides(angle: Angle) -> list[Polynomial]:
    """Polynomials that are at least zero within the angle's limits. A lone limit beyond a right angle is left out."""
    if sides := half_planes(angle):
        return sides
    limits = ((angle.low, 1), (angle.high, -1))
    acute = [(limit, sign) for limit, sign in limits if limit is not None and abs(limit) <= RIGHT_ANGLE]
    return [turned((angle.real, angle.imaginary), limit)[1] * sign for limit, sign in acute]


def _with_norms(rows: Constraints | None, norms: Sequence[Norm], size: int) -> Constraints:
    """After the rows, (length / radius)^2 - 1 by the chain rule: the expanded quartic would lose half the digits."""
    parts = Polynomials.of([part / norm.radius for norm in norms for part in norm.parts], size)
    owners = np.repeat(np.arange(len(norms)), [len(norm.parts) for norm in norms])
    adding = sparse.csr_array((np.ones(len(parts)), (owners, np.arange(len(parts)))), (len(norms), len(parts)))

    def values(x: Floats) -> Floats:
        return np.append(rows.values(x) if rows else [], adding @ parts(x) ** 2 - 1)

    def jacobian(x: Floats) -> sparse.csr_array:
        of_norms = adding @ sparse.diags_array(2 * parts(x)) @ parts.jacobian(x)
        return sparse.vstack([sparse.csr_array(rows.jacobian(x)), of_norms], format="csr") if rows else of_norms

    def hessian(x: Floats, multipliers: Floats) -> Matrix:
        of_rows, of_norms = np.split(multipliers, [len(multipliers) - len(norms)])
        weights = 2 * of_norms[owners]
        slopes = parts.jacobian(x)
        own = parts.hessian(x, weights * parts(x)) + slopes.T @ sparse.diags_array(weights) @ slopes
        return linear.add(own, rows.hessian(x, of_rows)) if rows and rows.hessian else own

    return rows if rows and not norms else Constraints(values, jacobian, hessian)
