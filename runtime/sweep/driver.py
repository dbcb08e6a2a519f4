"""A sweep from start to end: check the request, skip what is saved, and run the rest."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, nullcontext
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from iotplan.dsl.errors import Error
from iotplan.dsl.model import FileSource, Table
from iotplan.runtime.core.search import available_cores
from iotplan.runtime.jobs.inputs import Given, raster_params
from iotplan.runtime.jobs.job import DEFAULT_SECONDS, Job, seconds_of
from iotplan.runtime.parallel.serialization import pack
from iotplan.runtime.strategy.solve import strategy
from iotplan.runtime.sweep import remote_data
from iotplan.runtime.sweep.axes import Axis, read_axes
from iotplan.runtime.sweep.cluster import run_on_cluster
from iotplan.runtime.sweep.local import run_locally
from iotplan.runtime.sweep.model_digest import model_digest, model_digest_in_958d77d
from iotplan.runtime.sweep.runs import Outcome, Run, Study
from iotplan.runtime.sweep.store import Digests, stored
from iotplan.runtime.sweep.table import Layout, Outcomes

_MOST_WORKERS = 1024
_MODEL = "the model"


def sweep(
    job: Job,
    over: Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    time_limit: float | str | None = DEFAULT_SECONDS,
    workers: int | None = None,
    scheduler: str | None = None,
    restart: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Outcomes:
    """`time_limit` is for each run. `progress` is told how many runs are done, and of how many."""
    _check_workers(workers, scheduler)
    axes = [_lasting(axis) for axis in read_axes(job.deployment, over)]
    study = _study(job, axes, seconds_of(time_limit))
    if scheduler:
        axes = [replace(axis, values=[*map(remote_data.carried, axis.values)]) for axis in axes]
        study = replace(study, data={n: remote_data.carried(d) for n, d in study.data.items()})
    layout = Layout(job.deployment, axes)
    outcomes, inputs, packed = Outcomes(layout.columns), _fingerprint(study, axes), pack(study)
    digests = Digests(inputs, {_MODEL: model_digest_in_958d77d(study)})
    store = stored(Path(out), outcomes, digests, layout.size, restart) if out else nullcontext(None)
    with store as save:

        def keep(outcome: Outcome) -> None:
            row = outcomes.rows[outcome.number] = layout.row(outcome)
            if save:
                save(row)
            if progress:
                progress(len(outcomes.rows), layout.size)

        if progress:
            progress(len(outcomes.rows), layout.size)
        missing = [number for number in range(1, layout.size + 1) if number not in outcomes.rows]
        runs = _runs(missing, layout, inputs, keep)
        if scheduler and missing:
            finished = run_on_cluster(packed, runs, scheduler)
        else:
            workers = workers or max(1, available_cores() // job.settings.threads)
            finished = run_locally(packed, runs, workers, study.seconds)
        with closing(finished):
            for outcome in finished:
                keep(outcome)
    return outcomes


def _check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is None:
        return
    if not (isinstance(workers, Integral) and 0 < workers <= _MOST_WORKERS):
        raise Error(f"there cannot be {workers} workers", hint=f"give 1 to {_MOST_WORKERS}")
    if scheduler:
        raise Error("a scheduler has workers of its own", hint="give one of the two")


def _lasting(axis: Axis) -> Axis:
    return replace(axis, values=[remote_data.lasting(value) for value in axis.values])


def _study(job: Job, axes: list[Axis], seconds: float) -> Study:
    """What would fail every run alike is an error here."""
    deployment, swept = job.deployment, {axis.name for axis in axes}
    strategy(job.solver)
    given = Given(deployment, job.params, job.data)
    for name in swept & {*job.params, *job.data}:
        raise Error(f"`{name}` is both given and swept", hint="leave one of them out")
    replaced = [table for name, table in deployment.tables.items() if name in {*swept, *job.data}]
    files = {
        table: remote_data.load_files(table.source.paths, table.source.place, table.source.root)
        for table in deployment.order
        if isinstance(table, Table)
        and isinstance(table.source, FileSource)
        and table not in replaced
    }
    params = [member for name, member in raster_params(deployment).items() if name not in swept]
    rasters = {member.path: raster for member in params if (raster := given.raster(member))}
    given_data = {**job.data, **rasters}.items()
    data = {name: remote_data.load(remote_data.lasting(rows)) for name, rows in given_data}
    return Study(
        deployment, files, job.params, data, job.functions, job.solver, job.settings, seconds
    )


def _fingerprint(study: Study, axes: list[Axis]) -> dict[str, str]:
    """A digest of all that the rows depend on, under the name that a refusal to resume uses."""
    settings = study.settings
    inputs: dict[str, Any] = {
        "what is swept": [[axis.name, axis.labels] for axis in axes],
        "the params": sorted((name, str(value)) for name, value in study.params.items()),
        "the solver": [study.solver, settings.gap, settings.seed],
        "the options": sorted((name, str(value)) for name, value in settings.options.items()),
        "the time limit": study.seconds,
    }
    digests = {_MODEL: model_digest(study)}
    digests |= {name: remote_data.digest(thing) for name, thing in inputs.items()}
    for name, rows in [*((t.name, file) for t, file in study.files.items()), *study.data.items()]:
        # Tables at the top of different files may have one name.
        key = f"the data of `{name}`"
        digests[key] = digests.get(key, "") + remote_data.digest(rows)
    for axis in axes:
        for position in range(len(axis.values) if axis.type is None else 0):
            key = _data_key(axis, position)
            try:
                digests[key] = remote_data.digest(remote_data.load(axis.values[position]))
            except Error:
                digests[key] = "unreadable"
    return digests


def _data_key(axis: Axis, position: int) -> str:
    return f"the data of `{axis.name}` ({axis.labels[position]})"


def _runs(
    numbers: list[int], layout: Layout, inputs: dict[str, str], fail: Callable[[Outcome], None]
) -> Iterator[Run]:
    """A fleet's files are read as their turn comes, so they are never all in memory."""
    for number in numbers:
        chosen = list(zip(layout.axes, layout.choices(number), strict=True))
        params = {axis.name: axis.values[at] for axis, at in chosen if axis.type}
        try:
            data = {
                axis.name: remote_data.load(axis.values[at]) for axis, at in chosen if not axis.type
            }
            changes = pack((params, data))
        except Error as error:
            fail(Outcome(number, reason=error.message))
            continue
        for axis, at in chosen:
            rows = data.get(axis.name)
            if (
                isinstance(rows, remote_data.Files)
                and remote_data.digest(rows) != inputs[_data_key(axis, at)]
            ):
                names = " or ".join(file.name for file in rows[:3])
                raise Error(f"{names} changed during the sweep", hint="restore it, or restart")
        yield Run(number, changes)
