"""Small edits that a planner might make to each example. None should leave `auto` without a plan.

Each is a deployment in `edits_models/` that extends an example. Give parts of their names to run
only those, and to leave the page as it is.
"""

from __future__ import annotations

import re
import sys
from collections import Counter
from pathlib import Path

from harness import publish, table

import iotplan

SECONDS = 5
MODELS = Path(__file__).with_name("edits_models")


def edits() -> dict[str, Path]:
    """A name that starts with `_` is only a base of others."""
    return {
        name: path
        for path in MODELS.glob("*.iot")
        for name in re.findall(r"^deployment ([a-z]\w*)", path.read_text("utf-8"), flags=re.M)
    }


def figures(plan: iotplan.Plan) -> list[str]:
    """Of the first objective that is not proven."""
    objectives = plan.to_dict()["objectives"]
    unproven = (o for o in objectives if o["bound"] is None or not _meets_its_bound(o))
    first = next(unproven, objectives[-1])
    numbers = ("none" if first[key] is None else f"{first[key]:,.4g}" for key in ("value", "bound"))
    return [f"{first['sense']} `{first['name']}`", *numbers]


def _meets_its_bound(objective: dict[str, float]) -> bool:
    value, bound = objective["value"], objective["bound"]
    return value is not None and abs(value - bound) <= 1e-6 * abs(value)


def main(wanted: list[str]) -> None:
    statuses: Counter[str] = Counter()
    rows = []
    for name, path in sorted(edits().items()):
        if not wanted or any(part in name for part in wanted):
            plan = iotplan.load(path, deployment=name).solve(threads=1, time_limit=SECONDS)
            print(name, plan.status, plan.objective, file=sys.stderr)
            statuses[plan.status] += 1
            if plan.status != "optimal":
                rows.append([f"`{name}`", *figures(plan)])
    count, proven, planned = statuses.total(), statuses["optimal"], statuses["feasible"]
    text = f"""\
Each example gets a few small edits: one more rule, another objective, a curved price, a `param`
that becomes a decision, or more data. `auto` has {SECONDS} s on one thread for each.
Of {count} edits, {proven} are proven optimal, {planned} more have a plan,
and {count - proven - planned} have none. These are the ones that are not proven.

{table(["Edit", "Objective", "Plan", "Bound"], rows)}"""
    if wanted:
        print(text)
    else:
        publish("Edits to the examples", "edits.py", text)


if __name__ == "__main__":
    main(sys.argv[1:])
