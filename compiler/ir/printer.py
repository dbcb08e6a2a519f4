"""The IR as text, for people and for the tests of passes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Carry,
    Const,
    Decision,
    Gather,
    Lookup,
    Node,
    Reduce,
    walk,
)
from iotplan.compiler.ir.problem import Problem

_SHOWN = 8


def format_problem(problem: Problem) -> str:
    nodes = walk([*problem.decisions, *problem.roots])
    names = {node: f"%{number}" for number, node in enumerate(nodes)}
    lines = [f"problem {problem.deployment.name}", *_definitions(names)]
    for constraint in problem.constraints:
        keyword = "require" if constraint.requirement else "constraint"
        remark = "; ".join(filter(None, [f"line {constraint.place.line}", constraint.requirement]))
        lines.append(f"  {keyword} {constraint.name}: {names[constraint.node]}  # {remark}")
    for objective in problem.objectives:
        name = f" {objective.name}" if objective.name else ""
        lines.append(f"  {objective.sense}{name}: {names[objective.node]}")
    return "\n".join(lines) + "\n"


def export(problem: Problem) -> Iterable[bytes]:
    return [format_problem(problem).encode()]


def _definitions(names: dict[Node, str]) -> Iterator[str]:
    for node, name in names.items():
        yield f"  {name}: {node.kind}[{node.size}] = {_operation(node, names)}"


def _operation(node: Node, names: dict[Node, str]) -> str:
    operands = ", ".join(names[operand] for operand in node.operands)
    match node:
        case Const():
            return _array(node.values)
        case Decision():
            keyword = "deferred var" if node.deferred else "var"
            return f"{keyword} {node.name} in {_array(node.lower)} .. {_array(node.upper)}"
        case Apply():
            return f"{node.op}({operands})"
        case Gather():
            return f"gather({operands}) at {_array(node.index)}"
        case Reduce():
            return f"{node.op}({operands}) in segments of {_array(np.diff(node.offsets))}"
        case Lookup():
            return f"lookup({operands}) among {_array(node.counts)} from {_array(node.starts)}"
        case Carry():
            return f"carry({names[node.definition]}) at steps {_array(node.step)}"
        case Global():
            return f"{node.name}({operands})"
        case Call():
            return f"call {node.name}({operands})"
    return f"concat({operands})"


def _array(values: NDArray[Any]) -> str:
    """One number if all are the same."""
    if len(values) and (values == values[0]).all():
        return f"{values[0]:.12g}"
    shown = [f"{value:.12g}" for value in values[:_SHOWN]]
    return f"[{', '.join(shown)}{', ...' if len(values) > _SHOWN else ''}]"
