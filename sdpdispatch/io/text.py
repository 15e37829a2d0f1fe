"""Bytes to text, in the encodings that editors and spreadsheets save."""

import codecs
import re
from typing import Any

from sdpdispatch.errors import InputError
from sdpdispatch.files import StrPath, read_bytes

MAX_FILE_BYTES = 64 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _legacy(content: bytes) -> str:
    """Text in a code page. The choice can change names, but not digits, signs or separators."""
    # Western text has few letters beyond ASCII, too few to detect anything by; other scripts have runs of them.
    if re.search(rb"[\x80-\xff]{4}", content):
        from charset_normalizer import from_bytes

        pages = ["cp1252", "cp1251", "cp1253", "cp1256", "gb18030", "cp932", "cp949", "cp950"]
        if (match := from_bytes(content, cp_isolation=pages).best()) is not None:
            return str(match)
    return content.decode("cp1252", "replace")


def decode(content: bytes, source: object) -> str:
    """The text with "\\n" for line ends and no byte-order mark. `source` names the file in messages."""
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{source}: this is not a text file, or it is cut short") from None
        text = _legacy(content.removeprefix(codecs.BOM_UTF8))
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if len(_BINARY.findall(head := text[:100_000])) > max(4, len(head) // 50):  # A few may stand in a name.
        raise InputError(f"{source}: this is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: StrPath, limit: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook` for JSON, which would otherwise keep the last of two values."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key {key[:60]!r} is given twice")
        found[key] = value
    return found
