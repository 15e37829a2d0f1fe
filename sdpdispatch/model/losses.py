"""A formula for the power that transmission loses."""

from dataclasses import dataclass
from decimal import Decimal

from sdpdispatch.errors import InputError
from sdpdispatch.model.decimals import ZERO, exact, make_exact, total


@dataclass(frozen=True, slots=True)
class Losses:
    """Kron's formula, P'BP + B0.P + B00. B may be asymmetric or indefinite."""

    b: tuple[tuple[Decimal, ...], ...]
    b0: tuple[Decimal, ...] = ()
    b00: Decimal = ZERO

    def __post_init__(self) -> None:
        size = len(self.b)
        b = tuple(tuple([exact(entry, "an entry of B") for entry in row]) for row in self.b)
        b0 = tuple(exact(entry, "an entry of B0") for entry in self.b0) or (ZERO,) * size
        for number, row in enumerate(b, 1):
            if len(row) != size:
                raise InputError(f"B has {size} rows, but row {number} has {len(row)} entries")
        if len(b0) != size:
            raise InputError(f"B has {size} rows, but B0 has {len(b0)} entries")
        object.__setattr__(self, "b", b)
        object.__setattr__(self, "b0", b0)
        make_exact(self, ["b00"])

    def __hash__(self) -> int:
        """Of the rows' sums, because the hash of a decimal takes as long as ten additions."""
        return hash((*map(total, self.b), self.b0, self.b00))
