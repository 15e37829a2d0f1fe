"""Areas, each with a balance of its own, and the ties between them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from sdpdispatch.errors import InputError
from sdpdispatch.model.day import Store
from sdpdispatch.model.decimals import ZERO, make_exact, total
from sdpdispatch.model.losses import Losses
from sdpdispatch.model.unit import Unit


@dataclass(frozen=True, slots=True)
class Area:
    """A part of the system that meets its own demand, with its own units and what the ties bring.

    Its `losses` are a formula in the outputs of its own units, in their order in the case.
    """

    name: str
    demand: Decimal
    losses: Losses | None = None

    def __post_init__(self) -> None:
        make_exact(self, ["demand"])
        if not isinstance(self.name, str) or not self.name:
            raise InputError("an area's name must be text, and not empty")
        if not isinstance(self.losses, Losses | None):
            raise InputError("an area's losses must be a Losses")


@dataclass(frozen=True, slots=True)
class Tie:
    """A line between two areas, whose flow is positive from the first to the second.

    It loses nothing. Its `limit`, if it has one, and its `price` for each MW hold in both directions.
    """

    from_area: str
    to_area: str
    limit: Decimal | None = None
    price: Decimal = ZERO

    def __post_init__(self) -> None:
        make_exact(self, ["price"], ["limit"])
        if not isinstance(self.from_area, str) or not isinstance(self.to_area, str):
            raise InputError("a tie's areas must be text")
        if self.from_area == self.to_area:
            raise InputError(f"a tie joins area {self.to_area[:60]} to itself")
        for name, value in (("limit", self.limit), ("price", self.price)):
            if value is not None and value < 0:
                raise InputError(f"a tie's {name} ({value}) is negative; it holds in both directions")


def check_areas(
    areas: Sequence[Area], ties: Sequence[Tie], units: Sequence[Unit], stores: Sequence[Store], demand: Decimal
) -> None:
    """Everything that names an area names one of these, and each has a loss formula of the right size."""
    names = Counter(area.name for area in areas)
    for name, count in names.items():
        if count > 1:
            raise InputError(f"two areas are called {name[:60]}")
    known = f"the areas are {', '.join(names)[:200]}" if names else "the case has no areas; give them with --areas"
    for kind, parts in (("unit", units), ("store", stores)):
        for part in parts:
            if (part.area or names) and part.area not in names:
                place = f"is in an unknown area, {part.area[:60]}" if part.area else "has no area"
                raise InputError(f"{kind} {part.name[:60]} {place}; {known}")
    for number, tie in enumerate(ties, 1):
        for end in (tie.from_area, tie.to_area):
            if end not in names:
                raise InputError(f"tie {number} leads to an unknown area, {end[:60]}; {known}")
    sizes = Counter(unit.area for unit in units)
    for area in areas:
        if area.losses is not None and (size := len(area.losses.b)) != sizes[area.name]:
            raise InputError(f"B of area {area.name[:60]} is {size} by {size}, but it has {sizes[area.name]} units")
    if areas and demand and not total(area.demand for area in areas):
        raise InputError("the areas' demands add up to zero, so they cannot be scaled to another demand")
