"""Adding constraints as they are found broken, for many futures or failures of which few bind.

The problem with only some of its constraints is a relaxation, so its bound holds, and its optimum
is the whole problem's as soon as it meets the rest. What is left out is either single instances of
a constraint, which are simply evaluated, or whole blocks with decisions of their own, which must
each have a plan (column-and-constraint generation).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from iotplan.compiler.analysis.instance_graph import InstanceGraph
from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.ir.nodes import Apply, Ints, Mask, Point
from iotplan.compiler.ir.problem import Constraint
from iotplan.compiler.passes.subgraph import Subgraph
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.strategy.decomposition.blocks import Blocks, Question, cut_out
from iotplan.runtime.strategy.decomposition.workers import Workers

Separate = Callable[[Point], list[Ints]]
"""From a plan of the relaxation to the instances of each rule to add. It offers what it can."""

# A relaxation that is as hard as this, or as large, shows that many constraints bind.
_SHARE_FOR_ONE_SOLVE = 0.3
_MOST_KEPT = 0.5
_FEWEST_ADDED = 20


def add_instances(
    search: Search, solve: Solve, graph: InstanceGraph, rules: Sequence[Constraint], many: int
) -> None:
    """Leaves out the rules that have at least so many instances."""
    sides = {
        rule.node: rule.node.args
        for rule in rules
        if isinstance(rule.node, Apply) and rule.node.op == "le"
    }
    evaluator = Evaluator([*(r.node for r in rules), *(s for pair in sides.values() for s in pair)])
    count = max(_FEWEST_ADDED, sum(decision.size for decision in search.problem.decisions))

    def separate(point: Point) -> list[Ints]:
        known, added = evaluator(point), []
        for rule in rules:
            broken = np.flatnonzero(known[rule.node] != 1)
            if rule.node in sides:
                left, right = (known[side][broken] for side in sides[rule.node])
                broken = broken[np.argsort(right - left, kind="stable")]
            # Half are the worst. The rest are spread out, for the worst are often much alike.
            added.append(np.r_[broken[: count // 2], _spread(broken, count // 2)])
        if not any(map(len, added)):
            search.offer(point)
        return added

    kept = [np.full(rule.node.size, rule.node.size < many) for rule in rules]
    for own in kept:
        own[_spread(np.arange(len(own)), count)] = True
    _relax_and_add(search, solve, graph, rules, kept, separate)


def add_blocks(blocks: Blocks, search: Search, workers: Workers, solve: Solve) -> None:
    """For blocks that give nothing to the objective, and that no constraint ties."""
    structure = blocks.structure
    labels = [structure.partition.labels(rule.node) for rule in structure.rules]
    included = np.zeros(blocks.count, np.bool_)
    order = search.random().permutation(blocks.count)

    def separate(point: Point) -> list[Ints]:
        nonlocal order
        shared = {decision.name: point[decision.name] for decision in structure.shared}
        values = np.concatenate(list(shared.values()))
        plans = {
            number: {name: point[name][at] for name, at in blocks[number].instances.items()}
            for number in np.flatnonzero(included).tolist()
        }
        broken: list[int] = []
        waiting = order[~included[order]].tolist()
        while waiting and len(broken) <= included.sum() // 2 and not search.done:
            batch, waiting = waiting[: 2 * workers.width], waiting[2 * workers.width :]
            asked = [
                Question(blocks[n].template, values[blocks[n].inputs], np.zeros(1)) for n in batch
            ]
            for number, found in zip(batch, workers.ask(asked, search.remaining / 4), strict=True):
                if found.point is None:
                    broken.append(number)
                else:
                    plans[number] = dict(found.point)
            # Those that have just held are the least likely to break next.
            order = np.r_[order[~np.isin(order, batch)], batch]
        if len(plans) == blocks.count:
            search.offer(blocks.assemble(shared, (plans[n] for n in range(blocks.count))))
        included[broken] = True
        return [np.flatnonzero(np.isin(own, broken)) for own in labels]

    kept = [own < 0 for own in labels]
    _relax_and_add(search, solve, structure.partition.graph, structure.rules, kept, separate)


def _spread(items: Ints, count: int) -> Ints:
    return items[np.linspace(0, len(items) - 1, min(count, len(items))).astype(np.int64)]


def _relax_and_add(
    search: Search,
    solve: Solve,
    graph: InstanceGraph,
    rules: Sequence[Constraint],
    kept: list[Mask],
    separate: Separate,
) -> None:
    whole, first = search.problem, np.zeros(1, np.int64)
    while not search.done:
        chosen = [(rule, np.flatnonzero(own)) for rule, own in zip(rules, kept, strict=True)]
        wanted = [(rule.node, at) for rule, at in chosen]
        part = Subgraph(graph, [*wanted, *((goal.node, first) for goal in whole.objectives)])
        problem = cut_out(whole, part, chosen)
        problem.objectives = [replace(o, node=part.take(o.node, first)) for o in whole.objectives]
        relaxed = search.aside(problem, _SHARE_FOR_ONE_SOLVE * search.remaining)
        relaxed.notes, relaxed.faults = [], []
        solve(relaxed)
        if relaxed.faults or relaxed.status == "unbounded":
            return
        search.adopt_proofs(relaxed)
        if relaxed.best is None or search.done:
            return
        point = whole.origin()
        for name, at in part.instances.items():
            point[name][at] = relaxed.best[name]
        before = sum(int(own.sum()) for own in kept)
        for own, added in zip(kept, separate(point), strict=True):
            own[added] = True
        now = sum(int(own.sum()) for own in kept)
        is_large = now > max(_MOST_KEPT * sum(map(len, kept)), 50 * _FEWEST_ADDED)
        if now == before or is_large or not relaxed.settled:
            return
