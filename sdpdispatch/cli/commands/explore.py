"""`sdpdispatch explore`."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from sdpdispatch.cli.options import CertificateFile, Json, Pollutant, with_flags
from sdpdispatch.cli.output import check_outputs, print_json, save_certificate, say, warn
from sdpdispatch.cli.stopping import INTERRUPTED, delivering
from sdpdispatch.errors import InputError
from sdpdispatch.model import Case
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.run import Run

ALGORITHMS = ("relaxed-ishot", "ishot", "stem")


@with_flags
@delivering()
def command(
    case: Case,
    settings: Settings,
    script: Annotated[Path | None, Option(metavar="FILE", help="Take the answers from a file, one to a line.")] = None,
    algorithm: Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(ALGORITHMS)}.")] = ALGORITHMS[0],
    pollutant: Pollutant = None,
    certificate: CertificateFile = None,
    as_json: Json = False,
) -> None:
    """Find a compromise between cost and emission in a dialogue, by relaxed I-SHOT."""
    from sdpdispatch.cli.dialogue import Dialogue, ProgressBetweenAnswers, script_lines, terminal_lines
    from sdpdispatch.fronts.interactive import DispatchAnalyst

    if algorithm not in ALGORITHMS:
        raise InputError(f"--algorithm must be one of {', '.join(ALGORITHMS)}, not {algorithm!r}")
    check_outputs(certificate)
    report = ProgressBetweenAnswers()
    analyst = DispatchAnalyst(case, pollutant=pollutant, **vars(replace(settings, progress=report)))
    lines = terminal_lines() if script is None else script_lines(script)

    def show(text: str) -> None:
        report.close()
        (warn if as_json else say)(text)

    with closing(report):
        outcome = Dialogue(analyst, lines, show, strict=script is not None).run(algorithm, settings.seed)
    interrupted = Run.current().interrupted
    chosen = None if outcome.chosen is None else outcome.chosen.solution
    save_certificate(None if chosen is None else chosen.certificate, certificate)
    if as_json:
        rounds = [
            {key: dict(zip(each.names, getattr(each, key), strict=True)) for key in ("good", "bad", "caps")}
            | {"note": each.note, "alternatives": [option.solution.to_json() for option in each.alternatives]}
            for each in outcome.rounds
        ]
        payoff = [dict(zip(analyst.names, row.values, strict=True)) for row in analyst.payoff]
        summary = {"algorithm": algorithm, "payoff": payoff, "rounds": rounds, "chosen": chosen and chosen.to_json()}
        print_json(summary | {"interrupted": interrupted})
    elif chosen is None:
        say("No dispatch was chosen.")
    else:
        say(f"Chosen: cost {chosen.cost:.10g}, emission {chosen.emission:.10g} ({chosen.status})")
        say(f"\n{replace(chosen.table(), title='', notes=())}")
    if interrupted:
        raise Exit(INTERRUPTED)
