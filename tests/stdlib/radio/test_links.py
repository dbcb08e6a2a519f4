"""The link functions against published figures."""

import pytest

import iotplan


def value(expression, unit):
    model = iotplan.loads(f"use radio\ndeployment d {{ let v: {unit} = radio.{expression} }}")
    return model.solve()["v"]


@pytest.mark.parametrize(
    ("expression", "decibels"),
    [
        # The usual constant of 32.45 + 20 log10(f / MHz) + 20 log10(d / km).
        ("free_space_loss(1 km, 1 MHz)", 32.45),
        ("free_space_loss(1 km, 2.4 GHz)", 100.05),
        ("path_loss(1 m, 1 GHz)", 38.77),
        ("path_loss(100 m, 10 GHz)", 38.77 + 2 * 16.7 + 18.2),
        # With an exponent of 2, the log-distance model is free space.
        ("log_distance_loss(1 km, 1 m, radio.free_space_loss(1 m, 2.4 GHz), 2)", 100.05),
        ("log_distance_loss(400 m, 40 m, 100 dB, 3.5)", 135),
    ],
)
def test_loss(expression, decibels):
    assert value(expression, "dB") == pytest.approx(decibels, abs=0.005)


# The reference values of ns-3. That for open land lies 0.14 dB above Hata's formula.
@pytest.mark.parametrize(
    ("terrain", "decibels", "within"),
    [
        ("large_city", 137.93, 0.01),
        ("urban", 137.88, 0.01),
        ("suburban", 128.03, 0.01),
        ("rural", 109.66, 0.15),
    ],
)
def test_hata(terrain, decibels, within):
    loss = value(f"hata_{terrain}_loss(2 km, 869 MHz, 30 m, 1 m)", "dB")
    assert loss == pytest.approx(decibels, abs=within)


def test_the_large_city_correction_vanishes_at_the_standard_height():
    for frequency in ("150 MHz", "900 MHz"):
        large, small = (
            value(f"hata_{terrain}_loss(5 km, {frequency}, 50 m, 1.5 m)", "dB")
            for terrain in ("large_city", "urban")
        )
        assert large == pytest.approx(small, abs=0.06)


def test_noise_and_capacity():
    assert value("thermal_noise(1 Hz, 290 K)", "dBm") == pytest.approx(-174, abs=0.03)
    assert value("thermal_noise(1 MHz, 16.85 degC)", "dBm") == pytest.approx(-114, abs=0.03)
    assert value("shannon(3 kHz, 1023)", "kbit/s") == pytest.approx(30)


@pytest.mark.parametrize(
    ("expression", "milliseconds"),
    [
        # From ns-3's LoRaWAN module.
        ("lora_airtime(10 B, 7, 125 kHz)", 41.216),
        ("lora_airtime(10 B, 8, 125 kHz)", 72.192),
        ("lora_frame_time(10 B, 8, 125 kHz, 6, 8, false, true)", 78.336),
        ("lora_frame_time(10 B, 8, 125 kHz, 6, 10, false, true)", 82.432),
        # From public calculators that follow Semtech's note AN1200.13.
        ("lora_airtime(13 B, 9, 125 kHz)", 164.864),
        ("lora_airtime(12 B, 11, 125 kHz)", 577.536),
        ("lora_airtime(12 B, 12, 125 kHz)", 1155.072),
        ("lora_airtime(12 B, 12, 500 kHz)", 247.808),
        ("lora_symbol_time(12, 125 kHz)", 32.768),
    ],
)
def test_lora_time_on_air(expression, milliseconds):
    assert value(expression, "ms") == pytest.approx(milliseconds)


@pytest.mark.parametrize(
    ("sf", "snr", "level"), [(10, -15, -132), (11, -17.5, -134.5), (12, -20, -137)]
)
def test_lora_sensitivity(sf, snr, level):
    assert value(f"lora_snr({sf})", "dB") == snr
    assert value(f"lora_sensitivity({sf}, 125 kHz, 6 dB)", "dBm") == pytest.approx(level, abs=0.05)
