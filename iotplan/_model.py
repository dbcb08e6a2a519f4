"""Loading a model, and what a program can do with it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from iotplan._plan import Plan
from iotplan.compiler.ir.printer import format_problem
from iotplan.dsl.errors import Error, Place, Refusal, did_you_mean
from iotplan.dsl.load import Draft, draft_of_file, draft_of_text
from iotplan.dsl.parse.source import Source
from iotplan.runtime.advice.request import Limits, Request
from iotplan.runtime.core.input_files import InputFiles
from iotplan.runtime.core.result import Result
from iotplan.runtime.jobs import formats
from iotplan.runtime.jobs.job import DEFAULT_GAP, DEFAULT_SECONDS, Job, make_settings
from iotplan.runtime.output.plan_json import differences_json
from iotplan.runtime.output.stored import StoredPlan, read_plan
from iotplan.runtime.solvers import SOLVERS
from iotplan.runtime.strategy import dispatch

PathLike = str | os.PathLike[str]
Named = Mapping[str, Any] | None
Names = str | Sequence[str]
Stored = Plan | PathLike | Mapping[str, Any]


def load(
    path: PathLike,
    *,
    deployment: str | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    root: PathLike | None = None,
) -> Model:
    """Read and check a model. With `root`, its `use` and `from` cannot leave that folder."""
    with (sources := InputFiles()).guarding():
        draft = draft_of_file(Path(path), deployment, root=None if root is None else Path(root))
    return Model(draft, _named(functions, "functions"), sources)


def loads(
    text: str,
    *,
    deployment: str | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    root: PathLike | None = None,
) -> Model:
    """`load`, from text. Its paths are relative to `root`, or else to the working directory."""
    confined = None if root is None else Path(root)
    folder = confined or Path.cwd()
    with (sources := InputFiles()).guarding():
        draft = draft_of_text(Source("<text>", text), folder, deployment, root=confined)
    return Model(draft, _named(functions, "functions"), sources)


def diff(old: Stored, new: Stored, *, model: Model | None = None) -> list[dict[str, Any]]:
    """What changed between two plans, as the `differences` of `iotplan diff --json`.

    `model` is for older plans, which do not say what their decisions are. What the command would
    print as a note is a Python warning here.
    """
    from iotplan.runtime.output.comparison import compare

    if model is not None and not isinstance(model, Model):
        raise Error("`model` must be a Model", hint="give what `iotplan.load` returns")
    deployment = model._job.deployment if model else None
    found = compare(_read(old, "old"), _read(new, "new"), deployment)
    for note in found.notes:
        warnings.warn(note.removeprefix("warning: "), stacklevel=2)
    return differences_json(found.differences)


class Model:
    """Checked once, and solved any number of times, from any number of threads."""

    def __init__(self, draft: Draft, functions: dict[str, Any], sources: InputFiles) -> None:
        self._draft, self._sources = draft, sources
        self._job = Job(draft.checked(), functions=functions)

    def ground(self, *, params: Named = None, data: Named = None, require: Names = ()) -> Problem:
        """Read the data and build the IR."""
        return Problem(self._given(params, data, require))

    def solve(
        self,
        *,
        params: Named = None,
        data: Named = None,
        require: Names = (),
        solver: str = "auto",
        time_limit: float | str | None = DEFAULT_SECONDS,
        gap: float = DEFAULT_GAP,
        threads: int | None = None,
        seed: int = 0,
        options: Named = None,
        start: Stored | None = None,
        scheduler: str | None = None,
        alternatives: int | None = None,
        from_: Stored | None = None,
        max_changes: int | str | None = None,
        changes_in: Names = (),
        keep: Names = (),
    ) -> Plan:
        """The best plan; with `from_`, the best with the fewest changes to that one."""
        settings = make_settings(time_limit, gap, threads, seed, _named(options, "options"))
        settings = replace(settings, scheduler=scheduler)
        job = replace(self._given(params, data, require), solver=solver, settings=settings)
        limits = Limits(max_changes, _listed(changes_in), _listed(keep))

        def work(job: Job) -> Result:
            plans = _stored(start), _stored(from_, "from_")
            return Request(*plans, limits, alternatives).answer(job)

        return self._answer(job, work)

    def explain(
        self,
        *,
        params: Named = None,
        data: Named = None,
        require: Names = (),
        time_limit: float | str | None = DEFAULT_SECONDS,
        why_not: str | None = None,
        worth: Names = (),
        start: Stored | None = None,
        solver: str = "auto",
        gap: float = DEFAULT_GAP,
        threads: int | None = None,
        seed: int = 0,
    ) -> Plan:
        """The result with its `conflict` if there is no plan, and else with what is `binding`.

        Given `why_not` or `worth`, the result answers those questions instead.
        """
        from iotplan.runtime.advice.explain import explain

        settings = make_settings(time_limit, gap, threads, seed)
        job = replace(self._given(params, data, require, why_not), solver=solver, settings=settings)
        return self._answer(job, lambda job: explain(job, _listed(worth), _stored(start)))

    def repair(
        self,
        vary: Names = (),
        *,
        params: Named = None,
        data: Named = None,
        require: Names = (),
        time_limit: float | str | None = DEFAULT_SECONDS,
    ) -> Plan:
        """The plan after the least `changes` to these params or columns."""
        from iotplan.runtime.advice.repair import repair

        job = replace(self._given(params, data, require), settings=make_settings(time_limit))
        return self._answer(job, lambda job: repair(job, _listed(vary)))

    def pareto(
        self,
        *,
        params: Named = None,
        data: Named = None,
        require: Names = (),
        solver: str = "auto",
        time_limit: float | str | None = DEFAULT_SECONDS,
    ) -> Plan:
        """The best plan by rank, with the `front` of all the objectives."""
        from iotplan.runtime.advice.pareto import pareto

        settings = make_settings(time_limit)
        job = replace(self._given(params, data, require), solver=solver, settings=settings)
        return self._answer(job, pareto)

    def sweep(
        self,
        over: Mapping[str, Any],
        out: PathLike | None = None,
        *,
        params: Named = None,
        data: Named = None,
        require: Names = (),
        solver: str = "auto",
        time_limit: float | str | None = DEFAULT_SECONDS,
        gap: float = DEFAULT_GAP,
        threads: int = 1,
        seed: int = 0,
        options: Named = None,
        workers: int | None = None,
        scheduler: str | None = None,
        restart: bool = False,
        progress: Callable[[int, int], object] | None = None,
    ) -> Any:
        """Solve every combination of `over`: a pandas DataFrame with a row for each run.

        With `out`, each run is saved in that CSV file at once, and a second call resumes.
        """
        from iotplan.runtime.sweep import sweep

        settings = make_settings(None, gap, threads, seed, _named(options, "options"))
        job = replace(self._given(params, data, require), solver=solver, settings=settings)
        with self._request(job):
            return sweep(
                job,
                over,
                out,
                time_limit=time_limit,
                workers=workers,
                scheduler=scheduler,
                restart=restart,
                progress=progress,
            ).frame()

    def __repr__(self) -> str:
        return f"<Model {self._job.deployment.name}>"

    def _answer(self, job: Job, work: Callable[[Job], Result]) -> Plan:
        with self._request(job) as inputs:
            return Plan(work(job), inputs)

    @contextmanager
    def _request(self, job: Job) -> Iterator[InputFiles]:
        """Records the files that a job reads, so that nothing made from it replaces one."""
        with (inputs := InputFiles(self._sources.paths)).guarding():
            job.note_inputs()
            yield inputs

    def _given(self, params: Named, data: Named, require: Names, why_not: str | None = None) -> Job:
        job, required = self._job, _listed(require)
        if required or why_not is not None:
            job = replace(job, deployment=self._draft.checked(required, why_not))
        return replace(job, params=_named(params, "params"), data=_named(data, "data"))


class Problem:
    """A model with its data: the IR. `str` prints it."""

    def __init__(self, job: Job) -> None:
        self._job, self._problem = job, job.ground()

    def compile(self, solver: str) -> Any:
        """The solver's own model, with the first objective, to inspect or run yourself."""
        known = {name: s for name, s in SOLVERS.items() if s.has_model}
        if solver not in known:
            hint = did_you_mean(solver, known, "solvers that have one")
            raise Error(f"`{solver}` has no model of its own to compile to", hint=hint)
        try:
            prepared = dispatch.prepare(known[solver], dispatch.by_objective(self._problem)[0])
        except Refusal as reason:
            raise dispatch.with_alternatives(solver, reason, self._problem) from None
        return known[solver].engine.native(prepared.program)

    def export(self, format: str, *, ram: int | None = None, arguments: Sequence[str] = ()) -> str:
        """The text of `iotplan compile --to FORMAT`. `ram` (bytes) and `arguments` are for `c`."""
        options = formats.options_for(format, ram, arguments, report=lambda _: None)
        return b"".join(formats.export(self._job, format, self._problem, **options)).decode()

    def __str__(self) -> str:
        return format_problem(self._problem)

    def __repr__(self) -> str:
        decisions = sum(decision.size for decision in self._problem.decisions)
        constraints = sum(constraint.node.size for constraint in self._problem.constraints)
        name = self._problem.deployment.name
        return f"<Problem {name}: {decisions:,} decisions, {constraints:,} constraints>"


def _named(given: Named, argument: str) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise Error(f"`{argument}` must be a dict by name, not {type(given).__name__}")
    return dict(given or {})


def _listed(given: Names | None) -> list[str]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def _stored(plan: Stored | None, argument: str = "start") -> StoredPlan | None:
    return None if plan is None else _read(plan, argument)


def _read(plan: Stored, argument: str) -> StoredPlan:
    if isinstance(plan, str | os.PathLike):
        return read_plan(Path(plan))
    return StoredPlan(plan.to_dict() if isinstance(plan, Plan) else plan, Place(argument))
