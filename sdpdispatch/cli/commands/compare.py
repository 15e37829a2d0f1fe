from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from sdpdispatch.cli.options import (
    CaseOrProblemFile,
    Dense,
    Epigraph,
    Gap,
    Json,
    Order,
    Regularizer,
    Solver,
    TimeLimit,
    degrees,
    with_flags,
)
from sdpdispatch.cli.output import check_outputs, note, print_json, progress, say
from sdpdispatch.cli.stopping import INTERRUPTED, delivering
from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.model import Goal, Problem
from sdpdispatch.settings import DEFAULT_GAP, KINDS, Settings

if TYPE_CHECKING:
    from sdpdispatch.comparison.expressions import ExpressionComparison
    from sdpdispatch.comparison.methods import MethodComparison


@with_flags
@delivering()
def command(
    case: CaseOrProblemFile,
    goal: Goal,
    approximant: Annotated[
        list[str] | None, Option(metavar="M,N", help="Degrees to compare; repeat it. By default 1,1 2,2 4,0 and 6,0.")
    ] = None,
    kind: Annotated[
        list[str] | None, Option(metavar="NAME", help=f"Kinds to compare, of {', '.join(KINDS)}; repeat it.")
    ] = None,
    order: Order = None,
    dense: Dense = False,
    solver: Solver = None,
    regularizer: Regularizer = 0.0,
    epigraph: Epigraph = False,
    gap: Gap = DEFAULT_GAP,
    time_limit: TimeLimit = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Plot the error curves, and gap against size.")] = None,
    as_json: Json = False,
) -> None:
    """Compare approximation degrees, and hold the local methods against the proved bound.

    CASE may also be a problem file of `pop`.
    """
    wanted = [degrees(text) for text in approximant or ()]
    check_outputs(plot=plot)
    comparison: MethodComparison | ExpressionComparison
    with progress() as report:
        settings = Settings(
            order=order,
            dense=dense,
            solver=solver,
            regularizer=regularizer,
            epigraph=epigraph,
            gap=gap,
            time_limit=time_limit,
            progress=report,
        )
        if isinstance(case, Path):
            comparison = _compare_file(case, settings, wanted, kind or [])
        else:
            from sdpdispatch.comparison.methods import compare_methods

            comparison = compare_methods(Problem(case, goal), settings, wanted, kind or [])
    if comparison.interrupted and not comparison.rows:
        raise Exit(INTERRUPTED)
    if plot is not None:
        from sdpdispatch.comparison.plot import plot_comparison

        plot_comparison(comparison, plot)
    if as_json:
        print_json(comparison.to_json())
    else:
        say("\n\n".join(table.to_text(width=160) for table in comparison.tables()))
    raise Exit(INTERRUPTED if comparison.interrupted else comparison.status.exit_code)


def _compare_file(
    path: Path, settings: Settings, wanted: list[tuple[int, int]], kinds: list[str]
) -> "ExpressionComparison":
    from sdpdispatch.comparison.expressions import compare_expressions
    from sdpdispatch.pop.reading import read_document

    if settings.regularizer or settings.epigraph:
        raise InputError(f"--regularizer and --epigraph are for a case, and {path} is a problem of pop")
    document = read_document(path, note)
    with blamed_on(path):
        return compare_expressions(document, settings, wanted, kinds)
