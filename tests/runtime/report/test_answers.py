"""The pages of what-if questions, alternatives, re-plans and comparisons."""

import pytest
from report_pages import GATEWAYS, example

WITH_P2 = 'poles["p2"].used'


def used(plan):
    return {pole["id"] for pole in plan["poles"] if pole["used"]}


def states(page):
    poles, found = page.cells("poles"), {}
    for id, state in zip(poles["id"], poles["change"], strict=True):
        found.setdefault(state, set()).add(id)
    return found


@pytest.fixture(scope="module")
def plans():
    model = example("gateways")
    return model.solve(), model.solve(require=[WITH_P2, 'not poles["p5"].used'])


def expected(old, new):
    unused = {pole["id"] for pole in new["poles"]} - used(old) - used(new)
    sets = [used(new) - used(old), used(old) - used(new), used(old) & used(new), unused]
    assert all(sets)
    return dict(zip(("added", "removed", "kept", "unused"), sets, strict=True))


@pytest.fixture
def stored(plans, tmp_path):
    for name, plan in zip(("old", "new"), plans, strict=True):
        (tmp_path / f"{name}.json").write_text(plan.to_json())
    return tmp_path / "old.json", tmp_path / "new.json"


def test_a_replan_shows_what_is_added_removed_and_kept(read, plans, stored):
    page = read("solve", GATEWAYS, "--from", stored[1])
    assert states(page) == expected(plans[1], plans[0])
    assert [layer["colourBy"] for layer in page.widgets("map")[0]["layers"]][1] == "change"
    assert "to the stored plan" in page.text


def test_diff_shows_the_same_and_has_a_map_if_it_is_given_the_model(read, plans, stored):
    page = read("diff", *stored)
    assert states(page) == expected(*plans)
    assert f"1180 USD/year → {plans[1].objective:g} USD/year" in page.text
    assert not page.widgets("map")
    (layer, _) = read("diff", *stored, "--model", GATEWAYS).widgets("map")[0]["layers"]
    assert dict(zip("xy", layer["stops"][0], strict=True)) == plans[1].positions("poles")


def test_a_required_condition_is_on_the_page(read, plans):
    assert "require poles[&quot;p2&quot;].used" in read(plans[1]).text


def test_why_not_opens_on_the_plan_with_the_condition(read):
    page = read("explain", GATEWAYS, "--why-not", WITH_P2)
    assert "p2" in states(page)["added"]
    assert "rent would be" in page.text
    refused = read("explain", GATEWAYS, "--why-not", "rent < 500 USD/year")
    assert "there is no plan with rent &lt; 500 USD/year" in refused.text
    assert "constraint heard" in refused.text.split("These cannot all hold")[1].split("Map")[0]


def test_worth_draws_the_steps_that_it_names(read):
    plan = example("tradeoff").explain(worth="budget")
    curves = {c["label"]: c for c in read(plan).charts()["served against budget"]["curves"]}
    assert (curves["now"]["x"], curves["now"]["y"]) == ([2000], [4])
    assert (curves["the next step"]["x"][-1], curves["the next step"]["y"][-1]) == (2100, 6)


def test_every_alternative_opens_with_its_changes(opened):
    plan = example("gateways").solve(alternatives=3)
    page = opened(plan)
    page.get_by_role("button", name="Plan 3").click()
    rows = page.locator('details:has(> summary > b:text-is("poles")) tbody tr').all_inner_texts()
    shown = {cells[0]: cells[2] for cells in map(str.split, rows)}
    best, third = used(plan), used(plan.alternatives[2])
    assert {id for id, state in shown.items() if state == "added"} == third - best != set()
    assert shown.keys() == best | third
