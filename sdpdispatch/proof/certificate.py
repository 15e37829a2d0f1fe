"""The certificate as a file."""

import json
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from sdpdispatch.errors import InputError
from sdpdispatch.exact.arithmetic import Rejected, require
from sdpdispatch.files import StrPath, read_bytes, write_atomically

FORMAT = 1
MAX_BYTES = 256 * 2**20


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # With a repeated key, a reader could see one problem and the checker another.
    found = dict(pairs)
    require(len(found) == len(pairs), "a key is repeated")
    return found


def _unquoted(value: object) -> float | str:
    """A float that `load` read is written as a number again. Quotes keep digits that a float would lose."""
    return float(value) if isinstance(value, Decimal) and Decimal(repr(float(value))) == value else str(value)


@dataclass(frozen=True, repr=False)
class Certificate:
    """A JSON document that states a problem, claims a bound and proves it. Only `verify` says whether it does."""

    document: dict[str, Any]

    @classmethod
    def load(cls, path: StrPath) -> "Certificate":
        """Read a saved certificate, without checking its proof."""
        content = read_bytes(path, MAX_BYTES)
        try:
            # Decimal keeps a number that was written without quotes as it was typed.
            document = json.loads(content, object_pairs_hook=_without_repeats, parse_float=Decimal)
        except (ValueError, ArithmeticError, RecursionError, Rejected) as error:
            raise NotACertificate(f"{path}: not a certificate in JSON ({str(error)[:200]})") from None
        if not isinstance(document, dict):
            raise NotACertificate(f"{path}: not a certificate, which is a JSON object")
        return cls(document)

    @property
    def kind(self) -> str:
        return str(self.document.get("kind"))

    def save(self, path: StrPath) -> None:
        """Write the certificate with each top-level key on a line of its own."""
        lines = (
            f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'), allow_nan=False, default=_unquoted)}"
            for key, value in self.document.items()
        )
        write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")

    def __repr__(self) -> str:
        key = "upper_bound" if "upper_bound" in self.document else "lower_bound"
        return f"<Certificate {self.kind}, {key} {self.document.get(key)}>"


class NotACertificate(InputError):
    """The file was read, but does not hold a JSON object."""
