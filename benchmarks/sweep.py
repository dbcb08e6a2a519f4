"""A sweep of 1,000 radio deployments, on one worker and on two, locally and on Dask."""

from __future__ import annotations

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from harness import IOTPLAN, publish, run_process, table

SITES = 1000
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def write_fleet(folder: Path) -> None:
    random = np.random.default_rng(0)
    (folder / "site.iot").write_text("use radio\ndeployment site extends radio.allocation\n")
    (folder / "sites").mkdir()
    for number in range(SITES):
        rows = np.c_[random.integers(20, 120, 10), random.integers(10, 200, 10)]
        file = folder / "sites" / f"{number:04}.csv"
        np.savetxt(file, rows, "%d", ",", header="data,distance", comments="")


@contextmanager
def local(folder: Path, workers: int) -> Iterator[list[str]]:
    yield ["--workers", str(workers)]


@contextmanager
def dask(folder: Path, workers: int) -> Iterator[list[str]]:
    from distributed import Client

    file, started = folder / f"scheduler-{workers}.json", []

    def start(*arguments: str | Path) -> None:
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        env = {**os.environ, "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}
        started.append(subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", file)
        while not (file.exists() and file.read_text().rstrip().endswith("\n}")):
            assert started[0].poll() is None, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        for _ in range(workers):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
        yield ["--scheduler", address]
    finally:
        for process in started:
            process.kill()
            process.wait()


def timed_sweep(folder: Path, where: list[str]) -> tuple[float, list[str]]:
    out, over = folder / "fleet.csv", f"sensors={folder}/sites/*.csv"
    command = [IOTPLAN, "sweep", folder / "site.iot", "--over", over, "-o", out, "--restart"]
    seconds, _ = run_process([*command, *where])
    with open(out, newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["status"] for row in rows] == ["optimal"] * SITES
    return seconds, [row["objective [mJ]"] for row in rows]


def main() -> None:
    places = {"Local processes": local, "Dask on loopback": dask}
    rows = []
    with tempfile.TemporaryDirectory() as name:
        write_fleet(folder := Path(name))
        for label, place in places.items():
            results = []
            for workers in (1, 2):
                with place(folder, workers) as where:
                    results.append(timed_sweep(folder, where))
            (one, first), (two, second) = results
            assert first == second
            rows.append([label, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"])
    text = (
        f"{SITES:,} radio deployments of ten random sensors, each from a file of its own and each "
        "proven optimal, by the whole `iotplan sweep` command. Dask's scheduler "
        "and client run on the same cores as its workers, with no dashboard and no profiler.\n\n"
        + table(["Workers", "One, s", "Two, s", "Ratio"], rows)
    )
    publish("Sweeps", "sweep.py", text)


if __name__ == "__main__":
    main()
