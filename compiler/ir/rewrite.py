"""Making a graph again with some of its nodes replaced."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from iotplan.compiler.ir import build
from iotplan.compiler.ir.cycles import Cycle, inputs, nodes_of, stages
from iotplan.compiler.ir.global_rule import Global, make_global
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Carry,
    Concat,
    Const,
    Decision,
    Floats,
    Gather,
    Lookup,
    Node,
    Point,
    Reduce,
)
from iotplan.compiler.ir.problem import Problem, Ragged, Reformulation, Value

Rule = Callable[[Node, Node], Node]
"""Takes a node and its copy over the rewritten operands, and gives what stands in its place."""


def rebuild(node: Node, operands: Sequence[Node]) -> Node:
    """The same operation on other operands of the same sizes."""
    if all(new is old for new, old in zip(operands, inputs(node), strict=True)):
        return node
    match node:
        case Apply():
            return build.apply(node.op, *operands, place=node.place)
        case Gather():
            return build.gather(operands[0], node.index)
        case Concat():
            return build.concat(operands, node.place)
        case Reduce():
            return build.reduce(node.op, operands[0], node.offsets, node.place)
        case Lookup():
            return build.lookup(operands[0], operands[1], node.starts, node.counts, node.place)
        case Global():
            return make_global(node.rule, operands, node.place)
        case Call():
            return replace(node, args=tuple(operands))
    return operands[0]


def rewrite_nodes(roots: Iterable[Node], rule: Rule) -> dict[Node, Node]:
    """Every node below the roots, and what it becomes."""
    done: dict[Node, Node] = {}
    for stage in stages(roots):
        copies: list[tuple[Carry, Carry]] = []
        for node in nodes_of(stage):
            if isinstance(node, Carry) and isinstance(stage, Cycle):
                copies.append((node, Carry(node.size, node.kind, node.place, node.step)))
                done[node] = rule(node, copies[-1][1])
            else:
                done[node] = rule(node, rebuild(node, [done[o] for o in inputs(node)]))
        for carry, copy in copies:
            copy.definition = done[carry.definition]
    return done


def rewrite(problem: Problem, rule: Rule, decisions: list[Decision] | None = None) -> Problem:
    """The constraints and objectives rewritten. Fields are left as they were."""
    done = rewrite_nodes(problem.roots, rule)
    return _with_roots(problem, done, problem.decisions if decisions is None else decisions)


def _with_roots(problem: Problem, done: Mapping[Node, Node], decisions: list[Decision]) -> Problem:
    return replace(
        problem,
        decisions=decisions,
        constraints=[replace(c, node=done[c.node]) for c in problem.constraints],
        objectives=[replace(o, node=done[o.node]) for o in problem.objectives],
    )


def with_bounds(problem: Problem, bounds: Mapping[Decision, tuple[Floats, Floats]]) -> Problem:
    """The same problem, with a new lower and upper bound for each of these decisions."""
    new: dict[Node, Decision] = {
        old: replace(old, lower=lower, upper=upper) for old, (lower, upper) in bounds.items()
    }
    decisions = [new.get(decision, decision) for decision in problem.decisions]
    return rewrite(problem, lambda old, copy: new.get(old, copy), decisions)


def fix(problem: Problem, values: Mapping[str, Floats]) -> Reformulation:
    """The problem that is left once these decisions are made. NaN leaves an instance open."""
    stand_ins: dict[Node, Node] = {}
    left: list[Decision] = []
    for decision in problem.decisions:
        given = values.get(decision.name)
        if given is None or np.isnan(given).all():
            left.append(decision)
            continue
        free, made = np.flatnonzero(np.isnan(given)), np.flatnonzero(~np.isnan(given))
        lower, upper = decision.lower[free], decision.upper[free]
        rest = replace(decision, size=len(free), lower=lower, upper=upper)
        left += [rest] if rest.size else []
        known = Const(len(made), decision.kind, decision.place, given[made])
        stand_ins[decision] = build.merge([(free, rest), (made, known)])

    def restore(point: Point) -> Point:
        whole = {**{name: given.copy() for name, given in values.items()}, **point}
        for name in values.keys() & point.keys():
            whole[name] = values[name].copy()
            whole[name][np.isnan(values[name])] = point[name]
        return whole

    return Reformulation(rewrite(problem, lambda old, new: stand_ins.get(old, new), left), restore)


def as_data(problem: Problem, values: Mapping[str, Floats]) -> Reformulation:
    """`fix` for all instances of some decisions, in the fields too, as if they were data."""

    def rule(old: Node, new: Node) -> Node:
        if isinstance(old, Decision) and old.name in values:
            return Const(old.size, old.kind, old.place, values[old.name])
        return new

    def nodes(value: Value | None) -> list[Node]:
        if isinstance(value, Ragged):
            return [*nodes(value.items), *nodes(value.selected)]
        return [] if value is None else [value]

    def made(value: Value) -> Value:
        if isinstance(value, Ragged):
            return Ragged(value.offsets, made(value.items), value.selected and done[value.selected])
        return done[value]

    members = [node for field in problem.fields.values() for node in nodes(field.value)]
    done = rewrite_nodes([*problem.roots, *members], rule)
    left = [decision for decision in problem.decisions if decision.name not in values]
    fields = {
        path: replace(f, value=made(f.value), decision=f.decision if f.decision in left else None)
        for path, f in problem.fields.items()
    }
    rest = replace(_with_roots(problem, done, left), fields=fields)
    return Reformulation(rest, lambda point: {**values, **point})
