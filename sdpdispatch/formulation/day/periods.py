"""Any one-period Program as a part of a day: its variables shifted, and its functions multiplied by its hours."""

from dataclasses import replace

from flint import fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.day.layout import Builder, PeriodLayout
from sdpdispatch.formulation.program import Expression, Mode, Piece, Variable

_STEPS_PER_FUNCTION = 3


def shifted(polynomial: Polynomial, offset: int) -> Polynomial:
    work.spend(len(polynomial.terms))
    terms = polynomial.terms.items()
    return Polynomial({tuple((v + offset, power) for v, power in monomial): value for monomial, value in terms})


def running_within(variable: Variable, curves: int, low: fmpq | None = None, high: fmpq | None = None) -> Variable:
    """A unit's output within these limits. Its mode after those of its `curves`, in which it is off, stays."""
    off = tuple(piece for piece in variable.pieces if piece.mode == curves)
    running = tuple(piece for piece in within(variable, low, high).pieces if piece.mode < curves)
    return variable._replace(pieces=running + off)


def within(variable: Variable, low: fmpq | None = None, high: fmpq | None = None) -> Variable:
    """Without its values beyond these limits."""
    pieces = (
        Piece(mode, first if low is None else max(first, low), last if high is None else min(last, high))
        for mode, first, last in variable.pieces
    )
    return variable._replace(pieces=tuple(piece for piece in pieces if piece.low <= piece.high))


def _for_hours(mode: Mode, hours: fmpq) -> Mode:
    """A cap is on the rate, so it grows with its function."""
    work.spend(_STEPS_PER_FUNCTION * len(mode.functions))
    functions = {name: function.scaled(hours) for name, function in mode.functions.items()}
    return Mode(functions, {name: cap * hours for name, cap in mode.caps.items()})


def add_period(builder: Builder, period: PeriodLayout) -> None:
    program = period.program
    if program.norms or program.angles or any(row.expression.sums for row in program.rows):
        raise ValueError("the constraints of a period must be polynomial rows, for a sum runs over the whole day")
    for label, pieces, modes, role in program.variables:
        if period.hours != 1:
            modes = tuple(_for_hours(mode, period.hours) for mode in modes)
        builder.add_variable(Variable(f"{label} in {period.name}", pieces, modes, role))
    first = period.variables.start
    builder.switches |= {first + variable: first + switch for variable, switch in program.switches.items()}
    for row in program.rows:
        expression = Expression(shifted(row.expression.polynomial, first))
        builder.add_row(replace(row, label=f"{row.label} in {period.name}", expression=expression))


def over_the_day(parts: list[tuple[PeriodLayout, Expression]]) -> Expression:
    """The total of a rate. A sum already runs over all periods, and its functions hold their hours."""
    sums = parts[0][1].sums
    if any(part.sums != sums for _, part in parts):
        raise ValueError("all periods must weigh their sums alike")
    polynomials = (shifted(part.polynomial, period.variables.start) * period.hours for period, part in parts)
    return Expression(Polynomial.total(polynomials), sums)
