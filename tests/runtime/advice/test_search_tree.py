"""Follow-ups in one branch and bound, against the same follow-ups by the solver."""

import os
import random

import pytest

import iotplan
from iotplan.runtime.advice import search_tree
from iotplan.runtime.solvers import highs

SEEDS = range(int(os.environ.get("IOTPLAN_SEEDS", 6)))
DEPOTS = """deployment depots {{
  table sites {{
    param rent, room: int
    var open: bool
    constraint fits: sum(s.share * s.need for s in supply if s.site == self) <= room * open
  }}
  table supply {{
    param site: sites
    param town, need, cost: int
    var share: {share}
  }}
  constraint served[t in 1..4]: sum(s.share for s in supply if s.town == t) == 1
  let total = sum(s.rent * s.open for s in sites) + sum(s.cost * s.share for s in supply)
  {objective}
}}"""
MODELS = [
    iotplan.loads(DEPOTS.format(share=share, objective=objective))
    for share in ("int in 0..1", "real in 0..1")
    for objective in ("minimize total", "maximize 7 - total / 3")
]


def depots(seed):
    """The costs are few and small, so that many plans tie."""
    draw = random.Random(seed)
    sites = [{"id": n, "rent": draw.randint(2, 4), "room": draw.randint(4, 9)} for n in "abcd"]
    needs = {town: draw.randint(2, 4) for town in range(1, 5)}
    supply = [
        {"id": f"{site}{town}", "site": site, "town": town, "need": need}
        | {"cost": draw.randint(1, 3)}
        for site in "abcd"
        for town, need in needs.items()
    ]
    return MODELS[seed % 4], {"data": {"sites": sites, "supply": supply}, "time_limit": None}


def without_a_site(seed):
    """A function that re-plans after the loss of a site that the plan uses."""
    model, inputs = depots(seed)
    plan = model.solve(solver="highs", threads=1, **inputs)
    used = next(site["id"] for site in plan["sites"] if site["open"])

    def replan():
        found = model.solve(from_=plan, require=f'not sites["{used}"].open', threads=1, **inputs)
        assert not any("fault" in note for note in found.notes)
        return found.status, round(found.objective or 0, 6), found.to_dict().get("replan")

    return replan


@pytest.mark.parametrize("seed", SEEDS)
def test_the_answer_is_the_same_wherever_the_tree_gives_way(seed, monkeypatch):
    replan, answers = without_a_site(seed), []
    for nodes in (0, 2, 10_000):
        monkeypatch.setattr(search_tree, "_MOST_NODES", nodes)
        answers.append(replan())
    assert answers[0] == answers[1] == answers[2]


@pytest.mark.parametrize("seed", range(4))
def test_the_tree_settles_both_searches_with_no_solver(seed, monkeypatch):
    replan = without_a_site(seed)
    monkeypatch.setattr(search_tree, "_MOST_NODES", 10_000)
    monkeypatch.setattr(highs, "run", lambda *_: pytest.fail("the solver was needed"))
    status, _, changes = replan()
    assert status == "optimal" and changes["fewest"]


def test_the_tree_proves_that_there_is_no_plan_though_the_relaxation_has_one(monkeypatch):
    model = iotplan.loads("""deployment d {
      var a, b, c: bool
      var spare: real in 0..1
      minimize 2 * a + 3 * b + 4 * c + spare
    }""")
    plan = model.solve(solver="highs", threads=1)
    monkeypatch.setattr(highs, "run", lambda *_: pytest.fail("the solver was needed"))
    odd = "a + b == 1 and b + c == 1 and a + c == 1"
    assert model.solve(from_=plan, require=odd, threads=1, time_limit=None).status == "infeasible"
