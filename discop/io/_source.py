"""Opening a file, and wording what is wrong with it."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

from discop._numeric.display import cell_text
from discop._numeric.inputs import show
from discop._numeric.limits import check_size, get_limits
from discop.errors import DiscopError

PathLike: TypeAlias = str | os.PathLike[str]


class MissingFileError(DiscopError, FileNotFoundError):
    """Caught both as bad input and as Python's own error for a missing file."""


def option(name: str, value: object = ...) -> str:
    """Return an option as both the keyword and the command's flag."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    if value is ...:
        return f"{name}= (--{flag})"
    return f"{name}={value!r} (--{flag} {shlex.quote(str(value))})"


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before the message of any error about it."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise DiscopError(f"path must be the name of a file, not {show(path)}.")
    name = cell_text(os.fsdecode(path))
    try:
        yield
    except DiscopError as error:
        error.args = (f"{name}: {error}",)
        raise
    except FileNotFoundError:
        raise MissingFileError(f"{name}: no such file or folder.") from None
    except OSError as error:
        raise DiscopError(f"{name}: {(error.strerror or str(error)).lower()}.") from error


def read_bytes(path: PathLike) -> bytes:
    """Return the contents of a file or a pipe, within the limit `file_bytes`."""
    with open(os.path.expanduser(path), "rb") as file:
        check_size(os.fstat(file.fileno()).st_size, "file_bytes", "reading it")
        # A pipe has no size to ask for.
        chunks, size = [], 0
        while size <= get_limits().file_bytes and (chunk := file.read(1 << 24)):
            chunks.append(chunk)
            size += len(chunk)
    check_size(size, "file_bytes", "reading it")
    return b"".join(chunks)
