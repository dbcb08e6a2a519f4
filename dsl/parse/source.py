"""The text of a model, however an editor saved it."""

from __future__ import annotations

import codecs
import stat
from pathlib import Path

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place, why_unreadable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class Source:
    """A text whose lines end in `\\n`, under the name that messages give it."""

    def __init__(self, name: str, text: str) -> None:
        _check_size(len(text), name, None)
        self.name = name
        self.text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        self.lines = self.text.split("\n")

    def place(self, line: int, column: int, length: int = 1) -> Place:
        return Place(self.name, line, column, length, self.lines[line - 1])


def _check_size(size: int, name: str, place: Place | None) -> None:
    if size > limits.MODEL_BYTES:
        message = f"{name} is past the limit of {limits.MODEL_BYTES:,} bytes for a model"
        hint = 'keep large tables in data files: `table NAME from "FILE"`'
        raise Error(message, place or Place(name), hint)


def read_bytes(path: Path, name: str, place: Place | None = None) -> bytes:
    """The bytes of a model. `place` is the `use` that asks for it, which must name a plain file."""
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode) or (place and not stat.S_ISREG(mode)):
            inside = min(path.glob("*.iot"), default=None)
            hint = f"did you mean `{Path(name, inside.name)}`?" if inside else "name a `.iot` file"
            raise Error(f"{name} is not a file", place, hint)
        with path.open("rb") as file:
            data = file.read(limits.MODEL_BYTES + 1)
    except FileNotFoundError:
        raise Error(f"there is no file {name}", place, _neighbours(path)) from None
    except (OSError, ValueError) as fault:
        raise Error(f"cannot read {name}: {why_unreadable(path, fault)}", place) from None
    _check_size(len(data), name, place)
    return data


def _neighbours(path: Path) -> str | None:
    from difflib import get_close_matches

    models = [file.name for file in path.parent.glob("*.iot")]
    close = get_close_matches(path.name if path.suffix else f"{path.name}.iot", models, n=1)
    return f"did you mean `{close[0]}`?" if close else None


def decode(data: bytes, name: str) -> tuple[str, str]:
    """The text and its encoding: UTF-8, or as Windows saves it, UTF-16 or the Western code page."""
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    if not marked and data[:2].count(0) == 1:
        marked = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in marked[:1] or ("utf-8", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text, encoding
    raise Error("this is not a text file", Place(name), "a model is a `.iot` file saved as UTF-8")


def read_source(path: Path, name: str, place: Place | None = None) -> Source:
    return Source(name, decode(read_bytes(path, name, place), name)[0])
