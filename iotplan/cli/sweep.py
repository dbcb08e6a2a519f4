"""`iotplan sweep`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from iotplan.cli import common
from iotplan.dsl.errors import Error
from iotplan.runtime.jobs.job import make_settings
from iotplan.runtime.output.plan_json import dumps

_JSON_FORMAT = 1
_LOG_SECONDS = 5.0
"""Between lines, where standard error is no terminal."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    add = parser.add_argument
    add(
        "--over",
        action="extend",
        nargs="+",
        required=True,
        metavar="NAME=VALUES",
        help='a range ("k=1..4", "t=1 s .. 3 s step 0.5 s"), a list, or files ("sensors=*.csv")',
    )
    add("-o", "--output", type=Path, metavar="FILE.csv", help="save each run here, and resume it")
    add("--restart", action="store_true", help="drop the runs that FILE.csv holds")
    add("--workers", type=int, metavar="N", help="processes on this machine (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    add("--report", type=Path, metavar="FILE.html", help="write a page with charts of the runs")
    common.add_solver_arguments(parser)
    common.add_json_argument(parser)
    for action in parser._actions:
        if action.dest == "time_limit":
            action.help = f"for each run (default: {action.default:g}s)"
        elif action.dest == "threads":
            action.help, action.default = "for each run (default: 1)", 1


def run(args: argparse.Namespace) -> int:
    from iotplan.runtime.sweep import sweep

    over = common.pairs(args.over, "--over", "NAME=VALUES")
    if len(over) < len(args.over):
        raise Error("--over has one name twice", hint='list its values at once: "k=1,2,5"')
    options = common.pairs(args.option, "--option")
    settings = make_settings(None, args.gap, args.threads, args.seed, options)
    job = replace(common.model_job(args), solver=args.solver, settings=settings)
    try:
        with _progress_bar() as progress:
            outcomes = sweep(
                job,
                over,
                args.output,
                time_limit=args.time_limit,
                workers=args.workers,
                scheduler=args.scheduler,
                restart=args.restart,
                progress=progress,
            )
    except KeyboardInterrupt:
        if args.output:
            print(f"note: the same command resumes the sweep in {args.output}", file=sys.stderr)
        raise
    if args.json:
        print(dumps({"format": _JSON_FORMAT, "runs": outcomes.records(), "units": outcomes.units}))
    elif not args.output:
        sys.stdout.write(outcomes.to_csv())
    if args.report:
        from iotplan.runtime.report.sweeps import write_sweep_report

        write_sweep_report(args.report, job, outcomes)
    tally = ", ".join(f"{count:,} {status}" for status, count in outcomes.statuses.most_common())
    print(f"{args.output or 'the sweep'}: {tally}", file=sys.stderr)
    if outcomes.statuses.keys() == {"error"}:
        raise Error(f"every run failed, the first with: {outcomes.records()[0]['reason']}")
    return 0


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    from tqdm import tqdm

    bars: list[Any] = []
    interval = 0.1 if sys.stderr.isatty() else _LOG_SECONDS

    def show(done: int, total: int) -> None:
        if not bars:
            if done:
                print(f"note: {done:,} of {total:,} runs were saved before", file=sys.stderr)
            bars.append(tqdm(total=total, initial=done, unit="run", mininterval=interval))
        bars[0].update(done - bars[0].n)

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()
