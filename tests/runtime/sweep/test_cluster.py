"""A real Dask scheduler and its workers, on loopback."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from processes import IOTPLAN, wait_until

import iotplan
from iotplan.runtime.parallel import cluster as dask_runner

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


def test_it_survives_the_death_of_a_worker_and_then_of_the_client(store, saved, cluster):
    address, workers = cluster
    command = [*IOTPLAN, "sweep", "store.iot", "--over", "budget=1 USD .. 90 USD step 1 USD"]
    command += ["-o", "out.csv", "--scheduler", address, "--solver", "highs"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as client:
        try:
            wait_until(lambda: len(saved()) >= 5)
            workers[0].kill()
            so_far = len(saved())
            wait_until(lambda: len(saved()) >= so_far + 8)
        finally:
            client.kill()
    before = saved()
    assert 0 < len(before) < 90
    subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
    assert [row["worth"] for row in saved()] == [str(n) for n in range(1, 91)]
    assert all(row in saved() for row in before)


def test_a_scheduler_that_is_not_there(store, monkeypatch):
    monkeypatch.setattr(dask_runner, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(iotplan.Error, match="cannot reach a Dask scheduler"):
            iotplan.load(store).sweep({"least": [0]}, scheduler=address)
