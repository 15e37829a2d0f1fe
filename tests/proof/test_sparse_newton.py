"""Both proofs of a root, and a raised bus's rows, against floating-point arithmetic on random networks."""

import numpy as np
import pytest
from flint import fmpq
from scipy.optimize import least_squares

from sdpdispatch.exact.arithmetic import Rejected, checking
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.model import Problem
from sdpdispatch.proof.point import newton, sparse_newton
from sdpdispatch.proof.sos.lifting import lift
from testbed.grids import meshed
from tests.proof.programs import program, q, variable, zero

SIZE = 9
UNITS = 3
X, Y = map(Polynomial.variable, range(2))
RADIUS = fmpq(1, 2**30)


def exact(values):
    return [fmpq(*float(value).as_integer_ratio()) for value in values]


def flows(network, voltages):
    """Into both ends of each branch, in MVA."""
    for line in network.branches:
        behind = voltages[line.from_bus] / (float(line.tap) * np.exp(1j * np.radians(float(line.shift))))
        end = voltages[line.to_bus]
        series = (behind - end) / complex(line.resistance, line.reactance)
        shunt = 0.5j * float(line.charging)
        yield 100 * behind * np.conj(series + shunt * behind), 100 * end * np.conj(shunt * end - series)


def drawn(network, voltages):
    loads = np.array([complex(bus.p_load, bus.q_load) for bus in network.buses])
    loads += np.array([complex(bus.shunt_g, -bus.shunt_b) for bus in network.buses]) * abs(voltages) ** 2
    for line, (first, second) in zip(network.branches, flows(network, voltages), strict=True):
        loads[line.from_bus] += first
        loads[line.to_bus] += second
    return loads


def power_flow(case, rng, free):
    """Outputs and voltages that meet the equations, found without the formulation."""
    x = np.append(rng.uniform(35, 55, UNITS), np.tile([1.0, 0.0], SIZE))

    def mismatch(values):
        x[free] = values
        needed = drawn(case.network, x[UNITS:].copy().view(complex))
        needed[::3] -= x[:UNITS] + 1j * needed[::3].imag
        return needed.view(float)

    found = least_squares(mismatch, x[free], xtol=1e-15, ftol=None, gtol=None, max_nfev=30)
    assert abs(mismatch(found.x)).max() < 1e-11
    return x


def accepts(test, *arguments):
    try:
        with checking():
            test(*arguments)
    except Rejected:
        return False
    return True


@pytest.mark.parametrize("seed", range(6))
def test_both_tests_accept_a_near_root_and_neither_a_far_one(seed):
    rng = np.random.default_rng(seed)
    case = meshed(seed, SIZE)
    # Those of a power flow: the slack's output, and the voltages but for the generators' real parts and one angle.
    held = {1, 2, UNITS + 1, *(UNITS + 2 * bus for bus in range(0, SIZE, 3))}
    free = [number for number in range(UNITS + 2 * SIZE) if number not in held]
    x = power_flow(case, rng, free)
    equations = [row.expression.polynomial for row in state(Problem.of(case)).equalities]
    radius = fmpq(1, 10**9)
    for distance, is_near in ((0, True), (1.5e-9, False), (1e-6, False)):
        moved = x.copy()
        moved[rng.choice(free)] += distance
        centre = exact([*moved, 0, 0])
        assert accepts(newton.enclose_root, equations, centre, dict.fromkeys(free, radius)) == is_near
        assert accepts(sparse_newton.enclose_root, equations, centre, set(free), radius) == is_near
    assert accepts(sparse_newton.enclose_root, equations, exact([*x, 0, 0]), range(len(x)), radius)
    assert not accepts(sparse_newton.enclose_root, equations, exact([*x, 0, 0]), free[1:], radius)


@pytest.mark.parametrize("seed", range(20))
def test_the_least_singular_value_is_that_of_lapack(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-(10**9), 10**9, (12, 15)) * (rng.random((12, 15)) < 0.25) + 10**8 * np.eye(12, 15, dtype=int)
    columns = tuple(tuple((row, value) for row, value in enumerate(column) if value) for column in matrix.T.tolist())
    least = np.linalg.svd(matrix, compute_uv=False)[-1]
    assert sparse_newton.has_singular_values_above(columns, 12, int(0.99 * least))
    assert not sparse_newton.has_singular_values_above(columns, 12, int(least) + 1)


def test_rounding_never_makes_a_small_matrix_semidefinite():
    rng = np.random.default_rng(0)
    shown = 0
    for _ in range(3000):
        factor = rng.integers(-30, 31, (3, 2))
        matrix = factor @ factor.T + np.diag(rng.integers(-50, 400, 3))
        if sparse_newton.is_semidefinite({i: dict(enumerate(row)) for i, row in enumerate(matrix.tolist())}):
            shown += 1
            assert np.linalg.eigvalsh(matrix)[0] > -1e-9
    assert shown > 300


def test_no_matrix_with_a_barely_negative_determinant_is_semidefinite():
    """Here the remainders of the divisions decide."""
    for first in (1, 2, 9, 50, 100, 144):
        for between in range(1, 200):
            last = (between**2 - 1) // first
            assert not sparse_newton.is_semidefinite({0: {0: first, 1: between}, 1: {0: between, 1: last}})


def test_small_matrices_with_a_heavy_diagonal_are_semidefinite():
    assert sparse_newton.is_semidefinite({0: {0: 1}})
    assert sparse_newton.is_semidefinite({0: {0: 100, 1: 1}, 1: {0: 1, 1: 100}})


def test_a_square_is_added_exactly_and_its_new_entries_are_counted():
    matrix = {0: {0: 5}, 1: {1: 7}}
    assert sparse_newton._add_square(matrix, {0: 2, 1: -3}, -1) == 2
    assert matrix == {0: {0: 1, 1: 6}, 1: {0: 6, 1: -2}}


def has_root(*equations, centre=(0, 0)):
    return accepts(sparse_newton.enclose_root, equations, list(map(q, centre)), {0, 1}, RADIUS)


def test_residuals_of_opposite_signs_do_not_cancel():
    assert has_root(X - RADIUS / 3, Y + RADIUS / 3)
    assert not has_root(X - 2 * RADIUS, Y + 2 * RADIUS)


def test_the_spread_of_a_slope_does_not_cancel_the_residual():
    assert not has_root(X**2 + RADIUS**2, centre=(RADIUS, 0))


def test_the_rounding_of_a_slope_counts_against_it():
    """In steps of the grid, 10.75 is rounded to 10, which is shown to exceed 9. That leaves 8.25 for the residual."""
    step = fmpq(1, 2**100)
    assert has_root((X * q(10.75) - RADIUS * q(8.125)) * step)
    assert not has_root((X * q(10.75) - RADIUS * q(8.375)) * step)


@pytest.mark.parametrize("sign", [1, -1])
def test_no_slope_reaches_two_to_the_hundred(sign):
    assert has_root(X * sign * (2**100 - 1))
    assert not has_root(X * sign * 2**100)


def test_a_variable_that_is_not_free_stays_exact():
    assert sparse_newton.enclose_root([X - Y], [q("1/3")] * 2, {0}, RADIUS)[1] == q("1/3")


def test_only_the_sparse_test_takes_any_number_of_free_variables():
    size = newton.MAX_EQUATIONS + 1
    stated = program([variable(-1, 1)] * size, 0, zero("first", X))
    arguments = stated, [q(0)] * size, [0] * size, range(size), RADIUS
    newton.prove_feasible(*arguments, is_sparse=True)
    with pytest.raises(Rejected, match="limited to"):
        newton.prove_feasible(*arguments)


def test_a_slope_that_may_vanish_in_the_box_proves_no_root():
    """x^2 + 1e-20 has none, though at 1e-9 a Newton step is shorter than the radius."""
    equation = Polynomial.variable(0) ** 2 + fmpq(1, 10**20)
    assert not accepts(sparse_newton.enclose_root, [equation], [fmpq(1, 10**9)], {0}, fmpq(1, 10**8))


@pytest.mark.parametrize("seed", range(6))
def test_raised_rows_and_squared_ratings_say_what_complex_arithmetic_does(seed):
    rng = np.random.default_rng(seed)
    case = meshed(seed, SIZE)
    x = np.append(rng.uniform(0, 150, UNITS), np.tile([1.0, 0.0], SIZE) + rng.normal(0, 0.03, 2 * SIZE))
    voltages = x[UNITS:].copy().view(complex)
    values = exact([*x, 0, 0])
    program = state(Problem.of(case), range(SIZE))
    stated = {row.name: float(row.expression.polynomial(values)) for row in program.rows}
    for unit, power in enumerate(drawn(case.network, voltages).real[::3]):
        assert stated["least drawn power", 3 * unit] == pytest.approx(-power)
        assert stated["most drawn power", 3 * unit] == pytest.approx(power - 150)
        assert stated["squared power", 3 * unit] == pytest.approx(x[unit] ** 2 - power**2)
    squared = range(len(program.norms))
    inequalities = lift(program, [None] * UNITS, scaled=False, squared=squared).inequalities[-len(squared) :]
    ratings = np.repeat([float(line.rating) for line in case.network.branches], 2)
    room = (ratings**2 - abs(np.ravel(list(flows(case.network, voltages)))) ** 2) / 100**2
    assert [float(inequality(values)) for inequality in inequalities] == pytest.approx(room)
