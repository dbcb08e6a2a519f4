"""`iotplan check`."""

from __future__ import annotations

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

from iotplan.cli import common
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Error
from iotplan.runtime.core.check import contradictions, with_culprits
from iotplan.runtime.core.result import Result
from iotplan.runtime.output.plan_json import FORMAT, dumps, violations_json
from iotplan.runtime.output.stored import StoredPlan, read_plan
from iotplan.runtime.output.terminal import format_objective, format_violations
from iotplan.runtime.output.wording import format_table
from iotplan.runtime.plugins import library
from iotplan.runtime.strategy import dispatch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_model_arguments(parser)
    common.add_json_argument(parser)
    parser.add_argument("--plan", type=Path, metavar="PLAN.json", help="check this plan")


def run(args: argparse.Namespace) -> int:
    problem = common.model_job(args).ground()
    for notice in problem.notices[len(problem.deployment.warnings) :]:
        print(notice, file=sys.stderr)
    if args.plan:
        return _check_plan(problem, read_plan(args.plan), args.json)
    return _check_model(problem, args.json)


def _check_model(problem: Problem, as_json: bool) -> int:
    decisions = sum(decision.size for decision in problem.decisions)
    constraints = sum(constraint.node.size for constraint in problem.constraints)
    reasons = dispatch.refusals(problem)
    reasons |= {heuristic.name: None for heuristic in library.heuristics_for(problem.deployment)}
    verdicts = {
        name: reason and f"{reason.place or problem.deployment.place}: {reason.message}"
        for name, reason in reasons.items()
    }
    failing = contradictions(problem)
    if as_json:
        solvers = [{"name": n, "accepts": not why, "reason": why} for n, why in verdicts.items()]
        sizes = {"decisions": decisions, "constraints": constraints}
        _print_json(problem, {**sizes, "solvers": solvers, "conflict": violations_json(failing)})
    else:
        print(f"{problem.deployment.name}: {decisions:,} decisions, {constraints:,} constraints")
        rows = [[f"  {name}", f"no: {why}" if why else "yes"] for name, why in verdicts.items()]
        print("\n".join(format_table(rows)))
        if failing:
            print("\nIt is infeasible, for the data alone fails these:")
            print("\n".join(format_violations(problem, failing)))
    return int(bool(failing))


def _check_plan(problem: Problem, plan: StoredPlan, as_json: bool) -> int:
    point, missing = plan.point(problem)
    if missing:
        hint = "check it with the model, --set and --data that it was solved with"
        raise Error(f"this plan has no value for `{missing[0]}`", plan.place, hint)
    violations = [with_culprits(v, point) for v in plan.verdict(problem, point).violations]
    objectives = [] if violations else Result(problem, "feasible", "", point).objectives
    if as_json:
        found = {
            "violations": violations_json(violations),
            "objectives": [*map(asdict, objectives)],
        }
        _print_json(problem, {"passed": not violations, **found})
    elif violations:
        print(f"{problem.deployment.name}: the plan fails the check")
        print("\n".join(format_violations(problem, violations)))
    else:
        print(f"{problem.deployment.name}: the plan passes the check")
        for objective in objectives:
            print(format_objective(objective, "optimal"))
    return int(bool(violations))


def _print_json(problem: Problem, found: dict[str, object]) -> None:
    print(dumps({"format": FORMAT, "deployment": problem.deployment.name, **found}))
