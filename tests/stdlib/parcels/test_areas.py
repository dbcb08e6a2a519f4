"""Cells of a boundary, and the event simulator."""

import json
import math

import pytest

import iotplan
from iotplan.stdlib.parcels import cells, simulate

DEGREE = 111_195.08


def layer(tmp_path, **rings):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]},
        }
        for name, ring in rings.items()
    ]
    path = tmp_path / "areas.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north]]


def test_cells_are_square_on_the_ground_and_inside_their_community(tmp_path):
    # At 60 degrees north, the first is a square and the second is half as tall.
    path = layer(tmp_path, square=box(0, 59.99, 0.04, 60.01), flat=box(1, 59.995, 1.04, 60.005))
    sites = cells(path)
    assert [site["community"] for site in sites] == ["square"] * 16 + ["flat"] * 8
    assert (sites[0]["lat"], sites[0]["lon"]) == pytest.approx((59.9925, 0.005))
    assert len({site["id"] for site in sites}) == 24


def test_a_community_that_every_centre_misses_still_gets_a_site(tmp_path):
    (site,) = cells(layer(tmp_path, strip=box(0, 0, 1, 0.001)), side=2)
    assert 0 < site["lat"] < 0.001


def test_cells_refuse_bad_input(tmp_path):
    with pytest.raises(iotplan.Error, match="side"):
        cells(layer(tmp_path, a=box(0, 0, 1, 1)), side=0)
    with pytest.raises(iotplan.Error, match="no area"):
        cells(layer(tmp_path, line=box(0, 0, 1, 0)))


def planned(locations, sites, app):
    model = iotplan.loads(f"""use parcels
    deployment d extends parcels.city {{
      table demands for site in sites, app in apps if app.id == "{app}"
    }}""")
    return model.solve(data={"locations": locations, "sites": sites}, solver="parcels.mu")


def test_one_sensor_captures_its_disc(tmp_path):
    centre, half = [{"lat": 0, "lon": 0}], 1000 / DEGREE
    plan, area = planned(centre, centre, "air"), layer(tmp_path, a=box(-half, -half, half, half))
    captures = simulate(plan, area, events=40_000)
    disc = math.pi * 600**2 / 2000**2
    assert captures["air"].captured == pytest.approx(40_000 * disc, rel=0.03)
    # The mean of exp(-r) over the unit disc is 2 - 4/e.
    assert captures["air"].utility == pytest.approx(
        40_000 * disc * 0.15 * (2 - 4 / math.e), rel=0.03
    )
    assert captures["noise"].captured == 0
    assert simulate(plan, area, seed=1) == simulate(plan, area, seed=1) != simulate(plan, area)


def test_a_shot_must_be_in_range_of_all_three_microphones():
    locations = [{"x": x, "y": 0} for x in (0, 50, 100)]
    plan = planned(locations, [{"x": x, "y": 0} for x in (-450, 50, 550)], "gunshot")
    # Events fall on 1000 m of a line, and all three hear those from -200 m to 300 m.
    assert simulate(plan)["gunshot"].captured == pytest.approx(5000, rel=0.04)
    with pytest.raises(iotplan.Error, match="`x` and `y`"):
        simulate(plan, "areas.geojson")
    with pytest.raises(iotplan.Error, match="events"):
        simulate(plan, events=0)
