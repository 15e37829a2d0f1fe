from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from typer import Option

from sdpdispatch.cli.commands.cases import LABELS
from sdpdispatch.cli.options import CaseOrDay, Json, with_flags
from sdpdispatch.cli.output import check_outputs, print_json, say


@with_flags
def command(
    case: CaseOrDay,
    table: Annotated[
        Path | None, Option(metavar="FILE", help="Save the units as a table, or all tables in an .xlsx file.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print a case as it was understood."""
    from sdpdispatch import cases
    from sdpdispatch.cases.catalogue import copied
    from sdpdispatch.cases.display import area_records, case_tables, day_json, unit_records

    units, *others = case_tables(case)
    if table is not None:
        check_outputs(table=table)
        replace(units, sheets=others).save(table)
    original = str(copied(case.name)[0])
    variants = cases.variants(original) if original in cases.NAMES and case == cases.load(case.name) else ""
    if as_json:
        print_json(
            {label: getattr(case, label) for label in LABELS}
            | {"demand": case.demand, "units": unit_records(case), "losses": case.losses and asdict(case.losses)}
            | {"network": case.power_flow, "variants": variants, "notes": case.notes}
            | area_records(case)
            | ({"heat_demand": case.heat_demand} if case.has_heat else {})
            | day_json(case)
        )
        return
    say("\n\n".join(map(str, (units, *others))))
    for label, text in (("origin", case.origin), ("variants", variants)):
        if text:
            say(f"\n{label}: {text}")
