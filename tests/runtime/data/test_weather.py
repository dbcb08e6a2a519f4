import gzip
import json

import pytest
from sheets import column

from iotplan.dsl.errors import Error
from iotplan.runtime.data import open_file


def epw(rows, each_hour=1):
    head = f"LOCATION,Here\nCOMMENTS 1,x\nDATA PERIODS,1,{each_hour},Data,Sunday,1/1,12/31\n"
    return head + "".join(f"2020,{when},?,{air},0,0,0,0,0,0,{sun},0,0\n" for when, air, sun in rows)


# Invented: the last two hours of February's last day, in each provider's layout.
FILES = {
    "EPW": epw([("2,28,23,60", 4.5, 120), ("2,28,24,60", -1, 0)]),
    "TMY3": '1,"HERE",NC,-5,36,-79,273\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C)\n'
    "02/28/1988,23:00,120,4.5\n02/28/1988,24:00,0,-1\n",
    "TMY3 with midnight as 0:00": "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C)\n"
    "2/28/1987,23:00,120,4.5\n3/1/1987,0:00,0,-1\n",
    "NSRDB": "Source,Location ID\nNSRDB,1\nYear,Month,Day,Hour,Minute,GHI,Temperature,,\n"
    "2017,2,28,22,30,120,4.5,,\n2017,2,28,23,30,0,-1,,\n",
    "PVGIS": "Elevation (m): 250\nmonth,year\n2,2007\ntime(UTC),T2m,G(h)\n"
    "20070228:2200,4.5,120\n20070228:2300,-1,-0.0\n\nT2m: air (degree Celsius)\nPVGIS (c)\n",
    "PVGIS level series": "Slope: 0 deg.\ntime,Gb(i),Gd(i),Gr(i),T2m\n"
    "20160228:2210,100,20,0,4.5\n20160228:2310,0,0,0,-1\n",
}
SAVED = {
    "as it is": lambda text: text,
    "on Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "in Europe": lambda text: text.replace(",", ";").replace("4.5", "4,5"),
    "in capitals": str.upper,
    "with blank rows": lambda text: text.replace("\n", "\n\n"),
    "packed": lambda text: gzip.compress(text.encode()),
}


def assert_last_hours(sheet):
    times = [column(sheet, name, "int") for name in ("month", "day", "hour", "minute")]
    assert times == [[2, 2], [28, 28], [22, 23], [0, 0]]
    assert column(sheet, "duration", "h") == [1, 1]
    assert column(sheet, "irradiance", "kW/m^2") == [0.12, 0]
    assert column(sheet, "temperature", "degC") == [4.5, -1]


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("provider", FILES)
def test_every_provider_gives_the_same_columns(sheet_of, provider, way):
    assert_last_hours(sheet_of(SAVED[way](FILES[provider])))


def test_pvgis_json(sheet_of):
    rows = [
        {"time(UTC)": "20070228:2200", "T2m": 4.5, "G(h)": 120},
        {"time(UTC)": "20070228:2300", "T2m": -1, "G(h)": 0},
    ]
    assert_last_hours(sheet_of(json.dumps({"outputs": {"tmy_hourly": rows}}), "tmy.json"))


def test_an_epw_file_of_half_hours(sheet_of):
    sheet = sheet_of(epw([("1,1,1,30", 0, 0), ("1,1,1,60", 0, 0)], each_hour=2))
    assert column(sheet, "minute", "int") == [0, 30]
    assert column(sheet, "duration", "min") == [30, 30]


def test_a_code_for_no_reading_is_an_empty_cell(sheet_of):
    sheet = sheet_of(epw([("1,1,1,0", 99.9, 9999)]))
    assert column(sheet, "irradiance", "W/m^2") == column(sheet, "temperature", "degC") == [None]
    sheet = sheet_of(FILES["TMY3"].replace("120", "-9900"))
    assert column(sheet, "irradiance", "W/m^2") == [None, 0]


def test_a_tilted_plane_is_not_passed_off_as_horizontal(sheet_of):
    sheet = sheet_of(FILES["PVGIS level series"].replace("0 deg", "30 deg"))
    assert column(sheet, "plane_irradiance", "W/m^2") == [120, 0]
    with pytest.raises(Error, match="tilted plane"):
        column(sheet, "irradiance", "W/m^2")


@pytest.mark.parametrize(
    ("provider", "old", "new", "message"),
    [
        ("TMY3", "02/28/1988,23", "28/02/1988,23", "rows.csv:3: .*does not exist"),
        ("TMY3", "23:00", "late", "rows.csv:3:12: .*HH:MM"),
        ("EPW", "28,24", "28,25", "rows.csv:5: .*does not exist"),
        ("EPW", "120", "sunny", "rows.csv:4: .*`sunny`"),
        ("NSRDB", "2,28,23", ",28,23", "rows.csv:5:6: .*no `month`"),
    ],
)
def test_a_fault_is_reported_at_its_line(sheet_of, provider, old, new, message):
    with pytest.raises(Error, match=message):
        column(sheet_of(FILES[provider].replace(old, new)), "irradiance", "W/m^2")


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("tmy3_greensboro_723170TYA.csv", "read_tmy3"),
        ("nsrdb_psm3_401182_2017.csv", "read_nsrdb_psm4"),
        ("pvgis_epw_45.000_8.000_2005_2023.epw", "read_epw"),
        ("pvgis_tmy_45.000_8.000_2005_2023.csv", "read_pvgis_tmy"),
    ],
)
def test_real_files_agree_with_pvlib(shared, tmp_path, name, reader):
    iotools = pytest.importorskip("pvlib.iotools")
    packed = shared / "data" / "solar" / f"{name}.gz"
    (tmp_path / name).write_bytes(gzip.decompress(packed.read_bytes()))
    frame = getattr(iotools, reader)(tmp_path / name)[0]
    sheet = open_file(packed)
    assert column(sheet, "irradiance", "W/m^2") == pytest.approx(list(frame["ghi"]))
    assert column(sheet, "temperature", "degC") == pytest.approx(list(frame["temp_air"]), abs=1e-9)
    # pvlib keeps TMY3's stamp at the end of the hour.
    assert column(sheet, "hour", "int") == list((frame.index.hour - (reader == "read_tmy3")) % 24)
