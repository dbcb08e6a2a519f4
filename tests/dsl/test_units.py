import math

import pytest

from iotplan.dsl.check.typerules import spell
from iotplan.dsl.errors import Error
from iotplan.dsl.units import COMMON, base_unit, parse_unit


@pytest.mark.parametrize(
    ("number", "unit", "same", "other"),
    [
        (1, "MB", 8, "Mb"),
        (1, "kbps", 1000, "bit/s"),
        (1, "mAh", 3.6, "C"),
        (1, "kWh/m^2", 3.6, "MJ/m²"),
        (1, "year", 365.25, "day"),
        (1, "mile", 5280, "ft"),
        (1, "µs", 1, "us"),
        (1, "hPa", 100, "N/m^2"),
        (1, "W/(m*K)", 1, "W/m/K"),
        (60, "1/min", 1, "Hz"),
        (77, "degF", 25, "°C"),
        (0, "degC", 273.15, "K"),
        (30, "dBm", 0, "dBW"),
        (180, "deg", math.pi, "rad"),
        (1, "keV", 1.602176634e-16, "J"),
    ],
)
def test_conversion(number, unit, same, other):
    one, two = parse_unit(unit), parse_unit(other)
    assert one.dimension == two.dimension
    assert two.from_base(one.to_base(number)) == pytest.approx(same, rel=1e-12, abs=0)


@pytest.mark.parametrize("text", [*COMMON, "W/m^2", "USD/day", "eV/K", "dB/km", "m^-1"])
def test_the_readable_unit_reads_back(text):
    dimension = parse_unit(text).dimension
    assert not dimension or parse_unit(base_unit(dimension).text) == base_unit(dimension)


@pytest.mark.parametrize(
    ("text", "cure"),
    [("sec", "`s`"), ("mhz", "`MHz`"), ("KB", "`kB`"), ("dBm/Hz", "linear"), ("degC*s", "`K`")],
)
def test_a_wrong_unit_has_a_cure(text, cure):
    with pytest.raises(Error) as caught:
        parse_unit(text)
    assert cure in caught.value.hint


@pytest.mark.parametrize("text", ["", "m/", "*m", "m^", "(m", "m m", "mbit", "Ym^99", "m*" * 99])
def test_not_a_unit(text):
    with pytest.raises(Error):
        parse_unit(text)


@pytest.mark.parametrize(
    ("value", "type"),
    [
        ("2", "int"),
        ("2.0", "real"),
        ("4 / 2", "real"),
        ("true + true", "int"),
        ("2^3", "int"),
        ("2^-3", "real"),
        ("mod(7, 2) * floor(0.5)", "int"),
        ("min(inf, 3)", "int"),
        ("inf", "real"),
        ("1 km + 2 km", "km"),
        ("1 km + 2 m", "m"),
        ("3 mW * 2 s", "J"),
        ("10 m^2 * 25 %", "m^2"),
        ("12 USD/day * 1 year", "USD"),
        ("1 MB / 1 s", "bit/s"),
        ("5 m / 1 km", "real"),
        ("sqrt(4 m^2)", "m"),
        ("(8 m^3)^(1/3)", "m"),
        ("0 if true else 2 km", "km"),
        ("1 km + (0 if true else 0 if true else inf)", "km"),
        ("[0, 1 km]", "[km]"),
        ("3 dB + 20 dBm - 2 * 40 dB", "dBm"),
        ("20 dBm - 1 dBW", "dB"),
        ("3 dB/km * 2 km", "dB"),
        ("mean([1 dBm, 3 dBm])", "dBm"),
        ("linear(20 dBm)", "mW"),
        ("linear(3 dB)", "real"),
        ("decibels(100 mW)", "dBm"),
        ("30 degC - 20 degC", "K"),
        ("-10 degC + 5 K", "degC"),
        ("2 * 20 degC", "K"),
        ("first(t)", "t"),
        ("first(t).lat", "deg"),
        ("sum(r.v for r in t)", "m"),
    ],
)
def test_inferred_type(load, value, type):
    assert spell(load(f"let a = {value}").members["a"].type) == type


@pytest.mark.parametrize(
    ("member", "words"),
    [
        ("let a = 1 mW + 1 mJ", "mW and a value in mJ"),
        ("let a = 1 USD + 1 EUR", "USD"),
        ("let a: Hz = 1 kB/s", "Hz"),
        ("let a = 1 m <= 50", "write `50 m`"),
        ("let a = 40 deg < 50", "write `50 deg`"),
        ("var a: deg in 0..90", "write `90 deg`"),
        ("let a = 1 dBm > 0", "write `0 dBm`"),
        ("let a = 1 degC < inf", "bare `inf`"),
        ("let a = 1 dBm + 3", "write `3 dB`"),
        ("let a = 1 dBm + 1 dBm", "linear"),
        ("let a = 3 dB - 1 dBm", "cannot subtract a level"),
        ("let a = sum([1 dBm])", "linear"),
        ("let a = 2 * 1 dBm", "linear"),
        ("let a = -(1 dBm)", "level"),
        ("let a: dB = 1 dBm", "gain"),
        ("let a = 1 degC + 1 degC", "two temperatures"),
        ("let a: degC = 3 degC - 1 degC", "difference"),
        ("let d: K = 3 degC - 1 degC let a: degC = 2 * d", "difference"),
        ("let a = log10(3 m)", "divide it by `1 m`"),
        ("let a = floor(3 deg)", "divide it by `1 deg`"),
        ("let a = 2^(1 s)", "exponent"),
        ("param n = 2 let a = (1 m)^n", "literal exponent"),
        ("let a = count(1 m .. 5 m)", "`step`"),
        ("let a = count(1 .. 5 step 0)", "above zero"),
        ("let a: int = 7 / 2", "floor"),
        ("let a = 1 and true", "truth value"),
        ('let a = "a" < "b"', "cannot order text"),
        ('let a = first(t) == "a"', ".id"),
        ("let a = [1] == [1]", "lists"),
        ("param speed = 2 let a = 10 m/speed", "spaces"),
        ("let a = 2pi", "`2 * pi`"),
        ("var a: float", "`real`"),
        ("var a: text", "list them"),
    ],
)
def test_type_error(fault, member, words):
    assert words in fault(member)


def test_literals_are_in_base_units(load):
    members = load("let a = -114 dBm let b = -5 degC let c = 35 % let d = 1_000 km").members
    assert [members[name].value.value for name in "abcd"] == pytest.approx(
        [-144, 268.15, 0.35, 1e6]
    )


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ("param h = 2 let a = 10 m/h", "`h` is read as a unit"),
        ("let a = sum(10 m/h for h in 1..2)", "`h` is read as a unit"),
        ("param a: % = 90", "9000 %"),
        ("let a = 2.5 in 1..5", "steps of 1"),
        ("let a = sum(10 Mbit/s for s in t)", None),
        ("param h = 2 let a = 10 m / h + 0", None),
    ],
)
def test_warnings(load, members, words):
    warnings = load(members).warnings
    assert [words in warning.message for warning in warnings] == ([True] if words else [])
