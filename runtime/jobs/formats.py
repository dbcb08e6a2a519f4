"""The formats of `iotplan compile`. A new one is a module with `export` and a line here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from itertools import chain
from typing import Any

from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.reformulate.chain import AFTER_A_REFUSAL, first_taken
from iotplan.dsl.errors import Error, Refusal, did_you_mean
from iotplan.runtime.jobs.inputs import Given
from iotplan.runtime.jobs.job import Job


@dataclass(frozen=True)
class Format:
    module: str
    finite: bool = True
    """Whether it takes more models once their continuous decisions are removed."""
    arguments: Mapping[str, str] = field(default_factory=dict)
    from_source: bool = False
    """If so, its `export` takes the checked model and its params, and no data is read."""


FORMATS = {
    "ir": Format("ir.printer", finite=False),
    "cpsat": Format("targets.cpsat"),
    "smt2": Format("targets.smt2"),
    "smt2-optimathsat": Format("targets.smt2", arguments={"dialect": "optimathsat"}),
    "smt2-symba": Format("targets.smt2", arguments={"dialect": "symba"}),
    "lp": Format("targets.lp"),
    "mps": Format("targets.mps"),
    "nl": Format("targets.nl", finite=False),
    "python": Format("targets.python"),
    "c": Format("targets.c"),
    "latex": Format("targets.latex", from_source=True),
}


def export(job: Job, name: str, problem: Problem | None = None, **options: Any) -> Iterable[bytes]:
    """The job's model in this format. `problem` saves grounding it again."""
    if name not in FORMATS:
        raise Error(f"there is no format `{name}`", hint=did_you_mean(name, FORMATS, "formats"))
    chosen = FORMATS[name]
    write = import_module(f"iotplan.compiler.{chosen.module}").export
    if chosen.from_source:
        Given(job.deployment, job.params, job.data)  # It checks the params.
        return [write(job.deployment, job.params).encode()]
    problem = problem or job.ground()

    def started(source: Problem) -> Iterable[bytes]:
        """A writer may be lazy, and refuse only when asked for its first bytes."""
        chunks = iter(write(source, **chosen.arguments, **options))
        return chain([next(chunks, b"")], chunks)

    try:
        return first_taken(problem, [[], *AFTER_A_REFUSAL] if chosen.finite else [[]], started)[1]
    except Refusal as reason:
        message = f"`{name}` cannot hold this: {reason.message}"
        raise Refusal(message, reason.place or problem.deployment.place, reason.hint) from None


def options_for(
    name: str, ram: int | None, arguments: Sequence[str], report: Callable[[str], None]
) -> dict[str, Any]:
    if name == "c":
        return {"ram": ram, "arguments": arguments, "report": report}
    if ram is not None or arguments:
        raise Error("a RAM budget and arguments are for the format `c` alone")
    return {}
