"""Reading a stored plan back into values for the decisions of a problem."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from iotplan.compiler.ir.nodes import Decision, Floats
from iotplan.compiler.ir.problem import Field, Problem
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Type
from iotplan.dsl.units import Unit, parse_unit
from iotplan.runtime.output.plan_json import FORMAT

_CURE = "write a plan with `iotplan solve MODEL --json`"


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
            message = f"this plan has format {self.content['format']}, and iotplan reads {FORMAT}"
            raise Error(message, self.place, "upgrade iotplan")

    def point(self, problem: Problem) -> tuple[dict[str, Floats], list[str]]:
        """The decisions, with NaN for what is missing or not in its domain; and what is missing."""
        point, missing = {}, []
        for decision in problem.decisions:
            field = problem.fields[decision.name]
            try:
                point[decision.name], absent = self._decision(problem, field, decision)
            except (AttributeError, IndexError, KeyError, TypeError, ValueError, OverflowError):
                message = f"`{decision.name}` in this plan does not have the shape of the model's"
                raise Error(message, self.place, _CURE) from None
            missing += [field.index.spell(decision.name, instance) for instance in absent[:1]]
        return point, missing

    def _decision(
        self, problem: Problem, field: Field, decision: Decision
    ) -> tuple[Floats, list[int]]:
        internal = self.content.get("internal", {}).get(decision.name)
        if internal and internal["size"] == decision.size:
            values = np.zeros(decision.size)
            values[np.array(internal["at"], dtype=np.int64)] = internal["values"]
            return values, []
        stored = dict(self._entries(field))
        columns = zip(field.index.keys, field.index.types, strict=True)
        keys = [map(_key, problem.naming.show(key, kind)) for key, kind in columns]
        given = [stored.get(key) for key in (zip(*keys, strict=True) if keys else [()])]
        absent = [instance for instance, value in enumerate(given) if value is None]
        assert field.encode
        return field.encode(self._numbers(problem, field, given)), absent

    def _entries(self, field: Field) -> Iterator[tuple[tuple[str, ...], Any]]:
        member, values = field.member, self.content["values"]
        scopes: list[tuple[tuple[str, ...], Any]] = [((), values)]
        if member.table:
            scopes = [((_key(row["id"]),), row) for row in values.get(member.table.name, [])]
        for row, scope in scopes:
            if not member.loop:
                yield row, scope.get(member.name)
                continue
            names = field.index.names[len(row) :]
            reserved = ("value", "id") if row else ("value",)
            for entry in scope.get(member.name, []):
                own = [_key(entry[f"{name}_" if name in reserved else name]) for name in names]
                yield (*row, *own), entry["value"]

    def _numbers(self, problem: Problem, field: Field, given: list[Any]) -> Floats:
        kind = field.member.type
        if kind.table:
            by_id = problem.naming.rows[kind.table].by_id
            return np.array([by_id.get(_key(value), np.nan) for value in given], dtype=np.float64)
        if kind.kind == "text":
            return problem.naming.encode(map(str, given))
        numbers = np.array(given, dtype=np.float64).reshape(len(given))
        return np.asarray(self._unit(field.member.path, kind).to_base(numbers))

    def _unit(self, path: str, kind: Type) -> Unit:
        """The plan's own, which need not be the one that the model has now."""
        text = self.content.get("units", {}).get(path, kind.unit.text)
        unit = kind.unit if text == kind.unit.text else parse_unit(text)
        if unit.dimension != kind.unit.dimension:
            wanted = kind.unit.text or "no unit"
            raise Error(f"`{path}` is in {text} here, but the model has {wanted}", self.place)
        return unit


def read_plan(path: Path) -> StoredPlan:
    place = Place(str(path))
    try:
        return StoredPlan(json.loads(path.read_bytes()), place)
    except OSError as error:
        raise Error(f"cannot read this plan: {error.strerror}", place, _CURE) from None
    except json.JSONDecodeError as error:
        place = Place(str(path), error.lineno, error.colno)
        raise Error(f"this is not JSON: {error.msg}", place, _CURE) from None
    except (ValueError, RecursionError):
        raise Error("this is not JSON", place, _CURE) from None


def _key(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
