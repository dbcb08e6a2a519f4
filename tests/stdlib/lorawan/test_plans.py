import csv
import itertools
import math
import re

import numpy as np
import pytest

import iotplan
from iotplan.stdlib.lorawan.air import time_on_air

LEVELS = {2: 24, 8: 25, 14: 44}


def model(base="network", more=""):
    links = "flow links: node in devices -> gateway in gateways"
    losses = "{ let loss = losses[node.index][gateway.index] }"
    return iotplan.loads(
        f"use lorawan deployment d extends lorawan.{base} "
        f"{{ param losses: [[dB]] {links} {losses} {more} }}"
    )


def instance(seed, devices=3, sites=3):
    random = np.random.default_rng(seed)
    losses = random.uniform(120, 147, (devices, sites)).round(1)
    periods, payloads = random.integers(60, 200, devices), random.choice([10, 20, 60], devices)
    return losses, periods, payloads, random.integers(3, 10, sites) * 100


def solve(loaded, losses, periods, payloads, costs, solver="auto", **params):
    data = {
        "devices": {"period [s]": periods, "payload": payloads},
        "gateways": {"cost": costs},
    }
    params["losses"] = [[f"{loss} dB" for loss in row] for row in losses]
    return loaded.solve(data=data, params=params, solver=solver, threads=1, time_limit=60)


def enumerated(losses, periods, payloads, costs, delivery, redundancy):
    """The least cost and then the longest shortest life, over every plan, on one channel."""
    options = np.array(list(itertools.product(range(7, 13), LEVELS)))
    plans = options[np.array(list(itertools.product(range(18), repeat=len(periods))))]
    sf, power = plans[..., 0], plans[..., 1]
    airtime = time_on_air(payloads + 13, sf)
    largest = np.select([sf <= 8, sf == 9], [222, 115], 51)
    lawful = ((payloads <= largest) & (airtime <= periods / 100)).all(axis=1)
    charge = np.vectorize(LEVELS.get)(power) * airtime / 3600 + 0.001
    life = (2400 / (0.002 + charge * 3600 / periods) / 8766).min(axis=1)
    sensitivity = 10 * math.log10(1.380649e-23 * 290 * 125e6) + 6 + 10 - 2.5 * sf
    spare = (power + 3 - sensitivity)[..., None] - losses
    overlap = (airtime[:, :, None] + airtime[:, None]) / periods * (sf[:, :, None] == sf[:, None])
    serves = (spare >= 10) & (np.exp(-overlap @ (spare >= 0)) >= delivery)
    found = []
    for used in itertools.product([False, True], repeat=len(costs)):
        good = lawful & ((serves & used).sum(axis=2) >= redundancy).all(axis=1)
        found += [(costs @ used, -life[good].max())] if good.any() else []
    return (min(found)[0], -min(found)[1]) if found else None


NETWORK = model()


@pytest.mark.parametrize(
    ("seed", "solver"), [*enumerate(["auto"] * 10), (1, "cpsat"), (2, "highs"), (3, "z3")]
)
def test_plans_and_proofs_agree_with_enumeration(seed, solver):
    data, delivery, redundancy = instance(seed), [0.985, 0.992, 0.97][seed % 3], 1 + seed % 2
    best = enumerated(*data, delivery, redundancy)
    params = {"delivery": f"{100 * delivery} %", "redundancy": redundancy, "channels": 1}
    plan = solve(NETWORK, *data, solver, **params)
    assert not any("fault" in note for note in plan.notes)
    assert plan.status == ("optimal" if best else "infeasible")
    if best:
        assert [goal.value for goal in plan.objectives] == pytest.approx(best, rel=1e-5)


def test_a_crowd_is_spread_over_the_factors():
    crowd = np.full((600, 1), 110.0), np.full(600, 900), np.full(600, 20), [100]
    plan = solve(NETWORK, *crowd, "lorawan.cover", channels=1, delivery="94 %")
    # 387 fit on SF7, 208 on SF8 and 112 on SF9.
    assert (plan.status, {device["sf"] for device in plan["devices"]}) == ("optimal", {7, 8, 9})
    assert plan.analyse("lorawan.simulate", options={"capture": False})["passed"]
    assert (
        solve(NETWORK, *crowd, "lorawan.cover", channels=1, delivery="96 %").status == "infeasible"
    )


def test_coverage_installs_what_fits():
    crowd = np.full((600, 1), 110.0), np.full(600, 900), np.full(600, 20), [100]
    params = {"channels": 1, "delivery": "96 %", "budget": "100 USD"}
    plan = solve(model("coverage"), *crowd, "lorawan.cover", **params)
    fitting = -math.log(0.96) * 900 / (2 * time_on_air(np.array(33), np.arange(7, 13)))
    assert (plan.status, plan.objective) == ("optimal", np.floor(fitting).sum())


@pytest.mark.parametrize(
    ("base", "rules"),
    [
        ("network", "constraint apart: not (gateways[1].used and gateways[3].used)"),
        ("network", "constraint fast: all(d.sf <= 10 for d in devices)"),
        ("network", "constraint long: shortest_life >= 2 year"),
        ("network", "var fibre: bool constraint fed: gateways[2].used implies fibre "
         "minimize cost + 500 USD * fibre"),
        ("network", "maximize shortest_life minimize cost"),
        ("network", "device devices { let sf = 11 }"),
        ("coverage", "param budget = 900 USD constraint first: devices[1].installed"),
    ],
)  # fmt: skip
def test_a_users_rules_keep_the_heuristic_and_its_proof(base, rules):
    losses, periods, _, costs = instance(5, devices=6, sites=5)
    data, loaded = (losses, periods * 10, np.full(6, 20), costs), model(base, rules)
    ours, theirs = solve(loaded, *data, "lorawan.cover"), solve(loaded, *data, "cpsat")
    assert (ours.status, theirs.status) == ("optimal", "optimal")
    assert [o.value for o in ours.objectives] == pytest.approx([o.value for o in theirs.objectives])


def test_a_changed_rule_loses_the_proof_but_not_the_truth():
    loaded = model(more="device devices { constraint served: index == 1 or served_by >= 1 }")
    plan = solve(loaded, [[190], [120]], [900, 900], [20, 20], [700])
    assert (plan.status, plan.objective) == ("optimal", 700)


def test_a_decided_mast_is_left_to_the_solvers():
    text = """use lorawan deployment d extends lorawan.network {
      device gateways { var height: m in [10 m, 60 m] } }"""
    data = {"devices": [{"x": 3800, "y": 0}], "gateways": [{"x": 0, "y": 0}]}
    plan = iotplan.loads(text).solve(data=data, threads=1)
    assert (plan.status, plan["gateways"][0]["height"]) == ("optimal", 60)


@pytest.mark.parametrize(
    ("params", "said"),
    [
        ({"devices.payload": "223 B"}, "too large for the region"),
        ({"devices.period": "5 s"}, "duty cycle or dwell time"),
        ({"min_life": "90 year"}, "last for `min_life`"),
        ({"margin": "20 dB"}, 'too few sites can serve this device.*devices "2"'),
    ],
)
def test_a_device_without_a_plan_is_named_with_the_reason(params, said):
    plan = solve(NETWORK, [[120], [140]], [900, 900], [20, 20], [700], **params)
    assert plan.status == "infeasible"
    assert re.search(said, plan.notes[0])


@pytest.mark.parametrize(
    ("region", "dwell"),
    [("EU868", None), ("US915", None), ("AU915", None), ("AS923", None), ("AU915", "inf"),
     ("AS923", "400 ms")],
)  # fmt: skip
def test_the_regions_are_those_of_the_regional_parameters(shared, region, dwell):
    def rows(name):
        with open(shared / "data/lorawan" / name) as file:
            return [row for row in csv.DictReader(file) if row["region"] == region]

    loaded = iotplan.loads("""use lorawan deployment d extends lorawan.network {
      device devices for size in 0..243 {
        param payload = size * 1 B  param period = 1 day  let sf = 7  let level = levels[1]
        constraint payload_fits: true  constraint dwell_time: true
        let lawful = [_lawful[s] for s in _factors]
      }
      device gateways for n in 1..1
      flow links { let loss = 100 dB }
      let max_power = lorawan.regions[region].max_power
      let duty_cycle = lorawan.regions[region].duty_cycle
    }""")
    params = {"region": region} | ({"max_airtime": dwell} if dwell else {})
    plan = loaded.solve(params=params, threads=1)
    ours = np.array([device["lawful"] for device in plan["devices"]]).sum(axis=0) - 1

    (facts,) = rows("regions.csv")
    limited = dwell == "400 ms" if dwell else '"Uplinks": true' in facts["boot_dwell"]
    column = "max_mac_payload_dwell" if limited else "max_mac_payload"
    rates = [r for r in rows("data_rates.csv") if r["bandwidth_hz"] == "125000"]
    theirs = [max(int(r[column]) - 8, -1) for r in sorted(rates, key=lambda r: int(r["sf"]))]
    # In EU868 the module keeps to the 222 B that a repeater can carry.
    assert ours.tolist() == [min(size, 222) if region == "EU868" else size for size in theirs]
    assert plan["max_power"] == float(facts["default_max_eirp_dbm"])
    hertz = plan["frequency"] * 1e6
    (band,) = (r for r in rows("sub_bands.csv") if int(r["min_hz"]) <= hertz <= int(r["max_hz"]))
    assert plan["duty_cycle"] == pytest.approx(100 * float(band["duty_cycle"]))


def test_in_a_large_network_the_conflict_is_the_one_device_out_of_range():
    text = """use lorawan deployment d extends lorawan.network {
      device devices for n in 1..500 device gateways for n in 1..100
      flow links { let loss = 170 dB if node.n == 77 else 120 dB } }"""
    (member,) = iotplan.loads(text).explain().conflict
    assert "devices.served" in str(member) and "77" in str(member)


def test_the_heuristic_serves_a_nested_network():
    text = """use lorawan deployment d {
      deployment net extends lorawan.network {
        device devices for n in 1..4
        device gateways for n in 1..3 { param cost = n * 100 USD }
        flow links { let loss = 120 dB if gateway.n > 1 else 170 dB }
      }
      minimize net.cost }"""
    plan = iotplan.loads(text).solve(threads=1)
    assert (plan.status, plan.objective, plan.solver) == ("optimal", 200, "lorawan.cover")
