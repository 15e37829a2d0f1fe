"""Problem files, in TOML or JSON."""

import json
import re
import tomllib
from collections.abc import Callable
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.files import StrPath
from sdpdispatch.formulation.expressions.document import KEYS, WHOLE_KEYS, goal_key
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.formulation.expressions.parser import NotRational
from sdpdispatch.formulation.expressions.statement import Statement
from sdpdispatch.io.text import read_text, without_repeated_keys

MAX_FILE_BYTES = 8 * 2**20
_SPELLINGS = {"minimise": "minimize", "maximise": "maximize"}
# Keys that only describe a problem, whatever their values mention.
_DESCRIPTIVE = re.compile(
    r"name|title|id|group|origin|source|references?|citation|authors?|date|licen[cs]e|url|doi|notes?|comments?|"
    r"description|tags?|(known_|best_|expected_)?(optimum|optimal_value|minimum|minimi[sz]ers?|solutions?)|"
    r"bounds_by_order"
)
# Words in a key that would change the problem, and what to write instead.
_DECLARATIONS = {
    r"m(ax|in)(imi[sz](e|ation))?|sense|direction|goal|objectives?": "the objective goes in minimize or maximize",
    r"bin|binary|binaries|bools?|booleans?": "list the variables that are 0 or 1 under binaries",
    r"ints?|integers?|integral|integrality|discrete|whole|generals?|semi\w*|sos[12]|v(ar)?types?|domains?": (
        "list the variables that are whole numbers under integers"
    ),
    r"constraints?|cons|st|such|subject|(in)?eq|(in)?equalit(y|ies)|equations?|bounds?|[lu]b|lower|upper|limits?|"
    r"ranges?|box|(non_?)?(neg|negative|negativity|positive)|fixed": "constraints and bounds go in subject_to",
    r"param(eter)?s?|constants?|definitions?|let|where": "write each value into the expressions",
}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "≤": "<=", "≥": ">=", "\u200b": " "})
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"


def _decoded(text: str) -> Any:
    # What copying from a page or a chat brings along: no-break spaces, a code fence, and comment lines in JSON.
    text = re.sub(r"(?m)^(?:```\w*|[ \t]*(?://|#).*)$", "", text.replace("\xa0", " "))
    if not text.strip():
        raise InputError("the file is empty")
    as_json = re.match(r'\s*(\{|\[\s*[\[{"])', text) is not None
    try:
        if as_json:
            return json.loads(text, object_pairs_hook=without_repeated_keys, parse_float=str, parse_constant=Decimal)
        return tomllib.loads(
            text, parse_float=lambda number: Decimal("NaN") if "n" in number else number.replace("_", "")
        )
    except ValueError as error:
        hint = "; the quotes must be straight" if re.search("[“”]", text) else ""
        hint += "; remove the comma before a closing bracket" if as_json and re.search(r",\s*[]}]", text) else ""
        raise InputError(f"this is not valid {'JSON' if as_json else 'TOML'}: {str(error)[:200]}{hint}") from None


def _typed(text: Any) -> Any:
    """With the signs that word processors put in place of those on the keyboard."""
    if not isinstance(text, str):
        return str(text) if type(text) is int else text
    digits = str.maketrans(_SUPERSCRIPTS, "0123456789")
    return re.sub(f"[{_SUPERSCRIPTS}]+", lambda power: f"^{power[0].translate(digits)}", text.translate(_TYPOGRAPHY))


def _mentions(value: Any, names: set[str]) -> bool:
    """Whether a value lists variables, says something of each by its name, or states a relation."""
    if isinstance(value, dict):
        return any(key in names or _mentions(item, names) for key, item in value.items())
    if isinstance(value, list):
        return any(_mentions(item, names) for item in value)
    words = set(re.findall(r"[^\W\d]\w*", value)) if isinstance(value, str) else set()
    return bool(words) and words <= names


def _check_unused(key: str, value: Any, names: set[str], goal: str) -> None:
    """Refuse a key that is not read, if leaving it out may change the problem."""
    if _DESCRIPTIVE.fullmatch(_plain(key)):
        return
    words = re.findall(r"[a-z0-9]+", _plain(re.sub("(?<=[a-z])(?=[A-Z])", "_", key)).replace(".", ""))
    if str(value).lower() in (goal[:3], goal, goal.replace("z", "s")):  # a sense that agrees with the goal
        return
    if isinstance(value, str) and value.isalpha():  # as in type = "integer"
        words.append(value.lower())
    for pattern, advice in _DECLARATIONS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            raise InputError(f"the key {key[:40]!r} is not supported, and would change the problem; {advice}")
    if close := get_close_matches(_plain(key)[:40], KEYS, 1, 0.7):
        raise InputError(f"the key {key[:40]!r} is not known; did you mean {close[0]}?")
    if key in names or _mentions(value, names):
        raise InputError(f"the key {key[:40]!r} says something about the variables; write it in subject_to")
    for inner, item in value.items() if isinstance(value, dict) else ():
        _check_unused(inner, item, names, goal)


def _plain(key: str) -> str:
    key = re.sub(r"[\s-]+", "_", key.strip().lower())
    return _SPELLINGS.get(key, key)


def _names(names: Any) -> Any:
    if isinstance(names, str):
        return names.replace(",", " ").split()
    return [name.strip() if isinstance(name, str) else name for name in names] if isinstance(names, list) else names


def _document(content: Any) -> tuple[dict[str, Any], list[str]]:
    """The problem, and the keys that were left out."""
    if not isinstance(content, dict):
        raise InputError("the file must hold one problem, with the keys variables, minimize and subject_to")
    parts: dict[str, Any] = {}
    unused: dict[str, Any] = {}
    for written, value in content.items():
        key = _plain(written)
        if key in parts:
            raise InputError(f"the key {key!r} is given twice")
        if key in KEYS:
            parts[key] = value
        elif isinstance(value, dict) and (misplaced := [name for name in KEYS if name in value]):
            raise InputError(f"{misplaced[0]} must be at the top level, not under {written[:40]!r}")
        elif value not in ([], {}, None):  # an empty list of integers declares nothing
            unused[written] = value
    names = _names(parts.get("variables"))
    declared = {name for name in names if isinstance(name, str)} if isinstance(names, list) else set()
    goal = goal_key(parts)
    for key, value in unused.items():
        _check_unused(key, value, declared, goal)
    for key in ("variables", goal):
        if key not in parts:
            raise InputError(f"the key {key} is missing")
    relations = parts.get("subject_to")
    if relations is None:
        relations = []
    elif isinstance(relations, str):
        relations = [_typed(relations)]
    elif isinstance(relations, list):
        relations = list(map(_typed, relations))
    document = {"variables": names, goal: _typed(parts[goal]), "subject_to": relations}
    whole = {key: _names(parts[key]) for key in WHOLE_KEYS if parts.get(key) not in ([], {}, None)}
    return document | whole, list(unused)


def read_document(path: StrPath, note: Callable[[str], object] = lambda text: None) -> dict[str, Any]:
    """The problem with its expressions still as text. `note` is told which keys were left out."""
    text = read_text(path, MAX_FILE_BYTES)
    with blamed_on(path):
        try:
            document, unused = _document(_decoded(text))
        except RecursionError:
            raise InputError("its lists are nested beyond the limit of the file reader") from None
    if unused:
        note(f"{path}: keys left out: {', '.join(unused)[:300]}")
    return document


def holds_problem(path: StrPath) -> bool:
    """Whether a file declares variables, as no case file does. It need not be valid."""
    if Path(path).suffix.lower() not in (".toml", ".json"):
        return False
    try:
        text = read_text(path, MAX_FILE_BYTES)
    except InputError:
        return False
    return re.search(r'(?im)^[ \t]*"?variables"?\s*=|"variables"\s*:', text) is not None


def parse(document: dict[str, Any]) -> Statement | Factorable:
    """Multiplied out if it is polynomial or rational in real variables, and otherwise lifted."""
    try:
        return Statement.parse(document)
    except NotRational:
        return Factorable.parse(document)


def read_problem(path: StrPath) -> Statement | Factorable:
    document = read_document(path)
    with blamed_on(path):
        return parse(document)
