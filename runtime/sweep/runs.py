"""One run, as a worker sees it."""

from __future__ import annotations

import pickle
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from iotplan.dsl.errors import Error
from iotplan.dsl.model import Deployment, FileSource, Table
from iotplan.runtime.core.result import Result
from iotplan.runtime.core.search import Settings
from iotplan.runtime.data.files.content import short_name
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.sweep.remote_data import File, Files


@dataclass(frozen=True)
class Study:
    """What all runs share."""

    deployment: Deployment
    files: dict[Table, Files]
    """Those that the model names."""
    params: Mapping[str, object]
    data: Mapping[str, object]
    functions: Mapping[str, Callable[..., Any]]
    solver: str
    settings: Settings
    seconds: float


@dataclass(frozen=True)
class Run:
    number: int
    """From 1, with the last name of the sweep changing fastest."""
    changes: bytes
    """Its own params and data, packed."""


@dataclass(frozen=True)
class Outcome:
    number: int
    status: str = "error"
    reason: str = ""
    solver: str = ""
    objectives: list[tuple[float | None, float | None]] = field(default_factory=list)
    """Each one's value and bound."""
    values: dict[str, Any] = field(default_factory=dict)
    seconds: float | None = None


def execute(packed_study: bytes, run: Run) -> Outcome:
    """Never raises. Each run unpacks a model of its own, so threads share nothing."""
    began = time.monotonic()
    unloaded: dict[Path, str] = {}
    try:
        with tempfile.TemporaryDirectory(prefix="iotplan-") as folder:
            job = _job(pickle.loads(packed_study), run, Path(folder), unloaded)
            outcome = _summary(run.number, job.solve())
    except Error as error:
        place = f"{error.place}: " if error.place else ""
        outcome = Outcome(run.number, reason=f"{place}{error.message}")
    except Exception as failure:
        outcome = Outcome(run.number, reason=f"{type(failure).__name__}: {failure}")
    reason = outcome.reason
    for path, name in unloaded.items():
        reason = reason.replace(short_name(path), name)
    return replace(outcome, reason=reason, seconds=round(time.monotonic() - began, 3))


def _job(study: Study, run: Run, folder: Path, unloaded: dict[Path, str]) -> Job:
    def unload(rows: Any) -> Any:
        if not isinstance(rows, Files):
            return rows
        # Tables that read one file go on sharing it.
        for file in (file for file in rows if file not in paths):
            own = folder / str(len(paths))
            paths[file] = file.unload(own)
            unloaded[own / Path(file.name).name] = file.name
        return [paths[file] for file in rows]

    paths: dict[File, Path] = {}
    params, data = pickle.loads(run.changes)
    for table, file in study.files.items():
        assert isinstance(table.source, FileSource)
        first, *more = unload(file)
        table.source = FileSource(first, table.source.place, tuple(more))
    data = {name: unload(rows) for name, rows in {**study.data, **data}.items()}
    settings = replace(study.settings, deadline=time.monotonic() + study.seconds)
    params = {**study.params, **params}
    return Job(study.deployment, params, data, study.functions, study.solver, settings)


def _summary(number: int, result: Result) -> Outcome:
    objectives = [(objective.value, objective.bound) for objective in result.objectives]
    scalars = result.values.scalars.items()
    values = {name: series.values[0] for name, series in scalars if not series.layout}
    reasons = [note for note in result.notes if not note.startswith("auto ")]
    reasons += [f"{v.index.spell(v.name, int(v.instances[0]))} fails" for v in result.conflict]
    if result.status == "unknown" and not reasons:
        reasons = ["no plan and no proof was found in time"]
    return Outcome(number, result.status, "; ".join(reasons), result.solver, objectives, values)
