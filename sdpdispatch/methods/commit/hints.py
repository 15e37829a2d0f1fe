"""What the search should know about a day with commitment."""

import numpy as np

from sdpdispatch.formulation.areas import AREAS
from sdpdispatch.formulation.balance import BALANCE
from sdpdispatch.formulation.commitment.limits import CEILING
from sdpdispatch.formulation.commitment.switching import HOT_START
from sdpdispatch.formulation.day.layout import Day
from sdpdispatch.formulation.day.reserve import RESERVE
from sdpdispatch.formulation.dispatch import day_of, state
from sdpdispatch.formulation.networks.dc import ISLANDS
from sdpdispatch.model import Problem
from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.solvers.mixed.hull import Base
from sdpdispatch.solvers.mixed.search import Hints

_BALANCES = (BALANCE.family, ISLANDS, AREAS)


def _capacity_rows(day: Day, has_reserve: list[bool]) -> list[Base]:
    """For each period, the rows that add up to: the running units can meet the demand and the reserve.

    The balance alone, turned round, says that their minimum outputs do not exceed the demand.
    """
    rows = day.program.rows
    reserves = (position for position, row in enumerate(rows) if row.name.family == RESERVE)
    reaches = {unit.reach for period in day.periods for unit in period.units}
    ceilings: dict[int, int] = {}
    for position, row in enumerate(rows):
        if row.name.family == CEILING:
            for monomial in row.expression.polynomial.terms:
                if monomial and monomial[0][0] in reaches:
                    ceilings.setdefault(monomial[0][0], position)
    bases = []
    for period, wants_reserve in zip(day.periods, has_reserve, strict=True):
        balances = [period.position(row.name) for row in period.program.equalities if row.name.family in _BALANCES]
        supply = [*balances, *([next(reserves)] if wants_reserve else [])]
        supply += [ceilings[unit.reach] for unit in period.units if unit.reach is not None]
        if all(rows[position].expression.polynomial.degree <= 1 for position in balances):
            stores = [variable for store in period.stores for variable in (store.discharge, store.charge)]
            bases.append(Base([(position, 1.0) for position in supply], stores))
            bases.append(Base([(position, -1.0) for position in balances], stores))
    return bases


def _periods_of_variables(day: Day) -> Indices:
    numbers = np.zeros(len(day.program.variables), dtype=np.intp)
    for period in day.periods:
        numbers[period.variables] = period.number
        for _, on, start, rebates, reach in period.units:
            numbers[[variable for variable in (on, start, *rebates, reach) if variable is not None]] = period.number
    return numbers


class _Rebates:
    """Gives each start the rebate that it has earned, even where the objective does not care about cost."""

    def __init__(self, day: Day) -> None:
        twin = twin_of(day.program)
        self._units = [unit for period in day.periods for unit in period.units if unit.rebates]
        self._is_rebate = np.zeros(twin.size, dtype=bool)
        self._is_rebate[[rebate for unit in self._units for rebate in unit.rebates]] = True
        positions = np.flatnonzero([row.name.family == HOT_START for row in day.program.rows])
        self._rows = twin.rows.polynomials.take(positions)
        self._columns = self._rows.jacobian(np.zeros(twin.size)).tocsc()

    def __call__(self, x: Floats) -> Mask:
        x[self._is_rebate] = 0
        has_room = self._rows(x) < -0.5
        starts = self._columns.indptr
        for unit in self._units:
            for rebate in unit.rebates if x[unit.start] > 0.5 else ():
                if has_room[self._columns.indices[starts[rebate] : starts[rebate + 1]]].all():
                    x[rebate] = 1
                    break
        return self._is_rebate


def hints_for(problem: Problem, leaf_seconds: float, lemma_seconds: float) -> Hints:
    if not problem.case.periods:
        stages = np.zeros(len(state(problem).variables), dtype=np.intp)
        return Hints((), stages, lambda x: np.zeros(len(x), dtype=bool), leaf_seconds, lemma_seconds)
    day = day_of(problem)
    bases = _capacity_rows(day, [bool(period.reserve) for period in problem.case.periods])
    return Hints(bases, _periods_of_variables(day), _Rebates(day), leaf_seconds, lemma_seconds)
