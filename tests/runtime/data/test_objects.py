from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sheets import column

from iotplan.dsl.errors import Error
from iotplan.runtime.data import from_python

COLUMNS = {"id": [7, 8], "range_km": [0.1, None], "on": [True, False]}
FRAME = pd.DataFrame(COLUMNS)
GIVEN = {
    "frame": FRAME,
    "nullable frame": FRAME.convert_dtypes(),
    "narrow frame": FRAME.astype({"range_km": "float32", "id": "float64"}),
    "categories": FRAME.astype("category"),
    "named index": FRAME.set_index("id"),
    "index of texts": FRAME.drop(columns="id").set_axis(["7", "8"]),
    "dict of lists": COLUMNS,
    "dict of arrays": {title: cells.to_numpy() for title, cells in FRAME.items()},
    "masked array": COLUMNS | {"range_km": np.ma.array([0.1, 5], mask=[False, True])},
    "record array": FRAME.to_records(index=False),
    "list of dicts": FRAME.to_dict("records"),
    "missing keys": [{"id": "7", "range_km": Decimal("0.1"), "on": "yes"}, {"id": 8, "on": 0}],
}


@pytest.mark.parametrize("kind", GIVEN)
def test_every_kind_of_object_gives_the_same_rows(kind):
    sheet = from_python(GIVEN[kind], "sensors")
    assert column(sheet, "id") == ["7", "8"]
    assert column(sheet, "range", "m") == [100, None]
    assert column(sheet, "on", "bool") == [1, 0]


def test_time_spans_have_their_unit():
    frame = pd.DataFrame({"duration": pd.to_timedelta(["30min", None])})
    assert column(from_python(frame, "t"), "duration", "h") == [0.5, None]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"v": np.array([1, np.inf])}, r"sensors \(row 2\): .*not a finite number"),
        ({"v": [1, 2], "w": [1]}, "`w` has 1 cells"),
        ({"v": 1}, "not a list of cells"),
        ({"v": np.zeros((2, 2))}, "not a list of cells"),
        ([{"v": 1}, (1, 2)], r"sensors \(row 2\): .*not a dict"),
        (pd.DataFrame([[1, 2]], columns=["v", "v"]), "duplicate heading"),
        (5, "not rows"),
    ],
)
def test_faults_in_objects(value, message):
    with pytest.raises(Error, match=message):
        column(from_python(value, "sensors"), "v", "real")


def test_a_geodataframe_is_converted_from_its_system_or_refused():
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy([24.94, 25], [60.17, 60])
    frame = geopandas.GeoDataFrame({"lat": [0, 0]}, geometry=points, crs=4326).to_crs(3067)
    frame.geometry = [frame.geometry[0].buffer(50), None]
    sheet = from_python(frame, "sites")
    assert column(sheet, "lat", "deg") == [pytest.approx(60.17), None]
    assert column(sheet, "lon", "deg") == [pytest.approx(24.94), None]
    with pytest.raises(Error, match="no coordinate system"):
        column(from_python(geopandas.GeoDataFrame(geometry=points), "sites"), "lat", "deg")
