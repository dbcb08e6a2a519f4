"""What the benchmarks share: timing, and writing a section of docs/benchmarks.md."""

from __future__ import annotations

import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from iotplan.runtime.output.files import write_atomically

T = TypeVar("T")

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
IOTPLAN = str(Path(sys.executable).with_name("iotplan"))
PAGE = ROOT / "docs" / "benchmarks.md"

_LAUNCHER = """import os, sys, time
start, silence = time.perf_counter(), [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=silence)
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - start, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))"""
"""A process inherits the peak memory of its parent, so a small one starts it."""


def timed(
    work: Callable[[], T], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, T]:
    """The least wall time of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def processor_time(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """As `timed`, for work on one core, where other processes would distort the wall time."""
    return timed(work, repeats, time.process_time)


def run_process(command: Sequence[str | Path]) -> tuple[float, float]:
    """The wall seconds and the peak megabytes of a whole process."""
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, *command]
    seconds, kilobytes = subprocess.run(launcher, stdout=subprocess.PIPE, check=True).stdout.split()
    return float(seconds), float(kilobytes) / 1024


def table(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(title: str, script: str, text: str) -> None:
    """Print a section, and put it in the page in place of the one with the same title."""
    machine = f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}"
    section = f"## {title}\n\n{text.strip()}\n\nFrom `python benchmarks/{script}`, on {machine}.\n"
    print(section)
    head, *others = re.split(r"^(?=## )", PAGE.read_text(encoding="utf-8"), flags=re.M)
    kept = [other for other in others if not other.startswith(f"## {title}\n")]
    write_atomically(PAGE, "\n\n".join(s.strip() for s in [head, *sorted([*kept, section])]) + "\n")
