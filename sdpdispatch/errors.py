"""The exceptions that callers may catch."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the place and the cause."""


class SoundnessError(RuntimeError):
    """A feasible value lies below a proved bound. This is a bug in sdpdispatch, never a result."""


@contextmanager
def blamed_on(place: object) -> Iterator[None]:
    """Name the place in any complaint about the input. A line within it follows after a comma."""
    try:
        yield
    except InputError as error:
        separator = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{place}{separator}{error}") from None
