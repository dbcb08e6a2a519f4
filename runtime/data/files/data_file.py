"""A data file as recognisers and readers see it. Each view of it is worked out when first used."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import (
    damaged,
    decode,
    is_packed,
    marked_encoding,
    read_bytes,
    short_name,
    too_large,
)
from iotplan.runtime.data.files.json_text import Document, looks_like_json
from iotplan.runtime.data.files.paths import side_file

HEAD_BYTES = 200_000
_MOST_NESTED_ARCHIVES = 2


@dataclass
class DataFile:
    name: str
    """The file as messages call it."""
    part: str | None
    """What follows the `#` in its path: a sheet, a layer or a view."""
    head: bytes
    """Its first bytes, from which most formats can be told without reading the rest."""
    _read: Callable[[], bytes]
    path: Path | None = None
    """Where its content lies on the disk just as it is; None if it had to be unpacked."""
    archive: DataFile | None = None
    """The zip archive that it was taken from."""
    _beside: Callable[[str], bytes | None] = lambda _: None
    garbled: bool = False
    """Whether `text` turned out to be in an unknown code page."""

    @classmethod
    def at(
        cls,
        path: Path,
        part: str | None = None,
        place: Place | None = None,
        root: Path | None = None,
    ) -> DataFile:
        """The file at a path. `place` is where a model names it, and `root` confines `beside`."""

        def beside(ending: str) -> bytes | None:
            side = side_file(path, ending, place, root)
            return read_bytes(side, place) if side else None

        name = short_name(path)
        with suppress(OSError, ValueError):
            if path.is_file() and path.stat().st_size <= limits.DATA_BYTES:
                with open(path, "rb") as stream:
                    head = stream.read(HEAD_BYTES)
                if not is_packed(head):
                    return cls(
                        name, part, head, lambda: read_bytes(path, place), path, None, beside
                    )
        return replace(cls.holding(name, read_bytes(path, place), part), _beside=beside)

    @classmethod
    def holding(cls, name: str, content: bytes, part: str | None = None) -> DataFile:
        return cls(name, part, content[:HEAD_BYTES], lambda: content)

    @cached_property
    def content(self) -> bytes:
        """All its bytes, with any gzip, bzip2 or xz taken off."""
        return self._read()

    @cached_property
    def start(self) -> str:
        """The head as text, for recognisers. Bytes that are not text are no error here."""
        return self.head.decode(marked_encoding(self.head) or "utf-8", "replace").lstrip("\ufeff")

    @cached_property
    def text(self) -> str:
        text, self.garbled = decode(self.content, self.name)
        return text

    @cached_property
    def document(self) -> Document | None:
        """Its JSON, if it looks like JSON or is named so."""
        named = re.search(r"(?i)\.(geo)?json(\.gz)?$", self.name)
        return Document(self.name, self.text) if named or looks_like_json(self.start) else None

    @property
    def json_object(self) -> dict[str, Any]:
        """Its JSON if that is an object, and otherwise an empty one."""
        value = self.document.value if self.document else None
        return value if isinstance(value, dict) else {}

    @cached_property
    def members(self) -> list[str]:
        """The names of the files in it if it is a zip archive, and otherwise none."""
        if not self.head.startswith(b"PK\x03\x04"):
            return []
        import zipfile

        entries = self._zip.infolist()
        # Deflated members are unpacked piece by piece, and never past the size that they state.
        if self.unpacked_size > limits.DATA_BYTES:
            raise too_large(self.name)
        if any(entry.compress_type > zipfile.ZIP_DEFLATED for entry in entries):
            raise self.refusal("an archive with an unusual compression", "unpack it first")
        if self._depth >= _MOST_NESTED_ARCHIVES:
            raise self.refusal("an archive within archives", "unpack it first")
        return [e.filename for e in entries if not re.search(r"/$|^__MACOSX|^\.", e.filename)]

    @property
    def unpacked_size(self) -> int:
        """Of a zip archive: the bytes that its files state."""
        return sum(entry.file_size for entry in self._zip.infolist())

    @property
    def size(self) -> int:
        """In bytes, once unpacked."""
        if self.members:
            return self.unpacked_size
        return self.path.stat().st_size if self.path else len(self.content)

    def member(self, name: str, part: str | None = None) -> DataFile:
        """One of `members`, unpacked."""
        with damaged(self.name, "workbook or archive"), self._zip.open(name) as stream:
            member = DataFile.holding(f"{self.name}#{name}", stream.read(limits.DATA_BYTES), part)

        def beside(ending: str) -> bytes | None:
            sought = (name.rpartition(".")[0] + ending).casefold()
            found = (other for other in self.members if other.casefold() == sought)
            return next((self.member(other).content for other in found), None)

        return replace(member, archive=self, _beside=beside)

    def beside(self, ending: str) -> bytes | None:
        """The content of the file with the same name and this ending, in its folder or archive."""
        return self._beside(ending)

    def refuse_part(self) -> None:
        """For the reader of a format that has no sheets, layers or views."""
        if self.part is not None:
            message = f"this file has no sheets, so none is `{self.part}`"
            raise Error(message, Place(self.name), f"drop #{self.part}")

    def refusal(self, kind: str, cure: str) -> Error:
        return Error(f"this is {kind}, which cannot be read", Place(self.name), cure)

    @property
    def _depth(self) -> int:
        return self.archive._depth + 1 if self.archive else 0

    @cached_property
    def _zip(self) -> Any:
        import zipfile

        with damaged(self.name, "workbook or archive"):
            return zipfile.ZipFile(io.BytesIO(self.content))
