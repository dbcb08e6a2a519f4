"""Files that only save time at start-up, kept between runs.

They hold pickles and code, so one is read only from a folder that no other user can write, and only
if its checksum holds. A file that cannot be read or written is no error: its content is made anew.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path


def name_for(kind: str, made_from: str) -> str:
    """A file name that changes with what the content is made from, and with the Python."""
    return f"{kind}-{hashlib.sha256(f'{made_from}{sys.version}'.encode()).hexdigest()[:16]}"


def read(name: str) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            data = (folder / name).read_bytes() if _is_private(folder) else b""
            if hashlib.sha256(data[32:]).digest() == data[:32]:
                return data[32:]
    return None


def write(name: str, content: bytes) -> None:
    for folder in _folders():
        draft = folder / f"{name}.{os.urandom(8).hex()}"
        try:
            if _is_private(folder):
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(folder / name)
                return
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()


def _folders() -> Iterator[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    yield Path(home or os.path.expanduser("~/.cache")) / "iotplan"
    if hasattr(os, "getuid"):
        yield Path(os.environ.get("TMPDIR") or "/tmp") / f"iotplan-{os.getuid()}"


def _is_private(folder: Path) -> bool:
    if not folder.is_absolute():
        return False
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.lstat()
    return not hasattr(os, "getuid") or (
        status.st_uid == os.getuid() and not status.st_mode & 0o022
    )
