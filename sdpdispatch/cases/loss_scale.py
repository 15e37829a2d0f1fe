"""Loss coefficients in per unit beside outputs in MW: converting them, and noticing them."""

from collections.abc import Sequence
from decimal import Context, Decimal
from operator import mul

from sdpdispatch.errors import InputError
from sdpdispatch.io.tables.losses import LossTable
from sdpdispatch.model import Losses, Unit
from sdpdispatch.model.decimals import EXACT, Number, exact

_QUOTIENT = Context(prec=60)
_DOUBTFUL_SHARE = 0.15  # of the generation that is lost
_ABSURD_SHARE = 0.5
_DOUBTFUL_FIXED_SHARE = 0.03
_MOST_PER_UNIT = 30  # No unit's p_max is as large as this in per unit.


def from_per_unit(losses: Losses, base: Number) -> Losses:
    """With p = P / base, base (p'Bp + B0.p + B00) is P'(B / base)P + B0.P + base B00."""
    base = exact(base, "--loss-base")
    if base <= 0:
        raise InputError(f"--loss-base must be positive, not {base}")
    b = tuple(tuple(_QUOTIENT.divide(entry, base) for entry in row) for row in losses.b)
    return Losses(b, losses.b0, EXACT.multiply(losses.b00, base))


def check_scale(table: LossTable, units: Sequence[Unit], demand: Decimal) -> list[str]:
    """Refuse a B that is plainly in per unit beside outputs in MW, and return a note on a scale that is in doubt."""
    lows = [float(unit.p_min) for unit in units]
    highs = [float(unit.p_max) for unit in units]
    load = min(max((float(demand) - sum(lows)) / (sum(highs) - sum(lows) or 1), 0.0), 1.0)
    outputs = [low + load * (high - low) for low, high in zip(lows, highs, strict=True)]
    loss = sum(
        left * sum(map(mul, map(float, row), outputs)) for left, row in zip(outputs, table.losses.b, strict=True)
    )
    generation = sum(map(abs, outputs))
    if max(highs) < _MOST_PER_UNIT:
        fixed = abs(float(table.losses.b00))
        reverse = (
            f"{table.source}: B00 alone loses {fixed:.4g} of a generation of {generation:.4g}, so the table may be in "
            "MW while the outputs are in per unit; if so, multiply B by the base and divide B00 by it, "
            "or use kron --per-unit"
        )
        return [reverse] if fixed > _DOUBTFUL_FIXED_SHARE * generation else []
    advice = "give its base, as in --loss-base 100 (--loss-base 1 keeps B as it stands)"
    if table.says_per_unit:
        raise InputError(f"{table.source}: the table says that B is in per unit, but the outputs are not; {advice}")
    finding = (
        f"{table.source}: B gives a loss of {loss:.4g} on a generation of {generation:.4g}, so it seems to be in "
        f"per unit while the outputs are in MW; {advice}"
    )
    if abs(loss) > _ABSURD_SHARE * generation:
        raise InputError(finding)
    return [finding] if abs(loss) > _DOUBTFUL_SHARE * generation else []
