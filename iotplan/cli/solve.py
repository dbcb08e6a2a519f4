"""`iotplan solve`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from iotplan.cli import common
from iotplan.cli.progress import Progress
from iotplan.dsl.errors import Error
from iotplan.runtime.output.stored import read_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    common.add_solver_arguments(parser)
    common.add_output_arguments(parser)
    add = parser.add_argument
    add("--start", type=Path, metavar="PLAN.json", help="start from a plan written by --json")
    add("--scheduler", metavar="ADDRESS", help="solve the model's blocks on this Dask scheduler")
    add("--pareto", action="store_true", help="find the front of the objectives")


def run(args: argparse.Namespace) -> int:
    if args.pareto and args.start:
        raise Error("--pareto makes many plans, so it takes no --start")
    start = read_plan(args.start) if args.start else None
    with Progress(args.began) as progress:
        job = common.solving_job(args, progress)
        job = replace(job, settings=replace(job.settings, scheduler=args.scheduler))
        if args.pareto:
            from iotplan.runtime.advice.pareto import pareto

            result = pareto(job)
        else:
            result = job.solve(start)
        if result.status == "infeasible" and not result.conflict:
            from iotplan.runtime.advice.explain import add_short_conflict

            add_short_conflict(result, job)
    return common.deliver(result, args)
