"""sympy in, and moments, multipliers, identities and SDPA files out."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
import sympy

from sdpdispatch import InputError, pop

x, y = sympy.symbols("x y")


def test_sympy_expressions_and_relations():
    result = pop.minimize(x**4 - 3 * x * y + y**2, subject_to=[x**2 + y**2 <= 4])
    corner = (9 / 8) ** 0.5
    assert (result.status, result.variables) == ("optimal", ["x", "y"])
    assert np.array(result.minimizers) == pytest.approx(np.outer([-1, 1], [corner, 1.5 * corner]))
    assert pop.minimize(x - y, sympy.Eq(x**2 + y**2, 2), variables=[y, x]).minimizers == [[1, -1]]


def test_floats_stand_for_their_decimals():
    result = pop.minimize(0.1 * x - x**2.0 / 3 - 1 / (x + 2) ** 2, [x >= 0.3, x <= 0.3])
    exact = sympy.Rational(3, 100) - sympy.Rational(3, 100) - sympy.Rational(100, 529)
    assert result.objective == pytest.approx(float(exact), rel=1e-15)
    assert result.certificate.document["problem"]["subject_to"] == ["x >= 0.3", "x <= 0.3"]


def test_symbols_keep_their_natural_order_and_their_assumptions():
    x2, x10, odd = sympy.Symbol("x2"), sympy.Symbol("x10", nonnegative=True), sympy.IndexedBase("z")[1]
    result = pop.minimize((x2 - 1) ** 2 + (x10 + 1) ** 2 + (odd - 3) ** 2, [x10 >= 0])
    assert (result.variables, result.minimizers) == (["x2", "x10", "z_1"], [[1, 0, 3]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((sympy.tan(x),), r"minimize: tan\(x\) is not made of arithmetic"),
        ((sympy.floor(x),), "not made of arithmetic"),
        ((sympy.EulerGamma * x,), "write it as a decimal"),
        ((x, [x >= 0, x == 1]), "relation 2: .*sympy.Eq"),
        ((x, [x > 0]), "> is not allowed"),
        ((x, [x]), "a relation with"),
        ((x + y, [], [x]), "y is not among the variables"),
        ((x**1_000_000,), "limit of 100"),
        ((sympy.Symbol("n", even=True),), "only the sign"),
        ((x + sympy.Symbol("x", positive=True),), "same name"),
        ((None,), "expression was expected"),
    ],
)
def test_what_cannot_be_stated_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        pop.minimize(*arguments)


@pytest.mark.parametrize("options", [{"order": 1}, {"order": 2.5}, {"order": 10**9}, {"route": "x"}, {"gap": -1}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        pop.minimize(x**4, **options)


def test_moments_are_those_of_the_minimisers():
    result = pop.minimize((x**2 - 4) ** 2 + (y - 3) ** 2, [x**2 <= 9, y >= 0, y <= 10])
    assert [result.moment(each) for each in (x, x**2, y, "x^2 + y")] == pytest.approx([0, 4, 3, 7], abs=1e-3)
    basis, matrix = result.moment_matrix(2, [x])
    assert basis == [1, x, x**2]
    assert matrix == pytest.approx(np.array([[1, 0, 4], [0, 4, 0], [4, 0, 16]]), abs=1e-3)


def test_multipliers_are_the_rates_of_change_of_the_minimum():
    def solve(radius=4, level=0.5):
        return pop.minimize(x**3 + y, [x**2 + y**2 <= radius, sympy.Eq(x - y, level), 1 / (y + 9) <= 1])

    base, step = solve(), 1e-5
    rates = [(other.objective - base.objective) / step for other in (solve(radius=4 - step), solve(level=0.5 + step))]
    assert base.multipliers() == pytest.approx([*rates, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [(x**3 - x * y, [x**2 + y**2 <= 4, sympy.Eq(x + y, 1)]), ((x - 5) ** 4 + y**2 - x * y, [])],
)
def test_the_decomposition_is_an_exact_identity(objective, constraints):
    result = pop.minimize(objective, constraints)
    polynomial, terms, remainder = result.decomposition()
    assert sympy.expand(polynomial - objective) == 0
    assert sympy.expand(objective - remainder - sum(term.constraint * term.multiplier for term in terms)) == 0
    at_minimiser = dict(zip((x, y), map(sympy.Rational, result.minimizers[0]), strict=True))
    assert float(remainder.subs(at_minimiser)) == pytest.approx(result.objective, rel=2e-6)
    for part in (part for term in terms if not term.equality for part in sympy.Add.make_args(term.multiplier)):
        weight, square = part.as_coeff_Mul()
        assert weight > 0
        assert square == 1 or square.exp % 2 == 0


def solve_sdpa(path):
    """Straight from the format's definition."""
    lines = [line.split() for line in path.read_text().splitlines() if line[0] not in '"*']
    count, sizes, cost = int(lines[0][0]), list(map(int, lines[2])), np.array(lines[3], dtype=float)
    assert (len(sizes), len(cost)) == (int(lines[1][0]), count)
    blocks = [np.zeros((count + 1, abs(size), abs(size))) for size in sizes]
    for *numbers, value in lines[4:]:
        matrix, block, row, column = map(int, numbers)
        assert row <= column
        assert sizes[block - 1] > 0 or row == column
        blocks[block - 1][matrix, [row - 1, column - 1], [column - 1, row - 1]] = float(value)
    unknowns = cp.Variable(count)
    sums = [sum(unknowns[i] * block[i + 1] for i in range(count)) - block[0] for block in blocks]
    constraints = [total >> 0 if size > 0 else cp.diag(total) >= 0 for total, size in zip(sums, sizes, strict=True)]
    return cp.Problem(cp.Minimize(cost @ unknowns), constraints).solve(solver="CLARABEL")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("objective", "constraints", "options"),
    [
        ("-(x-1)^2 - (x-y)^2 - (y-3)^2", ["(x-1)^2 <= 1", "(x-y)^2 <= 1", "(y-3)^2 <= 1"], {"order": 1, "dense": True}),
        ("x^3 - x*y + 20", ["x^2 + y^2 <= 4", "x + 2*y == 1"], {}),
        ("7", ["x^2 <= 1"], {}),
        ("(x^2 - 2*x)/(x^2 + 2*x + 2)", [], {}),
    ],
)
def test_the_sdpa_file_has_the_relaxations_value(objective, constraints, options, tmp_path):
    result = pop.minimize(objective, constraints, **options)
    result.save_sdpa(tmp_path / "relaxation.dat-s")
    assert solve_sdpa(tmp_path / "relaxation.dat-s") == pytest.approx(result.relaxation_value, abs=1e-4)


@pytest.mark.slow
def test_a_file_is_solved_without_sympy_or_anything_about_power(tmp_path):
    (tmp_path / "p.toml").write_text('variables = ["x"]\nminimize = "x^2"')
    script = "import sys; from sdpdispatch import pop; assert 'cvxpy' not in sys.modules; "
    script += "assert pop.minimize_file('p.toml').objective == 0; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    unwanted = {"sympy", *(f"sdpdispatch.{name}" for name in ("moment", "branch", "network", "cases", "fronts"))}
    assert unwanted.isdisjoint(loaded.stdout.split())
