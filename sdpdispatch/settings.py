"""How to solve: one object that every method takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from sdpdispatch.errors import InputError

GLOBAL_METHODS = ("auto", "moment", "branch")
LOCAL_METHODS = ("ipm", "trust-region", "trust-region-penalty", "smoothing")
METHODS = GLOBAL_METHODS + LOCAL_METHODS
SOLVERS = ("scs", "clarabel")
KINDS = ("chebyshev-pade", "chebyshev", "taylor-pade", "minimax")  # as in `approximations`, which is slow to import
DEFAULT_KIND = KINDS[0]
TERM_SPARSITIES = ("chordal", "block")
DEFAULT_GAP = 1e-6
DAY_SECONDS = 60.0  # for each day among many solves, unless a limit is given: a day may never close its gap


class Progress(NamedTuple):
    """A report from a running method. Its bound is the search's own figure, not yet proved."""

    stage: str
    incumbent: float | None = None
    bound: float | None = None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments of `solve` that do not change the problem. None leaves the choice to the method."""

    method: str = "auto"
    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    # Local methods.
    start: tuple[float, ...] | None = None
    starts: int | None = None
    seed: int = 0
    # The moment method.
    approximant: tuple[int, int] | None = None
    order: int | None = None
    dense: bool = False
    solver: str | None = None
    regularizer: float = 0.0
    epigraph: bool = False
    kind: str | None = None  # of the approximants
    # Only for `pop`.
    term_sparsity: str | None = None
    sparse_order: int | None = None
    progress: Callable[[Progress], None] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in ("start", "approximant"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, tuple(value))
        degrees = self.approximant or (0, 0)
        step = 1 if self.sparse_order is None else self.sparse_order
        rules = {
            f"--method must be one of {', '.join(METHODS)}, not {self.method!r}": self.method in METHODS,
            f"--solver must be scs or clarabel, not {self.solver!r}": self.solver in (None, *SOLVERS),
            f"--gap must be a number from 0 up, not {self.gap}": 0 <= self.gap < math.inf,
            f"--time-limit must be above 0, not {self.time_limit}": self.time_limit is None or self.time_limit > 0,
            "--start must hold finite numbers": all(map(math.isfinite, self.start or ())),
            f"--starts must be at least 1, not {self.starts}": self.starts is None or self.starts >= 1,
            f"--seed must not be negative, but is {self.seed}": self.seed >= 0,
            "--approximant takes two whole degrees M,N from 0 up": len(degrees) == 2
            and all(isinstance(degree, int) and degree >= 0 for degree in degrees),
            f"--order must be at least 1, not {self.order}": self.order is None or self.order >= 1,
            f"--regularizer must be a number from 0 up, not {self.regularizer}": 0 <= self.regularizer < math.inf,
            f"--kind must be one of {', '.join(KINDS)}, not {self.kind!r}": self.kind in (None, *KINDS),
            "--kind chebyshev is a polynomial, so --approximant must be M,0": self.kind != "chebyshev"
            or degrees[1:] == (0,),
            f"--term-sparsity must be chordal or block, not {self.term_sparsity!r}": self.term_sparsity
            in (None, *TERM_SPARSITIES),
            f"--sparse-order must be a whole number from 1 up, not {step}": isinstance(step, int) and step >= 1,
            "--sparse-order needs --term-sparsity": self.sparse_order is None or self.term_sparsity is not None,
        }
        for message, holds in rules.items():
            if not holds:
                raise InputError(message)

    def moment_flags(self) -> list[str]:
        """The flags given that only the moment method takes."""
        names = ("approximant", "order", "dense", "solver", "regularizer", "epigraph", "kind")
        return [f"--{name}" for name in names if getattr(self, name)]
