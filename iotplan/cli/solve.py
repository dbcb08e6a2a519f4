"""`iotplan solve`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from iotplan.cli import common
from iotplan.cli.progress import Progress
from iotplan.runtime.advice.request import Limits, Request
from iotplan.runtime.output.stored import read_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    common.add_solver_arguments(parser)
    common.add_output_arguments(parser)
    add = parser.add_argument
    add("--start", type=Path, metavar="PLAN.json", help="start from a plan written by --json")
    add("--scheduler", metavar="ADDRESS", help="solve the model's blocks on this Dask scheduler")
    add("--pareto", action="store_true", help="find the front of the objectives")
    add("--alternatives", type=int, metavar="N", help="find the N best plans that differ")
    add = parser.add_argument_group("a network that already exists").add_argument
    existing = "among the best plans, find the one with the fewest changes to this one"
    add("--from", dest="existing", type=Path, metavar="PLAN.json", help=existing)
    add("--max-changes", metavar="N", help="allow no more changes than N, or than the `least`")
    add("--changes-in", action="append", default=[], metavar="NAME", help="count only this var")
    add("--keep", action="append", default=[], metavar="NAME", help="hold this var as stored")


def run(args: argparse.Namespace) -> int:
    start, existing = (path and read_plan(path) for path in (args.start, args.existing))
    limits = Limits(args.max_changes, args.changes_in, args.keep)
    request = Request(start, existing, limits, args.alternatives, args.pareto)
    with Progress(args.began) as progress:
        job = common.solving_job(args, progress)
        job = replace(job, settings=replace(job.settings, scheduler=args.scheduler))
        result = request.answer(job)
        if result.status == "infeasible" and not result.conflict:
            from iotplan.runtime.advice.explain import add_short_conflict

            add_short_conflict(result, job)
    return common.deliver(result, args)
