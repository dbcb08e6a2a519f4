"""The lists that `quantile` and `tail_mean` judge, as the share of the weight below each value."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from iotplan.dsl.errors import Error
from iotplan.dsl.model import Operation
from iotplan.dsl.units import heading_for
from iotplan.runtime.core.result import Result
from iotplan.runtime.output.wording import format_amount
from iotplan.runtime.report.calls import Call, calls_of
from iotplan.runtime.report.chart_data import Axis, Curve, Plot

_MOST_CALLS = 4


def spreads(result: Result) -> Iterator[Plot]:
    """Of the calls that are made once, and not for each row of a table."""
    single = (call for call in calls_of(result, ("quantile", "tail_mean")) if call.frame.size == 1)
    for call in islice(single, _MOST_CALLS):
        with suppress(Error):
            yield _spread(call)


def _spread(call: Call) -> Plot:
    assert isinstance(call.expr, Operation)
    listed, share, *weighted = (call.items(arg) for arg in call.expr.args)
    unit, order = call.expr.type.unit, np.argsort(listed.values, kind="stable")
    values = np.asarray(unit.from_base(listed.values))[order]
    weights = weighted[0].values[order] if weighted else np.ones(len(order))
    below, names = 100 * np.cumsum(weights) / weights.sum(), listed.names()
    steps = Curve(np.append(values[0], values), np.append(0.0, below), style="steps")
    steps.names = [names[item] for item in [order[0], *order]]
    value = float(unit.from_base(call.items(call.expr).values[0]))
    label = f"{call.expr.op} at {100 * share.values[0]:g} %: {format_amount(value, unit.text)}"
    mark = Curve(np.full(2, value), np.array([0.0, 100.0]), label, "dashed")
    across, up = Axis(heading_for("value", unit.text)), Axis("weight at or below it [%]")
    return Plot(
        f"{call.owner}: the spread of its {len(values):,} values", across, up, [steps, mark]
    )
