import numpy as np
import pytest

import iotplan

MODEL = iotplan.loads("use radio deployment fit extends radio.calibration {}")


def fit(measurements, **params):
    return MODEL.solve(data={"measurements": measurements}, params=params).to_dict()["values"]


def test_the_reference_fits_of_brno(shared):
    receptions = shared / "data/lora-brno/receptions.csv"
    plain, apart = fit(receptions), fit(receptions, offsets=True)
    found = [plain[name] for name in ("level_at_1km", "exponent", "spread", "error")]
    assert found == pytest.approx([-100.19, 1.3648, 8.3329, 8.3483], abs=1e-4)
    found = [apart[name] for name in ("exponent", "spread", "error")]
    assert found == pytest.approx([1.6173, 7.4326, 7.5332], abs=1e-4)
    assert len(apart["gateways"]) == 38
    assert plain["margin"] == pytest.approx(1.28155 * 8.3483, abs=1e-3)


def test_an_exact_law_is_recovered_with_its_offsets():
    rows = [
        {"distance": d, "gateway": name, "rssi": -100 + offset - 30 * np.log10(d / 1000)}
        for name, offset in (("roof", 4), ("cellar", -4))
        for d in (100, 500, 900, 3000)
    ]
    found = fit(rows, offsets=True)
    assert [found[name] for name in ("exponent", "loss_at_1km")] == pytest.approx([3, 114])
    assert found["error"] == pytest.approx(0, abs=1e-9)
    assert {g["id"]: g["offset"] for g in found["gateways"]} == pytest.approx(
        {"roof": 4, "cellar": -4}
    )
    assert fit(rows)["spread"] == pytest.approx(4)


def test_repeating_a_place_does_not_flatter_the_error():
    rows = [{"distance": 100 * n, "rssi": -70 - 3 * n + 5 * (-1) ** n} for n in range(1, 9)]
    assert fit([row for row in rows for _ in range(5)])["error"] == pytest.approx(
        fit(rows)["error"]
    )


@pytest.mark.parametrize(
    ("distances", "said"),
    [
        ([5, 5, 5], "all at one distance"),
        ([0, 5, 9], "more than zero"),
        ([5], "three measurements"),
    ],
)
def test_measurements_that_fit_no_law_are_explained(distances, said):
    with pytest.raises(iotplan.Error, match=said):
        fit([{"distance": distance, "rssi": -90} for distance in distances])
