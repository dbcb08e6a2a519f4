"""`compile --to latex`, the one format that is written from the model's text and not its IR."""

from __future__ import annotations

from iotplan.runtime.jobs.inputs import Given
from iotplan.runtime.jobs.job import Job


def typeset(job: Job) -> str:
    """The params are checked as for any other format, but no data is read."""
    from iotplan.compiler.targets import latex

    Given(job.deployment, job.params, job.data)
    return latex.typeset(job.deployment, job.params)
