from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from sdpdispatch.cli.options import Json
from sdpdispatch.cli.output import print_json, say, warn
from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.files import reserve_output, write_atomically
from sdpdispatch.model.decimals import exact


def command(
    source: Annotated[Path, Argument(metavar="FILE.m", help="A MATPOWER case file.")],
    out: Annotated[Path | None, Option(metavar="TABLE", help="Save B, B0 and B00 for --losses, in MW.")] = None,
    dispatch: Annotated[
        str | None, Option(metavar="P1,P2,...", help="The outputs of the base point; the file's by default.")
    ] = None,
    demand: Annotated[str | None, Option(metavar="D", help="Scale the bus loads to this total.")] = None,
    per_unit: Annotated[
        bool, Option("--per-unit", help="Save the table for outputs in per unit on the file's base.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Derive Kron's loss coefficients from a power flow."""
    from sdpdispatch.cases.loss_scale import from_per_unit
    from sdpdispatch.io.matpower.case import read_network
    from sdpdispatch.network.power_flow import NoPowerFlow, power_flow
    from sdpdispatch.network.report import power_flow_tables

    if source.suffix.lower() not in (".m", ".mat"):
        raise InputError(f"{source}: kron needs a MATPOWER case file, whose name ends in .m or .mat")
    if out is not None:
        if out.suffix.lower() in (".m", ".mat", ".xlsx"):
            raise InputError(f"{out}: the loss table is written as CSV; give it a name that ends in .csv")
        reserve_output(out)
    network = read_network(source)
    outputs = None if dispatch is None else [float(exact(output, "--dispatch")) for output in dispatch.split(",")]
    load = None if demand is None else float(exact(demand, "--demand"))
    try:
        with blamed_on(source):
            flow = power_flow(network, outputs, load)
    except NoPowerFlow as error:
        warn(f"{source}: {error}; choose another base point with --dispatch or --demand")
        if as_json:
            print_json({"status": "unknown", "reason": str(error)})
        raise Exit(3) from None
    losses = flow.losses
    if out is not None:
        saved = from_per_unit(losses, 1 / network.base_mva) if per_unit else losses  # the inverse base converts back
        write_atomically(out, "".join(",".join(map(str, row)) + "\n" for row in (*saved.b, saved.b0, [saved.b00])))
    if as_json:
        solution = {name: value for name, value in vars(flow).items() if name != "losses"}
        print_json({"status": "converged", **solution, "b": losses.b, "b0": losses.b0, "b00": losses.b00})
    else:
        say("\n\n".join(map(str, power_flow_tables(network, flow))))
