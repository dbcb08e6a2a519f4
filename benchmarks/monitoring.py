"""Sensor placement on both PurpleAir regions: every method's cost, and the speed of evaluation."""

from __future__ import annotations

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from statistics import mean

import numpy as np
from harness import SHARED, publish, table, timed
from numpy.polynomial.hermite_e import hermegauss
from threadpoolctl import threadpool_limits

import iotplan
from iotplan.compiler.ir.nodes import Floats
from iotplan.runtime.solvers.population.replay import Replay

CASE = SHARED / "cases" / "monitoring" / "purple_air.iot"
BATCH = 100
BASELINES = ("idsq", "pspiel", "sopt")
STOPPING = ", stopping at the quality"


@dataclass(frozen=True)
class Region:
    name: str
    nodes: int
    seconds: float
    best_known: float
    paper: dict[str, float]


REGIONS = [
    Region("small", 16, 12, 1840.6, {"idsq": 1, "pspiel": 0.84, "pso": 0.81, "abc": 0.80}),
    Region("large", 54, 60, 6882, {"idsq": 1, "pspiel": 0.68, "pso": 0.64, "abc": 0.60}),
]


def solve(region: Region, method: str, seed: int) -> tuple[float, int] | None:
    """The cost and the number of nodes."""
    name = method.removesuffix(STOPPING)
    optional = "device nodes { var used: bool }" if name != method else ""
    text = f'use "{CASE}" as case\ndeployment d extends case.{region.name} {{ {optional} }}'
    solver, seconds = (f"monitoring.{name}", 120) if name in BASELINES else (name, region.seconds)
    plan = iotplan.loads(text).solve(solver=solver, seed=seed, time_limit=seconds)
    if plan.status != "feasible":
        return None
    return plan.objective, sum(row["used"] for row in plan["nodes"])


def compare(region: Region, seeds: range) -> tuple[list[list[str]], str]:
    # These use one core each, so two run at a time. IDSQ and sOPT draw no random numbers.
    jobs = [(m, s) for m in ("pso", "abc", "pspiel") for s in seeds]
    jobs += [(m, 1) for m in ("idsq", "sopt", *(name + STOPPING for name in BASELINES))]
    with ProcessPoolExecutor(2) as pool:
        done = list(pool.map(solve, [region] * len(jobs), *zip(*jobs, strict=True)))
    jobs += [("auto", seed) for seed in seeds]
    done += [solve(region, "auto", seed) for seed in seeds]
    runs: dict[str, list[tuple[float, int]]] = {}
    for (method, _), result in zip(jobs, done, strict=True):
        runs.setdefault(method, []).extend([result] if result else [])
    base_cost, base_nodes = runs["idsq"][0]
    rows = []
    for method in (*BASELINES, "pso", "abc", "auto", *(name + STOPPING for name in BASELINES)):
        found = f"{len(runs[method])} of {sum(m == method for m, _ in jobs)}"
        costs, nodes = zip(*runs[method] or [(math.nan, math.nan)], strict=True)
        each = mean(cost / count for cost, count in zip(costs, nodes, strict=True))
        paper = f"{region.paper[method]:.2f}" if method in region.paper else ""
        spread = f"{mean(costs):.1f} ({min(costs):.1f} to {max(costs):.1f})"
        ratios = f"{mean(costs) / base_cost:.2f}", f"{each * base_nodes / base_cost:.2f}"
        rows.append([region.name, method, found, f"{mean(nodes):.1f}", spread, *ratios, paper])
    above = [100 * (cost / region.best_known - 1) for cost, _ in runs["auto"]]
    summary = (
        f"On the {region.name} region `pso`, `abc` and `auto` get {region.seconds:g} s each. "
        f"Against the best known cost, {region.best_known:g}, `auto` is at {mean(above):+.2f} % "
        f"on average, and at {max(above):+.2f} % at worst."
    )
    return rows, summary


class Plain:
    """The peer: one layout at a time in NumPy, with the constant parts worked out before."""

    def __init__(self, region: Region, sill: float, scale: float) -> None:
        def columns(file: str, *names: str) -> Floats:
            path = SHARED / "data" / "aqi" / region.name / file
            rows = np.genfromtxt(path, delimiter=",", names=True)
            return np.column_stack([rows[name] for name in names])

        self.sill, self.scale = sill, scale
        self.stations = np.radians(columns("station_stats.csv", "lat", "lon"))
        self.grid = np.radians(columns("grid.csv", "lat", "lon"))
        self.sink = (self.stations.min(axis=0) + self.stations.max(axis=0)) / 2
        climate = columns("station_stats.csv", "temp_mean_c", "temp_sd_c")
        self.average = climate.mean(axis=0)
        among = np.exp(-haversine(self.stations, self.stations) / 10) + 0.1 * np.eye(len(climate))
        self.weights = np.linalg.solve(among, climate - self.average)
        self.prior = self.kernel(self.grid, self.grid)
        self.entropy = entropy(self.prior)
        self.scores, chances = hermegauss(7)
        self.chances = chances / chances.sum()
        self.reference_life = battery_life(np.array(25.0), np.array(0.165))

    def kernel(self, these: Floats, those: Floats) -> Floats:
        return self.sill * np.exp(-haversine(these, those) / self.scale)

    def __call__(self, nodes: Floats) -> tuple[float, float]:
        cross, own = (
            self.kernel(self.grid, nodes),
            self.kernel(nodes, nodes) + 10 * np.eye(len(nodes)),
        )
        left = entropy(self.prior - cross @ np.linalg.solve(own, cross.T))
        climate = self.average + np.exp(-haversine(nodes, self.stations) / 10) @ self.weights
        ambient = climate[:, :1] + climate[:, 1:] * self.scores
        link, below = spanning_tree(np.vstack([self.sink, nodes]))
        radio = ((0.52 + 1e-4 * link**3.5) * (below + 1) + 0.2 * below) * 0.08
        load = radio[:, np.newaxis] + 0.006 + 1.5917e-11 * 3.3**2 * 3e8
        core = ambient + 273.15
        for _ in range(5):
            power = load + 3.3 * 8.61733e-7 * core**2 * np.exp(0.07 / core)
            core = 1.415 * ambient + 4.44 * power + 1.795 + 273.15
        mttf = np.exp(1437.84385 / core - 1437.84385 / 311.0526) @ self.chances
        battery = battery_life(ambient, power) / self.reference_life @ self.chances
        return float((10 / battery + 100 / mttf).sum()), 1 - left / self.entropy


def haversine(these: Floats, those: Floats) -> Floats:
    north, east = (np.sin((these[:, n, np.newaxis] - those[:, n]) / 2) ** 2 for n in (0, 1))
    rings = np.outer(np.cos(these[:, 0]), np.cos(those[:, 0]))
    return 2 * 6371.0088 * np.arcsin(np.sqrt(north + rings * east))


def entropy(covariance: Floats) -> float:
    return float(np.linalg.slogdet(2 * math.pi * math.e * covariance).logabsdet / 2)


def spanning_tree(places: Floats) -> tuple[Floats, Floats]:
    apart = haversine(places, places)
    nearest, parent, order = apart[0].copy(), np.zeros(len(places), dtype=int), []
    outside = np.arange(len(places)) > 0
    while outside.any():
        order.append(node := int(np.where(outside, nearest, np.inf).argmin()))
        outside[node] = False
        nearer = outside & (apart[node] < nearest)
        nearest[nearer], parent[nearer] = apart[node, nearer], node
    below = np.zeros(len(places))
    for node in reversed(order):
        below[parent[node]] += below[node] + 1
    return nearest[1:], below[1:]


KNOTS = np.array([-5, 10, 25, 32.5])
CUBICS = np.array(
    [
        [-5.117e-7, 0, 1.0076e-3, 0.998],
        [2.2375e-6, -2.3027e-5, 6.662e-4, 1.0114],
        [-2.0925e-5, 7.7663e-5, 1.4817e-3, 1.0237],
        [1.7473e-5, -3.9315e-4, -8.8444e-4, 1.0303],
    ]
)


def battery_life(ambient: Floats, power: Floats) -> Floats:
    clipped = np.clip(ambient, -5, 40)
    piece = KNOTS.searchsorted(clipped, side="right") - 1
    x, (a, b, c, d) = clipped - KNOTS[piece], CUBICS.T[:, piece]
    rate, bound = 0.96397 * np.exp(-1.1949 / (0.008314 * (ambient + 273.15))), 1 / 0.56418 - 1
    ideal = hours = 2000 * (((a * x + b) * x + c) * x + d) / (1000 * power / 3.3)
    for _ in range(5):
        tail = np.exp(-rate * hours)
        hours = hours - (hours + bound * (1 - tail) / rate - ideal) / (1 + bound * tail)
    return hours


def evaluation(region: Region) -> list[list[str]]:
    problem = iotplan.load(CASE, deployment=region.name).ground()._problem
    cost, quality, sill, scale = (
        problem.fields[n].value for n in ("cost", "quality", "sill", "length_scale")
    )
    plain, batched = Plain(region, sill.values[0], scale.values[0] / 1000), Replay([cost, quality])
    corners = plain.stations.min(axis=0), plain.stations.max(axis=0)
    unrelated = np.random.default_rng(0).uniform(*corners, (BATCH, region.nodes, 2))
    moved = np.arange(BATCH)[:, np.newaxis] % region.nodes == np.arange(region.nodes)
    neighbours = np.where(moved[..., np.newaxis], unrelated, unrelated[0])
    rows = []
    for kind, layouts in (("unrelated", unrelated), ("one node moved", neighbours)):
        point = {"nodes.lat": layouts[..., 0], "nodes.lon": layouts[..., 1]}
        slow, wanted = timed(lambda layouts=layouts: [plain(nodes) for nodes in layouts], 5)
        fast, found = timed(lambda point=point: batched(point), 15)
        np.testing.assert_allclose(np.hstack([found[cost], found[quality]]), wanted, rtol=1e-6)
        each = [f"{1e6 * seconds / BATCH:.0f}" for seconds in (slow, fast)]
        rows.append([region.name, kind, *each, f"{slow / fast:.1f}"])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(1, parser.parse_args().seeds + 1)
    with threadpool_limits(1):
        speeds = [row for region in REGIONS for row in evaluation(region)]
        results = [compare(region, seeds) for region in REGIONS]
    methods = ["Region", "Method", "Plans", "Nodes", "Cost (least to most)", "Total / IDSQ's"]
    paragraphs = [
        f"The PurpleAir regions of Yu et al. (2020), over {len(seeds)} seeds. Every method solves "
        "one model: 16 nodes and a quality of 0.051 on the small region, and 54 and 0.045 on the "
        "large. `auto` uses two cores and the others one. In the paper the baselines stop adding "
        "nodes at the quality, and costs are compared for each node; the last rows of a region do "
        "that, with one seed. A node right on a grid point tells far more than one between them, "
        "so these get by with fewer nodes. The paper's ratios are lower than these because its "
        "baseline is inflated: the authors' IDSQ counts every grid point in reach as relayed "
        "traffic, chosen or not (`alg/IDSQ.m` and `get_child_cnt.m` in their program).",
        table([*methods, "Each node / IDSQ's", "Paper"], [r for rows, _ in results for r in rows]),
        " ".join(summary for _, summary in results),
        f"Cost and quality of {BATCH} layouts on one core, against plain NumPy that takes one "
        "layout at a time. Both give the same values to six digits.",
        table(["Region", "Layouts", "NumPy, µs each", "Batched, µs each", "Speed-up"], speeds),
    ]
    publish("Sensor placement", "monitoring.py", "\n\n".join(paragraphs))


if __name__ == "__main__":
    main()
