"""For the report: the cells of a TSCH slotframe, by channel and by node."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from iotplan.extension import PlanView, Schedule


def illustrate(plan: PlanView) -> Iterator[Schedule]:
    if not plan.extends("mesh.schedule"):
        return
    ids, slots = np.array(plan.ids("nodes"), dtype=object), plan.values("cells.slot")
    channel, sender, receiver, origin = (
        plan.rows(f"cells.{name}") for name in ("channel", "sender", "receiver", "origin")
    )
    order = np.argsort(channel, kind="stable")
    yield Schedule(
        "cells: the slotframe, coloured by where each packet comes from",
        "slot",
        [f"channel {number}" for number in channel[order]],
        slots[order] - 0.5,
        slots[order] + 0.5,
        [f"{a}→{b}" for a, b in zip(ids[sender[order]], ids[receiver[order]], strict=True)],
        list(ids[origin[order]]),
    )
    # Each cell stands twice here: in the lane of its sender, and in that of its receiver.
    node, other, when = np.append(sender, receiver), np.append(receiver, sender), np.tile(slots, 2)
    order = np.argsort(node, kind="stable")
    sends = order < len(slots)
    yield Schedule(
        "cells: what each radio does",
        "slot",
        list(ids[node[order]]),
        when[order] - 0.5,
        when[order] + 0.5,
        list(ids[other[order]]),
        ["sends" if own else "receives" for own in sends],
    )
