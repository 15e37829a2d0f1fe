from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from sdpdispatch.cli.options import Gap, Json, TimeLimit
from sdpdispatch.cli.output import check_outputs, print_json, progress, say
from sdpdispatch.cli.stopping import INTERRUPTED, delivering
from sdpdispatch.files import make_folder, write_atomically
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.run import Run


@delivering()
def command(
    names: Annotated[list[str] | None, Argument(metavar="[NAME]...", help="Built-in cases; all by default.")] = None,
    gap: Gap = 1e-8,
    time_limit: TimeLimit = None,
    page: Annotated[Path | None, Option(metavar="FILE", help="Write the Markdown page of the docs.")] = None,
    table: Annotated[Path | None, Option(metavar="FILE", help="Save the table as .csv, .md, .tex or .html.")] = None,
    certificates: Annotated[Path | None, Option(metavar="FOLDER", help="Save each row's certificate.")] = None,
    as_json: Json = False,
) -> None:
    """Prove the optima of the built-in test systems."""
    from sdpdispatch import optima

    settings = Settings(gap=gap, time_limit=time_limit)
    problems = optima.standard_problems(names or ())
    check_outputs(page, table=table)
    folder = None if certificates is None else make_folder(certificates)
    if folder is not None:
        check_outputs(*dict.fromkeys(folder / f"{optima.label(problem)}.json" for problem in problems))
    results = []
    with progress() as report, Run(progress=report) as run:
        for result in optima.prove(problems, settings, run):
            results.append(result)
            if folder is not None and result.certificate is not None:
                result.certificate.save(folder / f"{optima.label(result.problem)}.json")
    if not results:
        raise Exit(INTERRUPTED)
    if page is not None:
        write_atomically(page, optima.page(results, settings))
    if table is not None:
        optima.table(results, settings=settings).save(table)
    if as_json:
        print_json({"rows": [optima.record(result, settings) for result in results], "interrupted": run.interrupted})
    else:
        say(str(optima.table(results)))
    raise Exit(INTERRUPTED if run.interrupted else max(result.status.exit_code for result in results))
