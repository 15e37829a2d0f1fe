"""The polynomial problem of Jubril's section 6 in sympy, to read, to print, or to hand to another tool."""

from typing import Any, NamedTuple

from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.methods.moment.approximants import Degrees, error_shift, stored
from sdpdispatch.methods.moment.plan import require_expressible
from sdpdispatch.model import Case, Problem
from sdpdispatch.model.decimals import Number
from sdpdispatch.proof.sos.lifting import lift


class EpigraphProblem(NamedTuple):
    """A dispatch as a polynomial problem in sympy, whose `objective`, `subject_to` and `variables` suit `pop`."""

    objective: Any
    subject_to: list[Any]
    variables: list[Any]  # t1, t2, ...: the outputs scaled to [-1, 1]; then r1, r2, ...: the lifting variables
    outputs: list[Any]  # each unit's output in terms of its t


def epigraph_problem(
    case: Case, approximant: Degrees, *, kind: str | None = None, epigraph: bool = False, **goal: Number | None
) -> EpigraphProblem:
    """The very system that the moment method relaxes, with no error subtracted from its objective.

    `goal` takes the arguments of `solve` that state one, such as `minimize` or `max_emission`.
    """
    import sympy

    from sdpdispatch.pop.symbolic import to_sympy

    program = state(Problem.of(case, **goal))
    require_expressible(program)
    lifting = lift(program, stored(program, approximant, epigraph, kind))
    names = [f"t{unit + 1}" for unit in range(len(lifting.originals))]
    for unit, own in lifting.lifted.items():
        names += [f"r{unit + 1}_{place + 1}" if len(own) > 1 else f"r{unit + 1}" for place in range(len(own))]
    variables = sympy.symbols(names)

    def expression(polynomial: Any) -> Any:
        return to_sympy(Polynomial.of(polynomial), variables)

    relations = [sympy.Eq(expression(each), 0) for each in lifting.equalities]
    relations += [expression(each) >= 0 for each in lifting.inequalities]
    for variable, (low, high) in zip(variables, lifting.box, strict=True):
        relations += [variable >= expression(low), variable <= expression(high)]
    shift = error_shift(program, lifting)
    outputs = [expression(output) for output in lifting.originals]
    return EpigraphProblem(expression(lifting.objective - shift), relations, variables, outputs)
