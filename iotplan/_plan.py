"""The answer, as a program sees it."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.dsl.errors import Error, did_you_mean
from iotplan.runtime.core.input_files import InputFiles
from iotplan.runtime.core.listing import Listing
from iotplan.runtime.core.result import ObjectiveValue, Result
from iotplan.runtime.output.plan_json import (
    binding_json,
    changes_json,
    conflict_of,
    differences_json,
    json_chunks,
    violations_json,
    why_not_json,
    worth_json,
)
from iotplan.runtime.output.records import named
from iotplan.runtime.output.terminal import format_result


class _NoSuchValue(Error, KeyError):
    """Also a `KeyError`, as befits square brackets."""


class Plan:
    """The result of a solve. It holds values only if the status is `optimal` or `feasible`."""

    def __init__(self, result: Result, inputs: InputFiles | None = None) -> None:
        self._result = result
        self._inputs = inputs or InputFiles()

    @property
    def status(self) -> str:
        """`optimal`, `feasible`, `infeasible`, `unbounded` or `unknown`."""
        return self._result.status

    @property
    def solver(self) -> str:
        return self._result.solver

    @property
    def objective(self) -> float | None:
        """The value of the first objective, in its unit."""
        return self.objectives[0].value if self.objectives else None

    @property
    def objectives(self) -> list[ObjectiveValue]:
        """Each with its `name`, `sense`, `value`, `bound` and `unit`."""
        return list(self._result.objectives)

    @property
    def notes(self) -> list[str]:
        """The model's warnings, and why `auto` chose as it did."""
        return list(self._result.notes)

    @property
    def units(self) -> dict[str, str]:
        return self._result.values.units()

    @property
    def conflict(self) -> list[dict[str, Any]]:
        """From `explain`: constraints and bounds that cannot all hold, as in the JSON."""
        return violations_json(conflict_of(self._result))

    @property
    def binding(self) -> list[dict[str, Any]]:
        """From `explain`: constraints and bounds that hold the plan back, as in the JSON."""
        return binding_json(self._result)

    @property
    def changes(self) -> list[dict[str, Any]]:
        """From `repair`, as in the JSON."""
        return changes_json(self._result.changes or [])

    @property
    def front(self) -> list[Plan]:
        """From `pareto`."""
        return [Plan(result, self._inputs) for result in self._result.front or []]

    @property
    def why_not(self) -> dict[str, Any] | None:
        """From `explain(why_not=...)`, as in the JSON."""
        return why_not_json(self._result)

    @property
    def worth(self) -> list[dict[str, Any]]:
        """From `explain(worth=...)`, as in the JSON."""
        return [worth_json(worth) for worth in self._result.worth or []]

    @property
    def alternatives(self) -> list[Plan]:
        """From `solve(alternatives=N)`: the best plans, this one first."""
        return [Plan(result, self._inputs) for result in self._result.ranking or []]

    @property
    def differences(self) -> list[dict[str, Any]]:
        """From the plan given as `from_`, or for an alternative from the best; as in the JSON."""
        return differences_json(self._result.differences or [])

    def __getitem__(self, name: str) -> Any:
        """A value, or a table or an indexed member as a list of dicts.

        A nested deployment is a dict, or None if it is off; its members have dotted paths.
        """
        if name not in self:
            self._listing(name)
        if name not in self._records:
            self._records[name] = named(self._result.values, name)
        return self._records[name]

    def __contains__(self, name: object) -> bool:
        values = self._result.values
        return name in values.scalars or name in values.deployments or name in self._listings

    def frame(self, name: str) -> Any:
        """A table or an indexed member as a pandas DataFrame, with `attrs["units"]`."""
        import pandas

        columns = self._listing(name).columns
        frame = pandas.DataFrame({column: series.values for column, series in columns.items()})
        frame.attrs["units"] = {column: s.unit for column, s in columns.items() if s.unit}
        return frame

    def positions(self, name: str) -> dict[str, list[float]]:
        """Where a table's rows stand: `lat` and `lon` in degrees, or `x` and `y` in metres."""
        rows, point = self._listing(name).rows, self._result.point
        position = rows.position() if rows else None
        if position is None or point is None:
            raise Error(f"the rows of `{name}` are not places")
        axes = [evaluate(axis, point) for axis in (position.first, position.second)]
        if position.geographic:
            return {"lat": np.degrees(axes[0]).tolist(), "lon": np.degrees(axes[1]).tolist()}
        return {"x": axes[0].tolist(), "y": axes[1].tolist()}

    def analyse(
        self, name: str, *, options: Mapping[str, Any] | None = None, seed: int = 0
    ) -> dict[str, Any]:
        """Run an analysis that the model's module offers: `passed`, `summary`, `rows`, `units`."""
        from iotplan.runtime.jobs.analysing import request

        result = self._result
        asked = request(result.problem.deployment, name, options or {}, seed)
        if result.point is None:
            raise Error(f"there is no plan to analyse: the status is {result.status}")
        return asked.run(result.problem, result.point).to_dict()

    def to_json(self) -> str:
        return "".join(json_chunks(self._result))

    def to_dict(self) -> dict[str, Any]:
        """What `to_json` writes."""
        return dict(json.loads(self.to_json()))

    def write(self, folder: str | os.PathLike[str], *, chosen: bool = False) -> list[Path]:
        """A CSV file for each table, and GeoJSON for places; or one file with all of them, if the
        path ends in `.xlsx`, `.gpkg`, `.kml` or `.kmz`. `chosen` leaves out the unused rows.
        """
        from iotplan.runtime.output.export import write_tables

        with self._inputs.guarding():
            return write_tables(Path(folder), self._result, chosen)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the page of `--report`."""
        from iotplan.runtime.report import write_report

        with self._inputs.guarding():
            write_report(Path(path), self._result)

    def plot(self) -> list[Any]:
        """The figures of that page, as Matplotlib figures. A notebook shows them all."""
        from iotplan.runtime.report.figures import figures

        return figures(self._result)

    def _repr_html_(self) -> str:
        from iotplan.runtime.report.notebook import notebook_html

        return notebook_html(self._result)

    def __str__(self) -> str:
        return format_result(self._result)

    def __repr__(self) -> str:
        value = "" if self.objective is None else f" {self.objective:.7g} {self.objectives[0].unit}"
        return f"<Plan {self._result.problem.deployment.name}: {self.status}{value.rstrip()}>"

    @cached_property
    def _records(self) -> dict[str, Any]:
        return {}

    @cached_property
    def _listings(self) -> dict[str, Listing]:
        return {listing.name: listing for listing in self._result.values.all_listings()}

    def _listing(self, name: str) -> Listing:
        if name in self._listings:
            return self._listings[name]
        if self._result.point is None:
            raise _NoSuchValue(
                f"there is no plan to read `{name}` from: the status is {self.status}"
            )
        if name in self._result.values.scalars:
            raise _NoSuchValue(f"`{name}` is one value, not a table", hint=f'read plan["{name}"]')
        for path, on in self._result.values.deployments.items():
            if name == path and on:
                cure = f'read plan["{path}"], or one of its tables as "{path}.TABLE"'
                raise _NoSuchValue(f"`{name}` is a deployment, not a table", hint=cure)
            if not on and f"{name}.".startswith(f"{path}."):
                raise _NoSuchValue(f"the plan has no `{name}`: the `if` of `{path}` is false")
        hint = did_you_mean(str(name), [*self._result.values.scalars, *self._listings])
        raise _NoSuchValue(f"the plan has no `{name}`", hint=hint)
