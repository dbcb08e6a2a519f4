"""Running a module's heuristic, and completing what it proposes."""

from __future__ import annotations

import re

import numpy as np

from iotplan.compiler.ir.nodes import Decision, Point
from iotplan.compiler.ir.rewrite import fix
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.check import check
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.plugins import library
from iotplan.runtime.plugins.context import Context, Heuristic, NeedsData

_SHARE_FOR_COMPLETION = 0.1


def run_automatic(search: Search, solve: Solve) -> list[Decision]:
    """The heuristics that `auto` starts with. One that stands down says why in a note.

    Returns the decisions that stood in their way, by taking the place of data.
    """
    in_the_way: list[Decision] = []
    for heuristic in library.heuristics_for(search.problem.deployment):
        if search.done:
            break
        suits = heuristic.automatic
        try:
            if suits(Context(search, lambda _: False)) if callable(suits) else suits:
                run_heuristic(heuristic, search, solve)
        except Refusal as reason:
            why = re.sub("^this heuristic", "it", reason.message)
            search.note(f"{heuristic.name} stood down: {why}")
            in_the_way += reason.decisions if isinstance(reason, NeedsData) else ()
        if search.settled:
            search.note(f"auto needed no search: {heuristic.name} settled it")
    return in_the_way


def run_heuristic(heuristic: Heuristic, search: Search, solve: Solve) -> None:
    deployment = search.problem.deployment
    if heuristic.deployment not in deployment.bases:
        raise Refusal(f"it is for models that extend `{heuristic.deployment}`", deployment.place)
    before, credited, hint = search.best, search.solver, search.hint
    search.solver = heuristic.name
    try:
        heuristic.run(Context(search, lambda proposal: complete(search, proposal, solve)))
    finally:
        if search.best is before and before is not None:
            search.solver = credited
    if search.best is None and search.hint is not hint and search.hint is not None:
        search.note(f"{heuristic.name} found no plan: {_why_rejected(search, search.hint)}")


def _why_rejected(search: Search, proposal: Point) -> str:
    if len(proposal) == len(search.problem.decisions):
        for violation in check(search.problem, proposal).violations:
            return f"its last proposal breaks `{violation.name}` at {violation.place}"
    return "no solver could complete what it proposed"


def complete(search: Search, proposal: Point, solve: Solve) -> bool:
    """Offer a proposal. A solver fills in the decisions that it lacks or leaves as NaN."""
    problem = search.problem
    given = {d.name: proposal[d.name] for d in problem.decisions if d.name in proposal}
    left_open = any(np.isnan(values).any() for values in given.values())
    if len(given) == len(problem.decisions) and not left_open:
        passed = search.offer(given)
    else:
        seconds = _SHARE_FOR_COMPLETION * search.remaining
        rest = search.through(fix(problem, given), seconds, exact=False)
        rest.notes = []
        solve(rest)
        passed = rest.best is not None
    if not passed and not left_open:
        search.hint = given
    return passed
