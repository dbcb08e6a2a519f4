"""`iotplan explain`."""

from __future__ import annotations

import argparse
from pathlib import Path

from iotplan.cli import common
from iotplan.cli.progress import Progress
from iotplan.dsl.errors import Error
from iotplan.runtime.advice.explain import explain
from iotplan.runtime.output.stored import read_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    add = parser.add_argument
    why_not = "say what this condition would cost and change, or what rules it out"
    add("--why-not", action="append", metavar="CONDITION", help=why_not)
    worth = "say what more or less of a param, a TABLE.COLUMN or a TABLE.COLUMN[ID] is worth"
    add("--worth", action="extend", nargs="+", default=[], metavar="PARAM", help=worth)
    add("--start", type=Path, metavar="PLAN.json", help="start from a plan written by --json")
    common.add_solver_arguments(parser)
    common.add_output_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.why_not and len(args.why_not) > 1:
        raise Error("--why-not takes one condition", hint="join them with `and`, or ask twice")
    args.why_not = args.why_not and args.why_not[0]
    start = read_plan(args.start) if args.start else None
    with Progress(args.began) as progress:
        result = explain(common.solving_job(args, progress), args.worth, start)
    code = common.deliver(result, args, with_values=False)
    if result.why_not and result.why_not.status == "unknown":
        return common.EXIT_CODES["unknown"]
    # A conflict is the answer that was asked for.
    return 0 if result.conflict else code
