"""`--to python`: the DP kernel as a program of its own, which needs NumPy alone."""

from __future__ import annotations

import inspect
import json
import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from iotplan.compiler.dp import labels
from iotplan.compiler.dp.chain import Chain
from iotplan.compiler.dp.program import Program
from iotplan.compiler.dp.relaxation import windows
from iotplan.compiler.dp.source import literal
from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir.nodes import Call, Decision, Node
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.passes.decompose import decompose
from iotplan.dsl.errors import Refusal

_HEAD = '''\
"""A dynamic-programming kernel for the deployment `{name}`, written by iotplan.

Run it to print the best plan as JSON, or import it and call `solve()`. From the top: the search,
what each kind of stage does, the data in SI base units, and `solve`.
"""
'''

_TAIL = '''

def steps():
    stage, positions = 0, {}
    for advance, count, options, better in STAGES:
        for _ in range(count):
            position = positions[advance] = positions.get(advance, -1) + 1
            limits = [(name, *WINDOWS[name][stage]) for name in better if name in WINDOWS]
            yield Step(advance, position, np.array(options, dtype=int), better, limits)
            stage += 1


def solve():
    """The status, the objective, and each decision row by row, in the units of the model."""
    found = search_labels(steps(), COMBINE, START, WHOLE)
    if found.options is None:
        return {"status": "infeasible", "objective": None, "values": {}}
    values = {
        name: [lists[n][found.options[stage] // every % len(lists[n])] for stage, every, n in rows]
        for name, (lists, rows) in DECISIONS.items()
    }
    value = objective(found.value)
    status = "feasible" if value is None else "optimal"
    return {"status": status, "objective": value, "values": values}


if __name__ == "__main__":
    import json

    print(json.dumps(solve()))
'''


def export(problem: Problem) -> Iterable[bytes]:
    if len(problem.objectives) > 1:
        raise Refusal("a kernel has one objective", problem.objectives[1].place)
    program = Chain(decompose(problem)).program
    if any(map(callable, program.source.data.values())):
        call = next(n for n in problem.nodes if isinstance(n, Call) and n.decisions)
        message = f"the kernel would have to call `{call.name}`, which it cannot carry with it"
        raise Refusal(message, call.place, "write the function in the model, with `fn`")
    return [f"{text}\n".encode() for text in _sections(program)]


def _sections(program: Program) -> Iterator[str]:
    problem, goal = program.chain.problem, program.chain.goal
    yield _HEAD.format(name=problem.deployment.name)
    yield inspect.getsource(labels).split('"""', 2)[2].strip() + "\n"
    if any("math." in function for function in program.source.functions):
        yield "\nimport math"
    yield from ("\n" + function for function in program.source.functions)
    yield f"\ndef objective(gain):\n    return {_objective(program)}\n\n"
    for name, array in program.source.data.items():
        yield _assign(name, array.tolist(), "np.array")
    yield f"\nCOMBINE, START = {'np.minimum, np.inf' if goal.least else 'np.add, 0.0'}"
    yield _assign("WHOLE", sorted(program.whole))
    yield "\n# Runs of alike stages: what they do, how many, their options, which way is better."
    yield "STAGES = ["
    options = (np.flatnonzero(row).tolist() for row in program.allowed)
    stages = zip(program.group_of.tolist(), options, program.better, strict=True)
    for (group, own, better), run in groupby(stages):
        listed = f"range({len(own)})" if own == list(range(len(own))) else own
        yield f"    (stage_{group}, {len(list(run))}, {listed}, {_text(better)}),"
    yield "]\n\n# After each stage, the range outside which no plan can be completed."
    yield _assign("WINDOWS", _windows(program))
    yield "\n# Lists of values; then each row's stage, its stride in the option, and its list."
    yield _assign("DECISIONS", {d.name: _decision(program.chain, d) for d in problem.decisions})
    yield _TAIL.rstrip()


def _objective(program: Program) -> str:
    if not program.chain.problem.objectives:
        return "None"
    objective, offset = program.chain.problem.objectives[0], program.chain.goal.offset
    unit = objective.type.unit
    text = f"(gain + {literal(offset)})" if offset else "gain"
    text = f"-{text}" if objective.sign > 0 else text
    text = f"({text} - {unit.offset!r})" if unit.offset else text
    return text + f" / {unit.scale!r}" * (unit.scale != 1) + f"  # {unit.text}" * bool(unit.text)


def _windows(program: Program) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for part in program.parts:
        for store, ends in zip(part.stores, windows(part.stores, part.allowed) or (), strict=False):
            everywhere = np.tile([-np.inf, np.inf], (len(program.gain), 1))
            table = found.setdefault(program.column_names[store.column], everywhere)
            table[part.stages][store.stages] = store.sign * np.column_stack(ends[:: store.sign])
    return {name: table.tolist() for name, table in found.items()}


def _decision(chain: Chain, decision: Decision) -> tuple[list[Any], list[Any]]:
    problem, timeline = chain.problem, chain.timeline
    field = problem.fields[decision.name]
    assert isinstance(field.value, Node)
    point = problem.origin()
    stages, (strides, counts) = np.zeros(decision.size, int), np.ones((2, decision.size), int)
    if decision in timeline.digits:
        stages, (strides, counts) = timeline.last[decision], timeline.digits[decision]
        digits = np.arange(counts.max())[:, np.newaxis] % counts
        point[decision.name] = np.ceil(decision.lower) + digits
    table = np.atleast_2d(evaluate(field.value, point)).T
    lists: dict[tuple[float, ...], int] = {}
    rows = [
        (int(stage), int(stride), lists.setdefault(tuple(values[:count]), len(lists)))
        for stage, stride, count, values in zip(stages, strides, counts, table, strict=True)
    ]
    return [problem.naming.show(np.array(own), field.member.type) for own in lists], rows


def _assign(name: str, value: Any, wrapper: str = "") -> str:
    text = f"{name} = {wrapper}({_text(value)})" if wrapper else f"{name} = {_text(value)}"
    breaks = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(text, 100, subsequent_indent="    ", **breaks)  # type: ignore[arg-type]


def _text(value: Any) -> str:
    """A Python literal that can be broken at any space."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_text(k)}: {_text(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_text, value)) + "]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace(" ", r"\x20")
    return literal(value) if isinstance(value, float) else repr(value)
