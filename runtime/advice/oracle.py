"""Asking a solver a side question, within the time of a job."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from iotplan.compiler.analysis.reach import reached
from iotplan.compiler.ir.nodes import Point
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.ir.rewrite import fix
from iotplan.runtime.core.result import INTERRUPTED, Result
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.core.supervise import supervise
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.strategy.auto import run_best

_SECONDS_AFTER_INTERRUPT = 1.0


def ask(
    job: Job, problem: Problem, seconds: float, run: Solve = run_best, start: Point | None = None
) -> Search:
    search = Search(problem, job.within(seconds).settings)
    if start is not None:
        search.offer(start)
    if search.remaining:
        supervise(run, search)
    return search


def has_plan(job: Job, problem: Problem, seconds: float, run: Solve = run_best) -> bool | None:
    """None if the time did not do to tell."""
    search = ask(job, replace(problem, objectives=[]), seconds, run)
    return None if search.status == "unknown" else search.best is not None


def after(job: Job, result: Result) -> Job:
    """The job for what follows a solve. After Ctrl-C it has only a moment, to tidy up."""
    return job.within(_SECONDS_AFTER_INTERRUPT) if INTERRUPTED in result.notes else job


def only_what_matters(problem: Problem) -> Problem:
    """With the decisions that no constraint reads made already, and no objective."""
    problem = replace(problem, objectives=[])
    masks, origin = reached(problem.roots), problem.origin()
    idle = {
        d.name: np.where(masks[d], np.nan, origin[d.name]) if d in masks else origin[d.name]
        for d in problem.decisions
    }
    return fix(problem, idle).problem


@contextmanager
def until_interrupted(job: Job, notes: list[str]) -> Iterator[None]:
    """Around work that keeps its best answer as it goes."""
    try:
        yield
    except KeyboardInterrupt:
        if not job.survive_interrupt:
            raise
        notes.append(INTERRUPTED)
