"""The bytes of a file, unpacked within the size limit, and their text."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place, did_you_mean, why_unreadable

_CHUNK = 1 << 24
_SHOWN = 60
_MOST_LAYERS = 3
_PACKERS = {b"\x1f\x8b": "gzip", b"BZh91AY&SY": "bz2", b"\xfd7zXZ\0": "lzma"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when they are read as Western European: whole words of accents,
# signs inside words, and bytes that stand for nothing.
_NOT_WESTERN = re.compile(
    r"[¡-ÿ]{4}|[¡-ÿ][¤¦¨¬¯¶¸¹¼-¾÷]|[¢-©¬¯¶¸][¡-ÿ]"
    r"|[^\W\d][\x80-\x9f¡-©«¬®¯±¶¸¹¼-¿×÷ƒ†‡ˆ‰˜³ŸŽ][a-zÀ-ÿ]|[ÂÃ][^\x00-\x7fÀ-ÿ]|\ufffd"
    r"|(?<![\w])[£¥¯][a-z]{2}|[a-z][¹¿]"
)


def short_name(path: Path) -> str:
    """A path as messages show it: from the working directory, if it lies below that."""
    try:
        relative = os.path.relpath(path)
    except (OSError, ValueError):
        return str(path)
    return min(relative, os.path.normpath(path), key=len)


def shown(text: str) -> str:
    """A user's text, made fit for one line of a message."""
    clipped = text if len(text) <= _SHOWN else text[:_SHOWN] + "..."
    return "".join(c if c.isprintable() else " " for c in clipped)


def read_bytes(path: Path, place: Place | None) -> bytes:
    """The content of a file. Each layer of gzip, bzip2 or xz is taken off."""
    name = short_name(path)
    try:
        with open(path, "rb") as stream:
            if path.stat().st_size > limits.DATA_BYTES:
                raise too_large(name)
            content = read_limited(stream, name)
    except FileNotFoundError:
        raise Error(f"there is no file {name}", place, _similar_file(path)) from None
    except (OSError, ValueError) as error:
        reason = why_unreadable(path, error)
        raise Error(f"cannot read {name}: {reason.lower()}", place) from None
    for _ in range(_MOST_LAYERS):
        content = _unpacked(content, name)
    return content


def read_limited(stream: IO[bytes], name: str) -> bytes:
    """All of a stream, refused as soon as it passes the limit."""
    chunks, size = [], 0
    while chunk := stream.read(min(_CHUNK, limits.DATA_BYTES + 1)):
        size += len(chunk)
        if size > limits.DATA_BYTES:
            raise too_large(name)
        chunks.append(chunk)
    return b"".join(chunks)


def too_large(name: str) -> Error:
    return Error(
        f"this file holds more than {limits.DATA_BYTES / 1e6:g} MB, the limit for a data file",
        Place(name),
        "keep only the rows and columns that the model needs",
    )


def decode(content: bytes, name: str) -> tuple[str, bool]:
    """The text of a file, and whether its letters beyond ASCII are in doubt.

    A byte-order mark decides; then UTF-16 by its zero bytes, UTF-8, and Windows-1252.
    """
    encoding = marked_encoding(content)
    garbled = False
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise Error(f"this is damaged {encoding.upper()}, or not text", Place(name)) from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        garbled = bool(_NOT_WESTERN.search(text))
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if 0 < text.count("\0") < len(text) / 50 and not garbled:
        place = Place(name, text.count("\n", 0, text.index("\0")) + 1)
        raise Error("this line holds a zero byte", place, "remove it, or export the file again")
    if "\0" in text:
        raise Error(
            "this is not a text file, nor any other format that can be read",
            Place(name),
            "the formats are CSV, workbooks, JSON, Parquet, the usual maps and weather files",
        )
    return text, garbled


def marked_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zero bytes of ASCII letters show it."""
    encoding = next((e for mark, e in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if not encoding and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def is_packed(content: bytes) -> bool:
    return content.startswith(tuple(_PACKERS))


def _unpacked(content: bytes, name: str) -> bytes:
    for start, module in _PACKERS.items():
        if content.startswith(start):
            unpack = import_module(module).open
            with damaged(name, "compressed file"), unpack(io.BytesIO(content)) as stream:
                return read_limited(stream, name)
    return content


@contextmanager
def damaged(name: str, kind: str) -> Iterator[None]:
    """Report whatever a library raises on a file: none lists what bad bytes can make it raise."""
    try:
        yield
    except Error:
        raise
    except MemoryError:
        cure = "keep only what the model needs; if the file is small, it is damaged"
        raise Error(f"there is not enough memory for this {kind}", Place(name), cure) from None
    except Exception as error:
        detail = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise Error(
            f"this {kind} cannot be read: {detail}", Place(name), "save or download it again"
        ) from None


def _similar_file(path: Path) -> str | None:
    try:
        names = sorted(entry.name for entry in path.parent.iterdir() if entry.suffix != ".iot")
    except OSError:
        return f"there is no folder {short_name(path.parent)}"
    return did_you_mean(path.name, names, "files there")
