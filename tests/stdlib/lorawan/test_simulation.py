import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest

import iotplan
import iotplan.examples
from iotplan import cli
from iotplan.stdlib.lorawan import air

EXAMPLES = Path(iotplan.examples.__file__).parent
LORASIM = """use lorawan deployment d extends lorawan.network {
  param channels = 1
  param delivery = 50 %
  device devices for n in 1..200 {
    param payload = 7 B  param period = 1000 s  let sf = 12  let level = levels["14"]
  }
  device gateways for n in 1..1
  flow links { let loss = 100 dB + node.index * 0.1 dB }
}"""


def shares(received, sf=7, period=10.0, duration=20_000, **settings):
    devices = np.shape(received)[1]
    sf = np.broadcast_to(sf, devices)
    settings = {"channels": 1, "noise_figure": 6, "demodulators": 8, "capture": np.inf, **settings}
    network = air.Network(
        sf, np.full(devices, 0.5), np.full(devices, period), np.array(received, float), **settings
    )
    sent, delivered = air.simulate(network, duration, seed=1)
    assert sent.mean() == pytest.approx(duration / period, rel=0.05)
    return delivered / sent


def test_airtimes_are_those_of_the_things_stack(shared):
    with open(shared / "data/lorawan/airtime.csv") as file:
        rows = [list(map(int, row)) for row in list(csv.reader(file))[1:] if row[2] == "125"]
    ours = [
        air.time_on_air(np.array(size), np.array(sf), coding) for size, sf, _, coding, _ in rows
    ]
    assert np.array(ours) * 1e6 == pytest.approx([row[4] for row in rows])
    assert len(rows) == 16


def test_lorasims_200_nodes_deliver_half_without_capture():
    plan = iotplan.loads(LORASIM).solve(threads=1)
    options = {"coding": 8, "duration": "30 day"}
    plain = plan.analyse("lorawan.simulate", options={**options, "capture": False})
    assert plain["summary"]["delivered"] == pytest.approx(51, abs=0.7)
    assert plan.analyse("lorawan.simulate", options=options)["summary"]["delivered"] > 58


def test_only_one_factor_on_one_channel_collides():
    assert shares([[-100, -100]]) == pytest.approx([0.9, 0.9], abs=0.02)
    assert shares([[-100, -100]], channels=2) == pytest.approx([0.95, 0.95], abs=0.015)
    assert shares([[-100, -100]], sf=[7, 8]).tolist() == [1, 1]


def test_capture_sensitivity_and_a_second_gateway():
    assert shares([[-100, -107]], capture=6) == pytest.approx([1, 0.9], abs=0.02)
    assert shares([[-100, -125]]).tolist() == [1, 0]
    assert shares([[-100, -100], [-130, -100]]) == pytest.approx([0.9, 1], abs=0.02)
    assert shares([[-124.5 + 4]], fading=4) == pytest.approx([0.84], abs=0.03)


def test_demodulators_block_as_erlang_says():
    terms = [6**n / math.factorial(n) for n in range(9)]
    found = shares([[-100] * 1200], period=100, duration=5000, channels=10**6).mean()
    assert found == pytest.approx(1 - terms[-1] / sum(terms), abs=0.01)


@pytest.mark.parametrize("name", ["lorawan_town", "lorawan_hills"])
def test_the_examples_deliver_what_they_promise(name):
    plan = iotplan.load(EXAMPLES / name / f"{name}.iot").solve(threads=1)
    found = plan.analyse("lorawan.simulate", options={"duration": "30 day", "capture": False})
    assert plan.status == "optimal"
    assert found["passed"]
    assert min(row["delivered"] for row in found["rows"]) >= 90


def test_the_command_plays_a_stored_plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("m.iot").write_text(LORASIM)
    Path("plan.json").write_text(iotplan.load("m.iot").solve(threads=1).to_json())
    command = ["analyse", "lorawan.simulate", "m.iot", "--plan", "plan.json"]
    runs = []
    for seed in "112":
        assert cli.run([*command, "--json", "--seed", seed, "--out", "rows.csv"]) == 0
        runs.append(json.loads(capsys.readouterr().out))
    assert runs[0] == runs[1] != runs[2]
    assert Path("rows.csv").read_text().startswith("id,sent,arrived,delivered [%],short\n")
    assert len(runs[0]["rows"]) == 200

    assert cli.run([*command, "--set", "delivery=95%"]) == 1
    printed = capsys.readouterr()
    assert "lorawan.simulate failed" in printed.out
    assert "this plan breaks `devices.served`" in printed.err


def test_a_stored_plan_has_the_leeway_that_check_gives_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rule = "var third: real in 0..1/3  constraint whole: 3 * third == 1"
    Path("m.iot").write_text(LORASIM.replace("param channels = 1", f"param channels = 1  {rule}"))
    stored = iotplan.load("m.iot").solve(threads=1).to_dict()
    for third, code in ((0.3333334, 0), (0.34, 2)):
        stored["values"]["third"] = third
        Path("plan.json").write_text(json.dumps(stored))
        assert cli.run(["analyse", "lorawan.simulate", "m.iot", "--plan", "plan.json"]) == code
        assert bool(capsys.readouterr().err) == bool(code)


def test_an_id_in_the_findings_cannot_become_a_formula(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("devices.csv").write_text("id,x,y\n=1+1,300,0\n")
    Path("m.iot").write_text("""use lorawan deployment d extends lorawan.network {
      device devices from "devices.csv"
      device gateways for n in 1..1 { param x = 0 m  param y = 0 m }
    }""")
    assert cli.run(["analyse", "lorawan.simulate", "m.iot", "--out", "rows.csv"]) == 0
    assert Path("rows.csv").read_text().splitlines()[1].startswith("'=1+1,")


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("lorawan.simulat", {}, "did you mean `lorawan.simulate`"),
        ("lorawan.simulate", {"durations": "1 h"}, "did you mean `duration`"),
        ("lorawan.simulate", {"duration": "3"}, "needs its unit"),
        ("lorawan.simulate", {"duration": "1000 year"}, "the limit is 20,000,000"),
        ("lorawan.simulate", {"coding": 4}, "5 to 8"),
    ],
)
def test_a_bad_request_is_explained(name, options, said):
    plan = iotplan.loads(LORASIM.replace("1..200", "1..2")).solve(threads=1)
    with pytest.raises(iotplan.Error, match=said):
        plan.analyse(name, options=options)
