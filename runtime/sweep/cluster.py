"""Running a sweep on Dask distributed. The model and its data travel with the tasks.

A task costs the scheduler, the client and the worker about ten milliseconds together, so short
runs go several to a task.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from functools import partial
from typing import Any

from iotplan.runtime.parallel import cluster
from iotplan.runtime.sweep.runs import Outcome, Run, execute

_WAITING_RUNS_FOR_EACH_THREAD = 8
_WAITING_TASKS_FOR_EACH_THREAD = 3
_SECONDS_IN_A_TASK = 0.5
_MOST_RUNS_IN_A_TASK = 64
_MOST_BYTES_IN_A_TASK = 1_000_000


def run_on_cluster(
    study: bytes, runs: Iterator[Run], address: str
) -> Generator[Outcome, None, None]:
    """The scheduler moves the runs of a lost worker. One that keeps killing workers has failed."""
    with cluster.connect(address) as client:
        import distributed

        # The scheduler can make the result of a task again, which it cannot do for scattered data.
        shared = client.submit(bytes, study, pure=False)
        finished = distributed.as_completed(loop=client.loop)
        waiting: dict[Any, list[Run]] = {}
        threads = max(1, sum(client.nthreads().values()))

        def submit(batch: list[Run]) -> None:
            task = partial(execute_some, runs=batch, seconds=2 * _SECONDS_IN_A_TASK)
            future = cluster.submit(client, task, shared)
            waiting[future.key] = batch
            finished.add(future)

        def top_up(size: int) -> None:
            while (
                len(waiting) < _WAITING_TASKS_FOR_EACH_THREAD * threads
                or sum(map(len, waiting.values())) < _WAITING_RUNS_FOR_EACH_THREAD * max(8, threads)
            ) and (batch := _next_batch(runs, size)):
                submit(batch)

        top_up(1)
        for future in finished:
            batch, outcomes = waiting.pop(future.key), cluster.result_of(future, address) or []
            if not outcomes and len(batch) == 1:
                outcomes = [Outcome(batch[0].number, reason="every worker that took it died")]
            yield from outcomes
            # These were too slow to share a task, or one of them kills workers.
            for run in batch[len(outcomes) :]:
                submit([run])
            top_up(_batch_size(outcomes))


def execute_some(study: bytes, runs: list[Run], seconds: float) -> list[Outcome]:
    """The first run, and those that can start within this time. So no result waits for long."""
    deadline, outcomes = time.monotonic() + seconds, []
    for run in runs:
        outcomes.append(execute(study, run))
        if time.monotonic() >= deadline:
            break
    return outcomes


def _batch_size(latest: list[Outcome]) -> int:
    times = [outcome.seconds for outcome in latest if outcome.seconds]
    fitting = int(_SECONDS_IN_A_TASK * len(times) / sum(times)) if times else 1
    return min(max(fitting, 1), _MOST_RUNS_IN_A_TASK)


def _next_batch(runs: Iterator[Run], size: int) -> list[Run]:
    batch, load = [], 0
    for run in runs:
        batch.append(run)
        load += len(run.changes)
        if len(batch) == size or load >= _MOST_BYTES_IN_A_TASK:
            break
    return batch
