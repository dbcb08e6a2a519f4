"""Which decisions keep a value from being lower in one plan.

Blame passes from the value down to the decisions. An instance takes it only if it can still move
the way that would help: of a count that is too high, the items that are true, and of a maximum,
those that reach it. The answer only guides a search, so it may name too much.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from iotplan.compiler.analysis.moves import DOWN, UP, Moves
from iotplan.compiler.ir.cycles import Cycle, inputs, stages
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Call, Const, Decision, Floats, Ints, Node, Point, Reduce


def blame(root: Node, point: Point, random: np.random.Generator) -> dict[str, Floats]:
    """For each decision that is to blame, a rank for its instances; infinity for the blameless.

    Ranks are drawn at random, but so that the decisions behind one term of a sum come together.
    The first few are then enough to change a few terms.
    """
    return _Blame(root, point, random).of_decisions()


class _Blame:
    def __init__(self, root: Node, point: Point, random: np.random.Generator) -> None:
        self._root, self._random, self._moves = root, random, Moves(root, point)
        self._ranks: dict[tuple[Node, int], Floats] = {(root, DOWN): np.zeros(root.size)}

    def of_decisions(self) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for stage in reversed(stages([self._root])):
            for way in (DOWN, UP):
                if isinstance(stage, Cycle):
                    if any((node, way) in self._ranks for node in stage.nodes):
                        self._spread(_whole(o) for node in stage.nodes for o in inputs(node))
                elif (ranks := self._ranks.pop((stage, way), None)) is not None:
                    ranks[~self._moves.possible(stage, way)] = np.inf
                    if not isinstance(stage, Decision):
                        self._pass_down(stage, way, ranks)
                    elif np.isfinite(ranks).any():
                        found[stage.name] = np.minimum(found.get(stage.name, np.inf), ranks)
        return found

    def _pass_down(self, node: Node, way: int, ranks: Floats) -> None:
        if not len(at := np.flatnonzero(np.isfinite(ranks))):
            return
        if isinstance(node, Call):
            self._spread(node.reads(at) if isinstance(node, Global) else map(_whole, node.args))
            return
        for own, (operand, readers, read) in self._moves.causes(node, at, way):
            apart = self._random.random(len(read)) / len(at) if isinstance(node, Reduce) else 0.0
            self._add(operand, own, read, ranks[at[readers]] + apart)

    def _spread(self, items: Iterable[tuple[Node, Ints]]) -> None:
        """Where it is not known which items matter, or in which direction."""
        for operand, read in items:
            ranks = self._random.random(len(read))
            for way in (DOWN, UP):
                self._add(operand, way, read, ranks)

    def _add(self, node: Node, way: int, at: Ints, ranks: Floats) -> None:
        if not isinstance(node, Const):
            known = self._ranks.setdefault((node, way), np.full(node.size, np.inf))
            np.minimum.at(known, at, ranks)


def _whole(node: Node) -> tuple[Node, Ints]:
    return node, np.arange(node.size)
