"""`iotplan analyse`."""

from __future__ import annotations

import argparse
import csv
import io
import math
import sys
from dataclasses import replace
from pathlib import Path

from iotplan.cli import common
from iotplan.cli.progress import Progress
from iotplan.compiler.ir.nodes import Point
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Error
from iotplan.dsl.units import heading_for
from iotplan.runtime.data.values.columns import GUARDED
from iotplan.runtime.jobs.analysing import request
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.output.files import write_atomically
from iotplan.runtime.output.plan_json import FORMAT, dumps
from iotplan.runtime.output.stored import read_plan
from iotplan.runtime.output.wording import format_cell, format_table
from iotplan.runtime.plugins.analyses import Findings

_ROWS_SHOWN = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("analysis", metavar="ANALYSIS", help="one that the model's module offers: MODULE.NAME")
    common.add_model_arguments(parser)
    common.add_solver_arguments(parser)
    common.add_json_argument(parser)
    add("--plan", type=Path, metavar="PLAN.json", help="a stored plan (default: solve the model)")
    add("--out", type=Path, metavar="FILE.csv", help="write all the rows of the findings")


def run(args: argparse.Namespace) -> int:
    with Progress(args.began) as progress:
        job = common.solving_job(args, progress)
        asked = request(job.deployment, args.analysis, job.settings.options, args.seed)
        job = replace(job, settings=replace(job.settings, options={}))
        if args.plan:
            args.watchdog.dismiss()  # The time limit is for finding a plan.
            problem, point = _stored(job, args.plan)
        else:
            result = job.solve()
            if result.point is None:
                return common.show(result, args.json)
            problem, point = result.problem, result.point
    found = asked.run(problem, point)
    if args.json:
        names = {"deployment": job.deployment.name, "analysis": args.analysis}
        print(dumps({"format": FORMAT, **names, **found.to_dict()}))
    else:
        print(f"{job.deployment.name}: {args.analysis} {'passed' if found.passed else 'failed'}")
        sys.stdout.writelines(f"{line}\n" for line in _lines(found))
    if args.out:
        text = io.StringIO()
        columns = (map(_guarded, column) for column in found.rows.values())
        csv.writer(text).writerows([_headings(found), *zip(*columns, strict=True)])
        write_atomically(args.out, text.getvalue().encode())
    return int(not found.passed)


def _stored(job: Job, path: Path) -> tuple[Problem, Point]:
    """A plan that breaks a rule may still be worth a look."""
    plan, unhurried = read_plan(path), replace(job.settings, deadline=math.inf)
    problem = replace(job, settings=unhurried).ground()
    point, missing = plan.point(problem)
    if missing:
        hint = "give it the model, --set and --data that it was solved with"
        raise Error(f"this plan has no value for `{missing[0]}`", plan.place, hint)
    for violation in plan.verdict(problem, point).violations:
        if violation.constraint is None:
            name = violation.index.spell(violation.name, int(violation.instances[0]))
            raise Error(f"`{name}` in this plan is outside its domain", plan.place)
        common.tell(f"this plan breaks `{violation.name}`")
    return problem, point


def _guarded(cell: object) -> object:
    """A text that a spreadsheet would run gets an apostrophe first, as in every CSV file."""
    return f"'{cell}" if isinstance(cell, str) and GUARDED.match(cell) else cell


def _headings(found: Findings) -> list[str]:
    return [heading_for(name, found.units.get(name)) for name in found.rows]


def _lines(found: Findings) -> list[str]:
    summary = [
        [name, f"{format_cell(value)} {found.units.get(name, '')}".rstrip()]
        for name, value in found.summary.items()
    ]
    rows = list(zip(*found.rows.values(), strict=True))
    lines = ["", *format_table(summary)]
    if rows:
        cells = [[*map(format_cell, row)] for row in rows[:_ROWS_SHOWN]]
        numeric = [not isinstance(value, str) for value in rows[0]]
        lines += ["", *format_table([_headings(found), *cells], numeric)]
    if len(rows) > _ROWS_SHOWN:
        lines.append(f"... {len(rows) - _ROWS_SHOWN:,} more; --json and --out give them all")
    return lines
