"""Choosing the places: the searches, and the paper's baselines."""

import math

import pytest
from problems import search_of

import iotplan
from iotplan.runtime.solvers import local

BASELINES = ["monitoring.idsq", "monitoring.pspiel", "monitoring.sopt"]
INSTALLED = "table installed {\n| x | y |\n| 9000 | 4000 |\n}"


def places(plan):
    return [(row["x"], row["y"]) for row in plan["nodes"] if row["used"]]


@pytest.mark.parametrize("solver", BASELINES)
def test_a_baseline_gives_a_plan_around_an_installed_node(farm, solver):
    plan = farm(INSTALLED).solve(solver=solver)
    assert (plan.status, len(places(plan))) == ("feasible", 5)
    assert places(plan)[0] == (9000, 4000)


@pytest.mark.parametrize("solver", BASELINES)
def test_a_baseline_stops_at_the_quality_if_nodes_are_optional(farm, solver):
    plan = farm("device nodes { var used: bool }").solve(solver=solver, params={"node_count": 12})
    assert plan.status == "feasible"
    assert len(places(plan)) < 7


@pytest.mark.parametrize("solver", BASELINES)
def test_a_baseline_that_falls_short_says_how_far_it_came(farm, solver):
    plan = farm().solve(solver=solver, params={"min_quality": 0.9})
    assert plan.status == "unknown"
    assert "the best quality that it reached is 0." in plan.to_json()


@pytest.mark.parametrize("solver", BASELINES)
def test_a_baseline_with_no_grid_point_in_range(farm, solver):
    assert farm().solve(solver=solver, params={"range": "10 m"}).status == "unknown"


@pytest.mark.parametrize("solver", BASELINES)
def test_a_baseline_on_the_globe(shared, solver):
    model = iotplan.load(shared / "cases/monitoring/purple_air.iot", deployment="small")
    assert model.solve(solver=solver, params={"min_quality": 0.045}).status == "feasible"


def test_the_search_beats_the_baselines_and_keeps_out_of_a_circle(farm):
    target = min(farm().solve(solver=solver).objective for solver in BASELINES[:2])
    rule = "constraint clear[n in nodes]: (n.x - 2 km) ^ 2 + (n.y - 2 km) ^ 2 >= (3 km) ^ 2"
    search = search_of(farm(rule).ground()._problem, 120)
    search.listeners.append(lambda s: s.value < target and s.stop())
    local.run(search.problem, search)
    assert search.value < target
    found = zip(search.best["nodes.x"], search.best["nodes.y"], strict=True)
    assert min(math.dist(place, (2000, 2000)) for place in found) >= 2999.99


def test_a_quality_out_of_reach_is_unknown_with_the_best_seen(farm):
    plan = farm().solve(params={"node_count": 1, "min_quality": 0.5}, solver="pso")
    assert plan.status == "unknown"
    assert "`observed`: quality is 0.0" in plan.to_json()
    assert "at least min_quality = 0.5" in plan.to_json()


def test_more_installed_nodes_than_nodes(farm):
    with pytest.raises(iotplan.Error, match="includes the installed"):
        farm().solve(params={"node_count": 1}, data={"installed": {"x": [1, 2], "y": [1, 2]}})
