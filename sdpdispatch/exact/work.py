"""The work and the memory that one check may take. They are counted, not measured, so every machine gives one verdict.

Work is counted in steps. A step is the product of two short terms of a polynomial, and takes a few microseconds.
A rule calls `spend` before it does work that the length of its input does not bound, and `hold` for what it keeps.
Outside `limited` nothing is counted, so a search may use the same code freely.
"""

import json
import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import Any, NoReturn, TypeVar

from sdpdispatch.exact.arithmetic import Rejected, checking

# What any certificate may take, and what each of its bytes adds.
FREE_STEPS = 2_000_000
STEPS_PER_BYTE = 100
FREE_MEMORY = 400 * 2**20
MEMORY_PER_BYTE = 200

_TRIAL_BYTES = 200_000  # a part of a proof may take as much work as a certificate of this size
_LINEAR_BITS = 500  # each so many bits of a number cost one more step
_QUADRATIC_BITS = 2000  # beyond this length, reducing a fraction is what takes the time

_COMPACT = json.JSONEncoder(separators=(",", ":"), default=float, check_circular=False)

T = TypeVar("T")


@dataclass
class Budget:
    steps: float
    memory: float = FREE_MEMORY  # bytes
    advice: str = ""  # ends the message of a refusal
    spent: int = 0
    held: int = 0
    exceeded: bool = False
    paid: dict[Hashable, Any] = field(default_factory=dict)  # the results of `shared` functions

    @classmethod
    def for_size(cls, size: int, factor: float = 1) -> "Budget":
        """For a certificate of so many bytes."""
        return cls(
            steps=factor * (FREE_STEPS + STEPS_PER_BYTE * size),
            memory=factor * (FREE_MEMORY + MEMORY_PER_BYTE * size),
            advice=" for a certificate of this size; verify's --work-limit raises it",
        )

    def refuse(self, reason: str) -> NoReturn:
        self.exceeded = True
        raise Rejected(reason + self.advice)


_budgets: ContextVar[tuple[Budget, ...]] = ContextVar("budgets", default=())


def size_of(data: Any) -> int:
    """The bytes of JSON data without white space: the same before it is saved and after it is loaded."""
    return len(_COMPACT.encode(data))


@contextmanager
def limited(budget: Budget) -> Iterator[Budget]:
    """Count against this budget, as well as against any that is already in force."""
    token = _budgets.set((*_budgets.get(), budget))
    try:
        yield budget
    finally:
        _budgets.reset(token)


@contextmanager
def trying() -> Iterator[None]:
    """For a search that checks a part of a proof, whose expansion may be far too large."""
    with checking(), limited(Budget.for_size(_TRIAL_BYTES)):
        yield


def is_counting() -> bool:
    return bool(_budgets.get())


def spend(operations: int, bits: int = 0) -> None:
    """Pay for operations on numbers of that length."""
    steps = operations
    if bits >= _LINEAR_BITS:
        steps *= 1 + bits // _LINEAR_BITS + (bits // _QUADRATIC_BITS) ** 2
    for budget in _budgets.get():
        budget.spent += steps
        if budget.spent > budget.steps:
            budget.refuse(f"the work exceeds the limit of {budget.steps:,.0f} steps")


def require_room(size: int) -> None:
    """For bytes that are needed only for a moment."""
    for budget in _budgets.get():
        if budget.held + size > budget.memory:
            budget.refuse(f"the memory exceeds the limit of {budget.memory / 2**20:,.0f} MiB")


def hold(size: int) -> None:
    """For bytes that stay in use until the enclosing `releasing` ends."""
    require_room(size)
    for budget in _budgets.get():
        budget.held += size


@contextmanager
def releasing() -> Iterator[None]:
    """Around work whose results are dropped at its end."""
    before = [(budget, budget.held) for budget in _budgets.get()]
    try:
        yield
    finally:
        for budget, held in before:
            budget.held = held


def shared(size: int) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Cache so many results. A check pays for each once, even if it was cached: no verdict depends on the past."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        @lru_cache(size)
        def metered(*arguments: Hashable) -> tuple[T, int]:
            with limited(Budget(math.inf, math.inf)) as meter:
                return function(*arguments), meter.spent

        @wraps(function)
        def paid_once(*arguments: Hashable) -> T:
            if not is_counting():
                return metered(*arguments)[0]
            budget = _budgets.get()[0]
            key = (function, arguments)
            if (result := budget.paid.get(key)) is None:
                before = budget.spent
                result, steps = metered(*arguments)
                spend(steps - (budget.spent - before))  # nothing, unless the result was in the cache
                budget.paid[key] = result
            return result

        return paid_once

    return decorate
