"""Exact sparse polynomials, and the problem of minimising one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from sdpdispatch.exact import work

Monomial = tuple[tuple[int, int], ...]  # (variable, power) by rising variable; () is the constant
Interval = tuple[fmpq | None, fmpq | None]  # None: no end on that side

MAX_DEGREE = 100  # of a polynomial that is read from a file

_TERM_BYTES = 250  # of a short coefficient and its place in a dictionary
_FACTOR_BYTES = 40  # of each variable in a monomial
_FACTORS_PER_STEP = 8
_STEPS_PER_OPERATION = 2  # however few its terms are
_SHORT_BITS = 2000  # up to here, a sum costs little beside the product that it follows
_FEW_TERMS = 1000  # their memory is not worth counting


def degree_of(monomial: Monomial) -> int:
    degree = 0
    for _, power in monomial:  # a generator would take three times as long
        degree += power
    return degree


def times(left: Monomial, right: Monomial) -> Monomial:
    if not left or not right or left[-1][0] < right[0][0]:
        return left + right
    powers = dict(left)
    for variable, power in right:
        powers[variable] = powers.get(variable, 0) + power
    return tuple(sorted(powers.items()))


def term_bytes(factors: int, bits: int) -> int:
    """About how much memory one term takes."""
    return _TERM_BYTES + _FACTOR_BYTES * factors + bits // 4


def spend_on_terms(count: int, factors: int, bits: int) -> None:
    """Pay for terms before they are made: each has so many variables, and a coefficient of so many bits."""
    work.spend(_STEPS_PER_OPERATION + count * (1 + factors // _FACTORS_PER_STEP), bits)
    if count > _FEW_TERMS:
        work.require_room(count * term_bytes(factors, bits))


def bits_of(value: Any) -> int:
    """Balls are all short."""
    return value.height_bits() if isinstance(value, fmpq) else 0


def add_terms(total: dict[Monomial, fmpq], terms: Iterable[tuple[Monomial, fmpq]]) -> None:
    """Add to a sum in place. A sum of fractions can be as long as all of them together, which shows as it grows."""
    for monomial, value in terms:
        if monomial in total:
            value += total[monomial]
            if value.height_bits() > _SHORT_BITS:
                work.spend(1, value.height_bits())
        elif len(total) % _FEW_TERMS == _FEW_TERMS - 1:
            work.require_room(len(total) * term_bytes(len(monomial), value.height_bits()))
        total[monomial] = value


class Polynomial:
    """An immutable polynomial in numbered variables. Its operators also take an int or an fmpq.

    In a check, each operation pays for its own work.
    """

    __slots__ = ("_hash", "terms")

    def __init__(self, terms: Mapping[Monomial, fmpq] | None = None) -> None:
        self.terms: dict[Monomial, fmpq] = dict(terms or ())  # a copy needs no hashing
        if not all(self.terms.values()):
            self.terms = {monomial: value for monomial, value in self.terms.items() if value}
        self._hash: int | None = None

    @classmethod
    def of(cls, value: "Polynomial | fmpq | int") -> "Polynomial":
        return value if isinstance(value, Polynomial) else cls({(): fmpq(value)})

    @classmethod
    def variable(cls, index: int) -> "Polynomial":
        return cls({((index, 1),): fmpq(1)})

    @classmethod
    def linear(cls, slopes: Mapping[int, fmpq]) -> "Polynomial":
        return cls({((variable, 1),): slope for variable, slope in slopes.items()})

    @classmethod
    def total(cls, parts: Iterable["Polynomial | fmpq | int"]) -> "Polynomial":
        """The sum, in time linear in the number of terms, which `sum` is not."""
        terms: dict[Monomial, fmpq] = {}
        for part in parts:
            own = cls.of(part).terms
            if terms or len(own) < _FEW_TERMS:
                add_terms(terms, own.items())
            else:
                work.require_room(len(own) * _TERM_BYTES)
                terms = dict(own)
        work.spend(_STEPS_PER_OPERATION + len(terms))
        return cls(terms)

    @classmethod
    def combination(cls, *parts: tuple[fmpq, "Polynomial"]) -> "Polynomial":
        """The sum of the weights times the polynomials, in one pass."""
        terms: dict[Monomial, fmpq] = {}
        for weight, part in parts:
            add_terms(terms, [(monomial, weight * value) for monomial, value in part.terms.items()])
        total = cls(terms)
        spend_on_terms(sum(len(part.terms) for _, part in parts), 0, total.height)
        return total

    @property
    def degree(self) -> int:
        return max(map(degree_of, self.terms), default=0)

    @property
    def height(self) -> int:
        """The bits in its longest coefficient."""
        return max(map(fmpq.height_bits, self.terms.values()), default=0)

    @property
    def width(self) -> int:
        """The most variables in one monomial."""
        return max(map(len, self.terms), default=0)

    @property
    def bytes(self) -> int:
        return len(self.terms) * term_bytes(self.width, self.height)

    @property
    def variables(self) -> tuple[int, ...]:
        return tuple(sorted({variable for monomial in self.terms for variable, _ in monomial}))

    @property
    def constant(self) -> fmpq:
        return self.terms.get((), fmpq(0))

    def __add__(self, other: "Polynomial | fmpq | int") -> "Polynomial":
        return Polynomial.total((self, other))

    def __neg__(self) -> "Polynomial":
        return Polynomial({monomial: -value for monomial, value in self.terms.items()})

    def __sub__(self, other: "Polynomial | fmpq | int") -> "Polynomial":
        return self + -other

    def __rsub__(self, other: fmpq | int) -> "Polynomial":
        return -self + other

    def __mul__(self, other: "Polynomial | fmpq | int") -> "Polynomial":
        if not isinstance(other, Polynomial):
            if work.is_counting():
                spend_on_terms(len(self.terms), 0, self.height + bits_of(other))
            return Polynomial({monomial: value * other for monomial, value in self.terms.items()})
        if work.is_counting():
            spend_on_terms(len(self.terms) * len(other.terms), self.width + other.width, self.height + other.height)
        terms: dict[Monomial, fmpq] = {}
        others = other.terms.items()
        add_terms(terms, ((times(left, right), a * b) for left, a in self.terms.items() for right, b in others))
        return Polynomial(terms)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, divisor: fmpq | int) -> "Polynomial":
        return self * (1 / fmpq(divisor))

    def __pow__(self, power: int) -> "Polynomial":
        if power < 0:
            raise ValueError("a polynomial has no negative powers")
        result = self if power else Polynomial.of(1)
        for _ in range(power - 1):
            result *= self
        return result

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        if self._hash is None:  # hashing an fmpq itself is slow
            self._hash = hash(frozenset((monomial, value.p, value.q) for monomial, value in self.terms.items()))
        return self._hash

    def __repr__(self) -> str:
        return f"Polynomial({self.terms})"

    def __call__(self, values: Sequence[Any] | Mapping[int, Any]) -> Any:
        """The value at exact rationals, or an enclosure of the values on balls."""
        result = fmpq(0)
        if is_counting := work.is_counting():
            work.spend(len(self.terms) + sum(map(degree_of, self.terms)))
        for monomial, term in self.terms.items():
            for variable, power in monomial:
                for _ in range(power):  # Arb's own power of a ball around zero can be NaN
                    term = values[variable] * term
            result = term + result
            if is_counting and (bits := bits_of(result) + bits_of(term)) > _SHORT_BITS:
                work.spend(1 + degree_of(monomial), bits)
        return result

    def with_values(self, values: Mapping[int, fmpq]) -> "Polynomial":
        """With numbers in the place of some variables."""
        work.spend(_STEPS_PER_OPERATION + len(self.terms))
        constant = fmpq(0)
        others = []
        for monomial, term in self.terms.items():
            rest: Monomial = ()
            for variable, power in monomial:
                if (value := values.get(variable)) is None:
                    rest += ((variable, power),)
                else:
                    term *= value if power == 1 else value**power
            if rest:
                others.append((rest, term))
            else:  # as `add_terms` would, without its dictionary
                constant += term
                if constant.height_bits() > _SHORT_BITS:
                    work.spend(1, constant.height_bits())
        terms: dict[Monomial, fmpq] = {(): constant}
        add_terms(terms, others)
        return Polynomial(terms)

    def substitute(self, images: Mapping[int, "Polynomial"]) -> "Polynomial":
        """Replace the variables that have an image, all at once."""
        powers: dict[tuple[int, int], Polynomial] = {}
        work.spend(len(self.terms))

        def image(monomial: Monomial, value: fmpq) -> Polynomial:
            part = Polynomial({tuple(factor for factor in monomial if factor[0] not in images): value})
            for variable, power in monomial:
                if variable in images:
                    if (variable, power) not in powers:
                        powers[variable, power] = images[variable] ** power
                    part *= powers[variable, power]
            return part

        # Where an image is a multiple of its own variable, only the coefficients change.
        multiples = (v for v in self.variables if v in images and images[v].terms.keys() == {((v, 1),)})
        rates: dict[int, fmpq] = {v: images[v].terms[((v, 1),)] for v in multiples}
        terms: dict[Monomial, fmpq] = {}
        for monomial, value in self.terms.items():
            if all(power <= 2 and variable in rates for variable, power in monomial):
                for variable, power in monomial:
                    value *= rates[variable] ** power
                    if value.height_bits() > _SHORT_BITS:
                        work.spend(1, value.height_bits())
                add_terms(terms, [(monomial, value)])
            else:
                add_terms(terms, image(monomial, value).terms.items())
        work.spend(_STEPS_PER_OPERATION + len(terms))
        return Polynomial(terms)

    def gradient(self) -> dict[int, "Polynomial"]:
        """The partial derivatives that are not zero, by variable."""
        spend_on_terms(sum(map(len, self.terms)), self.width, self.height)
        partials: dict[int, dict[Monomial, fmpq]] = {}
        for monomial, value in self.terms.items():
            for place, (variable, power) in enumerate(monomial):
                lowered = ((variable, power - 1),) if power > 1 else ()
                partials.setdefault(variable, {})[monomial[:place] + lowered + monomial[place + 1 :]] = value * power
        return {variable: Polynomial(terms) for variable, terms in partials.items()}


@dataclass(frozen=True)
class System:
    """Minimise `objective` over the points of `box` at which inequalities are >= 0 and equalities are 0."""

    objective: Polynomial
    box: Sequence[Interval]  # one interval for each variable
    inequalities: Sequence[Polynomial] = ()
    equalities: Sequence[Polynomial] = ()
    norms: Sequence[Sequence[Polynomial]] = ()  # each (s, p, q, ...) states that s >= sqrt(p^2 + q^2 + ...)
