"""The search for rounds reads each spelling well enough to find the optimum by itself."""

import itertools

import numpy as np
import pytest
from problems import problem_of, search_of

from iotplan.compiler.reformulate.chain import recognise, reformulated
from iotplan.runtime.strategy.auto import run_solvers
from iotplan.runtime.strategy.structures import find_structure

# Invented data. The first stop is the depot.
EAST, NORTH = [0, 21, 25, 19, -14, -18, 2], [0, 3, 8, 10, 17, 22, 29]
NEED, DUE = [0, 4, 3, 5, 2, 6, 3], [200, 90, 40, 200, 35, 200, 60]
WORTH = [0, 9, 30, 8, 70, 12, 40]
STOPS = range(1, 7)
EVERYONE = "constraint served[s in stops if s.index > 1]: any(l.on for l in legs to s)\n"
TOURS = "constraint closed: tours(stops[1], [l for l in legs if l.on])\n"
TOUR = "constraint closed: tour([l for l in legs if l.on])\n"
SHORT = "minimize sum(l.long for l in legs if l.on)"
HOME = "constraint home: any(l.on for l in legs from stops[1])\n"
ONWARD = "constraint c[l in legs]: l.on and l.b.index > 1 implies "


def arrivals(stops):
    legs = itertools.pairwise([0, *stops, 0])
    return [
        *itertools.accumulate(abs(EAST[a] - EAST[b]) + abs(NORTH[a] - NORTH[b]) for a, b in legs)
    ]


def length(rounds):
    return sum(arrivals(stops)[-1] for stops in rounds)


def fleets():
    for order in itertools.permutations(STOPS):
        for cuts in itertools.product([False, True], repeat=5):
            ends = [0, *itertools.compress(range(1, 6), cuts), 6]
            rounds = [order[a:b] for a, b in itertools.pairwise(ends)]
            if sorted(rounds) == rounds:
                yield rounds


def shortest(allowed):
    return min(length(rounds) for rounds in fleets() if allowed(rounds))


def each(allowed):
    return lambda rounds: all(map(allowed, rounds))


def light(stops):
    return sum(NEED[stop] for stop in stops) <= 9


def punctual(stops):
    return np.less_equal(arrivals(stops)[:-1], [DUE[stop] for stop in stops]).all()


def found(of_stop, body):
    problem = problem_of(f"""deployment d {{
      table stops for k in 1..7 {{
        let east = {EAST}[k]  let north = {NORTH}[k]  let need = {NEED}[k]
        let due = {DUE}[k]  let worth = {WORTH}[k]
        {of_stop}
      }}
      flow legs: a in stops -> b in stops {{
        let long = abs(a.east - b.east) + abs(a.north - b.north)
        var on: bool
      }}
      {body}
    }}""")
    problem = reformulated(problem, [recognise]).problem
    search = search_of(problem)
    find_structure(problem).improve(search, 5, run_solvers)
    return search.value


@pytest.mark.parametrize(
    ("of_stop", "rule", "allowed"),
    [
        ("var x: int in need..9", ONWARD + "l.b.x >= l.a.x + l.b.need", each(light)),
        ("var x: int in 0..9", ONWARD + "l.b.x == l.a.x + l.b.need", each(light)),
        ("var x: real in 0..9", ONWARD + "l.b.x <= l.a.x - l.b.need", each(light)),
        ("var x: int in 0..9 - need", ONWARD + "l.b.x >= l.a.x + l.a.need", each(light)),
        (
            "var x: int in 0..9",
            "constraint c[l in legs if l.b.index > 1]: l.b.x >= l.a.x + l.b.need - 99 * (1 - l.on)",
            each(light),
        ),
        ("var x: real in 0..due", ONWARD + "l.b.x >= l.a.x + l.long", each(punctual)),
        (
            "var x: real in 0..inf  constraint early: x <= due",
            ONWARD + "l.b.x >= l.a.x + l.long",
            each(punctual),
        ),
        (
            "var x: int in 0..200",
            ONWARD + "l.b.x >= l.a.x + l.long\n"
            "constraint back[l in legs if l.b.index == 1]: l.on implies l.a.x + l.long <= 100",
            each(lambda stops: arrivals(stops)[-1] <= 100),
        ),
        (
            "var x: int in 0..9  var t: real in 0..due",
            ONWARD + "l.b.x >= l.a.x + l.b.need and l.b.t >= l.a.t + l.long",
            each(lambda stops: light(stops) and punctual(stops)),
        ),
        (
            "",
            "constraint vans: count(l.on for l in legs from stops[1]) == 2",
            lambda r: len(r) == 2,
        ),
        ("var x: int in 0..9  constraint left_to_a_solver: x * x == 4", "", lambda rounds: True),
    ],
)
def test_a_fleet(of_stop, rule, allowed):
    assert found(of_stop, f"{rule}\n{EVERYONE}{TOURS}{SHORT}") == pytest.approx(shortest(allowed))


def test_a_plain_tour():
    assert found("", EVERYONE + HOME + TOUR + SHORT) == shortest(lambda rounds: len(rounds) == 1)


@pytest.mark.parametrize(
    "visited",
    [
        "let seen = any(l.on for l in legs to self)",
        "var seen: bool  constraint c: count(l.on for l in legs from self) == seen",
    ],
)
@pytest.mark.parametrize("price", [0, 1])
def test_prizes_within_a_budget(visited, price):
    body = f"""{HOME}{TOUR}
      let driven = sum(l.long for l in legs if l.on)
      constraint shift: driven <= 110
      maximize sum(s.worth for s in stops if s.seen) - {price} * driven"""
    rounds = (stops for n in STOPS for stops in itertools.permutations(STOPS, n))
    best = max(
        sum(WORTH[stop] for stop in stops) - price * length([stops])
        for stops in rounds
        if length([stops]) <= 110
    )
    assert found(visited, body) == best


@pytest.mark.parametrize(
    ("of_stop", "body"),
    [
        (
            """var rank: int in 1..7
            constraint enter: count(l.on for l in legs to self) == 1
            constraint leave: count(l.on for l in legs from self) == 1""",
            ONWARD + "l.b.rank == l.a.rank + 1\n" + SHORT,
        ),
        (
            """var rank: int in 1..7  var next: stops
            constraint onward: next.index > 1 implies next.rank == rank + 1""",
            """constraint once: all_different(s.next for s in stops)
            minimize sum(abs(s.east - s.next.east) + abs(s.north - s.next.north) for s in stops)""",
        ),
    ],
)
def test_a_tour_that_is_recognised_from_ranks(of_stop, body):
    assert found(of_stop, body) == shortest(lambda rounds: len(rounds) == 1)
