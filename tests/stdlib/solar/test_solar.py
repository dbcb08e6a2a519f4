import math
from pathlib import Path

import numpy as np
import pytest

import iotplan
from iotplan.stdlib.solar.sun import sunshine

EXAMPLES = Path(__file__).parents[3] / "examples"
MADRID = iotplan.load(EXAMPLES / "solar_madrid" / "solar_madrid.iot")
HOURS = np.arange(24)

NODE = """use solar
deployment node extends solar.schedule {
  param panel_area = 1 m^2
  param panel_efficiency = 100 %
  param panel_voltage = 1000 V
  param capacity = 30 mAh
  param reserve = 0 mAh
  param start = 5 mAh
  table tasks {
    | id   | quality | current |
    | low  | 80      | 2       |
    | mid  | 85      | 4       |
    | high | 100     | 6       |
  }
}"""


def node(irradiance, solver="auto", text=NODE, **params):
    """Each W/m^2 brings 1 mA."""
    data = {"weather": {"irradiance": irradiance}}
    return iotplan.loads(text).solve(data=data, params=params, solver=solver)


def day(latitude, month, date, daily):
    return sunshine(*(np.array([x]) for x in (latitude, month, date, daily)), HOURS)


@pytest.mark.parametrize(("parts", "quality"), [(1, 85), (2, 90)])
def test_the_papers_small_example(parts, quality):
    assert node([4], slots_per_row=parts).objective == pytest.approx(quality)


def test_efficiency_applies_to_a_surplus_alone_and_the_battery_fills_up():
    plan = node([0, 16, 100], charge_efficiency="50 %", start="10 mAh")
    assert [slot["charge"] for slot in plan["slots"]] == pytest.approx([4, 9, 30])


def test_too_little_sun_is_infeasible():
    assert node([1.9]).status == "infeasible"
    assert node([0, 0, 0, 100]).status == "infeasible"


def test_finish_stands_apart_from_start():
    assert node([0], finish="1 mAh").objective == pytest.approx(85)


def test_slots_may_be_the_rows_of_weather():
    text = NODE.replace("table tasks", "table slots for row in weather\n  table tasks")
    assert node([4, 4], text=text).objective == pytest.approx(90)


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"slots_per_row": 0}, "slots_per_row"),
        ({"charge_efficiency": "120 %"}, "charge_efficiency"),
        ({"panel_voltage": "0 V"}, "panel_voltage"),
        ({"tasks.current": "-1 mA"}, "negative current"),
        ({"weather.duration": "0 h"}, "last some time"),
    ],
)
def test_bad_input_is_named(params, words):
    with pytest.raises(iotplan.Error, match=words):
        node([4], **params)


def test_weather_without_rows_is_an_error():
    with pytest.raises(iotplan.Error, match="`weather` has no rows"):
        node([])


@pytest.mark.parametrize("place", [(40.42, 12, 21), (-33.9, 6, 1), (66.4, 12, 21), (90, 6, 21)])
def test_the_hours_add_up_to_the_day(place):
    hours = day(*place, 2500.0)
    assert hours.sum() == pytest.approx(2500)
    assert hours == pytest.approx(hours[::-1])


def test_an_equinox_on_the_equator_is_half_a_cosine():
    edges = np.sin(np.clip((np.arange(25) - 12) * np.pi / 12, -np.pi / 2, np.pi / 2))
    assert day(0, 3, 22, 2.0) == pytest.approx(np.diff(edges), abs=1e-9)


def test_summer_days_are_longer_in_each_hemisphere():
    lit = [np.count_nonzero(day(latitude, 6, 21, 1.0)) for latitude in (40.42, -40.42)]
    assert lit == [16, 10]


@pytest.mark.parametrize("place", [(91, 1, 1), (0, 13, 1), (0, 2, 30), (80, 12, 21)])
def test_sunshine_refuses_what_cannot_be(place):
    with pytest.raises(iotplan.Error, match="sunshine"):
        day(*place, 100.0)


def test_the_catalogue_follows_from_the_duty_cycles():
    plan = iotplan.loads("""use solar
    deployment d {
      table rows for b in solar.boards, v in solar.versions {
        let listed: mA = [v.raspberry_pi, v.arduino, v.tmote][b.index]
        let derived: mA = solar.task_current(v.duty_cycle, b.active, b.idle)
      }
    }""").solve()
    assert len(plan["rows"]) == 21
    assert all(row["listed"] == math.ceil(row["derived"] - 1e-9) for row in plan["rows"])


def test_upgrades_stop_at_the_limits():
    # Three slots go from `low` to `mid`, the more efficient, and leave nothing for `high`.
    plan = node([4, 4, 4], "solar.upgrade_downgrade")
    assert (plan.status, [slot["task"] for slot in plan["slots"]]) == ("feasible", ["mid"] * 3)


def test_downgrades_stop_once_the_plan_lasts():
    text = NODE.replace("| low  | 80 ", "| low  | 10 ")
    plan = node([3, 3, 3, 3], "solar.upgrade_downgrade", text)
    assert [slot["task"] for slot in plan["slots"]] == ["low", "low", "mid", "mid"]


def test_the_baseline_never_beats_the_optimum_and_proves_nothing():
    for month in (3, 7, 12):
        best, greedy = (
            MADRID.solve(params={"month": month}, solver=name)
            for name in ("dp", "solar.upgrade_downgrade")
        )
        assert best.objective >= greedy.objective - 1e-9 > 69
    assert node([1.9], "solar.upgrade_downgrade").status == "unknown"


def test_the_afternoon_is_planned_again_from_the_measured_charge():
    model = iotplan.load(EXAMPLES / "solar_replan" / "solar_replan.iot")
    low, high = (model.solve(params={"start": start}) for start in ("1040 mAh", "1090 mAh"))
    assert low.objective < high.objective
    assert low["slots"][-1]["charge"] >= 1100


def test_a_real_year_is_proven(shared):
    model = iotplan.loads("""use solar
    deployment year extends solar.schedule {
      param panel_area = 16.8 cm^2
      table tasks for v in solar.versions { param quality = v.quality  param current = v.tmote }
    }""")
    plan = model.solve(data={"weather": shared / "data/solar/tmy3_greensboro_723170TYA.csv.gz"})
    assert (plan.status, plan.solver, len(plan["slots"])) == ("optimal", "dp", 8760)
