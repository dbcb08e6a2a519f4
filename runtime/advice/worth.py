"""`explain --worth`: what more or less of a param is worth, as a slope or as the nearest steps."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from iotplan.dsl.errors import Error, did_you_mean
from iotplan.dsl.model import Deployment, Member
from iotplan.runtime.advice.curve import Curve
from iotplan.runtime.advice.oracle import until_interrupted
from iotplan.runtime.advice.slopes import Line, Parametric, probed_slope, proven_line
from iotplan.runtime.advice.steps import REACH, Side, helpful_direction, step_to
from iotplan.runtime.advice.variation import Variation, number_param
from iotplan.runtime.core.answers import Step, Worth
from iotplan.runtime.core.result import Result
from iotplan.runtime.jobs.inputs import OutOfTime
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.jobs.reads import read_by_objective

Asked = tuple[Member, str | None]
"""A param, and the row of it that was named in brackets, if any."""

_MOST_ROWS = 50
_ROUGH_RADIUS = 0.1


def asked_params(deployment: Deployment, names: Sequence[str]) -> list[Asked]:
    """Such as `budget`, `poles.cost` or `poles.cost[p3]`."""
    asked = []
    for text in dict.fromkeys(map(str, names)):
        found = re.fullmatch(r"(.+?)\[(.+)\]", text.strip())
        name, row = (found[1], found[2]) if found else (text.strip(), None)
        asked.append((number_param(deployment, name, "priced"), row))
    return asked


def add_worth(result: Result, asked: list[Asked], job: Job) -> None:
    cells = [(member, row) for member, named in asked for row in _rows(job, result, member, named)]
    curves = [Curve(job, result, member, row) for member, row in cells]
    result.worth = [_blank(curve) for curve in curves]
    with until_interrupted(job, result.notes):
        for done, (curve, worth) in enumerate(zip(curves, result.worth, strict=True)):
            curve.job = curve.job.within(job.remaining * min(1, 2 / (len(curves) - done + 1)))
            try:
                (_explore if curve.base.is_settled else _sketch)(curve, worth)
            except OutOfTime:
                worth.proven, worth.out_of_time = False, True
                result.out_of_time = True
            finally:
                tried = [sample.at for sample in curve.samples.values() if sample.result]
                worth.searched = (min(tried), max(tried))
            _as_written(worth, curve)


def _rows(job: Job, result: Result, member: Member, named: str | None) -> list[int | None]:
    """A column with one value throughout changes as a whole, and any other cell by cell."""
    variation, index = (
        Variation(job, result.problem, [member]),
        result.problem.fields[member.path].index,
    )
    values, rows = variation.start, list[int | None]()
    if named is not None:
        labels = [",".join(index.label(row)) for row in range(index.size)]
        wanted = ",".join(part.strip().strip("\"'") for part in named.split(","))
        if wanted not in labels or not member.table:
            hint = did_you_mean(wanted, labels[:10_000], "rows") if member.table else None
            raise Error(f"`{member.path}` has no row `{wanted}`", hint=hint)
        rows = [labels.index(wanted)]
    elif len(values) and (values == values[0]).all():
        rows = [None]
    elif not 0 < len(values) <= _MOST_ROWS:
        hint = f"name one, as in {index.spell(member.path, 0)}" if len(values) else None
        raise Error(
            f"`{member.path}` has {len(values):,} rows, each with a worth of its own", hint=hint
        )
    rows = rows or list(range(len(values)))
    if rows != [None] and variation.selects_rows:
        hint = "compare two files with `iotplan sweep`"
        raise Error(
            f"`{member.path}` decides which rows exist, so one cell cannot be priced", hint=hint
        )
    if np.isinf(values[[row or 0 for row in rows]]).any():
        hint = f"give it a finite value with --set {member.path}=VALUE"
        raise Error(
            f"`{member.path}` is infinite, so a little more or less changes nothing", hint=hint
        )
    return rows


def _blank(curve: Curve) -> Worth:
    member = curve.member
    index = [] if curve.row is None else curve.problem.fields[member.path].index.label(curve.row)
    return Worth(member.path, index, member.type.unit.text, curve.value)


def _explore(curve: Curve, worth: Worth) -> None:
    """Fills in the answer as it goes, with slopes in cost for each unit of the param."""
    ends = (curve.moved(way * REACH * curve.scale) for way in (-1, 1))
    model = (made := curve.as_decision(*ends)) and Parametric(curve, *made)
    glides = math.isfinite(curve.base.cost) and _can_glide(curve)
    line = proven_line(model) if model and glides else None
    if line and _surrounds(line, curve):
        worth.slope, worth.holds, worth.proven = line.slope, (line.low, line.high), True
        return
    helpful = helpful_direction(model) if model else 0
    slopes, proven = dict[int, float | None](), True
    for way, name in ((1, "above"), (-1, "below")):
        slopes[way] = probed_slope(curve, way) if glides and not curve.whole else None
        if slopes[way] is None:
            side = Side(curve, way, model if helpful else None, way == helpful)
            try:
                step = side.search()
            except OutOfTime:
                setattr(
                    worth, name, side.far and side.far.result and step_to(side.far, side.far.at)
                )
                raise
            if step and glides:
                step, slopes[way] = _step_or_slope(side, step)
            setattr(worth, name, step)
            proven &= side.is_proven
    above, below = slopes[1], slopes[-1]
    worth.proven = proven and above is None and below is None
    if curve.whole:
        if above is not None and below is not None and math.isclose(above, below, rel_tol=1e-6):
            worth.slope, worth.above, worth.below = above, None, None
        else:
            worth.proven = proven
    elif above is not None and below is not None and math.isclose(above, below, rel_tol=2e-3):
        worth.slope = (above + below) / 2
    elif above is not None or below is not None:
        worth.slope, worth.slope_below = above or 0.0, below
        if worth.above and worth.above.at == curve.value and not worth.above.gradual:
            worth.slope = None
    elif glides and all(step is None or step.gradual for step in (worth.above, worth.below)):
        worth.slope = 0.0
    if model and worth.slope is not None and (line := proven_line(model, worth.slope)):
        worth.holds = (line.low, line.high) if line.high > curve.value else None


def _can_glide(curve: Curve) -> bool:
    """Otherwise the objective takes finitely many values, whatever the param is."""
    if not curve.problem.objectives or curve.member.type.kind == "bool":
        return False
    objective = curve.problem.objectives[0]
    read = curve.member in read_by_objective(curve.job.deployment)
    return objective.node.continuous or (read and not (objective.node.whole and not curve.whole))


def _surrounds(line: Line, curve: Curve) -> bool:
    room = 1e-5 * curve.scale
    return line.high > curve.value + room and line.low < curve.value - room


def _step_or_slope(side: Side, step: Step) -> tuple[Step | None, float | None]:
    """A change may be no jump, but a slope that begins there, or one too slight to have shown."""
    curve, far = side.curve, side.far
    assert far is not None
    rise = far.cost - curve.base.cost
    if not math.isfinite(rise):
        return step, None
    if curve.whole:
        return step, rise / (far.at - curve.value) if abs(far.at - curve.value) == 1 else None
    reach = max(abs(far.at - curve.value) / 10, 1e-3 * curve.scale)
    further = curve(curve.moved(far.at - curve.value + side.direction * reach))
    slope = (further.cost - far.cost) / (further.at - far.at) if further.at != far.at else 0.0
    explained = 3 * (abs(slope * (far.at - side.near.at)) + far.noise + curve.base.noise)
    if not (slope and math.isfinite(slope) and abs(rise) <= explained):
        return step, None
    onset = far.at - rise / slope
    if abs(onset - curve.value) < 0.1 * abs(far.at - curve.value):
        return None, slope
    return replace(step_to(curve.base, _rounded(onset), beyond=True), gradual=True), None


def _sketch(curve: Curve, worth: Worth) -> None:
    """With no proof at the base, a small change cannot be told from luck. Try two large ones."""
    assert curve.base.result
    worth.out_of_time = curve.base.result.out_of_time
    for way, name in ((1, "above"), (-1, "below")):
        sample = curve.guess(curve.moved(way * _ROUGH_RADIUS * curve.scale))
        if sample.result and sample.result.status != "unknown" and sample.cost != curve.base.cost:
            setattr(worth, name, step_to(sample, sample.at))


def _as_written(worth: Worth, curve: Curve) -> None:
    """From costs to the objective's own sign and unit, and from floats to the param's type."""
    for objective in curve.problem.objectives[:1]:
        digits = 10 if worth.holds else 4 if curve.is_rough else 7
        factor = objective.sign / objective.type.unit.scale
        worth.slope, worth.slope_below = (
            None if slope is None else _rounded(factor * slope, digits)
            for slope in (worth.slope, worth.slope_below)
        )
    if worth.holds:
        worth.holds = (_rounded(worth.holds[0]), _rounded(worth.holds[1]))
    plain = {"bool": bool, "int": int}.get(curve.member.type.kind, float)
    worth.value = plain(worth.value)
    worth.above, worth.below = (
        s and replace(s, at=plain(s.at)) for s in (worth.above, worth.below)
    )


def _rounded(number: float, digits: int = 7) -> float:
    return float(f"{number:.{digits}g}") + 0.0
