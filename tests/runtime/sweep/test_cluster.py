"""A real Dask scheduler and its workers, on loopback."""

import json
import math
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from processes import wait_until

import iotplan
from iotplan.runtime.parallel import cluster as dask_runner
from iotplan.runtime.sweep import cluster as tasks

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, started = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        started.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        file = folder / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", folder)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_the_workers_need_none_of_the_clients_files(store, cluster):
    def hide(done, total):
        for name in ("store.iot", "items.csv"):
            Path(name).unlink(missing_ok=True)

    over = {"budget": ["3 USD", "700 USD"]}
    frame = iotplan.load(store).sweep(over, scheduler=cluster[0], solver="highs", progress=hide)
    assert frame["worth"].tolist() == [3, 700]


def test_runs_that_share_a_task_end_it_when_its_time_is_over(monkeypatch):
    monkeypatch.setattr(tasks, "execute", lambda study, run: run)
    assert tasks.execute_some(b"", ["a", "b", "c"], seconds=math.inf) == ["a", "b", "c"]
    assert tasks.execute_some(b"", ["a", "b", "c"], seconds=0) == ["a"]


@pytest.fixture
def in_fours(monkeypatch):
    """After the first few, tasks have four runs each, however long those take."""
    monkeypatch.setattr(tasks, "_WAITING_RUNS_FOR_EACH_THREAD", 0)
    monkeypatch.setattr(tasks, "_batch_size", lambda _: 4)


def test_only_the_run_that_kills_workers_fails(store, cluster, in_fours, monkeypatch):
    submit, result_of, sizes = dask_runner.submit, dask_runner.result_of, {}

    def noting(client, task, study):
        future, numbers = submit(client, task, study), [r.number for r in task.keywords["runs"]]
        if 12 in numbers:
            sizes[future.key] = len(numbers)
        return future

    monkeypatch.setattr(dask_runner, "submit", noting)
    monkeypatch.setattr(
        dask_runner, "result_of", lambda f, at: None if f.key in sizes else result_of(f, at)
    )
    over = {"budget": [f"{n} USD" for n in range(1, 19)]}
    frame = iotplan.load(store).sweep(over, scheduler=cluster[0], solver="highs")
    assert list(sizes.values()) == [4, 1]
    assert frame["status"].tolist() == ["optimal"] * 11 + ["error"] + ["optimal"] * 6


def test_it_survives_the_death_of_a_worker_and_then_of_the_client(store, saved, cluster, in_fours):
    address, workers = cluster

    def mishaps(done, total):
        if done == 5:
            workers[0].kill()
        if done == 45:
            raise KeyboardInterrupt

    over = {"budget": [f"{n} USD" for n in range(1, 61)]}
    sweep = partial(iotplan.load(store).sweep, over, "out.csv", scheduler=address, solver="highs")
    with pytest.raises(KeyboardInterrupt):
        sweep(progress=mishaps)
    before = saved()
    assert len(before) == 45
    sweep()
    assert [row["worth"] for row in saved()] == [str(n) for n in range(1, 61)]
    assert all(row in saved() for row in before)


def test_a_scheduler_that_is_not_there(store, monkeypatch):
    monkeypatch.setattr(dask_runner, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(iotplan.Error, match="cannot reach a Dask scheduler"):
            iotplan.load(store).sweep({"least": [0]}, scheduler=address)
