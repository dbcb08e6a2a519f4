"""IPOPT from several starts, or Bonmin where some decisions are discrete. Both are local.

The only proof is a bound, for a model that is continuous and shown to be convex.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.matrix import unconditional
from iotplan.compiler.nonlinear import lowering
from iotplan.compiler.nonlinear.program import Smooth
from iotplan.compiler.nonlinear.samples import starts
from iotplan.compiler.nonlinear.scaling import Scaled, scaled
from iotplan.compiler.targets import nl
from iotplan.runtime.core.search import Search
from iotplan.runtime.parallel.detaching import away_from_terminal
from iotplan.runtime.solvers.polish import polished

_STARTS = 12
_MARGIN = 4e-6
_DOMAIN_MARGIN = 1e-5
# In the scaled objective: more than the rounding of a distance's tip can add.
_ROUNDING = 1e-8
_PATIENCE_SECONDS = 0.3


def prepare(problem: Problem) -> Smooth:
    smooth = problem.derive(lowering.smooth)
    unconditional(smooth.program)
    return smooth


def native(smooth: Smooth) -> Any:
    from iotplan.compiler.targets.pyomo import readable

    return readable(smooth)


def run(smooth: Smooth, search: Search) -> None:
    with np.errstate(all="ignore"):
        smooth = smooth.centred()
        points = starts(smooth, _STARTS, search.settings.seed, search.best or search.hint)
        points = points or _inside_domain(smooth, search)
        values, passed = _descend(scaled(smooth), points, search, proves=smooth.convex)
        if values is not None and not search.done and (smooth.convex or not passed):
            _finish(smooth, values, passed, search)
    if search.best is None and not search.done:
        search.note("ipopt found no plan, but it is a local solver: there may be one all the same")


def _finish(smooth: Smooth, values: Floats, passed: bool, search: Search) -> None:
    """Once more, scaled for where the answer is; and with room to spare if that was no plan."""
    program, columns = smooth.program, smooth.program.columns
    if not passed:
        fixed, rounded = columns.integer, np.rint(values)
        ends = (np.where(fixed, rounded, end) for end in (columns.lower, columns.upper))
        program = program.bounded(*ends).with_margins(values, _MARGIN, strict_only=False)
    _descend(scaled(replace(smooth, program=program), values), [values], search, proves=passed)


def _inside_domain(smooth: Smooth, search: Search) -> list[Floats]:
    """No sampled plan is defined, so look for one that meets only the demands of definition."""
    problem = smooth.program.problem
    demands = [constraint for constraint in problem.constraints if constraint.requirement]
    aside = search.aside(replace(problem, constraints=demands, objectives=[]))
    inner = lowering.smooth(aside.problem)
    program = inner.program.with_margins(scaled(inner).centre, _DOMAIN_MARGIN, strict_only=True)
    form = scaled(replace(inner, program=program))
    _descend(form, [form.centre], aside, proves=False)
    return starts(smooth, 1, search.settings.seed, aside.best) or [scaled(smooth).centre]


def _descend(
    form: Scaled, points: list[Floats], search: Search, proves: bool
) -> tuple[Floats | None, bool]:
    """The best values that came back, and whether they are a plan."""
    from iotplan.compiler.targets.pyomo import write

    text, columns = nl.for_solver(write(form, points[0], rounded=True))
    own = form.smooth.program.columns
    if (columns < 0).any() or not len(columns):
        return None, search.offer(form.smooth.program.point(points[0]))
    job = {
        "nl": text,
        "starts": [(point / form.scales)[columns].tolist() for point in points],
        "discrete": (own.integer & (own.lower < own.upper))[columns].tolist(),
        "until": time.time() + min(0.95 * search.remaining, 1e9),
    }
    found = []
    with closing(_answers(job, search)) as answers:
        for solution, bound in answers:
            values, passed = polished(form, columns, np.array(solution), search)
            if proves and search.problem.objectives:
                least = form.offset + (bound - _ROUNDING) * form.unit
                search.prove_bound(form.smooth.program.proven(least))
            if np.isfinite(values).all():
                found.append((_rank(form, values / form.scales, passed), values, passed))
            if search.done or (proves and passed):
                break
    return min(found, key=lambda entry: entry[0])[1:] if found else (None, False)


def _rank(form: Scaled, point: Floats, passed: bool) -> tuple[float, float]:
    """By how far the rows are missed, beyond a hair, and then by the objective."""
    sides = (side for rows in form.rows for side in rows.sides())
    missed = max((side.forms.at(point).max(initial=0) for side in sides), default=0.0)
    return 0.0 if passed or missed < 1e-5 else missed, float(form.objective.at(point)[0])


def _answers(
    job: dict[str, Any], search: Search
) -> Generator[tuple[list[float], float], None, None]:
    asked: list[float] = []

    def interrupt() -> None:
        """Asked once, Bonmin hands in its best plan."""
        if not asked and os.name == "posix":
            process.send_signal(signal.SIGINT)
        asked.append(time.monotonic())
        if asked[-1] - asked[0] > _PATIENCE_SECONDS:
            process.kill()

    with TemporaryFile("w+", errors="replace") as errors, _worker(errors) as process:
        assert process.stdin and process.stdout
        try:
            with search.interrupting(interrupt):
                with suppress(OSError):  # It has ended already, and says why below.
                    print(json.dumps(job), file=process.stdin, flush=True)
                yield from (json.loads(line) for line in process.stdout if line[-1] == "\n")
            if process.wait() and not asked:
                errors.seek(0)
                reason = errors.read().strip().splitlines() or [f"exit code {process.returncode}"]
                search.note(f"ipopt failed: {reason[-1]}")
        finally:
            process.kill()
            with suppress(OSError):
                process.stdin.close()


def _worker(errors: IO[str]) -> subprocess.Popen[str]:
    script = Path(__file__).with_name("ipopt_worker.py")
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path if path)
    return subprocess.Popen(
        [sys.executable, "-P", script],
        cwd=script.parent,  # The solvers would read an options file in the user's folder.
        env={"OMP_NUM_THREADS": "1", **os.environ, "PYTHONPATH": paths},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        text=True,
        **away_from_terminal(),
    )
