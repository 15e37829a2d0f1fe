"""Reading within a size limit, writing atomically, and keeping a command's outputs off its other files."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from sdpdispatch.errors import InputError

StrPath = str | os.PathLike[str]

_INPUT = "a file that this command reads"
_OUTPUT = "another output of this command"
_USES: ContextVar[dict[object, str]] = ContextVar("uses")  # what each of the running command's files is for


@contextmanager
def guarding_files() -> Iterator[None]:
    """Within this block, a file that is read cannot be written, and only one output can reserve a path."""
    uses: dict[object, str] = {}
    with suppress(AttributeError, OSError, ValueError):  # standard output may be closed, or no file at all
        uses[_inode(os.fstat(sys.stdout.fileno()))] = "the file that standard output goes to"
    token = _USES.set(uses)
    try:
        yield
    finally:
        _USES.reset(token)


def _inode(status: os.stat_result) -> tuple[int, int] | None:
    return (status.st_dev, status.st_ino) if status.st_ino else None  # some network drives number no files


def _identity(path: StrPath) -> object:
    """The same for every name of one file, also before it exists."""
    with suppress(OSError):
        if inode := _inode(os.stat(path)):
            return inode
    return os.path.normcase(os.path.realpath(path))


def _overwriting(path: StrPath, use: str) -> InputError:
    return InputError(f"{path}: this output would overwrite {use}; choose another name")


def reserve_output(path: StrPath) -> None:
    """Check now that `path` can be written, and keep it from the command's other outputs."""
    check_writable(path)
    uses = _USES.get({})
    if use := uses.get(_identity(path)):
        raise _overwriting(path, use)
    uses[_identity(path)] = _OUTPUT


def _note_input(path: StrPath) -> None:
    uses = _USES.get({})
    if uses.get(_identity(path)) == _OUTPUT:
        raise _overwriting(path, _INPUT)
    uses[_identity(path)] = _INPUT


def read_bytes(path: StrPath, limit: int) -> bytes:
    """The file's content, or an InputError if it is unreadable or longer than `limit` bytes."""
    try:
        with open(path, "rb") as file:
            # A pipe reports no size, so the length is checked after reading too.
            size = os.fstat(file.fileno()).st_size
            content = b"" if (large := size > limit) else file.read() if size else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error})") from None
    if large or len(content) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit / 2**20:g} MiB")
    _note_input(path)
    return content


@contextmanager
def _sibling(path: StrPath) -> Iterator[tuple[Path, Path]]:
    """The file that `path` leads to and a scratch name beside it, which is removed afterwards."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{target.name[:100]}.{os.urandom(4).hex()}.tmp"
    try:
        if target.is_dir():
            raise InputError(f"{path}: cannot be written (it is a folder)")
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot be written (it is not a regular file)")
        if _USES.get({}).get(_identity(path)) == _INPUT:
            raise _overwriting(path, _INPUT)
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot be written (the folder {target.parent} does not exist)")
        try:
            yield target, scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def check_writable(path: StrPath) -> None:
    """Raise now the InputError that writing to `path` would raise after a long solve."""
    with _sibling(path) as (_, scratch):
        scratch.touch()


def make_folder(path: StrPath) -> Path:
    """Create a folder for output, and check that it takes files."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder ({error.strerror})") from None
    check_writable(folder / "output")
    return folder


def write_atomically(path: StrPath, content: str | bytes) -> None:
    """Replace the file with `content` (text as UTF-8), or leave it as it was."""
    with _sibling(path) as (target, scratch):
        with open(scratch, "xb") as file:
            file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        os.replace(scratch, target)
