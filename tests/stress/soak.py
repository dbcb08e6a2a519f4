"""Every solver, again and again in one process: `python tests/stress/soak.py [SOLVES [SOLVER...]]`.

A solver fails if an answer is wrong, or if memory, threads or open files keep growing.
"""

import os
import resource
import sys
import threading
import time

import iotplan
from iotplan.runtime.solvers import SOLVERS

FINITE = """deployment d {
  table items for size in [3, 4, 5] { var taken: bool }
  constraint room: sum(i.size for i in items if i.taken) <= 8
  maximize sum(i.size * i.size for i in items if i.taken)
}"""
CURVED = """deployment d {
  var x: real in 0.1..4
  var y: real in 0.1..4
  constraint c: x * y + x^2 >= 1.3
  minimize y + x + exp(x * y / 5)
}"""
# With no objective, a method that proves nothing can stop at its first plan.
ANY_PLAN = """deployment d {
  var x: real in 0..4
  var y: real in 0..4
  constraint c: x * y >= 14
}"""
CURVED_OPTIMUM = 2.2133281


def model_for(solver):
    """Its text, and the status and the objectives that must come out."""
    if not solver.lowers:
        return ANY_PLAN, "feasible", []
    if solver.role in ("linear", "specialist"):
        return FINITE, "optimal", [34]
    return CURVED, "optimal" if solver.proves else "feasible", [CURVED_OPTIMUM]


def usage():
    """Peak megabytes, threads and open files."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return megabytes, threading.active_count(), len(os.listdir("/dev/fd"))


def soak(name, solves):
    """How much each figure of `usage` grew after the first tenth of the solves."""
    text, status, optimum = model_for(SOLVERS[name])
    model = iotplan.loads(text)
    for number in range(solves):
        plan = model.solve(solver=name, threads=1, seed=number)
        values = [objective.value for objective in plan.objectives]
        assert plan.status == status, (name, number, plan.status)
        assert all(abs(a - b) < 1e-5 for a, b in zip(values, optimum, strict=True)), (name, values)
        if number == solves // 10:
            warm = usage()
    return [after - before for before, after in zip(warm, usage(), strict=True)]


def main(solves="2000", *names):
    failed = False
    for name in names or SOLVERS:
        began = time.monotonic()
        megabytes, threads, files = soak(name, int(solves))
        failed |= megabytes > 50 or threads > 2 or files > 2
        grown = f"{megabytes:+.0f} MB, {threads:+} threads, {files:+} files"
        print(f"{name}: {solves} solves in {time.monotonic() - began:.0f} s, {grown}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
