"""`solar.sizing` against a separate `solar.schedule` for each panel, battery and year."""

import itertools
import math

import pytest

import iotplan

# The data is invented.
PANELS = [{"id": f"p{area}", "area": area, "price": area / 5} for area in (30, 60, 110)]
BATTERIES = [{"id": f"b{size}", "capacity": size, "price": size / 150} for size in (900, 4000)]
TASKS = [{"id": "low", "quality": 60, "current": 2}, {"id": "high", "quality": 100, "current": 9}]
WEATHER = [
    {"year": year, "irradiance": peak * (1.05 - math.cos(week * math.pi / 6)), "duration": 96}
    for year, peak in ((2001, 70), (2002, 30), (2005, 45))
    for week in range(12)
]
DATA = {"panels": PANELS, "batteries": BATTERIES, "tasks": TASKS, "weather": WEATHER}


def sized(data=DATA, **params):
    model = iotplan.loads("use solar deployment d extends solar.sizing")
    return model.solve(data=data, params=params, threads=1, time_limit=30)


@pytest.fixture(scope="module")
def years_met():
    model, met = iotplan.loads("use solar deployment d extends solar.schedule"), {}
    for panel, battery in itertools.product(PANELS, BATTERIES):
        size = battery["capacity"]
        params = {"panel_area": f"{panel['area']} cm^2", "capacity": f"{size} mAh"}
        params |= {"reserve": f"{size / 10} mAh", "start": f"{size / 2} mAh"}
        years = [list(rows) for _, rows in itertools.groupby(WEATHER, lambda row: row["year"])]
        plans = [model.solve(params=params, data={"tasks": TASKS, "weather": y}) for y in years]
        met[panel["price"] + battery["price"]] = sum((p.objective or 0) >= 80 for p in plans)
    return met


@pytest.mark.parametrize(("confidence", "count"), [("30%", 1), ("60%", 2), ("100%", 3)])
def test_it_buys_the_cheapest_that_meets_enough_years(years_met, confidence, count):
    assert len(set(years_met.values())) > 2
    plan = sized(confidence=confidence)
    cheapest = min(price for price, met in years_met.items() if met >= count)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(cheapest))
    assert [year["id"] for year in plan["years"]] == ["2001", "2002", "2005"]
    runs = [year["run"] for year in plan["years"] if year["met"]]
    assert len(runs) >= count
    assert {slot["task"] for run in runs for slot in run["slots"]} <= {"low", "high"}


def test_bad_input_is_named():
    with pytest.raises(iotplan.Error, match="must be from 0 to 100 %"):
        sized(confidence="150%")
    with pytest.raises(iotplan.Error, match="negative current"):
        sized({**DATA, "tasks": [{"quality": 1, "current": -1}]})
