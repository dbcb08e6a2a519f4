"""Trees, rounds, Gantt charts and outlines, which follow from the built-ins that a model calls."""

import json

import pytest
from report_pages import example

import iotplan

LINE = """
deployment d {
  device motes {
    var uplink: bool
    constraint fixed: uplink == (id in ["a", "f"])
    | id | x   | y  |
    | a  | 0   | 0  |
    | b  | 40  | 0  |
    | c  | 80  | 0  |
    | d  | 120 | 0  |
    | e  | 160 | 0  |
    | f  | 200 | 0  |
    | g  | 900 | 90 |
  }
  flow links: a in motes -> b in motes if distance(a, b) <= 45 m
  let exits = [n for n in motes if n.uplink]
  maximize count(hops(n, exits, [l for l in links]) <= 2 for n in motes)
}"""

VANS = """
deployment d {
  table stops {
    constraint served: id != "yard" implies any(l.driven for l in legs to self)
    | id   | x    | y  |
    | yard | 0    | 0  |
    | a    | 100  | 0  |
    | b    | 100  | 10 |
    | c    | -100 | 0  |
  }
  flow legs: a in stops -> b in stops { var driven: bool }
  constraint rounds: tours(stops["yard"], [l for l in legs if l.driven])
  constraint two: count(l.driven for l in legs from stops["yard"]) == 2
  constraint way: legs[stops["a"], stops["b"]].driven
  minimize sum(distance(l.a, l.b) for l in legs if l.driven)
}"""

JOBS = """
deployment d {
  table hosts {
    constraint alone: no_overlap(during(j.start, j.takes) for j in jobs if j.host == self)
    | id |
    | p  |
    | q  |
  }
  table jobs {
    param takes: s
    param draw: W
    var host: hosts
    var start: s in 0 s .. 60 s step 10 s
    constraint done: start + takes <= 50 s
    | id | takes | draw |
    | a  | 30    | 5    |
    | b  | 20    | 3    |
    | c  | 40    | 1    |
  }
  minimize highest: W = peak(j.draw * during(j.start, j.takes) for j in jobs)
}"""


def test_a_tree_joins_each_row_to_its_nearest_goal(read):
    page = read(iotplan.loads(LINE).solve(threads=1))
    motes, links = page.cells("motes"), page.cells("links")
    assert motes["root"] == [*"aaafff", None]
    assert motes["hops"] == [0, 1, 2, 2, 1, 0, None]
    on_tree = {id: root for id, root in zip(links["id"], links["tree"], strict=True) if root}
    assert on_tree == {"b,a": "a", "c,b": "a", "d,e": "f", "e,f": "f"}
    assert links["in_use"] == [id in on_tree for id in links["id"]]
    assert [layer["colourBy"] for layer in page.widgets("map")[0]["layers"]] == [None, "tree"]


def test_a_table_that_decides_what_stands_on_places_is_drawn_in_their_stead(read):
    layers = read(example("rollout").solve()).widgets("map")[0]["layers"]
    sites, works = (next(e for e in layers if e["name"] == name) for name in ("sites", "works"))
    assert (sites["background"], sites["ranged"]) == (True, False)
    assert (works["colourBy"], works["ranged"], works["ranges"][0]) == ("year", True, 240)


def test_rounds_are_listed_in_the_order_of_their_stops(read):
    page = read(iotplan.loads(VANS).solve(threads=1))
    assert "yard → a → b → yardyard → c → yard" in page.text
    stops = page.cells("stops")
    assert (stops["round"], stops["stop"]) == ([None, "1", "1", "2"], [None, 1, 2, 1])


def test_during_is_a_gantt_chart_and_peak_a_curve(read):
    plan = iotplan.loads(JOBS).solve(threads=1)
    charts = read(plan).charts()
    gantt = charts["hosts.alone: what runs when"]
    bars = zip(gantt["names"], gantt["lane"], gantt["start"], gantt["end"], strict=True)
    assert {name: (gantt["lanes"][lane], start, end) for name, lane, start, end in bars} == {
        job["id"]: (job["host"], job["start"], job["start"] + job["takes"]) for job in plan["jobs"]
    }
    (load,) = charts["highest: the load over time"]["curves"]
    assert (max(load["y"]), load["y"][-1]) == (plan.objective, 0) == (6, 0)
    assert "jobs: start" not in charts


def test_a_schedule_over_moments_runs_on_their_clock(opened, read):
    plan = iotplan.loads("""
    deployment d {
      table hours {
        param when: time
        param price: real
        | when                   | price |
        | 2026-03-29T01:00+01:00 | 5     |
        | 2026-03-29T03:00+02:00 | 1     |
        | 2026-03-29T04:00+02:00 | 9     |
      }
      table pumps {
        | id   |
        | 一号泵 |
      }
      var on[p in pumps, h in hours]: bool
      constraint runs[p in pumps]: count(on[p, h] for h in hours) == 1
      minimize sum(h.price for p in pumps, h in hours if on[p, h])
    }""").solve(threads=1)
    chart = read(plan).charts()["on"]
    assert (chart["start"][0] % 86400, chart["end"][0] % 86400) == (2 * 3600, 3 * 3600)
    assert read(plan).cells("hours")["when"][1] == "2026-03-29T03:00:00+02:00"
    labels = opened(plan).locator("svg text").all_text_contents()
    assert {"01:00", "02:00", "04:00", "一号泵一号泵"} <= set(labels)


def test_outlines_are_the_background(read, tmp_path):
    ring = [[24.94, 60.17], [24.95, 60.17], [24.95, 60.18], [24.94, 60.17]]
    features = [
        {
            "type": "Feature",
            "properties": {"id": id},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for id in ("park", "lake")
    ]
    (tmp_path / "z.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    model = iotplan.loads(
        'deployment d { table zones from "z.geojson" if id != "lake" }', root=tmp_path
    )
    (drawn,) = read(model.solve()).widgets("map")[0]["outlines"]
    (shape,) = json.loads(drawn["shapes"][0])["geometries"]
    assert shape["coordinates"][0] == [pytest.approx(corner) for corner in ring]


def test_a_risk_measure_shows_the_spread_of_its_futures(read):
    plan = iotplan.loads("""
    deployment d {
      var stock: int in 0..1
      table futures {
        param cost: USD
        param weight: real
        | id   | cost | weight |
        | wet  | 90   | 1      |
        | dry  | 10   | 6      |
        | mild | 40   | 3      |
      }
      minimize risk =
        quantile([f.cost + stock * 1 USD for f in futures], 80 %, [f.weight for f in futures])
    }""").solve(threads=1)
    steps, mark = read(plan).charts()["risk: the spread of its 3 values"]["curves"]
    assert (steps["x"][1:], steps["y"][1:]) == ([10, 40, 90], [60, 90, 100])
    assert (steps["names"][1:], mark["label"]) == (
        ["dry", "mild", "wet"],
        "quantile at 80 %: 40 USD",
    )


def test_an_option_has_one_colour_in_every_instance_of_a_deployment(read):
    model = iotplan.loads("""
    deployment d {
      table years for year in 1..3 {
        deployment run {
          table modes for name in ["off", "on"]
          table slots for t in 1..2 {
            var mode: modes
            let on_so_far = previous(on_so_far, 0) + (mode.name == "on")
            constraint fixed: mode.index == t
          }
        }
      }
    }""")
    chart = read(model.solve(threads=1)).charts()["years.run.slots: mode"]
    assert (chart["options"], chart["value"]) == (["off", "on"], [0, 1] * 3)
