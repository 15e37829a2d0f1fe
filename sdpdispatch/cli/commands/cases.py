from pathlib import Path
from typing import Annotated

from typer import Option

from sdpdispatch.cli.options import Json
from sdpdispatch.cli.output import print_json, say
from sdpdispatch.report.tables import Table

LABELS = ("name", "title", "power_unit", "cost_unit", "emission_unit", "origin")


def command(
    export: Annotated[
        tuple[str, Path] | None,
        Option(metavar="NAME FOLDER", help="Write a built-in case and its tables to FOLDER, as a template."),
    ] = None,
    as_json: Json = False,
) -> None:
    """List the built-in cases, or export one."""
    from sdpdispatch import cases

    if export is not None:
        files = [str(path) for path in cases.export(*export)]
        print_json({"files": files}) if as_json else say("\n".join(files))
        return
    loaded = [cases.load(name) for name in cases.NAMES]
    if as_json:
        entries = [
            {label: getattr(case, label) for label in LABELS}
            | {"units": len(case.units), "demand": case.demand, "demands": cases.demands(case.name)}
            | {"summary": case.summary(), "variants": cases.variants(case.name)}
            for case in loaded
        ]
        print_json({"cases": entries})
        return
    rows = [[case.name, len(case.units), f"{case.demand} {case.power_unit.split()[0]}", case.title] for case in loaded]
    hint = "`sdpdispatch show NAME` prints a case's data, its origin, and how other copies of it differ."
    say(str(Table("", ["name", "units", "demand", "system"], rows, ["", hint, "NAMExK is K copies of a case."])))
