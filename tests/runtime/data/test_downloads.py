"""Files as loggers, data services, R and pandas write them. All values are invented."""

import json

import pytest
from sheets import column, xlsx

from iotplan.dsl.errors import Error
from iotplan.runtime.data import open_file
from iotplan.runtime.data.tabular import large, text_tables


@pytest.fixture(params=["plain", "fast"])
def either_path(request, monkeypatch):
    if request.param == "fast":
        monkeypatch.setattr(text_tables, "LARGE_TEXT", 0)
        monkeypatch.setattr(large, "BLOCK_BYTES", 20)


ROWS = "2026-01-05 08:00,68,12500\n2026-01-05 09:00,32,12000\n"
NOTES = "".join(f'# Note {n}: one, "two; three\n' for n in range(70))
LOGS = {
    "units under the heading": "at,air,battery\n,degF,mV\n" + ROWS,
    "units in brackets": "at,air,battery\nyyyy-mm-dd hh:mm,[°F],(mV)\n" + ROWS,
    "units in words": "at,air,battery\nUTC,degrees Fahrenheit,millivolts\n" + ROWS,
    "a heading under many notes": NOTES + "at,air [deg F],battery_mV\n" + ROWS,
    "a heading among the notes": NOTES + "# at,air_deg_f,battery (mV)\n#\n" + ROWS,
    "heading and units among the notes": NOTES + "#at,air,battery\n#-,Deg F,mV\n" + ROWS,
    "only the heading among the notes": NOTES + "# at,air,battery\n-,degF,mV\n" + ROWS,
    "a fenced header": "/* DATA:\n"
    + "\tsome, words\n" * 50
    + "*/\nat,air [F],battery [mV]\n"
    + ROWS,
    "a remark at the end": "# by hand\nat,air [F],battery [mV]\n" + ROWS + "# the end\n",
    "Campbell": '"TOA5","Site","CR1000","1","Std.32","CPU:a.CR1","2","Hourly"\n'
    '"at","air","battery"\n"TS","Deg F","mV"\n"","Avg","Min"\n' + ROWS,
    "Campbell under a title": 'Site 4\n\n"TOA5","Site","CR1000"\n\n"at","air","battery"\n'
    '"TS","Deg F","mV"\n"","Avg","Min"\n' + ROWS,
    "no units under the heading": "at,air [F],battery [mV]\nyyyy-mm-dd,-,-\n" + ROWS,
    "R": '"at","air [F]","battery [mV]"\n'
    + "".join(f'"{n}",{row}\n' for n, row in enumerate(ROWS.splitlines(), 11)),
    "R with spaces": '"at" "air [F]" "battery [mV]"\n'
    '"1" "2026-01-05 08:00" 68 12500\n"2" "2026-01-05 09:00" 32 12000\n',
}


@pytest.mark.parametrize("way", LOGS)
def test_a_log_reads_in_its_own_units(sheet_of, either_path, way):
    sheet = sheet_of(LOGS[way])
    assert column(sheet, "at") == ["2026-01-05 08:00", "2026-01-05 09:00"]
    assert column(sheet, "air", "degC") == [20, 0]
    assert column(sheet, "battery", "V") == [12.5, 12]


def test_a_fault_under_a_line_of_units_is_shown_at_its_line(sheet_of, either_path):
    sheet = sheet_of(LOGS["Campbell"].replace("32,1", "cold,1").replace("12500", '"NAN"'))
    assert column(sheet, "battery", "V") == [None, 12]
    with pytest.raises(Error, match=r"rows.csv:6:18: .*`cold`"):
        column(sheet, "air", "degC")
    with pytest.raises(Error, match=r"rows.csv:2:.*is in mV, but a value in m is needed"):
        column(sheet, "battery", "m")


def test_a_workbook_may_have_a_line_of_units(sheet_of):
    sheet = sheet_of(xlsx({"a": [["id", "range"], [None, "km"], ["a", 2]]}), "a.xlsx")
    assert column(sheet, "range", "m") == [2000]


@pytest.mark.parametrize(
    "text", ["id,v\ns1,B\ns2,1\ns3,2\n", "v,zone\nB,A\n1,2\n3,4\n", "id,v\na,m\nb,1\nc,2\n"]
)
def test_a_row_of_data_is_not_taken_for_units(sheet_of, text):
    assert sheet_of(text).size == 3


def test_row_names_that_are_words_are_ids_and_a_decimal_comma_is_none(sheet_of):
    assert column(sheet_of('"v","w"\n"north",1.5,"a"\n"south",2,"b"\n'), "id") == ["north", "south"]
    with pytest.raises(Error, match="3 cells but there are 2 headings"):
        sheet_of('"name","v"\n"north",1,5\n"south",2,5\n')


@pytest.mark.parametrize(
    ("note", "cell", "read"),
    [
        ("# Missing values are -9999", "-9999.0", None),
        ("# -99.000: NIL VALUE", "-99", None),
        ("# NODATA_value -1", "-1", None),
        ("# noValue: nan", "NaN", None),
        ("# _FillValue = 9999.9", "9999.9", None),
        ("# Number of missing values: 99", "99", 99),
        ("# Latitude: -33, missing days: 12", "-33", -33),
        ("# Station 999", "999", 999),
    ],
)
def test_a_declared_code_is_an_empty_cell(sheet_of, either_path, note, cell, read):
    assert column(sheet_of(f"{note}\nid,v\na,1.5\nb,{cell}\n"), "v", "real") == [1.5, read]


def power(unit, heading, rows):
    return (
        "-BEGIN HEADER-\nNASA/POWER Data \nDates (month/day/year): 03/01/2025 through 03/01/2025\n"
        "The value for missing source data that cannot be computed: -999 \nParameter(s): \n"
        f"ALLSKY_SFC_SW_DWN     All Sky Irradiance ({unit}) \nT2M     Temperature (C) \n"
        f"-END HEADER-\n{heading},ALLSKY_SFC_SW_DWN,T2M\n{rows}"
    )


METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
METEO += "47.0,8.0,400.0,3600,Europe/Zurich,GMT+1\n\n"
METEO_HOURS = "time,temperature_2m (°F),shortwave_radiation (W/m²)\n"
METEO_HOURS += "2025-03-01T11:00,68,400\n2025-03-01T12:00,32,NaN\n"
METEO_JSON = {
    "latitude": 47,
    "longitude": 8,
    "utc_offset_seconds": 3600,
    "hourly_units": {"time": "unixtime", "temperature_2m": "°F", "shortwave_radiation": "W/m²"},
    "hourly": {
        "time": [1740823200, 1740826800],
        "temperature_2m": [68, 32],
        "shortwave_radiation": [400, None],
    },
}
POWER_JSON = {
    "type": "Feature",
    "geometry": {"type": "Point", "coordinates": [8, 47, 400]},
    "properties": {
        "parameter": {
            "ALLSKY_SFC_SW_DWN": {"2025030110": 1.44, "2025030111": -999.0},
            "T2M": {"2025030110": 20, "2025030111": 0},
        }
    },
    "header": {"fill_value": -999.0},
    "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "MJ/hr"}, "T2M": {"units": "C"}},
}
SERVICES = {
    "POWER": power("Wh/m^2", "YEAR,MO,DY,HR", "2025,3,1,10,400.0,20\n2025,3,1,11,-999.0,0\n"),
    "POWER JSON": json.dumps(POWER_JSON),
    "Open-Meteo": METEO + METEO_HOURS,
    "Open-Meteo saved again": (METEO + METEO_HOURS.replace("2025-03-01T", "1 Mar 2025 ")).replace(
        ",", "; "
    ),
    "Open-Meteo JSON": json.dumps(METEO_JSON),
    "CAMS": NOTES + "# noValue: nan\n#\n# Observation period;TOA;GHI\n"
    "2025-03-01T10:00:00.0/2025-03-01T11:00:00.0;900.0000;400.0000\n"
    "2025-03-01T11:00:00.0/2025-03-01T12:00:00.0;950.0000;nan\n",
}


@pytest.mark.parametrize("service", SERVICES)
def test_every_service_gives_the_columns_of_weather(sheet_of, service):
    sheet = sheet_of(SERVICES[service])
    times = [column(sheet, name, "int") for name in ("year", "month", "day", "hour")]
    assert times == [[2025, 2025], [3, 3], [1, 1], [10, 11]]
    assert column(sheet, "duration", "h") == [1, 1]
    assert column(sheet, "irradiance", "W/m^2") == [400, None]
    assert column(sheet, "temperature", "degC") == (None if service == "CAMS" else [20, 0])


def test_a_daily_sum_is_also_a_mean_rate(sheet_of):
    sheet = sheet_of(power("MJ/m^2/day", "YEAR,DOY", "2024,60,8.64,5\n2024,61,-999,5\n"))
    assert [column(sheet, name, "int") for name in ("month", "day")] == [[2, 3], [29, 1]]
    assert column(sheet, "irradiance", "W/m^2") == [100, None]
    assert column(sheet, "ALLSKY_SFC_SW_DWN", "kWh/m^2") == [2.4, None]
    assert column(sheet, "ALLSKY_SFC_SW_DWN", "real") == [8.64, None]


def test_a_download_of_several_tables_asks_for_one(sheet_of, tmp_path):
    days = "\ntime,shortwave_radiation_sum (MJ/m²)\n2025-03-01,8.64\n"
    with pytest.raises(Error, match="several tables: hourly, daily"):
        sheet_of(METEO + METEO_HOURS + days)
    assert column(open_file(tmp_path / "rows.csv#daily"), "irradiance", "W/m^2") == [100]
    assert open_file(tmp_path / "rows.csv#hourly").size == 2


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
@pytest.mark.parametrize("index", [None, ["a", "b"]])
def test_every_layout_of_pandas(sheet_of, orient, index):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"range_km": [1.5, None], "kind": ["pole", "mast"]}, index=index)
    sheet = sheet_of(frame.to_json(orient=orient), "a.json")
    assert column(sheet, "range", "m") == [1500, None]
    assert column(sheet, "kind") == ["pole", "mast"]
    if orient in ("columns", "index", "split"):
        assert column(sheet, "id") == index


@pytest.mark.parametrize(
    "document",
    [
        {"v": [1, 2], "w": [3, 4]},
        {"status": "ok", "data": {"items": [{"v": 1}, {"v": 2}]}},
        {"place": "here", "series": {"v": [1, 2], "w": [3, 4]}},
        {"units": {"v": "-"}, "series": {"v": [1, 2]}, "fill_value": -999},
        [["v", "w"], [1, 3], [2, 4]],
        {"eui-1": {"v": 1, "location": {"lat": 1}}, "eui-2": {"v": 2}},
    ],
)
def test_other_tables_in_json(sheet_of, document):
    assert column(sheet_of(json.dumps(document)), "v", "int") == [1, 2]


def test_a_dotted_path_reads_a_nested_field(sheet_of):
    packets = [
        {"rxInfo": [{"rssi": -80}, {"rssi": -90}], "object": {"Range_km": 2}},
        {"rxInfo": []},
    ]
    sheet = sheet_of(json.dumps(packets))
    assert column(sheet, "rxInfo[1].rssi", "dBm") == column(sheet, "rxInfo.1.rssi", "dBm")
    assert column(sheet, "rxInfo[1].rssi", "dBm") == [-90, None]
    assert column(sheet, "object.range", "m") == [2000, None]
    assert column(sheet, "rssi", "dBm") is None
    assert sheet.suggest("rssi") == 'read the nested field with `from "rxInfo.0.rssi"`'


HERE, THERE = {"latitude": 47.5, "longitude": 8.5}, {"latitude": 1, "longitude": 2}


@pytest.mark.parametrize(
    ("row", "placed"),
    [
        ({"location": HERE}, True),
        ({"position": {"lat": 47.5, "lng": 8.5}}, True),
        ({"antennas": [{"location": HERE}]}, True),
        ({"where": {"type": "Point", "coordinates": [8.5, 47.5]}}, True),
        ({"up": {"locations": {"user": HERE}, "rx_metadata": [{"location": THERE}]}}, True),
        ({"rxInfo": [{"location": THERE}]}, False),
        ({"start": HERE, "end": THERE}, False),
    ],
)
def test_a_nested_position_places_a_row_if_it_is_plainly_its_own(sheet_of, row, placed):
    sheet = sheet_of(json.dumps({"totalCount": 1, "result": [row]}))
    found = column(sheet, "lat", "deg"), column(sheet, "lon", "deg")
    assert found == (([47.5], [8.5]) if placed else (None, None))


FEATURES = '"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": null}]'


@pytest.mark.parametrize(
    "text",
    [
        '{"osm3s": {}, "elements": [], "remark": "runtime error: Query timed out"}',
        '<osm version="0.6"><remark> runtime error: Query ran out of memory </remark></osm>',
        f'{{{FEATURES}, "exceededTransferLimit": true}}',
        f'{{{FEATURES}, "properties": {{"exceededTransferLimit": true}}}}',
        f'{{{FEATURES}, "numberMatched": 7}}',
        '{"features": [{"attributes": {"a": 1}}], "exceededTransferLimit": true}',
        '{"totalCount": "7", "result": [{"a": 1}]}',
    ],
)
def test_a_download_that_was_cut_short_is_refused(sheet_of, text):
    with pytest.raises(Error, match=r"rows.csv: .*cut short"):
        sheet_of(text)


def test_a_whole_download_is_read_and_a_failed_one_quoted(sheet_of):
    assert sheet_of(f'{{{FEATURES}, "exceededTransferLimit": false, "numberMatched": 1}}').size == 1
    with pytest.raises(Error, match="an error instead of rows: Invalid token"):
        sheet_of('{"error": {"code": 498, "message": "Invalid token", "details": []}}')
