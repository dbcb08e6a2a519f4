"""Limits, interrupts, failing disks and long-lived programs."""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest
from systems import make_link, posix

import iotplan
from iotplan.dsl import limits

COMMAND = [sys.executable, "-m", "iotplan"]

# A market split: plans are easy to find, and no solver proves one in hours.
HARD = """deployment d {
  var on[j in 1..70]: bool
  let w[i in 1..8, j in 1..70] = mod(7919 * i * j * j + 31 * i * i * j + i, 997)
  minimize sum(abs(sum(w[i, j] * (2 * on[j] - 1) for j in 1..70)) for i in 1..8)
}"""

SLOW_TO_GROUND = """deployment d {
  let n = count(a for a in 1..40000, b in 1..40000 if mod(a * b, 99991) == 1)
}"""

SMALL = """deployment d {
  param most = 3
  var n[i in 1..3]: int in 0..9
  constraint c: sum(n[i] for i in 1..3) <= most
  maximize sum(i * n[i] for i in 1..3)
}"""


@pytest.fixture
def model(tmp_path):
    def write(text):
        (tmp_path / "m.iot").write_text(text)
        return str(tmp_path / "m.iot")

    return write


def run(*arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    done = subprocess.run([*COMMAND, *arguments], text=True, timeout=120, **streams | options)
    assert "Traceback" not in done.stderr
    return done


def capped(kind, size):
    import resource

    return lambda: resource.setrlimit(getattr(resource, kind), (size, size))


def cpu_seconds_reach(process, seconds):
    """With those of its children, for a solver may work in one."""
    parent, spent = psutil.Process(process.pid), {}
    for _ in range(2400):
        assert process.poll() is None
        for member in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.Error):
                spent[member.pid] = sum(member.cpu_times()[:2])
        if sum(spent.values()) >= seconds:
            return
        time.sleep(0.05)
    raise AssertionError("the command is idle")


@pytest.mark.parametrize(
    "members",
    [
        "var v[a in 1..1_000_000, b in 1..1_000_000]: bool",
        "var v[a in 1..9000, b in 1..9000, c in 1..9000 if a != b]: bool",
        "var v[a in 1..40000, b in 1..40000 if a < b]: bool",
        "var v[a in 1..100000, b in 1..100000 if a * b == 7]: bool",
        "var v[a in 1..100000, b in a..100000]: bool",
        "let v = sum(i for i in 1..1e12)",
        "table t for i in 1..30000 { let v = sum(i * j for j in 1..30000) }",
        "let v = " + "(" * 5000 + "1" + ")" * 5000,
        "#" * limits.MODEL_BYTES,
    ],
    ids=lambda members: members[:50],
)
@posix
def test_past_a_limit_the_refusal_needs_no_gigabyte(model, members):
    path = model(f"deployment d {{\n{members}\n}}")
    done = run("solve", path, preexec_fn=capped("RLIMIT_AS", 10**9))
    assert done.returncode == 2
    assert "limit" in done.stderr.partition("\n")[0]


@pytest.mark.parametrize("solver", ["auto", "cpsat", "highs", "z3", "scip", "ipopt", "ga"])
@posix
def test_ctrl_c_gives_the_best_plan_so_far(model, solver):
    arguments = ["solve", model(HARD), "--solver", solver, "--time-limit", "1h", "--json"]
    process = subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, text=True)
    try:
        cpu_seconds_reach(process, 2.5)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=30)[0])
    finally:
        process.kill()
    assert "the search was interrupted" in result["notes"]
    assert (result["status"], process.returncode) in (("feasible", 0), ("unknown", 3))
    assert result["status"] == "feasible" or solver in ("ipopt", "z3")


@pytest.mark.parametrize("command", ["solve", "explain", "repair"])
@posix
def test_sigterm_gives_the_best_plan_so_far(model, command):
    """It comes twice, as from `timeout`."""
    arguments = [command, model(HARD), "--threads", "1", "--time-limit", "1h", "--json"]
    process = subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, text=True)
    try:
        cpu_seconds_reach(process, 2.5)
        process.terminate()
        time.sleep(0.01)
        process.terminate()
        result = json.loads(process.communicate(timeout=30)[0])
    finally:
        process.kill()
    assert (result["status"], process.returncode) == ("feasible", 0)


@posix
def test_a_sigterm_that_echoes_during_shutdown_leaves_the_exit_code():
    script = """import os, signal, iotplan.cli
class Echo:
    def __del__(self, kill=os.kill, me=os.getpid()):
        kill(me, 15)
def interrupted_work(argv, may_exit):
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        return 3
os.echo, iotplan.cli.run = Echo(), interrupted_work
iotplan.cli.main()"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 3


def test_a_program_keeps_its_own_sigterm():
    handler = signal.getsignal(signal.SIGTERM)
    iotplan.loads(SMALL).solve()
    assert signal.getsignal(signal.SIGTERM) is handler


@posix
def test_ctrl_c_and_the_time_limit_hold_during_grounding(model):
    done = run("solve", model(SLOW_TO_GROUND), "--time-limit", "0.7s")
    assert (done.returncode, "ran out while the model" in done.stderr) == (3, True)
    process = subprocess.Popen([*COMMAND, "solve", model(SLOW_TO_GROUND)], stderr=subprocess.PIPE)
    cpu_seconds_reach(process, 1.5)
    process.send_signal(signal.SIGINT)
    assert b"interrupted while" in process.communicate(timeout=30)[1]


@pytest.mark.parametrize("solver", ["cpsat", "highs", "z3", "scip", "ipopt", "pso"])
def test_a_solver_out_of_time_stops_and_leaves_the_process_as_it_was(solver, capfd):
    handler = signal.getsignal(signal.SIGINT)
    plan = iotplan.loads(HARD).solve(solver=solver, time_limit=1)
    for thread in threading.enumerate():
        if thread.name.startswith("iotplan"):
            thread.join(30)
            assert not thread.is_alive()
    assert plan.status in ("feasible", "unknown")
    assert signal.getsignal(signal.SIGINT) is handler
    assert capfd.readouterr() == ("", "")


@posix
def test_a_full_disk_keeps_the_old_file_and_leaves_no_other(model, tmp_path):
    path, target = model(HARD), tmp_path / "out" / "m.lp"
    target.parent.mkdir()
    target.write_text("old")
    done = run("compile", path, "--to", "lp", "-o", target, preexec_fn=capped("RLIMIT_FSIZE", 1000))
    assert (done.returncode, "m.lp" in done.stderr) == (2, True)
    assert ([*target.parent.iterdir()], target.read_text()) == ([target], "old")


@pytest.mark.parametrize("flag", ["--out", "--report"])
def test_a_folder_that_cannot_be_written_does_not_lose_the_plan(model, flag):
    path = model(SMALL)
    done = run("solve", path, "--json", flag, f"{path}/below/a/file")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (2, "optimal")


@posix
def test_a_closed_pipe_and_a_full_standard_output(model):
    reader, writer = os.pipe()
    os.close(reader)
    done = run("compile", model(SMALL), "--to", "lp", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")
    with open("/dev/full", "w") as full:
        done = run("solve", model(SMALL), stdout=full)
    assert (done.returncode, "No space" in done.stderr) == (2, True)


def test_a_kill_in_mid_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "m.lp"
    target.write_text("old")
    script = f"""import os, pathlib
from iotplan.runtime.output.files import write_atomically
def chunks():
    yield bytes(10**6)
    os.kill(os.getpid(), 9)
write_atomically(pathlib.Path({str(target)!r}), chunks())"""
    assert subprocess.run([sys.executable, "-c", script]).returncode in (-9, 9)
    assert target.read_text() == "old"


def test_a_thousand_solves_leak_nothing():
    loaded, process = iotplan.loads(SMALL), psutil.Process()

    def held_after(count):
        for n in range(count):
            solver = ["dp", "highs", "auto", "cpsat", "z3"][n % 5]
            assert loaded.solve(params={"most": n % 9}, solver=solver).objective == 3 * (n % 9)
        gc.collect()
        files = process.num_fds() if os.name == "posix" else len(process.open_files())
        return len(gc.get_objects()), process.memory_info().rss, files

    before, after = held_after(100), held_after(900)
    assert after[0] - before[0] < 900
    assert after[1] - before[1] < 40e6
    assert after[2] <= before[2]


def test_solves_from_several_threads_do_not_interfere():
    loaded, solvers = iotplan.loads(SMALL), ["cpsat", "highs", "z3", "dp", "scip", "auto"]

    def solve(n):
        return loaded.solve(params={"most": n % 9}, solver=solvers[n % 6], threads=1 + n % 2)

    with ThreadPoolExecutor(8) as pool:
        plans = list(pool.map(solve, range(72)))
    assert [(p.status, p.objective) for p in plans] == [("optimal", 3 * (n % 9)) for n in range(72)]


@pytest.mark.parametrize("path", ["../secret.csv", "link.csv", "{outside}"])
def test_a_root_confines_what_a_model_reads(tmp_path, path):
    root, outside = tmp_path / "root", tmp_path / "secret.csv"
    root.mkdir()
    outside.write_text("id\nhidden\n")
    if path == "link.csv":
        make_link(root / path, outside)
    (root / "own.csv").write_text("id\nmine\n")
    text = 'use radio\ndeployment d {{ table t from "{}" }}'
    assert iotplan.loads(text.format("own.csv"), root=root).solve()["t"] == [{"id": "mine"}]
    with pytest.raises(iotplan.Error, match="outside"):
        iotplan.loads(text.format(path.format(outside=outside)), root=root).solve()
