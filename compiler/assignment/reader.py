"""Reading a problem as an assignment, by the shape of its constraints and its objective alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.analysis.clauses import Alternative, clauses
from iotplan.compiler.analysis.conjunctions import conditions
from iotplan.compiler.analysis.terms import Piece, extremes, terms
from iotplan.compiler.assignment.forms import Forms
from iotplan.compiler.assignment.items import Items, Unreadable, find_items
from iotplan.compiler.assignment.model import Assignment, Bottleneck, Loads, Rules
from iotplan.compiler.assignment.pairs import MOST_CELLS, Pairs
from iotplan.compiler.assignment.rows import Rows
from iotplan.compiler.assignment.tables import tabulated
from iotplan.compiler.constraints.all_different import AllDifferent
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.arithmetic import TOLERANCE
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Apply, Call, Carry, Decision, Ints, Lookup, Node, Reduce
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine


def read_assignment(problem: Problem) -> Assignment | None:
    """Beside the items, a problem may decide a switch for each slot, and one bottleneck."""
    if any(type(node) in (Carry, Call) for node in problem.nodes):
        return None
    if (items := problem.derive(find_items)) is None or _is_plainly_linear(problem, items):
        return None
    others = [d for d in problem.decisions if d is not items.decision and d.size]
    switches = [d for d in others if d.kind == "bool" and (d.upper - d.lower == 1).all()]
    tops = [d for d in others if d not in switches]
    if sum(d.size for d in tops) > 1 or any(d.size > items.width for d in switches):
        return None
    try:
        with np.errstate(all="ignore"):
            return _Reader(problem, items, switches, tops[0] if tops else None).assignment()
    except Unreadable:
        return None


def _is_plainly_linear(problem: Problem, items: Items) -> bool:
    """A weighted sum of truths is what a MIP solver does best, and such models can be huge."""
    return items.truths is not None and any(
        piece.node is items.decision
        for objective in problem.objectives
        for piece in terms(Piece.of(objective.node), through_truths=True)
    )


class _Reader:
    def __init__(
        self, problem: Problem, items: Items, switches: list[Decision], top: Decision | None
    ) -> None:
        self._problem, self._items, self._switches, self._top = problem, items, switches, top
        self._forms = Forms(items, switches, top)
        self._rows = Rows(self._forms)
        self._exclusive = False
        self._whole_top = top is not None and top.whole

    def assignment(self) -> Assignment:
        forms, rows, items = self._forms, self._rows, self._items
        pair_costs: list[Pairs] = []
        objective = self._objective(pair_costs)
        for node, at, wanted in conditions(self._problem):
            self._condition(node, at, wanted)
        slots = rows.switch_slots()
        in_order = rows.wants_order()
        weights = np.zeros(forms.top + 1)
        weights[objective.columns] = objective.weights
        flags = weights[forms.first_used : forms.top]
        opening = np.bincount(np.append(np.arange(items.width), slots), flags).astype(np.float64)
        if (flags < 0).any() or not rows.allowed.any(axis=1).all():
            raise Unreadable
        bottleneck = self._bottleneck(weights[forms.top])
        if bottleneck and (pair_costs or weights[: forms.top].any()):
            raise Unreadable
        starts = {s: forms.starts[s] - forms.first_switch for s in self._switches}
        return Assignment(
            items,
            self._rules(),
            offset=float(objective.constant[0]),
            costs=weights[: forms.first_used].reshape(items.allowed.shape),
            pair_costs=Pairs.total(pair_costs, items.width),
            opening=opening,
            bottleneck=bottleneck,
            switches={s: slots[start : start + s.size] for s, start in starts.items()},
            complete=rows.complete,
            in_order=in_order,
        )

    def _objective(self, pair_costs: list[Pairs]) -> Affine:
        forms, found = self._forms, Affine.of_constants(np.zeros(1))
        for objective in self._problem.objectives:
            whole = Piece.of(objective.node, weight=objective.sign)
            for piece in terms(whole):
                op = "max" if piece.weights[0] > 0 else "min"
                is_extreme = isinstance(piece.node, Reduce) and piece.node.op == op
                if is_extreme and len(piece.instances) == 1:
                    found += self._extreme(piece, op)
                else:
                    apart = piece._replace(owners=np.arange(len(piece.owners)))
                    found += forms.of(apart, pair_costs).sums(np.array([0, len(piece.owners)]))
        return found.merged()

    def _extreme(self, piece: Piece, op: str) -> Affine:
        """The bottleneck stands for the largest of some values, or for minus the least."""
        forms, weight = self._forms, float(piece.weights[0])
        if self._top or self._has_levels():
            raise Unreadable
        for part in extremes(piece, op):
            values = forms.of(Piece.of(part.node, part.instances, np.sign(weight)))
            self._rows.add(values - Affine.of_columns(np.full(len(values), forms.top)))
        self._whole_top = piece.node.whole
        return Affine.of_columns(np.array([forms.top]), abs(weight))

    def _has_levels(self) -> bool:
        rows = self._rows
        return bool(len(rows.levels()) or max(rows.floor, rows.heights.max()) > -np.inf)

    def _bottleneck(self, weight: float) -> Bottleneck | None:
        rows, top = self._rows, self._top
        if not (top or weight):
            return None
        if weight <= 0:
            raise Unreadable
        least, most = (top.lower[0], top.upper[0]) if top else (-np.inf, np.inf)
        least = max(least, rows.floor)
        if least == -np.inf and not self._has_levels():
            raise Unreadable
        return Bottleneck(weight, rows.heights, rows.levels(), least, most, self._whole_top, top)

    def _rules(self) -> Rules:
        """Every spelling of "one item in a slot" becomes `exclusive`."""
        rows, items = self._rows, self._items
        excess, conflicts = rows.excess(), Pairs.total(rows.conflicts, items.width)
        conflicts = replace(
            conflicts, weight=np.ones(len(conflicts)), tables=np.sign(conflicts.tables)
        )
        everyone = len(conflicts) == items.count * (items.count - 1) // 2
        if everyone and (conflicts.tables == np.eye(items.width)).all():
            self._exclusive, conflicts = True, Pairs.none(items.width)
        counted = (excess.sizes == items.allowed).all(axis=(1, 2)) & (excess.bases == -1).all(
            axis=1
        )
        filled = (-excess.sizes == items.allowed).all(axis=(1, 2)) & (excess.bases == 1).all(axis=1)
        exclusive = self._exclusive or bool(counted.any())
        kept = ~(counted | (filled & exclusive & (items.count == items.width)))
        excess = Loads(excess.sizes[kept], excess.bases[kept])
        return Rules(rows.allowed, excess, conflicts, exclusive)

    def _condition(self, node: Node, at: Ints, wanted: bool) -> None:
        if self._all_different(node, at, wanted) or self._by_table(node, at, wanted):
            return
        try:
            inequalities = self._inequalities(node, at, wanted)
        except Unreadable:
            self._rows.complete = False
            return
        for rows in inequalities:
            self._rows.add(rows)

    def _all_different(self, node: Node, at: Ints, wanted: bool) -> bool:
        if not (wanted and isinstance(node, Global) and isinstance(node.rule, AllDifferent)):
            return False
        members, offsets = segments.select(node.rule.offsets[0], at)
        item = self._forms.plain_items(node.args[0], members)
        if (
            item is not None
            and len(at) == 1
            and (np.bincount(item) == 1).sum() == self._items.count
        ):
            self._exclusive = True
            return True
        if (np.diff(offsets) ** 2).sum() > MOST_CELLS:
            return False
        one, other, _ = segments.pairs(offsets)
        sides = (build.gather(node.args[0], members[side]) for side in (one, other))
        return not len(one) or self._by_table(build.apply("eq", *sides), np.arange(len(one)), False)

    def _by_table(self, node: Node, at: Ints, wanted: bool) -> bool:
        """Truths for each placement are left to the inequalities, which need no tables."""
        if self._items.truths is not None:
            return False
        try:
            found = tabulated(self._items, node, at)
        except Unreadable:
            return False
        np.logical_and.at(self._rows.allowed, found.item, found.values == wanted)
        if (fails := found.pairs.tables != wanted).any():
            self._rows.conflicts.append(replace(found.pairs, tables=fails.astype(np.float64)))
        return True

    def _inequalities(self, node: Node, at: Ints, wanted: bool) -> list[Affine]:
        forms = self._forms
        if isinstance(node, Apply) and node.op in ("le", "eq"):
            apart, whole = forms.difference(node, at), all(arg.whole for arg in node.args)
            if not wanted and node.op == "le" and whole:
                return [apart.complement()]
            if wanted:
                # The check forgives the rounding of real numbers, and so must these rules.
                largest = np.maximum(apart.largest(np.abs(apart.weights)), np.abs(apart.constant))
                exact = whole | (apart.total(apart.columns == forms.top) > 0)
                slack = np.where(exact, 0.0, TOLERANCE * largest)
                return [side - slack for side in (apart, -apart)[: 1 + (node.op == "eq")]]
        if isinstance(node, Lookup) and wanted:
            return [self._chosen_truths(node, at)]
        return [self._holding(clause).complement() for clause in clauses(node, at, wanted)]

    def _holding(self, clause: list[Alternative]) -> Affine:
        """How many of the alternatives hold."""
        found = Affine.of_constants(np.zeros(len(clause[0].instances)))
        for node, at, wanted in clause:
            truth = self._forms.of(Piece.of(node, at))
            found += truth if wanted else truth.complement()
        return found.merged()

    def _chosen_truths(self, node: Lookup, at: Ints) -> Affine:
        """`item.slot.on`: each placement implies the truth that it picks."""
        items, item = self._items, self._forms.plain_items(node.choice, at)
        if item is None or items.first_value != 0 or (node.counts[at] != items.width).any():
            raise Unreadable
        slots = np.arange(items.width)
        picked = Piece.of(node.source, (node.starts[at, np.newaxis] + slots).ravel())
        placed = Affine.of_columns((item[:, np.newaxis] * items.width + slots).ravel())
        return (placed - self._forms.of(picked)).merged()
