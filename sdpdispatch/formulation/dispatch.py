"""One period's dispatch as a Program. Proofs refer to its variables and rows by number, so their order is fixed.

The variables are the units' outputs, the flows of HVDC lines or of ties, and then those of an AC network or of heat.
The rows are the balances or the network's equations, the line limits, those of heat, and last the caps.
"""

from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal

from sdpdispatch.errors import InputError
from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import rational
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation import areas
from sdpdispatch.formulation.balance import balance_row, kron_losses
from sdpdispatch.formulation.commitment.outputs import in_one_period
from sdpdispatch.formulation.day.horizon import state_day
from sdpdispatch.formulation.day.layout import Day
from sdpdispatch.formulation.fields import require_stated
from sdpdispatch.formulation.goal import cap_rows, objective
from sdpdispatch.formulation.heat import with_heat
from sdpdispatch.formulation.networks import ac, dc
from sdpdispatch.formulation.networks.hvdc import flow_variables
from sdpdispatch.formulation.networks.monitored import lightened, with_limits_of
from sdpdispatch.formulation.networks.network import load_scale, require_network_stated
from sdpdispatch.formulation.networks.unlimited import require_finite, require_stand_ins_implied
from sdpdispatch.formulation.penalty import penalised, penalty_factor
from sdpdispatch.formulation.program import Expression, Program, Variable
from sdpdispatch.formulation.units import COST, EMISSION, output_variable
from sdpdispatch.model import Case, Problem, Unit

LOSS = "loss"

_MEASURES = ("power_unit", "cost_unit", "emission_unit", "pollutant_units")
_LABELS = ("name", "title", "origin", "notes", "commit_error", *_MEASURES)
_FOR_THE_GOAL = ("emission_name", "goal_keywords")  # Problem has put these into its goal
_CASE_FIELDS = (
    *("units", "demand", "losses", "network", "power_flow"),
    *("areas", "ties", "heat_demand", "commit"),
    *_LABELS,
    *_FOR_THE_GOAL,
)

_STEPS_PER_CURVE = 20
_STEPS_PER_PIECE = 3  # of a curve, between two zones
_PIECE_BYTES = 300


@work.shared(4)
def _outputs(units: tuple[Unit, ...], pollutants: tuple[str, ...]) -> tuple[Variable, ...]:
    return tuple(output_variable(unit, pollutants) for unit in units)


def _spend_on(case: Case) -> None:
    """A pass over the problem. A front takes one for each of its solves and points, however short those are."""
    if not work.is_counting():
        return
    curves = sum(len(unit.curves) for unit in case.units) * max(1, len(case.pollutants))
    pieces = sum(len(unit.curves) * len(unit.zones) for unit in case.units)
    losses = 0 if case.losses is None else len(case.units) ** 2
    network = 0 if case.network is None else len(case.network.buses) + len(case.network.branches)
    losses += sum(len(area.losses.b) ** 2 for area in case.areas if area.losses)
    network += len(case.areas) + len(case.ties) + sum(len(unit.heat.region) for unit in case.units if unit.heat)
    work.spend(_STEPS_PER_CURVE * curves + _STEPS_PER_PIECE * pieces + losses + network)
    work.require_room(_PIECE_BYTES * pieces)


@work.shared(4)
def _without_goal(case: Case, raised: frozenset[int]) -> Program:
    return with_heat(_power(case, raised), case)


def _power(case: Case, raised: frozenset[int]) -> Program:
    if case.network is not None:
        require_network_stated(case.network)
        require_stand_ins_implied(case, case.network, load_scale(case))
    variables = _outputs(case.units, case.pollutants)
    outputs = range(len(variables))
    demand = rational(case.demand)
    quantities = {name: Expression.sum_of(name) for name in (COST, *(case.pollutants or [EMISSION]))}
    if case.power_flow == "ac":
        quantities[LOSS] = Expression(Polynomial.total(map(Polynomial.variable, outputs)) - demand)
        return replace(ac.state_network(case, variables, raised), quantities=quantities)
    if case.areas:
        ties, balances, lost = areas.state_areas(case)
        quantities[LOSS] = Expression(lost)
        return Program((*variables, *ties), Expression(), tuple(balances), quantities=quantities)
    network = case.network
    lost = dc.losses(case, network) if network else kron_losses(case.losses, outputs)
    quantities[LOSS] = Expression(lost)
    if network and network.other_references:
        balances = dc.island_rows(case, network)
    else:
        balances = [balance_row(outputs, lost + demand)]
    if network:  # otherwise it stays the same tuple, by which twins know what they can share
        variables += tuple(flow_variables(network))
    return Program(variables, Expression(), (*balances, *dc.line_rows(case)), quantities=quantities)


def _emissions(problem: Problem) -> tuple[str, ...]:
    """The sums that plain emission may stand for: the goal's pollutant, or else all that the case has."""
    return (problem.goal.pollutant,) if problem.goal.pollutant else problem.case.pollutants or (EMISSION,)


def _with_penalty(problem: Problem, variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
    units = problem.case.units
    names = _emissions(problem)
    rule = problem.goal.penalty_factor
    for end in rule.split("-"):
        require_finite(problem.case, end, f"a {rule} penalty factor")
    outputs = (penalised(unit, variable, names, rule) for unit, variable in zip(units, variables, strict=False))
    return (*outputs, *variables[len(units) :])


def penalty_factors(problem: Problem) -> dict[str, list[Decimal]]:
    """Each unit's, for each emission that the goal penalises."""
    problem = lightened(problem)
    one_period = _without_goal(
        (day_of(problem).periods[0].problem if problem.case.periods else problem).case, frozenset()
    )
    pairs = list(zip(problem.case.units, one_period.variables, strict=False))
    rule = problem.goal.penalty_factor
    return {name: [penalty_factor(*pair, name, rule) for pair in pairs] for name in _emissions(problem)}


@work.shared(4)
def _with_goal(problem: Problem, raised: frozenset[int]) -> Program:
    program = _without_goal(problem.case, raised)
    goal = problem.goal
    quantities = dict(program.quantities)
    quantities[EMISSION] = quantities[_emissions(problem)[0]] if problem.has_one_emission else Expression()
    caps = cap_rows(goal, quantities)
    for cap in caps:
        if cap.name in program.positions:
            raise InputError(f"a pollutant that is called {cap.name.family} cannot be capped; rename it")
    variables = _with_penalty(problem, program.variables) if goal.penalty_factor else program.variables
    if problem.case.commit:
        units = problem.case.units
        variables = (*map(in_one_period, units, variables), *variables[len(units) :])
    return replace(
        program,
        variables=variables,
        objective=objective(goal, quantities),
        rows=(*program.rows, *caps),
        quantities=quantities,
    )


@work.shared(2)
def _day(problem: Problem, names: tuple[str, ...]) -> Day:
    """The periods' names are in its messages, and a problem is equal to one with other names."""
    return state_day(problem, state)


def day_of(problem: Problem) -> Day:
    """The Program of a case with periods, and its layout."""
    case = problem.case
    require_stated(problem, ("case", "goal"))
    work.spend(len(case.periods) + len(case.units))  # to look it up
    return _day(problem, (*(period.label for period in case.periods), *(store.name for store in case.storage)))


def dc_periods(problem: Problem, relaxed: Problem) -> list[tuple[Case, slice]]:
    """Each period by itself with all its limits, and its variables. `relaxed` has only monitored branches."""
    if not problem.case.periods:
        return [(problem.case, slice(None))]
    return [(with_limits_of(problem.case, period.problem.case), period.own) for period in day_of(relaxed).periods]


def state(problem: Problem, raised: Collection[int] = ()) -> Program:
    """Every field of the problem goes into the Program, or raises InputError.

    The buses of an AC network in `raised` get further rows, which the others imply.
    """
    if problem.case.periods:
        return day_of(problem).program
    require_stated(problem, ("case", "goal"))
    require_stated(problem.case, _CASE_FIELDS)
    _spend_on(problem.case)
    return _with_goal(problem, frozenset(raised))
