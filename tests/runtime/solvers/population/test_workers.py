"""Further cores: their plans arrive, and they never outlive the search."""

import os
import subprocess
import sys
import time
from contextlib import closing

import pytest

import iotplan
from iotplan.runtime.core.search import Search, Settings
from iotplan.runtime.solvers import local
from iotplan.runtime.solvers.population import workers

MODEL = "deployment d { var x: int in 0..100000000  maximize x }"
forks = pytest.mark.skipif(not workers._CAN_FORK, reason="needs fork")


def new_search(model):
    return Search(model.ground()._problem, Settings(time.monotonic() + 120, threads=2))


@pytest.mark.parametrize("fork", [pytest.param(True, marks=forks), False])
def test_a_workers_plan_arrives_and_it_ends_with_the_search(monkeypatch, fork):
    monkeypatch.setattr(workers, "_CAN_FORK", fork)

    def work(own, number):
        own.offer({"x": [os.getpid()]})
        while not own.done:
            time.sleep(0.01)

    search = new_search(iotplan.loads(MODEL))
    with closing(workers.Workers(search, work)) as crew:
        crew.start(1)
        while search.best is None and not search.done:
            crew.collect()
            time.sleep(0.01)
    assert (search.value != os.getpid()) == fork
    if fork:
        with pytest.raises(ProcessLookupError):
            os.kill(int(search.value), 0)


@forks
def test_a_worker_ends_when_its_parent_is_gone():
    script = f"""
import os, time, iotplan
from iotplan.runtime.solvers.population.workers import Workers
from iotplan.runtime.core.search import Search, Settings
search = Search(iotplan.loads({MODEL!r}).ground()._problem, Settings(time.monotonic() + 200))
Workers(search, lambda own, number: time.sleep(200)).start(1)
os._exit(7)"""
    # The worker holds the pipe of standard output, so this returns only once it has ended.
    assert (
        subprocess.run(
            [sys.executable, "-c", script], stdout=subprocess.PIPE, timeout=100
        ).returncode
        == 7
    )


@forks
def test_local_search_uses_a_second_process():
    parent = os.getpid()
    text = "extern fn f(x: real) -> real\ndeployment d { var x: real in 0 .. 1  minimize f(x) }"

    # Only a worker is drawn to 0.123456, and the parent never guesses that it is better.
    def needle(x):
        away = abs(x - 0.123456)
        return away if os.getpid() != parent or away < 1e-7 else 1 + x

    search = new_search(iotplan.loads(text, functions={"f": needle}))
    search.listeners.append(lambda s: s.value < 1 and s.stop())
    local.run(search.problem, search)
    assert search.best["x"] == pytest.approx(0.123456)
