"""Every search without proof, on models whose optimum is known."""

import itertools
import math

import numpy as np
import pytest

import iotplan
from iotplan.runtime.core.search import Search
from iotplan.runtime.jobs.job import make_settings
from iotplan.runtime.solvers import bees, ga, local, pso

METHODS = {"ga": ga, "pso": pso, "abc": bees, "local": local}
every_method = pytest.mark.parametrize("method", METHODS)


def start(body, functions=None, seed=1, threads=1, head=""):
    model = iotplan.loads(f"{head}\ndeployment d {{\n{body}\n}}", functions=functions)
    return Search(model.ground()._problem, make_settings(120, 1e-6, threads, seed, {}))


def reach(method, body, target=None, **settings):
    """Search until a plan is as good as the target, or the method gives up."""
    search = start(body, **settings)
    if target is not None:
        search.listeners.append(lambda s: s.sign * s.value <= s.sign * target and s.stop())
    engine = METHODS[method]
    engine.run(search.problem, search)
    return search


@every_method
def test_knapsack(method):
    weights, values = np.random.default_rng(0).integers(5, 40, size=(2, 14))
    picks = np.array(list(itertools.product([0, 1], repeat=14)))
    optimum = (picks @ values)[picks @ weights <= 120].max()
    body = f"""
        var take[i in 1..14]: bool
        constraint fits: sum({weights.tolist()}[i] * take[i] for i in 1..14) <= 120
        maximize sum({values.tolist()}[i] for i in 1..14 if take[i])"""
    assert reach(method, body, optimum).value == optimum


@every_method
def test_a_continuous_total_is_kept(method):
    body = """
        var share[i in 1..6]: MHz in 0 MHz .. 50 MHz
        constraint all_of_it: sum(share[i] for i in 1..6) == 100 MHz
        minimize sum(i * (share[i] / 1 MHz) ^ 2 for i in 1..6)"""
    optimum = 100**2 / sum(1 / i for i in range(1, 7))
    search = reach(method, body, optimum * 1.001)
    assert search.value == pytest.approx(optimum, rel=1e-3)
    assert search.best["share"].sum() == pytest.approx(1e8, rel=1e-9)


@every_method
def test_a_whole_total_under_a_minimax(method):
    body = """
        var units[i in 1..5]: int in 1..60
        constraint all_of_them: sum(units[i] for i in 1..5) == 60
        minimize max(i / units[i] for i in 1..5)"""
    assert reach(method, body, 0.25).best["units"].tolist() == [4, 8, 12, 16, 20]


@every_method
def test_assignment_by_crossing_equations(method):
    costs = np.random.default_rng(1).integers(1, 30, size=(5, 5))
    optimum = min(costs[range(5), order].sum() for order in itertools.permutations(range(5)))
    body = f"""
        var on[i in 1..5, j in 1..5]: bool
        constraint rows[i in 1..5]: count(on[i, j] for j in 1..5) == 1
        constraint columns[j in 1..5]: count(on[i, j] for i in 1..5) == 1
        minimize sum({costs.ravel().tolist()}[5 * i + j - 5] * on[i, j] for i in 1..5, j in 1..5)"""
    assert reach(method, body, optimum).value == optimum


@every_method
def test_queens_have_no_objective(method):
    body = """
        var column[i in 1..8]: int in 1..8
        constraint straight: all_different(column[i] for i in 1..8)
        constraint rising: all_different(column[i] + i for i in 1..8)
        constraint falling: all_different(column[i] - i for i in 1..8)"""
    assert reach(method, body).status == "feasible"


@every_method
def test_ranges_without_bounds(method):
    body = """
        var x: real in -inf .. inf
        var n: int in 0 .. inf
        minimize (x + 1234.5) ^ 2 + abs(n - 777)"""
    best = reach(method, body, 1e-4).best
    assert best["n"] == 777
    assert best["x"] == pytest.approx(-1234.5, abs=0.01)


@every_method
def test_choices_logic_and_a_black_box(method):
    body = """
        var gain: real in [1, 3, 9]
        var x: real in 0 .. 10
        constraint either: x <= 1 or (x >= 6 and gain < 9)
        minimize bowl(x, gain)"""
    functions = {"bowl": lambda x, gain: (x - 5) ** 2 + 9 / gain}
    head = "extern fn bowl(x: real, gain: real) -> real"
    assert reach(method, body, 4.001, functions=functions, head=head).value == pytest.approx(
        4, abs=1e-3
    )


@every_method
def test_a_recurrence(method):
    body = """
        table slots for t in 1..10 {
          var work: bool
          let level = min(5, previous(level, 2) + 1 - 3 * work)
          constraint left: level >= 0
        }
        maximize sum(s.t for s in slots if s.work)"""
    optimum = max(
        np.dot(work, range(1, 11))
        for work in itertools.product([0, 1], repeat=10)
        if min(itertools.accumulate(work, lambda level, w: min(5, level + 1 - 3 * w), initial=2))
        >= 0
    )
    assert reach(method, body, optimum).value == optimum


@every_method
def test_undefined_values_are_no_plan(method):
    body = "var x: real in -5 .. 5\nminimize x - log(x) + 1 / (x + 5)"
    assert reach(method, body, 1.1663).best["x"] == pytest.approx(1.028, abs=0.01)


@every_method
def test_a_seed_fixes_the_plan_and_a_tiny_model_ends_by_itself(method):
    body = "var x: real in 0 .. 9\nminimize max(abs(x - 4), 1)"
    first, again, other = (reach(method, body, seed=seed) for seed in (1, 1, 2))
    assert first.best["x"] == again.best["x"] != other.best["x"]
    assert not first.done


@every_method
def test_nothing_left_to_vary(method):
    assert reach(method, "var x: int in 3..3\nminimize x").value == 3


@every_method
def test_the_nearest_miss_is_told_in_the_users_units(method):
    body = """
        param wanted = 3 km
        var a: m in 0 m .. 900 m
        let length: km = 2 * a
        constraint short: a <= 800 m
        constraint long_enough: length >= wanted"""
    search = reach(method, body)
    assert search.status == "unknown"
    assert "`long_enough`: length is 1." in search.notes[0]
    assert "km, and must be at least wanted = 3 km" in search.notes[0]


@every_method
def test_a_hint_is_used(method):
    search = start("var x: int in 0..1000000000\nconstraint needle: mod(x * 7919, 1000003) == 7919")
    search.hint = {"x": np.array([1.0 + 1000003 * 77])}
    METHODS[method].run(search.problem, search)
    assert search.best["x"] == search.hint["x"]


def test_the_polish_meets_a_curved_equation():
    body = """
        var x[i in 1..4]: real in -3 .. 3
        constraint sphere: sum(x[i] ^ 2 for i in 1..4) == 4
        maximize sum(i * x[i] for i in 1..4)"""
    optimum = 2 * math.sqrt(30)
    assert reach("local", body, optimum - 1e-6).value == pytest.approx(optimum, rel=2e-6)


def test_local_search_packs_circles():
    body = """
        device points for i in 1..9 {
          var x: m in 0 m .. 1 m
          var y: m in 0 m .. 1 m
        }
        maximize min(distance(a, b) for a in points, b in points if a.i < b.i)"""
    assert reach("local", body, 0.5 - 1e-7).value == pytest.approx(0.5, abs=1e-7)


def test_local_search_finds_a_round_trip():
    angles = np.random.default_rng(0).permutation(20) * math.pi / 10
    rows = "\n".join(f"| {math.cos(a)} | {math.sin(a)} |" for a in angles)
    body = f"""
        table towns {{
          | x | y |
          {rows}
        }}
        var stop[i in 1..20]: towns
        constraint once: all_different(stop[i] for i in 1..20)
        minimize sum(distance(stop[i], stop[mod(i, 20) + 1]) for i in 1..20)"""
    optimum = 40 * math.sin(math.pi / 20)
    assert reach("local", body, optimum + 1e-6).value == pytest.approx(optimum)


def test_auto_falls_back_on_local_search():
    text = "extern fn f(x: real) -> real\ndeployment d { var x: real in 0 .. 4  minimize f(x) }"
    plan = iotplan.loads(text, functions={"f": lambda x: (x - 1) ** 2 + 2}).solve(threads=1)
    assert (plan.status, plan.objective) == ("feasible", pytest.approx(2))
