"""Numbers as the user typed them."""

import numbers
import re
from collections.abc import Iterable
from decimal import Context, Decimal, Inexact, InvalidOperation
from functools import reduce

from sdpdispatch.errors import InputError

Number = Decimal | int | float | str

MAX_DIGITS = 100
MAX_EXPONENT = 100
ZERO = Decimal(0)
ONE = Decimal(1)

# Decimal's own operators, unary minus and abs() among them, round to the caller's context. This one never rounds.
EXACT = Context(prec=20 * (MAX_DIGITS + MAX_EXPONENT), traps=[Inexact, InvalidOperation])

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,15})?")
_WELL_WITHIN_LIMITS = re.compile(r"-?[0-9]{1,45}(?:\.[0-9]{1,45})?(?:[eE][+-]?[0-4]?[0-9])?")


def _numeral(value: object, what: str) -> str:
    if type(value) is not str:
        if isinstance(value, bool) or not isinstance(value, (Decimal, str, numbers.Real)):
            raise InputError(f"{what} must be a number, not {type(value).__name__}")
        if isinstance(value, int) and value.bit_length() > 4 * MAX_DIGITS:
            raise InputError(f"{what} has more than the limit of {MAX_DIGITS} digits")
    text = str(value).strip()
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{what} must be a finite number, not {text[:40]!r}")
    return text


def exact(value: object, what: str) -> Decimal:
    """`value` as a finite decimal within the limits. A float stands for its shortest decimal form."""
    if type(value) is str and _WELL_WITHIN_LIMITS.fullmatch(value):
        return Decimal(value) or ZERO
    if type(value) is Decimal and value.is_finite():
        number = value
        text = str(value)
    else:
        text = _numeral(value, what)
        number = Decimal(text)
    if not number:
        return ZERO
    if len(text) > MAX_DIGITS and len(number.as_tuple().digits) > MAX_DIGITS:
        raise InputError(f"{what} has more than the limit of {MAX_DIGITS} digits")
    if abs(number.adjusted()) > MAX_EXPONENT:
        raise InputError(f"{what} is {text[:40]}, outside the limits of 1e-{MAX_EXPONENT} to 1e{MAX_EXPONENT} in size")
    return number


def make_exact(owner: object, required: Iterable[str] = (), optional: Iterable[str] = ()) -> None:
    """Turn the named fields of a frozen dataclass into decimals; optional ones may stay None."""
    for name in required:
        if (value := getattr(owner, name)) is not ZERO and (number := exact(value, name)) is not value:
            object.__setattr__(owner, name, number)
    for name in optional:
        if (value := getattr(owner, name)) is not None:
            object.__setattr__(owner, name, exact(value, name))


def total(values: Iterable[Decimal]) -> Decimal:
    return reduce(EXACT.add, values, ZERO)
