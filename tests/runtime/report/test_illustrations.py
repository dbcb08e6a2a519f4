"""Rasters under the map, and what modules add: profiles, areas and clocks."""

import base64
import io
import re
import zipfile

import numpy as np
import pytest
from PIL import Image
from report_pages import example

import iotplan
from iotplan.extension import Area, Raster, Refusal
from iotplan.stdlib import terrain

HILL = """
use terrain
deployment d {
  param ground: raster
  device masts {
    | id   | lat     | lon    |
    | west | 45.0500 | 7.0100 |
    | east | 45.0500 | 7.0900 |
    | near | 45.0600 | 7.0200 |
  }
  flow links: a in masts -> b in masts if a.index < b.index {
    let clearance: % = terrain.clearance(ground, a, 20 m, b, 5 m, 868 MHz)
  }
}"""


def ridge():
    """Invented: level at 100 m, with a ridge of 180 m from north to south, and a pit up north."""
    cells = np.full((100, 100), 100.0) + 80 * np.exp(-(((np.arange(100) - 50) / 4) ** 2))
    cells[:30, :10] = np.nan
    return Raster.of(cells, (0.001, 0, 7.0, 0, -0.001, 45.1), "EPSG:4326")


@pytest.fixture
def hill():
    return iotplan.loads(HILL).solve(data={"ground": ridge()})


def test_a_profile_shows_the_clearance_that_the_model_used(read, hill):
    sketches = read(hill).table("links")["sketches"]
    for row, link in enumerate(hill["links"]):
        said = re.search(r"clearance is (-?\d+) %", sketches[str(row)]["note"])[1]
        assert int(said) == pytest.approx(link["clearance"], abs=1)
    ground, zone, ray = sketches["0"]["curves"]
    assert (ray["y"][0], ray["y"][-1]) == (120, 105)
    assert 177 < max(ground["y"]) < 181
    # Half-way along 6.28 km, the Fresnel radius is 23.3 m.
    assert max(np.subtract(zone["y"], zone["low"])) / 2 == pytest.approx(23.3, abs=0.1)


def test_a_call_in_a_filter_gives_profiles_too(read):
    clear = "if a.index < b.index and terrain.clearance(ground, a, 20 m, b, 5 m, 868 MHz) > 0 }"
    model = iotplan.loads(HILL[: HILL.index("if a.index")] + clear)
    links = read(model.solve(data={"ground": ridge()})).table("links")
    assert [sketch["note"][:16] for sketch in links["sketches"].values()] == ["The ray is clear"]


def test_the_ground_is_a_relief_in_its_true_place(read, hill):
    (picture,) = read(hill).widgets("map")[0]["pictures"]
    (south, west), (north, east) = picture["bounds"]
    image = Image.open(io.BytesIO(base64.b64decode(picture["image"][0].partition(",")[2])))

    def pixel(lat, lon):
        across, down = (lon - west) / (east - west), (north - lat) / (north - south)
        return image.getpixel((int(across * image.width), int(down * image.height)))

    assert (pixel(45.073, 7.005)[3], pixel(45.067, 7.005)[3]) == (0, 255)
    assert sum(pixel(45.05, 7.0475)[:3]) > sum(pixel(45.05, 7.0535)[:3]) + 100


def test_an_area_downloads_as_geotiff_and_kmz(read, hill, monkeypatch):
    import rasterio

    def illustrate(plan):
        grid = plan.grid(["masts"], 900)
        lat, _ = grid.places.coordinates
        yield Area("north <b>", grid.raster(np.where(lat > 45.05, lat, np.nan), "deg"), "latitude")

    monkeypatch.setattr(terrain, "illustrate", illustrate)
    picture = read(hill).widgets("map")[0]["pictures"][1]
    tiff, kmz = (io.BytesIO(base64.b64decode(file["content"])) for file in picture["files"])
    with rasterio.open(tiff) as raster:
        inside, south, off_the_ground = raster.sample(
            [(7.05, 45.06), (7.05, 45.04), (6.995, 45.06)]
        )
        assert raster.crs.to_epsg() == 4326
    assert inside[0] == pytest.approx(45.06, abs=0.002)
    assert np.isnan([south[0], off_the_ground[0]]).all()
    from defusedxml.ElementTree import fromstring

    kml = fromstring(zipfile.ZipFile(kmz).read("doc.kml"))
    assert kml.findtext(".//{*}name") == "north <b>"
    assert float(kml.findtext(".//{*}north")) == pytest.approx(picture["bounds"][1][0])


def test_a_module_that_cannot_draw_says_why_and_the_page_stands(read, hill, monkeypatch):
    def illustrate(plan):
        raise Refusal("the links are measured")

    monkeypatch.setattr(terrain, "illustrate", illustrate)
    page = read(hill)
    assert "The module terrain left something undrawn: the links are measured." in page.text
    assert page.cells("links")["b"] == ["east", "near", "near"]


def test_a_solar_schedule_runs_on_the_clock(read):
    plan = example("solar_replan").solve()
    chart = read(plan).charts()["slots: task"]
    assert chart["across"]["kind"] == "elapsed"
    assert chart["span"] == pytest.approx([3600 * plan["now"], 3600 * 24])


def test_the_cells_of_a_slotframe_are_gantt_charts(read):
    nodes = {"id": [*"rabc"], "kind": ["sink"] + ["sensor"] * 3, "parent": [*"rrab"]}
    nodes |= {"x": [0, 40, 80, 120], "y": [0] * 4}
    model = iotplan.loads("use mesh\ndeployment d extends mesh.schedule {}")
    plan = model.solve(data={"nodes": nodes}, threads=1)
    frame, radios, *_ = read(plan).charts().values()

    def bars(chart):
        own = zip(chart["lane"], chart["start"], chart["names"], chart["value"], strict=True)
        return {(chart["lanes"][n], t + 0.5, name, chart["options"][k]) for n, t, name, k in own}

    cells = plan["cells"]
    assert len(cells) == 6
    assert {bar[1:] for bar in bars(frame)} == {
        (c["slot"], f"{c['sender']}→{c['receiver']}", c["origin"]) for c in cells
    }
    assert bars(radios) == {(c["sender"], c["slot"], c["receiver"], "sends") for c in cells} | {
        (c["receiver"], c["slot"], c["sender"], "receives") for c in cells
    }


def test_a_picked_link_shows_its_profile(opened, hill):
    page = opened(hill)
    page.get_by_role("button", name="west,east").click()
    assert "The ray is blocked" in page.inner_text(".sketch")
    assert page.locator(".sketch svg > g > path").count() == 3
    assert page.evaluate("document.querySelector('.map img.picture').naturalWidth") > 100
