"""The time limit holds in each phase. The work here never ends, so no test races the clock."""

import json
import subprocess
import sys
import threading
from dataclasses import replace

import pytest
from problems import problem_of

import iotplan
from iotplan.dsl.activity import doing
from iotplan.runtime.core.search import Search, Settings
from iotplan.runtime.core.supervise import supervise
from iotplan.runtime.jobs.inputs import Given

STUCK = """extern fn stuck(x: real) -> real
deployment d {
  let worth = stuck(1)
  var n: int in 0..3
  maximize worth * n
}"""
RANKED = """deployment d {
  let worth[i in 1..3] = 2 * i
  var n: int in 0..3
  maximize worth[1] * n
  minimize n
}"""


def python(*arguments, folder=None):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize("command", ["solve", "explain"])
def test_one_endless_step_of_grounding_does_not_hold_the_command(command, tmp_path):
    (tmp_path / "m.iot").write_text(STUCK)
    (tmp_path / "f.py").write_text("import time\ndef stuck(x): time.sleep(3600)")
    flags = ["--functions", "f.py", "--time-limit", "1s", "--json"]
    done = python("-m", "iotplan", command, "m.iot", *flags, folder=tmp_path)
    assert done.returncode == 3
    assert done.stderr.count("note: the time ran out while the model was being") == 1
    assert "being read" in done.stderr or json.loads(done.stdout)["status"] == "unknown"


def test_the_watchdog_says_what_the_command_was_doing():
    script = """import time
from iotplan.cli.watchdog import Watchdog
from iotplan.dsl.activity import doing
with doing("it slept"):
    Watchdog(may_exit=True).start(deadline=0)
    time.sleep(3600)"""
    done = python("-c", script)
    assert (done.returncode, done.stderr) == (3, "note: the time ran out while it slept\n")


def test_grounding_names_the_member_at_which_the_time_ran_out():
    plan = iotplan.loads(RANKED).solve(time_limit=1e-9)
    assert plan.notes == ["the time ran out while the model was being grounded, at `worth`"]


def test_a_search_that_is_left_behind_says_what_it_was_doing():
    problem = problem_of("deployment d { var n: int in 0..3 }")
    search, begun, released = Search(problem, Settings(1e18)), threading.Event(), threading.Event()

    def work(_):
        with doing("it waited"):
            begun.set()
            released.wait()

    def end_the_time(_):
        begun.wait()
        search.settings = replace(search.settings, deadline=0)

    try:
        supervise(work, search, end_the_time)
    finally:
        released.set()
    assert search.notes == ["the time ran out while it waited"]


def test_lowering_for_ranked_objectives_is_under_the_clock(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(Given, "check_time", lambda _: None)
    monkeypatch.setattr("iotplan.runtime.strategy.dispatch.prepare_all", lambda *_: released.wait())
    try:
        plan = iotplan.loads(RANKED).solve(solver="cpsat", time_limit=1e-9)
    finally:
        released.set()
    assert plan.status == "unknown"
