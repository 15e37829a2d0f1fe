"""From a user's vector of decisions to all the variables of the Program, and back.

A period's decisions are the units' outputs, the stores' powers, the heats, the flows on ties and those on HVDC lines.
The other variables, such as a store's level or the part of a region, follow from them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdpdispatch.errors import InputError
from sdpdispatch.evaluators.population import Population
from sdpdispatch.formulation.areas import tie_directions
from sdpdispatch.formulation.commitment.switching import HOT_START, START
from sdpdispatch.formulation.dispatch import day_of
from sdpdispatch.formulation.heat import REGIONS, heat_variables
from sdpdispatch.formulation.program import Row
from sdpdispatch.io.tables.further import in_each_period
from sdpdispatch.model import Case, Problem
from sdpdispatch.numeric.arrays import Floats, Indices, to_float
from sdpdispatch.summary import further_headings


class _Decision(NamedTuple):
    """It is one variable, or has one for its positive part and, times `sign`, one for its negative part."""

    variable: int
    negative: int | None = None
    sign: int = 1


def _of_one_period(case: Case, units: int) -> Iterator[_Decision]:
    """The case's units after the first `units` are the stores' discharges and charges."""
    yield from map(_Decision, range(units))
    yield from (_Decision(discharge, discharge + 1) for discharge in range(units, len(case.units), 2))
    yield from map(_Decision, heat_variables(case).values())
    for forwards, *backwards in tie_directions(case):
        yield _Decision(forwards, backwards[0], -1) if backwards else _Decision(forwards)
    yield from (_Decision(len(case.units) + line) for line in range(_hvdc_lines(case)))


def _hvdc_lines(case: Case) -> int:
    return len(case.network.live_hvdc_lines()) if case.network else 0


def _decisions(problem: Problem) -> Iterator[_Decision]:
    units = len(problem.case.units)
    for unit in problem.case.units:
        if unit.heat and problem.case.may_be_off(unit):
            raise InputError(f"no vector says whether unit {unit.name}, which gives heat, runs; mark it as must_run")
    if not problem.case.periods:
        yield from _of_one_period(problem.case, units)
        return
    for period in day_of(problem).periods:
        first = period.variables.start
        for variable, negative, sign in _of_one_period(period.problem.case, units):
            yield _Decision(first + variable, None if negative is None else first + negative, sign)


def names_of(case: Case) -> list[str]:
    """The headings that `front --csv` gives them, and that `audit --claims` reads."""
    names = [f"P_{each.name}" for each in case.units] + [f"P_{each.name}" for each in case.storage]
    names += [*further_headings(case), *(f"HVDC {line + 1}" for line in range(_hvdc_lines(case)))]
    return in_each_period(case, names)


class _Follower:
    """Variables that follow from earlier ones, by the linear rows in which they come last."""

    def __init__(self, variables: list[int], rows: Sequence[Row], population: Population) -> None:
        self._variables = variables
        self._is_binary = variables[0] in population.divided
        self._span = population.low[variables[0]], population.high[variables[0]]
        self._equalities = [number for number, row in enumerate(rows) if row.is_equality]
        self._earlier = sorted({variable for row in rows for variable in _variables_of(row)} - set(variables))
        self._constants = np.array([to_float(row.expression.polynomial.terms.get((), 0)) for row in rows])
        self._earlier_slopes = _slopes(rows, self._earlier)
        self._own_slopes = _slopes(rows, variables)

    def fill(self, x: Floats) -> None:
        rest = self._constants + x[:, self._earlier] @ self._earlier_slopes
        slopes = self._own_slopes[0]
        if self._is_binary:  # at most one of them is 1: the choice that breaks the rows least
            count = len(self._variables)
            choices = np.vstack([np.zeros(count), np.eye(count)])
            misses = np.maximum(rest[:, None, :] + choices @ self._own_slopes, 0).sum(axis=2)
            x[:, self._variables] = choices[misses.argmin(axis=1)]
        elif self._equalities:  # a store's level
            row = self._equalities[0]
            x[:, self._variables[0]] = -rest[:, row] / slopes[row]
        else:  # a reach or a rebate, of which more is never worse
            limits = -rest[:, slopes > 0] / slopes[slopes > 0]
            x[:, self._variables[0]] = np.clip(limits.min(axis=1, initial=np.inf), *self._span)


def _variables_of(row: Row) -> set[int]:
    return {variable for monomial in row.expression.polynomial.terms for variable, _ in monomial}


def _slopes(rows: Sequence[Row], variables: Sequence[int]) -> Floats:
    terms = [row.expression.polynomial.terms for row in rows]
    slopes = [[to_float(own.get(((variable, 1),), 0)) for own in terms] for variable in variables]
    return np.array(slopes).reshape(len(variables), len(rows))


def _followers(population: Population, known: set[int]) -> Iterator[_Follower]:
    groups = {variable: [variable] for variable in range(population.twin.size) if variable not in known}
    rows: dict[int, list[Row]] = {variable: [] for variable in groups}
    for row in population.twin.program.rows if groups else ():
        if row.expression.sums or not (others := sorted(_variables_of(row) - known)):
            continue
        rows[others[-1]].append(row)
        if row.name.family == REGIONS and len(others) > len(groups[others[0]]):
            groups |= dict.fromkeys(others, others)  # a region's selectors are chosen together
        if row.name.family == HOT_START:  # a start's rebates share one limit, and the greatest takes it first
            for rebate in set(others[:-1]).difference(population.divided):
                rows[rebate].append(row)
    for variable, group in groups.items():
        if variable == group[0]:
            own = [row for member in group for row in rows[member]]
            defining = [row for row in own if row.name.family == START]  # a start counts, whatever it breaks
            yield _Follower(group, defining or own, population)


class Decisions:
    def __init__(self, problem: Problem, population: Population) -> None:
        decisions = list(_decisions(problem))
        split = [(place, each) for place, each in enumerate(decisions) if each.negative is not None]
        self._size = population.twin.size
        self._variables: Indices = np.array([each.variable for each in decisions], dtype=np.intp)
        self._split = np.array([place for place, _ in split], dtype=np.intp)
        self._positives = self._variables[self._split]
        self._negatives = np.array([each.negative for _, each in split], dtype=np.intp)
        self._signs = np.array([each.sign for _, each in split])
        self._are_all = np.array_equal(self._variables, np.arange(self._size))
        self._population = population
        known = {*self._variables.tolist(), *self._negatives.tolist(), *population.switches.tolist()}
        self._followers = list(_followers(population, known))
        self.has_followers = bool(self._followers)
        self.low = population.low[self._variables]
        self.high = population.high[self._variables]
        ends = (self._signs * end[self._negatives] for end in (population.low, population.high))
        self.low[self._split] = np.minimum(*ends)

    def lifted(self, vectors: Floats) -> Floats:
        """The Program's points. They may be the array itself."""
        if self._are_all:
            return vectors
        x = np.zeros((len(vectors), self._size))
        x[:, self._variables] = vectors
        x[:, self._positives] = np.maximum(vectors[:, self._split], 0)
        x[:, self._negatives] = np.minimum(vectors[:, self._split], 0) * self._signs
        self._population.set_switches(x)
        for follower in self._followers:
            follower.fill(x)
        return x

    def of(self, x: Floats) -> Floats:
        vectors = x[:, self._variables]
        vectors[:, self._split] += x[:, self._negatives] * self._signs
        return vectors

    def one_way(self, vectors: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Each point's box, in which a decision with two variables keeps its sign."""
        low, high = (np.array(np.broadcast_to(end, (len(vectors), self._size))) for end in (low, high))
        is_positive = vectors[:, self._split] > 0
        for end in (low, high):
            end[:, self._positives] *= is_positive
            end[:, self._negatives] *= ~is_positive
        return low, high
