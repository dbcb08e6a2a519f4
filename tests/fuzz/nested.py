"""Random models of futures, each written nested and flat, and solved whole and block by block.

python tests/fuzz/nested.py FIRST LAST
"""

import math
import random
import re
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from fuzz.compare import run_seeds

import iotplan
from iotplan.runtime.core.search import Search, Settings
from iotplan.runtime.strategy.auto import run_solvers
from iotplan.runtime.strategy.decomposition.blocks import Blocks
from iotplan.runtime.strategy.decomposition.choice import lazy_instances, method_for
from iotplan.runtime.strategy.decomposition.structure import structures

DOMAINS = {"bool": "bool", "int": "int in -1..2", "real": "real in 0..3"}


@dataclass
class Recipe:
    """`@name` stands for a member of the future's deployment, and `$name` for one of the future.

    `<parts>` is a loop over the deployment's own table, whose row is `p`.
    """

    shared: list[str]
    rows: list[str]
    switch: str
    """"", "data" or "decision"."""
    part_members: list[str]
    members: list[str]
    rules: list[str]
    top: list[str] = field(default_factory=list)


def recipe(seed):
    rng = random.Random(seed)
    kind = rng.choice(["bool", "int", "real"])
    inner = rng.choice(["real"] * 4 + ["int"] if kind == "real" else ["bool", "int", "real"])
    has_shared = rng.random() < 0.75
    shared = [f"var stock[k in 1..2]: {DOMAINS[kind]}"] if has_shared else []
    shared = shared or [f"let stock[k in 1..2] = k + {rng.randint(0, 1)}"]
    sizes = [rng.choice([0, *[1, 2, 3] * 6]) for _ in range(rng.randint(2, 4))]
    lines = [f"| {size} | {rng.randint(0, 4)} | {rng.choice([1, 2, 0.5])} |" for size in sizes]
    lines += rng.choices(lines, k=rng.randint(1, 2))

    def number():
        return rng.choice([-2, -1, 1, 1, 2, 3])

    step = rng.choice(["{} + load", "min(3, {} + load - 1)", "max({}, load) - $need / 4"])
    parts = [
        f"var load: {DOMAINS[inner]}",
        f"let price = {number()} * k + {number()} + $need",
        "let level = " + step.format("previous(level, stock[1])"),
    ]
    choices = [
        f"constraint room: {rng.randint(1, 2)} * load <= stock[1 + mod(k,2)] + {rng.randint(0, 2)}",
        f"constraint charged: level >= {rng.randint(-2, 1)}",
        f"constraint full: level <= {rng.randint(2, 5)}",
    ]
    parts += rng.sample(choices, rng.randint(1, 2))
    gain = rng.choice(["0", "0", f"{number()} * stock[2]", "abs(@short - stock[1])"])
    members = [
        f"var short: {'real' if inner == 'real' else 'int'} in 0..{rng.choice([1, 2, 9])}",
        "let used = sum(p.load for <parts>)",
        f"let cost = sum(p.price * p.load for <parts>) + {rng.randint(1, 6)} * @short + {gain}",
    ]
    relation = rng.choice([">=", ">=", "=="])
    rules = [f"@used + @short + {rng.randint(0, 1)} * stock[2] {relation} $need"]
    if inner == "int" and rng.random() < 0.4:
        rules.append("all_different(p.load for <parts>)")
    switch = rng.choice(["", "", "", "data", "decision"])
    made = Recipe(shared, lines, switch, parts, members, rules)
    outlay = f"{number()} * stock[1] + {number()} * stock[2]"
    costs = "f.cost for f in futures"
    goals = [
        f"sum(f.odds * {costs})",
        f"mean({costs})",
        f"max({costs})",
        f"sum({costs}) + 2 * max({costs})",
        f"-mean({costs})",
        f"max({costs}) - min({costs})",
        "0",
        "0",
    ]
    risk = f"([{costs}], {rng.choice([0.3, 0.5, 1])}, [f.odds for f in futures])"
    goals += [f"tail_mean{risk}", f"quantile{risk}", f"mean({costs}) + tail_mean{risk}"]
    goal = f"{outlay} + {rng.choice(goals)}"
    made.top = [rng.choice([f"minimize {goal}", f"maximize -({goal})"])]
    if switch == "decision":
        made.top.append(
            f"constraint likely: mean(f.on for f in futures) >= {rng.choice([0.4, 0.7])}"
        )
    relation = rng.choice(["<=", "==", ">="])
    ties = [
        f"constraint tie: sum(f.used for f in futures) {relation} {rng.randint(1, 7)}",
        f"constraint tie: sum({costs}) <= {rng.randint(5, 40)}",
        "constraint tie: stock[1] + stock[2] <= 3",
    ]
    made.top += rng.sample(ties, int(rng.random() < (0.3 if has_shared else 0.8)))
    if rng.random() < 0.15:
        made.top.append(f"minimize sum({costs})")
    return made


def _model(made, future, tables):
    switch = {"": "let on = true", "data": "let on = need != 2", "decision": "var on: bool"}
    rows = ["| size | need | odds |", *made.rows]
    futures = ["param size, need: int", "param odds: real", switch[made.switch], *future, *rows]
    lines = [*made.shared, "table futures {", *futures, "}", *tables, *made.top]
    return "\n".join(["deployment model {", *lines, "}"])


def nested(made):
    def spelled(line):
        return re.sub("[@$]", "", line).replace("<parts>", "p in parts")

    inside = ["table parts for k in 1..size {", *made.part_members, "}", *made.members]
    inside += [f"constraint rule{n}: {rule}" for n, rule in enumerate(made.rules)]
    guard = " if on else 0" if made.switch == "data" else ""
    future = [
        f"deployment run{' if on' * bool(made.switch)} {{",
        *map(spelled, inside),
        "}",
        *(f"let {name} = run.{name}{guard}" for name in ("cost", "used")),
    ]
    return _model(made, future, [])


def flat(made):
    def spelled(line, future):
        line = re.sub(r"^(constraint \w+: )(.*)", rf"\1{future}on implies (\2)", line)
        if made.switch == "data":
            line = re.sub(r"^(let (?:cost|used) = )(.*)", r"\1(\2) if on else 0", line)
        return re.sub("[@$]", future, line).replace("<parts>", "p in parts if p.f == self")

    rules = [f"constraint rule{n}: {rule}" for n, rule in enumerate(made.rules)]
    parts = [spelled(line, "f.") for line in made.part_members]
    tables = ["table parts for f in futures, k in 1..f.size {", *parts, "}"]
    return _model(made, [spelled(line, "") for line in [*made.members, *rules]], tables)


def close(one, other):
    return math.isclose(one, other, rel_tol=1e-4, abs_tol=1e-4)


def _wrong(search, whole):
    """What a search claims that the search of the whole contradicts."""
    if search.faults:
        return search.faults[0]
    if whole.status == "infeasible":
        return "a plan of an infeasible model" if search.best is not None else None
    if search.status in ("infeasible", "unbounded"):
        return f"{search.status}, though the whole has the optimum {whole.value}"
    if search.sign * (search.bound - whole.value) > 0 and not close(search.bound, whole.value):
        return f"the bound {search.bound} is past the optimum {whole.value}"
    if search.status == "optimal" and not close(search.value, whole.value):
        return f"the optimum {search.value} is not {whole.value}"
    return None


def _searched(problem, run):
    search = Search(problem, Settings(time.monotonic() + 20, threads=1))
    run(search)
    return search


def faults(seed, tally):
    """`tally` counts how often each method was run, and how often it settled the model."""
    made = recipe(seed)
    models = [iotplan.loads(text(made)) for text in (nested, flat)]
    one, other = (model.solve(threads=1, solver="highs") for model in models)
    values = [[o.value for o in plan.objectives if o.value is not None] for plan in (one, other)]
    found = []
    if one.status != other.status or not all(map(close, *values)):
        found.append(f"nested is {one.status} {values[0]}, and flat is {other.status} {values[1]}")
    problem = models[seed % 2].ground()._problem
    problem.objectives = problem.objectives[:1]
    whole = _searched(problem, run_solvers)
    methods = [lazy_instances(problem, 3)]
    for structure, _ in zip(structures(problem, math.inf), range(2), strict=False):
        methods += [method_for(Blocks(structure), may_list=listed) for listed in (True, False)]
    for method in filter(None, methods) if whole.settled else ():
        search = _searched(problem, lambda own, method=method: method.run(own, run_solvers))
        name = re.search(r"prices|no decision|enumeration|Benders|and each|many", search.notes[0])[
            0
        ]
        tally[name] += 1
        tally[f"{name} settled"] += search.settled
        found += [f"{name}: {why}" for why in filter(None, [_wrong(search, whole)])]
    return found


if __name__ == "__main__":
    sys.exit(run_seeds(faults, int(sys.argv[1]), int(sys.argv[-1])))
