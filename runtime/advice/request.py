"""The kinds of `solve`, and which of them go together. The command and the API both ask here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from iotplan.dsl.errors import Error
from iotplan.runtime.core.result import Result
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.output.stored import StoredPlan


@dataclass(frozen=True)
class Limits:
    """On the changes to a network that exists."""

    max_changes: int | str | None = None
    changes_in: Sequence[str] = ()
    keep: Sequence[str] = ()


@dataclass(frozen=True)
class Request:
    start: StoredPlan | None
    existing: StoredPlan | None
    limits: Limits
    alternatives: int | None
    pareto: bool = False

    def __post_init__(self) -> None:
        kinds = {
            "--pareto": self.pareto,
            "--alternatives": self.alternatives is not None,
            "--from": self.existing,
        }
        if len(asked := [flag for flag, given in kinds.items() if given]) > 1:
            raise Error(
                f"{asked[0]} and {asked[1]} ask different questions", hint="give one of them"
            )
        if self.start and self.pareto:
            raise Error("--pareto makes many plans, so it takes no --start")
        if self.start and self.existing:
            raise Error("--from starts from its plan, so it takes no --start")
        limits = self.limits
        if not self.existing and (
            limits.max_changes is not None or limits.changes_in or limits.keep
        ):
            message = "--max-changes, --changes-in and --keep are about a stored plan"
            raise Error(message, hint="give it with --from PLAN.json (in Python, from_=...)")

    def answer(self, job: Job) -> Result:
        """Each kind is imported only when it is asked for, which keeps a plain solve quick."""
        if self.pareto:
            from iotplan.runtime.advice.pareto import pareto

            return pareto(job)
        if self.alternatives is not None:
            from iotplan.runtime.advice.alternatives import alternatives

            return alternatives(job, self.alternatives, self.start)
        if self.existing:
            from iotplan.runtime.advice.replan import replan

            limits = self.limits
            return replan(job, self.existing, limits.max_changes, limits.changes_in, limits.keep)
        return job.solve(self.start)
