"""The `@warning`s that read decisions, which only a plan can settle."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir.nodes import Point
from iotplan.compiler.ir.problem import Problem

_ROWS_NAMED = 10


def warnings_on(problem: Problem, point: Point) -> list[str]:
    notes = []
    for warning in problem.warnings:
        failing = np.flatnonzero(evaluate(warning.node, point) != 1).tolist()
        rows = [warning.index.spell(warning.name, instance) for instance in failing[:_ROWS_NAMED]]
        rows += [f"and {len(failing) - _ROWS_NAMED} more"] * (len(failing) > _ROWS_NAMED)
        if rows and warning.member:
            notes.append(f"{warning.member.message}: {'; '.join(rows)}")
    return notes
