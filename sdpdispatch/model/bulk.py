"""Making the objects of a large case without Python's collector of cycles visiting them over and over."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_YOUNG_OBJECTS = 200_000  # between two collections; with Python's 700 they take a fifth of a large solve


@contextmanager
def collecting_rarely() -> Iterator[None]:
    usual = gc.get_threshold()
    if not 0 < usual[0] < _YOUNG_OBJECTS:  # the user's own choice, or that of another thread, which will undo it
        yield
        return
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
