"""One reader's whole visit in Firefox, which Marionette drives."""

import shutil
import socket

import pytest
from report_pages import EXAMPLES

# Marionette switches off updates and telemetry, and without names nothing else can be asked for.
QUIET = {"network.dns.disabled": True, "network.trr.mode": 5}


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    if not (binary := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("needs Debian's firefox-esr")
    from marionette_driver.marionette import Marionette

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    folder = tmp_path_factory.mktemp("firefox")
    options = {"gecko_log": str(folder / "log"), "workspace": str(folder), "startup_timeout": 300}
    driver = Marionette(bin=binary, port=port, headless=True, prefs=QUIET, **options)
    driver.start_session()
    driver.timeout.implicit = 120
    yield driver
    driver.quit()
    driver.cleanup()
    driver.instance.profile = None


def test_a_reader_opens_a_plan_finds_a_device_and_sorts(firefox, written):
    from marionette_driver.keys import Keys

    def find(selector):
        return firefox.find_element("css selector", selector)

    def masts():
        cells = firefox.find_elements("css selector", "#tables details[open] tbody th")
        return [cell.text for cell in cells]

    model = EXAMPLES / "tradeoff/tradeoff.iot"
    firefox.navigate(written("solve", model, "--pareto", "--set", "budget=4000USD").as_uri())
    find("body.ready")
    find("button[data-open='1']").click()
    assert masts() == ["school", "church", "depot"]
    firefox.find_element("xpath", "//th/button[text()='cost [USD]']").send_keys(Keys.ENTER)
    assert masts() == ["depot", "school", "church"]
    find(".search input").send_keys("tow" + Keys.ENTER)
    assert find(".details .title").text.splitlines()[:2] == ["masts · not in use", "tower"]
    assert masts()[0] == "tower"
    find(".details .close").click()
    find(".map").send_keys(Keys.ENTER)
    assert find(".details h3").text == "4"
    painted = """
        const canvas = document.querySelector("canvas.leaflet-image-layer");
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.some((red, at) => at % 4 === 0 && red === 255 && data[at + 1] === 210);
    """
    assert firefox.execute_script(painted, sandbox=None), "the pick is not highlighted"
