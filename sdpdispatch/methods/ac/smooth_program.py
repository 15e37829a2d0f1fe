"""An AC problem's Program as a smooth nonlinear program, with each output on one stretch.

An output without a stretch is a mixture of its samples, whose weights are further variables.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.networks.rotation import turned
from sdpdispatch.formulation.program import Angle, Expression, Norm, RowName
from sdpdispatch.methods.ac.bus_orders import FEW_BUSES
from sdpdispatch.methods.ac.power_system import PowerSystem
from sdpdispatch.methods.ac.stretches import Samples, Stretch, samples_of, stretches_of
from sdpdispatch.numeric.arrays import Floats, to_rational
from sdpdispatch.numeric.polynomials import Polynomials
from sdpdispatch.numeric.twin import Expressions, Twin
from sdpdispatch.proof.sos.lifting import half_planes
from sdpdispatch.solvers.nlp.program import Constraints, Multipliers, NonlinearProgram

Choice = Sequence[Stretch | None]  # for each output

VALUE, SLOPE, CURVATURE = range(3)
RIGHT_ANGLE = 90


class _Block(NamedTuple):
    """Some constraints, and their number."""

    constraints: Constraints
    size: int


class _Summands:
    """What each variable adds to each sum: an output its function, and a weight its share of its sample's value."""

    def __init__(self, twin: Twin, choice: Choice, mixtures: Mapping[int, Samples]) -> None:
        stretches = [stretch for stretch in choice if stretch is not None]
        modes = np.array([stretch.mode for stretch in stretches], dtype=np.intp)
        self.outputs = np.flatnonzero([stretch is not None for stretch in choice])
        self.caps = twin.caps[:, modes]
        self._functions = twin.functions.take(modes)
        self._middles = np.array([(stretch.low + stretch.high) / 2 for stretch in stretches])
        no_slopes = np.zeros((len(twin.sums), twin.size))
        self._slopes = np.hstack([no_slopes, *(samples.values for samples in mixtures.values())])

    def __call__(self, x: Floats, order: int) -> Floats:
        """The derivatives of that order, with a line for each sum."""
        summands = self._slopes * (x, 1.0, 0.0)[order]
        summands[:, self.outputs] = self._functions(x[self.outputs], order, self._middles)
        return summands


class SmoothProgram:
    """The Program's own rows come first, both among the equalities and among the inequalities."""

    def __init__(self, system: PowerSystem, choice: Choice) -> None:
        self.system = system
        self.choice = choice
        twin = system.twin
        mixed = (output for output, stretch in enumerate(choice) if stretch is None)
        self._mixtures = {output: samples_of(twin, stretches_of(twin, output)) for output in mixed}
        self._summands = _Summands(twin, choice, self._mixtures)
        self._size = twin.size + sum(len(samples.places) for samples in self._mixtures.values())
        self.lower, self.upper = self._bounds()
        self.lengths = np.pad(system.lengths, (0, self._size - twin.size), constant_values=1.0)
        self.equalities = self._equalities()
        self.inequalities = self._inequalities()

    def nonlinear(self) -> NonlinearProgram:
        objective = self._expressions([self.system.program.objective]).constraints
        curvature = objective.hessian
        assert curvature is not None
        return NonlinearProgram(
            objective=lambda x: float(np.sum(objective.values(x))),
            gradient=lambda x: objective.jacobian(x).toarray()[0],
            hessian=lambda x: curvature(x, np.ones(1)),
            equalities=self.equalities,
            inequalities=self.inequalities,
            lower=self.lower,
            upper=self.upper,
            scale=self.lengths,
            # On a stiff line a small excess is a huge flow, and taking it back jams a large network's steps.
            has_steep_rows=self.system.grid.size > FEW_BUSES,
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

    def _equalities(self) -> Constraints:
        polynomials = [row.expression.polynomial for row in self.system.program.equalities]
        first = self.system.twin.size
        for output, samples in self._mixtures.items():
            weights = range(first, first + len(samples.places))
            mean = Polynomial.linear(dict(zip(weights, map(to_rational, samples.places), strict=True)))
            polynomials.append(Polynomial.total(map(Polynomial.variable, weights)) - 1)
            polynomials.append(mean - Polynomial.variable(output))
            first = weights.stop
        return self._expressions(list(map(Expression, polynomials))).constraints

    def _inequalities(self) -> Constraints:
        program = self.system.program
        rows = [row.expression for row in program.rows if not row.is_equality]
        rows += [Expression(-side) for angle in program.angles for side in _sides(angle)]
        further = (_norms(program.norms, self._size), self._own_caps())
        return _stacked([self._expressions(rows), *(block for block in further if block.size)])

    def _expressions(self, expressions: Sequence[Expression]) -> _Block:
        rows = Expressions.of(expressions, self.system.twin.sums, self._size)
        polynomials = rows.polynomials
        if not rows.weights.any():
            return _Block(Constraints(polynomials, polynomials.jacobian, polynomials.hessian), len(expressions))
        summands = self._summands
        weights = sparse.csr_array(rows.weights)

        def jacobian(x: Floats) -> sparse.csr_array:
            return polynomials.jacobian(x) + weights @ sparse.csr_array(summands(x, SLOPE))

        def hessian(x: Floats, multipliers: Floats) -> sparse.csr_array:
            diagonal = multipliers @ rows.weights @ summands(x, CURVATURE)
            return polynomials.hessian(x, multipliers) + sparse.diags_array(diagonal)

        return _Block(Constraints(lambda x: rows.at(x, summands(x, VALUE)), jacobian, hessian), len(expressions))

    def _own_caps(self) -> _Block:
        """Those that the outputs' modes put on their own functions."""
        summands = self._summands
        sums, places = np.nonzero(np.isfinite(summands.caps))
        caps = summands.caps[sums, places]
        outputs = summands.outputs[places]

        def jacobian(x: Floats) -> sparse.csr_array:
            entries = summands(x, SLOPE)[sums, outputs]
            return sparse.csr_array((entries, (np.arange(len(caps)), outputs)), (len(caps), self._size))

        def hessian(x: Floats, multipliers: Floats) -> sparse.dia_array:
            entries = multipliers * summands(x, CURVATURE)[sums, outputs]
            return sparse.diags_array(np.bincount(outputs, entries, self._size))

        return _Block(Constraints(lambda x: summands(x, VALUE)[sums, outputs] - caps, jacobian, hessian), len(caps))


def _sides(angle: Angle) -> list[Polynomial]:
    """Polynomials that are at least zero within the angle's limits. A lone limit beyond a right angle is left out."""
    if sides := half_planes(angle):
        return sides
    limits = ((angle.low, 1), (angle.high, -1))
    acute = [(limit, sign) for limit, sign in limits if limit is not None and abs(limit) <= RIGHT_ANGLE]
    return [turned((angle.real, angle.imaginary), limit)[1] * sign for limit, sign in acute]


def _norms(norms: Sequence[Norm], size: int) -> _Block:
    """(length / radius)^2 - 1, by the chain rule: the expanded quartic would lose half the digits."""
    parts = Polynomials.of([part / norm.radius for norm in norms for part in norm.parts], size)
    owners = np.repeat(np.arange(len(norms)), [len(norm.parts) for norm in norms])
    adding = sparse.csr_array((np.ones(len(parts)), (owners, np.arange(len(parts)))), (len(norms), len(parts)))

    def jacobian(x: Floats) -> sparse.csr_array:
        return adding @ sparse.diags_array(2 * parts(x)) @ parts.jacobian(x)

    def hessian(x: Floats, multipliers: Floats) -> sparse.csr_array:
        weights = 2 * multipliers[owners]
        slopes = parts.jacobian(x)
        return parts.hessian(x, weights * parts(x)) + slopes.T @ sparse.diags_array(weights) @ slopes

    return _Block(Constraints(lambda x: adding @ parts(x) ** 2 - 1, jacobian, hessian), len(norms))


def _stacked(blocks: Sequence[_Block]) -> Constraints:
    parts = [block.constraints for block in blocks]
    cuts = np.cumsum([block.size for block in blocks])[:-1]

    def hessian(x: Floats, multipliers: Floats) -> sparse.csr_array:
        shares = zip(parts, np.split(multipliers, cuts), strict=True)
        first, *others = (part.hessian(x, own) for part, own in shares if part.hessian is not None)
        return sum(others, first)

    return Constraints(
        lambda x: np.concatenate([part.values(x) for part in parts]),
        lambda x: sparse.vstack([part.jacobian(x) for part in parts], format="csr"),
        hessian,
    )
