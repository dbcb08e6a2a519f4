"""Does `auto` choose well? Its time on each acceptance case, beside the best single solver's."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from harness import IOTPLAN, SHARED, publish, run_process, table, timed

from iotplan.cli import build_parser, common
from iotplan.dsl.errors import Error
from iotplan.runtime.jobs.job import Job, make_settings
from iotplan.runtime.solvers import SOLVERS

CHECK = re.compile(r"^# check (?:\S+,)?auto\S*(.*?)=> (?:optimal|infeasible|unbounded)\b", re.M)
PROVERS = [name for name, solver in SOLVERS.items() if solver.proves]
PROOFS = ("optimal", "infeasible", "unbounded")
SLOWEST_SHOWN = 5


def jobs() -> Iterator[tuple[str, Job]]:
    for case in sorted((SHARED / "cases").rglob("*.iot")):
        for flags in CHECK.findall(case.read_text(encoding="utf-8-sig")):
            os.chdir(case.parent)  # Its flags name files beside it.
            args = build_parser(["solve"]).parse_args(["solve", str(case), *shlex.split(flags)])
            yield f"{case.parent.name}/{case.stem}{flags.rstrip()}", common.model_job(args)


def seconds_to_prove(job: Job, solver: str, limit: float) -> float:
    try:
        seconds, result = timed(replace(job, solver=solver, settings=make_settings(limit)).solve)
    except Error:
        return float("inf")
    return seconds if result.status in PROOFS else float("inf")


def main() -> None:
    smallest = Path(SHARED, "cases", "language", "unused.iot")
    start_up = min(run_process([IOTPLAN, "solve", smallest, "--solver", "z3"])[0] for _ in range(3))
    _, first = next(jobs())
    for solver in PROVERS:
        seconds_to_prove(first, solver, 10)  # Imports are start-up.
    rows = []
    for name, job in jobs():
        auto = seconds_to_prove(job, "auto", 60)
        # A solver matters only if it needs less than half the time of `auto`.
        limit = min(auto, 60) / 2
        times = {s: seconds_to_prove(job, s, limit) for s in PROVERS} if auto > start_up else {}
        best = min(times, key=times.__getitem__, default="")
        rows.append((auto, name, best, times.get(best, float("inf"))))
        print(rows[-1], file=sys.stderr)
    missed = [row for row in rows if row[0] > 2 * row[3] + start_up or row[0] == float("inf")]
    shown = [*missed, *(row for row in sorted(rows)[::-1][:SLOWEST_SHOWN] if row not in missed)]
    cells = [
        [f"`{name}`", f"{auto:.2f} s", f"{best}, {seconds:.2f} s" if seconds < auto else "none"]
        for auto, name, best, seconds in shown
    ]
    text = (
        f"Of the {len(rows)} acceptance checks that ask `auto` for a proof, "
        f"{len(rows) - len(missed)} take at most twice the time of the best single solver plus "
        f"start-up ({start_up:.2f} s, a whole process on a trivial model). Times run from a loaded "
        "model to the proof. The table has any that miss, and the slowest.\n\n"
    )
    text += table(["Case", "`auto`", "A solver that needs under half of that"], cells)
    publish("The choice of `auto`", "choice.py", text)


if __name__ == "__main__":
    main()
