"""A unit as a variable: its allowed outputs are the pieces, and each of its curves is a mode."""

from collections.abc import Iterable, Sequence

from flint import fmpq

from sdpdispatch.exact.arithmetic import rational
from sdpdispatch.formulation.fields import require_stated
from sdpdispatch.formulation.program import Mode, Piece, Variable
from sdpdispatch.formulation.terms import AbsSine, Exponential, Function, Term
from sdpdispatch.model import Curve, Pollutant, Unit

COST = "cost"
EMISSION = "emission"

_ZERO = fmpq(0)  # most coefficients are, and share it
_NOTHING = Function()

# By rising power of the output.
_COST_POLYNOMIAL = ("cost_const", "cost_lin", "cost_quad", "cost_cubic")
_POLLUTANT = ("const", "lin", "quad", "cubic", "exp_amp", "exp_rate")  # and then the exponential
_EMISSION = tuple(f"emis_{term}" for term in _POLLUTANT)

_CURVE_FIELDS = (
    *("p_min", "p_max"),  # through Unit.pieces
    *_COST_POLYNOMIAL,
    *("valve_amp", "valve_freq", "cost_rise"),
    *_EMISSION,
    *("emis_max", "pollutants"),
    "fuel",  # a label
)
_UNIT_FIELDS = (
    *("name", "curves", "zones", "ramp_up", "ramp_down", "p_prev"),
    *("area", "heat"),  # in areas.py and heat.py
    "commitment",  # in commitment/
)


def _coefficients(part: object, names: Iterable[str]) -> list[fmpq]:
    return [rational(value) if (value := getattr(part, name)) else _ZERO for name in names]


def _cost(curve: Curve) -> Function:
    terms: list[Term] = []
    if curve.has_valve:
        amplitude = abs(rational(curve.valve_amp))
        frequency = abs(rational(curve.valve_freq))
        terms.append(AbsSine(amplitude, frequency, origin=rational(curve.p_min)))
    coefficients = _coefficients(curve, _COST_POLYNOMIAL)
    if curve.cost_rise:
        slope = rational(curve.cost_rise) / (rational(curve.p_max) - rational(curve.p_min))
        coefficients[0] = coefficients[0] - slope * rational(curve.p_min)
        coefficients[1] = coefficients[1] + slope
    return Function.of(coefficients, terms)


def _emission(part: Curve | Pollutant, names: Sequence[str]) -> Function:
    *coefficients, amplitude, rate = _coefficients(part, names)
    if amplitude and rate:
        return Function.of(coefficients, [Exponential(amplitude, rate)])
    coefficients[0] += amplitude  # at a rate of zero the term is a constant
    return Function.of(coefficients)


def curve_mode(curve: Curve, pollutants: Sequence[str] = ()) -> Mode:
    """With a function for each of the case's `pollutants`, or else one for its plain emission."""
    require_stated(curve, _CURVE_FIELDS)
    functions = {COST: _cost(curve)} | dict.fromkeys(pollutants, _NOTHING)
    caps = {}
    if not pollutants:
        functions[EMISSION] = _emission(curve, _EMISSION)
    if curve.emis_max is not None:
        caps[EMISSION] = rational(curve.emis_max)
    for pollutant in curve.pollutants:
        require_stated(pollutant, ("name", *_POLLUTANT, "max"))
        functions[pollutant.name] = _emission(pollutant, _POLLUTANT)
        if pollutant.max is not None:
            caps[pollutant.name] = rational(pollutant.max)
    return Mode(functions, caps) if caps else Mode(functions)


def output_variable(unit: Unit, pollutants: Sequence[str] = ()) -> Variable:
    require_stated(unit, _UNIT_FIELDS)
    pieces = tuple([Piece(curve, rational(low), rational(high)) for curve, low, high in unit.pieces()])
    return Variable(f"unit {unit.name}", pieces, tuple([curve_mode(curve, pollutants) for curve in unit.curves]))
