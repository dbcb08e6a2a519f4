"""`iotplan diff`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from iotplan.cli import common
from iotplan.dsl.errors import Error
from iotplan.dsl.load import load_file
from iotplan.runtime.output.comparison import compare
from iotplan.runtime.output.plan_json import FORMAT, differences_json, dumps
from iotplan.runtime.output.stored import read_plan
from iotplan.runtime.output.terminal_advice import format_comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("old", type=Path, metavar="OLD.json", help="a plan written by --json")
    add("new", type=Path, metavar="NEW.json", help="a later one")
    add("--model", type=Path, help="for older plans, which do not say what their decisions are")
    add("--deployment", metavar="NAME", help="which of the model's deployments (default: the last)")
    common.add_json_argument(parser)
    add("--report", type=Path, metavar="FILE.html", help="write a page to read or send")


def run(args: argparse.Namespace) -> int:
    if args.deployment and not args.model:
        raise Error("--deployment is one of a model's", hint="give the model with --model")
    model = load_file(args.model, args.deployment) if args.model else None
    old, new = read_plan(args.old), read_plan(args.new)
    found = compare(old, new, model)
    for note in found.notes:
        common.tell(note)
    if args.json:
        units = {each.name: each.unit for each in found.differences if each.unit}
        entries = differences_json(found.differences)
        print(
            dumps({"format": FORMAT, "differences": entries, "units": units, "notes": found.notes})
        )
    else:
        sys.stdout.write(format_comparison(found.differences))
    if args.report:
        from iotplan.runtime.report.comparison import write_comparison

        write_comparison(args.report, old, new, found, model)
    return 0
