"""The layout of `--help`: commands and flags in groups, whole sentences, and examples."""

import inspect
from collections import defaultdict
from typing import Any, NamedTuple

from typer.core import TyperCommand, TyperGroup

PROGRAM = "sdpdispatch"


class Entry(NamedTuple):
    """How a command appears in the help."""

    group: str
    examples: tuple[str, ...]  # what follows its name


_SOLVE = "Solve, with a proof"
_CHECK = "Check a result"
_DATA = "Look at cases"
_STUDY = "Study methods and papers"

COMMANDS = {
    "solve": Entry(_SOLVE, ("valve-40 --certificate proof.json", "examples/plant.csv --demand 400")),
    "schedule": Entry(_SOLVE, ("examples/island.xlsx --report day.html", "commit-10")),
    "front": Entry(_SOLVE, ("ieee30 --points 11 --plot front.png",)),
    "explore": Entry(_SOLVE, ("ieee30 --script examples/answers.txt",)),
    "pop": Entry(_SOLVE, ("examples/pop/camel.toml",)),
    "verify": Entry(_CHECK, ("proof.json --case valve-40",)),
    "audit": Entry(_CHECK, ("valve-40 --cost 121369.08", "ieee30 --claims examples/claims.csv")),
    "cases": Entry(_DATA, ("--export zones-6 my-case",)),
    "show": Entry(_DATA, ("examples/plant.csv --demand 400",)),
    "kron": Entry(_DATA, ("examples/valley6.m --out losses.csv",)),
    "compare": Entry(_STUDY, ("ieee30 --minimize emission --approximant 2,2 --approximant 4,0",)),
    "reproduce": Entry(_STUDY, ("trust-region --out tables",)),
    "optima": Entry(_STUDY, ("valve-13 zones-6",)),
}
PROGRAM_EXAMPLES = ("solve valve-40 --certificate proof.json", "verify proof.json", "solve --help")

# Flags that mean the same in every command. Any other is listed first, as the command's own.
_OWN = "Options"
_FLAG_GROUPS = {
    "The case": "case demand losses loss-base columns network units periods storage areas ties heat-demand commit",
    "The goal": "minimize weight emission-price penalty-factor max-emission max-cost pollutant",
    "The search": "method gap time-limit",
    "The moment method": "approximant kind order dense term-sparsity sparse-order route solver regularizer epigraph",
    "The local methods": "start starts seed",
    "Many solves": "demand-file journal jobs scheduler",
    "Output": "certificate certificates table against-table csv plot report out page sdpa json help",
}
_GROUP_OF_FLAG = {f"--{flag}": group for group, flags in _FLAG_GROUPS.items() for flag in flags.split()}

# A context and a formatter are click's, or typer's own copy of them, by typer's version.
Context = Any
Formatter = Any


def _write_groups(formatter: Formatter, groups: dict[str, list[tuple[str, str]]]) -> None:
    """Their first columns are padded alike, so that all the sentences start in one column."""
    width = max(len(name) for rows in groups.values() for name, _ in rows)
    for title, rows in groups.items():
        with formatter.section(title):
            formatter.write_dl([(name.ljust(width), text) for name, text in rows], col_max=width)


def _write_examples(formatter: Formatter, lines: list[str]) -> None:
    """A command is never wrapped, so that it can be copied."""
    with formatter.section("Examples" if len(lines) > 1 else "Example"):
        for line in lines:
            formatter.write(f"{' ' * formatter.current_indent}{PROGRAM} {line}\n")


class Command(TyperCommand):
    def format_options(self, ctx: Context, formatter: Formatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", _OWN, *_FLAG_GROUPS)}
        for parameter in self.get_params(ctx):
            name, text = parameter.get_help_record(ctx) or ("", "")
            if parameter.param_type_name == "argument":
                groups["Arguments"].append((parameter.metavar or name, text))
            elif name:
                groups[_GROUP_OF_FLAG.get(parameter.opts[0], _OWN)].append((name, text))
        _write_groups(formatter, {title: rows for title, rows in groups.items() if rows})

    def format_epilog(self, ctx: Context, formatter: Formatter) -> None:
        _write_examples(formatter, [f"{self.name} {example}" for example in COMMANDS[str(self.name)].examples])


class Program(TyperGroup):
    def format_commands(self, ctx: Context, formatter: Formatter) -> None:
        groups = defaultdict(list)
        for name, command in self.commands.items():
            summary, _, _ = inspect.cleandoc(command.help or "").partition("\n\n")
            groups[COMMANDS[name].group].append((name, summary))
        _write_groups(formatter, groups)

    def format_epilog(self, ctx: Context, formatter: Formatter) -> None:
        _write_examples(formatter, list(PROGRAM_EXAMPLES))
