"""Running a sweep on Dask distributed. The model and its data travel with the tasks."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from itertools import islice

from iotplan.runtime.parallel import cluster
from iotplan.runtime.sweep.runs import Outcome, Run, execute

_WAITING_FOR_EACH_THREAD = 8


def run_on_cluster(
    study: bytes, runs: Iterator[Run], address: str
) -> Generator[Outcome, None, None]:
    """The scheduler moves the runs of a lost worker. One that keeps killing workers has failed."""
    with cluster.connect(address) as client:
        import distributed

        # The scheduler can make the result of a task again, which it cannot do for scattered data.
        shared = client.submit(bytes, study, pure=False)
        finished, numbers = distributed.as_completed(loop=client.loop), {}

        def submit(count: int) -> None:
            for run in islice(runs, count):
                future = cluster.submit(client, execute, shared, run)
                numbers[future.key] = run.number
                finished.add(future)

        submit(_WAITING_FOR_EACH_THREAD * max(8, sum(client.nthreads().values())))
        for future in finished:
            number = numbers.pop(future.key)
            lost = Outcome(number, reason="every worker that took it died")
            yield cluster.result_of(future, address) or lost
            submit(1)
