import pytest
from sheets import column

from iotplan.dsl.errors import Error
from iotplan.runtime.data import from_python


def read(heading, name, wanted, cell="2", **options):
    found = column(from_python({heading: [cell]}, "t"), name, wanted, **options)
    return found and found[0]


@pytest.mark.parametrize(
    ("heading", "name", "wanted", "value"),
    [
        ("Battery-Life", "battery_life", "int", 2),
        ("LONGITUDE", "lon", "deg", 2),
        ("Latitude (°)", "lat", "deg", 2),
        ("range [km]", "range", "m", 2000),
        ("Range(km)", "range", "m", 2000),
        ("range_km", "range", "m", 2000),
        ("RANGE KM", "range", "m", 2000),
        ("Range (metres)", "range", "km", 0.002),
        ("path_loss_db", "path_loss", "dB", 2),
        ("power_dbw", "power", "dBm", 32),
        ("power_mw", "power", "mW", 2),
        ("power [MW]", "power", "kW", 2000),
        ("rate_mbps", "rate", "kbit/s", 2000),
        ("DATA [MBIT]", "data", "kbit", 2000),
        ("upkeep_usd_per_day", "upkeep", "USD/day", 2),
        ("Upkeep (€ / day)", "upkeep", "EUR/day", 2),
        ("sun [kW/m²]", "sun", "W/m^2", 2000),
        ("temp_f", "temp", "degF", 2),
        ("temp_c", "temp", "degF", 35.6),
        ("share [%]", "share", "real", 0.02),
        ("weight [-]", "weight", "real", 2),
        ("time_min", "time", "s", 120),
        ("Name (English)", "name", "text", "2"),
        ("range_max", "range", "m", None),
        ("range_min", "range", "m", None),
        ("lifetime_slots", "lifetime", "int", None),
        ("delay_min", "delay_min", "s", 2),
        ("current_a", "current_a", "mA", 2),
    ],
)
def test_a_heading_answers_to_a_name_and_gives_its_unit(heading, name, wanted, value):
    assert read(heading, name, wanted) == value


@pytest.mark.parametrize(
    ("heading", "wanted", "value"),
    [
        ("distance_m", "km", 0.002),
        ("time_min", "s", 120),
        ("range [km]", "m", 2000),
        ("temp_mean_c", "degC", 2),
        ("temp_sd_c", "K", 2),
        ("life (slots)", "int", 2),
    ],
)
def test_a_quoted_heading_keeps_its_unit(heading, wanted, value):
    assert read(heading, heading, wanted, quoted=True) == value


def test_the_unit_of_a_cell_wins_over_that_of_its_heading():
    assert read("range [km]", "range", "m", "30 cm") == 0.3


def test_a_whole_match_wins_over_one_with_a_unit():
    assert column(from_python({"range_km": [1], "Range": [2]}, "t"), "range", "m") == [2]


@pytest.mark.parametrize(
    ("heading", "wanted", "cause"),
    [
        ("v [s]", "m", "is in s, but a value in m is needed"),
        ("v [h]", "int", "a pure number is needed"),
        ("v (thousands)", "int", "`thousands` is not a unit"),
        ("v_eur", "USD", "eur"),
        ("v_dbm", "mW", "dbm"),
        ("v_mb", "Mbit", "may be Mb or MB"),
        ("v_mw", "W", "may be mW or MW"),
    ],
)
def test_a_heading_in_a_doubtful_unit_is_never_passed_over(heading, wanted, cause):
    with pytest.raises(Error, match=cause):
        read(heading, "v", wanted)


@pytest.mark.parametrize("pair", [("lat", "Latitude"), ("lat_deg", "lat [rad]")])
def test_two_headings_for_one_name_are_an_error(pair):
    with pytest.raises(Error, match="duplicate heading"):
        column(from_python({title: [1] for title in pair}, "t"), "lat", "deg")
