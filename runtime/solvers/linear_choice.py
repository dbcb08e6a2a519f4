"""Which of the solvers on the linear program to try first.

HiGHS is the faster where the linear relaxation is a good guide: a weighted sum under plain rows, as
in location and assignment. CP-SAT is where it is a poor one: big-Ms, bottlenecks and symmetric
counts, as in scheduling, colouring and packing.
"""

from __future__ import annotations

import math

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.global_forms import rule_of
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.linear.program import Program
from iotplan.runtime.solvers import Solver, Strength, in_role

_MANY_CONDITIONS = 0.1
# Beyond this, whole numbers are finer than the tolerances of HiGHS.
_LARGE_NUMBERS = 1e7


def by_native_forms(problem: Problem) -> tuple[list[Solver], str] | None:
    """Solvers, best first, if the problem has global constraints that call for a native form."""
    rules = [rule_of(node) for node in problem.nodes if isinstance(node, Global)]
    if not (forms := {rule.best_form: rule.name for rule in rules if rule.best_form}):
        return None
    solvers = in_role("linear")
    solvers.sort(key=lambda solver: (-len(solver.natives & forms.keys()), -len(solver.good_at)))
    return solvers, " and ".join(f"`{name}`" for name in forms.values())


def preference(problem: Problem) -> tuple[list[Solver], str]:
    """Solvers, best first, and why. Raises `Refusal` if the problem has no linear form."""
    wanted, why = _needed(problem.derive(linearize))

    def rank(solver: Solver) -> float:
        return solver.good_at.index(wanted) if wanted in solver.good_at else math.inf

    return sorted(in_role("linear"), key=rank), why


def _needed(program: Program) -> tuple[Strength, str]:
    if not program.finite:
        return "continuous", "the model is linear, and some decisions are continuous"
    if why := _suits_propagation(program):
        return "propagation", f"every decision is finite, and {why}"
    return "relaxation", "the objective is a weighted sum, under linear constraints"


def _suits_propagation(program: Program) -> str | None:
    columns, blocks = program.columns, program.rows_for("matrix")
    if not program.objectives:
        return "any plan will do"
    chains = [group.span for group in columns.groups if group.origin.name == "previous"]
    if not all(columns.whole[span].all() for span in chains):
        # Rounded to whole numbers, a real level has so many values that propagation only creeps.
        return None
    conditional = sum(len(rows) for rows in blocks if rows.unless is not None and not rows.clauses)
    if conditional > _MANY_CONDITIONS * sum(map(len, blocks)):
        return "many constraints are conditional"
    chosen = columns.choice >= 0
    ties = sum(rows.forms.only(chosen).sum() for rows in blocks if rows.relation == "==")
    if ties > 2 * len(segments.distinct(columns.choice[chosen])):
        return "its choices interact in pairs"
    if columns.reach[columns.integer].max(initial=0) > _LARGE_NUMBERS:
        return "its whole numbers are large"
    objective = program.objectives[0]
    counts = (
        columns.binary[objective.columns].all()
        and len(segments.distinct(abs(objective.weights))) <= 1
    )
    if columns.whole.all() and (counts or len(objective.columns) == 1):
        return "the objective is a count or a single value"
    return None
