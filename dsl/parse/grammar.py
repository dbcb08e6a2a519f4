"""Lark's parser for grammar.lark, with its LALR tables cached on disk.

The cache is a pickle, so it is read only from a folder that no other user can write, and only if
its checksum holds. Without a usable cache the tables are built anew.
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import lark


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


def _read(name: str) -> lark.Lark | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            data = (folder / name).read_bytes() if _is_private(folder) else b""
            if hashlib.sha256(data[32:]).digest() == data[:32]:
                return lark.Lark.load(io.BytesIO(data[32:]))
    return None


def _write(name: str, parser: lark.Lark) -> None:
    saved = io.BytesIO()
    parser.save(saved)
    for folder in _folders():
        draft = folder / f"{name}.{os.urandom(8).hex()}"
        try:
            if _is_private(folder):
                draft.write_bytes(hashlib.sha256(saved.getvalue()).digest() + saved.getvalue())
                draft.replace(folder / name)
                return
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()


@cache
def parser() -> lark.Lark:
    """Shared by all threads: each parse keeps its own state."""
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    key = hashlib.sha256(f"{grammar}{lark.__version__}{sys.version}".encode()).hexdigest()
    name = f"grammar-{key[:16]}"
    if cached := _read(name):
        return cached
    built = lark.Lark(
        grammar, parser="lalr", lexer="basic", keep_all_tokens=True, maybe_placeholders=False
    )
    _write(name, built)
    return built
