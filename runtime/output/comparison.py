"""`diff`: what changed between two stored plans. It needs no model."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from iotplan.dsl.errors import Error
from iotplan.dsl.model import Deployment
from iotplan.dsl.units import PURE, find_unit
from iotplan.runtime.core.answers import Difference, Kind
from iotplan.runtime.data.tabular.plans import Key, PlanTable, tables_of
from iotplan.runtime.output.roles import members_in_role
from iotplan.runtime.output.stored import StoredPlan

_ORDER: tuple[Kind, ...] = ("objective", "decision", "param", "value")
_ROUNDING = 1e-13
"""The share of a number that converting its unit may change."""


@dataclass
class Comparison:
    differences: list[Difference] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class FlatPlan:
    """A stored plan with each of its values under its path and its key."""

    def __init__(self, plan: StoredPlan) -> None:
        self.content, self.place = plan.content, plan.place
        if not self.content["values"]:
            message = f"this result holds no plan: its status is {self.content.get('status')}"
            raise Error(message, self.place, "give a result that is `optimal` or `feasible`")
        self.name = str(self.content.get("deployment", ""))

    @cached_property
    def tables(self) -> dict[str, PlanTable]:
        return tables_of(self.content)

    def count_rows(self, table: str) -> int | None:
        """None if it has no such table. Only a nested one needs the whole plan flattened."""
        if isinstance(rows := self.content["values"].get(table), list):
            return len(rows)
        return len(self.tables[table].rows) if table in self.tables else None

    @cached_property
    def columns(self) -> dict[str, dict[Key, Any]]:
        return dict(column for table in self.tables.values() for column in table.columns())

    def listed(self, key: str) -> list[str] | None:
        """Such as its `decisions`. None for a plan that is too old to say."""
        names = self.content.get(key)
        return list(map(str, names)) if isinstance(names, list) else None

    def unit(self, path: str) -> str:
        units = self.content.get("units")
        return str(units.get(path, "")) if isinstance(units, dict) else ""

    def is_numbered(self, table: str) -> bool:
        """Whether the ids of a table are only the numbers of its rows."""
        if self.listed("decisions") is not None:
            return table in (self.listed("numbered") or ())
        ids = [key[-1] for key in self.tables[table].rows]
        return ids == [str(number + 1) for number in range(len(ids))]


def renumbering_note(table: str, before: int, after: int) -> str:
    return (
        f"warning: the ids of `{table}` are only row numbers, and its {before:,} rows have become "
        f"{after:,}, so one id may mean another row now; give its file an `id` column"
    )


def is_same_model(ours: Collection[str], theirs: Collection[str], related: bool) -> bool:
    """Judged by the names of their members. A model may gain and lose members as it is kept up,
    but two unrelated deployments must agree on all those of one of them."""
    shared = set(ours) & set(theirs)
    fewest = min(len(ours), len(theirs))
    return bool(shared) or not fewest if related else len(shared) == fewest > 0


def compare(old: StoredPlan, new: StoredPlan, model: Deployment | None = None) -> Comparison:
    before, after, found = FlatPlan(old), FlatPlan(new), Comparison()
    for path in before.tables.keys() & after.tables.keys():
        before.tables[path].order_indices_as(after.tables[path])
    kinds = _kinds(before, after, model)
    _check_alike(before, after, found.notes)
    if kinds is None:
        found.notes.append(
            "these plans do not say which members are decisions, so every value that changed is "
            "listed; give the model (--model) to tell them apart"
        )
    found.differences += _objectives(before, after)
    named = {difference.name for difference in found.differences}
    for path in {**after.columns, **before.columns}:
        kind = "value" if kinds is None else kinds.get(path)
        if kind and path not in named and not (kinds is None and _is_id(path, before, after)):
            found.differences += _column(path, kind, before, after)
    for name in {**after.tables, **before.tables}:
        found.differences += _bare_rows(name, before, after, kinds)
    found.differences.sort(key=lambda difference: _ORDER.index(difference.kind))
    return found


def _kinds(before: FlatPlan, after: FlatPlan, model: Deployment | None) -> dict[str, Kind] | None:
    roles: list[tuple[list[str] | None, Kind]] = []
    if model:
        roles += [(members_in_role(model, "param"), "param")]
        roles += [(decisions := members_in_role(model, "var"), "decision")]
        if decisions and not before.columns.keys() & set(decisions):
            message = f"this plan is of `{before.name}`, and has no decision of `{model.name}`"
            raise Error(message, before.place, "give the model that the plans were made with")
    for key, kind in (("params", _ORDER[2]), ("decisions", _ORDER[1])):
        roles += [(plan.listed(key), kind) for plan in (before, after)]
    if all(paths is None for paths, _ in roles):
        return None
    return {path: kind for paths, kind in roles for path in paths or ()}


def _check_alike(before: FlatPlan, after: FlatPlan, notes: list[str]) -> None:
    ours, theirs = (plan.listed("decisions") or list(plan.columns) for plan in (before, after))
    if not is_same_model(ours, theirs, related=before.name == after.name):
        message = f"this plan of `{after.name}` and that of `{before.name}` are of different models"
        raise Error(message, after.place, "compare two plans of one model")
    if before.name != after.name:
        notes.append(f"the old plan is of `{before.name}`, and the new one of `{after.name}`")
    matched = []
    for name in (name for name in before.tables if name and name in after.tables):
        old, new = before.tables[name], after.tables[name]
        if old.rows and new.rows and not old.indexed:
            matched.append(not old.rows.keys().isdisjoint(new.rows))
            if len(old.rows) != len(new.rows) and before.is_numbered(name):
                notes.append(renumbering_note(name, len(old.rows), len(new.rows)))
    if matched and not any(matched):
        message = f"no id in this plan matches one in {before.place.file}"
        raise Error(message, after.place, "rows are matched by id, so keep the ids in the data")


def _objectives(before: FlatPlan, after: FlatPlan) -> Iterator[Difference]:
    def by_name(plan: FlatPlan) -> dict[str, dict[str, Any]]:
        listed = plan.content.get("objectives")
        sound = [o for o in listed if isinstance(o, dict)] if isinstance(listed, list) else []
        unnamed = ["objective", *(f"objective_{rank}" for rank in range(2, len(sound) + 1))]
        return {str(o.get("name") or name): o for o, name in zip(sound, unnamed, strict=False)}

    olds, news = by_name(before), by_name(after)
    for name in {**news, **olds}:
        old, new = olds.get(name, {}), news.get(name, {})
        units = [str(side.get("unit") or "") for side in (old or new, new or old)]
        was = in_unit(old.get("value"), *units)
        if not _same(was, new.get("value")):
            yield Difference(name, [], "objective", was, new.get("value"), units[1])


def _column(path: str, kind: Kind, before: FlatPlan, after: FlatPlan) -> Iterator[Difference]:
    old, new = before.columns.get(path, {}), after.columns.get(path, {})
    units = (before if old else after).unit(path), (after if new else before).unit(path)
    for key in {**new, **old}:
        was = in_unit(old.get(key), *units)
        if not _same(was, new.get(key)):
            yield Difference(path, list(key), kind, was, new.get(key), units[1])


def _is_id(path: str, *plans: FlatPlan) -> bool:
    table, _, column = path.rpartition(".")
    return column == "id" and any(table in plan.tables for plan in plans) and bool(table)


def _bare_rows(
    name: str, before: FlatPlan, after: FlatPlan, kinds: dict[str, Kind] | None
) -> Iterator[Difference]:
    """The rows added to and removed from a table of data that has no column to show them."""
    tables = [plan.tables[name] for plan in (before, after) if name in plan.tables]
    paths = {
        table.path_of(column) for table in tables for row in table.rows.values() for column in row
    }
    generated = any(name in (plan.listed("generated") or ()) for plan in (before, after))
    shown = len(paths) > 1 if kinds is None else bool(paths & kinds.keys())
    if name and not (shown or generated or any(table.indexed for table in tables)):
        yield from _column(f"{name}.id", "value" if kinds is None else "param", before, after)


def in_unit(value: Any, unit: str, wanted: str) -> Any:
    """A stored value in another unit, if it is a number and the units measure the same."""
    if unit == wanted or isinstance(value, bool):
        return value
    if isinstance(value, list):
        return [in_unit(item, unit, wanted) for item in value]
    if not isinstance(value, int | float):
        return value
    own, other = (find_unit(text) if text else PURE for text in (unit, wanted))
    if own is None or other is None or own.dimension != other.dimension:
        return f"{value} {unit}".rstrip()
    return float(f"{other.from_base(own.to_base(value)):.15g}")


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_ROUNDING)
    return bool(a == b)
