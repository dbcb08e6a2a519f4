"""The aggregates that are global constraints. Each is the file of its name in `constraints/`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.constraints.items import Items
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.operators import defined
from iotplan.compiler.ground.values import as_node, within_limit
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.nodes import Node
from iotplan.dsl import model

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


def ground_aggregate(grounder: Grounder, expr: model.Aggregate, frame: Frame) -> Node:
    lists = grounder.selection(expr.items, frame)
    within_limit(float(lists.counts.sum(dtype=np.float64)), expr.place)
    at, offsets = segments.spans(lists.starts, lists.counts)
    counted = Labels((), at - np.repeat(lists.starts, lists.counts))
    labels = lists.labels().take(at) if lists.labels else counted
    values = build.gather(as_node(lists.items), at)
    items = Items(values, offsets, expr.place, labels, lambda name: lists.mark(name, at))
    value = import_module(f"iotplan.compiler.constraints.{expr.op}").aggregate(items)
    return defined(frame.owner.noting(value), frame, expr.place)
