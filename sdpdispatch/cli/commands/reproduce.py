from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from sdpdispatch.cli.options import Json, LossBase
from sdpdispatch.cli.output import note, print_json, progress, say
from sdpdispatch.cli.stopping import INTERRUPTED, delivering
from sdpdispatch.errors import InputError
from sdpdispatch.files import make_folder
from sdpdispatch.model import Case
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.run import Run

PAPERS = ("jubril", "stanzani", "tifroute", "trust-region", "ishot")


def _other_losses(paper: str, losses: str | None, loss_base: str | None) -> dict[str, Case]:
    from sdpdispatch.cases import load

    if losses is None and loss_base is None:
        return {}
    if losses is None or paper != "jubril":
        raise InputError("--losses is for jubril, whose loss matrix is not printed, and --loss-base describes its file")
    case = load("ieee30-losses", losses=losses, loss_base=loss_base)
    for text in case.notes:
        note(text)
    return {"with_losses": case}


@delivering()
def command(
    paper: Annotated[str, Argument(metavar="PAPER", help=f"One of {', '.join(PAPERS)}.")],
    out: Annotated[Path | None, Option(metavar="FOLDER", help="Write the tables as CSV, and the plots.")] = None,
    losses: Annotated[str | None, Option(metavar="FILE", help="For jubril: another loss matrix.")] = None,
    loss_base: LossBase = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Stop after S seconds, and report the tables that are finished.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compute a paper's tables again, beside the printed ones."""
    from sdpdispatch.papers.running import reproduce
    from sdpdispatch.result import Status

    if paper not in PAPERS:
        raise InputError(f"the paper must be one of {', '.join(PAPERS)}, not {paper!r}")
    inputs = _other_losses(paper, losses, loss_base)
    settings = Settings(time_limit=time_limit)
    folder = None if out is None else make_folder(out)
    with progress() as report:
        study = reproduce(paper, settings.time_limit, report, **inputs)
        files = [] if folder is None else study.save(folder)
    if as_json:
        print_json(study.to_json() | {"files": [str(file) for file in files]})
    else:
        say(f"{study.paper}\n")
        for table in [*(comparison.table() for comparison in study.comparisons), *study.tables.values()]:
            say(f"{table}\n")
        say(study.verdict())
        if files:
            say(f"Wrote {', '.join(file.name for file in files)} to {folder}.")
    if study.unfinished:
        raise Exit(INTERRUPTED if Run.current().interrupted else Status.UNKNOWN.exit_code)
    raise Exit(0 if study.reproduced else 1)
