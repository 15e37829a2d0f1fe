import re
import shlex
import shutil
from pathlib import Path

import pytest

from sdpdispatch.cli.help import COMMANDS

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def section(text, title):
    return text.partition(f"\n{title}:\n")[2].partition("\n\n")[0]


def test_commands_are_grouped_and_no_sentence_is_cut(cli):
    text = cli("--help").out
    assert re.findall(r"^  (\w+)  ", text, re.MULTILINE) == list(COMMANDS)
    assert re.findall(r"^  (\w+)  ", section(text, "Check a result"), re.MULTILINE) == ["verify", "audit"]
    assert "..." not in text.partition("\n")[2]
    assert "is infeasible, miscalculated, impossible or suboptimal." in " ".join(text.split())


def test_flags_are_grouped(cli):
    text = cli("solve", "--help").out
    assert "--demand D" in section(text, "The case")
    assert "--max-emission" in section(text, "The goal")
    assert "--order" in section(text, "The moment method")
    assert "--json" in section(text, "Output")


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_shows_an_example(cli, command):
    run = cli(command, "--help")
    assert run.code == 0
    assert re.search(rf"\nExamples?:\n  sdpdispatch {command} ", run.out)


@pytest.mark.slow
def test_the_examples_run(cli, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for command, entry in COMMANDS.items():
        for example in entry.examples:
            run = cli(command, *shlex.split(example))
            assert run.code == (1 if command == "audit" else 0), (command, example, run.err)
