"""Each feature at several sizes: `python tests/stress/sizes.py SCALE... [CASE...]`.

Scale 1 is a usual size. It prints the processor time and the peak memory of each command at each
scale, and fails if one fails or if its time grows nearly as the square. All data is invented.
"""

import json
import math
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from fuzz.damage.mutations import zipped
from raster_files import NORTH, WEST, write_tiff
from stress.capped import run_capped

GIGABYTES, SECONDS = 8, 60
CHECK, SOLVE = "check m.iot", "solve m.iot"

CASES = {}


def case(usual, *commands):
    """The function gets a folder and a size, and gives the members of a model or a whole one."""
    return lambda make: CASES.setdefault(make.__name__, (make, usual, commands)) and make


def _scatter(count, seed=0):
    """Places about 1 apart, whatever their number."""
    side = math.isqrt(count - 1) + 1
    regular = np.column_stack(np.divmod(np.arange(count), side))
    return (regular + np.random.default_rng(seed).uniform(0, 0.3, (count, 2))).round(4)


def _write(path, heading, rows):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [[heading], *rows]))


def _network(folder, count, links="", nodes=""):
    _write(folder / "n.csv", "x,y", _scatter(count))
    return f"""table n from "n.csv" {{\n{nodes}\n}}
flow l: a in n -> b in n if distance(a, b) <= 1.5 m {{\n{links}\n}}\n"""


def _relays(folder, count, rule):
    nodes = f"var on: bool\nconstraint c: mod(index, 20) == 0 implies {rule}"
    return _network(folder, count, nodes=nodes) + (
        'let hub = n["1"]\nlet live = [k for k in l if k.a.on and k.b.on]\n'
        "minimize count(m.on for m in n)"
    )


@case(2000, SOLVE)
def hops_on_data(folder, count):
    return _network(folder, count, nodes='let near = hops(self, n["1"], l)')


@case(200, SOLVE)
def disjoint_paths_on_data(folder, count):
    """It takes a maximum flow for each row, so its time does grow as the square."""
    return _network(folder, count, nodes='let apart = disjoint_paths(self, n["1"], l)')


@case(5000, SOLVE)
def chain_on_data(_, count):
    return f"""table n for i in 1..{count} {{ let far = hops(self, ends, l) }}
let ends = [m for m in n if m.i == {count}]
flow l: a in n -> b in n if b.i == a.i + 1"""


@case(200, CHECK)
def reaches(folder, count):
    return _relays(folder, count, "reaches(self, hub, live)")


@case(200, CHECK)
def hops(folder, count):
    return _relays(folder, count, "hops(self, hub, live) <= 60")


@case(100, CHECK)
def disjoint_paths(folder, count):
    return _relays(folder, count, "disjoint_paths(self, hub, live) >= 2")


@case(200, CHECK)
def tour(folder, count):
    network = _network(folder, count, "var on: bool", "constraint c: any(k.on for k in l to self)")
    goal = "minimize sum(distance(k.a, k.b) for k in l if k.on)"
    return f"{network}constraint round: tour([k for k in l if k.on])\n{goal}"


def _jobs(count, rule):
    return f"""table j for i in 1..{count} {{
  let length = 1 + mod(i, 7)
  var start: int in 0..{4 * count}
}}
constraint c: {rule}
minimize max(k.start + k.length for k in j)"""


@case(100, CHECK)
def no_overlap(_, count):
    return _jobs(count, "no_overlap(during(k.start, k.length) for k in j)")


@case(100, CHECK)
def peak(_, count):
    return _jobs(count, "peak(k.length * during(k.start, k.length) for k in j) <= 12")


@case(200, CHECK)
def futures(_, count):
    return f"""var size: int in 1..50
table w for k in 1..{count} {{
  var kept: bool
  deployment run if kept {{
    table s for t in 1..24 {{
      var draw: int in 0..3
      let charge = min(size, previous(charge, 5) + mod(k * t, 4) - draw)
      constraint alive: charge >= 0
    }}
    constraint useful: sum(u.draw for u in s) >= 30
  }}
}}
constraint mostly: mean(v.kept for v in w) >= 90 %
minimize size"""


@case(1000, CHECK)
def risk(_, count):
    return f"""var stock: int in 0..999
table w for k in 1..{count} {{ let cost = 3 * stock + 9 * max(0, mod(k * k, 997) - stock) }}
constraint c: quantile([v.cost for v in w], 90 %) <= 5000
minimize tail_mean([v.cost for v in w], 20 %)"""


def _squares(count):
    corners = np.array([[0, 0], [0, 0.5], [0.5, 0.5], [0.5, 0], [0, 0]])
    return ((_scatter(count, 1)[:, np.newaxis] + corners) / 1000).round(7).tolist()


def _on_a_map(folder, name, content, count):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    _write(folder / "p.csv", "lon,lat", _scatter(count) / 1000)
    return f"""table areas from "{name}"
table p from "p.csv" {{ let within = count(inside(self, r) for r in areas) }}
flow f: a in p -> b in p if distance(a, b) <= 120 m {{
  let walls = count(crosses(a, b, r) for r in areas)
}}"""


@case(5000, SOLVE)
def shapes_in_geojson(folder, count):
    features = [{"geometry": {"type": "Polygon", "coordinates": [r]}} for r in _squares(count)]
    layer = {"type": "FeatureCollection", "features": features}
    return _on_a_map(folder, "a.json", json.dumps(layer), count)


@case(5000, SOLVE)
def shapes_in_arcgis(folder, count):
    features = [{"attributes": {}, "geometry": {"rings": [r]}} for r in _squares(count)]
    layer = {"spatialReference": {"wkid": 4326}, "features": features}
    return _on_a_map(folder, "a.json", json.dumps(layer), count)


@case(5000, SOLVE)
def shapes_in_osm(folder, count):
    parts = []
    for at, ring in enumerate(_squares(count)):
        parts += [
            f'<node id="{4 * at + i}" lon="{x}" lat="{y}"/>' for i, (x, y) in enumerate(ring)
        ][:4]
        nodes = "".join(f'<nd ref="{4 * at + i % 4}"/>' for i in range(5))
        parts.append(f'<way id="{at}">{nodes}<tag k="building" v="yes"/></way>')
    return _on_a_map(folder, "a.osm", f"<osm>{''.join(parts)}</osm>", count)


@case(5000, SOLVE)
def points_in_gpx(folder, count):
    points = (f'<wpt lat="{a}" lon="{b}"><name>a</name></wpt>\n' for a, b in _scatter(count) / 1000)
    (folder / "a.gpx").write_text(f"<gpx>{''.join(points)}</gpx>")
    return 'table t from "a.gpx"\nlet north = max(r.lat for r in t)'


@case(5000, SOLVE)
def merged_cells_in_ods(folder, count):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def cell(text, spanned=1):
        spans = f'table:number-rows-spanned="{spanned}"'
        return f"<table:table-cell {spans}><text:p>{text}</text:p></table:table-cell>"

    pair = row(cell("a", 2), cell(1)) + row("<table:covered-table-cell/>", cell(2))
    sheet = f'<table:table table:name="A">{row(cell("k"), cell("v"))}{pair * count}</table:table>'
    (folder / "a.ods").write_bytes(zipped({"content.xml": sheet}))
    return 'table t from "a.ods" { param v: int }\nlet total = sum(r.v for r in t)'


@case(20_000, SOLVE, f"{SOLVE} --json")
def moments(folder, count):
    stamps = np.datetime64("2026-01-01T00:00:00") + 61 * np.arange(count)
    _write(folder / "t.csv", "at", stamps[:, np.newaxis])
    return 'table t from "t.csv" {\nparam at: time\nlet late = at + 2 h\nlet day = at.weekday\n}'


@case(100, SOLVE)
def files_of_one_table(folder, count):
    for number in range(count):
        _write(folder / f"{number}.csv", "v", [[value] for value in range(100)])
    return 'table t from "*.csv" { param v: int }\nlet total = sum(r.v for r in t)'


@case(50, SOLVE)
def tiles_of_a_raster(folder, count):
    corners = _scatter(count).astype(int) * 1000
    for number, (east, south) in enumerate(corners):
        cells = np.ones((100, 100), np.float32)
        write_tiff(folder / f"{number}.tif", cells, WEST + east, NORTH - south)
    places = corners.repeat(400, axis=0) + np.random.default_rng(0).uniform(
        9, 990, (400 * count, 2)
    )
    _write(folder / "p.csv", "x,y", places * [1, -1] + [WEST, NORTH])
    return 'param g: raster from "*.tif"\ntable p from "p.csv" { let h = sample(g, self) }'


@case(
    3000,
    f"{SOLVE} --solver highs --json > old.json",
    f"{SOLVE} --solver highs --set least=2 --json > new.json",
    *(f"{SOLVE} --solver highs --out plan{ending}" for ending in ("", ".gpkg", ".kml", ".xlsx")),
    f"{SOLVE} --solver highs --report plan.html",
    f"{CHECK} --plan old.json",
    "diff old.json new.json",
    "diff old.json new.json --report diff.html",
    *(f"check back.iot --data t=plan.{part}" for part in ("gpkg#n", "kml#n", "xlsx#n")),
    "check back.iot --data t=old.json#n",
)
def written_and_read(folder, count):
    _write(folder / "n.csv", "lon,lat", _scatter(count) / 1000)
    back = "deployment b {\ntable t { param level: int }\nlet top = max(r.level for r in t)\n}"
    (folder / "back.iot").write_text(back)
    return """param least = 1
device n from "n.csv" { var level: int in least..3 }
flow l: a in n -> b in n if distance(a, b) <= 125 m { let length = distance(a, b) }
minimize sum(m.level for m in n)"""


@case(100, "compile m.iot --to latex")
def members_in_latex(_, count):
    members = (
        f"param p{i} = {i}\nvar v{i}[k in 1..3]: bool\n"
        f"constraint c{i}: sum(v{i}[k] for k in 1..3) <= p{i}"
        for i in range(count)
    )
    return "\n".join(members)


@case(100, CHECK)
def lorawan(folder, count):
    _write(folder / "d.csv", "x,y", _scatter(count) * 500)
    _write(folder / "g.csv", "x,y", _scatter(count)[::25] * 500 + 50)
    members = 'device devices from "d.csv"\ndevice gateways from "g.csv"'
    return f"use lorawan\ndeployment d extends lorawan.network {{\n{members}\n}}"


def _mesh(folder, count, base, members=""):
    side, rows = math.isqrt(count - 1) + 1, []
    for at, (x, y) in enumerate(_scatter(count) * 20):
        kind = "sink" if at == 0 else "relay" if base == "relays" and at % 10 else "sensor"
        rows.append([at, kind, x, y, "" if at == 0 else at - side if at >= side else at - 1])
    _write(folder / "n.csv", "id,kind,x,y,parent", rows)
    members = f'param range = 36 m\n{members}\ndevice nodes from "n.csv"'
    return f"use mesh\ndeployment d extends mesh.{base} {{\n{members}\n}}"


@case(100, CHECK)
def mesh_relays(folder, count):
    return _mesh(folder, count, "relays", "param paths = 2")


@case(50, CHECK)
def mesh_routes(folder, count):
    return _mesh(folder, count, "routes")


@case(30, CHECK)
def mesh_schedule(folder, count):
    return _mesh(folder, count, "schedule")


def prepare(name, scale, folder):
    make, usual, _ = CASES[name]
    text = make(folder, round(usual * scale))
    (folder / "m.iot").write_text(text if text[:4] == "use " else f"deployment d {{\n{text}\n}}")


def measure(name, scale):
    with tempfile.TemporaryDirectory() as temporary:
        prepare(name, scale, folder := Path(temporary))
        commands = (command.split(" > ") for command in CASES[name][2])
        return [run_capped(c.split(), folder, GIGABYTES, SECONDS, *out) for c, *out in commands]


def main(*words):
    scales, failed = [float(word) for word in words if word not in CASES] or [1, 10], False
    for name in [word for word in words if word in CASES] or CASES:
        measured = [measure(name, scale) for scale in scales]
        for command, *runs in zip(CASES[name][2], *measured, strict=True):
            faults = [f"exit {run.code}: {run.said[:300]}" for run in runs if run.code]
            if runs[-1].seconds > max(3, runs[0].seconds * (scales[-1] / scales[0]) ** 1.6):
                faults.append("its time grows nearly as the square")
            figures = "; ".join(f"{run.seconds:.1f} s, {run.megabytes:.0f} MB" for run in runs)
            print(f"{name}, {command}: {figures}", *faults[:1], sep="\n  FAULT, ", flush=True)
            failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
