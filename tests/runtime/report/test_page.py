"""What a page says and holds, read without a browser."""

from dataclasses import replace

import numpy as np
import pytest
from report_pages import EXAMPLES, GATEWAYS, NESTED, example, spots

import iotplan
from iotplan.runtime.report import tables


def test_the_page_leads_with_the_verdict_and_says_what_made_it(read):
    page = read("solve", GATEWAYS, "--set", "range=400m", "--seed", 7)
    assert "proven to be the best. The value of rent is" in page.text
    assert "Given apart from the model: range = 400m" in page.text
    assert "poles from poles.csv (9 rows, last changed 2" in page.text
    assert "seed 7" in page.text
    assert f"by iotplan {iotplan.__version__}" in page.text
    assert str(EXAMPLES) not in page.html


def test_a_loose_gap_is_never_called_the_best(read):
    result = example("tradeoff").solve()._result
    text = read(iotplan.Plan(replace(result, gap=0.3, bounds=[5.0, 1000.0]))).text
    assert "within the allowed gap of 30 %" in text
    assert "no plan can do better than 1000 USD without doing worse in served" in text
    assert "the best" not in text
    assert "as it can be" not in text


def test_links_say_whether_they_are_in_use_and_how_long_they_are(read):
    plan = example("gateways").solve()
    links = read(plan).cells("links")
    used = {pole["id"] for pole in plan["poles"] if pole["used"]}
    assert links["in_use"] == [pole in used for pole in links["pole"]]
    assert (len(links["id"]), sum(links["in_use"])) == (37, 20)
    # The barn stands at (410, 190), and p1 at (140, 110).
    assert links["length"][links["id"].index("barn,p1")] == round(np.hypot(270, 80), 2)


def test_places_across_the_date_line_stay_together(read):
    page = read(spots(2, lat=[-17.0, -17.0], lon=[179.999, -179.999]))
    east, _ = page.widgets("map")[0]["layers"][0]["stops"][0]
    assert abs(east[1] - east[0]) == pytest.approx(0.002)
    assert page.cells("spots")["lon"] == [179.999, -179.999]
    assert page.cells("pairs")["length"] == [pytest.approx(212.7, abs=0.1)]


def test_a_long_table_keeps_every_row_in_use_and_says_what_it_left_out(read, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 30)
    page = read(spots(110))
    assert sum(page.cells("spots")["on"]) == 20
    assert "110 rows; this page holds 30" in page.text
    ids, ends = page.cells("spots")["id"], page.table("pairs")["columns"][1]
    held = [ids[row] if row >= 0 else None for row in ends["targets"]]
    assert held == [label if label in ids else None for label in ends["labels"]]


def test_without_a_plan_the_page_gives_the_rule_its_rows_and_a_remedy(read):
    page = read("explain", GATEWAYS, "--set", "range=200m")
    assert (
        "constraint heard: any(l.pole.used for l in links from self)" in page.text.split("Map")[1]
    )
    assert "Raise range from 200 m to 230.868 m" in page.text
    sensors = page.cells("sensors")
    (marked,) = (at for at, state in enumerate(sensors["conflict"]) if state == "in the conflict")
    assert f"For {sensors['id'][marked]}" in page.text
    assert sensors["id"][marked] not in page.cells("links")["sensor"]
    assert "used" not in page.cells("poles")


def test_a_page_without_a_plan_leaves_out_selections_and_what_may_be_switched_off(read):
    rules = "let sown = [y for y in years if y.sown]\n constraint all_sown: count(sown) == 3\n"
    page = read(
        iotplan.loads(NESTED.replace("  maximize mean", f"{rules}  maximize mean")).explain()
    )
    assert [table["name"] for table in page.widgets("table")] == ["years"]
    assert page.cells("years")["conflict"][1] == "in the conflict"


def test_a_timeline_has_every_lane_and_is_the_schedule(read):
    plan = example("sleep_fence").solve()
    chart = read(plan).charts()["awake"]
    assert chart["lanes"] == [sensor["id"] for sensor in plan["sensors"]]
    bars = zip(chart["lane"], chart["start"], chart["end"], strict=True)
    drawn = {(chart["lanes"][n], t + 0.5) for n, start, end in bars for t in np.arange(start, end)}
    assert drawn == {(row["s"], row["t"]) for row in plan["awake"] if row["value"]}


def test_nested_deployments_are_columns_of_their_rows_and_have_a_spread(read):
    page = read(iotplan.loads(NESTED).solve())
    assert page.cells("years")["crop.grain"] == [3, None, 9]
    assert page.cells("years.crop.plots")["years"] == ["1", "1", "3", "3"]
    spread = page.charts()["years.crop: grain, across years"]
    assert (spread["lanes"], spread["values"]) == (["1", "3"], [3, 9])


def test_what_the_objective_reads_of_futures_has_a_spread(read):
    spread = read(example("farmer").solve()).charts()["years: profit, across years"]
    assert (spread["lanes"], spread["values"]) == (
        ["poor", "mean", "good"],
        pytest.approx([48820, 109350, 167000]),
    )


def test_a_sweep_is_a_chart_and_a_table(read):
    page = read("sweep", GATEWAYS, "--over", "range=50m,350m,2km", "--workers", 1)
    assert "3 runs: 2 optimal, 1 infeasible" in page.text
    line, failed = page.charts()["rent against range"]["curves"]
    assert (line["x"], line["y"][:2], failed["x"]) == ([50, 350, 2000], [None, 1180], [50])
    assert page.cells("runs")["status"] == ["infeasible", "optimal", "optimal"]


@pytest.mark.parametrize(
    ("name", "titles"),
    [
        ("farm", ["sensors: band", "sensors: power"]),
        ("solar_replan", ["slots: task", "slots: charge"]),
        ("sleep_fence", ["Map", "awake"]),
    ],
)
def test_figures_follow_from_structure(name, titles):
    figures = example(name).solve().plot()
    assert [figure.get_label() for figure in figures][:2] == titles
    assert figures._repr_html_().count("<img") == len(figures)


def test_a_front_is_a_figure():
    plan = example("tradeoff").pareto(params={"wanted": 1})
    points = plan.plot()[0].axes[0].lines[0].get_xydata().tolist()
    assert points == [[4, 1200], [2, 500]]
