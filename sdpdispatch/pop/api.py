"""The entry points."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from numbers import Integral
from typing import Any

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.files import StrPath
from sdpdispatch.formulation.expressions.document import WHOLE_KEYS, sense
from sdpdispatch.formulation.expressions.statement import Statement
from sdpdispatch.pop import branching_verdict
from sdpdispatch.pop.branching import Branching
from sdpdispatch.pop.polynomial import DEFAULT_SECONDS, PolynomialPolicy
from sdpdispatch.pop.reading import parse, read_document
from sdpdispatch.pop.result import Result
from sdpdispatch.pop.verdict import as_maximum, unread_result
from sdpdispatch.settings import DEFAULT_GAP, Progress, Settings
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import Run, Stopped
from sdpdispatch.solvers.sos.forms.choice import OBJECTIVE_FORMS

_OPTIONS = ("order", "approximant", "kind", "dense", "term_sparsity", "sparse_order", "gap", "time_limit", "solver")
CHECK_PER_READING = 2.0  # the final check reads the text again, and evaluates it on the box and at the point


def minimize(
    objective: Any,
    subject_to: Any = (),
    variables: Any = None,
    *,
    integers: Any = (),
    binaries: Any = (),
    order: int | None = None,
    approximant: tuple[int, int] | None = None,
    kind: str | None = None,
    dense: bool = False,
    term_sparsity: str | None = None,
    sparse_order: int | None = None,
    route: str | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    solver: str | None = None,
) -> Result:
    """The global minimum of an expression, with a proved bound and the minimisers.

    The objective is a sympy expression and `subject_to` holds relations made with <=, >= or Eq. Either may also be
    text in the form of a problem file. `variables` orders the coordinates, which are otherwise sorted by name.
    `integers` and `binaries` list symbols or names; a symbol that sympy knows to be an integer is one too.
    """
    options = {"order": order, "approximant": approximant, "dense": dense, "gap": gap, "solver": solver}
    options |= {"kind": kind, "term_sparsity": term_sparsity, "sparse_order": sparse_order}
    whole = {"integers": integers, "binaries": binaries}
    return _optimize(
        "minimize", objective, subject_to, variables, route=route, time_limit=time_limit, **whole, **options
    )


def maximize(objective: Any, subject_to: Any = (), variables: Any = None, **options: Any) -> Result:
    """The global maximum, whose proved bound is `upper_bound`. The options are the keyword arguments of `minimize`."""
    _require_known("maximize", options, (*_OPTIONS, *WHOLE_KEYS, "route"))
    return _optimize("maximize", objective, subject_to, variables, **options)


def _require_known(function: str, options: dict[str, Any], known: Sequence[str]) -> None:
    if unknown := options.keys() - set(known):
        raise TypeError(f"{function}() has no option {min(unknown)!r}")


def _optimize(goal: str, objective: Any, subject_to: Any, variables: Any, **options: Any) -> Result:
    from sdpdispatch.pop.symbolic import as_document

    whole = {key: options.pop(key, ()) for key in WHOLE_KEYS}
    route = options.pop("route", None)
    document, symbols = as_document(objective, subject_to, variables, goal, whole)
    return solve(document, Settings(**options), route, symbols)


def minimize_file(path: StrPath, *, route: str | None = None, **options: Any) -> Result:
    """Solve the problem in a TOML or JSON file. The options are those of `minimize` that do not change the problem."""
    _require_known("minimize_file", options, _OPTIONS)
    document = read_document(path)
    settings = Settings(**options)
    with blamed_on(path):
        return solve(document, settings, route)


def minimize_model(model: Any, *, load_solution: bool = True, route: str | None = None, **options: Any) -> Result:
    """Solve a Pyomo model, in the sense of its objective. The options are those of `minimize_file`.

    With `load_solution`, the model's variables take the values of the best point, if there is one.
    """
    _require_known("minimize_model", options, _OPTIONS)
    if find_spec("pyomo") is None:
        raise InputError("minimize_model needs Pyomo; install sdpdispatch[pyomo]")
    from sdpdispatch.pop.pyomo_model import as_document

    document, variables = as_document(model)
    result = solve(document, Settings(**options), route)
    if load_solution and result.minimizers:
        for variable, value in zip(variables, result.minimizers[0], strict=True):
            variable.set_value(value, skip_validation=True)  # rounding may have taken it just past a limit
    return result


def solve(
    document: dict[str, Any], settings: Settings, route: str | None = None, symbols: Sequence[Any] = ()
) -> Result:
    """The document is that of a problem file. Expanding its expressions counts against the time limit."""
    if route is not None and route not in OBJECTIVE_FORMS:
        raise InputError(f"--route must be one of {', '.join(OBJECTIVE_FORMS)}, not {route!r}")
    if settings.order is not None:
        if not isinstance(settings.order, Integral):
            raise InputError(f"--order must be a whole number, not {settings.order!r}")
        settings = replace(settings, order=int(settings.order))
    if settings.kind and not (settings.approximant or settings.order):
        raise InputError("--kind needs --approximant or --order")
    if sense(document) > 0:
        return _minimum(document, settings, route, symbols)
    return as_maximum(_minimum(document, replace(settings, progress=_negating(settings.progress)), route, symbols))


def _negating(report: Callable[[Progress], None] | None) -> Callable[[Progress], None] | None:
    if report is None:
        return None
    return lambda state: report(
        Progress(state.stage, state.incumbent and -state.incumbent, state.bound and -state.bound)
    )


def _minimum(document: dict[str, Any], settings: Settings, route: str | None, symbols: Sequence[Any]) -> Result:
    with Run(settings.time_limit or DEFAULT_SECONDS, settings.progress) as run:
        run.report("reading the problem")
        try:
            with enforced_deadline():
                problem = parse(document)
        except Stopped as stop:
            return unread_result(document, str(stop))
        reading_seconds = run.elapsed
        if isinstance(problem, Statement):
            result = PolynomialPolicy(problem, settings, route, CHECK_PER_READING * reading_seconds).solve(symbols)
        else:
            branching = Branching(problem, settings)
            branching.solve()
            result = branching_verdict.checked_result(branching)
        return replace(result, seconds=run.elapsed - reading_seconds)
