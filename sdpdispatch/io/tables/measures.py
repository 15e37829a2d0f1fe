"""Units of measure in headings. "$/MW²h" says that a column is a cost, and that it multiplies P²."""

import re
from dataclasses import dataclass
from decimal import Decimal

from sdpdispatch.errors import InputError

PER_UNIT = "p.u."

# Powers of ten. A pound is left out, since it is none, and a ton of pounds may be short or metric.
_WATTS = {"W": 0, "kW": 3, "MW": 6, "GW": 9}
_GRAMS = {"g": 0, "kg": 3, "ton": 6, "kt": 9}
# An MBtu is a thousand Btu to some and a million to others, so it matches only itself.
_FUELS = {"btu": ("btu", 0), "mmbtu": ("btu", 6), "kj": ("j", 3), "mj": ("j", 6), "gj": ("j", 9)}
_FUELS |= {"kcal": ("cal", 3), "mcal": ("cal", 6), "gcal": ("cal", 9)} | {key: ("g", n) for key, n in _GRAMS.items()}
_MULTIPLES = {"k": 3, "m": 6}
_BASE = re.compile(r"(?<=[u.t])[ ,]+(?:on |at )?(?:a |base (?:of )?)?([1-9][0-9]{0,5}) ?mva(?: base)?$")
_MONEY = (
    r"(?:k|m(?=[$€£]))?(?:(?:us|r|a|c|nt)?\$|[€£¥₹₩₦]|usd|eur(?:os?)?|gbp|inr|cny|rmb|jpy|krw|brl|cad|aud|chf|zar|ngn|idr)"
    r"|dollars?|rupees?|yuan|won|naira|rs|rp|¢|cents?|ct|元|руб"
)
_MASS = r"(?:tonnes?|tons?|kg|lbs?|kt|mg|t|g(?!w|j|cal))(?:of)?(?:co2e?|nox|so2|sox)?"
_HEAT = r"m{0,2}btu|[gmk]j|[gmk]cal"
_TOP = re.compile(
    rf"(?P<cost>{_MONEY})|(?P<emis>{_MASS})|(?P<heat>{_HEAT})|(?P<angle>rad(?:ians?)?)|(?P<degrees>deg(?:rees?)?|°)|1?(?=/)"
)
_BELOW = re.compile(
    rf"/?(?:(?P<power>[kmg]?w|pu)(?P<h>hr?(?!our))?(?:(?P<minus>-)?(?P<degree>[123]))?"
    rf"|(?P<time>hours?|hrs?|h|min(?:ute)?s?|day|period)(?:-1)?|(?P<fuel>{_HEAT}|{_MASS}))"
)
_ALIASES = {"usd": "$", "us$": "$", "dollar": "$", "eur": "€", "euro": "€", "gbp": "£", "rs": "Rs", "t": "ton"}


@dataclass(frozen=True)
class Measure:
    kind: str  # power, cost, emis, heat, angle, degrees, inverse (1/MW) or other
    top: str = ""  # the currency or the mass
    degree: int = 0  # of the power below the line
    power: str = ""
    time: str = ""
    base: Decimal | None = None  # the MVA of one per unit
    fuel: str = ""  # the unit of heat or of mass below the line, in lower case
    per_fuel: str = ""  # the kind that stands above such a unit

    @property
    def fuel_above(self) -> str:
        """The same above the line, as in a heat rate."""
        return self.top.lower() if self.kind in ("heat", "emis") else ""

    @property
    def is_curve(self) -> bool:
        return self.kind in ("cost", "emis")

    @property
    def is_plain(self) -> bool:
        """Whether it measures an output or a total, and not a ramp or a coefficient."""
        return not self.degree and (self.is_curve or not self.time)

    @property
    def multiple(self) -> tuple[str, int]:
        """What is above the line, as a name and a power of ten."""
        if self.kind == "emis" and self.top in _GRAMS:
            return "g", _GRAMS[self.top]
        if self.kind == "cost" and self.top[0] in _MULTIPLES:
            return _top_name(self.top[1:]), _MULTIPLES[self.top[0]]
        return self.top, 0


MEGAWATTS = Measure("power", power="MW")


def _watts(measure: Measure, base: Decimal | None) -> int | None:
    if measure.power != PER_UNIT:
        return _WATTS.get(measure.power)
    base = measure.base or base
    return _WATTS["MW"] + base.adjusted() if base and base.scaleb(-base.adjusted()) == 1 else None


def power_steps(given: Measure, wanted: Measure) -> int:
    """The power of ten that takes an output from one unit of measure to another."""
    if given.power == wanted.power and (given.base is None or wanted.base in (None, given.base)):
        return 0
    own = _watts(given, wanted.base)
    other = _watts(wanted, given.base)
    if own is None or other is None:
        raise InputError(
            f"is based on {given.power}, but the limits on {wanted.power}, "
            "and no base for per unit is stated that is a power of ten"
        )
    return own - other


def top_steps(given: Measure, wanted: Measure) -> int:
    """The same for money or a mass, over the same time."""
    name, own = given.multiple
    other_name, other = wanted.multiple
    if name != other_name or len({given.time, wanted.time} - {""}) > 1:
        raise InputError(
            f"is in {given.top}/{given.time or 'h'}, and the case in {wanted.top}/{wanted.time or 'h'}, "
            "which are different units of measure"
        )
    return own - other


def fuel_multiple(fuel: str) -> tuple[str, int]:
    """A unit of fuel as a name and a power of ten."""
    return _FUELS.get(fuel, (fuel, 0))


def _top_name(text: str) -> str:
    text = re.sub(r"(of)?(co2e?|nox|so2|sox)$", "", text).replace("tonne", "ton")
    text = text.removesuffix("s") if len(text) > 2 else text
    return _ALIASES.get(text, text.upper() if len(text) == 3 and text not in ("ton", "won") else text)


def parse_measure(text: str) -> Measure | None:
    """`text` is in lower case, with "^2" for "²". None if it is not wholly a unit of measure."""
    based = _BASE.search(text)
    text = _BASE.sub("", text)
    text = re.sub(r"(?<![a-z])per(?![a-z])", "/", re.sub(r"^\s*in\b|per[ -]unit", _spelled_out, text))
    text = re.sub(r"[\s_^*·⋅×.(){}\[\]]|-(?![123])", "", text.replace("squared", "2").replace("sq", "2"))
    top = _TOP.match(text)
    position = top.end() if top else 0
    kind = top.lastgroup if top else None
    degree = 0
    power = time = fuel = ""
    inverse = top is not None
    while position < len(text):
        if (part := _BELOW.match(text, position)) is None:
            return None
        position = part.end()
        if part["power"]:
            power = PER_UNIT if part["power"] == "pu" else part["power"].upper().replace("K", "k")
            degree += int(part["degree"] or 1)
            inverse = inverse or bool(part["minus"])
        if part["h"] or part["time"]:
            time = "h" if part["h"] or part["time"][0] == "h" else part["time"][:3]
        if part["fuel"]:
            fuel = _top_name(part["fuel"]).lower()
    if fuel:
        per_fuel = "" if power or time else kind or ""
        return Measure("other", _top_name(top[0]) if top else "", degree, power, time, fuel=fuel, per_fuel=per_fuel)
    if kind is not None:
        return Measure(kind, _top_name(top[0]) if top else "", degree, power, time)
    if power:
        base = Decimal(based[1]) if based else None
        return Measure("inverse" if inverse else "power", "", degree if inverse else 0, power, time, base)
    return Measure("other", time=time) if time and not text.startswith("min") else None


def _spelled_out(words: re.Match[str]) -> str:
    return "pu" if "unit" in words[0] else ""
