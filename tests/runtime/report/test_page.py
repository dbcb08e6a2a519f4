import shutil
from pathlib import Path

import numpy as np
import pytest

import iotplan
from iotplan.cli import run

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
HOSTILE = '</script><img src="missing.png" onerror="document.title=1">$\\x$'

PLACES = """
deployment d {
  param range = 30 m
  device spots {
    param price: USD
    var on: bool
    constraint cheap_are_on: on == (price < 2 USD)
  }
  flow _near: a in spots -> b in spots if distance(a, b) <= range
  minimize sum(s.price for s in spots if s.on)
}"""

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Debian's chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a plan's page; any error on the console or request for more fails the test."""
    page, troubles = browser.new_page(), []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on("request", lambda r: r.url.endswith("/plan.html") or troubles.append(r.url))

    def open_page(plan):
        plan.report(tmp_path / "plan.html")
        page.goto((tmp_path / "plan.html").as_uri())
        return page

    yield open_page
    page.close()
    assert troubles == []


def solved(example, **arguments):
    return iotplan.load(EXAMPLES / example / f"{example}.iot").solve(**arguments)


def places(count, ids=None):
    random = np.random.default_rng(0)
    rows = {"x": random.uniform(0, 3000, count), "y": random.uniform(0, 3000, count)}
    rows |= {"price": np.arange(count) % 11, "id": ids or [f"s{n}" for n in range(count)]}
    return iotplan.loads(PLACES).solve(data={"spots": rows})


def test_the_page_leads_with_the_verdict_and_holds_the_source(opened):
    page = opened(solved("gateways"))
    assert "proven to be the best. Its rent is 1180 USD/year" in page.inner_text("header")
    assert page.evaluate("document.querySelector('figure img').naturalWidth") > 0
    assert "minimize rent" in page.inner_text(".source")
    assert str(EXAMPLES) not in page.content()


def test_an_infeasible_page_shows_the_conflict(opened):
    page = opened(iotplan.load(EXAMPLES / "tradeoff/tradeoff.iot").explain(params={"wanted": 8}))
    assert "budget = 2000 USD" in page.inner_text("section")


def test_six_thousand_places_sort_without_filling_the_page(opened):
    page = opened(places(6000))
    assert page.evaluate("document.querySelectorAll('*').length") < 2000
    heading = page.locator("th", has_text="price").first
    heading.click()
    heading.click()
    assert page.locator("tbody tr").first.inner_text().split()[1] == "10"
    page.locator("button").first.click()
    assert page.locator("tbody").first.locator("tr").count() == 75


def test_a_users_text_stays_text(opened):
    page = opened(places(2, [HOSTILE, "b"]))
    page.locator("th").first.click()
    assert HOSTILE in page.locator("tbody").first.inner_text()
    assert page.title() == "d: optimal"


@pytest.mark.parametrize(
    ("example", "titles"),
    [
        ("farm", ["sensors: band", "sensors: power"]),
        ("solar_replan", ["slots: task", "slots: charge"]),
        ("sleep_fence", ["Map", "awake"]),
    ],
)
def test_figures_follow_from_structure(example, titles):
    assert [figure.get_label() for figure in solved(example).plot()][:2] == titles


def test_a_front_is_a_chart_and_a_notebook_shows_tables():
    plan = iotplan.load(EXAMPLES / "tradeoff/tradeoff.iot").pareto()
    points = plan.plot()[0].axes[0].lines[0].get_xydata().tolist()
    assert points == [[o.value for o in each.objectives] for each in plan.front]
    assert plan.plot()._repr_html_().count("<img") == 2
    assert "<td>school</td>" in plan._repr_html_()
    assert "<script" not in plan._repr_html_()


def test_a_sweep_is_a_chart_and_a_table(browser, tmp_path):
    model, page = EXAMPLES / "gateways/gateways.iot", tmp_path / "sweep.html"
    assert run(["sweep", str(model), "--over", "range=50m,350m,2km", "--report", str(page)]) == 0
    tab = browser.new_page()
    tab.goto(page.as_uri())
    assert "3 runs: 2 optimal, 1 infeasible" in tab.inner_text("header")
    assert tab.inner_text("figcaption") == "rent against range"
