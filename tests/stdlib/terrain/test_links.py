import math
from pathlib import Path

import numpy as np
import pytest
from raster_files import local

import iotplan
import iotplan.examples
from iotplan.cli.progress import Bar
from iotplan.compiler.evaluate.caller import Caller, Stop, calling
from iotplan.extension import Places, Raster
from iotplan.stdlib.terrain import ground as reading
from iotplan.stdlib.terrain import links, methods, paths, voids
from iotplan.stdlib.terrain.memory import Memory

LINK = "a, 10 m, b, 10 m, 868 MHz"
FLAT = np.zeros((3, 101))
RIDGE = FLAT + 30 * (np.arange(101) == 50)
ENDS = [{"id": "a", "x": 0, "y": 10}, {"id": "b", "x": 1000, "y": 10}]
FRESNEL_RADIUS = math.sqrt(0.2998 / 0.868 * 1000) / 2
SETTINGS = {
    methods.CLEARANCE: (2, 20, 915),
    methods.P1812: (2, 20, 915, 10, 90, 5, 45, 301, 1),
    methods.LONGLEY_RICE: (2, 20, 915, 90, 50, 70, 5, 301, 15, 0.005, 1, 12),
}


@pytest.fixture(autouse=True)
def a_new_process(monkeypatch):
    monkeypatch.setattr(links, "_memory", Memory())
    monkeypatch.setattr(links, "_points_so_far", {})


def solve(value, cells, ends=ENDS, more="", **rasters):
    declared = " ".join(f"param {name}: raster" for name in ("ground", *rasters))
    text = f"""use terrain deployment d {{ {declared} table ends {more}
      let a = ends["a"]  let b = ends["b"]  let value = terrain.{value} }}"""
    data = {"ground": cells if isinstance(cells, Raster) else local(cells), "ends": ends, **rasters}
    plan = iotplan.loads(text).solve(data=data, threads=1).to_dict()
    return plan["values"]["value"], plan["notes"]


def hills(count):
    rows, columns = np.mgrid[:80, :120]
    ground = local(200 * np.sin(rows / 9) * np.cos(columns / 13) + 300, size=50)
    points = np.random.default_rng(1).random((2, count, 2)) * [5900, 3900]
    return ground, *(Places(each, False, np.arange(count), str) for each in points)


def run(method, ground, a, b):
    return links.over_ground(method, ground, None, a, b, *np.reshape(SETTINGS[method], (-1, 1)))


def test_clearance_is_the_gap_in_fresnel_radii():
    bulge = 500 * 500 / (2 * 6371e3 * 157 / 112)
    clear, _ = solve(f"clearance(ground, {LINK})", FLAT)
    assert clear == pytest.approx((10 - bulge) / FRESNEL_RADIUS, rel=1e-3)
    blocked, _ = solve(f"clearance(ground, {LINK})", FLAT + 30 * (abs(np.arange(101) - 50) < 2))
    assert blocked == pytest.approx((-20 - bulge) / FRESNEL_RADIUS, rel=1e-3)


def test_a_clear_path_loses_what_free_space_does():
    assert solve(f"diffraction_loss(ground, {LINK})", FLAT) == (0, [])
    assert solve(f"loss(ground, {LINK})", FLAT)[0] == pytest.approx(91.17, abs=0.01)


def test_a_profile_has_a_point_for_each_cell_that_it_crosses():
    ends = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 1000, "y": 20}]
    heights, _ = solve("profile(ground, a, b)", FLAT + np.arange(101), ends)
    assert len(heights) >= 103
    assert heights == pytest.approx(np.linspace(0, 100, len(heights)))


def test_a_long_path_follows_the_great_circle():
    latitudes = np.linspace(60.495, 59.505, 100)
    ground = Raster.of(np.tile(latitudes[:, None], 500), (0.01, 0, 0, 0, -0.01, 60.5), "EPSG:4326")
    a, b = (Places(np.array([[60.0, lon]]), True, np.array([0])) for lon in (0.5, 4.5))
    northernmost = math.degrees(math.atan(math.tan(math.radians(60)) / math.cos(math.radians(2))))
    assert reading.profile(ground, a, b)[1].max() == pytest.approx(northernmost, abs=1e-5)


def test_clutter_stands_on_the_ground_between_the_ends():
    cover = local(np.where(abs(np.arange(101) - 50) < 2, 10, 40) + FLAT)
    trees = "terrain.land_cover(cover, [10, 50], [30 m, 8 m])"
    clear, _ = solve(f"cluttered_clearance(ground, {trees}, {LINK})", FLAT, cover=cover)
    assert clear == pytest.approx(-20 / FRESNEL_RADIUS, rel=0.01)
    loss, _ = solve(f"cluttered_loss(ground, {trees}, {LINK})", FLAT, cover=cover)
    assert loss > 120
    at_the_ends = local(FLAT + 30 * np.isin(np.arange(101), (0, 100)))
    assert solve(f"cluttered_loss(ground, c, {LINK})", FLAT, c=at_the_ends)[0] < 91.2


def test_more_locations_cost_their_normal_deviate():
    median, _ = solve(f"loss(ground, {LINK})", RIDGE)
    most, _ = solve(f"p1812(ground, {LINK}, 50 %, 90 %, 5.5 dB, 45, 301, true)", RIDGE)
    assert most - median == pytest.approx(1.2816 * 5.5, abs=0.01)


def test_small_voids_are_filled_with_a_note_and_large_ones_are_an_error():
    slope = np.zeros((90, 101)) + np.arange(101)
    ends = [{"id": "a", "x": 0, "y": 450}, {"id": "b", "x": 500, "y": 450}]
    whole, _ = solve(f"loss(ground, {LINK})", slope, ends)
    slope[43:46, 49:52] = np.nan
    loss, notes = solve(f"loss(ground, {LINK})", slope, ends)
    assert loss == pytest.approx(whole, abs=0.1)
    assert notes == ["paths over small voids of <array>, which were filled from around them: 1"]
    height, notes = solve("elevation(ground, b)", slope, ends)
    assert (height, len(notes)) == (pytest.approx(50), 1)
    slope[:, 10:85] = np.nan
    with pytest.raises(iotplan.Error, match=r'from ends "a" .* to ends "b" .* lacks'):
        solve(f"loss(ground, {LINK})", slope, ends)


def test_nothing_is_made_up_beyond_a_coast():
    heights = np.where(np.arange(9) < 5, 1.0, np.nan) + np.zeros((9, 1))
    assert not voids.fill(heights).any()


def test_paths_outside_the_range_draw_one_note_that_counts_each_once():
    ends = [*ENDS, {"id": "c", "x": 100, "y": 10}]
    more = """flow links: p in ends -> q in ends
      if terrain.loss(ground, p, 10 m, q, 10 m, 868 MHz) < 200 dB
      { let loss = terrain.loss(ground, p, 10 m, q, 10 m, 868 MHz) }"""
    loss, notes = solve("loss(ground, a, 10 m, a, 0.5 m, 868 MHz)", FLAT, ends, more)
    assert loss == pytest.approx(50.8, abs=0.1)  # Free space over the 9.5 m between them.
    assert notes == [
        "paths outside the range of P.1812, computed all the same: 3 (3 not between 250 m and "
        "3000 km long; 1 with an antenna not between 1 m and 3000 m high)"
    ]


@pytest.mark.parametrize(
    ("value", "said"),
    [
        ("loss(ground, a, 0 m, b, 2 m, 868 MHz)", 'first antenna must be more than 0.*ends "a"'),
        ("clearance(ground, a, 2 m, b, 2 m, 868 Hz)", "frequency in MHz"),
        (f"itm(ground, {LINK}, 50 %, 50 %, 50 %, 8, 301, 15, 5 mS/m, true, 12)", "from 1 to 7"),
        (f"p1812(ground, {LINK}, 100 %, 50 %, 0 dB, 45, 301, true)", "less than 100 %"),
        ("profile_clearance([0 m, 9 m], [0 m, 0 m], 2 m, 2 m, 1 GHz)", "three points"),
        ("profile_clearance([0 m, 9 m, 9 m], [0 m, 0 m, 0 m], 2 m, 2 m, 1 GHz)", "must rise"),
        ("land_cover(ground, [1, 2], [3 m])", "one height for each class"),
    ],
)
def test_impossible_settings_are_explained(value, said):
    with pytest.raises(iotplan.Error, match=said):
        solve(value, FLAT)


def test_the_height_of_a_mast_may_be_decided():
    text = """use terrain deployment d { param ground: raster  table ends
      var mast: m in 10 m .. 80 m step 5 m
      constraint sees: terrain.clearance(ground, ends[1], mast, ends[2], 10 m, 868 MHz) >= 0
      minimize mast }"""
    ridge = local(FLAT + 31 * (abs(np.arange(101) - 51) < 2))
    plan = iotplan.loads(text).solve(data={"ground": ridge, "ends": ENDS}, threads=1)
    assert (plan.status, plan.objective) == ("optimal", 55)


def test_only_links_that_changed_are_computed_again():
    (ground, a, b), totals = hills(20), set()
    with calling(Caller(watcher=lambda what, done, total: totals.add(total))):
        first = run(methods.P1812, ground, a, b)
        assert (run(methods.P1812, ground, a, b) == first).all()
        a.points[:3] += 1
        assert ((run(methods.P1812, ground, a, b) == first) == (np.arange(20) >= 3)).all()
    assert totals == {20, 3}
    other = Raster.of(np.zeros(ground.shape), ground.transform)
    assert (run(methods.P1812, other, a, b) != first).all()


def test_windows_and_threads_do_not_change_a_result(monkeypatch):
    whole = run(methods.CLEARANCE, *hills(60))
    monkeypatch.setattr(links, "_memory", Memory())
    monkeypatch.setattr(paths, "_CELLS_AT_ONCE", 10)
    monkeypatch.setattr(links, "_PATHS_AT_ONCE", 25)
    monkeypatch.setattr(links, "_POINTS_IN_A_TASK", 200)
    monkeypatch.setattr(voids, "REACH", 1)
    with calling(Caller(threads=2)):
        assert run(methods.CLEARANCE, *hills(60)) == pytest.approx(whole)


@pytest.mark.parametrize("method", [methods.P1812, methods.LONGLEY_RICE], ids=lambda m: m.name)
def test_compiled_kernels_agree_with_python(method, monkeypatch):
    interpreted = run(method, *hills(150))
    monkeypatch.setattr(links, "_memory", Memory())
    monkeypatch.setattr(links, "INTERPRETED_POINTS", 0)
    assert run(method, *hills(150)) == pytest.approx(interpreted, abs=1e-6)


def test_the_run_can_stop_the_work():
    def stop(*_):
        raise Stop

    with calling(Caller(watcher=stop)), pytest.raises(Stop):
        run(methods.CLEARANCE, *hills(5))


def test_the_bar_shows_only_slow_work(capsys):
    Bar(began=math.inf)("links", 1, 4)
    assert not capsys.readouterr().err
    Bar(began=-10.0)("links", 1000, 4000)
    assert "[#####               ] links: 1,000 of 4,000" in capsys.readouterr().err


def test_buildings_are_clutter(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    import shapely
    from raster_files import NORTH, UTM, WEST

    boxes = [shapely.box(WEST + x, NORTH - 30, WEST + x + 8, NORTH) for x in (496, 496, 700)]
    houses = geopandas.GeoDataFrame({"height": [30, 12, 90]}, geometry=boxes, crs=UTM)
    houses.to_crs(4326).to_file(tmp_path / "houses.geojson")
    ground = Raster.of(FLAT, (10, 0, WEST - 5, 0, -10, NORTH), UTM)
    ends = [{**end, "x": WEST + end["x"], "y": NORTH - 15} for end in ENDS]
    more = f"""table houses from "{tmp_path.as_posix()}/houses.geojson" if height < 50 m
      {{ param height: m }}
      let town = terrain.buildings(ground, houses, [h.height for h in houses], 2 m)"""
    clear, _ = solve(f"cluttered_clearance(ground, town, {LINK})", ground, ends, more)
    assert clear == pytest.approx(-20 / FRESNEL_RADIUS, rel=0.01)
    with pytest.raises(iotplan.Error, match="`ends` have no shapes"):
        solve("buildings(ground, ends, [1 m, 2 m], 2 m)", ground, ends)


def test_the_example_needs_a_relay():
    model = iotplan.load(Path(iotplan.examples.__file__).parent / "backhaul/backhaul.iot")
    plan = model.solve(threads=1)
    assert plan.status == "optimal"
    assert any(site["relay"] and not site["wired"] for site in plan["sites"])
    assert model.solve(params={"most_hops": 0}, threads=1).status == "infeasible"
