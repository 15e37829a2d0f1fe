"""The relaxation of the first order with the cuts of some ranges, and the two questions that are put to it.

Each cut is linear in the moments. So the relaxation is assembled once, and the cuts are further rows of its program.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from scipy import sparse

from sdpdispatch.exact.arithmetic import rational
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.networks.circuit import Circuit
from sdpdispatch.formulation.networks.cuts import (
    ANGLE,
    CHOICES,
    CURRENT,
    HALF_TURN,
    MAGNITUDE,
    PRODUCT,
    RATIO,
    Cut,
    Quantity,
    VoltageRanges,
)
from sdpdispatch.methods.ac.relaxation import NetworkRelaxation
from sdpdispatch.methods.ac.rounds import SolvedRound
from sdpdispatch.numeric.arrays import Floats, to_float, to_rational
from sdpdispatch.proof.sos.regions import tightened
from sdpdispatch.solvers.run import Run
from sdpdispatch.solvers.sos import Outcome, Solution, clarabel_entries, times_one
from sdpdispatch.solvers.sos.sdp import conic
from sdpdispatch.solvers.sos.sdp.program import Answer, ConicProgram, scored

TOLERANCE = 1e-8
ITERATIONS = 60
CLARABEL_OPTIONS = {"static_regularization_constant": 1e-7, "iterative_refinement_enable": False}  # it gains nothing
# A new limit stays behind the relaxation's by this share of the old range, which pays for the dual's residual.
# It retreats further by a multiple of the residual that this leaves unpaid.
MARGIN = 1e-3
LEAST_MARGIN = 1e-7
RETREAT = 1.5
NEGLIGIBLE = 0.1  # of what a proof can spare: its least multipliers are left out, up to this sum
DIGITS = 12  # after the point, of a new limit
# The effort of one iteration, in rough seconds.
EFFORT_PER_ROW = 1.5e-6
EFFORT_PER_ENTRY = 7e-8


class Row(NamedTuple):
    """The mean of a polynomial is 2 ** `exponent` times these values times the moments of these columns."""

    columns: np.ndarray
    values: Floats
    exponent: int


@dataclass(frozen=True)
class Bound:
    """On the objective, within some ranges, and beyond a new limit if there is one."""

    solved: SolvedRound  # without the cuts' part of the dual
    multipliers: Mapping[Cut | None, fmpq]  # None stands for the new limit, which comes last

    @property
    def expected(self) -> float:
        return self.solved.expected_bound

    def proof(self) -> dict[str, Any]:
        """For `proof.dispatch`, but for the approximants."""
        proof = self.solved.proof()
        first = len(self.solved.network.relaxation.system.inequalities)
        weights = enumerate(self.multipliers.values(), first)
        squares = [times_one(number) | {"weight": str(weight)} for number, weight in weights]
        identity = {**proof["identity"], "squares": [*proof["identity"]["squares"], *squares]}
        return proof | {"cuts": [list(cut) for cut in self.multipliers if cut], "identity": identity}


class Limit(NamedTuple):
    """A new end of a quantity's range, with the bound on the objective beyond it."""

    quantity: Quantity
    end: int
    value: fmpq
    beyond: Bound


def distinct_branches(circuit: Circuit) -> list[int]:
    """Parallel branches share their angle and their ratio, so the one with the narrowest limits stands for all."""
    ranges = [VoltageRanges(circuit)[Quantity(ANGLE, number)] for number in range(len(circuit.links))]
    widest_first = sorted(range(len(ranges)), key=lambda number: ranges[number].low - ranges[number].high)
    return sorted({frozenset(circuit.links[number].buses): number for number in widest_first}.values())


def short(value: float) -> fmpq:
    return rational(Decimal(f"{value:.{DIGITS}f}"))


class Moments:
    """What all ranges of one relaxation share. `effort` adds up the rough seconds of their solves."""

    def __init__(self, network: NetworkRelaxation, spare: float) -> None:
        """A bound may give away `spare` of the objective, for a shorter proof."""
        self.spare = spare / network.relaxation.unit
        self.network = network
        self.relaxation = network.relaxation
        self.circuit = network.orders.circuit
        self.branches = distinct_branches(self.circuit)
        self.effort = 0.0
        self.squares = self._means(self.circuit.squares)
        real, imaginary = (self._means(link.product[part] for link in self.circuit.links) for part in (0, 1))
        self.products = real + 1j * imaginary  # of each branch's V_a conj(V_b)
        self.one = np.eye(1, len(self.relaxation.program.cost))[0]

    def row(self, polynomial: Polynomial) -> Row:
        scaled = self.relaxation.layout.scaled(polynomial)
        columns = np.array([self.relaxation.unknowns.places[element] for element in scaled.series], dtype=int)
        return Row(columns, np.array(list(scaled.series.values())), scaled.exponent)

    def matrix(self, rows: list[Row]) -> sparse.csr_array:
        ends = np.cumsum([0, *(len(row.columns) for row in rows)])
        entries = (np.concatenate([row.values for row in rows]), np.concatenate([row.columns for row in rows]), ends)
        return sparse.csr_array(entries, shape=(len(rows), len(self.relaxation.program.cost)))

    def _means(self, polynomials: Iterable[Polynomial]) -> Floats:
        rows = list(map(self.row, polynomials))
        return np.ldexp(self.matrix(rows).toarray(), [[row.exponent] for row in rows])

    def fraction(self, quantity: Quantity, middle: float) -> tuple[Floats, Floats]:
        """Rows whose quotient is the quantity's square, or for an angle the tangent of its excess over `middle`."""
        kind, number = quantity
        if kind == MAGNITUDE:
            return self.squares[number], self.one
        if kind == RATIO:
            start, end = self.circuit.links[number].buses
            return self.squares[start], self.squares[end]
        turned = self.products[number] * np.exp(-1j * math.radians(middle))
        return turned.imag, turned.real

    def solve(self, program: ConicProgram) -> Answer:
        Run.current().checkpoint()
        answer = conic.solve(replace(program, clarabel_options=CLARABEL_OPTIONS), "clarabel", TOLERANCE, ITERATIONS)
        rows = program.triangles.shape[0] + program.cones.shape[0]
        self.effort += (answer.iterations + 1) * (
            EFFORT_PER_ROW * rows + EFFORT_PER_ENTRY * clarabel_entries(program.widths)
        )
        return answer


def _from_quotient(quantity: Quantity, middle: float, quotient: float) -> float:
    return middle + math.degrees(math.atan(quotient)) if quantity.kind == ANGLE else math.sqrt(max(quotient, 0.0))


def _with_rows(program: ConicProgram, rows: sparse.csr_array) -> ConicProgram:
    """Each must be at least zero."""
    triangles = sparse.vstack([program.triangles, rows], format="csr")
    return replace(program, triangles=triangles, widths=[*program.widths, *[1] * rows.shape[0]])


def _homogenised(program: ConicProgram, top: Floats, bottom: Floats) -> ConicProgram:
    """Minimise top . y / bottom . y. The first moment becomes free, and the bottom is 1 (Charnes and Cooper)."""

    def shifted(matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.hstack([sparse.csr_array((matrix.shape[0], 1)), matrix], format="csr")

    equations = sparse.vstack([shifted(program.equations), sparse.csr_array([np.append(-1.0, bottom)])], format="csr")
    cost = np.append(0.0, top)
    return replace(
        program, cost=cost, equations=equations, triangles=shifted(program.triangles), cones=shifted(program.cones)
    )


def _without_least(answer: Answer, total: float) -> Answer:
    """An interior point method gives every constraint a multiplier, and checking the idle ones would only take time."""
    sizes = np.array([*(gram.trace() for gram in answer.grams), *(vector[0] for vector in answer.vectors)])
    order = np.argsort(sizes)
    is_kept = np.empty(len(sizes), dtype=bool)
    is_kept[order] = np.cumsum(sizes[order]) > total
    parts = [part * kept for part, kept in zip([*answer.grams, *answer.vectors], is_kept, strict=True)]
    return replace(answer, grams=parts[: len(answer.grams)], vectors=parts[len(answer.grams) :])


@dataclass(frozen=True)
class CutRelaxation:
    moments: Moments
    ranges: VoltageRanges
    rows: Mapping[Cut, Row]

    @classmethod
    def of(cls, moments: Moments) -> "CutRelaxation":
        """With the ranges that the network states."""
        circuit = moments.circuit
        ratios = (Cut(RATIO, branch, end) for branch in moments.branches for end in (0, 1))
        relaxation = cls(moments, VoltageRanges(circuit), {})._with_cuts(ratios)
        quantities = [Quantity(MAGNITUDE, bus) for bus in range(len(circuit.buses))]
        quantities += [Quantity(ANGLE, branch) for branch in moments.branches]
        return relaxation._with_cuts(cut for quantity in quantities for cut in relaxation._cuts_on(quantity))

    def has_half_turn(self, branch: int) -> bool:
        """Whether its angles are narrow enough for cuts."""
        low, high = self.ranges[Quantity(ANGLE, branch)]
        return 0 <= high - low <= HALF_TURN

    def _cuts_on(self, quantity: Quantity) -> Iterator[Cut]:
        """Those that depend on its range."""
        kind, number = quantity
        links = self.moments.circuit.links
        branches = [number]
        if kind == MAGNITUDE:
            branches = [branch for branch in self.moments.branches if number in links[branch].buses]
            for branch, link in enumerate(links):
                if number in link.buses and link.line.rating is not None:
                    yield Cut(CURRENT, branch, link.buses.index(number))
        if kind != ANGLE or self.has_half_turn(number):
            yield from (Cut(kind, number, end) for end in (0, 1))
        for branch in filter(self.has_half_turn, branches):
            yield from (Cut(PRODUCT, branch, plane) for plane in range(CHOICES[PRODUCT]))

    def _with_cuts(self, cuts: Iterable[Cut]) -> "CutRelaxation":
        distinct = Run.current().interruptible(dict.fromkeys(cuts))
        rows = {cut: self.moments.row(self.ranges.inequality(cut)) for cut in distinct}
        return replace(self, rows={**self.rows, **rows})

    def side(self, quantity: Quantity, value: fmpq, is_upper: bool) -> "CutRelaxation":
        narrowed = replace(self, ranges=self.ranges.sides(quantity, value)[is_upper])
        return narrowed._with_cuts(narrowed._cuts_on(quantity))

    def _program(self, rows: Mapping[Any, Row]) -> ConicProgram:
        return _with_rows(self.moments.relaxation.program, self.moments.matrix(list(rows.values())))

    def _middle(self, quantity: Quantity) -> float:
        low, high = self.ranges[quantity]
        return to_float((low + high) / 2)

    def value_at(self, quantity: Quantity, moments: Floats) -> float:
        middle = self._middle(quantity)
        top, bottom = self.moments.fraction(quantity, middle)
        return _from_quotient(quantity, middle, float(top @ moments) / max(float(bottom @ moments), TOLERANCE))

    def bound(self) -> Bound:
        return self._solved(self.rows)

    def _solved(self, rows: Mapping[Any, Row]) -> Bound:
        program = self._program(rows)
        return self._bound(program, rows, self.moments.solve(program), self.moments.spare)

    def _rows_beyond(self, quantity: Quantity, end: int, value: fmpq) -> dict[Cut | None, Row]:
        _, beyond = tightened(self.ranges, quantity, end, value)
        return {**self.rows, None: self.moments.row(beyond)}  # type: ignore[dict-item]

    def probe(self, quantity: Quantity, end: int, value: fmpq) -> Limit:
        """At a value that is given."""
        return Limit(quantity, end, value, self._solved(self._rows_beyond(quantity, end, value)))

    def tightest(self, quantity: Quantity, end: int, cutoff: float) -> Limit | None:
        """At the quantity's extreme among the moments whose objective is at most the cutoff.

        The dual says that (quantity - value) is a sum of squares plus price * (cutoff - objective). Divided by the
        price, that is an identity which bounds the objective by the cutoff where the quantity is beyond the value.
        """
        moments = self.moments
        relaxation = moments.relaxation
        sign = -1 if end else 1
        low, high = map(to_float, self.ranges[quantity])
        middle = self._middle(quantity)
        top, bottom = moments.fraction(quantity, middle)
        margin = max(MARGIN * (math.radians(high - low) if quantity.kind == ANGLE else high - low), LEAST_MARGIN)
        room = (cutoff - relaxation.unscaled(0)) / relaxation.unit * moments.one - relaxation.program.cost
        program = _with_rows(self._program(self.rows), sparse.csr_array([room]))
        program = _homogenised(program, sign * top - margin * moments.one, bottom)
        answer = moments.solve(program)
        if answer.moments is None or answer.multipliers is None:
            return None
        price = answer.grams[-1].item()
        answer = scored(program, _without_least(answer, NEGLIGIBLE * margin))
        assert answer.moments is not None and answer.multipliers is not None
        retreat = RETREAT * max(answer.residual - margin / 2, 0.0)
        quotient = sign * (answer.multipliers[-1] - retreat)
        value = _from_quotient(quantity, middle, quotient)
        if not (low + LEAST_MARGIN < value < high - LEAST_MARGIN and price > 0):
            return None

        rows = self._rows_beyond(quantity, end, short(value))
        beyond = moments.matrix([rows[None]]).toarray()[0]
        weight = sign * (quotient * bottom - top) @ beyond / (beyond @ beyond)  # the two rows are parallel
        grams = [*answer.grams[:-1], np.array([[weight]])]
        for place, share in self._bottom_in_cuts(quantity, bottom):
            grams[place] = grams[place] + retreat * share
        divided = replace(
            answer,
            moments=answer.moments[1:] / answer.moments[1],
            multipliers=answer.multipliers[:-1] / price,
            grams=[gram / price for gram in grams],
            vectors=[vector / price for vector in answer.vectors],
        )
        return Limit(quantity, end, short(value), self._bound(self._program(rows), rows, divided, 0.0))

    def _bottom_in_cuts(self, quantity: Quantity, bottom: Floats) -> Iterator[tuple[int, float]]:
        """Blocks and their shares, which add up to the bottom of the quantity's fraction less a constant near 1."""
        kind, number = quantity
        if kind == MAGNITUDE:
            return
        cuts = [Cut(MAGNITUDE, bus, 0) for bus in self.moments.circuit.links[number].buses]
        if kind == ANGLE:
            cuts.append(Cut(PRODUCT, number, 0))
        matrix = self.moments.matrix([self.rows[cut] for cut in cuts]).toarray()
        shares = np.linalg.lstsq(matrix[:, 1:].T, bottom[1:], rcond=None)[0]
        blocks = len(self.moments.relaxation.program.widths)
        for cut, share in zip(cuts, shares.clip(0), strict=True):
            yield blocks + list(self.rows).index(cut), share

    def _bound(self, program: ConicProgram, rows: Mapping[Any, Row], answer: Answer, spare: float) -> Bound:
        """From a dual of the program with these rows, which can spare so much of its value."""
        network = self.moments.network
        multipliers = {}
        if answer.grams:
            is_ray = answer.outcome is Outcome.INFEASIBLE
            answer = scored(program, _without_least(answer, 0.0 if is_ray else NEGLIGIBLE * spare))
            exponent = 0 if is_ray else network.relaxation.layout.objective.exponent
            blocks = len(network.relaxation.program.widths)
            for (cut, row), gram in zip(rows.items(), answer.grams[blocks:], strict=False):
                if gram.item() > 0:
                    multipliers[cut] = to_rational(gram.item()) * fmpq(2) ** (exponent - row.exponent)
            answer = replace(answer, grams=answer.grams[:blocks])
        return Bound(SolvedRound(network, Solution(network.relaxation, answer)), multipliers)
