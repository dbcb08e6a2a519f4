"""Losses over real terrain, beside `itmlogic`: the whole command against a loop in Python."""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import IOTPLAN, SHARED, publish, run_process, table

from iotplan.extension import Places, Raster
from iotplan.runtime.data.rasters.opening import open_raster
from iotplan.stdlib.terrain.ground import profile

DEM = SHARED / "data" / "dem-big-tujunga" / "bigtujunga.tif"
DEVICES, SITES, PEER_LINKS = 2000, 300, 1000

MODEL = """\
use terrain

deployment links {{
  param ground: raster from "{dem}"
  device devices from "devices.csv"
  device sites from "sites.csv"
  flow links: node in devices -> site in sites {{
    let loss = terrain.{function}(ground, node, 2 m, site, 20 m, 915 MHz)
  }}
  let mean_loss = mean(l.loss for l in links)
}}
"""


def scatter(ground: Raster, count: int, seed: int) -> np.ndarray:
    """Latitudes and longitudes, evenly at random over a raster."""
    rows, columns = np.random.default_rng(seed).random((2, count)) * (np.c_[[*ground.shape]] - 1)
    return np.column_stack(ground.to_globe(columns, rows)).round(6)


def write_places(path: Path, points: np.ndarray) -> None:
    np.savetxt(path, points, "%.6f", ",", header="lat,lon", comments="")


def itmlogic_loss(distances: np.ndarray, heights: np.ndarray) -> float:
    """The median at 915 MHz, in the steps of the package's own point-to-point script."""
    from itmlogic.preparatory_subroutines.qlrpfl import qlrpfl
    from itmlogic.preparatory_subroutines.qlrps import qlrps
    from itmlogic.statistics.avar import avar

    state = {"pfl": [len(heights) - 1, float(distances[1]), *heights.tolist()], "hg": [2.0, 20.0]}
    state |= {"klim": 5, "klimx": 0, "mdvar": 12, "mdvarx": 12, "lvar": 5, "kwx": 0}
    setup = qlrps(915.0, float(heights.mean()), 301.0, 1, 15.0, 0.005)
    state |= dict(zip(("wn", "gme", "ens", "zgnd"), setup, strict=True))
    excess, _ = avar(0.0, 0.0, 0.0, qlrpfl(state))
    return float(excess + 32.45 + 20 * np.log10(0.915 * distances[-1]))


def peer_rate(ground: Raster, devices: np.ndarray, sites: np.ndarray) -> tuple[float, float]:
    """Links a second on one core, with the profiles ready made; and their mean number of points."""
    (cells,) = ground.read([(slice(0, ground.shape[0]), slice(0, ground.shape[1]))])
    ground, draw = Raster.of(cells, ground.transform, ground.crs), np.random.default_rng(3).choice
    ends = [
        [Places(draw(points, 1), True, np.zeros(1, int)) for points in (devices, sites)]
        for _ in range(PEER_LINKS)
    ]
    profiles = [profile(ground, a, b) for a, b in ends]
    itmlogic_loss(*profiles[0])
    start = time.process_time()
    for each in profiles:
        itmlogic_loss(*each)
    seconds = time.process_time() - start
    return PEER_LINKS / seconds, float(np.mean([len(heights) for _, heights in profiles]))


def main() -> None:
    if not DEM.exists():
        sys.exit(f"needs {DEM}")
    ground = open_raster([DEM])
    devices, sites = scatter(ground, DEVICES, 1), scatter(ground, SITES, 2)
    peer, points = peer_rate(ground, devices, sites)
    rows = [["`itmlogic` 1.2, one core", "", f"{peer:,.0f}", "1", ""]]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = folder / "links.iot"
        write_places(folder / "sites.csv", sites)
        for function in ("loss", "itm_loss", "clearance"):
            model.write_text(MODEL.format(dem=DEM.as_posix(), function=function))
            for count in (2, DEVICES):  # The first run leaves the kernel compiled.
                write_places(folder / "devices.csv", devices[:count])
                seconds, megabytes = run_process([IOTPLAN, "solve", model])
            rate = DEVICES * SITES / seconds
            figures = f"{seconds:.1f}", f"{rate:,.0f}", f"{rate / peer:.0f}", f"{megabytes:.0f}"
            rows.append([f"`terrain.{function}`", *figures])
    text = f"""\
Every link between {DEVICES:,} devices and {SITES} sites, scattered at random over the Big Tujunga
elevation model (SRTM, 30 m cells, 36 by 19 km). A profile has {points:.0f} points on average. The
times of iotplan are of the whole `iotplan solve` on both cores, with its kernel already compiled.
`itmlogic` computes Longley-Rice for {PEER_LINKS:,} of those links in the same run, and is not
charged for starting or for sampling the ground.

{table(["", "Seconds", "Links a second", "Ratio", "Peak MB"], rows)}"""
    publish("Links over terrain", "terrain.py", text)


if __name__ == "__main__":
    main()
