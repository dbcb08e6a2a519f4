"""Every limit, just passed: `python tests/stress/past_limits.py [CASE...]`.

Under a cap on memory and time, the command must refuse with the limit, the place and the cure.
"""

import gzip
import sys
import tempfile
import zipfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from stress.capped import run_capped

from iotplan.dsl import limits

GIGABYTES, SECONDS = 1.5, 30
PARSED_FIRST = ("vertices_in_geojson", "vertices_in_arcgis")
"""A JSON file is parsed before its vertices are counted, so these get twice the memory."""

CASES = {}


def case(make):
    """`make` writes its files into a folder, and gives the members of a model or a whole one."""
    CASES[make.__name__] = make
    return make


def _sparse(path, size, start=b""):
    with open(path, "wb") as file:
        file.write(start)
        file.truncate(size)


def _many(folder, count, ending, content):
    (folder / "many").mkdir()
    for number in range(count):
        (folder / "many" / f"{number}.{ending}").write_text(content)


def _grid(columns, rows, west=0, south=0):
    return f"ncols {columns}\nnrows {rows}\nxllcorner {west}\nyllcorner {south}\ncellsize 1\n"


def _empty_tiff(path, side, **options):
    import rasterio

    place = rasterio.Affine(1, 0, 0, 0, -1, side)
    options |= {"dtype": "uint8", "transform": place, "sparse_ok": True, "compress": "deflate"}
    rasterio.open(path, "w", "GTiff", side, side, 1, **options).close()


def _zipped(path, member, chunks):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(member, "w") as stream,
    ):
        for chunk in chunks:
            stream.write(chunk)


def _rows(file):
    return f'table t from "{file}"'


def _heights(file):
    return f'param g: raster from "{file}"\n{SPOTS}\nlet h = sample(g, p["a"])'


def _outline(folder, name, start, vertex, end, count=limits.SHAPE_VERTICES):
    (folder / name).write_text(start + vertex * count + end)
    return f"{_rows(name)}\n{SPOTS}\nlet n = count(inside(s, r) for s in p, r in t)"


def _features(folder, head, key):
    line = ",".join(["[1,2]"] * (limits.SHAPE_VERTICES // 1000 + 1))
    feature = f'{{"attributes":{{}},"geometry":{{{key}:[[{line}]]}}}}'
    return _outline(folder, "a.json", f'{{{head}"features":[', f"{feature},", f"{feature}]}}", 999)


SPOTS = "table p {\n| id | x | y |\n| a | 1 | 1 |\n| b | 8100 | 8100 |\n}"
NODES = "table n for i in 1..{}\nflow l: a in n -> b in n if b.i == a.i + 1 {{ var on: bool }}\n"
JOBS = "table t for i in 1..{} {{ var s: int in 0..9999 }}\nconstraint c: {}"
PAST = limits.INSTANCES + 1

MODELS = {
    "model_bytes": "#" * limits.MODEL_BYTES,
    "brackets": "let v = " + "(-" * 101 + "1" + ")" * 101,
    "calls": "".join(f"fn f{i}(x: real) = f{i + 1}(x) + 1\n" for i in range(150))
    + "fn f150(x: real) = x\ndeployment d { let v = f0(1) }",
    "expanded_terms": "".join(f"fn f{i}(x: real) = f{i + 1}(x) * f{i + 1}(-x)\n" for i in range(30))
    + "fn f30(x: real) = x\ndeployment d { let v = f0(1) }",
    "deployment_depth": "deployment a {\n" * 21 + "var v: bool\n" + "}\n" * 21,
    "deployments": "".join(f"deployment a{i} {{ var v: bool }}\n" for i in range(1001)),
    "deployments_that_double": "deployment a0 { var v: bool }\n"
    + "".join(
        f"deployment a{i + 1} {{\ndeployment l extends a{i}\ndeployment r extends a{i}\n}}\n"
        for i in range(18)
    ),
    "nested_rows": "table t for i in 1..10001 { deployment a { table u for j in 1..10000 } }",
    "nested_decisions": "table t for i in 1..500 { deployment a { table u for j in 1..500 {\n"
    "deployment b { var v[k in 1..500]: bool } } } }",
    "rows": f"table t for i in 1..{PAST}",
    "instances": f"var v[i in 1..{PAST}]: bool",
    "list": f"let v = [i for i in 1..{PAST}]",
    "stepped_rows": "table t for x in 0 s..1 year step 1 ms",
    "terms": "table t for i in 1..20000 { let v = sum(i * j for j in 1..15001) }",
    "candidates": "var v[a in 1..44722, b in 1..44722 if a * b == 7]: bool",
    "near_pairs": "table t for i in 1..10001 { let x = i * 1 mm\nlet y = 0 m }\n"
    "flow f: a in t -> b in t if distance(a, b) <= 1 km",
    "pairs_that_overlap": JOBS.format(3163, "no_overlap(during(u.s, 2) for u in t)"),
    "pairs_under_a_peak": JOBS.format(2237, "peak(during(u.s, 2) for u in t) <= 3"),
    "pairs_that_differ": JOBS.format(14_143, "all_different(u.s for u in t)"),
    "whole_number": "let v = 9007199254740993",
    "far_moment": 'let v = time("2026-01-01") + 1e9 year',
    "weights_for_each_row": "table t for i in 1..20000 { var v: bool\n"
    "let q = quantile([u.v * i for u in t], 50 %) }",
    "links_for_each_row": NODES.format(20000)
    + "let r[m in n] = reaches(m, m, [k for k in l if k.on and k.a.i != m.i])",
    "tasks_for_each_row": "table t for i in 1..20000 { var s: int in 0..9\n"
    "constraint c: no_overlap(during(u.s, i) for u in t) }",
}
CASES |= {name: lambda _, text=text: text for name, text in MODELS.items()}


@case
def files_that_use_one_another(folder):
    for number in range(102):
        (folder / f"u{number}.iot").write_text(f'use "u{number + 1}.iot" as u\n' * (number < 101))
    return 'use "u0.iot" as u\ndeployment d {}'


@case
def data_bytes(folder):
    _sparse(folder / "a.csv", limits.DATA_BYTES + 1, b"id\n")
    return _rows("a.csv")


@case
def gzip_that_expands(folder):
    (folder / "a.csv.gz").write_bytes(gzip.compress(b"1\n" * 500_000) * 501)
    return _rows("a.csv.gz")


@case
def zip_that_expands(folder):
    _zipped(folder / "a.zip", "a.csv", [b"1\n" * 500_000] * 501)
    return _rows("a.zip")


@case
def sheet_that_repeats(folder):
    cell = '<table:table-cell table:number-columns-repeated="1000"><text:p>v</text:p>'
    row = f'<table:table-row table:number-rows-repeated="62600">{cell}</table:table-cell>'
    sheet = f'<table:table table:name="A">{row}</table:table-row></table:table>'
    _zipped(folder / "a.ods", "content.xml", [sheet.encode()])
    return _rows("a.ods")


@case
def data_files(folder):
    _many(folder, limits.DATA_FILES + 1, "csv", "v\n1\n")
    return _rows("many/*.csv")


@case
def bytes_of_one_table(folder):
    for number in range(5):
        _sparse(folder / f"{number}.csv", 400_000_001, b"v\n" + b"1\n" * 200_000)
    return _rows("*.csv")


@case
def vertices_in_geojson(folder):
    return _features(
        folder, '"type":"FeatureCollection",', '"type":"MultiLineString","coordinates"'
    )


@case
def vertices_in_arcgis(folder):
    return _features(folder, "", '"paths"')


@case
def vertices_in_kml(folder):
    tags = ["kml", "Placemark", "LineString", "coordinates"]
    start, end = "".join(f"<{t}>" for t in tags), "".join(f"</{t}>" for t in reversed(tags))
    return _outline(folder, "a.kml", start, "1,2 ", f"1,2{end}")


@case
def vertices_in_gpx(folder):
    point = '<rtept lat="1" lon="2"/>'
    return _outline(folder, "a.gpx", "<gpx><rte>", point, f"{point}</rte></gpx>")


@case
def ascii_grid_cells(folder):
    (folder / "a.asc").write_text(_grid(8001, 8000))
    return _heights("a.asc")


@case
def ascii_grid_bytes(folder):
    _sparse(folder / "a.asc", limits.DATA_BYTES + 1, _grid(2, 2).encode() + b"1 " * 3000)
    return _heights("a.asc")


@case
def raster_block(folder):
    _empty_tiff(folder / "a.tif", 8016, tiled=True, blockxsize=8016, blockysize=8016)
    return _heights("a.tif")


@case
def raster_tiles(folder):
    _many(folder, limits.RASTER_TILES + 1, "asc", _grid(1, 1) + "1")
    return _heights("many/*.asc")


@case
def cells_around_a_path(folder):
    _empty_tiff(folder / "a.tif", 8200, tiled=True)
    members = f'param g: raster from "a.tif"\n{SPOTS}\nlet v = terrain.profile(g, p["a"], p["b"])'
    return f"use terrain\ndeployment d {{\n{members}\n}}"


@case
def heights_of_all_profiles(folder):
    _empty_tiff(folder / "a.tif", 3000, tiled=True)
    return """use terrain
deployment d {
  param g: raster from "a.tif"
  table t for i in 1..600 { let x = i * 1 m\n let y = mod(i, 2) * 2900 m + 1 m }
  flow f: a in t -> b in t { let v = terrain.profile(g, a, b) }
}"""


def fault_in(name, folder):
    """What is wrong with the refusal, if anything; and the run."""
    text = CASES[name](folder)
    whole = text.startswith(("use ", "fn ")) or name == "deployments_that_double"
    command = "compile m.iot --to lp" if name.startswith("pairs_") else "check m.iot"
    (folder / "m.iot").write_text(text if whole else f"deployment d {{\n{text}\n}}")
    run = run_capped(command.split(), folder, GIGABYTES * (1 + (name in PARSED_FIRST)), SECONDS)
    first = run.said.partition("\n")[0]
    checks = {
        f"the exit code is {run.code}": run.code == 2,
        "no limit is named": any(word in first for word in ("limit", "exactly", "1 to 9999")),
        "no place is named": not first.startswith("iotplan:"),
        "no cure is given": "hint: " in run.said,
    }
    return next((fault for fault, holds in checks.items() if not holds), None), run


def main(*names):
    failed = False
    for name in names or CASES:
        with tempfile.TemporaryDirectory() as folder:
            fault, run = fault_in(name, Path(folder))
        print(f"{name}: {run.seconds:.1f} s, {run.megabytes:.0f} MB", flush=True)
        if fault:
            failed = True
            print(f"  FAULT, {fault}: {run.said[:400]}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
