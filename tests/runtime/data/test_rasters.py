import gzip
import json
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
from raster_files import NORTH, UTM, WEST, local, write_tiff
from systems import make_link

import iotplan
from iotplan import cli
from iotplan.dsl import limits
from iotplan.extension import Raster, batched
from iotplan.runtime.data.rasters import ascii_grid, mosaic
from iotplan.runtime.data.rasters.opening import open_raster

CELLS = np.array([[1, 2, 3], [4, 5, 6]], dtype=np.int16)
ASCII = f"ncols 3\nnrows 2\nxllcorner {WEST}\nyllcorner {NORTH - 20}\ncellsize 10\n"
ASCII += "NODATA_value -9\n1 2 3\n4 5 -9\n"
LON, LAT = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(WEST + 9, NORTH - 7.5)
# That place is 0.4 of the way from the first column to the second, and 0.25 from row to row.
BETWEEN = 1 + 0.4 + 0.25 * 3
MODEL = """
deployment d {
  param ground: raster %s
  table spots {
    let smooth = sample(ground, self)
    let coarse = cell(ground, self)
  }
}"""


def read(source, spot=None, root=None, **data):
    model = iotplan.loads(MODEL % (f'from "{source}"' if source else ""), root=root)
    plan = model.solve(data={"spots": [spot or {"id": "a", "lat": LAT, "lon": LON}], **data})
    (row,) = plan.to_dict()["values"]["spots"]
    return row["smooth"], row["coarse"]


def at(east, south):
    return {"id": "a", "x": WEST + east, "y": NORTH - south}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_tiff(tmp_path / "dem.tif", CELLS)


def test_a_place_is_read_in_degrees_or_in_the_rasters_own_metres():
    assert read("dem.tif") == pytest.approx((BETWEEN, 1))
    assert read("dem.tif", at(9, 7.5)) == pytest.approx((BETWEEN, 1))
    assert read("dem.tif", at(30, 20)) == (6, 6)


def test_a_place_outside_is_named_with_the_extent():
    with pytest.raises(
        iotplan.Error, match=r'(?s)spots "a" .* outside dem.tif.*x 500000 to 500030'
    ):
        read("dem.tif", at(30.1, 5))


def test_a_guard_protects_a_place_outside():
    text = MODEL.replace("self)", "self) if x > 0 m else 0") % 'from "dem.tif"'
    plan = iotplan.loads(text).solve(data={"spots": [{"id": "b", "x": -1, "y": 0}, at(15, 5)]})
    assert [row["smooth"] for row in plan.to_dict()["values"]["spots"]] == [0, 2]


def test_an_ascii_grid_takes_its_system_from_the_prj_beside_it(tmp_path):
    (tmp_path / "dem.asc").write_text(ASCII)
    assert read("dem.asc", at(9, 7.5)) == pytest.approx((BETWEEN, 1))
    with pytest.raises(iotplan.Error, match="where on Earth"):
        read("dem.asc")
    (tmp_path / "dem.prj").write_text(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"))
    assert read("dem.asc") == pytest.approx((BETWEEN, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_ascii_grid_as_other_programs_write_it(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(ascii_grid, "_CHUNK", 7)
    text = ASCII.replace(f"xllcorner {WEST}", f"XLLCENTER\t{WEST + 5}").replace("1 2", "1,000 2,0")
    (tmp_path / "dem.asc").write_text("\n" + text.strip(), encoding, newline="\r\n")
    assert read("dem.asc", at(9, 7.5)) == pytest.approx((BETWEEN, 1))


def test_a_cell_with_no_value_is_an_error_and_is_left_out_as_a_neighbour(tmp_path):
    (tmp_path / "dem.asc").write_text(ASCII)
    assert read("dem.asc", at(19, 15)) == (5, 5)
    with pytest.raises(iotplan.Error, match=r'spots "a" .* no value'):
        read("dem.asc", at(21, 15))


@pytest.mark.parametrize("ending", [".hgt", ".hgt.gz", ".SRTMGL3.hgt.zip"])
def test_an_srtm_tile_is_placed_by_its_name(tmp_path, ending):
    heights = np.zeros((1201, 1201), ">i2")
    heights[300, 600] = 77
    path = tmp_path / f"S12W077{ending}"
    path.write_bytes(gzip.compress(heights.tobytes(), 1) if "gz" in ending else heights.tobytes())
    if "zip" in ending:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("S12W077.hgt", heights.tobytes())
    assert read(path.name, {"lat": -11.25, "lon": -76.5}) == pytest.approx((77, 77))
    with pytest.raises(iotplan.Error, match="not in metres"):
        read(path.name, at(0, 0))


def test_tiles_are_one_grid_with_gaps(tmp_path):
    write_tiff(tmp_path / "t1.tif", CELLS + 10, west=WEST + 30)
    write_tiff(tmp_path / "t2.tif", CELLS)
    write_tiff(tmp_path / "t3.tif", CELLS, north=NORTH - 20)
    assert read("t?.tif", at(30, 5)) == (7, 11)
    assert read(None, at(30, 5), ground=["t2.tif", "t1.tif"]) == (7, 11)
    with pytest.raises(iotplan.Error, match="no value"):
        read("t?.tif", at(45, 25))
    write_tiff(tmp_path / "t4.tif", CELLS, west=WEST + 64)
    with pytest.raises(iotplan.Error, match=r"t4.tif.* do not line up"):
        read("t?.tif")
    write_tiff(tmp_path / "t4.tif", CELLS, crs="EPSG:32633")
    with pytest.raises(iotplan.Error, match="another system"):
        read("t?.tif")


def test_scales_turned_grids_and_longitudes_past_180(tmp_path):
    turned = rasterio.Affine(0, 1, 200, -1, 0, 10)
    with rasterio.open(
        write_tiff(tmp_path / "g.tif", CELLS, crs=4326, transform=turned), "r+"
    ) as f:
        f.scales, f.offsets = [0.5], [100]
    assert read("g.tif", {"lat": 7.5, "lon": -158.5}) == pytest.approx((103, 103))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_world_file_places_a_plain_tiff(tmp_path):
    write_tiff(tmp_path / "plain.tif", CELLS, crs=None, transform=None)
    with pytest.raises(iotplan.Error, match="does not say where it lies"):
        read("plain.tif", at(9, 7.5))
    (tmp_path / "plain.tfw").write_text(f"10\n0\n0\n-10\n{WEST + 5}\n{NORTH - 5}\n")
    assert read("plain.tif", at(9, 7.5)) == pytest.approx((BETWEEN, 1))


def test_only_what_is_needed_of_a_huge_file_is_read(tmp_path):
    side, place = 200_000, rasterio.Affine(10, 0, WEST, 0, -10, NORTH)
    options = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "sparse_ok": True}
    with rasterio.open(
        "huge.tif", "w", "GTiff", side, side, 1, UTM, place, "int16", **options
    ) as file:
        file.write(CELLS, 1, window=((side - 2, side), (side - 3, side)))
    assert read("huge.tif", at(10 * side - 5, 10 * side - 5)) == (6, 6)
    with pytest.raises(iotplan.Error, match="limit is 64,000,000"):
        next(open_raster([tmp_path / "huge.tif"]).read([(slice(0, side), slice(0, side))]))


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.tif", b"", "not a raster"),
        ("a.tif", b"II*\0" + bytes(range(99)), "cannot be read"),
        ("a.tif", b"<VRTDataset><SourceFilename>dem.tif</SourceFilename></VRTDataset>", "not a r"),
        ("a.asc", ASCII.replace("2 3", "2").encode(), "has 5 numbers, and its header promises 6"),
        ("a.asc", ASCII.replace("2 3", "n/a 3").encode(), "`n/a` in this grid is not a number"),
        ("a.asc", ASCII.replace("cellsize", "size").encode(), "lacks 'cellsize'"),
        ("a.asc", ASCII.replace("ncols 3", "ncols 2e9").encode(), "past the limit"),
        ("a.hgt", bytes(8), "placed by its name"),
        ("N01E001.hgt", bytes(8), "another size"),
        ("N01E001.hgt.zip", b"PK\x03\x04", "cannot be read"),
        ("none*.tif", None, "no file matches"),
        ("dem.tiff", None, "did you mean `dem.tif`"),
    ],
)
def test_bad_files_are_explained(tmp_path, name, content, said):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(iotplan.Error, match=said):
        read(name, at(9, 17))


def test_pictures_and_too_many_tiles_are_refused(tmp_path, monkeypatch):
    write_tiff(tmp_path / "photo.tif", np.zeros((3, 2, 2), np.uint8))
    with pytest.raises(iotplan.Error, match="3 bands"):
        read("photo.tif")
    monkeypatch.setattr(limits, "RASTER_TILES", 1)
    with pytest.raises(iotplan.Error, match="2 tiles, and the limit is 1"):
        read("*.tif")


def test_a_raster_in_web_mercator(tmp_path):
    east, north = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(LON, LAT)
    write_tiff(tmp_path / "web.tif", CELLS, east - 9, north + 7.5, crs="EPSG:3857")
    assert read("web.tif") == pytest.approx((BETWEEN, 1))
    corner = f"xllcorner {east - 9}\nyllcorner {north - 12.5}"
    (tmp_path / "web.asc").write_text(f"ncols 3\nnrows 2\n{corner}\ncellsize 10\n1 2 3\n4 5 6\n")
    (tmp_path / "web.prj").write_text(pyproj.CRS(3857).to_wkt("WKT1_GDAL"))
    assert read("web.asc") == pytest.approx((BETWEEN, 1))


def test_side_files_cannot_redirect_a_raster(tmp_path):
    moved = "<PAMDataset><GeoTransform>0,1,0,0,0,-1</GeoTransform></PAMDataset>"
    (tmp_path / "dem.tif.aux.xml").write_text(moved)
    write_tiff(tmp_path / "dem.tif.msk", np.zeros((2, 3), np.uint8))
    assert read("dem.tif") == pytest.approx((BETWEEN, 1))
    (tmp_path / "dem.asc").write_text(ASCII)
    wkt = pyproj.CRS(UTM).to_wkt("WKT1_GDAL")[:-1] + ',EXTENSION["PROJ4","+nadgrids=./other.gsb"]]'
    (tmp_path / "dem.prj").write_text(wkt)
    with pytest.raises(iotplan.Error, match="names another file"):
        read("dem.asc")


def test_the_root_holds_for_files_patterns_and_side_files(tmp_path):
    (root := tmp_path / "root").mkdir()
    make_link(root / "link.tif", tmp_path / "dem.tif")
    (root / "dem.asc").write_text(ASCII)
    (tmp_path / "dem.prj").write_text(pyproj.CRS(UTM).to_wkt())
    make_link(root / "dem.prj", tmp_path / "dem.prj")
    for source in ("../dem.tif", "../*.tif", "*.tif", "dem.asc"):
        with pytest.raises(iotplan.Error, match="outside the folder"):
            read(source, root=root)
    write_tiff(root / "own.tif", CELLS)
    assert read("o*.tif", root=root) == pytest.approx((BETWEEN, 1))


def test_the_command_replaces_a_raster_and_shows_its_name(tmp_path, capsys):
    write_tiff(tmp_path / "other.tif", CELLS * 10)
    (tmp_path / "m.iot").write_text(MODEL % 'from "dem.tif"')
    (tmp_path / "spots.csv").write_text(f"lat,lon\n{LAT},{LON}\n")
    command = ["solve", "m.iot", "--data", "spots=spots.csv", "--json"]
    assert cli.run([*command, "--data", "ground=other.tif"]) == 0
    values = json.loads(capsys.readouterr().out)["values"]
    assert (values["ground"], values["spots"][0]["coarse"]) == ("other.tif", 10)
    assert cli.run([*command, "--set", "ground=other.tif"]) == 2
    assert "--data ground=FILE" in capsys.readouterr().err
    assert cli.run([*command, "--report", "dem.tif"]) == 2
    assert "replace an input" in capsys.readouterr().err


def test_a_sweep_goes_over_rasters_and_notices_a_changed_one(tmp_path):
    write_tiff(tmp_path / "other.tif", CELLS * 10)
    text = MODEL.replace("table", "param n = 1 let top = n * spots[1].coarse table")
    model, data = iotplan.loads(text % 'from "dem.tif"'), {"spots": [at(15, 5)]}
    frame = model.sweep({"ground": "*.tif"}, data=data, workers=1)
    assert dict(zip(frame["ground"], frame["top"], strict=True)) == {"dem.tif": 2, "other.tif": 20}
    assert list(model.sweep({"n": [3]}, "out.csv", data=data, workers=1)["top"]) == [6]
    write_tiff(tmp_path / "dem.tif", CELLS + 1)
    with pytest.raises(iotplan.Error, match="the data of `ground`"):
        model.sweep({"n": [3]}, "out.csv", data=data, workers=1)


def test_a_raster_for_a_cluster_carries_its_files(tmp_path):
    carried = mosaic.carried(open_raster([tmp_path / "dem.tif"]))
    (tmp_path / "dem.tif").unlink()
    assert read(None, ground=carried) == pytest.approx((BETWEEN, 1))


@pytest.mark.parametrize("wrap", [batched, lambda function: function])
def test_functions_take_rasters_and_places_and_give_rasters(wrap):
    text = """
    extern fn slope(ground: raster, a: place, b: place) -> real
    extern fn flat(height: real) -> raster
    deployment d {
      param ground: raster
      table spots { let rise = slope(ground if index > 1 else flat(7), spots[1], self) }
    }"""
    functions = {
        "slope": wrap(lambda ground, a, b: ground.sample(b) - ground.sample(a) + a.coordinates[0]),
        "flat": lambda height: local(np.full((2, 3), height)),
    }
    spots = [{"x": 5, "y": 0}, {"x": 20, "y": 10}]
    plan = iotplan.loads(text, functions=functions).solve(
        data={"ground": local(CELLS), "spots": spots}
    )
    assert [row["rise"] for row in plan.to_dict()["values"]["spots"]] == [5, 3 - 4.5 + 5]


@pytest.mark.parametrize(
    "decided",
    [
        "table spots { | x | y |\n| 0 | 0 |\n| 20 | 0 |\n| 0 | 10 |\n} var at: spots",
        "table spots for n in 1..1 { var x: m in 0 m .. 20 m step 10 m  let y = 0 m } "
        "let at = spots[1]",
    ],
)
def test_a_place_may_be_decided(decided):
    text = f"deployment d {{ param ground: raster {decided} maximize sample(ground, at) }}"
    plan = iotplan.loads(text.replace("{ |", "{\n|")).solve(
        data={"ground": local(CELLS)}, threads=1
    )
    assert (plan.status, plan.objective) == ("optimal", 6)


@pytest.mark.parametrize(
    ("members", "said"),
    [
        ("var g: raster", "cannot be a decision"),
        ("table t { param g: raster }", "cannot be a column"),
        ("param g: [raster]", "write a pattern"),
        ("param g: raster  let a = g + 1", "a raster"),
        ("param g: raster  let a = sample(g, 3)", "must be a place"),
        ("param p: place", "not a type"),
        ("param g: raster", "--data g=FILE"),
        (
            'param g: raster from "dem.tif" table t for n in 1..2 { let a = cell(g, self) }',
            "places",
        ),
    ],
)
def test_misuse_is_explained(members, said):
    with pytest.raises(iotplan.Error, match=said):
        iotplan.loads(f"deployment d {{ {members} }}").ground()


def test_a_table_hides_the_new_types():
    text = "fn f(p: place) = p.index deployment d { table raster for n in 1..2 "
    text += "table place for n in 1..3  var r: raster  var p: place  maximize r.index + f(p) }"
    assert iotplan.loads(text).solve(threads=1).objective == 5


def test_an_array_needs_a_transform():
    with pytest.raises(iotplan.Error, match="two-dimensional"):
        Raster.of([1, 2], (1, 0, 0, 0, -1, 0))
