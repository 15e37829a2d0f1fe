"""One round of the hierarchy: a network's relaxation solved, with the solver's settings that suit it."""

from typing import Any, NamedTuple

from sdpdispatch.methods.ac.relaxation import NetworkRelaxation
from sdpdispatch.solvers.sos import Relaxation, Solution, clarabel_fits
from sdpdispatch.solvers.sos.sdp import interior

TOLERANCE = 1e-9
ITERATIONS = {"clarabel": 50, "scs": 20_000}
# At an optimum of rank one Clarabel's linear systems are singular, and with its default regularisation of 1e-8 it
# stalls at a gap near 1e-6. But what is added to them must be small beside the dual, which stiff lines and high prices
# make large.
REGULARIZATION = 2e-6
_REGULARIZATION_TIMES_DUAL = 1e-5
_LEAST_REGULARIZATION = 1e-9
_LEAST_RAISED_REGULARIZATION = 2e-7
_REFINEMENT = {"iterative_refinement_max_iter": 20, "iterative_refinement_stop_ratio": 1.5}


class SolvedRound(NamedTuple):
    network: NetworkRelaxation
    solution: Solution

    @property
    def expected_bound(self) -> float:
        return self.solution.expected_bound

    @property
    def is_useful(self) -> bool:
        """Whether it proves more than the variables' limits alone."""
        return self.expected_bound > self.network.relaxation.plain_bound

    @property
    def regularization(self) -> float:
        """What would have suited this relaxation, and so may suit the next."""
        dual_size = max((abs(gram).max() for gram in self.solution.answer.grams), default=0.0)
        suitable = min(_REGULARIZATION_TIMES_DUAL / dual_size, REGULARIZATION) if dual_size else REGULARIZATION
        return max(suitable, _LEAST_REGULARIZATION if self.network.orders.order == 1 else _LEAST_RAISED_REGULARIZATION)

    def proof(self) -> dict[str, Any]:
        orders = self.network.orders
        proof = {"raised": orders.raised_buses(), "squared": orders.raised_ratings(), "identity": self.solution.proof()}
        return proof | {"arches": True} if self.network.has_arches else proof


def bound(relaxation: Relaxation, solver: str | None, regularization: float) -> Solution:
    return relaxation.solve(**_solver_settings(relaxation, solver, regularization))


def bound_by_interior(relaxation: Relaxation, accuracy: float) -> Solution:
    """To that accuracy in the objective's own units, by the method that suits many small blocks."""
    return relaxation.solve(interior.NAME, accuracy / relaxation.unit)


def refute(relaxation: Relaxation, solver: str | None, regularization: float) -> Solution:
    """Try only to show that the load cannot be served."""
    return relaxation.refute(**_solver_settings(relaxation, solver, regularization))


def _solver_settings(relaxation: Relaxation, solver: str | None, regularization: float) -> dict[str, Any]:
    """By default Clarabel, since SCS stalls on all but the smallest networks."""
    solver = solver or ("clarabel" if clarabel_fits(relaxation.program.widths) else "scs")
    return {
        "solver": solver,
        "tolerance": TOLERANCE,
        "iterations": ITERATIONS[solver],
        "clarabel_options": {"static_regularization_constant": regularization, **_REFINEMENT},
    }
