"""The answer to a dispatch problem, and the only two ways to make one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, Self

from sdpdispatch import summary
from sdpdispatch.exact.arithmetic import read_rational
from sdpdispatch.formulation.areas import AREAS, tie_flows
from sdpdispatch.formulation.balance import BALANCE
from sdpdispatch.formulation.dispatch import LOSS, penalty_factors, state
from sdpdispatch.formulation.goal import cap_name
from sdpdispatch.formulation.heat import HEAT_BALANCE, heat_variables
from sdpdispatch.formulation.networks.monitored import lightened
from sdpdispatch.formulation.program import RowName
from sdpdispatch.formulation.units import COST, EMISSION
from sdpdispatch.model import Case, Problem
from sdpdispatch.model.codec import encode_problem
from sdpdispatch.numeric.arrays import to_float
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.proof import Certificate
from sdpdispatch.proof.checker import issue
from sdpdispatch.report.tables import Table


class Status(StrEnum):
    """What is known of a result. Each member equals its name in lower case, as in `result.status == "optimal"`.

    Attributes:
        OPTIMAL: A feasible point and a bound within the gap are both proved.
        BOUNDED: A bound is proved, but the gap is wider or no feasible point was found.
        NUMERICAL: In `pop`, a feasible point meets the relaxation's value, but no proof was found.
        LOCAL: A local method converged.
        INFEASIBLE: It is proved that there is no solution.
        UNKNOWN: There is no answer, and the result's `reason` says why.
    """

    OPTIMAL = "optimal"
    BOUNDED = "bounded"
    NUMERICAL = "numerical"
    LOCAL = "local"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"

    @property
    def exit_code(self) -> int:
        return {Status.INFEASIBLE: 1, Status.UNKNOWN: 3}.get(self, 0)


def _detail(always_for: Sequence[str] = ()) -> Any:
    """A JSON key that appears when it has a value, and for the named methods even when it has none."""
    return field(default=None, metadata={"always_for": always_for})


def _unreported(default: Any = None) -> Any:
    return field(default=default, metadata={"json": False})


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What `solve` returns. Its attributes are the keys of `solve --json`, and these are the main ones.

    Attributes:
        status: What is proved.
        reason: What kept the status from optimal.
        dispatch: The units' outputs, in the order of the case. None if no feasible point was found.
        cost: The true cost of the dispatch, never an approximation's. So too `emission`, `loss` and `objective`.
        lower_bound: No feasible dispatch has a lower objective. None unless the checker accepted it.
        upper_bound: Some feasible dispatch has at most this objective. None unless the checker accepted it.
        gap: (objective - lower_bound) / |objective|.
        marginal_price: The objective's rate of change with the demand. It is not part of the proof.
        certificate: The proof, to `save` or to `verify`.
        interrupted: Whether Ctrl-C cut the search short.
    """

    status: Status
    method: str
    dispatch: tuple[float, ...] | None = None
    cost: float | None = None
    emission: float | None = None
    loss: float | None = None
    objective: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    marginal_price: float | None = None
    seconds: float = 0.0
    reason: str = ""
    method_reason: str | None = _detail()  # why `auto` chose the method
    fuels: tuple[str, ...] | None = _detail()
    commitment: tuple[int, ...] | None = _detail()  # 1 for each unit that runs, where units may be off
    emissions: Mapping[str, float] | None = _detail()  # of the pollutants that have names
    emission_prices: Mapping[str, float] | None = _detail()  # what a looser cap would save, by pollutant
    penalty_factors: Mapping[str, Sequence[float]] | None = _detail()  # each unit's, by pollutant
    tie_flows: tuple[float, ...] | None = _detail()  # from each tie's first area to its second
    area_prices: tuple[float, ...] | None = _detail()
    heat: tuple[float, ...] | None = _detail()  # each unit's
    heat_price: float | None = _detail()
    timings: Mapping[str, float] | None = _detail()  # seconds for build, solve and proof

    relaxation_value: float | None = _detail(["moment"])
    order: int | None = _detail(["moment"])
    approximant: tuple[int, int] | None = _detail(["moment"])
    kind: str | None = _detail()  # if one was asked for
    approximation_error: float | None = _detail(["moment"])
    moments: int | None = _detail(["moment"])
    nodes: int | None = _detail()
    iterations: int | None = _detail()
    kkt_residual: float | None = _detail()
    multipliers: Mapping[str, Any] | None = _detail()
    history: tuple[Mapping[str, float], ...] | None = _detail()

    reactive: tuple[float, ...] | None = _detail()
    voltage: tuple[float, ...] | None = _detail()
    angle: tuple[float, ...] | None = _detail()
    flows: tuple[float, ...] | None = _detail()
    hvdc_flows: tuple[float, ...] | None = _detail()
    binding_lines: tuple[int, ...] | None = _detail()
    bus_prices: tuple[float, ...] | None = _detail()
    line_loading: float | None = _detail()

    problem: Problem = field(metadata={"json": False})
    curves: tuple[int, ...] | None = _unreported()  # which of its curves each unit runs on; one more if it is off
    further: tuple[tuple[float, int], ...] = _unreported(())  # the chosen variables after the outputs, with their modes
    certificate: Certificate | None = field(default=None, metadata={"json": False})
    interrupted: bool = _unreported(False)  # Ctrl-C cut the search short

    @property
    def values(self) -> tuple[float, ...]:
        """Of the Program's chosen variables."""
        return (*(self.dispatch or ()), *(value for value, _ in self.further))

    @property
    def modes(self) -> tuple[int, ...]:
        """Of the same variables."""
        return (*(self.curves or ()), *(mode for _, mode in self.further))

    def updated(self, **changes: Any) -> Self:
        """`dataclasses.replace`, which is slow with so many fields."""
        result = object.__new__(type(self))
        vars(result).update(vars(self), **changes)
        return result

    def to_json(self) -> dict[str, Any]:
        """What `solve --json` prints, as a dictionary."""
        report = {}
        for key in fields(self):
            value, always_for = getattr(self, key.name), key.metadata.get("always_for")
            if key.metadata.get("json", True) and (
                value is not None or always_for is None or self.method in always_for
            ):
                report[key.name] = list(value) if isinstance(value, tuple) else value
        return report | {"status": str(self.status)}

    def records(self) -> list[dict[str, Any]]:
        """A dictionary for each unit, ready for `pandas.DataFrame`. Empty if there is no dispatch."""
        return summary.unit_records(self)

    def table(self) -> Table:
        """The dispatch, with the verdict in its notes. `save(path)` writes it as CSV, Markdown, LaTeX or HTML."""
        return summary.dispatch_table(self)

    def __str__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return self.table().to_html()

    def __repr__(self) -> str:
        return f"<Result {self.status} by {self.method}: objective {self.objective}, lower_bound {self.lower_bound}>"


def prices(problem: Problem, multipliers: Mapping[RowName, float]) -> dict[str, Any]:
    """The details of a result that are prices. An inequality without a multiplier is slack."""
    details: dict[str, Any] = {}
    if BALANCE in multipliers:
        details["marginal_price"] = float(multipliers[BALANCE])
    if HEAT_BALANCE in multipliers:
        details["heat_price"] = float(multipliers[HEAT_BALANCE])
    if RowName(AREAS, 0) in multipliers:
        details |= _area_prices(problem.case, multipliers)
    goal = problem.goal
    rates = {total: float(multipliers.get(cap_name(goal, total), 0.0)) for total in goal.caps if total != COST}
    if rates:
        details["emission_prices"] = {_reported(problem, total): max(0.0, rate) for total, rate in rates.items()}
    return details


def _area_prices(case: Case, multipliers: Mapping[RowName, float]) -> dict[str, Any]:
    """More demand is shared among the areas as the present one is. A day has them for each period only."""
    if case.periods:
        return {}
    own = tuple(float(multipliers[RowName(AREAS, number)]) for number in range(len(case.areas)))
    demands = [float(area.demand) for area in case.areas]
    paid = sum(price * demand for price, demand in zip(own, demands, strict=True))
    return {"area_prices": own, "marginal_price": paid / sum(demands) if sum(demands) else None}


def _reported(problem: Problem, total: str) -> str:
    """Plain emission goes by the name of the case's only pollutant, if that has one."""
    names = problem.case.emission_names
    return names[0] if total == EMISSION and names else total


def _emission_details(problem: Problem, totals: Mapping[str, float]) -> dict[str, Any]:
    case = problem.case
    details: dict[str, Any] = {"emission": totals[EMISSION] if problem.has_one_emission else None}
    if case.emission_names:
        details["emissions"] = {_reported(problem, total): totals[total] for total in case.pollutants or [EMISSION]}
    if problem.goal.penalty_factor:
        factors = penalty_factors(problem).items()
        details["penalty_factors"] = {_reported(problem, total): list(map(float, own)) for total, own in factors}
    return details


def _hvdc_flows(case: Case, values: Sequence[float]) -> tuple[float, ...] | None:
    if case.network is None or not case.network.hvdc_lines:
        return None
    flows = iter(values[len(case.units) :])
    return tuple(next(flows, 0.0) if line.in_service else 0.0 for line in case.network.hvdc_lines)


def _further_details(case: Case, values: Sequence[float]) -> dict[str, Any]:
    """What the variables after the outputs stand for."""
    if case.periods:
        return {}
    heats = heat_variables(case)
    return {
        "hvdc_flows": _hvdc_flows(case, values),
        "tie_flows": tie_flows(case, values) if case.areas else None,
        "heat": tuple(values[heats[unit]] if unit in heats else 0.0 for unit in range(len(case.units)))
        if heats
        else None,
    }


def unproved(
    problem: Problem,
    method: str,
    status: Status,
    dispatch: Sequence[float] | None = None,
    curves: Sequence[int] | None = None,
    **details: Any,
) -> Result:
    """A result without a bound, with the true functions evaluated at `dispatch` (on the first curves by default).

    After the outputs, `dispatch` and `curves` go on with any further chosen variables of the Program.
    """
    result = Result(status=status, method=method, problem=problem, **details)
    if dispatch is None:
        return result
    units = problem.case.units
    indices = tuple(map(int, curves)) if curves is not None else (0,) * len(dispatch)
    running = tuple(int(index < len(unit.curves)) for unit, index in zip(units, indices, strict=False))
    fuels = tuple(
        unit.curves[index].fuel if runs else "" for unit, index, runs in zip(units, indices, running, strict=False)
    )
    twin = twin_of(state(lightened(problem)))
    x, modes = twin.padded(dispatch, indices)
    values = tuple(map(float, dispatch))
    totals = twin.quantities_at(x, modes)
    return result.updated(
        dispatch=values[: len(units)],
        curves=indices[: len(units)],
        further=tuple(zip(values, indices, strict=True))[len(units) :],
        commitment=running if problem.case.commit else None,
        fuels=fuels if any(fuels) else None,
        cost=totals[COST],
        loss=totals[LOSS],
        objective=twin.objective_at(x, modes),
        **_emission_details(problem, totals),
        **_further_details(problem.case, x.tolist()),
    )


def certified(
    problem: Problem, method: str, kind: str, proof: Any, point: dict[str, Any] | None, gap: float, /, **details: Any
) -> Result:
    """Run the checker on a proof and a point (JSON data, with `dispatch` and `curves`) and report what it accepts.

    Raises Rejected if it accepts neither. The status is optimal only if both proved ends lie within `gap`.
    """
    certificate, verdict = issue(kind, encode_problem(problem), proof, point, gap)
    if verdict.infeasible:
        return Result(status=Status.INFEASIBLE, method=method, problem=problem, certificate=certificate, **details)
    dispatch = None if point is None else [to_float(read_rational(output, "an output")) for output in point["dispatch"]]
    result = unproved(problem, method, Status.BOUNDED, dispatch, point["curves"] if point else None, **details)
    lower, upper = verdict.lower_bound, verdict.upper_bound
    result = result.updated(certificate=certificate, lower_bound=lower, upper_bound=upper)
    if result.objective is None or lower is None:
        return result
    closed = upper is not None and max(upper, result.objective) - lower <= gap * abs(result.objective)
    return result.updated(
        gap=relative_gap(result.objective, lower), status=Status.OPTIMAL if closed else Status.BOUNDED
    )


def relative_gap(objective: float, lower_bound: float) -> float | None:
    """None where it is undefined, at an objective of zero above its bound."""
    if objective <= lower_bound:  # rounding in the evaluation of the objective
        return 0.0
    return (objective - lower_bound) / abs(objective) if objective else None
