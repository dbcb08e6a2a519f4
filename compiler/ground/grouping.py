"""Finding rows by their values: `distinct`, and `table[keys]` where decisions give the keys."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.indexing import Directory
from iotplan.compiler.ground.scope import conjuncts
from iotplan.compiler.ground.values import Grounded, Lists, as_data, counting, take
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Const
from iotplan.dsl import model

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


def distinct(grounder: Grounder, expr: model.Operation, frame: Frame) -> Lists:
    """Values that `==` holds equal are one value."""
    items, offsets = grounder.lists(expr.args[0], frame).laid_out(expr.place)
    owners = segments.owners(offsets)
    order = np.lexsort((as_data(items, "`distinct`", expr.place), owners))
    assert isinstance(items, Const)
    equal = build.apply("eq", build.gather(items, order[1:]), build.gather(items, order[:-1]))
    repeats = (as_data(equal, "", expr.place) > 0) & (np.diff(owners) == 0)
    runs = np.flatnonzero(np.append(True, ~repeats)[: len(order)])
    firsts = np.sort(np.minimum.reduceat(order, runs)) if len(runs) else runs
    return Lists.cut(np.searchsorted(firsts, offsets), take(items, firsts))


def row_by_decided_keys(grounder: Grounder, expr: model.Aggregate, frame: Frame) -> Grounded | None:
    """None if the keys are data, which the filter finds as any other."""
    assert isinstance(expr.items, model.Comprehension) and expr.type.table
    loop, table = expr.items.loop, expr.type.table
    tests = [test.args for test in conjuncts(loop.condition) if isinstance(test, model.Operation)]
    keys = [grounder.node(key, frame) for _, key in tests]
    if all(isinstance(key, Const) for key in keys):
        return None
    rows = counting(grounder.rows(table).size, expr.place)
    everyone = frame.take(np.zeros(rows.size, dtype=np.int64), {loop.binders[0][0]: rows})
    columns = [column for column, _ in tests]
    values = [as_data(grounder.node(column, everyone), "a key", expr.place) for column in columns]
    types = tuple(column.type for column in columns)
    index = Index(grounder.naming, rows.size, ("",) * len(keys), types, tuple(values))
    return Directory(table.name, index).read(rows, keys, frame, expr.place)
