"""OR-Tools CP-SAT, on the linear program in whole numbers."""

from __future__ import annotations

from importlib import import_module
from operator import attrgetter
from typing import Any

import numpy as np

from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.integral import SAFE_WEIGHTS, Integral, integral, refuse_continuous
from iotplan.compiler.linear.pipeline import linearize_for
from iotplan.compiler.linear.program import Program
from iotplan.compiler.targets.cpsat import NATIVES, write
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.linear_ratio import search_linear
from iotplan.runtime.solvers.linear_task import Outcome, Task

# With fewer workers than this, CP-SAT's own choice leaves out the search with the full relaxation.
_FULL_PORTFOLIO = 8
_FEW_LINKS = 200

_USED = (
    "CpModelProto.merge_text_format",
    "CpModelProto.solution_hint",
    "SatParameters",
    "SolutionCallback.Response",
    "SolveWrapper.add_best_bound_callback",
    "SolveWrapper.add_solution_callback",
    "SolveWrapper.set_parameters",
    "SolveWrapper.solve",
    "SolveWrapper.stop_search",
    "INFEASIBLE",
    "MODEL_INVALID",
    "OPTIMAL",
    "UNKNOWN",
)


def prepare(problem: Problem) -> Program:
    refuse_continuous(problem)
    program = linearize_for(problem, NATIVES)
    integral(program)
    return program


def run(program: Program, search: Search) -> None:
    search_linear(program, search, solve_task, NATIVES, "exact")


def native(program: Program) -> Any:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    model.proto.parse_text_format(b"".join(write(integral(program), readable=True)).decode())
    return model


def _bindings() -> Any:
    """OR-Tools' `cp_model_helper`, which starts faster than `cp_model` since it needs no pandas.

    It is internal to OR-Tools and may change. A version that lacks what is used here is refused,
    so that `auto` turns to another solver.
    """
    try:
        sat = import_module("ortools.sat.python.cp_model_helper")
        for name in _USED:
            attrgetter(name)(sat)
    except (ImportError, AttributeError) as lack:
        message = f"this version of OR-Tools is not one that iotplan can drive ({lack})"
        raise Refusal(message, hint='run `pip install "ortools==9.15.*"`') from None
    return sat


def solve_task(task: Task) -> Outcome:
    sat = _bindings()
    whole, search = integral(task.program), task.search
    model = sat.CpModelProto()
    for piece in write(whole, readable=False):
        if search.done:
            return Outcome("stopped")
        model.merge_text_format(piece.decode())
    columns, values = task.start
    model.solution_hint.vars.extend(columns.tolist())
    model.solution_hint.values.extend(values.astype(np.int64).tolist())

    def solution(response: Any) -> Any:
        return np.array(response.solution, dtype=np.float64) * whole.steps

    def bound(value: float) -> float:
        return whole.offset + whole.unit * value

    def found(callback: Any) -> None:
        task.offer(solution(callback.Response()))

    solver = sat.SolveWrapper()
    solver.set_parameters(_parameters(sat.SatParameters(), whole, search))
    listener = type("Listener", (sat.SolutionCallback,), {"OnSolutionCallback": found})()
    solver.add_solution_callback(listener)
    if whole.program.objectives:
        solver.add_best_bound_callback(lambda value: task.report_bound(bound(value)))
    with search.interrupting(solver.stop_search):
        response = solver.solve(model)
    if response.status == sat.MODEL_INVALID:
        message = "the numbers of this model are too large for CP-SAT"
        raise Refusal(
            message, search.problem.deployment.place, "give the decisions narrower bounds"
        )
    if response.status == sat.INFEASIBLE:
        return Outcome("infeasible")
    if response.status == sat.UNKNOWN:
        return Outcome("stopped")
    proven = bound(response.best_objective_bound) if whole.program.objectives else -np.inf
    return Outcome(
        "solved" if response.status == sat.OPTIMAL else "stopped", solution(response), proven
    )


def _parameters(parameters: Any, whole: Integral, search: Search) -> Any:
    settings = search.settings
    parameters.max_time_in_seconds = search.remaining
    parameters.num_workers = settings.threads
    parameters.random_seed = settings.seed
    parameters.catch_sigint_signal = False
    # The search stops the solver once the gap is met, on the model's own objective.
    parameters.absolute_gap_limit = 0.0
    level = _linearization(whole.program)
    if settings.threads == 1:
        parameters.linearization_level = level
    elif settings.threads < _FULL_PORTFOLIO:
        parameters.extra_subsolvers.append(("no_lp", "default_lp", "max_lp")[level])
    sums = (rows.forms.total(np.abs(rows.forms.weights)) for rows in whole.program.rows)
    if any(total.max(initial=0) >= SAFE_WEIGHTS for total in sums):
        # The step of presolve that overflows on such rows (google/or-tools#5293).
        parameters.presolve_inclusion_work_limit = 0
    return parameters


def _linearization(program: Program) -> int:
    """How much of the linear relaxation the one full search of few workers should use.

    It says little of resources in time under a makespan, and there it only slows the search down.
    On a round of a dozen stops, its cuts cost more than the branching that they save.
    """
    kinds = {native.kind for native in program.natives} - {"all_different"}
    single = all(len(form.columns) <= 1 for form in program.objectives)
    if kinds and kinds <= {"no_overlap", "cumulative"}:
        return 0 if single else 2
    links = sum(n.offsets[-1] for n in program.natives if n.kind.endswith("circuit"))
    return 1 if 0 < links <= _FEW_LINKS else 2
