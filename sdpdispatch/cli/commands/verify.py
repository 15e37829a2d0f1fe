from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from sdpdispatch.cli.options import CaseIfNamed, Json, with_flags
from sdpdispatch.cli.output import print_json, say


@with_flags
def command(
    certificate: Annotated[Path, Argument(metavar="CERTIFICATE", help="A file saved by --certificate.")],
    case: CaseIfNamed,
    goal_keywords: dict[str, Any],
    problem: Annotated[
        Path | None, Option(metavar="FILE", help="Also check that it is about this polynomial problem.")
    ] = None,
    work_limit: Annotated[
        float, Option(metavar="TIMES", help="Allow so many times the usual work and memory; inf for no limit.")
    ] = 1,
    as_json: Json = False,
) -> None:
    """Check a certificate, without any solver.

    With --case it must be about that case, and with any goal flag about exactly that goal and its caps.
    """
    from sdpdispatch.verification import verify

    verdict = verify(certificate, case, **goal_keywords, problem=problem, work_limit=work_limit)
    if as_json:
        print_json(verdict.to_json())
    else:
        if verdict.problem:
            say(f"problem   {' '.join(verdict.problem.split())}")
        say(f"{'VALID' if verdict.valid else 'REJECTED':<9} {' '.join(verdict.reason.split())}")
    raise Exit(0 if verdict.valid else 1)
