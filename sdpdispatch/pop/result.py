"""The answer to a problem that is written as expressions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from sdpdispatch.errors import InputError
from sdpdispatch.files import StrPath, write_atomically
from sdpdispatch.formulation.expressions.statement import Statement
from sdpdispatch.pop.multipliers import multipliers_at
from sdpdispatch.proof import Certificate
from sdpdispatch.report.tables import Table
from sdpdispatch.result import Status
from sdpdispatch.solvers.sos import Relaxation
from sdpdispatch.solvers.sos.hierarchy.minimizers import Extent
from sdpdispatch.solvers.sos.hierarchy.state import HierarchyState, OrderRecord
from sdpdispatch.solvers.sos.sdp.sdpa import Export

if TYPE_CHECKING:
    from sdpdispatch.pop.inspection import Decomposition, Inspector

SHOWN = 20  # minimisers and variables in the text


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What `minimize` and `maximize` return. Its attributes are the keys of `pop --json`, and these are the main ones.

    Attributes:
        status: What is proved.
        reason: Why the search ended.
        objective: The objective at the best point.
        lower_bound: A proved bound on the optimum, or None. So is `upper_bound`. No other figure is proved.
        variables: The names of the coordinates.
        minimizers: A list of coordinates for each minimiser that was found.
        orders: A record of each relaxation that was solved.
        certificate: The proof, to `save` or to `verify`.
    """

    status: Status
    objective: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    relaxation_value: float | None = None
    variables: list[str]
    minimizers: list[list[float]] = field(default_factory=list)
    extent: Extent = Extent.UNKNOWN
    order: int | None = None
    orders: list[OrderRecord] = field(default_factory=list)
    route: str | None = None
    approximation_error: float | None = None  # the largest that was proved, of the approximants in a relaxation
    nodes: int = 0  # of branch and bound
    reason: str
    seconds: float = 0.0

    certificate: Certificate | None = field(default=None, metadata={"json": False})
    _state: HierarchyState | None = field(default=None, metadata={"json": False})
    _statement: Statement | None = field(default=None, metadata={"json": False})
    _relaxed: Callable[[], HierarchyState] | None = field(default=None, metadata={"json": False})  # in place of a state
    _relaxation: Relaxation | None = field(default=None, metadata={"json": False})  # of a problem with functions
    _is_maximum: bool = field(default=False, metadata={"json": False})
    _symbols: Sequence[Any] = field(default=(), metadata={"json": False})

    def to_json(self) -> dict[str, Any]:
        """What `pop --json` prints, as a dictionary."""
        report = {key.name: getattr(self, key.name) for key in fields(self) if key.metadata.get("json", True)}
        orders = [record._asdict() for record in self.orders]
        return report | {"status": str(self.status), "extent": str(self.extent), "orders": orders}

    def _hierarchy(self) -> HierarchyState | None:
        """Where branching proved a polynomial problem, the relaxations are solved only when they are asked for."""
        return self._state or (self._relaxed() if self._relaxed else None)

    def _inspector(self) -> "Inspector":
        from sdpdispatch.pop.inspection import Inspector

        if (state := self._hierarchy()) is None:
            raise InputError("no relaxation of a polynomial problem was solved, so there is nothing to inspect")
        return Inspector(state, self._symbols)

    def moment(self, polynomial: Any) -> float:
        """The mean of a polynomial under the relaxation's solution. NaN if the relaxation lacks a moment of it."""
        return self._inspector().moment(polynomial)

    def moment_matrix(self, degree: int = 1, variables: Any = None) -> tuple[list[Any], np.ndarray]:
        """The monomials up to a degree, in all or some variables, and the means of their products."""
        return self._inspector().moment_matrix(degree, variables)

    def decomposition(self) -> "Decomposition":
        """The sum-of-squares identity behind the bound, exactly, in sympy."""
        return self._inspector().decomposition()

    def multipliers(self, minimizer: int = 0) -> list[float]:
        """Lagrange's, at a minimiser: for each relation, how fast the minimum rises as it is tightened."""
        if not self.minimizers:
            raise InputError("there is no minimiser at which to take multipliers")
        if self._statement is None:
            raise InputError("multipliers are given only for problems without functions and integers")
        return multipliers_at(self._statement, np.array(self.minimizers[minimizer]))

    def _export(self) -> Export | None:
        if self._relaxation is not None:
            return Export(self._relaxation.program, self._relaxation.unit, self._relaxation.unscaled(0.0))
        state = self._hierarchy()
        return None if state is None or state.form is None else state.form.export

    def save_sdpa(self, path: StrPath) -> None:
        """Write the relaxation in the sparse SDPA format. The file's optimal value is `relaxation_value`."""
        if (export := self._export()) is None:
            raise InputError("no relaxation was built, so there is none to save")
        write_atomically(path, export.text())

    def __str__(self) -> str:
        parts = [self._summary()]
        if self.minimizers and self.variables:
            parts.append(str(self._points_table()))
        if self.orders:
            columns = ["order", "solver's outcome", "value", "proved", "moments", "width", "seconds"]
            rows = [record[: len(columns)] for record in self.orders]
            parts.append(str(Table("Relaxations", columns, rows, formats={"seconds": ".3f"})))
        if any(record.blocks for record in self.orders):
            parts.append(str(self._blocks_table()))
        return "\n\n".join(parts)

    def _summary(self) -> str:
        bound = {"upper bound": self.upper_bound} if self._is_maximum else {"lower bound": self.lower_bound}
        values = {"objective": self.objective, **bound, "relaxation": self.relaxation_value}
        figures = {name: repr(value) for name, value in values.items() if value is not None}
        if self.gap is not None:
            figures["gap"] = f"{self.gap:.1e}"
        if self.approximation_error is not None:
            figures["error"] = f"{self.approximation_error:.1e}, the largest of an approximant"
        if self.nodes:
            figures["nodes"] = f"{self.nodes:,}"
        figures["seconds"] = f"{self.seconds:.3f}"
        return "\n".join([f"{self.status}: {self.reason}", *(f"{name:<13}{text}" for name, text in figures.items())])

    def _points_table(self) -> Table:
        optimal = "Maximisers" if self._is_maximum else "Minimisers"
        title = "Best points found" if self.status is Status.BOUNDED else optimal
        rows = [point[:SHOWN] for point in self.minimizers[:SHOWN]]
        notes = []
        if max(len(self.minimizers), len(self.variables)) > SHOWN:
            notes.append(f"--json lists all {len(self.minimizers)}, in {len(self.variables)} variables")
        return Table(title, self.variables[:SHOWN], rows, notes=notes)

    def _blocks_table(self) -> Table:
        rows = [
            (
                each.order,
                each.term_sparsity,
                each.sparse_order,
                ", ".join(f"{n} of {width}" for width, n in each.blocks),
            )
            for each in self.orders
            if each.blocks
        ]
        return Table("Term sparsity", ["order", "extension", "step", "moment blocks, by width"], rows)

    def __repr__(self) -> str:
        key = "upper_bound" if self._is_maximum else "lower_bound"
        return f"<pop.Result {self.status}: objective {self.objective}, {key} {getattr(self, key)}>"
