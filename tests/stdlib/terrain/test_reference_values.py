"""The methods against the official test vectors, and against the reference programs."""

import csv
import gzip

import numpy as np
import pytest

import iotplan
from iotplan.stdlib.terrain import profiles

P1812 = """
use terrain
deployment official {
  table points {
    param distance: km
    param height, clutter: m
    param zone: int
  }
  table cases {
    param a, b: m
    param frequency: GHz
    param time: %
    param lapse_rate, refractivity: real
    param vertical: bool
    param middle: deg
    let loss = terrain.profile_p1812(
      [p.distance for p in points], [p.height for p in points], [p.clutter for p in points],
      [p.zone for p in points], a, b, frequency, time, 50 %, 0 dB, lapse_rate, refractivity,
      vertical, middle)
  }
}"""
LOGGED = {"a": "htg (m)", "b": "hrg (m)", "frequency": "f (GHz)", "time": "p (%)"}
LOGGED |= {"lapse_rate": "DN", "refractivity": "N0", "middle": "phi (deg)", "official": "Lb (dB)"}


def rows_of(path):
    return list(csv.reader(path.read_text(encoding="latin-1").splitlines()))


def test_p1812_on_the_63_official_cases(shared):
    folder, model, errors = shared / "data/itu-p1812", iotplan.loads(P1812), []
    for file in (folder / "validation_profiles").glob("*.csv"):
        rows = rows_of(file)
        marks = [row[0] if row else "" for row in rows]
        points = [
            {"distance": row[0], "height": row[1], "clutter": row[3], "zone": row[4]}
            for row in rows[marks.index("{Begin of Profile}") + 2 : marks.index("{End of Profile}")]
        ]
        cases = []
        for log in (folder / "validation_results").glob(f"{file.stem}_[0-9]_log.csv"):
            logged = {row[0].strip(): row[3] for row in rows_of(log) if len(row) > 3}
            case = {name: float(logged[heading]) for name, heading in LOGGED.items()}
            cases.append({**case, "vertical": logged["pol"] == "2"})
        values = model.solve(data={"points": points, "cases": cases}).to_dict()["values"]
        errors += [
            ours["loss"] - c["official"] for ours, c in zip(values["cases"], cases, strict=True)
        ]
    assert len(errors) == 63
    assert np.abs(errors).max() < 1e-6


def test_longley_rice_on_ntias_five(shared):
    folder, errors = shared / "data/itm-ntia", []
    for case, line in zip(
        rows_of(folder / "p2p.csv")[1:], rows_of(folder / "pfls.csv"), strict=True
    ):
        a, b, epsilon, sigma, n0, mhz, vertical, climate, *shares, mode, official = case
        text = f"""use terrain deployment d {{ let loss = terrain.profile_itm(
          {line[1]} m, [{" m, ".join(filter(None, line[2:]))} m], {a} m, {b} m, {mhz} MHz,
          {" %, ".join(shares)} %, {climate}, {n0}, {epsilon}, {sigma} S/m,
          {vertical} == 1, {mode}) }}"""
        errors.append(iotplan.loads(text).solve().to_dict()["values"]["loss"] - float(official))
    assert len(errors) == 5
    assert np.abs(errors).max() < 0.005  # They are published to two decimals.


def test_200_mountain_profiles_against_the_reference_programs(shared):
    folder = shared / "data/tujunga-paths"
    with gzip.open(folder / "profiles.csv.gz") as stream:
        all_heights = np.loadtxt(stream, delimiter=",", skiprows=1)[:, 1:]
    known = np.genfromtxt(folder / "paths.csv", delimiter=",", names=True)
    ours = []
    for heights, length in zip(all_heights, known["distance_m"], strict=True):
        along, link = np.linspace(0, length, len(heights)), (20, 2, 915)
        land = 0 * heights, np.full(len(heights), profiles.INLAND)
        ours.append([
            profiles.diffraction_loss(along, heights, *link),
            profiles.p1812(along, heights, *land, *link, 50, 50, 0, 45, 301, True, 34.3),
            profiles.itm(along[1], heights, *link, 50, 50, 50, 5, 301, 15, 0.005, True, 12),
        ])  # fmt: skip
    edge, p1812, itm = np.transpose(ours)
    assert edge == pytest.approx(known["bullington_db"], abs=1e-3)
    assert p1812 == pytest.approx(known["p1812_db"], abs=1e-3)
    # Where a fitted stretch ends exactly on a point, NTIA's rounding errors decide if it counts.
    assert itm == pytest.approx(known["itm_db"], abs=0.1)
    assert np.median(abs(itm - known["itm_db"])) < 1e-3
