"""Which models `auto` takes apart, and that their blocks are solved once, wherever that is."""

import os
import signal
import time

import numpy as np
import pytest
from problems import problem_of, search_of

import iotplan
from iotplan.compiler.analysis.instance_graph import connected
from iotplan.runtime.strategy.auto import run_solvers
from iotplan.runtime.strategy.decomposition import workers
from iotplan.runtime.strategy.decomposition.attempt import find_method

# The data is invented. It is written flat, for blocks are found in the IR.
DEPOTS = """deployment depots {
  param count = 12
  param kinds = 12
  table sites for n in 1..4 {
    var open: bool
  }
  table futures for f in 1..count
  table jobs for f in futures, j in 1..9, s in sites {
    var taken: bool
    let size = 2 + mod(7 * j + 3 * s.n + mod(f.f, kinds) * j * j, 13)
    let gain = 5 + mod(j * s.n + mod(f.f, kinds), 4)
  }
  constraint once[f in futures, j in 1..9]: sum(jobs[f, j, s].taken for s in sites) <= 1
  constraint room[f in futures, s in sites]:
    sum(jobs[f, j, s].size * jobs[f, j, s].taken for j in 1..9) <= 17 * s.open
  maximize sum(j.gain * j.taken for j in jobs) / count - sum((9 + s.n) * s.open for s in sites)
}"""

HARVESTS = """deployment harvests {
  table crops for c in 1..3 {
    var acres: real in 0..500
  }
  constraint land: sum(c.acres for c in crops) <= 500
  table futures for f in 1..1700 {
    deployment market {
      table trades for c in crops {
        var bought: real in 0..900
        var sold: real in 0..900
        constraint fed: c.acres * (2 + mod(f * c.c, 11) / 10) + bought - sold >= 200
      }
      let income = sum((30 + 5 * t.c.c) * t.sold - 70 * t.bought for t in trades)
    }
  }
  maximize mean(f.market.income for f in futures) - sum(30 * c.c * c.acres for c in crops)
}"""

FAILURES = """deployment failures {
  table hubs for n in 1..12 {
    var built: bool
  }
  table failures for down in hubs {
    deployment net {
      table joins for s in 1..14, h in hubs if h != down and mod(s * s + 3 * h.n + s, 7) < 4 {
        var used: bool
      }
      constraint served[s in 1..14]: any(j.used for j in joins if j.s == s)
      constraint room[h in hubs]: count(j.used for j in joins if j.h == h) <= 5 * h.built
    }
  }
  minimize sum((10 + mod(7 * h.n, 9)) * h.built for h in hubs)
}"""

WORKSHOPS = """deployment workshops {
  table shops for n in 1..20 {
    deployment plan {
      table items for k in 1..14 {
        var made: bool
      }
      constraint hours: sum((2 + mod(i.k * n, 7)) * i.made for i in items) <= 25
      constraint floor: sum((1 + mod(i.k + n, 5)) * i.made for i in items) <= 14
    }
  }
  constraint chips: count(i.made for s in shops, i in s.plan.items) <= 70
  maximize sum((3 + mod(i.k * i.k + s.n, 9)) * i.made for s in shops, i in s.plan.items)
}"""

GUSTS = """deployment gusts {
  var a: real in -9..9
  var b: real in -9..9
  constraint holds[k in 1..20000]: a * cos(k / 3000) + b * sin(k / 3000) <= 1 + mod(k, 7) / 9
  maximize a + 2 * b
}"""


def searched(problem, run, **settings):
    search = search_of(problem, 120, **settings)
    run(search)
    return search


def decomposed(problem, solve=run_solvers, **settings):
    return searched(problem, lambda search: find_method(problem).run(search, solve), **settings)


@pytest.mark.parametrize(
    ("text", "how"),
    [
        (DEPOTS.replace("count = 12", "count = 6"), "6 blocks share `sites.open`, settled by enum"),
        (HARVESTS, "24 blocks share `crops.acres`, settled by Benders cuts"),
        (FAILURES, "12 blocks share `hubs.built`, and each is added once it is found broken"),
        (WORKSHOPS, "20 blocks are tied by a few totals"),
        (GUSTS, "of many constraints"),
    ],
    ids=["enumeration", "Benders", "lazy blocks", "prices", "lazy instances"],
)
def test_each_method_proves_what_the_whole_does(text, how):
    problem = problem_of(text)
    parts, whole = decomposed(problem), searched(problem, run_solvers)
    assert how in parts.notes[0]
    assert parts.status == whole.status == "optimal"
    assert parts.value == pytest.approx(whole.value, rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "deployment small { var n[k in 1..150]: bool  maximize sum(n[k] for k in 1..150) }",
        """deployment assignment {
          var x[a in 1..30, b in 1..30]: bool
          constraint rows[a in 1..30]: sum(x[a, b] for b in 1..30) == 1
          constraint columns[b in 1..30]: sum(x[a, b] for a in 1..30) == 1
          minimize sum(mod(a * b, 7) * x[a, b] for a in 1..30, b in 1..30)
        }""",
        """deployment location {
          var open[s in 1..20]: bool
          var x[c in 1..90, s in 1..20]: bool
          constraint served[c in 1..90]: sum(x[c, s] for s in 1..20) == 1
          constraint built[c in 1..90, s in 1..20]: x[c, s] <= open[s]
          minimize sum(mod(c * s, 7) * x[c, s] + open[s] for c in 1..90, s in 1..20)
        }""",
    ],
    ids=["small", "one piece", "slight blocks"],
)
def test_other_models_are_left_whole(text):
    assert find_method(problem_of(text)) is None


def test_equal_blocks_are_solved_once():
    counts = []
    for count in (6, 60):
        solved = []
        problem = problem_of(DEPOTS, {"count": count, "kinds": 3})
        search = decomposed(problem, lambda own, solved=solved: solved.append(run_solvers(own)))
        assert search.status == "optimal"
        assert "of which 3 differ" in search.notes[1]
        counts.append(len(solved))
    assert 0 < counts[1] <= counts[0] + 2


@pytest.mark.parametrize("is_lost", [False, True])
def test_blocks_run_in_other_processes_and_survive_their_loss(monkeypatch, is_lost):
    answers, ask, start = [], workers._Process.ask, workers.Workers._start_processes

    def start_and_wait(self):
        start(self)
        deadline = time.monotonic() + 90
        while self._idle.qsize() < 2 and time.monotonic() < deadline:
            time.sleep(0.05)

    def watched(self, *args):
        if is_lost:
            self.child.kill()
        answers.append(ask(self, *args))
        return answers[-1]

    problem = problem_of(DEPOTS)
    alone = decomposed(problem)
    monkeypatch.setattr(workers, "_SECONDS_BEFORE_PROCESSES", 0)
    monkeypatch.setattr(workers.Workers, "_start_processes", start_and_wait)
    monkeypatch.setattr(workers._Process, "ask", watched)
    search = decomposed(problem, threads=2)
    assert (search.status, search.value) == ("optimal", pytest.approx(alone.value))
    assert {answer is None for answer in answers} == {is_lost}


def test_blocks_run_on_dask_and_survive_a_lost_worker(monkeypatch):
    distributed = pytest.importorskip("distributed")
    expected, keep, kept = decomposed(problem_of(DEPOTS)).value, workers.Workers._keep, []
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:

        def keep_and_kill(self, question, found):
            keep(self, question, found)
            kept.append(found)
            if len(kept) == 3:
                os.kill(cluster.workers[0].pid, signal.SIGTERM)

        monkeypatch.setattr(workers.Workers, "_keep", keep_and_kill)
        monkeypatch.setattr(workers.Workers, "_here", None)
        plan = iotplan.loads(DEPOTS).solve(scheduler=cluster.scheduler_address, time_limit=200)
    assert (plan.status, plan.solver) == ("optimal", "decomposition")
    assert plan.objective == pytest.approx(expected)
    assert len(kept) > 3


def test_a_scheduler_that_has_nothing_to_do_is_noted():
    model = iotplan.loads("deployment d { var n: int in 0..5  maximize n }")
    plan = model.solve(scheduler="an address that is never dialled")
    assert any("the scheduler is not used" in note for note in plan.notes)


def test_components_of_a_long_shuffled_path():
    order = np.random.default_rng(0).permutation(1000)
    joined = np.arange(999) != 299
    numbers = connected(1000, order[:-1][joined], order[1:][joined])
    assert sorted(np.bincount(numbers)) == [300, 700]
    assert len(set(numbers[order[:300]])) == 1
