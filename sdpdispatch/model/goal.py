"""What is minimised, and under which caps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from sdpdispatch.errors import InputError
from sdpdispatch.model.decimals import EXACT, ONE, ZERO, Number, exact, make_exact
from sdpdispatch.model.unit import MAX_POLLUTANTS, check_pollutant_name

ByName = tuple[tuple[str, Decimal], ...]
# One number, numbers by pollutant, or texts such as "nox=2000".
Amounts = Number | Mapping[str, Number] | Sequence[Number]

PLAIN = "emission"
PENALTY_FACTORS = ("max-max", "min-max", "max-min", "min-min")
OBJECTIVE_KEYWORDS = ("minimize", "weight", "emission_price", "penalty_factor")
GOAL_KEYWORDS = (*OBJECTIVE_KEYWORDS, "max_emission", "max_cost", "pollutant")


def by_pollutant(amounts: Amounts | None) -> dict[str, Number]:
    """A number without a name stands under PLAIN. Of two under one name the later counts, as with any flag."""
    if amounts is None:
        return {}
    if isinstance(amounts, Mapping):
        return {_spelled(name): amount for name, amount in amounts.items()}
    found: dict[str, Number] = {}
    items: Sequence[Any] = amounts if isinstance(amounts, list | tuple) else [amounts]
    for item in items:
        if isinstance(item, str) and "=" in item:
            name, _, amount = item.partition("=")
            found[_spelled(name)] = amount
        else:
            found[PLAIN] = item
    return found


def _spelled(name: object) -> str:
    return str(name).strip().lower()


def _exact_amounts(amounts: Amounts | None, flag: str) -> dict[str, Decimal]:
    return {name: exact(amount, flag) for name, amount in by_pollutant(amounts).items()}


def _sorted_by_name(entries: Mapping[str, Number] | Iterable[tuple[str, Number]], what: str) -> dict[str, Decimal]:
    if not isinstance(entries, Mapping | tuple) or len(entries) > MAX_POLLUTANTS:
        raise InputError(f"{what} must give a number for each of at most {MAX_POLLUTANTS} pollutants")
    found = {check_pollutant_name(name): exact(amount, what) for name, amount in dict(entries).items()}
    return dict(sorted(found.items()))


@dataclass(frozen=True, slots=True)
class Goal:
    """Minimise cost_weight * cost + emission_weight * emission, under optional caps on the two totals.

    Where a case has several pollutants, `pollutant` says which of them that emission is, and the others have their
    weights and caps by name. `penalty_factor` adds each unit's emission at a price of its own.
    """

    cost_weight: Decimal = ONE
    emission_weight: Decimal = ZERO
    max_emission: Decimal | None = None
    max_cost: Decimal | None = None
    pollutant: str = ""
    pollutant_weights: ByName = ()
    pollutant_caps: ByName = ()
    penalty_factor: str = ""

    def __post_init__(self) -> None:
        make_exact(self, ["cost_weight", "emission_weight"], ["max_emission", "max_cost"])
        if self.pollutant != "":
            check_pollutant_name(self.pollutant)
        self._settle_named("pollutant_weights", "emission_weight", ZERO)
        self._settle_named("pollutant_caps", "max_emission", None)
        weights = [self.cost_weight, self.emission_weight, *dict(self.pollutant_weights).values()]
        if min(weights) < 0 or not any(weights):
            raise InputError("the weights of cost and emission must not be negative, nor both zero")
        if self.penalty_factor not in ("", *PENALTY_FACTORS):
            choices = ", ".join(PENALTY_FACTORS)
            raise InputError(f"--penalty-factor takes one of {choices}, not {str(self.penalty_factor)[:40]!r}")

    def _settle_named(self, named: str, plain: str, absent: Decimal | None) -> None:
        """An entry for `pollutant` moves to the plain field, so that one goal has one spelling."""
        if getattr(self, named) == ():
            return
        entries = _sorted_by_name(getattr(self, named), named)
        if self.pollutant in entries:
            if getattr(self, plain) != absent:
                raise InputError(f"{self.pollutant} is priced or capped twice: with its name, and without")
            object.__setattr__(self, plain, entries.pop(self.pollutant))
        object.__setattr__(self, named, tuple(entries.items()))

    @classmethod
    def of(
        cls,
        minimize: str | None = None,
        weight: Number | None = None,
        emission_price: Amounts | None = None,
        max_emission: Amounts | None = None,
        max_cost: Number | None = None,
        penalty_factor: str | None = None,
        pollutant: str | None = None,
    ) -> "Goal":
        """The goal that the command line's flags of the same names describe. The default is least cost."""
        if sum(choice is not None for choice in (minimize, weight, emission_price, penalty_factor)) > 1:
            raise InputError("give only one of --minimize, --weight, --emission-price and --penalty-factor")
        pollutant = "" if pollutant is None else _spelled(pollutant)
        cost_weight = ONE
        weights = _exact_amounts(emission_price, "--emission-price")
        if weights and min(weights.values()) < 0:
            raise InputError(f"--emission-price must not be negative, but is {min(weights.values())}")
        if weight is not None:
            cost_weight = exact(weight, "--weight")
            if not 0 <= cost_weight <= 1:
                raise InputError(f"--weight must lie between 0 and 1, not {cost_weight}")
            weights = {PLAIN: EXACT.subtract(ONE, cost_weight)}
        elif minimize is not None and (name := _spelled(minimize)) != "cost":
            cost_weight = ZERO
            weights = {name: ONE}
            if name != PLAIN and not pollutant:
                pollutant = name
        caps = _exact_amounts(max_emission, "--max-emission")
        return cls(
            cost_weight=cost_weight,
            emission_weight=weights.pop(PLAIN, ZERO),
            max_emission=caps.pop(PLAIN, None),
            max_cost=None if max_cost is None else exact(max_cost, "--max-cost"),
            pollutant=pollutant,
            pollutant_weights=tuple(weights.items()),
            pollutant_caps=tuple(caps.items()),
            penalty_factor="" if penalty_factor is None else _spelled(penalty_factor),
        )

    def varied(
        self, cost_weight: Decimal = ONE, emission_weight: Decimal = ZERO, max_emission: Decimal | None = None
    ) -> "Goal":
        """Another trade of cost against the same emission, under the same caps and perhaps a tighter one."""
        caps = [cap for cap in (max_emission, self.max_emission) if cap is not None]
        return replace(
            self,
            cost_weight=cost_weight,
            emission_weight=emission_weight,
            max_emission=min(caps, default=None),
            pollutant_weights=(),
            penalty_factor="",
        )

    @property
    def names(self) -> list[str]:
        """The pollutants that it names."""
        named = [name for name, _ in (*self.pollutant_weights, *self.pollutant_caps)]
        return [self.pollutant, *named] if self.pollutant else named

    @property
    def uses_plain_emission(self) -> bool:
        return bool(self.emission_weight) or self.max_emission is not None

    @property
    def weights(self) -> dict[str, Decimal]:
        """By the totals' names, without those that are zero."""
        weights = {"cost": self.cost_weight, self.pollutant or PLAIN: self.emission_weight}
        return {name: weight for name, weight in (*weights.items(), *self.pollutant_weights) if weight}

    @property
    def caps(self) -> dict[str, Decimal]:
        """By the totals' names."""
        caps = {self.pollutant or PLAIN: self.max_emission, "cost": self.max_cost} | dict(self.pollutant_caps)
        return {name: cap for name, cap in caps.items() if cap is not None}

    def summary(self) -> str:
        terms = [name if weight == 1 else f"{weight} {name}" for name, weight in self.weights.items()]
        if self.penalty_factor:
            terms.append(f"{self.pollutant or PLAIN} at the {self.penalty_factor} penalty factors")
        return ", ".join([f"minimise {' + '.join(terms)}", *self.caps_in_words()])

    def caps_in_words(self) -> list[str]:
        return [f"{name} at most {cap}" for name, cap in self.caps.items()]
