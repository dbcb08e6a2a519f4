"""The search for a cheap network meets each kind of demand, at the optimum of a small model."""

import pytest
from problems import enumerated_optimum, problem_of, search_of

from iotplan.runtime.strategy.auto import run_solvers
from iotplan.runtime.strategy.structures import find_structure

# Invented data: a grid of 3 by 4 nodes, with a sink in one corner and sensors in two others.
RELAYS = """deployment d {{
  table nodes for k in 1..12 {{
    let east = mod(k - 1, 4)  let north = floor((k - 1) / 4)  let sensor = k in [4, 12]
    var built: bool
    constraint there: sensor or k == 1 implies built
    constraint heard: {rule}
  }}
  flow links: a in nodes -> b in nodes if max(abs(a.east - b.east), abs(a.north - b.north)) <= 1
  let live = [l for l in links if l.a.built and l.b.built]
  minimize sum(1 + mod(n.index * 7, 11) for n in nodes if n.built)
}}"""
CABLES = """deployment d {{
  table nodes for k in 1..6 {{ var gateway: bool  constraint heard: k > 3 implies {rule} }}
  flow links: a in nodes -> b in nodes if a.index < b.index and b.index <= a.index + 2 {{
    var laid: bool
  }}
  let live = [l for l in links if l.laid]
  let gateways = [n for n in nodes if n.gateway]
  minimize sum(1 + mod(l.index * 5, 7) for l in links if l.laid)
    + sum(4 * n.index for n in nodes if n.gateway)
}}"""


@pytest.mark.parametrize(
    ("model", "rule"),
    [
        (RELAYS, "sensor implies reaches(self, nodes[1], live)"),
        (RELAYS, "built and sensor implies reaches(self, nodes[1], live)"),
        (RELAYS, "sensor implies hops(self, nodes[1], live) <= 3"),
        (RELAYS, "sensor implies hops(self, nodes[1], live) < 4 + north"),
        (RELAYS, "sensor implies disjoint_paths(self, nodes[1], live) >= 2"),
        (RELAYS, "sensor implies disjoint_paths(self, nodes[1], live) > 2"),
        (CABLES, "reaches(self, nodes[1], both_ways(live))"),
        (CABLES, "reaches(self, gateways, both_ways(live))"),
        (CABLES, "hops(self, gateways, both_ways(live)) <= 2"),
    ],
)
def test_it_finds_the_cheapest_network(model, rule):
    problem = problem_of(model.format(rule=rule))
    search = search_of(problem)
    find_structure(problem).improve(search, 2, run_solvers)
    assert search.value == enumerated_optimum(problem) < float("inf")


def test_a_demand_that_cannot_be_met_gives_no_plan():
    problem = problem_of(RELAYS.format(rule="sensor implies hops(self, nodes[1], live) <= 2"))
    search = search_of(problem)
    find_structure(problem).improve(search, 1, run_solvers)
    assert search.status == "unknown"
