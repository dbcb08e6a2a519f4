"""Tiny random models over the built-ins on networks and time, against enumeration.

Each model is written twice: as `.iot`, and as plain Python that shares no code with iotplan. The
built-ins stand in every polarity: required, negated, under conditions, compared either way, and in
objectives of either sense.

    python tests/fuzz/global_constraints.py FIRST LAST      # one seed alone prints its model
"""

import itertools
import math
import random
import sys
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1]))

from fuzz.built_ins import are_rounds, fewest_links, most_ways
from fuzz.compare import run_seeds

import iotplan

SOLVERS = ("cpsat", "highs", "z3", "scip", "dp", "auto")
COMPARISONS = {
    "<=": lambda a, b: a <= b,
    "<": lambda a, b: a < b,
    ">=": lambda a, b: a >= b,
    ">": lambda a, b: a > b,
    "==": lambda a, b: a == b,
    "!=": lambda a, b: a != b,
}


class Term(NamedTuple):
    text: str
    value: object
    """A function of a plan, which is a dict of decisions."""


class Network:
    def __init__(self, rng):
        self.rng, self.size = rng, rng.randint(2, 5)
        pairs = list(itertools.permutations(range(1, self.size + 1), 2))
        self.by_nodes = rng.random() < 0.4
        self.links = rng.sample(
            pairs, min(len(pairs), rng.randint(4, 10) if self.by_nodes else rng.randint(1, 6))
        )
        self.domains = {
            ("nodes", n, "on"): [0, 1] for n in range(1, self.size + 1) if self.by_nodes
        }
        if not self.by_nodes:
            self.domains |= {("links", k, "on"): [0, 1] for k in range(1, len(self.links) + 1)}
        self.domains["hub",] = range(1, self.size + 1)
        rows = "".join(f"\n    | {a} | {b} |" for a, b in self.links)
        own = ("var on: bool", "")[:: 1 if self.by_nodes else -1]
        self.text = (
            f"table nodes for n in 1..{self.size} {{ {own[0]} }}\n  var hub: nodes\n"
            f"  flow links: a -> b {{\n    param a, b: nodes {own[1]}\n    | a | b |{rows}\n  }}\n"
            "  let base = [l for l in links if l.index > 0]"
        )

    def row(self):
        if self.rng.random() < 0.15:
            return Term("hub", lambda plan: plan["hub",])
        n = self.rng.randint(1, self.size)
        return Term(f"nodes[{n}]", lambda plan: n)

    def goal(self):
        rng, nodes = self.rng, range(1, self.size + 1)
        k = rng.randint(1, self.size)
        if rng.random() < 0.5:
            row = self.row()
            return Term(row.text, lambda plan: {row.value(plan)})
        if self.by_nodes and rng.random() < 0.6:
            return Term(
                f"[v for v in nodes if v.on and v.n >= {k}]",
                lambda plan: {n for n in nodes if plan["nodes", n, "on"] and n >= k},
            )
        return Term(f"[v for v in nodes if v.n > {k}]", lambda plan: {n for n in nodes if n > k})

    def selection(self, may_turn):
        rng, k = self.rng, self.rng.randint(1, len(self.links))
        if self.by_nodes:
            text, test = rng.choice(
                [
                    (
                        "l.a.on and l.b.on",
                        lambda p, n, a, b: p["nodes", a, "on"] and p["nodes", b, "on"],
                    ),
                    ("l.b.on", lambda p, n, a, b: p["nodes", b, "on"]),
                    (
                        "l.a.on and not l.b.on or l.a == hub",
                        lambda p, n, a, b: (
                            (p["nodes", a, "on"] and not p["nodes", b, "on"]) or a == p["hub",]
                        ),
                    ),
                    (
                        "l.a.on and l.b.on and l.b != hub",
                        lambda p, n, a, b: (
                            p["nodes", a, "on"] and p["nodes", b, "on"] and b != p["hub",]
                        ),
                    ),
                ]
            )
        else:
            text, test = rng.choice(
                [
                    ("l.on", lambda p, n, a, b: p["links", n, "on"]),
                    ("l.on", lambda p, n, a, b: p["links", n, "on"]),
                    ("not l.on", lambda p, n, a, b: not p["links", n, "on"]),
                    (f"l.on or l.index == {k}", lambda p, n, a, b: p["links", n, "on"] or n == k),
                ]
            )
        text, turned = (
            f"[l for l in {rng.choice(['links', 'base'])} if {text}]",
            may_turn and rng.random() < 0.4,
        )

        def arcs(plan):
            kept = {(a, b) for n, (a, b) in enumerate(self.links, 1) if test(plan, n, a, b)}
            return kept | {(b, a) for a, b in kept if turned}

        return Term(f"both_ways({text})" if turned else text, arcs)

    def arguments(self):
        start, goal = self.row(), self.goal()
        links = [self.selection(True) for _ in range(self.rng.choice([1, 1, 1, 2]))]
        text = ", ".join(term.text for term in (start, goal, *links))
        return Term(
            text,
            lambda p: (set().union(*(k.value(p) for k in links)), start.value(p), goal.value(p)),
        )

    def truth(self):
        rng, links, depot, args = self.rng, self.selection(False), self.row(), self.arguments()
        goal, wide, nodes = self.goal(), self.selection(True), range(1, self.size + 1)
        return rng.choice(
            [
                Term(f"reaches({args.text})", lambda p: fewest_links(*args.value(p)) < math.inf),
                Term(f"tour({links.text})", lambda p: are_rounds(links.value(p), None)),
                Term(
                    f"tours({depot.text}, {links.text})",
                    lambda p: are_rounds(links.value(p), depot.value(p)),
                ),
                Term(
                    f"all(reaches(u, {goal.text}, {wide.text}) for u in nodes)",
                    lambda p: all(
                        fewest_links(wide.value(p), u, goal.value(p)) < math.inf for u in nodes
                    ),
                ),
                Term(
                    f"all(reaches({depot.text}, u, {wide.text}) for u in nodes)",
                    lambda p: all(
                        fewest_links(wide.value(p), depot.value(p), {u}) < math.inf for u in nodes
                    ),
                ),
                Term(
                    f"all(hops(u, {goal.text}, {wide.text}) <= 2 for u in nodes)",
                    lambda p: all(
                        fewest_links(wide.value(p), u, goal.value(p)) <= 2 for u in nodes
                    ),
                ),
                Term(
                    f"any(disjoint_paths(u, {goal.text}, {wide.text}) == 2 for u in nodes)",
                    lambda p: any(most_ways(wide.value(p), u, goal.value(p)) == 2 for u in nodes),
                ),
                Term(
                    f"all(disjoint_paths(u, {goal.text}, {wide.text}) >= 2 for u in nodes)",
                    lambda p: all(most_ways(wide.value(p), u, goal.value(p)) >= 2 for u in nodes),
                ),
            ]
        )

    def number(self):
        args = self.arguments()
        name, value = self.rng.choice([("hops", fewest_links), ("disjoint_paths", most_ways)])
        return Term(f"{name}({args.text})", lambda plan: value(*args.value(plan)))


class Schedule:
    def __init__(self, rng):
        self.rng, self.jobs = rng, range(1, rng.randint(1, 3) + 1)
        self.unit = rng.choice([1, 1, 0.5])
        self.lengths = [rng.randint(0, 3) for _ in self.jobs]
        self.amounts = [rng.choice([0, 1, 2, 3, 1.5]) for _ in self.jobs]
        self.domains = {("jobs", j, "on"): [0, 1] for j in self.jobs}
        self.domains |= {("jobs", j, "at"): range(3) for j in self.jobs}
        rows = "".join(
            f"\n    | {a} | {b} |" for a, b in zip(self.lengths, self.amounts, strict=True)
        )
        self.text = (
            "table jobs {\n    param long: int param amount: real var on: bool var at: int in 0..2"
            f"\n    | long | amount |{rows}\n  }}"
        )

    def stretches(self):
        rng, unit = self.rng, self.unit
        length, long = rng.choice(
            [
                ("j.long", lambda p, j: self.lengths[j - 1]),
                ("(j.long + j.on)", lambda p, j: self.lengths[j - 1] + p["jobs", j, "on"]),
                ("(2 - j.at)", lambda p, j: 2 - p["jobs", j, "at"]),
            ]
        )
        factor, amount = rng.choice(
            [
                ("", lambda p, j: 1),
                ("j.amount * ", lambda p, j: self.amounts[j - 1]),
                ("(j.on + j.at) * ", lambda p, j: p["jobs", j, "on"] + p["jobs", j, "at"]),
            ]
        )
        optional = rng.random() < 0.5
        text = (
            f"{factor}during(j.at * {unit}, {length} * {unit}) for j in jobs{' if j.on' * optional}"
        )

        def loads(plan):
            """The amounts of those that run, at each whole time."""
            present = [j for j in self.jobs if plan["jobs", j, "on"] or not optional]
            return [
                [amount(plan, j) for j in present if 0 <= t - plan["jobs", j, "at"] < long(plan, j)]
                for t in range(7)
            ]

        return Term(text, loads)

    def truth(self):
        items = self.stretches()
        return self.rng.choice(
            [
                *[
                    Term(
                        f"no_overlap({items.text})",
                        lambda p: all(sum(a > 0 for a in now) < 2 for now in items.value(p)),
                    )
                ]
                * 3,
                Term(
                    "all_different(j.at + j.on for j in jobs)",
                    lambda p: (
                        len({p["jobs", j, "at"] + p["jobs", j, "on"] for j in self.jobs})
                        == len(self.jobs)
                    ),
                ),
            ]
        )

    def number(self):
        items = self.stretches()
        return self.rng.choice(
            [
                *[Term(f"peak({items.text})", lambda p: max(map(sum, items.value(p))))] * 3,
                Term(
                    "product(j.amount + j.at for j in jobs if j.on)",
                    lambda p: math.prod(
                        self.amounts[j - 1] + p["jobs", j, "at"]
                        for j in self.jobs
                        if p["jobs", j, "on"]
                    ),
                ),
                Term(
                    "product(0.5 * (1 + mod(k, 3)) for j in jobs, k in 1..9 if j.on and k > j.at)",
                    lambda p: math.prod(
                        0.5 * (1 + k % 3)
                        for j in self.jobs
                        for k in range(1, 10)
                        if p["jobs", j, "on"] and k > p["jobs", j, "at"]
                    ),
                ),
            ]
        )


def spelt(key):
    if len(key) == 1:
        return "hub.n"
    return f"{key[0]}[{key[1]}].{key[2]}"


def decision(rng, world):
    key = rng.choice(list(world.domains))
    return Term(spelt(key), lambda plan: plan[key])


def atom(rng, world):
    if rng.random() < 0.5:
        return world.truth()
    sign, limit = rng.choice(list(COMPARISONS)), rng.choice([0, 1, 1, 2, 2, 3, 1.5, 9])
    number = world.number()
    other = decision(rng, world) if rng.random() < 0.25 else Term(str(limit), lambda plan: limit)
    test = COMPARISONS[sign]
    return Term(
        f"{number.text} {sign} {other.text}", lambda p: test(number.value(p), other.value(p))
    )


def condition(rng, world):
    a, b, d = atom(rng, world), atom(rng, world), decision(rng, world)
    return rng.choice(
        [
            a,
            a,
            Term(f"not ({a.text})", lambda p: not a.value(p)),
            Term(f"{d.text} == 1 implies {a.text}", lambda p: d.value(p) != 1 or a.value(p)),
            Term(f"({a.text}) == ({d.text} == 1)", lambda p: bool(a.value(p)) == (d.value(p) == 1)),
            Term(f"({a.text}) or not ({b.text})", lambda p: a.value(p) or not b.value(p)),
        ]
    )


def generate(seed):
    """The text of a model, and its optimum or None."""
    rng = random.Random(seed)
    world = (Network if seed % 3 else Schedule)(rng)
    rules = [condition(rng, world) for _ in range(rng.randint(1, 2))]
    number, terms = (
        world.number(),
        [(rng.randint(-3, 3), Term(spelt(k), lambda p, k=k: p[k])) for k in world.domains],
    )
    if rng.random() < 0.5:
        terms.append(
            (rng.choice([-4, 4]), Term(f"min({number.text}, 6)", lambda p: min(number.value(p), 6)))
        )
    if rng.random() < 0.4:
        terms.append((rng.choice([-5, 5]), atom(rng, world)))
    plans = (
        dict(zip(world.domains, values, strict=True))
        for values in itertools.product(*world.domains.values())
    )
    costs = [
        sum(weight * term.value(plan) for weight, term in terms)
        for plan in plans
        if all(rule.value(plan) for rule in rules)
    ]
    lines = [world.text, *(f"constraint c{n}: {rule.text}" for n, rule in enumerate(rules))]
    lines.append("minimize " + " + ".join(f"{weight} * ({term.text})" for weight, term in terms))
    return "deployment d {\n  " + "\n  ".join(lines) + "\n}\n", min(costs, default=None)


def faults(seed, tally, solvers=SOLVERS):
    """What each solver got wrong. `tally` counts the models that each took."""
    text, optimum = generate(seed)
    model, wrong = iotplan.loads(text), []
    try:
        model.ground().export(("lp", "smt2", "cpsat")[seed // 3 % 3])
    except iotplan.Error as error:
        wrong.append(f"export: {error.message}")
    for solver in solvers:
        try:
            plan = model.solve(solver=solver, threads=1, time_limit=20)
        except iotplan.Error as error:
            if solver != "dp":
                wrong.append(f"{solver}: {error.message}")
            continue
        tally[solver] += 1
        expected = "infeasible" if optimum is None else "optimal"
        if plan.status != expected or (
            optimum is not None and abs(plan.objective - optimum) > 1e-6
        ):
            wrong.append(f"{solver}: {plan.status} {plan.objective}, not {optimum}")
    return wrong


if __name__ == "__main__":
    first, last = int(sys.argv[1]), int(sys.argv[-1])
    if first == last:
        print(*generate(first))
    sys.exit(run_seeds(faults, first, last))
