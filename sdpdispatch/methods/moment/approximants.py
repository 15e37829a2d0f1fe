"""The approximants of a Program's exponential terms, as a certificate stores them."""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from flint import fmpq

import approximations
from approximations.enclosure import MAX_SPREAD
from approximations.errors import ApproximationError
from sdpdispatch.errors import InputError
from sdpdispatch.exact.arithmetic import Range
from sdpdispatch.formulation.program import Program, Variable
from sdpdispatch.formulation.terms import Exponential
from sdpdispatch.numeric.arrays import Floats, to_float
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.proof.sos.lifting import MAX_DEGREE, Lifting
from sdpdispatch.settings import DEFAULT_KIND
from sdpdispatch.solvers.run import Run

if TYPE_CHECKING:
    from approximations import Approximant

Degrees = tuple[int, int]

_DIGITS = 20  # of a stored coefficient
_NEGLIGIBLE = 1e-99
_BESSEL_TERMS = 12  # and h more; past h/2 they fall ever faster
_MIDDLE_PER_WIDTH = 5  # the middle of a span may be so many times further from zero than its greatest width


class PlacedExponential(NamedTuple):
    """An exponential term that matters to the problem."""

    label: str  # of its variable
    name: str  # of its sum
    term: Exponential
    span: Range

    @property
    def is_constant(self) -> bool:
        return self.span.low == self.span.high

    def require_gentle(self) -> None:
        low, high = self.span
        reach = max(high - low, abs(high + low) / 2 / _MIDDLE_PER_WIDTH)
        if not self.is_constant and abs(self.term.rate) * reach > MAX_SPREAD:
            raise InputError(f"{self.label}: the exponential is too steep to approximate; use --method branch")

    def approximant(self, degrees: Degrees, kind: str | None = None) -> "Approximant | None":
        """On its variable's span. None if that is one point."""
        if self.is_constant:
            return None
        self.require_gentle()
        try:
            return _approximate(self.term, self.span, degrees, kind or DEFAULT_KIND)
        except ApproximationError as error:
            raise InputError(f"{self.label}: {error}") from None


@lru_cache(maxsize=4096)
def _approximate(term: Exponential, span: Range, degrees: Degrees, kind: str) -> "Approximant":
    amplitude, rate, low, high = (Fraction(int(each.p), int(each.q)) for each in (term.amplitude, term.rate, *span))
    return approximations.approximate(approximations.Exponential(amplitude, rate), (low, high), degrees, kind)


def _exponentials_of(program: Program, variable: Variable) -> list[PlacedExponential]:
    """In the order in which the lifting asks for their approximants."""
    if not variable.pieces:
        return []
    functions = variable.modes[variable.pieces[0].mode].functions
    return [
        PlacedExponential(variable.label, name, term, variable.span)
        for name in program.sums_of(variable)
        for term in functions[name].terms
        if isinstance(term, Exponential)
    ]


def exponentials(program: Program) -> list[PlacedExponential]:
    return [placed for variable in program.variables for placed in _exponentials_of(program, variable)]


def has_exponentials(program: Program) -> bool:
    return any(_exponentials_of(program, variable) for variable in program.variables)


def _entries(program: Program, write: Callable[[PlacedExponential], Any] | None) -> list[Any]:
    """JSON for `lift`. `write` is asked for each of `exponentials` in turn."""
    owners = [variable for variable in program.variables if variable.modes[0].functions]
    if write is None:
        return [None] * len(owners)
    entries = []
    for variable in Run.current().interruptible(owners):
        own = list(map(write, _exponentials_of(program, variable)))
        entries.append(None if not any(own) else own[0] if len(own) == 1 else own)
    return entries


def stored(program: Program, degrees: Degrees | None, epigraph: bool = False, kind: str | None = None) -> list[Any]:
    """JSON for `lift`. With `epigraph`, each lifting variable lies above its ratio instead of on it."""
    if degrees is None:
        return _entries(program, None)
    if max(degrees) > MAX_DEGREE:
        raise InputError(f"--approximant takes degrees up to {MAX_DEGREE}, not {max(degrees)}")
    return _entries(program, lambda placed: _written(placed.approximant(degrees, kind), epigraph))


def _written(approximant: "Approximant | None", epigraph: bool) -> dict[str, Any] | None:
    from approximations.functions import mp

    def digits(series: tuple[Any, ...]) -> list[str]:
        return [mp.nstr(term, _DIGITS) if abs(term) > _NEGLIGIBLE else "0" for term in series]

    if approximant is None:
        return None
    entry: dict[str, Any] = {"numerator": digits(approximant.numerator), "denominator": digits(approximant.denominator)}
    return entry | {"epigraph": True} if epigraph else entry


def stored_series(program: Program, degree: int) -> list[Any]:
    """What `stored` gives for [degree, 0], in double precision and for all terms at once."""
    rows = iter(_series(exponentials(program), degree).T.tolist())

    def write(placed: PlacedExponential) -> dict[str, Any] | None:
        placed.require_gentle()
        numerator = [repr(term) if abs(term) > _NEGLIGIBLE else "0" for term in next(rows)]
        return None if placed.is_constant else {"numerator": numerator, "denominator": ["1"]}

    return _entries(program, write)


def error_shift(program: Program, lifting: Lifting) -> fmpq:
    """What the approximants' errors add to the lifting's objective. Without it, that is the approximated one."""
    weights = program.objective.sums
    return sum((weights.get(name, 0) * error.low for name, error in lifting.errors), fmpq(0))


def summed_error(lifting: Lifting) -> float:
    """The sum of each approximant's largest proved error."""
    return float(sum((max(-low, high) for _, (low, high) in lifting.errors), fmpq(0)))


def _bessel(h: Floats, degree: int) -> Floats:
    """I_k(h), with a line for each degree k, by the power series. That spares the import of scipy."""
    degrees = np.arange(degree + 1)[:, None]
    term = np.cumprod(np.where(degrees > 0, h / 2 / np.maximum(degrees, 1), 1), axis=0, dtype=np.float64)
    total = term
    for count in range(1, _BESSEL_TERMS + int(min(abs(h).max(), MAX_SPREAD))):
        term = term * (h / 2) ** 2 / (count * (count + degrees))
        total = total + term
    return total


@np.errstate(all="ignore")  # a term that overflows is refused when it is approximated
def _series(terms: list[PlacedExponential], degree: int) -> Floats:
    """A column of Chebyshev coefficients for each: exp(h t) = I_0(h) + 2 sum I_k(h) T_k(t)."""
    numbers = [[to_float(each) for each in (term.amplitude, term.rate, *span)] for _, _, term, span in terms]
    amplitude, rate, low, high = np.array(numbers).T
    series = _bessel(rate * (high - low) / 2, degree) * amplitude * np.exp(rate * (low + high) / 2)
    series[1:] *= 2
    return series


@np.errstate(all="ignore")
def least_degree(twin: Twin, share: float, highest: int = MAX_DEGREE) -> int:
    """The least even degree from 2 to `highest` that leaves out at most that share of each sum's typical size."""
    low, high = twin.spans
    totals = twin.functions.take(twin.pieces.mode[twin.pieces.starts])((low + high) / 2).sum(axis=1)
    errors = dict(zip(twin.sums, share * abs(totals), strict=True))
    by_sum = defaultdict(list)
    for placed in exponentials(twin.program):
        by_sum[placed.name].append(placed)
    sizes = {name: abs(_series(terms, MAX_DEGREE)).sum(axis=1) for name, terms in by_sum.items()}
    for degree in range(2, highest, 2):
        if all(series[degree + 1 :].sum() <= errors[name] for name, series in sizes.items()):
            return degree
    return highest
