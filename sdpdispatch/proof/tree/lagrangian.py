"""The Lagrangian of a Program, bounded below by a sum of one term for each variable.

The objective plus each row times its multiplier is at most the objective wherever the rows hold, if no inequality's
multiplier is negative. Its only part that does not separate is the quadratic forms. For a form +-x'Qx the proof gives a
factor R, and diagonal dominance of what R'R leaves shows that the form is at least |Rx|^2 plus a sum of d x^2. The
proof also gives a tangent w, and |Rx|^2 >= 2 w.Rx - |w|^2 whatever w is.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from flint import arb, arb_mat

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import read_float, require, require_known_keys
from sdpdispatch.exact.polynomial import degree_of
from sdpdispatch.formulation.program import Expression, Program, RowName

OBJECTIVE = -1  # in the place of a row's position

_PRODUCTS_PER_STEP = 20  # of balls, inside a product of matrices
_ENTRY_BYTES = 300  # of a matrix of balls, with its copies


def key_for(word: str, position: int) -> str:
    """The key of a row's factor or tangent. That of the first row is the word alone."""
    if position == 0:
        return word
    return f"{word} objective" if position == OBJECTIVE else f"{word} {position}"


def side_of(is_positive: bool) -> str:
    return "positive" if is_positive else "negative"


def _matrix(rows: list[Any], width: int) -> arb_mat:
    require(all(len(row) == width for row in rows), f"a row of a factor or a tangent needs {width} entries")
    return arb_mat(len(rows), width, [read_float(value) for row in rows for value in row])


class _Parts(NamedTuple):
    """An expression in balls."""

    sums: list[tuple[str, arb]]
    constant: arb
    slopes: list[tuple[int, arb]]
    products: list[tuple[int, int, arb]]

    @classmethod
    def of(cls, expression: Expression) -> "_Parts":
        polynomial = expression.polynomial
        work.spend(len(polynomial.terms))
        slopes = []
        products = []
        for monomial, value in polynomial.terms.items():
            degree = degree_of(monomial)
            require(degree <= 2, "a tree cannot price a row whose degree is above two")
            if degree == 1:
                slopes.append((monomial[0][0], arb(value)))
            elif degree == 2:
                products.append((monomial[0][0], monomial[-1][0], arb(value)))
        sums = [(name, arb(weight)) for name, weight in expression.sums.items()]
        return cls(sums, arb(polynomial.constant), slopes, products)


class _Form(NamedTuple):
    """A quadratic form is at least |factor x|^2 + the sum of diagonal x^2, where x are the `variables`."""

    variables: list[int]
    factor: arb_mat
    diagonal: list[arb]


class Separated:
    """constant + the sum over the variables of (prices . its functions + slope x + square x^2)"""

    def __init__(self, size: int) -> None:
        zero = arb(0)
        self.constant = zero
        self.prices: dict[str, arb] = {}
        self.slopes = [zero] * size
        self.squares = [zero] * size


class Lagrangian:
    """Without `with_objective` the objective counts as zero, and a positive bound shows that nothing is feasible."""

    def __init__(self, program: Program, factors: dict[str, Any], with_objective: bool) -> None:
        positions = range(OBJECTIVE, len(program.rows))
        sides = {key_for(side_of(sign), position) for position in positions for sign in (True, False)}
        require_known_keys(factors, sides, "loss_factors")
        self._program = program
        self._factors = factors
        self._with_objective = with_objective
        self._tangents = {key_for("tangent", position) for position in positions}
        self._parts: dict[int, _Parts] = {}
        self._forms: dict[str, _Form] = {}

    def priced_rows(self, multipliers: dict[str, Any]) -> Iterator[tuple[int, float]]:
        """A family has a number, or else a list of its rows' numbers with their multipliers.

        A proof may price a quantity that has no cap, which counts for nothing.
        """
        positions = self._program.positions
        for family, entry in multipliers.items():
            if family in self._tangents:
                continue
            for number, value in entry if isinstance(entry, list) else [(None, entry)]:
                require(number is None or type(number) is int, "a row's number must be a whole number")
                name = RowName(family, number)
                multiplier = read_float(value)
                if name not in positions:
                    is_idle = number is None and (family in self._program.quantities or not multiplier)
                    require(is_idle, f"the problem has no row {family[:40]!r} for a multiplier")
                elif multiplier:
                    is_equality = self._program.rows[positions[name]].is_equality
                    require(is_equality or multiplier >= 0, "the multiplier of an inequality is negative")
                    yield positions[name], multiplier

    def separate(self, multipliers: dict[str, Any]) -> Separated:
        separated = Separated(len(self._program.variables))
        if self._with_objective:
            self._add(separated, OBJECTIVE, arb(1), multipliers)
        for position, multiplier in self.priced_rows(multipliers):
            row = self._program.rows[position]
            self._add(separated, position, arb(multiplier), multipliers)
            separated.constant -= arb(multiplier) * row.error
        return separated

    def _parts_of(self, position: int) -> _Parts:
        if position not in self._parts:
            program = self._program
            expression = program.objective if position == OBJECTIVE else program.rows[position].expression
            self._parts[position] = _Parts.of(expression)
        return self._parts[position]

    def _add(self, separated: Separated, position: int, price: arb, multipliers: Any) -> None:
        parts = self._parts_of(position)
        work.spend(1 + len(parts.slopes))
        separated.constant += price * parts.constant
        for name, weight in parts.sums:
            separated.prices[name] = price * weight + separated.prices.get(name, 0)
        for variable, slope in parts.slopes:
            separated.slopes[variable] += price * slope
        if parts.products:
            form = self.form(position, is_positive=price > 0)
            _add_tangent(separated, form, multipliers[key_for("tangent", position)], abs(price))

    def form(self, position: int, is_positive: bool) -> _Form:
        """A factor has a column for each variable of the Program, or else for each one in the form."""
        key = key_for(side_of(is_positive), position)
        if key in self._forms:
            return self._forms[key]
        rows = self._factors[key]
        require(len(rows) > 0, "a factor has no rows")
        products = self._parts_of(position).products
        variables = list(range(len(self._program.variables)))
        if len(rows[0]) != len(variables):
            variables = sorted({variable for first, second, _ in products for variable in (first, second)})
        size = len(variables)
        require(len(rows) <= size, "a factor has too many rows")
        work.spend(size**2 * (1 + len(rows) // _PRODUCTS_PER_STEP))
        work.require_room(size**2 * _ENTRY_BYTES)
        factor = _matrix(rows, size)
        places = {variable: place for place, variable in enumerate(variables)}
        upper = arb_mat(size, size)
        for first, second, value in products:
            upper[places[first], places[second]] = value if is_positive else -value
        rest = ((upper + upper.transpose()) / 2 - factor.transpose() * factor).tolist()
        diagonal = [row[i] - sum(map(abs, row[:i] + row[i + 1 :])) for i, row in enumerate(rest)]
        self._forms[key] = _Form(variables, factor, diagonal)
        return self._forms[key]


def _add_tangent(separated: Separated, form: _Form, entries: list[Any], scale: arb) -> None:
    work.spend(len(form.variables) * (2 + len(entries) // _PRODUCTS_PER_STEP))
    tangent = _matrix([entries], form.factor.nrows())
    separated.constant -= (tangent * tangent.transpose())[0, 0] * scale
    slopes = (tangent * form.factor * (2 * scale)).entries()
    for variable, slope, square in zip(form.variables, slopes, form.diagonal, strict=True):
        separated.slopes[variable] += slope
        separated.squares[variable] += square * scale
