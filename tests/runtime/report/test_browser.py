"""The page in Chromium, used as its readers use it: by clicking and pressing keys."""

import io
import re

import pytest
from PIL import Image
from playwright.sync_api import expect
from report_pages import EXAMPLES, GATEWAYS, HOSTILE, NESTED, example, spots

import iotplan

FRONT = ("solve", EXAMPLES / "tradeoff/tradeoff.iot", "--pareto", "--set", "budget=4000USD")
ORANGE = (0xD5, 0x5E, 0x00)


@pytest.fixture(scope="module")
def gateways():
    return example("gateways").solve()


def table(page, name):
    return page.locator(f'details:has(> summary > b:text-is("{name}"))')


def ids(rows):
    return rows.locator("tbody th").all_inner_texts()


def find(page, text):
    page.fill(".search input", text)
    page.keyboard.press("Enter")


def pixels_of(page, colour):
    """Where the map shows this colour."""
    image = Image.open(io.BytesIO(page.locator(".map").screenshot())).convert("RGB")
    every = ((x, y) for x in range(0, image.width, 2) for y in range(0, image.height, 2))
    return [at for at in every if image.getpixel(at) == colour]


def test_a_click_on_a_device_shows_it_and_selects_its_rows(opened, gateways):
    page = opened(gateways)
    x, y = max(pixels_of(page, ORANGE))
    page.locator(".map").click(position={"x": x, "y": y})
    assert page.inner_text(".details h3") == "p9"
    assert " ".join(page.inner_text(".details dl").split()).endswith("x 940 m y 710 m")
    assert page.inner_text("tr.picked th") == "p9"
    selected = table(page, "links").locator("tr.selected th").all_inner_texts()
    assert sorted(selected) == sorted(row["id"] for row in gateways["links"] if row["pole"] == "p9")


def test_the_longest_link_is_found_in_its_table_and_shown_on_the_map(opened, gateways):
    page = opened(gateways)
    links = table(page, "links")
    assert "20 rows in use, out of 37" in links.inner_text()
    links.get_by_role("button", name="length").dblclick()
    longest = ids(links)[0]
    links.get_by_label("Filter").fill("pole=p5 length > 320")
    assert ids(links) == ["gate,p5", "silo,p5"]
    links.get_by_label("Filter").fill("")
    links.locator("tbody tr").first.click()
    assert page.inner_text(".details h3") == longest
    pole = [row["id"] for row in gateways["poles"]].index(longest.split(",")[1])
    x, y = (axis[pole] for axis in gateways.positions("poles").values())
    assert f"x {x:g}, y {y:g}" in page.inner_text(".details dl")
    assert pixels_of(page, ORANGE)
    page.get_by_label("4 in use").uncheck()
    assert not pixels_of(page, ORANGE)


def test_after_a_zoom_and_a_drag_a_device_is_picked_where_it_is_drawn(opened, gateways):
    page = opened(gateways)
    before, box = pixels_of(page, ORANGE), page.locator(".map").bounding_box()
    width = page.inner_text(".leaflet-control-scale")
    page.focus(".map")
    page.keyboard.press("+")
    expect(page.locator(".leaflet-control-scale")).not_to_have_text(width, timeout=60_000)
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 250, box["y"] + 60, steps=2)
    page.wait_for_timeout(200)  # A drag that ends at rest does not glide on.
    page.mouse.move(box["x"] + 250, box["y"] + 61)
    page.mouse.up()
    page.wait_for_selector(".leaflet-pan-anim", state="detached")
    x, y = (after := pixels_of(page, ORANGE))[0]
    assert not set(before) & set(after)
    page.locator(".map").click(position={"x": x, "y": y})
    assert page.inner_text(".details h3") == "p5"


def test_colour_follows_any_member(opened, gateways):
    page = opened(gateways)
    page.get_by_label("Colour by, for poles").select_option("rent")
    assert "USD/year" in page.inner_text(".legend .key")
    assert not pixels_of(page, ORANGE)


def test_every_key_keeps_working(opened, gateways):
    page = opened(gateways)
    heading = table(page, "poles").get_by_role("button", name="rent")
    heading.focus()
    page.evaluate("addEventListener('keydown', (e) => window.stopped ||= e.defaultPrevented)")
    for key in ("ArrowDown", "Control+f", "Tab"):
        page.keyboard.press(key)
    assert page.evaluate("[window.stopped, document.activeElement.textContent]") == [False, "x [m]"]
    page.keyboard.press("Enter")
    assert ids(table(page, "poles")) == ["p1", "p4", "p5", "p9"]
    page.keyboard.press("Space")
    assert ids(table(page, "poles")) == ["p9", "p5", "p4", "p1"]
    page.focus(".map")
    page.keyboard.press("Enter")
    assert page.inner_text(".details h3") == "p5"
    page.keyboard.press("Escape")
    assert page.locator("tr.picked").count() == 0


def test_a_row_that_is_not_in_use_is_found_by_its_id(opened):
    page = opened(spots(6000))
    assert page.evaluate("document.querySelectorAll('*').length") < 2000
    find(page, "S5998")
    assert page.inner_text(".details .title").split("\n")[0] == "spots · not in use"
    assert page.inner_text("tr.picked th") == "s5998"


def test_a_users_text_stays_text_on_the_page_and_in_a_download(opened, tmp_path):
    names = [HOSTILE, "=1+1", "传感器一号", "it's"]
    plan = spots(4, id=names, price=[0, 1, 1.234, 1])
    page = opened(plan)
    find(page, "</script>")
    assert page.inner_text(".details h3") == HOSTILE
    assert page.title() == "d: optimal"
    with page.expect_download() as download:
        page.get_by_label("Download CSV of spots").click()
    download.value.save_as(tmp_path / "saved.csv")
    plan.write(tmp_path)
    saved, out = ((tmp_path / f).read_bytes().splitlines()[1:] for f in ("saved.csv", "spots.csv"))
    assert [line.rsplit(b",", 4)[0] for line in saved] == [line.rsplit(b",", 4)[0] for line in out]
    assert b'"\'=1+1"' in saved[1]
    model = iotplan.loads("deployment d { table spots { param price: USD } }")
    again = model.solve(data={"spots": tmp_path / "saved.csv"})["spots"]
    assert again == [{"id": row["id"], "price": row["price"]} for row in plan["spots"]]


def test_every_point_of_a_front_opens_its_plan(opened):
    page = opened(*FRONT)
    assert ids(table(page, "masts")) == ["school", "church", "depot", "tower"]
    page.locator(".plan-point").last.click()
    assert page.inner_text("#plan h2") == "Plan 3"
    assert ids(table(page, "masts")) == ["school", "depot"]
    page.get_by_role("button", name="Plan 2").press("Enter")
    assert "2100 USD" in page.inner_text("#plan .cards")
    assert page.text_content(".plan-point.current") == "2"
    page.get_by_role("button", name="Plan 1").click()
    page.get_by_role("button", name="Plan 2").click()
    assert page.inner_text("#plan h2") == "Plan 2"


def test_a_nested_deployment_opens_under_its_row(opened):
    page = opened(iotplan.loads(NESTED).solve())
    page.get_by_label("What 3 holds").click()
    cells = page.locator("tr.inner tbody tr").all_inner_texts()
    assert [line.split() for line in cells] == [["1", "1", "3"], ["2", "2", "6"]]


def test_print_has_every_row_in_use_and_the_page_comes_back(opened):
    page = opened(spots(330))
    count = "document.querySelector('tbody').rows.length"
    page.evaluate(f"addEventListener('beforeprint', () => window.printed = {count})")
    assert page.pdf().startswith(b"%PDF")
    assert page.evaluate(f"[window.printed, {count}]") == [60, 20]


def test_street_tiles_load_only_on_request_and_with_their_credit(opened):
    page = opened(spots(3, lat=[60.17, 60.171, 60.172], lon=[24.94, 24.942, 24.941]))
    assert page.troubles == []
    tile = io.BytesIO()
    Image.new("RGB", (256, 256), "white").save(tile, "PNG")
    page.route(re.compile("^https:"), lambda route: route.fulfill(body=tile.getvalue()))
    page.get_by_label("Street map").check()
    page.wait_for_selector(".leaflet-tile-loaded", timeout=15000)
    assert "OpenStreetMap contributors" in page.inner_text(".leaflet-control-attribution")
    page.goto("about:blank")
    assert {url.split("/")[2] for url in page.troubles} == {"tile.openstreetmap.org"}
    page.troubles.clear()


def test_a_notebook_shows_the_map_in_a_frame_and_plain_tables(tab, gateways):
    html = gateways._repr_html_()
    assert "<td>p4</td>" in html
    assert "<script" not in html
    tab.goto("about:blank")
    tab.set_content(html)
    frame = tab.frame_locator("iframe")
    frame.get_by_role("button", name="p4").click()
    assert frame.locator(".details h3").inner_text() == "p4"


@pytest.mark.parametrize(
    "command",
    [
        FRONT,
        ("solve", EXAMPLES / "sleep_frugal/sleep_frugal.iot", "--time-limit", "20s"),
        ("explain", GATEWAYS, "--set", "range=200m"),
    ],
    ids=["front", "timeline", "conflict"],
)
def test_a_phone_shows_it_whole_and_it_is_accessible(opened, command):
    from axe_playwright_python.sync_playwright import Axe

    page = opened(*command, width=390)
    page.locator("tbody th button").first.dispatch_event("click")
    page.evaluate("document.querySelector('#the-model details').open = true")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    heights = (
        "[...document.querySelectorAll('svg text')].map((t) => t.getBoundingClientRect().height)"
    )
    assert all(height >= 11 for height in page.evaluate(heights))
    found = Axe().run(page)
    assert found.violations_count == 0, found.generate_report()
