"""What the standard modules add in Python. They lie above this layer, so they are found by name."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import Any

from iotplan.dsl.model import Deployment
from iotplan.runtime.plugins.context import Heuristic

_PACKAGE = "iotplan.stdlib"


def module_names() -> list[str]:
    found = pkgutil.iter_modules(import_module(_PACKAGE).__path__)
    return sorted(module.name for module in found if module.ispkg)


def functions(module: str) -> dict[str, Callable[..., Any]]:
    return dict(getattr(import_module(f"{_PACKAGE}.{module}"), "FUNCTIONS", {}))


def heuristics(module: str) -> list[Heuristic]:
    return list(getattr(import_module(f"{_PACKAGE}.{module}"), "HEURISTICS", []))


def all_heuristics() -> list[Heuristic]:
    return [heuristic for module in module_names() for heuristic in heuristics(module)]


def heuristics_for(deployment: Deployment) -> list[Heuristic]:
    modules = dict.fromkeys(base.partition(".")[0] for base in deployment.bases)
    return [h for module in modules for h in heuristics(module) if h.deployment in deployment.bases]
