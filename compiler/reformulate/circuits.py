"""Recognising rounds in models that rule out stray ones by ranks.

Suppose that each stop but one is entered as often as it is left, and once at most, and that some
number, such as a rank, a load or a time, rises along every selected link that does not touch that
one stop. Then no round can avoid it, so the links are `tours` from that depot. This is the model of
Miller, Tucker and Zemlin (1960). Its relaxation is weak, and that of `tours` is strong.

The links are a truth for each pair of stops, or else each stop's choice of a successor. What is
found is added to the problem, and nothing is taken away.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.analysis.clauses import Alternative
from iotplan.compiler.analysis.conjunctions import Conjunct
from iotplan.compiler.constraints.all_different import AllDifferent
from iotplan.compiler.constraints.networks.network import Network
from iotplan.compiler.constraints.networks.rounds import Tour, Tours
from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import Global, make_global
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import (
    Apply,
    Const,
    Decision,
    Gather,
    Ints,
    Lookup,
    Mask,
    Node,
    Point,
    walk,
)
from iotplan.compiler.ir.problem import Constraint, Field, Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.reformulate.comparisons import Atoms, is_op, parts_of

_MOST_SUCCESSORS = 300


@dataclass(frozen=True)
class _Links:
    tails: Ints
    heads: Ints
    size: int
    """How many stops there are."""


@dataclass(frozen=True)
class _Steps:
    """What follows from selecting links: each form is then at most 0."""

    links: Ints
    forms: Affine


def with_rounds(problem: Problem) -> Problem | None:
    ranked = any(decision.kind != "bool" for decision in problem.decisions)
    if not ranked or any(isinstance(n, Global) and isinstance(n.rule, Tour) for n in problem.nodes):
        return None
    for field in problem.fields.values():
        if field.decision not in problem.decisions:
            continue
        assert field.decision
        find = _by_links if field.decision.kind == "bool" else _by_successors
        if (found := find(problem, field, field.decision)) is not None:
            added = Constraint(field.decision.name, found.place, found, Index(problem.naming, 1))
            return replace(problem, constraints=[*problem.constraints, added])
    return None


def rounds(links: Node, tails: Ints, heads: Ints, size: int, depot: int | None = None) -> Node:
    """That the links are `tours` from the depot, or without one, a `tour`."""
    network = Network(tails, heads, size, Labels.counted(size))
    offsets, first = (np.array([0, len(tails)]), np.array([0, size])), np.zeros(1, dtype=np.int64)
    rule = (Tour if depot is None else Tours)(offsets, first, network, first)
    depots = build.constant(np.arange(size) == depot, "bool", links.place)
    return make_global(rule, [links, depots], links.place)


def _by_links(problem: Problem, field: Field, decision: Decision) -> Node | None:
    if not (links := _ends(problem, field)):
        return None
    atoms = Atoms(problem)
    atoms.first(decision)
    equations, steps = list[Affine](), list[_Steps]()
    barred = np.zeros(decision.size, dtype=np.bool_)
    for part in (part for part in parts_of(problem) if decision in part.conjunct.node.decisions):
        for clause in filter(None, part.clauses):
            node, at, wanted = clause[0]
            if len(clause) == 1 and node is decision:
                barred[at] |= not wanted
            elif len(clause) == 1 and is_op(node, "eq") and wanted:
                equations.append(atoms.difference(node, at))
            else:
                steps += _implied(atoms, clause, decision)
    if not steps or not equations:
        return None
    balanced = _balanced(atoms, Affine.stack(equations), links)
    loops = links.tails == links.heads
    for depot in _depots(steps, links, barred):
        if np.delete(balanced, depot).all():
            kept = np.flatnonzero(~loops)
            ends = links.tails[kept], links.heads[kept], links.size
            return rounds(build.gather(decision, kept), *ends, None if balanced[depot] else depot)
    return None


def _ends(problem: Problem, field: Field) -> _Links | None:
    """Of a truth for each row of a table, or for each index, that names two things of one kind."""
    table, index = field.member.table, field.index
    keys = list(zip(index.types, index.keys, strict=True))
    if table and not field.member.loop:
        names = table.hops or [m.name for m in table.members.values() if m.role == "index"]
        columns = [problem.fields.get(table.members[name].path) for name in names]
        keys = [
            (c.member.type, c.value.values) for c in columns if c and isinstance(c.value, Const)
        ]
    if len(keys) != 2 or keys[0][0] != keys[1][0]:
        return None
    stops, numbers = np.unique(np.concatenate([keys[0][1], keys[1][1]]), return_inverse=True)
    tails, heads = numbers.reshape(2, -1)
    simple = len(segments.distinct(tails * len(stops) + heads)) == len(tails)
    return _Links(tails, heads, len(stops)) if simple and len(stops) > 2 else None


def _inequalities(atoms: Atoms, alternative: Alternative) -> list[Affine]:
    node, at, wanted = alternative
    if is_op(node, "eq") and wanted:
        return [forms := atoms.difference(node, at), -forms]
    return [] if (own := atoms.at_most_zero(alternative)) is None else [own]


def _implied(atoms: Atoms, clause: list[Alternative], decision: Decision) -> Iterator[_Steps]:
    """From `used implies ...`, or from an inequality in which one link has a big weight."""
    unused = [each for each in clause if each.node is decision and not each.wanted]
    rest = [each for each in clause if not any(each is one for one in unused)]
    for forms in _inequalities(atoms, rest[0]) if len(rest) == 1 and len(unused) < 2 else ():
        is_link = forms.columns < decision.size
        if unused and not is_link.any():
            yield _Steps(unused[0].instances, forms)
        elif not unused and len(at := np.flatnonzero(forms.total(is_link) == 1)):
            forms = forms.take(at)
            is_link = forms.columns < decision.size
            yield _Steps(
                forms.columns[is_link], forms.keep_terms(~is_link) + forms.weights[is_link]
            )


def _depots(steps: list[_Steps], links: _Links, barred: Mask) -> Iterator[int]:
    """The stops that every link touches along which some one number is not sure to rise."""
    for each in steps:
        forms = each.forms
        rises = (forms.counts == 2) & (forms.total(forms.weights) == 0) & (forms.constant > 0)
        own, forms = each.links[rises], forms.take(np.flatnonzero(rises))
        sure = barred.copy()
        sure[own] = True
        sure[each.links[(each.forms.counts == 0) & (each.forms.constant > 0)]] = True
        unsure = links.tails[~sure], links.heads[~sure]
        lower, higher = forms.columns[forms.weights > 0], forms.columns[forms.weights < 0]
        stops = np.concatenate([links.tails[own], links.heads[own]])
        if len(own) and any(
            _is_a_function(stops, np.concatenate(ranks))
            for ranks in ((lower, higher), (higher, lower))
        ):
            for stop in segments.distinct(np.concatenate([end[:1] for end in unsure])).tolist():
                if ((unsure[0] == stop) | (unsure[1] == stop)).all():
                    yield stop


def _is_a_function(keys: Ints, values: Ints) -> bool:
    chosen = np.zeros(keys.max() + 1, dtype=np.int64)
    chosen[keys] = values
    return bool((chosen[keys] == values).all())


def _balanced(atoms: Atoms, equations: Affine, links: _Links) -> Mask:
    """The stops whose links in and whose links out are each said to number the same 0 or 1."""
    count = len(links.tails)
    is_link = equations.columns < count
    equations = equations.take(np.flatnonzero(equations.total(is_link) > 0))
    is_link = equations.columns < count
    own = equations.keep_terms(is_link)
    rest = equations.keep_terms(~is_link) * (-1 / own.weights[own.offsets[:-1]])
    even = own.total(own.weights != own.spread(own.weights[own.offsets[:-1]])) == 0
    lower, upper = atoms.bounds()
    even &= (rest.counts <= 1) & (rest.most(lower, upper) <= 1)
    # What a count equals: an atom or none, its weight, and a constant.
    equals = np.array([rest.largest(rest.columns + 1), rest.total(rest.weights), rest.constant])
    sides = []
    for ends in (links.tails, links.heads):
        stop = ends[own.columns[own.offsets[:-1]]]
        whole = own.total(ends[own.columns] != stop[own.owners]) == 0
        whole &= even & (own.counts == np.bincount(ends, minlength=links.size)[stop])
        side = np.full((3, links.size), np.nan)
        side[:, stop[whole]] = equals[:, whole]
        sides.append(side)
    return np.asarray((sides[0] == sides[1]).all(axis=0))


def _by_successors(problem: Problem, field: Field, decision: Decision) -> Node | None:
    """Each stop has a different successor."""
    size, successors = decision.size, field.value
    if not (2 < size <= _MOST_SUCCESSORS and isinstance(successors, Node) and successors.whole):
        return None
    parts = [part for part in parts_of(problem) if decision in part.conjunct.node.decisions]
    ranking = [part for part in parts if _reads_a_decision_by(part.conjunct.node, decision)]
    if not ranking or not any(_all_differ(part.conjunct, successors) for part in parts):
        return None
    within = bounds(successors)
    if within.upper.max() - (base := within.lower.min()) + 1 != size:
        return None
    assert field.encode
    tails, heads = np.divmod(np.arange(size * size), size)
    options = np.array([field.encode(np.full(size, base + head)) for head in range(size)])
    possible = (options >= decision.lower) & (options <= decision.upper)
    links, barred = _Links(tails, heads, size), ~possible.T.ravel()
    atoms, plans = Atoms(problem), {decision.name: np.where(possible, options, decision.lower)}
    clauses = (clause for part in ranking for clause in part.clauses)
    steps = [each for clause in clauses for each in _by_choice(atoms, clause, decision, plans)]
    if next(_depots(steps, links, barred), None) is None:
        return None
    kept = np.flatnonzero(~barred & (tails != heads))
    wanted = build.constant(base + heads[kept], "int", decision.place)
    selected = build.apply("eq", build.gather(successors, tails[kept]), wanted)
    return rounds(selected, tails[kept], heads[kept], size)


def _by_choice(
    atoms: Atoms, clause: list[Alternative], decision: Decision, plans: Point
) -> Iterator[_Steps]:
    """From a comparison with `next.rank`. In plan h of the batch, every stop chooses stop h."""
    guards = [each for each in clause if each.node.decisions == (decision,)]
    rest = [each for each in clause if each.node.decisions != (decision,)]
    lookups = [
        n for n in walk(e.node for e in rest) if isinstance(n, Lookup) and n.source.decisions
    ]
    if len(rest) != 1 or len(lookups) != 1 or lookups[0].choice.decisions != (decision,):
        return
    (lookup,), size = lookups, decision.size
    for forms in _inequalities(atoms, rest[0]):
        own = forms.columns - atoms.first(lookup)
        is_read = (own >= 0) & (own < lookup.size)
        if (forms.total(is_read) != 1).any():
            return
        own = own[is_read]
        tails = _chooser(lookup.choice, own)
        if (tails < 0).any() or any((_chooser(g.node, g.instances) != tails).any() for g in guards):
            return
        binding = np.ones((size, len(own)), dtype=np.bool_)
        for guard in guards:
            binding &= evaluate(guard.node, plans)[:, guard.instances] != guard.wanted
        heads, at = np.nonzero(binding)
        picks = np.clip(
            evaluate(lookup.choice, plans)[heads, own[at]], 0, lookup.counts[own[at]] - 1
        )
        read = atoms.forms(lookup.source, lookup.starts[own[at]] + picks.astype(np.int64))
        step = forms.keep_terms(~is_read).take(at) + read * forms.weights[is_read][at]
        yield _Steps(tails[at] * size + heads, step.merged())


def _chooser(node: Node, at: Ints) -> Ints:
    """The one instance of a decision that each of these depends on, or else -1."""
    if isinstance(node, Decision):
        return at
    if isinstance(node, Gather):
        return _chooser(node.source, node.index[at])
    if isinstance(node, Lookup) and isinstance(node.source, Const):
        return _chooser(node.choice, at)
    decided = [arg for arg in node.operands if not isinstance(arg, Const)]
    if isinstance(node, Apply) and len(decided) == 1:
        return _chooser(decided[0], at)
    return np.full(len(at), -1)


def _reads_a_decision_by(node: Node, decision: Decision) -> bool:
    lookups = (each for each in walk([node]) if isinstance(each, Lookup))
    return any(decision in each.choice.decisions and each.source.decisions for each in lookups)


def _all_differ(condition: Conjunct, items: Node) -> bool:
    node, _, wanted = condition
    is_one = isinstance(node, Global) and isinstance(node.rule, AllDifferent) and node.size == 1
    return wanted and is_one and node.operands[0] is items
