import math
from datetime import timedelta

import numpy as np
import pytest
from sheets import type_of

from iotplan.dsl.errors import Error
from iotplan.runtime.data import read_setting


@pytest.mark.parametrize(
    ("value", "wanted", "result"),
    [
        ("2s", "ms", 2),
        (" 1,5\u00a0km ", "m", 1500),
        ("−114 dBm", "dBm", -144),
        ("25,000.50 USD", "USD", 25000.5),
        ("$40", "USD", 40),
        ("90%", "%", 0.9),
        ("90 %", "real", 0.9),
        ("0", "m", 0),
        (0, "m", 0),
        ("inf", "m", math.inf),
        (-math.inf, "real", -math.inf),
        ("1_000", "int", 1000),
        (np.int32(4), "int", 4),
        (np.float32(0.1), "real", 0.1),
        (4.0, "int", 4),
        (True, "bool", 1),
        (np.False_, "bool", 0),
        ("No", "bool", 0),
        (timedelta(minutes=2), "h", 120),
        ("NA", "text", "NA"),
        ("“JOAN PARK”", "text", "JOAN PARK"),
        (7, "text", "7"),
        ("[1, 2]", "[int]", [1, 2]),
        ("[]", "[int]", []),
        (np.arange(2), "[int]", [0, 1]),
        (["1 km", "2 m"], "[m]", [1000, 2]),
        ('["a, b", c]', "[text]", ["a, b", "c"]),
        ("[[1, 2], [3]]", "[[int]]", [[1, 2], [3]]),
    ],
)
def test_a_setting_is_read_like_a_cell(value, wanted, result):
    assert read_setting(value, type_of(wanted), "p") == result


@pytest.mark.parametrize(
    ("value", "wanted", "cause"),
    [
        ("2", "s", 'needs its unit\n  hint: write it as "2 s"'),
        (2, "s", "needs its unit"),
        ("90", "%", "needs its unit"),
        ("0", "dBm", "needs its unit"),
        (0, "degC", "needs its unit"),
        ("2 m", "s", "is in m"),
        ("1,234 USD", "USD", "ambiguous"),
        ("nan", "real", "not a finite number"),
        (math.nan, "real", "not a"),
        ("1e999", "real", "too large"),
        (10**400, "int", "too large"),
        ("inf", "int", "not a whole number"),
        ("2.5", "int", "not a whole number"),
        (True, "int", "not a number"),
        ("", "real", "not a number"),
        (None, "text", "not a single value"),
        ([1], "int", "not a single value"),
        ("1, 2", "[int]", "not a list"),
    ],
)
def test_a_bad_setting_names_its_param(value, wanted, cause):
    with pytest.raises(Error, match=f"for `p` .*{cause}"):
        read_setting(value, type_of(wanted), "p")
