"""Programs made by hand, for the rules that no dispatch problem reaches."""

from fractions import Fraction
from itertools import product

from flint import fmpq

from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.program import Expression, Mode, Piece, Program, Row, RowName, Variable
from sdpdispatch.formulation.terms import Function

x, y, z = map(Polynomial.variable, range(3))


def q(number):
    """A whole number, a float, or text such as "0.1" or "1/3", exactly."""
    return number if isinstance(number, fmpq) else fmpq(*Fraction(number).as_integer_ratio())


def function(*coefficients, terms=()):
    return Function.of(list(map(q, coefficients)), terms)


def variable(low, high, caps=(), **functions):
    mode = Mode(functions, {name: q(cap) for name, cap in dict(caps).items()})
    return Variable("a variable", (Piece(0, q(low), q(high)),), (mode,))


def either(first, second, **functions):
    """A variable with two allowed values."""
    pieces = tuple(Piece(0, q(value), q(value)) for value in (first, second))
    return variable(0, 0, **functions)._replace(pieces=pieces)


def switched(low, high, cost):
    pieces = (Piece(0, q(low), q(high)), Piece(1, q(0), q(0)))
    return Variable("an output", pieces, (Mode({"f": function(cost)}), Mode({"f": function(0)})))


def expression(polynomial=0, **sums):
    return Expression(Polynomial.of(polynomial), {name: q(weight) for name, weight in sums.items()})


def zero(name, polynomial, number=None):
    return Row(RowName(name, number), name, expression(polynomial), is_equality=True)


def at_most_zero(name, polynomial, error=0, **sums):
    return Row(RowName(name), name, expression(polynomial, **sums), error=q(error))


def program(variables, objective=0, *rows, **parts):
    goal = objective if isinstance(objective, Expression) else expression(objective)
    return Program(tuple(variables), goal, rows, **parts)


def two_modes(first, second, low=0, high=1):
    pieces = Piece(0, q(low), q(high)), Piece(1, q(low), q(high))
    return program([Variable("v", pieces, (Mode({"f": first}), Mode({"f": second})))], expression(f=1))


def exact_knapsack(units, total):
    """On each choice of segments the sum is linear, so it is least at their ends, or with one making up the total."""
    sums = []
    for segments in product(*units):
        for ends in product(*([(low, first), (high, last)] for _, low, first, high, last in segments)):
            short, height = total - sum(x for x, _ in ends), sum(y for _, y in ends)
            sums.append(height + abs(short))
            for (x, _), (_, low, first, high, last) in zip(ends, segments, strict=True):
                if low < x + short < high:
                    sums.append(height + Fraction(short * (last - first), high - low))
    return min(sums)
