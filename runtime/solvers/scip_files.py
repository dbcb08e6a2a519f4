"""Handing a model to SCIP, which reads the NL format only from a file."""

from __future__ import annotations

import ctypes
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from iotplan.dsl.errors import Error


def read_nl(scip: Any, text: str, count: int) -> None:
    """Its `count` variables are named `v0`, `v1` and so on."""
    with TemporaryDirectory(prefix="iotplan-") as folder:
        path = Path(_in_ascii(folder), "model.nl")
        # As bytes, because SCIP would take the carriage returns of Windows into the names.
        path.write_bytes(text.encode("ascii"))
        path.with_suffix(".col").write_bytes(b"".join(b"v%d\n" % n for n in range(count)))
        try:
            scip.readProblem(str(path))
        except OSError:
            if sys.platform == "win32" and not str(path).isascii():
                hint = "set the variable TEMP to a folder whose path has only English letters"
                raise Error(f"scip cannot open files in {Path(folder).parent}", hint=hint) from None
            raise


def _in_ascii(folder: str) -> str:
    """On Windows SCIP opens no other path, and the temporary folder holds the user's name.

    Most disks keep a short name in ASCII for each folder.
    """
    if sys.platform == "win32" and not folder.isascii():
        short = ctypes.create_unicode_buffer(2**15)
        if ctypes.windll.kernel32.GetShortPathNameW(folder, short, len(short)):
            return short.value
    return folder
