"""Public benchmark instances: natural `.iot` models beside short native ones, as whole processes.

`python benchmarks/classics.py NAME ...` runs some families or instances, and publishes nothing.
"""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from harness import IOTPLAN, SHARED, publish, table, timed

MODELS = Path(__file__).parent / "classics_models"
DATA = SHARED / "data" / "classics"
SECONDS = 15


class Run(NamedTuple):
    proven: bool
    objective: float | None
    seconds: float

    def __str__(self) -> str:
        if self.objective is None:
            return "no plan"
        return f"{self.objective:g}, " + (f"{self.seconds:.1f} s" if self.proven else "unproven")

    @property
    def to_proof(self) -> float:
        return min(self.seconds, SECONDS) if self.proven else SECONDS


def run(command: list[str | Path]) -> Run:
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True, check=False))
    answer = json.loads(done.stdout)
    objective = next((each["value"] for each in answer["objectives"]), None)
    return Run(answer["status"] == "optimal", objective, seconds)


def with_iotplan(folder: Path) -> Run:
    data = [word for file in folder.glob("*.csv") for word in ("--data", f"{file.stem}={file}")]
    listed = ["--deployment", "listed"] if (folder / "legs.csv").exists() else []
    model = MODELS / f"{folder.parent.name}.iot"
    return run([IOTPLAN, "solve", model, *data, *listed, "--time-limit", str(SECONDS), "--json"])


def natively(folder: Path) -> Run:
    return run([sys.executable, MODELS / "native.py", folder.parent.name, folder, str(SECONDS)])


def main(wanted: list[str]) -> None:
    results = {}
    for folder in sorted(DATA.glob("*/*/")):
        if not wanted or {folder.name, folder.parent.name} & set(wanted):
            ours, theirs = results[folder] = with_iotplan(folder), natively(folder)
            print(f"{folder.name}: iotplan {ours}; native {theirs}", file=sys.stderr)
    pairs = list(results.values())
    either = [a.to_proof / b.to_proof for a, b in pairs if a.proven or b.proven]
    both = [a.seconds / b.seconds for a, b in pairs if a.proven and b.proven]
    rows = [[f"{f.parent.name} {f.name}", *map(str, runs)] for f, runs in results.items()]
    proven = [sum(pair[side].proven for pair in pairs) for side in (0, 1)]
    planless = [sum(pair[side].objective is None for pair in pairs) for side in (0, 1)]
    text = f"""
Whole processes with a limit of {SECONDS} s, on all cores. The `.iot` models in
`benchmarks/classics_models/` run on `auto`. The native models there are the textbook ones, for
HiGHS (assignment, Steiner trees) or CP-SAT, which runs `no_lp` on schedules and `max_lp` on routes.
The instances are from JSPLIB, PSPLIB, TSPLIB, CVRPLIB, Solomon, SteinLib, DIMACS, OR-Library and
QAPLIB.

Of {len(pairs)} instances, iotplan proves {proven[0]} and the native models {proven[1]}; they have
no plan for {planless[0]} and {planless[1]}. In the geometric mean, iotplan takes
{statistics.geometric_mean(both or [1]):.2f} times as long on the {len(both)} that both prove, and
{statistics.geometric_mean(either or [1]):.2f} times on the {len(either)} that either proves, with
the limit counted for the other.

{table(["Instance", "iotplan", "Native"], rows)}
"""
    if wanted:
        print(text)
    else:
        publish("Classic problems", "classics.py", text)


if __name__ == "__main__":
    main(sys.argv[1:])
