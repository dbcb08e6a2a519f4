"""The flags that commands share, and showing a result."""

from __future__ import annotations

import argparse
import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from iotplan.cli import startup
from iotplan.cli.progress import Bar, Progress
from iotplan.dsl.errors import Error
from iotplan.dsl.load import draft_of_file
from iotplan.runtime.core.input_files import refuse_if_input
from iotplan.runtime.jobs.job import (
    DEFAULT_GAP,
    DEFAULT_SECONDS,
    SECONDS_TO_SHOW_A_VALUE,
    Job,
    make_settings,
    seconds_of,
)

if TYPE_CHECKING:
    from iotplan.runtime.core.result import Result

EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 1, "unbounded": 1, "unknown": 3}

_SECONDS_TO_WRITE_A_VALUE = {".xlsx": 2e-5, ".gpkg": 5e-6, ".kml": 5e-6, ".kmz": 5e-6}
_NOTABLY_LATE_SECONDS = 2.0


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a .iot file")
    add("--deployment", metavar="NAME", help="which of the file's deployments (default: the last)")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="replace a param")
    add(
        "--data", action="append", default=[], metavar="TABLE=FILE", help="replace rows or a raster"
    )
    add("--require", action="append", default=[], metavar="CONDITION", help="add a constraint")
    functions = "a Python file with the model's extern functions"
    add("--functions", action="append", default=[], type=Path, metavar="FILE.py", help=functions)


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--solver", default="auto", metavar="NAME", help="see `iotplan solvers` (default: auto)")
    limit = f"for the whole command (default: {DEFAULT_SECONDS:g}s)"
    add("--time-limit", default=DEFAULT_SECONDS, metavar="TIME", help=limit)
    gap = f"how far from the best `optimal` may be, as a share (default: {DEFAULT_GAP:g})"
    add("--gap", default=DEFAULT_GAP, help=gap)
    add("--threads", type=int, metavar="N", help="default: all cores")
    add("--seed", type=int, default=0, metavar="N", help="of every random choice (default: 0)")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="a heuristic's knob")


def add_json_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    add_json_argument(parser)
    add = parser.add_argument
    add("--out", type=Path, metavar="PATH", help="write a folder, or an .xlsx, .gpkg or .kml file")
    add("--chosen", action="store_true", help="with --out: only the rows that the plan uses")
    add("--report", type=Path, metavar="FILE.html", help="write a page to read or send")


def pairs(given: list[str], flag: str, shape: str = "NAME=VALUE") -> dict[str, str]:
    for text in given:
        if not text.partition("=")[0].strip() or "=" not in text:
            raise Error(f"{flag} takes {shape}, not `{text}`", hint="quote it if it holds a space")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in given)}


def model_job(args: argparse.Namespace) -> Job:
    startup.widen_heap()
    data = {
        name: Path(f).expanduser() for name, f in pairs(args.data, "--data", "TABLE=FILE").items()
    }
    draft = draft_of_file(args.model, args.deployment)
    job = Job(
        draft.checked(args.require, getattr(args, "why_not", None)), pairs(args.set, "--set"), data
    )
    job = replace(job, on_progress=Bar(args.began))
    if args.functions:
        from iotplan.runtime.plugins.function_files import FileFunctions

        job = replace(job, functions=FileFunctions(path.expanduser() for path in args.functions))
    for warning in job.deployment.warnings:
        print(warning, file=sys.stderr)
    _check_outputs(job, args)
    return job


def _check_outputs(job: Job, args: argparse.Namespace) -> None:
    """Refuse now what would be refused after a long solve."""
    if getattr(args, "chosen", False) and not args.out:
        raise Error("--chosen says which rows --out writes", hint="add --out plan.xlsx")
    if (page := getattr(args, "report", None)) and page.suffix.lower() not in ("", ".html", ".htm"):
        tell(f"warning: {page} will hold HTML; name it .html, and print it for a PDF")
    job.note_inputs()
    outputs = [path for flag in ("output", "out", "report") if (path := getattr(args, flag, None))]
    for path in outputs:
        if not path.as_posix().startswith("/dev/"):
            refuse_if_input(path)
    if len({os.path.realpath(path) for path in outputs}) < len(outputs):
        raise Error(f"two outputs would be written to {outputs[0]}", hint="name another for one")


def solving_job(args: argparse.Namespace, progress: Progress) -> Job:
    options = pairs(args.option, "--option")
    settings = make_settings(
        args.time_limit, args.gap, args.threads, args.seed, options, args.began
    )
    args.watchdog.start(settings.deadline)
    job = replace(
        model_job(args),
        solver=args.solver,
        settings=settings,
        on_tick=progress,
        survive_interrupt=True,
        on_grounded=args.watchdog.dismiss,
        seconds_to_show=_seconds_to_show(args),
    )
    args.watchdog.answer = lambda note: deliver(job.unanswered(note, args.began), args)
    return job


def _seconds_to_show(args: argparse.Namespace) -> float:
    """Roughly, for each value of a plan, in all the forms that were asked for."""
    seconds = SECONDS_TO_SHOW_A_VALUE
    if args.out:
        seconds += _SECONDS_TO_WRITE_A_VALUE.get(args.out.suffix.lower(), SECONDS_TO_SHOW_A_VALUE)
    return seconds + (SECONDS_TO_SHOW_A_VALUE if getattr(args, "report", None) else 0.0)


def tell(note: str) -> None:
    print(note if note.startswith("warning: ") else f"note: {note}", file=sys.stderr)


def show(result: Result, as_json: bool, with_values: bool = True) -> int:
    """Print a result, and give the exit code that goes with it."""
    from iotplan.runtime.output.plan_json import json_chunks
    from iotplan.runtime.output.terminal import format_result

    shown = {warning.message for warning in result.problem.deployment.warnings}
    for note in result.notes:
        if note not in shown:
            tell(note)
    sys.stdout.writelines(json_chunks(result) if as_json else [format_result(result, with_values)])
    return EXIT_CODES[result.status]


def deliver(result: Result, args: argparse.Namespace, with_values: bool = True) -> int:
    """The result is printed first, so that a file that cannot be written does not lose it."""
    args.watchdog.dismiss()
    began = time.monotonic()
    code, said = show(result, args.json, with_values), len(result.notes)
    if args.out and result.point is not None:
        from iotplan.runtime.output.export import write_tables

        write_tables(args.out, result, args.chosen)
    if getattr(args, "report", None):
        from iotplan.runtime.report import write_report

        write_report(args.report, result)
    for note in result.notes[said:]:
        tell(note)
    late = time.monotonic() - max(began, args.began + seconds_of(args.time_limit))
    if late > _NOTABLY_LATE_SECONDS:
        tell(f"the result was written whole, which took {late:.0f} s more than the time limit left")
    return code
