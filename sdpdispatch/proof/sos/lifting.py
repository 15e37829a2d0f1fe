"""A Program as a polynomial system whose minimum is no higher (Jubril's section 6).

Every feasible point gives a point of the system at which the objective is at most the true one. A variable ranges over
its whole span, and each function is replaced by something that is at most that function: an exponential by an
approximant plus the least value of its error, any other term by its least value, and the polynomials of several modes
by a variable above lines that lie below them all. A cap is thus loosened too.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from flint import arb, fmpq, fmpq_poly

from approximations.enclosure import TIGHTNESS, exponential_error, from_chebyshev
from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import (
    Range,
    lower_end,
    rational,
    read_index,
    require,
    require_known_keys,
    upper_end,
)
from sdpdispatch.exact.polynomial import Interval, Polynomial, System
from sdpdispatch.formulation.networks.rotation import turn_error, turned_imaginary
from sdpdispatch.formulation.program import Angle, Expression, Program, Variable
from sdpdispatch.formulation.terms import Exponential, Function, horner, least
from sdpdispatch.model.decimals import exact

MAX_DEGREE = 40
MAX_PIECES = 200  # of a variable whose modes have different polynomials
_PARTS = 16  # of a piece, on each of which a polynomial beyond the second degree is underestimated
_STEPS_PER_GAP = 12  # between one line and one piece
_STEPS_PER_COEFFICIENT = 5  # on each interval of an enclosure
_STEPS_PER_ENCLOSURE = 100
_KEPT_ENCLOSURES = 2**14  # the search and then the checker ask for each

# The share of an approximant's largest error that is added to each end of its enclosure.
_looseness: ContextVar[fmpq | int] = ContextVar("looseness", default=0)
_LOOSENESS = 2 * TIGHTNESS
_falls: ContextVar[list[fmpq | None] | None] = ContextVar("falls", default=None)


@contextmanager
def loosened() -> Iterator[None]:
    """Bound as a checker would whose enclosures are wider than ours, by twice what ours can be too wide."""
    token = _looseness.set(_LOOSENESS)
    try:
        yield
    finally:
        _looseness.reset(token)


@contextmanager
def noting_falls() -> Iterator[list[fmpq | None]]:
    """For each lifting in the block, how far `loosened` would lower its objective; None if that is not all it does."""
    falls: list[fmpq | None] = []
    token = _falls.set(falls)
    try:
        yield falls
    finally:
        _falls.reset(token)


@dataclass
class Lifting:
    """A system that is being written down. Its first variables stand for the Program's."""

    box: list[Interval] = field(default_factory=list)
    inequalities: list[Polynomial] = field(default_factory=list)
    equalities: list[Polynomial] = field(default_factory=list)
    norms: list[tuple[Polynomial, ...]] = field(default_factory=list)
    objective: Polynomial = field(default_factory=Polynomial)
    # For the search to read; the proof does not depend on them.
    originals: list[Polynomial] = field(default_factory=list)  # the Program's variables
    lifted: dict[int, list[int]] = field(default_factory=dict)  # the variables added for each of those
    errors: list[tuple[str, Range]] = field(default_factory=list)  # of each approximant, with the name of its sum
    places: list[int] = field(default_factory=list)  # of each row, among the equalities or the inequalities
    caps: dict[tuple[int, str], int] = field(default_factory=dict)  # the inequality, by variable and function
    sides: list[range] = field(default_factory=list)  # of each angle, among the inequalities

    def new_variable(self, low: fmpq, high: fmpq, owner: int | None = None) -> Polynomial:
        if owner is not None:
            self.lifted.setdefault(owner, []).append(len(self.box))
        self.box.append((low, high))
        return Polynomial.variable(len(self.box) - 1)

    def system(self) -> System:
        return System(self.objective, self.box, self.inequalities, self.equalities, self.norms)


def _least_of(function: Function, low: fmpq, high: fmpq) -> fmpq:
    """A lower bound on a polynomial, which is exact up to the second degree."""
    coefficients = function.coefficients
    if function.degree > 2:
        work.spend(_STEPS_PER_GAP * _PARTS)
        knots = [arb(low + (high - low) * part / _PARTS) for part in range(_PARTS + 1)]
        return min(lower_end(least(*function.underestimate(*knots[part : part + 2]))) for part in range(_PARTS))
    vertex = -coefficients[1] / (2 * coefficients[2]) if function.degree == 2 else low
    return min(horner(coefficients, x) for x in (low, high, min(max(vertex, low), high)))


def _above_lines(lifting: Lifting, number: int, variable: Variable, functions: Sequence[Function]) -> Polynomial:
    """Given each piece's polynomial. It is exact if together they are convex and piecewise linear."""
    require(len(functions) <= MAX_PIECES, f"{variable.label} has more than {MAX_PIECES} pieces")
    work.spend(_STEPS_PER_GAP * len(functions) ** 2)
    parts = [(function, low, high) for function, (_, low, high) in zip(functions, variable.pieces, strict=True)]
    slopes = {fmpq_poly(list(function.coefficients)).derivative()((low + high) / 2) for function, low, high in parts}
    lines = []
    for slope in sorted(slopes):
        tilt = Function.of([fmpq(0), -slope])
        lines.append((min(_least_of(function.plus(tilt), low, high) for function, low, high in parts), slope))
    ends = [sorted(horner(line, x) for x in variable.span) for line in lines]
    above = lifting.new_variable(max(low for low, _ in ends), max(high for _, high in ends), number)
    lifting.inequalities += [above - horner(line, lifting.originals[number]) for line in lines]
    return above


def _spend_on_interval(coefficients: int, bits: int) -> None:
    work.spend(_STEPS_PER_COEFFICIENT * coefficients, bits)


@work.shared(_KEPT_ENCLOSURES)
def _enclosed(
    term: Exponential, span: Range, numerator: tuple[Decimal, ...], denominator: tuple[Decimal, ...]
) -> tuple[fmpq_poly, fmpq_poly, Range]:
    work.spend(_STEPS_PER_ENCLOSURE)
    p = from_chebyshev(list(map(rational, numerator)))
    q = from_chebyshev(list(map(rational, denominator)))
    low, high = exponential_error(term.amplitude, term.rate, span, p, q, _spend_on_interval)
    return p, q, Range(lower_end(arb(low)), upper_end(arb(high)))  # as short fractions


def _read_decimals(coefficients: Any) -> tuple[Decimal, ...]:
    require(len(coefficients) <= MAX_DEGREE + 1, f"an approximant's degree exceeds the limit of {MAX_DEGREE}")
    return tuple(exact(coefficient, "an approximant's coefficient") for coefficient in coefficients)


def read_series(coefficients: Any) -> tuple[fmpq, ...]:
    return tuple(map(rational, _read_decimals(coefficients)))


def _original(lifting: Lifting, number: int) -> fmpq_poly:
    """A variable of the Program, which is affine in its namesake in the system."""
    original = lifting.originals[number]
    return fmpq_poly([original.constant, original.terms.get(((number, 1),), 0)])


def _in_variable(number: int, polynomial: fmpq_poly) -> Polynomial:
    """By falling power."""
    work.spend(polynomial.length(), polynomial.numer().height_bits())
    terms = reversed(list(enumerate(polynomial.coeffs())))
    return Polynomial({((number, power),) if power else (): value for power, value in terms})


def _approximated(lifting: Lifting, number: int, name: str, term: Exponential, span: Range, approximant: Any) -> Any:
    """Something that is at most the term."""
    if approximant is None or span.low == span.high:
        return term.range(*span).low
    require_known_keys(approximant, ("numerator", "denominator", "epigraph"), "an approximant")
    series = [_read_decimals(approximant[key]) for key in ("numerator", "denominator")]
    p, q, error = _enclosed(term, span, *series)
    widening = _looseness.get() * max(-error.low, error.high)
    error = Range(error.low - widening, error.high + widening)
    lifting.errors.append((name, error))
    t = (2 * _original(lifting, number) - span.low - span.high) / (span.high - span.low)
    if q.degree() == 0:
        return _in_variable(number, p(t) / q[0] + error.low)
    values = term.range(*span)
    ratio = lifting.new_variable(values.low - error.high, values.high - error.low, number)  # takes the value p / q
    relations = lifting.inequalities if approximant.get("epigraph") else lifting.equalities
    relations.append(ratio * _in_variable(number, q(t)) - _in_variable(number, p(t)))  # equation 6.4
    return ratio + error.low


def smooth_part(function: Function, span: Range) -> Function:
    """With each term that takes no approximant at its least value."""
    exponentials = [term for term in function.terms if isinstance(term, Exponential)]
    rest = sum((term.range(*span).low for term in function.terms if not isinstance(term, Exponential)), fmpq(0))
    return Function((function.coefficients[0] + rest, *function.coefficients[1:]), tuple(exponentials))


def _below(lifting: Lifting, number: int, variable: Variable, name: str, approximants: Iterator[Any]) -> Polynomial:
    """Something that is at most one of the variable's functions. It also states that function's cap."""
    span = variable.span
    modes = [variable.modes[piece.mode] for piece in variable.pieces]
    functions = [smooth_part(mode.functions[name], span) for mode in modes]
    cap = modes[0].caps.get(name)
    several = f"{variable.label} has several {name} curves, which no polynomial expresses"
    require(all(mode.caps.get(name) == cap for mode in modes), several)
    if all(function == functions[0] for function in functions):
        below = _in_variable(number, fmpq_poly(list(functions[0].coefficients))(_original(lifting, number)))
        for term in functions[0].terms:
            assert isinstance(term, Exponential)
            below += _approximated(lifting, number, name, term, span, next(approximants, None))
    else:
        require(not any(function.terms for function in functions), several)
        below = _above_lines(lifting, number, variable, functions)
    if cap is not None:
        lifting.caps[number, name] = len(lifting.inequalities)
        lifting.inequalities.append(cap - below)
    return below


def _sums_below(lifting: Lifting, program: Program, approximants: Any) -> dict[str, Polynomial]:
    """Each variable that has functions has an entry: one approximant, or a list for its exponentials in turn."""
    parts = defaultdict(list)
    owners = [(number, variable) for number, variable in enumerate(program.variables) if variable.modes[0].functions]
    for (number, variable), entry in zip(owners, approximants, strict=True):
        own = iter(entry if isinstance(entry, list) else [entry])
        for name in program.sums_of(variable):
            parts[name].append(_below(lifting, number, variable, name, own))
    return {name: Polynomial.total(parts[name]) for name in program.coupled_sums}


def half_planes(angle: Angle) -> list[Polynomial]:
    """About zero or more between the angle's limits, if those span at most a half turn."""
    if angle.low is None or angle.high is None or angle.high - angle.low > 180:
        return []
    pair = (angle.real, angle.imaginary)
    return [turned_imaginary(pair, angle.low), -turned_imaginary(pair, angle.high)]


def _state_variables(lifting: Lifting, program: Program, scaled: bool) -> None:
    for number, variable in enumerate(program.variables):
        low, high = program.tightened.get(number) or variable.span
        if scaled:
            reach = fmpq(1 if low < high else 0)
            lifting.originals.append(lifting.new_variable(-reach, reach) * ((high - low) / 2) + (high + low) / 2)
        else:
            lifting.originals.append(lifting.new_variable(low, high))


def _fall(lifting: Lifting, program: Program) -> fmpq | None:
    if lifting.lifted or lifting.caps or any(row.expression.sums for row in program.rows):
        return None
    weights = program.objective.sums
    errors = (weights.get(name, 0) * max(-low, high) for name, (low, high) in lifting.errors)
    return _LOOSENESS * sum(errors, fmpq(0))


def lift(program: Program, approximants: Any, scaled: bool = True, squared: Any = ()) -> Lifting:
    """If `scaled`, the system's variables run over [-1, 1]. The norms in `squared` are stated as polynomials too.

    The constraints come in this order: rows without sums, angles, squared norms, each variable's own, rows with sums.
    """
    lifting = Lifting(places=[0] * len(program.rows))
    _state_variables(lifting, program, scaled)
    images = dict(enumerate(lifting.originals))
    sums: dict[str, Polynomial] = {}

    def in_system(polynomial: Polynomial) -> Polynomial:
        return polynomial.substitute(images) if scaled else polynomial

    def below(expression: Expression) -> Polynomial:
        weighted = (sums[name] * weight for name, weight in expression.sums.items())
        return Polynomial.total([*weighted, in_system(expression.polynomial)])

    def state_rows(with_sums: bool) -> None:
        for position, row in enumerate(program.rows):
            if bool(row.expression.sums) == with_sums:
                constraints = lifting.equalities if row.is_equality else lifting.inequalities
                lifting.places[position] = len(constraints)
                constraints.append(row.error - below(row.expression))

    state_rows(with_sums=False)
    for angle in program.angles:
        first = len(lifting.inequalities)
        lifting.inequalities += [in_system(side) + turn_error(angle.modulus) for side in half_planes(angle)]
        lifting.sides.append(range(first, len(lifting.inequalities)))
    lifting.norms = [(Polynomial.of(norm.radius), *map(in_system, norm.parts)) for norm in program.norms]
    for number in sorted({read_index(number, len(lifting.norms), "a squared norm") for number in squared}):
        radius, *parts = lifting.norms[number]
        lifting.inequalities.append(radius**2 - Polynomial.total(part**2 for part in parts))
    sums |= _sums_below(lifting, program, approximants)
    state_rows(with_sums=True)
    lifting.objective = below(program.objective)
    if (falls := _falls.get()) is not None:
        falls.append(_fall(lifting, program))
    return lifting
