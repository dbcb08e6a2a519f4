"""The area in the report agrees with what the model says of a device that stands there."""

import base64
import io

import numpy as np
import pytest
from report_pages import Page

import iotplan
from iotplan.extension import EARTH_RADIUS

MODEL = """
use lorawan
deployment d extends lorawan.network {
  device devices if lat > 47.99 deg {
    param lat: deg from "Breite"
    | id | Breite | lon  |
    | a  | 48.00 | 11.00 |
    | b  | 48.00 | 11.10 |
  }
  device gateways {
    | id   | lat   | lon   | cost |
    | west | 48.00 | 11.01 | 1    |
    | east | 48.00 | 11.09 | 1    |
    | idle | 48.01 | 11.05 | 9    |
  }
  LINKS
}"""
STEEP = "flow links { let loss = 100 dB + 20 dB * distance(node, gateway) / 1 km }"


def page_of(links, folder):
    plan = iotplan.loads(MODEL.replace("LINKS", links)).solve(threads=1)
    plan.report(folder / "plan.html")
    return Page(folder / "plan.html")


def test_the_area_follows_the_models_own_law_of_loss(tmp_path):
    import rasterio

    (picture,) = page_of(STEEP, tmp_path).widgets("map")[0]["pictures"]
    north = np.degrees(np.array([1000, 2000, 2400]) / EARTH_RADIUS)
    with rasterio.open(io.BytesIO(base64.b64decode(picture["files"][0]["content"]))) as area:
        places = [*((11.01, 48 + step) for step in north), (11.05, 48.01), (11.01, 47.988)]
        near, far, *outside = np.concatenate(list(area.sample(places)))
    # 14 dBm and 3 dBi against -137 dBm at SF12 with a margin of 10 dB bear a loss of 144 dB.
    assert (near, far) == pytest.approx((24, 4), abs=1)
    assert np.isnan(outside).tolist() == [True] * 3


def test_listed_links_give_no_area_and_the_page_says_so(tmp_path):
    listed = """flow links: node -> gateway {
        param node: devices
        param gateway: gateways
        param loss: dB
        | node | gateway | loss |
        | a    | west    | 100  |
        | b    | west    | 100  |
      }"""
    page = page_of(listed, tmp_path)
    assert page.widgets("map")[0]["pictures"] == []
    assert "the rows of links are listed, so they hold nowhere else" in page.text
