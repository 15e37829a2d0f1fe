"""Exact numbers for the checker, and the ways into and out of them."""

import math
import re
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, Inexact
from functools import lru_cache
from typing import Any, NamedTuple

from flint import arb, ctx, fmpq, fmpz

from sdpdispatch.errors import InputError
from sdpdispatch.model import decimals

PRECISION = 128  # bits in a ball's midpoint; any value is sound, and this one is tight
MAX_DIGITS = 4000  # of each part of a fraction

_EXACT_FLOATS = 10**15  # every whole number below this is stored and printed exactly
_UNROUNDED = Context(prec=decimals.MAX_DIGITS, traps=[Inexact])
_FRACTION = re.compile(rf"(-?[0-9]{{1,{MAX_DIGITS}}})(?:/([0-9]{{1,{MAX_DIGITS}}}))?")


class Rejected(Exception):
    """The certificate does not prove its claim."""


def require(condition: bool, reason: str) -> None:
    """Comparisons of balls are true only when certain, so state what must hold, never its negation."""
    if not condition:
        raise Rejected(reason)


@contextmanager
def checking() -> Iterator[None]:
    """Work at the checker's precision, and turn whatever malformed data raises into a rejection."""
    try:
        with ctx.workprec(PRECISION):
            yield
    except InputError as error:
        raise Rejected(str(error)) from None
    except KeyError as error:
        raise Rejected(f"the part {str(error)[:60]} is missing") from None
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        raise Rejected(f"a part is malformed ({str(error)[:200]})") from None


def rational(number: Decimal) -> fmpq:
    return fmpq(*number.as_integer_ratio())


def ball(number: Decimal) -> arb:
    return arb(rational(number))


def read_number(value: object, what: str) -> fmpq:
    """An untrusted JSON value as an exact rational."""
    return rational(decimals.exact(value, what))


def read_fraction(text: Any) -> fmpq:
    match = _FRACTION.fullmatch(text)
    require(match is not None, f"a fraction must be written as p or p/q, within the limit of {MAX_DIGITS} digits")
    assert match is not None
    return fmpq(fmpz(match[1]), fmpz(match[2] or 1))


def read_rational(value: object, what: str) -> fmpq:
    """A decimal or a fraction."""
    return read_fraction(value) if isinstance(value, str) and "/" in value else read_number(value, what)


def write_rational(value: fmpq) -> str:
    """For `read_rational`: a decimal where one will do."""
    try:  # `suppress` would double the time
        number = _UNROUNDED.divide(*_as_decimals(value))
        if abs(number.adjusted()) <= decimals.MAX_EXPONENT:
            return str(number)
    except Inexact:
        pass
    return f"{value.p}/{value.q}"


def read_float(value: object) -> float:
    """An untrusted JSON number as the nearest float, which is then taken exactly."""
    require(isinstance(value, float | Decimal) or type(value) is int, "a step holds something other than a number")
    number = float(value)  # type: ignore[arg-type]
    require(math.isfinite(number), "a step holds a number that is not finite")
    return number


def read_index(value: object, size: int, what: str) -> int:
    """An untrusted JSON value as an index; Python would accept a negative one."""
    if type(value) is not int or not 0 <= value < size:
        raise Rejected(f"{what} must be a whole number from 0 to {size - 1}")
    return value


def require_known_keys(data: object, keys: Collection[str], what: str) -> None:
    """A reader would take whatever stands in a valid certificate for proved, so nothing may stand there unread."""
    if not isinstance(data, dict):
        raise Rejected(f"{what} must be a JSON object")
    for key in data:
        require(key in keys, f"{what} has an unknown part, {key[:40]!r}")


def lower_end(value: arb) -> fmpq:
    """A rational that is certainly at most `value`."""
    require(value.is_finite(), "a quantity cannot be bounded")
    end = value.lower()
    exponent = int(end.man_exp()[1])
    require(exponent < 100_000, "a quantity is too large")
    if exponent < -100_000:  # far too small to write out
        return fmpq(0) if end > 0 else fmpq(-1, 2**1000)
    return end.fmpq()


def upper_end(value: arb) -> fmpq:
    return -lower_end(-value)


def _as_decimals(value: fmpq) -> tuple[Decimal, Decimal]:
    return Decimal(value.p.str()), Decimal(value.q.str())  # Decimal(int) takes time quadratic in the length


def round_down(value: fmpq, digits: int = 17) -> Decimal:
    return Context(prec=digits, rounding=ROUND_FLOOR).divide(*_as_decimals(value))


def round_up(value: fmpq, digits: int = 17) -> Decimal:
    return Context(prec=digits, rounding=ROUND_CEILING).divide(*_as_decimals(value))


def float_down(number: Decimal | fmpq) -> float:
    """A float that is at most `number`, both as it is stored and as it is printed."""
    value = float(number)
    if value.is_integer() and abs(value) < _EXACT_FLOATS and int(value) == number:
        return value
    if isinstance(number, Decimal):
        number = rational(number)
    return _float_below(int(number.p), int(number.q), min(value, sys.float_info.max))


@lru_cache(maxsize=1024)  # the search and then the checker round the same limits; an fmpq is too slow to hash
def _float_below(numerator: int, denominator: int, nearest: float) -> float:
    number = fmpq(numerator, denominator)
    value = nearest
    while value > -math.inf and (fmpq(*value.as_integer_ratio()) > number or rational(Decimal(repr(value))) > number):
        value = math.nextafter(value, -math.inf)
    return value


def float_up(number: Decimal | fmpq) -> float:
    return 0.0 - float_down(number.copy_negate() if isinstance(number, Decimal) else -number)


class Range(NamedTuple):
    """Exact bounds on a number."""

    low: fmpq
    high: fmpq

    @classmethod
    def of(cls, value: arb | fmpq) -> "Range":
        return cls(lower_end(value), upper_end(value)) if isinstance(value, arb) else cls(value, value)

    def plus(self, other: "Range") -> "Range":
        return Range(self.low + other.low, self.high + other.high)

    def ball(self) -> arb:
        return arb(self.low).union(arb(self.high))
