"""Lemmas: further rows that every feasible point meets. The checker computes the constant of each itself.

A *knapsack lemma* adds up linear rows to one, and names some *items*: variables whose pieces are single values, each
with a whole profit. An item's weight is its term in the row, together with the least term of the variable that it
switches. The terms of the `kept` variables add up to K, and all others are taken at their least. Dynamic programming
finds the most that the profits plus rate * K can be within the row, and the lemma says that they are never more.

A *split lemma* names a linear form that is a whole number at every point, and so is at most `at` or at least `at` + 1.
On each of these sides, multiples of the rows bound the sum of `slopes` times variables. The greater holds on both.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from flint import fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import read_float, read_index, require, require_known_keys
from sdpdispatch.exact.doubles import exactly
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.program import Expression, Piece, Program, Row, RowName

LEMMA = "lemma"

_LARGEST_WHOLE = 2**40
_STEPS_PER_TERM = 3
_STATE_BYTES = 300


def _is_whole(value: object) -> bool:
    return type(value) is int and abs(value) < _LARGEST_WHOLE


def _least(slope: fmpq, pieces: Iterable[Piece]) -> fmpq | None:
    return min((slope * (piece.low if slope > 0 else piece.high) for piece in pieces), default=None)


def least_total(program: Program, slopes: Mapping[int, fmpq], variables: Iterable[int], sign: int = 1) -> fmpq:
    """Of these variables' terms, times the sign."""
    own = [(sign * slopes.get(variable, fmpq(0)), program.variables[variable].pieces) for variable in variables]
    work.spend(sum(len(pieces) for _, pieces in own))
    return sum((_least(slope, pieces) or 0 for slope, pieces in own), fmpq(0))


def _add(slopes: dict[int, fmpq], factor: fmpq, terms: Iterable[tuple[int, fmpq | int]]) -> None:
    for variable, slope in terms:
        slopes[variable] = factor * slope + slopes.get(variable, 0)


def added_rows(program: Program, multiples: Iterable[Sequence[Any]]) -> tuple[fmpq, dict[int, fmpq]]:
    """The constant and the slopes of a sum of rows, which is at most zero. Each is given by position and multiplier."""
    constant = fmpq(0)
    slopes: dict[int, fmpq] = {}
    for position, multiplier in multiples:
        row = program.rows[read_index(position, len(program.rows), "a lemma's row")]
        factor = exactly(read_float(multiplier))
        require(row.is_equality or factor >= 0, "the multiplier of an inequality is negative")
        require(not row.expression.sums and row.expression.polynomial.degree <= 1, "a lemma needs linear rows")
        terms = row.expression.polynomial.terms
        work.spend(1 + len(terms), max((value.height_bits() for value in terms.values()), default=0))
        constant += factor * (row.expression.polynomial.constant - row.error)
        _add(slopes, factor, ((monomial[0][0], value) for monomial, value in terms.items() if monomial))
    return constant, slopes


def choices(program: Program, slopes: Mapping[int, fmpq], item: int, switched: int | None) -> list[tuple[fmpq, fmpq]]:
    """Each value that an item can take, with its weight."""
    found = []
    for _, value, high in program.variables[item].pieces:
        require(value == high, "an item of a lemma must have only single values")
        weight = slopes.get(item, fmpq(0)) * value
        if switched is not None:
            _, pieces, modes, _ = program.variables[switched]
            work.spend(len(pieces))
            agreeing = (piece for piece in pieces if int(piece.mode < len(modes) - 1) == value)
            if (least := _least(slopes.get(switched, fmpq(0)), agreeing)) is None:
                continue
            weight += least
        found.append((value, weight))
    return found


def _with_item(states: dict[fmpq, fmpq], options: list[tuple[fmpq, fmpq]]) -> dict[fmpq, fmpq]:
    """The least weight for each profit, without the states that a greater profit beats at no more weight."""
    work.spend(1 + len(states) * len(options), max((weight.height_bits() for weight in states.values()), default=0))
    work.require_room(_STATE_BYTES * len(states) * len(options))
    reached = [(-profit - gain, weight + load) for gain, load in options for profit, weight in states.items()]
    kept: dict[fmpq, fmpq] = {}
    lightest = None
    for loss, weight in sorted(reached):
        if lightest is None or weight < lightest:
            kept[-loss] = lightest = weight
    return kept


def _knapsack_lemma(program: Program, switched: Mapping[int, int], data: Any) -> Polynomial:
    require_known_keys(data, ("rows", "items", "kept", "rate"), "a lemma")
    size = len(program.variables)
    constant, slopes = added_rows(program, data["rows"])
    profits = {read_index(item, size, "a lemma's item"): profit for item, profit in data["items"]}
    require(all(map(_is_whole, profits.values())), "a profit must be a whole number")
    kept = {read_index(variable, size, "a lemma's variable") for variable in data["kept"]}
    counted = [*profits, *kept, *(switched[item] for item in profits if item in switched)]
    require(len(set(counted)) == len(counted), "a lemma counts a variable twice")
    rate = exactly(read_float(data["rate"]))
    require(rate >= 0, "a lemma's rate is negative")
    states = {fmpq(0): constant + least_total(program, slopes, slopes.keys() - counted)}
    for item, profit in profits.items():
        options = choices(program, slopes, item, switched.get(item))
        states = _with_item(states, [(profit * value, weight) for value, weight in options])
    lowest = least_total(program, slopes, kept)
    highest = -least_total(program, slopes, kept, -1)
    totals = [profit + rate * min(highest, -weight) for profit, weight in states.items() if weight + lowest <= 0]
    if not totals:  # no point is feasible
        return Polynomial.of(1)
    left = {item: fmpq(profit) for item, profit in profits.items()}
    left |= {variable: rate * slopes.get(variable, 0) for variable in kept}
    return Polynomial.linear(left) - max(totals)


def _least_with_switches(program: Program, switched: Mapping[int, int], slopes: Mapping[int, fmpq]) -> fmpq:
    """Of a linear form, with each variable and its switch in agreement."""
    switches = {program.switches.get(variable, variable) for variable in slopes} & switched.keys()
    total = least_total(program, slopes, slopes.keys() - switches - {switched[switch] for switch in switches})
    for switch in switches:  # without any choice no point is feasible, and every bound is true
        total += min((weight for _, weight in choices(program, slopes, switch, switched[switch])), default=0)
    return total


def _split_lemma(program: Program, switched: Mapping[int, int], data: Any) -> Polynomial:
    require_known_keys(data, ("slopes", "split", "at", "sides"), "a lemma")
    size = len(program.variables)
    work.spend(_STEPS_PER_TERM * (len(data["slopes"]) + len(data["split"])))
    left = {read_index(term, size, "a lemma's variable"): exactly(read_float(slope)) for term, slope in data["slopes"]}
    split = {read_index(term, size, "a lemma's variable"): factor for term, factor in data["split"]}
    at = data["at"]
    require(all(map(_is_whole, (at, *split.values()))), "a split must have whole numbers")
    for variable in split:
        pieces = program.variables[variable].pieces
        work.spend(len(pieces))
        require(all(low == high and low.q == 1 for _, low, high in pieces), "a split's variables must be whole")
    require(len(data["sides"]) == 2, "a split has two sides")
    bounds = []
    for side, sign, end in zip(data["sides"], (1, -1), (at, at + 1), strict=True):  # sign (split - end) <= 0
        require_known_keys(side, ("rows", "rate"), "a side of a split")
        rate = exactly(read_float(side["rate"]))
        require(rate >= 0, "a lemma's rate is negative")
        constant, slopes = added_rows(program, side["rows"])
        _add(slopes, sign * rate, split.items())
        _add(slopes, fmpq(-1), left.items())
        # Now constant - sign rate end + slopes.x + left.x <= 0 on this side.
        bounds.append(sign * rate * end - constant - _least_with_switches(program, switched, slopes))
    return Polynomial.linear(left) - max(bounds)


def lemma(program: Program, switched: Mapping[int, int], data: Any) -> Polynomial:
    """It is at most zero at every feasible point. `switched` has each switch's variable, and no variable is empty."""
    return (_split_lemma if "split" in data else _knapsack_lemma)(program, switched, data)


def lemma_row(number: int, polynomial: Polynomial) -> Row:
    return Row(RowName(LEMMA, number), "a lemma", Expression(polynomial))


def with_lemmas(program: Program, lemmas: Sequence[Any]) -> Program:
    """Its rows go on with the lemmas, which are numbered from 0."""
    if not lemmas:
        return program
    require(not program.has_empty_variable, "a lemma needs a value for each variable")
    require(all(row.name.family != LEMMA for row in program.rows), "the problem already has rows called lemma")
    work.spend(len(program.variables) + len(program.rows))
    switched = {switch: variable for variable, switch in program.switches.items()}
    rows = (lemma_row(number, lemma(program, switched, data)) for number, data in enumerate(lemmas))
    return replace(program, rows=(*program.rows, *rows))
