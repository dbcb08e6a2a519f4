"""Running a module's analysis on a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral

from iotplan.compiler.ground.probe import Probe
from iotplan.compiler.ir.nodes import Point
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.check.scope import TYPES
from iotplan.dsl.errors import Error, did_you_mean
from iotplan.dsl.model import Deployment, Type
from iotplan.dsl.units import parse_unit
from iotplan.runtime.data import read_setting
from iotplan.runtime.plugins import library
from iotplan.runtime.plugins.analyses import Analysis, Findings
from iotplan.runtime.plugins.plan_view import PlanView


@dataclass(frozen=True)
class Request:
    """Checked before there is a plan, so that a slip does not cost a long solve."""

    analysis: Analysis
    options: Mapping[str, float]
    seed: int

    def run(self, problem: Problem, point: Point) -> Findings:
        module, probe = self.analysis.name.partition(".")[0], Probe.of(problem)
        if probe is None:
            raise Error("this plan has lost its model's data", hint="solve it in this process")
        with library.blamed(module, "failed in an analysis"):
            view = PlanView(problem.deployment, probe, point, module)
            return self.analysis(view, self.seed, self.options)


def request(deployment: Deployment, name: str, options: Mapping[str, object], seed: int) -> Request:
    known = {each.name: each for each in library.analyses_for(deployment)}
    if name not in known:
        hint = did_you_mean(str(name), known, "analyses of this model")
        hint = hint or "it extends no deployment that has one"
        raise Error(f"there is no analysis `{name}` for this model", hint=hint)
    if not (isinstance(seed, Integral) and seed >= 0):
        raise Error(f"the seed cannot be {seed}", hint="give a whole number, 0 or more")
    analysis, values = known[name], {}
    for option, given in options.items():
        if option not in analysis.options:
            hint = did_you_mean(option, analysis.options, "options")
            raise Error(f"`{name}` has no option `{option}`", hint=hint)
        written = analysis.options[option][1]
        kind = TYPES.get(written) or Type("real", parse_unit(written))
        value = read_setting(given, kind, option)
        assert isinstance(value, int | float)
        values[option] = float(kind.unit.from_base(value))
    return Request(analysis, values, seed)
