"""The functions, heuristics, analyses and illustrations that modules add in Python.

A module's package is found by name: a standard module lies above this layer, and any other comes
from an entry point.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from iotplan.dsl.check.modules import module_names, standard_modules
from iotplan.dsl.errors import Error
from iotplan.dsl.installed import Addition, additions
from iotplan.dsl.model import Deployment
from iotplan.runtime.plugins.context import Context, Heuristic

if TYPE_CHECKING:
    from iotplan.runtime.plugins.analyses import Analysis
    from iotplan.runtime.plugins.illustrations import Illustration
    from iotplan.runtime.plugins.plan_view import PlanView


def functions(module: str) -> dict[str, Callable[..., Any]]:
    listed = getattr(_package(module), "FUNCTIONS", {})
    if not isinstance(listed, Mapping):
        raise Error(f"`FUNCTIONS` of the module `{module}` is not a dict of functions by name")
    return dict(listed)


def heuristics(module: str) -> list[Heuristic]:
    listed = getattr(_package(module), "HEURISTICS", [])
    if not isinstance(listed, list | tuple) or not all(isinstance(h, Heuristic) for h in listed):
        raise Error(f"`HEURISTICS` of the module `{module}` is not a list of `Heuristic`")
    for heuristic in listed:
        if not heuristic.name.startswith(f"{module}."):
            message = f"the heuristic `{heuristic.name}` does not bear the name of its module"
            raise Error(message, hint=f"call it `{module}.{heuristic.name}`")
    if addition := _addition(module):
        return [replace(h, run=partial(_run_installed, addition, h.run)) for h in listed]
    return list(listed)


def analyses_for(deployment: Deployment) -> list[Analysis]:
    from iotplan.runtime.plugins.analyses import Analysis

    found = []
    for module in dict.fromkeys(base.partition(".")[0] for base in deployment.bases):
        listed = getattr(_package(module), "ANALYSES", [])
        if not isinstance(listed, list | tuple) or not all(isinstance(a, Analysis) for a in listed):
            raise Error(f"`ANALYSES` of the module `{module}` is not a list of `Analysis`")
        found += [analysis for analysis in listed if analysis.deployment in deployment.bases]
    return found


def illustrations(module: str, plan: PlanView) -> Iterator[Illustration]:
    from iotplan.runtime.plugins.illustrations import Illustration

    illustrate = getattr(_package(module), "illustrate", None)
    for each in illustrate(plan) if illustrate else ():
        if not isinstance(each, Illustration):
            raise Error(f"`illustrate` gave a {type(each).__name__}, which a report cannot show")
        yield each


def blamed(module: str, what: str) -> AbstractContextManager[None]:
    """Around a call into a module, so that an installed package answers for its own faults."""
    addition = _addition(module)
    return addition.blamed(what) if addition else nullcontext()


def heuristic_named(name: str) -> Heuristic | None:
    """Imports only the module that the name starts with."""
    module, dot, _ = str(name).partition(".")
    if not dot or not (module in standard_modules() or module in additions("module")):
        return None
    return next((each for each in heuristics(module) if each.name == name), None)


def all_heuristics(report: Callable[[Error], object] = lambda _: None) -> list[Heuristic]:
    """A module that is broken is reported and left out, so that it hides no other."""
    found = []
    for module in module_names():
        try:
            found += heuristics(module)
        except Error as error:
            report(error)
    return found


def heuristics_for(deployment: Deployment) -> list[Heuristic]:
    modules = dict.fromkeys(base.partition(".")[0] for base in deployment.bases)
    return [h for module in modules for h in heuristics(module) if h.deployment in deployment.bases]


def distribution(module: str) -> str:
    """What pip calls the package that a module comes with."""
    addition = _addition(module)
    return addition.packages[0] if addition else "iotplan"


def _addition(module: str) -> Addition | None:
    return None if module in standard_modules() else additions("module").get(module)


def _package(module: str) -> object:
    if module in standard_modules():
        return import_module(f"iotplan.stdlib.{module}")
    if addition := _addition(module):
        return addition.load()
    # A model that was loaded on one machine may be solved on another.
    raise Error(f"the module `{module}` is not installed here", hint="install its package")


def _run_installed(addition: Addition, run: Callable[[Context], None], context: Context) -> None:
    with addition.blamed("failed in a heuristic"):
        run(context)
