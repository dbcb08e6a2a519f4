"""From the paths and patterns that a model names to files, none of them outside its root."""

from __future__ import annotations

import glob
import os
import re
from itertools import islice
from pathlib import Path

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import short_name

SIDE_FILES = (".shx", ".dbf", ".prj", ".cpg")
"""What belongs to a shapefile beside its `.shp`."""

_MOST_MATCHES = 10 * limits.DATA_FILES
"""With the side files and the folders, which are passed over. No more are listed."""

_NO_DATA = re.compile(
    r"(?i)(^|/)(~\$|\.~lock)[^/]*$|\.(qix|sb[nx]|qmd|qml|shp\.xml|iot)$|-(wal|shm)$"
)
_NAMES_A_FILE = re.compile(
    r"(?i)(?:grids|init|file|model)\s*=\s*(?!@null(?![\w,./\\]))|PARAMETERFILE|PROJ4_GRIDS"
)


def is_pattern(path: Path) -> bool:
    """A file that exists is itself, whatever its name holds."""
    return not os.path.lexists(path) and bool(re.search(r"[*?]|\[.+\]", str(_parted(path)[1])))


def matches(
    path: Path, place: Place | None, root: Path | None, passed_over: tuple[str, ...] = SIDE_FILES
) -> list[Path]:
    """The file itself, or those that a pattern matches, in the order of their names."""
    found = [path]
    if is_pattern(path):
        folder, pattern = _parted(path)
        if root and ".." in pattern.parts:
            raise _outside(place)
        confine(folder, place, root)
        matched = islice(glob.iglob(str(pattern), root_dir=folder), _MOST_MATCHES + 1)
        names = sorted(name.replace(os.sep, "/") for name in matched)
        if len(names) > _MOST_MATCHES:
            message = f"this pattern matches far more than {limits.DATA_FILES:,} files, the limit"
            raise Error(message, place, "narrow the pattern")
        named = str(pattern).lower().endswith(passed_over)
        kept = [
            n for n in names if named or not (n.lower().endswith(passed_over) or _NO_DATA.search(n))
        ]
        found = [folder / name for name in kept if not (folder / name).is_dir()]
        if not found:
            raise Error(f"no file matches {short_name(path)}", place, "check the folder and ending")
    for file in found:
        confine(file, place, root)
    return found


def side_file(path: Path, ending: str, place: Place | None, root: Path | None) -> Path | None:
    """The file beside this one with the same name and another ending, if there is one."""
    for side in (path.with_suffix(ending), path.with_suffix(ending.upper())):
        confine(side, place, root)
        if side.is_file():
            return side
    return None


def confine(path: Path, place: Place | None, root: Path | None) -> None:
    """Raise if a path, with its links followed, leaves the root."""
    if root and not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(root)):
        raise _outside(place)


def names_a_file(system: str) -> bool:
    """Whether PROJ would open a file for this coordinate system. The grid `@null` is no file."""
    return bool(_NAMES_A_FILE.search(system))


def _outside(place: Place | None) -> Error:
    message = "this leads to a file outside the folder that this model may read"
    return Error(message, place, "keep its files beside the model")


def _parted(path: Path) -> tuple[Path, Path]:
    """The folders that exist are no part of a pattern, whatever their names hold."""
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path())
    return folder, path.relative_to(folder) if folder in path.parents else path
