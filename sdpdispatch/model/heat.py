"""What a unit that gives heat has beside its curves."""

from dataclasses import dataclass
from decimal import Decimal

from flint import fmpq

from sdpdispatch.errors import InputError
from sdpdispatch.model.decimals import ZERO, exact, make_exact
from sdpdispatch.model.polygon import MAX_VERTICES, Vertex, simple_polygon

HEAT_LIMITS = ("heat_min", "heat_max")
HEAT_COSTS = ("cost_heat_lin", "cost_heat_quad", "cost_power_heat")


@dataclass(frozen=True, slots=True)
class Heat:
    """The heat side of a boiler, or of a unit that gives both heat and power.

    A heat H adds cost_heat_lin H + cost_heat_quad H^2 + cost_power_heat P H to the cost of the output P.

    (P, H) lies in the polygon whose vertices are `region`, which need not be convex. Two vertices make a line, as for a
    back-pressure unit. `heat_max` may be left to the region.
    """

    heat_min: Decimal = ZERO
    heat_max: Decimal | None = None
    region: tuple[tuple[Decimal, Decimal], ...] = ()
    cost_heat_lin: Decimal = ZERO
    cost_heat_quad: Decimal = ZERO
    cost_power_heat: Decimal = ZERO

    def __post_init__(self) -> None:
        make_exact(self, ["heat_min", *HEAT_COSTS], ["heat_max"])
        if len(self.region) > MAX_VERTICES:
            raise InputError(f"the region has more than the limit of {MAX_VERTICES} vertices")
        if any(isinstance(vertex, str) or len(vertex) != 2 for vertex in self.region):
            raise InputError("each vertex of a region is a pair of a power and a heat")
        region = tuple(
            (exact(power, "a vertex's power"), exact(heat, "a vertex's heat")) for power, heat in self.region
        )
        object.__setattr__(self, "region", region)
        if self.heat_max is None and not region:
            raise InputError("a unit that gives heat needs a heat_max or a region")
        if self.heat_max is not None and self.heat_min > self.heat_max:
            raise InputError(f"heat_min ({self.heat_min}) is above heat_max ({self.heat_max})")
        self.polygon()

    def polygon(self) -> list[Vertex]:
        """The region, anticlockwise. Empty if there is none."""
        vertices = [(fmpq(*power.as_integer_ratio()), fmpq(*heat.as_integer_ratio())) for power, heat in self.region]
        return simple_polygon(vertices) if vertices else []

    def limits(self) -> tuple[Decimal, Decimal]:
        """Cut to the region's. The low end exceeds the high one if they do not meet."""
        heats = [heat for _, heat in self.region]
        highs = [high for high in (self.heat_max, max(heats, default=None)) if high is not None]
        return max(self.heat_min, min(heats, default=self.heat_min)), min(highs)

    @property
    def has_cost(self) -> bool:
        return any(getattr(self, name) for name in HEAT_COSTS)
