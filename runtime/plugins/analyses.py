"""What a module may work out from a finished plan, such as a simulation of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from iotplan.runtime.plugins.plan_view import PlanView


@dataclass(frozen=True)
class Findings:
    summary: Mapping[str, Any]
    """Numbers, truths and texts by name."""
    rows: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """A table, by column. The terminal shows its first rows, so the telling ones go first."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Of those values and columns that have one."""
    passed: bool = True
    """False if the plan does not keep a promise. The command then exits with 1."""

    def to_dict(self) -> dict[str, Any]:
        rows = zip(*self.rows.values(), strict=True)
        return {
            "passed": self.passed,
            "summary": dict(self.summary),
            "rows": [dict(zip(self.rows, row, strict=True)) for row in rows],
            "units": dict(self.units),
        }


@dataclass(frozen=True)
class Analysis:
    name: str
    """As given to `iotplan analyse`: `MODULE.NAME`."""
    deployment: str
    """The deployment that a model must extend: `MODULE.DEPLOYMENT`."""
    purpose: str
    run: Callable[..., Findings]
    """Takes a `PlanView`, and `seed` and each option by name."""
    options: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    """Each one's default and its type: `bool`, `int`, `real` or the unit that `run` gets it in."""

    def __call__(self, plan: PlanView, seed: int, options: Mapping[str, float]) -> Findings:
        defaults = {name: default for name, (default, _) in self.options.items()}
        return self.run(plan, seed=seed, **{**defaults, **options})
