"""Z3, on the linear program in exact rational arithmetic.

Over finite decisions the objective is bisected, which gives plans and bounds along the way, unless
MaxSAT settles it first. With continuous or very wide ones, Z3's optimizer finds the limit.
"""

from __future__ import annotations

import math
import re
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from iotplan.compiler.analysis.common_steps import common_steps
from iotplan.compiler.ir.arithmetic import NOISE, ROUNDING
from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.for_smt import with_real_twins, with_value_columns
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.linear.program import Program
from iotplan.compiler.targets import smt2, text
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.linear_ratio import search_linear
from iotplan.runtime.solvers.linear_task import Outcome, Status, Task

# Z3's older simplex is several times faster here, but may not end on unbounded whole numbers.
_SIMPLEX_FOR_BOUNDED = 2
_WIDEST = 1e5
_CORE_SECONDS = 4.0
_SOFT_WEIGHTS = 2.0**44
_FIRST_STRIDE = 1 / 16
_DEFINITION = re.compile(r"\(define-fun v(\d+) \(\) \w+\s+(true|[-(/\s\d.]*)")


def prepare(problem: Problem) -> Program:
    return problem.derive(linearize)


def run(program: Program, search: Search) -> None:
    search_linear(program, search, solve_task, arithmetic="exact")


def native(program: Program) -> Any:
    import z3

    optimizer = z3.Optimize()
    optimizer.from_string(b"".join(smt2.write(program, "z3")).decode())
    return optimizer


def solve_task(task: Task) -> Outcome:
    # MaxSAT rounds the weights, which may be why a first answer did not do.
    outcome = (None if task.careful else _by_cores(task)) or _Session(task).solve()
    rows = [side for block in task.program.rows for side in block.sides()]
    rounded = [side.relation == "<=" and not side.exact for side in rows]
    if outcome.status != "infeasible" or task.program.finite or not any(rounded):
        return outcome
    # Exact arithmetic holds the last digit of a float against a plan, and the model does not.
    looser = [
        side.shifted(-ROUNDING / 4 * side.forms.magnitude) if loosen else side
        for side, loosen in zip(rows, rounded, strict=True)
    ]
    return _Session(replace(task, program=replace(task.program, rows=tuple(looser)))).solve()


def _by_cores(task: Task) -> Outcome | None:
    """Core-guided MaxSAT, for a sum of truths under clauses. It ends soon or hardly ever."""
    import z3

    program, search = task.program, task.search
    blocks, goal = program.rows_for("logic"), Affine.stack(program.objectives)
    forms, binary = Affine.stack([rows.forms for rows in blocks]), program.columns.binary
    logical = forms.only(binary) & (forms.largest(np.abs(forms.weights)) <= 1)
    if not (program.finite and len(goal.columns) and binary[goal.columns].all()):
        return None
    if 2 * logical.sum() <= len(forms):
        return None
    # Rounded down, so the least penalty is a bound.
    unit = float(np.abs(goal.weights).max()) / _SOFT_WEIGHTS
    penalties, wanted = np.floor(np.abs(goal.weights) / unit), goal.weights < 0
    context = z3.Context()
    optimizer = z3.Optimize(ctx=context)
    optimizer.set(timeout=int(1000 * min(search.remaining / 3, _CORE_SECONDS)) + 1, ctrl_c=False)
    soft = [
        f"(assert-soft {f'v{column}' if true else f'(not v{column})'} :weight {penalty:.0f})"
        for column, true, penalty in zip(goal.columns, wanted, penalties, strict=True)
        if penalty
    ]
    with _interruptible(search, context), suppress(z3.Z3Exception):
        optimizer.from_string(_statements(_script(program)) + "".join(soft))
        if optimizer.check() == z3.sat:
            values = _read(optimizer.model(), len(program.columns))
            paid = penalties[(values[goal.columns] == 1) != wanted].sum()
            bound = goal.constant[0] + goal.weights[wanted].sum() + unit * paid
            return Outcome("solved", values, float(bound), 2 * unit * len(penalties))
    return None


def _script(program: Program) -> smt2.Script:
    labels = text.beside("v", text.counting(np.arange(len(program.columns))))
    return smt2.Script(program, labels, pseudo_boolean=True)


def _interruptible(search: Search, context: Any) -> AbstractContextManager[None]:
    import z3

    def interrupt() -> None:
        # The call raises the context's last error, which is that it was interrupted before.
        with suppress(z3.Z3Exception):
            context.interrupt()

    return search.interrupting(interrupt)


def _statements(script: smt2.Script) -> str:
    return b"".join([*script.declarations(), *script.constraints("(assert ", ")\n")]).decode()


class _Session:
    """One program in a context of its own. Its objective is `offset + unit * goal`."""

    def __init__(self, task: Task) -> None:
        import z3

        self._z3, self._task, self._context = z3, task, z3.Context()
        self._values: Floats | None = None
        self._floor = -math.inf
        program, columns = task.program, task.program.columns
        form = Affine.stack(program.objectives or [Affine.of_constants(np.zeros(1))])
        step = float(common_steps(form.weights, form.offsets)[0])
        self._whole = bool(step and columns.whole[form.columns].all())
        self._unit = step or float(np.abs(form.weights).min())
        self._offset = float(form.constant[0])
        weights = np.rint(form.weights / step) if step else form.weights / self._unit
        goal = replace(form, weights=weights, constant=np.zeros(1))
        self._program = with_real_twins(with_value_columns(replace(program, objectives=(goal,))))

    def solve(self) -> Outcome:
        z3, program, search = self._z3, self._program, self._task.search
        script = _script(program)
        source = _statements(script) + script.definition("sum", program.objectives[0]).decode()
        source += "(declare-fun goal () Real)(assert (= goal sum))"
        columns = program.columns
        bounded = (
            program.finite
            and (columns.upper - columns.lower)[columns.integer].max(initial=0) <= _WIDEST
        )
        bounded = bounded and np.isfinite(columns.reach).all()
        solver = (z3.SimpleSolver if bounded else z3.Optimize)(ctx=self._context)
        solver.set(random_seed=search.settings.seed, ctrl_c=False)
        goal = z3.Real("goal", self._context)
        with _interruptible(search, self._context):
            try:
                solver.from_string(source)
                return self._bisect(solver, goal) if bounded else self._optimize(solver, goal)
            except z3.Z3Exception:
                if not search.done:
                    raise
        return self._outcome("stopped")

    def _optimize(self, optimizer: Any, goal: Any) -> Outcome:
        handle = optimizer.minimize(goal)
        optimizer.set_on_model(self._offer)
        if (answer := optimizer.check()) != self._z3.sat:
            return Outcome("infeasible" if answer == self._z3.unsat else "stopped")
        self._values = _read(optimizer.model(), len(self._task.program.columns))
        infinite, number, _ = (_number(part.sexpr()) for part in handle.lower_values())
        if infinite:
            return self._outcome("unbounded")
        self._floor = number
        return replace(self._outcome("solved"), resolution=0.0)

    def _bisect(self, solver: Any, goal: Any) -> Outcome:
        """Strides grow while they succeed. After a failure any gain will do: often none exists."""
        z3, task, search = self._z3, self._task, self._task.search
        solver.set("arith.solver", _SIMPLEX_FOR_BOUNDED)
        columns = self._program.columns
        self._floor = float(self._program.objectives[0].least(columns.lower, columns.upper)[0])
        best, stride = math.inf, 0.0
        while not search.done:
            # The offset may be noisy, and then only Z3's own solutions tell what a goal is worth.
            if task.program.objectives and not task.careful:
                known = (search.sign * search.value - self._offset) / self._unit
                best = min(best, float(np.floor(known + 1e-3)) if self._whole else known)
            if best < math.inf and best - self._floor <= self._least_gain(best) * 0.999:
                return self._outcome("solved")
            assumed, limit = [], math.inf
            if best < math.inf:
                limit = best - max(self._least_gain(best) / 2, stride * (best - self._floor))
                limit = math.floor(limit) if self._whole else limit
                assumed = [goal <= z3.RealVal(str(Fraction(limit)), self._context)]
            answer = solver.check(*assumed)
            if answer == z3.unknown:
                break
            stride = 0.0 if answer == z3.unsat else min(max(2 * stride, _FIRST_STRIDE), 0.5)
            if answer == z3.unsat:
                if not assumed:
                    return Outcome("infeasible")
                self._floor = limit + self._whole
                task.report_bound(self._offset + self._unit * self._floor)
            else:
                self._offer(solver.model())
                best = min(limit, _number(solver.model().eval(goal, True).sexpr()))
                solver.add(*assumed)
        return self._outcome("stopped")

    def _least_gain(self, best: float) -> float:
        search = self._task.search
        gap = search.tolerance(search.sign * (self._offset + self._unit * best)) / self._unit
        return 1.0 if self._whole else max(gap, self._noise(best))

    def _noise(self, goal: float) -> float:
        return 5 * NOISE * (abs(goal) + 1) if math.isfinite(goal) else 0.0

    def _outcome(self, status: Status) -> Outcome:
        bound = self._offset + self._unit * self._floor
        resolution = 0.0 if self._whole else self._unit * self._noise(self._floor)
        return Outcome(status, self._values, bound, resolution)

    def _offer(self, model: Any) -> None:
        self._values = _read(model, len(self._task.program.columns))
        self._task.offer(self._values)


def _read(model: Any, size: int) -> Floats:
    """The first columns. What the model leaves out is free, and may as well be zero."""
    values = np.zeros(size)
    for column, spelt in _DEFINITION.findall(model.sexpr()):
        if int(column) < size:
            values[int(column)] = _number(spelt)
    return values


def _number(spelt: str) -> float:
    """Of a truth, or of a number such as `(- (/ 1.0 3.0))`."""
    if not (digits := re.findall(r"(\d+)(?:\.0)?", spelt)):
        return float(spelt == "true")
    above, below, *_ = [*map(int, digits), 1]
    return (-above if "-" in spelt else above) / below
