"""The command. A subcommand is a module with `add_arguments` and `run`, named in `COMMANDS`."""

from __future__ import annotations

import argparse
import gc
import os
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import import_module
from typing import NoReturn

from iotplan import __version__
from iotplan.cli import startup
from iotplan.cli.signals import Termination
from iotplan.cli.watchdog import Watchdog
from iotplan.dsl.errors import Error, did_you_mean
from iotplan.runtime.core.input_files import InputFiles

COMMANDS = {
    "solve": "solve a model, check the plan and print it",
    "check": "check a model and its data, or a plan against them",
    "compile": "write a model for a solver, or as a kernel in Python or C",
    "explain": "say why there is no plan, or what holds the best one back",
    "repair": "find the least change to the inputs that gives a plan",
    "analyse": "run a module's analysis, such as a simulation, on a plan",
    "diff": "say what changed between two stored plans",
    "sweep": "solve every combination of some params and data files",
    "new": "start a project from an example",
    "fmt": "lay out .iot files in the one canonical way",
    "lsp": "run the language server, for an editor",
    "solvers": "list the solvers and their versions",
    "completion": "print the completion script for a shell",
}

FAULT, INTERRUPTED, BROKEN_PIPE, TERMINATED = 2, 130, 141, 143

_EDITORS = ("fmt", "lsp")
"""These are meant to change the files that they read, and have no plan to save when ended."""

_EPILOG = """\
to start:
  iotplan new farm my_farm
  iotplan solve my_farm/farm.iot

`iotplan COMMAND --help` says more. Exit codes: 0 a plan, 1 infeasible or unbounded,
2 a fault in the model, the data or the command line, 3 no answer in time."""


def build_parser(commands: Sequence[str]) -> argparse.ArgumentParser:
    """Only these commands are imported and get their arguments, which keeps start-up short."""
    parser = argparse.ArgumentParser(
        prog="iotplan",
        description="Plan IoT deployments: write a .iot model, and get a checked plan.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"iotplan {__version__}")
    subparsers = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        # An abbreviated flag would stop working once a later release added a similar one.
        subparser = subparsers.add_parser(
            name, help=purpose, description=purpose, allow_abbrev=False
        )
        if name in commands:
            import_module(f"{__name__}.{name}").add_arguments(subparser)
    return parser


def run(argv: Sequence[str], may_exit: bool = False) -> int:
    """With `may_exit`, the process is ended if nothing else can keep the time limit."""
    began, watchdog = time.monotonic(), Watchdog(may_exit)
    try:
        if argv and not argv[0].startswith("-") and argv[0] not in COMMANDS:
            hint = did_you_mean(argv[0], COMMANDS, "commands")
            hint = f"run `iotplan solve {argv[0]}`" if argv[0].endswith(".iot") else hint
            raise Error(f"there is no command `{argv[0]}`", hint=hint)
        parser = build_parser(argv[:1])
        args = _parse(parser, argv, argparse.Namespace(began=began, watchdog=watchdog))
        if args.command is None:
            parser.print_help()
            return 0
        with nullcontext() if args.command in _EDITORS else InputFiles().guarding(), watchdog:
            code: int = import_module(f"{__name__}.{args.command}").run(args)
        sys.stdout.flush()
    except Error as error:
        return _fail(str(error))
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return BROKEN_PIPE
    except MemoryError:
        return _fail("iotplan: error: there is not enough memory for this model")
    except OSError as error:
        where = f"{error.filename}: " if error.filename else "iotplan: "
        return _fail(f"{where}error: {error.strerror or error}")
    except Exception as error:
        if os.environ.get("IOTPLAN_DEBUG"):
            raise
        fault = f"this is a fault in iotplan: {type(error).__name__}: {error}"
        return _fail(str(Error(fault, hint="please report it; IOTPLAN_DEBUG=1 shows where it is")))
    return code


def main() -> NoReturn:
    startup.tune_interpreter()
    # Windows would write to a file or a pipe in its code page, which lacks the letters of many ids.
    encoding = "utf-8" if os.name == "nt" and not os.environ.get("PYTHONIOENCODING") else None
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    argv = sys.argv[1:]
    termination = None if argv and argv[0] in _EDITORS else Termination()
    with startup.bytecode_for_dataclasses():
        code = run(argv, may_exit=True)
        if termination:
            termination.finish()
            code = TERMINATED if code == INTERRUPTED and termination.happened else code
    try:
        sys.stdout.flush()
    except OSError:
        os._exit(code or FAULT)
    if any(thread.name == "iotplan solver" for thread in threading.enumerate()):
        # A solver that ignored the clock is still at work, and would crash a tidy shutdown.
        os._exit(code)
    gc.freeze()  # There is no point in looking for garbage on the way out.
    sys.exit(code)


def _parse(
    parser: argparse.ArgumentParser, argv: Sequence[str], defaults: argparse.Namespace
) -> argparse.Namespace:
    args, left_over = parser.parse_known_args(argv, defaults)
    if any(word.startswith("-") for word in left_over):
        parser.error(f"unrecognized arguments: {' '.join(left_over)}")
    if left_over:
        hint = 'quote a value that holds a space or a pattern, as in --set "range=400 m"'
        raise Error(f"`{' '.join(left_over)}` belongs to no flag", hint=hint)
    return args


def _fail(message: str) -> int:
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)
    return FAULT
