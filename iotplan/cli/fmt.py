"""`iotplan fmt`."""

from __future__ import annotations

import argparse
import glob
import sys
from collections.abc import Iterator
from pathlib import Path

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, raise_all
from iotplan.dsl.format.formatter import format_source
from iotplan.dsl.parse.source import Source, decode, read_bytes
from iotplan.runtime.output.files import write_atomically


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a .iot file, a folder of them, or - for standard input",
    )
    parser.add_argument(
        "--check", action="store_true", help="change nothing; exit with 1 if a file would change"
    )


def run(args: argparse.Namespace) -> int:
    errors, changed = [], False
    for path in _files(args.files):
        try:
            changed |= _format(path, args.check)
        except Error as error:
            errors.append(error)
    raise_all(errors)
    return int(changed and args.check)


def _files(paths: list[Path]) -> Iterator[Path]:
    for path in (match for given in paths for match in _expanded(given)):
        if not path.is_dir():
            yield path
            continue
        for file in sorted(path.rglob("*.iot")):
            hidden = any(part.startswith(".") for part in file.relative_to(path).parts)
            if file.is_file() and not hidden:
                yield file


def _expanded(path: Path) -> list[Path]:
    """The shells of Windows leave `*.iot` for the program to expand."""
    matches = [] if path.exists() else sorted(glob.glob(str(path)))
    return [Path(match) for match in matches] or [path]


def _format(path: Path, check: bool) -> bool:
    """Whether its layout differs. A file keeps its encoding and its kind of line ending."""
    piped = str(path) == "-"
    name = "<stdin>" if piped else str(path)
    old = sys.stdin.buffer.read(limits.MODEL_BYTES + 1) if piped else read_bytes(path, name)
    text, encoding = decode(old, name)
    laid_out = format_source(Source(name, text))
    if "\r\n" in text:
        laid_out = laid_out.replace("\n", "\r\n")
    new = (("\ufeff" if text.startswith("\ufeff") else "") + laid_out).encode(encoding)
    if piped and not check:
        sys.stdout.buffer.write(new)
    elif new != old:
        if not check:
            write_atomically(path, new)
        print(f"{'would reformat' if check else 'reformatted'} {name}")
    return new != old
