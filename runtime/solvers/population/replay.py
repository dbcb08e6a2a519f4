"""The evaluator for a graph that runs thousands of times, where dispatch costs more than NumPy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.evaluate.propagate import Channels
from iotplan.compiler.ir import arithmetic, build
from iotplan.compiler.ir.cycles import Cycle
from iotplan.compiler.ir.nodes import Apply, Const, Decision, Node

Known = dict[Node, Channels]


class Replay(Evaluator):
    """Gives what `Evaluator` gives, having settled once what each node has to do."""

    def __init__(self, roots: Iterable[Node]) -> None:
        super().__init__(roots)
        self._constants: Known = {s: self.constant(s) for s in self._stages if isinstance(s, Const)}
        self._decisions = [stage for stage in self._stages if isinstance(stage, Decision)]
        self._script = [
            (self._step(stage), [n for n in self._spent.get(stage, ()) if not isinstance(n, Const)])
            for stage in self._stages
            if not isinstance(stage, Const | Decision)
        ]

    def propagate(self, leaf: Callable[[Decision], Channels]) -> Known:
        known: Known = {decision: leaf(decision) for decision in self._decisions}
        known.update(self._constants)
        with np.errstate(all="ignore"):
            for step, spent in self._script:
                step(known)
                for node in spent:
                    del known[node]
        return known

    def _step(self, stage: Node | Cycle) -> Callable[[Known], None]:
        if isinstance(stage, Cycle):
            return lambda known: self._step_through(stage, known)
        if isinstance(stage, Apply) and len(stage.args) == 2 and self._is_plain(stage):
            return _plain_step(stage)
        return lambda known: known.__setitem__(stage, self.compute(stage, None, known))

    def _is_plain(self, node: Apply) -> bool:
        return node.op not in arithmetic.FORGIVING and node not in self._measured


def _plain_step(node: Apply) -> Callable[[Known], None]:
    op, (a, b), apply = node.op, node.args, arithmetic.apply
    # NumPy is much quicker with a scalar than with a row that repeats it.
    left: Any = build.uniform(a)
    right: Any = build.uniform(b) if left is None else None

    def step(known: Known) -> None:
        operands = known[a] if left is None else (left,), known[b] if right is None else (right,)
        known[node] = apply(op, operands, 0.0, False)

    return step
