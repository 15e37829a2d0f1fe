"""A unit that may be off: its variable gets a last mode, in which its output and all its functions are zero."""

from decimal import Decimal

from flint import fmpq

from sdpdispatch.exact.arithmetic import rational
from sdpdispatch.formulation.day.periods import within
from sdpdispatch.formulation.fields import require_stated
from sdpdispatch.formulation.program import Mode, Piece, Variable
from sdpdispatch.formulation.terms import Function
from sdpdispatch.formulation.units import COST
from sdpdispatch.model import Unit
from sdpdispatch.model.commitment import Commitment
from sdpdispatch.model.decimals import ZERO

_COMMITMENT_FIELDS = (
    *("min_up", "min_down", "initially_on", "initial_hours", "must_run"),
    *("start_ramp", "stop_ramp", "starts", "gives_reserve", "pattern"),
)


def with_off_mode(variable: Variable, may_run: bool = True, may_be_off: bool = True) -> Variable:
    zero = fmpq(0)
    off = Mode(dict.fromkeys(variable.modes[0].functions, Function()))
    pieces = variable.pieces * may_run + (Piece(len(variable.modes), zero, zero),) * may_be_off
    return variable._replace(pieces=pieces, modes=(*variable.modes, off))


def require_commitment_stated(commitment: Commitment) -> None:
    require_stated(commitment, _COMMITMENT_FIELDS)
    for start in commitment.starts:
        require_stated(start, ("cost", "least_hours", "most_hours"))


def _first_start_cost(commitment: Commitment) -> Decimal:
    hours = commitment.initial_hours
    for start in commitment.starts:
        if start.most_hours is None or (hours is not None and start.least_hours <= hours <= start.most_hours):
            return start.cost
    return ZERO


def _with_cost(mode: Mode, cost: fmpq) -> Mode:
    return mode._replace(functions={**mode.functions, COST: mode.functions[COST].plus(Function((cost,)))})


def in_one_period(unit: Unit, variable: Variable) -> Variable:
    """The first hour of a day, by itself. A unit that was off pays for its start."""
    commitment = unit.commitment
    require_commitment_stated(commitment)
    if commitment.is_always_on:
        return variable
    if commitment.initially_on:
        is_low = unit.p_prev is None or commitment.stop_ramp is None or unit.p_prev <= commitment.stop_ramp
        return with_off_mode(variable, may_be_off=commitment.may_change_at_once and is_low)
    if commitment.start_ramp is not None:
        variable = within(variable, high=rational(commitment.start_ramp))
    cost = rational(_first_start_cost(commitment))
    variable = variable._replace(modes=tuple(_with_cost(mode, cost) for mode in variable.modes))
    return with_off_mode(variable, may_run=commitment.may_change_at_once, may_be_off=not commitment.must_run)
