"""`iotplan compile`."""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path

from iotplan.cli import common
from iotplan.dsl.model import Type
from iotplan.dsl.units import parse_unit
from iotplan.runtime.data import read_setting
from iotplan.runtime.jobs import formats
from iotplan.runtime.output.files import write_atomically


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    add, names = parser.add_argument, formats.FORMATS
    add("--to", required=True, choices=names, metavar="FORMAT", help=", ".join(names))
    add("-o", "--output", type=Path, metavar="FILE", help="default: standard output")
    add("--ram", metavar="SIZE", help="for c: the most RAM to use, such as 2kB or 1500")
    add("--argument", action="append", default=[], metavar="NAME", help="for c: a run-time input")


def run(args: argparse.Namespace) -> int:
    report = partial(print, file=sys.stderr)
    options = formats.options_for(args.to, _bytes(args.ram), args.argument, report)
    chunks = formats.export(common.model_job(args), args.to, **options)
    if args.output:
        write_atomically(args.output, chunks)
    else:
        sys.stdout.buffer.writelines(chunks)
    return 0


def _bytes(size: str | None) -> int | None:
    if size is None or size.isdecimal():
        return None if size is None else int(size)
    bits = read_setting(size, Type("real", parse_unit("B")), "--ram")
    assert isinstance(bits, float | int)
    return int(min(bits, 2.0**62)) // 8
