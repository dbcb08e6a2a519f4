"""A large report in Chromium, against a plain Leaflet map with an object for each row."""

from __future__ import annotations

import json
import shutil
import statistics
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from harness import publish, table, timed
from playwright.sync_api import sync_playwright
from scipy.spatial import KDTree

import iotplan

DEVICES, HUBS, NEIGHBOURS = 10_000, 100, 3
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

MODEL = """
deployment city {
  device nodes {
    param price: USD
    var built: bool
    constraint wanted: built
  }
  flow links: a -> b {
    param a, b: nodes
    param loss: dB
    let margin: dB = 140 dB - loss
  }
  minimize sum(n.price for n in nodes if n.built)
}"""

PLAIN = """<!doctype html><style>{style}</style><body>
<div class="map" style="width: 860px; height: 610px"></div><script>{leaflet}</script><script>
const map = L.map(document.querySelector(".map"), {{ preferCanvas: true, zoomSnap: 0 }});
const points = {points};
map.fitBounds(points, {{ animate: false }});
for (const [a, b] of {links}) L.polyline([points[a], points[b]], {{ weight: 1 }}).addTo(map);
for (const point of points) L.circleMarker(point, {{ radius: 2 }}).addTo(map);
document.body.className = "ready";
</script>"""

PAINTED = """async () => {
  while (!document.body.classList.contains("ready")) await new Promise(requestAnimationFrame);
  for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
  return performance.now() / 1000;
}"""

RECORD_FRAMES = """() => {
  window.frames_ = [];
  const tick = (now) => { frames_.push(now); requestAnimationFrame(tick); };
  requestAnimationFrame(tick);
}"""


def write_pages(folder: Path) -> tuple[float, dict[str, Path]]:
    random = np.random.default_rng(0)
    points = random.uniform([48.0, 11.4], [48.2, 11.7], (DEVICES, 2))
    a = np.repeat(np.arange(DEVICES), NEIGHBOURS)
    b = KDTree(points[:HUBS]).query(points, NEIGHBOURS + 1)[1]
    b = np.where(np.arange(DEVICES)[:, np.newaxis] < HUBS, b[:, 1:], b[:, :-1]).ravel()
    ids = np.array([f"node-{number}" for number in range(DEVICES)])
    prices = random.integers(50, 500, DEVICES)
    nodes = {"id": ids, "lat": points[:, 0], "lon": points[:, 1], "price": prices}
    links = {"a": ids[a], "b": ids[b], "loss": random.uniform(90, 140, len(a))}
    plan = iotplan.loads(MODEL).solve(data={"nodes": nodes, "links": links})
    pages = {"The report": folder / "report.html", "Plain Leaflet": folder / "plain.html"}
    seconds, _ = timed(lambda: plan.report(pages["The report"]))
    leaflet = files("xstatic.pkg.leaflet") / "data"
    plain = PLAIN.format(
        style=(leaflet / "leaflet.css").read_text(encoding="utf-8"),
        leaflet=(leaflet / "leaflet.js").read_text(encoding="utf-8"),
        points=json.dumps(points.round(7).tolist()),
        links=json.dumps(np.column_stack([a, b]).tolist()),
    )
    pages["Plain Leaflet"].write_text(plain, encoding="utf-8")
    return seconds, pages


def measure(tab: Any, page: Path) -> tuple[float, float, float]:
    """The seconds to the first painted map; and in a drag, the usual and the longest frame."""
    tab.goto(page.as_uri())
    opened = tab.evaluate(PAINTED)
    tab.locator(".map").scroll_into_view_if_needed()
    box = tab.locator(".map").bounding_box()
    x, y = box["x"] + 400, box["y"] + 300
    tab.mouse.move(x, y)
    tab.evaluate(RECORD_FRAMES)
    tab.mouse.down()
    tab.mouse.move(x + 150, y + 80, steps=40)
    dragged = tab.evaluate("frames_.length")
    tab.mouse.up()
    tab.wait_for_timeout(1500)
    frames = np.diff(tab.evaluate("frames_"))
    return opened, float(np.median(frames[:dragged])), float(frames.max())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        writing, pages = write_pages(Path(folder))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        tab = browser.new_page(viewport={"width": 1280, "height": 900})
        rows = []
        for name, page in pages.items():
            runs = [measure(tab, page) for _ in range(3)]
            opened, usual, longest = map(statistics.median, zip(*runs, strict=True))
            size = page.stat().st_size / 1e6
            rows.append([name, f"{size:.1f}", f"{opened:.2f}", f"{usual:.0f}", f"{longest:.0f}"])
    headings = ["Page", "MB", "Seconds to open", "Frame in a drag, ms", "Redraw after it, ms"]
    text = (
        f"{DEVICES:,} invented devices and {DEVICES * NEIGHBOURS:,} links to {HUBS} hubs, all in "
        "use and in view, in headless Chromium with no graphics card; each figure is the median "
        "of three. The peer is a bare Leaflet map with a canvas object for each row, and no tables "
        "or values. The report "
        f"takes {writing:.1f} s to write, and opens in {float(rows[0][2]) / float(rows[1][2]):.2f} "
        "times the peer's time. This needs Debian's `chromium`."
    )
    publish("Reports", "report.py", f"{text}\n\n{table(headings, rows)}")


if __name__ == "__main__":
    main()
