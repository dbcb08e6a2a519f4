"""HiGHS, on the linear program as a scaled matrix."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from iotplan.compiler.ir.arithmetic import NOISE
from iotplan.compiler.ir.nodes import Floats, Point
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.global_forms import CUTS
from iotplan.compiler.linear.matrix import column_scales, refuse_strict, row_scales, unconditional
from iotplan.compiler.linear.pipeline import linearize, linearize_for
from iotplan.compiler.linear.program import Program, Rows
from iotplan.compiler.targets import names, text
from iotplan.compiler.targets.tableau import as_tableau
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.cutting_planes import cut_relaxation, with_cuts
from iotplan.runtime.solvers.linear_ratio import search_linear
from iotplan.runtime.solvers.linear_task import Outcome, Task

NATIVES = frozenset({CUTS})

_TYPICAL_COST = 64.0
# In the scaled program: what is this near to a bound, or to zero, is meant to be on it.
_SNAP = 1e-9
_RESOLUTION = 1e-6
_POLISH_SECONDS = 0.5


def prepare(problem: Problem, natives: frozenset[str] = NATIVES) -> Program:
    program = linearize_for(problem, natives)
    refuse_strict(program)
    unconditional(program)
    return program


def run(program: Program, search: Search) -> None:
    search_linear(program, search, with_cuts(_solve, _Relaxation), NATIVES)


def relax(program: Program, search: Search) -> Outcome:
    """The linear relaxation, in which no column has to be whole. It offers no plan."""
    with np.errstate(all="ignore"):
        if program.separators:
            return cut_relaxation(program, _Relaxation(program), search)[0]
        return _solve(Task(_relaxed(program), search))


def load_relaxation(program: Program) -> Scaled:
    """The linear relaxation inside HiGHS, for a caller that changes and solves it many times."""
    with np.errstate(all="ignore"):
        return Scaled.load(_relaxed(program))


def _relaxed(program: Program) -> Program:
    plain = unconditional(program)
    columns = replace(plain.columns, integer=np.zeros_like(plain.columns.integer))
    return replace(plain, columns=columns)


def empty() -> Any:
    """A silent instance of HiGHS."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def run_for(highs: Any, seconds: float) -> str:
    """The name of the status. The clock of HiGHS runs on from one solve to the next."""
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    highs.run()
    return str(highs.getModelStatus().name)


def native(program: Program) -> Any:
    plain, objective, maximize = as_tableau(
        linearize(program.problem) if program.separators else program
    )
    forms = Affine.stack([rows.forms for rows in plain.rows])
    highs = _load(plain, forms, objective, np.ones(len(plain.columns)), -1 if maximize else 1)
    labels = text.lines(names.column_names(plain.columns), "\n").decode().split()
    for column, label in enumerate(labels):
        highs.passColName(column, label)
    return highs


@dataclass(frozen=True, eq=False)
class Scaled:
    """A program inside HiGHS, where a column counts in its scale and the objective in its unit."""

    highs: Any
    program: Program
    scales: Floats
    unit: float
    forms: Affine
    """The rows as HiGHS has them."""

    @staticmethod
    def load(program: Program) -> Scaled:
        plain = unconditional(program)
        scales = column_scales(program, Affine.stack([rows.forms for rows in program.rows]))
        forms = Affine.stack([rows.forms for rows in plain.rows]).over(scales)
        objective = Affine.stack(program.objectives or [Affine.of_constants(np.zeros(1))])
        objective, unit = objective.over(scales), 1.0
        if len(sizes := np.abs(objective.weights)):
            typical = min(np.exp(np.log(sizes).mean()) / _TYPICAL_COST, sizes.min() * 16)
            unit = 2.0 ** round(math.log2(max(typical, sizes.max() * 1e-12)))
            unit = 1.0 if (sizes == np.rint(sizes)).all() and sizes.max() < 1e9 else unit
        forms = forms * row_scales(forms)
        highs = _load(plain, forms, objective * (1 / unit), scales, 1)
        return Scaled(highs, program, scales, unit, forms)

    def values(self, solution: Any) -> Floats:
        """Whole columns stay as HiGHS gave them, for the search to see how far off they are."""
        columns = self.program.columns
        values = np.array(solution, dtype=np.float64) * self.scales
        for target in (0.0, columns.lower, columns.upper):
            near = ~columns.integer & (np.abs(values - target) <= _SNAP * self.scales)
            values = np.where(near, target, values)
        return values


class _Relaxation:
    """The linear relaxation. HiGHS keeps its basis as rows are added."""

    def __init__(self, program: Program) -> None:
        self._scaled = load_relaxation(program)

    def add(self, rows: Rows) -> None:
        forms = rows.forms.over(self._scaled.scales)
        self._scaled.highs.addRows(
            *(len(forms), np.full(len(forms), -np.inf), -forms.constant, len(forms.columns)),
            *(forms.offsets[:-1].astype(np.int32), forms.columns.astype(np.int32), forms.weights),
        )

    def solve(self, search: Search) -> Outcome:
        scaled, highs = self._scaled, self._scaled.highs
        if run_for(highs, search.remaining) != "kOptimal":
            return Outcome("stopped")
        bound = highs.getInfo().objective_function_value * scaled.unit
        values = scaled.values(highs.getSolution().col_value)
        return Outcome("solved", values, bound - _RESOLUTION * scaled.unit)


def _load(plain: Program, forms: Affine, objective: Affine, scales: Floats, sense: int) -> Any:
    highs, columns = empty(), plain.columns
    highs.setOptionValue("small_matrix_value", 1e-12)
    for option in ("large_matrix_value", "infinite_bound", "infinite_cost"):
        highs.setOptionValue(option, 1e100)
    equal = np.repeat([rows.relation == "==" for rows in plain.rows], [*map(len, plain.rows)])
    by_rows = 2
    highs.passModel(
        *(len(columns), len(forms), len(forms.columns), by_rows, sense, objective.constant[0]),
        np.bincount(objective.columns, objective.weights, len(columns)),
        *(columns.lower / scales, columns.upper / scales),
        *(np.where(equal, -forms.constant, -np.inf), -forms.constant),
        *(forms.offsets.astype(np.int32), forms.columns.astype(np.int32), forms.weights),
        columns.integer.astype(np.int32),
    )
    return highs


def _solve(task: Task) -> Outcome:
    if not len(task.program.columns):
        constant = [float(form.constant[0]) for form in task.program.objectives]
        if task.program.rows:
            return Outcome("infeasible")
        return Outcome("solved", np.zeros(0), min(constant, default=-math.inf))
    scaled = Scaled.load(task.program)
    highs, discrete = scaled.highs, bool(task.program.columns.integer.any())
    _configure(scaled, task, discrete)
    status = _run(highs, task.search)
    if status not in ("kOptimal", "kInfeasible", "kUnbounded") and not task.search.done:
        # Presolve cannot tell "unbounded" from "infeasible", and is behind most failures.
        highs.setOptionValue("presolve", "off")
        status = _run(highs, task.search)
    if status == "kInfeasible":
        return Outcome("infeasible")
    if status in ("kUnbounded", "kUnboundedOrInfeasible"):
        return Outcome("unbounded")
    info, solved = highs.getInfo(), status == "kOptimal"
    bound = info.mip_dual_bound if discrete else info.objective_function_value
    known = task.program.objectives and (
        solved or (discrete and status in ("kInterrupt", "kTimeLimit"))
    )
    bound = bound * scaled.unit if known else -math.inf
    if not highs.getSolution().value_valid or not (solved or info.primal_solution_status == 2):
        return Outcome("stopped", None, bound)
    values = scaled.values(highs.getSolution().col_value)
    if discrete:
        values = _polished(task, values)
    return Outcome("solved" if solved else "stopped", values, bound, _RESOLUTION * scaled.unit)


def _configure(scaled: Scaled, task: Task, discrete: bool) -> None:
    highs, search = scaled.highs, task.search
    options: dict[str, float] = {
        "random_seed": search.settings.seed,
        "mip_rel_gap": task.gap,
        "mip_abs_gap": _RESOLUTION / 2,
        "threads": search.settings.threads,
    }
    if task.careful:
        # Below the rounding of a big-M, a tolerance would cut off true plans.
        heaviest = float(np.abs(scaled.forms.weights).max(initial=0))
        tolerance = min(max(1e-9, NOISE * heaviest), _RESOLUTION)
        options["mip_feasibility_tolerance"] = tolerance
        options["primal_feasibility_tolerance"] = min(tolerance, _RESOLUTION / 10)
    for option, value in options.items():
        highs.setOptionValue(option, value)
    # The number of threads is fixed by the first run in each thread, unless it is reset.
    highs.resetGlobalScheduler(True)
    given: list[Point | None] = [None]

    def poll(event: Any) -> None:
        if search.done:
            event.interrupt()

    def progress(event: Any) -> None:
        if task.program.objectives:
            bound = event.data_out.mip_dual_bound
            # Near zero, the resolution is no longer a negligible share of the bound.
            task.report_bound((bound - _RESOLUTION * (abs(bound) < 1)) * scaled.unit)
        poll(event)

    def found(event: Any) -> None:
        before = search.best
        task.offer(_polished(task, scaled.values(event.data_out.mip_solution)))
        given[0] = given[0] if search.best is before else search.best

    def suggest(event: Any) -> None:
        """The first plan, and any better one that another thread has found since."""
        if (plan := search.best or search.hint) is not given[0]:
            given[0] = plan
            columns, values = task.program.start(plan)
            event.data_in.setSolution(columns.astype(np.int32), values / scaled.scales[columns])
            event.data_in.user_has_solution = (
                len(columns) == len(scaled.scales) or event.data_in.repairSolution().name == "kOk"
            )

    if discrete:
        highs.cbMipImprovingSolution.subscribe(found)
        highs.cbMipUserSolution.subscribe(suggest)
        highs.cbMipInterrupt.subscribe(progress)
    else:
        highs.cbSimplexInterrupt.subscribe(poll)
        highs.cbIpmInterrupt.subscribe(poll)


def _run(highs: Any, search: Search, at_least: float = 0.0) -> str:
    highs.setOptionValue("time_limit", max(search.remaining, at_least))
    highs.run()
    return str(highs.getModelStatus().name)


def _polished(task: Task, values: Floats) -> Floats:
    """With the whole columns fixed, the conditions are known, and no big-M blurs the rest."""
    program, columns = task.program, task.program.columns
    if program.finite:
        return values
    fixed, rounded = columns.integer, np.rint(values)
    blocks = [rows.where(rows.active(rounded)) for rows in program.rows_for("matrix")]
    left = [replace(rows, forms=rows.forms.fixing(fixed, rounded), unless=None) for rows in blocks]
    lower, upper = (np.where(fixed, rounded, bound) for bound in (columns.lower, columns.upper))
    relaxed = replace(columns, lower=lower, upper=upper, integer=np.zeros_like(fixed))
    kept = tuple(rows.where(rows.forms.counts > 0) for rows in left)
    scaled = Scaled.load(replace(program, columns=relaxed, rows=kept))
    scaled.highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    if _run(scaled.highs, task.search, _POLISH_SECONDS) != "kOptimal":
        return values
    return np.where(fixed, values, scaled.values(scaled.highs.getSolution().col_value))
