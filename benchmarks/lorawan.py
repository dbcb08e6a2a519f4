"""LoRaWAN at the scale of a city and of a mountain range, beside greedy set cover and plain HiGHS.

Both peers get the links' losses ready made, and solve only the cover: they leave out collisions,
which makes their problem easier. Their plans are then held to the module's own rules.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import SHARED, publish, table, timed
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array, eye_array, hstack
from terrain import DEM, scatter, write_places

from iotplan.extension import Places, great_circle
from iotplan.runtime.data.rasters.opening import open_raster
from iotplan.stdlib.lorawan import air
from iotplan.stdlib.terrain import FUNCTIONS

LAMPS = SHARED / "data" / "cambridge-streetlights" / "street_lights.csv"
SECONDS, PEER_SECONDS, GATEWAYS = 120, 30, 10
SENSITIVITY = 10 * np.log10(1.380649e-20 * 290 * 125e3) + 6 + 10 - 2.5 * np.arange(7, 13)
BEARABLE = 14 + 3 - 10 - SENSITIVITY
"""The loss that each spreading factor bears at 14 dBm, with the module's gain and margin."""

CITY = """\
use lorawan
deployment city extends lorawan.network {
  param redundancy = 2
  device devices from "devices.csv"
  device gateways from "sites.csv"
}
"""
MOUNTAINS = f"""\
use lorawan
use terrain
deployment mountains extends lorawan.coverage {{
  param ground: raster from "{DEM.as_posix()}"
  param budget = {GATEWAYS * 1000} USD
  device devices from "devices.csv"
  device gateways from "sites.csv"
  flow links {{ let loss = terrain.loss(ground, node, 1.5 m, gateway, 30 m, frequency) }}
}}
"""
# The command's own JSON would list millions of links, so a small program does what it does.
SOLVE = """\
import json, resource, sys, iotplan
plan = iotplan.load(sys.argv[1]).solve(time_limit=float(sys.argv[2]))
goal, megabytes = plan.objectives[0], resource.getrusage(0).ru_maxrss / 1024
print(json.dumps([plan.status, goal.value, goal.bound, megabytes]))
"""


def ours(model: str, devices: np.ndarray, sites: np.ndarray, unit: float) -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        (path := Path(name, "model.iot")).write_text(model)
        write_places(path.with_name("devices.csv"), devices)
        write_places(path.with_name("sites.csv"), sites)
        command = [sys.executable, "-c", SOLVE, path, str(SECONDS)]
        seconds, printed = timed(lambda: subprocess.check_output(command))
    status, value, bound, megabytes = json.loads(printed)
    figures = f"{value / unit:,.0f}", f"{bound / unit:,.0f}", f"{seconds:.1f}", f"{megabytes:,.0f}"
    return [f"iotplan: {status}", *figures[:2], "0", *figures[2:]]


def greedy(reaches: np.ndarray, redundancy: int, most: int) -> np.ndarray:
    used = np.zeros(reaches.shape[1], dtype=bool)
    while used.sum() < most and (needy := reaches[:, used].sum(axis=1) < redundancy).any():
        used[np.where(used, -1, reaches[needy].sum(axis=0)).argmax()] = True
    return used


def plain_highs(reaches: np.ndarray, redundancy: int, most: int | None) -> tuple[np.ndarray, float]:
    """The textbook set multicover or, with at `most` so many sites, maximal cover."""
    (devices, sites), rows = reaches.shape, csr_array(reaches, dtype=float)
    costs, rules = np.ones(sites), [LinearConstraint(rows, redundancy)]
    if most:
        costs = np.repeat([0.0, -1.0], [sites, devices])
        covered = LinearConstraint(hstack([rows, -redundancy * eye_array(devices)]), 0)
        rules = [covered, LinearConstraint(costs + 1, ub=most)]
    options = {"time_limit": PEER_SECONDS}
    found = milp(costs, integrality=1, bounds=(0, 1), constraints=rules, options=options)
    used = np.zeros(sites, dtype=bool) if found.x is None else found.x[:sites] > 0.5
    return used, abs(found.mip_dual_bound or 0)


def in_range_but_lost(losses: np.ndarray, redundancy: int) -> int:
    """With the fastest factor and then the least power that reach, as adaptive data rate picks."""
    if losses.shape[1] < redundancy:
        return 0
    needed = np.sort(losses, axis=1)[:, redundancy - 1]
    losses, needed = losses[needed <= BEARABLE[-1]], needed[needed <= BEARABLE[-1]]
    factor = np.searchsorted(BEARABLE, needed)
    cut = 6 * np.minimum((BEARABLE[factor] - needed) // 6, 2)
    spare, airtime = (BEARABLE[factor] - cut)[:, None] - losses, air.time_on_air(33, factor + 7)
    heard = (factor == np.arange(6)[:, None]) @ (spare >= -10).astype(float)
    success = np.exp(-2 * airtime[:, None] * heard[factor] / 900 / 8)
    return int((((spare >= 0) & (success >= 0.9)).sum(axis=1) < redundancy).sum())


def peers(losses: np.ndarray, redundancy: int, most: int | None) -> list[list[str]]:
    reaches, rows = losses <= BEARABLE[-1], []
    for name, method in (
        ("greedy set cover", lambda: (greedy(reaches, redundancy, most or len(losses)), None)),
        ("plain HiGHS cover", lambda: plain_highs(reaches, redundancy, most)),
    ):
        seconds, (used, bound) = timed(method)
        value = (reaches[:, used].sum(axis=1) >= redundancy).sum() if most else used.sum()
        lost = in_range_but_lost(losses[:, used], redundancy)
        figures = f"{value:,}", "" if bound is None else f"{bound:,.0f}", f"{lost:,}"
        rows.append([name, *figures, f"{seconds:.1f}", ""])
    return rows


def city() -> tuple[list[list[str]], int]:
    lamps = np.genfromtxt(LAMPS, delimiter=",", names=True, usecols=("lat", "lon"))
    devices = np.column_stack([lamps["lat"], lamps["lon"]]).round(6)
    sites = devices[::15]
    km = np.maximum(great_circle(*devices.T[:, :, None], *sites.T), 100) / 1000
    f, mast = np.log10(868.1), np.log10(30)
    hata = 69.55 + 26.16 * f - 13.82 * mast - ((1.1 * f - 0.7) * 1.5 - 1.56 * f + 0.8)
    losses = hata + (44.9 - 6.55 * mast) * np.log10(km)
    return [ours(CITY, devices, sites, 1000), *peers(losses, 2, None)], len(sites)


def mountains() -> list[list[str]]:
    ground = open_raster([DEM])
    devices, sites = scatter(ground, 2000, 1), scatter(ground, 300, 2)
    rows = np.divmod(np.arange(2000 * 300), 300)
    a, b = (Places(points, True, at) for points, at in zip((devices, sites), rows, strict=True))
    settings = np.c_[[1.5, 30, 868.1, 50, 50, 0, 45, 301, 1]]
    losses = FUNCTIONS["p1812"](ground, a, settings[0], b, *settings[1:]).reshape(2000, 300)
    return [ours(MOUNTAINS, devices, sites, 1), *peers(losses, 1, GATEWAYS)]


def simulation() -> float:
    """The seconds for a day of 10,000 devices that ten gateways all hear."""
    random = np.random.default_rng(0)
    sf, levels = random.choice([7, 7, 7, 8, 8, 9], 10_000), random.uniform(-120, -90, (10, 10_000))
    network = air.Network(sf, air.time_on_air(33, sf), np.full(10_000, 900.0), levels, 8, 6, 8, 6)
    return timed(lambda: air.simulate(network, 86_400, 0))[0]


def main() -> None:
    if not (DEM.exists() and LAMPS.exists()):
        sys.exit(f"needs {DEM} and {LAMPS}")
    (in_city, sites), in_mountains = city(), mountains()
    headings = ["Bound", "Devices lost to collisions", "Seconds", "Peak MB"]
    text = f"""\
iotplan's times are of a whole process, from files to a checked plan, with a limit of {SECONDS} s.
The peers get the losses ready made, and solve only the cover, HiGHS in {PEER_SECONDS} s. Devices
then take the fastest factor and the least power that reach, and are held to the module's rules.

`lorawan.network` for the 6,117 street lights of Cambridge, with every 15th as a site ({sites}) and
`redundancy = 2`. iotplan's time and status include its second objective, the shortest life.

{table(["", "Gateways", *headings], in_city)}

`lorawan.coverage` with {GATEWAYS} gateways, for 2,000 devices and 300 random sites in Big Tujunga.
iotplan's time includes `terrain.loss` for the 600,000 links.

{table(["", "Devices reached", *headings], in_mountains)}

The simulator plays a day of 10,000 devices (960,000 frames), which ten gateways all hear, in
{simulation():.1f} s."""
    publish("LoRaWAN", "lorawan.py", text)


if __name__ == "__main__":
    main()
