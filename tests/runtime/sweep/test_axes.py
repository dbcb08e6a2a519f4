import pytest

import iotplan
from iotplan.dsl.load import load_text
from iotplan.runtime.sweep.axes import read_axes

MODEL = """
deployment kinds {
  param n = 1  param share = 0.5  param t = 1 s  param power = 0 dBm  param heat = 20 degC
  param on = true  param name = "a"  param sizes = [1 m, 2 m]
  table sites { param cost: USD }
  var x: int in 0..3
  let twice = 2 * x
}
"""


def labels(tmp_path, **over):
    return read_axes(load_text(MODEL, folder=tmp_path), over)[0].labels


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("n", "1..3", [1, 2, 3]),
        ("n", "-2 .. 3 step 2", [-2, 0, 2]),
        ("n", range(2), [0, 1]),
        ("n", "7", [7]),
        ("share", "-0.3 .. 0.3 step 0.1", [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        ("t", "500 ms .. 1.5 s step 0.5 s", [0.5, 1, 1.5]),
        ("t", "1s,2 min", [1, 120]),
        ("t", "[1 s, 2 s]", [1, 2]),
        ("t", ["1 s", "1 h"], [1, 3600]),
        ("power", "-3 dBm .. 0.1 dBm step 3.1 dB", [-3, 0.1]),
        ("heat", "-5 degC .. 5 degC step 5 K", [-5, 0, 5]),
        ("on", "yes, false", [True, False]),
        ("name", 'a..b, "c, d"', ["a..b", "c, d"]),
        ("sizes", "[1 m], [2 m, 1 km]", [[1], [2, 1000]]),
        ("sizes", "[[1 m], [2 m]]", [[1], [2]]),
        ("sites", {"north": [], "south": []}, ["north", "south"]),
        ("sites", "a.csv, b.xlsx#two", ["a.csv", "b.xlsx#two"]),
    ],
)
def test_values(tmp_path, name, given, expected):
    assert labels(tmp_path, **{name: given}) == expected


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("x", "1..2", r"a decision[\s\S]*may be swept: n, share[\s\S]*tables sites"),
        ("twice", "1..2", "a derived value"),
        ("shar", "1..2", "did you mean `share`"),
        ("t", "1 s .. 2 s", "needs a step"),
        ("t", "1, 2", "needs its unit"),
        ("n", "1..3 step 0", "positive step"),
        ("share", "1..inf", "finite ends"),
        ("n", "3..1", "no values"),
        ("n", "1.5, 2", "not a whole number"),
        ("n", "1..9000000000", "the limit is 1,000,000"),
        ("n", 3, "a list or a range"),
        ("sites", "nowhere/*.csv", "no file matches"),
    ],
)
def test_bad_values(tmp_path, name, given, words):
    with pytest.raises(iotplan.Error, match=words):
        labels(tmp_path, **{name: given})
