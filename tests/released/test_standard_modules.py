"""A plan and a sweep that release 958d77d wrote for each of its standard modules."""

import gzip
import shutil
from pathlib import Path

import pytest

import iotplan
from iotplan.cli import run

FOLDER = Path(__file__).with_name("958d77d") / "modules"
SWEPT = {
    "lora_spreading": "fade_margin=8 dB,10 dB",
    "monitoring_fewest": "min_quality=0.03,0.04",
    "parcels_campus": "budget=3000 USD,4000 USD",
    "sleep_frugal": "max_awake=3,4",
    "solar_madrid": "month=5,6",
}


def resume(folder, name):
    model, table = str(folder / f"{name}.iot"), str(folder / "sweep.csv")
    return run(["sweep", model, "--over", SWEPT[name], "--time-limit", "4s", "-o", table])


@pytest.mark.parametrize("name", SWEPT)
def test_the_plan_passes_its_check(name, tmp_path):
    plan = tmp_path / "plan.json"
    plan.write_bytes(gzip.decompress((FOLDER / name / "plan.json.gz").read_bytes()))
    assert run(["check", str(FOLDER / name / f"{name}.iot"), "--plan", str(plan)]) == 0


@pytest.mark.parametrize("name", SWEPT)
def test_the_sweep_resumes_with_every_row_kept(name, tmp_path):
    folder = shutil.copytree(FOLDER / name, tmp_path / name)
    assert resume(folder, name) == 0
    assert (folder / "sweep.csv").read_text() == (FOLDER / name / "sweep.csv").read_text()


def test_the_sweep_still_notices_an_edited_model(tmp_path, capsys):
    folder = shutil.copytree(FOLDER / "solar_madrid", tmp_path / "solar")
    model = folder / "solar_madrid.iot"
    model.write_text(model.read_text().replace("16.8 cm^2", "20 cm^2"))
    assert resume(folder, "solar_madrid") != 0
    assert "the model changed" in capsys.readouterr().err


def test_a_new_sweep_outlives_an_edit_of_its_standard_module(tmp_path):
    model = iotplan.load(FOLDER / "solar_madrid" / "solar_madrid.iot")
    first = model.sweep({"month": [6]}, tmp_path / "new.csv", workers=1)
    sources = model._job.deployment.sources
    (module,) = (file for file in sources if Path(file).name == "solar.iot")
    sources[module] += "\n# As a later release might have it.\n"
    again = model.sweep({"month": [6]}, tmp_path / "new.csv", workers=1)
    assert again["seconds"].tolist() == first["seconds"].tolist()
