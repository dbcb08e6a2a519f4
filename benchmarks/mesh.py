"""The three deployments of `mesh`, beside what a network or a planner would do without them."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import IOTPLAN, SHARED, processor_time, publish, table, timed
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra
from scipy.spatial import cKDTree

import iotplan

GRENOBLE = SHARED / "data" / "mesh-iotlab-grenoble"
LAB = [
    ("relays", "paths=1"),
    ("relays", "paths=2"),
    ("relays", "max_hops=9"),
    ("routes", "range=7.4m"),
    ("routes", "range=6.2m"),
    ("routes", "max_hops=6"),
    ("schedule", "channels=16"),
    ("schedule", "channels=1"),
]
SENSORS, SITES, RANGE = 500, 1500, 50

MEASURED = """\
use mesh
deployment grenoble extends mesh.{deployment} {{
  device nodes from "{nodes}" {{ param kind: text = "sink" if id == "m3-1" else "sensor" }}
  flow links from "{links}" {{
    param a: nodes from "src"
    param b: nodes from "dst"
    param quality: real from "pdr"
  }}
}}
"""
FIELD = 'use mesh\ndeployment field extends mesh.relays { device nodes from "field.csv" }\n'
CONNECTED = """\
deployment connected {
  device nodes { var built: bool  constraint joined: built implies reaches(self, nodes[1], live) }
  flow links: a in nodes -> b in nodes if distance(a, b) <= 50 m
  let live = [l for l in links if l.a.built and l.b.built]
  maximize sum(n.built * (1 if n.index <= 500 else -1) for n in nodes)
}
"""


def solve(model: Path, *flags: str | Path) -> tuple[float, dict[str, Any]]:
    """The seconds of the whole command, and its result."""
    command = [IOTPLAN, "solve", model, "--json", *flags]
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True, check=True))
    return seconds, json.loads(done.stdout)


def figures(seconds: float, result: dict[str, Any]) -> list[str]:
    value, bound = (result["objectives"][0][key] for key in ("value", "bound"))
    gap = f"{abs(value - bound) / value * 100:.1f} %"
    return [f"{value:,.0f}", f"{bound:,.0f}", gap, f"{seconds:.1f}"]


def lab() -> str:
    rows = []
    for name, setting in LAB:
        solved = solve(SHARED / "cases" / "mesh" / f"{name}_lab.iot", "--set", setting)
        rows.append([f"`{name}`, `{setting}`", *figures(*solved)])
    return table(["Intel lab", "Plan", "Bound", "Gap", "Seconds"], rows)


def lifetime(parents: np.ndarray, quality: np.ndarray) -> float:
    """In days, at the module's defaults. Node 0 is the sink."""
    joules = np.zeros(len(parents))
    for node in range(1, len(parents)):
        while node:
            joules[[node, parents[node]]] += np.array([4e-4, 4.5e-4]) / quality[node, parents[node]]
            node = parents[node]
    return float(7 * 3600 / (joules[1:].max() / 60 + 60e-6) / 86400)


def least_etx_tree(quality: np.ndarray) -> np.ndarray:
    """What RPL settles on, with each link's tries counted as the module counts them."""
    tries = np.divide(1, quality, out=np.zeros_like(quality), where=quality >= 0.5)
    return np.maximum(dijkstra(csr_array(tries.T), indices=0, return_predecessors=True)[1], 0)


def first_fit(parents: np.ndarray, heard: np.ndarray, channels: int) -> int:
    """Packet after packet, each hop takes the first cell that is free."""
    slots: list[list[tuple[int, int, int]]] = []
    for node in range(1, len(parents)):
        slot = 0
        while node:
            if slot == len(slots):
                slots.append([])
            up, cells = parents[node], slots[slot]
            if not any({a, b} & {node, up} for a, b, _ in cells):
                taken = {c for a, b, c in cells if heard[a, up] or heard[node, b]}
                if free := set(range(channels)) - taken:
                    cells.append((node, up, min(free)))
                    node = up
            slot += 1
    return len(slots)


def grenoble(folder: Path) -> str:
    ids = pd.Index(pd.read_csv(GRENOBLE / "nodes.csv")["id"])
    links, quality = pd.read_csv(GRENOBLE / "links.csv"), np.zeros((len(ids), len(ids)))
    quality[ids.get_indexer(links["src"]), ids.get_indexer(links["dst"])] = links["pdr"]
    model, measured = folder / "grenoble.iot", (GRENOBLE / "links.csv").as_posix()
    nodes = (GRENOBLE / "nodes.csv").as_posix()
    model.write_text(MEASURED.format(deployment="routes", nodes=nodes, links=measured))
    seconds, result = solve(model, "--time-limit", "60s", "--out", folder / "tree")
    parents = ids.get_indexer([node["parent"] for node in result["values"]["nodes"]])
    assert np.isclose(lifetime(parents, quality), result["objectives"][0]["value"])
    peer = f"{lifetime(least_etx_tree(quality), quality):,.0f}, the least-ETX tree"
    rows = [["Lifetime in days", *figures(seconds, result), peer]]
    model.write_text(MEASURED.format(deployment="schedule", nodes="tree/nodes.csv", links=measured))
    for channels in (16, 1):
        solved = solve(model, "--time-limit", "10s", "--set", f"channels={channels}")
        peer = f"{first_fit(parents, quality > 0, channels)}, first fit"
        rows.append([f"Slots, `channels={channels}`", *figures(*solved), peer])
    return table(["Grenoble", "Plan", "Bound", "Gap", "Seconds", "Peer"], rows)


def field(side: float) -> np.ndarray:
    """The sink in the middle, the sensors, and the sites. Each sensor has four sites in range."""
    random = np.random.default_rng(1)
    sites, sensors = (random.random((count, 2)) * side for count in (SITES, 4 * SENSORS))
    served = cKDTree(sites).query_ball_point(sensors, RANGE, return_length=True) >= 4
    return np.vstack([[side / 2] * 2, sensors[served][:SENSORS], sites]).round(1)


def harmful_failures(places: np.ndarray) -> int:
    """Removes each node but the sink in turn, and counts the times that a sensor is cut off."""
    pairs, harmful = cKDTree(places).query_pairs(RANGE, output_type="ndarray"), 0
    for failed in range(1, len(places)):
        left = pairs[(pairs != failed).all(axis=1)]
        graph = csr_array((np.ones(len(left)), tuple(left.T)), shape=(len(places),) * 2)
        reached = breadth_first_order(graph, 0, directed=False, return_predecessors=False)
        harmful += not np.isin(np.arange(SENSORS + 1), [failed, *reached]).all()
    return harmful


def relays(folder: Path) -> str:
    rows, kinds = [], ["sink"] + ["sensor"] * SENSORS + ["relay"] * SITES
    (model := folder / "field.iot").write_text(FIELD)
    for side in (1000, 1250):
        places = field(side)
        pd.DataFrame(places, columns=["x", "y"]).assign(kind=kinds).to_csv(folder / "field.csv")
        seconds, result = solve(model, "--set", "paths=2", "--time-limit", "120s", "--gap", "2%")
        built = places[[node["built"] for node in result["values"]["nodes"]]]
        failures = f"{harmful_failures(built)} of {len(built) - 1}"
        rows.append([f"{side:,} m square", *figures(seconds, result), failures])
    headings = ["Field", "Relays", "Bound", "Gap", "Seconds", "Failures that cut a sensor off"]
    return table(headings, rows)


def compiling() -> str:
    places = field(1000)[1:]
    links = 2 * len(cKDTree(places).query_pairs(RANGE))
    data = {"nodes": {"x": places[:, 0], "y": places[:, 1]}}
    seconds, _ = processor_time(lambda: iotplan.loads(CONNECTED).ground(data=data).compile("highs"))
    return (
        f"`reaches` for each of {len(places):,} nodes over {links:,} links goes from its text to a "
        f"program inside HiGHS in {seconds:.1f} s of processor time."
    )


def main() -> None:
    if not GRENOBLE.exists():
        sys.exit(f"needs {GRENOBLE}")
    with tempfile.TemporaryDirectory() as name:
        text = f"""\
Seconds are those of the whole `iotplan solve`, and a gap is a share of the plan's value. The Intel
lab has 54 motes at measured places, with invented ranges and relay sites.

{lab()}

Grenoble has 344 nodes of IoT-LAB and 24,574 measured links, with `m3-1` as the sink. The tree gets
60 s, and each frame for it 10 s. First fit gives each hop of each packet the earliest free cell.

{grenoble(Path(name))}

`relays` with `paths = 2` for {SENSORS} sensors and {SITES:,} sites at random, until the gap is
2 % or 120 s are over. Then each node of the plan is removed in turn.

{relays(Path(name))}

{compiling()}"""
    publish("Mesh networks", "mesh.py", text)


if __name__ == "__main__":
    main()
