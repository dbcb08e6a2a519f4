"""`iotplan solvers`."""

from __future__ import annotations

import argparse
from importlib import metadata

from iotplan.cli import common
from iotplan.runtime.output.plan_json import dumps
from iotplan.runtime.output.terminal import format_table
from iotplan.runtime.plugins import library
from iotplan.runtime.solvers import SOLVERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    solvers = [
        ("auto", "iotplan", "chooses from the structure of the model, and says why"),
        *((solver.name, solver.package, solver.purpose) for solver in SOLVERS.values()),
        ("portfolio", "iotplan", "several at once, within one time limit"),
        *((heuristic.name, "iotplan", heuristic.purpose) for heuristic in library.all_heuristics()),
    ]
    rows = [(name, package, _version(package), purpose) for name, package, purpose in solvers]
    headings = ("name", "package", "version", "purpose")
    if args.json:
        print(dumps([dict(zip(headings, row, strict=True)) for row in rows]))
    else:
        print("\n".join(format_table([headings, *rows])))
    return 0


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
