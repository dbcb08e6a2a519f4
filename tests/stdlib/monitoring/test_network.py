"""Given layouts: routes, temperatures, quality, measurements and bad input."""

import math

import numpy as np
import pytest
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial.distance import cdist

import iotplan
from iotplan.stdlib.monitoring import field, routing

LAYOUT = [(6, 9), (3, 6), (1, 3), (10, 5), (1, 10)]
GRID = np.array([(4.0 * i, 4.0 * j) for i in range(4) for j in range(4)])
STATIONS = {"sw": (0, 0), "se": (12, 0), "nw": (0, 12), "ne": (12, 12), "c": (5, 7)}
TRUE = np.ones((1, 1), dtype=bool)


def column(plan, name):
    return [row[name] for row in plan["nodes"]]


def quality_by_the_definition(nodes, kernel, noise=10, nugget=0):
    def entropy(covariance):
        return np.linalg.slogdet(2 * math.pi * math.e * covariance)[1] / 2

    prior = kernel(cdist(GRID, GRID)) + nugget * np.eye(len(GRID))
    cross = kernel(cdist(GRID, nodes))
    own = kernel(cdist(nodes, nodes)) + (noise + nugget) * np.eye(len(nodes))
    return 1 - entropy(prior - cross @ np.linalg.solve(own, cross.T)) / entropy(prior)


@pytest.mark.parametrize(
    ("name", "cost", "quality", "link"),
    [("small", 1951.2901, 0.0574043, 7.742062), ("large", 9126.2382, 0.0478658, 10.448935)],
)
def test_the_purple_air_layouts(shared, name, cost, quality, link):
    case = shared / "cases/monitoring/purple_air.iot"
    plan = iotplan.load(case, deployment=f"given_{name}").solve()
    found = plan.objective, plan["quality"], plan["longest_link"]
    assert found == pytest.approx((cost, quality, link), rel=5e-6)


def test_the_tree_agrees_with_scipy():
    layouts = np.random.default_rng(0).uniform(0, 30, (20, 18, 2))
    routes = routing.tree(
        layouts[:, 1:].reshape(20, -1), TRUE.repeat(17, axis=1), layouts[:, 0], np.array([False])
    )
    for places, found in zip(layouts, routes.reshape(20, 17, 4), strict=True):
        apart = cdist(places, places)
        order, parent = breadth_first_order(minimum_spanning_tree(apart), 0, directed=False)
        wanted = np.zeros((18, 3))
        for node in order[1:]:
            link = apart[node, parent[node]]
            wanted[node, :2] = link, max(link, wanted[parent[node], 1])
        for node in order[:0:-1]:
            wanted[parent[node], 2] += wanted[node, 2] + 1
        assert found[:, 1:] == pytest.approx(wanted[1:])
        assert (found[:, 0] == np.where(parent > 0, parent, np.arange(18))[1:]).all()


def test_quality_is_as_defined(given):
    exponential = quality_by_the_definition(LAYOUT, lambda d: 180.68 * np.exp(-d / 20))
    assert given(LAYOUT)["quality"] == pytest.approx(exponential, rel=1e-7)
    rbf = quality_by_the_definition(LAYOUT, lambda d: 180.68 * np.exp(-(d**2) / 800), nugget=1.8068)
    assert given(LAYOUT, params={"kernel": "rbf"})["quality"] == pytest.approx(rbf, rel=1e-7)


def test_layouts_that_share_nodes_score_as_they_do_alone():
    rng = np.random.default_rng(0)
    layouts = np.tile(rng.uniform(0, 12, 16), (30, 1))
    layouts[np.arange(1, 30), rng.integers(16, size=29)] += 1
    kernel = np.array([50.0, 20, 1, 0])
    whitened = field.whitening(GRID.ravel(), False, kernel)
    data = [np.array([a]) for a in ([True] * 8, GRID.ravel(), False, kernel, 10.0, whitened)]
    alone = [field.information(layout[np.newaxis], *data)[0] for layout in layouts]
    assert field.information(layouts, *data) == pytest.approx(alone, rel=1e-7)


def test_temperatures_are_interpolated(given):
    known, means = np.array([*STATIONS.values()]), np.array([15, 30, 16, 28, 21])
    weights = np.linalg.solve(np.exp(-cdist(known, known) / 10) + 0.1 * np.eye(5), means - 22)
    wanted = 22 + np.exp(-cdist(LAYOUT, known) / 10) @ weights
    assert column(given(LAYOUT), "temp_mean") == pytest.approx(wanted)


def test_an_unused_node_is_as_if_absent(given):
    unused = given([*LAYOUT, (5, 6)], row="let used = index < 6")
    absent = given(LAYOUT)
    assert (unused.objective, unused["quality"]) == pytest.approx(
        (absent.objective, absent["quality"])
    )
    assert column(unused, "descendants") == [*column(absent, "descendants"), 0]


def test_unreachable_nodes_are_named(given):
    plan = given([(6, 8), (6, 20), (6, 21)])
    assert plan.status == "infeasible"
    assert [c["index"] for c in plan.to_dict()["conflict"]] == [["2"], ["3"]]


def test_places_may_coincide(given):
    stations = {"x": [0, 0, 12e3], "y": [0, 0, 12e3], "temp_mean": [10, 20, 30], "temp_sd": [0] * 3}
    params = {"noise": 0, "temperature_smoothing": 0, "range": "9 km"}
    plan = given([(0, 0), (0, 0), (6, 6)], params=params, stations=stations)
    assert column(plan, "temp_mean")[:2] == pytest.approx([15, 15], abs=1e-3)
    assert 0 < plan["quality"] < 1


def test_a_repeated_grid_point_counts_once(given):
    table = "table grid for i in 0..3, j in 0..3, twice in 1..2"
    assert given(LAYOUT, table)["quality"] == pytest.approx(given(LAYOUT)["quality"])


def test_the_sink_can_be_set(given):
    plan = given([(1, 1), (4, 5)], params={"sink_x": "1 km", "sink_y": "0 km"})
    assert column(plan, "link") == pytest.approx([1, 5])
    assert column(plan, "descendants") == [1, 0]
    assert column(plan, "parent") == ["1", "1"]
    assert [row["used"] for row in plan["to_sink"]] == [True, False]


def test_every_hardware_constant_changes_the_cost(farm):
    model = farm(
        """
        device nodes {
          param x, y: m
          | x    | y     |
          | 6000 | 9000  |
          | 6000 | 11000 |
        }
        constraint observed: true"""
    )
    standard = model.solve()
    for name, number in standard["hardware"][0].items():
        if name != "id" and not isinstance(number, list):
            unit = standard.to_dict()["units"].get(f"hardware.{name}", "")
            changed = model.solve(params={f"hardware.{name}": f"{1.2 * number or 1} {unit}"})
            assert changed.objective != pytest.approx(standard.objective, rel=1e-9), name


def bins(station, edges, counts):
    rows = zip(edges, edges[1:], counts, strict=False)
    return [{"station": station, "low": a, "high": b, "count": n} for a, b, n in rows]


def one_station(given, **data):
    return given([(0, 1)], stations=[{"id": "s", "x": 0, "y": 0, **data.pop("known", {})}], **data)


def test_a_normal_histogram_gives_the_normal_cost(given):
    edges = np.linspace(-5, 45, 201)
    counts = np.exp(-(((edges[:-1] + 0.125 - 20) / 5) ** 2) / 2)
    measured = one_station(given, histograms=bins("s", edges, counts))
    normal = one_station(given, known={"temp_mean": 20, "temp_sd": 5})
    assert measured.objective == pytest.approx(normal.objective, rel=1e-5)


def test_a_skewed_histogram_is_nearer_the_truth_than_a_normal(given):
    edges, counts = np.arange(0.0, 61, 4), 0.7 ** np.arange(15)
    measured = one_station(given, histograms=bins("s", edges, counts))
    moments = {name: measured["stations"][0][name] for name in ("temp_mean", "temp_sd")}
    normal = one_station(given, known=moments)
    core = "monitoring.core_temperature(monitoring.reference, 0.5 degC + t * 1 K, 1 km, 0)"
    ratios = f"let ratios = [monitoring.mttf_ratio(monitoring.reference, {core}) for t in 0..59]"
    truth = np.average(
        one_station(given, known=moments, members=ratios)["ratios"], weights=counts.repeat(4)
    )
    errors = [abs(column(plan, "mttf")[0] - truth) for plan in (measured, normal)]
    assert errors[0] < errors[1] / 3


@pytest.mark.parametrize(("kernel", "power"), [("exponential", 1), ("rbf", 2)])
def test_a_kernel_is_recovered_from_covariances(given, kernel, power):
    rows = [
        {"row": a, "column": b, "value": 40 * math.exp(-((math.dist(p, q) / 9) ** power) / power)}
        for a, p in STATIONS.items()
        for b, q in STATIONS.items()
    ]
    plan = given(LAYOUT, FITTED, {"kernel": kernel}, covariances=rows)
    assert (plan["sill"], plan["length_scale"]) == pytest.approx((40, 9), rel=1e-5)


FITTED = "param length_scale = _fit[2] * 1 km"


def test_a_kernel_is_recovered_from_readings_with_gaps(given):
    rng, places = np.random.default_rng(0), np.array([*STATIONS.values()])
    series = rng.multivariate_normal(np.full(5, 50), 40 * np.exp(-cdist(places, places) / 12), 6000)
    times, stations = np.nonzero(rng.random(series.shape) < 0.8)
    readings = {
        "time": [f"t{t}" for t in times],
        "station": np.array([*STATIONS])[stations],
        "value": series[times, stations],
    }
    plan = given(LAYOUT, FITTED, readings=readings)
    assert (plan["sill"], plan["length_scale"]) == pytest.approx((40, 12), rel=0.12)


RISING = [{"row": "sw", "column": "c", "value": 1}, {"row": "sw", "column": "ne", "value": 2}]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"params": {"kernel": "matern"}}, "exponential"),
        ({"params": {"sill": 0}}, "above zero"),
        ({"params": {"noise": -1}}, "below zero"),
        ({"params": {"sill": 0.01}}, "entropy"),
        ({"params": {"hardware.available_share": 2}}, "available share"),
        ({"params": {"hardware.period": "0 s"}}, "above zero"),
        ({"stations": [{"id": "bare", "x": 0, "y": 0}]}, 'histogram: stations "bare"'),
        ({"histograms": bins("c", [5, 1], [3])}, "`low` at most `high`"),
        ({"covariances": RISING}, "does not fall with distance"),
        ({"covariances": RISING[:1]}, "two different distances"),
    ],
)
def test_bad_input_is_explained(given, inputs, words):
    with pytest.raises(iotplan.Error, match=words):
        given(LAYOUT, **inputs)
