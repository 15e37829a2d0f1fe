"""Which relaxation to solve: the first one, and the ways of strengthening it."""

import math
from dataclasses import dataclass, replace

from sdpdispatch.errors import InputError
from sdpdispatch.exact import polynomial
from sdpdispatch.formulation.program import Program
from sdpdispatch.formulation.terms import AbsSine
from sdpdispatch.methods.moment.approximants import Degrees, has_exponentials, least_degree
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.proof.sos.lifting import MAX_DEGREE, Lifting
from sdpdispatch.settings import Settings

# The widest moment matrix that is chosen unasked; it takes up to a minute. First-order ones are cheaper.
_WIDEST = 91
_WIDEST_FIRST_ORDER = 150
_HIGHEST_ORDER = polynomial.MAX_DEGREE // 2
_HIGHEST_JOINT_ORDER = 6
_SPARE_ORDERS = 2  # that a variable's own clique may take beyond the least
_APPROXIMANTS_SHARE = 0.1  # of the gap
_SOLVERS_SHARE = 0.01
_FIRST_TOLERANCE = 1e-9
_FINEST_TOLERANCE = 1e-12
_TOLERANCE_STEP = 100


def require_expressible(program: Program) -> None:
    """The lifting would bound these too, but so loosely that no order could close the gap."""
    for variable in program.variables:
        modes = [variable.modes[number] for number in {piece.mode for piece in variable.pieces}]
        terms = [term for mode in modes for name in program.sums_of(variable) for term in mode.functions[name].terms]
        obstacles = {
            "valve points": any(isinstance(term, AbsSine) for term in terms),
            "several curves": len(modes) > 1,
            "prohibited zones": len(variable.pieces) > 1 and bool(variable.modes[0].functions),  # not a mere switch
        }
        if obstacle := next((name for name, present in obstacles.items() if present), None):
            raise InputError(f"--method moment cannot express {variable.label}'s {obstacle}; use --method branch")


@dataclass(frozen=True)
class Plan:
    degrees: Degrees | None  # None where no exponential matters
    order: int  # of each variable's own clique or, if dense, of the only one
    joint: int  # the order of a further clique of all the Program's variables; 0 for none
    tolerance: float

    @property
    def highest_order(self) -> int:
        return max(self.order, self.joint)

    def moments(self, lifting: Lifting) -> int:
        """The unknowns of the sparse relaxation, where there is no lifting variable."""
        free = sum(low != high for low, high in lifting.box)
        mixed = math.comb(free + 2 * self.joint, free) - 1 - 2 * self.joint * free
        return 2 * self.highest_order * free + mixed


def _order_for(degree: int) -> int:
    return max(1, math.ceil(degree / 2))


def least_order(degrees: Degrees | None) -> int:
    """For the terms p, or r q - p."""
    numerator, denominator = degrees or (0, 0)
    return _order_for(max(numerator, denominator + 1))


def _fits(variables: int, order: int) -> bool:
    return math.comb(variables + order, order) <= (_WIDEST if order > 1 else _WIDEST_FIRST_ORDER)


class Planner:
    """It chooses only what the settings leave open. Each `with_` gives None where there is nothing stronger."""

    def __init__(self, twin: Twin, settings: Settings) -> None:
        self._twin = twin
        self._settings = settings
        self._joint_degree = int(max(each.polynomials.degrees.max(initial=0) for each in (twin.objective, twin.rows)))
        self._degree = max(twin.functions.degree, self._joint_degree)

    def _least_order(self, degrees: Degrees | None) -> int:
        return max(least_order(degrees), _order_for(self._degree))

    def _highest_degree(self) -> int:
        orders = range(1, MAX_DEGREE // 2 + 1)
        fitting = [order for order in orders if not self._settings.dense or _fits(self._twin.size, order)]
        return min(2 * (self._settings.order or max(fitting, default=1)), MAX_DEGREE)

    def _first_degrees(self) -> Degrees | None:
        if not has_exponentials(self._twin.program):
            return None
        share = _APPROXIMANTS_SHARE * self._settings.gap
        return self._settings.approximant or (least_degree(self._twin, share, self._highest_degree()), 0)

    def first(self) -> Plan:
        order = self._settings.order
        if order is not None and order > _HIGHEST_ORDER:
            raise InputError(f"--order {order} is too large: the checker's limit is order {_HIGHEST_ORDER}")
        degrees = self._first_degrees()
        least = self._least_order(degrees)
        if order is not None and order < least:
            cause = f"the approximant {list(degrees or ())}"
            if least > least_order(degrees):
                cause = f"curves of degree {self._degree}"
            raise InputError(f"--order {order} is too low for {cause}; it needs {least}")
        joint = _order_for(self._joint_degree) if self._joint_degree > 1 or self._twin.program.norms else 0
        tolerance = max(min(_SOLVERS_SHARE * self._settings.gap, _FIRST_TOLERANCE), _FINEST_TOLERANCE)
        return Plan(degrees, order or least, joint, tolerance)

    def with_higher_degree(self, plan: Plan) -> Plan | None:
        if plan.degrees is None or self._settings.approximant or plan.degrees[0] >= self._highest_degree():
            return None
        degrees = (plan.degrees[0] + 2, 0)
        return replace(plan, degrees=degrees, order=max(plan.order, least_order(degrees)))

    def with_finer_tolerance(self, plan: Plan) -> Plan | None:
        if plan.tolerance <= math.sqrt(_TOLERANCE_STEP) * _FINEST_TOLERANCE:
            return None
        return replace(plan, tolerance=plan.tolerance / _TOLERANCE_STEP)

    def with_higher_order(self, plan: Plan, lifting: Lifting) -> Plan | None:
        """Each variable's own clique while that can help, and then the clique of all."""
        settings = self._settings
        higher = None if settings.order else replace(plan, order=plan.order + 1)
        if settings.dense:
            return higher if _fits(len(lifting.box), plan.order + 1) else None
        # The least order is exact for a polynomial on an interval; with a lifting or a cap it may not be.
        has_own_constraints = lifting.lifted or any(len(each.variables) == 1 for each in lifting.inequalities)
        if higher and has_own_constraints and plan.order < self._least_order(plan.degrees) + _SPARE_ORDERS:
            return higher
        if plan.joint in (settings.order, _HIGHEST_JOINT_ORDER) or not _fits(self._twin.size, plan.joint + 1):
            return None
        return replace(plan, joint=plan.joint + 1)
