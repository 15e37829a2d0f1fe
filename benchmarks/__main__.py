"""python -m benchmarks [--full] [--against REVISION] [--out FOLDER] [NAME ...]"""

import os

# The same for every solver, and before numpy loads: these matrices are too small to gain from threads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import harness, page, releases

NAMES = (
    "speed",
    "nonsmooth",
    "areas_and_heat",
    "days",
    "commitment",
    "scale",
    "moment",
    "polynomials",
    "minlplib",
    "local",
    "evaluator",
    "fronts",
    "sweeps",
    "networks",
    "reading",
    "limits",
)


def _show(section: harness.Section) -> None:
    print(section.title, *filter(None, page.tables(section)), sep="\n", end="\n\n", flush=True)


def main(
    names: Annotated[list[str] | None, typer.Argument(help=f"Some of {', '.join(NAMES)}; all by default.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Every problem at its full size, with repeats.")] = False,
    against: Annotated[
        str | None, typer.Option(metavar="REVISION", help="Also run our workloads on this git revision.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write the page and its plots here, such as docs.")] = None,
) -> None:
    """Time sdpdispatch and its peers in one run. Exits with 1 if a target is missed."""
    if unknown := set(names or ()) - set(NAMES):
        raise typer.BadParameter(f"there is no benchmark {', '.join(sorted(unknown))}")
    sections = []
    with ExitStack() as stack:
        if against is not None:
            try:
                checkout = stack.enter_context(releases.checked_out(against))
            except releases.UnknownRevision as error:
                raise typer.BadParameter(f"--against {against}: {error}") from None
            stack.enter_context(harness.beside(checkout))
        for name in names or NAMES:
            for section in import_module(f"benchmarks.{name}").run(full):
                sections.append(section)
                _show(section)
    if against is not None:
        sections.append(releases.against(against, sections))
        _show(sections[-1])
    if out is not None:
        page.write(sections, out, full)
    raise typer.Exit(0 if all(target.met for section in sections for target in section.targets) else 1)


if __name__ == "__main__":
    typer.run(main)
