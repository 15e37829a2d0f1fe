"""What a program can rely on, read from whichever sdpdispatch is on the path.

At a release, record it once and never again: python tests/interface/survey.py > tests/interface/release-N.json
"""

import contextlib
import dataclasses
import enum
import inspect
import io
import json
import re
import shlex
from importlib import import_module
from pathlib import Path

import sdpdispatch as sd
from sdpdispatch.cli import main

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SAVED = Path(__file__).resolve().parent / "certificate.json"

PACKAGES = (
    "approximations",
    "sdpdispatch",
    "sdpdispatch.cases",
    "sdpdispatch.fronts.interactive",
    "sdpdispatch.local",
    "sdpdispatch.moment",
    "sdpdispatch.pop",
    "sdpdispatch.sweeps",
)
JSON_COMMANDS = (
    "cases",
    "show zones-6",
    "show multifuel-10",
    "show EXAMPLES/valley6.m",
    "solve ieee30 --max-emission 0.2",
    "solve ieee30 --demand 50",
    "solve multifuel-10",
    "solve ieee30 --method moment --minimize emission",
    "solve ieee30 --method ipm --max-emission 0.2",
    "solve ieee30 --method trust-region",
    "solve ieee30 --method trust-region-penalty",
    "solve tifroute-2 --method smoothing --starts 1",
    "solve EXAMPLES/valley6.m",
    "solve EXAMPLES/valley6.m --method ipm",
    "solve EXAMPLES/valley6.m --network dc",
    "solve EXAMPLES/valley6.m --network dc --method ipm",
    "solve EXAMPLES/valley6.m --network dc --method moment",
    "solve ieee30 --demand-file EXAMPLES/day.csv",
    "verify SAVED",
    "compare ieee30 --minimize emission --approximant 4,0",
    "reproduce trust-region",
    "optima valve-3",
    "front ieee30 --points 3 --against EXAMPLES/other-front.csv",
    "explore ieee30 --script EXAMPLES/answers.txt",
    "audit ieee30 --cost 590",
    "audit ieee30 --dispatch 0.5,0.5,0.5,0.5,0.5,0.5 --cost 700",
    "audit ieee30 --claims EXAMPLES/claims.csv",
    "pop EXAMPLES/pop/camel.toml",
    "pop EXAMPLES/pop/infeasible.toml",
    "pop EXAMPLES/pop/ratios.json",
    "kron EXAMPLES/valley6.m",
)


def signature(function):
    """In the form of a `def`, without the annotations: ["case", "*", "gap=1e-06", "**settings"]."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if parameter.kind is parameter.VAR_KEYWORD:
            words.append("**")
        elif parameter.kind is parameter.VAR_POSITIONAL:
            words += ["...", "*"]
        elif parameter.default is parameter.empty:
            words.append(parameter.name)
        else:
            words.append(f"{parameter.name}={parameter.default!r}")
    return words


def _is_ours(member):
    return inspect.isfunction(member) and member.__module__.startswith(("sdpdispatch", "approximations"))


def _members(kind):
    """Each public attribute, with its signature if it is one of our methods."""
    if issubclass(kind, enum.Enum):
        return dict.fromkeys(kind.__members__)
    names = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    names.update(name for base in kind.__mro__ if base.__module__ != "builtins" for name in vars(base))
    members = {}
    for name in sorted(names):
        if not name.startswith("_") or name == "__call__":
            member = getattr(kind, name, None)
            members[name] = signature(member) if _is_ours(getattr(member, "__func__", member)) else None
    return members


def _returned_classes():
    """Those that no package exports, and that a program meets in what it gets back."""
    states = []
    result = sd.solve(sd.load("ieee30"), method="ipm", progress=states.append)
    return {
        "Result.table()": type(result.table()),
        "progress(state)": type(states[0]),
        "Audit.details[0]": type(sd.audit(sd.load("ieee30"), cost="590").details[0]),
    }


def python_names():
    """Each public name, with its signature if it has one."""
    objects = _returned_classes()
    for package in map(import_module, PACKAGES):
        objects |= {f"{package.__name__}.{name}": getattr(package, name) for name in package.__all__}
    names = {}
    for name, value in objects.items():
        is_class = inspect.isclass(value)
        has_signature = callable(value) and not (is_class and issubclass(value, BaseException | enum.Enum))
        names[name] = signature(value) if has_signature else None
        if is_class:
            names |= {f"{name}.{member}": words for member, words in _members(value).items()}
    return names


def _output(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main(arguments)
    return output.getvalue()


def flags():
    """Each command's flags, with "=" after those that take a value."""
    commands = re.findall(r"^  (\w+)  ", _output(["--help"]), re.MULTILINE)
    found = {}
    for command in ["", *commands]:
        rows = re.findall(r"^  (--[\w-]+)( \S)?", _output([*command.split(), "--help"]), re.MULTILINE)
        found[command] = [flag + "=" * bool(value) for flag, value in rows]
    return found


def _key_paths(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _key_paths(item, f"{path}[]")


def json_keys(command):
    """The path of every key in the command's JSON, such as .points[].cost."""
    words = [word.replace("EXAMPLES", str(EXAMPLES)).replace("SAVED", str(SAVED)) for word in shlex.split(command)]
    return sorted(set(_key_paths(json.loads(_output([*words, "--json"])), "")))


if __name__ == "__main__":
    parts = {"python": python_names(), "flags": flags(), "json": {line: json_keys(line) for line in JSON_COMMANDS}}
    blocks = []
    for part, entries in parts.items():
        lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        blocks.append(f'"{part}": {{\n{lines}\n}}')
    print("{" + ",\n".join(blocks) + "}")
