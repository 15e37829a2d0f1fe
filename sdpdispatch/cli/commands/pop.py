from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from sdpdispatch.cli.clock import whole_command
from sdpdispatch.cli.options import CertificateFile, Dense, Gap, Json, Kind, Solver, degrees
from sdpdispatch.cli.output import check_outputs, note, print_json, progress, save_certificate, say
from sdpdispatch.errors import blamed_on
from sdpdispatch.settings import DEFAULT_GAP, Settings


def command(
    file: Annotated[str, Argument(metavar="FILE", help="TOML or JSON with variables, the objective and subject_to.")],
    order: Annotated[int | None, Option(metavar="K", help="Solve only this order of the hierarchy.")] = None,
    approximant: Annotated[
        str | None, Option(metavar="M,N", help="Replace each function by its approximant of these degrees.")
    ] = None,
    kind: Kind = None,
    dense: Dense = False,
    term_sparsity: Annotated[
        str | None, Option(metavar="chordal|block", help="Split the matrices into blocks by the problem's terms.")
    ] = None,
    sparse_order: Annotated[int | None, Option(metavar="K", help="Solve only this step of term sparsity.")] = None,
    route: Annotated[
        str | None, Option(metavar="jibetean|bugarin|epigraph", help="How to relax a rational objective.")
    ] = None,
    gap: Gap = DEFAULT_GAP,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Stop searching after S seconds; 60 by default.")
    ] = None,
    solver: Solver = None,
    certificate: CertificateFile = None,
    sdpa: Annotated[Path | None, Option(metavar="FILE", help="Save the relaxation in the sparse SDPA format.")] = None,
    as_json: Json = False,
) -> None:
    """Minimise or maximise an expression, and prove the bound."""
    from sdpdispatch.pop.reading import read_document

    fixed = None if approximant is None else degrees(approximant)
    settings = Settings(order=order, approximant=fixed, dense=dense, gap=gap, time_limit=time_limit, solver=solver)
    settings = replace(settings, kind=kind, term_sparsity=term_sparsity, sparse_order=sparse_order)
    document = read_document(file, note)
    check_outputs(certificate, sdpa)

    from sdpdispatch.pop.api import solve

    with whole_command(settings.time_limit), progress() as report, blamed_on(file):
        result = solve(document, replace(settings, progress=report), route)
    save_certificate(result.certificate, certificate)
    if sdpa is not None and result._export() is not None:
        result.save_sdpa(sdpa)
    elif sdpa is not None:
        note(f"no relaxation was built, so {sdpa} was not written")
    if as_json:
        print_json(result.to_json())
    else:
        say(str(result))
    raise Exit(result.status.exit_code)
