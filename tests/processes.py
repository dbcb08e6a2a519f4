"""Waiting for other processes, in tests that kill them."""

import sys
import time

import psutil

IOTPLAN = [sys.executable, "-m", "iotplan"]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def children(pid=None):
    """The processes that iotplan started."""
    found = []
    for child in psutil.Process(pid).children():
        try:
            found += [child] if "runtime.parallel.processes" in " ".join(child.cmdline()) else []
        except (psutil.Error, OSError):  # On Windows, one that is still starting cannot be read.
            continue
    return found


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
