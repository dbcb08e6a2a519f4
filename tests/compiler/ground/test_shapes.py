"""`inside` and `crosses`. All maps are invented, but for the buildings of Nantes."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from layers import ENDINGS, save, yards
from sheets import TOWN

import iotplan
from iotplan.compiler.ground import joins

EXAMPLE = Path(__file__).parents[3] / "examples" / "city_blocks" / "city_blocks.iot"


def solve(body, **data):
    model = iotplan.loads(f"deployment d {{\n table areas\n table spots\n {body}\n}}")
    return model.solve(data=data, threads=1)


HOMES = "let homes = [count(inside(p, a) for a in areas) for p in spots]"
SPOTS = {"lon": [8.002, 8.01, 8.04, 8.025], "lat": [47.01] * 4}


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_format_keeps_its_shapes(tmp_path, ending):
    met = "let met = [count(crosses(spots[2], p, a) for a in areas) for p in spots]"
    plan = solve(f"{HOMES}\n{met}", areas=save(yards("EPSG:2056"), tmp_path, ending), spots=SPOTS)
    assert (plan["homes"], plan["met"]) == ([1, 0, 1, 0], [1, 0, 2, 1])


def test_a_table_may_filter_its_own_rows_by_shape(tmp_path):
    save(yards(), tmp_path, "geojson")
    (tmp_path / "spots.csv").write_text("lon,lat\n8.025,47.01\n8.04,47.01\n")
    text = """deployment d {
      table areas from "yards.geojson"
      table spots from "spots.csv" if any(inside(self, a) for a in areas)
      table homes from "yards.geojson" if inside(spots[1], self) { param name: text }
      deployment inner { table own from "yards.geojson" { let met = inside(spots[1], self) } }
    }"""
    plan = iotplan.loads(text, root=tmp_path).solve()
    assert [row["id"] for row in plan["spots"]] == ["2"]
    assert [row["name"] for row in plan["homes"]] == ["007"]
    assert [row["met"] for row in plan["inner"]["own"]] == [False, True]


def test_a_place_on_a_slanting_edge_is_inside():
    ring = [[8, 47], [8.3, 47.9], [8, 47.9], [8, 47]]
    spots = {"lon": [8.1, 8.1 + 1e-9], "lat": [47.3, 47.3]}
    plan = solve(HOMES, areas={"type": "Polygon", "coordinates": [ring]}, spots=spots)
    assert plan["homes"] == [1, 0]


def test_a_line_is_straight_in_the_coordinates_of_the_map():
    """Along the 60th parallel, the straight line on a polar map passes far to the north."""
    frame = yards()[:1].set_geometry([shapely.box(-5, 67, 5, 69)], crs="EPSG:4326")
    body, spots = (
        "let met = crosses(spots[1], spots[2], areas[1])",
        {"lon": [-45, 45], "lat": [60] * 2},
    )
    assert not solve(body, areas=frame, spots=spots)["met"]
    assert solve(body, areas=frame.to_crs("EPSG:3995"), spots=spots)["met"]


def test_x_and_y_are_in_the_plane_of_the_map():
    frame = yards()[:1].set_geometry([shapely.box(0, 0, 1000, 1000)], crs="EPSG:2263")
    assert solve(HOMES, areas=frame, spots={"x": [304, 306], "y": [1, 1]})["homes"] == [1, 0]
    floor = json.loads(shapely.to_geojson(shapely.box(0, 0, 20, 10)))
    assert solve(HOMES, areas=floor, spots={"x": [5, 25], "y": [5, 5]})["homes"] == [1, 0]


def test_a_closed_way_is_an_area_unless_it_is_a_road(tmp_path):
    (path := tmp_path / "town.osm").write_text(TOWN, encoding="utf-8")
    assert solve(HOMES, areas=path, spots={"lon": [1], "lat": [1.5]})["homes"] == [2]
    path.write_text(TOWN.replace('k="building"', 'k="highway"'), encoding="utf-8")
    assert solve(HOMES, areas=path, spots={"lon": [1], "lat": [1.5]})["homes"] == [1]


@pytest.mark.parametrize(
    ("areas", "spots", "message"),
    [
        (SPOTS, SPOTS, "`areas` have no shapes"),
        ({"type": "Point", "coordinates": [8, 47]}, SPOTS, "none of them is an area"),
        (None, {"x": [2600000], "y": [1200000]}, "are in degrees"),
        (None, {"id": ["a"]}, "not places"),
    ],
)
def test_what_cannot_be_tested_is_an_error(areas, spots, message):
    with pytest.raises(iotplan.Error, match=message):
        solve(HOMES, areas=areas or yards(), spots=spots)


def test_the_joins_find_what_testing_every_pair_finds(monkeypatch):
    chance = np.random.default_rng(1)
    discs = shapely.buffer(shapely.points(chance.random((12, 2))), 0.15)
    ends = chance.random((90, 2))
    frame = pytest.importorskip("geopandas").GeoDataFrame(geometry=discs, crs="EPSG:4326")
    body = """
      table by_spot for p in spots, a in areas if inside(p, a)
      table by_area for a in areas, p in spots if inside(p, a)
      table cut for p in spots, a in areas if crosses(p, spots[1], a)
    """
    held = shapely.intersects(shapely.points(ends)[:, None], discs)
    lines = [shapely.MultiPoint([end, ends[0]]).convex_hull for end in ends]
    cut = shapely.intersects(np.array(lines)[:, None], discs)
    expected = {"by_spot": held, "by_area": held.T, "cut": cut}
    real, joined = joins.Join._meeting, []
    monkeypatch.setattr(joins.Join, "_meeting", lambda *a: joined.append(real(*a)) or joined[-1])
    for few, ends_at in ((10**6, 12), (0, 12), (0, 24)):
        monkeypatch.setattr(joins, "_FEW_PAIRS", few)
        areas = frame.iloc[np.arange(ends_at) % 12].reset_index(drop=True)
        plan = solve(body, areas=areas, spots={"lon": ends[:, 0], "lat": ends[:, 1]})
        for name, pairs in expected.items():
            pairs = np.tile(pairs, (ends_at // 12, 1) if name == "by_area" else (1, ends_at // 12))
            assert [row["id"] for row in plan[name]] == [
                f"{i},{j}" for i, j in np.argwhere(pairs) + 1
            ]
    assert len(joined) >= 4 and all(joined)


def test_the_example_buys_masts_that_get_through():
    plan = iotplan.load(EXAMPLE).solve(threads=1)
    assert plan.status == "optimal"
    assert {link["meter"] for link in plan["links"] if link["works"]} == {
        meter["id"] for meter in plan["meters"]
    }
    assert max(link["between"] for link in plan["links"]) > 3


def test_the_example_counts_the_buildings_of_nantes_as_geopandas_does(shared):
    path = shared / "data" / "buildings-nantes" / "buildings.geojson"
    town = pytest.importorskip("geopandas").read_file(path)
    town = town[town["HEIGHT"].fillna(10) >= 6].reset_index(drop=True)
    spots = town.representative_point()[::40].translate(3, 3)
    degrees = spots.to_crs("EPSG:4326")
    rows = {"lat": degrees.y.to_numpy(), "lon": degrees.x.to_numpy()}
    data = {"buildings": path, "meters": rows, "masts": rows | {"price": [1] * len(spots)}}
    plan = iotplan.load(EXAMPLE).solve(data=data, threads=1)
    for link in plan["links"]:
        meter, mast = (spots.iloc[int(link[end]) - 1] for end in ("meter", "mast"))
        met = town.intersects(shapely.MultiPoint([meter, mast]).convex_hull)
        assert link["between"] == (met & ~town.intersects(meter)).sum()
    assert sum(link["between"] for link in plan["links"]) > 500
