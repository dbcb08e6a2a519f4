"""One request: a checked model, what it is given, and how to solve it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from iotplan.compiler.evaluate.caller import Caller, Watcher, calling
from iotplan.compiler.ground import Adjust, ground
from iotplan.compiler.ground.probe import Probe
from iotplan.compiler.ir.naming import Naming
from iotplan.compiler.ir.nodes import Point
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Error, Notice
from iotplan.dsl.model import Deployment, FileSource, Table, Type
from iotplan.dsl.units import parse_unit
from iotplan.runtime.core.input_files import note_input
from iotplan.runtime.core.search import Search, Settings, Solve, available_cores
from iotplan.runtime.data import read_setting
from iotplan.runtime.data.opening import files_named, paths_in
from iotplan.runtime.jobs.inputs import Given, OutOfTime

# A job that is only grounded, to be compiled, imports nothing that searches or shows a result.
if TYPE_CHECKING:
    from iotplan.runtime.core.result import Result
    from iotplan.runtime.output.stored import StoredPlan

DEFAULT_SECONDS = 60.0
DEFAULT_GAP = 1e-6

SECONDS_TO_SHOW_A_VALUE = 1.5e-6


@dataclass(frozen=True)
class Job:
    deployment: Deployment
    params: Mapping[str, object] = field(default_factory=dict)
    data: Mapping[str, object] = field(default_factory=dict)
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    solver: str = "auto"
    settings: Settings = field(default_factory=lambda: Settings(math.inf))
    on_tick: Callable[[Search], None] | None = None
    survive_interrupt: bool = False
    on_progress: Watcher | None = None
    """Is told how a slow function is getting on, while the model is grounded."""
    on_grounded: Callable[[], None] | None = None
    seconds_to_show: float = SECONDS_TO_SHOW_A_VALUE
    """For each value of the plan. The search ends early enough to leave that time."""

    @property
    def remaining(self) -> float:
        return max(0.0, self.settings.deadline - time.monotonic())

    def within(self, seconds: float) -> Job:
        """The same, with no more than this much time."""
        deadline = min(self.settings.deadline, time.monotonic() + seconds)
        return replace(self, settings=replace(self.settings, deadline=deadline))

    def exact(self) -> Job:
        """The same, for a question whose answer must be the best whatever gap the user allows."""
        from iotplan.runtime.core.result import NEGLIGIBLE_GAP

        gap = min(self.settings.gap, NEGLIGIBLE_GAP)
        return replace(self, settings=replace(self.settings, gap=gap))

    def note_inputs(self) -> None:
        """Protect the files that the model and the data name, even if this job reads others."""
        tables = [each for each in self.deployment.order if isinstance(each, Table)]
        sources = [table.source for table in tables if isinstance(table.source, FileSource)]
        sources += [raster.file for raster in self.deployment.members.values() if raster.file]
        named = [path for source in sources for path in source.paths]
        for path in (*named, *(path for rows in self.data.values() for path in paths_in(rows))):
            with suppress(Error):
                for file, _ in files_named([path], None, None):
                    note_input(file)

    def ground(self, adjust: Adjust | None = None) -> Problem:
        """Raises `OutOfTime` at the deadline."""
        deadline = self.settings.deadline
        given = Given(self.deployment, self.params, self.data, self.functions, deadline)

        def watch(what: str, done: int, total: int) -> None:
            given.check_time()
            if self.on_progress:
                self.on_progress(what, done, total)

        with calling(Caller(self.settings.threads, watch)) as run:
            problem = ground(self.deployment, given, adjust)
        if self.on_grounded:
            self.on_grounded()
        problem.notices += map(Notice, run.notes())
        given.job = self
        # Reports and messages ask the data for more, after the clock has run out.
        given.deadline = math.inf
        return problem

    def solve(self, start: StoredPlan | None = None, problem: Problem | None = None) -> Result:
        return self.attempt(lambda p: self.search(p, start.point(p)[0] if start else None), problem)

    def attempt(self, work: Callable[[Problem], Result], problem: Problem | None = None) -> Result:
        """Ground the model and do this work on it, unless the time runs out before."""
        from iotplan.runtime.core.plan_warnings import warnings_on
        from iotplan.runtime.strategy.solve import strategy

        strategy(self.solver)  # A misspelt solver is refused before the work of grounding.
        began = time.monotonic()
        try:
            problem = problem or self.ground()
        except OutOfTime as late:
            why = str(late) or "the time ran out while the model was being grounded"
            return self.unanswered(why, began)
        except KeyboardInterrupt:
            if not self.survive_interrupt:
                raise
            return self.unanswered("it was interrupted while the model was being grounded", began)
        grounding = time.monotonic() - began
        result = work(problem)
        result.notes += [] if result.point is None else warnings_on(problem, result.point)
        result.seconds = {"compile": grounding, **result.seconds}
        return result

    def search(
        self,
        problem: Problem,
        start: Point | None = None,
        bound: float | None = None,
        first: Solve | None = None,
    ) -> Result:
        """`bound` is one on the first objective that is already proven. `first` has a try before
        the solver."""
        from iotplan.runtime.strategy.solve import solve

        return solve(
            problem,
            self.solver,
            self._leaving_time_to_show(problem),
            start=start,
            bound=bound,
            first=first,
            on_tick=self.on_tick,
            survive_interrupt=self.survive_interrupt,
        )

    def _leaving_time_to_show(self, problem: Problem) -> Settings:
        values = sum(field.index.size for field in problem.fields.values())
        left = self.remaining
        needed = min(values * self.seconds_to_show + min(0.02 * left, 0.3), left / 3)
        return replace(self.settings, deadline=self.settings.deadline - needed)

    def unanswered(self, why: str, began: float) -> Result:
        """The result of a request that never got as far as a search."""
        from iotplan.runtime.core.result import Result

        nothing = Problem(self.deployment, Naming(), [], [], [], {}, {}, [], lambda *_: [])
        seconds = {"compile": time.monotonic() - began, "solve": 0.0}
        late = not self.remaining
        return Result(
            nothing, "unknown", self.solver, notes=[why], seconds=seconds, out_of_time=late
        )


def job_of(problem: Problem) -> Job | None:
    """The request that a problem was grounded for, so that a report can say what it was given."""
    probe = Probe.of(problem)
    given = probe.grounder.inputs if probe else None
    return given.job if isinstance(given, Given) and isinstance(given.job, Job) else None


def make_settings(
    time_limit: float | str | None = DEFAULT_SECONDS,
    gap: float | str = DEFAULT_GAP,
    threads: int | None = None,
    seed: int = 0,
    options: Mapping[str, object] | None = None,
    began: float | None = None,
) -> Settings:
    """The time counts from `began`, or from now."""
    share = _quantity(gap, "", "the gap")
    if not 0 <= share < math.inf:
        raise Error(f"the gap cannot be {gap}", hint="give a share such as 0.01 or 1%")
    if threads is not None and not (isinstance(threads, Integral) and 0 < threads <= 1024):
        raise Error(f"the number of threads cannot be {threads}", hint="give 1 to 1024")
    if not (isinstance(seed, Integral) and 0 <= seed < 2**31):
        raise Error(f"the seed cannot be {seed}", hint=f"give a whole number from 0 to {2**31 - 1}")
    deadline = (began or time.monotonic()) + seconds_of(time_limit)
    cores = int(threads or available_cores())
    return Settings(deadline, share, cores, int(seed), dict(options or {}))


def seconds_of(time_limit: float | str | None) -> float:
    """A bare number is in seconds. No limit is a year, which every solver's clock can hold."""
    seconds = math.inf if time_limit is None else _quantity(time_limit, "s", "the time limit")
    if not seconds > 0:
        raise Error(
            f"the time limit cannot be {time_limit}", hint="give a time such as 30s or 5min"
        )
    return min(seconds, 3e7)


def _quantity(value: float | str, unit: str, name: str) -> float:
    try:
        return float(value if isinstance(value, Real) else str(value))
    except ValueError:
        wanted = Type("real", parse_unit(unit)) if unit else Type("real")
        number = read_setting(value, wanted, name)
        assert isinstance(number, float | int)
        return number
