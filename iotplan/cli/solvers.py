"""`iotplan solvers`."""

from __future__ import annotations

import argparse
import sys
from importlib import metadata

from iotplan.cli import common
from iotplan.runtime.output.plan_json import dumps
from iotplan.runtime.output.wording import format_table
from iotplan.runtime.plugins import library
from iotplan.runtime.solvers import SOLVERS
from iotplan.runtime.solvers.installed import installed_solvers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    engines = [*SOLVERS.values(), *installed_solvers().values()]
    heuristics = library.all_heuristics(lambda error: print(error, file=sys.stderr))
    solvers = [
        ("auto", "iotplan", "chooses from the structure of the model, and says why"),
        *((solver.name, solver.package, solver.purpose) for solver in engines),
        ("portfolio", "iotplan", "several at once, within one time limit"),
        *((h.name, library.distribution(h.name.partition(".")[0]), h.purpose) for h in heuristics),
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
