"""SCIP: global search with proof, on the Pyomo model. See docs/internals/nonlinear.md."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from iotplan.compiler.ir.arithmetic import FAR
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear import cuts
from iotplan.compiler.linear.tighten import implied_bounds
from iotplan.compiler.nonlinear.lowering import linear_or_smooth
from iotplan.compiler.nonlinear.poles import fenced
from iotplan.compiler.nonlinear.program import Smooth
from iotplan.compiler.nonlinear.scaling import LEVEL, Scaled, scaled
from iotplan.compiler.targets import nl
from iotplan.dsl.errors import Error
from iotplan.runtime.core.search import Search, settle_without_solver
from iotplan.runtime.solvers.lasting_threads import in_lasting_thread
from iotplan.runtime.solvers.linear_search import search_program
from iotplan.runtime.solvers.linear_task import Outcome, Status, Task
from iotplan.runtime.solvers.polish import polished
from iotplan.runtime.solvers.scip_files import read_nl

_STATUSES: dict[str, Status] = {
    "optimal": "solved",
    "gaplimit": "solved",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
}
_PARAMETERS = {
    "misc/catchctrlc": False,
    # In trouble SCIP divides these by 1000, and below 1e-10 the LP solver prints a complaint.
    "numerics/feastol": 1.1e-7,
    "propagating/obbt/dualfeastol": 1.1e-7,
    "constraints/nonlinear/tightenlpfeastol": False,
    # Multiplied out, a sum of squares is no longer seen to be a distance.
    "expr/pow/expandmaxexponent": 1,
}
_MOST_OPTIONS_TO_PROBE = 1000
_ZOOMS = (1.0, 1e-3, 1e-6)
"""SCIP runs again while its answer is in doubt, scaled for ever smaller regions around it."""
_ZOOMS_WITH_NO_PLAN = (1e-6, 1e-12)
# These are in the scaled program.
_RESOLUTION = 1e-6
_ENDLESS = 1e13
_NEGLIGIBLE = 0.05


@dataclass(frozen=True, eq=False)
class _Attempt:
    outcome: Outcome
    passed: bool = False
    small: bool = False
    """Whether the objective came out so far below its expected size that tolerances blur it."""


class _Unreadable(Exception):
    """SCIP refuses a weight that it takes for infinite."""


def prepare(problem: Problem) -> Smooth:
    return linear_or_smooth(problem)


def native(smooth: Smooth) -> Any:
    from iotplan.compiler.targets.pyomo import readable

    return readable(smooth, conditions=True, rounded=False)


def run(smooth: Smooth, search: Search) -> None:
    if not smooth.curves:
        search_program(smooth.program, search, partial(_solve, smooth), _settle)
        return
    with np.errstate(all="ignore"):
        smooth = smooth.centred()
    search_program(smooth.program, search, partial(_solve, smooth), _settle, "curved")


def _settle(search: Search) -> None:
    if not settle_without_solver(search):
        run(prepare(search.problem), search)


def _solve(smooth: Smooth, task: Task) -> Outcome:
    smooth = replace(smooth, program=task.program) if smooth.curves else Smooth(task.program)
    first = last = _attempt(scaled(smooth, conditions=True), task)
    outcome, search = first.outcome, task.search
    if smooth.curves and outcome.status == "infeasible":
        return _second_look(smooth, task) or outcome
    for zoom in _ZOOMS if smooth.curves else ():
        if last.outcome.status != "solved" or (values := last.outcome.values) is None:
            break
        around, room = smooth.centred(values), search.tolerance(search.value) + search.rounding
        gap = search.sign * search.value - last.outcome.bound
        closed = not task.program.objectives or max(gap, last.outcome.resolution) <= room
        trusted = last is not first or (around is smooth and not first.small)
        if search.done or (last.passed and closed and trusted):
            break
        again = _attempt_around(around, values, zoom, task)
        coarser = last.passed and again.outcome.resolution > last.outcome.resolution
        # Scaled for too small a region, SCIP may lose plans outside it, the best one among them.
        beaten = again.outcome.bound - again.outcome.resolution - room > search.sign * search.value
        if again.outcome.status != "solved" or coarser or beaten:
            break
        last = again
    if last.small and _may_run_off(task):
        # The objective may be fading towards a limit that no plan attains.
        bound = last.outcome.bound - last.outcome.resolution
        return Outcome("stopped", last.outcome.values, bound)
    if last is first and last.small:
        return replace(outcome, bound=outcome.bound - outcome.resolution, resolution=0.0)
    return last.outcome


def _second_look(smooth: Smooth, task: Task) -> Outcome | None:
    """Scaled for a vast range, SCIP may overlook plans that turn on small differences, and find
    none. This looks near the columns' origin, and gives what stands against that proof."""
    columns = smooth.program.columns
    if not ((columns.reach * columns.units > FAR) & ~columns.whole).any():
        return None
    origin = np.clip(0.0, columns.lower, columns.upper)
    for zoom in _ZOOMS_WITH_NO_PLAN:
        again = _attempt(scaled(smooth, origin, conditions=True, zoom=zoom), task)
        if again.passed:
            return Outcome("stopped", again.outcome.values)
    return None


def _may_run_off(task: Task) -> bool:
    """Whether some decision has no bound, even among the plans that are as good as the best."""
    program, best = task.program, task.search.sign * task.search.value
    if math.isfinite(best):
        program = cuts.within_reach(program, best) or program
    endless = np.isinf(program.columns.reach)
    return any(endless[group.span].any() for group in program.columns.groups if group.decision)


def _attempt_around(smooth: Smooth, values: Floats, zoom: float, task: Task) -> _Attempt:
    """Scaled for where an answer is. The program may be centred there, unlike that of the task."""
    shift = smooth.program.columns.shift - task.program.columns.shift
    form = scaled(smooth, values - shift, conditions=True, zoom=zoom)
    attempt = _attempt(form, replace(task, program=smooth.program))
    if (found := attempt.outcome.values) is None:
        return attempt
    return replace(attempt, outcome=replace(attempt.outcome, values=found + shift))


def _attempt(form: Scaled, task: Task) -> _Attempt:
    search, smooth = task.search, form.smooth
    fences = fenced(form)
    status, columns, solution, dual = in_lasting_thread(partial(_answer, fences.form, task))
    ending = _STATUSES.get(status, "stopped")
    values, passed, bound = None, False, -math.inf
    if solution is not None:
        values, passed = polished(form, columns, solution, search)
    doubtful = ending == "unbounded" or _is_endless(form, values) or not fences.proves(values)
    if smooth.curves and doubtful:
        return _Attempt(Outcome("stopped", values), passed)
    if ending in ("infeasible", "unbounded"):
        return _Attempt(Outcome(ending))
    if task.program.objectives and abs(dual) < 1e19:
        bound = form.offset + dual * form.unit
    blurred = bool(smooth.curves) and not form.objective.only(task.program.columns.whole)[0]
    small = blurred and abs(dual) < _NEGLIGIBLE * LEVEL
    resolution = (_RESOLUTION + _overlooked(form)) * form.unit
    return _Attempt(Outcome(ending, values, bound, resolution), passed, small)


def _overlooked(form: Scaled) -> float:
    """What the objective can gain through weights that are so small that SCIP sees no slope."""
    weights, at = np.abs(form.objective.weights), form.objective.columns
    if not (faint := weights < _RESOLUTION).any():
        return 0.0
    lower, upper = implied_bounds(form.smooth.program)
    gains = (weights * ((upper - lower) / form.scales)[at])[faint]
    return float(gains[np.isfinite(gains) & (gains > 0)].sum())


def _answer(form: Scaled, task: Task) -> tuple[str, Ints, Floats | None, float]:
    """SCIP's status, the columns that it knows, their best values, and its bound."""
    try:
        scip, variables, columns = _load(form)
    except _Unreadable:
        task.search.note("scip failed: the numbers of this model lie too far apart for it")
        return "failed", np.zeros(0, dtype=np.int64), None, -math.inf
    try:
        _configure(scip, task, bool(form.smooth.curves))
        _suggest(scip, dict(zip(columns.tolist(), variables, strict=True)), form, task)
        status = _optimize(scip, task.search)
        if status == "inforunbd" and not task.search.done:
            scip.freeTransform()
            scip.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})
            status = _optimize(scip, task.search)
        if status == "failed":
            return status, columns, None, -math.inf
        best = scip.getBestSol() if scip.getNSols() else None
        solution = None if best is None else np.array([best[v] for v in variables])
        return status, columns, solution, scip.getDualbound()
    finally:
        # Freeing calls CppAD too, so it cannot be left to whichever thread collects the garbage.
        with suppress(Exception):
            scip.freeProb()


def _is_endless(form: Scaled, values: Floats | None) -> bool:
    """SCIP takes 1e20 for infinity, and so may stop where the model goes on."""
    unbounded = np.isinf(form.smooth.program.columns.reach)
    return values is not None and not (np.abs(values / form.scales)[unbounded] < _ENDLESS).all()


def _load(form: Scaled) -> tuple[Any, list[Any], Ints]:
    """The model, its variables, and the column of each."""
    from pyscipopt import Model

    from iotplan.compiler.targets.pyomo import write

    text, columns = nl.for_solver(write(form, form.centre, rounded=False))
    scip = Model()
    scip.hideOutput()
    if len(columns):
        try:
            with _without_error_messages():
                read_nl(scip, text, len(columns))
        except (OSError, MemoryError, Error):
            raise
        except Exception:  # PySCIPOpt raises nothing narrower.
            raise _Unreadable from None
    else:
        scip.addObjoffset(float(form.objective.constant[0]))
    by_name = {variable.name: variable for variable in scip.getVars()}
    return scip, [by_name[f"v{n}"] for n in range(len(columns))], columns


def _configure(scip: Any, task: Task, curved: bool) -> None:
    scip.setParams(_PARAMETERS)
    choices = task.program.columns.choice
    # Through curves, probing has ruled out the best plan. And trying one option of a table rules
    # out all others, which takes quadratic time.
    if curved or np.bincount(choices[choices >= 0]).max(initial=0) > _MOST_OPTIONS_TO_PROBE:
        scip.setParam("propagating/probing/maxprerounds", 0)
    scip.setParam("limits/gap", task.gap)
    scip.setParam("limits/absgap", _RESOLUTION / 4)
    scip.setParam("randomization/randomseedshift", task.search.settings.seed)


def _suggest(scip: Any, variables: dict[int, Any], form: Scaled, task: Task) -> None:
    columns, values = task.start
    if len(columns):
        partial_plan = scip.createPartialSol()
        for column, value in zip(columns.tolist(), values / form.scales[columns], strict=True):
            if column in variables:
                scip.setSolVal(partial_plan, variables[column], value)
        scip.setParam("heuristics/completesol/maxunknownrate", 1.0)
        scip.addSol(partial_plan)


def _optimize(scip: Any, search: Search) -> str:
    scip.setParam("limits/time", min(search.remaining, 1e9))
    with search.interrupting(scip.interruptSolve), _without_error_messages():
        try:
            scip.optimizeNogil()
        except Exception as error:  # PySCIPOpt raises nothing narrower.
            search.note(f"scip failed: {error}")
            return "failed"
    return str(scip.getStatus())


@contextmanager
def _without_error_messages() -> Iterator[None]:
    """`hideOutput` leaves these, which SCIP prints even for a failure that it recovers from."""
    from pyscipopt import scip

    library = ctypes.CDLL(scip.__file__)
    if not hasattr(library, "SCIPmessageSetErrorPrinting"):
        yield
        return
    library.SCIPmessageSetErrorPrinting(None, None)
    try:
        yield
    finally:
        library.SCIPmessageSetErrorPrintingDefault()
