"""What makes a case a day: its periods, and the stores that carry energy from one to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from sdpdispatch.errors import InputError
from sdpdispatch.model.commitment import require_not_negative
from sdpdispatch.model.decimals import ONE, ZERO, exact, make_exact

MAX_PERIODS = 10_000


@dataclass(frozen=True, slots=True)
class Period:
    """One step of a day: its demand, its length in `hours`, and the spinning reserve that it needs.

    `max_outputs` gives some units' highest outputs in this period, by their names: wind, sun or derating.

    `min_outputs` gives lowest ones in the same way. With commitment, both hold for a unit that runs.
    """

    demand: Decimal
    hours: Decimal = ONE
    reserve: Decimal = ZERO
    max_outputs: tuple[tuple[str, Decimal], ...] = ()
    label: str = field(default="", compare=False)
    heat_demand: Decimal | None = None
    min_outputs: tuple[tuple[str, Decimal], ...] = ()

    def __post_init__(self) -> None:
        make_exact(self, ["demand", "hours", "reserve"], ["heat_demand"])
        if self.hours <= 0:
            raise InputError(f"hours ({self.hours}) must be above zero; it is the period's length")
        require_not_negative(self, "reserve")
        for end in ("max", "min"):
            self._settle_outputs(end)

    def _settle_outputs(self, end: str) -> None:
        given = getattr(self, f"{end}_outputs")
        pairs = list(given.items() if isinstance(given, Mapping) else given)
        if not all(isinstance(text, str) for text in (self.label, *(name for name, _ in pairs))):
            raise InputError("a period's label and its units' names must be text")
        outputs = {name: exact(output, f"{end}:{name}") for name, output in pairs}
        if len(outputs) < len(pairs):
            raise InputError("a period limits a unit twice")
        object.__setattr__(self, f"{end}_outputs", tuple(sorted(outputs.items())))


@dataclass(frozen=True, slots=True)
class Store:
    """A battery or another store of energy.

    Its level rises by charge * charge_efficiency * hours, and falls by discharge / discharge_efficiency * hours.

    It ends with at least `energy_end`, or else `energy_start`. On a network it is at `bus`, or else the reference bus.
    """

    name: str = field(compare=False)
    charge_max: Decimal
    discharge_max: Decimal
    energy_max: Decimal
    energy_start: Decimal
    charge_efficiency: Decimal = ONE
    discharge_efficiency: Decimal = ONE
    energy_min: Decimal = ZERO
    energy_end: Decimal | None = None
    bus: int | None = None
    area: str = ""

    def __post_init__(self) -> None:
        sizes = ("charge_max", "discharge_max", "energy_max", "energy_start", "energy_min")
        efficiencies = ("charge_efficiency", "discharge_efficiency")
        make_exact(self, [*sizes, *efficiencies], ["energy_end"])
        if not isinstance(self.name, str) or not isinstance(self.area, str):
            raise InputError("a store's name and area must be text")
        if self.bus is not None and type(self.bus) is not int:
            raise InputError("a store's bus must be a whole number")
        require_not_negative(self, *sizes)
        for name in efficiencies:
            if not 0 < (efficiency := getattr(self, name)) <= 1:
                raise InputError(f"{name} ({efficiency}) must be above 0 and at most 1")
        for name in ("energy_min", "energy_start", "energy_end"):
            if (energy := getattr(self, name)) is not None and energy > self.energy_max:
                raise InputError(f"{name} ({energy}) is above energy_max ({self.energy_max})")
        if self.energy_start < self.energy_min:
            raise InputError(f"energy_start ({self.energy_start}) is below energy_min ({self.energy_min})")
        if self.energy_end is not None:
            require_not_negative(self, "energy_end")

    @property
    def least_final_energy(self) -> Decimal:
        return max(self.energy_min, self.energy_start if self.energy_end is None else self.energy_end)
