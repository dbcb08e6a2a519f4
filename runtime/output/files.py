"""Writing files so that a reader finds the old content or the new, and never a part."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from iotplan.dsl.errors import Error
from iotplan.runtime.core.input_files import refuse_if_input

_CURES = {
    errno.ENOSPC: "free some space, or write to another disk",
    errno.EACCES: "choose a file and a folder that you may write to",
    errno.EROFS: "choose a folder that you may write to",
    errno.EISDIR: "name a file, not a folder",
    errno.ENOENT: "create its folder first",
}
_WINDOWS_IN_USE = (5, 32)
"""The codes with which Windows refuses to replace a file that some program has open."""


def write_atomically(path: Path, content: str | bytes | Iterable[bytes]) -> None:
    """Replace a file whole, or leave it as it was. Text is written as UTF-8.

    A link is followed, and a file keeps its permissions. A device, a pipe or an open descriptor
    such as `/dev/stdout` cannot be replaced, so it is written to. An input of the request that is
    running is never replaced.
    """
    if isinstance(content, str):
        content = content.encode(errors="replace")
    chunks = [content] if isinstance(content, bytes) else content
    try:
        descriptor = _descriptor(path)
        if descriptor is not None:
            with open(descriptor, "wb", closefd=False) as stream:
                stream.writelines(chunks)
        elif path.exists() and not path.is_file():
            with open(path, "wb") as stream:
                stream.writelines(chunks)
        else:
            refuse_if_input(path)
            _replace(Path(os.path.realpath(path)), chunks)
    except OSError as error:
        raise _cannot_write(path, error) from None


def make_folder(path: Path) -> None:
    """Create a folder and its parents, unless they exist."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise Error(f"cannot write into {path}: it is a file", hint="name a folder") from None
    except OSError as error:
        raise _cannot_write(path, error) from None


def _cannot_write(path: Path, error: OSError) -> Error:
    reason = (error.strerror or str(error)).lower()
    cure = _CURES.get(error.errno or 0)
    if getattr(error, "winerror", None) in _WINDOWS_IN_USE and os.path.isfile(path):
        cure = "close it in the program that has it open, such as Excel, or name another file"
    return Error(f"cannot write {path}: {reason}", hint=cure)


def _descriptor(path: Path) -> int | None:
    """The open descriptor that a path names. Opening it anew would truncate a redirected file."""
    name = path.as_posix()
    if path.parent.as_posix() in ("/dev/fd", "/proc/self/fd") and path.name.isdecimal():
        return int(path.name)
    return {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def _replace(target: Path, chunks: Iterable[bytes]) -> None:
    try:
        mode = stat.S_IMODE(target.stat().st_mode)
    except FileNotFoundError:
        mode = None
    if mode is not None and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as stream:
            if mode is not None:
                os.chmod(draft, mode)
            stream.writelines(chunks)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
