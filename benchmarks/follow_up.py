"""What a question about a plan in hand costs, beside a solve of the same model from nothing."""

from __future__ import annotations

import random
import statistics
import sys
from dataclasses import dataclass
from typing import Any

from harness import SHARED, processor_time, publish, table

import iotplan
from iotplan.runtime.advice import explain

QUESTIONS = 3
SETTINGS: dict[str, Any] = {"threads": 1, "time_limit": 20}


@dataclass(frozen=True)
class Case:
    path: str
    table: str
    decision: str
    """A why-not asks for another value of it in one row, and a re-plan has to give it one."""
    deployment: str | None = None


CASES = [
    Case("location/capacitated", "sites", "open"),
    Case("location/max_cover", "sites", "open"),
    Case("location/p_median", "sites", "open"),
    Case("location/set_cover", "sites", "open"),
    Case("location/water_sensors", "sensors", "placed"),
    Case("parcels/village", "devices", "installed", "village"),
    Case("radio/two_hundred", "sensors", "band", "total"),
    Case("solar/weather", "slots", "task", "tmote"),
]


def conditions(case: Case, plan: iotplan.Plan, used: bool) -> list[str]:
    """Each rules out the value that one row has: a row that is used, or one that is not."""
    rows = [row for row in plan[case.table] if row[case.decision] is not (not used)]
    unit = plan.units.get(f"{case.table}.{case.decision}", "")
    found = []
    for row in random.Random(0).sample(rows, min(QUESTIONS, len(rows))):
        member, value = f'{case.table}["{row["id"]}"].{case.decision}', row[case.decision]
        if isinstance(value, str):
            found.append(f'{member}.id != "{value}"')
        else:
            found.append(f"{member} != {str(value).lower()} {unit}")
    return found


def why_not_seconds(model: iotplan.Model, condition: str) -> tuple[float, iotplan.Plan]:
    """The time of the question alone, after the solve that gives the plan in hand."""
    original, spent = explain.add_why_not, []
    explain.add_why_not = lambda *given: spent.append(processor_time(lambda: original(*given))[0])
    try:
        plan = model.explain(why_not=condition, **SETTINGS)
    finally:
        explain.add_why_not = original
    return spent[0], plan


def measure(case: Case) -> tuple[float, list[float], list[float]]:
    """The median cold solve, and each follow-up as a share of the cold solve of its own model."""
    model = iotplan.load(SHARED / "cases" / f"{case.path}.iot", deployment=case.deployment)
    plan = model.solve(**SETTINGS)
    stored, colds, shares = plan.to_dict(), [], {False: [], True: []}
    for replanning in (False, True):
        for condition in conditions(case, plan, used=replanning):
            given = {"require": condition, **SETTINGS}
            cold, expected = processor_time(lambda: model.solve(**given))  # noqa: B023
            if replanning:
                warm, found = processor_time(lambda: model.solve(from_=stored, **given))  # noqa: B023
                value, proven = found.objective, found.status != "feasible"
            else:
                warm, found = why_not_seconds(model, condition)
                value, proven = found.why_not["objective"], found.why_not.get("nearest", True)
            assert value == expected.objective or abs(value / expected.objective - 1) < 1e-5
            print(f"{case.path} {condition}: {cold:.2f} s, {warm:.2f} s {proven}", file=sys.stderr)
            colds.append(cold)
            shares[replanning].append(warm / cold)
    return statistics.median(colds), shares[False], shares[True]


def main() -> None:
    measured = {
        case.path: measure(case) for case in CASES if case.path in sys.argv or not sys.argv[1:]
    }
    rows = [
        [f"`{path}`", f"{cold:.2f} s", *(f"{statistics.median(each):.2f}" for each in shares)]
        for path, (cold, *shares) in measured.items()
    ]
    medians = [statistics.median(s for each in measured.values() for s in each[n]) for n in (1, 2)]
    rows.append(["Median of all questions", "", *(f"**{median:.2f}**" for median in medians)])
    text = (
        "The processor time of a follow-up, as a share of a cold solve of the same changed model, "
        f"on one thread. Each model gets {QUESTIONS} questions of each kind, about rows drawn at "
        "random. A `--why-not` asks for a row that the plan does not use, and is timed from the "
        "plan in hand. A re-plan has lost a row that the plan uses, and is timed whole, with its "
        "grounding. Both also look for the fewest changes, which the cold solve does not. The "
        "`location` models are followed up in [one branch and bound](reference/what-if.md#what-a-"
        "follow-up-costs), without the presolve and heuristics that a cold solve pays for. The "
        "others go to their solver twice.\n\n"
    )
    text += table(["Model", "Cold solve", "`--why-not`", "`--from`"], rows)
    publish("Follow-up solves", "follow_up.py", text)


if __name__ == "__main__":
    main()
