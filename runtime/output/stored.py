"""Reading a stored plan back into values for the decisions of a problem."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from iotplan.compiler.evaluate.evaluator import Leeway, evaluate
from iotplan.compiler.ir.arithmetic import CONTINUOUS_TOLERANCE
from iotplan.compiler.ir.naming import Rows
from iotplan.compiler.ir.nodes import Decision, Floats, Mask, Node, Point
from iotplan.compiler.ir.problem import Field, Problem
from iotplan.dsl.errors import Error, Place, why_unreadable
from iotplan.dsl.model import Type
from iotplan.dsl.units import Unit, find_unit
from iotplan.runtime.core.check import Verdict, check, usual_leeway
from iotplan.runtime.core.listing import index_heading, is_shown
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.tabular.plans import Key, label, refuse_outlandish
from iotplan.runtime.output.plan_json import FORMAT

_CURE = "write a plan with `iotplan solve MODEL --json`"


@dataclass
class Match:
    """The stored values of one `var`, for each of its instances in a problem."""

    keys: list[Key]
    given: list[Any]
    """As they are stored, in `unit`. None where the plan has no such instance."""
    values: Floats
    """As the decision counts them."""
    unit: str
    unmatched: dict[Key, Any]
    """The stored values that have no instance now."""
    switched_off: set[Key]
    """The rows in which a deployment around the `var` is stored as `null`."""

    @property
    def absent(self) -> Mask:
        return np.array([value is None for value in self.given], dtype=np.bool_)


@dataclass
class StoredPlan:
    content: Mapping[str, Any]
    place: Place

    def __post_init__(self) -> None:
        if not isinstance(self.content, Mapping) or not isinstance(
            self.content.get("values"), dict
        ):
            raise Error("this is not a plan: it has no `values`", self.place, _CURE)
        if self.content.get("format", FORMAT) != FORMAT:
            stated = shown(repr(self.content["format"]))
            message = f"this plan has format {stated}, and iotplan reads {FORMAT}"
            raise Error(message, self.place, "upgrade iotplan")
        refuse_outlandish(self.content, self.place)

    def point(self, problem: Problem) -> tuple[dict[str, Floats], list[str]]:
        """The decisions, with NaN for what is missing or not in its domain; and what is missing."""
        point, missing = {}, []
        for decision in problem.decisions:
            field = problem.fields[decision.name]
            with self._reading(decision.name):
                point[decision.name], absent = self._decision(problem, field, decision)
            missing += [field.index.spell(decision.name, instance) for instance in absent[:1]]
        return point, missing

    @property
    def is_rough(self) -> bool:
        """The first release kept a solver's values to seven digits, and did not mend them."""
        return "solver" in self.content and "revision" not in self.content

    def verdict(self, problem: Problem, point: Point) -> Verdict:
        """The check, which allows that the continuous values in a file have been rounded."""
        verdict = check(problem, point)
        if not verdict.violations:
            return verdict
        leeway = usual_leeway(problem)
        if self.is_rough:
            leeway = Leeway(4 * CONTINUOUS_TOLERANCE)
        lenient = check(problem, point, leeway)
        return min(lenient, verdict, key=lambda own: sum(len(v.instances) for v in own.violations))

    def match(self, problem: Problem, field: Field) -> Match:
        """What this plan says of a `var`. Rows are matched by id."""
        path = field.member.path
        with self._reading(path):
            scopes, switched_off = self._scopes(problem, path)
            stored, keys = dict(self._entries(field, scopes)), keys_of(problem, field)
            given = [stored.get(key) for key in keys]
            assert field.encode
            values = np.array(field.encode(self._numbers(problem, field, given)) if keys else ())
            unit = self._unit(path, field.member.type).text
        known = set(keys)
        unmatched = {
            k: value for k, value in stored.items() if k not in known and value is not None
        }
        return Match(keys, given, values, unit, unmatched, switched_off)

    @contextmanager
    def _reading(self, path: str) -> Iterator[None]:
        try:
            yield
        except (AttributeError, IndexError, KeyError, TypeError, ValueError, OverflowError):
            message = f"`{path}` in this plan does not have the shape of the model's"
            raise Error(message, self.place, _CURE) from None

    def _decision(
        self, problem: Problem, field: Field, decision: Decision
    ) -> tuple[Floats, list[int]]:
        internal = self.content.get("internal", {}).get(decision.name)
        unlisted = np.clip(np.zeros(decision.size), decision.lower, decision.upper)
        if internal and internal["size"] == decision.size:
            values = np.zeros(decision.size)
            values[np.array(internal["at"], dtype=np.int64)] = internal["values"]
            if not is_shown(decision.name):
                return values, []
            unlisted = np.clip(values, decision.lower, decision.upper)
        match, absent = self.match(problem, field), []
        for instance in np.flatnonzero(match.absent).tolist():
            key = match.keys[instance]
            if any(key[:depth] in match.switched_off for depth in range(len(key) + 1)):
                match.values[instance] = unlisted[instance]
            else:
                absent.append(instance)
        return match.values, absent

    def _scopes(self, problem: Problem, path: str) -> tuple[dict[Key, Any], set[Key]]:
        """The objects that hold a member, by the ids of the rows that they stand in; and the rows
        in which a deployment around the member is `null`."""
        scopes: dict[Key, Any] = {(): self.content["values"]}
        switched_off: set[Key] = set()
        *steps, _ = path.split(".")
        for depth, name in enumerate(steps, 1):
            inner = {key: scope[name] for key, scope in scopes.items() if name in scope}
            if ".".join(steps[:depth]) in problem.deployment.nested:
                switched_off |= {key for key, scope in inner.items() if scope is None}
                scopes = {key: scope for key, scope in inner.items() if scope is not None}
            else:
                scopes = {(*key, label(row["id"])): row for key in inner for row in inner[key]}
        return scopes, switched_off

    def _entries(self, field: Field, scopes: dict[Key, Any]) -> Iterator[tuple[Key, Any]]:
        member = field.member
        name = member.name.rpartition(".")[2]
        headings = [index_heading(n, member) for n in field.index.names[bool(member.table) :]]
        for row, scope in scopes.items():
            if not member.loop:
                yield row, scope.get(name)
                continue
            for entry in scope.get(name, []):
                yield (*row, *(label(entry[heading]) for heading in headings)), entry["value"]

    def _numbers(self, problem: Problem, field: Field, given: list[Any]) -> Floats:
        kind = field.member.type
        if kind.table and kind.table.owner:
            return _own_rows(field, problem.naming.rows[kind.table], given)
        if kind.table:
            by_id = problem.naming.rows[kind.table].by_id
            return np.array([by_id.get(label(value), np.nan) for value in given], dtype=np.float64)
        if kind.kind == "text":
            return problem.naming.encode(map(str, given))
        numbers = np.array(given, dtype=np.float64).reshape(len(given))
        return np.asarray(self._unit(field.member.path, kind).to_base(numbers))

    def _unit(self, path: str, kind: Type) -> Unit:
        """The plan's own, which need not be the one that the model has now."""
        text = self.content.get("units", {}).get(path, kind.unit.text)
        unit = kind.unit if text == kind.unit.text else find_unit(text)
        if unit is None or unit.dimension != kind.unit.dimension:
            given, wanted = shown(text) or "no unit", kind.unit.text or "no unit"
            raise Error(f"`{path}` is in {given} here, but the model has {wanted}", self.place)
        return unit


def read_plan(path: Path) -> StoredPlan:
    place = Place(str(path))
    try:
        return StoredPlan(json.loads(path.read_bytes()), place)
    except OSError as error:
        reason = why_unreadable(path, error)
        raise Error(f"cannot read this plan: {reason}", place, _CURE) from None
    except json.JSONDecodeError as error:
        if not error.doc:
            hint = "a shell's `>` empties its file first, so write a new plan under a new name"
            raise Error("this plan is empty", place, hint) from None
        place = Place(str(path), error.lineno, error.colno)
        raise Error(f"this is not JSON: {error.msg}", place, _CURE) from None
    except (ValueError, RecursionError):
        raise Error("this is not JSON", place, _CURE) from None


def keys_of(problem: Problem, field: Field) -> list[Key]:
    """For each instance, the ids of its row and of those around that, and then its own indices."""
    naming, table = problem.naming, field.member.table
    columns = list(zip(field.index.keys, field.index.types, strict=True))
    if table:
        lineage = naming.lineage(table, columns[0][0].astype(np.int64))
        columns[:1] = [(rows.astype(np.float64), each.row.type) for each, rows in lineage]
    keys = [map(label, naming.show(key, kind)) for key, kind in columns]
    return list(zip(*keys, strict=True)) if keys else [()] * field.index.size


def _own_rows(field: Field, rows: Rows, given: list[Any]) -> Floats:
    """An id in a nested table names a row of each owner. Take that of the decision's domain."""
    assert field.decision and isinstance(field.value, Node)
    some_option = evaluate(field.value, {field.decision.name: field.decision.lower})
    owners = rows.owners[some_option.astype(np.int64)].tolist() if rows.size else [0] * len(given)
    known = {key: row for row, key in enumerate(zip(rows.owners.tolist(), rows.ids, strict=True))}
    wanted = zip(owners, map(label, given), strict=True)
    return np.array([known.get(key, np.nan) for key in wanted], dtype=np.float64)
